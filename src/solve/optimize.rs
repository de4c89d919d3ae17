//! Sends a problem to the solver for its class.

use super::branch_and_bound::Bounds;
use super::convex::Convex;
use super::nonlinear::Nonlinear;
use super::select::{NONLINEAR_SOLVER, Solver};
use super::solution::Relaxation;
use super::{Solution, branch_and_bound};
use crate::diagnostic::Fallible;
use crate::ir::Problem;
use crate::runtime::Control;

/// Duals come only with a point whose last solve, with any integers and pairs held, reached its optimum.
pub fn optimize(problem: &Problem, control: &Control, duals: bool) -> Fallible<Solution> {
    optimize_after(problem, None, control, duals)
}

/// The same, knowing the solution of an `earlier` problem that this one only adds to. A search starts from its integer
/// solution, and keeps its bound.
pub fn optimize_after(
    problem: &Problem,
    earlier: Option<&Solution>,
    control: &Control,
    duals: bool,
) -> Fallible<Solution> {
    let bounds = Bounds::of(problem);
    let tree = || branch_and_bound::convex(problem, &bounds, earlier, usize::MAX, control, duals);
    Ok(match Solver::select(problem) {
        Solver::Continuous(_) => Convex::precise(problem).solve(&bounds.lower, &bounds.upper, None, control, duals),
        #[cfg(feature = "highs")]
        Solver::BranchAndCut => with_highs(problem, &bounds, control, duals).unwrap_or_else(tree),
        Solver::BranchAndBound => tree(),
        Solver::Nonlinear => Nonlinear::new(problem)?.solve(&bounds.lower, &bounds.upper, None, control, duals),
        Solver::NonlinearBranchAndBound => {
            branch_and_bound::local(problem, Nonlinear::new(problem)?, NONLINEAR_SOLVER, control, duals)
        }
    })
}

/// The optimum of a problem without atoms, if its integers and pairs are left out.
pub fn relax(problem: &Problem, control: &Control) -> Solution {
    let bounds = Bounds::of(problem);
    Convex::quick(problem).solve(&bounds.lower, &bounds.upper, None, control, false)
}

/// Gives nothing if HiGHS has no verdict, or if its integer solution does not hold with the integers exactly integral.
#[cfg(feature = "highs")]
fn with_highs(problem: &Problem, bounds: &Bounds, control: &Control, duals: bool) -> Option<Solution> {
    use super::Verdict;

    let mut convex = Convex::precise(problem);
    let found = convex.search_with_highs(&bounds.lower, &bounds.upper, control)?;
    if found.verdict == Verdict::Infeasible {
        return Some(found);
    }
    let mut candidate = bounds.clone();
    for j in (0..problem.columns.len()).filter(|&j| problem.columns[j].integer) {
        (candidate.lower[j], candidate.upper[j]) = (found.x[j].round() + 0.0, found.x[j].round() + 0.0);
    }
    // This solve is short, and an integer solution that the time limit left needs it as much as any.
    let exact = convex.solve(&candidate.lower, &candidate.upper, None, &Control::default(), duals);
    let is_proved = branch_and_bound::is_within_gap(
        exact.objective,
        found.bound,
        control.gap,
        branch_and_bound::negligible(problem),
    );
    let verdict = if is_proved { Verdict::Optimal } else { Verdict::Feasible };
    (exact.verdict == Verdict::Optimal && (is_proved || control.should_stop())).then(|| Solution {
        verdict,
        bound: found.bound.min(exact.objective),
        x: exact.x,
        objective: exact.objective,
        duals: exact.duals,
        ..found
    })
}
