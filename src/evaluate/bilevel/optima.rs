//! The inner problems' optima at one point, with the curves that lead to them.

use super::{InnerEnding, InnerProblems, InnerSolver};
use crate::diagnostic::{Code, Diagnostic};
use crate::ir::{Shape, Var};
use crate::results::bilevel::{InnerEnd, InnerOptimum};
use crate::results::{Answer, NamedValue, Outcome, Status, answers_along};
use crate::solve::Top;

/// Curves with more numbers than this in all show their objective and their choice alone.
const MOST_SHOWN: usize = 1_000_000;

impl InnerProblems {
    /// Solves each at `x`. One that has no solution there leaves the outcome with no answer.
    pub fn add_optima(&self, x: &mut [f64], outcome: &mut Outcome) {
        match self.optima(x) {
            Ok(optima) => outcome.inner = optima,
            Err(error) => {
                outcome.withdraw(Status::NotConverged);
                outcome.diagnostics.push(*error);
            }
        }
    }

    /// The same where `x` is only one realisation among many, so that the outcome stands whatever happens there.
    pub fn add_optima_of_one(&self, x: &mut [f64], outcome: &mut Outcome) {
        outcome.inner = self.optima(x).unwrap_or_default();
        for (optimum, solver) in outcome.inner.iter_mut().zip(&self.0) {
            optimum.at =
                solver.uncertain.iter().map(|&var| NamedValue::of(&solver.model, var, x[var.index()])).collect();
        }
    }

    fn optima(&self, x: &mut [f64]) -> Result<Vec<InnerOptimum>, Box<Diagnostic>> {
        self.0.iter().map(|solver| solver.optimum(x, MOST_SHOWN / self.0.len())).collect()
    }
}

impl InnerSolver {
    fn optimum(&self, x: &mut [f64], most_shown: usize) -> Result<InnerOptimum, Box<Diagnostic>> {
        let InnerSolver { model, inner, .. } = self;
        let name = &model.names.cases[inner.objective.origin.case as usize];
        let family = model.names.family(inner.objective.origin);
        let mut points = Vec::<Vec<f64>>::new();
        let mut keep = |x: &[f64]| {
            if points.last().is_none_or(|last| *last != x) {
                points.push(x.to_vec());
            }
        };
        let ending = self.solve(x, &mut keep).map_err(|reason| {
            let help =
                "its limits are enforced: `ignore` some inside it, bound its variables, or give a nearer `start`";
            let error = Diagnostic::error(Code::NotConverged, format!("the case `{name}` has no optimum: {reason}"));
            Box::new(error.at(family.span).help(help))
        })?;
        let value = |x: &[f64]| model.graph.evaluate(x)[inner.objective.value.index()] / family.unit.size;
        let unit = family.unit.name.to_string();
        let mut curve = Vec::new();
        if let InnerEnding::Top(_) = ending {
            let value = Shape::Series(points.iter().map(|x| Shape::One(value(x))).collect());
            curve.push(Answer { name: format!("{name}.objective"), unit: unit.clone(), headings: Vec::new(), value });
            let is_small = points.len() * inner.variables.len() <= most_shown;
            let shown: &[Var] = if is_small { &inner.variables } else { &inner.choices };
            for answer in answers_along(model, shown, &points) {
                curve.push(Answer { name: format!("{name}.{}", answer.name), ..answer });
            }
        }
        let objective = NamedValue { name: name.clone(), value: value(x), unit };
        Ok(InnerOptimum { objective, end: self.end(ending), at: Vec::new(), curve })
    }

    fn end(&self, ending: InnerEnding) -> InnerEnd {
        match ending {
            InnerEnding::Top(Top::Fold) => InnerEnd::Nose,
            InnerEnding::Top(Top::Switch(var)) => InnerEnd::LimitInduced(self.model.name_of(var)),
            InnerEnding::Top(Top::Limit(at)) => {
                InnerEnd::Limit(self.path.iter().map(|path| self.model.names.title(path.limits[at])).collect())
            }
            InnerEnding::Optimum(true) => InnerEnd::Optimal,
            InnerEnding::Optimum(false) => InnerEnd::LocallyOptimal,
        }
    }
}
