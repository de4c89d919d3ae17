//! `range` and `worst`: each bound by its own optimisation over the uncertain values, with the equations solved at
//! every point (Bao and Guo, 2020, doi:10.19783/j.cnki.pspc.191330).

mod explore;
mod incumbents;
mod sets;
mod summary;

use indexmap::IndexSet;

use self::incumbents::{Incumbents, IntervalFailure};
use self::sets::Sets;
use crate::diagnostic::Fallible;
use crate::evaluate::adjoint::Adjoint;
use crate::evaluate::equations::Influence;
use crate::evaluate::local_search::Unsolved;
use crate::ir::{Expr, MeasureKind, Model, Var};
use crate::results::Outcome;
use crate::runtime::{Control, Progress, ranks};

/// The fewest spaces that are searched between two reports of progress.
const BATCH: usize = 64;

/// A bound: the highest value of an output times a sign.
#[derive(Clone, Copy)]
struct Endpoint {
    var: Var,
    output: usize,
    sign: f64,
}

struct IntervalProblem<'t> {
    model: &'t Model,
    control: &'t Control,
    outputs: Vec<Expr>,
    endpoints: Vec<Endpoint>,
    sets: Sets,
    /// For each node, whether it is to be checked at each point: it varies, and waits for no measure.
    is_checked: Vec<bool>,
}

/// Puts the value of each bound in `x`. If they cannot all be found, `outcome` becomes a failure that says why.
pub fn fill(model: &Model, control: &Control, x: &mut [f64], outcome: &mut Outcome) -> Fallible<()> {
    let (outputs, endpoints) = endpoints(model);
    let measured = model.reads_measure();
    let varies = Influence::of(model).nodes(model, |var| model.uncertainty_of(var).is_some());
    let is_checked = varies.iter().zip(measured).map(|(&varies, measured)| varies && !measured).collect();
    let problem = IntervalProblem { model, control, sets: Sets::of(model, &outputs)?, outputs, endpoints, is_checked };
    let adjoint = Adjoint::compile(model, &problem.sets.inputs, &problem.outputs)?;
    match search_all(&problem, &adjoint, x) {
        Ok(incumbents) => {
            for (endpoint, it) in problem.endpoints.iter().zip(&incumbents.records) {
                x[endpoint.var.index()] = endpoint.sign * it.height;
            }
            summary::found(&problem, &incumbents, x, outcome);
        }
        Err(stop) => *outcome = summary::stopped(&problem, stop),
    }
    Ok(())
}

fn endpoints(model: &Model) -> (Vec<Expr>, Vec<Endpoint>) {
    let mut outputs = IndexSet::new();
    let mut endpoints = Vec::new();
    for measure in &model.measures {
        let sign = match measure.kind {
            MeasureKind::Lowest => -1.0,
            MeasureKind::Highest | MeasureKind::Worst => 1.0,
            _ => continue,
        };
        endpoints.push(Endpoint { var: measure.var, output: outputs.insert_full(measure.of).0, sign });
    }
    (outputs.into_iter().collect(), endpoints)
}

fn search_all(problem: &IntervalProblem, adjoint: &Adjoint, x: &[f64]) -> Result<Incumbents, IntervalFailure> {
    let first = problem.sets.space(problem.model, 0);
    let count = problem.sets.count;
    let mut start = x.to_vec();
    let inputs = first.inputs(&first.centre());
    for (var, &value) in problem.sets.inputs.iter().zip(&inputs) {
        start[var.index()] = value;
    }
    let start = adjoint.state(&start).map_err(|_| Unsolved(inputs))?;
    let mut incumbents = explore::explore(problem, &first, &start)?;
    let batch = BATCH.max(ranks::workers());
    for done in (1..count).step_by(batch) {
        let progress =
            Progress { unit: "samples", done: done as u64, total: Some(count as u64), ..Progress::default() };
        (problem.control.progress)(&progress);
        let explore =
            |(): &mut (), k: usize| explore::explore(problem, &problem.sets.space(problem.model, done + k), &start);
        for found in ranks::spread(batch.min(count - done), || (), explore) {
            incumbents.merge(&found?);
        }
    }
    Ok(incumbents)
}
