//! Checks a point against the model as written, with the plain interpreter.

use indexmap::IndexMap;
use serde::{Deserialize, Serialize};

use super::undefined;
use crate::diagnostic::{Code, Diagnostic, figure};
use crate::ir::{CaseResults, Constraint, ConstraintKind, Form, Model, Origin};
use crate::ir::{Problem, Var, Variable};
use crate::results::{Answer, BrokenLimit, NamedValue};
use crate::results::{Outcome, Status};

/// How far, as a share of its scale, a constraint may be off. Solvers aim a hundred times lower.
pub const TOLERANCE: f64 = 1e-6;
/// What a constraint with large terms may be off besides, as a share of their sum.
const RELATIVE_TOLERANCE: f64 = 1e-7;
/// What rounding leaves of a zero, as a share of a scale.
const NOISE: f64 = 1e-13;
/// A row is as large as its family if its terms come within this factor of that.
pub const ALIKE: f64 = 1e3;
/// More labels than this make a message hard to read.
const MOST_LABELS: usize = 6;

/// Values for a model's variables, and so for its nodes.
pub struct Point<'m> {
    pub model: &'m Model,
    pub x: Vec<f64>,
    pub nodes: Vec<f64>,
    /// The problem that it solves, whose columns and rows may have scales of their own.
    problem: Option<&'m Problem>,
}

/// A constraint, or a variable's bound, that does not hold.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub struct Violation {
    pub origin: Origin,
    pub row: Option<usize>,
    pub value: f64,
    pub bound: f64,
    /// How far it is off, as a share of its scale.
    pub excess: f64,
}

impl Violation {
    pub fn as_limit(&self, model: &Model) -> BrokenLimit {
        let unit = &model.names.family(self.origin).unit;
        let name = model.names.title(self.origin);
        let at = NamedValue { name, value: self.value / unit.size, unit: unit.name.to_string() };
        BrokenLimit { at, limit: self.bound / unit.size }
    }
}

impl<'m> Point<'m> {
    pub fn new(model: &'m Model, x: Vec<f64>) -> Point<'m> {
        Point { model, nodes: model.graph.evaluate(&x), x, problem: None }
    }

    /// Every violation, by the scales of the problem that was made of the model.
    pub fn violations_in(&self, problem: &Problem) -> Vec<Violation> {
        let point = Point { model: self.model, x: self.x.clone(), nodes: self.nodes.clone(), problem: Some(problem) };
        [point.violations(|_| true), point.bound_violations()].concat()
    }

    fn scale_of(&self, var: Var) -> f64 {
        self.problem.map_or(self.model.scale_of(var), |problem| problem.column(var).scale)
    }

    /// `terms` is the sum of the sizes of the value's terms, and the size of its constant with the bound that it
    /// passes.
    fn violation(
        &self,
        origin: Origin,
        row: Option<usize>,
        value: f64,
        (lower, upper): (f64, f64),
        scale: f64,
        terms: impl FnOnce(f64) -> (f64, f64),
    ) -> Option<Violation> {
        let bound = if value > upper { upper } else { lower };
        let off = if value.is_nan() { f64::INFINITY } else { (lower - value).max(value - upper) };
        let least = if lower == upper { TOLERANCE } else { NOISE };
        if off.is_nan() || off <= least * scale {
            return None;
        }
        let (terms, constant) = terms(bound);
        // A row that has a constant of its own is judged by that, however large the rest of its family is.
        let size = if constant > NOISE * scale { scale.min(ALIKE * terms.max(constant)) } else { scale };
        let is_rounding = terms.is_finite() && off <= RELATIVE_TOLERANCE * terms;
        (off > TOLERANCE * size && !is_rounding).then_some(Violation { origin, row, value, bound, excess: off / size })
    }

    fn bound_violation(&self, var: Var, bounds: (f64, f64)) -> Option<Violation> {
        let value = self.x[var.index()];
        self.violation(self.model.variable(var).origin, None, value, bounds, self.scale_of(var), |bound| {
            (value.abs(), bound.abs())
        })
    }

    fn row_violation(&self, row: usize) -> Option<Violation> {
        let Constraint { origin, body, lower, upper, .. } = self.model.constraints[row];
        let mut bounds = (lower, upper);
        if let Some((var, low, high)) = self.model.constraints[row].complement() {
            if let Some(outside) = self.bound_violation(var, (low, high)) {
                return Some(outside);
            }
            let at = |bound: f64| (self.x[var.index()] - bound).abs() <= TOLERANCE * self.scale_of(var);
            bounds = (if at(high) { f64::NEG_INFINITY } else { lower }, if at(low) { f64::INFINITY } else { upper });
        }
        let scale = self.problem.map_or(self.model.scale(origin), |problem| problem.rows[row].scale);
        self.violation(origin, Some(row), self.nodes[body.index()], bounds, scale, |bound| {
            let form = Form::of(&self.model.graph, body);
            // In a row of constants alone, the terms have been folded away.
            let constant = if form.as_number().is_some() { 0.0 } else { (form.constant - bound).abs() };
            (form.magnitude(&self.x, &self.nodes), constant)
        })
    }

    /// The violations of the wanted constraints, worst first.
    pub fn violations(&self, wanted: impl Fn(&Constraint) -> bool) -> Vec<Violation> {
        let rows = (0..self.model.constraints.len()).filter(|&row| wanted(&self.model.constraints[row]));
        let mut found: Vec<Violation> = rows.filter_map(|row| self.row_violation(row)).collect();
        found.sort_by(|a, b| b.excess.total_cmp(&a.excess));
        found
    }

    pub fn bound_violations(&self) -> Vec<Violation> {
        let outside = |(var, variable): (Var, &Variable)| self.bound_violation(var, (variable.lower, variable.upper));
        self.model.vars().zip(&self.model.variables).filter_map(outside).collect()
    }

    /// "is 1.09 pu, above 1.06 pu", or for an equation, "is off by 3 MW".
    fn how(&self, violation: &Violation) -> String {
        let unit = &self.model.names.family(violation.origin).unit;
        let amount = |value: f64| format!("{} {}", figure(value / unit.size), unit.name).trim_end().to_owned();
        let off = amount((violation.value - violation.bound).abs());
        match violation.row.map(|row| &self.model.constraints[row]) {
            _ if violation.value.is_nan() => "is not a number".to_owned(),
            Some(constraint) if constraint.is_equation() => format!("is off by {off}"),
            // With variables on both sides the body is their difference, whose value the user never wrote.
            Some(constraint) if violation.bound == 0.0 && !self.is_one_variable(constraint) => {
                format!("is {off} past its bound")
            }
            _ if violation.value > violation.bound => {
                format!("is {}, above {}", amount(violation.value), amount(violation.bound))
            }
            _ => format!("is {}, below {}", amount(violation.value), amount(violation.bound)),
        }
    }

    fn is_one_variable(&self, constraint: &Constraint) -> bool {
        let form = Form::of(&self.model.graph, constraint.body);
        form.is_affine() && form.constant == 0.0 && matches!(form.linear[..], [(_, 1.0)])
    }

    /// Adds the worst violations to a message, in its text and as labels.
    pub fn explain(&self, mut diagnostic: Diagnostic, violations: &[Violation]) -> Diagnostic {
        let shown = violations.iter().take(MOST_LABELS);
        let phrases = shown
            .clone()
            .map(|violation| format!("{} {}", self.model.names.title(violation.origin), self.how(violation)));
        diagnostic.message += &format!(": {}", phrases.collect::<Vec<_>>().join("; "));
        if violations.len() > MOST_LABELS {
            diagnostic.message += &format!("; and {} more", violations.len() - MOST_LABELS);
        }
        let undefined = shown.clone().filter(|violation| !violation.value.is_finite());
        let bodies = undefined.filter_map(|violation| Some(self.model.constraints[violation.row?].body));
        let first = shown.take(1).map(|violation| (violation.origin, self.how(violation)));
        self.model.trace(label(diagnostic, self.model, first), bodies, &self.nodes)
    }

    /// Reads the model's reports.
    pub fn read_reports(&self, outcome: &mut Outcome) {
        self.read_reports_with(None, outcome);
    }

    /// The same for a model whose blocks have these results.
    pub fn read_reports_with(&self, cases: Option<&dyn CaseResults>, outcome: &mut Outcome) {
        let first = outcome.reports.len();
        self.read_early_reports(outcome);
        let model = self.model;
        match model.late_reports.as_ref().map_or(Ok(Vec::new()), |late| late.evaluate(model, &self.x, cases)) {
            Ok(answers) => {
                for (position, headings, value) in answers {
                    let answer = &mut outcome.reports[first + position];
                    answer.headings = headings;
                    let report = &model.reports[position];
                    let mut is_defined = true;
                    answer.value = value.map(&mut |value| {
                        is_defined &= !value.is_nan();
                        value / report.unit.size
                    });
                    // An unsolved case has a message of its own.
                    if !is_defined && cases.is_none_or(|cases| model.member_ids().all(|id| cases.is_solved(id))) {
                        let warning =
                            Diagnostic::warning(Code::NotANumber, format!("`{}` is not a number", report.name));
                        outcome
                            .diagnostics
                            .push(warning.at(report.span).help("guard its divisions, roots and logarithms with `if`"));
                    }
                }
            }
            Err(error) => {
                outcome.withdraw(Status::Error);
                outcome.diagnostics.push(*error);
            }
        }
    }

    fn read_early_reports(&self, outcome: &mut Outcome) {
        let Point { model, nodes, .. } = self;
        let has_failed = model.graph.places().any(|(expr, _)| nodes[expr.index()].is_nan());
        for report in &model.reports {
            let mut suspects = Vec::new();
            let value = report.value.map(&mut |&expr| {
                if has_failed || !nodes[expr.index()].is_finite() {
                    suspects.push(expr);
                }
                nodes[expr.index()] / report.unit.size
            });
            outcome.diagnostics.extend(undefined::in_report(model, report, &suspects, nodes));
            outcome.reports.push(Answer {
                name: report.name.clone(),
                unit: report.unit.name.to_string(),
                headings: report.headings.clone(),
                value,
            });
        }
    }

    /// Lists the limits that are broken, with one warning for each kind.
    pub fn report_limits(&self, outcome: &mut Outcome) {
        self.warn_of_limits(self.violations(|constraint| constraint.kind == ConstraintKind::Limit), "", outcome);
    }

    /// Adds to the list of broken limits. `place` ends the sentence that says so.
    pub fn warn_of_limits(&self, broken: Vec<Violation>, place: &str, outcome: &mut Outcome) {
        let help = "the answer stands: with no objective, limits are checked but not enforced; `ignore` drops one";
        self.list_broken(broken, place, help, outcome);
    }

    pub fn list_broken(&self, broken: Vec<Violation>, place: &str, help: &str, outcome: &mut Outcome) {
        outcome.broken_limits.get_or_insert_default().extend(broken.iter().map(|it| it.as_limit(self.model)));
        let mut kinds = IndexMap::<String, Vec<Violation>>::new();
        for violation in broken {
            let same = kinds.entry(self.model.names.of_family(violation.origin.family)).or_default();
            // The two ends of one branch are one broken limit.
            if !same
                .iter()
                .take(MOST_LABELS)
                .any(|other| Origin { family: violation.origin.family, ..other.origin } == violation.origin)
            {
                same.push(violation);
            }
        }
        for (name, violations) in kinds {
            let what = if name.is_empty() { "a limit".to_owned() } else { format!("the limit `{name}`") };
            let warning = Diagnostic::warning(Code::LimitBroken, format!("{what} is broken{place}")).help(help);
            outcome.diagnostics.push(self.explain(warning, &violations));
        }
    }

    /// Settles the assertions that had to wait for a solution. One that is an error leaves no answer.
    pub fn report_checks(&self, outcome: &mut Outcome) {
        for check in &self.model.checks {
            let failed = check
                .conditions
                .iter()
                .filter(|(condition, _)| self.nodes[condition.index()] == 0.0)
                .map(|&(_, origin)| origin);
            report_failed_check(self.model, &check.complaint, failed, outcome);
        }
    }
}

/// Makes the complaint of an assertion, if it has `failed` anywhere.
pub fn report_failed_check(
    model: &Model,
    complaint: &Diagnostic,
    failed: impl Iterator<Item = Origin> + Clone,
    outcome: &mut Outcome,
) {
    let Some(first) = failed.clone().next() else { return };
    let complaint = complaint.clone().about(failed.map(|origin| model.names.subject(origin)));
    if complaint.is_error() {
        outcome.withdraw(Status::Error);
    }
    outcome.diagnostics.push(complaint.at(model.names.place(first)));
}

/// Labels the statements of some constraints, each once.
pub fn label_rows(diagnostic: Diagnostic, model: &Model, rows: impl Iterator<Item = (usize, String)>) -> Diagnostic {
    label(diagnostic, model, rows.map(|(row, text)| (model.constraints[row].origin, text)))
}

fn label(mut diagnostic: Diagnostic, model: &Model, origins: impl Iterator<Item = (Origin, String)>) -> Diagnostic {
    for (origin, text) in origins {
        let place = model.names.place(origin);
        if diagnostic.labels.len() < MOST_LABELS && diagnostic.labels.iter().all(|label| label.span != place) {
            diagnostic = diagnostic.label(place, format!("{} {text}", model.names.of(origin)).trim());
        }
    }
    diagnostic
}

/// Orders what a message lists, so that the few that it shows are of different families.
pub fn one_of_each_kind_first<T>(items: &mut [T], origin: impl Fn(&T) -> Origin) {
    let mut seen = rustc_hash::FxHashSet::default();
    items.sort_by_cached_key(|item| !seen.insert(origin(item).family));
}
