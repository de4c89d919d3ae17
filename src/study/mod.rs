//! Picks the method that a model calls for, runs it, and checks its answer against the model as written.

mod equations;
mod flow;
mod outcome;
mod structure;
mod verify;

pub use equations::Equations;
pub use outcome::{Answer, Outcome, Status};

use crate::diagnostic::{Code, Diagnostic, Fallible};
use crate::ir::{Form, Model, Var};

/// Finds the errors that show only once a method is chosen, without a solve.
pub fn vet(model: &Model) -> Fallible<()> {
    refuse_objective(model)?;
    structure::require_square(model)
}

pub fn run(model: &Model) -> Fallible<Outcome> {
    refuse_objective(model)?;
    flow::solve(model)
}

/// The rows and the unknowns that a run would compile kernels for.
pub fn kernel_rows(model: &Model) -> Fallible<(Vec<Form>, Vec<Var>)> {
    vet(model)?;
    let reduced = equations::presolve(model);
    Ok((reduced.rows.into_iter().map(|row| row.form).collect(), reduced.unknowns))
}

fn refuse_objective(model: &Model) -> Fallible<()> {
    match &model.objective {
        Some(objective) => Diagnostic::error(Code::Unsupported, "an objective is not supported yet")
            .at(model.names.place(objective.origin))
            .fail(),
        None => Ok(()),
    }
}
