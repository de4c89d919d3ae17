//! What a study found.

use indexmap::IndexMap;
use serde_json::{Map, Value};

use super::undefined;
use crate::diagnostic::{Code, Diagnostic};
use crate::ir::{FamilyId, Model, Origin, Shape, Var};

/// What was shown about a model, and no more.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Status {
    /// `gridc check` found no error.
    Checked,
    /// There is no objective, and the equations hold.
    Solved,
    /// A global optimum, within the gap.
    Optimal,
    /// A local optimum of a problem that is not shown to be convex.
    LocallyOptimal,
    /// From a heuristic, a restriction, a surrogate or a time limit.
    Feasible,
    /// The constraints conflict.
    Infeasible,
    /// The objective improves without end.
    Unbounded,
    /// No solution was found, though one may exist.
    NotConverged,
    /// The input is bad.
    Error,
}

impl Status {
    /// As in the JSON result.
    pub fn name(self) -> &'static str {
        match self {
            Status::Checked => "checked",
            Status::Solved => "solved",
            Status::Optimal => "optimal",
            Status::LocallyOptimal => "locally_optimal",
            Status::Feasible => "feasible",
            Status::Infeasible => "infeasible",
            Status::Unbounded => "unbounded",
            Status::NotConverged => "not_converged",
            Status::Error => "error",
        }
    }

    /// That of the command: 0 with an answer, 1 without, and 2 for bad input.
    pub fn exit_code(self) -> u8 {
        match self {
            Status::Checked | Status::Solved | Status::Optimal | Status::LocallyOptimal | Status::Feasible => 0,
            Status::Infeasible | Status::Unbounded | Status::NotConverged => 1,
            Status::Error => 2,
        }
    }
}

/// A report's values, in its unit.
#[derive(Clone, Debug)]
pub struct Answer {
    pub name: String,
    pub unit: String,
    pub headings: Vec<String>,
    pub value: Shape<f64>,
}

/// Values that a method adds to the reports, such as the worst case. Each is a field of the JSON result.
#[derive(Clone, Debug)]
pub struct Section {
    pub name: &'static str,
    /// Whether the terminal shows it without `--all`.
    pub is_prominent: bool,
    pub answers: Vec<Answer>,
}

#[derive(Clone, Debug)]
pub struct Outcome {
    pub status: Status,
    /// How it was found, in a sentence.
    pub summary: String,
    pub objective: Option<Answer>,
    pub reports: Vec<Answer>,
    /// Of the reports, where they are estimated from samples.
    pub standard_errors: Vec<Answer>,
    pub sections: Vec<Section>,
    pub pictures: super::Pictures,
    /// Lines for the terminal, below the reports.
    pub notes: Vec<String>,
    /// What else the method has to tell, as fields of the JSON result.
    pub facts: Map<String, Value>,
    pub diagnostics: Vec<Diagnostic>,
}

impl Outcome {
    pub fn new(status: Status) -> Outcome {
        Outcome {
            status,
            summary: String::new(),
            objective: None,
            reports: Vec::new(),
            standard_errors: Vec::new(),
            sections: Vec::new(),
            pictures: Default::default(),
            notes: Vec::new(),
            facts: Map::new(),
            diagnostics: Vec::new(),
        }
    }

    /// No answer, and why.
    pub fn failed(status: Status, reason: Diagnostic) -> Outcome {
        Outcome { diagnostics: vec![reason], ..Outcome::new(status) }
    }

    /// The objective, and then the reports.
    pub fn answers(&self) -> impl Iterator<Item = &Answer> {
        self.objective.iter().chain(&self.reports)
    }

    pub fn add_section(&mut self, name: &'static str, is_prominent: bool, answers: Vec<Answer>) {
        if !answers.is_empty() {
            self.sections.push(Section { name, is_prominent, answers });
        }
    }

    /// Says of each step that is not exact what it gave up.
    pub fn note_inexact(&mut self, steps: &[crate::ir::Step]) {
        let inexact = steps.iter().filter(|step| !step.exact);
        self.diagnostics.extend(
            inexact.map(|step| Diagnostic::note(Code::Approximate, format!("{}. {}", step.title, step.reason))),
        );
    }

    pub fn fact(&mut self, name: &str, value: impl Into<Value>) {
        self.facts.insert(name.to_owned(), value.into());
    }

    /// Reads the model's reports from the values of its nodes.
    pub fn read_reports(&mut self, model: &Model, nodes: &[f64]) {
        let has_failed = model.graph.places().any(|(expr, _)| nodes[expr.index()].is_nan());
        for report in &model.reports {
            let mut suspects = Vec::new();
            let value = report.value.map(&mut |&expr| {
                if has_failed || !nodes[expr.index()].is_finite() {
                    suspects.push(expr);
                }
                nodes[expr.index()] / report.unit.size
            });
            self.diagnostics.extend(undefined::in_report(model, report, &suspects, nodes));
            let name = report.name.clone();
            let unit = report.unit.name.to_string();
            let headings = report.headings.clone();
            self.reports.push(Answer { name, unit, headings, value });
        }
    }
}

/// One answer for each family of some variables.
pub fn answers(model: &Model, vars: &[Var], x: &[f64]) -> Vec<Answer> {
    by_family(model, vars, |origin| origin, |var, unit| Shape::One(x[var.index()] / unit))
}

/// The same for the variables of one case, each as the series of its values at some points.
pub fn answers_along(model: &Model, vars: &[Var], points: &[Vec<f64>]) -> Vec<Answer> {
    let series =
        |var: Var, unit: f64| Shape::Series(points.iter().map(|x| Shape::One(x[var.index()] / unit)).collect());
    by_family(model, vars, |origin| Origin { case: 0, ..origin }, series)
}

fn by_family(
    model: &Model,
    vars: &[Var],
    keyed: fn(Origin) -> Origin,
    value: impl Fn(Var, f64) -> Shape<f64>,
) -> Vec<Answer> {
    let mut families = IndexMap::<FamilyId, IndexMap<Vec<String>, Vec<Var>>>::new();
    for &var in vars {
        let origin = model.variable(var).origin;
        families.entry(origin.family).or_default().entry(model.names.path(keyed(origin))).or_default().push(var);
    }
    let answer = |(id, entries): (FamilyId, IndexMap<Vec<String>, Vec<Var>>)| {
        let unit = &model.names.families[id.0 as usize].unit;
        let leaf = |mut steps: Vec<Var>| {
            steps.sort_by_key(|&var| model.variable(var).origin.step);
            let mut values: Vec<Shape<f64>> = steps.iter().map(|&var| value(var, unit.size)).collect();
            if model.variable(steps[0]).origin.step == 0 { values.remove(0) } else { Shape::Series(values) }
        };
        let value = Shape::from_paths(entries.into_iter().map(|(path, steps)| (path, leaf(steps))).collect());
        Answer { name: model.names.of_family(id), unit: unit.name.to_string(), headings: Vec::new(), value }
    };
    families.into_iter().map(answer).collect()
}
