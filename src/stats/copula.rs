//! Dependence between marginals: the Nataf transform (a Gaussian copula) and Frank's copula.
//!
//! Nataf needs the correlation `r` of two normals that gives the wanted one between their images. With each image
//! expanded in Hermite polynomials, by quadrature, Mehler's formula gives that as `Σ aₖ bₖ rᵏ`, which rises with `r`.

use rand::{Rng, RngExt};
use rand_distr::{Open01, StandardNormal};

use super::bisect;
use super::marginal::{Marginal, normal_rule};
use crate::diagnostic::figure;

/// Enough for a correlation to six digits, for any distribution here.
const HERMITE_TERMS: usize = 60;
/// A correlation may be this far past what can be reached, or a matrix this far from semidefinite, by rounding.
const ROUNDING: f64 = 1e-7;
/// Past this, Frank's copula is lockstep to within rounding.
const LARGEST_THETA: f64 = 700.0;

#[derive(Clone, Debug, PartialEq)]
pub enum Copula {
    Independent,
    /// The rows of a lower triangular factor of the normals' correlation matrix.
    Gaussian(Vec<Vec<f64>>),
    Frank(f64),
}

/// The coefficients of a standardised marginal on the orthonormal Hermite polynomials from degree 1, or none for a
/// point.
fn hermite_expansion(marginal: &Marginal) -> Option<Vec<f64>> {
    let mean = marginal.mean();
    let mut coefficients = vec![0.0; HERMITE_TERMS];
    for (z, weight) in normal_rule() {
        let value = marginal.at_normal(z) - mean;
        let mut previous = 1.0;
        let mut current = z;
        for (coefficient, degree) in coefficients.iter_mut().zip((1..).map(f64::from)) {
            *coefficient += weight * value * current;
            (previous, current) = (current, (z * current - degree.sqrt() * previous) / (degree + 1.0).sqrt());
        }
    }
    let sd = coefficients.iter().map(|coefficient| coefficient * coefficient).sum::<f64>().sqrt();
    (sd > 0.0).then(|| coefficients.iter().map(|coefficient| coefficient / sd).collect())
}

/// The normals' correlation for a wanted one, or else the range that can be reached.
fn normal_correlation(a: &[f64], b: &[f64], wanted: f64) -> Result<f64, (f64, f64)> {
    let reached = |r: f64| a.iter().zip(b).rev().fold(0.0, |sum, (a, b)| (sum + a * b) * r);
    match (reached(-1.0), reached(1.0)) {
        _ if wanted == 0.0 => Ok(0.0),
        (low, high) if wanted < low - ROUNDING || wanted > high + ROUNDING => Err((low, high)),
        _ => Ok(bisect((-1.0, 1.0), |rho| reached(rho) < wanted)),
    }
}

impl Copula {
    /// `wanted(i, j)` is the correlation of two of the marginals themselves. `name` names one, for an error.
    pub fn nataf(
        marginals: &[Marginal],
        wanted: impl Fn(usize, usize) -> f64,
        name: impl Fn(usize) -> String,
    ) -> Result<Copula, String> {
        let mut expansions: Vec<Option<Vec<f64>>> = Vec::new();
        for (i, marginal) in marginals.iter().enumerate() {
            expansions.push(if i > 0 && marginals[i - 1] == *marginal {
                expansions[i - 1].clone()
            } else {
                hermite_expansion(marginal)
            });
        }
        let mut factor: Vec<Vec<f64>> = Vec::new();
        for i in 0..marginals.len() {
            let mut row: Vec<f64> = Vec::with_capacity(i + 1);
            let mut last = None;
            for (j, other) in factor.iter().enumerate() {
                let target = wanted(i, j);
                let r = match (&expansions[i], &expansions[j], last) {
                    (_, _, Some((known, r))) if known == target && expansions[j] == expansions[j - 1] => r,
                    (Some(a), Some(b), _) => normal_correlation(a, b, target).map_err(|(low, high)| {
                        let pair = format!("{} and {}", name(j), name(i));
                        let low = figure(low);
                        let high = figure(high);
                        format!(
                            "a correlation of {target} cannot be reached: the distributions of {pair} allow from {low} to {high}"
                        )
                    })?,
                    _ => 0.0,
                };
                last = Some((target, r));
                let rest = r - row.iter().zip(other).map(|(a, b)| a * b).sum::<f64>();
                row.push(if other[j] > 0.0 {
                    rest / other[j]
                } else if rest.abs() <= ROUNDING.sqrt() {
                    0.0
                } else {
                    f64::INFINITY
                });
            }
            let own = 1.0 - row.iter().map(|entry| entry * entry).sum::<f64>();
            if own < -ROUNDING || own.is_nan() {
                return Err(format!(
                    "these correlations cannot all be reached: those of {} contradict those before it",
                    name(i)
                ));
            }
            row.push(if own > ROUNDING { own.sqrt() } else { 0.0 });
            factor.push(row);
        }
        Ok(Copula::Gaussian(factor))
    }

    pub fn frank(theta: f64, count: usize) -> Result<Copula, String> {
        match theta {
            _ if theta.abs() > LARGEST_THETA => Err(format!("Frank's parameter must lie within ±{LARGEST_THETA}")),
            _ if theta.abs() < ROUNDING || count < 2 => Ok(Copula::Independent),
            ..0.0 if count > 2 => Err(format!("a negative parameter of Frank's copula fits two values, not {count}")),
            _ => Ok(Copula::Frank(theta)),
        }
    }

    /// Draws one value of each marginal.
    pub fn draw(&self, marginals: &[Marginal], rng: &mut impl Rng, values: &mut [f64]) {
        match *self {
            Copula::Independent => values
                .iter_mut()
                .zip(marginals)
                .for_each(|(value, distribution)| *value = distribution.quantile(rng.sample(Open01))),
            Copula::Gaussian(_) => {
                for value in values.iter_mut() {
                    *value = rng.sample(StandardNormal);
                }
                self.correlate(values);
                for (value, distribution) in values.iter_mut().zip(marginals) {
                    *value = distribution.at_normal(*value);
                }
            }
            Copula::Frank(theta) => {
                frank_levels(theta, rng, values);
                for (value, distribution) in values.iter_mut().zip(marginals) {
                    *value = distribution.quantile(*value);
                }
            }
        }
    }

    /// Turns independent standard normals into those of a Gaussian copula.
    pub fn correlate(&self, normals: &mut [f64]) {
        let Copula::Gaussian(factor) = self else { return };
        for (i, row) in factor.iter().enumerate().rev() {
            normals[i] = row.iter().zip(&*normals).map(|(weight, z)| weight * z).sum();
        }
    }
}

/// Uniform levels with Frank's dependence: for two by the conditional distribution, for more by Marshall and Olkin's
/// mixture.
fn frank_levels(theta: f64, rng: &mut impl Rng, levels: &mut [f64]) {
    let mut uniform = || -> f64 { rng.sample(Open01) };
    if let [first, second] = levels {
        let u = uniform();
        let w = uniform();
        let other = (1.0 - w) * (-theta * u).exp();
        return (*first, *second) = (u, ((w + other) / (w * (-theta).exp() + other)).ln() / theta);
    }
    // The mixing variable is logarithmic, drawn by Kemp's method.
    let frailty = (1.0 + uniform().ln() / (-(-theta * uniform()).exp()).ln_1p()).floor();
    for level in levels {
        let exponent = uniform().ln() / frailty;
        *level = -((exponent - theta).exp() - exponent.exp_m1()).ln() / theta;
    }
}

/// Kendall's τ-b of paired data, or 0 where one side has no spread.
pub fn kendall_tau(pairs: &[(f64, f64)]) -> f64 {
    let sign = |a: f64, b: f64| f64::from(a > b) - f64::from(a < b);
    let mut agreement = 0.0;
    let mut untied = (0.0, 0.0);
    for (i, a) in pairs.iter().enumerate() {
        for b in &pairs[..i] {
            let (x, y) = (sign(a.0, b.0), sign(a.1, b.1));
            agreement += x * y;
            untied = (untied.0 + x.abs(), untied.1 + y.abs());
        }
    }
    if agreement == 0.0 { 0.0 } else { agreement / f64::sqrt(untied.0 * untied.1) }
}

/// Frank's parameter for a Kendall's τ, from `τ = 1 - 4 (1 - D(θ)) / θ` with Debye's function `D`.
pub fn frank_theta(tau: f64) -> f64 {
    const PANELS: usize = 2000;
    // Past 40 the integrand of Debye's function is below rounding.
    let debye = |theta: f64| {
        let width = theta.min(40.0) / PANELS as f64;
        let f = |t: f64| if t == 0.0 { 1.0 } else { t / t.exp_m1() };
        let simpson = |k: usize| f(k as f64 * width) + 4.0 * f((k as f64 + 0.5) * width) + f((k + 1) as f64 * width);
        (0..PANELS).map(simpson).sum::<f64>() * width / 6.0 / theta
    };
    if tau == 0.0 {
        0.0
    } else {
        tau.signum() * bisect((0.0, LARGEST_THETA), |theta| 1.0 - 4.0 * (1.0 - debye(theta)) / theta < tau.abs())
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::stats::{Shape, stream};

    fn marginal(shape: Shape) -> Marginal {
        Marginal::new(shape, f64::NEG_INFINITY, f64::INFINITY).unwrap()
    }

    fn needed(shape: Shape, wanted: f64) -> f64 {
        let expansion = hermite_expansion(&marginal(shape)).unwrap();
        normal_correlation(&expansion, &expansion, wanted).unwrap()
    }

    #[test]
    fn nataf_matches_closed_forms_and_double_quadrature() {
        let uniform = needed(Shape::Uniform { lower: 0.0, upper: 1.0 }, 0.6);
        assert!((uniform - 2.0 * (std::f64::consts::PI * 0.6 / 6.0).sin()).abs() < 1e-9);
        let lognormal = needed(Shape::LogNormal { mu: 0.0, sigma: 0.5, scale: 1.0 }, 0.6);
        assert!((lognormal - (0.6 * 0.25f64.exp_m1()).ln_1p() / 0.25).abs() < 1e-7);
        assert!((needed(Shape::Weibull { shape: 3.97, scale: 10.7 }, 0.85) - 0.850309).abs() < 2e-6);
        assert!((needed(Shape::Beta { a: 0.6798, b: 1.7788, scale: 1.0 }, 0.85) - 0.864873).abs() < 2e-6);
    }

    #[test]
    fn frank_draws_have_the_tau_of_their_parameter() {
        for (tau, count) in [(0.5, 2), (-0.3, 2), (0.9, 2), (0.4, 4), (0.9, 3)] {
            let marginals = vec![marginal(Shape::Uniform { lower: 0.0, upper: 1.0 }); count];
            let copula = Copula::frank(frank_theta(tau), count).unwrap();
            let mut values = vec![0.0; count];
            let draw = |index| {
                copula.draw(&marginals, &mut stream(1, index), &mut values);
                (values[0], values[count - 1])
            };
            let pairs: Vec<(f64, f64)> = (0..2000).map(draw).collect();
            assert!((kendall_tau(&pairs) - tau).abs() < 0.04, "{tau} in {count} dimensions");
            assert!((pairs.iter().map(|pair| pair.1).sum::<f64>() / 2000.0 - 0.5).abs() < 0.03);
        }
        assert!((frank_theta(0.5) - 5.73628).abs() < 1e-4);
    }
}
