//! The best point so far for each bound. Only what the plain interpreter has checked is entered.

use std::collections::BTreeMap;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::IntervalProblem;
use crate::diagnostic::{Code, Diagnostic};
use crate::evaluate::adjoint::Linearisation;
use crate::evaluate::local_search::{Space, Unsolved};
use crate::evaluate::verify::{Point, Violation};
use crate::ir::{Constraint, ConstraintKind};
use crate::runtime::Control;

/// Why there is no range to report.
#[derive(Serialize, Deserialize)]
pub enum IntervalFailure {
    /// At these inputs, for this reason.
    Unsolved(Vec<f64>, Box<Diagnostic>),
    /// It never passes between ranks.
    CutShort(#[serde(skip)] &'static str),
}

impl IntervalFailure {
    pub fn check(control: &Control) -> Result<(), IntervalFailure> {
        control.stop_reason().map_or(Ok(()), |reason| Err(IntervalFailure::CutShort(reason)))
    }
}

fn fault(message: &str) -> Diagnostic {
    Diagnostic::error(Code::NotConverged, message)
}

impl From<Unsolved> for IntervalFailure {
    fn from(Unsolved(inputs): Unsolved) -> IntervalFailure {
        IntervalFailure::Unsolved(inputs, fault("no solution was found, or a value is not a number").into())
    }
}

#[derive(Serialize, Deserialize)]
pub struct Attained {
    /// In its space's coordinates.
    pub at: Vec<f64>,
    pub inputs: Vec<f64>,
}

/// All that is seen at one point.
#[derive(Serialize, Deserialize)]
pub struct Evaluation {
    pub place: Arc<Attained>,
    /// By output.
    pub values: Vec<f64>,
    broken_limits: Vec<Violation>,
}

impl Evaluation {
    pub fn take(
        problem: &IntervalProblem,
        space: &Space,
        state: &mut Linearisation,
        at: Vec<f64>,
    ) -> Result<Evaluation, IntervalFailure> {
        IntervalFailure::check(problem.control)?;
        let inputs = space.inputs(&at);
        if state.move_to(&inputs).is_err() {
            return Err(Unsolved(inputs).into());
        }
        let point = Point::new(problem.model, state.variables().to_vec());
        let is_checked = |row: &Constraint| row.determines() || problem.is_checked[row.body.index()];
        let mut broken = point.violations(|row| row.kind != ConstraintKind::Limit && is_checked(row));
        broken.extend(point.bound_violations());
        if !broken.is_empty() {
            return Err(IntervalFailure::Unsolved(
                inputs,
                point.explain(fault("what is required does not hold"), &broken).into(),
            ));
        }
        let values: Vec<f64> = problem.outputs.iter().map(|output| point.nodes[output.index()]).collect();
        if values.iter().any(|value| value.is_nan()) {
            return Err(Unsolved(inputs).into());
        }
        let broken_limits = point.violations(|row| row.kind == ConstraintKind::Limit && is_checked(row));
        Ok(Evaluation { place: Arc::new(Attained { at, inputs }), values, broken_limits })
    }
}

#[derive(Serialize, Deserialize)]
pub struct Best {
    /// The output, times its endpoint's sign.
    pub height: f64,
    pub place: Arc<Attained>,
}

#[derive(Default, Serialize, Deserialize)]
pub struct Incumbents {
    /// By endpoint, once anything is entered.
    pub records: Vec<Best>,
    /// By row, the worst that was seen.
    pub broken_limits: BTreeMap<Option<usize>, Violation>,
}

impl Incumbents {
    pub fn enter(&mut self, problem: &IntervalProblem, evaluation: &Evaluation) {
        for (at, endpoint) in problem.endpoints.iter().enumerate() {
            self.offer(at, endpoint.sign * evaluation.values[endpoint.output], &evaluation.place);
        }
        for violation in &evaluation.broken_limits {
            self.note(violation);
        }
    }

    pub fn merge(&mut self, other: &Incumbents) {
        for (endpoint, record) in other.records.iter().enumerate() {
            self.offer(endpoint, record.height, &record.place);
        }
        for violation in other.broken_limits.values() {
            self.note(violation);
        }
    }

    fn offer(&mut self, endpoint: usize, height: f64, place: &Arc<Attained>) {
        let record = || Best { height, place: Arc::clone(place) };
        match self.records.get_mut(endpoint) {
            Some(known) if height > known.height => *known = record(),
            Some(_) => {}
            None => self.records.push(record()),
        }
    }

    fn note(&mut self, violation: &Violation) {
        let known = self.broken_limits.entry(violation.row).or_insert(*violation);
        if violation.excess > known.excess {
            *known = *violation;
        }
    }
}
