//! What a Monte Carlo run says beside its reports.

use serde_json::{Map, Value, json};

use super::draws::Draws;
use super::estimate::{Estimate, Estimator};
use super::limits::Limit;
use super::tally::Tally;
use crate::diagnostic::{Code, Diagnostic, count_of, figure, list_some};
use crate::ir::{Model, Var};
use crate::study::outcome::{Answer, Outcome};

/// Two digits are all that an error or a chance deserves on a terminal.
fn rough(value: f64) -> String {
    figure(format!("{value:.1e}").parse().unwrap_or(value))
}

fn percent(chance: f64) -> String {
    if (0.99..1.0).contains(&chance) { "over 99%".to_owned() } else { format!("{}%", rough(100.0 * chance)) }
}

pub fn samples(model: &Model, draws: &Draws, tally: &Tally, outcome: &mut Outcome) {
    let (method, summary) = match draws.is_exact() {
        true => ("enumeration", format!("{}, enumerated exactly", count_of(tally.drawn as usize, "scenario"))),
        false => ("monte_carlo", count_of(tally.drawn as usize, "Monte Carlo sample")),
    };
    outcome.summary += if outcome.summary.is_empty() { "" } else { "; " };
    outcome.summary += &summary;
    outcome.fact("method", method);
    let failed = tally.drawn - tally.solved;
    let examples: Vec<_> = tally.first_failures.iter().map(|&sample| inputs_of(model, draws, sample)).collect();
    let as_json = |inputs: &Vec<(String, f64, &str)>| -> Map<String, Value> {
        inputs.iter().map(|(name, value, unit)| (name.clone(), json!({ "value": value, "unit": unit }))).collect()
    };
    outcome.fact(
        "samples",
        json!({
            "drawn": tally.drawn, "solved": tally.solved, "retried": tally.retried, "failed": failed,
            "first_failed": examples.iter().map(as_json).collect::<Vec<_>>(), "seed": model.seed,
        }),
    );
    let Some(first) = examples.first() else { return };
    outcome.summary += &format!(", {failed} with no solution");
    let inputs =
        first.iter().map(|(name, value, unit)| format!("{name} = {} {unit}", figure(*value)).trim_end().to_owned());
    let share = percent(tally.failed_weight / (tally.failed_weight + tally.weight));
    let message = format!(
        "no solution was found for {failed} of {} ({share} of the probability); the first has {}",
        count_of(tally.drawn as usize, "sample"),
        list_some(inputs)
    );
    outcome.diagnostics.push(match tally.solved {
        0 => Diagnostic::error(Code::NotConverged, message).help("there may be none; else give a nearer `start`"),
        _ => Diagnostic::warning(Code::NotConverged, message)
            .help("the statistics are those of the other samples, so they leave out what may be the worst cases"),
    });
}

/// The name, value and unit of each input of a sample.
fn inputs_of<'m>(model: &'m Model, draws: &Draws, sample: u64) -> Vec<(String, f64, &'m str)> {
    let mut values = vec![0.0; draws.inputs.len()];
    draws.sample(sample, &mut values);
    let named = |(&var, value): (&Var, f64)| {
        let unit = &model.names.family(model.variable(var).origin).unit;
        (model.name_of(var), value / unit.size, &*unit.name)
    };
    draws.inputs.iter().zip(values).map(named).collect()
}

pub fn chances(model: &Model, estimator: &Estimator, outcome: &mut Outcome) {
    let limits = estimator.watched.limits;
    let tally = estimator.tally;
    let broken = limits.iter().zip(&tally.broken).filter(|&(_, &weight)| weight > 0.0);
    let mut broken: Vec<(&Limit, Estimate)> =
        broken.map(|(limit, &weight)| (limit, estimator.chance(weight))).collect();
    broken.sort_by(|(_, a), (_, b)| b.value.total_cmp(&a.value));
    let name = |limit: &Limit| model.names.title(limit.origin);
    let entry = |(limit, chance): &(&Limit, Estimate)| json!({ "name": name(limit), "kind": limit.kind, "probability": chance.value, "standard_error": chance.error });
    let listed = |of: &[(&Limit, Estimate)]| {
        list_some(of.iter().map(|(limit, chance)| format!("{} {}", name(limit), percent(chance.value))))
    };
    let any = estimator.chance(tally.any_broken);
    outcome.fact("violation_chances", broken.iter().map(entry).collect::<Vec<_>>());
    outcome.fact("any_violation", json!({ "probability": any.value, "standard_error": any.error }));
    if !broken.is_empty() {
        outcome.notes.push(format!(
            "Chance of breaking any limit: {}. Of each: {}.",
            percent(any.value),
            listed(&broken)
        ));
    } else if !limits.is_empty() {
        outcome.notes.push("No sample breaks a limit.".to_owned());
    }
    broken.retain(|(limit, _)| limit.kind != "limit");
    if let Some((likeliest, _)) = broken.first() {
        let warning =
            Diagnostic::warning(Code::LimitBroken, format!("some samples break what is required: {}", listed(&broken)))
                .at(model.names.place(likeliest.origin))
                .help("they count in the statistics: with no objective, nothing can be chosen to prevent it");
        outcome.diagnostics.push(warning);
    }
}

/// `errors` has one for each node.
pub fn standard_errors(model: &Model, errors: &[f64], outcome: &mut Outcome) {
    let mut told = Vec::new();
    for report in &model.reports {
        let value = report.value.map(&mut |expr| errors[expr.index()] / report.unit.size);
        let mut count = 0;
        let mut largest = 0.0;
        value.for_each(&mut |error| (count, largest) = (count + 1, error.max(largest)));
        let name = report.name.clone();
        let unit = report.unit.name.to_string();
        if largest > 0.0 {
            let bound = if count > 1 { "up to " } else { "" };
            told.push(format!("{name} {bound}{} {unit}", rough(largest)).trim_end().to_owned());
        }
        outcome.standard_errors.push(Answer { name, unit, headings: report.headings.clone(), value });
    }
    if !told.is_empty() {
        outcome.notes.push(format!("Standard errors: {}.", told.join(", ")));
    }
}
