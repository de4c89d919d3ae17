//! A Gaussian kernel density with Silverman's bandwidth, held as its distribution function on a fine grid.

use super::marginal::normal_cdf;

/// The grid reaches this many bandwidths past the data, which leaves out a millionth of one kernel.
const REACH: f64 = 4.75;
/// The grid's step is no longer than its whole span over this.
const FEWEST_STEPS: f64 = 1023.0;
/// Nor is it longer than this many bandwidths, however far an outlier lies.
const LONGEST_STEP: f64 = 1.0 / 16.0;

/// Between the knots, the distribution function is linear. There are none in the gaps that no kernel reaches.
#[derive(Debug, PartialEq)]
pub struct Kde {
    knots: Vec<f64>,
    /// From exactly 0 to exactly 1.
    levels: Vec<f64>,
}

impl Kde {
    /// Data with no spread have no density.
    pub fn fit(data: &[f64]) -> Option<Kde> {
        let mut sorted = data.to_vec();
        sorted.sort_by(f64::total_cmp);
        let count = sorted.len() as f64;
        let span = sorted.last()? - sorted.first()?;
        let mean = sorted.iter().sum::<f64>() / count;
        let sd = (sorted.iter().map(|value| (value - mean).powi(2)).sum::<f64>() / (count - 1.0)).sqrt();
        let quartiles = sorted[sorted.len() * 3 / 4] - sorted[sorted.len() / 4];
        let bandwidth = 0.9 * if quartiles > 0.0 { sd.min(quartiles / 1.34) } else { sd } * count.powf(-0.2);
        if span == 0.0 || !bandwidth.is_normal() {
            return None;
        }
        let reach = REACH * bandwidth;
        let longest = ((span + 2.0 * reach) / FEWEST_STEPS).min(LONGEST_STEP * bandwidth);
        let mut kde = Kde { knots: Vec::new(), levels: Vec::new() };
        let mut passed = 0.0;
        for cluster in sorted.chunk_by(|a, b| b - a <= 2.0 * reach) {
            let width = cluster[cluster.len() - 1] - cluster[0] + 2.0 * reach;
            let steps = (width / longest).round() as usize;
            for k in 0..=steps {
                let x = cluster[0] - reach + width * k as f64 / steps as f64;
                let mass = match k {
                    0 => 0.0,
                    _ if k == steps => cluster.len() as f64,
                    _ => kernels_below(cluster, bandwidth, x),
                };
                kde.knots.push(x);
                kde.levels.push((passed + mass) / count);
            }
            passed += cluster.len() as f64;
        }
        Some(kde)
    }

    pub fn cdf(&self, x: f64) -> f64 {
        interpolate(&self.knots, &self.levels, x)
    }

    pub fn quantile(&self, u: f64) -> f64 {
        interpolate(&self.levels, &self.knots, u)
    }

    /// The mean of the part between two levels. A quadrature rule would step over the jump to an outlier.
    pub fn mean_between(&self, (low, high): (f64, f64)) -> f64 {
        let part = |(levels, knots): (&[f64], &[f64])| {
            let (from, to) = (levels[0].max(low), levels[1].min(high));
            if to > from { (to - from) * interpolate(levels, knots, (from + to) / 2.0) } else { 0.0 }
        };
        self.levels.windows(2).zip(self.knots.windows(2)).map(part).sum::<f64>() / (high - low)
    }
}

/// How many of the kernels round sorted values lie below `x`, in all.
fn kernels_below(sorted: &[f64], bandwidth: f64, x: f64) -> f64 {
    let [below, above] = [-REACH, REACH].map(|offset| sorted.partition_point(|&value| value < x + offset * bandwidth));
    below as f64 + sorted[below..above].iter().map(|value| normal_cdf((x - value) / bandwidth)).sum::<f64>()
}

/// The broken line through some points, which is level beyond its ends.
fn interpolate(xs: &[f64], ys: &[f64], x: f64) -> f64 {
    let k = xs.partition_point(|&knot| knot < x).clamp(1, xs.len() - 1) - 1;
    let run = xs[k + 1] - xs[k];
    let share = if run > 0.0 { ((x - xs[k]) / run).clamp(0.0, 1.0) } else { f64::from(x > xs[k]) };
    if share == 1.0 { ys[k + 1] } else { ys[k] + share * (ys[k + 1] - ys[k]) }
}

#[test]
fn an_outlier_keeps_its_own_share_and_the_mean() {
    let kde = Kde::fit(&[1.0, 2.0, 3.0, 4.0, 5.0, 6.0, 7.0, 1e6]).expect("the data have a spread");
    assert!((kde.cdf(4.0) - 3.5 / 8.0).abs() < 1e-5);
    assert_eq!(kde.cdf(1000.0), 7.0 / 8.0);
    assert!((kde.mean_between((0.0, 1.0)) - 125_003.5).abs() < 1e-4);
}
