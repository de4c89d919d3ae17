//! The joint distribution of the values of one `uncertain` declaration.

use rand::{Rng, RngExt, SeedableRng};
use rand_xoshiro::{SplitMix64, Xoshiro256PlusPlus};

use super::{Copula, Marginal};

/// The random numbers of one sample. Each has its own, so the order in which samples are drawn does not matter.
pub fn stream(seed: u64, sample: u64) -> Xoshiro256PlusPlus {
    Xoshiro256PlusPlus::seed_from_u64(SplitMix64::seed_from_u64(seed).next_u64() ^ sample)
}

#[derive(Clone, Debug, PartialEq)]
pub struct Samples {
    pub rows: Vec<Vec<f64>>,
    /// They sum to 1.
    pub weights: Vec<f64>,
    cumulative: Vec<f64>,
}

impl Samples {
    /// Only the proportions of the weights matter.
    pub fn new(rows: Vec<Vec<f64>>, weights: &[f64]) -> Samples {
        let total: f64 = weights.iter().sum();
        let weights: Vec<f64> = weights.iter().map(|weight| weight / total).collect();
        let running = |sum: &mut f64, weight: &f64| Some(std::mem::replace(sum, *sum + weight) + weight);
        Samples { rows, cumulative: weights.iter().scan(0.0, running).collect(), weights }
    }

    pub fn equally_likely(rows: Vec<Vec<f64>>) -> Samples {
        let weights = vec![1.0; rows.len()];
        Samples::new(rows, &weights)
    }

    pub fn mean(&self) -> Vec<f64> {
        let column = |k: usize| self.rows.iter().zip(&self.weights).map(|(row, weight)| row[k] * weight).sum();
        (0..self.rows.first().map_or(0, Vec::len)).map(column).collect()
    }
}

#[derive(Clone, Debug, PartialEq)]
pub enum Distribution {
    /// The marginals fall into equal runs, one for each step, and each run has its copula.
    Parametric {
        marginals: Vec<Marginal>,
        copulas: Vec<Copula>,
    },
    Samples(Samples),
    /// Every distribution with these means and standard deviations.
    Moments {
        mean: Vec<f64>,
        sd: Vec<f64>,
    },
}

impl Distribution {
    pub fn mean(&self) -> Vec<f64> {
        match self {
            Distribution::Parametric { marginals, .. } => marginals.iter().map(Marginal::mean).collect(),
            Distribution::Samples(samples) => samples.mean(),
            Distribution::Moments { mean, .. } => mean.clone(),
        }
    }

    /// About how large one of its values is, be that by its mean or by its spread.
    pub fn ordinary_size(&self, position: usize) -> f64 {
        match self {
            Distribution::Parametric { marginals, .. } => {
                [0.16, 0.84].map(|level| marginals[position].quantile(level).abs()).into_iter().fold(0.0, f64::max)
            }
            Distribution::Samples(Samples { rows, weights, .. }) => {
                rows.iter().zip(weights).map(|(row, weight)| weight * row[position].abs()).sum()
            }
            Distribution::Moments { mean, sd } => mean[position].hypot(sd[position]),
        }
    }

    /// How many combinations its values have, if it is `discrete`.
    pub fn combinations(&self) -> Option<f64> {
        let Distribution::Parametric { marginals, .. } = self else { return None };
        marginals.iter().map(|marginal| Some(marginal.atoms()?.len() as f64)).product()
    }

    /// Whether it is one distribution, so that it can be drawn from.
    pub fn is_definite(&self) -> bool {
        !matches!(self, Distribution::Moments { .. })
    }

    /// Draws all its values, with no allocation. A distribution that is not definite gives NaN.
    pub fn draw(&self, rng: &mut impl Rng, values: &mut [f64]) {
        match self {
            Distribution::Parametric { marginals, copulas } => {
                let width = (marginals.len() / copulas.len()).max(1);
                let runs = marginals.chunks(width).zip(values.chunks_mut(width));
                for (copula, (marginals, values)) in copulas.iter().zip(runs) {
                    copula.draw(marginals, rng, values);
                }
            }
            Distribution::Samples(Samples { rows, cumulative, .. }) => {
                let level: f64 = rng.random();
                values.copy_from_slice(&rows[cumulative.partition_point(|&sum| sum <= level).min(rows.len() - 1)]);
            }
            Distribution::Moments { .. } => values.fill(f64::NAN),
        }
    }
}
