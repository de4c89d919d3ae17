//! A histogram in bounded memory, of values whose range is not known in advance.
//!
//! Bins are aligned to a power of two, which doubles whenever the values span too many. So two histograms always nest,
//! and merge with no error.

use serde::{Deserialize, Serialize};

/// A finished histogram has from half this many bins to this many.
const MOST_BINS: f64 = 64.0;
/// The first bins are this much narrower than the first value, which is about a solver's accuracy.
const FINEST: f64 = 1e-8;

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Bins {
    pub width: f64,
    /// Where the first bin starts, in widths.
    first: f64,
    pub weights: Vec<f64>,
}

impl Bins {
    /// A value that is not finite is left out.
    pub fn add(&mut self, value: f64, weight: f64) {
        if !value.is_finite() {
            return;
        }
        if self.weights.is_empty() {
            self.width = self.width.max((FINEST * value.abs().max(FINEST)).log2().floor().exp2());
            self.first = (value / self.width).floor();
        }
        let mut at = (value / self.width).floor() - self.first;
        while (at + 1.0).max(self.weights.len() as f64) - at.min(0.0) > MOST_BINS {
            self.widen();
            at = (value / self.width).floor() - self.first;
        }
        if at < 0.0 {
            self.weights.splice(..0, std::iter::repeat_n(0.0, -at as usize));
            self.first += at;
            at = 0.0;
        }
        self.weights.resize(self.weights.len().max(at as usize + 1), 0.0);
        self.weights[at as usize] += weight;
    }

    pub fn merge(&mut self, other: &Bins) {
        while !self.weights.is_empty() && self.width < other.width {
            self.widen();
        }
        self.width = self.width.max(other.width);
        for (start, weight) in other.iter() {
            self.add(start + other.width / 2.0, weight);
        }
    }

    /// Where each bin starts, and its weight.
    pub fn iter(&self) -> impl Iterator<Item = (f64, f64)> {
        self.weights.iter().enumerate().map(|(at, &weight)| ((self.first + at as f64) * self.width, weight))
    }

    fn widen(&mut self) {
        if self.first.rem_euclid(2.0) == 1.0 {
            self.weights.insert(0, 0.0);
        }
        self.weights = self.weights.chunks(2).map(|pair| pair.iter().sum()).collect();
        (self.first, self.width) = ((self.first / 2.0).floor(), 2.0 * self.width);
    }
}

#[cfg(test)]
mod tests {
    use rand::RngExt;

    use super::Bins;

    #[test]
    fn merged_bins_count_as_a_direct_count_does() {
        for seed in 0..100 {
            let mut random = crate::stats::stream(seed, 0);
            let middle = random.random_range(-5.0..5.0);
            let spread = 10f64.powi(random.random_range(-4..9));
            let values: Vec<f64> = (0..300).map(|_| middle + spread * random.random_range(-1.0..1.0)).collect();
            let mut all = Bins::default();
            for chunk in values.chunks(random.random_range(1..100)) {
                let mut own = Bins::default();
                for &value in chunk.iter() {
                    own.add(value, 1.0);
                }
                all.merge(&own);
            }
            assert!((32..=64).contains(&all.weights.len()) && all.weights.iter().sum::<f64>() == 300.0);
            for (start, weight) in all.iter() {
                assert_eq!(
                    values.iter().filter(|value| (start..start + all.width).contains(value)).count() as f64,
                    weight
                );
            }
        }
    }
}
