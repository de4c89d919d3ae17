//! A library's own branch and cut, whose incumbent is then solved again with its integers fixed.

use super::backend::{Claim, ClaimedEnding, Request, Search};
use super::program::ConicProgram;
use super::{Convex, LiveSolver};
use crate::ir::Problem;
use crate::runtime::{Control, Library, Progress};
use crate::solve::branch_and_bound::{Bounds, is_within_gap, negligible};
use crate::solve::solution::Relaxation;
use crate::solve::{Solution, Verdict};

/// The share of the gap that a search aims at. The rest is for the last solve to move the objective.
const GAP_SHARE: f64 = 0.99;

/// Gives nothing if the library has no verdict that holds. An `earlier` solution is of a problem that this one adds to.
pub fn branch_and_cut(
    problem: &Problem,
    library: Library,
    live: &LiveSolver,
    earlier: Option<&Solution>,
    control: &Control,
    duals: bool,
) -> Option<Solution> {
    let bounds = Bounds::of(problem);
    let mut program = ConicProgram::of(problem, &bounds.lower, &bounds.upper)?.scaled();
    program.columns.iter().find(|column| column.integer)?;
    live.load(library, &mut program);
    let mut start = earlier.map(|earlier| program.restricted(&earlier.x));
    let mut work =
        Solution { solver: library.name().to_owned(), ..Solution::empty(problem, Verdict::unknown(control)) };
    let progress = |nodes: u64, best: f64, bound: f64| {
        let [best, bound] = [best, bound].map(|value| Some(value * program.objective_unit));
        (control.progress)(&Progress { unit: "nodes", done: nodes, best, bound, ..Progress::default() });
    };
    // A large coefficient lets much through an integer that is only nearly 0, so a strict search may have to follow.
    for is_strict in [false, true] {
        let search = Search { gap: GAP_SHARE * control.gap, start: start.as_deref(), is_strict, progress: &progress };
        let Claim { ending, iterations, nodes } = live.solve_loaded(&Request::Search(search), control);
        work.iterations += iterations;
        work.nodes += nodes;
        let (x, bound) = match ending {
            ClaimedEnding::Incumbent { x, bound } => {
                (program.point(&x), program.offset + program.objective_unit * bound)
            }
            ClaimedEnding::Infeasible(_) if !is_strict => {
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
        if control.should_stop() {
            break;
        }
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
