//! The one place where a solver is chosen, from the class and the size of a problem.

use super::branch_and_bound::relaxation_solver;
use super::convex::{CONIC_SOLVER, LINEAR_SOLVER};
use crate::ir::Problem;

pub const NONLINEAR_SOLVER: &str = "POUNCE";
/// From this many rows, one linear program is quicker by the interior-point method than by microlp.
const SIMPLEX_ROWS: usize = if cfg!(feature = "highs") { usize::MAX } else { 1_000 };

#[derive(Clone, Copy, PartialEq)]
pub enum Solver {
    Continuous(ContinuousSolver),
    #[cfg(feature = "highs")]
    BranchAndCut,
    /// Our own tree, on convex relaxations.
    BranchAndBound,
    Nonlinear,
    NonlinearBranchAndBound,
}

/// For a convex problem with no discrete choices.
#[derive(Clone, Copy, PartialEq)]
pub enum ContinuousSolver {
    Simplex,
    InteriorPoint,
}

impl ContinuousSolver {
    pub fn select(is_linear: bool, rows: usize) -> ContinuousSolver {
        if is_linear && rows < SIMPLEX_ROWS { ContinuousSolver::Simplex } else { ContinuousSolver::InteriorPoint }
    }
}

impl Solver {
    pub fn select(problem: &Problem) -> Solver {
        let has_integers = problem.columns.iter().any(|column| column.integer && column.lower != column.upper);
        match (problem.is_conic(), has_integers) {
            (false, true) => Solver::NonlinearBranchAndBound,
            (false, false) => Solver::Nonlinear,
            (true, false) if problem.pairs.is_empty() => {
                Solver::Continuous(ContinuousSolver::select(problem.is_linear(), problem.size()))
            }
            #[cfg(feature = "highs")]
            (true, true) if problem.is_linear() && problem.pairs.is_empty() => Solver::BranchAndCut,
            (true, _) => Solver::BranchAndBound,
        }
    }

    pub fn name(self, problem: &Problem) -> String {
        match self {
            Solver::Continuous(ContinuousSolver::Simplex) => LINEAR_SOLVER.to_owned(),
            Solver::Continuous(ContinuousSolver::InteriorPoint) => CONIC_SOLVER.to_owned(),
            #[cfg(feature = "highs")]
            Solver::BranchAndCut => LINEAR_SOLVER.to_owned(),
            Solver::BranchAndBound => format!("{} in branch and bound", relaxation_solver(problem)),
            Solver::Nonlinear => NONLINEAR_SOLVER.to_owned(),
            Solver::NonlinearBranchAndBound => format!("{NONLINEAR_SOLVER} in branch and bound"),
        }
    }
}
