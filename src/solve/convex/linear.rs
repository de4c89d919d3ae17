//! A linear program as `good_lp` states it, for any of its solvers.

use good_lp::{Expression, ProblemVariables, Solver, SolverModel, variable};

use super::program::ConicProgram;

/// The model, and for each of its constraints the row that it states.
///
/// A last column, fixed at 1, carries the offset, by which a relative gap is judged.
pub fn model<S: Solver>(program: &ConicProgram, solver: S, integers: bool) -> (S::Model, Vec<usize>) {
    let mut variables = ProblemVariables::new();
    let mut objective = Expression::default();
    let mut columns = Vec::with_capacity(program.columns.len());
    for column in &program.columns {
        let bounded = variable().min(column.lower).max(column.upper);
        let x = variables.add(if integers && column.integer { bounded.integer() } else { bounded });
        objective.add_mul(column.cost, x);
        columns.push(x);
    }
    objective.add_mul(program.offset / program.objective_unit, variables.add(variable().min(1).max(1)));
    let mut model = variables.minimise(objective).using(solver);
    let mut stated = Vec::new();
    for (i, row) in program.rows.iter().enumerate() {
        let sum = || row.terms.iter().map(|&(j, a)| a * columns[j]).sum::<Expression>();
        let is_equation = row.lower == row.upper;
        let sides = [
            is_equation.then(|| sum().eq(row.lower)),
            (!is_equation && row.lower.is_finite()).then(|| sum().geq(row.lower)),
            (!is_equation && row.upper.is_finite()).then(|| sum().leq(row.upper)),
        ];
        for side in sides.into_iter().flatten() {
            model.add_constraint(side);
            stated.push(i);
        }
    }
    (model, stated)
}
