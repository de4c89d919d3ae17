//! Second solves that mend the two ways in which an interior point falls short.

use super::program::{Program, dot};
use super::{Answer, Ending, interior};
use crate::solve::Control;

/// Scaled values beyond this, or all below its inverse, show that the units were guessed badly.
const WELL_SCALED: f64 = 1e3;
/// A constraint that is active with a dual of 0 keeps a slack near the root of the gap, which is in this range.
const AMBIGUOUS: std::ops::Range<f64> = 1e-9..1e-4;
/// Two objectives this close, relative above 1, are the same.
const SAME_OBJECTIVE: f64 = 1e-11;

/// The program in the units that an answer suggests, if they are far from its own.
pub fn rescaled_by(program: &Program, answer: &Answer) -> Option<Program> {
    let (Ending::Optimal { x, .. } | Ending::Feasible { x, .. }) = &answer.ending else { return None };
    let largest = x.iter().fold(0.0, |largest, x| x.abs().max(largest));
    let sizes: Vec<f64> = x.iter().map(|x| x.abs().max(largest.min(1.0))).collect();
    let is_off = largest > WELL_SCALED || (AMBIGUOUS.start..1.0 / WELL_SCALED).contains(&largest);
    is_off.then(|| program.clone().rescaled(&sizes))
}

/// Moves an optimum onto the constraints that it almost meets, if that costs nothing.
pub fn sharpen(program: &Program, x: &mut Vec<f64>, control: &Control) {
    let (mut held, mut changed) = (program.clone(), false);
    let mut hold = |value: f64, lower: &mut f64, upper: &mut f64| {
        if let Some(bound) = [*lower, *upper].into_iter().find(|bound| AMBIGUOUS.contains(&(value - bound).abs())) {
            changed |= lower != upper;
            (*lower, *upper) = (bound, bound);
        }
    };
    held.columns.iter_mut().zip(&*x).for_each(|(column, &x)| hold(x, &mut column.lower, &mut column.upper));
    held.rows.iter_mut().for_each(|row| hold(dot(&row.terms, x), &mut row.lower, &mut row.upper));
    let objective = program.objective(x);
    if changed
        && let Ending::Optimal { x: sharp, .. } = interior::solve_once(&held, interior::FINE, control).ending
        && program.objective(&sharp) <= objective + SAME_OBJECTIVE * objective.abs().max(1.0)
    {
        *x = sharp;
    }
}
