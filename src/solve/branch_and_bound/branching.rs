//! Which way to split a node: reliability branching (Achterberg, Koch and Martin, 2005).
//!
//! A split's pseudocost is the mean rise of the bound for each unit that it has moved the point. Where relaxations are
//! cheap, a split with too little history is tried out first. The best has the largest product of its two rises.
//! Where they are dear, the duals of the rows that read an integer stand in for its history.

use super::BranchAndBound;
use super::domain::{BoundChange, Domain};
use crate::ir::{Pair, Problem};
use crate::solve::{Solution, Verdict};

/// A pseudocost is trusted after this many observations.
const RELIABLE: f64 = 2.0;
/// Trials end after this many in a row that do not beat the best split.
const LOOKAHEAD: usize = 4;
/// A pair holds if one side is within this share of its scale from its value.
const PAIR_SLACK: f64 = 1e-7;
/// A rise counts as at least this share of the mean one, so that a product with none still ranks by the other.
const LEAST_RISE: f64 = 1e-4;

/// One of the two sides of a split.
#[derive(Clone, Copy, Debug)]
pub struct Branch {
    pub change: BoundChange,
    /// How far it moves the relaxation's point.
    pub distance: f64,
    /// Its place among the pseudocosts: two for each column, then two for each pair.
    pub slot: usize,
}

pub type Disjunction = [Branch; 2];

/// Between `floor` and the next integer.
pub fn split_integer(j: usize, x: f64, floor: f64) -> Disjunction {
    [
        Branch { change: BoundChange::at_most(j, floor), distance: x - floor, slot: 2 * j },
        Branch { change: BoundChange::at_least(j, floor + 1.0), distance: floor + 1.0 - x, slot: 2 * j + 1 },
    ]
}

pub struct Pseudocosts {
    /// By slot, the sum of the rises for each unit, and their count.
    history: Vec<(f64, f64)>,
    overall: (f64, f64),
    /// By column, what the latest duals say that a unit of it is worth. Empty without duals.
    stakes: Vec<f64>,
}

impl Pseudocosts {
    pub fn new(splits: usize) -> Pseudocosts {
        Pseudocosts { history: vec![(0.0, 0.0); 2 * splits], overall: (0.0, 0.0), stakes: Vec::new() }
    }

    pub fn record(&mut self, branch: Branch, rise: f64) {
        if rise.is_finite() && branch.distance > super::domain::INTEGRALITY {
            for (sum, count) in [&mut self.history[branch.slot], &mut self.overall] {
                *sum += rise.max(0.0) / branch.distance;
                *count += 1.0;
            }
        }
    }

    fn mean(&self) -> f64 {
        if self.overall.0 > 0.0 { self.overall.0 / self.overall.1 } else { 1.0 }
    }

    pub fn rise(&self, branch: Branch) -> f64 {
        let (sum, count) = self.history[branch.slot];
        let guess = || self.stakes.get(branch.slot / 2).copied().unwrap_or_else(|| self.mean());
        branch.distance * if count > 0.0 { sum / count } else { guess() }
    }

    /// At an optimum, what a column gains in some rows it pays in others or in its cost: half of all that is its stake.
    fn weigh(&mut self, problem: &Problem, duals: &[f64]) {
        self.stakes = vec![0.0; problem.columns.len()];
        let rows = problem.rows.iter().map(|row| &row.form).zip(duals.iter().copied());
        for (form, dual) in rows.chain([(&problem.objective, 1.0)]) {
            for &(var, a) in &form.linear {
                self.stakes[var.index()] += (dual * a).abs() / 2.0;
            }
        }
    }

    fn score(&self, rises: [f64; 2]) -> f64 {
        rises.iter().map(|rise| rise.max(LEAST_RISE * self.mean())).product()
    }

    fn is_reliable(&self, split: &Disjunction) -> bool {
        split.iter().all(|branch| self.history[branch.slot].1 >= RELIABLE)
    }
}

impl BranchAndBound<'_> {
    /// A split for each pair of which neither side is yet held.
    pub(super) fn open_pairs(&self, domain: &Domain, x: &[f64]) -> impl Iterator<Item = Disjunction> {
        let is_open = |(_, pair): &(usize, &Pair)| {
            let is_fixed_at = |j: usize, value: f64| domain.stated.is_fixed(j) && domain.stated.lower[j] == value;
            !pair.sides.iter().any(|&(var, _, value)| is_fixed_at(var.index(), value))
        };
        self.pairs.iter().enumerate().filter(is_open).map(|(k, pair)| {
            [0, 1].map(|side| {
                let (var, _, value) = pair.sides[side];
                let distance = (x[var.index()] - value).abs() / self.problem.column(var).scale;
                Branch { change: BoundChange::fix(var.index(), value), distance, slot: 2 * (x.len() + k) + side }
            })
        })
    }

    pub(super) fn broken_pairs(&self, domain: &Domain, x: &[f64]) -> impl Iterator<Item = Disjunction> {
        self.open_pairs(domain, x).filter(|split| violation(split) > PAIR_SLACK)
    }

    /// A split for each choice that is left, whether or not `x` needs it.
    pub(super) fn open_splits(&self, domain: &Domain, x: &[f64]) -> Vec<Disjunction> {
        let (lower, upper) = (&domain.stated.lower, &domain.stated.upper);
        let open = self.integers.iter().filter(|&&j| lower[j] < upper[j]);
        let splits = open.map(|&j| split_integer(j, x[j], x[j].floor().min(upper[j] - 1.0).max(lower[j])));
        splits.chain(self.open_pairs(domain, x)).collect()
    }

    /// The best of the splits, with a bound for each side.
    pub(super) fn choose(
        &mut self,
        splits: Vec<Disjunction>,
        domain: &Domain,
        node: &Solution,
    ) -> Option<(Disjunction, [f64; 2])> {
        if !node.duals.is_empty() {
            self.pseudocosts.weigh(self.problem, &node.duals);
        }
        let expected =
            |split: Disjunction| (self.pseudocosts.score(split.map(|side| self.pseudocosts.rise(side))), split);
        let mut ranked: Vec<(f64, Disjunction)> = splits.into_iter().map(expected).collect();
        ranked.sort_by(|a, b| b.0.total_cmp(&a.0));
        let mut best = None;
        let mut best_score = f64::NEG_INFINITY;
        let mut fruitless = 0;
        let is_only = ranked.len() == 1;
        for (mut score, split) in ranked {
            let mut bounds = [node.bound; 2];
            if self.is_cheap && !is_only && fruitless < LOOKAHEAD && !self.pseudocosts.is_reliable(&split) {
                bounds = split.map(|branch| self.strong_branch(branch, domain, node));
                if bounds.iter().any(|&bound| self.is_pruned(bound)) {
                    return Some((split, bounds));
                }
                score = self.pseudocosts.score(bounds.map(|bound| bound - node.bound));
                fruitless += 1;
            }
            if score > best_score || best.is_none() {
                best = Some((split, bounds));
                best_score = score;
                fruitless = 0;
            }
        }
        best
    }

    /// The bound on one side of a split.
    fn strong_branch(&mut self, branch: Branch, domain: &Domain, node: &Solution) -> f64 {
        let Some(domain) = self.rows.narrowed(domain, &[branch.change]) else { return f64::INFINITY };
        let child = self.relax(&domain, Some(&node.x));
        if child.verdict == Verdict::Optimal {
            self.pseudocosts.record(branch, child.bound - node.bound);
        }
        child.bound.max(node.bound)
    }
}

/// How far the point is from the nearer side.
pub fn violation(split: &Disjunction) -> f64 {
    split[0].distance.min(split[1].distance)
}
