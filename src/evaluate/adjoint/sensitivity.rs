//! The sensitivities that reports ask for, from one factorisation of the equations as they are written.
//!
//! Each input has a shift among the unknowns, so its sensitivities are a column of the inverse Jacobian, times the
//! results' gradients. Each comes from a solve for its input or a transposed one for its result, whichever serves more.

use indexmap::IndexMap;
use rustc_hash::FxHashMap;

use super::trace::partials;
use crate::diagnostic::{Code, Diagnostic};
use crate::evaluate::verify::Point;
use crate::evaluate::{equations, structure};
use crate::ir::{Expr, Form, Node, Sensitivity, Var};
use crate::linalg::{Lu, Pattern};

/// A sum this much smaller than its terms is what rounding left of a zero.
const CANCELLED: f64 = 1e-13;

/// By position among the unknowns.
type Gradient = Vec<(usize, f64)>;

/// The same solution with its sensitivities, which are not numbers where it has none.
pub fn with_sensitivities<'m>(point: Point<'m>, diagnostics: &mut Vec<Diagnostic>) -> Point<'m> {
    let model = point.model;
    let Some(first) = model.sensitivities.first() else { return point };
    let values = sensitivities(&point);
    if values.is_none() {
        let message =
            "the solution has no sensitivities, as the Jacobian of the equations is singular or undefined there";
        let warning = Diagnostic::warning(Code::Underdetermined, message).at(first.span);
        diagnostics.push(warning.help("ask at a point that is short of the limit"));
    }
    let mut x = point.x;
    for (at, sensitivity) in model.sensitivities.iter().enumerate() {
        x[sensitivity.var.index()] = values.as_ref().map_or(f64::NAN, |values| values[at]);
    }
    Point::new(model, x)
}

fn sensitivities(point: &Point) -> Option<Vec<f64>> {
    let model = point.model;
    let rows = equations::rows(model);
    let unknowns = structure::unknowns(model, &rows);
    let mut columns = vec![Vec::new(); unknowns.len()];
    // By unknown, the first row that reads it alone. For a shift that is its own, which is stated before any other.
    let mut own_rows = vec![None; unknowns.len()];
    for (at, row) in rows.iter().enumerate() {
        let entries = match released(point, row.source) {
            Some(var) => vec![(unknowns.binary_search(&var).ok()?, 1.0)],
            None => gradient(point, &unknowns, model.constraints[row.source].body),
        };
        let size =
            entries.iter().map(|&(column, slope)| (slope * model.scale_of(unknowns[column])).abs()).fold(0.0, f64::max);
        if let Node::Var(var) = model.graph[model.constraints[row.source].body] {
            own_rows[unknowns.binary_search(&var).ok()?].get_or_insert((at, size.recip()));
        }
        entries.into_iter().for_each(|(column, slope)| columns[column].push((at, slope / size)));
    }
    let (pattern, values) = Pattern::of_columns(rows.len(), columns.into_iter().map(Vec::into_iter));
    let lu = (rows.len() == unknowns.len()).then(|| Lu::new(&pattern, &values).ok())??;

    let mut inputs = FxHashMap::<Var, usize>::default();
    let mut results = FxHashMap::<Expr, (usize, Gradient)>::default();
    for &Sensitivity { of, by, .. } in &model.sensitivities {
        *inputs.entry(by).or_default() += 1;
        results.entry(of).or_insert_with(|| (0, gradient(point, &unknowns, of))).0 += 1;
    }
    let mut by_input = IndexMap::<Var, Vec<usize>>::new();
    let mut by_result = IndexMap::<Expr, Vec<usize>>::new();
    for (at, &Sensitivity { of, by, .. }) in model.sensitivities.iter().enumerate() {
        if inputs[&by] >= results[&of].0 { by_input.entry(by).or_default() } else { by_result.entry(of).or_default() }
            .push(at);
    }
    let own_row = |shift: Var| own_rows[unknowns.binary_search(&shift).ok()?];
    let mut found = vec![0.0; model.sensitivities.len()];
    let (mut vector, mut work) = (vec![0.0; rows.len()], vec![0.0; rows.len()]);
    for (shift, asked) in by_input {
        let (row, slope) = own_row(shift)?;
        vector.fill(0.0);
        vector[row] = slope;
        lu.solve(&mut vector, &mut work);
        for at in asked {
            let terms = results[&model.sensitivities[at].of].1.iter().map(|&(column, slope)| slope * vector[column]);
            let (sum, size) = terms.fold((0.0, 0.0), |(sum, size), term| (sum + term, size + term.abs()));
            found[at] = if sum.abs() < CANCELLED * size { 0.0 } else { sum };
        }
    }
    for (of, asked) in by_result {
        vector.fill(0.0);
        results[&of].1.iter().for_each(|&(column, slope)| vector[column] = slope);
        lu.solve_transposed(&mut vector, &mut work);
        for at in asked {
            found[at] = own_row(model.sensitivities[at].by).map(|(row, slope)| slope * vector[row] + 0.0)?;
        }
    }
    Some(found)
}

/// The variable of a complementarity whose equation has given way to a bound.
fn released(point: &Point, row: usize) -> Option<Var> {
    let (model, constraint) = (point.model, &point.model.constraints[row]);
    let (var, lower, upper) = constraint.complement()?;
    let room = (point.x[var.index()] - lower).min(upper - point.x[var.index()]) / model.scale_of(var);
    let off = (point.nodes[constraint.body.index()] - constraint.lower).abs() / model.scale(constraint.origin);
    (room < off).then_some(var)
}

fn gradient(point: &Point, unknowns: &[Var], expr: Expr) -> Gradient {
    let graph = &point.model.graph;
    let nodes = graph.nodes_in([expr]);
    let mut adjoints = vec![0.0; nodes.len() - 1];
    adjoints.push(1.0);
    let mut slopes = Form::default();
    for (at, &node) in nodes.iter().enumerate().rev() {
        let adjoint = adjoints[at];
        match graph[node] {
            _ if adjoint == 0.0 => {}
            Node::Var(var) => slopes.linear.push((var, adjoint)),
            own => {
                for (operand, slope) in partials(own, point.nodes[node.index()], &point.nodes) {
                    adjoints[nodes.partition_point(|other| other.index() < operand)] += adjoint * slope;
                }
            }
        }
    }
    slopes.tidy();
    slopes.linear.into_iter().filter_map(|(var, slope)| Some((unknowns.binary_search(&var).ok()?, slope))).collect()
}
