//! In a deterministic model with integers, the states that only carry limits, such as the angles of a network.

use super::super::{Dependence, Extender};
use super::{FEWEST_STATES, LazyProgram};
use crate::diagnostic::Fallible;
use crate::ir::{Form, MethodKind, Model, Objective, Role, Var};

impl LazyProgram {
    /// There is none unless linear equations fix many such states. A continuous problem is as quick with all its rows.
    pub fn of_limits(model: &Model, objective: &Objective) -> Fallible<Option<LazyProgram>> {
        let is_open = matches!(model.method_kind(), None | Some(MethodKind::BranchAndBound));
        if !is_open || !model.preferences.is_empty() || !model.variables.iter().any(|variable| variable.integer) {
            return Ok(None);
        }
        let many = |carriers: &Vec<bool>| carriers.iter().filter(|&&is_carrier| is_carrier).count() >= FEWEST_STATES;
        let Some(dependence) = carriers(model, objective).filter(many).map(Dependence::of_states) else {
            return Ok(None);
        };
        let varying = dependence.nodes(model);
        let is_priced = |role| matches!(role, Role::Dual(row) if varying[model.constraints[row as usize].body.index()]);
        if model.variables.iter().any(|variable| is_priced(variable.role)) {
            return Ok(None);
        }
        let program = LazyProgram::of(Extender::new(model.clone()), dependence, Vec::new(), model.variables.len())?;
        Ok(program.filter(LazyProgram::pays))
    }
}

/// If all the rows are linear, then by variable, whether it is a state with no cost, no bounds and no switched limit.
fn carriers(model: &Model, objective: &Objective) -> Option<Vec<bool>> {
    let forms = Form::of_many(&model.graph, &model.constraints.iter().map(|row| (row.body, 1.0)).collect::<Vec<_>>());
    let mut stays = model.graph.reads([objective.value], model.variables.len());
    let mut equations = vec![0; model.variables.len()];
    for (row, form) in model.constraints.iter().zip(&forms) {
        if !form.is_affine() || row.complement().is_some() {
            return None;
        }
        let is_switched = !row.is_equation() && form.linear.iter().any(|term| model.variable(term.0).integer);
        for (var, _) in &form.linear {
            stays[var.index()] |= is_switched;
            equations[var.index()] += usize::from(row.is_equation());
        }
    }
    let is_carrier = |var: Var| {
        let variable = model.variable(var);
        let is_bounded = variable.lower.is_finite() || variable.upper.is_finite();
        // One that is in a single equation, as a unit's output is in its balance, is a decision in all but name.
        variable.role == Role::State
            && !variable.integer
            && !is_bounded
            && !stays[var.index()]
            && equations[var.index()] > 1
    };
    Some(model.vars().map(is_carrier).collect())
}
