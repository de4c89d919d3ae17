//! A surrogate against exact solves of its inner problem, at random points that had no part in the fit.

use rand::RngExt;

use super::levels::Surrogate;
use super::polynomial::Polynomial;
use crate::diagnostic::Fallible;
use crate::evaluate::bilevel::{InnerProblems, alone};
use crate::ir::Model;
use crate::reformulate::ActiveSet;
use crate::results::galerkin::ErrorSizes;
use crate::results::surrogate::LevelFit;
use crate::runtime::{Control, parallel};
use crate::stats::stream;

const POINTS: usize = 1000;

/// For each point that was tried, the error and whether the active set was the reference's. There is none where the
/// inner problem has no solution.
pub struct FreshErrors(Vec<Option<(f64, bool)>>);

/// The trials of the inner level, over the controls and the uncertainty, and of the middle level, over the controls.
pub fn run(model: &Model, surrogate: &Surrogate, control: &Control) -> Fallible<[FreshErrors; 2]> {
    let inner = &model.inner[surrogate.inner];
    let own = alone(model, inner);
    let exact = InnerProblems::compile(&Model { inner: vec![inner.clone()], ..own.clone() })?;
    let active = ActiveSet::at(&own, &surrogate.reference);
    let unit = model.names.family(inner.objective.origin).unit.size;
    let validation = |polynomial: &Polynomial, is_middle: bool| {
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
        FreshErrors(parallel::map(POINTS, || (), one).into_iter().flatten().collect())
    };
    Ok([validation(&surrogate.of_all, false), validation(&surrogate.worst, true)])
}

impl FreshErrors {
    pub fn fit(&self, terms: usize) -> LevelFit {
        LevelFit { terms, drawn: self.0.len(), solved: self.errors(false), on_same_active_set: self.errors(true) }
    }

    /// How many points count, and their errors.
    fn errors(&self, same_only: bool) -> (usize, ErrorSizes) {
        let errors: Vec<f64> =
            self.0.iter().flatten().filter(|point| point.1 || !same_only).map(|point| point.0).collect();
        let largest = errors.iter().copied().reduce(f64::max).unwrap_or(f64::NAN);
        (errors.len(), ErrorSizes { largest, mean: errors.iter().sum::<f64>() / errors.len() as f64 })
    }
}
