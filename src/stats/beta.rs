//! The beta distribution's function and quantiles, in a bounded number of steps for any shape.
//!
//! All is in the logit `t = ln(x / (1 - x))`, which keeps the precision of both ends. There the density is log-concave,
//! so Newton's method on the logarithm of the distribution function converges from any start.

use statrs::function::gamma::ln_gamma;

use super::marginal::{normal_cdf, normal_quantile};

/// With both parameters above this, the logit is normal but for its skewness, to a millionth of its spread.
const NEARLY_NORMAL: f64 = 1e5;
/// Raising one parameter past this only shifts the logit, and would lose the continued fraction's precision.
const LARGEST_PARAMETER: f64 = 1e10;
/// From here, Stirling's series to its first correction is exact to rounding.
const STIRLING: f64 = 1e4;
/// The continued fraction takes about the root of the smaller parameter.
const MOST_TERMS: usize = 5000;
/// Newton's method takes about four.
const MOST_STEPS: usize = 100;
/// A Newton step from this relative error in the probability leaves its square.
const LAST_MISS: f64 = 1e-7;

pub fn cdf(a: f64, b: f64, x: f64) -> f64 {
    if x <= 0.0 || x >= 1.0 {
        return f64::from(x >= 1.0);
    }
    let logit = Logit::new(a, b);
    let t = x.ln() - (-x).ln_1p();
    if a.min(b) > NEARLY_NORMAL {
        let (mean, sd, skew) = cumulants(a, b);
        // This inverts the quantile's parabola, on its rising branch.
        let lead = (t - mean) / sd + skew / 6.0;
        return normal_cdf(2.0 * lead / (1.0 + (1.0 + 2.0 * skew * lead / 3.0).max(0.0).sqrt()));
    }
    logit.ln_cdf_and_density(t - logit.shift).0.exp()
}

pub fn quantile(a: f64, b: f64, u: f64) -> f64 {
    if u <= 0.0 || u >= 1.0 {
        return f64::from(u >= 1.0);
    }
    ln_logistic(if u <= 0.5 { lower_logit(a, b, u) } else { -lower_logit(b, a, 1.0 - u) }).exp()
}

/// The logit of a quantile in the lower half.
fn lower_logit(a: f64, b: f64, u: f64) -> f64 {
    let z = normal_quantile(u);
    if a.min(b) > NEARLY_NORMAL {
        let (mean, sd, skew) = cumulants(a, b);
        return mean + sd * (z + skew * (z * z - 1.0) / 6.0);
    }
    let logit = Logit::new(a, b);
    let mut t = logit.a.ln() - logit.b.ln() + z * (logit.a.recip() + logit.b.recip()).sqrt();
    for _ in 0..MOST_STEPS {
        let (ln_cdf, ln_density) = logit.ln_cdf_and_density(t);
        let miss = ln_cdf - u.ln();
        let step = miss * (ln_cdf - ln_density).exp();
        if !step.is_finite() {
            break;
        }
        t -= step;
        if miss.abs() < LAST_MISS {
            break;
        }
    }
    t + logit.shift
}

/// The logit's mean, standard deviation and skewness, for large parameters.
fn cumulants(a: f64, b: f64) -> (f64, f64, f64) {
    let (p, q) = ((a - 0.5).recip(), (b - 0.5).recip());
    let sd = (p + q).sqrt();
    ((q / p).ln(), sd, (q - p) / sd)
}

/// `ln(1 / (1 + exp(-t)))`
fn ln_logistic(t: f64) -> f64 {
    t.min(0.0) - (-t.abs()).exp().ln_1p()
}

/// The distribution of the logit, less `shift`.
struct Logit {
    a: f64,
    b: f64,
    shift: f64,
    ln_beta: f64,
}

impl Logit {
    fn new(given_a: f64, given_b: f64) -> Logit {
        let (a, b) = (given_a.min(LARGEST_PARAMETER), given_b.min(LARGEST_PARAMETER));
        let (small, large, sum) = (a.min(b), a.max(b), a + b);
        let ln_ratio = if large < STIRLING {
            ln_gamma(large) - ln_gamma(sum)
        } else {
            small * (1.0 - sum.ln() + 1.0 / (12.0 * large * sum)) - (large - 0.5) * (small / large).ln_1p()
        };
        Logit { a, b, shift: (given_a / a * (b / given_b)).ln(), ln_beta: ln_gamma(small) + ln_ratio }
    }

    fn ln_cdf_and_density(&self, t: f64) -> (f64, f64) {
        let Logit { a, b, ln_beta, .. } = *self;
        let (ln_x, ln_rest) = (ln_logistic(t), ln_logistic(-t));
        let ln_density = a * ln_x + b * ln_rest - ln_beta;
        let x = ln_x.exp();
        let ln_cdf = if x * (a + b + 2.0) < a + 1.0 {
            ln_density - (a * continued_fraction(a, b, x)).ln()
        } else {
            (-(ln_density.exp() / (b * continued_fraction(b, a, ln_rest.exp()))).min(1.0)).ln_1p()
        };
        (ln_cdf, ln_density)
    }
}

/// `1 + d₁ / (1 + d₂ / (1 + …))` of the incomplete beta function, by Lentz's method.
fn continued_fraction(a: f64, b: f64, x: f64) -> f64 {
    let nonzero = |value: f64| if value == 0.0 { f64::MIN_POSITIVE } else { value };
    let (mut value, mut above, mut below) = (1.0, 1.0, 0.0);
    for m in (0..MOST_TERMS).map(|m| m as f64) {
        let before = value;
        let n = a + 2.0 * m;
        let odd = -(a + m) * (a + b + m) * x / (n * (n + 1.0));
        let even = (m + 1.0) * (b - m - 1.0) * x / ((n + 1.0) * (n + 2.0));
        for term in [odd, even] {
            below = nonzero(1.0 + term * below).recip();
            above = nonzero(1.0 + term / above);
            value *= above * below;
        }
        if (value - before).abs() <= 4.0 * f64::EPSILON * value.abs() {
            break;
        }
    }
    value
}

#[cfg(test)]
mod tests {
    use super::{cdf, quantile};

    const LEVELS: [f64; 6] = [1e-12, 0.01, 0.3, 0.5, 0.9, 0.999_999];

    #[test]
    fn quantiles_match_the_closed_form_where_one_parameter_is_one() {
        for (b, u) in [1e-3, 0.5, 3.0, 1e4, 1e7, 1e15].into_iter().flat_map(|b| LEVELS.map(|u| (b, u))) {
            let exact = -((-u).ln_1p() / b).exp_m1();
            assert!((quantile(1.0, b, u) / exact - 1.0).abs() < 1e-5, "b = {b}, u = {u}");
        }
    }

    #[test]
    fn the_distribution_function_inverts_the_quantile() {
        for (a, b) in [(0.5, 0.5), (2.0, 5.0), (0.1, 1e8), (9e4, 9e4), (5e4, 1e9), (2e5, 1e6), (1e9, 1e9)] {
            for u in LEVELS {
                assert!((cdf(a, b, quantile(a, b, u)) / u - 1.0).abs() < 1e-5, "a = {a}, b = {b}, u = {u}");
            }
        }
    }
}
