//! What a model asks of its uncertainty, and whether that has an answer with no objective.

use std::borrow::Cow;

use super::{is_extreme, needs_distributions};
use crate::diagnostic::{Code, Diagnostic, Fallible, Span};
use crate::evaluate::equations::Influence;
use crate::ir::{Expr, Measure, MeasureKind, MethodKind, Model, Report, Role, Shape, Source, Var, Variable, Within};

pub struct Query<'m> {
    /// With only the reports and assertions that are certain.
    pub model: Cow<'m, Model>,
    /// For each node, whether it changes with the uncertain values.
    pub varies: Vec<bool>,
    pub warnings: Vec<Diagnostic>,
}

impl<'m> Query<'m> {
    pub fn of(model: &'m Model) -> Fallible<Query<'m>> {
        refuse_recourse_and_ambiguity(model)?;
        let (mut model, influence) = (Cow::Borrowed(model), Influence::of(model));
        if model.reports.iter().any(|report| report.source == Source::Default) {
            measure_default_reports(model.to_mut());
        }
        refuse_unanswerable_measures(&model, &influence)?;
        let varies = influence.nodes(&model, |var| model.uncertainty_of(var).is_some());
        let mut query = Query { model, varies, warnings: Vec::new() };
        query.keep_certain_reports()?;
        query.keep_certain_checks();
        Ok(query)
    }

    fn keep_certain_reports(&mut self) -> Fallible<()> {
        let varies = |report: &Report| {
            let mut any = false;
            report.value.for_each(&mut |expr| any |= self.varies[expr.index()]);
            any
        };
        if let Some(report) = self.model.reports.iter().find(|report| report.source == Source::Model && varies(report))
        {
            return refuse(
                format!("`{}` depends on what is uncertain, so it has no one value", report.name),
                report.span,
                "wrap it in `range(…)` for how far it can go, or in `expect(…)` for its mean",
            );
        }
        if self.model.reports.iter().any(varies) {
            self.model.to_mut().reports.retain(|report| !varies(report));
        }
        Ok(())
    }

    fn keep_certain_checks(&mut self) {
        for at in (0..self.model.checks.len()).rev() {
            let conditions = &self.model.checks[at].conditions;
            if let Some(&(_, origin)) = conditions.iter().find(|(condition, _)| self.varies[condition.index()]) {
                let warning = Diagnostic::warning(
                    Code::Uncertainty,
                    "this assertion depends on what is uncertain, so it is not checked",
                )
                .at(self.model.names.family(origin).span)
                .help("assert something of its `worst(…)` or its `probability(…)`, or make it a `limit`");
                self.warnings.push(warning);
                self.model.to_mut().checks[at].conditions.retain(|(condition, _)| !self.varies[condition.index()]);
            }
        }
    }
}

fn refuse(message: String, span: Span, help: &str) -> Fallible<()> {
    Diagnostic::error(Code::Uncertainty, message).at(span).help(help).fail()
}

fn place(model: &Model, var: Var) -> Span {
    model.names.family(model.variable(var).origin).span
}

fn refuse_recourse_and_ambiguity(model: &Model) -> Fallible<()> {
    if let Some(var) =
        model.vars().find(|&var| model.variable(var).role == Role::Decision && model.variable(var).sees != 0)
    {
        return refuse(
            format!("`{}` is decided `after` something, but there is no objective to decide it by", model.name_of(var)),
            place(model, var),
            "add `minimize` or `maximize`; if equations fix it, remove `after`",
        );
    }
    let mut declared = model.uncertainties.iter();
    // How far a value can go within boxes has one answer, whichever distribution they hold.
    let is_open = |within: &Within| !matches!(within, Within::Boxes(_)) || needs_distributions(model);
    match declared.find(|one| {
        one.distribution
            .as_ref()
            .is_some_and(|distribution| !distribution.is_definite() || one.within.iter().any(is_open))
    }) {
        Some(ambiguous) => refuse(
            format!(
                "`{}` has a set of distributions, which only an objective can use",
                model.names.of_family(ambiguous.origin.family)
            ),
            model.names.family(ambiguous.origin).span,
            "give it one distribution, as in `~ normal(…)` or `~ samples(…)` with no `within`; or add `minimize`",
        ),
        None => Ok(()),
    }
}

fn refuse_unanswerable_measures(model: &Model, influence: &Influence) -> Fallible<()> {
    let reads = |nodes: &[bool], measure: &Measure| measure.arguments().any(|expr| nodes[expr.index()]);
    for set_only in model.uncertainties.iter().filter(|declared| declared.distribution.is_none()) {
        let nodes =
            influence.nodes(model, |var| model.uncertainty_of(var).is_some_and(|own| std::ptr::eq(own, set_only)));
        if let Some(measure) = model.measures.iter().find(|measure| !is_extreme(measure) && reads(&nodes, measure)) {
            let [call, name] =
                [model.variable(measure.var).origin, set_only.origin].map(|of| model.names.of_family(of.family));
            return refuse(
                format!("`{call}` needs a distribution, and `{name}` has none"),
                place(model, measure.var),
                "give it one, as in `~ uniform(…)`, or ask for `range(…)`",
            );
        }
    }
    let measured = model.reads_measure();
    let unsupported =
        |message: &str, span, help: &str| Diagnostic::error(Code::Unsupported, message).at(span).help(help).fail();
    if let Some(row) = model.constraints.iter().find(|row| row.determines() && measured[row.body.index()]) {
        let message = "with no objective, an equation cannot hold a measure";
        return unsupported(
            message,
            model.names.place(row.origin),
            "name the measure with `let`, and use it in reports",
        );
    }
    let is_sampled = |measure: &Measure| !is_extreme(measure) && model.method_kind() != Some(MethodKind::Galerkin);
    match model.measures.iter().find(|measure| !is_sampled(measure) && reads(&measured, measure)) {
        Some(outer) => unsupported(
            "only Monte Carlo takes a measure of a measure",
            place(model, outer.var),
            "move the inner one out, as in `worst(x) - expect(x)`",
        ),
        None => Ok(()),
    }
}

/// A model with no reports shows the mean of each variable, or its range where a distribution is missing.
fn measure_default_reports(model: &mut Model) {
    let has_distributions = model.uncertainties.iter().all(|declared| declared.distribution.is_some());
    let mut reports = std::mem::take(&mut model.reports);
    for report in reports.iter_mut().filter(|report| report.source == Source::Default) {
        measure_leaves(&mut report.value, model, has_distributions);
    }
    model.reports = reports;
}

fn measure_leaves(shape: &mut Shape<Expr>, model: &mut Model, has_distributions: bool) {
    match shape {
        Shape::One(of) if has_distributions => *of = add_measure(model, MeasureKind::Expect, *of),
        Shape::One(of) => {
            let [low, high] = [MeasureKind::Lowest, MeasureKind::Highest].map(|kind| add_measure(model, kind, *of));
            *shape = Shape::Range(low, high);
        }
        Shape::Keyed(entries) => {
            entries.iter_mut().for_each(|(_, entry)| measure_leaves(entry, model, has_distributions))
        }
        Shape::Series(items) => items.iter_mut().for_each(|item| measure_leaves(item, model, has_distributions)),
        Shape::Range(..) | Shape::Text(_) => {}
    }
}

/// `of` is a variable, whose name the measure takes.
fn add_measure(model: &mut Model, kind: MeasureKind, of: Expr) -> Expr {
    let var = Var(model.variables.len() as u32);
    let role = Role::Measure(model.measures.len() as u32);
    let measured = model.variable(model.graph.variables_in([of])[0]);
    model.variables.push(Variable { role, lower: f64::NEG_INFINITY, upper: f64::INFINITY, ..measured.clone() });
    model.measures.push(Measure { var, kind, of });
    model.graph.variable(var)
}
