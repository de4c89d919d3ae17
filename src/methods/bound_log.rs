//! The bookkeeping of a master problem and an oracle: the bounds, the incumbent, their history and the progress line.

use crate::ir::{Model, Objective};
use crate::results::decomposition::BoundHistory;
use crate::runtime::{Control, Progress};

/// Objectives are as they are minimised.
pub struct BoundLog<T> {
    /// The master's bound. A local master's may fall, so it sets this directly.
    pub lower: f64,
    /// The incumbent's objective.
    pub upper: f64,
    pub incumbent: Option<T>,
    history: Vec<(f64, f64)>,
    most_iterations: usize,
}

impl<T> BoundLog<T> {
    pub fn new(most_iterations: usize) -> BoundLog<T> {
        BoundLog {
            lower: f64::NEG_INFINITY,
            upper: f64::INFINITY,
            incumbent: None,
            history: Vec::new(),
            most_iterations,
        }
    }

    pub fn raise_bound(&mut self, bound: f64) {
        self.lower = self.lower.max(bound);
    }

    /// Takes a solution as the incumbent if it is better.
    pub fn offer(&mut self, objective: f64, solution: impl FnOnce() -> T) {
        if objective < self.upper {
            self.accept(objective, solution());
        }
    }

    /// Takes a solution as the incumbent, whatever came before.
    pub fn accept(&mut self, objective: f64, solution: T) {
        self.upper = objective;
        self.incumbent = Some(solution);
    }

    pub fn end_iteration(&mut self, control: &Control) {
        self.history.push((self.lower.min(self.upper), self.upper));
        let done = self.history.len() as u64;
        (control.progress)(&Progress {
            unit: "iterations",
            done,
            total: None,
            best: Some(self.upper),
            bound: Some(self.lower),
            ..Progress::default()
        });
    }

    pub fn iterations(&self) -> usize {
        self.history.len()
    }

    pub fn is_exhausted(&self) -> bool {
        self.history.len() >= self.most_iterations
    }

    /// Whether there is an incumbent within this absolute gap of a finite bound.
    pub fn is_within(&self, gap: f64) -> bool {
        self.incumbent.is_some() && self.lower > f64::NEG_INFINITY && self.upper - self.lower <= gap
    }

    pub fn history(&self, model: &Model, objective: &Objective) -> BoundHistory {
        let unit = &model.names.family(objective.origin).unit;
        let shown = |value: f64| objective.sign() * value / unit.size;
        let iterations = self.history.iter().map(|&(lower, upper)| (shown(lower), shown(upper))).collect();
        BoundHistory { unit: unit.name.to_string(), iterations }
    }
}
