//! Literals and operators.

use super::Checker;
use super::path::Head;
use super::program::{CompareOp, Expr, ExprKind, Reduction};
use super::scope::{Env, Symbol};
use super::types::{Type, Typed};
use crate::diagnostic::{Code, Diagnostic, Span};
use crate::ir::Binary;
use crate::syntax::ast::{self, BinaryOp, ExprKind as Written};

/// Operators and definitions nested deeper than this would overflow the stack.
const DEEPEST: usize = 20_000;
/// A list this short is cheaper to make again than to look up.
const SHORT_LIST: usize = 8;

/// A number that is written in a unit of this size.
pub fn in_base_units(value: f64, size: f64) -> f64 {
    // Division gives the number that was meant: 35 * 0.01 is not 0.35.
    if size < 1.0 && size.recip().fract() == 0.0 { value / size.recip() } else { value * size }
}

impl<'a> Checker<'a> {
    /// Runs one more level of checking, unless there are too many.
    #[expect(clippy::result_large_err, reason = "what is checked is as large as the error")]
    pub(super) fn deeper<T>(&mut self, span: Span, check: impl FnOnce(&mut Self) -> T) -> Result<T, Typed> {
        if self.depth >= DEEPEST {
            let error = Diagnostic::error(Code::TooLarge, format!("this is nested more than {DEEPEST} deep"));
            return Err(self.fail(error.at(span).help("use an index and `sum` in place of a long chain")));
        }
        self.depth += 1;
        let checked = check(self);
        self.depth -= 1;
        Ok(checked)
    }

    pub(super) fn expr(&mut self, env: &mut Env, written: &'a ast::Expr) -> Typed {
        self.deeper(written.span, |checker| checker.any_expr(env, written)).unwrap_or_else(|error| error)
    }

    pub(super) fn number(&mut self, env: &mut Env, written: &'a ast::Expr) -> Typed {
        let value = self.expr(env, written);
        self.numeric(value)
    }

    pub(super) fn plain_number(&mut self, env: &mut Env, written: &'a ast::Expr, what: &str) -> Expr {
        let value = self.expr(env, written);
        self.fit(value, &Type::plain(), what, None)
    }

    pub(super) fn condition(&mut self, env: &mut Env, written: &'a ast::Expr) -> Expr {
        let value = self.expr(env, written);
        if !matches!(value.ty, Type::Bool | Type::Error) {
            let error = Diagnostic::error(
                Code::Type,
                format!("expected a condition, but this is {}", self.describe(&value.ty)),
            );
            self.report(error.at(written.span).help("compare it, as in `… > 0`"));
        }
        value.expr
    }

    pub(super) fn text(&mut self, text: &str, span: Span) -> Typed {
        Typed::new(ExprKind::Text(self.word(text)), Type::Text, span)
    }

    fn any_expr(&mut self, env: &mut Env, written: &'a ast::Expr) -> Typed {
        let span = written.span;
        match &written.kind {
            Written::Number(value, unit) => self.literal(*value, unit.as_ref(), span),
            Written::Bool(value) => Typed::new(ExprKind::Number(f64::from(*value)), Type::Bool, span),
            Written::Text(text) => self.text(text, span),
            Written::Name(_) | Written::Field(..) | Written::Index(..) => self.named_value(env, written),
            Written::List(items, unit) if items.len() <= SHORT_LIST && comprehension_in(items).is_none() => {
                self.list(env, items, unit.as_ref(), span)
            }
            Written::List(items, unit) => {
                self.hoisting(env, |checker, env| checker.list(env, items, unit.as_ref(), span))
            }
            Written::Set(members) => self.hoisting(env, |checker, env| checker.set(env, members, span)),
            Written::Range(first, last) => {
                let [first, last] = [first, last].map(|end| Box::new(self.plain_number(env, end, "a range")));
                Typed::new(ExprKind::Range(first, last), Type::Set(Box::new(Type::plain())), span)
            }
            Written::Call(call) => self.call(env, call),
            Written::Negate(inner) => {
                let inner = self.number(env, inner);
                let ty = if inner.ty == Type::Bool { Type::plain() } else { inner.ty.clone() };
                Typed::new(scaled(inner.expr, -1.0), ty, span)
            }
            Written::Not(inner) => Typed::new(ExprKind::Not(Box::new(self.condition(env, inner))), Type::Bool, span),
            Written::Binary(op, a, b) => self.binary(env, *op, a, b, span),
            Written::Compare(first, rest) => {
                let (first, rest, _) = self.comparison(env, first, rest);
                Typed::new(ExprKind::Compare(Box::new(first), rest), Type::Bool, span)
            }
            Written::In(member, set) => self.membership(env, member, set, span),
            Written::If(condition, then, otherwise) => {
                let condition = Box::new(self.condition(env, condition));
                let then = self.expr(env, then);
                let otherwise = self.expr(env, otherwise);
                let ty = self.agree("choose between", &then, &otherwise);
                Typed::new(ExprKind::If(condition, then.boxed(), otherwise.boxed()), ty, span)
            }
            Written::Comprehension(..) => self.fail(
                Diagnostic::error(Code::Type, "a `for` cannot stand here")
                    .at(span)
                    .help("put it in `sum(…)`, `min(…)` or `max(…)`, or make a list of it with `[ ]`"),
            ),
            Written::Unit(_) => {
                self.fail(Diagnostic::error(Code::Type, "this argument takes a value, not a unit").at(span))
            }
        }
    }

    fn named_value(&mut self, env: &mut Env, written: &'a ast::Expr) -> Typed {
        let outer_reads = std::mem::take(&mut env.reads);
        let path = self.path(env, written);
        let reads = env.reads;
        env.reads |= outer_reads;
        if !matches!(&path.head, Head::Places { missing, .. } if !missing.is_empty()) {
            return self.path_value(path);
        }
        self.hoisting(env, |checker, env| {
            env.reads = reads;
            checker.path_value(path)
        })
    }

    fn literal(&mut self, value: f64, unit: Option<&ast::Unit>, span: Span) -> Typed {
        let ty = match unit {
            Some(unit) => self.measured(unit),
            None if value == 0.0 => Type::Any,
            None => Type::plain(),
        };
        let value = ty.unit().map_or(value, |unit| in_base_units(value, unit.size));
        if !value.is_finite() {
            let error = Diagnostic::error(Code::NotANumber, "in base units, this is too large a number");
            return self.fail(error.at(span).help("for no limit, write `inf`"));
        }
        Typed::new(ExprKind::Number(value), ty, span)
    }

    fn list(&mut self, env: &mut Env, items: &'a [ast::Expr], unit: Option<&ast::Unit>, span: Span) -> Typed {
        let list = match comprehension_in(items) {
            Some(parts) => self.comprehension(env, Reduction::List, parts, span),
            None => {
                let items = items.iter().map(|item| self.expr(env, item)).collect();
                let (items, ty) = self.common("make one list of", items);
                Typed::new(ExprKind::List(items), ty, span)
            }
        };
        let list = Typed { ty: list.ty.list(), ..list };
        let Some(written) = unit else { return list };
        let plain = list.ty.with_innermost(Type::plain());
        let ty = self.measured(written);
        let list = self.fit(list, &plain, "a list with a unit after it", None);
        let size = ty.unit().map_or(1.0, |unit| unit.size);
        Typed::new(scaled(list, size), plain.with_innermost(ty), span)
    }

    /// The one type of several values.
    pub(super) fn common(&mut self, verb: &str, values: Vec<Typed>) -> (Vec<Expr>, Type) {
        let representative = values.iter().find(|value| *value.ty.innermost() != Type::Any).or(values.first());
        let mut ty = representative.map_or(Type::Any, |value| value.ty.clone());
        for (value, representative) in values.iter().zip(std::iter::repeat(representative).flatten()) {
            ty = match ty.join_keys(&value.ty) {
                Some(joined) => joined,
                None => self.agree(verb, representative, value),
            };
        }
        (values.into_iter().map(|value| value.expr).collect(), ty)
    }

    fn set(&mut self, env: &mut Env, members: &'a [ast::Expr], span: Span) -> Typed {
        let set = match comprehension_in(members) {
            Some(parts) => self.comprehension(env, Reduction::Set, parts, span),
            None => {
                let members = members.iter().map(|member| self.set_member(env, member)).collect();
                let (members, ty) = self.common("make one set of", members);
                Typed::new(ExprKind::Set(members), ty, span)
            }
        };
        if set.ty.depth() > 0 {
            let error = Diagnostic::error(Code::Type, "a set holds numbers, labels or instances, not other sets");
            return self
                .fail(error.at(span).help("a range is a set already, with no braces; for pairs, use two indices"));
        }
        Typed { ty: Type::Set(Box::new(set.ty)), ..set }
    }

    fn set_member(&mut self, env: &mut Env, member: &'a ast::Expr) -> Typed {
        let Written::Name(name) = &member.kind else { return self.expr(env, member) };
        if env.find(name).is_none()
            && let Some((Symbol::Decls(ids), declared)) = self.scopes.lookup(env.scope, name).cloned()
            && !self.is_label(env, name)
            && !matches!(self.type_of(ids[0]), Type::Instance(_) | Type::Error)
        {
            let error =
                Diagnostic::error(Code::Duplicate, format!("the label `{name}` clashes with a value of that name"))
                    .label(member.span, "a label")
                    .label(declared, "a value");
            return self.fail(error.help(format!("rename one; for a set of values, write a list: `[{name}]`")));
        }
        self.key_expr(env, member, &Type::Label)
    }

    fn binary(&mut self, env: &mut Env, op: BinaryOp, a: &'a ast::Expr, b: &'a ast::Expr, span: Span) -> Typed {
        if let BinaryOp::And | BinaryOp::Or = op {
            let [a, b] = [a, b].map(|part| Box::new(self.condition(env, part)));
            return Typed::new(
                if op == BinaryOp::And { ExprKind::And(a, b) } else { ExprKind::Or(a, b) },
                Type::Bool,
                span,
            );
        }
        let (a, b) = (self.number(env, a), self.number(env, b));
        let product = |power| match (&a.ty, &b.ty) {
            (Type::Error, _) | (_, Type::Error) => Type::Error,
            _ => Type::Number(a.ty.dimension().times_power(&b.ty.dimension(), power), None),
        };
        let (op, ty) = match op {
            BinaryOp::Add => (Binary::Add, self.sum_type("add", &a, &b)),
            BinaryOp::Subtract => (Binary::Sub, self.sum_type("subtract", &a, &b)),
            BinaryOp::Multiply => (Binary::Mul, product(1.0)),
            BinaryOp::Divide => (Binary::Div, product(-1.0)),
            _ => (Binary::Pow, self.power_type(&a, &b)),
        };
        Typed::new(ExprKind::Binary(op, a.boxed(), b.boxed()), ty, span)
    }

    /// A sum takes its dimension's usual unit, but one of Mvar is not called MW.
    fn sum_type(&mut self, verb: &str, a: &Typed, b: &Typed) -> Type {
        let ty = self.agree(verb, a, b).computed();
        match (a.ty.unit(), b.ty.unit()) {
            (Some(unit), Some(other))
                if unit == other && unit.size == self.units.usual(&unit.dimension).size && unit.sense.is_some() =>
            {
                a.ty.clone()
            }
            _ => ty,
        }
    }

    fn power_type(&mut self, base: &Typed, exponent: &Typed) -> Type {
        self.fit(exponent.clone(), &Type::plain(), "an exponent", None);
        let dimension = base.ty.dimension();
        if dimension.is_none() {
            return if base.ty == Type::Error { Type::Error } else { Type::plain() };
        }
        match self.number_behind(&exponent.expr) {
            Some(power) => Type::Number(dimension.power(power), None),
            None => {
                let unit = self.describe(&base.ty);
                let error = Diagnostic::error(Code::Unit, format!("the unit of {unit} to this power is not known"))
                    .label(exponent.span(), "not a literal or a top-level constant");
                self.fail(error.help(format!("make the base a plain number first, as in `(x / 1 {unit})^n`"))).ty
            }
        }
    }

    /// A chain of comparisons, and the type that its parts share.
    pub(super) fn comparison(
        &mut self,
        env: &mut Env,
        first: &'a ast::Expr,
        rest: &'a [(CompareOp, ast::Expr)],
    ) -> (Expr, Vec<(CompareOp, Expr)>, Type) {
        let ordered = rest.iter().any(|(op, _)| !matches!(op, CompareOp::Equal | CompareOp::NotEqual));
        let mut parts = vec![self.expr(env, first)];
        for (_, written) in rest {
            let wanted = parts[0].ty.clone();
            parts.push(self.key_expr(env, written, &wanted));
        }
        if ordered || parts.iter().any(|part| part.ty.depth() > 0) {
            parts = parts.into_iter().map(|part| self.numeric(part)).collect();
        }
        // Messages use this part's unit, so a declared name says more than a literal or a formula.
        let representative =
            parts.iter().filter(|part| part.ty != Type::Any && !matches!(part.expr.kind, ExprKind::Number(_)));
        let representative = representative.min_by_key(|part| {
            matches!(part.expr.kind, ExprKind::Reduce(Reduction::Norm2, _)) || part.ty.unit().is_none()
        });
        let representative = representative.or(parts.iter().find(|part| part.ty != Type::Any)).unwrap_or(&parts[0]);
        let mut ty = representative.ty.clone();
        for part in parts.iter().filter(|part| part.span() != representative.span()) {
            let keys = representative.ty.join_keys(&part.ty) == Some(Type::Label);
            let (left, right) =
                if part.span() < representative.span() { (part, representative) } else { (representative, part) };
            if !keys && self.agree("compare", left, right) == Type::Error {
                ty = Type::Error;
            }
        }
        let mut parts = parts.into_iter().map(|part| part.expr);
        let first = parts.next().unwrap_or(Typed::error(first.span).expr);
        (first, rest.iter().map(|(op, _)| *op).zip(parts).collect(), ty)
    }

    fn membership(&mut self, env: &mut Env, member: &'a ast::Expr, set: &'a ast::Expr, span: Span) -> Typed {
        if matches!(&set.kind, Written::List(items, _) if items.len() == 2) {
            let error = Diagnostic::error(Code::Type, "`in` asks for a member of a set here, not for an interval");
            return self
                .fail(error.at(set.span).help("write `low <= x <= high` for an interval, or `{a, b}` for a set"));
        }
        let set = self.expr(env, set);
        let heading = self.sources.snippet(set.span()).to_owned();
        let wanted = super::scope::Local::new("", self.members_of(&set), &heading);
        let member = self.one_key(env, member, &wanted);
        Typed::new(ExprKind::Contains(Box::new(member), set.boxed()), Type::Bool, span)
    }
}

pub fn comprehension_in(items: &[ast::Expr]) -> Option<(&ast::Expr, &ast::Index)> {
    match items {
        [ast::Expr { kind: Written::Comprehension(item, index), .. }] => Some((item, index)),
        _ => None,
    }
}

/// A number or a list, times a factor.
fn scaled(value: Expr, factor: f64) -> ExprKind {
    match value.kind {
        ExprKind::Number(number) => ExprKind::Number(number * factor),
        ExprKind::List(items) => {
            ExprKind::List(items.into_iter().map(|item| Expr { span: item.span, kind: scaled(item, factor) }).collect())
        }
        _ => ExprKind::Scale(Box::new(value), factor),
    }
}
