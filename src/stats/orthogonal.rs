//! Orthonormal polynomials of a distribution with mean 0 and variance 1, and its Gauss rules (Gautschi, 2004, chapters
//! 1 to 3).
//!
//! They follow the recurrence `bₖ₊₁ ψₖ₊₁(ξ) = (ξ - aₖ) ψₖ(ξ) - bₖ ψₖ₋₁(ξ)`, from `ψ₀ = 1` and `b₀ = 0`.

use super::marginal::{Marginal, Shape, normal_rule_on};

/// So many points stand for a distribution with no closed form. A kernel density's quantiles are steep between its
/// modes.
const DISCRETE_POINTS: usize = 8001;
/// A node this near to the mean is the mean, which sparse rules then share.
const CENTRE: f64 = 1e-12;

#[derive(Clone, Debug)]
pub struct Family {
    pub name: &'static str,
    /// The value itself is `mean + sd ξ`.
    pub mean: f64,
    pub sd: f64,
    /// Each has an entry for every degree from 0.
    pub a: Vec<f64>,
    pub b: Vec<f64>,
}

impl Family {
    pub fn hermite(degree: usize) -> Family {
        Family::standardised("hermite", degree, |k| (0.0, k.sqrt()))
    }

    pub fn legendre(lower: f64, upper: f64, degree: usize) -> Family {
        Family::jacobi("legendre", 0.0, 0.0, degree).moved((lower + upper) / 2.0, (upper - lower) / 2.0)
    }

    /// `degree` is at least 1. `None` for a distribution with no spread.
    pub fn of(marginal: &Marginal, degree: usize) -> Option<Family> {
        let (lower, upper) = marginal.support();
        let family = match marginal.shape {
            Shape::Point(_) => return None,
            Shape::Uniform { .. } => Family::legendre(lower, upper, degree),
            Shape::Normal { mean, sd } if !marginal.is_truncated() => Family::hermite(degree).moved(mean, sd),
            Shape::Beta { a, b, scale } if !marginal.is_truncated() => {
                Family::jacobi("jacobi", b - 1.0, a - 1.0, degree).moved(scale / 2.0, scale / 2.0)
            }
            _ => Family::stieltjes(marginal, degree),
        };
        (family.sd != 0.0).then_some(family)
    }

    /// From `(aₖ, bₖ)` of the value itself, whose mean is `a₀` and whose standard deviation is `b₁`.
    fn standardised(name: &'static str, degree: usize, mut recurrence: impl FnMut(f64) -> (f64, f64)) -> Family {
        let pairs: Vec<(f64, f64)> = (0..=degree).map(|k| recurrence(k as f64)).collect();
        let mean = pairs[0].0;
        let sd = pairs[1].1;
        let (a, b) = pairs.iter().map(|(a, b)| ((a - mean) / sd, b / sd)).unzip();
        Family { name, mean, sd, a, b }
    }

    fn moved(self, offset: f64, factor: f64) -> Family {
        Family { mean: offset + factor * self.mean, sd: factor * self.sd, ..self }
    }

    /// For the weight `(1 - x)^α (1 + x)^β` on [-1, 1].
    fn jacobi(name: &'static str, alpha: f64, beta: f64, degree: usize) -> Family {
        Family::standardised(name, degree, |k| {
            let s = 2.0 * k + alpha + beta;
            if k == 0.0 {
                return ((beta - alpha) / (s + 2.0), 0.0);
            }
            let ratio = if k == 1.0 { 1.0 } else { (k + alpha + beta) / (s - 1.0) };
            let squared = 4.0 * k * (k + alpha) * (k + beta) * ratio / (s * s * (s + 1.0));
            ((beta * beta - alpha * alpha) / (s * (s + 2.0)), squared.sqrt())
        })
    }

    /// Runs the recurrence on a fine discrete distribution, taking each coefficient as an inner product.
    fn stieltjes(marginal: &Marginal, degree: usize) -> Family {
        let median = marginal.quantile(0.5);
        let (x, mut current): (Vec<f64>, Vec<f64>) =
            normal_rule_on(DISCRETE_POINTS).map(|(z, weight)| (marginal.at_normal(z) - median, weight.sqrt())).unzip();
        let mut previous = vec![0.0; x.len()];
        let step = |k: f64| {
            let b = current.iter().map(|value| value * value).sum::<f64>().sqrt();
            for value in current.iter_mut() {
                *value /= b;
            }
            let a: f64 = x.iter().zip(&current).map(|(x, value)| x * value * value).sum();
            for ((x, current), previous) in x.iter().zip(&mut current).zip(&mut previous) {
                (*previous, *current) = (*current, (x - a) * *current - b * *previous);
            }
            (a, if k == 0.0 { 0.0 } else { b })
        };
        Family::standardised("stieltjes", degree, step).moved(median, 1.0)
    }

    /// `ψ₀(ξ)`, `ψ₁(ξ)` and so on.
    pub fn values(&self, xi: f64) -> impl Iterator<Item = f64> {
        (0..self.a.len()).scan((0.0, 1.0), move |(previous, current), k| {
            if k > 0 {
                (*previous, *current) =
                    (*current, ((xi - self.a[k - 1]) * *current - self.b[k - 1] * *previous) / self.b[k]);
            }
            Some(*current)
        })
    }

    /// For each `ψ`, its coefficients of `1`, `ξ`, `ξ²` and so on.
    pub fn in_powers(&self) -> Vec<Vec<f64>> {
        let mut all = vec![vec![1.0]];
        for k in 1..self.a.len() {
            let of = |degree: Option<usize>, power: Option<usize>| {
                degree.zip(power).and_then(|(degree, power)| all[degree].get(power).copied()).unwrap_or(0.0)
            };
            let next = |power: usize| {
                let raised = of(Some(k - 1), power.checked_sub(1)) - self.a[k - 1] * of(Some(k - 1), Some(power));
                (raised - self.b[k - 1] * of(k.checked_sub(2), Some(power))) / self.b[k]
            };
            all.push((0..=k).map(next).collect());
        }
        all
    }

    /// The nodes and weights that are exact to degree `2 count - 1`. The nodes are the eigenvalues of the recurrence's
    /// tridiagonal matrix, found by bisection on the number of its negative pivots.
    pub fn gauss(&self, count: usize) -> Vec<(f64, f64)> {
        let rows = || self.a.iter().zip(&self.b).take(count);
        let reach = 2.0 * rows().map(|(a, b)| a.abs() + b).fold(1.0, f64::max) + 1.0;
        let below = |xi: f64| {
            let pivots = rows().scan(1.0, |pivot: &mut f64, (a, b)| {
                *pivot = a - xi - b * b / *pivot;
                Some(*pivot)
            });
            pivots.filter(|&pivot| pivot < 0.0).count()
        };
        let node = |k: usize| {
            let xi = super::bisect((-2.0 * reach, 2.0 * reach), |xi| below(xi) <= k);
            let xi = if xi.abs() < CENTRE { 0.0 } else { xi };
            (xi, self.values(xi).take(count).map(|value| value * value).sum::<f64>().recip())
        };
        (0..count).map(node).collect()
    }
}
