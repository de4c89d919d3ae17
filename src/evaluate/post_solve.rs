//! What is solved for `after optimum`: equations that take no part in the problem, such as an exact check of a
//! relaxation.

use super::equations::Equations;
use super::structure;
use super::structure::StatePartition;
use super::verify::Point;
use crate::diagnostic::{Code, Diagnostic, Fallible};
use crate::ir::{Model, Role, Var};
use crate::results::Outcome;

pub struct PostSolve {
    /// With only the rows that wait for the optimum.
    model: Model,
    equations: Equations,
    unknowns: Vec<Var>,
}

impl PostSolve {
    /// There is none if no row waits.
    pub fn of(model: &Model) -> Fallible<Option<PostSolve>> {
        if model.afterwards.is_empty() {
            return Ok(None);
        }
        let graph = model.graph.clone();
        let names = model.names.clone();
        let variables = model.variables.clone();
        let waits = model.graph.depends_on(|var| model.variable(var).role == Role::Afterwards);
        let preferences = model.preferences.iter().filter(|row| waits[row.body.index()]).cloned().collect();
        let model =
            Model { graph, names, variables, constraints: model.afterwards.clone(), preferences, ..Model::default() };
        let is_read = model.graph.reads(model.constraints.iter().map(|row| row.body), model.variables.len());
        let (unknowns, fixed): (Vec<Var>, Vec<Var>) =
            model.vars().partition(|&var| model.variable(var).role == Role::Afterwards && is_read[var.index()]);
        let equations = (0..model.constraints.len()).filter(|&row| model.constraints[row].determines()).collect();
        let mut alone = StatePartition { states: unknowns.clone(), equations }.equations_of(&model);
        for var in fixed.iter() {
            alone.variables[var.index()].role = Role::Afterwards;
        }
        if unknowns.len() != alone.constraints.len() {
            structure::require_square(&alone)?;
        }
        Ok(Some(PostSolve { equations: Equations::compile(&alone)?, model, unknowns }))
    }

    /// Solves for its variables, which are not numbers if that fails.
    pub fn complete(&self, x: &mut [f64]) {
        for &var in &self.unknowns {
            x[var.index()] = self.model.variable(var).start;
        }
        if self.equations.solve(x, &mut self.equations.newton().workspace()).is_err() {
            for var in &self.unknowns {
                x[var.index()] = f64::NAN;
            }
        }
    }

    /// Warns of the first of some completed points at which one of its rows does not hold.
    pub fn judge<'x>(&self, points: impl IntoIterator<Item = &'x [f64]>, outcome: &mut Outcome) {
        let complaint = |x: &[f64]| {
            if let Some(&var) = self.unknowns.iter().find(|var| x[var.index()].is_nan()) {
                let warning = Diagnostic::warning(Code::NotConverged, "the equations `after optimum` were not solved");
                let help = "the optimum stands, but it may be no solution of the physics that these equations state";
                return Some(warning.at(self.model.names.family(self.model.variable(var).origin).span).help(help));
            }
            let point = Point::new(&self.model, x.to_vec());
            let broken = point.violations(|_| true);
            let warning = Diagnostic::warning(Code::LimitBroken, "what is checked `after optimum` does not hold");
            (!broken.is_empty())
                .then(|| point.explain(warning.help("these rows are checked, and not enforced"), &broken))
        };
        outcome.diagnostics.extend(points.into_iter().find_map(complaint));
    }
}
