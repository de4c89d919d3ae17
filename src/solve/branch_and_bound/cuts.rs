//! Rows that every integer solution meets and a relaxation's point does not.
//!
//! Mixed-integer rounding (Marchand and Wolsey, 2001): for whole `y ≥ 0` and `s ≥ 0`, with `f` the fraction of `b`,
//! `Σ aⱼ yⱼ - s ≤ b` implies `Σ (⌊aⱼ⌋ + (frac(aⱼ) - f)⁺ / (1 - f)) yⱼ - s / (1 - f) ≤ ⌊b⌋`.
//! A row is brought to that form by measuring each continuous column from one of its bounds, which may be a multiple of
//! an integer. So `Σ p ≥ demand` with `p ≤ size · on` gives rows about which units must be on.

use std::collections::BTreeMap;

use super::domain::{Bounds, INTEGRALITY, Inequality, LinearRows};

/// A fraction of the right side outside this range gives a weak or an ill-conditioned cut.
const FRACTIONS: std::ops::Range<f64> = 0.01..0.99;
/// A cut must pass this far from the point, in the space of the integers.
const LEAST_DEPTH: f64 = 1e-3;
const MOST_DIVISORS: usize = 8;
/// The coefficients of a cut's integers lie within this ratio.
const WIDEST_RANGE: f64 = 1e6;
/// A number of a cut this near an integer is that one, but for rounding.
const NOISE: f64 = 1e-11;

/// A coefficient that should be 0 must be, or a later round would scale it up into a wrong cut.
fn cleaned(number: f64) -> f64 {
    if (number - number.round()).abs() <= NOISE { number.round() } else { number }
}

/// `constant + slope · integer`
#[derive(Clone, Copy)]
struct VariableBound {
    constant: f64,
    integer: Option<(usize, f64)>,
}

impl VariableBound {
    fn at(self, x: &[f64]) -> f64 {
        self.constant + self.integer.map_or(0.0, |(j, slope)| slope * x[j])
    }
}

/// `Σ aⱼ yⱼ - s ≤ limit`, where `s = Σ slack.terms - slack.limit ≥ 0`.
struct Knapsack {
    integers: BTreeMap<usize, f64>,
    slack: Inequality,
    limit: f64,
}

struct Separator<'a> {
    rows: &'a LinearRows,
    bounds: &'a Bounds,
    x: &'a [f64],
}

/// The deepest cut from each side of each row that has one. The bounds must hold for every integer solution.
pub fn separate(rows: &LinearRows, bounds: &Bounds, x: &[f64]) -> Vec<Inequality> {
    let separator = Separator { rows, bounds, x };
    let deepest = |side: &Inequality| {
        let knapsacks = [false, true].into_iter().filter_map(|drops_slack| separator.knapsack(side, drops_slack));
        let cuts = knapsacks.filter_map(|knapsack| separator.deepest_cut(&knapsack));
        cuts.max_by(|a, b| a.0.total_cmp(&b.0)).map(|(_, cut)| cut)
    };
    rows.sides.iter().filter_map(deepest).collect()
}

impl Separator<'_> {
    /// The tightest limit at the point on `sign · x[j]` from above, as a limit on `x[j]`.
    fn limit(&self, j: usize, sign: f64, not_from: &Inequality) -> Option<VariableBound> {
        let constant = if sign > 0.0 { self.bounds.upper[j] } else { self.bounds.lower[j] };
        let variable = self.rows.readers[j].iter().filter(|(_, a)| a * sign > 0.0).filter_map(|&(i, a)| {
            let side = &self.rows.sides[i];
            let [first, second] = side.terms[..] else { return None };
            let (other, b) = if first.0 == j { second } else { first };
            (self.rows.integer[other] && !std::ptr::eq(side, not_from))
                .then_some(VariableBound { constant: side.limit / a, integer: Some((other, -b / a)) })
        });
        let limits = variable.chain(constant.is_finite().then_some(VariableBound { constant, integer: None }));
        limits.min_by(|a, b| (sign * a.at(self.x)).total_cmp(&(sign * b.at(self.x))))
    }

    /// Measures each continuous column from its nearer limit, or else from that which leaves no slack in the row.
    fn knapsack(&self, side: &Inequality, drops_slack: bool) -> Option<Knapsack> {
        let slack = Inequality { terms: Vec::new(), limit: 0.0 };
        let mut knapsack = Knapsack { integers: BTreeMap::new(), slack, limit: side.limit };
        for &(j, a) in &side.terms {
            if self.bounds.is_fixed(j) {
                knapsack.limit -= a * self.bounds.lower[j];
                continue;
            } else if self.rows.integer[j] {
                *knapsack.integers.entry(j).or_default() += a;
                continue;
            }
            let distance = |limit: VariableBound| (limit.at(self.x) - self.x[j]).abs();
            let (limit, keeps_slack) = match (self.limit(j, -a.signum(), side), self.limit(j, a.signum(), side)) {
                (Some(least), Some(most)) if !drops_slack && distance(most) < distance(least) => (most, true),
                (Some(least), _) => (least, false),
                (None, most) => (most?, true),
            };
            knapsack.limit -= a * limit.constant;
            limit.integer.inspect(|&(k, slope)| *knapsack.integers.entry(k).or_default() += a * slope);
            if keeps_slack {
                knapsack.slack.terms.push((j, -a));
                knapsack.slack.terms.extend(limit.integer.map(|(k, slope)| (k, a * slope)));
                knapsack.slack.limit -= a * limit.constant;
            }
        }
        Some(knapsack)
    }

    fn deepest_cut(&self, knapsack: &Knapsack) -> Option<(f64, Inequality)> {
        let is_fractional = |j: usize| (self.x[j] - self.x[j].round()).abs() > INTEGRALITY;
        let fractional = knapsack.integers.iter().filter(|&(&j, &a)| a != 0.0 && is_fractional(j));
        let divisors = fractional.take(MOST_DIVISORS).flat_map(|(_, a)| [1.0, 0.5, 0.25].map(|part| part * a.abs()));
        let largest = knapsack.integers.values().fold(0.0, |largest, a| a.abs().max(largest));
        let divisors = divisors.chain([largest]).filter(|divisor| divisor * WIDEST_RANGE > largest);
        let cuts = divisors.flat_map(|divisor| [0.5, INTEGRALITY].map(|turn| self.rounded(knapsack, divisor, turn)));
        cuts.flatten().filter(|(depth, _)| *depth > LEAST_DEPTH).max_by(|a, b| a.0.total_cmp(&b.0))
    }

    /// The cut and its depth. An integer that is more than `turn` of the way up its range is measured from the top.
    fn rounded(&self, knapsack: &Knapsack, divisor: f64, turn: f64) -> Option<(f64, Inequality)> {
        let origin = |j: usize| {
            let (lower, upper) = (self.bounds.lower[j], self.bounds.upper[j]);
            if lower.is_infinite() || self.x[j] - lower > turn * (upper - lower) { (upper, -1.0) } else { (lower, 1.0) }
        };
        let b = (knapsack.limit - knapsack.integers.iter().map(|(&j, a)| a * origin(j).0).sum::<f64>()) / divisor;
        let f = Some(b - b.floor()).filter(|f| FRACTIONS.contains(f) && b.abs() < WIDEST_RANGE)?;
        let mut cut = Inequality { terms: Vec::new(), limit: b.floor() };
        let mut norm = 0.0;
        for (&j, a) in &knapsack.integers {
            let (from, sign) = origin(j);
            let a = sign * a / divisor;
            let rounded = cleaned(a.floor() + (a - a.floor() - f).max(0.0) / (1.0 - f));
            cut.terms.push((j, sign * rounded));
            cut.limit += sign * rounded * from;
            norm += rounded * rounded;
        }
        let weight = 1.0 / (divisor * (1.0 - f));
        cut.terms.extend(knapsack.slack.terms.iter().map(|&(j, a)| (j, -weight * a)));
        cut.limit = cleaned(cut.limit - weight * knapsack.slack.limit);
        Some((cut.excess(self.x) / f64::max(norm, 1.0).sqrt(), cut))
    }
}
