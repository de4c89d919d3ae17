//! Where a local optimiser starts on equations that have a normal region, so that it stays on their normal branch.

use super::bilevel::Continuation;
use super::equations::{Equations, presolve_holding};
use super::preference;
use super::structure::StatePartition;
use crate::ir::{Inner, Model, Objective, Role, Var};

/// The model with another start.
pub fn moved(model: &Model, start: &[f64]) -> Model {
    let mut model = model.clone();
    for (variable, start) in model.variables.iter_mut().zip(start) {
        variable.start = start.max(variable.lower).min(variable.upper);
    }
    model
}

/// The middle of the normal region, if the model's own start is outside it.
pub fn centred(model: &Model) -> Option<Vec<f64>> {
    if model.preferences.is_empty() {
        return None;
    }
    let mut x = model.start();
    let nodes = model.graph.evaluate(&x);
    if model.preferences.iter().all(|row| preference::offset(row, &nodes) <= 1.0) {
        return None;
    }
    let mut whole = model.clone();
    for inner in std::mem::take(&mut whole.inner) {
        whole.constraints.extend(inner.constraints);
        for var in inner.variables.iter().filter(|var| !inner.choices.contains(var)) {
            whole.variables[var.index()].role = Role::State;
        }
    }
    let decisions: Vec<Var> = model.vars().filter(|&var| model.variable(var).role == Role::Decision).collect();
    let reduced = presolve_holding(&whole, &decisions);
    for definition in &reduced.before {
        x[definition.var.index()] = definition.value.evaluate(&x, &[]);
    }
    let open: Vec<Var> = reduced.unknowns.into_iter().chain(reduced.after.iter().map(|it| it.var)).collect();
    preference::region(model, &open, &[]).ok()??.least_squares(&[])?.centre(&mut x);
    Some(x)
}

/// The solution of the equations with all but the states held at `x`, if they fix the states.
pub fn solved(model: &Model, x: &[f64], is_state: impl Fn(Var) -> bool) -> Option<Vec<f64>> {
    if model.preferences.is_empty() {
        return None;
    }
    let partition = StatePartition::of(model, is_state)?;
    let held: Vec<Var> = model.vars().filter(|var| partition.states.binary_search(var).is_err()).collect();
    let equations = Equations::holding(&partition.equations_of(model), &held).ok()?;
    let mut x = x.to_vec();
    equations.solve(&mut x, &mut equations.newton().workspace()).ok()?;
    Some(x)
}

/// With only one decision, where the objective stops improving along the curve of solutions through `x`.
pub fn climbed(model: &Model, objective: &Objective, mut x: Vec<f64>) -> Option<Vec<f64>> {
    let choices: Vec<Var> = model.vars().filter(|&var| model.variable(var).role == Role::Decision).collect();
    // The curve takes its rows from the model itself.
    let problem = Inner {
        objective: objective.clone(),
        cost: objective.value,
        variables: choices.clone(),
        choices,
        shared: Vec::new(),
        constraints: Vec::new(),
    };
    Continuation::of(model, &problem).ok()??.climb(&mut x, &mut |_| {}).ok()?;
    Some(x)
}
