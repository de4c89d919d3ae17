//! Warns of operations with no value: in reports, and after a study whose method named none, at some of the values
//! that uncertainty allows and at the start.

use crate::diagnostic::{Code, Diagnostic};
use crate::ir::{Expr, Model, Report, Var};
use crate::results::{Outcome, Status};
use crate::stats;
use crate::stats::Distribution;

/// The most realisations that are tried, and the most nodes over them all: some milliseconds.
const MOST_PROBES: usize = 1000;
const MOST_NODES: usize = 2_000_000;

pub fn warning(message: impl Into<String>) -> Diagnostic {
    Diagnostic::warning(Code::NotANumber, message)
        .help("keep what it reads inside its domain, with bounds or a `start`, or guard it with `if`")
}

/// `suspects` are those of a report's values that may be undefined. An `inf` that was written is no fault.
pub fn in_report(model: &Model, report: &Report, suspects: &[Expr], nodes: &[f64]) -> Option<Diagnostic> {
    let any = |is: fn(f64) -> bool| suspects.iter().any(|expr| is(nodes[expr.index()]));
    let cause = model.graph.undefined_in(suspects.iter().copied(), nodes).first().copied();
    let fault = match cause {
        _ if any(f64::is_nan) => "is not a number",
        Some(_) if any(f64::is_infinite) => "is infinite",
        Some(_) => "rests on an undefined value",
        None => return None,
    };
    let warning = Diagnostic::warning(Code::NotANumber, format!("`{}` {fault} at the solution", report.name))
        .at(report.span)
        .help("look for a division by zero, or a root or logarithm of a negative value");
    Some(cause.into_iter().fold(warning, |warning, cause| model.blame(warning, cause, nodes)))
}

pub fn look_for(model: &Model, outcome: &mut Outcome) {
    let is_reported = |place| outcome.diagnostics.iter().any(|diagnostic| diagnostic.span() == Some(place));
    if !model.graph.places().any(|(_, place)| is_reported(place)) && model.graph.places().next().is_some() {
        outcome.diagnostics.extend(under_uncertainty(model).or_else(|| at_start(model, outcome.status)));
    }
}

fn at_start(model: &Model, status: Status) -> Option<Diagnostic> {
    if !matches!(status, Status::NotConverged | Status::Infeasible) {
        return None;
    }
    let nodes = model.graph.evaluate(&model.start());
    let cause = *model.graph.undefined_in(model.stated(), &nodes).first()?;
    Some(model.blame(warning("the model is undefined at its start"), cause, &nodes))
}

/// Only operations on uncertain values alone are suspected, since the others' values are not known without a solve.
fn under_uncertainty(model: &Model) -> Option<Diagnostic> {
    if model.uncertainties.is_empty() {
        return None;
    }
    let is_probed = |var: Var| model.uncertainty_of(var).is_some_and(|declared| declared.conditions.is_empty());
    let is_open = model.graph.depends_on(|var| !is_probed(var));
    let suspects: Vec<Expr> =
        model.graph.places().map(|(expr, _)| expr).filter(|expr| !is_open[expr.index()]).collect();
    if suspects.is_empty() {
        return None;
    }
    let probes = (MOST_NODES / model.graph.len()).clamp(1, MOST_PROBES);
    let evaluated = (0..probes).map(|probe| model.graph.evaluate(&realisation(model, probe)));
    evaluated.filter(|nodes| suspects.iter().any(|expr| !nodes[expr.index()].is_finite())).find_map(|nodes| {
        let causes = model.graph.undefined_in(model.stated(), &nodes);
        let cause = causes.into_iter().find(|cause| suspects.binary_search(cause).is_ok())?;
        Some(model.blame(warning("the model is undefined for some uncertain values"), cause, &nodes))
    })
}

/// The start, with each uncertainty at one of its samples, at a draw, or at the centre or an end of its box.
fn realisation(model: &Model, probe: usize) -> Vec<f64> {
    let mut x = model.start();
    let mut rng = stats::stream(model.seed, probe as u64);
    for declared in &model.uncertainties {
        let mut row = vec![0.0; declared.vars.len()];
        match &declared.distribution {
            Some(Distribution::Samples(samples)) => row.clone_from(&samples.rows[probe % samples.rows.len()]),
            Some(distribution @ Distribution::Parametric { .. }) => distribution.draw(&mut rng, &mut row),
            None if declared.within.is_none() && declared.conditions.is_empty() => {
                let boxes = declared.vars.iter().map(|&var| model.variable(var));
                row = boxes.map(|own| [own.start, own.lower, own.upper][probe % 3]).collect();
            }
            _ => continue,
        }
        for (var, value) in declared.vars.iter().zip(row) {
            x[var.index()] = value;
        }
    }
    x
}
