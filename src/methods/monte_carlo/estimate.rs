//! Statistics of weighted samples, with their standard errors.
//!
//! Each error is the large-sample one: the spread of the statistic's influence function, over `√n` (van der Vaart,
//! 1998, chapter 20). That of a quantile is read off the order statistics a binomial deviation to either side.

use super::tally::{Tally, Watched};
use crate::ir::{Expr, Measure, MeasureKind, Model, Node};
use crate::results::monte_carlo::Estimate;
use crate::stats::Empirical;

pub struct Estimator<'a> {
    pub watched: &'a Watched<'a>,
    pub tally: &'a Tally,
    /// The number of samples, which is infinite where they are the whole distribution.
    pub count: f64,
}

impl Estimator<'_> {
    pub fn estimate(&self, measure: &Measure) -> Estimate {
        match measure.kind {
            MeasureKind::Std => self.moments(measure.of)[1],
            MeasureKind::Quantile(level) => self.quantile(self.column(measure.of), level),
            MeasureKind::Cvar(level) => self.cvar(self.column(measure.of), level),
            MeasureKind::Correlation(other) => self.correlation(self.column(measure.of), self.column(other)),
            _ => self.moments(measure.of)[0],
        }
    }

    /// The chance of an event whose samples have this weight.
    pub fn chance(&self, weight: f64) -> Estimate {
        let value = (weight / self.tally.weight).min(1.0);
        Estimate { value, error: self.error_of(value * (1.0 - value)) }
    }

    /// The standard error of a mean of values with this variance.
    fn error_of(&self, variance: f64) -> f64 {
        (variance.abs() / (self.count - 1.0)).sqrt()
    }

    /// The mean and the standard deviation.
    fn moments(&self, of: Expr) -> [Estimate; 2] {
        let at = self.watched.summed.get_index_of(&of).expect("it is watched");
        let [m1, m2, m3, m4] = self.tally.powers[at].map(|sum| sum / self.tally.weight);
        let variance = (m2 - m1 * m1).abs();
        let fourth = m4 - 4.0 * m1 * m3 + 6.0 * m1 * m1 * m2 - 3.0 * m1.powi(4);
        let sd = (variance / (1.0 - self.count.recip())).sqrt();
        let error = if sd == 0.0 { 0.0 } else { self.error_of(fourth - variance * variance) / (2.0 * sd) };
        [
            Estimate { value: self.watched.shifts[at] + m1, error: self.error_of(variance) },
            Estimate { value: sd, error },
        ]
    }

    fn column(&self, of: Expr) -> &[f64] {
        &self.tally.kept[self.watched.kept.get_index_of(&of).expect("it is watched")]
    }

    /// The mean and the variance of a function of the sample's position.
    fn spread(&self, value: impl Fn(usize) -> f64) -> (f64, f64) {
        let weights = || self.tally.weights.iter().map(|weight| weight / self.tally.weight).enumerate();
        let first = value(0);
        let mean = first + weights().map(|(at, weight)| weight * (value(at) - first)).sum::<f64>();
        (mean, weights().map(|(at, weight)| weight * (value(at) - mean).powi(2)).sum())
    }

    fn empirical(&self, values: &[f64]) -> Empirical {
        Empirical::new(values.iter().copied().zip(self.tally.weights.iter().copied()))
    }

    fn quantile(&self, values: &[f64], level: f64) -> Estimate {
        let empirical = self.empirical(values);
        // At the very ends, the gap to the next sample stands in.
        let deviation = self.error_of(level * (1.0 - level)).max(2.0 / self.count);
        let error = (empirical.quantile(level + deviation) - empirical.quantile(level - deviation)) / 2.0;
        Estimate { value: empirical.quantile(level), error }
    }

    fn cvar(&self, values: &[f64], level: f64) -> Estimate {
        let empirical = self.empirical(values);
        let quantile = empirical.quantile(level);
        let (_, variance) = self.spread(|at| (values[at] - quantile).max(0.0) / (1.0 - level));
        Estimate { value: empirical.cvar(level), error: self.error_of(variance) }
    }

    fn correlation(&self, a: &[f64], b: &[f64]) -> Estimate {
        let [a, b] = [a, b].map(|values| {
            let (mean, variance) = self.spread(|at| values[at]);
            move |at: usize| (values[at] - mean) / variance.sqrt()
        });
        let (value, _) = self.spread(|at| a(at) * b(at));
        let (_, variance) = self.spread(|at| a(at) * b(at) - value / 2.0 * (a(at).powi(2) + b(at).powi(2)));
        Estimate { value: value.clamp(-1.0, 1.0), error: self.error_of(variance) }
    }
}

/// The standard error of each node, from those of the variables. The errors of operands add, so for a node that reads
/// several measures it is an upper bound.
pub fn node_errors(model: &Model, x: &[f64], errors: &[f64]) -> Vec<f64> {
    let values = model.graph.evaluate(x);
    let mut found = Vec::<f64>::with_capacity(model.graph.len());
    for (expr, value) in (0..).map(Expr).zip(&values) {
        let node = model.graph[expr];
        let effect = |moved: Expr| {
            let operand = |of: Expr| values[of.index()] + if of == moved { found[of.index()] } else { 0.0 };
            (node.evaluate(operand, x) - value).abs()
        };
        let own = if let Node::Var(var) = node { errors[var.index()] } else { 0.0 };
        found.push(own + node.operands().filter(|of| found[of.index()] != 0.0).map(effect).sum::<f64>());
    }
    found
}
