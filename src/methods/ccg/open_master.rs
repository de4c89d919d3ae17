//! A master that is unbounded because its realisations leave open a direction that others close.
//!
//! With a floor under its objective, the master gives a decision far along that direction, whose worst cases are the
//! ones that close it.

use super::{Pool, Violations, examine, proved, worst_cases};
use crate::diagnostic::Fallible;
use crate::evaluate::optimum::Optimum;
use crate::ir::{Binary, Expr, Objective};
use crate::reformulate::robust::Reformulation;
use crate::runtime::Control;

/// The floors that are tried, in multiples of the objective's ordinary size.
const DEPTHS: [f64; 3] = [1e1, 1e3, 1e6];

/// What to add to an unbounded master, if anything new is found. `size` is that of its objective.
pub(super) fn closing_cuts(
    reformulation: &Reformulation,
    costs: &[Expr],
    pool: &Pool,
    size: f64,
    control: &Control,
) -> Fallible<Option<Violations>> {
    let Reformulation { master, blocks, objective, .. } = reformulation;
    let mut floored = master.model.clone();
    let minimised = floored.graph.scale(objective.value, objective.sign());
    for depth in DEPTHS {
        let floor = floored.graph.constant(-depth * size);
        let value = floored.graph.binary(Binary::Max, minimised, floor);
        let objective = Objective { value, maximize: false, ..objective.clone() };
        floored.objective = Some(objective.clone());
        let optimum = Optimum::find(&floored, &objective, control)?;
        if !optimum.has_point() {
            break;
        }
        let point = optimum.point(&floored);
        let Ok(found) = worst_cases(&point, blocks, costs, pool, control)? else { break };
        let Ok(found) = proved(&point, blocks, costs, (&found, 0.0), control)? else { break };
        let mut violations = examine(reformulation, &point, &found);
        violations.realisations.retain(|new| !pool.contains(new));
        // A decision that truly gets half-way to the floor may only show that the optimum lies deeper.
        if violations.excess > depth * size / 2.0 && !violations.is_empty() {
            return Ok(Some(violations));
        }
    }
    Ok(None)
}
