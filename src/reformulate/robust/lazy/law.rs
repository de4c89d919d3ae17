//! What is known of all the uncertain values that the states and rows read, taken as one vector.

use std::sync::{Arc, OnceLock};

use super::super::is_ambiguous;
use super::super::scenarios::{draw_count, drawn_sample};
use crate::ir::{Model, Uncertainty, Var, Within};
use crate::stats::{Copula, Distribution, Samples, Shape};

/// For each value, its loadings on factors that are uncorrelated and have a variance of 1.
pub type Loadings = Arc<[Line]>;
type Line = Vec<(usize, f64)>;

pub struct Law {
    /// Positions among the model's uncertainties.
    pub declared: Vec<usize>,
    /// The values of one declaration after another.
    pub vars: Vec<Var>,
    /// By variable, its position in `vars`.
    positions: Vec<usize>,
    loadings: OnceLock<Option<Loadings>>,
}

impl Law {
    pub fn of(model: &Model, is_read: &[bool]) -> Law {
        let is_used = |&at: &usize| model.uncertainties[at].vars.iter().any(|var| is_read[var.index()]);
        let declared: Vec<usize> = (0..model.uncertainties.len()).filter(is_used).collect();
        let vars: Vec<Var> = declared.iter().flat_map(|&at| model.uncertainties[at].vars.clone()).collect();
        let mut positions = vec![0; model.variables.len()];
        for (position, var) in vars.iter().enumerate() {
            positions[var.index()] = position;
        }
        Law { declared, vars, positions, loadings: OnceLock::new() }
    }

    pub fn position(&self, var: Var) -> usize {
        self.positions[var.index()]
    }

    pub fn declarations<'m>(&self, model: &'m Model) -> impl Iterator<Item = &'m Uncertainty> {
        self.declared.iter().map(|&at| &model.uncertainties[at])
    }

    /// The one declaration, if there is no other.
    pub fn only<'m>(&self, model: &'m Model) -> Option<&'m Uncertainty> {
        if let [only] = self.declared[..] { Some(&model.uncertainties[only]) } else { None }
    }

    pub fn is_parametric(&self, model: &Model) -> bool {
        self.declarations(model).all(|it| matches!(it.distribution, Some(Distribution::Parametric { .. })))
    }

    pub fn is_normal(&self, model: &Model) -> bool {
        self.declarations(model).all(|declared| match &declared.distribution {
            Some(Distribution::Parametric { marginals, copulas }) => {
                let is_normal = |shape: &Shape| matches!(shape, Shape::Normal { .. });
                marginals
                    .iter()
                    .all(|it| matches!(it.shape, Shape::Point(_)) || is_normal(&it.shape) && !it.is_truncated())
                    && !copulas.iter().any(|copula| matches!(copula, Copula::Frank(_)))
            }
            _ => false,
        })
    }

    /// Whether it is one distribution, which no adversary may change.
    pub fn is_definite(&self, model: &Model) -> bool {
        let has_boxes = |declared: &Uncertainty| matches!(declared.within, Some(Within::Boxes(_)));
        self.declarations(model).all(|it| it.distribution.is_some() && !is_ambiguous(it) && !has_boxes(it))
    }

    /// How many samples its declarations have in all their combinations.
    pub fn samples(&self, model: &Model) -> usize {
        let count = |declared: &Uncertainty| match &declared.distribution {
            Some(Distribution::Samples(samples)) => samples.rows.len(),
            _ => 1,
        };
        self.declarations(model).map(count).fold(1, usize::saturating_mul)
    }

    pub fn mean(&self, model: &Model) -> Vec<f64> {
        self.vars.iter().map(|&var| model.variable(var).start).collect()
    }

    /// The samples that stand in for parametric distributions, as in the extensive form.
    pub fn drawn(&self, model: &Model) -> Samples {
        let row = |number| drawn_sample(model, &self.declared, number).into_iter().map(|(_, value)| value).collect();
        Samples::equally_likely((0..draw_count(model)).map(row).collect())
    }

    /// There are none unless the covariances are known.
    pub fn loadings(&self, model: &Model) -> Option<Loadings> {
        let all = || {
            let mut all = Vec::new();
            let mut factors = 0;
            for declared in self.declarations(model) {
                let (own, count) = loadings_of(declared)?;
                let shifted = |line: Line| line.into_iter().map(|(k, c)| (factors + k, c)).collect();
                all.extend(own.into_iter().map(shifted));
                factors += count;
            }
            Some(all.into())
        };
        self.loadings.get_or_init(|| self.is_definite(model).then(all).flatten()).clone()
    }
}

/// With how many factors there are.
fn loadings_of(declared: &Uncertainty) -> Option<(Vec<Line>, usize)> {
    match declared.distribution.as_ref()? {
        Distribution::Parametric { marginals, copulas } => {
            let width = marginals.len() / copulas.len();
            let line = |at: usize| match (&copulas[at / width], &marginals[at].shape) {
                (_, Shape::Point(_)) => Some(Vec::new()),
                (Copula::Independent, _) => Some(vec![(at, marginals[at].sd())]),
                (Copula::Gaussian(factor), &Shape::Normal { sd, .. }) if !marginals[at].is_truncated() => {
                    Some((at - at % width..).zip(factor[at % width].iter().map(|loading| sd * loading)).collect())
                }
                _ => None,
            };
            Some(((0..marginals.len()).map(line).collect::<Option<_>>()?, marginals.len()))
        }
        Distribution::Samples(samples) => {
            let line = |(k, mean): (usize, f64)| {
                let deviations = samples.rows.iter().zip(&samples.weights).map(|(row, p)| p.sqrt() * (row[k] - mean));
                deviations.enumerate().collect()
            };
            Some((samples.mean().into_iter().enumerate().map(line).collect(), samples.rows.len()))
        }
        Distribution::Moments { .. } => None,
    }
}
