//! The result of an interval analysis: where each bound is attained, or why there is none.

use indexmap::IndexMap;
use rustc_hash::FxHashMap;

use super::IntervalProblem;
use super::incumbents::{Incumbents, IntervalFailure};
use crate::diagnostic::{Code, Diagnostic, list_some};
use crate::evaluate::verify::Point;
use crate::ir::{Expr, Var};
use crate::results::interval::IntervalResult;
use crate::results::{Cause, NamedValue, Outcome, Status};

/// About 20 MB of JSON. Points beyond it are left out.
const MOST_NUMBERS: usize = 1_000_000;

pub fn found(problem: &IntervalProblem, incumbents: &Incumbents, x: &[f64], outcome: &mut Outcome) {
    outcome.intervals = Some(attained(problem, incumbents));
    let mut broken: Vec<_> = incumbents.broken_limits.values().copied().collect();
    broken.sort_by(|a, b| b.excess.total_cmp(&a.excess));
    Point::new(problem.model, x.to_vec()).warn_of_limits(broken, " in part of the set", outcome);
}

fn attained(
    IntervalProblem { model, sets, endpoints, .. }: &IntervalProblem,
    incumbents: &Incumbents,
) -> IntervalResult {
    let places: FxHashMap<Var, _> =
        endpoints.iter().zip(&incumbents.records).map(|(end, best)| (end.var, &best.place)).collect();
    let mut points = IndexMap::new();
    let mut attained = Vec::new();
    for report in &model.reports {
        let mut has_bounds = false;
        let positions = report.value.map(&mut |&expr: &Expr| {
            let [var] = model.graph.variables_in([expr])[..] else { return None };
            let place = places.get(&var).filter(|_| points.len() * sets.inputs.len() < MOST_NUMBERS)?;
            has_bounds = true;
            let bits: Vec<u64> = place.inputs.iter().map(|value| value.to_bits()).collect();
            Some(points.insert_full(bits, &place.inputs).0)
        });
        if has_bounds {
            attained.push((report.name.clone(), positions));
        }
    }
    let unit = |var: Var| &model.names.family(model.variable(var).origin).unit;
    let in_units =
        |point: &&Vec<f64>| sets.inputs.iter().zip(*point).map(|(&var, value)| value / unit(var).size).collect();
    IntervalResult {
        bounds: endpoints.len(),
        finite_points: sets.space(model, 0).is_one_point().then_some(sets.count),
        inputs: sets.inputs.iter().map(|&var| (model.name_of(var), unit(var).name.to_string())).collect(),
        points: points.values().map(in_units).collect(),
        attained,
    }
}

pub fn stopped(problem: &IntervalProblem, failure: IntervalFailure) -> Outcome {
    let model = problem.model;
    let place = model.names.family(model.variable(problem.endpoints[0].var).origin).span;
    match failure {
        IntervalFailure::CutShort(reason) => {
            let error = Diagnostic::error(Code::CutShort, format!("the ranges are not complete, as {reason}"));
            Outcome::failed(Status::NotConverged, error.at(place).help("allow more time, or report fewer ranges"))
        }
        IntervalFailure::Unsolved(inputs, mut error) => {
            let point = || problem.sets.inputs.iter().copied().zip(inputs.iter().copied());
            let values = list_some(point().map(|(var, value)| model.assignment(var, value)));
            error.message = format!("part of the set has no solution: at {values}, {}", error.message);
            let error = error.at(place).help("narrow the set; with --json, `unsolved` holds the whole point");
            let cause = Cause::Unsolved(point().map(|(var, value)| NamedValue::of(model, var, value)).collect());
            Outcome { cause: Some(cause), ..Outcome::failed(Status::NotConverged, error) }
        }
    }
}
