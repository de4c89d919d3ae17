//! The tree of a MATLAB file.

use std::rc::Rc;

use super::matrix::Matrix;
use crate::diagnostic::Span;

pub struct Program<'a> {
    pub outputs: Vec<&'a str>,
    pub body: Vec<Statement<'a>>,
}

pub enum Statement<'a> {
    /// `name = value`, or `name(subscripts) = value`.
    Assign {
        target: Reference<'a>,
        value: Expr<'a>,
    },
    /// `[a, b] = function(…)`.
    Unpack {
        names: Vec<&'a str>,
        call: Reference<'a>,
    },
    Call(Reference<'a>),
    /// The first arm whose condition holds, else `otherwise`.
    If {
        arms: Vec<(Expr<'a>, Vec<Statement<'a>>)>,
        otherwise: Vec<Statement<'a>>,
    },
    For {
        name: &'a str,
        values: Expr<'a>,
        body: Vec<Statement<'a>>,
    },
    Jump(Jump),
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Jump {
    Break,
    Continue,
    Return,
}

/// A variable with its subscripts or a function with its arguments: only the evaluation can decide.
pub struct Reference<'a> {
    pub name: &'a str,
    pub arguments: Vec<Expr<'a>>,
    pub span: Span,
}

pub struct Expr<'a> {
    pub kind: ExprKind<'a>,
    pub span: Span,
}

pub enum ExprKind<'a> {
    Constant(Rc<Matrix>),
    /// A string, or a cell array as it stands in the file. Cases keep only names in these.
    Text(&'a str),
    Reference(Reference<'a>),
    /// `:` as a subscript.
    All,
    /// `end` in a subscript.
    End,
    Negate(Box<Expr<'a>>),
    Not(Box<Expr<'a>>),
    Transpose(Box<Expr<'a>>),
    /// Operators applied from left to right. Flat, so that a long sum makes no deep tree.
    Chain(Box<Expr<'a>>, Vec<(Operator, Expr<'a>)>),
    /// `first:last` or `first:step:last`.
    Range(Vec<Expr<'a>>),
    /// `[a, b]`.
    Beside(Vec<Expr<'a>>),
    /// `[a; b]`.
    Above(Vec<Expr<'a>>),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Operator {
    OrElse,
    AndThen,
    Or,
    And,
    Equal,
    Unequal,
    Less,
    AtMost,
    Greater,
    AtLeast,
    Plus,
    Minus,
    Times,
    Divide,
    Power,
    MatrixTimes,
    MatrixDivide,
    MatrixPower,
}
