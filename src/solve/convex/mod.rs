//! Linear, quadratic and conic problems, without their integrality and pairs.

mod interior;
mod program;
mod scaling;

use interior::Part;
use program::Program;

use super::solution::Relaxation;
use super::{Control, Solution, Verdict};
use crate::ir::Problem;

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
    Infeasible(Vec<(Part, f64)>),
    /// A direction in which the objective falls without end, if there is any point to start from.
    Unbounded(Vec<f64>),
    Failed,
}

struct Answer {
    ending: Ending,
    solver: &'static str,
    iterations: usize,
}

impl Answer {
    fn of(solver: &'static str, ending: Ending) -> Answer {
        Answer { ending, solver, iterations: 0 }
    }
}

pub struct Convex<'p> {
    problem: &'p Problem,
    tolerance: f64,
}

impl<'p> Convex<'p> {
    /// For an answer that is as accurate as can be.
    pub fn precise(problem: &'p Problem) -> Convex<'p> {
        Convex { problem, tolerance: interior::FINE }
    }

    fn answer(&self, program: &Program, control: &Control) -> Answer {
        if program.columns.is_empty() {
            let holds = program.violation(&[]) <= FEASIBILITY;
            let optimal = Ending::Optimal { x: Vec::new(), duals: Vec::new() };
            return Answer::of("presolve", if holds { optimal } else { Ending::Infeasible(Vec::new()) });
        }
        let mut answer = interior::solve(program, self.tolerance, control);
        if let Ending::Unbounded(_) = answer.ending {
            let ending = interior::solve(&program.clone().without_objective(), interior::COARSE, control).ending;
            if matches!(ending, Ending::Infeasible(_) | Ending::Failed) {
                answer.ending = ending;
            }
        }
        answer
    }

    /// An answer in the problem's numbers.
    fn solution(&self, program: &Program, answer: Answer, control: &Control, wants_duals: bool) -> Solution {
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
                Solution { duals: all, ..at(Verdict::Optimal, x, None) }
            }
            Ending::Feasible { x, bound } => at(Verdict::Feasible, x, Some(bound)),
            Ending::Infeasible(_) => Solution::empty(self.problem, Verdict::Infeasible),
            Ending::Unbounded(ray) => {
                Solution { x: program.direction(&clean(ray)), ..Solution::empty(self.problem, Verdict::Unbounded) }
            }
            Ending::Failed => Solution::empty(self.problem, Verdict::unknown(control)),
        };
        Solution { solver: answer.solver.to_owned(), iterations: answer.iterations, ..solution }
    }
}

impl Relaxation for Convex<'_> {
    fn solve(&mut self, lower: &[f64], upper: &[f64], _: Option<&[f64]>, control: &Control, duals: bool) -> Solution {
        let Some(program) = Program::of(self.problem, lower, upper).map(Program::scaled) else {
            return Solution::empty(self.problem, Verdict::Infeasible);
        };
        self.solution(&program, self.answer(&program, control), control, duals)
    }
}

fn snap(program: &Program, x: &mut [f64]) {
    for (column, x) in program.columns.iter().zip(x) {
        let near = [column.lower, column.upper].into_iter().find(|bound| (*x - bound).abs() <= SNAP);
        *x = near.unwrap_or(*x).clamp(column.lower, column.upper);
    }
}

/// A ray whose largest entry is 1, without the entries that are only the solver's error.
fn clean(ray: Vec<f64>) -> Vec<f64> {
    let largest = ray.iter().fold(f64::MIN_POSITIVE, |largest, x| x.abs().max(largest));
    ray.into_iter().map(|x| if x.abs() > FEASIBILITY * largest { x / largest } else { 0.0 }).collect()
}
