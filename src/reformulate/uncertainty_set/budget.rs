//! A set whose vertices come from moving some values away from a base point, as far as one budget allows.
//!
//! Boxes and budget sets are such, and so is a box that one sum cuts, as in "at most k are high".

use super::region::{Geometry, Region};

/// Two sizes are the same if they agree to this share.
pub(super) const ROUNDING: f64 = 1e-9;

#[derive(Clone)]
pub struct Budget {
    pub base: Vec<f64>,
    /// By value, the whole moves that it may make. Each spends 1.
    moves: Vec<Vec<f64>>,
    /// By value, whether a worst case may leave it at its base although there is budget to spare.
    may_rest: Vec<bool>,
    /// Infinite if it never binds.
    size: f64,
}

/// Where some of the values lie, with the whole moves and the fractions of one that this takes.
#[derive(Clone, Default)]
pub struct Choice {
    pub values: Vec<f64>,
    pub spent: [usize; 2],
}

impl Budget {
    pub fn of(region: &Region) -> Option<Budget> {
        let count = region.vars.len();
        let one_way = |ends: Vec<(f64, f64)>, size: f64| Budget {
            base: ends.iter().map(|end| end.0).collect(),
            moves: ends.iter().map(|(from, to)| if from == to { Vec::new() } else { vec![to - from] }).collect(),
            may_rest: vec![true; count],
            size,
        };
        let budget = match &region.geometry {
            Geometry::Box => one_way(region.lower.iter().copied().zip(region.upper.clone()).collect(), f64::INFINITY),
            &Geometry::Budget(size) => {
                let both =
                    |k| [-region.half_width(k), region.half_width(k)].into_iter().filter(|&by| by != 0.0).collect();
                let moves = (0..count).map(both).collect();
                Budget { base: region.centre.clone(), moves, may_rest: vec![false; count], size }
            }
            Geometry::General(set) if set.columns.len() == count && set.cones.is_empty() && set.pairs.is_empty() => {
                let mut rows = set.rows.iter().filter(|row| !row.is_free());
                let (Some(row), None) = (rows.next(), rows.next()) else { return None };
                let (form, most) = match (row.lower.is_finite(), row.upper.is_finite()) {
                    (false, true) => (row.form.clone(), row.upper),
                    (true, false) => (row.form.times(-1.0), -row.lower),
                    _ => return None,
                };
                let mut ends: Vec<(f64, f64)> = set.columns.iter().map(|column| (column.lower, column.upper)).collect();
                let (mut room, mut prices) = (most - form.constant, Vec::new());
                for &(var, weight) in &form.linear {
                    let (from, to) = &mut ends[var.index()];
                    if weight < 0.0 {
                        std::mem::swap(from, to);
                    }
                    room -= weight * *from;
                    prices.extend(Some(weight * (*to - *from)).filter(|&price| price != 0.0));
                }
                let price = *prices.first()?;
                let is_even = prices.len() == ends.iter().filter(|(from, to)| from != to).count()
                    && prices.iter().all(|other| (other - price).abs() <= ROUNDING * price);
                let is_integer = set.columns[0].integer;
                (is_even && (!is_integer || ends.iter().all(|(from, to)| (to - from).abs() <= 1.0))).then_some(())?;
                let (size, whole) = ((room / price).max(0.0), (room / price + ROUNDING).floor().max(0.0));
                one_way(ends, if is_integer || size - whole <= ROUNDING { whole } else { size })
            }
            _ => return None,
        };
        budget.base.iter().chain(budget.moves.iter().flatten()).all(|x| x.is_finite()).then_some(budget)
    }

    /// Keeps only the moves that a worst case needs. `is_harmless` tells whether moving a value in the direction of a
    /// sign never raises the cost.
    pub fn narrowed(mut self, is_harmless: impl Fn(usize, f64) -> bool) -> Budget {
        for (k, moves) in self.moves.iter_mut().enumerate() {
            moves.retain(|by| !is_harmless(k, by.signum()));
            self.may_rest[k] = moves.is_empty() || self.may_rest[k] && !is_harmless(k, -moves[0].signum());
        }
        if self.size >= self.moving().len() as f64 {
            self.size = f64::INFINITY;
            for k in (0..self.base.len()).filter(|&k| !self.may_rest[k]) {
                let first = self.moves[k].remove(0);
                self.base[k] += first;
                self.moves[k].iter_mut().for_each(|by| *by -= first);
            }
            self.may_rest.fill(true);
        }
        self
    }

    /// The positions of the values that may move.
    pub fn moving(&self) -> Vec<usize> {
        (0..self.base.len()).filter(|&k| !self.moves[k].is_empty()).collect()
    }

    /// How many whole moves it allows, and how many fractions of one.
    pub fn allowance(&self) -> [usize; 2] {
        [self.size as usize, usize::from(self.size.fract() > 0.0)]
    }

    /// The vertex that maximises `direction · ξ`.
    pub fn farthest(&self, direction: &[f64]) -> Vec<f64> {
        let best = |k: usize| {
            let gains = self.moves[k].iter().map(|&by| (by * direction[k], k, by));
            gains.max_by(|a, b| a.0.total_cmp(&b.0)).filter(|best| best.0 > 0.0 || !self.may_rest[k])
        };
        let mut moves: Vec<(f64, usize, f64)> = (0..self.base.len()).filter_map(best).collect();
        moves.sort_by(|a, b| b.0.total_cmp(&a.0));
        let mut point = self.base.clone();
        for ((_, k, by), spent) in moves.into_iter().zip(0..) {
            point[k] += by * (self.size - f64::from(spent)).clamp(0.0, 1.0);
        }
        point
    }

    /// Where some of the moving values may lie in a worst case, unless there are more than `most` ways.
    pub fn choices(&self, values: &[usize], most: usize) -> Option<Vec<Choice>> {
        let allowance = self.allowance();
        // Where these are all that move, what they leave unspent is wasted.
        let spends_all = values.len() == self.moving().len() && values.iter().all(|&k| !self.may_rest[k]);
        let mut choices = vec![Choice::default()];
        for (done, &k) in values.iter().enumerate() {
            let mut longer = Vec::new();
            for choice in &choices {
                let mut extend = |by: f64, spent: [usize; 2]| {
                    longer.push(Choice { values: [&choice.values[..], &[self.base[k] + by]].concat(), spent });
                };
                let [whole, fractions] = choice.spent;
                if !spends_all || allowance[0] - whole + allowance[1] - fractions < values.len() - done {
                    extend(0.0, choice.spent);
                }
                for &by in &self.moves[k] {
                    if whole < allowance[0] {
                        extend(by, [whole + 1, fractions]);
                    }
                    if fractions < allowance[1] {
                        extend(by * self.size.fract(), [whole, fractions + 1]);
                    }
                }
            }
            choices = Some(longer).filter(|longer| longer.len() <= most)?;
        }
        Some(choices)
    }
}
