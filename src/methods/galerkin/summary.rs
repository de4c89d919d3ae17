//! The result of a Galerkin run, and the warnings on how far to trust it.

use super::germ::{Coordinate, Germ};
use super::statistics::{Moments, Wanted};
use super::validation::{Errors, POINTS, Validation};
use crate::diagnostic::{Code, Diagnostic, list_some};
use crate::evaluate::projection::Misfit;
use crate::evaluate::projection::basis::Basis;
use crate::ir::{Expr, MeasureKind, Model, Node, Role};
use crate::results::galerkin::{ChaosInput, ChaosPolynomial, ErrorSizes, FreshPoints, GalerkinResult};
use crate::results::{MethodResult, Outcome};
use crate::stats::{MultiIndex, Rule};
use crate::units::Unit;

/// With a mean error above this share of the spread, 10,000 Monte Carlo samples may well give a better mean.
const LARGE_ERROR: f64 = 0.01;
/// An error below this share of the value, or of its unit, is that of the exact solves.
const NEGLIGIBLE: f64 = 1e-6;

/// The mean error as a share of the standard deviation.
fn error_share(ChaosPolynomial { coefficients, error, .. }: &ChaosPolynomial) -> f64 {
    let moments = Moments::of_polynomial(coefficients.clone());
    if error.mean <= NEGLIGIBLE * moments.mean.abs().max(1.0) { 0.0 } else { error.mean / moments.sd() }
}

pub struct Evidence<'a> {
    pub model: &'a Model,
    pub germ: &'a Germ<'a>,
    pub basis: &'a Basis,
    pub rule: &'a Rule,
    pub wanted: &'a Wanted<'a>,
    pub coefficients: &'a [f64],
    pub validation: &'a Validation,
    /// At the trial's points.
    pub misfit: Misfit,
    pub switched_nodes: usize,
    pub degree: usize,
    pub iterations: usize,
}

impl Evidence<'_> {
    pub fn add_to(&self, outcome: &mut Outcome) {
        let polynomials = self.polynomials();
        self.warn(&polynomials, outcome);
        let residual = self.misfit.residuals.iter().copied().fold(Errors::default(), Errors::with);
        let degrees = |index: &MultiIndex| {
            let mut degrees = vec![0; self.basis.families.len()];
            for &(value, degree) in index {
                degrees[value] = degree;
            }
            degrees
        };
        outcome.method = Some(MethodResult::Galerkin(GalerkinResult {
            degree: self.degree,
            is_sparse_rule: self.rule.is_sparse,
            nodes: self.rule.nodes.len(),
            iterations: self.iterations,
            samples: self.wanted.samples(),
            seed: self.model.seed,
            fresh_points: FreshPoints {
                drawn: POINTS,
                unsolved: self.validation.unsolved,
                switched: self.misfit.switched,
            },
            residual: ErrorSizes { largest: residual.largest, mean: residual.mean() },
            inputs: self.germ.coordinates.iter().map(|one| self.input(one)).collect(),
            indices: self.basis.indices.iter().map(degrees).collect(),
            polynomials,
            has_unchecked_limits: self.model.constraints.iter().any(|row| !row.determines()),
        }));
    }

    fn warn(&self, polynomials: &[ChaosPolynomial], outcome: &mut Outcome) {
        let mut warn = |message: String, help: &str| {
            let warning = Diagnostic::warning(Code::Approximate, message).help(help);
            outcome.diagnostics.push(self.model.at_method(warning));
        };
        if self.switched_nodes + self.misfit.switched > 0 {
            let message = format!(
                "a complementarity changes its active set at {} of {} nodes and {} of {POINTS} fresh points, which a polynomial cannot follow",
                self.switched_nodes,
                self.rule.nodes.len(),
                self.misfit.switched
            );
            warn(message, "the answer keeps the active set of the mean inputs; `monte_carlo` follows every change");
        }
        if self.validation.unsolved > 0 {
            let message =
                format!("no exact solution was found at {} of {POINTS} fresh points", self.validation.unsolved);
            warn(message, "the polynomials give values there all the same; `monte_carlo` shows such inputs");
        }
        let poor: Vec<String> = polynomials
            .iter()
            .filter(|one| error_share(one) > LARGE_ERROR)
            .map(|one| format!("{} {:.1}%", one.name, 100.0 * error_share(one)))
            .collect();
        if !poor.is_empty() {
            let message =
                format!("the polynomials' mean error is large beside the standard deviation: {}", list_some(poor));
            warn(message, "raise `degree`, or use `monte_carlo`");
        }
    }

    /// One for each reported measure of an expanded value, and then one for each expanded value that is left.
    fn polynomials(&self) -> Vec<ChaosPolynomial> {
        let mut polynomials = Vec::new();
        let mut is_reported = vec![false; self.wanted.expanded.len()];
        for report in &self.model.reports {
            for (name, leaf) in report.value.leaves(report.name.clone()) {
                let Some(at) = self.measured_by(leaf) else { continue };
                is_reported[at] = true;
                polynomials.push(self.polynomial(at, name, Some(&report.unit)));
            }
        }
        let left = (0..is_reported.len()).filter(|&at| !is_reported[at]);
        polynomials.extend(left.zip(1..).map(|(at, number)| self.polynomial(at, format!("operand {number}"), None)));
        polynomials
    }

    /// The position of the expanded value, if `leaf` is a measure of one with the same unit.
    fn measured_by(&self, leaf: Expr) -> Option<usize> {
        let Node::Var(var) = self.model.graph[leaf] else { return None };
        let Role::Measure(at) = self.model.variable(var).role else { return None };
        let measure = &self.model.measures[at as usize];
        let keeps_unit = !matches!(measure.kind, MeasureKind::Correlation(_)) && !super::is_extreme(measure);
        self.wanted.expanded.get_index_of(&measure.of).filter(|_| keeps_unit)
    }

    fn polynomial(&self, at: usize, name: String, unit: Option<&Unit>) -> ChaosPolynomial {
        let size = unit.map_or(1.0, |unit| unit.size);
        let errors = self.validation.errors[at];
        ChaosPolynomial {
            name,
            unit: unit.map(|unit| unit.name.to_string()),
            coefficients: self.wanted.polynomial(self.coefficients, at).iter().map(|value| value / size).collect(),
            error: ErrorSizes { largest: errors.largest / size, mean: errors.mean() / size },
        }
    }

    fn input(&self, Coordinate { var, marginal, family, .. }: &Coordinate) -> ChaosInput {
        let unit = marginal.map(|_| &self.model.names.family(self.model.variable(*var).origin).unit);
        let size = unit.map_or(1.0, |unit| unit.size);
        ChaosInput {
            name: self.model.name_of(*var),
            unit: unit.map(|unit| unit.name.to_string()),
            mean: family.mean / size,
            sd: family.sd / size,
            family: family.name,
            a: family.a.clone(),
            b: family.b.clone(),
        }
    }
}
