//! Measures, what a variable is decided after, and the choice of a method.

use super::program::{Expr, ExprKind, MeasureCall, Observation, Sight, Solve, Stmt};
use super::scope::{Env, Opener};
use super::types::{Type, Typed};
use super::{Checker, Completion, NameKind};
use crate::ir::MethodKind;
use crate::syntax::ast;

/// An option of a method: its name, its least and greatest value, and whether it is an integer.
pub type OptionRule = (&'static str, f64, f64, bool);

const GAP: OptionRule = ("gap", 0.0, 1.0, false);
const SEED: OptionRule = ("seed", 0.0, 9e15, true);

pub const METHODS: &[(&str, MethodKind, &[OptionRule])] = &[
    ("branch_and_bound", MethodKind::BranchAndBound, &[GAP]),
    ("extensive", MethodKind::Extensive, &[GAP]),
    ("ccg", MethodKind::Ccg, &[GAP]),
    ("benders", MethodKind::Benders, &[GAP]),
    ("sddp", MethodKind::Sddp, &[GAP, ("iterations", 1.0, 1e7, true), SEED]),
    ("affine", MethodKind::Affine, &[GAP]),
    ("mean_scenario", MethodKind::MeanScenario, &[GAP]),
    (
        "galerkin",
        MethodKind::Galerkin,
        &[("degree", 1.0, 20.0, true), ("keep", 1.0, 1e4, true), ("prune", 0.0, f64::MAX, false)],
    ),
    ("monte_carlo", MethodKind::MonteCarlo, &[("samples", 2.0, 1e10, true), SEED]),
    (
        "swarm",
        MethodKind::Swarm,
        &[("particles", 2.0, 1e5, true), ("iterations", 1.0, 1e7, true), SEED, ("hybrid", 0.0, 1.0, true)],
    ),
];

impl<'a> Checker<'a> {
    /// A measure of a list is the list of its items' measures.
    pub(super) fn measure(&mut self, env: &mut Env, measure: MeasureCall, call: &'a ast::Call) -> Option<Typed> {
        let signature: &[(&str, bool)] = match measure {
            MeasureCall::Quantile | MeasureCall::Cvar => &[("x", true), ("level", true)],
            MeasureCall::Correlation => &[("a", true), ("b", true)],
            _ => &[("x", true)],
        };
        let given: Vec<&ast::Expr> = self.match_arguments(call, signature)?.into_iter().flatten().collect();
        let of = match measure {
            MeasureCall::Probability => Typed { expr: self.condition(env, given[0]), ty: Type::Bool },
            MeasureCall::Correlation => self.number(env, given[0]),
            _ => self.expr(env, given[0]),
        };
        let item = self.numeric(Typed::new(ExprKind::Error, of.ty.innermost().clone(), of.span())).ty;
        let item = if item == Type::Bool || measure == MeasureCall::Correlation { Type::plain() } else { item };
        let second = given.get(1).map(|&second| match measure {
            MeasureCall::Correlation => self.number(env, second).expr,
            _ => self.plain_number(env, second, "a level"),
        });
        let ty = of.ty.with_innermost(if measure == MeasureCall::Range { item.clone().list() } else { item });
        let arguments: Vec<Expr> = [of.expr].into_iter().chain(second).collect();
        Some(Typed::new(ExprKind::Measure(measure, arguments, Box::new(self.display_unit(&ty))), ty, call.span))
    }

    /// What a variable sees: its own `after`, and those of the stages round it.
    pub(super) fn observations(&mut self, env: &mut Env, own: &'a [ast::Expr]) -> Vec<Observation> {
        let stages = self
            .scopes
            .outwards(env.scope)
            .filter_map(|scope| if let Opener::Stage(after) = scope.opener { Some(after) } else { None });
        let all: Vec<&ast::Expr> = stages.flatten().chain(own).collect();
        all.into_iter().filter_map(|written| self.observation(env, written)).collect()
    }

    pub(super) fn observation(&mut self, env: &mut Env, written: &'a ast::Expr) -> Option<Observation> {
        let (seen, sight) = match &written.kind {
            ast::ExprKind::Name(name) if name == "optimum" && self.scopes.lookup(env.scope, name).is_none() => {
                let of = Expr { kind: ExprKind::Number(0.0), span: written.span };
                return Some(Observation { of, sight: Sight::All, is_optimum: true });
            }
            ast::ExprKind::Call(call) if call.name.text == "past" => (self.arguments(call, ["x"])?[0], Sight::Past),
            ast::ExprKind::Call(call)
                if call.name.text == "upto" && self.scopes.lookup(env.scope, "upto").is_none() =>
            {
                (self.arguments(call, ["x"])?[0], Sight::UpTo)
            }
            _ => (written, Sight::All),
        };
        let seen = self.expr(env, seen);
        Some(Observation {
            of: self.numeric(Typed { ty: seen.ty.innermost().clone(), ..seen }).expr,
            sight,
            is_optimum: false,
        })
    }

    pub(super) fn method(&mut self, env: &mut Env, call: &'a ast::Call) -> Option<Stmt> {
        let Some(&(name, kind, rules)) = METHODS.iter().find(|(known, ..)| *known == call.name.text) else {
            self.complete(&call.name.text, |_| {
                METHODS.iter().map(|(name, _, rules)| method_completion(name, rules)).collect()
            });
            self.unknown_choice("method", &call.name, METHODS.iter().map(|method| method.0));
            return None;
        };
        let given = self.match_arguments(call, &rules.iter().map(|rule| (rule.0, false)).collect::<Vec<_>>())?;
        let option = |(rule, written): (&OptionRule, Option<&'a ast::Expr>)| {
            Some((*rule, self.plain_number(env, written?, &format!("`{}`", rule.0))))
        };
        Some(Stmt::Solve(Solve {
            name,
            kind,
            options: rules.iter().zip(given).filter_map(option).collect(),
            span: call.span,
        }))
    }
}

fn method_completion(name: &str, rules: &[OptionRule]) -> Completion {
    let options: Vec<&str> = rules.iter().map(|rule| rule.0).collect();
    Completion { detail: Some(format!("{name}({})", options.join(", "))), ..Completion::new(name, NameKind::Function) }
}
