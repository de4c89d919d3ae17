//! Finds the plain sets in what a declaration says: a product over its steps, and a budget that is written out.

use super::budget::ROUNDING;
use super::region::Region;
use crate::ir::{Form, Model, Node, Unary, Uncertainty, Within};

/// A declaration for each step, if there are several and nothing ties one to another.
pub(super) fn by_step(model: &Model, declared: &Uncertainty) -> Option<Vec<Uncertainty>> {
    let within = match declared.within {
        Some(Within::StepBudget(gamma)) => Some(Within::Budget(gamma)),
        None if !declared.conditions.is_empty() => None,
        _ => return None,
    };
    let step = |var| model.variable(var).origin.step;
    let part = |vars: &[_]| Uncertainty {
        origin: declared.origin,
        vars: vars.to_vec(),
        distribution: None,
        within: within.clone(),
        conditions: Vec::new(),
        test_rows: None,
    };
    let mut parts: Vec<Uncertainty> = declared.vars.chunk_by(|&a, &b| step(a) == step(b)).map(part).collect();
    for condition in &declared.conditions {
        let read = model.graph.variables_in([condition.body]);
        let own = parts.iter_mut().find(|part| read.iter().all(|&var| step(var) == step(part.vars[0])))?;
        own.conditions.push(condition.clone());
    }
    let is_bounded = |part: &Uncertainty| {
        let region = Region::round(model, part);
        !part.conditions.is_empty() || (0..part.vars.len()).all(|k| region.half_width(k).is_finite())
    };
    (parts.len() > 1 && parts.iter().all(is_bounded)).then_some(parts)
}

/// The budget, if the only condition limits the sum of each value's distance from the middle of `its_box`, as a share of
/// its half-width.
pub(super) fn written_budget(model: &Model, declared: &Uncertainty, its_box: &Region) -> Option<f64> {
    let ([condition], None) = (&declared.conditions[..], &declared.within) else { return None };
    let mut form = Form::of(&model.graph, condition.body);
    let most = match (condition.lower.is_finite(), condition.upper.is_finite()) {
        (false, true) => condition.upper,
        (true, false) => {
            form = form.times(-1.0);
            -condition.lower
        }
        _ => return None,
    };
    let mut prices = vec![0.0; its_box.vars.len()];
    for (atom, weight) in form.live_atoms() {
        let Node::Unary(Unary::Abs, inner) = model.graph[atom] else { return None };
        let inner = Form::of(&model.graph, inner);
        let (&[(var, slope)], true) = (&inner.linear[..], inner.is_affine()) else { return None };
        let k = its_box.vars.binary_search(&var).ok()?;
        let reach = slope.abs() * its_box.half_width(k);
        ((inner.constant + slope * its_box.centre[k]).abs() <= ROUNDING * reach).then_some(())?;
        prices[k] += weight * reach;
    }
    let price = prices.iter().copied().fold(0.0, f64::max);
    let is_even = |k: usize| its_box.half_width(k) == 0.0 || (prices[k] - price).abs() <= ROUNDING * price;
    let gamma = (most - form.constant) / price;
    let is_budget = form.linear.is_empty() && price.is_normal() && (0..prices.len()).all(is_even) && gamma >= 0.0;
    is_budget.then_some(if (gamma - gamma.round()).abs() <= ROUNDING { gamma.round() } else { gamma })
}
