//! The space that the particles fly in: the unit cube, with one axis for each decision that is searched.

use crate::ir::{Interval, Model, Origin, Var};

/// A range is narrow if it spans less than this share of its values' size, as that of a set point near 1 does.
const NARROW: f64 = 1.0 / 3.0;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum AxisKind {
    Integer,
    Narrow,
    Wide,
}

pub struct SearchAxis {
    pub kind: AxisKind,
    range: Interval,
    /// The first axis of the same decision, which is its own unless that varies by step.
    pub first_step: usize,
}

impl SearchAxis {
    pub fn all(model: &Model, searched: &[(Var, Interval)]) -> Vec<SearchAxis> {
        let mut first_steps = rustc_hash::FxHashMap::default();
        let axis = |(position, &(var, range)): (usize, &(Var, Interval))| {
            let variable = model.variable(var);
            let size = range.lower.abs().max(range.upper.abs());
            let kind = match variable.integer {
                true => AxisKind::Integer,
                false if range.upper - range.lower < NARROW * size => AxisKind::Narrow,
                false => AxisKind::Wide,
            };
            SearchAxis {
                kind,
                range,
                first_step: *first_steps.entry(Origin { step: 0, ..variable.origin }).or_insert(position),
            }
        };
        searched.iter().enumerate().map(axis).collect()
    }

    /// Where the axis begins, and its length. Each integer has an equal part of it, the two ends included.
    fn extent(&self) -> (f64, f64) {
        let margin = if self.kind == AxisKind::Integer { 0.5 } else { 0.0 };
        (self.range.lower - margin, self.range.upper - self.range.lower + 2.0 * margin)
    }

    pub fn value_at(&self, coordinate: f64) -> f64 {
        let (origin, length) = self.extent();
        let value = origin + coordinate * length;
        let value = if self.kind == AxisKind::Integer { value.round() + 0.0 } else { value };
        value.max(self.range.lower).min(self.range.upper)
    }

    pub fn coordinate_of(&self, value: f64) -> f64 {
        let (origin, length) = self.extent();
        if length > 0.0 { (value - origin) / length } else { 0.0 }
    }
}
