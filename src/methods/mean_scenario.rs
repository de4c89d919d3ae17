//! `mean_scenario`: the master sees only the mean of the samples' worst cases, one for each round (Wu, Feng, Wang, Chen
//! and Lin, 2023, doi:10.19781/j.issn.1673-9140.2023.02.010). Its first-stage decision may break limits in single
//! samples.

use super::bound_log::BoundLog;
use super::first_stage::FirstStage;
use super::nonconvex_robust::pessimize::pessimize;
use super::nonconvex_robust::pool::ScenarioPool;
use super::nonconvex_robust::{Incumbent, SemiInfiniteProgram, Start, master, summary};
use crate::diagnostic::Fallible;
use crate::ir::Objective;
use crate::results::Outcome;
use crate::results::decomposition::Scheme;
use crate::runtime::Control;
use crate::solve::Verdict;

/// It ordinarily takes two or three.
const MOST_ROUNDS: usize = 50;

pub fn solve(
    program: &SemiInfiniteProgram,
    objective: &Objective,
    control: &Control,
) -> Fallible<(Outcome, Option<FirstStage>)> {
    let Start { mut physics, x: mut start, .. } = Start::of(program, control)?;
    let physics = &mut physics;
    let first = program.mean_of(program.centres().iter().map(Vec::as_slice));
    let mut pool = ScenarioPool { weights: vec![1.0], realisations: vec![(0, first)], is_closed: true, rounds: 0 };
    let mut log = BoundLog::<()>::new(MOST_ROUNDS);
    loop {
        let mut solved_master = master(physics, &mut pool, &start, objective, control)?;
        pool.rounds += 1;
        let Some(Incumbent { x, .. }) = solved_master.decision.take() else {
            return Ok(summary::conclude(
                physics,
                &pool,
                solved_master,
                Scheme::MeanScenario { objective: f64::NAN },
                objective,
                control,
            ));
        };
        start = x[..start.len()].to_vec();
        let value = objective.sign() * program.model.graph.evaluate(&start)[objective.value.index()];
        let has_risen = value - log.lower > control.gap * value.abs();
        log.lower = value;
        log.end_iteration(control);
        let mut has_grown = false;
        if has_risen && !log.is_exhausted() {
            for worst_value in
                pessimize(physics, &start, |requirement| requirement.bound.is_some(), control).into_iter().flatten()
            {
                has_grown |= pool.add(&match program.requirements[worst_value.requirement].is_mean {
                    true => (0, program.mean_of(worst_value.realisations.iter().map(|place| &place.1[..]))),
                    false => (0, worst_value.realisations[0].1.clone()),
                });
            }
        }
        if has_grown {
            continue;
        }
        // A first-stage decision without its report would mislead, so a time limit does not cut that short.
        match pessimize(physics, &start, |_| true, &Control::default()) {
            Ok(worst_values) => solved_master.decision = Some(Incumbent { x: start, worst_values }),
            Err(stop) => return Ok((summary::unsolved(program, stop), None)),
        }
        solved_master.solution.verdict = Verdict::Feasible;
        let unit = &program.model.names.family(objective.origin).unit;
        let scheme = Scheme::MeanScenario { objective: objective.sign() * value / unit.size };
        return Ok(summary::conclude(physics, &pool, solved_master, scheme, objective, control));
    }
}
