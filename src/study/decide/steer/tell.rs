//! The check of a plan against the model as written, and what is said of it.

use std::collections::BTreeMap;

use serde_json::json;

use super::super::Decided;
use super::super::generation::add_bounds;
use super::adversary::{Finding, Place, Stop, examine, settled};
use super::held::Held;
use super::physics::Physics;
use super::task::{Goal, Task};
use super::{Mastered, Plan};
use crate::diagnostic::{Code, Diagnostic, count_of, list_some};
use crate::ir::{MethodKind, Objective};
use crate::solve::{Control, Verdict};
use crate::study::optimum::cut_short;
use crate::study::outcome::{Outcome, Status};
use crate::study::parallel;
use crate::study::verify::{Point, TOLERANCE, Violation, one_of_each_kind_first};

/// The worst violation of each row and bound at the places of some findings, by the plain interpreter.
fn violations(physics: &mut Physics, x: &[f64], findings: &[Finding]) -> Result<Vec<Violation>, Stop> {
    let task = physics.task;
    let mut places: Vec<&Place> = findings.iter().flat_map(|finding| &finding.places).collect();
    let typical = task.typical();
    places.push(&typical);
    places.sort_by(|a, b| a.partial_cmp(b).unwrap_or(std::cmp::Ordering::Equal));
    places.dedup();
    let nominal = physics.adopt(x).then(|| physics.state()).flatten();
    let check = |(): &mut (), at: usize| {
        let mut state = nominal.clone();
        let solved =
            state.as_mut().and_then(|state| state.move_to(&places[at].1).ok().map(|()| state.variables().to_vec()));
        let point = Point::new(&task.model, solved.ok_or_else(|| Stop::Hole(places[at].0, places[at].1.clone()))?);
        Ok([point.violations(|_| true), point.bound_violations()].concat())
    };
    let mut worst = BTreeMap::<_, Violation>::new();
    for violation in parallel::map(places.len(), || (), check).into_iter().collect::<Result<Vec<_>, Stop>>()?.concat() {
        let known = worst.entry((violation.row, violation.origin)).or_insert(violation);
        *known = if violation.excess > known.excess { violation } else { *known };
    }
    for finding in findings {
        let goal = &task.goals[finding.goal];
        let excess = finding.excess / goal.scale;
        if goal.is_mean && goal.bound.is_none() && excess > TOLERANCE {
            let origin = goal.origin;
            worst.insert((None, origin), Violation { origin, row: None, value: finding.excess, bound: 0.0, excess });
        }
    }
    let mut worst: Vec<Violation> = worst.into_values().collect();
    worst.sort_by(|a, b| b.excess.total_cmp(&a.excess));
    Ok(worst)
}

pub fn unsolved(task: &Task, stop: Stop) -> Outcome {
    let Stop::Hole(_, inputs) = stop else { return no_plan("the time limit passed", "give it more time") };
    let told = task.named(&inputs).into_iter().map(|(var, value)| task.model.assignment(var, value));
    let what = if task.inner.is_empty() {
        "the equations were not solved"
    } else {
        "the equations or an inner problem had no solution"
    };
    let reason = format!("under the last one, {what} at {}", list_some(told));
    no_plan(&reason, "narrow the set, or give a nearer `start`")
}

fn no_plan(reason: &str, help: &str) -> Outcome {
    let message = format!("no plan was found that holds for every realisation: {reason}");
    Outcome::failed(Status::NotConverged, Diagnostic::error(Code::NotConverged, message).help(help))
}

/// Says what the last plan that was tried breaks.
fn failed(physics: &mut Physics, mastered: &Mastered, control: &Control) -> Outcome {
    let task = physics.task;
    let last = &mastered.solution.x;
    if let Some(reason) = control.stop_reason() {
        return no_plan(reason, "give it more time");
    }
    let broken = examine(physics, last, |_| true, control)
        .and_then(|findings| violations(physics, &settled(task, last, &findings), &findings));
    let mut broken = match broken {
        Ok(broken) => broken,
        Err(stop) => return unsolved(task, stop),
    };
    // The least violation is spread evenly, so a message shows one of each kind first.
    one_of_each_kind_first(&mut broken, |violation| violation.origin);
    let help = "a plan far from the start may still exist: relax these, narrow the sets, or give another `start`";
    let mut outcome = match mastered.solution.verdict {
        Verdict::Infeasible if broken.is_empty() => {
            let message = "the model is locally infeasible: no whole numbers that were tried fit";
            Outcome::failed(Status::Infeasible, Diagnostic::error(Code::Infeasible, message).help(help))
        }
        Verdict::Infeasible => {
            let message = "the model is locally infeasible; in the worst cases of the plan that breaks least";
            Outcome::failed(Status::Infeasible, Diagnostic::error(Code::Infeasible, message).help(help))
        }
        _ if !task.inner.is_empty() && !broken.is_empty() => no_plan(
            "the master's copy of the inner problem reaches a better point than that problem does from its own start, so it \
             lies on another branch and cannot stand for the optimum",
            "bound the case's variables to keep out that branch, or use `solve with galerkin`",
        ),
        _ => no_plan("the search stopped closing in", help),
    };
    if !broken.is_empty() {
        let error = outcome.diagnostics.remove(0);
        outcome.diagnostics.push(Point::new(&task.model, physics.nominal().to_vec()).explain(error, &broken));
    }
    outcome
}

pub fn conclude(
    physics: &mut Physics,
    held: &Held,
    mut mastered: Mastered,
    objective: &Objective,
    control: &Control,
) -> (Outcome, Option<Decided>) {
    let task = physics.task;
    let model = &physics.task.model;
    let Some(Plan { x, findings }) = mastered.plan.take() else {
        return (mastered.failure.take().unwrap_or_else(|| failed(physics, &mastered, control)), None);
    };
    let x = settled(task, &x, &findings);
    let is_mean = model.method_kind() == Some(MethodKind::MeanScenario);
    let broken = match violations(physics, &x, &findings) {
        Ok(broken) => broken,
        Err(stop) => return (unsolved(task, stop), None),
    };
    let point = Point::new(model, physics.nominal().to_vec());
    if !is_mean && !broken.is_empty() {
        let error = Diagnostic::error(Code::NotConverged, "the plan does not hold in the model as written");
        return (
            Outcome::failed(Status::NotConverged, point.explain(error.help("give a nearer `start`"), &broken)),
            None,
        );
    }
    let solution = &mastered.solution;
    let value = point.nodes[objective.value.index()];
    let mut outcome =
        Outcome::new(if solution.verdict == Verdict::Optimal { Status::LocallyOptimal } else { Status::Feasible });
    let is_projected = model.method_kind() == Some(MethodKind::Galerkin);
    let (method, scheme) = match () {
        () if is_mean => ("mean_scenario", "the mean of the worst cases"),
        () if is_projected => ("galerkin", "polynomials checked on the exact model"),
        () if !task.inner.is_empty() && !task.has_sets() => ("ccg", "the inner problem solved again"),
        () if task.has_sets() => ("ccg", "worst cases by local search"),
        () => (solution.solver.as_str(), "every sample checked"),
    };
    outcome.summary = format!(
        "{scheme} in {}, with a master that is a {}, by {}",
        count_of(held.rounds, "round"),
        mastered.class,
        solution.solver
    );
    outcome.set_objective(model, objective, value);
    outcome.fact("method", method);
    outcome.fact("class", mastered.class.to_string());
    outcome.fact("iterations", solution.iterations);
    outcome.fact("nodes", solution.nodes);
    outcome.fact("rounds", held.rounds);
    outcome.fact("worst_cases_held", held.places.len());
    let [variables, integers, constraints] = mastered.size;
    outcome
        .fact("size", json!({ "variables": variables, "integers": integers, "constraints": constraints, "cones": 0 }));
    if is_mean {
        let note =
            "the plan is made for the mean of the worst cases alone; the objective is its true one, over every set";
        outcome.diagnostics.push(Diagnostic::note(Code::Approximate, note));
        let help =
            "`mean_scenario` enforces limits only in the mean; without `solve with`, they hold throughout every set";
        point.list_broken(broken, " in the worst case", help, &mut outcome);
    } else if !is_projected {
        add_bounds(&mut outcome, model, objective, &mastered.log);
        let bound = objective.sign() * solution.bound.min(objective.sign() * value);
        outcome.set_bound(model, objective, value, bound, false);
        if outcome.status == Status::Feasible {
            outcome.diagnostics.push(cut_short(control));
        }
    }
    outcome.note_inexact(&model.steps);
    let mut worst = vec![Vec::new(); task.cells.len()];
    // Where the objective has no worst case, that of an inner problem is the one to show.
    let shown =
        |is_shown: fn(&Goal) -> bool| findings.iter().filter(move |finding| is_shown(&task.goals[finding.goal]));
    let mut nested: Vec<&Finding> = shown(|goal| goal.is_nested).collect();
    nested.sort_by(|a, b| a.excess.total_cmp(&b.excess));
    for finding in nested.into_iter().chain(shown(|goal| goal.bound.is_some())) {
        for (cell, inputs) in &finding.places {
            worst[*cell] = task.named(inputs);
        }
    }
    (outcome, Some(Decided { x: point.x, worst }))
}
