//! The binaries of events on samples: the rows that tie each to its event, and the knapsack row that bounds their
//! weight.

use super::{Extender, Scenario};
use crate::ir::{Constraint, ConstraintKind, Expr, Form, Interval, Model, Origin, Problem, Var};
use crate::reformulate::bounds::implied_bounds;

/// The share of the compared value by which a strict comparison must hold.
pub const STRICT: f64 = 1e-6;
/// A compared value counts as at least this share of the comparison's scale, so that solvers can see the margin.
const LEAST_COMPARED: f64 = 0.1;
/// What rounding leaves of a difference of equal values, as a share of their scale.
const ROUNDING: f64 = 1e-14;
/// A sum of weights may pass its limit by this share, as rounding.
const WEIGHT_ROUNDING: f64 = 1e-9;
/// Under a strict limit, a sum of weights stays short by this share of the knapsack row's unit.
pub const WEIGHT_MARGIN: f64 = 1e-5;
/// The sums of unequal weights are listed up to this many.
const MOST_SUMS: usize = 100_000;
/// The knapsack row's unit is at most this many of the lightest sample, so that solvers can see that one.
const MOST_WEIGHTS_IN_UNIT: f64 = 1e4;

/// It holds where its value is at most zero, or if it is strict, below zero.
#[derive(Clone, Copy)]
pub struct Excess {
    pub value: Expr,
    pub is_strict: bool,
}

/// The chance of an event is at most `level`, or if that is strict, below it.
#[derive(Clone, Copy)]
pub struct RiskLimit {
    pub level: f64,
    pub is_strict: bool,
    pub origin: Origin,
}

/// A binary that must be 1 wherever one of its excesses does not hold.
#[derive(Clone)]
pub struct Indicator {
    pub var: Var,
    pub excesses: Vec<Excess>,
    pub origin: Origin,
    pub limit: Option<RiskLimit>,
}

/// States the indicators' rows. By scenario, `pasted` has the values of all their excesses in order, from `first` on.
pub fn state(
    master: &mut Extender,
    indicators: &[Indicator],
    scenarios: &[Scenario],
    pasted: &[Vec<Expr>],
    first: usize,
) {
    if indicators.is_empty() {
        return;
    }
    let bounds = implied_bounds(&Problem::of(&master.model));
    let ranges: Vec<Interval> = master.model.graph.ranges(&bounds);
    master.begin("A binary for each sample", "", true);
    for (scenario, roots) in scenarios.iter().zip(pasted) {
        let sides =
            indicators.iter().flat_map(|indicator| indicator.excesses.iter().map(move |side| (indicator, side)));
        for ((indicator, side), &value) in sides.zip(&roots[first..]) {
            let origin = master.keyed(indicator.origin, &scenario.label);
            let fails = scenario.copies[&indicator.var];
            switch(master, origin, fails, Excess { value, ..*side }, ranges[value.index()].upper);
        }
    }
    for indicator in indicators {
        let Some(limit) = indicator.limit else { continue };
        let linear = scenarios.iter().map(|scenario| (scenario.copies[&indicator.var], scenario.weight)).collect();
        let weights = Form { linear, ..Form::default() }.times(1.0);
        let row = knapsack(&weights.linear, limit).times(master.model.scale(limit.origin));
        master.require_at_most_zero(limit.origin, &row);
    }
}

/// Ties a binary to an excess: by the `most` that the rows imply, or where that is unbounded, by complementarity.
fn switch(master: &mut Extender, origin: Origin, fails: Var, excess: Excess, most: f64) {
    let form = Form::of(&master.model.graph, excess.value);
    if let Some(value) = form.as_number() {
        // No decision moves it, so it needs no margin, and gets none of a solver's tolerance.
        if value > if excess.is_strict { -ROUNDING } else { ROUNDING } {
            master.require_at_most_zero(origin, &Form::number(1.0).plus(&Form::variable(fails), -1.0));
        }
        return;
    }
    let margin = if excess.is_strict { strict_margin(&master.model, &form) } else { 0.0 };
    let allowed = if most.is_finite() {
        Form::variable(fails).times((most + margin).max(0.0))
    } else {
        let slack = master.named_with_scale(origin, "excess", 1.0);
        let slack = Form::variable(master.variable(slack, 0.0));
        let row = master.at_most_zero(origin, &slack.times(-1.0));
        let kind = ConstraintKind::Complement { var: fails, lower: f64::NEG_INFINITY, upper: 1.0 };
        master.model.constraints.push(Constraint { kind, lower: 0.0, ..row });
        slack
    };
    master.require_at_most_zero(origin, &form.plus(&Form::number(margin), 1.0).plus(&allowed, -1.0));
}

/// How far below zero a form of scale 1 must be, to count as below it.
fn strict_margin(model: &Model, form: &Form) -> f64 {
    let step = form.linear.iter().map(|term| term.1.abs()).fold(f64::INFINITY, f64::min);
    let is_integral = |value: f64| (value - value.round()).abs() <= ROUNDING * value.abs().max(1.0);
    let counts_steps = |&(var, c): &(Var, f64)| model.variable(var).integer && is_integral(c / step);
    if form.is_affine() && form.linear.iter().all(counts_steps) {
        // Its values lie a full step apart, so the margin reaches just to the first that is below zero.
        let steps = form.constant / step;
        return step * if is_integral(steps) { 1.0 } else { steps.ceil() - steps };
    }
    STRICT * form.constant.abs().max(LEAST_COMPARED)
}

/// A form that is at most zero just if the binaries that are 1 weigh no more than the limit.
///
/// It counts the rarer side, failures or successes, in units of that side's level, so that no tolerance of a solver is
/// an absolute probability. A weight that settles the matter alone is cut down to one that just does.
fn knapsack(weights: &[(Var, f64)], limit: RiskLimit) -> Form {
    let lightest = weights.iter().map(|term| term.1).fold(1.0, f64::min);
    let counts_failures = limit.level <= 0.5;
    let level = if counts_failures { limit.level } else { 1.0 - limit.level };
    let unit = level.clamp(lightest, MOST_WEIGHTS_IN_UNIT * lightest);
    let rounding = (WEIGHT_ROUNDING * level + f64::EPSILON).min(lightest / 2.0);
    let allowance = if limit.is_strict {
        // The margin must not shut out a sum that is truly short of the limit.
        let shortfall = least_shortfall(weights, limit.level, rounding).unwrap_or(f64::INFINITY);
        -(WEIGHT_MARGIN * unit).min(shortfall - rounding / 2.0).max(rounding)
    } else {
        rounding
    };
    let linear: Vec<(Var, f64)> = weights.iter().map(|&(var, weight)| (var, weight.min(level + unit) / unit)).collect();
    let room =
        if counts_failures { level / unit } else { linear.iter().map(|term| term.1).sum::<f64>() - level / unit };
    Form { constant: -room - allowance / unit, linear, ..Form::default() }
}

/// By how little a sum of the weights can fall short of the level, beyond rounding, if the sums are few enough to list.
fn least_shortfall(weights: &[(Var, f64)], level: f64, rounding: f64) -> Option<f64> {
    let mut sorted: Vec<f64> = weights.iter().map(|term| term.1).collect();
    sorted.sort_by(f64::total_cmp);
    let mut sums = vec![0.0];
    for equal in sorted.chunk_by(|a, b| a == b) {
        if sums.len() * equal.len() > MOST_SUMS {
            return None;
        }
        let extended = sums.iter().flat_map(|sum| (0..=equal.len()).map(move |count| sum + count as f64 * equal[0]));
        sums = extended.filter(|&sum| sum < level - rounding).collect();
        sums.sort_by(f64::total_cmp);
        sums.dedup_by(|a, b| *a - *b <= f64::EPSILON);
    }
    sums.last().map(|sum| level - sum)
}
