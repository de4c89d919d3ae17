//! A model's `prefer` ranges: as a solver's normal region, and as a check of a point.

use super::equations::Equations;
use super::verify::{Point, Violation};
use crate::diagnostic::{Code, Diagnostic, Fallible};
use crate::ir::{Constraint, Flattener, Form, Model, Role, Var};
use crate::reformulate::Definition;
use crate::solve::Region;

/// The region in the `unknowns`, from which those `defined` after a solve are substituted away.
pub fn region(model: &Model, unknowns: &[Var], defined: &[Definition]) -> Fallible<Option<Region>> {
    if model.preferences.is_empty() {
        return Ok(None);
    }
    let mut values: Vec<Option<&Form>> = vec![None; model.variables.len()];
    for definition in defined {
        values[definition.var.index()] = Some(&definition.value);
    }
    let mut flattener = Flattener::default();
    let range = |row: &Constraint| {
        let mut range = flattener.form(&model.graph, row.body, 2.0 / (row.upper - row.lower));
        range.constant -= (row.upper + row.lower) / (row.upper - row.lower);
        while let Some((at, value)) =
            range.linear.iter().enumerate().find_map(|(at, (var, _))| Some((at, values[var.index()]?)))
        {
            let (_, weight) = range.linear.remove(at);
            range = range.plus(value, weight);
        }
        range
    };
    // Such an atom has no value until the solve is over.
    let waits = |range: &Form| {
        let read = model.graph.variables_in(range.live_atoms().map(|(atom, _)| atom));
        read.iter().any(|var| values[var.index()].is_some())
    };
    let ranges = model.preferences.iter().map(range).filter(|range| range.is_affine() || !waits(range));
    Region::compile(&model.graph, ranges, unknowns)
}

/// How far a point is from the middle of a range, where 1 is at its end.
pub fn offset(row: &Constraint, nodes: &[f64]) -> f64 {
    ((2.0 * nodes[row.body.index()] - row.upper - row.lower) / (row.upper - row.lower)).abs()
}

/// For each node, whether it reads a variable that is solved for apart: in an inner problem, or after the optimum.
pub fn waits(model: &Model) -> Vec<bool> {
    model.graph.depends_on(|var| matches!(model.variable(var).role, Role::Inner(_) | Role::Afterwards))
}

/// The ranges that a point is outside, worst first. Those that wait are left out.
fn outside(point: &Point) -> Vec<Violation> {
    let Point { model, nodes, .. } = point;
    let mut rows: Vec<&Constraint> = model.preferences.iter().filter(|row| offset(row, nodes) > 1.0).collect();
    if !rows.is_empty() {
        let waits = waits(model);
        rows.retain(|row| !waits[row.body.index()]);
    }
    rows.sort_by(|a, b| offset(b, nodes).total_cmp(&offset(a, nodes)));
    let violation = |row: &Constraint| {
        let value = nodes[row.body.index()];
        let bound = value.clamp(row.lower, row.upper);
        Violation {
            origin: row.origin,
            row: None,
            value,
            bound,
            excess: (value - bound).abs() / model.scale(row.origin),
        }
    };
    rows.into_iter().map(violation).collect()
}

/// The warning for a solution that is not a normal one.
pub fn abnormal(point: &Point) -> Option<Diagnostic> {
    let outside = outside(point);
    (!outside.is_empty()).then(|| point.explain(warning(), &outside))
}

pub fn warning() -> Diagnostic {
    Diagnostic::warning(Code::Abnormal, "no solution was found in the normal range, and this one is outside")
        .help("it may be no state in which the system can operate: check the data, or ask less of the system")
}

/// The same for the solution from `x`, if there is one.
pub fn abnormal_from(model: &Model, x: &[f64]) -> Option<Diagnostic> {
    if model.preferences.is_empty() {
        return None;
    }
    let equations = Equations::compile(model).ok()?;
    let mut x = x.to_vec();
    equations.solve(&mut x, &mut equations.newton().workspace()).ok()?;
    abnormal(&Point::new(model, x))
}
