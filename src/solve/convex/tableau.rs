//! The simplex method on a dense, condensed tableau, for a small program that is solved very many times.
//!
//! Each basic variable is a row of multiples of the nonbasic ones, and the activity of a row counts as a variable. New
//! bounds, costs and rows all keep the basis, so a solve is a few pivots and no factorisation. Rounding builds up over
//! solves, so every optimum is checked against the rows themselves.

use super::program::{Terms, dot, largest_term};

/// For bounds and for reduced costs, which the caller scales to about 1.
const TOLERANCE: f64 = 1e-10;
/// How far the check of an optimum may be off.
const ACCEPTED: f64 = 5e-9;
const LEAST_PIVOT: f64 = 1e-9;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Pivoted {
    Optimal,
    /// Only a claim, as is `Unbounded`.
    Infeasible,
    Unbounded,
    Failed,
}

#[derive(Clone, Default)]
pub struct Tableau {
    /// By variable: the columns, and then the rows.
    pub lower: Vec<f64>,
    pub upper: Vec<f64>,
    /// By column.
    pub cost: Vec<f64>,
    /// By variable, at the last optimum.
    pub values: Vec<f64>,
    /// By variable, the change in that optimum per unit added to its bounds.
    pub duals: Vec<f64>,
    entries: Vec<f64>,
    basic: Vec<usize>,
    nonbasic: Vec<usize>,
    /// By position among the nonbasic variables.
    reduced: Vec<f64>,
    is_at_upper: Vec<bool>,
    resting: Vec<f64>,
    /// By position among the basic variables.
    levels: Vec<f64>,
    scratch: Vec<f64>,
}

fn add_multiple(sum: &mut [f64], factor: f64, row: &[f64]) {
    for (sum, entry) in sum.iter_mut().zip(row) {
        *sum += factor * entry;
    }
}

impl Tableau {
    /// With no rows yet. It needs at least one column.
    pub fn new(columns: usize) -> Tableau {
        let zeros = vec![0.0; columns];
        Tableau {
            lower: zeros.clone(),
            upper: zeros.clone(),
            cost: zeros.clone(),
            values: zeros.clone(),
            duals: zeros.clone(),
            nonbasic: (0..columns).collect(),
            reduced: zeros.clone(),
            is_at_upper: vec![false; columns],
            resting: zeros.clone(),
            scratch: zeros,
            ..Tableau::default()
        }
    }

    fn width(&self) -> usize {
        self.nonbasic.len()
    }

    /// Its activity is basic.
    pub fn add_row(&mut self, terms: &[(usize, f64)]) {
        let width = self.width();
        self.scratch.fill(0.0);
        for &(column, a) in terms {
            self.scratch[column] += a;
        }
        let of = |variable: usize| self.scratch.get(variable).copied().unwrap_or(0.0);
        let mut row: Vec<f64> = self.nonbasic.iter().map(|&variable| of(variable)).collect();
        for (&variable, entries) in self.basic.iter().zip(self.entries.chunks_exact(width)) {
            if of(variable) != 0.0 {
                add_multiple(&mut row, of(variable), entries);
            }
        }
        self.entries.extend(row);
        self.basic.push(self.lower.len());
        for by_variable in [&mut self.lower, &mut self.upper, &mut self.values, &mut self.duals, &mut self.levels] {
            by_variable.push(0.0);
        }
    }

    /// Returns to the basis of the activities, of rows that may have other coefficients than before.
    pub fn restart(&mut self, rows: &[Terms]) {
        let width = self.width();
        self.entries.fill(0.0);
        for (terms, entries) in rows.iter().zip(self.entries.chunks_exact_mut(width)) {
            for &(column, a) in terms {
                entries[column] += a;
            }
        }
        for (variable, number) in self.nonbasic.iter_mut().chain(&mut self.basic).zip(0..) {
            *variable = number;
        }
        self.is_at_upper.fill(false);
    }

    /// `rows` are those that were added.
    pub fn solve(&mut self, rows: &[Terms]) -> Pivoted {
        match self.pivot_to_end(rows) {
            Pivoted::Failed | Pivoted::Unbounded => {
                self.restart(rows);
                self.pivot_to_end(rows)
            }
            ending => ending,
        }
    }

    fn pivot_to_end(&mut self, rows: &[Terms]) -> Pivoted {
        self.price();
        let is_shifted = self.rest_at_bounds();
        let mut ending = self.dual_simplex();
        if ending == Pivoted::Optimal && is_shifted {
            self.price();
            ending = self.primal_simplex();
        }
        if ending == Pivoted::Optimal && !self.read_optimum(rows) { Pivoted::Failed } else { ending }
    }

    fn most_pivots(&self) -> usize {
        100 + 10 * self.lower.len()
    }

    fn price(&mut self) {
        let cost = |variable: usize| self.cost.get(variable).copied().unwrap_or(0.0);
        for (reduced, &variable) in self.reduced.iter_mut().zip(&self.nonbasic) {
            *reduced = cost(variable);
        }
        for (&variable, entries) in self.basic.iter().zip(self.entries.chunks_exact(self.nonbasic.len())) {
            if cost(variable) != 0.0 {
                add_multiple(&mut self.reduced, cost(variable), entries);
            }
        }
    }

    /// Puts each nonbasic variable at the bound that its reduced cost asks for. Where it has none, that cost is
    /// shifted to zero, and this tells so.
    fn rest_at_bounds(&mut self) -> bool {
        let mut is_shifted = false;
        for (j, &variable) in self.nonbasic.iter().enumerate() {
            let (lower, upper) = (self.lower[variable], self.upper[variable]);
            let is_priced = self.reduced[j].abs() > TOLERANCE;
            let wants_upper = if is_priced { self.reduced[j] < 0.0 } else { self.is_at_upper[j] };
            let (wanted, other) = if wants_upper { (upper, lower) } else { (lower, upper) };
            self.is_at_upper[j] = wants_upper == wanted.is_finite();
            self.resting[j] = wanted;
            if !wanted.is_finite() {
                self.resting[j] = if other.is_finite() { other } else { 0.0 };
                self.reduced[j] = 0.0;
                is_shifted |= is_priced;
            }
        }
        for (level, entries) in self.levels.iter_mut().zip(self.entries.chunks_exact(self.nonbasic.len())) {
            *level = entries.iter().zip(&self.resting).map(|(entry, value)| entry * value).sum();
        }
        is_shifted
    }

    /// Whether a nonbasic variable has room in the direction of this sign.
    fn can_move(&self, j: usize, direction: f64) -> bool {
        let variable = self.nonbasic[j];
        if direction > 0.0 { self.resting[j] < self.upper[variable] } else { self.resting[j] > self.lower[variable] }
    }

    fn dual_simplex(&mut self) -> Pivoted {
        let width = self.width();
        for _ in 0..self.most_pivots() {
            let (mut worst, mut leaving) = (TOLERANCE, None);
            for (i, (&variable, &level)) in self.basic.iter().zip(&self.levels).enumerate() {
                let excess = (self.lower[variable] - level).max(level - self.upper[variable]);
                if excess > worst {
                    (worst, leaving) = (excess, Some(i));
                }
            }
            let Some(i) = leaving else { return Pivoted::Optimal };
            let is_above = self.levels[i] > self.upper[self.basic[i]];
            let sign = if is_above { -1.0 } else { 1.0 };
            let row = &self.entries[i * width..][..width];
            // Harris's ratio test: the largest pivot among the steps that are nearly the shortest.
            let eligible = || (0..width).filter(|&j| row[j].abs() > LEAST_PIVOT && self.can_move(j, sign * row[j]));
            let slack = |j: usize| (self.reduced[j] * (sign * row[j]).signum()).max(0.0);
            let reach = eligible().map(|j| (slack(j) + TOLERANCE) / row[j].abs()).fold(f64::INFINITY, f64::min);
            let near = eligible().filter(|&j| slack(j) <= reach * row[j].abs());
            let Some(j) = near.max_by(|&a, &b| row[a].abs().total_cmp(&row[b].abs())) else {
                return Pivoted::Infeasible;
            };
            self.exchange(i, j, is_above);
        }
        Pivoted::Failed
    }

    fn primal_simplex(&mut self) -> Pivoted {
        let width = self.width();
        for _ in 0..self.most_pivots() {
            let gain = |j: usize| self.reduced[j].abs();
            let improving = (0..width).filter(|&j| gain(j) > 10.0 * TOLERANCE && self.can_move(j, -self.reduced[j]));
            let Some(j) = improving.max_by(|&a, &b| gain(a).total_cmp(&gain(b))) else { return Pivoted::Optimal };
            let sign = -self.reduced[j].signum();
            let rate = |i: usize| sign * self.entries[i * width + j];
            let room = |i: usize| match rate(i) > 0.0 {
                true => (self.upper[self.basic[i]] - self.levels[i]).max(0.0),
                false => (self.levels[i] - self.lower[self.basic[i]]).max(0.0),
            };
            let moving = || (0..self.basic.len()).filter(|&i| rate(i).abs() > LEAST_PIVOT);
            let reach = moving().map(|i| (room(i) + TOLERANCE) / rate(i).abs()).fold(f64::INFINITY, f64::min);
            let end = if sign > 0.0 { self.upper[self.nonbasic[j]] } else { self.lower[self.nonbasic[j]] };
            let near = moving().filter(|&i| room(i) <= reach * rate(i).abs());
            match near.max_by(|&a, &b| rate(a).abs().total_cmp(&rate(b).abs())) {
                Some(i) if reach < (end - self.resting[j]).abs() => self.exchange(i, j, rate(i) > 0.0),
                _ if end.is_infinite() => return Pivoted::Unbounded,
                _ => {
                    for (level, entries) in self.levels.iter_mut().zip(self.entries.chunks_exact(width)) {
                        *level += entries[j] * (end - self.resting[j]);
                    }
                    (self.resting[j], self.is_at_upper[j]) = (end, sign > 0.0);
                }
            }
        }
        Pivoted::Failed
    }

    /// Moves nonbasic variable `j` until basic variable `i` is at a bound, and lets them change places.
    fn exchange(&mut self, i: usize, j: usize, to_upper: bool) {
        let width = self.width();
        let bound = if to_upper { self.upper[self.basic[i]] } else { self.lower[self.basic[i]] };
        let inverse = self.entries[i * width + j].recip();
        let step = (bound - self.levels[i]) * inverse;
        for (new, old) in self.scratch.iter_mut().zip(&self.entries[i * width..]) {
            *new = -old * inverse;
        }
        self.scratch[j] = inverse;
        for (level, entries) in self.levels.iter_mut().zip(self.entries.chunks_exact_mut(width)) {
            let factor = std::mem::take(&mut entries[j]);
            if factor != 0.0 {
                *level += factor * step;
                add_multiple(entries, factor, &self.scratch);
            }
        }
        self.entries[i * width..][..width].copy_from_slice(&self.scratch);
        let factor = std::mem::take(&mut self.reduced[j]);
        add_multiple(&mut self.reduced, factor, &self.scratch);
        self.levels[i] = self.resting[j] + step;
        (self.resting[j], self.is_at_upper[j]) = (bound, to_upper);
        std::mem::swap(&mut self.basic[i], &mut self.nonbasic[j]);
    }

    /// Fills in the values and the duals, and tells whether they meet the conditions of an optimum.
    fn read_optimum(&mut self, rows: &[Terms]) -> bool {
        let width = self.width();
        for (&variable, &level) in self.basic.iter().zip(&self.levels) {
            (self.values[variable], self.duals[variable]) = (level, 0.0);
        }
        let mut holds = true;
        for (j, &variable) in self.nonbasic.iter().enumerate() {
            (self.values[variable], self.duals[variable]) = (self.resting[j], self.reduced[j]);
            holds &= self.reduced[j].abs() <= ACCEPTED || !self.can_move(j, -self.reduced[j]);
        }
        self.scratch.copy_from_slice(&self.cost);
        for (terms, (&activity, &dual)) in rows.iter().zip(self.values[width..].iter().zip(&self.duals[width..])) {
            let off = (dot(terms, &self.values) - activity).abs();
            holds &= off <= ACCEPTED || off <= ACCEPTED * largest_term(terms, &self.values);
            if dual != 0.0 {
                for &(column, a) in terms {
                    self.scratch[column] -= dual * a;
                }
            }
        }
        let is_stationary = |(rest, dual): (&f64, &f64)| (rest - dual).abs() <= ACCEPTED * dual.abs().max(1.0);
        holds && self.scratch.iter().zip(&self.duals).all(is_stationary)
    }
}
