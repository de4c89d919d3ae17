//! Linear, quadratic and conic problems, without their integrality and pairs.

mod backend;
mod certificate;
mod clarabel;
mod live;
mod microlp;
mod mixed_integer;
mod outer_approximation;
mod program;
mod refine;
mod resident;
mod scaling;
mod tableau;
mod warm;

pub use self::backend::GET_HIGHS;
pub use self::live::LiveSolver;
pub use self::mixed_integer::branch_and_cut;
pub use self::outer_approximation::outer_approximation;
use self::program::{ConicProgram, Source};
pub use self::program::{ROUNDING, dot, largest_term};
pub use self::resident::Resident;
pub use self::tableau::{Pivoted, Tableau};
pub use self::warm::Warm;
use super::solution::Relaxation;
use super::{ContinuousSolver, Member, Solution, Verdict};
use crate::ir::Problem;
use crate::runtime::Control;

pub const CLARABEL: &str = clarabel::NAME;
pub const MICROLP: &str = microlp::NAME;

/// The largest scaled violation of a point that is passed on: well inside that of the final check.
const FEASIBILITY: f64 = 2e-7;
/// A scaled value this near a bound is at it, but for the rounding or the barrier of the solver.
const SNAP: f64 = 1e-10;

/// How a solver left a program, in the program's numbers.
enum Ending {
    /// The duals are by row, or empty if the solver has none.
    Optimal {
        x: Vec<f64>,
        duals: Vec<f64>,
    },
    Feasible {
        x: Vec<f64>,
        bound: f64,
    },
    /// With the parts that the proof uses and their weights, if the solver tells.
    Infeasible(Vec<(Source, f64)>),
    /// A direction in which the objective falls without end, if there is any point to start from.
    Unbounded(Vec<f64>),
    /// A claim of infeasibility, with its support, or of unboundedness, whose certificate does not hold. It would fail
    /// at values of about these sizes.
    Unproven {
        support: Option<Vec<(Source, f64)>>,
        sizes: Vec<f64>,
    },
    /// The objective keeps falling as the values grow, and no ray shows it, as for a logarithm.
    Diverging,
    /// With the last point that was tried, if any.
    Failed(Vec<f64>),
}

struct SolverReply {
    ending: Ending,
    solver: &'static str,
    iterations: usize,
    /// About how far it may be from the truth.
    error: f64,
}

impl SolverReply {
    fn of(solver: &'static str, ending: Ending) -> SolverReply {
        SolverReply { ending, solver, iterations: 0, error: 0.0 }
    }
}

/// Solves each relaxation afresh, so its fixed columns are exactly fixed and its scaling is its own.
pub struct Convex<'p> {
    problem: &'p Problem,
    is_precise: bool,
    live: LiveSolver,
}

impl<'p> Convex<'p> {
    /// For an answer that is as accurate as can be.
    pub fn precise(problem: &'p Problem) -> Convex<'p> {
        Convex { problem, is_precise: true, live: LiveSolver::default() }
    }

    /// For a bound.
    pub fn quick(problem: &'p Problem) -> Convex<'p> {
        Convex { problem, is_precise: false, live: LiveSolver::default() }
    }

    /// The same, on a solver that may hold a like problem already.
    pub fn on(self, live: &LiveSolver) -> Convex<'p> {
        Convex { live: live.clone(), ..self }
    }

    /// The rows and cones that a proof of infeasibility uses, each with its weight. Empty if no proof is found.
    pub fn certificate(&self, lower: &[f64], upper: &[f64], control: &Control) -> Vec<(Member, f64)> {
        let Some(program) = ConicProgram::of(self.problem, lower, upper) else { return Vec::new() };
        let mut program = program.without_objective().scaled();
        let by_library = match ContinuousSolver::select(program.is_linear(), program.rows.len(), control.solver) {
            ContinuousSolver::Library(library) => self.live.relax(library, &mut program, control),
            _ => None,
        };
        let reply = by_library.unwrap_or_else(|| by_interior_point(&mut program, clarabel::COARSE, control));
        let Ending::Infeasible(parts) = reply.ending else {
            return Vec::new();
        };
        let member = |(part, weight)| match part {
            Source::Row(i) => Some((Member::Row(program.rows[i].source?), weight)),
            Source::Cone(k) => Some((Member::Cone(k), weight)),
            Source::Bound => None,
        };
        parts.into_iter().filter_map(member).collect()
    }

    /// An answer in the problem's numbers.
    fn solution(&self, program: &ConicProgram, answer: SolverReply, control: &Control, wants_duals: bool) -> Solution {
        let value = |scaled: f64| program.offset + program.objective_unit * scaled;
        let at = |verdict: Verdict, mut x: Vec<f64>, bound: Option<f64>| {
            snap(program, &mut x);
            let objective = value(program.objective(&x));
            let bound = bound.map_or(objective, value);
            Solution { x: program.point(&x), objective, bound, ..Solution::empty(self.problem, verdict) }
        };
        let solution = match answer.ending {
            Ending::Optimal { x, duals } => {
                let mut all = vec![0.0; if wants_duals { self.problem.rows.len() } else { 0 }];
                for (row, dual) in program.rows.iter().zip(duals).filter(|_| wants_duals) {
                    row.source.inspect(|&i| all[i] = dual * program.objective_unit / row.unit);
                }
                let objective = program.objective(&x);
                let bound =
                    (answer.error > clarabel::ACCEPTED).then(|| objective - answer.error * objective.abs().max(1.0));
                Solution { duals: all, ..at(Verdict::Optimal, x, bound) }
            }
            Ending::Feasible { x, bound } => at(Verdict::Feasible, x, Some(bound)),
            Ending::Infeasible(_) => Solution::empty(self.problem, Verdict::Infeasible),
            Ending::Unbounded(ray) => {
                Solution { x: program.direction(&ray), ..Solution::empty(self.problem, Verdict::Unbounded) }
            }
            Ending::Diverging => {
                let reason = "the objective keeps improving as the variables grow, so it may be unbounded";
                Solution::empty(self.problem, Verdict::Unknown(reason.to_owned()))
            }
            Ending::Failed(_) | Ending::Unproven { .. } => Solution::empty(self.problem, Verdict::unknown(control)),
        };
        Solution { solver: answer.solver.to_owned(), iterations: answer.iterations, ..solution }
    }
}

impl Relaxation for Convex<'_> {
    fn solve(
        &mut self,
        lower: &[f64],
        upper: &[f64],
        start: Option<&[f64]>,
        control: &Control,
        duals: bool,
    ) -> Solution {
        let Some(mut program) = ConicProgram::of(self.problem, lower, upper).map(ConicProgram::scaled) else {
            return Solution::empty(self.problem, Verdict::Infeasible);
        };
        if let Some(start) = start {
            program = program.scaled_near(start);
        }
        let answer = if self.is_precise {
            precisely(self.problem, &mut program, &self.live, control, duals)
        } else {
            by_interior_point(&mut program, clarabel::COARSE, control)
        };
        self.solution(&program, answer, control, duals)
    }
}

fn precisely(
    problem: &Problem,
    program: &mut ConicProgram,
    live: &LiveSolver,
    control: &Control,
    wants_duals: bool,
) -> SolverReply {
    let first = match ContinuousSolver::select(program.is_linear(), program.rows.len(), control.solver) {
        _ if program.columns.is_empty() => None,
        ContinuousSolver::Microlp => microlp::solve(program, control),
        ContinuousSolver::Library(library) => live.relax(library, program, control),
        ContinuousSolver::Clarabel => None,
    };
    let lacks_duals = |reply: &SolverReply| matches!(&reply.ending, Ending::Optimal { duals, .. } if wants_duals && duals.len() < program.rows.len());
    if let Some(reply) = first.filter(|reply| !lacks_duals(reply)) {
        return reply;
    }
    let mut answer = by_interior_point(program, clarabel::FINE, control);
    refine::tighten(problem, program, &mut answer, control);
    if let Ending::Optimal { x, .. } = &mut answer.ending
        && program.cones.is_empty()
    {
        refine::sharpen(program, x, control);
    }
    answer
}

/// It may leave the program in other units, which are those of the answer.
fn by_interior_point(program: &mut ConicProgram, tolerance: f64, control: &Control) -> SolverReply {
    if program.columns.is_empty() {
        let holds = program.violation(&[]) <= FEASIBILITY;
        let optimal = Ending::Optimal { x: Vec::new(), duals: Vec::new() };
        return SolverReply::of("presolve", if holds { optimal } else { Ending::Infeasible(Vec::new()) });
    }
    let mut answer = refine::solve_in_good_units(program, tolerance, control);
    // A ray proves nothing until there is a point for it to start from.
    if let Ending::Unbounded(_) = answer.ending {
        let ending =
            refine::solve_in_good_units(&mut program.clone().without_objective(), clarabel::COARSE, control).ending;
        if !matches!(ending, Ending::Optimal { .. } | Ending::Feasible { .. }) {
            answer.ending = ending;
        }
    }
    answer
}

fn snap(program: &ConicProgram, x: &mut [f64]) {
    for (column, x) in program.columns.iter().zip(x) {
        let near = [column.lower, column.upper].into_iter().find(|bound| (*x - bound).abs() <= SNAP);
        *x = near.unwrap_or(*x).clamp(column.lower, column.upper);
    }
}
