//! A Gaussian kernel density with Silverman's bandwidth, held as its distribution function on a fine grid.

use super::marginal::normal_cdf;

/// The grid reaches this many bandwidths past the data, which leaves out a millionth of one kernel.
const REACH: f64 = 4.75;
/// Between the points of the grid, the distribution function is linear.
const POINTS: usize = 1024;

#[derive(Debug, PartialEq)]
pub struct Kde {
    first: f64,
    step: f64,
    /// From exactly 0 to exactly 1.
    levels: Vec<f64>,
}

impl Kde {
    /// Data with no spread have no density.
    pub fn fit(data: &[f64]) -> Option<Kde> {
        let mut sorted = data.to_vec();
        sorted.sort_by(f64::total_cmp);
        let count = sorted.len() as f64;
        let lowest = *sorted.first()?;
        let highest = *sorted.last()?;
        if lowest == highest {
            return None;
        }
        let mean = sorted.iter().sum::<f64>() / count;
        let sd = (sorted.iter().map(|value| (value - mean).powi(2)).sum::<f64>() / (count - 1.0)).sqrt();
        let quartiles = sorted[sorted.len() * 3 / 4] - sorted[sorted.len() / 4];
        let bandwidth = 0.9 * if quartiles > 0.0 { sd.min(quartiles / 1.34) } else { sd } * count.powf(-0.2);
        let first = lowest - REACH * bandwidth;
        let step = (highest - lowest + 2.0 * REACH * bandwidth) / (POINTS - 1) as f64;
        let level = |x: f64| {
            let near = |offset: f64| sorted.partition_point(|&value| value < x + offset * bandwidth);
            let below = near(-REACH);
            let above = near(REACH);
            (below as f64 + sorted[below..above].iter().map(|value| normal_cdf((x - value) / bandwidth)).sum::<f64>())
                / count
        };
        let mut levels: Vec<f64> = (0..POINTS).map(|k| level(first + k as f64 * step)).collect();
        levels[0] = 0.0;
        levels[POINTS - 1] = 1.0;
        Some(Kde { first, step, levels })
    }

    pub fn cdf(&self, x: f64) -> f64 {
        let position = ((x - self.first) / self.step).clamp(0.0, (POINTS - 1) as f64);
        let k = (position as usize).min(POINTS - 2);
        self.levels[k] + (position - k as f64) * (self.levels[k + 1] - self.levels[k])
    }

    pub fn quantile(&self, u: f64) -> f64 {
        let k = self.levels.partition_point(|&level| level < u).clamp(1, POINTS - 1) - 1;
        let rise = self.levels[k + 1] - self.levels[k];
        self.first + self.step * (k as f64 + if rise > 0.0 { (u - self.levels[k]) / rise } else { 0.0 })
    }
}
