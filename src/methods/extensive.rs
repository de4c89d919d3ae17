//! The extensive form: one deterministic problem, with a copy of the recourse for each scenario or vertex.

use super::ccg::worst_case;
use super::first_stage::FirstStage;
use super::optimize::Optimizer;
use crate::diagnostic::Fallible;
use crate::reformulate::robust::Reformulation;
use crate::results::optimize::{OptimizeResult, SwarmResult};
use crate::results::{MethodResult, Outcome};
use crate::runtime::Control;

pub(super) fn solve(
    reformulation: &Reformulation,
    control: &Control,
    optimizer: Optimizer,
) -> Fallible<(Outcome, Option<FirstStage>)> {
    let (mut outcome, point) = optimizer(&reformulation.master.model, &reformulation.objective, control)?;
    let Some(point) = point else { return Ok((outcome, None)) };
    let count = reformulation.scenarios.len();
    if let Some(
        MethodResult::Optimize(OptimizeResult { scenarios, .. }) | MethodResult::Swarm(SwarmResult { scenarios, .. }),
    ) = &mut outcome.method
    {
        *scenarios = count;
    }
    Ok((outcome, Some(FirstStage { x: point.x, worst: vec![Vec::new(); count] })))
}

/// The extensive form over sets: a copy of each block at each of its vertices.
pub fn realise_vertices(reformulation: &mut Reformulation) -> Fallible<()> {
    let Reformulation { master, blocks, .. } = reformulation;
    for block in blocks.iter() {
        let model = &master.model;
        worst_case::require_convex(model, block)?;
        let all = worst_case::listed(model, block, worst_case::MANY);
        for (at, number) in all.map_or_else(|| worst_case::too_many(model, block), Ok)?.iter().zip(1..) {
            let reason = "The least cost of the recourse is convex in the uncertainty, so it is enough to hold at every vertex of the set.";
            master.begin("One copy for each vertex", reason, true);
            block.realise(master, at, &format!("v{number}"));
        }
    }
    reformulation.is_extensive = true;
    Ok(())
}
