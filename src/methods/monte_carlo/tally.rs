//! What is kept of the samples.

use indexmap::IndexSet;
use serde::{Deserialize, Serialize};

use super::limits::CheckedLimit;
use crate::evaluate::batch::LaneBlock;
use crate::ir::{Expr, Measure, MeasureKind};
use crate::linalg::{LANES, Lanes, vectorised};
use crate::stats::Bins;

/// How many samples with no solution are remembered, to be shown.
const FAILURES_SHOWN: usize = 5;

/// What one pass over the samples looks at. A block's outputs are these three, in order.
pub struct Watched<'l> {
    /// Values of which sums of powers are enough.
    pub summed: IndexSet<Expr>,
    /// Values of which every sample is needed.
    pub kept: IndexSet<Expr>,
    pub limits: &'l [CheckedLimit],
    /// What is taken off each summed value, so that its spread is not lost to cancellation.
    pub shifts: Vec<f64>,
    /// How many of the outputs get a histogram.
    binned: usize,
}

impl<'l> Watched<'l> {
    pub fn new(measures: &[&Measure], limits: &'l [CheckedLimit], is_drawn: bool) -> Watched<'l> {
        let mut summed = IndexSet::new();
        let mut kept = IndexSet::new();
        for measure in measures {
            match measure.kind {
                MeasureKind::Expect | MeasureKind::Std | MeasureKind::Probability => summed.extend([measure.of]),
                _ => kept.extend(measure.arguments()),
            }
        }
        let binned = if is_drawn { summed.len() + kept.len() } else { 0 };
        Watched { shifts: vec![0.0; summed.len()], summed, kept, limits, binned }
    }

    pub fn outputs(&self) -> Vec<Expr> {
        self.summed.iter().chain(&self.kept).copied().chain(self.limits.iter().map(|limit| limit.value)).collect()
    }
}

/// Sums over the samples that have a solution, and counts of all.
#[derive(Default, Serialize, Deserialize)]
pub struct Tally {
    pub drawn: u64,
    pub solved: u64,
    pub retried: u64,
    pub weight: f64,
    pub failed_weight: f64,
    pub first_failures: Vec<u64>,
    /// `Σ w·(value - shift)ᵏ`, for `k` from 1 to 4.
    pub powers: Vec<[f64; 4]>,
    pub kept: Vec<Vec<f64>>,
    /// Of the kept samples.
    pub weights: Vec<f64>,
    pub bins: Vec<Bins>,
    /// The weight of the samples that break each limit, and that break any.
    pub broken: Vec<f64>,
    pub any_broken: f64,
}

impl Tally {
    pub fn new(watched: &Watched) -> Tally {
        Tally {
            powers: vec![[0.0; 4]; watched.summed.len()],
            kept: vec![Vec::new(); watched.kept.len()],
            bins: vec![Bins::default(); watched.binned],
            broken: vec![0.0; watched.limits.len()],
            ..Tally::default()
        }
    }

    /// Adds a solved block, whose first sample is `first`. A lane with no weight holds none.
    pub fn add(&mut self, watched: &Watched, block: &LaneBlock, first: u64, mut weights: Lanes) {
        let (summed, rest) = block.outputs.split_at(watched.summed.len());
        let (kept, limited) = rest.split_at(watched.kept.len());
        for (lane, weight) in weights.0.iter_mut().enumerate().filter(|(_, weight)| **weight > 0.0) {
            self.drawn += 1;
            self.retried += u64::from(block.retried[lane]);
            if !block.converged[lane] {
                self.failed_weight += std::mem::take(weight);
                self.note_failure(first + lane as u64);
                continue;
            }
            self.solved += 1;
            self.weight += *weight;
            if !kept.is_empty() {
                self.weights.push(*weight);
            }
            for (column, value) in self.kept.iter_mut().zip(kept) {
                column.push(value[lane]);
            }
            for (bins, value) in self.bins.iter_mut().zip(&block.outputs) {
                bins.add(value[lane], *weight);
            }
        }
        vectorised(
            #[inline(always)]
            || {
                self.add_powers(summed, &watched.shifts, weights);
                self.add_broken(limited, watched.limits, weights);
            },
        );
    }

    #[inline(always)]
    fn add_powers(&mut self, values: &[Lanes], shifts: &[f64], weights: Lanes) {
        for ((sums, value), shift) in self.powers.iter_mut().zip(values).zip(shifts) {
            let away = value.zip(weights, |value, weight| if weight > 0.0 { value - shift } else { 0.0 });
            let mut term = weights;
            for sum in sums {
                term = term * away;
                *sum += total(term);
            }
        }
    }

    #[inline(always)]
    fn add_broken(&mut self, values: &[Lanes], limits: &[CheckedLimit], weights: Lanes) {
        let mut any = Lanes::default();
        for ((sum, value), limit) in self.broken.iter_mut().zip(values).zip(limits) {
            let broken = value.zip(weights, |value, weight| if limit.holds(value) { 0.0 } else { weight });
            *sum += total(broken);
            any += broken;
        }
        self.any_broken += total(any.zip(weights, f64::min));
    }

    /// Whether every value that was summed or kept is finite.
    pub fn is_finite(&self) -> bool {
        self.powers.iter().map(|sums| &sums[0]).chain(self.kept.iter().flatten()).all(|value| value.is_finite())
    }

    fn note_failure(&mut self, sample: u64) {
        if self.first_failures.len() < FAILURES_SHOWN {
            self.first_failures.push(sample);
        }
    }

    /// Adds the samples that come next.
    pub fn merge(&mut self, later: Tally) {
        self.drawn += later.drawn;
        self.solved += later.solved;
        self.retried += later.retried;
        self.weight += later.weight;
        self.failed_weight += later.failed_weight;
        self.any_broken += later.any_broken;
        for sample in later.first_failures {
            self.note_failure(sample);
        }
        let sums = self.powers.as_flattened_mut().iter_mut().chain(&mut self.broken);
        for (sum, more) in sums.zip(later.powers.as_flattened().iter().chain(&later.broken)) {
            *sum += more;
        }
        for (column, more) in self.kept.iter_mut().zip(later.kept) {
            column.extend(more);
        }
        self.weights.extend(later.weights);
        for (bins, more) in self.bins.iter_mut().zip(&later.bins) {
            bins.merge(more);
        }
    }
}

#[inline(always)]
fn total(lanes: Lanes) -> f64 {
    let half = |lane: usize| lanes[lane] + lanes[lane + LANES / 2];
    (0..LANES / 2).map(half).sum()
}
