//! Partitions the rows: those `after optimum` and those of inner problems leave the model's own problem.

use super::Elaborator;
use crate::diagnostic::{Code, Diagnostic, Fallible};
use crate::ir::{Constraint, Expr, Inner, Model, Objective, Origin, Role, Var};

impl Elaborator<'_> {
    pub(super) fn partition_rows(&mut self, inner_objectives: Vec<Objective>) -> Fallible<()> {
        defer(&mut self.model)?;
        inner_objectives.into_iter().try_for_each(|objective| enclose(&mut self.model, objective))
    }
}

fn refuse<T>(model: &Model, origin: Origin, message: String, help: &str) -> Fallible<T> {
    Diagnostic::error(Code::Unsupported, message).at(model.names.family(origin).span).help(help).fail()
}

/// Removes some rows. The others keep their duals.
fn take_rows(model: &mut Model, is_taken: impl Fn(&Constraint) -> bool) -> Fallible<Vec<Constraint>> {
    let mut positions = Vec::new();
    let mut taken = Vec::new();
    for row in std::mem::take(&mut model.constraints) {
        positions.push((!is_taken(&row)).then_some(model.constraints.len() as u32));
        if is_taken(&row) { taken.push(row) } else { model.constraints.push(row) }
    }
    for var in model.vars() {
        let Role::Dual(row) = model.variable(var).role else { continue };
        let Some(row) = positions[row as usize] else {
            let message = "this constraint is no part of the model's own problem, so it has no dual there".to_owned();
            return refuse(
                model,
                model.variable(var).origin,
                message,
                "ask for the dual of one outside the case or the stage",
            );
        };
        model.variables[var.index()].role = Role::Dual(row);
    }
    Ok(taken)
}

fn defer(model: &mut Model) -> Fallible<()> {
    if model.variables.iter().all(|variable| variable.role != Role::Afterwards) {
        return Ok(());
    }
    let waits = model.graph.depends_on(|var| model.variable(var).role == Role::Afterwards);
    let mut early: Vec<(Expr, Origin)> =
        model.objective.iter().map(|objective| (objective.value, objective.origin)).collect();
    early.extend(model.measures.iter().flat_map(|it| it.arguments().map(|of| (of, model.variable(it.var).origin))));
    if let Some(&(_, origin)) = early.iter().find(|(expr, _)| waits[expr.index()]) {
        let message = "this reads a variable that is solved for only `after optimum`".to_owned();
        return refuse(
            model,
            origin,
            message,
            "read it in a plain report, a `limit` or an `assert`; or take it out of that stage",
        );
    }
    model.afterwards = take_rows(model, |row| waits[row.body.index()])?;
    Ok(())
}

/// Makes an inner problem of the variables of the case that an objective stands in, and of its rows that read them.
fn enclose(model: &mut Model, objective: Objective) -> Fallible<()> {
    let case = objective.origin.case;
    let name = model.names.cases[objective.origin.case as usize].clone();
    let is_own = |model: &Model, var: Var| {
        model.variable(var).origin.case == case && matches!(model.variable(var).role, Role::Decision | Role::State)
    };
    let reads_own = model.graph.depends_on(|var| is_own(model, var));
    let constraints = take_rows(model, |row| row.origin.case == case && reads_own[row.body.index()])?;
    let mut read = model.graph.variables_in(constraints.iter().map(|row| row.body).chain([objective.value]));
    read.extend(constraints.iter().filter_map(|row| Some(row.complement()?.0)));
    read.sort_unstable();
    read.dedup();
    let (variables, shared): (Vec<Var>, Vec<Var>) = read.into_iter().partition(|&var| is_own(model, var));
    let is_shareable = |&var: &Var| {
        let variable = model.variable(var);
        matches!(variable.role, Role::Uncertain(_)) || variable.role == Role::Decision && variable.origin.case == 0
    };
    if let Some(&var) = shared.iter().find(|var| !is_shareable(var)) {
        let message = format!(
            "the inner problem `{name}` reads `{}`, which is neither a decision nor uncertain",
            model.name_of(var)
        );
        return refuse(
            model,
            objective.origin,
            message,
            "a case with an objective may share only those with the model",
        );
    }
    if let Some(row) = model.constraints.iter().find(|row| row.determines() && reads_own[row.body.index()]) {
        let message = format!("an equation of the model cannot read the result of the inner problem `{name}`");
        return refuse(model, row.origin, message, "name the result with `let`, or bound it by an inequality");
    }
    let choices = variables.iter().copied().filter(|&var| model.variable(var).role == Role::Decision).collect();
    let role = Role::Inner(model.inner.len() as u32);
    let own = model.vars().filter(|&var| is_own(model, var)).collect::<Vec<_>>();
    for var in own {
        model.variables[var.index()].role = role;
    }
    let cost = model.graph.scale(objective.value, objective.sign());
    model.inner.push(Inner { objective, cost, variables, choices, shared, constraints });
    Ok(())
}
