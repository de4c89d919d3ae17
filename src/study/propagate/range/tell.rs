//! What a result says of its ranges: where each bound is attained, or why there is none.

use indexmap::IndexMap;
use rustc_hash::FxHashMap;
use serde_json::{Value, json};

use super::Task;
use super::ledger::{Ledger, Stop};
use crate::diagnostic::{Code, Diagnostic, count_of, figure, list_some};
use crate::ir::{Expr, Model, Shape, Var};
use crate::study::verify::Point;
use crate::study::{Outcome, Status};

/// About 20 MB of JSON. Points beyond it are left out.
const MOST_NUMBERS: usize = 1_000_000;

fn unit(model: &Model, var: Var) -> (&str, f64) {
    let unit = &model.names.family(model.variable(var).origin).unit;
    (&unit.name, unit.size)
}

fn in_units(task: &Task, inputs: &[f64]) -> Vec<f64> {
    task.sets.inputs.iter().zip(inputs).map(|(&var, value)| value / unit(task.model, var).1).collect()
}

pub fn found(task: &Task, ledger: &Ledger, x: &[f64], outcome: &mut Outcome) {
    outcome.fact("attained", attained(task, ledger));
    let mut broken: Vec<_> = ledger.broken_limits.values().copied().collect();
    broken.sort_by(|a, b| b.excess.total_cmp(&a.excess));
    Point::new(task.model, x.to_vec()).warn_of_limits(broken, " in part of the set", outcome);
    let how = match task.sets.space(task.model, 0).is_one_point() {
        true => format!("over {}", count_of(task.sets.count, "point")),
        false => "by local search: attained, not proven".to_owned(),
    };
    let separator = if outcome.summary.is_empty() { "" } else { "; " };
    outcome.summary += &format!("{separator}{} {how}", count_of(task.goals.len(), "bound"));
}

/// The points, each once, and the reports with the position of a point in place of each bound.
fn attained(task: &Task, ledger: &Ledger) -> Value {
    let model = task.model;
    let inputs = &task.sets.inputs;
    let places: FxHashMap<Var, _> = task.goals.iter().zip(&ledger.records).map(|(g, r)| (g.var, &r.place)).collect();
    let mut points = IndexMap::new();
    let mut reports = serde_json::Map::new();
    for report in &model.reports {
        let mut has_bounds = false;
        let positions = report.value.map(&mut |&expr: &Expr| {
            let [var] = model.graph.variables_in([expr])[..] else { return None };
            let place = places.get(&var).filter(|_| points.len() * inputs.len() < MOST_NUMBERS)?;
            has_bounds = true;
            let bits: Vec<u64> = place.inputs.iter().map(|value| value.to_bits()).collect();
            Some(points.insert_full(bits, &place.inputs).0)
        });
        if has_bounds {
            reports.insert(report.name.clone(), layout(&positions));
        }
    }
    Value::from_iter([
        (
            "inputs",
            inputs.iter().map(|&var| json!({ "name": model.name_of(var), "unit": unit(model, var).0 })).collect(),
        ),
        ("points", points.values().map(|point| in_units(task, point)).collect()),
        ("reports", Value::Object(reports)),
    ])
}

fn layout(positions: &Shape<Option<usize>>) -> Value {
    match positions {
        Shape::One(position) => json!(position),
        Shape::Range(low, high) => json!([low, high]),
        Shape::Text(_) => Value::Null,
        Shape::Keyed(entries) => entries.iter().map(|(key, entry)| (key.clone(), layout(entry))).collect(),
        Shape::Series(items) => items.iter().map(layout).collect(),
    }
}

pub fn stopped(task: &Task, stop: Stop) -> Outcome {
    let model = task.model;
    let vars = &task.sets.inputs;
    let place = model.names.family(model.variable(task.goals[0].var).origin).span;
    match stop {
        Stop::CutShort(reason) => {
            let error = Diagnostic::error(Code::CutShort, format!("the ranges are not complete, as {reason}"));
            Outcome::failed(Status::NotConverged, error.at(place).help("allow more time, or report fewer ranges"))
        }
        Stop::Hole(inputs, mut error) => {
            let point = || vars.iter().copied().zip(in_units(task, &inputs));
            let told = |(var, value)| format!("{} = {} {}", model.name_of(var), figure(value), unit(model, var).0);
            let values = list_some(point().map(|input| told(input).trim_end().to_owned()));
            error.message = format!("part of the set has no solution: at {values}, {}", error.message);
            let error = error.at(place).help("narrow the set; with --json, `unsolved` holds the whole point");
            let mut outcome = Outcome::failed(Status::NotConverged, error);
            outcome.fact("unsolved", point().map(|(var, value)| (model.name_of(var), value)).collect::<Value>());
            outcome
        }
    }
}
