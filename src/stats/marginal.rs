//! The distribution of one uncertain value, perhaps truncated to a support.

use std::f64::consts::SQRT_2;
use std::sync::Arc;

use statrs::function::{erf, gamma};

use super::beta;
use super::kde::Kde;

/// A support with less probability than this is surely a slip, and its quantiles would be mostly rounding.
const LEAST_MASS: f64 = 1e-12;
/// Past this many standard deviations, a normal's probability is below rounding.
const NORMAL_REACH: f64 = 8.0;
/// For smooth integrands under a normal weight, the trapezoidal rule on this many points is exact to rounding.
const NORMAL_POINTS: usize = 641;

#[derive(Clone, Debug, PartialEq)]
pub enum Shape {
    Point(f64),
    Normal {
        mean: f64,
        sd: f64,
    },
    Uniform {
        lower: f64,
        upper: f64,
    },
    Weibull {
        shape: f64,
        scale: f64,
    },
    /// Stretched from [0, 1] to [0, `scale`].
    Beta {
        a: f64,
        b: f64,
        scale: f64,
    },
    /// `scale · exp(N(mu, sigma))`
    LogNormal {
        mu: f64,
        sigma: f64,
        scale: f64,
    },
    Kde(Arc<Kde>),
    /// Rising values, each with a probability above 0.
    Discrete(Arc<[(f64, f64)]>),
}

#[derive(Clone, Debug, PartialEq)]
pub struct Marginal {
    pub shape: Shape,
    support: (f64, f64),
    /// The probabilities of the untruncated distribution up to either end of the support.
    window: (f64, f64),
}

pub fn normal_cdf(z: f64) -> f64 {
    0.5 * erf::erfc(-z / SQRT_2)
}

pub fn normal_quantile(probability: f64) -> f64 {
    -SQRT_2 * erf::erfc_inv(2.0 * probability)
}

/// The mean of the highest `1 - level` of the standard normal distribution.
pub fn normal_cvar(level: f64) -> f64 {
    (-normal_quantile(level).powi(2) / 2.0).exp() / std::f64::consts::TAU.sqrt() / (1.0 - level)
}

/// Points and weights that integrate against the standard normal distribution.
pub fn normal_rule() -> impl Iterator<Item = (f64, f64)> + Clone {
    normal_rule_on(NORMAL_POINTS)
}

pub fn normal_rule_on(count: usize) -> impl Iterator<Item = (f64, f64)> + Clone {
    let step = 2.0 * NORMAL_REACH / (count - 1) as f64;
    let points = (0..count).map(move |k| k as f64 * step - NORMAL_REACH);
    points.map(move |z| (z, step * (-z * z / 2.0).exp() / std::f64::consts::TAU.sqrt()))
}

impl Shape {
    pub fn kde(data: &[f64]) -> Shape {
        Kde::fit(data).map_or(Shape::Point(data[0]), |kde| Shape::Kde(Arc::new(kde)))
    }

    /// From values and their probabilities, which sum to 1.
    pub fn discrete(atoms: impl Iterator<Item = (f64, f64)>) -> Shape {
        let mut atoms: Vec<(f64, f64)> = atoms.filter(|atom| atom.1 > 0.0).collect();
        atoms.sort_by(|a, b| a.0.total_cmp(&b.0));
        let merged = atoms.chunk_by(|a, b| a.0 == b.0).map(|same| (same[0].0, same.iter().map(|atom| atom.1).sum()));
        Shape::Discrete(merged.collect())
    }

    /// The same distribution as a point, where it has no spread, or why its parameters make no distribution.
    fn vetted(self) -> Result<Shape, &'static str> {
        let finite = |numbers: &[f64]| numbers.iter().all(|number| number.is_finite());
        let positive = |numbers: &[f64]| finite(numbers) && numbers.iter().all(|&number| number > 0.0);
        match self {
            Shape::Normal { mean, sd } if !finite(&[mean, sd]) || sd < 0.0 => Err("`sd` must be finite and at least 0"),
            Shape::Normal { mean, sd: 0.0 } => Ok(Shape::Point(mean)),
            Shape::Uniform { lower, upper } if !finite(&[lower, upper]) || lower > upper => {
                Err("`lo` and `hi` must be finite and in order")
            }
            Shape::Uniform { lower, upper } if lower == upper => Ok(Shape::Point(lower)),
            Shape::Weibull { shape, scale } if !positive(&[shape, scale]) => Err("`shape` and `scale` must be above 0"),
            Shape::Beta { scale: 0.0, .. } => Ok(Shape::Point(0.0)),
            Shape::Beta { a, b, scale } if !positive(&[a, b, scale]) => Err("`a`, `b` and `scale` must be above 0"),
            Shape::LogNormal { mu, sigma, scale } if !finite(&[mu]) || !positive(&[sigma, scale]) => {
                Err("`sigma` and `scale` must be above 0")
            }
            sound => Ok(sound),
        }
    }

    fn cdf(&self, x: f64) -> f64 {
        match *self {
            Shape::Point(value) => f64::from(x >= value),
            _ if x.is_infinite() => f64::from(x > 0.0),
            Shape::Normal { mean, sd } => normal_cdf((x - mean) / sd),
            Shape::Uniform { lower, upper } => ((x - lower) / (upper - lower)).clamp(0.0, 1.0),
            Shape::Weibull { shape, scale } => -(-(x.max(0.0) / scale).powf(shape)).exp_m1(),
            Shape::Beta { a, b, scale } => beta::cdf(a, b, x / scale),
            Shape::LogNormal { .. } if x <= 0.0 => 0.0,
            Shape::LogNormal { mu, sigma, scale } => normal_cdf(((x / scale).ln() - mu) / sigma),
            Shape::Kde(ref kde) => kde.cdf(x),
            Shape::Discrete(ref atoms) => atoms.iter().filter(|atom| atom.0 <= x).map(|atom| atom.1).sum(),
        }
    }

    #[inline]
    fn quantile(&self, u: f64) -> f64 {
        match *self {
            Shape::Point(value) => value,
            Shape::Normal { mean, sd } => mean + sd * normal_quantile(u),
            Shape::Uniform { lower, upper } => lower + u * (upper - lower),
            Shape::Weibull { shape, scale } => scale * (-(-u).ln_1p()).powf(shape.recip()),
            Shape::Beta { a, b, scale } => scale * beta::quantile(a, b, u),
            Shape::LogNormal { mu, sigma, scale } => scale * (mu + sigma * normal_quantile(u)).exp(),
            Shape::Kde(ref kde) => kde.quantile(u),
            Shape::Discrete(ref atoms) => {
                let mut rest = u;
                let is_reached = |atom: &&(f64, f64)| {
                    rest -= atom.1;
                    rest <= 0.0
                };
                atoms.iter().find(is_reached).unwrap_or(&atoms[atoms.len() - 1]).0
            }
        }
    }
}

impl Marginal {
    pub fn new(shape: Shape, lower: f64, upper: f64) -> Result<Marginal, &'static str> {
        if let Shape::Discrete(_) = shape {
            return Ok(Marginal { shape, support: (lower, upper), window: (0.0, 1.0) });
        }
        let shape = if lower == upper { shape.vetted().map(|_| Shape::Point(lower))? } else { shape.vetted()? };
        let window = match shape {
            Shape::Point(value) => (f64::from(value < lower), f64::from(value <= upper)),
            _ => (shape.cdf(lower), shape.cdf(upper)),
        };
        if window.1 - window.0 < LEAST_MASS {
            return Err("it gives next to no probability to the support after `in`");
        }
        Ok(Marginal { shape, support: (lower, upper), window })
    }

    /// Its values and their probabilities, if it was written as a list of them.
    pub fn atoms(&self) -> Option<&[(f64, f64)]> {
        if let Shape::Discrete(atoms) = &self.shape { Some(atoms) } else { None }
    }

    pub fn is_truncated(&self) -> bool {
        self.window != (0.0, 1.0)
    }

    /// The least and the most that it can be.
    pub fn support(&self) -> (f64, f64) {
        let (lower, upper) = match self.shape {
            Shape::Normal { .. } => (f64::NEG_INFINITY, f64::INFINITY),
            Shape::Weibull { .. } | Shape::LogNormal { .. } => (0.0, f64::INFINITY),
            _ => (self.shape.quantile(0.0), self.shape.quantile(1.0)),
        };
        (lower.max(self.support.0), upper.min(self.support.1))
    }

    #[inline]
    pub fn quantile(&self, u: f64) -> f64 {
        let u =
            (self.window.0 + u * (self.window.1 - self.window.0)).clamp(f64::MIN_POSITIVE, 1.0 - f64::EPSILON / 2.0);
        self.shape.quantile(u).max(self.support.0).min(self.support.1)
    }

    /// The value that stands as high in this distribution as `z` does in the standard normal one.
    pub fn at_normal(&self, z: f64) -> f64 {
        match self.shape {
            Shape::Normal { mean, sd } if !self.is_truncated() => mean + sd * z,
            _ => self.quantile(normal_cdf(z)),
        }
    }

    pub fn sd(&self) -> f64 {
        match self.shape {
            Shape::Normal { sd, .. } if !self.is_truncated() => sd,
            Shape::Discrete(ref atoms) => {
                let mean = self.mean();
                atoms.iter().map(|(value, weight)| weight * (value - mean).powi(2)).sum::<f64>().sqrt()
            }
            _ => {
                let mean = self.mean();
                normal_rule().map(|(z, weight)| weight * (self.at_normal(z) - mean).powi(2)).sum::<f64>().sqrt()
            }
        }
    }

    pub fn mean(&self) -> f64 {
        match self.shape {
            Shape::Point(value) => value,
            Shape::Discrete(ref atoms) => atoms.iter().map(|(value, weight)| weight * value).sum(),
            Shape::Uniform { .. } => self.quantile(0.5),
            Shape::Normal { mean, .. } if !self.is_truncated() => mean,
            Shape::Beta { a, b, scale } if !self.is_truncated() => scale * a / (a + b),
            Shape::Weibull { shape, scale } if !self.is_truncated() => scale * gamma::gamma(1.0 + shape.recip()),
            Shape::Kde(ref kde) => kde.mean_between(self.window),
            _ => normal_rule().map(|(z, weight)| weight * self.at_normal(z)).sum(),
        }
    }
}
