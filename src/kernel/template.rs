//! The shape of a few atoms, with every variable and number left open.

use crate::ir::{Binary, Unary};

/// An operation, by its position in a list. Operands come before their users.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Id(pub u32);

impl Id {
    pub fn index(self) -> usize {
        self.0 as usize
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Op {
    /// One of the instance's variables.
    Input(u32),
    /// One of the instance's variables, whose derivatives nobody wants.
    Known(u32),
    /// One of the instance's numbers.
    Constant(u32),
    /// An atom's factor in the Lagrangian: its coefficients times the weights of their rows.
    Weight(u32),
    /// The bits of a number that differentiation brought in.
    Literal(u64),
    Negate(Id),
    Unary(Unary, Id),
    Binary(Binary, Id, Id),
    /// A product that is zero where either factor is, even if the other is infinite or not a number.
    Chain(Id, Id),
    Select(Id, Id, Id),
}

impl Op {
    pub fn map_operands(self, mut map: impl FnMut(Id) -> Id) -> Op {
        match self {
            Op::Input(_) | Op::Known(_) | Op::Constant(_) | Op::Weight(_) | Op::Literal(_) => self,
            Op::Negate(a) => Op::Negate(map(a)),
            Op::Unary(op, a) => Op::Unary(op, map(a)),
            Op::Binary(op, a, b) => Op::Binary(op, map(a), map(b)),
            Op::Chain(a, b) => Op::Chain(map(a), map(b)),
            Op::Select(condition, a, b) => Op::Select(map(condition), map(a), map(b)),
        }
    }

    pub fn for_each_operand(self, mut visit: impl FnMut(Id)) {
        self.map_operands(|operand| {
            visit(operand);
            operand
        });
    }
}

/// The atoms of a template that one row uses, as bits.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Mix(pub u8);

impl Mix {
    pub const MAX_ATOMS: usize = u8::BITS as usize;

    pub fn atom_count(self) -> usize {
        self.0.count_ones() as usize
    }

    pub fn atoms(self) -> impl Iterator<Item = usize> {
        (0..Self::MAX_ATOMS).filter(move |atom| self.0 >> atom & 1 == 1)
    }
}

/// How many rows use each mix is no part of a template, so removing a row needs no new code.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct Template {
    pub inputs: usize,
    pub constants: usize,
    pub mixes: Vec<Mix>,
    pub atoms: Vec<Id>,
    pub ops: Vec<Op>,
}
