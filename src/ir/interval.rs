//! Interval arithmetic: bounds on an expression, from bounds on its variables.

use std::ops::{Add, Mul};

use super::{Binary, Expr, Node, Unary};

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Interval {
    pub lower: f64,
    pub upper: f64,
}

impl Interval {
    pub const ALL: Interval = Interval { lower: f64::NEG_INFINITY, upper: f64::INFINITY };
    const TRUTH: Interval = Interval { lower: 0.0, upper: 1.0 };

    pub fn new(lower: f64, upper: f64) -> Interval {
        // A NaN comes of `inf - inf` and the like, where nothing is known.
        Interval { lower: lower.max(f64::NEG_INFINITY), upper: upper.min(f64::INFINITY) }
    }

    pub fn point(value: f64) -> Interval {
        Interval::new(value, value)
    }

    pub fn is_finite(self) -> bool {
        self.lower.is_finite() && self.upper.is_finite()
    }

    pub fn hull(self, other: Interval) -> Interval {
        Interval::new(self.lower.min(other.lower), self.upper.max(other.upper))
    }

    fn abs(self) -> Interval {
        Interval::new(self.lower.max(-self.upper).max(0.0), self.upper.max(-self.lower))
    }

    fn rising(self, f: impl Fn(f64) -> f64) -> Interval {
        Interval::new(f(self.lower), f(self.upper))
    }

    fn nonnegative(self) -> Interval {
        self.rising(|value| value.max(0.0))
    }

    fn reciprocal(self) -> Interval {
        match self {
            Interval { lower, upper } if lower >= 0.0 => Interval::new(upper.recip(), lower.abs().recip()),
            Interval { lower, upper } if upper <= 0.0 => Interval::new(-upper.abs().recip(), lower.recip()),
            _ => Interval::ALL,
        }
    }

    fn power(self, exponent: f64) -> Interval {
        match exponent.abs() % 2.0 {
            _ if exponent < 0.0 => self.power(-exponent).reciprocal(),
            0.0 => self.abs().rising(|value| value.powf(exponent)),
            1.0 => self.rising(|value| value.powf(exponent)),
            _ => self.nonnegative().rising(|value| value.powf(exponent)),
        }
    }

    /// The bounds of a node other than a variable, given those of its operands.
    pub fn of(node: Node, mut operand: impl FnMut(Expr) -> Interval) -> Interval {
        use std::f64::consts::{FRAC_PI_2, PI};
        match node {
            Node::Const(value) => Interval::point(value),
            Node::Var(_) | Node::Unary(Unary::Tan, _) => Interval::ALL,
            Node::Scale(a, factor) => operand(a) * Interval::point(factor),
            Node::Shift(a, offset) => operand(a) + Interval::point(offset),
            Node::Power(a, exponent) => operand(a).power(exponent),
            Node::Select(_, a, b) => operand(a).hull(operand(b)),
            Node::Unary(Unary::Square, a) => operand(a).power(2.0),
            Node::Unary(Unary::Abs, a) => operand(a).abs(),
            Node::Unary(Unary::Sqrt, a) => operand(a).power(0.5),
            Node::Unary(Unary::Exp, a) => operand(a).rising(f64::exp),
            Node::Unary(Unary::Log, a) => operand(a).nonnegative().rising(f64::ln),
            Node::Unary(Unary::Sin | Unary::Cos, _) => Interval::new(-1.0, 1.0),
            Node::Unary(Unary::Asin | Unary::Atan, _) => Interval::new(-FRAC_PI_2, FRAC_PI_2),
            Node::Unary(Unary::Acos, _) => Interval::new(0.0, PI),
            Node::Binary(op, a, b) => Interval::binary(op, operand(a), operand(b)),
        }
    }

    fn binary(op: Binary, a: Interval, b: Interval) -> Interval {
        match op {
            Binary::Add => a + b,
            Binary::Sub => a + b * Interval::point(-1.0),
            Binary::Mul => a * b,
            Binary::Div => a * b.reciprocal(),
            Binary::Pow if a.lower > 0.0 => (a.rising(f64::ln) * b).rising(f64::exp),
            Binary::Pow => Interval::ALL,
            Binary::Min => Interval::new(a.lower.min(b.lower), a.upper.min(b.upper)),
            Binary::Max => Interval::new(a.lower.max(b.lower), a.upper.max(b.upper)),
            Binary::Hypot => (a.power(2.0) + b.power(2.0)).power(0.5),
            Binary::Less | Binary::LessEqual | Binary::Equal => Interval::TRUTH,
        }
    }
}

impl Add for Interval {
    type Output = Interval;

    fn add(self, other: Interval) -> Interval {
        Interval::new(self.lower + other.lower, self.upper + other.upper)
    }
}

impl Mul for Interval {
    type Output = Interval;

    fn mul(self, other: Interval) -> Interval {
        // An infinite bound stands for large finite values, so its product with zero is zero.
        let product = |a: f64, b: f64| if a == 0.0 || b == 0.0 { 0.0 } else { a * b };
        let with = |a: f64| Interval::point(product(a, other.lower)).hull(Interval::point(product(a, other.upper)));
        with(self.lower).hull(with(self.upper))
    }
}

impl super::Graph {
    /// The bounds of every node, given those of the variables.
    pub fn ranges(&self, variables: &[Interval]) -> Vec<Interval> {
        let mut ranges: Vec<Interval> = Vec::with_capacity(self.len());
        for node in (0..self.len() as u32).map(|at| self[Expr(at)]) {
            ranges.push(if let Node::Var(var) = node {
                variables[var.index()]
            } else {
                Interval::of(node, |operand| ranges[operand.index()])
            });
        }
        ranges
    }
}
