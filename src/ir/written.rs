//! An expression as a model would write it.

use super::{Binary, Expr, Model, Node, Unary};
use crate::diagnostic::figure;

/// Shared parts are written out at each use, so the text must be cut somewhere.
const MOST_NODES: usize = 400;

/// How tightly a piece of text holds together.
#[derive(Clone, Copy, PartialEq, PartialOrd)]
enum Precedence {
    Comparison,
    Sum,
    Product,
    Power,
    Atom,
}

impl Model {
    pub fn written(&self, expr: Expr) -> String {
        Writer { model: self, budget: MOST_NODES }.at(Precedence::Comparison, expr)
    }
}

struct Writer<'m> {
    model: &'m Model,
    budget: usize,
}

impl Writer<'_> {
    fn at(&mut self, needed: Precedence, expr: Expr) -> String {
        let Some(budget) = self.budget.checked_sub(1) else { return "…".to_owned() };
        self.budget = budget;
        let (level, text) = self.node(expr);
        if level < needed { format!("({text})") } else { text }
    }

    fn call(&mut self, name: &str, arguments: &[Expr]) -> (Precedence, String) {
        let arguments: Vec<String> =
            arguments.iter().map(|&argument| self.at(Precedence::Comparison, argument)).collect();
        (Precedence::Atom, format!("{name}({})", arguments.join(", ")))
    }

    fn node(&mut self, expr: Expr) -> (Precedence, String) {
        let (level, a, sign, right, b) = match self.model.graph[expr] {
            Node::Const(value) => return (if value < 0.0 { Precedence::Sum } else { Precedence::Atom }, figure(value)),
            Node::Var(var) => return (Precedence::Atom, self.model.name_of(var).replace(" at step ", "@")),
            Node::Scale(a, 1.0) | Node::Shift(a, 0.0) => return self.node(a),
            Node::Scale(a, -1.0) => return (Precedence::Product, format!("-{}", self.at(Precedence::Product, a))),
            Node::Scale(a, factor) => {
                return (Precedence::Product, format!("{} * {}", figure(factor), self.at(Precedence::Product, a)));
            }
            Node::Shift(a, offset) => {
                return (
                    Precedence::Sum,
                    format!(
                        "{} {} {}",
                        self.at(Precedence::Sum, a),
                        if offset < 0.0 { '-' } else { '+' },
                        figure(offset.abs())
                    ),
                );
            }
            Node::Power(a, exponent) => {
                return (Precedence::Power, format!("{}^{}", self.at(Precedence::Atom, a), figure(exponent)));
            }
            Node::Unary(Unary::Square, a) => return (Precedence::Power, format!("{}^2", self.at(Precedence::Atom, a))),
            Node::Unary(op, a) => return self.call(op.name(), &[a]),
            Node::Select(condition, a, b) => {
                let [condition, a, b] = [condition, a, b].map(|part| self.at(Precedence::Comparison, part));
                return (Precedence::Atom, format!("(if {condition} then {a} else {b})"));
            }
            Node::Binary(op, a, b) => match op {
                Binary::Min => return self.call("min", &[a, b]),
                Binary::Max => return self.call("max", &[a, b]),
                Binary::Hypot => return self.call("norm2", &[a, b]),
                Binary::Pow => {
                    return (
                        Precedence::Power,
                        format!("{}^{}", self.at(Precedence::Atom, a), self.at(Precedence::Atom, b)),
                    );
                }
                Binary::Add => (Precedence::Sum, a, "+", Precedence::Sum, b),
                Binary::Sub => (Precedence::Sum, a, "-", Precedence::Product, b),
                Binary::Mul => (Precedence::Product, a, "*", Precedence::Product, b),
                Binary::Div => (Precedence::Product, a, "/", Precedence::Power, b),
                Binary::Less => (Precedence::Comparison, a, "<", Precedence::Sum, b),
                Binary::LessEqual => (Precedence::Comparison, a, "<=", Precedence::Sum, b),
                Binary::Equal => (Precedence::Comparison, a, "==", Precedence::Sum, b),
            },
        };
        let left = if level == Precedence::Comparison { Precedence::Sum } else { level };
        (level, format!("{} {sign} {}", self.at(left, a), self.at(right, b)))
    }
}
