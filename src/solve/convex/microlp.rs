//! The simplex method of microlp.
//!
//! microlp gives no duals. They are the solution `y` of a second linear program, the conditions of optimality at the
//! vertex: `y` has the sign of each active row and is 0 at the others, and `cost - Aᵀy` has that of each active bound.
//! So finding them also proves that the vertex is optimal.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::time::Duration;

use microlp::{ComparisonOp, Error, OptimizationDirection, SolveOptions, SolveOutcome};

use super::program::{Column, ConicProgram, Row, dot, largest_term};
use super::{Ending, SolverReply};
use crate::runtime::Control;

pub const NAME: &str = "microlp";

/// How long microlp runs before it looks for an interruption.
const SLICE: Duration = Duration::from_millis(500);
/// A run with more pivots than this for each row and column is cycling.
const PIVOTS_PER_LINE: u64 = 50;
/// A vertex meets its active constraints this closely, and violates none by more.
pub const EXACT: f64 = 1e-9;

/// A solved program, with its basis.
pub type Vertex = microlp::Solution;

/// Sees a call of microlp to its end. Gives nothing if it finds no optimum, cycles, panics or is stopped.
pub fn finish(
    program: &ConicProgram,
    control: &Control,
    call: impl FnOnce() -> Result<SolveOutcome, Error>,
) -> Option<Vertex> {
    let budget = PIVOTS_PER_LINE * (program.rows.len() + program.columns.len()) as u64;
    let run = || {
        let mut outcome = call().ok()?;
        let last_pivot = outcome.stats().lp_iterations + budget;
        while !outcome.is_optimal() && !control.should_stop() && outcome.stats().lp_iterations < last_pivot {
            outcome = outcome.resume().ok()?;
        }
        outcome.into_solution().ok()
    };
    catch_unwind(AssertUnwindSafe(run)).ok()?
}

pub fn vertex(program: &ConicProgram, control: &Control) -> Option<Vertex> {
    let mut options = SolveOptions::default();
    options.time_limit = Some(SLICE);
    let mut problem = ::microlp::Problem::new(OptimizationDirection::Minimize);
    let variables: Vec<_> =
        program.columns.iter().map(|column| problem.add_var(column.cost, (column.lower, column.upper))).collect();
    for Row { terms, lower, upper, .. } in &program.rows {
        let sides = if lower == upper {
            &[(ComparisonOp::Eq, *lower)][..]
        } else {
            &[(ComparisonOp::Ge, *lower), (ComparisonOp::Le, *upper)]
        };
        for &(relation, bound) in sides.iter().filter(|side| side.1.is_finite()) {
            problem.add_constraint(terms.iter().map(|&(j, a)| (variables[j], a)), relation, bound);
        }
    }
    finish(program, control, || problem.solve_with(options))
}

/// The vertex's values, if they do meet the constraints.
pub fn values(program: &ConicProgram, vertex: &Vertex) -> Option<Vec<f64>> {
    let x: Vec<f64> = vertex.iter().take(program.columns.len()).map(|(_, x)| x).collect();
    (program.violation(&x) <= 10.0 * EXACT).then_some(x)
}

/// Gives an answer only if it is an optimum, and proved to be.
pub fn solve(program: &ConicProgram, control: &Control) -> Option<SolverReply> {
    let primal = vertex(program, control)?;
    let x = values(program, &primal)?;
    let conditions = conditions_of_optimality(program, &x);
    let duals = values(&conditions, &vertex(&conditions, control)?)?;
    let iterations = primal.stats().lp_iterations as usize;
    Some(SolverReply { iterations, ..SolverReply::of(NAME, Ending::Optimal { x, duals }) })
}

fn conditions_of_optimality(program: &ConicProgram, x: &[f64]) -> ConicProgram {
    let multiplier_range = |value: f64, lower: f64, upper: f64, size: f64| {
        let reach = |slack: f64| if slack <= EXACT * size.max(1.0) { f64::INFINITY } else { 0.0 };
        (-reach(upper - value), reach(value - lower))
    };
    let mut conditions = ConicProgram::default();
    conditions.objective_unit = 1.0;
    for (column, &x) in program.columns.iter().zip(x) {
        let (least, most) = multiplier_range(x, column.lower, column.upper, x.abs());
        let (lower, upper) = (column.cost - most, column.cost - least);
        conditions.rows.push(Row { source: None, unit: 1.0, terms: Vec::new(), lower, upper });
    }
    for (i, row) in program.rows.iter().enumerate() {
        let (lower, upper) = multiplier_range(dot(&row.terms, x), row.lower, row.upper, largest_term(&row.terms, x));
        conditions.columns.push(Column { lower, upper, ..Column::default() });
        if lower < upper {
            for &(j, a) in &row.terms {
                conditions.rows[j].terms.push((i, a));
            }
        }
    }
    conditions
}
