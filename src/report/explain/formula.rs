//! An expression of the syntax tree as mathematics.

use super::math::*;
use crate::diagnostic::Sources;
use crate::syntax::ast::{Argument, BinaryOp, Call, CompareOp, Expr, ExprKind, Index, Unit};

/// The sources have each unit as it was written.
#[derive(Clone, Copy)]
pub struct Formulas<'s>(pub &'s Sources);

impl Formulas<'_> {
    pub fn of(self, expr: &Expr) -> Math {
        match &expr.kind {
            ExprKind::Number(value, unit) => self.quantity(Math::Number(*value), unit.as_ref()),
            ExprKind::Bool(value) => word(&value.to_string()),
            ExprKind::Text(text) => word(&format!("\"{text}\"")),
            ExprKind::Name(text) if text == "inf" => Math::Number(f64::INFINITY),
            ExprKind::Name(text) => name(if text == "pi" { "π" } else { text }),
            ExprKind::Unit(unit) => word(self.0.snippet(unit.span)),
            ExprKind::List(items, unit) => self.quantity(abridged(self.all(items)).fenced(SQUARE), unit.as_ref()),
            ExprKind::Set(items) => abridged(self.all(items)).fenced(CURLY),
            ExprKind::Comprehension(item, index) => phrase([self.of(item), word("for"), self.range(index)]),
            ExprKind::Range(first, last) => list([self.of(first), Math::Sign(DOTS), self.of(last)]).fenced(CURLY),
            ExprKind::Field(owner, field) => self.of(owner).infix(Level::Atom, DOT, name(&field.text)),
            ExprKind::Index(base, keys) => self.of(base).indexed(self.all(keys)),
            ExprKind::Call(call) => self.call(call),
            ExprKind::Negate(inner) => self.of(inner).negated(),
            ExprKind::Not(inner) => {
                Math::Row(Level::Relation, vec![word("not"), Math::Sign(SPACE), self.of(inner).at(Level::Sum)])
            }
            ExprKind::Binary(op, a, b) => binary(*op, self.of(a), self.of(b)),
            ExprKind::Compare(first, rest) => rest.iter().fold(self.of(first).at(Level::Sum), |left, (op, side)| {
                left.related(comparison(*op), self.of(side).at(Level::Sum))
            }),
            ExprKind::In(item, set) => self.of(item).related(IN, self.of(set)),
            ExprKind::If(condition, then, otherwise) => choice(self.of(condition), self.of(then), self.of(otherwise)),
        }
    }

    pub fn all(self, exprs: &[Expr]) -> Vec<Math> {
        exprs.iter().map(|expr| self.of(expr)).collect()
    }

    fn quantity(self, value: Math, unit: Option<&Unit>) -> Math {
        let Some(unit) = unit else { return value };
        Math::Row(Level::Product, vec![value, Math::Sign(THIN), word(self.0.snippet(unit.span))])
    }

    /// `i ∈ s, j ∈ r with c`
    pub fn range(self, index: &Index) -> Math {
        let binders = list(index.binders.iter().map(|binder| match &binder.name {
            Some(letter) => name(&letter.text).related(IN, self.of(&binder.set)),
            None => self.of(&binder.set),
        }));
        phrase([binders].into_iter().chain(index.filter.iter().flat_map(|filter| [word("with"), self.of(filter)])))
    }

    pub fn call(self, called: &Call) -> Math {
        let argument = |Argument { name, value }: &Argument| match name {
            Some(label) => joined([word(&label.text), self.of(value)], COLON),
            None => self.of(value),
        };
        let function = called.name.text.as_str();
        if let ("sum" | "min" | "max", [only]) = (function, called.arguments.as_slice())
            && let ExprKind::Comprehension(item, index) = &only.value.kind
        {
            let operator = if function == "sum" { Math::Sign(SUM) } else { word(function) };
            return self.of(item).reduced(operator, self.range(index));
        }
        let arguments = || list(called.arguments.iter().map(argument));
        let measure = |sign| Math::Row(Level::Atom, vec![Math::Sign(sign), arguments().fenced(SQUARE)]);
        match (function, called.arguments.as_slice()) {
            ("abs", _) => arguments().fenced(BARS),
            ("sqrt", _) => Math::Root(Box::new(arguments())),
            ("norm1", _) => arguments().fenced(NORM1),
            ("norm2", _) => arguments().fenced(NORM2),
            ("sum_steps", _) => arguments().reduced(Math::Sign(SUM), word("steps")),
            ("total", _) => name("step").times(arguments()).reduced(Math::Sign(SUM), word("steps")),
            ("expect", _) => measure(Sign("E", r"\mathbf{E}")),
            ("probability", _) => measure(Sign("P", r"\mathbf{P}")),
            ("cvar", [value, level]) => call(word("CVaR").indexed(vec![argument(level)]), [argument(value)]),
            _ => call(word(function), [arguments()]),
        }
    }
}

fn binary(op: BinaryOp, a: Math, b: Math) -> Math {
    match op {
        BinaryOp::Add => a.plus(b),
        BinaryOp::Subtract => a.minus(b),
        BinaryOp::Multiply => a.times(b),
        BinaryOp::Divide => a.over(b),
        BinaryOp::Power => a.power(b),
        BinaryOp::And => a.infix(Level::Logic, Sign(" and ", r"\ \text{and}\ "), b.at(Level::Relation)),
        BinaryOp::Or => a.infix(Level::Phrase, Sign(" or ", r"\ \text{or}\ "), b.at(Level::Logic)),
    }
}

fn comparison(op: CompareOp) -> Sign {
    match op {
        CompareOp::Equal => EQUAL,
        CompareOp::NotEqual => Sign(" ≠ ", r" \ne "),
        CompareOp::Less => LESS,
        CompareOp::LessEqual => AT_MOST,
        CompareOp::Greater => Sign(" > ", " > "),
        CompareOp::GreaterEqual => AT_LEAST,
    }
}
