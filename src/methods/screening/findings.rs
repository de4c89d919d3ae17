//! What the members' solutions show, as messages and as a ranking.

use indexmap::IndexMap;

use crate::diagnostic::{Code, Diagnostic, count_of};
use crate::evaluate::cases::Breach;
use crate::evaluate::preference;
use crate::evaluate::verify::{Point, Violation, report_failed_check};
use crate::ir::{Block, CaseRow, ConstraintKind, Member, Model, Origin, RowRole};
use crate::results::Outcome;

pub fn is_limit(row: &CaseRow) -> bool {
    matches!(row.role, RowRole::Constraint) && row.constraint.kind == ConstraintKind::Limit
}

pub fn is_required(row: &CaseRow) -> bool {
    matches!(row.role, RowRole::Constraint | RowRole::Bound) && !is_limit(row)
}

/// The members' rows that do not hold, by what follows from that.
#[derive(Default)]
pub struct Findings {
    pub limits: Vec<Violation>,
    pub required: Vec<Violation>,
    abnormal: Vec<Violation>,
    assertions: IndexMap<String, (Diagnostic, Vec<Origin>)>,
}

impl Findings {
    pub fn add(&mut self, block: &Block, member: &Member, breach: &Breach) {
        let violation = breach.violation(block, member);
        let row = block.row(member, breach.row);
        match &row.role {
            RowRole::Preference => self.abnormal.push(violation),
            RowRole::Assertion(complaint) => {
                let entry = self.assertions.entry(complaint.message.clone());
                entry.or_insert_with(|| (Diagnostic::clone(complaint), Vec::new())).1.push(violation.origin);
            }
            _ if is_limit(row) => self.limits.push(violation),
            _ => self.required.push(violation),
        }
    }

    /// Adds what is said of abnormal solutions and of assertions. One that is an error leaves no answer.
    pub fn conclude(self, point: &Point, outcome: &mut Outcome) {
        if !self.abnormal.is_empty() {
            outcome.diagnostics.push(point.explain(preference::warning(), &self.abnormal));
        }
        for (complaint, failed) in self.assertions.into_values() {
            report_failed_check(point.model, &complaint, failed.iter().copied(), outcome);
        }
    }
}

/// "no solution was found in 2 cases: outage[76] and outage[1755]"
pub fn unsolved(model: &Model, block: &Block, cases: &[u32]) -> Diagnostic {
    let message = format!("no solution was found in {}", count_of(cases.len(), "case"));
    Diagnostic::error(Code::NotConverged, message)
        .about(cases.iter().map(|&case| model.names.cases[case as usize].clone()))
        .at(block.span)
        .help(
            "there may be none, as after a voltage collapse; read `solved(…)` in a report to take charge of such cases",
        )
}
