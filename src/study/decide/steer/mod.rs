//! Robust and sample-robust plans for nonconvex equations that fix their states.
//!
//! A master finds the best plan for the realisations that it holds. An [`adversary`] searches every sample's set for the
//! worst objective and the worst violation of each limit, and those join the master until none is left (Blankenship and
//! Falk, 1976). Both are local. The master is [`reduced`] to the decisions where that pays, and else has [`copies`].

mod adversary;
mod copies;
mod explain;
mod held;
mod mean;
mod nested;
mod physics;
mod reduced;
mod screen;
mod surrogate;
mod task;
mod tell;

use self::adversary::{Finding, examine, settled};
pub use self::explain::{describe, explained};
use self::held::Held;
use self::physics::Physics;
pub use self::task::Task;
use super::Decided;
use crate::diagnostic::Fallible;
use crate::ir::{MethodKind, Model, Objective};
use crate::reformulate::Class;
use crate::reformulate::robust::{Doubt, Unmeasured};
use crate::solve::{Control, Solution, Verdict};
use crate::study::outcome::Outcome;

/// With fewer states than this in all its copies at the start, a master keeps them. With more than the second, it cannot.
const COPIED_STATES: (usize, usize) = (40, 300_000);

/// A plan, and its worst cases.
#[derive(Clone)]
struct Plan {
    x: Vec<f64>,
    findings: Vec<Finding>,
}

/// What a master came to.
struct Mastered {
    plan: Option<Plan>,
    /// Why there is none, where the master can tell in the model's words.
    failure: Option<Outcome>,
    solution: Solution,
    class: Class,
    /// Its variables, integers and constraints.
    size: [usize; 3],
    /// For each round, the bound and the best objective.
    log: Vec<(f64, f64)>,
}

/// The model without its measures, and with a row for an objective that reads an inner problem.
pub fn unmeasured(model: &Model, objective: &Objective) -> Fallible<Unmeasured> {
    let wrapped =
        (!model.inner.is_empty()).then(|| nested::with_epigraph(model, &Doubt::of(model).nodes(model))).flatten();
    let model = wrapped.as_ref().unwrap_or(model);
    Unmeasured::of(model, model.objective.as_ref().unwrap_or(objective))
}

pub fn validate(task: &Task) -> Fallible<()> {
    match task.model.method_kind() {
        Some(MethodKind::Galerkin) => surrogate::Question::of(task).map(drop),
        _ => task.uses().map(drop),
    }
}

pub fn solve(task: &Task, objective: &Objective, control: &Control) -> Fallible<(Outcome, Option<Decided>)> {
    let mut physics = Physics::compile(task)?;
    let mut held = first_places(task);
    // These worst points seldom move with the plan, so they are better than the centres from the first.
    let findings = examine(&mut physics, &task.model.start(), |goal| goal.bound.is_some() || goal.is_nested, control)
        .unwrap_or_default();
    let start = settled(task, &task.model.start(), &findings);
    if let Some(mean) = findings.iter().find(|finding| task.goals[finding.goal].is_mean) {
        held.places.clone_from(&mean.places);
    } else if task.means.is_empty() && findings.iter().any(|finding| task.goals[finding.goal].is_nested) {
        held.places.clear();
        for finding in findings.iter() {
            _ = held.add(&finding.places[0]);
        }
    }
    match task.model.method_kind() {
        Some(MethodKind::MeanScenario) => return mean::solve(&mut physics, start, objective, control),
        Some(MethodKind::Galerkin) => {
            return surrogate::solve(&mut physics, &mut held, start, &findings, objective, control);
        }
        _ => {}
    }
    let mastered = master(&mut physics, &mut held, &start, objective, control)?;
    Ok(tell::conclude(&mut physics, &held, mastered, objective, control))
}

/// A place in each cell for a mean, or else one in all.
fn first_places(task: &Task) -> Held {
    let places =
        if task.means.is_empty() { vec![task.typical()] } else { task.centres().into_iter().enumerate().collect() };
    Held { weights: task.weights.clone(), places, is_closed: false, rounds: 0 }
}

fn copied_states(task: &Task, held: &Held) -> usize {
    held.places.len() * task.split.states.len()
}

fn suits_reduced(task: &Task, held: &Held) -> bool {
    task.inner.is_empty() && copied_states(task, held) >= COPIED_STATES.0
}

fn master(
    physics: &mut Physics,
    held: &mut Held,
    start: &[f64],
    objective: &Objective,
    control: &Control,
) -> Fallible<Mastered> {
    if suits_reduced(physics.task, held)
        && let Some(reduced) = reduced::solve(physics, held, start, objective, control)?
    {
        let is_settled = matches!(reduced.solution.verdict, Verdict::Optimal | Verdict::Infeasible);
        if is_settled || control.should_stop() || copied_states(physics.task, held) > COPIED_STATES.1 {
            return Ok(reduced);
        }
        let start = reduced.plan.as_ref().map_or(start, |plan| &plan.x[..start.len()]);
        let copied = copies::solve(physics, held, start, objective, control)?;
        return Ok(if copied.plan.is_some() || reduced.plan.is_none() { copied } else { reduced });
    }
    copies::solve(physics, held, start, objective, control)
}
