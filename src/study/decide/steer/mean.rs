//! `mean_scenario`: the master sees only the mean of the samples' worst cases, one for each round (Wu, Feng, Wang, Chen
//! and Lin, 2023, doi:10.19781/j.issn.1673-9140.2023.02.010). Its plan may break limits in single samples.

use super::super::Decided;
use super::adversary::examine;
use super::held::Held;
use super::physics::Physics;
use super::{Plan, master, tell};
use crate::diagnostic::Fallible;
use crate::ir::Objective;
use crate::solve::{Control, Verdict};
use crate::study::outcome::Outcome;

/// It ordinarily takes two or three.
const MOST_ROUNDS: usize = 50;

pub fn solve(
    physics: &mut Physics,
    mut start: Vec<f64>,
    objective: &Objective,
    control: &Control,
) -> Fallible<(Outcome, Option<Decided>)> {
    let task = physics.task;
    let first = task.mean_of(task.centres().iter().map(Vec::as_slice));
    let mut held = Held { weights: vec![1.0], places: vec![(0, first)], is_closed: true, rounds: 0 };
    let mut before = f64::NEG_INFINITY;
    loop {
        let mut mastered = master(physics, &mut held, &start, objective, control)?;
        held.rounds += 1;
        let Some(Plan { x, .. }) = mastered.plan.take() else {
            return Ok(tell::conclude(physics, &held, mastered, objective, control));
        };
        start = x[..start.len()].to_vec();
        let value = objective.sign() * task.model.graph.evaluate(&start)[objective.value.index()];
        let has_risen = value - std::mem::replace(&mut before, value) > control.gap * value.abs();
        let mut has_grown = false;
        if has_risen && held.rounds < MOST_ROUNDS {
            for finding in examine(physics, &start, |goal| goal.bound.is_some(), control).into_iter().flatten() {
                has_grown |= held.add(&match task.goals[finding.goal].is_mean {
                    true => (0, task.mean_of(finding.places.iter().map(|place| &place.1[..]))),
                    false => (0, finding.places[0].1.clone()),
                });
            }
        }
        if has_grown {
            continue;
        }
        // A plan without its report would mislead, so a time limit does not cut that short.
        match examine(physics, &start, |_| true, &Control::default()) {
            Ok(findings) => mastered.plan = Some(Plan { x: start, findings }),
            Err(stop) => return Ok((tell::unsolved(task, stop), None)),
        }
        mastered.solution.verdict = Verdict::Feasible;
        let (mut outcome, decided) = tell::conclude(physics, &held, mastered, objective, control);
        let unit = &task.model.names.family(objective.origin).unit;
        outcome.fact("mean_scenario_objective", objective.sign() * value / unit.size);
        return Ok((outcome, decided));
    }
}
