//! Independent steps as one block: the model states a single step, and a table gives its inputs at each.

use std::sync::Arc;

use indexmap::IndexMap;
use rustc_hash::FxBuildHasher;

use super::{Binary, Expr, Model, Origin, Report, Shape, Source, Var, net_sum};

/// Times that differ by less than this, relatively, are one time that was reached by different sums.
pub const SAME_TIME: f64 = 1e-9;

/// A known number at each step. Multiples of one profile share its values.
#[derive(Clone, Debug)]
pub struct Series {
    pub values: Arc<[f64]>,
    pub factor: f64,
}

impl Series {
    pub fn at(&self, step: usize) -> f64 {
        self.values[step] * self.factor
    }

    pub fn iter(&self) -> impl Iterator<Item = f64> {
        self.values.iter().map(|value| value * self.factor)
    }
}

/// What makes one number of those at all steps.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Fold {
    Sum,
    /// Weighted by the steps' lengths.
    Total,
    Max,
    Min,
    First,
    Last,
}

impl Fold {
    /// What one step gives.
    pub fn term(self, value: f64, length: f64) -> f64 {
        if self == Fold::Total { value * length } else { value }
    }

    /// Joins what some steps give with what the next ones give.
    pub fn join(self, earlier: f64, later: f64) -> f64 {
        match self {
            Fold::Sum | Fold::Total => net_sum(earlier, later),
            Fold::Max => Binary::Max.apply(earlier, later),
            Fold::Min => Binary::Min.apply(earlier, later),
            Fold::First => earlier,
            Fold::Last => later,
        }
    }
}

/// A function of a value at other steps.
#[derive(Clone, Copy, Debug)]
pub enum OverSteps {
    Fold(Fold),
    /// So many steps earlier, round the end of the horizon.
    Prev(usize),
    /// The sum over this step and those that began less than so long before it.
    Recent(f64),
}

#[derive(Clone, Debug, Default)]
pub struct StepBlock {
    pub lengths: Vec<f64>,
    pub starts: Vec<f64>,
    pub inputs: IndexMap<Var, Series, FxBuildHasher>,
    /// The variables that stand for a function of a result at other steps. Only reports read them.
    pub summaries: IndexMap<Var, (OverSteps, Expr), FxBuildHasher>,
    /// The same model with all its steps, for a page that explains it.
    pub spelled_out: Option<Model>,
}

impl StepBlock {
    pub fn steps(&self) -> usize {
        self.lengths.len()
    }

    /// Gives one number if it is a fold, and else one for each step.
    pub fn apply(&self, function: OverSteps, value: impl Fn(usize) -> f64) -> Vec<f64> {
        let steps = 0..self.steps();
        match function {
            OverSteps::Fold(fold) => {
                let terms = steps.map(|step| fold.term(value(step), self.lengths[step]));
                terms.reduce(|earlier, later| fold.join(earlier, later)).into_iter().collect()
            }
            OverSteps::Prev(back) => {
                steps.map(|step| value((step + self.steps() - back % self.steps()) % self.steps())).collect()
            }
            OverSteps::Recent(within) => {
                steps.map(|now| recent_steps(&self.starts, now, within).map(&value).fold(0.0, net_sum)).collect()
            }
        }
    }
}

/// A step, and those that began less than `within` before it.
pub fn recent_steps(starts: &[f64], now: usize, within: f64) -> std::ops::RangeInclusive<usize> {
    starts[..now].partition_point(|start| starts[now] - start >= within * (1.0 - SAME_TIME))..=now
}

impl Origin {
    /// The same at a step that counts from 0, unless it has no steps.
    pub fn at_step(self, step: usize) -> Origin {
        Origin { step: if self.step == 0 { 0 } else { step as u32 + 1 }, ..self }
    }
}

impl Model {
    /// One step of a block as a model of its own. `known` gives its inputs and summaries.
    pub fn one_step(&self, step: usize, known: impl Fn(Var) -> Option<f64>) -> Model {
        let mut model = Model { step_block: None, drawing: None, ..self.clone() };
        model.graph.fix(known);
        let rows = model.constraints.iter_mut().chain(&mut model.preferences).map(|row| &mut row.origin);
        for origin in rows.chain(model.variables.iter_mut().map(|variable| &mut variable.origin)) {
            *origin = origin.at_step(step);
        }
        model
    }
}

impl Report {
    /// How many levels of its value are keys or lists, and so not the steps.
    pub fn step_depth(&self) -> usize {
        if self.source == Source::Default { 0 } else { self.headings.len() }
    }
}

impl<T> Shape<T> {
    /// In a block, the value that stands for each step's, if this is the series of the steps. `depth` more levels must
    /// come before that.
    pub fn at_one_step(&self, depth: usize) -> Option<&Shape<T>> {
        let Shape::Series(items) = self else { return None };
        items.first().filter(|one| depth == 0 && items.len() == 1 && !matches!(one, Shape::Keyed(_) | Shape::Series(_)))
    }

    /// In a block, how many series of the steps it has.
    pub fn count_by_step(&self, depth: usize) -> usize {
        let below = |inner: &Shape<T>| inner.count_by_step(depth.saturating_sub(1));
        match self {
            _ if self.at_one_step(depth).is_some() => 1,
            Shape::Keyed(entries) => entries.iter().map(|(_, inner)| below(inner)).sum(),
            Shape::Series(items) => items.iter().map(below).sum(),
            _ => 0,
        }
    }
}
