//! Picks the method that a model calls for, runs it, and checks its answer against the model as written.

mod afterwards;
mod batch;
mod decide;
mod equations;
mod flow;
mod galerkin;
mod inner;
mod method;
mod optimum;
mod outcome;
pub mod parallel;
mod pictures;
mod plan;
mod propagate;
mod response;
mod search;
mod second_stage;
mod structure;
mod swarm;
pub mod team;
mod undefined;
mod verdict;
mod verify;

pub use equations::Equations;
pub use outcome::{Answer, Outcome, Status};
pub use pictures::{Histogram, Pictures, Reading};
pub use plan::{Stage, plan};

use crate::diagnostic::Fallible;
use crate::ir::{Form, Model, Var};
use crate::solve::Control;

/// Finds the errors that show only once a method is chosen, without a solve.
pub fn validate(model: &Model) -> Fallible<()> {
    method::require_fit(model)?;
    afterwards::Afterwards::of(model)?;
    match (&model.objective, has_levels(model)) {
        (Some(objective), true) => decide::validate(model, objective),
        (Some(objective), false) if swarm::is_asked(model) => swarm::validate(model, objective),
        (Some(_), false) => Ok(()),
        (None, true) => propagate::validate(model),
        (None, false) => structure::require_square(model),
    }
}

pub fn run(model: &Model, control: &Control) -> Fallible<Outcome> {
    method::require_fit(model)?;
    let control = &with_gap(model, control);
    let mut outcome = match (&model.objective, has_levels(model)) {
        (Some(objective), true) => decide::solve(model, objective, control),
        (Some(objective), false) => optimum::solve(model, objective, control),
        (None, true) => propagate::solve(model, control),
        (None, false) => flow::solve(model),
    }?;
    undefined::look_for(model, &mut outcome);
    Ok(outcome)
}

/// The graph, the rows and the unknowns that a run would compile kernels for.
pub fn kernel_rows(model: &Model) -> Fallible<(crate::ir::Graph, Vec<Form>, Vec<Var>)> {
    validate(model)?;
    if model.objective.is_none() {
        let reduced = equations::presolve(model);
        return Ok((model.graph.clone(), reduced.rows.into_iter().map(|row| row.form).collect(), reduced.unknowns));
    }
    let problem = plan(model)?.single()?.clone();
    let open = problem.columns.iter().zip((0..).map(Var)).filter(|(column, _)| column.lower != column.upper);
    let rows = problem.rows.into_iter().filter(|row| !row.is_free()).map(|row| row.form).chain([problem.objective]);
    Ok((problem.graph, rows.collect(), open.map(|(_, var)| var).collect()))
}

/// The same limits, with the gap that the model asks for.
fn with_gap(model: &Model, control: &Control) -> Control {
    let gap = model.method.as_ref().and_then(|method| method.option("gap"));
    Control { gap: gap.unwrap_or(control.gap), ..control.clone() }
}

/// Whether anything is uncertain, or the problem reads an inner one, which takes the same methods.
fn has_levels(model: &Model) -> bool {
    model.has_uncertainty() || model.objective.is_some() && !model.inner_in_problem().is_empty()
}
