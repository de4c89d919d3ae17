//! What a reader must know so as not to take a result for more than it is.

use super::FirstStage;
use super::reports::oriented;
use crate::diagnostic::{Code, Diagnostic, list_some};
use crate::ir::{Measure, MeasureKind, Model, Report, Role, Source, Step, Var};
use crate::reformulate::robust::Reformulation;
use crate::results::{Outcome, Status};
use crate::stats::Distribution;

/// That an approximation has no first-stage decision does not show that the model has none.
pub fn weaken_infeasibility(steps: &[Step], outcome: &mut Outcome) {
    if outcome.status != Status::Infeasible || steps.iter().all(|step| step.exact) {
        return;
    }
    let message = "no plan was found for an approximation of this model, but the model itself may have one";
    let help = "on `samples(…)` and without `solve with affine`, recourse and chance constraints are exact";
    outcome.status = Status::NotConverged;
    outcome.diagnostics.insert(0, Diagnostic::error(Code::NotConverged, message).help(help));
    outcome.note_inexact(steps);
}

fn notes<const N: usize>(candidates: [(bool, &str); N]) -> Vec<Diagnostic> {
    candidates.into_iter().filter(|note| note.0).map(|note| Diagnostic::note(Code::Approximate, note.1)).collect()
}

/// Under which distribution the reported measures are taken. The scenarios give those that are `covered`.
pub fn of_measures(
    model: &Model,
    reformulation: &Reformulation,
    covered: &[Measure],
    others: &[Measure],
) -> Vec<Diagnostic> {
    let Reformulation { adversaries, scenarios, dependence, objective, .. } = reformulation;
    let is_reweighted = adversaries.iter().any(|adversary| adversary.origin == objective.origin);
    let is_nominal = !scenarios[0].shows_worst() || !adversaries.is_empty() && !is_reweighted;
    let is_drawn = |var: Var| {
        model
            .uncertainty_of(var)
            .is_some_and(|declared| matches!(declared.distribution, Some(Distribution::Parametric { .. })))
    };
    let is_estimate = |measure: &Measure| dependence.sources(model, measure.of).into_iter().any(is_drawn);
    let is_highest = |measure: &Measure| oriented(model, measure) == MeasureKind::Worst;
    let has_highest = covered.iter().any(is_highest) || others.iter().any(|measure| measure.kind == MeasureKind::Worst);
    notes([
        (
            is_nominal && !covered.is_empty(),
            "measures in reports are over the samples themselves, not under the worst distribution in the ball",
        ),
        (
            is_reweighted && !covered.is_empty(),
            "measures in reports are under the weights that are worst for the objective",
        ),
        (others.iter().any(is_estimate), "measures in reports are estimated from draws of the distributions"),
        (
            has_highest && objective.sign() < 0.0,
            "`worst` in a report is the highest value, unless it is of the same `let` or `var` as in the objective",
        ),
    ])
}

/// Where reports that vary are read, if that is neither at each sample nor at the one worst case.
pub fn of_values(model: &Model, reformulation: &Reformulation, first_stage: &FirstStage) -> Vec<Diagnostic> {
    let scenario = &reformulation.scenarios[0];
    let varying = reformulation.dependence.nodes(model);
    let is_placed = |var: &Var| {
        let has_samples = model
            .uncertainty_of(*var)
            .is_some_and(|declared| matches!(declared.distribution, Some(Distribution::Samples(_))));
        scenario.values.iter().chain(&first_stage.worst[0]).any(|value| value.0 == *var)
            || has_samples && scenario.supports.iter().any(|support| support.region().vars.contains(var))
    };
    let is_at_middle = |report: &&Report| {
        let mut first = None;
        report.value.for_each(&mut |&expr| first = first.or(varying[expr.index()].then_some(expr)));
        first.is_some_and(|expr| !reformulation.dependence.sources(model, expr).iter().all(is_placed))
    };
    let own = model.reports.iter().filter(|report| report.source == Source::Model);
    let names: indexmap::IndexSet<String> =
        own.filter(is_at_middle).map(|report| format!("`{}`", report.name)).collect();
    let has_any = !names.is_empty();
    let has_recourse = model.variables.iter().any(|it| it.role == Role::Decision && it.sees > 0);
    let middle = format!("these vary with the uncertainty, and are shown at its middle only: {}", list_some(names));
    notes([
        (has_any, &middle),
        (
            has_recourse && reformulation.keeps_slack_recourse(),
            "outside the worst scenarios, the recourse that is shown holds, but need not be the cheapest",
        ),
        (
            has_recourse
                && reformulation.scenarios.len() == 1
                && reformulation.worst_terms > 0
                && scenario.shows_worst(),
            "what is decided later is shown as it is in the worst case",
        ),
        (reformulation.worst_terms > 1, "each `worst` in the objective has its own worst case, and only one is shown"),
    ])
}
