//! The limits, required inequalities and bounds that samples may break.

use crate::evaluate::equations::Influence;
use crate::evaluate::verify::TOLERANCE;
use crate::ir::{ConstraintKind, Expr, Model, Node, Origin, Role};

pub struct CheckedLimit {
    pub origin: Origin,
    /// "limit", "require" or "bound".
    pub kind: &'static str,
    pub value: Expr,
    /// With the tolerance of the final check.
    lower: f64,
    upper: f64,
}

impl CheckedLimit {
    #[inline(always)]
    pub fn holds(&self, value: f64) -> bool {
        (self.lower <= value) & (value <= self.upper)
    }
}

/// Those that have a chance: they follow values with a distribution, and none without.
pub fn of(model: &Model) -> Vec<CheckedLimit> {
    let influence = Influence::of(model);
    let [random, set_only] = [true, false].map(|has_distribution| {
        influence.nodes(model, |var| {
            model.uncertainty_of(var).is_some_and(|own| own.distribution.is_some() == has_distribution)
        })
    });
    let limit = |origin, kind, value, lower: f64, upper: f64| {
        let slack = TOLERANCE * model.scale(origin);
        CheckedLimit { origin, kind, value, lower: lower - slack, upper: upper + slack }
    };
    let rows = model.constraints.iter().filter(|row| !row.determines()).map(|row| {
        let kind = if row.kind == ConstraintKind::Limit { "limit" } else { "require" };
        limit(row.origin, kind, row.body, row.lower, row.upper)
    });
    let mut seen = vec![false; model.variables.len()];
    let bounds = (0..model.graph.len() as u32).map(Expr).filter_map(|expr| {
        let Node::Var(var) = model.graph[expr] else { return None };
        let variable = model.variable(var);
        let is_new = !std::mem::replace(&mut seen[var.index()], true);
        (is_new && matches!(variable.role, Role::Decision | Role::State))
            .then(|| limit(variable.origin, "bound", expr, variable.lower, variable.upper))
    });
    let has_chance = |limit: &CheckedLimit| {
        (limit.lower.is_finite() || limit.upper.is_finite())
            && random[limit.value.index()]
            && !set_only[limit.value.index()]
    };
    rows.chain(bounds).filter(has_chance).collect()
}
