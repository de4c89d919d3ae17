//! The best point so far for each bound. Only what the plain interpreter has checked is entered.

use std::collections::BTreeMap;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::Task;
use crate::diagnostic::{Code, Diagnostic};
use crate::ir::{Constraint, ConstraintKind};
use crate::solve::Control;
use crate::study::response::State;
use crate::study::search::{Hole, Space};
use crate::study::verify::{Point, Violation};

/// Why there is no range to tell.
#[derive(Serialize, Deserialize)]
pub enum Stop {
    /// At these inputs, for this reason.
    Hole(Vec<f64>, Box<Diagnostic>),
    /// It never passes between ranks.
    CutShort(#[serde(skip)] &'static str),
}

impl Stop {
    pub fn check(control: &Control) -> Result<(), Stop> {
        control.stop_reason().map_or(Ok(()), |reason| Err(Stop::CutShort(reason)))
    }
}

fn fault(message: &str) -> Diagnostic {
    Diagnostic::error(Code::NotConverged, message)
}

impl From<Hole> for Stop {
    fn from(Hole(inputs): Hole) -> Stop {
        Stop::Hole(inputs, fault("no solution was found, or a value is not a number").into())
    }
}

#[derive(Serialize, Deserialize)]
pub struct Place {
    /// In its space's coordinates.
    pub at: Vec<f64>,
    pub inputs: Vec<f64>,
}

/// All that is seen at one point.
#[derive(Serialize, Deserialize)]
pub struct Reading {
    pub place: Arc<Place>,
    /// By output.
    pub values: Vec<f64>,
    broken_limits: Vec<Violation>,
}

impl Reading {
    pub fn take(task: &Task, space: &Space, state: &mut State, at: Vec<f64>) -> Result<Reading, Stop> {
        Stop::check(task.control)?;
        let inputs = space.inputs(&at);
        if state.move_to(&inputs).is_err() {
            return Err(Hole(inputs).into());
        }
        let point = Point::new(task.model, state.variables().to_vec());
        let is_checked = |row: &Constraint| row.determines() || task.is_checked[row.body.index()];
        let mut broken = point.violations(|row| row.kind != ConstraintKind::Limit && is_checked(row));
        broken.extend(point.bound_violations());
        if !broken.is_empty() {
            return Err(Stop::Hole(inputs, point.explain(fault("what is required does not hold"), &broken).into()));
        }
        let values: Vec<f64> = task.outputs.iter().map(|output| point.nodes[output.index()]).collect();
        if values.iter().any(|value| value.is_nan()) {
            return Err(Hole(inputs).into());
        }
        let broken_limits = point.violations(|row| row.kind == ConstraintKind::Limit && is_checked(row));
        Ok(Reading { place: Arc::new(Place { at, inputs }), values, broken_limits })
    }
}

#[derive(Serialize, Deserialize)]
pub struct Record {
    /// The output, times its goal's sign.
    pub height: f64,
    pub place: Arc<Place>,
}

#[derive(Default, Serialize, Deserialize)]
pub struct Ledger {
    /// By goal, once anything is entered.
    pub records: Vec<Record>,
    /// By row, the worst that was seen.
    pub broken_limits: BTreeMap<Option<usize>, Violation>,
}

impl Ledger {
    pub fn enter(&mut self, task: &Task, reading: &Reading) {
        for (at, goal) in task.goals.iter().enumerate() {
            self.offer(at, goal.sign * reading.values[goal.output], &reading.place);
        }
        for violation in &reading.broken_limits {
            self.note(violation);
        }
    }

    pub fn merge(&mut self, other: &Ledger) {
        for (goal, record) in other.records.iter().enumerate() {
            self.offer(goal, record.height, &record.place);
        }
        for violation in other.broken_limits.values() {
            self.note(violation);
        }
    }

    fn offer(&mut self, goal: usize, height: f64, place: &Arc<Place>) {
        let record = || Record { height, place: Arc::clone(place) };
        match self.records.get_mut(goal) {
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
