//! Operators. Constants are folded, and anything else becomes a node of the graph.

use super::limits::MOST_NODES;
use super::value::Value::{self, Number, Symbol};
use super::{Elaborator, too_large};
use crate::check::program::{CompareOp, Expr};
use crate::diagnostic::{Code, Diagnostic, Fallible, Span};
use crate::ir::{self, Binary, Node, Unary};

fn not_a_number<T>(problem: String, span: Span) -> Fallible<T> {
    Diagnostic::error(Code::NotANumber, problem)
        .at(span)
        .help("check the data that it reads, or guard it with `if`")
        .fail()
}

impl<'p> Elaborator<'p> {
    /// A numeric value as a node.
    pub(super) fn node(&mut self, value: Value) -> ir::Expr {
        match value {
            Symbol(expr) => expr,
            Number(number) => self.model.graph.constant(number),
            _ => self.model.graph.constant(f64::NAN),
        }
    }

    #[inline]
    pub(super) fn binary(&mut self, op: Binary, a: Value, b: Value, span: Span) -> Fallible<Value> {
        if self.step_block.is_some() {
            if self.are_series(&[a, b]) {
                return self.series_binary(op, a, b, span);
            } else if op == Binary::Div {
                self.require_divisor(b)?;
            }
        }
        let graph = &mut self.model.graph;
        let made = match (op, a, b) {
            (Binary::Pow, Number(a), Number(2.0)) if (a * a).is_finite() => return Ok(Number(a * a)),
            (Binary::Add, Number(a), Number(b)) if (a + b).is_finite() => return Ok(Number(ir::net_sum(a, b))),
            (Binary::Sub, Number(a), Number(b)) if (a - b).is_finite() => return Ok(Number(ir::net_sum(a, -b))),
            (_, Number(a), Number(b)) => match op.apply(a, b) {
                result if result.is_finite() => return Ok(Number(result)),
                result => return Self::non_finite_error(op, [a, b], result, span),
            },
            _ if graph.len() >= MOST_NODES => return too_large("terms", MOST_NODES, span),
            (_, Symbol(a), Symbol(b)) => graph.binary(op, a, b),
            (Binary::Mul, Symbol(a), Number(c)) | (Binary::Mul, Number(c), Symbol(a)) if c.is_finite() => {
                graph.scale(a, c)
            }
            (Binary::Div, Symbol(a), Number(c)) if c != 0.0 => graph.scale(a, c.recip()),
            (Binary::Add, Symbol(a), Number(c)) | (Binary::Add, Number(c), Symbol(a)) if c.is_finite() => {
                graph.shift(a, c)
            }
            (Binary::Sub, Symbol(a), Number(c)) if c.is_finite() => graph.shift(a, -c),
            _ => return self.mixed(op, a, b, span),
        };
        self.made(made, span)
    }

    /// The node of an operation at `span`. If that can fail and is the user's own, the graph keeps its place.
    #[inline]
    fn made(&mut self, expr: ir::Expr, span: Span) -> Fallible<Value> {
        match self.model.graph[expr] {
            Node::Scale(_, number) | Node::Shift(_, number) if !number.is_finite() => {
                return not_a_number("this gives a variable too large a coefficient".into(), span);
            }
            node if node.can_fail() && !self.program.library_files.contains(&span.file) => {
                self.model.graph.note_place(expr, span);
            }
            _ => {}
        }
        Ok(Symbol(expr))
    }

    /// An operation on constants whose result is not finite.
    #[cold]
    fn non_finite_error(op: Binary, [a, b]: [f64; 2], result: f64, span: Span) -> Fallible<Value> {
        match op {
            Binary::Div if b == 0.0 => not_a_number("this divides by zero".into(), span),
            Binary::Pow if result.is_nan() || a == 0.0 => {
                not_a_number(format!("{a} to the power {b} is not a number"), span)
            }
            _ if result.is_nan() => {
                not_a_number("this is not a number, as it combines infinities or multiplies one by zero".into(), span)
            }
            _ if a.is_finite() && b.is_finite() => not_a_number("this is too large a number".into(), span),
            _ => Ok(Number(result)),
        }
    }

    /// The remaining operations between a constant and an unknown.
    fn mixed(&mut self, op: Binary, a: Value, b: Value, span: Span) -> Fallible<Value> {
        let (constant, unknown, constant_first) = match (a, b) {
            (Number(constant), Symbol(_)) => (constant, b, true),
            (Symbol(_), Number(constant)) => (constant, a, false),
            _ => {
                return not_a_number(
                    format!("`{}` and `{}` are not both numbers", self.key_text(a), self.key_text(b)),
                    span,
                );
            }
        };
        match op {
            Binary::Div if !constant_first => not_a_number("this divides by zero".into(), span),
            _ if constant.is_finite() => {
                let (a, b) = (self.node(a), self.node(b));
                let result = self.model.graph.binary(op, a, b);
                self.model
                    .graph
                    .as_constant(result)
                    .map_or_else(|| self.made(result, span), |number| Ok(Number(number)))
            }
            Binary::Min | Binary::Max if (constant > 0.0) == (op == Binary::Min) => Ok(unknown),
            Binary::Mul | Binary::Div | Binary::Pow => {
                not_a_number("this gives a variable an infinite coefficient".into(), span)
            }
            // Beside an infinity, every finite value gives the same result.
            _ => Ok(Number(if constant_first { op.apply(constant, 0.0) } else { op.apply(0.0, constant) })),
        }
    }

    pub(super) fn unary(&mut self, op: Unary, a: Value, span: Span) -> Fallible<Value> {
        let Number(a) = a else {
            if self.are_series(&[a]) {
                return self.step_by_step(&[a], span, |this, now| this.unary(op, now[0], span));
            }
            let a = self.node(a);
            let made = self.model.graph.unary(op, a);
            return self.made(made, span);
        };
        match op.apply(a) {
            result if result.is_finite() || (result.is_infinite() && a.is_infinite()) => Ok(Number(result)),
            _ => not_a_number(format!("`{}` has no finite value at {a}", op.name()), span),
        }
    }

    pub(super) fn not(&mut self, condition: Value, span: Span) -> Fallible<Value> {
        self.binary(Binary::Sub, Number(1.0), condition, span)
    }

    /// `or` where `decisive` is true, else `and`. The second part is read only if the first leaves it open.
    pub(super) fn logic(&mut self, a: &'p Expr, b: &'p Expr, decisive: bool) -> Fallible<Value> {
        let first = self.eval(a)?;
        if first == Value::flag(decisive) {
            return Ok(first);
        }
        let second = self.eval(b)?;
        self.join_conditions(first, second, decisive, a.span.to(b.span))
    }

    fn join_conditions(&mut self, a: Value, b: Value, decisive: bool, span: Span) -> Fallible<Value> {
        match (a, b) {
            (Symbol(_), Symbol(_)) => self.binary(if decisive { Binary::Max } else { Binary::Min }, a, b, span),
            (Symbol(_), known) | (known, _) if known == Value::flag(decisive) => Ok(known),
            (Symbol(_), _) => Ok(a),
            _ => Ok(b),
        }
    }

    pub(super) fn compare_chain(
        &mut self,
        first: &'p Expr,
        rest: &'p [(CompareOp, Expr)],
        span: Span,
    ) -> Fallible<Value> {
        let mut left = self.eval(first)?;
        let mut all = Value::flag(true);
        for (op, right) in rest {
            let right = self.eval(right)?;
            let holds = self.compare(*op, left, right, span)?;
            left = right;
            all = self.join_conditions(all, holds, false, span)?;
        }
        Ok(all)
    }

    fn compare(&mut self, op: CompareOp, a: Value, b: Value, span: Span) -> Fallible<Value> {
        let unknown = matches!(a, Symbol(_)) || matches!(b, Symbol(_));
        match op {
            CompareOp::Equal if !unknown => Ok(Value::flag(a == b)),
            CompareOp::Equal => self.binary(Binary::Equal, a, b, span),
            CompareOp::NotEqual => self.compare(CompareOp::Equal, a, b, span).and_then(|equal| self.not(equal, span)),
            CompareOp::Less => self.binary(Binary::Less, a, b, span),
            CompareOp::LessEqual => self.binary(Binary::LessEqual, a, b, span),
            CompareOp::Greater => self.binary(Binary::Less, b, a, span),
            CompareOp::GreaterEqual => self.binary(Binary::LessEqual, b, a, span),
        }
    }

    pub(super) fn select(
        &mut self,
        condition: ir::Expr,
        then: &'p Expr,
        otherwise: &'p Expr,
        span: Span,
    ) -> Fallible<Value> {
        let then = self.eval(then)?;
        let otherwise = self.eval(otherwise)?;
        self.choose(condition, then, otherwise, span)
    }

    pub(super) fn choose(&mut self, condition: ir::Expr, then: Value, otherwise: Value, span: Span) -> Fallible<Value> {
        let operands = [Symbol(condition), then, otherwise];
        if self.are_series(&operands) {
            return self
                .step_by_step(&operands, span, |_, now| Ok(if now[0] == Value::ZERO { now[2] } else { now[1] }));
        }
        if ![then, otherwise]
            .iter()
            .all(|value| matches!(value, Symbol(_)) || matches!(value, Number(n) if n.is_finite()))
        {
            return self.require_known(Symbol(condition), "a choice of anything but finite numbers", span);
        }
        let then = self.node(then);
        let otherwise = self.node(otherwise);
        Ok(Symbol(self.model.graph.select(condition, then, otherwise)))
    }
}
