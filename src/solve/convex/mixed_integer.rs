//! A library's own branch and cut, whose incumbent is then solved again with its integers fixed.

use super::backend::{Claim, ClaimedEnding, Request, Search};
use super::program::{ConicProgram, Row};
use super::{Convex, LiveSolver};
use crate::ir::Problem;
use crate::runtime::{Control, Library, Progress};
use crate::solve::branch_and_bound::{Bounds, is_within_gap, negligible, tightened};
use crate::solve::solution::Relaxation;
use crate::solve::{Solution, Verdict};

/// The share of the gap that a search aims at. The rest is for the last solve to move the objective.
const GAP_SHARE: f64 = 0.99;

/// Beside 1, a scaled cost or coefficient below this is lost in the tolerances of a library's search.
const VISIBLE: f64 = 1e-5;
/// An integer whose coefficient is this many times a variable's is a big-M. At a thousandth of its scale, that variable
/// passes through an integer that a library takes for 0.
const BIG_M: f64 = 1e3;
/// Our own tree, which proves the bound of each node, is quick enough with this many integers.
const MOST_INTEGERS_OF_OWN_TREE: usize = 100;
/// A scaled objective below this is too near those tolerances for a gap to mean much.
const DROWNED: f64 = 0.1;
/// Costs are raised out of the tolerances only as far as this.
const LARGEST_COST: f64 = 1e10;

/// A search is run once, and at most once more in a way that tests its answer.
#[derive(Clone, Copy, PartialEq)]
enum Attempt {
    First,
    /// After an incumbent that fell short: a large coefficient lets much through an integer that is only nearly 0.
    Strict,
    /// After a claim of infeasibility: a search has no certificate, and presolve has been seen to lose every point.
    WithoutPresolve,
}

/// The scaled program for a library's search, if it has integers, and no big-M that would hide a variable from it.
pub(super) fn for_search(problem: &Problem) -> Option<ConicProgram> {
    let scaled =
        |problem: &Problem, Bounds { lower, upper }: Bounds| Some(ConicProgram::of(problem, &lower, &upper)?.scaled());
    let mut program = scaled(problem, Bounds::of(problem))?;
    if has_big_m(&program) {
        let (tight, bounds) = tightened(problem)?;
        program = scaled(&tight, bounds)?;
    }
    let integers = program.columns.iter().filter(|column| column.integer).count();
    (integers > MOST_INTEGERS_OF_OWN_TREE || integers > 0 && !has_big_m(&program)).then_some(program)
}

fn has_big_m(program: &ConicProgram) -> bool {
    let largest = |row: &Row, of_integers: bool| {
        let terms = row.terms.iter().filter(|&&(j, _)| program.columns[j].integer == of_integers);
        terms.map(|(_, a)| a.abs()).reduce(f64::max)
    };
    program
        .rows
        .iter()
        .any(|row| largest(row, false).zip(largest(row, true)).is_some_and(|(real, big_m)| BIG_M * real < big_m))
}

/// The size of the objective's terms at `x`, if costs that are not paid have pushed it down among the tolerances.
pub(super) fn drowned_objective(program: &ConicProgram, x: &[f64]) -> Option<f64> {
    let terms: f64 = program.columns.iter().zip(x).map(|(column, x)| (column.cost * x).abs()).sum();
    let has_faint_cost = program.columns.iter().any(|column| column.cost != 0.0 && column.cost.abs() < VISIBLE);
    let largest = program.columns.iter().map(|column| column.cost.abs()).fold(0.0, f64::max);
    Some(terms.max(largest / LARGEST_COST)).filter(|&size| has_faint_cost && terms > 0.0 && size < DROWNED)
}

/// Gives nothing if the library has no verdict that holds. An `earlier` solution is of a problem that this one adds to.
pub fn branch_and_cut(
    problem: &Problem,
    library: Library,
    live: &LiveSolver,
    earlier: Option<&Solution>,
    control: &Control,
    duals: bool,
) -> Option<Solution> {
    search(problem, for_search(problem)?, (library, live), earlier, control, duals)
}

fn search(
    problem: &Problem,
    mut program: ConicProgram,
    (library, live): (Library, &LiveSolver),
    earlier: Option<&Solution>,
    control: &Control,
    duals: bool,
) -> Option<Solution> {
    live.load(library, &mut program);
    let mut start = earlier.map(|earlier| program.restricted(&earlier.x));
    let mut work =
        Solution { solver: library.name().to_owned(), ..Solution::empty(problem, Verdict::unknown(control)) };
    let progress = |nodes: u64, best: f64, bound: f64| {
        let [best, bound] = [best, bound].map(|value| Some(value * program.objective_unit));
        (control.progress)(&Progress { unit: "nodes", done: nodes, best, bound, ..Progress::default() });
    };
    let mut attempt = Attempt::First;
    loop {
        let request = Search {
            gap: GAP_SHARE * control.gap,
            start: start.as_deref(),
            is_strict: attempt == Attempt::Strict,
            may_presolve: attempt != Attempt::WithoutPresolve,
            progress: &progress,
        };
        let Claim { ending, iterations, nodes } = live.solve_loaded(&Request::Search(request), control);
        work.iterations += iterations;
        work.nodes += nodes;
        let (x, bound) = match ending {
            ClaimedEnding::Incumbent { x, bound } => {
                if let Some(size) = drowned_objective(&program, &x).filter(|_| !control.should_stop()) {
                    let mut raised = program.clone();
                    raised.divide_objective(size);
                    return search(problem, raised, (library, &LiveSolver::default()), earlier, control, duals);
                }
                (program.point(&x), program.offset + program.objective_unit * bound)
            }
            ClaimedEnding::Infeasible(_) if attempt == Attempt::First => {
                attempt = Attempt::WithoutPresolve;
                continue;
            }
            ClaimedEnding::Infeasible(_) if attempt == Attempt::WithoutPresolve => {
                return Some(Solution { verdict: Verdict::Infeasible, bound: f64::INFINITY, ..work });
            }
            _ if control.should_stop() => break,
            _ => return None,
        };
        let exact = with_integers_fixed(problem, &x, control, duals);
        work.bound = work.bound.max(bound).max(earlier.map_or(f64::NEG_INFINITY, |earlier| earlier.bound));
        if exact.verdict == Verdict::Optimal && exact.objective < work.objective {
            start = Some(program.restricted(&exact.x));
            work = Solution {
                verdict: Verdict::Feasible,
                x: exact.x,
                objective: exact.objective,
                duals: exact.duals,
                ..work
            };
        }
        if work.verdict == Verdict::Feasible
            && is_within_gap(work.objective, work.bound, control.gap, negligible(problem))
        {
            return Some(Solution { verdict: Verdict::Optimal, bound: work.bound.min(work.objective), ..work });
        }
        if attempt != Attempt::First || control.should_stop() {
            break;
        }
        attempt = Attempt::Strict;
    }
    let verdict = if work.verdict == Verdict::Feasible { Verdict::Feasible } else { Verdict::unknown(control) };
    control.should_stop().then_some(Solution { verdict, ..work })
}

/// This solve is short, and an incumbent that the time limit left needs it as much as any.
pub fn with_integers_fixed(problem: &Problem, x: &[f64], control: &Control, duals: bool) -> Solution {
    let Bounds { mut lower, mut upper } = Bounds::of(problem);
    for j in (0..problem.columns.len()).filter(|&j| problem.columns[j].integer) {
        lower[j] = x[j].round() + 0.0;
        upper[j] = lower[j];
    }
    Convex::precise(problem).solve(&lower, &upper, Some(x), &control.unlimited(), duals)
}
