//! Sends a problem to the solver for its class.

use super::convex::{CONIC_SOLVER, Convex, LINEAR_SOLVER, SIMPLEX_ROWS};
use super::nonlinear::Nonlinear;
use super::search::{self, Bounds};
use super::solution::Relaxation;
use super::{Control, Solution};
use crate::diagnostic::Fallible;
use crate::ir::Problem;

const LOCAL_SOLVER: &str = "POUNCE";

/// Duals come only with a point whose last solve, with any integers and pairs held, reached its optimum.
pub fn optimize(problem: &Problem, control: &Control, duals: bool) -> Fallible<Solution> {
    optimize_after(problem, None, control, duals)
}

/// The same, knowing the solution of an `earlier` problem that this one only adds to. A search starts from its plan, and
/// keeps its bound.
pub fn optimize_after(
    problem: &Problem,
    earlier: Option<&Solution>,
    control: &Control,
    duals: bool,
) -> Fallible<Solution> {
    let bounds = Bounds::of(problem);
    if !problem.is_conic() {
        let mut nonlinear = Nonlinear::new(problem)?;
        return Ok(if has_integers(problem) {
            search::local(problem, nonlinear, LOCAL_SOLVER, control, duals)
        } else {
            nonlinear.solve(&bounds.lower, &bounds.upper, None, control, duals)
        });
    }
    if !has_integers(problem) && problem.pairs.is_empty() {
        return Ok(Convex::precise(problem).solve(&bounds.lower, &bounds.upper, None, control, duals));
    }
    #[cfg(feature = "highs")]
    if let Some(solution) = suits_highs(problem).then(|| with_highs(problem, &bounds, control, duals)).flatten() {
        return Ok(solution);
    }
    Ok(search::convex(problem, &bounds, earlier, usize::MAX, control, duals))
}

/// The optimum of a problem without atoms, if its integers and pairs are left out.
pub fn relax(problem: &Problem, control: &Control) -> Solution {
    let bounds = Bounds::of(problem);
    Convex::quick(problem).solve(&bounds.lower, &bounds.upper, None, control, false)
}

fn has_integers(problem: &Problem) -> bool {
    problem.columns.iter().any(|column| column.integer && column.lower != column.upper)
}

fn suits_highs(problem: &Problem) -> bool {
    cfg!(feature = "highs") && problem.is_linear() && problem.pairs.is_empty()
}

/// Gives nothing if HiGHS has no verdict, or if its plan does not hold with the integers exactly whole.
#[cfg(feature = "highs")]
fn with_highs(problem: &Problem, bounds: &Bounds, control: &Control, duals: bool) -> Option<Solution> {
    use super::Verdict;

    let mut convex = Convex::precise(problem);
    let found = convex.search_with_highs(&bounds.lower, &bounds.upper, control)?;
    if found.verdict == Verdict::Infeasible {
        return Some(found);
    }
    let mut plan = bounds.clone();
    for j in (0..problem.columns.len()).filter(|&j| problem.columns[j].integer) {
        (plan.lower[j], plan.upper[j]) = (found.x[j].round() + 0.0, found.x[j].round() + 0.0);
    }
    // This solve is short, and a plan that the time limit left needs it as much as any.
    let exact = convex.solve(&plan.lower, &plan.upper, None, &Control::default(), duals);
    let is_proved = search::is_within_gap(exact.objective, found.bound, control.gap, search::negligible(problem));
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

/// The solver's name, and why it is the one.
pub fn solver_for(problem: &Problem) -> (String, String) {
    let is_discrete = has_integers(problem) || problem.is_conic() && !problem.pairs.is_empty();
    let (name, reason) = match problem {
        _ if !problem.is_conic() && is_discrete => (
            LOCAL_SOLVER,
            "The problem is not known to be convex, so the bounds that guide the search are local optima.",
        ),
        _ if !problem.is_conic() => {
            (LOCAL_SOLVER, "The problem is not known to be convex, so an interior-point method finds a local optimum.")
        }
        _ if is_discrete && suits_highs(problem) => {
            return (
                LINEAR_SOLVER.to_owned(),
                "The problem is linear but for its integers, so branch and cut proves a global optimum.".to_owned(),
            );
        }
        _ if is_discrete => (
            search::relaxation_solver(problem),
            "The problem is convex but for its discrete choices, so a search over them proves a global optimum.",
        ),
        _ if problem.is_linear() && problem.size() < SIMPLEX_ROWS => {
            (LINEAR_SOLVER, "The problem is linear, so the simplex method finds a global optimum at a vertex.")
        }
        _ if problem.is_linear() => (
            CONIC_SOLVER,
            "The problem is linear and large, so an interior-point method is the quickest way to its optimum.",
        ),
        _ => (CONIC_SOLVER, "The problem is convex, so an interior-point method finds a global optimum."),
    };
    (if is_discrete { format!("{name} in branch and bound") } else { name.to_owned() }, reason.to_owned())
}
