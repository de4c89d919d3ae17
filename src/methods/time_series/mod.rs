//! A block of independent steps with no objective: each is solved on its own, and only what is reported is kept.

mod reports;
mod survey;

use self::reports::Plan;
use self::survey::{Findings, Survey};
use super::power_flow;
use crate::diagnostic::{Code, Diagnostic, Fallible, list_some};
use crate::evaluate::verify::{Point, report_failed_check};
use crate::ir::{Model, StepBlock};
use crate::results::{MethodResult, Outcome, PowerFlowResult, Status};
use crate::runtime::Control;

pub fn solve(model: &Model, block: &StepBlock, control: &Control) -> Fallible<Outcome> {
    let steps = block.steps();
    let plan = Plan::of(model, block);
    let survey = Survey::compile(model, block, &plan)?;
    let mut outcome = Outcome::new(Status::Solved);
    let mut found = survey.run(control, &mut outcome.pictures);
    let values = plan.evaluate(std::mem::take(&mut found.kept), &found.folded);
    // A step that needs a message is solved again alone, which says what it would have said of all the steps.
    let alone = |step: usize| power_flow::solve(&model.one_step(step, |var| values.of_variable(var, step)));
    let mut missing = found.skipped;
    for failed in [&found.unsolved, &found.unmet].into_iter().filter(|failed| !failed.is_empty()) {
        missing += failed.len();
        let first = alone(failed[0])?;
        let status = if first.status == Status::Infeasible { first.status } else { Status::NotConverged };
        outcome.status = std::cmp::max_by_key(outcome.status, status, |&status| status as u8);
        let reason = first.diagnostics.into_iter().find(Diagnostic::is_error);
        outcome.diagnostics.push(reason.unwrap_or_else(|| {
            Diagnostic::error(Code::NotConverged, format!("no solution was found at step {}", failed[0] + 1))
        }));
    }
    outcome.diagnostics.extend(gaps(&found, steps, control));
    if found.skipped > 0 {
        outcome.status = Status::NotConverged;
    }
    if missing == steps {
        return Ok(outcome);
    }
    let undefined = values.first_undefined().filter(|_| missing == 0);
    let doubts = [
        (found.unfixed.first().copied(), Code::Underdetermined),
        (found.abnormal.first().copied(), Code::Abnormal),
        (found.undefined.first().copied().into_iter().chain(undefined).min(), Code::NotANumber),
    ];
    for (step, code) in doubts.into_iter().filter_map(|(step, code)| Some((step?, code))) {
        let mut warnings: Vec<_> = alone(step)?.diagnostics.into_iter().filter(|it| it.code == code).collect();
        for warning in warnings.iter_mut().filter(|_| code == Code::Abnormal && found.abnormal.len() > 1) {
            warning.message += &format!("; the steps with such a solution are {}", numbers(&found.abnormal));
        }
        outcome.diagnostics.extend(warnings);
    }
    outcome.method = Some(MethodResult::PowerFlow(PowerFlowResult {
        equations: survey.equations().stated * steps,
        after_presolve: survey.equations().newton().unknowns().len() * steps,
        iterations: found.iterations,
    }));
    outcome.reports = values.answers();
    found.broken.sort_by(|a, b| b.excess.total_cmp(&a.excess).then((a.row, a.origin).cmp(&(b.row, b.origin))));
    // A limit that has no steps is broken only once.
    found.broken.dedup_by_key(|violation| (violation.row, violation.origin));
    Point::new(model, model.start()).warn_of_limits(found.broken, "", &mut outcome);
    found.failed_checks.sort_unstable();
    for failed in found.failed_checks.chunk_by(|a, b| a.0 == b.0) {
        let check = &model.checks[failed[0].0];
        let origins = failed.iter().map(|&(_, condition, step)| check.conditions[condition].1.at_step(step));
        report_failed_check(model, &check.complaint, origins, &mut outcome);
    }
    Ok(outcome)
}

fn numbers(steps: &[usize]) -> String {
    list_some(steps.iter().map(|step| step + 1))
}

/// Says which steps have no results.
fn gaps(found: &Findings, steps: usize, control: &Control) -> Vec<Diagnostic> {
    let help = "what reads such a step has no value; the other steps are reported";
    let mut failed = [&found.unsolved[..], &found.unmet].concat();
    failed.sort_unstable();
    let mut gaps = Vec::new();
    if !failed.is_empty() {
        let message = format!("there is no result at {} of {steps} steps: {}", failed.len(), numbers(&failed));
        let note = Diagnostic::note(Code::NotConverged, message);
        gaps.push(if failed.len() < steps { note.help(help) } else { note });
    }
    if found.skipped > 0 {
        let reason = control.stop_reason().map_or("the run was stopped".to_owned(), |reason| reason.to_string());
        let message = format!("only {} of {steps} steps were tried before {reason}", steps - found.skipped);
        gaps.push(Diagnostic::error(Code::CutShort, message).help("allow more time"));
    }
    gaps
}
