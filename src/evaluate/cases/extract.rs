//! Some rows of a block as a small model of their own, so that work on them does not grow with the whole.

use indexmap::IndexSet;
use rustc_hash::FxBuildHasher;

use crate::ir::{CaseRow, Constraint, ConstraintKind, Graph, Model, Origin, Role, RowRole, Snippet, Var, Variable};

pub struct Extract {
    /// Its first variables are the case's own. It has no rows until some are stated.
    pub model: Model,
    /// For each of its variables, that of the whole model.
    pub sources: Vec<Var>,
    /// Those that were given, on its own graph.
    pub rows: Vec<CaseRow>,
}

impl Extract {
    /// Everything of its own is named for `case`. Under an objective, only the states among `own` are its to solve for.
    pub fn of<'b>(
        whole: &Model,
        case: u32,
        own: impl Iterator<Item = Var>,
        rows: impl Iterator<Item = &'b CaseRow> + Clone,
    ) -> Extract {
        let mut sources: IndexSet<Var, FxBuildHasher> = own.collect();
        let own_count = sources.len();
        let mut local = |var: Var| Var(sources.insert_full(var).0 as u32);
        let mut graph = Graph::default();
        let bodies: Vec<_> = rows.clone().map(|row| row.constraint.body).collect();
        let bodies =
            Snippet::cut(&whole.graph, &bodies, |_| false).paste(&mut graph, |it, var| it.variable(local(var)));
        let restate = |(row, body): (&CaseRow, _)| {
            let complement = row.constraint.complement().map(|(var, ..)| local(var));
            let origin = Origin { case, ..row.constraint.origin };
            let constraint = Constraint { origin, ..row.constraint.restated(body, |var| complement.unwrap_or(var)) };
            CaseRow { constraint, ..row.clone() }
        };
        let mut rows: Vec<CaseRow> = rows.zip(bodies).map(restate).collect();
        let variable = |(at, &var): (usize, &Var)| match whole.variable(var) {
            own if at < own_count && (own.role == Role::State || whole.objective.is_none()) => {
                Variable { origin: Origin { case, ..own.origin }, ..own.clone() }
            }
            shared => Variable { role: Role::Shared, integer: false, ..shared.clone() },
        };
        let variables: Vec<Variable> = sources.iter().enumerate().map(variable).collect();
        if whole.objective.is_some() {
            // An equation among decisions alone is for the optimiser to meet.
            let reads_state = graph.depends_on(|var| variables[var.index()].role != Role::Shared);
            for CaseRow { constraint, .. } in &mut rows {
                if constraint.complement().is_none() && !reads_state[constraint.body.index()] {
                    constraint.kind = ConstraintKind::Limit;
                }
            }
        }
        let model = Model { graph, variables, names: whole.names.clone(), ..Model::default() };
        Extract { model, sources: sources.into_iter().collect(), rows }
    }

    /// Makes its first rows those of its model.
    pub fn state(&mut self, count: usize) {
        for row in &self.rows[..count] {
            self.model.state_case_row(&row.role, row.constraint.clone());
        }
    }

    /// Its variables at a point of the whole model.
    pub fn point(&self, x: &[f64]) -> Vec<f64> {
        self.sources.iter().map(|var| x[var.index()]).collect()
    }
}

/// Whether a row is one of those that fix a case's unknowns.
pub fn is_equation(row: &CaseRow) -> bool {
    matches!(row.role, RowRole::Constraint) && row.constraint.determines()
}
