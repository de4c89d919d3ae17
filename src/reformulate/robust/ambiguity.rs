//! The mean of an integrand over the scenarios, under the worst distribution that the ambiguity allows.
//!
//! With `θₛ` at least the integrand in scenario `s`, and `p` the samples' weights, that mean is the least value of
//!
//! - boxes: `Σ pₛ θₛ`;
//! - a divergence φ within `r`: `μ + λ r + Σ pₛ λ φ*((θₛ - μ) / λ)` (Ben-Tal and others, 2013);
//! - a Wasserstein ball: `λ r + Σ pₛ θₛ`, with `θₛ ≥ h(ξ) - λ ‖ξ - ξₛ‖` (Mohajerin Esfahani and Kuhn, 2018);
//! - moments: `θ + Σ γⱼ`, with `θ + Σ βⱼ uⱼ + Σ γⱼ uⱼ² ≥ h(ξ)` for the standardised `u` (Bertsimas and Popescu, 2005).

use super::measures::{Integral, IntegralKind, Risks};
use super::scenarios::{Expansion, Support};
use super::{Extender, unsupported};
use crate::diagnostic::Fallible;
use crate::ir::{Binary, ConeKind, Expr, FamilyId, Form, Origin, Uncertainty, Var, Within};
use crate::stats::Distribution;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Divergence {
    Kl(f64),
    Jeffreys(f64),
}

/// Who picks the weights of the samples for one row or for the objective.
#[derive(Clone, Debug)]
pub struct Adversary {
    pub origin: Origin,
    /// It must be at least the weighted sum of `values`, for all weights within the divergence.
    pub mean: Var,
    /// By scenario, a variable that is at least the integrand there.
    pub values: Vec<Var>,
    pub nominal: Vec<f64>,
    pub divergence: Divergence,
}

/// Whether an adversary may move weight between samples, or choose the distribution outright.
pub fn is_ambiguous(declared: &Uncertainty) -> bool {
    match &declared.within {
        Some(Within::Kl(radius) | Within::Jeffreys(radius) | Within::Wasserstein { radius, .. }) => *radius > 0.0,
        _ => matches!(declared.distribution, Some(Distribution::Moments { .. })),
    }
}

/// Defines each integral's variable. Adversaries are dualised here, or else left to the caller.
pub fn weigh(
    master: &mut Extender,
    risks: &Risks,
    expansion: &mut Expansion,
    dualise: bool,
) -> Fallible<Vec<Adversary>> {
    let with_distributions: Vec<Uncertainty> = expansion
        .declared
        .iter()
        .map(|&at| &master.model.uncertainties[at])
        .filter(|declared| declared.distribution.is_some())
        .cloned()
        .collect();
    let ambiguous = with_distributions.iter().find(|declared| is_ambiguous(declared));
    if let (Some(declared), true) = (ambiguous, with_distributions.len() > 1 && !risks.integrals.is_empty()) {
        let problem = format!(
            "the distribution of `{}` is ambiguous, so it cannot be combined with other distributions",
            master.model.names.of(declared.origin)
        );
        return unsupported(
            problem,
            master.model.names.family(declared.origin).span,
            "declare all the values in one `uncertain`, with an index",
        );
    }
    let mut adversaries = Vec::new();
    for (integral, integrands) in risks.integrals.iter().zip(expansion.integrands.clone()) {
        let ranges = expansion
            .scenarios
            .iter()
            .flat_map(|scenario| &scenario.supports)
            .flat_map(|support| &support.region().vars)
            .any(|&var| master.model.uncertainty_of(var).is_some_and(|it| it.distribution.is_some()));
        let span = master.model.names.family(integral.origin).span;
        if integral.kind != IntegralKind::WorstMean && (ambiguous.is_some() || ranges) {
            let help = "under ambiguity, use `expect` and `cvar` as terms of their own, times constants";
            return unsupported("this measure needs one distribution, and the model's is ambiguous", span, help);
        }
        let mean = Form::variable(integral.var);
        match ambiguous.and_then(|declared| declared.within.clone()) {
            Some(within @ (Within::Kl(radius) | Within::Jeffreys(radius))) => {
                master.begin(
                    "Epigraph of each sample's value",
                    "A variable bounds the integrand in each sample, so that the weights act on variables alone.",
                    true,
                );
                let known = master.model.names.families.len() as u32;
                let values = epigraphs(master, integral, &integrands, expansion, &Form::default());
                let divergence =
                    if matches!(within, Within::Kl(_)) { Divergence::Kl(radius) } else { Divergence::Jeffreys(radius) };
                let nominal = expansion.scenarios.iter().map(|scenario| scenario.weight).collect();
                adversaries.push(Adversary {
                    origin: integral.origin,
                    mean: integral.var,
                    values,
                    nominal,
                    divergence,
                });
                adversaries.last().filter(|_| dualise).inspect(|adversary| adversary.dualise(master));
                let added = (known..master.model.names.families.len() as u32).map(FamilyId);
                master.size_as_sum(added.chain([master.model.variable(integral.var).origin.family]), integrands[0]);
            }
            _ if ambiguous.is_some() || ranges => {
                let radius =
                    if let Some(Within::Wasserstein { radius, .. }) = ambiguous.and_then(|it| it.within.as_ref()) {
                        *radius
                    } else {
                        0.0
                    };
                let (price, rebate) = prices(master, integral.origin, &expansion.scenarios[0].supports, radius);
                let values = epigraphs(master, integral, &integrands, expansion, &rebate);
                let linear =
                    values.into_iter().zip(expansion.scenarios.iter().map(|scenario| scenario.weight)).collect();
                let origin = master.model.variable(integral.var).origin;
                master.require_zero(origin, &price.plus(&Form { linear, ..Form::default() }, 1.0).plus(&mean, -1.0));
            }
            _ => sample_statistic(master, integral, &integrands, expansion),
        }
    }
    Ok(adversaries)
}

/// A mean or a spread under the one distribution that the samples are. The objective's mean takes its variable's place.
fn sample_statistic(master: &mut Extender, integral: &Integral, integrands: &[Expr], expansion: &Expansion) {
    master.begin("Mean over the samples", "Under finitely many samples, a mean is a weighted sum.", true);
    master.touch(integral.origin);
    let graph = &mut master.model.graph;
    let weights = expansion.scenarios.iter().map(|scenario| scenario.weight);
    let mut value = graph.sum(integrands.iter().copied().zip(weights.clone()));
    if let IntegralKind::Spread(_) = integral.kind {
        let zero = graph.constant(0.0);
        value = integrands.iter().zip(weights).fold(zero, |norm, (&integrand, weight)| {
            let deviation = graph.sum([(integrand, weight.sqrt()), (value, -weight.sqrt())]);
            graph.binary(Binary::Hypot, norm, deviation)
        });
    }
    let origin = master.model.variable(integral.var).origin;
    let definition = Form::of(&master.model.graph, value);
    let excess = definition.plus(&Form::variable(integral.var), -1.0);
    match master.model.objective.clone() {
        Some(objective) if objective.origin == integral.origin => {
            let value = master.expr(&Form::of(&master.model.graph, objective.value).plus(&excess, objective.sign()));
            master.model.objective = Some(crate::ir::Objective { value, ..objective });
        }
        _ if matches!(integral.kind, IntegralKind::WorstMean | IntegralKind::Spread(true)) => {
            master.require_at_most_zero(origin, &excess)
        }
        _ => master.require_zero(origin, &excess),
    }
}

/// The multipliers of what the supports hold the adversary to: their cost, and what they take off the integrand at `ξ`.
fn prices(master: &mut Extender, origin: Origin, supports: &[Support], radius: f64) -> (Form, Form) {
    let mut cost = Form::default();
    let mut rebate = Form::default();
    let mut price = |master: &mut Extender, origin: Origin, lower: f64, amount: &Form, budget: f64| {
        let multiplier = Form::variable(master.variable(origin, lower));
        let amount = master.expr(amount);
        let factor = master.expr(&multiplier);
        let product = master.model.graph.binary(Binary::Mul, amount, factor);
        rebate.append(&Form::of(&master.model.graph, product), 1.0);
        cost.append(&multiplier, budget);
    };
    if supports.iter().all(|support| matches!(support, Support::Region(_))) {
        master.begin(
            "Worst value in each sample's box",
            "The adversary moves each sample within its own box, so a variable bounds the value throughout each.",
            true,
        );
    }
    for support in supports {
        match support {
            Support::Region(_) => {}
            Support::Transport { distance, .. } => {
                let reason = "The adversary may move the samples by the radius on average. By strong duality, it may instead move \
                              each as far as it likes, and pay a price λ for the distance.";
                master.begin("Dual of the Wasserstein ball", reason, true);
                let origin = master.named_per(origin, "λ", *distance);
                let unit = master.model.scale_of(*distance).recip();
                price(master, origin, 0.0, &Form::variable(*distance).times(unit), radius * unit);
            }
            Support::Spread { region, mean, sd, squares } => {
                let reason = "By duality, the worst mean over all distributions with these moments is the least mean of a quadratic that lies \
                              above the value everywhere. Its square is that of the deviation from the mean, in standard deviations.";
                master.begin("Dual of the moment problem", reason, true);
                for k in (0..sd.len()).filter(|&k| sd[k] > 0.0) {
                    let [slope, curve] = ["β", "γ"]
                        .map(|name| master.named(origin, name))
                        .map(|origin| master.keyed_like(origin, region.vars[k]));
                    let deviation =
                        Form::variable(region.vars[k]).plus(&Form::number(mean[k]), -1.0).times(sd[k].recip());
                    price(master, slope, f64::NEG_INFINITY, &deviation, 0.0);
                    price(master, curve, 0.0, &Form::variable(squares[k]), 1.0);
                }
            }
        }
    }
    (cost.times(1.0), rebate.times(1.0))
}

/// For each scenario, a variable that is at least the integrand less `rebate`, throughout the scenario.
fn epigraphs(
    master: &mut Extender,
    integral: &Integral,
    integrands: &[Expr],
    expansion: &mut Expansion,
    rebate: &Form,
) -> Vec<Var> {
    let is_objective = master.model.objective.as_ref().is_some_and(|objective| objective.origin == integral.origin);
    let family = master.named(integral.origin, "θ");
    let mut values = Vec::new();
    for (number, (scenario, &integrand)) in expansion.scenarios.iter().zip(integrands).enumerate() {
        let origin = master.keyed(family, &scenario.label);
        let value = master.variable(origin, f64::NEG_INFINITY);
        let excess = Form::of(&master.model.graph, integrand).plus(rebate, -1.0).plus(&Form::variable(value), -1.0);
        let row = master.at_most_zero(origin, &excess);
        match expansion.open.get_mut(number).filter(|open| open.scenario == Some(number)) {
            Some(open) => {
                open.rows.push(row);
                if is_objective {
                    open.epigraphs.push((value, scenario.weight));
                }
            }
            None => master.model.constraints.push(row),
        }
        values.push(value);
    }
    values
}

impl Adversary {
    /// KL's conjugate is `eˢ - 1`. Jeffreys' divergence adds Burg's, whose conjugate is `-ln(1 - s)`, and the conjugate
    /// of a sum splits its argument between the two.
    fn dualise(&self, master: &mut Extender) {
        let reason = "The worst weights solve a convex problem, so by strong duality their value is the least of a dual, with μ for \
                      the weights' sum, λ for the radius, and exponential cones for the divergence's conjugate.";
        master.begin("Dual of the divergence ball", reason, true);
        let free = f64::NEG_INFINITY;
        let new = |master: &mut Extender, origin: Origin, lower: f64| Form::variable(master.variable(origin, lower));
        let [level, price, kl, split, burg] = ["μ", "λ", "u", "b", "v"].map(|name| master.named(self.origin, name));
        let level = new(master, level, free);
        let price = new(master, price, 0.0);
        let (Divergence::Kl(radius) | Divergence::Jeffreys(radius)) = self.divergence;
        let mut total = level.clone().plus(&price, radius - 1.0);
        for (&value, &weight) in self.values.iter().zip(&self.nominal).filter(|(_, weight)| **weight > 0.0) {
            let keys = master.model.variable(value).origin.keys;
            let at = |origin: Origin| Origin { keys, ..origin };
            let mut excess = Form::variable(value).plus(&level, -1.0);
            if let Divergence::Jeffreys(_) = self.divergence {
                let part = new(master, at(split), free);
                let bound = new(master, at(burg), free);
                master.cone(
                    at(burg),
                    ConeKind::Exponential,
                    &[bound.times(-1.0), price.clone(), price.clone().plus(&part, -1.0)],
                );
                excess = excess.plus(&part, -1.0);
                total.append(&bound, weight);
            }
            let bound = new(master, at(kl), free);
            total.append(&bound, weight);
            master.cone(at(kl), ConeKind::Exponential, &[excess, price.clone(), bound]);
        }
        let origin = master.model.variable(self.mean).origin;
        master.require_at_most_zero(origin, &total.plus(&Form::variable(self.mean), -1.0));
    }
}
