//! A policy's paths, checked against the model as written, and the means of its reports over them.

use super::evaluation::Path;
use crate::diagnostic::{Code, Diagnostic, Fallible};
use crate::evaluate::post_solve::PostSolve;
use crate::evaluate::verify::Point;
use crate::ir::{Model, Objective};
use crate::methods::first_stage::reports::{Outturn, measure_outturns};
use crate::results::{Answer, Outcome, Status};

/// A standard error comes from the spread between so many batches of paths, which serves for any measure.
const BATCHES: usize = 20;
/// The objective as written may differ by this share from the stages' costs.
const AGREEMENT: f64 = 1e-6;

/// Gives the standard errors, unless the paths are all that there are.
pub fn read(
    model: &Model,
    objective: &Objective,
    paths: Vec<Path>,
    is_all: bool,
    outcome: &mut Outcome,
) -> Fallible<Vec<Answer>> {
    let cost: f64 = paths.iter().map(|path| path.weight * path.cost).sum();
    let size = paths.iter().map(|path| path.weight * path.cost.abs()).sum::<f64>() + model.scale(objective.origin);
    let mut outturns: Vec<Outturn> = paths.into_iter().map(|Path { weight, x, .. }| Outturn { weight, x }).collect();
    measure_outturns(model, &model.measures, &mut outturns);
    if let Some(post_solve) = PostSolve::of(model)? {
        outturns.iter_mut().for_each(|outturn| post_solve.complete(&mut outturn.x));
        post_solve.judge(outturns.iter().map(|outturn| &outturn.x[..]), outcome);
    }
    for outturn in &outturns {
        let point = Point::new(model, outturn.x.clone());
        let broken = [point.violations(|_| true), point.bound_violations()].concat();
        let off = (objective.sign() * point.nodes[objective.value.index()] - cost).abs();
        if !broken.is_empty() || off.is_nan() || off > AGREEMENT * size {
            let error = Diagnostic::error(Code::NotConverged, "the policy does not hold in the model as written");
            let error = error.help("tighten very large bounds");
            *outcome = Outcome::failed(
                Status::NotConverged,
                if broken.is_empty() { error } else { point.explain(error, &broken) },
            );
            return Ok(Vec::new());
        }
    }
    let means = means(model, &outturns, outcome);
    if !outcome.has_answer() {
        return Ok(Vec::new());
    }
    outcome.reports = means;
    for outturn in outturns.iter().filter(|_| model.drawing.is_some()) {
        outcome.pictures.read(model, &model.graph.evaluate(&outturn.x));
    }
    outcome.pictures.setting = format!("over {} paths", outturns.len());
    Ok(if is_all { Vec::new() } else { standard_errors(model, &mut outturns, &outcome.reports) })
}

fn numbers(answers: &[Answer]) -> Vec<f64> {
    let mut all = Vec::new();
    answers.iter().for_each(|answer| answer.value.for_each(&mut |&number| all.push(number)));
    all
}

fn with_numbers(like: &[Answer], mut numbers: impl Iterator<Item = f64>) -> Vec<Answer> {
    let answer =
        |like: &Answer| Answer { value: like.value.map(&mut |_| numbers.next().unwrap_or(f64::NAN)), ..like.clone() };
    like.iter().map(answer).collect()
}

/// What the reports and the assertions say on the way goes to `outcome`, once each.
fn means(model: &Model, outturns: &[Outturn], outcome: &mut Outcome) -> Vec<Answer> {
    let mut first: Option<(Vec<Answer>, Vec<f64>)> = None;
    let mut shifts = Vec::new();
    for outturn in outturns {
        let point = Point::new(model, outturn.x.clone());
        let mut own = Outcome::new(outcome.status);
        point.read_reports(&mut own);
        point.report_checks(&mut own);
        for diagnostic in own.diagnostics {
            if !outcome.diagnostics.iter().any(|said| (said.code, &said.help) == (diagnostic.code, &diagnostic.help)) {
                outcome.diagnostics.push(diagnostic);
            }
        }
        if own.status != outcome.status {
            outcome.withdraw(own.status);
            return Vec::new();
        }
        // Shifts from the first path leave a report that does not vary exactly as it is.
        let values = numbers(&own.reports);
        let base = &first.get_or_insert_with(|| (own.reports, values.clone())).1;
        shifts.resize(base.len(), 0.0);
        for ((shift, value), base) in
            shifts.iter_mut().zip(values).zip(base).filter(|((_, value), base)| value != *base)
        {
            *shift += outturn.weight * (value - base);
        }
    }
    let (like, base) = first.unwrap_or_default();
    with_numbers(&like, base.iter().zip(shifts).map(|(base, shift)| base + shift))
}

/// Those of the reports that vary.
fn standard_errors(model: &Model, outturns: &mut [Outturn], reports: &[Answer]) -> Vec<Answer> {
    let length = (outturns.len() / BATCHES).max(2);
    let of_batch = |batch: &mut [Outturn]| {
        batch.iter_mut().for_each(|outturn| outturn.weight = (length as f64).recip());
        measure_outturns(model, &model.measures, batch);
        numbers(&means(model, batch, &mut Outcome::new(Status::Feasible)))
    };
    let batches: Vec<Vec<f64>> = outturns.chunks_exact_mut(length).map(of_batch).collect();
    let count = batches.len() as f64;
    let error = |at: usize| {
        let value = |batch: &Vec<f64>| batch.get(at).copied().unwrap_or(f64::NAN);
        let shifts = || batches.iter().map(|batch| value(batch) - value(&batches[0]));
        let mean = shifts().sum::<f64>() / count;
        (shifts().map(|shift| (shift - mean).powi(2)).sum::<f64>() / (count - 1.0) / count).sqrt()
    };
    let mut errors = with_numbers(reports, (0..).map(error));
    errors.retain(|answer| numbers(std::slice::from_ref(answer)).iter().any(|&error| error > 0.0));
    errors
}
