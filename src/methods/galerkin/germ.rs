//! The independent values `ξ`, each with mean 0 and variance 1, of which a model's uncertain values are functions.

use rand::{Rng, RngExt};
use rand_distr::{Open01, StandardNormal};

use crate::diagnostic::{Code, Diagnostic, Fallible};
use crate::ir::{Model, Uncertainty, Var};
use crate::stats::{Copula, Distribution, Family, Marginal};

/// One of the `ξ`.
pub struct Coordinate<'m> {
    /// Among the inputs.
    position: usize,
    pub var: Var,
    /// The input's own distribution, or `None` for one of the independent normals behind a Nataf transform.
    pub marginal: Option<&'m Marginal>,
    pub family: Family,
}

#[derive(Default)]
pub struct Germ<'m> {
    /// All the values that have a distribution.
    pub inputs: Vec<Var>,
    pub coordinates: Vec<Coordinate<'m>>,
    /// Each input where all `ξ` are 0, before any Nataf transform.
    centre: Vec<f64>,
    /// Each Nataf transform, after the position of its first input.
    transforms: Vec<(usize, &'m Copula, &'m [Marginal])>,
}

impl<'m> Germ<'m> {
    pub fn of(model: &'m Model, degree: usize) -> Fallible<Germ<'m>> {
        let mut germ = Germ::default();
        for declared in &model.uncertainties {
            let (marginals, copulas) = match &declared.distribution {
                None => continue,
                Some(distribution) if distribution.combinations().is_some() => {
                    return refuse(model, declared, "is discrete", "a smooth distribution such as `kde(…)`");
                }
                Some(Distribution::Parametric { marginals, copulas }) => (marginals, copulas),
                Some(_) => {
                    return refuse(model, declared, "is a list of samples", "a smooth distribution such as `kde(…)`");
                }
            };
            if copulas.iter().any(|copula| matches!(copula, Copula::Frank(_))) {
                return refuse(model, declared, "has Frank's dependence", "`with nataf(…)`");
            }
            germ.inputs.extend(&declared.vars);
            let width = (marginals.len() / copulas.len().max(1)).max(1);
            for (copula, run) in copulas.iter().zip(marginals.chunks(width)) {
                germ.add(copula, run, degree);
            }
        }
        Ok(germ)
    }

    fn add(&mut self, copula: &'m Copula, marginals: &'m [Marginal], degree: usize) {
        if let Copula::Gaussian(_) = copula {
            self.transforms.push((self.centre.len(), copula, marginals));
        }
        for (i, marginal) in marginals.iter().enumerate() {
            let (family, marginal) = match copula {
                // In lockstep with those before it, a value needs no normal of its own.
                Copula::Gaussian(factor) => ((factor[i][i] > 0.0).then(|| Family::hermite(degree)), None),
                _ => (Family::of(marginal, degree), Some(marginal)),
            };
            let position = self.centre.len();
            self.centre.push(family.as_ref().map_or_else(|| marginal.map_or(0.0, Marginal::mean), |own| own.mean));
            self.coordinates.extend(family.map(|family| Coordinate {
                position,
                var: self.inputs[position],
                marginal,
                family,
            }));
        }
    }

    pub fn inputs_at(&self, point: &[f64]) -> Vec<f64> {
        let mut values = self.centre.clone();
        for (one, xi) in self.coordinates.iter().zip(point) {
            values[one.position] += one.family.sd * xi;
        }
        for &(first, copula, marginals) in &self.transforms {
            let normals = &mut values[first..][..marginals.len()];
            copula.correlate(normals);
            for (value, distribution) in normals.iter_mut().zip(marginals) {
                *value = distribution.at_normal(*value);
            }
        }
        values
    }

    pub fn draw(&self, rng: &mut impl Rng) -> Vec<f64> {
        let draw = |one: &Coordinate| match one.marginal {
            Some(distribution) => (distribution.quantile(rng.sample(Open01)) - one.family.mean) / one.family.sd,
            None => rng.sample(StandardNormal),
        };
        self.coordinates.iter().map(draw).collect()
    }
}

fn refuse<T>(model: &Model, declared: &Uncertainty, reason: &str, instead: &str) -> Fallible<T> {
    let name = model.names.of_family(declared.origin.family);
    Diagnostic::error(Code::Method, format!("`galerkin` cannot expand `{name}`, which {reason}"))
        .at(model.names.family(declared.origin).span)
        .help(format!("use `solve with monte_carlo`, or {instead}"))
        .fail()
}
