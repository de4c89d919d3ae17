//! The first realisations of a master with integers, found on its relaxation, where a round costs only linear programs.

use super::{Pool, examine, seed, worst_cases};
use crate::diagnostic::Fallible;
use crate::evaluate::optimum::Optimum;
use crate::ir::Expr;
use crate::reformulate::prepare;
use crate::reformulate::robust::Reformulation;
use crate::runtime::Control;
use crate::solve::{LiveSolver, Verdict};

/// Each realisation makes every later search dearer, and the relaxation's are only near those that count.
const ROUNDS: usize = 2;

/// Leaves the master as it was.
pub(super) fn realisations(reformulation: &mut Reformulation, costs: &[Expr], control: &Control) -> Fallible<Pool> {
    let unseeded = reformulation.master.clone();
    let (mut pool, live) = (Pool::new(), LiveSolver::default());
    seed(reformulation, &pool);
    for round in 1..=std::env::var("RR").map_or(ROUNDS, |it| it.parse().unwrap()) {
        let Reformulation { master, objective, blocks, .. } = &*reformulation;
        let prepared = prepare(&master.model, objective.origin);
        if !prepared.class.is_global() || !prepared.class.integer {
            break;
        }
        let relaxed = live.relax_integers(&prepared.problem, control);
        if relaxed.verdict != Verdict::Optimal {
            break;
        }
        let room = control.gap * relaxed.objective.abs();
        let point = Optimum::of(&master.model, objective, prepared, relaxed).point(&master.model);
        let Ok(found) = worst_cases(&point, blocks, costs, &pool, control)? else { break };
        let mut violations = examine(reformulation, &point, &found);
        violations.realisations.retain(|new| !pool.contains(new));
        if violations.excess <= room {
            break;
        }
        violations.add_to(reformulation, &mut pool, &format!("r{round}"));
    }
    reformulation.master = unseeded;
    if std::env::var("LAST").is_ok() && pool.len() > 1 {
        pool.drain(..pool.len() - 1);
    }
    Ok(pool)
}
