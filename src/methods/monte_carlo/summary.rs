//! The result of a Monte Carlo run, and its warnings.

use super::draws::Draws;
use super::estimate::Estimator;
use super::tally::Tally;
use crate::diagnostic::{Code, Diagnostic, count_of, list_some, percent, quantity};
use crate::ir::Model;
use crate::results::monte_carlo::{MonteCarloResult, ViolationChance, ViolationChances};
use crate::results::{Answer, NamedValue};

/// The counts alone. Samples with no solution add to `diagnostics`.
pub fn samples(model: &Model, draws: &Draws, tally: &Tally, diagnostics: &mut Vec<Diagnostic>) -> MonteCarloResult {
    let first_failed: Vec<_> = tally.first_failures.iter().map(|&sample| inputs_of(model, draws, sample)).collect();
    diagnostics.extend(first_failed.first().map(|inputs| unsolved_samples(tally, inputs)));
    MonteCarloResult {
        is_enumerated: draws.is_exact(),
        drawn: tally.drawn,
        solved: tally.solved,
        retried: tally.retried,
        first_failed,
        seed: model.seed,
        standard_errors: Vec::new(),
        violations: None,
    }
}

fn unsolved_samples(tally: &Tally, first: &[NamedValue]) -> Diagnostic {
    let message = format!(
        "no solution was found for {} of {} ({} of the probability); the first has {}",
        tally.drawn - tally.solved,
        count_of(tally.drawn as usize, "sample"),
        percent(tally.failed_weight / (tally.failed_weight + tally.weight)),
        list_some(first.iter().map(|input| format!("{} = {}", input.name, quantity(input.value, &input.unit))))
    );
    match tally.solved {
        0 => Diagnostic::error(Code::NotConverged, message).help("there may be none; else give a nearer `start`"),
        _ => Diagnostic::warning(Code::NotConverged, message)
            .help("the statistics are those of the other samples, so they leave out what may be the worst cases"),
    }
}

fn inputs_of(model: &Model, draws: &Draws, sample: u64) -> Vec<NamedValue> {
    let mut values = vec![0.0; draws.inputs.len()];
    draws.sample(sample, &mut values);
    draws.inputs.iter().zip(values).map(|(&var, value)| NamedValue::of(model, var, value)).collect()
}

/// What is required, and not only a limit, also adds a warning.
pub fn chances(model: &Model, estimator: &Estimator, diagnostics: &mut Vec<Diagnostic>) -> ViolationChances {
    let limits = estimator.watched.limits;
    let broken = limits.iter().zip(&estimator.tally.broken).filter(|&(_, &weight)| weight > 0.0);
    let mut broken: Vec<_> = broken.map(|(limit, &weight)| (limit, estimator.chance(weight))).collect();
    broken.sort_by(|(_, a), (_, b)| b.value.total_cmp(&a.value));
    let each: Vec<ViolationChance> = broken
        .iter()
        .map(|&(limit, chance)| ViolationChance { name: model.names.title(limit.origin), kind: limit.kind, chance })
        .collect();
    if let Some((likeliest, _)) = broken.iter().find(|(limit, _)| limit.kind != "limit") {
        let required = each.iter().filter(|it| it.kind != "limit");
        let listed = list_some(required.map(|it| format!("{} {}", it.name, percent(it.chance.value))));
        let warning = Diagnostic::warning(Code::LimitBroken, format!("some samples break what is required: {listed}"))
            .at(model.names.place(likeliest.origin))
            .help("they count in the statistics: with no objective, nothing can be chosen to prevent it");
        diagnostics.push(warning);
    }
    ViolationChances { checked: limits.len(), any: estimator.chance(estimator.tally.any_broken), each }
}

/// `errors` has one for each node.
pub fn standard_errors(model: &Model, errors: &[f64]) -> Vec<Answer> {
    let of_report = |report: &crate::ir::Report| Answer {
        name: report.name.clone(),
        unit: report.unit.name.to_string(),
        headings: report.headings.clone(),
        value: report.value.map(&mut |expr| errors[expr.index()] / report.unit.size),
    };
    model.reports.iter().map(of_report).collect()
}
