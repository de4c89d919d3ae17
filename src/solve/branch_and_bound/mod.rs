//! Branch and bound over any relaxation, on integers and on pairs (Land and Doig, 1960; Achterberg, 2007).
//!
//! An integer solution is a point with every such choice made. Each is the result of a solve of the problem as it was
//! given, with the choices fixed, so it is exact and has duals. A node whose solve fails keeps its parent's bound.

mod branching;
mod cuts;
mod domain;
mod heuristics;
mod lagrangian;
mod strengthen;
mod tree;

use self::branching::Pseudocosts;
pub use self::domain::Bounds;
use self::domain::{Domain, LinearRows};
use self::lagrangian::ScenarioBlocks;
use super::ContinuousSolver;
use super::convex::Resident;
use super::convex::{Convex, Warm};
use super::solution::Relaxation;
use super::{Solution, Verdict};
use crate::ir::{Form, Pair, Pick, Problem};
use crate::runtime::Control;

/// With no more rows and cones than this, solves are cheap enough to spend on cuts and on trying out splits.
const MOST_CHEAP_ROWS: usize = 5_000;
/// Each round of searching the scenarios apart follows a better integer solution, and few find one.
const MOST_SCENARIO_ROUNDS: usize = 5;
/// Objectives that differ by this share of their least ordinary term are the same, however near 0 they are.
const NEGLIGIBLE: f64 = 1e-8;
/// A search for any integer solution at all gives up after this many nodes, since with unbounded integers it need not
/// end.
const MOST_FEASIBILITY_NODES: usize = 10_000;

struct BranchAndBound<'a> {
    problem: &'a Problem,
    /// The pairs that the relaxation leaves to the search.
    pairs: &'a [Pair],
    integers: Vec<usize>,
    rows: LinearRows,
    costs: Vec<f64>,
    /// By column, whether anything but linear rows and the linear objective reads it.
    is_curved: Vec<bool>,
    relaxation: Box<dyn Relaxation + 'a>,
    /// What solves for an integer solution, if not the relaxation.
    exact: Option<Box<dyn Relaxation + 'a>>,
    is_convex: bool,
    is_warm: bool,
    is_cheap: bool,
    /// By column, the pick that it is the binary of.
    picks: Vec<Option<&'a Pick>>,
    /// A bound that was known beforehand.
    floor: f64,
    wants_duals: bool,
    control: &'a Control,
    quiet: Control,
    negligible: f64,
    pseudocosts: Pseudocosts,
    best: Option<Solution>,
    ray: Option<Solution>,
    least_violation: Option<Vec<f64>>,
    nodes: usize,
    solves: usize,
    heuristic_solves: usize,
    iterations: usize,
}

/// Whether each relaxation starts from the basis of an earlier one.
fn is_warm(problem: &Problem, control: &Control) -> bool {
    ContinuousSolver::for_tree(problem, control.solver) != ContinuousSolver::Clarabel
}

pub fn convex_relaxation<'p>(
    problem: &'p Problem,
    Bounds { lower, upper }: &Bounds,
    control: &Control,
) -> Box<dyn Relaxation + 'p> {
    let warm: Option<Box<dyn Relaxation>> = match ContinuousSolver::for_tree(problem, control.solver) {
        ContinuousSolver::Microlp => Warm::new(problem, lower, upper, control).map(|it| Box::new(it) as _),
        ContinuousSolver::Library(library) => Resident::new(problem, library, lower, upper).map(|it| Box::new(it) as _),
        ContinuousSolver::Clarabel => None,
    };
    warm.unwrap_or_else(|| Box::new(Convex::quick(problem)))
}

/// The incumbent of a problem without atoms within `bounds`, as far as `most_nodes` reach. An `earlier` solution is
/// that of a problem which this one only adds to.
pub fn convex(
    problem: &Problem,
    bounds: &Bounds,
    earlier: Option<&Solution>,
    most_nodes: usize,
    control: &Control,
    duals: bool,
) -> Solution {
    let Some(root) = LinearRows::of(problem).domain(bounds) else {
        return Solution::empty(problem, Verdict::Infeasible);
    };
    let is_small = problem.size() <= MOST_CHEAP_ROWS;
    let has_integers = problem.columns.iter().any(|column| column.integer);
    let mut strong = strengthen::strengthened(problem, &root, has_integers && is_small, control);
    let resume = |strong: &Problem, known: Solution, hint: Option<Vec<f64>>, most_nodes: usize, duals: bool| {
        let mut branch_and_bound =
            BranchAndBound::new(strong, convex_relaxation(strong, &root.stated, control), control, duals);
        branch_and_bound.exact = Some(Box::new(Convex::precise(problem)));
        branch_and_bound.take_over(known, hint, &root);
        let bound = branch_and_bound.explore(&root, most_nodes, true);
        branch_and_bound.conclude(bound, ContinuousSolver::for_tree(problem, control.solver).name())
    };
    let mut known = Solution::empty(problem, Verdict::unknown(control));
    known.bound = earlier.map_or(known.bound, |earlier| earlier.bound);
    let mut hint = earlier.map(|earlier| earlier.x.clone()).filter(|x| x.len() == problem.columns.len());
    if let Some(scenarios) = (!is_small).then(|| ScenarioBlocks::of(problem)).flatten() {
        // Only the root is visited, for as long as each round finds a better integer solution to price new cuts by.
        for _ in 0..MOST_SCENARIO_ROUNDS {
            let before = known.objective;
            known = resume(&strong, known, hint.take(), 1, true);
            if !matches!(known.verdict, Verdict::Feasible | Verdict::Unknown(_)) || control.should_stop() {
                return known;
            } else if known.objective >= before || known.duals.is_empty() {
                break;
            }
            let (cuts, x) = scenarios.branch_and_bound(&known, control);
            strong.rows.extend(cuts);
            hint = Some(x);
        }
    }
    resume(&strong, known, hint, most_nodes, duals)
}

/// The same integer solutions with the least big-Ms and the bounds that the rows imply, unless those show that there is
/// none.
pub fn tightened(problem: &Problem) -> Option<(Problem, Bounds)> {
    let root = LinearRows::of(problem).domain(&Bounds::of(problem))?;
    Some((strengthen::strengthened(problem, &root, false, &Control::default()), root.implied))
}

/// The incumbent that local solves of a problem with atoms lead to. The relaxation sees to the pairs.
pub fn local(problem: &Problem, relaxation: impl Relaxation, solver: &str, control: &Control, duals: bool) -> Solution {
    let mut branch_and_bound = BranchAndBound::new(problem, Box::new(relaxation), control, duals);
    let bounds = Bounds::of(problem);
    let Some(root) = branch_and_bound.rows.domain(&bounds) else {
        let nearest = branch_and_bound.relaxation.solve(&bounds.lower, &bounds.upper, None, control, false);
        branch_and_bound.least_violation = Some(nearest.x);
        return branch_and_bound.conclude(f64::INFINITY, solver);
    };
    let bound = branch_and_bound.explore(&root, usize::MAX, true);
    branch_and_bound.conclude(bound, solver)
}

/// Whether there is any integer solution within `bounds`.
fn any_solution(problem: &Problem, bounds: &Bounds, control: &Control) -> Verdict {
    let aimless = Problem { objective: Form::default(), squares: Vec::new(), ..problem.clone() };
    convex(&aimless, bounds, None, MOST_FEASIBILITY_NODES, control, false).verdict
}

/// Whether a bound is close enough to an objective to call that optimal.
pub fn is_within_gap(objective: f64, bound: f64, gap: f64, negligible: f64) -> bool {
    objective - bound <= (gap * objective.abs()).max(negligible)
}

/// A difference in the objective that means nothing.
pub fn negligible(problem: &Problem) -> f64 {
    NEGLIGIBLE * problem.least_objective_term().unwrap_or(0.0)
}

fn curved_columns(problem: &Problem) -> Vec<bool> {
    let rows = problem.rows.iter().map(|row| &row.form).filter(|form| !form.is_affine());
    let atoms = rows.clone().chain([&problem.objective]).flat_map(Form::live_atoms).map(|(atom, _)| atom);
    let mut is_curved = problem.graph.reads(atoms, problem.columns.len());
    let entries = problem.cones.iter().flat_map(|cone| &cone.entries);
    for form in rows.chain(entries).chain(problem.squares.iter().map(|(_, form)| form)) {
        for (var, _) in &form.linear {
            is_curved[var.index()] = true;
        }
    }
    is_curved
}

impl<'a> BranchAndBound<'a> {
    fn new(problem: &'a Problem, relaxation: Box<dyn Relaxation + 'a>, control: &'a Control, duals: bool) -> Self {
        let width = problem.columns.len();
        let is_convex = problem.is_conic() && relaxation.unseen_inputs().is_empty();
        let mut is_curved = curved_columns(problem);
        let is_warm = is_convex && is_warm(problem, control);
        for var in relaxation.unseen_inputs().iter() {
            is_curved[var.index()] = true;
        }
        let mut costs = vec![0.0; width];
        for &(var, cost) in &problem.objective.linear {
            costs[var.index()] = cost;
        }
        let mut picks = vec![None; width];
        for pick in &problem.picks {
            picks[pick.binary.index()] = Some(pick);
        }
        BranchAndBound {
            problem,
            picks,
            floor: f64::NEG_INFINITY,
            pairs: if is_convex { &problem.pairs } else { &[] },
            integers: (0..width).filter(|&j| problem.columns[j].integer).collect(),
            rows: LinearRows::of(problem),
            costs,
            is_curved,
            relaxation,
            exact: None,
            is_convex,
            is_warm,
            is_cheap: is_warm || is_convex && problem.size() <= MOST_CHEAP_ROWS,
            wants_duals: duals,
            control,
            quiet: control.quiet(),
            negligible: negligible(problem),
            pseudocosts: Pseudocosts::new(width + problem.pairs.len()),
            best: None,
            ray: None,
            least_violation: None,
            nodes: 0,
            solves: 0,
            heuristic_solves: 0,
            iterations: 0,
        }
    }

    /// Takes over the integer solution, the bound and the counts of an earlier search, and tries the choices of `hint`.
    fn take_over(&mut self, known: Solution, hint: Option<Vec<f64>>, root: &Domain) {
        self.floor = known.bound;
        self.nodes = known.nodes;
        self.iterations = known.iterations;
        self.best = Some(known).filter(|known| known.verdict == Verdict::Feasible);
        hint.inspect(|x| self.round(root, x));
    }

    /// Whether solves take so long that their number is all that counts.
    fn is_dear(&self) -> bool {
        self.is_convex && !self.is_cheap
    }

    fn relax(&mut self, domain: &Domain, start: Option<&[f64]>) -> Solution {
        let Bounds { lower, upper } = &domain.stated;
        let duals = self.is_dear();
        // Any point near the answer gives a solver better units than none.
        let start = start.or(self.best.as_ref().filter(|_| duals).map(|best| &best.x[..]));
        let mut solution = self.relaxation.solve(lower, upper, start, &self.quiet, duals);
        solution.bound = match solution.verdict {
            Verdict::Optimal if self.is_convex => solution.bound,
            Verdict::Optimal => solution.objective,
            Verdict::Infeasible => f64::INFINITY,
            _ => f64::NEG_INFINITY,
        };
        (self.solves, self.iterations) = (self.solves + 1, self.iterations + solution.iterations);
        solution
    }

    fn best_objective(&self) -> f64 {
        self.best.as_ref().map_or(f64::INFINITY, |best| best.objective)
    }

    /// Whether nothing under this bound can beat the incumbent by more than the gap.
    fn is_pruned(&self, bound: f64) -> bool {
        let is_near =
            |best: &Solution| is_within_gap(best.objective, bound.max(self.floor), self.control.gap, self.negligible);
        bound == f64::INFINITY || self.best.as_ref().is_some_and(is_near)
    }

    fn conclude(self, bound: f64, solver: &str) -> Solution {
        let is_proved = self.is_pruned(bound);
        let bound = bound.max(self.floor);
        let solution = match (self.ray, self.best) {
            (Some(ray), _) => ray,
            (None, Some(best)) => {
                let verdict = if is_proved { Verdict::Optimal } else { Verdict::Feasible };
                Solution { verdict, bound: bound.min(best.objective), ..best }
            }
            (None, None) if is_proved => {
                let empty = Solution::empty(self.problem, Verdict::Infeasible);
                Solution { x: self.least_violation.unwrap_or(empty.x), ..empty }
            }
            (None, None) => Solution { bound, ..Solution::empty(self.problem, Verdict::unknown(self.control)) },
        };
        let solver = format!("{solver} in branch and bound");
        Solution { solver, iterations: self.iterations, nodes: self.nodes, ..solution }
    }
}
