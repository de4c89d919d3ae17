//! `range` and `worst`: each bound by its own optimisation over the uncertain values, with the equations solved at
//! every point (Bao and Guo, 2020, doi:10.19783/j.cnki.pspc.191330).

mod explore;
mod ledger;
mod sets;
mod tell;

use indexmap::IndexSet;

use self::ledger::{Ledger, Stop};
use self::sets::Sets;
use crate::diagnostic::Fallible;
use crate::ir::{Expr, MeasureKind, Model, Var};
use crate::solve::{Control, Progress};
use crate::study::equations::Influence;
use crate::study::response::Response;
use crate::study::search::Hole;
use crate::study::{Outcome, team};

/// The fewest spaces that are searched between two reports of progress.
const BATCH: usize = 64;

/// A bound: the highest value of an output times a sign.
#[derive(Clone, Copy)]
struct Goal {
    var: Var,
    output: usize,
    sign: f64,
}

struct Task<'t> {
    model: &'t Model,
    control: &'t Control,
    outputs: Vec<Expr>,
    goals: Vec<Goal>,
    sets: Sets,
    /// For each node, whether it is to be checked at each point: it varies, and waits for no measure.
    is_checked: Vec<bool>,
}

/// Puts the value of each bound in `x`. If they cannot all be found, `outcome` becomes a failure that says why.
pub fn fill(model: &Model, control: &Control, x: &mut [f64], outcome: &mut Outcome) -> Fallible<()> {
    let (outputs, goals) = goals(model);
    let measured = model.reads_measure();
    let varies = Influence::of(model).nodes(model, |var| model.uncertainty_of(var).is_some());
    let is_checked = varies.iter().zip(measured).map(|(&varies, measured)| varies && !measured).collect();
    let task = Task { model, control, sets: Sets::of(model, &outputs)?, outputs, goals, is_checked };
    let response = Response::compile(model, &task.sets.inputs, &task.outputs)?;
    match search_all(&task, &response, x) {
        Ok(ledger) => {
            for (goal, it) in task.goals.iter().zip(&ledger.records) {
                x[goal.var.index()] = goal.sign * it.height;
            }
            tell::found(&task, &ledger, x, outcome);
        }
        Err(stop) => *outcome = tell::stopped(&task, stop),
    }
    Ok(())
}

fn goals(model: &Model) -> (Vec<Expr>, Vec<Goal>) {
    let mut outputs = IndexSet::new();
    let mut goals = Vec::new();
    for measure in &model.measures {
        let sign = match measure.kind {
            MeasureKind::Lowest => -1.0,
            MeasureKind::Highest | MeasureKind::Worst => 1.0,
            _ => continue,
        };
        goals.push(Goal { var: measure.var, output: outputs.insert_full(measure.of).0, sign });
    }
    (outputs.into_iter().collect(), goals)
}

fn search_all(task: &Task, response: &Response, x: &[f64]) -> Result<Ledger, Stop> {
    let first = task.sets.space(task.model, 0);
    let count = task.sets.count;
    let mut start = x.to_vec();
    let inputs = first.inputs(&first.centre());
    for (var, &value) in task.sets.inputs.iter().zip(&inputs) {
        start[var.index()] = value;
    }
    let start = response.state(&start).map_err(|_| Hole(inputs))?;
    let mut ledger = explore::explore(task, &first, &start)?;
    let batch = BATCH.max(team::workers());
    for done in (1..count).step_by(batch) {
        let progress =
            Progress { unit: "samples", done: done as u64, total: Some(count as u64), ..Progress::default() };
        (task.control.progress)(&progress);
        let explore = |(): &mut (), k: usize| explore::explore(task, &task.sets.space(task.model, done + k), &start);
        for found in team::spread(batch.min(count - done), || (), explore) {
            ledger.merge(&found?);
        }
    }
    Ok(ledger)
}
