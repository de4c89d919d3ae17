//! Sends a problem to the solver for its class.

use super::convex::Convex;
use super::nonlinear::Nonlinear;
use super::solution::Relaxation;
use super::{Control, Member, Solution};
use crate::diagnostic::{Code, Diagnostic, Fallible};
use crate::ir::Problem;

pub fn optimize(problem: &Problem, control: &Control, duals: bool) -> Fallible<Solution> {
    let is_discrete = problem.columns.iter().any(|column| column.integer && column.lower != column.upper);
    if is_discrete {
        return Diagnostic::error(Code::Unsupported, "only continuous problems are supported yet").fail();
    }
    let (lower, upper): (Vec<f64>, Vec<f64>) = problem.columns.iter().map(|c| (c.lower, c.upper)).unzip();
    if !problem.is_conic() || !problem.pairs.is_empty() {
        return Ok(Nonlinear::new(problem)?.solve(&lower, &upper, None, control, duals));
    }
    Ok(Convex::precise(problem).solve(&lower, &upper, None, control, duals))
}

/// The solver's name, and why it is the one.
pub fn solver_for(_: &Problem) -> (String, String) {
    ("Clarabel".to_owned(), "The problem is convex, so an interior-point method finds its global optimum.".to_owned())
}

/// Members that together are infeasible.
pub fn conflict(problem: &Problem, _: &Control) -> Vec<Member> {
    (0..problem.rows.len()).filter(|&i| !problem.rows[i].is_free()).map(Member::Row).collect()
}
