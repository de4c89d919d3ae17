//! Rounds that gather realisations for a master with integers, at far less than the cost of searching it whole.

use super::{Pool, examine, seed, worst_cases};
use crate::diagnostic::Fallible;
use crate::evaluate::optimum::Optimum;
use crate::ir::{Expr, Model, Objective};
use crate::reformulate::prepare;
use crate::reformulate::robust::Reformulation;
use crate::runtime::Control;
use crate::solve::{LiveSolver, Solution, Verdict};

/// Each realisation makes every later search dearer, and the relaxation's are only near those that count.
const ROUNDS: usize = 2;

/// An integer of the relaxation that is this near a plan's agrees with it.
const AGREEMENT: f64 = 1e-4;

/// The worst cases of the master's relaxation. It leaves the master as it was.
pub(super) fn relaxed_realisations(
    reformulation: &mut Reformulation,
    costs: &[Expr],
    control: &Control,
) -> Fallible<Pool> {
    let unseeded = reformulation.master.clone();
    let (mut pool, live) = (Pool::new(), LiveSolver::default());
    seed(reformulation, &pool);
    for round in 1..=ROUNDS {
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
    Ok(pool)
}

/// The best plan that keeps each integer on which `centre` and the relaxation agree (Danna, Rothberg and Le Pape, 2005),
/// if there is one. Its bound is the relaxation's, which `live` solves.
pub(super) fn near(
    live: &LiveSolver,
    model: &Model,
    objective: &Objective,
    centre: &Solution,
    control: &Control,
) -> Fallible<Option<Optimum>> {
    let prepared = prepare(model, objective.origin);
    let relaxed = live.relax_integers(&prepared.problem, control);
    if relaxed.verdict != Verdict::Optimal {
        return Ok(None);
    }
    let mut narrowed = prepared.problem.clone();
    let own = narrowed.columns.iter_mut().take(model.variables.len());
    for (column, (&value, &relaxed)) in own.zip(centre.x.iter().zip(&relaxed.x)) {
        if column.integer && (value - relaxed).abs() <= AGREEMENT {
            (column.lower, column.upper) = (value.round() + 0.0, value.round() + 0.0);
        }
    }
    let found = LiveSolver::default().optimize(&narrowed, Some(centre), control, false)?;
    let optimum = Optimum::of(model, objective, prepared, Solution { bound: relaxed.bound, ..found });
    Ok(Some(optimum).filter(|optimum| optimum.has_point() && optimum.verified(model, control).is_ok()))
}
