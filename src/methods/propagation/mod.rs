//! A model with uncertainty and no objective: how far can a value go, and how likely is it?
//!
//! Each method fills in the variables that stand for its measures, and the reports are read from those.

mod query;

pub use self::query::Query;
use super::interval;
use crate::diagnostic::{Code, Diagnostic, Fallible};
use crate::evaluate::bilevel::InnerProblems;
use crate::evaluate::equations::Equations;
use crate::evaluate::verify::Point;
use crate::evaluate::{diagnosis, preference};
use crate::ir::{ConstraintKind, Measure, MeasureKind, Model, Role};
use crate::results::{MethodResult, Outcome, Status};
use crate::runtime::Control;

/// Whether a measure asks how far a value can go, and so needs no distribution.
pub fn is_extreme(measure: &Measure) -> bool {
    matches!(measure.kind, MeasureKind::Lowest | MeasureKind::Highest | MeasureKind::Worst)
}

/// Whether anything is asked of the distributions.
pub fn needs_distributions(model: &Model) -> bool {
    model.method.is_some() || !model.measures.iter().all(is_extreme)
}

/// A method that sets the variable of each statistic in a point.
type Statistics = fn(&Model, &Control, &mut [f64], &mut Outcome) -> Fallible<()>;

impl Query<'_> {
    pub(super) fn answer(self, control: &Control, statistics: Option<Statistics>) -> Fallible<Outcome> {
        let model = &*self.model;
        let mut x = model.start();
        let mut outcome = Outcome { diagnostics: self.warnings, ..Outcome::new(Status::Solved) };
        if model.measures.iter().any(is_extreme) {
            interval::fill(model, control, &mut x, &mut outcome)?;
        }
        if let Some(fill) = statistics.filter(|_| outcome.has_answer()) {
            fill(model, control, &mut x, &mut outcome)?;
        }
        if outcome.has_answer() { conclude(model, &self.varies, x, outcome) } else { Ok(outcome) }
    }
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
    // Monte Carlo has judged its own nominal solution.
    if !matches!(outcome.method, Some(MethodResult::MonteCarlo(_))) {
        outcome.diagnostics.extend(preference::abnormal_from(model, &x));
    }
    let mut failure = None;
    if model.measures.is_empty()
        || !model.inner.is_empty()
        || read.iter().any(|expr| reads_unknowns[expr.index()] && !varies[expr.index()])
    {
        let equations = Equations::compile(model)?;
        failure = equations.solve(&mut x, &mut equations.newton().workspace()).err();
    }
    InnerProblems::compile(model)?.add_optima_of_one(&mut x, &mut outcome);
    let point = Point::new(model, x);
    let mismatches = point.violations(|row| {
        row.determines() && !varies[row.body.index()] && (failure.is_some() || !reads_unknowns[row.body.index()])
    });
    if !mismatches.is_empty() {
        return Ok(diagnosis::not_converged(&point, failure, &mismatches));
    }
    let certain = |kind| point.violations(|row| row.kind == kind && !row.determines() && !varies[row.body.index()]);
    let broken = certain(ConstraintKind::Require);
    if !broken.is_empty() {
        let error = Diagnostic::error(Code::Infeasible, "what is required does not hold")
            .help("relax it, or write `limit` in place of `require` to only be told");
        return Ok(Outcome::failed(Status::Infeasible, point.explain(error, &broken)));
    }
    point.read_reports(&mut outcome);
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
