//! Emits the loop that runs a program over a table.
//!
//! Three cursors move through the table's indices, its numbers and its slots. Within an instance there is one inner
//! loop for each mix, over the rows that use it.

use std::mem::offset_of;

use cranelift_codegen::ir::types::{F64X2, I64};
use cranelift_codegen::ir::{AbiParam, Function, InstBuilder, MemFlagsData, Signature, UserFuncName, Value};
use cranelift_codegen::isa::TargetFrontendConfig;
use cranelift_frontend::{FunctionBuilder, FunctionBuilderContext, Variable};

use super::arithmetic::{Arithmetic, MemoryOperand};
use super::{KernelArguments, Products, Width};
use crate::kernel::program::{LinearCombination, Program, RowUpdate, Updates};
use crate::kernel::template::{Id, Mix, Op};

const INDEX_BYTES: usize = size_of::<u32>();
const NUMBER_BYTES: usize = size_of::<f64>();

pub fn function(program: &Program, products: Products, width: Width, target: TargetFrontendConfig) -> Function {
    let mut signature = Signature::new(target.default_call_conv);
    signature.params.push(AbiParam::new(I64));
    let mut function = Function::with_name_signature(UserFuncName::default(), signature);
    let mut context = FunctionBuilderContext::new();
    let mut emitter = Emitter::new(FunctionBuilder::new(&mut function, &mut context), products, width);
    emitter.repeat(emitter.instances, |emitter| emitter.instance(program));
    let mut builder = emitter.math.builder;
    builder.ins().return_(&[]);
    builder.seal_all_blocks();
    builder.finalize(target);
    function
}

/// The fields are those of [`KernelArguments`].
struct Emitter<'a> {
    math: Arithmetic<'a>,
    instances: Value,
    repeats: Value,
    indices: Variable,
    numbers: Variable,
    slots: Variable,
    x: Value,
    weights: Value,
    residual: Value,
    matrix: Value,
}

impl<'a> Emitter<'a> {
    fn new(mut builder: FunctionBuilder<'a>, products: Products, width: Width) -> Self {
        let entry = builder.create_block();
        let arguments = builder.append_block_param(entry, I64);
        builder.switch_to_block(entry);
        macro_rules! argument {
            ($field:ident) => {
                builder.ins().load(I64, MemFlagsData::trusted(), arguments, offset_of!(KernelArguments, $field) as i32)
            };
        }
        let [indices, numbers, slots] = [argument!(indices), argument!(numbers), argument!(slots)].map(|start| {
            let cursor = builder.declare_var(I64);
            builder.def_var(cursor, start);
            cursor
        });
        Emitter {
            instances: argument!(instances),
            repeats: argument!(repeats),
            indices,
            numbers,
            slots,
            x: argument!(x),
            weights: argument!(weights),
            residual: argument!(residual),
            matrix: argument!(matrix),
            math: Arithmetic::new(builder, products, width),
        }
    }

    fn instance(&mut self, program: &Program) {
        let record = [self.indices, self.numbers].map(|cursor| self.math.builder.use_var(cursor));
        match &program.updates {
            Updates::Rows(updates) => {
                let parts = 0..self.math.width.numbers().div_ceil(2);
                let results: Vec<_> = parts.map(|part| self.evaluate(&program.ops, record, part, &[])).collect();
                self.skip_to_rows(program);
                for (position, update) in updates.iter().enumerate() {
                    self.for_rows(position, update.mix, |emitter, coefficients| {
                        emitter.update_row(update, coefficients, &results);
                    });
                }
            }
            Updates::Hessian { mixes, entries } => {
                self.skip_to_rows(program);
                let weights = self.gather_weights(mixes);
                let results = self.evaluate(&program.ops, record, 0, &weights);
                for (position, (_, entry)) in entries.iter().enumerate() {
                    let place = self.named_by(self.slots, position, self.matrix);
                    let old = self.math.load(place);
                    let new = self.math.ins().fadd(old, results[entry.index()]);
                    self.math.store_part(place, 0, new);
                }
                self.advance(self.slots, entries.len() * INDEX_BYTES);
            }
        }
    }

    fn evaluate(
        &mut self,
        ops: &[Op],
        [variables, constants]: [Value; 2],
        part: usize,
        weights: &[Variable],
    ) -> Vec<Value> {
        let mut results: Vec<Value> = Vec::with_capacity(ops.len());
        for &op in ops {
            let value = |id: Id| results[id.index()];
            results.push(match op {
                Op::Input(input) | Op::Known(input) => {
                    let place = self.element(self.x, variables, input as usize);
                    self.math.load_part(place, part)
                }
                Op::Constant(constant) => self.math.load((constants, constant as i32 * NUMBER_BYTES as i32)),
                Op::Weight(atom) => self.math.builder.use_var(weights[atom as usize]),
                Op::Literal(bits) => self.math.literal(f64::from_bits(bits)),
                Op::Negate(a) => self.math.ins().fneg(value(a)),
                Op::Unary(op, a) => self.math.unary(op, value(a)),
                Op::Binary(op, a, b) => self.math.binary(op, value(a), value(b)),
                Op::Chain(a, b) => self.math.chain(value(a), value(b)),
                Op::Select(condition, a, b) => self.math.select(value(condition), value(a), value(b)),
            });
        }
        results
    }

    fn update_row(&mut self, update: &RowUpdate, coefficients: &[Value], results: &[Vec<Value>]) {
        let add = |math: &mut Arithmetic, place: MemoryOperand, sum: &LinearCombination| {
            for (part, results) in results.iter().enumerate() {
                let old = math.load_part(place, part);
                let new =
                    sum.iter().fold(old, |new, &(k, id)| math.multiply_add(coefficients[k], results[id.index()], new));
                math.store_part(place, part, new);
            }
        };
        let place = self.named_by(self.indices, 0, self.residual);
        add(&mut self.math, place, &update.residual);
        for (position, (_, sum)) in update.jacobian.iter().enumerate() {
            let place = self.named_by(self.slots, position, self.matrix);
            add(&mut self.math, place, sum);
        }
        self.advance(self.slots, update.jacobian.len() * INDEX_BYTES);
    }

    fn gather_weights(&mut self, mixes: &[Mix]) -> [Variable; Mix::MAX_ATOMS] {
        let zero = self.math.literal(0.0);
        let sums = [(); Mix::MAX_ATOMS].map(|()| self.math.builder.declare_var(F64X2));
        for sum in sums {
            self.math.builder.def_var(sum, zero);
        }
        for (position, &mix) in mixes.iter().enumerate() {
            self.for_rows(position, mix, |emitter, coefficients| {
                let place = emitter.named_by(emitter.indices, 0, emitter.weights);
                let weight = emitter.math.load(place);
                for (atom, &coefficient) in mix.atoms().zip(coefficients) {
                    let old = emitter.math.builder.use_var(sums[atom]);
                    let new = emitter.math.multiply_add(coefficient, weight, old);
                    emitter.math.builder.def_var(sums[atom], new);
                }
            });
        }
        sums
    }

    fn skip_to_rows(&mut self, program: &Program) {
        self.advance(self.indices, program.inputs * INDEX_BYTES);
        self.advance(self.numbers, program.constants * NUMBER_BYTES);
    }

    /// Loops over the rows of the mix at `position`. The body gets a row's coefficients, and finds the row itself at
    /// the cursor of the indices.
    fn for_rows(&mut self, position: usize, mix: Mix, body: impl FnOnce(&mut Self, &[Value])) {
        let count = self.load_index(self.repeats, position);
        self.repeat(count, |emitter| {
            let numbers = emitter.math.builder.use_var(emitter.numbers);
            let places = (0..mix.atom_count()).map(|k| (numbers, (k * NUMBER_BYTES) as i32));
            let coefficients: Vec<Value> = places.map(|place| emitter.math.load(place)).collect();
            body(emitter, &coefficients);
            emitter.advance(emitter.indices, INDEX_BYTES);
            emitter.advance(emitter.numbers, mix.atom_count() * NUMBER_BYTES);
        });
    }

    /// `count` must not be zero.
    fn repeat(&mut self, count: Value, body: impl FnOnce(&mut Self)) {
        let [top, after] = [(); 2].map(|()| self.math.builder.create_block());
        let left = self.math.builder.append_block_param(top, I64);
        self.math.ins().jump(top, &[count.into()]);
        self.math.builder.switch_to_block(top);
        body(self);
        let left = self.offset(left, -1);
        self.math.ins().brif(left, top, &[left.into()], after, &[]);
        self.math.builder.switch_to_block(after);
    }

    fn advance(&mut self, cursor: Variable, bytes: usize) {
        if bytes > 0 {
            let old = self.math.builder.use_var(cursor);
            let new = self.offset(old, bytes as i64);
            self.math.builder.def_var(cursor, new);
        }
    }

    fn offset(&mut self, value: Value, by: i64) -> Value {
        let by = self.math.ins().iconst(I64, by);
        self.math.ins().iadd(value, by)
    }

    fn load_index(&mut self, list: Value, position: usize) -> Value {
        self.math.ins().uload32(MemFlagsData::trusted(), list, (position * INDEX_BYTES) as i32)
    }

    /// `&array[list[position]]`
    fn element(&mut self, array: Value, list: Value, position: usize) -> MemoryOperand {
        let index = self.load_index(list, position);
        let entry_bytes = self.math.width.numbers() * NUMBER_BYTES;
        let shift = self.math.ins().iconst(I64, i64::from(entry_bytes.ilog2()));
        let bytes = self.math.ins().ishl(index, shift);
        (self.math.ins().iadd(array, bytes), 0)
    }

    /// `&array[cursor[position]]`
    fn named_by(&mut self, cursor: Variable, position: usize, array: Value) -> MemoryOperand {
        let list = self.math.builder.use_var(cursor);
        self.element(array, list, position)
    }
}
