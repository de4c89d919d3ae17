//! A model with an objective and uncertainty: the plan that is decided now, and what follows from it.

mod caveats;
mod generation;
mod recourse;
mod results;
mod retest;
mod search;
mod steer;
mod vertices;
mod weights;
mod worst;

use super::outcome::{Outcome, Status};
use super::plan::{Plan, Stage};
use super::{optimum, structure, swarm};
use crate::diagnostic::{Code, Diagnostic, Fallible, count_of, list_some};
use crate::ir::{MethodKind, Model, Objective, Role, Var};
use crate::reformulate::robust::{Cell, Reformulation, Unmeasured};
use crate::solve::Control;

/// A plan that holds, and how it was found.
struct Decided {
    /// By variable of the master.
    x: Vec<f64>,
    /// By cell, the realisation of its areas that is worst for the objective, where that is known.
    worst: Vec<Vec<(Var, f64)>>,
}

/// The reformulation, and the task of steering where that is the method.
fn prepared(model: &Model, objective: &Objective) -> Fallible<(Reformulation, Option<steer::Task>)> {
    let unmeasured = steer::unmeasured(model, objective)?;
    match steer::Task::of(&unmeasured)? {
        Some((task, outline)) => {
            steer::validate(&task).and_then(|()| results::validate(model, &outline)).map(|()| (outline, Some(task)))
        }
        None => Ok((expanded(model, unmeasured, objective, false)?, None)),
    }
}

fn expanded(
    model: &Model,
    unmeasured: Unmeasured,
    objective: &Objective,
    keep_derivation: bool,
) -> Fallible<Reformulation> {
    let mut reformulation = unmeasured.expand(objective, keep_derivation)?;
    if model.method_kind() == Some(MethodKind::Extensive) {
        generation::realise_all(&mut reformulation)?;
    }
    results::validate(model, &reformulation)?;
    if swarm::is_asked(model) {
        swarm::validate_equivalent(model, &reformulation)?;
    }
    Ok(reformulation)
}

pub fn validate(model: &Model, objective: &Objective) -> Fallible<()> {
    prepared(model, objective).map(drop)
}

pub fn solve(model: &Model, objective: &Objective, control: &Control) -> Fallible<Outcome> {
    let (mut reformulation, task) = prepared(model, objective)?;
    let retest = retest::Retest::of(model, &reformulation)?;
    let (mut outcome, decided) = match &task {
        Some(task) => steer::solve(task, &reformulation.objective, control)?,
        None if reformulation.needs_generation() => generation::solve(&mut reformulation, control)?,
        None => solve_at_once(&reformulation, control)?,
    };
    outcome.diagnostics.extend(foresight(model, &reformulation));
    caveats::doubt_infeasibility(&reformulation.master.model.steps, &mut outcome);
    let Some(mut decided) = decided else { return Ok(outcome) };
    if let Err(error) = worst::verify_dualised(&reformulation, &mut decided) {
        return Ok(Outcome::failed(Status::NotConverged, *error));
    }
    let steps = &reformulation.master.model.steps;
    if steps.iter().any(|step| !step.exact) && outcome.status.exit_code() == 0 {
        outcome.status = Status::Feasible;
    }
    results::read(model, &reformulation, &decided, control, &mut outcome)?;
    if let (Some(retest), 0) = (retest, outcome.status.exit_code()) {
        retest.run(model, &reformulation, &decided, control, &mut outcome)?;
    }
    Ok(outcome)
}

fn solve_at_once(reformulation: &Reformulation, control: &Control) -> Fallible<(Outcome, Option<Decided>)> {
    let master = &reformulation.master.model;
    let (mut outcome, point) = optimum::search(master, &reformulation.objective, control)?;
    let Some(point) = point else { return Ok((outcome, None)) };
    if reformulation.cells.len() > 1 {
        outcome.summary = format!("{} as {}", count_of(reformulation.cells.len(), "scenario"), outcome.summary);
    }
    let decided = Decided { x: point.x, worst: vec![Vec::new(); reformulation.cells.len()] };
    Ok((outcome, Some(decided)))
}

/// Warns of components' variables that are free to react to everything, the future included.
fn foresight(model: &Model, reformulation: &Reformulation) -> Option<Diagnostic> {
    let is_state = |var: Var| model.variable(var).role == Role::State && reformulation.doubt.varies(var);
    let Cell { values, areas, .. } = &reformulation.cells[0];
    let ranging = areas.iter().flat_map(|area| &area.region().vars);
    let revealed: Vec<&Var> = values.iter().map(|(source, _)| source).chain(ranging).collect();
    // Where an instance's stage sees everything, that is what the model asks for.
    let sees_all: Vec<bool> =
        model.information.iter().map(|seen| revealed.iter().all(|source| seen.binary_search(source).is_ok())).collect();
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

pub fn plan(model: &Model, objective: &Objective) -> Fallible<Plan> {
    let unmeasured = steer::unmeasured(model, objective)?;
    let steered = steer::Task::of(&unmeasured)?;
    // Plain samples have a deterministic equivalent, however it is solved.
    if let Some((task, outline)) = &steered
        && (task.has_sets() || !task.inner.is_empty() || model.method_kind() == Some(MethodKind::MeanScenario))
    {
        return steer::explained(task, &outline.objective);
    }
    let mut reformulation = expanded(model, unmeasured, objective, true)?;
    let mut stages: Vec<Stage> = reformulation.semi_infinite.take().map(Stage::semi_infinite).into_iter().collect();
    if !reformulation.needs_generation() {
        let master = &reformulation.master.model;
        let plan = Plan::at_once(stages, "The deterministic equivalent", master, &reformulation.objective)?;
        return Ok(Plan { method: steered.map_or(plan.method, |(task, _)| steer::describe(&task)), ..plan });
    }
    let taken = reformulation.master.model.steps.len();
    generation::seed(&mut reformulation);
    // By itself, the first master is only a relaxation.
    for step in reformulation.master.model.steps[taken..].iter_mut() {
        step.exact = false;
    }
    stages.push(Stage::optimization("The master problem", &reformulation.master.model, &reformulation.objective));
    stages.extend(worst::explained(&reformulation));
    let method = "Column-and-constraint generation (Zeng and Zhao). The master knows only the worst cases found so far, so it gives a \
                  lower bound. For its plan, the subproblem finds the true worst case, which gives an upper bound and joins the \
                  master. There are finitely many candidates, so the bounds meet.";
    Ok(Plan { stages, method: method.to_owned(), is_single: false })
}
