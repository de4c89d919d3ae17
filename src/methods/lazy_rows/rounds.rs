//! Solves a master, adds the rows that its plan breaks, and solves it again from its basis.
//!
//! With integers, the cheap rounds come first: on the relaxation, and after each search with its integers fixed.

use crate::diagnostic::Fallible;
use crate::ir::{Form, Origin, Problem};
use crate::methods::bound_log::BoundLog;
use crate::reformulate::Prepared;
use crate::reformulate::robust::{Growth, LazyProgram, WorkingSet};
use crate::runtime::Control;
use crate::solve::{LiveSolver, Solution, Verdict, is_within_gap, negligible};

const MOST_ROUNDS: usize = 2000;
/// Tangents of a cone in one direction close in within this many rounds. In more they take far longer.
const QUICK_ROUNDS: usize = 16;

#[derive(PartialEq)]
enum Phase {
    Relaxed,
    Exact,
    /// With the integers of this point.
    Fixed(Vec<f64>),
}

pub enum Ending {
    /// A point holds every row.
    Solved(Solution),
    /// The master must be stated again, from the working set.
    Restate,
    Broken(Origin),
}

pub struct Rounds<'a> {
    program: &'a LazyProgram,
    pub working: WorkingSet,
    pub log: BoundLog<Solution>,
    /// Of the solvers, over all rounds.
    pub iterations: usize,
    pub nodes: usize,
    wants_duals: bool,
    control: &'a Control,
}

impl<'a> Rounds<'a> {
    pub fn new(program: &'a LazyProgram, wants_duals: bool, control: &'a Control) -> Rounds<'a> {
        let (working, log) = (program.seeds(), BoundLog::new(MOST_ROUNDS));
        Rounds { program, working, log, iterations: 0, nodes: 0, wants_duals, control }
    }

    /// The cuts are added to the master's problem.
    pub fn run(&mut self, master: &mut Prepared) -> Fallible<Ending> {
        let Rounds { control, wants_duals, .. } = *self;
        let is_search = master.class.integer && master.class.is_global();
        let mut phase = if is_search { Phase::Relaxed } else { Phase::Exact };
        let (live, live_fixed) = (LiveSolver::default(), LiveSolver::default());
        // A ray that no row ends proves nothing until there is a point for it to start from.
        let mut ray = None;
        (self.log.incumbent, self.log.upper) = (None, f64::INFINITY);
        loop {
            let problem = &master.problem;
            let solution = match &phase {
                Phase::Fixed(x) => live_fixed.optimize(&fixed(problem, x), None, &control.unlimited(), wants_duals)?,
                _ if control.should_stop() => Solution::empty(problem, Verdict::unknown(control)),
                Phase::Relaxed => live.relax_integers(problem, control),
                Phase::Exact => live.optimize(problem, self.log.incumbent.as_ref(), control, wants_duals)?,
            };
            self.iterations += solution.iterations;
            self.nodes += solution.nodes;
            let has_point = matches!(solution.verdict, Verdict::Optimal | Verdict::Feasible);
            let is_ray = solution.verdict == Verdict::Unbounded && solution.x.len() == problem.columns.len();
            if has_point && !matches!(phase, Phase::Fixed(_)) && ray.is_none() {
                self.log.raise_bound(solution.bound);
            }
            self.log.end_iteration(control);
            let growth = if has_point || is_ray { self.separate(master, &solution, is_ray) } else { Growth::None };
            phase = match (growth, phase) {
                (Growth::Whole, _) => return Ok(Ending::Restate),
                (Growth::Cuts(rows), _) if self.log.is_exhausted() => return Ok(Ending::Broken(rows[0].origin)),
                (Growth::Cuts(_), _) if master.removes_columns() => return Ok(Ending::Restate),
                (Growth::Cuts(rows), phase) => {
                    master.problem.rows.extend(rows);
                    if is_search && has_point && phase == Phase::Exact { Phase::Fixed(solution.x) } else { phase }
                }
                (_, Phase::Relaxed) => Phase::Exact,
                (Growth::Stalled(origin), _) => return Ok(Ending::Broken(origin)),
                (Growth::None, Phase::Exact) if is_ray && ray.is_none() => {
                    (master.problem.objective, master.problem.squares) = (Form::default(), Vec::new());
                    ray = Some(solution);
                    Phase::Exact
                }
                (Growth::None, _) if has_point && ray.is_some() => return Ok(Ending::Solved(ray.unwrap_or(solution))),
                (Growth::None, Phase::Exact) if !has_point || self.log.upper < solution.objective => {
                    return Ok(Ending::Solved(self.incumbent(problem).unwrap_or(solution)));
                }
                (Growth::None, Phase::Exact) => return Ok(Ending::Solved(solution)),
                (Growth::None, Phase::Fixed(_)) => {
                    if has_point {
                        self.log.offer(solution.objective, || solution);
                    }
                    if let Some(best) = self.incumbent(problem).filter(|best| best.verdict == Verdict::Optimal) {
                        return Ok(Ending::Solved(best));
                    }
                    Phase::Exact
                }
            };
        }
    }

    fn separate(&mut self, master: &Prepared, solution: &Solution, is_ray: bool) -> Growth {
        let mut x = solution.x.clone();
        if is_ray {
            let columns = x.iter().zip(&master.problem.columns);
            let length = columns.map(|(step, column)| step.abs() / column.scale).fold(0.0, f64::max);
            x.iter_mut().for_each(|step| *step /= length);
        } else {
            master.complete(&mut x);
        }
        // Cones would take a search away from the quick solvers of linear ones.
        let is_slow = self.log.iterations() > QUICK_ROUNDS && !master.class.integer;
        self.program.separate(&x, is_ray, is_slow, &mut self.working)
    }

    fn incumbent(&self, problem: &Problem) -> Option<Solution> {
        let BoundLog { lower, upper, .. } = self.log;
        let is_proved = is_within_gap(upper, lower, self.control.gap, negligible(problem));
        let verdict = if is_proved { Verdict::Optimal } else { Verdict::Feasible };
        self.log.incumbent.clone().map(|best| Solution { verdict, bound: lower.min(upper), ..best })
    }
}

fn fixed(problem: &Problem, x: &[f64]) -> Problem {
    let mut fixed = problem.clone();
    for (column, value) in fixed.columns.iter_mut().zip(x).filter(|(column, _)| column.integer) {
        (column.lower, column.upper) = (value.round() + 0.0, value.round() + 0.0);
    }
    fixed
}
