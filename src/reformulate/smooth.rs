//! What a nonlinear solver needs of a problem: fewer unknowns, and no kink where a norm is zero.

use super::eliminate::{self, Definition, Reduced};
use crate::ir::{Binary, Expr, Form, Node, Problem, Step, Unary, Var};

/// A fixed value may lie this share of its scale outside its bounds, by rounding.
const ROUNDING: f64 = 1e-9;

/// Removes the free columns that equations define, and fixes those that equations fix. Rows that are `kept` stay.
/// Gives the definitions by which the removed columns follow from a solution.
pub fn remove_defined(problem: &mut Problem, kept: &[bool]) -> Vec<Definition> {
    let as_row = |(source, row): (usize, &crate::ir::Row)| {
        let eliminable = row.lower == row.upper && !kept.get(source).is_some_and(|&kept| kept);
        let mut form = row.form.clone();
        form.constant -= if eliminable { row.lower } else { 0.0 };
        eliminate::Row { form, source, eliminable }
    };
    let mut rows: Vec<_> = problem.rows.iter().enumerate().filter(|(_, row)| !row.is_free()).map(as_row).collect();
    rows.push(eliminate::Row { form: problem.objective.clone(), source: usize::MAX, eliminable: false });
    let columns = problem.columns.iter().zip((0..).map(Var)).filter(|(column, _)| column.lower != column.upper);
    let is_pinned = |column: &crate::ir::Column| column.integer || column.lower.is_finite() || column.upper.is_finite();
    let in_cones: rustc_hash::FxHashSet<Var> = problem
        .cones
        .iter()
        .flat_map(|cone| &cone.entries)
        .flat_map(|entry| &entry.linear)
        .map(|term| term.0)
        .collect();
    let unknowns: Vec<_> =
        columns.map(|(column, var)| (var, column.scale, is_pinned(column) || in_cones.contains(&var))).collect();
    let Reduced { before, mut rows, after, .. } =
        eliminate::eliminate(&problem.graph, problem.columns.len(), rows, &unknowns);

    let mut x: Vec<f64> = problem.columns.iter().map(|column| column.lower).collect();
    for Definition { var, value, .. } in &before {
        let value = value.evaluate(&x, &[]);
        let column = problem.column(*var);
        x[var.index()] = if column.integer { value.round() } else { value }.max(column.lower).min(column.upper);
        if (x[var.index()] - value).abs() > ROUNDING * column.scale {
            // The problem is infeasible. As it stands, it can tell why.
            return Vec::new();
        }
    }
    for Definition { var, .. } in &before {
        let column = &mut problem.columns[var.index()];
        column.lower = x[var.index()];
        column.upper = x[var.index()];
        column.start = x[var.index()];
    }
    for definition in before.iter().chain(&after) {
        problem.rows[definition.source].clear();
    }
    problem.objective = rows.pop().map(|row| row.form).unwrap_or_default();
    for eliminate::Row { form, source, eliminable } in rows {
        let row = &mut problem.rows[source];
        row.form = form;
        if eliminable {
            (row.lower, row.upper) = (0.0, 0.0);
        }
    }
    if !after.is_empty() {
        let count = crate::diagnostic::count_of(after.len(), "free variable");
        let reason =
            format!("An equation defines each of {count}, so they are put in its place, and computed after the solve.");
        problem.steps.push(Step::exact("Substitute what is defined", &reason, Vec::new()));
    }
    after
}

/// Rewrites each `‖a‖ ≤ c` as `(‖a‖² + c²) / 2c ≤ c`, which is smooth at 0 and has the same slope where it binds.
pub fn square_norms(problem: &mut Problem) {
    let mut families = Vec::new();
    for row in problem.rows.iter_mut().filter(|row| row.lower == f64::NEG_INFINITY && row.form.linear.is_empty()) {
        let (&[(atom, weight)], radius) = (row.form.atoms.as_slice(), row.upper - row.form.constant) else { continue };
        if !matches!(problem.graph[atom], Node::Binary(Binary::Hypot, ..)) || weight <= 0.0 || radius <= 0.0 {
            continue;
        }
        let parts = crate::ir::chain(&problem.graph, atom, Binary::Hypot);
        let square = |part: Expr| (problem.graph.unary(Unary::Square, part), weight * weight / (2.0 * radius));
        let atoms = parts.into_iter().map(square).collect();
        row.form = Form { constant: row.form.constant + radius / 2.0, linear: Vec::new(), atoms };
        // A small limit is to be kept as closely, for its size, as a large one.
        row.scale = row.scale.min(radius);
        if !families.contains(&row.origin.family) {
            families.push(row.origin.family);
        }
    }
    if !families.is_empty() {
        let reason =
            "Both sides are at least zero, so squaring them keeps the same points, and leaves no kink at zero.";
        problem.steps.push(Step::exact("Square the norms", reason, families));
    }
}
