//! Sends a problem to the solver for its class.

use super::branch_and_bound::{self, Bounds};
use super::convex::{Convex, LiveSolver, branch_and_cut, outer_approximation};
use super::nonlinear::Nonlinear;
use super::select::{POUNCE, Solver};
use super::solution::Relaxation;
use super::{Solution, Verdict};
use crate::diagnostic::Fallible;
use crate::ir::Problem;
use crate::runtime::Control;

/// Duals come only with a point whose last solve, with any integers and pairs fixed, reached its optimum.
pub fn optimize(problem: &Problem, control: &Control, duals: bool) -> Fallible<Solution> {
    LiveSolver::default().optimize(problem, None, control, duals)
}

/// A problem without atoms, to be solved many times within ever narrower bounds.
pub fn relaxation<'p>(problem: &'p Problem, control: &Control) -> Box<dyn Relaxation + 'p> {
    branch_and_bound::convex_relaxation(problem, &Bounds::of(problem), control)
}

impl LiveSolver {
    /// As [`optimize`], from the basis of its last problem if this one is like that. A search starts from the `earlier`
    /// solution of a problem that this one only adds to, and keeps its bound.
    pub fn optimize(
        &self,
        problem: &Problem,
        earlier: Option<&Solution>,
        control: &Control,
        duals: bool,
    ) -> Fallible<Solution> {
        let bounds = Bounds::of(problem);
        let Bounds { lower, upper } = &bounds;
        // Our own tree takes over whatever a library leaves open.
        let tree = |earlier| branch_and_bound::convex(problem, &bounds, earlier, usize::MAX, control, duals);
        let solution = match Solver::select(problem, control.solver) {
            Solver::Continuous(_) => Convex::precise(problem).on(self).solve(lower, upper, None, control, duals),
            Solver::BranchAndCut(library) => match branch_and_cut(problem, library, self, earlier, control, duals) {
                Some(solution) => solution,
                None => self.take_refusal().map_or_else(|| Ok(tree(earlier)), Err)?,
            },
            Solver::OuterApproximation(library) => match outer_approximation(problem, library, earlier, control, duals)
            {
                Some(solution) if solution.verdict == Verdict::Optimal || control.should_stop() => solution,
                solution => tree(solution.as_ref().or(earlier)),
            },
            Solver::BranchAndBound(_) => tree(earlier),
            Solver::Nonlinear => Nonlinear::new(problem)?.solve(lower, upper, None, control, duals),
            Solver::NonlinearBranchAndBound => {
                branch_and_bound::local(problem, Nonlinear::new(problem)?, POUNCE, control, duals)
            }
        };
        self.take_refusal().map_or(Ok(solution), Err)
    }

    /// The optimum of a problem without atoms, if its integers and pairs are left out.
    pub fn relax_integers(&self, problem: &Problem, control: &Control) -> Solution {
        let bounds = Bounds::of(problem);
        let convex = if problem.is_linear() { Convex::precise(problem) } else { Convex::quick(problem) };
        convex.on(self).solve(&bounds.lower, &bounds.upper, None, control, false)
    }
}
