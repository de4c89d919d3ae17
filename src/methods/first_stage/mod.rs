//! What every method with an objective and uncertainty shares: the checks and the reports of a first-stage decision.

mod caveats;
pub(super) mod reports;
mod robustness;

pub use self::reports::validate;
use super::out_of_sample::OutOfSample;
use crate::diagnostic::{Code, Diagnostic, Fallible, list_some};
use crate::evaluate::structure;
use crate::ir::{Model, Role, Var};
use crate::reformulate::robust::{Reformulation, Scenario};
use crate::results::{Outcome, Status};
use crate::runtime::Control;

/// A first-stage decision that holds.
pub struct FirstStage {
    /// By variable of the master.
    pub x: Vec<f64>,
    /// By scenario, the realisation of its supports that is worst for the objective, where that is known.
    pub worst: Vec<Vec<(Var, f64)>>,
}

pub fn solve(
    model: &Model,
    mut reformulation: Reformulation,
    control: &Control,
    method: impl FnOnce(&mut Reformulation) -> Fallible<(Outcome, Option<FirstStage>)>,
) -> Fallible<Outcome> {
    validate(model, &reformulation)?;
    let test = OutOfSample::of_plan(model, &reformulation)?;
    let (mut outcome, first_stage) = method(&mut reformulation)?;
    outcome.diagnostics.extend(reformulation.states.is_none().then(|| foresight(model, &reformulation)).flatten());
    caveats::weaken_infeasibility(&reformulation.master.model.steps, &mut outcome);
    let Some(mut first_stage) = first_stage else { return Ok(outcome) };
    if let Err(error) = robustness::verify(&mut reformulation, &mut first_stage, control) {
        return Ok(Outcome::failed(Status::NotConverged, *error));
    }
    if reformulation.master.model.steps.iter().any(|step| !step.exact) && outcome.has_answer() {
        outcome.status = Status::Feasible;
    }
    reports::read(model, &reformulation, &first_stage, control, &mut outcome)?;
    if let Some(test) = test.filter(|_| outcome.has_answer()) {
        test.run(model, &reformulation, &first_stage, control, &mut outcome)?;
    }
    Ok(outcome)
}

pub fn no_robust_decision(reason: &str, help: &str) -> Outcome {
    let message = format!("no plan was found that holds for every realisation: {reason}");
    Outcome::failed(Status::NotConverged, Diagnostic::error(Code::NotConverged, message).help(help))
}

/// Warns of components' variables that are free to react to everything, the future included.
fn foresight(model: &Model, reformulation: &Reformulation) -> Option<Diagnostic> {
    let is_state = |var: Var| model.variable(var).role == Role::State && reformulation.dependence.varies(var);
    let Scenario { values, supports, .. } = &reformulation.scenarios[0];
    let ranging = supports.iter().flat_map(|support| &support.region().vars);
    let revealed: Vec<&Var> = values.iter().map(|(source, _)| source).chain(ranging).collect();
    // Where an instance's stage sees everything, that is what the model asks for.
    let sees_all: Vec<bool> =
        model.information.iter().map(|seen| revealed.iter().all(|source| seen.binary_search(source).is_ok())).collect();
    // So it is where every later decision does: the model has two stages, and these are part of the second.
    let mut sights = model.variables.iter().filter(|it| it.sees > 0).map(|it| sees_all[it.sees as usize]).peekable();
    if sights.peek().is_some() && sights.all(|sees_all| sees_all) {
        return None;
    }
    let free = structure::left_free(model, |var| is_state(var) && !sees_all[model.variable(var).sees as usize]);
    let first = model.variable(*free.first()?).origin;
    let names: indexmap::IndexSet<String> =
        free.iter().map(|&var| model.names.of_family(model.variable(var).origin.family)).collect();
    let message = format!(
        "the equations do not fix {}, so these are chosen with foresight of all the uncertainty",
        list_some(names)
    );
    let help = "to fix one in advance, name it with `decide`; to say what it may see, add `after …` to that";
    Some(Diagnostic::warning(Code::Foresight, message).at(model.names.place(first)).help(help))
}
