//! Contingency screening: a model with no objective, whose cases are solved one by one after it.

pub(super) mod findings;
pub(super) mod survey;

use serde::{Deserialize, Serialize};

use self::findings::{Findings, is_limit, is_required};
use self::survey::{Solutions, survey};
use super::power_flow;
use crate::diagnostic::{Code, Diagnostic, Fallible, count_of};
use crate::evaluate::cases::{self, CaseSolution, Cases, CompiledBlock, Ending};
use crate::evaluate::structure;
use crate::evaluate::verify::{Point, Violation};
use crate::ir::{Block, ConstraintKind, Member, MemberId, Model};
use crate::results::cases::{CaseResult, CasesResult};
use crate::results::{Outcome, Status};
use crate::runtime::Control;

/// The result lists about this many broken limits at most, the worst of each case.
const MOST_LISTED: usize = 100_000;
/// `check` looks at the structure of this many members of a block.
const MOST_VALIDATED: usize = 16;

/// A member's solution, with only the worst of its broken limits.
#[derive(Serialize, Deserialize)]
struct Digest {
    solution: CaseSolution,
    broken_limits: usize,
    severity: f64,
}

pub fn validate(model: &Model) -> Fallible<()> {
    if structure::require_square(&model.without_blocks()).is_err() {
        return structure::require_square(&model.spelled_out(usize::MAX)?.0);
    }
    let validate = |block: &Block| {
        block.members.iter().take(MOST_VALIDATED).try_for_each(|member| cases::require_square(model, block, member))
    };
    model.blocks.iter().try_for_each(validate)
}

pub fn solve(model: &Model, control: &Control) -> Fallible<Outcome> {
    let base = model.without_blocks();
    let (mut outcome, point) = match power_flow::find(&base) {
        // An equation of a case may be what fixes a variable of the model.
        Err(error) if error.code == Code::Underdetermined => return solve_as_one(model),
        found => found?,
    };
    let Some(mut x) = point.map(|point| point.x) else { return Ok(outcome) };
    let compiled = CompiledBlock::all(model);
    let cases: Vec<Cases> = compiled.iter().map(|block| block.at(&x)).collect();
    let mut solutions = Solutions::of(&cases);
    let mut findings = Findings::default();
    let mut ranking = Vec::new();
    let mut failures = Vec::new();
    let mut unvisited = 0;
    let most_listed = (MOST_LISTED / model.blocks.iter().map(|block| block.members.len()).sum::<usize>()).max(1);
    for (position, cases) in cases.iter().enumerate() {
        let block = cases.block;
        let room = if model.late_reports.is_some() { solutions.room_in(position) } else { 0 };
        let is_held = |at: usize| at <= room || !block.members[at].variables.is_empty();
        let digests = survey(cases, &Vec::from_iter(0..block.members.len()), control, |at, solution| {
            Digest::of(block, &block.members[at], solution, most_listed, is_held(at))
        });
        unvisited += block.members.len() - digests.len();
        solutions
            .unsolved
            .extend((digests.len()..block.members.len()).map(|member| MemberId { block: position, member }));
        let mut diverged = Vec::new();
        for (at, (digest, member)) in digests.into_iter().zip(&block.members).enumerate() {
            let id = MemberId { block: position, member: at };
            let CaseSolution { ending, values, breaches } = &digest.solution;
            match ending {
                Ending::Undetermined => drop(cases.solve_alone(at)?),
                Ending::NotConverged => diverged.push(member.case),
                Ending::Solved { .. } if at == 0 && !cases.verify(at, values) => {
                    return unverified(model, block).fail();
                }
                Ending::Solved { .. } => {}
            }
            for breach in breaches {
                findings.add(block, member, breach);
            }
            let result = digest.result(model, block, member);
            if result.status != Status::Solved {
                solutions.unsolved.insert(id);
            }
            if is_held(at) {
                // A model with no reports shows the decisions of its cases.
                let own = block.variables_of(member).enumerate();
                for (at, var) in own.filter(|&(_, var)| model.variable(var).origin.case == member.case) {
                    x[var.index()] =
                        values.get(at).copied().filter(|_| result.status == Status::Solved).unwrap_or(f64::NAN);
                }
                solutions.held.insert(id, digest.solution.values.into());
            }
            ranking.push(result);
        }
        failures.extend((!diverged.is_empty()).then(|| findings::unsolved(model, block, &diverged)));
    }

    let point = Point::new(model, x);
    if !findings.required.is_empty() {
        let code = if ranking.iter().any(|it| it.status == Status::Infeasible) {
            Code::Infeasible
        } else {
            Code::NotConverged
        };
        let error = Diagnostic::error(code, "the solution of the equations breaks what is required")
            .help("relax it, or write `limit` in place of `require` to only be told");
        failures.push(point.explain(error, &findings.required));
    }
    ranking.sort_by(|a, b| {
        (a.status == Status::Solved).cmp(&(b.status == Status::Solved)).then(b.severity.total_cmp(&a.severity))
    });
    if model.reads_solved {
        outcome.diagnostics.extend(failures.into_iter().map(as_note));
    } else {
        let has = |status: &Status| ranking.iter().any(|it| it.status == *status);
        outcome.status = [Status::NotConverged, Status::Infeasible].into_iter().find(has).unwrap_or(Status::Solved);
        outcome.diagnostics.extend(failures);
    }
    if unvisited > 0 {
        let reason = control.stop_reason().unwrap_or("it was interrupted");
        let message = format!(
            "{} not tried, as {reason}",
            count_of(unvisited, "case") + if unvisited == 1 { " was" } else { " were" }
        );
        outcome.status = Status::NotConverged;
        outcome.diagnostics.push(Diagnostic::error(Code::CutShort, message).help("give it more time"));
    }
    outcome.cases = Some(CasesResult::Screened(ranking));
    point.read_reports_with(Some(&solutions), &mut outcome);
    outcome.pictures.read(model, &point.nodes);
    let mut limits: Vec<Violation> = point.violations(|row| row.kind == ConstraintKind::Limit);
    findings.limits.sort_by(|a, b| b.excess.total_cmp(&a.excess));
    limits.append(&mut findings.limits);
    point.warn_of_limits(limits, "", &mut outcome);
    point.report_checks(&mut outcome);
    findings.conclude(&point, &mut outcome);
    Ok(outcome)
}

fn as_note(error: Diagnostic) -> Diagnostic {
    Diagnostic { severity: crate::diagnostic::Severity::Note, help: None, ..error }
}

pub(super) fn unverified(model: &Model, block: &Block) -> Diagnostic {
    let name = &model.names.cases[block.members[0].case as usize];
    Diagnostic::error(Code::Internal, format!("the solution of a case like `{name}` does not hold as it is written"))
        .at(block.span)
        .help("please report it, with the model")
}

/// Solves the model and all its cases as one system.
fn solve_as_one(model: &Model) -> Fallible<Outcome> {
    let (whole, copies) = model.spelled_out(usize::MAX)?;
    let (mut outcome, point) = power_flow::find(&whole)?;
    let Some(point) = point else { return Ok(outcome) };
    let mut solutions = Solutions::default();
    solutions.held.extend(copies.iter().map(|(id, copy)| (*id, copy.values(&point.x))));
    Point::new(model, point.x[..model.variables.len()].to_vec()).read_reports_with(Some(&solutions), &mut outcome);
    outcome.pictures.read(model, &point.nodes);
    point.report_limits(&mut outcome);
    point.report_checks(&mut outcome);
    Ok(outcome)
}

impl Digest {
    fn of(block: &Block, member: &Member, mut solution: CaseSolution, most_listed: usize, is_held: bool) -> Digest {
        let limits = || solution.breaches.iter().filter(|breach| is_limit(block.row(member, breach.row)));
        let (broken_limits, severity) = (limits().count(), limits().fold(0.0, |sum, breach| sum + breach.excess));
        let mut listed = 0;
        solution.breaches.retain(|breach| {
            let is_limit = is_limit(block.row(member, breach.row));
            listed += usize::from(is_limit);
            !is_limit || listed <= most_listed
        });
        if !is_held {
            solution.values = Vec::new();
        }
        Digest { solution, broken_limits, severity }
    }

    fn result(&self, model: &Model, block: &Block, member: &Member) -> CaseResult {
        let CaseSolution { ending, breaches, .. } = &self.solution;
        let status = match ending {
            Ending::Solved { .. } if !breaches.iter().any(|it| is_required(block.row(member, it.row))) => {
                Status::Solved
            }
            Ending::Solved { is_unique: true } => Status::Infeasible,
            _ => Status::NotConverged,
        };
        let worst = breaches.iter().find(|breach| is_limit(block.row(member, breach.row)));
        CaseResult {
            name: model.names.cases[member.case as usize].clone(),
            status,
            broken_limits: self.broken_limits,
            severity: self.severity,
            worst: worst.map(|breach| {
                let violation = breach.violation(block, member);
                Violation { origin: crate::ir::Origin { case: 0, ..violation.origin }, ..violation }.as_limit(model)
            }),
        }
    }
}
