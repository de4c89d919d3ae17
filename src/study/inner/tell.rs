//! What is said of the inner problems at one point: how each ends, and the curve that leads there.

use serde_json::json;

use super::{Ending, InnerProblems, Solver};
use crate::diagnostic::{Code, Diagnostic, figure, list_some};
use crate::ir::{Shape, Var};
use crate::solve::Top;
use crate::study::outcome::{Answer, Outcome, Status, answers_along};

/// Curves with more numbers than this in all show their objective and their choice alone.
const MOST_SHOWN: usize = 1_000_000;

impl InnerProblems {
    /// Solves each at `x`. One that has no solution there leaves the outcome with no answer.
    pub fn tell(&self, x: &mut [f64], outcome: &mut Outcome) {
        let mut cases = Vec::new();
        let mut curves = Vec::new();
        for solver in &self.0 {
            let Solver { model, inner, .. } = solver;
            let mut points = Vec::<Vec<f64>>::new();
            let origin = inner.objective.origin;
            let names = &model.names;
            let name = &names.cases[origin.case as usize];
            let family = names.family(origin);
            let mut keep = |x: &[f64]| points.extend(points.last().is_none_or(|last| *last != x).then(|| x.to_vec()));
            let ending = match solver.solve(x, &mut keep) {
                Ok(ending) => ending,
                Err(reason) => {
                    let error =
                        Diagnostic::error(Code::NotConverged, format!("the case `{name}` has no optimum: {reason}"));
                    let help = "its limits are enforced: `ignore` some inside it, bound its variables, or give a nearer `start`";
                    outcome.status = Status::NotConverged;
                    outcome.objective = None;
                    outcome.reports = Vec::new();
                    return outcome.diagnostics.push(error.at(family.span).help(help));
                }
            };
            let value = |x: &[f64]| model.graph.evaluate(x)[inner.objective.value.index()] / family.unit.size;
            let (end, at, told) = solver.describe(ending);
            let amount = format!("{} {}", figure(value(x)), family.unit.name);
            outcome.notes.push(format!("{name} reaches {} {told}.", amount.trim_end()));
            cases
                .push(json!({ "name": name, "objective": value(x), "unit": &*family.unit.name, "end": end, "at": at }));
            if let Ending::Top(_) = ending {
                let value = Shape::Series(points.iter().map(|x| Shape::One(value(x))).collect());
                let unit = family.unit.name.to_string();
                let is_small = points.len() * inner.variables.len() * self.0.len() <= MOST_SHOWN;
                curves.push(Answer { name: format!("{name}.objective"), unit, headings: Vec::new(), value });
                let shown: &[Var] = if is_small { &inner.variables } else { &inner.choices };
                curves.extend(
                    answers_along(model, shown, &points)
                        .into_iter()
                        .map(|it| Answer { name: format!("{name}.{}", it.name), ..it }),
                );
            }
        }
        if !cases.is_empty() {
            outcome.fact("cases", cases);
            outcome.add_section("curve", false, curves);
        }
    }

    /// The same where `x` is only one realisation among many, so that the outcome stands whatever happens there.
    pub fn tell_of_one(&self, x: &mut [f64], outcome: &mut Outcome) {
        let mut own = Outcome::new(outcome.status);
        self.tell(x, &mut own);
        if own.status == outcome.status {
            let at = |solver: &Solver| {
                list_some(solver.uncertain.iter().map(|&var| solver.model.assignment(var, x[var.index()])))
            };
            let placed = |(note, at): (String, String)| if at.is_empty() { note } else { format!("With {at}, {note}") };
            outcome.notes.extend(own.notes.into_iter().zip(self.0.iter().map(at)).map(placed));
            outcome.facts.extend(own.facts);
            outcome.sections.extend(own.sections);
        }
    }
}

impl Solver {
    /// A word for an ending, what it is at, and a phrase.
    fn describe(&self, ending: Ending) -> (&'static str, Option<String>, String) {
        match ending {
            Ending::Top(Top::Fold) => ("nose", None, "at the nose of its curve, by continuation".to_owned()),
            Ending::Top(Top::Switch(var)) => {
                let name = self.model.name_of(var);
                (
                    "limit_induced",
                    Some(name.clone()),
                    format!("where {name} meets a limit and its curve turns back, by continuation"),
                )
            }
            Ending::Top(Top::Limit(at)) => {
                let name = self.path.iter().map(|path| self.model.names.title(path.limits[at])).collect::<String>();
                ("limit", Some(name.clone()), format!("where {name} stops it, by continuation"))
            }
            Ending::Optimum(true) => ("optimal", None, "at its optimum".to_owned()),
            Ending::Optimum(false) => {
                ("locally_optimal", None, "at a local optimum, which no continuation has checked".to_owned())
            }
        }
    }
}
