//! The worst weights of samples within a divergence of the nominal ones.
//!
//! With `t = p / p₀`, the optimality conditions say that `φ'(t) = (value - μ) / λ`. For each `λ`, one `μ` makes the
//! weights sum to 1, and the divergence falls as `λ` grows; both are found within brackets.

use crate::reformulate::robust::{Adversary, Divergence};
use crate::stats::{bisect, false_position};

/// Newton's method takes under ten.
const MOST_STEPS: usize = 70;
/// The range of `ln(λ / spread)`, from an adversary that is as good as free to one that cannot move.
const PRICES: (f64, f64) = (-30.0, 30.0);

/// The `t` at which Jeffreys' `φ'(t) = ln t + 1 - 1/t` is `slope`. In `s = -ln t` that is `eˢ + s = 1 - slope`, which
/// is convex, so Newton's method descends to it from above.
fn jeffreys_ratio(slope: f64) -> f64 {
    let target = 1.0 - slope;
    let mut s = if target > 1.0 { target.ln() } else { target.min(0.0) };
    for _ in 0..MOST_STEPS {
        let step = (s.exp() + s - target) / (s.exp() + 1.0);
        s -= step;
        if step.abs() < 1e-15 {
            break;
        }
    }
    (-s).exp()
}

/// The worst weights at a point of the master, and how far the mean under them is above the master's own.
pub fn worst_at(adversary: &Adversary, x: &[f64]) -> (Vec<f64>, f64) {
    let values: Vec<f64> = adversary.values.iter().map(|var| x[var.index()]).collect();
    let weights = worst_weights(&values, &adversary.nominal, adversary.divergence);
    let mean: f64 = weights.iter().zip(&values).map(|(weight, value)| weight * value).sum();
    (weights, (mean - x[adversary.mean.index()]).max(0.0))
}

pub fn worst_weights(values: &[f64], nominal: &[f64], divergence: Divergence) -> Vec<f64> {
    let possible = || values.iter().zip(nominal).filter(|(_, weight)| **weight > 0.0).map(|(value, _)| *value);
    let lowest = possible().fold(f64::INFINITY, f64::min);
    let highest = possible().fold(f64::NEG_INFINITY, f64::max);
    if lowest >= highest {
        return nominal.to_vec();
    }
    let weights_at = |log_price: f64| {
        let slope = |value: f64| (value - highest).min(0.0) / (highest - lowest) / log_price.exp();
        let weights = |ratio: &dyn Fn(f64) -> f64| {
            values.iter().zip(nominal).map(|(&value, weight)| weight * ratio(slope(value))).collect::<Vec<f64>>()
        };
        let weights = match divergence {
            Divergence::Kl(_) => weights(&f64::exp),
            Divergence::Jeffreys(_) => {
                let shifted = |shift: f64| weights(&|slope| jeffreys_ratio(slope + shift));
                shifted(false_position((0.0, 60.0), 1e-14, |shift| -shifted(shift).iter().sum::<f64>().ln()))
            }
        };
        let total: f64 = weights.iter().sum();
        weights.into_iter().map(|weight| weight / total).collect::<Vec<f64>>()
    };
    let is_outside = |log_price: f64| {
        let pairs = weights_at(log_price).into_iter().zip(nominal).filter(|(p, _)| *p > 0.0);
        match divergence {
            Divergence::Kl(radius) => pairs.map(|(p, p0)| p * (p / p0).ln()).sum::<f64>() > radius,
            Divergence::Jeffreys(radius) => pairs.map(|(p, p0)| (p - p0) * (p / p0).ln()).sum::<f64>() > radius,
        }
    };
    weights_at(bisect(PRICES, is_outside))
}
