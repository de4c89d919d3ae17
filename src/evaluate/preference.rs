//! A model's `prefer` ranges: as a solver's normal region, and as a check of a point.

use rustc_hash::FxHashMap;

use super::equations::Equations;
use super::verify::{Point, Violation};
use crate::diagnostic::{Code, Diagnostic, Fallible};
use crate::ir::{Constraint, Form, Model, Var};
use crate::reformulate::Definition;
use crate::solve::Region;

/// The region in the `unknowns`, from which those `defined` after a solve are substituted away.
pub fn region(model: &Model, unknowns: &[Var], defined: &[Definition]) -> Fallible<Option<Region>> {
    if model.preferences.is_empty() {
        return Ok(None);
    }
    let values: FxHashMap<Var, &Form> = defined.iter().map(|it| (it.var, &it.value)).collect();
    let scaled: Vec<_> = model.preferences.iter().map(|row| (row.body, 2.0 / (row.upper - row.lower))).collect();
    let mut ranges = Form::of_many(&model.graph, &scaled);
    for (range, row) in ranges.iter_mut().zip(&model.preferences) {
        range.constant -= (row.upper + row.lower) / (row.upper - row.lower);
        while let Some(at) = range.linear.iter().rposition(|(var, _)| values.contains_key(var)) {
            let (var, weight) = range.linear.remove(at);
            range.append(values[&var], weight);
            range.tidy();
        }
    }
    // Such an atom has no value until the solve is over.
    let waits = |range: &Form| {
        let read = model.graph.variables_in(range.live_atoms().map(|(atom, _)| atom));
        read.iter().any(|var| values.contains_key(var))
    };
    ranges.retain(|range| range.is_affine() || !waits(range));
    Region::compile(&model.graph, ranges, unknowns)
}

/// How far a point is from the middle of a range, where 1 is at its end.
pub fn offset(row: &Constraint, nodes: &[f64]) -> f64 {
    ((2.0 * nodes[row.body.index()] - row.upper - row.lower) / (row.upper - row.lower)).abs()
}

/// The ranges that a point is outside, worst first. Those of inner problems are left out.
pub fn outside(point: &Point) -> Vec<Violation> {
    let Point { model, nodes, .. } = point;
    let mut rows: Vec<&Constraint> = model.preferences.iter().filter(|row| offset(row, nodes) > 1.0).collect();
    if !rows.is_empty() {
        let waits = model.reads_inner();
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
    let warning =
        Diagnostic::warning(Code::Abnormal, "no solution was found in the normal range, and this one is outside")
            .help("it may be no state in which the system can operate: check the data, or ask less of the system");
    (!outside.is_empty()).then(|| point.explain(warning, &outside))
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
