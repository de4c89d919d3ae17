//! Emits arithmetic.
//!
//! Every number is a vector of two doubles. For one problem they hold the same value, which costs nothing, makes
//! choices free of branches, and lets constants be memory operands. For a block of problems they are two of its lanes.

use cranelift_codegen::ir::condcodes::FloatCC;
use cranelift_codegen::ir::types::{F64, F64X2, I64};
use cranelift_codegen::ir::{AbiParam, InstBuilder, MemFlagsData, Signature, Value};
use cranelift_frontend::{FuncInstBuilder, FunctionBuilder};
use rustc_hash::FxHashMap;

use super::{Products, Width};
use crate::ir::{Binary, Unary};

const VECTOR_BYTES: i32 = 16;

/// An address, as a base and an offset in bytes.
pub type MemoryOperand = (Value, i32);

pub struct Arithmetic<'a> {
    pub builder: FunctionBuilder<'a>,
    products: Products,
    pub width: Width,
    /// The sine and the cosine of each angle so far.
    angles: FxHashMap<Value, [Value; 2]>,
}

impl<'a> Arithmetic<'a> {
    pub fn new(builder: FunctionBuilder<'a>, products: Products, width: Width) -> Self {
        Arithmetic { builder, products, width, angles: FxHashMap::default() }
    }

    pub fn ins(&mut self) -> FuncInstBuilder<'_, 'a> {
        self.builder.ins()
    }

    /// A number that is the same in all lanes.
    pub fn load(&mut self, (base, offset): MemoryOperand) -> Value {
        let scalar = self.ins().load(F64, MemFlagsData::trusted(), base, offset);
        self.ins().splat(F64X2, scalar)
    }

    /// One vector of an entry of a buffer.
    pub fn load_part(&mut self, (base, offset): MemoryOperand, part: usize) -> Value {
        match self.width {
            Width::One => self.load((base, offset)),
            Width::Lanes => self.ins().load(F64X2, MemFlagsData::trusted(), base, offset + part as i32 * VECTOR_BYTES),
        }
    }

    pub fn store_part(&mut self, (base, offset): MemoryOperand, part: usize, value: Value) {
        let stored = if self.width == Width::One { self.ins().extractlane(value, 0) } else { value };
        self.ins().store(MemFlagsData::trusted(), stored, base, offset + part as i32 * VECTOR_BYTES);
    }

    pub fn literal(&mut self, value: f64) -> Value {
        let lanes = [value.to_le_bytes(); 2];
        let constant = self.builder.func.dfg.constants.insert(lanes.as_flattened().into());
        self.ins().vconst(F64X2, constant)
    }

    /// `a·b + c`
    pub fn multiply_add(&mut self, a: Value, b: Value, c: Value) -> Value {
        if self.products == Products::Fused {
            return self.ins().fma(a, b, c);
        }
        let product = self.ins().fmul(a, b);
        self.ins().fadd(product, c)
    }

    pub fn unary(&mut self, op: Unary, a: Value) -> Value {
        match op {
            Unary::Square => self.ins().fmul(a, a),
            Unary::Abs => self.ins().fabs(a),
            Unary::Sqrt => self.ins().sqrt(a),
            Unary::Sin | Unary::Cos => {
                let pair = self.angles.get(&a).copied().unwrap_or_else(|| self.sine_and_cosine(a));
                self.angles.insert(a, pair);
                pair[usize::from(op == Unary::Cos)]
            }
            Unary::Exp | Unary::Log | Unary::Tan | Unary::Asin | Unary::Acos | Unary::Atan => self.call_unary(op, a),
        }
    }

    pub fn binary(&mut self, op: Binary, a: Value, b: Value) -> Value {
        match op {
            Binary::Add => self.ins().fadd(a, b),
            Binary::Sub => self.ins().fsub(a, b),
            Binary::Mul => self.ins().fmul(a, b),
            Binary::Div => self.ins().fdiv(a, b),
            Binary::Pow => self.call(power as *const (), &[a, b]),
            Binary::Min => self.ins().fmin(a, b),
            Binary::Max => self.ins().fmax(a, b),
            Binary::Hypot => {
                let [a, b] = [a, b].map(|side| self.ins().fmul(side, side));
                let sum = self.ins().fadd(a, b);
                self.ins().sqrt(sum)
            }
            Binary::Less => self.indicator(FloatCC::LessThan, a, b),
            Binary::LessEqual => self.indicator(FloatCC::LessThanOrEqual, a, b),
            Binary::Equal => self.indicator(FloatCC::Equal, a, b),
        }
    }

    /// `a·b`, but zero where either is.
    pub fn chain(&mut self, a: Value, b: Value) -> Value {
        let product = self.ins().fmul(a, b);
        [a, b].into_iter().fold(product, |product, factor| {
            let mask = self.is_nonzero(factor);
            self.ins().band(product, mask)
        })
    }

    pub fn select(&mut self, condition: Value, a: Value, b: Value) -> Value {
        let mask = self.is_nonzero(condition);
        self.ins().bitselect(mask, a, b)
    }

    /// Calls the standard library's function.
    pub fn call_unary(&mut self, op: Unary, a: Value) -> Value {
        macro_rules! address_for {
            ($($name:ident)*) => {
                match op {
                    $(Unary::$name => {
                        extern "C" fn function(a: f64) -> f64 {
                            Unary::$name.apply(a)
                        }
                        function as *const ()
                    })*
                }
            };
        }
        self.call(address_for!(Square Abs Sqrt Exp Log Sin Cos Tan Asin Acos Atan), &[a])
    }

    fn call(&mut self, function: *const (), arguments: &[Value]) -> Value {
        let mut signature = Signature::new(self.builder.func.signature.call_conv);
        signature.params = vec![AbiParam::new(F64); arguments.len()];
        signature.returns.push(AbiParam::new(F64));
        let signature = self.builder.import_signature(signature);
        let address = self.ins().iconst(I64, function as i64);
        let on_lane = |this: &mut Self, lane: u8| {
            let scalars: Vec<Value> =
                arguments.iter().map(|&argument| this.ins().extractlane(argument, lane)).collect();
            let call = this.ins().call_indirect(signature, address, &scalars);
            this.builder.inst_results(call)[0]
        };
        let first = on_lane(self, 0);
        let both = self.ins().splat(F64X2, first);
        if self.width == Width::One {
            return both;
        }
        let second = on_lane(self, 1);
        self.ins().insertlane(both, second, 1)
    }

    /// All ones where the comparison holds, else all zeros.
    fn mask(&mut self, comparison: FloatCC, a: Value, b: Value) -> Value {
        let bits = self.ins().fcmp(comparison, a, b);
        self.ins().bitcast(F64X2, MemFlagsData::new(), bits)
    }

    fn is_nonzero(&mut self, a: Value) -> Value {
        let zero = self.literal(0.0);
        self.mask(FloatCC::NotEqual, a, zero)
    }

    fn indicator(&mut self, comparison: FloatCC, a: Value, b: Value) -> Value {
        let mask = self.mask(comparison, a, b);
        let one = self.literal(1.0);
        self.ins().band(mask, one)
    }
}

extern "C" fn power(a: f64, b: f64) -> f64 {
    Binary::Pow.apply(a, b)
}
