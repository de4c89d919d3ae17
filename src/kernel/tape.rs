//! Interprets a program that is not worth compiling, or that the host has no compiler for.

use std::cell::RefCell;

use super::code::KernelBuffers;
use super::program::{LinearCombination, Program, RowUpdate, Updates};
use super::table::OperandTable;
use super::template::{Id, Mix, Op};

thread_local! {
    /// The value of each operation. It is kept, so that only a thread's first run allocates.
    static RESULTS: RefCell<Vec<f64>> = const { RefCell::new(Vec::new()) };
}

pub fn run(program: &Program, table: &OperandTable, slots: &[u32], buffers: &mut KernelBuffers, lane: usize) {
    let stride = buffers.width.numbers();
    let at = |index: u32| index as usize * stride + lane;
    let x = |var: u32| buffers.x[at(var)];
    let mut slots = slots.iter().map(|&slot| at(slot));
    RESULTS.with_borrow_mut(|results| {
        for ((variables, rows), numbers) in table.records(program.inputs).zip(table.number_records()) {
            let (constants, mut coefficients) = numbers.split_at(program.constants);
            let mut instance = InstanceData { variables, constants, weights: [0.0; Mix::MAX_ATOMS] };
            let rows = rows.iter().map(|&row| at(row)).zip(table.mix_of_rows());
            let mut next_coefficients =
                |mix: Mix| coefficients.split_off(..mix.atom_count()).expect("every row has its coefficients");
            match &program.updates {
                Updates::Rows(updates) => {
                    instance.evaluate(&program.ops, x, results);
                    for (row, mix) in rows {
                        let RowUpdate { mix, residual, jacobian } = &updates[mix];
                        let coefficients = next_coefficients(*mix);
                        let total = |sum: &LinearCombination| {
                            sum.iter().map(|&(k, id)| coefficients[k] * results[id.index()]).sum()
                        };
                        let value: f64 = total(residual);
                        buffers.residual[row] += value;
                        for ((_, sum), slot) in jacobian.iter().zip(&mut slots) {
                            buffers.matrix[slot] += total(sum);
                        }
                    }
                }
                Updates::Hessian { mixes, entries } => {
                    for (row, mix) in rows {
                        for (atom, coefficient) in mixes[mix].atoms().zip(next_coefficients(mixes[mix])) {
                            instance.weights[atom] += coefficient * buffers.weights[row];
                        }
                    }
                    instance.evaluate(&program.ops, x, results);
                    for ((_, id), slot) in entries.iter().zip(&mut slots) {
                        buffers.matrix[slot] += results[id.index()];
                    }
                }
            }
        }
    });
}

struct InstanceData<'a> {
    variables: &'a [u32],
    constants: &'a [f64],
    weights: [f64; Mix::MAX_ATOMS],
}

impl InstanceData<'_> {
    fn evaluate(&self, ops: &[Op], x: impl Fn(u32) -> f64, results: &mut Vec<f64>) {
        results.clear();
        for &op in ops {
            let value = |id: Id| results[id.index()];
            results.push(match op {
                Op::Input(input) | Op::Known(input) => x(self.variables[input as usize]),
                Op::Constant(constant) => self.constants[constant as usize],
                Op::Weight(atom) => self.weights[atom as usize],
                Op::Literal(bits) => f64::from_bits(bits),
                Op::Negate(a) => -value(a),
                Op::Unary(op, a) => op.apply(value(a)),
                Op::Binary(op, a, b) => op.apply(value(a), value(b)),
                Op::Chain(a, b) if value(a) == 0.0 || value(b) == 0.0 => 0.0,
                Op::Chain(a, b) => value(a) * value(b),
                Op::Select(condition, a, b) => value(if value(condition) != 0.0 { a } else { b }),
            });
        }
    }
}
