//! The best cost by iteration, thinned evenly as it grows.

use crate::ir::{Model, Objective, Shape};
use crate::results::Answer;

/// Enough to draw a curve.
const MOST_ENTRIES: usize = 64;

#[derive(Default)]
pub struct CostHistory {
    entries: Vec<(u64, f64)>,
    /// How often the entries have been halved.
    halvings: u32,
}

impl CostHistory {
    /// The first entry and the latest are always kept.
    pub fn record(&mut self, iteration: u64, cost: f64) {
        self.halvings += u32::from(self.entries.len() >= MOST_ENTRIES);
        let first = self.entries.first().map(|&(first, _)| first);
        self.entries.retain(|&(at, _)| Some(at) == first || at.trailing_zeros() >= self.halvings);
        self.entries.push((iteration, cost));
    }

    /// In the objective's own sign and unit. There is none if nothing was recorded.
    pub fn answer(&self, model: &Model, objective: &Objective) -> Option<Answer> {
        let unit = &model.names.family(objective.origin).unit;
        let entry = |&(at, cost): &(u64, f64)| (at.to_string(), Shape::One(objective.sign() * cost / unit.size));
        (!self.entries.is_empty()).then(|| Answer {
            name: "best".to_owned(),
            unit: unit.name.to_string(),
            headings: vec!["iteration".to_owned()],
            value: Shape::Keyed(self.entries.iter().map(entry).collect()),
        })
    }
}
