//! The one place where a solver is chosen: from the class and the size of a problem, and from `--solver`.

use super::convex::{CLARABEL, MICROLP};
use crate::diagnostic::{Code, Diagnostic, Fallible};
use crate::ir::Problem;
use crate::runtime::{Library, SolverChoice};

pub const POUNCE: &str = "POUNCE";
const HAS_HIGHS: bool = cfg!(feature = "highs");
/// From this many rows, one linear program is quicker by Clarabel than by microlp.
const MICROLP_ROWS: usize = 1_000;
/// Beyond this many rows, microlp's first solve takes longer than a short search with Clarabel.
const MICROLP_TREE_ROWS: usize = 20_000;
/// From this many rows, or this many integers, a build without HiGHS is many times slower than one with it.
const LARGE_WITHOUT_HIGHS: (usize, usize) = (20_000, 200);

#[derive(Clone, Copy, PartialEq)]
pub enum Solver {
    Continuous(ContinuousSolver),
    /// A library's own search.
    BranchAndCut(Library),
    /// A library's search, on tangents of the squares and cones.
    OuterApproximation(Library),
    /// Our own tree, on convex relaxations.
    BranchAndBound(ContinuousSolver),
    Nonlinear,
    NonlinearBranchAndBound,
}

/// For a convex problem with no discrete choices.
#[derive(Clone, Copy, PartialEq)]
pub enum ContinuousSolver {
    Microlp,
    Clarabel,
    Library(Library),
}

fn library(choice: SolverChoice) -> Option<Library> {
    match choice {
        SolverChoice::Library(library) => Some(library),
        SolverChoice::Automatic if HAS_HIGHS => Some(Library::Highs),
        _ => None,
    }
}

impl ContinuousSolver {
    pub fn select(is_linear: bool, rows: usize, choice: SolverChoice) -> ContinuousSolver {
        match library(choice) {
            Some(library) if is_linear || library.is_conic() => ContinuousSolver::Library(library),
            _ if is_linear && rows < MICROLP_ROWS && choice != SolverChoice::Clarabel => ContinuousSolver::Microlp,
            _ => ContinuousSolver::Clarabel,
        }
    }

    fn named_by(choice: SolverChoice) -> Option<ContinuousSolver> {
        match choice {
            SolverChoice::Automatic | SolverChoice::Builtin => None,
            SolverChoice::Clarabel => Some(ContinuousSolver::Clarabel),
            SolverChoice::Library(library) => Some(ContinuousSolver::Library(library)),
        }
    }

    /// For the nodes of our own tree.
    pub fn for_tree(problem: &Problem, choice: SolverChoice) -> ContinuousSolver {
        match library(choice) {
            _ if !problem.is_linear() || choice == SolverChoice::Clarabel => ContinuousSolver::Clarabel,
            Some(library) => ContinuousSolver::Library(library),
            None if problem.size() <= MICROLP_TREE_ROWS => ContinuousSolver::Microlp,
            None => ContinuousSolver::Clarabel,
        }
    }

    pub fn name(self) -> &'static str {
        match self {
            ContinuousSolver::Microlp => MICROLP,
            ContinuousSolver::Clarabel => CLARABEL,
            ContinuousSolver::Library(library) => library.name(),
        }
    }
}

fn integers(problem: &Problem) -> usize {
    problem.columns.iter().filter(|column| column.integer && column.lower != column.upper).count()
}

impl Solver {
    pub fn select(problem: &Problem, choice: SolverChoice) -> Solver {
        let has_integers = integers(problem) > 0;
        let is_linear = problem.is_linear();
        match library(choice) {
            _ if !problem.is_conic() && has_integers => Solver::NonlinearBranchAndBound,
            _ if !problem.is_conic() => Solver::Nonlinear,
            _ if !problem.pairs.is_empty() => Solver::BranchAndBound(ContinuousSolver::for_tree(problem, choice)),
            _ if !has_integers => Solver::Continuous(ContinuousSolver::select(is_linear, problem.size(), choice)),
            Some(library) if is_linear || library.is_conic() => Solver::BranchAndCut(library),
            Some(library) if problem.cones.is_empty() || choice != SolverChoice::Automatic => {
                Solver::OuterApproximation(library)
            }
            _ => Solver::BranchAndBound(ContinuousSolver::for_tree(problem, choice)),
        }
    }

    /// Refuses a problem that the solver which the user asked for would have no part in.
    pub fn require_choice(problem: &Problem, choice: SolverChoice) -> Fallible<()> {
        let Some(asked) = ContinuousSolver::named_by(choice) else { return Ok(()) };
        let reason = match Solver::select(problem, choice) {
            Solver::BranchAndCut(_) | Solver::OuterApproximation(_) => return Ok(()),
            Solver::Continuous(used) | Solver::BranchAndBound(used) if used == asked => return Ok(()),
            Solver::Continuous(_) => "it has a quadratic objective or cones",
            Solver::BranchAndBound(_) => "it has complementarity, and is not linear",
            Solver::Nonlinear | Solver::NonlinearBranchAndBound => "it is not convex",
        };
        let message = format!("this problem cannot go to {}: {reason}", asked.name());
        Diagnostic::error(Code::Unsupported, message).help("leave `--solver` out, to have one chosen").fail()
    }

    /// Whether this build lacks HiGHS, and the problem is one that needs it.
    pub fn misses_highs(problem: &Problem, choice: SolverChoice) -> bool {
        !HAS_HIGHS
            && choice == SolverChoice::Automatic
            && problem.is_conic()
            && problem.cones.is_empty()
            && (problem.is_linear() && problem.size() >= LARGE_WITHOUT_HIGHS.0
                || integers(problem) >= LARGE_WITHOUT_HIGHS.1)
    }

    pub fn name(self) -> String {
        match self {
            Solver::Continuous(solver) => solver.name().to_owned(),
            Solver::BranchAndCut(library) => library.name().to_owned(),
            Solver::OuterApproximation(library) => format!("{} in outer approximation", library.name()),
            Solver::BranchAndBound(solver) => format!("{} in branch and bound", solver.name()),
            Solver::Nonlinear => POUNCE.to_owned(),
            Solver::NonlinearBranchAndBound => format!("{POUNCE} in branch and bound"),
        }
    }
}

/// The warning for a run that gave no problem to the solver which the user named.
pub fn idle_solver(choice: SolverChoice) -> Option<Diagnostic> {
    let name = ContinuousSolver::named_by(choice)?.name();
    let message = format!("`--solver` had no effect: this run gave {name} no problem to solve");
    let help = "leave it out: it chooses the solver of linear, quadratic and conic optimisation only";
    Some(Diagnostic::warning(Code::Usage, message).help(help))
}

/// The names of the solvers that can be used here, each library with its version.
pub fn solvers_present() -> Vec<String> {
    let found = |library: Library| Some(format!("{} {}", library.name(), library.probe().ok()?));
    let libraries = [Library::Highs, Library::Gurobi, Library::Scip].into_iter().filter_map(found);
    libraries.chain([CLARABEL, MICROLP, POUNCE].map(str::to_owned)).collect()
}
