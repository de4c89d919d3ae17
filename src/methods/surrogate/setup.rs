//! Whether `galerkin` fits a model with inner problems, and what it is to replace.

use crate::diagnostic::{Code, Diagnostic, Fallible};
use crate::ir::{Form, Origin, Var};
use crate::methods::nonconvex_robust::SemiInfiniteProgram;
use crate::methods::nonconvex_robust::nested::Use;
use crate::stats::{Rule, binomial};

const DEFAULT_DEGREE: usize = 3;
/// Past these, a projection takes gigabytes.
const MOST_TERMS: f64 = 2e4;
const MOST_NODES: f64 = 2e5;

pub struct FitOptions {
    pub degree: usize,
    pub keep: usize,
    /// What the dropped cross terms may add up to, in the inner objective's unit.
    pub prune: f64,
    /// How far integer controls may move in a fit, at least.
    pub integer_reach: f64,
}

/// `rest + weight · cost ≤ 0` for the worst cost of one inner problem.
pub struct Demand {
    pub inner: usize,
    pub weight: f64,
    pub rest: Form,
    pub origin: Origin,
    /// Its position among the task's requirements.
    pub requirement: usize,
}

pub struct Setup {
    pub options: FitOptions,
    pub demands: Vec<Demand>,
    /// The decisions that the inner problems read, and that are free to move.
    pub controls: Vec<Var>,
}

impl Setup {
    pub fn of(program: &SemiInfiniteProgram) -> Fallible<Setup> {
        let model = &program.model;
        let refuse = |code: Code, reason: &str, help: &str| {
            let error = Diagnostic::error(code, format!("`galerkin` does not fit this model: {reason}")).help(help);
            model.at_method(error).fail()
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
        for (requirement, piece, Use { rest, weights }) in program.uses()? {
            let read = model
                .graph
                .variables_in(rest.live_atoms().map(|term| term.0))
                .into_iter()
                .chain(rest.linear.iter().map(|term| term.0));
            let varies = |var: Var| {
                program.uncertain.contains(&var) || program.structure.partition.states.binary_search(&var).is_ok()
            };
            let (&[(inner, weight)], false) = (weights.as_slice(), read.into_iter().any(varies)) else {
                return refuse(
                    Code::Method,
                    "a constraint mixes an inner objective with something else that varies",
                    exact,
                );
            };
            let rest = rest.plus(&Form::number(piece.offset), -1.0);
            demands.push(Demand { inner, weight, rest, origin: program.requirements[requirement].origin, requirement });
        }
        let is_open = |var: &Var| model.variable(*var).lower < model.variable(*var).upper;
        let is_shared = |var: &Var| demands.iter().any(|demand| model.inner[demand.inner].shared.contains(var));
        let controls: Vec<Var> = program.decisions.iter().copied().filter(is_open).filter(is_shared).collect();
        if controls.is_empty() {
            return refuse(Code::Method, "no decision moves an inner objective that a constraint bounds", exact);
        }
        let option = |name: &str| model.method.as_ref().and_then(|method| method.option(name));
        let options = FitOptions {
            degree: option("degree").map_or(DEFAULT_DEGREE, |degree| degree as usize),
            keep: option("keep").map_or(usize::MAX, |keep| keep as usize).min(controls.len()),
            prune: option("prune").unwrap_or(0.0),
            integer_reach: 1.0,
        };
        let values = options.keep + program.uncertain.len();
        let terms = binomial(values + options.degree, options.degree);
        let nodes = Rule::plan(values, options.degree).1;
        if terms > MOST_TERMS || nodes > MOST_NODES {
            let reason = format!(
                "degree {} in {values} values needs {terms:.0} terms and up to {nodes:.0} nodes",
                options.degree
            );
            return refuse(Code::TooLarge, &reason, "lower `degree`, or `keep` fewer controls");
        }
        Ok(Setup { options, demands, controls })
    }
}
