//! Picks the method that a model calls for, runs it, and checks its answer against the model as written.

mod equations;
mod flow;
mod optimum;
mod outcome;
mod plan;
mod structure;
mod verdict;
mod verify;

pub use equations::Equations;
pub use outcome::{Answer, Outcome, Status};
pub use plan::{Plan, Stage, plan};

use crate::diagnostic::Fallible;
use crate::ir::{Form, Model, Var};
use crate::solve::Control;

/// Finds the errors that show only once a method is chosen, without a solve.
pub fn vet(model: &Model) -> Fallible<()> {
    if model.objective.is_some() { Ok(()) } else { structure::require_square(model) }
}

pub fn run(model: &Model, control: &Control) -> Fallible<Outcome> {
    if let Some(declared) = model.uncertainties.first() {
        let error = crate::diagnostic::Diagnostic::error(
            crate::diagnostic::Code::Unsupported,
            "`uncertain` is not supported yet",
        );
        return error.at(model.names.family(declared.origin).span).fail();
    }
    let control = &with_gap(model, control);
    match &model.objective {
        Some(objective) => optimum::solve(model, objective, control),
        None => flow::solve(model),
    }
}

/// The graph, the rows and the unknowns that a run would compile kernels for.
pub fn kernel_rows(model: &Model) -> Fallible<(crate::ir::Graph, Vec<Form>, Vec<Var>)> {
    vet(model)?;
    let Some(objective) = &model.objective else {
        let reduced = equations::presolve(model);
        return Ok((model.graph.clone(), reduced.rows.into_iter().map(|row| row.form).collect(), reduced.unknowns));
    };
    let problem = crate::reformulate::prepare(model, objective.origin).problem;
    let open = problem.columns.iter().zip((0..).map(Var)).filter(|(column, _)| column.lower != column.upper);
    let rows = problem.rows.into_iter().filter(|row| !row.is_free()).map(|row| row.form).chain([problem.objective]);
    Ok((problem.graph, rows.collect(), open.map(|(_, var)| var).collect()))
}

/// The same limits, with the gap that the model asks for.
fn with_gap(model: &Model, control: &Control) -> Control {
    let gap = model.method.as_ref().and_then(|method| method.option("gap"));
    Control { gap: gap.unwrap_or(control.gap), ..control.clone() }
}
