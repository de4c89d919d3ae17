//! Robust and sample-robust plans for nonconvex equations that fix their states.
//!
//! A master finds the best plan for the realisations that it holds. An [`adversary`] searches every sample's set for the
//! worst objective and the worst violation of each limit, and those join the master until none is left (Blankenship and
//! Falk, 1976). Both are local. The master is [`reduced`] to the decisions where that pays, and else has [`copies`].

mod adversary;
mod copies;
mod held;
mod mean;
mod physics;
mod reduced;
mod screen;
mod task;
mod tell;

use self::adversary::{Finding, examine, settled};
use self::held::Held;
use self::physics::Physics;
pub use self::task::Task;
use super::Decided;
use crate::diagnostic::Fallible;
use crate::ir::{MethodKind, Objective};
use crate::reformulate::Class;
use crate::solve::{Control, Solution, Verdict};
use crate::study::outcome::Outcome;
use crate::study::plan::{Plan as Explained, Stage};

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

pub fn solve(task: &Task, objective: &Objective, control: &Control) -> Fallible<(Outcome, Option<Decided>)> {
    let mut physics = Physics::compile(task)?;
    let (mut held, mut start) = (first_places(task), task.model.start());
    // The objective's worst points seldom move with the plan, so they are better than the centres from the first.
    if let Ok(findings) = examine(&mut physics, &start, |goal| goal.bound.is_some(), control) {
        start = settled(task, &start, &findings);
        if let Some(mean) = findings.into_iter().find(|finding| task.goals[finding.goal].is_mean) {
            held.places = mean.places;
        }
    }
    if task.model.method_kind() == Some(MethodKind::MeanScenario) {
        return mean::solve(&mut physics, start, objective, control);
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

fn master(
    physics: &mut Physics,
    held: &mut Held,
    start: &[f64],
    objective: &Objective,
    control: &Control,
) -> Fallible<Mastered> {
    if copied_states(physics.task, held) >= COPIED_STATES.0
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

/// The method, in words.
pub fn describe(task: &Task) -> String {
    let master = match copied_states(task, &first_places(task)) >= COPIED_STATES.0 {
        true => {
            "The equations fix the states, so it is solved in the space of the decisions alone, by sequential quadratic \
             programming with adjoint gradients."
        }
        false => "It has a copy of the states for each.",
    };
    match task.model.method_kind() {
        Some(MethodKind::MeanScenario) => format!(
            "The mean-scenario scheme. The master knows only means of the samples' worst cases. {master} Its plan may break \
             limits in single samples, and the result lists those."
        ),
        _ => format!(
            "Worst cases are generated. The master knows only the realisations found so far. {master} For its plan, a local \
             search of every set finds the worst objective and the worst violation of each limit, and those join the master \
             until none is left."
        ),
    }
}

pub fn explained(task: &Task, objective: &Objective) -> Explained {
    let first = Held { weights: vec![1.0], places: vec![(0, task.typical().1)], is_closed: true, rounds: 0 };
    let mut model = copies::master(task, &first, &task.model.start(), |_| None);
    // By itself, the first master is only a relaxation.
    model.steps.last_mut().into_iter().for_each(|step| step.exact = false);
    let stages = vec![Stage::optimization("The master problem, with one sample", &model, objective)];
    Explained { stages, method: describe(task), is_single: false }
}
