//! Second solves that mend the two ways in which an interior point falls short.

use super::program::{Column, ConicProgram, Row, dot, largest_term};
use super::{Ending, SolverReply, clarabel};
use crate::ir::Problem;
use crate::runtime::Control;

/// Scaled values beyond this, or all below the other, show that the units were guessed badly.
const LARGE: f64 = 8.0;
const SMALL: f64 = 1e-3;
/// Values that pass this in every set of units have no limit.
const DIVERGING: f64 = 1e3;
/// A value beyond this comes of a run that broke down, and suggests no units.
const BLOWN_UP: f64 = 1e40;
/// A violation beyond this share of its terms is no solver's tolerance.
const HIDDEN_VIOLATION: f64 = 1e-5;
/// Just inside the tolerance of the final check.
const NEAR_FINAL_CHECK: f64 = 9e-7;
/// Each rescaling after a proof of infeasibility that leaks reaches some ten orders of magnitude further.
const REPEATED_PROOFS: usize = 2;
const MOST_RESCALINGS: usize = 3;
/// A constraint that is active with a dual of 0 keeps a slack near the root of the gap, which is in this range.
const AMBIGUOUS: std::ops::Range<f64> = 1e-9..1e-4;
/// Two objectives this close, relative above 1, are the same.
const SAME_OBJECTIVE: f64 = 1e-11;

/// Solves, and does so again in the units that each answer suggests, for as long as its own cost it accuracy.
pub fn solve_in_good_units(program: &mut ConicProgram, tolerance: f64, control: &Control) -> SolverReply {
    if let Some(answer) = clarabel::solve_briskly(program, tolerance, control) {
        return answer;
    }
    let first = clarabel::solve(program, tolerance, control);
    let is_doubted = first.claims_infeasible();
    if is_doubted && let Some(proof) = prove_infeasible(program, control) {
        return proof;
    }
    let doubted = is_doubted.then(|| program.clone());
    let mut answer = follow_units(program, first, doubted.as_ref(), tolerance, control);
    if let Ending::Diverging = answer.ending {
        return answer;
    }
    // Units that were blown up to test a proof, and found no point, would only hide the violations of another try.
    if let Some(original) = doubted.filter(|_| answer.error == f64::INFINITY) {
        *program = original;
        answer.ending = Ending::Failed(Vec::new());
    }
    let answer = clarabel::improve(program, answer, tolerance, control);
    if answer.error == f64::INFINITY { prove_infeasible(program, control).unwrap_or(answer) } else { answer }
}

/// Rescales the program by each answer in turn, while that helps. `doubted` is the program in its first units, if its
/// proof of infeasibility failed there.
fn follow_units(
    program: &mut ConicProgram,
    mut answer: SolverReply,
    doubted: Option<&ConicProgram>,
    tolerance: f64,
    control: &Control,
) -> SolverReply {
    let mut growths = 0;
    let mut repeats = 0;
    for _ in 0..MOST_RESCALINGS {
        let Some(rescaled) =
            rescaled_by(program, &answer, clarabel::enough(tolerance)).filter(|_| !control.should_stop())
        else {
            break;
        };
        let mut next = clarabel::solve(&rescaled, tolerance, control);
        next.iterations += answer.iterations;
        if doubted.is_some_and(|original| hides_violation(original, &rescaled, &next)) {
            break;
        }
        repeats = if answer.claims_infeasible() && next.claims_infeasible() { repeats + 1 } else { 0 };
        // Each proof covers the values that the one before left open, so together they leave none of any meaning.
        if repeats == REPEATED_PROOFS {
            next = next.taken_as_proof();
        }
        growths = if next.has_grown() { growths + 1 } else { 0 };
        if growths == 0 && next.error > answer.error.max(clarabel::enough(clarabel::COARSE)) {
            break;
        }
        *program = rescaled;
        answer = next;
    }
    if growths == MOST_RESCALINGS { SolverReply { ending: Ending::Diverging, ..answer } } else { answer }
}

/// Whether a point holds only in units that were blown up to test a proof, and not in the original ones.
fn hides_violation(original: &ConicProgram, rescaled: &ConicProgram, answer: &SolverReply) -> bool {
    let (Ending::Optimal { x, .. } | Ending::Feasible { x, .. }) = &answer.ending else { return false };
    original.violation(&in_units_of(original, rescaled, x)) > HIDDEN_VIOLATION
}

impl SolverReply {
    /// Whether it has a certificate of infeasibility that does not hold.
    fn claims_infeasible(&self) -> bool {
        matches!(self.ending, Ending::Unproven { support: Some(_), .. })
    }

    fn taken_as_proof(self) -> SolverReply {
        let Ending::Unproven { support: Some(support), .. } = self.ending else { return self };
        SolverReply { ending: Ending::Infeasible(support), error: 0.0, ..self }
    }

    /// Whether it fell short at values far beyond their units.
    fn has_grown(&self) -> bool {
        self.error > clarabel::ACCEPTED && self.ending.point().is_some_and(|x| x.iter().any(|x| x.abs() > DIVERGING))
    }
}

/// The objective leaves its trace in a Farkas certificate, and may keep a run from reaching one.
fn prove_infeasible(program: &ConicProgram, control: &Control) -> Option<SolverReply> {
    program
        .columns
        .iter()
        .find(|column| column.cost != 0.0 || column.curvature != 0.0)
        .filter(|_| !control.should_stop())?;
    let reply = solve_in_good_units(&mut program.clone().without_objective(), clarabel::COARSE, control);
    matches!(reply.ending, Ending::Infeasible(_)).then_some(reply)
}

impl Ending {
    /// The values that it speaks of.
    fn point(&self) -> Option<&[f64]> {
        match self {
            Ending::Optimal { x, .. }
            | Ending::Feasible { x, .. }
            | Ending::Failed(x)
            | Ending::Unproven { sizes: x, .. } => Some(x),
            Ending::Infeasible(_) | Ending::Unbounded(_) | Ending::Diverging => None,
        }
    }
}

fn rescaled_by(program: &ConicProgram, answer: &SolverReply, enough: f64) -> Option<ConicProgram> {
    let x = answer.ending.point().filter(|x| x.iter().all(|x| x.abs() < BLOWN_UP))?;
    let largest = x.iter().fold(0.0, |largest, x| x.abs().max(largest));
    let is_small = (AMBIGUOUS.start..SMALL).contains(&largest) && answer.error <= enough;
    if !is_small && largest <= LARGE {
        return without_idle_penalties(program, answer);
    }
    let sizes: Vec<f64> = x.iter().map(|x| x.abs().max(largest.min(1.0))).collect();
    let rescaled = program.clone().rescaled(&sizes);
    let x = in_units_of(&rescaled, program, x);
    (is_small || answer.error.max(rescaled.violation(&x)) > enough).then_some(rescaled)
}

/// A point of one scaling of a program as a point of another.
fn in_units_of(to: &ConicProgram, from: &ConicProgram, x: &[f64]) -> Vec<f64> {
    x.iter().zip(from.columns.iter().zip(&to.columns)).map(|(x, (from, to))| x * from.unit / to.unit).collect()
}

/// Smaller units for the columns whose cost is so far above the objective at a feasible point that it drowns the rest.
fn without_idle_penalties(program: &ConicProgram, answer: &SolverReply) -> Option<ConicProgram> {
    let Ending::Feasible { x, .. } = &answer.ending else { return None };
    let terms: f64 = program.columns.iter().zip(x).map(|(column, x)| (column.cost * x).abs()).sum();
    let size = |(column, x): (&Column, &f64)| (terms / column.cost.abs()).max(x.abs());
    let sizes: Vec<f64> =
        program.columns.iter().zip(x).map(size).map(|size| if size < SMALL { size } else { 1.0 }).collect();
    sizes.iter().any(|&size| size < 1.0).then(|| program.clone().rescaled(&sizes))
}

/// Solves again in the units of an optimum itself, if a row of the problem is off by much of its own terms there.
pub fn tighten(problem: &Problem, program: &mut ConicProgram, answer: &mut SolverReply, control: &Control) {
    let violation = |program: &ConicProgram, x: &[f64]| {
        let of_row = |row: &Row| {
            let value = dot(&row.terms, x);
            let size = largest_term(&row.terms, x).max(problem.rows[row.source?].scale / row.unit);
            Some((row.lower - value).max(value - row.upper) / size)
        };
        program.rows.iter().filter_map(of_row).fold(0.0, f64::max)
    };
    let Ending::Optimal { x, .. } = &answer.ending else { return };
    let before = violation(program, x);
    if before <= NEAR_FINAL_CHECK {
        return;
    }
    let rescaled = program.clone().rescaled(&x.iter().map(|x| x.abs().max(SMALL)).collect::<Vec<f64>>());
    let next = clarabel::solve(&rescaled, clarabel::FINE, control);
    if matches!(&next.ending, Ending::Optimal { x, .. } if violation(&rescaled, x) < before) {
        *answer = SolverReply { iterations: answer.iterations + next.iterations, ..next };
        *program = rescaled;
    }
}

/// Moves an optimum onto the constraints that it almost meets, if that costs nothing.
pub fn sharpen(program: &ConicProgram, x: &mut Vec<f64>, control: &Control) {
    let mut tight = program.clone();
    let mut changed = false;
    let mut hold = |value: f64, lower: &mut f64, upper: &mut f64| {
        if let Some(bound) = [*lower, *upper].into_iter().find(|bound| AMBIGUOUS.contains(&(value - bound).abs())) {
            changed |= lower != upper;
            (*lower, *upper) = (bound, bound);
        }
    };
    for (column, &x) in tight.columns.iter_mut().zip(&*x) {
        hold(x, &mut column.lower, &mut column.upper);
    }
    for row in &mut tight.rows {
        hold(dot(&row.terms, x), &mut row.lower, &mut row.upper);
    }
    let objective = program.objective(x);
    if changed
        && let Ending::Optimal { x: sharp, .. } = clarabel::solve(&tight, clarabel::FINE, control).ending
        && program.objective(&sharp) <= objective + SAME_OBJECTIVE * objective.abs().max(1.0)
    {
        *x = sharp;
    }
}
