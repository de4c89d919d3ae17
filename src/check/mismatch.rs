//! Fitting one type to another, and what to say where it does not fit.

use super::Checker;
use super::program::{Expr, ExprKind};
use super::types::{Type, Typed};
use crate::diagnostic::{Code, Diagnostic, Span};
use crate::units::{Dimension, Unit};

impl Checker<'_> {
    /// A type as a phrase: "MW", "a plain number", "a list of MW", "a `bus`".
    pub(super) fn describe(&self, ty: &Type) -> String {
        match ty {
            Type::Error => "a value".into(),
            Type::Any => "a number".into(),
            Type::Number(dimension, _) if dimension.is_none() => "a plain number".into(),
            Type::Number(_, Some(unit)) => unit.name.to_string(),
            Type::Number(dimension, None) => self.units.familiar(dimension).name.to_string(),
            Type::Bool => "true or false".into(),
            Type::Label => "a label".into(),
            Type::Text => "text".into(),
            Type::Instance(component) => format!("a `{}`", self.program.component(*component).name),
            Type::List(item) => format!("a list, each item {}", self.describe(item)),
            Type::Set(item) => format!("a set, each member {}", self.describe(item)),
        }
    }

    /// The unit in which a value of this type is shown.
    pub(super) fn display_unit(&self, ty: &Type) -> Unit {
        ty.unit().cloned().unwrap_or_else(|| self.units.usual(&ty.dimension()))
    }

    /// How to turn a value of one dimension into the other.
    fn missing_factor(&self, value: &Typed, wanted: &Type) -> String {
        let has = value.ty.dimension();
        let needs = wanted.dimension();
        if has.is_none() && matches!(value.expr.kind, ExprKind::Number(_)) {
            return format!(
                "give it a unit: `{} {}`",
                self.sources.snippet(value.span()),
                self.describe(wanted.innermost())
            );
        }
        let name = |dimension: &Dimension| self.units.familiar(dimension).name;
        let factor = name(&needs.per(&has));
        let inverse = name(&has.per(&needs));
        let slashes = |name: &str| name.matches('/').count();
        let advice = if slashes(&inverse) < slashes(&factor) {
            format!("divide it by something in {inverse}")
        } else {
            format!("multiply it by something in {factor}")
        };
        let text = self.sources.snippet(value.span());
        let subject = if text.chars().count() <= 30 { format!("`{text}`") } else { "the marked value".to_owned() };
        format!("{subject} lacks a factor of {factor}: {advice}")
    }

    /// Checks that a value fits where `wanted` is declared. `what` names that place.
    pub(super) fn fit(&mut self, value: Typed, wanted: &Type, what: &str, declared: Option<Span>) -> Expr {
        if !fits(&value.ty, wanted) {
            let has = self.describe(&value.ty);
            let needs = self.describe(wanted);
            let units_only = value.ty.innermost().is_numeric()
                && matches!(wanted.innermost(), Type::Number(..))
                && value.ty.with_innermost(Type::Any) == wanted.with_innermost(Type::Any);
            let code = if units_only { Code::Unit } else { Code::Type };
            let mut error = Diagnostic::error(code, format!("{what} takes {needs}, not {has}"))
                .label(value.span(), format!("this is {has}"));
            if let Some(declared) = declared.filter(|&span| !self.in_library(span)) {
                error = error.label(declared, format!("declared as {needs}"));
            }
            let help =
                if units_only { Some(self.missing_factor(&value, wanted)) } else { self.conversion(&value, wanted) };
            self.report(Diagnostic { help, ..error });
        } else {
            self.warn_of_sense(&value, wanted);
        }
        value.expr
    }

    fn conversion(&self, value: &Typed, wanted: &Type) -> Option<String> {
        let text = self.sources.snippet(value.span());
        match (&value.ty, wanted) {
            (Type::Number(..), Type::Instance(component)) => {
                Some(format!("write `{}[{text}]`", self.program.component(*component).name))
            }
            (Type::List(_), Type::Number(..) | Type::Bool) => {
                Some("pick one item with `[…]`, or write `series(…)` for a value that varies by step".into())
            }
            _ => None,
        }
    }

    /// Checks that a value is one number, of any unit.
    pub(super) fn numeric(&mut self, value: Typed) -> Typed {
        if value.ty.is_numeric() {
            return value;
        }
        let has = self.describe(&value.ty);
        let help = match &value.ty {
            Type::List(_) | Type::Set(_) => "pick one item with `[…]`, or combine them with `sum`, `min` or `max`",
            Type::Instance(_) => "read one of its fields with `.`",
            _ => "only numbers take part in arithmetic",
        };
        let error = Diagnostic::error(Code::Type, format!("expected a number, but this is {has}"));
        self.fail(error.label(value.span(), format!("this is {has}")).help(help))
    }

    /// The type that two values share. `verb` says what was being done, as in "add".
    pub(super) fn agree(&mut self, verb: &str, first: &Typed, second: &Typed) -> Type {
        if let Some(ty) = first.ty.join(&second.ty) {
            self.warn_of_sense(first, &second.ty);
            self.warn_of_sense(second, &first.ty);
            return ty;
        }
        let (a, b) = (self.describe(&first.ty), self.describe(&second.ty));
        let numbers = first.ty.is_numeric() && second.ty.is_numeric();
        let mut error =
            Diagnostic::error(if numbers { Code::Unit } else { Code::Type }, format!("cannot {verb} {a} and {b}"))
                .label(first.span(), format!("this is {a}"))
                .label(second.span(), format!("this is {b}"));
        if numbers {
            let bare = |value: &Typed| value.ty.dimension().is_none();
            let (odd, other) = if bare(first) { (first, second) } else { (second, first) };
            error = error.help(self.missing_factor(odd, &other.ty));
        }
        self.fail(error).ty
    }

    /// Warns of a literal in MW where Mvar is meant, and the like.
    fn warn_of_sense(&mut self, value: &Typed, wanted: &Type) {
        let (Some(has), Some(needs)) = (value.ty.unit(), wanted.unit()) else { return };
        let literal = matches!(value.expr.kind, ExprKind::Number(_) | ExprKind::List(_));
        if literal && has.sense.is_some() && needs.sense.is_some() && has.sense != needs.sense {
            let message = format!("this value is in {}, where {} is expected", has.name, needs.name);
            let help =
                format!("the two have one dimension, so it is used as it is; write {} if that is meant", needs.name);
            self.report(Diagnostic::warning(Code::Unit, message).at(value.span()).help(help));
        }
    }
}

fn fits(value: &Type, wanted: &Type) -> bool {
    match (value, wanted) {
        (Type::List(value) | Type::Set(value), Type::List(wanted)) => **value == Type::Any || fits(value, wanted),
        (Type::Number(dimension, _), Type::Label) => dimension.is_none(),
        _ => value.join(wanted).is_some(),
    }
}
