//! What a plan comes to: its reports, its worst case, and its recourse in each scenario.

use super::recourse::Recourse;
use super::vertices::{self, Realisation};
use super::weights::worst_at;
use super::{Decided, caveats};
use crate::diagnostic::{Code, Diagnostic, Fallible};
use crate::ir::{Binary, Expr, Form, Measure, MeasureKind, Model, Node, Role, Shape, Source, Var};
use crate::reformulate::robust::Reformulation;
use crate::solve::Control;
use crate::study::afterwards::Afterwards;
use crate::study::inner::InnerProblems;
use crate::study::outcome::{Answer, Outcome, answers};
use crate::study::parallel;
use crate::study::verify::Point;

/// The values of the model's own variables in one cell.
pub struct Scenario {
    pub weight: f64,
    pub x: Vec<f64>,
}

impl Scenario {
    fn completed(&self, complete: impl Fn(&mut [f64])) -> Scenario {
        let mut x = self.x.clone();
        complete(&mut x);
        Scenario { x, ..*self }
    }
}

fn reported_measures(model: &Model) -> Vec<Measure> {
    let mut roots = Vec::new();
    for report in &model.reports {
        report.value.for_each(&mut |&expr| roots.push(expr));
    }
    let wanted = model.read_through_measures(roots);
    model.measures.iter().copied().filter(|measure| wanted[measure.var.index()]).collect()
}

/// Whether the scenarios alone give a measure: they are its distribution, or hold its worst case.
fn is_covered(model: &Model, reformulation: &Reformulation, measure: &Measure) -> bool {
    let cell = &reformulation.cells[0];
    let is_extreme = matches!(measure.kind, MeasureKind::Worst | MeasureKind::Lowest | MeasureKind::Highest);
    let has_samples = |var: &Var| {
        model
            .uncertainty_of(*var)
            .is_some_and(|declared| matches!(declared.distribution, Some(crate::stats::Distribution::Samples(_))))
    };
    let is_fixed = |var: &Var| cell.values.iter().any(|(fixed, _)| fixed == var);
    let is_sampled = |var: &Var| {
        is_fixed(var)
            || !is_extreme && has_samples(var) && cell.areas.iter().any(|area| area.region().vars.contains(var))
    };
    let in_objective = model.graph.variables_in(model.objective.iter().map(|objective| objective.value));
    let is_twin =
        |other: &Measure| other.kind == measure.kind && other.of == measure.of && in_objective.contains(&other.var);
    measure.kind == MeasureKind::Worst
        && reformulation.worst_terms == 1
        && cell.shows_worst()
        && model.measures.iter().any(is_twin)
        || measure
            .arguments()
            .flat_map(|argument| reformulation.doubt.sources(model, argument))
            .all(|var| is_sampled(&var))
}

fn uncovered(model: &Model, reformulation: &Reformulation) -> Vec<Measure> {
    reported_measures(model).into_iter().filter(|measure| !is_covered(model, reformulation, measure)).collect()
}

/// Refuses, before the solve, what could not be reported after it.
pub fn validate(model: &Model, reformulation: &Reformulation) -> Fallible<()> {
    let varying = reformulation.doubt.nodes(model);
    let measured = model.reads_measure();
    for variable in &model.variables {
        if let Role::Dual(row) = variable.role
            && [&varying, &measured].iter().any(|marks| marks[model.constraints[row as usize].body.index()])
        {
            let message = format!(
                "the dual of {}, which depends on uncertainty, is not supported",
                model.names.title(variable.origin)
            );
            let error = Diagnostic::error(Code::Unsupported, message).at(model.names.place(variable.origin));
            return error.help("ask for the dual of a constraint on decisions that are made now").fail();
        }
    }
    let measures = uncovered(model, reformulation);
    let Some(first) = measures.first() else { return Ok(()) };
    let fixed = Recourse::new(model, reformulation).fixed_plan(&reformulation.master.model.start(), &measures);
    crate::study::validate(&fixed).map_err(|cause| {
        let family = model.names.family(model.variable(first.var).origin);
        let error = Diagnostic::error(
            Code::Unsupported,
            format!("this `{}` cannot be reported for the plan: {}", family.name, cause.message),
        );
        Box::new(
            error
                .at(family.span)
                .help("report the value itself, to see it in the worst case; or describe the uncertainty by samples"),
        )
    })
}

/// Where a cell is shown: at its sample, and in its areas at their worst for the objective.
fn realisation(reformulation: &Reformulation, decided: &Decided, at: usize) -> Realisation {
    let cell = &reformulation.cells[at];
    [
        cell.values.clone(),
        vertices::middle(&cell.areas),
        if cell.shows_worst() { decided.worst[at].clone() } else { Vec::new() },
    ]
    .concat()
}

fn scenarios(
    model: &Model,
    reformulation: &Reformulation,
    decided: &Decided,
    control: &Control,
) -> Fallible<Vec<Scenario>> {
    let recourse = Recourse::new(model, reformulation);
    let adversary =
        reformulation.adversaries.iter().find(|adversary| adversary.origin == reformulation.objective.origin);
    let weights = adversary.map(|adversary| worst_at(adversary, &decided.x).0);
    // The answer is there already, so a time limit does not cut its report short.
    let control = Control { gap: control.gap, ..Control::default() };
    let scenario = |(): &mut (), at: usize| {
        let cell = &reformulation.cells[at];
        let mut values = realisation(reformulation, decided, at);
        let weight = weights.as_ref().map_or(cell.weight, |weights| weights[at]);
        let kept = cell.copies.iter().filter(|_| !reformulation.has_slack_recourse(cell, weight));
        values.extend(
            kept.map(|(&var, copy)| (var, decided.x[copy.index()]))
                .filter(|(var, _)| var.index() < model.variables.len()),
        );
        let x = recourse.respond(&decided.x, &values, &control)?.unwrap_or_else(|mut x| {
            // The master's own copy holds, even where it cannot be improved on.
            for (var, copy) in cell.copies.iter().filter(|(var, _)| var.index() < model.variables.len()) {
                x[var.index()] = decided.x[copy.index()];
            }
            x
        });
        Ok(Scenario { weight, x })
    };
    parallel::map(reformulation.cells.len(), || (), scenario).into_iter().collect()
}

pub fn read(
    model: &Model,
    reformulation: &Reformulation,
    decided: &Decided,
    control: &Control,
    outcome: &mut Outcome,
) -> Fallible<()> {
    let mut scenarios = scenarios(model, reformulation, decided, control)?;
    if !model.inner.is_empty() {
        let inner = InnerProblems::compile(model)?;
        let shown = costliest(model, reformulation, &scenarios);
        let complete = |(): &mut (), at: usize| scenarios[at].completed(|x| inner.complete(x));
        scenarios = parallel::map(scenarios.len(), || (), complete);
        inner.tell_of_one(&mut scenarios[shown].x, outcome);
    }
    let others = uncovered(model, reformulation);
    if !others.is_empty() {
        let measured =
            crate::study::run(&Recourse::new(model, reformulation).fixed_plan(&decided.x, &others), control)?;
        for (measure, answer) in others.iter().zip(measured.reports.iter().map(Some).chain(std::iter::repeat(None))) {
            let value = if let Some(Answer { value: Shape::One(value), .. }) = answer { *value } else { f64::NAN };
            for scenario in scenarios.iter_mut() {
                scenario.x[measure.var.index()] = value;
            }
        }
        let as_warning = |diagnostic: Diagnostic| Diagnostic {
            severity: diagnostic.severity.max(crate::diagnostic::Severity::Warning),
            ..diagnostic
        };
        outcome.diagnostics.extend(measured.diagnostics.into_iter().map(as_warning));
    }
    let covered: Vec<Measure> = reported_measures(model)
        .into_iter()
        .filter(|measure| others.iter().all(|other| other.var != measure.var))
        .collect();
    measure_scenarios(model, &covered, &mut scenarios);
    outcome.diagnostics.extend(caveats::of_measures(model, reformulation, &covered, &others));
    outcome.diagnostics.extend(caveats::of_values(model, reformulation, decided));
    if let Some(afterwards) = Afterwards::of(model)? {
        let complete = |(): &mut (), at: usize| scenarios[at].completed(|x| afterwards.complete(x));
        scenarios = parallel::map(scenarios.len(), || (), complete);
        afterwards.judge(scenarios.iter().map(|scenario| &scenario.x[..]), outcome);
    }
    read_reports(model, reformulation, &scenarios, outcome);
    add_sections(model, reformulation, &scenarios, outcome);
    draw(model, reformulation, &scenarios, outcome);
    Ok(())
}

/// The worst of a value that the objective wants large is its lowest.
pub fn oriented(model: &Model, measure: &Measure) -> MeasureKind {
    let Some(objective) = model.objective.as_ref().filter(|_| measure.kind == MeasureKind::Worst) else {
        return measure.kind;
    };
    let is_wanted_large = |&(var, weight): &(Var, f64)| {
        let Role::Measure(at) = model.variable(var).role else { return false };
        let term = &model.measures[at as usize];
        term.kind == measure.kind && term.of == measure.of && weight * objective.sign() < 0.0
    };
    if Form::of(&model.graph, objective.value).linear.iter().any(is_wanted_large) {
        MeasureKind::Lowest
    } else {
        measure.kind
    }
}

/// Puts each measure's value in every scenario. One that reads another waits for it.
pub fn measure_scenarios(model: &Model, measures: &[Measure], scenarios: &mut [Scenario]) {
    let weights: Vec<f64> = scenarios.iter().map(|scenario| scenario.weight).collect();
    let is_measure = model.reads_measure();
    for round in measures.chunk_by(|_, next| next.arguments().all(|argument| !is_measure[argument.index()])) {
        let arguments: Vec<Expr> = round.iter().flat_map(Measure::arguments).collect();
        let values = |scenario: &Scenario| {
            let nodes = leniently(model, &scenario.x);
            arguments.iter().map(|argument| nodes[argument.index()]).collect()
        };
        let rows: Vec<Vec<f64>> = scenarios.iter().map(values).collect();
        let mut columns = (0..arguments.len()).map(|at| rows.iter().map(|row| row[at]).collect::<Vec<f64>>());
        for measure in round {
            let own: Vec<Vec<f64>> = columns.by_ref().take(measure.arguments().count()).collect();
            let value = oriented(model, measure).over(&own[0], &own[own.len() - 1], &weights);
            for scenario in scenarios.iter_mut() {
                scenario.x[measure.var.index()] = value;
            }
        }
    }
}

/// The value of every node, where a comparison that a solver left at its very edge counts as an equality.
fn leniently(model: &Model, x: &[f64]) -> Vec<f64> {
    const EDGE: f64 = 1e-7;
    let mut values: Vec<f64> = Vec::with_capacity(model.graph.len());
    for node in (0..model.graph.len() as u32).map(|at| model.graph[Expr(at)]) {
        let is_edge =
            |a: Expr, b: Expr| (values[a.index()] - values[b.index()]).abs() <= EDGE * values[a.index()].abs();
        values.push(match node {
            Node::Binary(op @ (Binary::Less | Binary::LessEqual), a, b) if is_edge(a, b) => {
                f64::from(op == Binary::LessEqual)
            }
            node => node.evaluate(|operand| values[operand.index()], x),
        });
    }
    values
}

/// The scenario that stands for all where only one is shown: the costliest.
fn costliest(model: &Model, reformulation: &Reformulation, scenarios: &[Scenario]) -> usize {
    let Some(cost) = reformulation.worst_of.filter(|cost| scenarios.len() > 1 && cost.0.index() < model.graph.len())
    else {
        return 0;
    };
    let values: Vec<f64> =
        scenarios.iter().map(|scenario| cost.1 * model.graph.evaluate(&scenario.x)[cost.0.index()]).collect();
    (0..values.len()).rev().max_by(|&a, &b| values[a].total_cmp(&values[b])).unwrap_or_default()
}

/// A report that varies is keyed by scenario. One of the library's own shows its largest value.
fn read_reports(model: &Model, reformulation: &Reformulation, scenarios: &[Scenario], outcome: &mut Outcome) {
    let mut varying = reformulation.doubt.nodes(model);
    if model.afterwards.iter().any(|row| varying[row.body.index()]) {
        let waits = model.graph.depends_on(|var| model.variable(var).role == Role::Afterwards);
        for (varies, waits) in varying.iter_mut().zip(waits) {
            *varies |= waits;
        }
    }
    let varies = |report: &crate::ir::Report| {
        let mut any = false;
        report.value.for_each(&mut |expr| any |= varying[expr.index()]);
        any
    };
    let mut each: Vec<Outcome> = Vec::new();
    for scenario in
        scenarios.iter().take(if model.reports.iter().any(varies) || !model.checks.is_empty() { usize::MAX } else { 1 })
    {
        let point = Point::new(model, scenario.x.clone());
        let mut own = Outcome::new(outcome.status);
        own.read_reports(model, &point.nodes);
        point.report_checks(&mut own);
        each.push(own);
    }
    if let Some(failed) = each.iter().find(|own| own.status != outcome.status) {
        outcome.status = failed.status;
        outcome.objective = None;
        return outcome.diagnostics.extend(failed.diagnostics.iter().cloned());
    }
    let mut said = Vec::new();
    for diagnostic in each.iter().flat_map(|own| &own.diagnostics) {
        if !said.contains(&(diagnostic.code, &diagnostic.help)) {
            said.push((diagnostic.code, &diagnostic.help));
            outcome.diagnostics.push(diagnostic.clone());
        }
    }
    for (at, report) in model.reports.iter().enumerate() {
        let first = each[0].reports[at].clone();
        let values = each.iter().map(|own| own.reports[at].value.clone());
        outcome.reports.push(match first.value {
            _ if scenarios.len() == 1 || !varies(report) => first,
            Shape::One(_) if report.source == Source::Library => {
                let numbers =
                    values.filter_map(|value| if let Shape::One(number) = value { Some(number) } else { None });
                Answer { value: Shape::One(numbers.fold(f64::NEG_INFINITY, |a, b| Binary::Max.apply(a, b))), ..first }
            }
            _ => by_scenario(first, values),
        });
    }
}

fn by_scenario(like: Answer, values: impl Iterator<Item = Shape<f64>>) -> Answer {
    let value = Shape::Keyed((1..).map(|number: usize| number.to_string()).zip(values).collect());
    Answer { headings: [vec!["scenario".to_owned()], like.headings.clone()].concat(), value, ..like }
}

fn draw(model: &Model, reformulation: &Reformulation, scenarios: &[Scenario], outcome: &mut Outcome) {
    for scenario in scenarios.iter().filter(|_| model.drawing.is_some()) {
        outcome.pictures.read(model, &model.graph.evaluate(&scenario.x));
    }
    outcome.pictures.setting = match scenarios.len() {
        _ if !model.has_uncertainty() => String::new(),
        1 if reformulation.worst_terms > 0 && reformulation.cells[0].shows_worst() => {
            "in the worst case for the objective".to_owned()
        }
        1 => "at one realisation of what is uncertain".to_owned(),
        count => format!("over {count} scenarios"),
    };
}

fn add_sections(model: &Model, reformulation: &Reformulation, scenarios: &[Scenario], outcome: &mut Outcome) {
    let cell = &reformulation.cells[0];
    let uncertain: Vec<Var> = cell
        .values
        .iter()
        .map(|value| value.0)
        .chain(cell.areas.iter().flat_map(|area| area.region().vars.clone()))
        .collect();
    let recourse: Vec<Var> = model
        .vars()
        .filter(|&var| model.variable(var).role == Role::Decision && model.variable(var).sees > 0)
        .collect();
    let across = |vars: &[Var]| {
        let each: Vec<Vec<Answer>> = scenarios.iter().map(|scenario| answers(model, vars, &scenario.x)).collect();
        let joined =
            |(at, like): (usize, &Answer)| by_scenario(like.clone(), each.iter().map(|own| own[at].value.clone()));
        if let [only] = each.as_slice() { only.clone() } else { each[0].iter().enumerate().map(joined).collect() }
    };
    if reformulation.worst_terms > 0 && cell.shows_worst() {
        outcome.add_section(
            "worst_case",
            true,
            answers(model, &uncertain, &scenarios[costliest(model, reformulation, scenarios)].x),
        );
    }
    if scenarios.len() > 1 {
        let plain = |name: &str| Answer {
            name: name.to_owned(),
            unit: String::new(),
            headings: Vec::new(),
            value: Shape::One(0.0),
        };
        let mut columns =
            vec![by_scenario(plain("weight"), reformulation.cells.iter().map(|cell| Shape::One(cell.weight)))];
        let has_adversary =
            reformulation.adversaries.iter().any(|adversary| adversary.origin == reformulation.objective.origin);
        if has_adversary {
            columns.push({
                by_scenario(plain("worst_weight"), scenarios.iter().map(|scenario| Shape::One(scenario.weight)))
            });
        }
        outcome.add_section("weights", has_adversary, columns);
        outcome.add_section("scenarios", false, across(&uncertain));
    }
    outcome.add_section("recourse", false, across(&recourse));
}
