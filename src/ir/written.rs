//! An expression as a model would write it.

use super::{Binary, Expr, Model, Node, Unary};
use crate::diagnostic::figure;

/// Shared parts are written out at each use, so the text must be cut somewhere.
const MOST_NODES: usize = 400;

/// How tightly a piece of text holds together.
#[derive(Clone, Copy, PartialEq, PartialOrd)]
enum Level {
    Comparison,
    Sum,
    Product,
    Power,
    Atom,
}

impl Model {
    pub fn written(&self, expr: Expr) -> String {
        Writer { model: self, budget: MOST_NODES }.at(Level::Comparison, expr)
    }
}

struct Writer<'m> {
    model: &'m Model,
    budget: usize,
}

impl Writer<'_> {
    fn at(&mut self, needed: Level, expr: Expr) -> String {
        let Some(budget) = self.budget.checked_sub(1) else { return "…".to_owned() };
        self.budget = budget;
        let (level, text) = self.node(expr);
        if level < needed { format!("({text})") } else { text }
    }

    fn call(&mut self, name: &str, arguments: &[Expr]) -> (Level, String) {
        let arguments: Vec<String> = arguments.iter().map(|&argument| self.at(Level::Comparison, argument)).collect();
        (Level::Atom, format!("{name}({})", arguments.join(", ")))
    }

    fn node(&mut self, expr: Expr) -> (Level, String) {
        let (level, a, sign, right, b) = match self.model.graph[expr] {
            Node::Const(value) => return (if value < 0.0 { Level::Sum } else { Level::Atom }, figure(value)),
            Node::Var(var) => return (Level::Atom, self.model.name_of(var).replace(" at step ", "@")),
            Node::Scale(a, 1.0) | Node::Shift(a, 0.0) => return self.node(a),
            Node::Scale(a, -1.0) => return (Level::Product, format!("-{}", self.at(Level::Product, a))),
            Node::Scale(a, factor) => {
                return (Level::Product, format!("{} * {}", figure(factor), self.at(Level::Product, a)));
            }
            Node::Shift(a, offset) => {
                return (
                    Level::Sum,
                    format!(
                        "{} {} {}",
                        self.at(Level::Sum, a),
                        if offset < 0.0 { '-' } else { '+' },
                        figure(offset.abs())
                    ),
                );
            }
            Node::Power(a, exponent) => {
                return (Level::Power, format!("{}^{}", self.at(Level::Atom, a), figure(exponent)));
            }
            Node::Unary(Unary::Square, a) => return (Level::Power, format!("{}^2", self.at(Level::Atom, a))),
            Node::Unary(op, a) => return self.call(op.name(), &[a]),
            Node::Select(condition, a, b) => {
                let [condition, a, b] = [condition, a, b].map(|part| self.at(Level::Comparison, part));
                return (Level::Atom, format!("(if {condition} then {a} else {b})"));
            }
            Node::Binary(op, a, b) => match op {
                Binary::Min => return self.call("min", &[a, b]),
                Binary::Max => return self.call("max", &[a, b]),
                Binary::Hypot => return self.call("norm2", &[a, b]),
                Binary::Pow => {
                    return (Level::Power, format!("{}^{}", self.at(Level::Atom, a), self.at(Level::Atom, b)));
                }
                Binary::Add => (Level::Sum, a, "+", Level::Sum, b),
                Binary::Sub => (Level::Sum, a, "-", Level::Product, b),
                Binary::Mul => (Level::Product, a, "*", Level::Product, b),
                Binary::Div => (Level::Product, a, "/", Level::Power, b),
                Binary::Less => (Level::Comparison, a, "<", Level::Sum, b),
                Binary::LessEqual => (Level::Comparison, a, "<=", Level::Sum, b),
                Binary::Equal => (Level::Comparison, a, "==", Level::Sum, b),
            },
        };
        let left = if level == Level::Comparison { Level::Sum } else { level };
        (level, format!("{} {sign} {}", self.at(left, a), self.at(right, b)))
    }
}
