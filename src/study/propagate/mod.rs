//! A model with uncertainty and no objective: how far can a value go, and how likely is it?
//!
//! Each method fills in the variables that stand for its measures, and the reports are read from those.

mod galerkin;
mod monte_carlo;
mod question;
mod range;

use super::equations::Equations;
use super::inner::InnerProblems;
use super::outcome::{Outcome, Status};
use super::verify::Point;
use super::{flow, structure};
use crate::diagnostic::{Code, Diagnostic, Fallible};
use crate::ir::{ConstraintKind, Measure, MeasureKind, MethodKind, Model, Role};
use crate::solve::Control;
use question::Question;

/// Whether a measure asks how far a value can go, and so needs no distribution.
fn is_extreme(measure: &Measure) -> bool {
    matches!(measure.kind, MeasureKind::Lowest | MeasureKind::Highest | MeasureKind::Worst)
}

fn asks_for(model: &Model, kind: MethodKind) -> bool {
    model.method.as_ref().is_some_and(|method| method.kind == kind)
}

/// Whether anything is asked of the distributions.
fn needs_distributions(model: &Model) -> bool {
    model.method.is_some() || !model.measures.iter().all(is_extreme)
}

pub fn validate(model: &Model) -> Fallible<()> {
    if asks_for(model, MethodKind::Galerkin) {
        galerkin::validate(model)?;
    }
    Question::of(model).and_then(|question| structure::require_square(&question.model))
}

/// The methods that a run would use, and why.
pub fn describe(model: &Model) -> Fallible<String> {
    let model = &*Question::of(model)?.model;
    let mut text =
        "There is no objective, and the equations fix every unknown once the uncertain values are given.".to_owned();
    if model.measures.iter().any(is_extreme) {
        text += " Each end of a range is an optimum over the uncertain values, with the equations as constraints.";
    }
    if asks_for(model, MethodKind::Galerkin) {
        text += " Statistics come from a Galerkin projection of the equations on orthogonal polynomials.";
    } else if needs_distributions(model) {
        text += " Statistics come from Monte Carlo samples, each solved by Newton's method.";
    }
    Ok(text)
}

pub fn solve(model: &Model, control: &Control) -> Fallible<Outcome> {
    let Question { model, varies, warnings } = Question::of(model)?;
    let model = &*model;
    let mut x = model.start();
    let mut outcome = Outcome { diagnostics: warnings, ..Outcome::new(Status::Solved) };
    let stands = |outcome: &Outcome| outcome.status.exit_code() == 0;
    if model.measures.iter().any(is_extreme) {
        range::fill(model, control, &mut x, &mut outcome)?;
    }
    if stands(&outcome) && asks_for(model, MethodKind::Galerkin) {
        galerkin::fill(model, control, &mut x, &mut outcome)?;
    } else if stands(&outcome) && needs_distributions(model) {
        monte_carlo::fill(model, control, &mut x, &mut outcome)?;
    }
    if !stands(&outcome) {
        return Ok(outcome);
    }
    conclude(model, &varies, x, outcome)
}

/// Reads the reports, and checks what is certain once the measures are known.
fn conclude(model: &Model, varies: &[bool], mut x: Vec<f64>, mut outcome: Outcome) -> Fallible<Outcome> {
    let is_unknown = |var| matches!(model.variable(var).role, Role::Decision | Role::State);
    let reads_unknowns = model.graph.depends_on(is_unknown);
    let mut read: Vec<_> = model.constraints.iter().filter(|row| !row.determines()).map(|row| row.body).collect();
    read.extend(model.checks.iter().flat_map(|check| &check.conditions).map(|&(condition, _)| condition));
    for report in &model.reports {
        report.value.for_each(&mut |&expr| read.push(expr));
    }
    let mut failure = None;
    if model.measures.is_empty()
        || !model.inner.is_empty()
        || read.iter().any(|expr| reads_unknowns[expr.index()] && !varies[expr.index()])
    {
        let equations = Equations::compile(model)?;
        failure = equations.solve(&mut x, &mut equations.newton().workspace()).err();
    }
    InnerProblems::compile(model)?.tell_of_one(&mut x, &mut outcome);
    let point = Point::new(model, x);
    let mismatches = point.violations(|row| {
        row.determines() && !varies[row.body.index()] && (failure.is_some() || !reads_unknowns[row.body.index()])
    });
    if !mismatches.is_empty() {
        return Ok(flow::not_converged(&point, failure, &mismatches));
    }
    let certain = |kind| point.violations(|row| row.kind == kind && !row.determines() && !varies[row.body.index()]);
    let broken = certain(ConstraintKind::Require);
    if !broken.is_empty() {
        let error = Diagnostic::error(Code::Infeasible, "what is required does not hold")
            .help("relax it, or write `limit` in place of `require` to only be told");
        return Ok(Outcome::failed(Status::Infeasible, point.explain(error, &broken)));
    }
    outcome.read_reports(model, &point.nodes);
    draw_the_centre(&point, &mut outcome);
    point.warn_of_limits(certain(ConstraintKind::Limit), "", &mut outcome);
    point.report_checks(&mut outcome);
    Ok(outcome)
}

/// Draws the solution at the uncertain values' starts, if there is one.
fn draw_the_centre(point: &Point, outcome: &mut Outcome) {
    let model = point.model;
    let Some(Ok(equations)) = model.drawing.as_ref().map(|_| Equations::compile(model)) else { return };
    let mut x = point.x.clone();
    if equations.solve(&mut x, &mut equations.newton().workspace()).is_ok() {
        outcome.pictures.read(model, &model.graph.evaluate(&x));
        outcome.pictures.add_ranges(model, &x);
        let ranges = if model.measures.iter().any(is_extreme) { ", and over a node's reported range" } else { "" };
        outcome.pictures.setting = format!("at the uncertain values' means or centres{ranges}");
    }
}
