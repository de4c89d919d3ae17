//! Chance constraints, and the measures that have a closed form.
//!
//! A value that is affine in normal ones is normal, so its quantile is its mean plus a multiple of a norm. On samples,
//! a binary for each says whether it may fail. Otherwise the CVaR of the excess is kept at or below zero, which is
//! safe but not tight (Nemirovski and Shapiro, 2006).

use super::indicators::{Excess, Indicator, RiskLimit, STRICT, WEIGHT_MARGIN};
use super::linear::{self, LinearRow};
use super::measures::{Carrier, Remover};
use super::{Extender, is_ambiguous, unsupported};
use crate::diagnostic::Fallible;
use crate::ir::{
    Binary, Expr, Form, Graph, Measure, MeasureKind, Model, Node, Origin, Role, Uncertainty, Var, Variable, Within,
};
use crate::stats::{Copula, Distribution, Shape, normal_cvar, normal_quantile};

/// Something bad, which happens where any of its excesses does not hold.
pub(super) struct Event {
    pub excesses: Vec<Excess>,
    pub origin: Origin,
}

impl Event {
    /// The event of a `probability` if that `is_bad`, and else its opposite.
    pub fn of(model: &mut Model, measure: Measure, is_bad: bool) -> Fallible<Event> {
        let origin = model.variable(measure.var).origin;
        let mut sides = Vec::new();
        if comparisons(&model.graph, measure.of, !is_bad, &mut sides).is_none() {
            let help = "state what is wanted as comparisons with `<=` or `>=`, joined by `and`";
            return unsupported(
                "the chance of this kind of event cannot be optimised or constrained",
                model.names.family(origin).span,
                help,
            );
        }
        let mut excesses = Vec::new();
        for (small, large, is_strict) in sides {
            let difference = model.graph.binary(Binary::Sub, small, large);
            let scale = model.magnitude(&Form::of(&model.graph, difference));
            excesses.push(Excess { value: model.graph.scale(difference, scale.recip()), is_strict });
        }
        Ok(Event { excesses, origin })
    }
}

/// Lists the comparisons `small ≤ large`, or `<` where strict, that must all hold for a condition to be `wanted`.
fn comparisons(graph: &Graph, condition: Expr, wanted: bool, sides: &mut Vec<(Expr, Expr, bool)>) -> Option<()> {
    match graph[condition] {
        Node::Binary(op @ (Binary::Less | Binary::LessEqual), a, b) => {
            sides.push(if wanted { (a, b, op == Binary::Less) } else { (b, a, op == Binary::LessEqual) });
            Some(())
        }
        Node::Binary(op @ (Binary::Min | Binary::Max), a, b) if (op == Binary::Min) == wanted => {
            comparisons(graph, a, wanted, sides).and_then(|()| comparisons(graph, b, wanted, sides))
        }
        _ => match Form::of(graph, condition) {
            Form { constant: 1.0, linear, atoms } if linear.is_empty() && matches!(atoms[..], [(_, -1.0)]) => {
                comparisons(graph, atoms[0].0, !wanted, sides)
            }
            _ => None,
        },
    }
}

pub(super) fn note_cvar_bound(master: &mut Extender) {
    let reason = "The chance constraint is replaced by a CVaR bound: the mean of the worst share of the excess is at most \
                  zero. That implies the constraint, but may cost more than it must.";
    master.begin("Chance constraint by a CVaR bound", reason, false);
}

pub(super) fn is_finite_sample(declared: &Uncertainty) -> bool {
    matches!(declared.distribution, Some(Distribution::Samples(_)))
        && matches!(declared.within, None | Some(Within::Kl(_) | Within::Jeffreys(_)))
}

impl Remover<'_> {
    /// The uncertain values that an event depends on, sorted.
    fn sources(&self, event: &Event) -> Vec<Var> {
        let of = |excess: &Excess| self.dependence.sources(&self.master.model, excess.value);
        let mut sources: Vec<Var> = event.excesses.iter().flat_map(of).collect();
        sources.sort_unstable();
        sources.dedup();
        sources
    }

    fn is_on_samples(&self, event: &Event) -> bool {
        self.sources(event).into_iter().all(|var| self.master.model.uncertainty_of(var).is_some_and(is_finite_sample))
    }

    /// Keeps an event's chance within a limit, by rows of its own or by `carrier ≤ 0`.
    pub(super) fn chance(&mut self, carrier: &mut Carrier, event: Event, limit: RiskLimit) -> Fallible<()> {
        let risk = limit.level;
        if risk < 0.0 || risk >= 1.0 && !limit.is_strict {
            carrier.certain = Form::number(if risk < 0.0 { 1.0 } else { 0.0 });
            return Ok(());
        }
        if self.is_on_samples(&event) {
            let model = &self.master.model;
            let has_adversary =
                self.sources(&event).iter().any(|&var| model.uncertainty_of(var).is_some_and(is_ambiguous));
            // The samples' own weights are among an adversary's, so their limit holds under ambiguity too.
            let fails = self.indicator(event, Some(limit))?;
            if has_adversary && risk > 0.0 {
                carrier.integrand = fails;
                carrier.certain = Form::number(-risk * if limit.is_strict { 1.0 - WEIGHT_MARGIN } else { 1.0 });
            }
            return Ok(());
        }
        if risk >= 1.0 {
            return unsupported(
                "this quantile is the most favourable value of all, which can be optimised only on samples",
                self.master.model.names.family(event.origin).span,
                "use a level between 0 and 1, or `~ samples(distribution, draw: 100)`",
            );
        }
        // The carrier's own scale is that of a probability, as is that of each excess.
        let graph = &mut self.master.model.graph;
        let with_margin = |excess: &Excess| graph.shift(excess.value, if excess.is_strict { STRICT } else { 0.0 });
        let excesses: Vec<Expr> = event.excesses.iter().map(with_margin).collect();
        if let (&[excess], true) = (excesses.as_slice(), risk > 0.0)
            && let Some(closed) = closed_form(self, MeasureKind::Quantile(1.0 - risk), excess)
        {
            carrier.certain = closed;
        } else {
            let graph = &mut self.master.model.graph;
            let largest = excesses.into_iter().reduce(|a, b| graph.binary(Binary::Max, a, b));
            let largest = largest.map_or(Form::default(), |largest| self.form(largest));
            if risk == 0.0 {
                self.worst(carrier, event.origin, &largest, 1.0);
                return Ok(());
            }
            self.cvar(carrier, event.origin, &largest, 1.0 - risk, 1.0);
            note_cvar_bound(self.master);
        }
        Ok(())
    }

    /// A binary for each sample, which is 1 wherever the event happens.
    pub(super) fn indicator(&mut self, event: Event, limit: Option<RiskLimit>) -> Fallible<Form> {
        if !self.is_on_samples(&event) {
            let help = "constrain it alone, as in `require probability(…) >= 0.95`, or use `~ samples(distribution, draw: 100)`";
            return unsupported(
                "a probability can be a term among others only on samples",
                self.master.model.names.family(event.origin).span,
                help,
            );
        }
        self.master.begin(
            "A binary for each sample",
            "Each sample either meets the condition, or its binary is 1 and its weight counts.",
            true,
        );
        let sources = self.sources(&event);
        let model = &mut self.master.model;
        model.information.push(sources);
        let sees = model.information.len() as u32 - 1;
        let origin = self.master.named_with_scale(event.origin, "fails", 1.0);
        let var = self.master.add(Variable {
            lower: 0.0,
            upper: 1.0,
            integer: true,
            sees,
            ..Variable::free(origin, Role::Decision)
        });
        self.risks.indicators.push(Indicator { var, excesses: event.excesses, origin, limit });
        Ok(Form::variable(var))
    }
}

/// The measure of a value that is affine in the uncertainty, where the distributions give it outright.
pub(super) fn closed_form(remover: &mut Remover, kind: MeasureKind, of: Expr) -> Option<Form> {
    let spreads = match kind {
        MeasureKind::Expect => None,
        MeasureKind::Std => Some(1.0),
        MeasureKind::Quantile(level) if 0.0 < level && level < 1.0 => Some(normal_quantile(level)),
        MeasureKind::Cvar(level) if level > 0.0 => Some(normal_cvar(level)),
        _ => return None,
    };
    let LinearRow { base, slopes, .. } =
        linear::affine_in_uncertainty(&mut remover.master.model, remover.dependence, of)?;
    let model = &mut remover.master.model;
    let has_one_mean = |declared: &Uncertainty| declared.distribution.is_some() && declared.within.is_none();
    if !slopes.iter().all(|&(var, _)| model.uncertainty_of(var).is_some_and(has_one_mean)) {
        return None;
    }
    let mean = Form::sum(slopes.iter().map(|(var, slope)| (slope, model.variable(*var).start))).plus(&base, 1.0);
    let Some(spreads) = spreads else {
        remover.master.begin(
            "Mean of an affine value",
            "The mean of a value that is affine in the uncertainty is its value at the mean.",
            true,
        );
        return Some(mean);
    };
    let deviations = normal_deviations(model, &slopes)?;
    let zero = model.graph.constant(0.0);
    let sd = deviations.iter().fold(zero, |norm, deviation| {
        let deviation = model.graph.of_form(deviation);
        model.graph.binary(Binary::Hypot, norm, deviation)
    });
    let sd = Form::of(&model.graph, sd);
    let reason = "A value that is affine in normal ones is normal, so its quantiles and its CVaR are its mean plus a multiple of \
                  its standard deviation, which is a norm.";
    remover.master.begin("Normal distributions in closed form", reason, true);
    Some(if kind == MeasureKind::Std { sd } else { mean.plus(&sd, spreads) })
}

/// The slopes on independent standard normals, if all the distributions are normal.
fn normal_deviations(model: &Model, slopes: &[(Var, Form)]) -> Option<Vec<Form>> {
    let mut deviations = std::collections::BTreeMap::<Var, Form>::new();
    for (var, slope) in slopes {
        let declared = model.uncertainty_of(*var)?;
        let (Some(Distribution::Parametric { marginals, copulas }), Ok(at)) =
            (&declared.distribution, declared.vars.binary_search(var))
        else {
            return None;
        };
        let sd = match marginals[at].shape {
            Shape::Normal { sd, .. } if !marginals[at].is_truncated() => sd,
            Shape::Point(_) => continue,
            _ => return None,
        };
        let width = marginals.len() / copulas.len();
        let loadings: Vec<(Var, f64)> = match &copulas[at / width] {
            Copula::Independent => vec![(*var, 1.0)],
            Copula::Gaussian(factor) => {
                declared.vars[at - at % width..].iter().copied().zip(factor[at % width].iter().copied()).collect()
            }
            Copula::Frank(_) => return None,
        };
        for (source, loading) in loadings {
            deviations.entry(source).or_default().append(slope, sd * loading);
        }
    }
    Some(deviations.into_values().map(|deviation| deviation.times(1.0)).collect())
}
