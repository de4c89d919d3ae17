//! What a Galerkin run says beside its reports: the polynomials, and how far to trust them.

use serde_json::{Value, json};

use super::germ::{Coordinate, Germ};
use super::statistics::{Moments, Wanted};
use super::trial::{Errors, POINTS, Trial};
use crate::diagnostic::{Code, Diagnostic, count_of, list_some};
use crate::ir::{Expr, MeasureKind, Model, Node, Role};
use crate::stats::{MultiIndex, Rule};
use crate::study::galerkin::basis::Basis;
use crate::study::galerkin::projection::Misfit;
use crate::study::outcome::Outcome;
use crate::units::Unit;

/// With a mean error above this share of the spread, 10,000 Monte Carlo samples may well give a better mean.
const LARGE_ERROR: f64 = 0.01;
/// An error below this share of the value, or of its unit, is that of the exact solves.
const NEGLIGIBLE: f64 = 1e-6;

/// An expanded value, under the name and in the unit of a report that measures it.
struct Told {
    name: String,
    unit: Option<String>,
    coefficients: Vec<f64>,
    largest_error: f64,
    mean_error: f64,
}

impl Told {
    /// The mean error as a share of the standard deviation.
    fn share(&self) -> f64 {
        let moments = Moments::of_polynomial(self.coefficients.clone());
        if self.mean_error <= NEGLIGIBLE * moments.mean.abs().max(1.0) { 0.0 } else { self.mean_error / moments.sd() }
    }
}

pub struct Findings<'a> {
    pub model: &'a Model,
    pub germ: &'a Germ<'a>,
    pub basis: &'a Basis,
    pub rule: &'a Rule,
    pub wanted: &'a Wanted<'a>,
    pub coefficients: &'a [f64],
    pub trial: &'a Trial,
    /// At the trial's points.
    pub misfit: Misfit,
    pub switched_nodes: usize,
    pub degree: usize,
    pub iterations: usize,
}

impl Findings<'_> {
    pub fn tell(&self, outcome: &mut Outcome) {
        let told = self.polynomials();
        let terms = count_of(self.basis.indices.len(), "term");
        let residual = self.misfit.residuals.iter().copied().fold(Errors::default(), Errors::with);
        outcome.summary += if outcome.summary.is_empty() { "" } else { "; " };
        outcome.summary += &format!("Galerkin projection of degree {}, with {terms}", self.degree);
        outcome.fact("method", "galerkin");
        outcome.fact("galerkin", self.as_json(&told, residual));
        let largest = |one: &Told| {
            format!("{} {:.1e} {}", one.name, one.largest_error, one.unit.as_deref().unwrap_or(""))
                .trim_end()
                .to_owned()
        };
        let errors = [format!("residual {:.1e}", residual.largest)].into_iter().chain(told.iter().map(largest));
        outcome
            .notes
            .push(format!("Largest errors of the polynomials at {POINTS} fresh points: {}.", list_some(errors)));
        if let samples @ 1.. = self.wanted.samples() {
            outcome.notes.push(format!(
                "Quantiles, `cvar`, probabilities and measures of what has a corner come from {samples} samples of the polynomials."
            ));
        }
        if self.model.constraints.iter().any(|row| !row.determines()) {
            outcome
                .notes
                .push("Limits that follow uncertain values are not checked: `monte_carlo` gives their chances.".into());
        }
        self.warn(&told, outcome);
    }

    fn warn(&self, told: &[Told], outcome: &mut Outcome) {
        let mut warn = |message: String, help: &str| {
            let warning = Diagnostic::warning(Code::Approximate, message).help(help);
            outcome.diagnostics.push(super::at_method(self.model, warning));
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
        if self.trial.unsolved > 0 {
            let message = format!("no exact solution was found at {} of {POINTS} fresh points", self.trial.unsolved);
            warn(message, "the polynomials give values there all the same; `monte_carlo` shows such inputs");
        }
        let poor: Vec<String> = told
            .iter()
            .filter(|one| one.share() > LARGE_ERROR)
            .map(|one| format!("{} {:.1}%", one.name, 100.0 * one.share()))
            .collect();
        if !poor.is_empty() {
            let message =
                format!("the polynomials' mean error is large beside the standard deviation: {}", list_some(poor));
            warn(message, "raise `degree`, or use `monte_carlo`");
        }
    }

    /// One for each reported measure of an expanded value, and then one for each expanded value that is left.
    fn polynomials(&self) -> Vec<Told> {
        let mut told = Vec::new();
        let mut is_told = vec![false; self.wanted.expanded.len()];
        for report in &self.model.reports {
            for (name, leaf) in report.value.leaves(report.name.clone()) {
                let Some(at) = self.measured_by(leaf) else { continue };
                is_told[at] = true;
                told.push(self.polynomial(at, name, Some(&report.unit)));
            }
        }
        let left = (0..is_told.len()).filter(|&at| !is_told[at]);
        told.extend(left.zip(1..).map(|(at, number)| self.polynomial(at, format!("operand {number}"), None)));
        told
    }

    /// The position of the expanded value, if `leaf` is a measure of one with the same unit.
    fn measured_by(&self, leaf: Expr) -> Option<usize> {
        let Node::Var(var) = self.model.graph[leaf] else { return None };
        let Role::Measure(at) = self.model.variable(var).role else { return None };
        let measure = &self.model.measures[at as usize];
        let keeps_unit = !matches!(measure.kind, MeasureKind::Correlation(_)) && !super::is_extreme(measure);
        self.wanted.expanded.get_index_of(&measure.of).filter(|_| keeps_unit)
    }

    fn polynomial(&self, at: usize, name: String, unit: Option<&Unit>) -> Told {
        let size = unit.map_or(1.0, |unit| unit.size);
        let errors = self.trial.errors[at];
        Told {
            name,
            unit: unit.map(|unit| unit.name.to_string()),
            coefficients: self.wanted.polynomial(self.coefficients, at).iter().map(|value| value / size).collect(),
            largest_error: errors.largest / size,
            mean_error: errors.mean() / size,
        }
    }

    fn as_json(&self, told: &[Told], residual: Errors) -> Value {
        let degrees = |index: &MultiIndex| {
            let mut degrees = vec![0; self.basis.families.len()];
            for &(value, degree) in index.iter() {
                degrees[value] = degree;
            }
            degrees
        };
        let entry = |one: &Told| {
            let error = json!({ "largest": one.largest_error, "mean": one.mean_error });
            (one.name.clone(), json!({ "unit": one.unit, "error": error, "coefficients": one.coefficients }))
        };
        json!({
            "degree": self.degree, "terms": self.basis.indices.len(),
            "rule": if self.rule.is_sparse { "smolyak" } else { "tensor" }, "nodes": self.rule.nodes.len(),
            "iterations": self.iterations, "samples": self.wanted.samples(), "seed": self.model.seed,
            "fresh_points": { "drawn": POINTS, "unsolved": self.trial.unsolved, "switched": self.misfit.switched },
            "residual": { "largest": residual.largest, "mean": residual.mean() },
            "inputs": self.germ.coordinates.iter().map(|one| self.input(one)).collect::<Vec<_>>(),
            "indices": self.basis.indices.iter().map(degrees).collect::<Vec<_>>(),
            "polynomials": told.iter().map(entry).collect::<serde_json::Map<_, _>>(),
        })
    }

    fn input(&self, Coordinate { var, marginal, family, .. }: &Coordinate) -> Value {
        let unit = marginal.map(|_| &self.model.names.family(self.model.variable(*var).origin).unit);
        let size = unit.map_or(1.0, |unit| unit.size);
        json!({
            "name": self.model.name_of(*var), "nataf": marginal.is_none(), "unit": unit.map(|unit| &*unit.name),
            "mean": family.mean / size, "sd": family.sd / size, "family": family.name, "a": family.a, "b": family.b,
        })
    }
}
