//! A surrogate against exact solves of its inner problem, at random points that had no part in the fit.

use rand::RngExt;
use serde_json::{Value, json};

use super::levels::Surrogate;
use super::polynomial::Polynomial;
use crate::diagnostic::{Fallible, figure};
use crate::ir::Model;
use crate::reformulate::ActiveSet;
use crate::solve::Control;
use crate::stats::stream;
use crate::study::inner::{InnerProblems, alone};
use crate::study::parallel;

const POINTS: usize = 1000;

/// For each point that was tried, the error and whether the active set was the reference's. There is none where the inner
/// problem has no solution.
pub struct Trial(Vec<Option<(f64, bool)>>);

/// The trials of the inner level, over the controls and the uncertainty, and of the middle level, over the controls.
pub fn run(model: &Model, surrogate: &Surrogate, control: &Control) -> Fallible<[Trial; 2]> {
    let inner = &model.inner[surrogate.inner];
    let own = alone(model, inner);
    let exact = InnerProblems::compile(&Model { inner: vec![inner.clone()], ..own.clone() })?;
    let active = ActiveSet::at(&own, &surrogate.reference);
    let unit = model.names.family(inner.objective.origin).unit.size;
    let trial = |polynomial: &Polynomial, is_middle: bool| {
        let one = |(): &mut (), number: usize| {
            let mut x = surrogate.reference.clone();
            let mut rng = stream(model.seed, (1 << 61) + number as u64);
            for axis in &polynomial.axes {
                x[axis.var.index()] = rng.random_range(axis.lower..=axis.upper);
            }
            for (var, worst) in surrogate.worst_at.iter().filter(|_| is_middle) {
                x[var.index()] = worst.at(&x).clamp(model.variable(*var).lower, model.variable(*var).upper);
            }
            (!control.should_stop()).then(|| exact.complete(&mut x))?;
            let error = (polynomial.at(&x) - model.graph.evaluate(&x)[inner.cost.index()]).abs() / unit;
            Some((!error.is_nan()).then(|| (error, ActiveSet::at(&own, &x) == active)))
        };
        Trial(parallel::map(POINTS, || (), one).into_iter().flatten().collect())
    };
    Ok([trial(&surrogate.of_all, false), trial(&surrogate.worst, true)])
}

impl Trial {
    /// How many points count, and their largest and mean error.
    fn errors(&self, same_only: bool) -> (usize, f64, f64) {
        let errors: Vec<f64> =
            self.0.iter().flatten().filter(|point| point.1 || !same_only).map(|point| point.0).collect();
        (
            errors.len(),
            errors.iter().copied().reduce(f64::max).unwrap_or(f64::NAN),
            errors.iter().sum::<f64>() / errors.len() as f64,
        )
    }

    pub fn json(&self, terms: usize) -> Value {
        let (solved, largest, mean) = self.errors(false);
        let (same, same_largest, same_mean) = self.errors(true);
        json!({
            "terms": terms,
            "fresh_points": { "drawn": self.0.len(), "unsolved": self.0.len() - solved, "switched": solved - same },
            "error": { "largest": largest, "mean": mean },
            "error_on_same_active_set": { "largest": same_largest, "mean": same_mean },
        })
    }

    pub fn sentence(&self, level: &str, terms: usize) -> String {
        let (solved, largest, mean) = self.errors(false);
        let (same, same_largest, _) = self.errors(true);
        let short = |value: f64| figure(format!("{value:.1e}").parse().unwrap_or(value));
        let mut text = format!(
            "The {level} level has {terms} terms. On {solved} fresh points its largest error is {} and its mean {}",
            short(largest),
            short(mean)
        );
        if (1..solved).contains(&same) {
            text += &format!("; on the {same} with the same active set, the largest is {}", short(same_largest));
        }
        text + "."
    }
}
