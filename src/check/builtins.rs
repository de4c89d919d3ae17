//! The built-in functions.

use super::Checker;
use super::data::KeptAxes;
use super::program::{Builtin, Expr, ExprKind, MeasureCall, Reduction};
use super::scope::{Env, Symbol};
use super::types::{Type, Typed};
use crate::diagnostic::{Code, Diagnostic, nearest};
use crate::ir::Unary;
use crate::syntax::ast;

#[derive(Clone, Copy)]
pub enum Callee {
    Math(Unary),
    Reduce(Reduction),
    Other(Builtin),
    Given,
    Dual,
    Sensitivity,
    Csv,
    Measure(MeasureCall),
}

pub const BUILTINS: &[(&str, Callee)] = &[
    ("abs", Callee::Math(Unary::Abs)),
    ("sqrt", Callee::Math(Unary::Sqrt)),
    ("exp", Callee::Math(Unary::Exp)),
    ("log", Callee::Math(Unary::Log)),
    ("sin", Callee::Math(Unary::Sin)),
    ("cos", Callee::Math(Unary::Cos)),
    ("tan", Callee::Math(Unary::Tan)),
    ("asin", Callee::Math(Unary::Asin)),
    ("acos", Callee::Math(Unary::Acos)),
    ("atan", Callee::Math(Unary::Atan)),
    ("sum", Callee::Reduce(Reduction::Sum)),
    ("mean", Callee::Reduce(Reduction::Mean)),
    ("min", Callee::Reduce(Reduction::Min)),
    ("max", Callee::Reduce(Reduction::Max)),
    ("count", Callee::Reduce(Reduction::Count)),
    ("norm1", Callee::Reduce(Reduction::Norm1)),
    ("norm2", Callee::Reduce(Reduction::Norm2)),
    ("first", Callee::Other(Builtin::First)),
    ("last", Callee::Other(Builtin::Last)),
    ("floor", Callee::Other(Builtin::Floor)),
    ("ceil", Callee::Other(Builtin::Ceil)),
    ("round", Callee::Other(Builtin::Round)),
    ("is_constant", Callee::Other(Builtin::IsConstant)),
    ("splits", Callee::Other(Builtin::Splits)),
    ("solved", Callee::Other(Builtin::Solved)),
    ("piecewise", Callee::Other(Builtin::Piecewise)),
    ("priorities", Callee::Other(Builtin::Priorities)),
    ("consistency_ratio", Callee::Other(Builtin::ConsistencyRatio)),
    ("segments", Callee::Other(Builtin::Segments)),
    ("during", Callee::Other(Builtin::During)),
    ("series", Callee::Other(Builtin::Series)),
    ("prev", Callee::Other(Builtin::Prev)),
    ("total", Callee::Other(Builtin::Total)),
    ("sum_steps", Callee::Other(Builtin::SumSteps)),
    ("max_steps", Callee::Other(Builtin::MaxSteps)),
    ("min_steps", Callee::Other(Builtin::MinSteps)),
    ("sum_recent", Callee::Other(Builtin::SumRecent)),
    ("given", Callee::Given),
    ("dual", Callee::Dual),
    ("sensitivity", Callee::Sensitivity),
    ("csv", Callee::Csv),
    ("expect", Callee::Measure(MeasureCall::Expect)),
    ("std", Callee::Measure(MeasureCall::Std)),
    ("quantile", Callee::Measure(MeasureCall::Quantile)),
    ("correlation", Callee::Measure(MeasureCall::Correlation)),
    ("cvar", Callee::Measure(MeasureCall::Cvar)),
    ("probability", Callee::Measure(MeasureCall::Probability)),
    ("worst", Callee::Measure(MeasureCall::Worst)),
    ("range", Callee::Measure(MeasureCall::Range)),
];

impl<'a> Checker<'a> {
    pub(super) fn builtin(&mut self, env: &mut Env, call: &'a ast::Call) -> Typed {
        let name = call.name.text.as_str();
        let Some(&(_, callee)) = BUILTINS.iter().find(|(known, _)| *known == name) else {
            return self.unknown_function(env, call);
        };
        let or_error = |checked: Option<Typed>| checked.unwrap_or(Typed::error(call.span));
        match callee {
            Callee::Math(op) => or_error(self.math(env, op, call)),
            Callee::Reduce(reduction) => self.reduction(env, reduction, call),
            Callee::Other(builtin @ (Builtin::Total | Builtin::SumSteps | Builtin::MaxSteps | Builtin::MinSteps)) => {
                self.hoisting(env, |checker, env| or_error(checker.over_time(env, builtin, call)))
            }
            Callee::Other(Builtin::Solved) => or_error(self.solved(env, call)),
            Callee::Other(Builtin::Prev) => or_error(self.prev(env, call)),
            Callee::Other(Builtin::SumRecent) => or_error(self.sum_recent(env, call)),
            Callee::Other(Builtin::Piecewise) => or_error(self.piecewise(env, call)),
            Callee::Other(Builtin::Segments) => or_error(self.segments(env, call)),
            Callee::Other(builtin) => or_error(self.of_one_value(env, builtin, call)),
            Callee::Csv => self.csv(env, call, KeptAxes::Neither),
            Callee::Given => or_error(self.given(env, call)),
            Callee::Dual => or_error(self.dual(env, call)),
            Callee::Sensitivity => or_error(self.sensitivity(env, call)),
            Callee::Measure(measure) => or_error(self.measure(env, measure, call)),
        }
    }

    fn unknown_function(&mut self, env: &Env, call: &ast::Call) -> Typed {
        let name = call.name.text.as_str();
        self.complete_names(name, env);
        let is_function = |name: &&str| matches!(self.scopes.lookup(env.scope, name), Some((Symbol::Function(_), _)));
        let known = BUILTINS.iter().map(|(name, _)| *name).chain(self.scopes.visible(env.scope).filter(is_function));
        let help = match nearest(name, known) {
            _ if self.scopes.lookup(env.scope, name).is_some() => {
                format!("an index goes in square brackets: `{name}[…]`")
            }
            Some(near) => format!("did you mean `{near}`?"),
            None => format!("declare it with `fn {name}(…) = …`"),
        };
        self.fail(
            Diagnostic::error(Code::UnknownName, format!("there is no function `{name}`"))
                .at(call.name.span)
                .help(help),
        )
    }

    fn math(&mut self, env: &mut Env, op: Unary, call: &'a ast::Call) -> Option<Typed> {
        let [x] = self.arguments(call, ["x"])?;
        let x = self.number(env, x);
        let (ty, x) = match op {
            Unary::Abs => (x.ty.clone(), x.expr),
            Unary::Sqrt if x.ty != Type::Error => (Type::Number(x.ty.dimension().power(0.5), None), x.expr),
            Unary::Sqrt => (Type::Error, x.expr),
            _ => (Type::plain(), self.fit(x, &Type::plain(), &format!("`{}`", call.name.text), None)),
        };
        Some(Typed::new(ExprKind::Unary(op, Box::new(x)), ty, call.span))
    }

    fn reduction(&mut self, env: &mut Env, reduction: Reduction, call: &'a ast::Call) -> Typed {
        let check = |checker: &mut Self, env: &mut Env| {
            let value = checker.reduced(env, reduction, call);
            let adds = matches!(reduction, Reduction::Sum | Reduction::Mean);
            let counted = reduction == Reduction::Count || (value.ty == Type::Bool && adds);
            if counted { Typed { ty: Type::plain(), ..value } } else { value }
        };
        if call.arguments.len() == 1 { self.hoisting(env, check) } else { check(self, env) }
    }

    fn reduced(&mut self, env: &mut Env, reduction: Reduction, call: &'a ast::Call) -> Typed {
        if call.arguments.is_empty() || call.arguments.iter().any(|argument| argument.name.is_some()) {
            let name = &call.name.text;
            let error = Diagnostic::error(Code::Type, format!("`{name}` takes one or more values, with no names"));
            return self.fail(error.at(call.span).help(format!("write `{name}(a, b)` or `{name}(x[i] for i in s)`")));
        }
        let mut values = Vec::new();
        for argument in &call.arguments {
            let value = match &argument.value.kind {
                ast::ExprKind::Comprehension(item, index) if call.arguments.len() == 1 => {
                    return self.comprehension(env, reduction, (item, index), call.span);
                }
                ast::ExprKind::Comprehension(item, index) => {
                    self.comprehension(env, Reduction::List, (item, index), argument.value.span)
                }
                _ => self.expr(env, &argument.value),
            };
            values.push(match reduction {
                Reduction::Mean if call.arguments.len() == 1 && value.ty.item().is_none() => {
                    let error = Diagnostic::error(Code::Type, "`mean` takes a list or several values, and this is one");
                    let help = "over uncertainty, write `expect(x)`; over time, `total(x) / sum_steps(step)`";
                    self.fail(error.at(value.span()).help(help))
                }
                Reduction::Count => {
                    Typed { ty: self.members_of(&value).with_innermost(Type::Any).innermost().clone(), ..value }
                }
                _ => self.numeric(Typed { ty: value.ty.innermost().clone(), ..value }),
            });
        }
        let (values, ty) = self.common(&format!("take the `{}` of", call.name.text), values);
        Typed::new(ExprKind::Reduce(reduction, values), ty, call.span)
    }

    fn of_one_value(&mut self, env: &mut Env, builtin: Builtin, call: &'a ast::Call) -> Option<Typed> {
        let [x] = self.arguments(call, ["x"])?;
        let x = match &x.kind {
            ast::ExprKind::Comprehension(item, index) => self.hoisting(env, |checker, env| {
                let items = checker.comprehension(env, Reduction::List, (item, index), x.span);
                Typed { ty: items.ty.list(), ..items }
            }),
            _ if matches!(builtin, Builtin::Series | Builtin::During) => {
                let kept = self.kept_by_series(call.span);
                self.rows(env, x, kept)
            }
            _ => self.expr(env, x),
        };
        if matches!(builtin, Builtin::First | Builtin::Last) && x.ty.item().is_none() && x.ty.is_numeric() {
            let end = if builtin == Builtin::First { Builtin::FirstStep } else { Builtin::LastStep };
            return Some(Typed::new(ExprKind::Builtin(end, vec![x.expr]), x.ty, call.span));
        }
        let (ty, x) = match builtin {
            Builtin::First | Builtin::Last | Builtin::Series => (self.members_of(&x), x.expr),
            Builtin::During => (self.members_of(&x).list(), x.expr),
            Builtin::IsConstant => (Type::Bool, x.expr),
            Builtin::Splits if matches!(x.ty, Type::Instance(_) | Type::Error) => (Type::Bool, x.expr),
            Builtin::Splits => {
                let error =
                    Diagnostic::error(Code::Type, format!("`splits` takes an instance, not {}", self.describe(&x.ty)));
                return Some(self.fail(error.at(x.span()).help("give it one of the links of a `group`")));
            }
            Builtin::Priorities | Builtin::ConsistencyRatio => {
                let ty = if builtin == Builtin::Priorities { Type::plain().list() } else { Type::plain() };
                (ty, self.fit(x, &Type::plain().list().list(), &format!("`{}`", call.name.text), None))
            }
            _ => (Type::plain(), self.fit(x, &Type::plain(), &format!("`{}`", call.name.text), None)),
        };
        Some(Typed::new(ExprKind::Builtin(builtin, vec![x]), ty, call.span))
    }

    fn over_time(&mut self, env: &mut Env, builtin: Builtin, call: &'a ast::Call) -> Option<Typed> {
        let [x] = self.arguments(call, ["x"])?;
        let x = self.number(env, x);
        let ty = match (&x.ty, builtin) {
            (Type::Error, _) => Type::Error,
            (_, Builtin::Total) => Type::Number(x.ty.dimension().times(&self.time().dimension()), None),
            (Type::Bool, _) => Type::plain(),
            _ => x.ty.clone(),
        };
        Some(Typed::new(ExprKind::Builtin(builtin, vec![x.expr]), ty, call.span))
    }

    fn prev(&mut self, env: &mut Env, call: &'a ast::Call) -> Option<Typed> {
        let given = self.match_arguments(call, &[("x", true), ("initial", false), ("steps", false)])?;
        let one = Expr { kind: ExprKind::Number(1.0), span: call.span };
        let steps = given[2].map_or(one, |steps| self.plain_number(env, steps, "`steps`"));
        let values: Vec<Typed> = given[..2].iter().flatten().map(|value| self.number(env, value)).collect();
        let stays_bool =
            values[0].ty == Type::Bool && values.iter().all(|value| matches!(value.ty, Type::Bool | Type::Any));
        let (mut values, ty) = self.common("choose between", values);
        values.insert(1, steps);
        Some(Typed::new(ExprKind::Builtin(Builtin::Prev, values), if stays_bool { Type::Bool } else { ty }, call.span))
    }

    fn sum_recent(&mut self, env: &mut Env, call: &'a ast::Call) -> Option<Typed> {
        let [x, within] = self.arguments(call, ["x", "within"])?;
        let x = self.number(env, x);
        let within = self.expr(env, within);
        let within = self.fit(within, &self.time(), "`within`", None);
        let ty = if x.ty == Type::Bool { Type::plain() } else { x.ty };
        Some(Typed::new(ExprKind::Builtin(Builtin::SumRecent, vec![x.expr, within]), ty, call.span))
    }

    fn segments(&mut self, env: &mut Env, call: &'a ast::Call) -> Option<Typed> {
        let given = self.match_arguments(call, &[("x", true), ("count", true), ("every", true), ("exact", false)])?;
        let x = self.expr(env, given[0]?);
        let every = self.expr(env, given[2]?);
        let item = if x.ty.innermost().is_numeric() { x.ty.innermost().clone() } else { Type::plain() };
        let yes = Expr { kind: ExprKind::Number(1.0), span: call.span };
        let arguments = vec![
            self.fit(x, &item.list(), "`segments`", None),
            self.plain_number(env, given[1]?, "`count`"),
            self.fit(every, &self.time(), "`every`", None),
            given[3].map_or(yes, |exact| self.condition(env, exact)),
        ];
        Some(Typed::new(ExprKind::Builtin(Builtin::Segments, arguments), self.time().list(), call.span))
    }

    fn piecewise(&mut self, env: &mut Env, call: &'a ast::Call) -> Option<Typed> {
        let [x, xs, ys] = self.arguments(call, ["x", "xs", "ys"])?;
        let x = self.number(env, x);
        let xs = self.expr(env, xs);
        let ys = self.expr(env, ys);
        let ty = ys.ty.innermost().clone().definite();
        let xs = self.fit(xs, &x.ty.clone().list(), "`xs`", None);
        let ys = self.fit(ys, &if ty.is_numeric() { ty.clone() } else { Type::plain() }.list(), "`ys`", None);
        Some(Typed::new(ExprKind::Builtin(Builtin::Piecewise, vec![x.expr, xs, ys]), ty, call.span))
    }
}
