//! A second opinion on the worst cases of a final decision, which owes nothing to the search that found them.
//!
//! Fresh random points, half of them vertices, are solved one at a time by Newton's method and read by the plain
//! interpreter. Neither the screen nor a slope has any part in it.

use super::pessimize::{PessimizationFailure, PooledRealisation, WorstValue};
use super::physics::Physics;
use super::program::{Requirement, SemiInfiniteProgram};
use crate::evaluate::local_search::effort;
use crate::evaluate::verify::TOLERANCE;
use crate::runtime::parallel;
use crate::stats::stream;

/// The points may evaluate this many nodes in all, as long as their number is within the next two.
const POINTS: (usize, usize, usize) = (200_000, 16, 256);
/// Far from the streams of the screen.
const FIRST_STREAM: u64 = 1 << 60;

/// They go round the scenarios, from one that the seed picks.
fn fresh_points(program: &SemiInfiniteProgram) -> Vec<PooledRealisation> {
    let SemiInfiniteProgram { model, scenarios, .. } = program;
    let count = effort(model, (POINTS.0 / model.graph.len().max(1)).clamp(POINTS.1, POINTS.2), 1).0;
    let point = |number: usize| {
        let scenario = (number / 2 + model.seed as usize % scenarios.len()) % scenarios.len();
        let mut rng = stream(model.seed, FIRST_STREAM + number as u64);
        let space = &scenarios[scenario];
        (scenario, space.inputs(&space.random(&mut rng, number.is_multiple_of(2))))
    };
    let mut points: Vec<PooledRealisation> = (0..count).map(point).collect();
    points.sort_by(|a, b| a.partial_cmp(b).unwrap_or(std::cmp::Ordering::Equal));
    points.dedup();
    points
}

/// At each point, the value of each output, under the decision that `physics` has adopted.
fn outputs_at(physics: &Physics, points: &[PooledRealisation]) -> Result<Vec<Vec<f64>>, PessimizationFailure> {
    let program = physics.program;
    let nominal = physics.state();
    let solve = |(): &mut (), at: usize| {
        let (scenario, inputs) = &points[at];
        let outputs = nominal.clone().and_then(|mut state| {
            state.move_to(inputs).ok()?;
            let nodes = program.model.graph.evaluate(state.variables());
            Some(program.outputs.iter().map(|output| nodes[output.index()]).collect::<Vec<f64>>())
        });
        outputs
            .filter(|outputs| !outputs.iter().any(|value| value.is_nan()))
            .ok_or_else(|| PessimizationFailure::Unsolved(*scenario, inputs.clone()))
    };
    parallel::map(points.len(), || (), solve).into_iter().collect()
}

fn value(requirement: &Requirement, outputs: &[f64]) -> f64 {
    requirement.pieces.iter().map(|piece| piece.at(outputs)).fold(f64::NEG_INFINITY, f64::max)
}

/// Puts each worse point in the place of the search's own. Gives the findings that this changes in earnest: a limit that
/// now breaks, or a term of the objective that rises by more than the `gap`.
pub fn spot_check(
    physics: &mut Physics,
    decision: &[f64],
    worst_values: &mut [WorstValue],
    gap: f64,
) -> Result<Vec<WorstValue>, PessimizationFailure> {
    let program = physics.program;
    // Plain samples have all been solved, and a decision with no solution fails the check that follows.
    if !program.has_sets() || !physics.adopt(decision) {
        return Ok(Vec::new());
    }
    let points = fresh_points(program);
    let outputs = outputs_at(physics, &points)?;
    let mut missed = Vec::new();
    for worst in worst_values {
        let requirement = &program.requirements[worst.requirement];
        let before = worst.excess;
        for own in points.iter().zip(&outputs).collect::<Vec<_>>().chunk_by(|a, b| a.0.0 == b.0.0) {
            let values = own.iter().map(|&(point, outputs)| (value(requirement, outputs), point));
            let Some((height, point)) = values.max_by(|a, b| a.0.total_cmp(&b.0)) else { continue };
            let (at, weight, known) = if requirement.is_mean {
                let found = outputs_at(physics, &worst.realisations[point.0..=point.0])?;
                (point.0, program.weights[point.0], value(requirement, &found[0]))
            } else {
                (0, 1.0, worst.excess)
            };
            // A limit that holds was never climbed, so a higher point within it is no news.
            let floor = if requirement.is_mean || requirement.bound.is_some() { known } else { known.max(0.0) };
            if height > floor + TOLERANCE * requirement.scale {
                worst.excess += weight * (height - known);
                worst.realisations[at] = point.clone();
            }
        }
        let is_earnest = match requirement.bound {
            Some(var) => worst.excess - before > gap * (decision[var.index()] + before).abs(),
            None => worst.excess > before.max(TOLERANCE * requirement.scale),
        };
        if is_earnest {
            missed.push(worst.clone());
        }
    }
    Ok(missed)
}
