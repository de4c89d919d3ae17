//! Whether `galerkin` fits a model with inner problems, and what it is to replace.

use super::super::nested::Use;
use super::super::task::Task;
use crate::diagnostic::{Code, Diagnostic, Fallible};
use crate::ir::{Form, Origin, Var};
use crate::stats::{Rule, binomial};

const DEFAULT_DEGREE: usize = 3;
/// Past these, a projection takes gigabytes.
const MOST_TERMS: f64 = 2e4;
const MOST_NODES: f64 = 2e5;

pub struct Options {
    pub degree: usize,
    pub keep: usize,
    /// What the dropped cross terms may add up to, in the inner objective's unit.
    pub prune: f64,
    /// How far whole controls may move in a fit, at least.
    pub whole_reach: f64,
}

/// `rest + weight · cost ≤ 0` for the worst cost of one inner problem.
pub struct Demand {
    pub inner: usize,
    pub weight: f64,
    pub rest: Form,
    pub origin: Origin,
    /// Its position among the task's goals.
    pub goal: usize,
}

pub struct Question {
    pub options: Options,
    pub demands: Vec<Demand>,
    /// The decisions that the inner problems read, and that are free to move.
    pub controls: Vec<Var>,
}

impl Question {
    pub fn of(task: &Task) -> Fallible<Question> {
        let model = &task.model;
        let refuse = |code: Code, reason: &str, help: &str| {
            let error = Diagnostic::error(code, format!("`galerkin` does not fit this model: {reason}")).help(help);
            model.method.iter().fold(error, |error, method| error.at(method.span)).fail()
        };
        let exact = "remove `solve with`, to have the exact method";
        if model
            .uncertainties
            .iter()
            .any(|it| it.distribution.is_some() || it.within.is_some() || !it.conditions.is_empty())
        {
            return refuse(Code::Method, "its middle level needs uncertainty that is a plain box", exact);
        }
        let mut demands = Vec::new();
        for (goal, piece, Use { rest, weights }) in task.uses()? {
            let read = model
                .graph
                .variables_in(rest.live_atoms().map(|term| term.0))
                .into_iter()
                .chain(rest.linear.iter().map(|term| term.0));
            let varies = |var: Var| task.uncertain.contains(&var) || task.split.states.binary_search(&var).is_ok();
            let (&[(inner, weight)], false) = (weights.as_slice(), read.into_iter().any(varies)) else {
                return refuse(
                    Code::Method,
                    "a constraint mixes an inner objective with something else that varies",
                    exact,
                );
            };
            let rest = rest.plus(&Form::number(piece.offset), -1.0);
            demands.push(Demand { inner, weight, rest, origin: task.goals[goal].origin, goal });
        }
        let is_open = |var: &Var| model.variable(*var).lower < model.variable(*var).upper;
        let is_shared = |var: &Var| demands.iter().any(|demand| model.inner[demand.inner].shared.contains(var));
        let controls: Vec<Var> = task.decisions.iter().copied().filter(is_open).filter(is_shared).collect();
        if controls.is_empty() {
            return refuse(Code::Method, "no decision moves an inner objective that a constraint bounds", exact);
        }
        let option = |name: &str| model.method.as_ref().and_then(|method| method.option(name));
        let options = Options {
            degree: option("degree").map_or(DEFAULT_DEGREE, |degree| degree as usize),
            keep: option("keep").map_or(usize::MAX, |keep| keep as usize).min(controls.len()),
            prune: option("prune").unwrap_or(0.0),
            whole_reach: 1.0,
        };
        let values = options.keep + task.uncertain.len();
        let terms = binomial(values + options.degree, options.degree);
        let nodes = Rule::plan(values, options.degree).1;
        if terms > MOST_TERMS || nodes > MOST_NODES {
            let reason = format!(
                "degree {} in {values} values needs {terms:.0} terms and up to {nodes:.0} nodes",
                options.degree
            );
            return refuse(Code::TooLarge, &reason, "lower `degree`, or `keep` fewer controls");
        }
        Ok(Question { options, demands, controls })
    }
}
