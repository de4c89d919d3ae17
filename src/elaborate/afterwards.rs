//! Sets apart the rows that read a variable `after optimum`.

use super::Elaborator;
use crate::diagnostic::{Code, Diagnostic, Fallible};
use crate::ir::{Expr, Origin, Role};

impl Elaborator<'_> {
    pub(super) fn defer_rows(&mut self) -> Fallible<()> {
        let model = &mut self.model;
        if model.variables.iter().all(|variable| variable.role != Role::Afterwards) {
            return Ok(());
        }
        let waits = model.graph.depends_on(|var| model.variable(var).role == Role::Afterwards);
        let priced = |variable: &crate::ir::Variable| match variable.role {
            Role::Dual(row) => Some((model.constraints[row as usize].body, variable.origin)),
            _ => None,
        };
        let mut early: Vec<(Expr, Origin)> = model.variables.iter().filter_map(priced).collect();
        early.extend(model.objective.iter().map(|objective| (objective.value, objective.origin)));
        early.extend(model.measures.iter().flat_map(|it| it.arguments().map(|of| (of, model.variable(it.var).origin))));
        if let Some(&(_, origin)) = early.iter().find(|(expr, _)| waits[expr.index()]) {
            let error =
                Diagnostic::error(Code::Uncertainty, "this reads a variable that is solved for only `after optimum`");
            let help = "read it in a plain report, a `limit` or an `assert`; or take it out of that stage";
            return error.at(model.names.family(origin).span).help(help).fail();
        }
        let (mut positions, mut kept) = (Vec::new(), Vec::new());
        for row in std::mem::take(&mut model.constraints) {
            positions.push(kept.len() as u32);
            if waits[row.body.index()] { model.afterwards.push(row) } else { kept.push(row) }
        }
        model.constraints = kept;
        for variable in &mut model.variables {
            if let Role::Dual(row) = &mut variable.role {
                *row = positions[*row as usize];
            }
        }
        Ok(())
    }
}
