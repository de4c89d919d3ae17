//! Symbolic differentiation in reverse mode, over operations that are simplified and shared as they are made.
//!
//! For `v = f(a, b)` the adjoints grow by `ā += v̄·∂f/∂a` (Griewank and Walther, *Evaluating Derivatives*). A choice
//! has the partials 1 and 0. Where a template has a choice, or a slope that can be infinite at a finite value, the
//! product is [`Op::Chain`], so that nothing leaks out of a branch that is not taken.

use std::collections::BTreeMap;

use indexmap::IndexSet;
use rustc_hash::FxBuildHasher;

use super::template::{Id, Op, Template};
use crate::ir::{Binary, Unary};

const NO_INPUT: u32 = u32::MAX;

pub struct Algebra {
    ops: IndexSet<Op, FxBuildHasher>,
    /// For each operation, the first input by which it has a derivative.
    first_input: Vec<u32>,
    guards_products: bool,
}

impl Algebra {
    /// Starts from a template, and gives its atoms.
    pub fn of(template: &Template) -> (Algebra, Vec<Id>) {
        let guards_products = template.ops.iter().any(|&op| is_irregular(op));
        let mut algebra = Algebra { ops: IndexSet::default(), first_input: Vec::new(), guards_products };
        let mut ids: Vec<Id> = Vec::with_capacity(template.ops.len());
        for op in &template.ops {
            ids.push(algebra.intern(op.map_operands(|operand| ids[operand.index()])));
        }
        (algebra, template.atoms.iter().map(|atom| ids[atom.index()]).collect())
    }

    pub fn op_count(&self) -> usize {
        self.ops.len()
    }

    pub fn into_ops(self) -> Vec<Op> {
        self.ops.into_iter().collect()
    }

    /// The derivatives of `Σ seed·root` by the inputs up to `last_input`, in their order, without structural zeros.
    /// It visits only what the roots depend on, and that once.
    pub fn gradient(&mut self, seeded_roots: &[(Id, Id)], last_input: u32) -> Vec<(u32, Id)> {
        let mut adjoints = BTreeMap::new();
        for &(seed, root) in seeded_roots {
            self.accumulate(&mut adjoints, root, seed);
        }
        let mut gradient = Vec::new();
        while let Some((id, adjoint)) = adjoints.pop_last() {
            match self.ops[id.index()] {
                _ if self.first_input[id.index()] > last_input => {}
                Op::Input(input) => gradient.push((input, adjoint)),
                _ => {
                    for (operand, partial) in self.partials(id).into_iter().flatten() {
                        if self.first_input[operand.index()] <= last_input {
                            let term = self.chain(adjoint, partial);
                            self.accumulate(&mut adjoints, operand, term);
                        }
                    }
                }
            }
        }
        gradient.sort_unstable();
        gradient
    }

    fn accumulate(&mut self, adjoints: &mut BTreeMap<Id, Id>, id: Id, term: Id) {
        adjoints.entry(id).and_modify(|sum| *sum = self.add(*sum, term)).or_insert(term);
    }

    /// Each operand with the derivative by it.
    fn partials(&mut self, value: Id) -> [Option<(Id, Id)>; 2] {
        match self.ops[value.index()] {
            Op::Negate(a) => [Some((a, self.literal(-1.0))), None],
            Op::Unary(op, a) => [Some((a, self.unary_partial(op, a, value))), None],
            Op::Binary(op, a, b) => {
                let (by_a, by_b) = self.binary_partials(op, a, b, value);
                [Some((a, by_a)), Some((b, by_b))]
            }
            Op::Chain(a, b) => [Some((a, b)), Some((b, a))],
            Op::Select(condition, a, b) => {
                let zero = self.literal(0.0);
                let one = self.literal(1.0);
                let is_second = self.binary(Binary::Equal, condition, zero);
                [Some((a, self.binary(Binary::Sub, one, is_second))), Some((b, is_second))]
            }
            Op::Input(_) | Op::Known(_) | Op::Constant(_) | Op::Weight(_) | Op::Literal(_) => [None, None],
        }
    }

    fn unary_partial(&mut self, op: Unary, a: Id, value: Id) -> Id {
        match op {
            Unary::Square => self.add(a, a),
            Unary::Abs => {
                let zero = self.literal(0.0);
                let above = self.binary(Binary::Less, zero, a);
                let below = self.binary(Binary::Less, a, zero);
                self.binary(Binary::Sub, above, below)
            }
            Unary::Sqrt => self.over(0.5, value),
            Unary::Exp => value,
            Unary::Log => self.over(1.0, a),
            Unary::Sin => self.unary(Unary::Cos, a),
            Unary::Cos => {
                let sine = self.unary(Unary::Sin, a);
                self.negate(sine)
            }
            Unary::Tan => self.one_and_square(Binary::Add, value),
            Unary::Asin | Unary::Acos => {
                let rest = self.one_and_square(Binary::Sub, a);
                let root = self.unary(Unary::Sqrt, rest);
                self.over(if op == Unary::Asin { 1.0 } else { -1.0 }, root)
            }
            Unary::Atan => {
                let sum = self.one_and_square(Binary::Add, a);
                self.over(1.0, sum)
            }
        }
    }

    fn binary_partials(&mut self, op: Binary, a: Id, b: Id, value: Id) -> (Id, Id) {
        let zero = self.literal(0.0);
        let one = self.literal(1.0);
        match op {
            Binary::Add => (one, one),
            Binary::Sub => (one, self.literal(-1.0)),
            Binary::Mul => (b, a),
            Binary::Div => {
                let inverse = self.over(1.0, b);
                let ratio = self.chain(value, inverse);
                (inverse, self.negate(ratio))
            }
            Binary::Pow => {
                let lowered = self.binary(Binary::Sub, b, one);
                let power = self.binary(Binary::Pow, a, lowered);
                let logarithm = self.unary(Unary::Log, a);
                (self.chain(b, power), self.chain(value, logarithm))
            }
            Binary::Min => (self.binary(Binary::LessEqual, a, b), self.binary(Binary::Less, b, a)),
            Binary::Max => (self.binary(Binary::LessEqual, b, a), self.binary(Binary::Less, a, b)),
            Binary::Hypot => {
                let inverse = self.over(1.0, value);
                let inverse = self.intern(Op::Select(value, inverse, zero));
                (self.chain(a, inverse), self.chain(b, inverse))
            }
            Binary::Less | Binary::LessEqual | Binary::Equal => (zero, zero),
        }
    }

    pub fn intern(&mut self, op: Op) -> Id {
        let (index, is_new) = self.ops.insert_full(match op {
            Op::Binary(op @ (Binary::Add | Binary::Mul), a, b) => Op::Binary(op, a.min(b), a.max(b)),
            Op::Chain(a, b) => Op::Chain(a.min(b), a.max(b)),
            _ => op,
        });
        if is_new {
            let mut first = NO_INPUT;
            let mut include = |operand: Id| first = first.min(self.first_input[operand.index()]);
            match op {
                Op::Input(input) => first = input,
                Op::Binary(Binary::Less | Binary::LessEqual | Binary::Equal, ..) => {}
                Op::Select(_, a, b) => {
                    include(a);
                    include(b);
                }
                _ => op.for_each_operand(&mut include),
            }
            self.first_input.push(first);
        }
        Id(index as u32)
    }

    pub fn literal(&mut self, value: f64) -> Id {
        self.intern(Op::Literal(value.to_bits()))
    }

    fn as_literal(&self, id: Id) -> Option<f64> {
        if let Op::Literal(bits) = self.ops[id.index()] { Some(f64::from_bits(bits)) } else { None }
    }

    fn unary(&mut self, op: Unary, a: Id) -> Id {
        self.intern(Op::Unary(op, a))
    }

    fn binary(&mut self, op: Binary, a: Id, b: Id) -> Id {
        match (self.as_literal(a), self.as_literal(b)) {
            (Some(a), Some(b)) => self.literal(op.apply(a, b)),
            _ => self.intern(Op::Binary(op, a, b)),
        }
    }

    fn over(&mut self, numerator: f64, a: Id) -> Id {
        let numerator = self.literal(numerator);
        self.binary(Binary::Div, numerator, a)
    }

    /// `1 + a²` or `1 - a²`
    fn one_and_square(&mut self, op: Binary, a: Id) -> Id {
        let one = self.literal(1.0);
        let square = self.unary(Unary::Square, a);
        self.binary(op, one, square)
    }

    fn negate(&mut self, a: Id) -> Id {
        match self.ops[a.index()] {
            Op::Negate(inner) => inner,
            Op::Literal(bits) => self.literal(-f64::from_bits(bits)),
            _ => self.intern(Op::Negate(a)),
        }
    }

    /// Signs move outwards in sums and products, so that `f` and `-f` share their work.
    fn split_sign(&mut self, a: Id) -> (bool, Id) {
        let negative = matches!(self.ops[a.index()], Op::Negate(_)) || self.as_literal(a).is_some_and(|a| a < 0.0);
        (negative, self.negate_if(negative, a))
    }

    fn negate_if(&mut self, negative: bool, a: Id) -> Id {
        if negative { self.negate(a) } else { a }
    }

    fn add(&mut self, a: Id, b: Id) -> Id {
        let (a_negative, a) = self.split_sign(a);
        let (b_negative, b) = self.split_sign(b);
        let sum = self.binary(if a_negative == b_negative { Binary::Add } else { Binary::Sub }, a, b);
        self.negate_if(a_negative, sum)
    }

    fn chain(&mut self, a: Id, b: Id) -> Id {
        let (a_negative, a) = self.split_sign(a);
        let (b_negative, b) = self.split_sign(b);
        let product = match (self.as_literal(a), self.as_literal(b)) {
            (Some(1.0), _) | (_, Some(0.0)) => b,
            (_, Some(1.0)) | (Some(0.0), _) => a,
            (None, None) if self.guards_products => self.intern(Op::Chain(a, b)),
            _ => self.binary(Binary::Mul, a, b),
        };
        self.negate_if(a_negative != b_negative, product)
    }
}

/// Whether an operation can have a finite value while a derivative in or below it is not finite.
fn is_irregular(op: Op) -> bool {
    matches!(
        op,
        Op::Select(..)
            | Op::Unary(Unary::Sqrt | Unary::Asin | Unary::Acos, _)
            | Op::Binary(Binary::Min | Binary::Max | Binary::Pow | Binary::Hypot, ..)
    )
}
