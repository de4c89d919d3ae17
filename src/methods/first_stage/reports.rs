//! What a first-stage decision comes to: its reports, its worst case, and its recourse in each scenario.

use super::{FirstStage, caveats};
use crate::diagnostic::{Code, Diagnostic, Fallible};
use crate::evaluate::bilevel::InnerProblems;
use crate::evaluate::post_solve::PostSolve;
use crate::evaluate::recourse::Recourse;
use crate::evaluate::verify::Point;
use crate::ir::{Binary, Expr, Form, Measure, MeasureKind, Model, Node, Role, Shape, Source, Var};
use crate::methods::ccg::weights::worst_at;
use crate::reformulate::robust::Reformulation;
use crate::reformulate::uncertainty_set::vertices;
use crate::reformulate::uncertainty_set::vertices::Realisation;
use crate::results::recourse::RecourseResult;
use crate::results::{Answer, Outcome, answers};
use crate::runtime::{Control, parallel};
use crate::solve::LiveSolver;

/// The values of the model's own variables in one scenario.
pub struct Outturn {
    pub weight: f64,
    pub x: Vec<f64>,
}

impl Outturn {
    fn completed(&self, complete: impl Fn(&mut [f64])) -> Outturn {
        let mut x = self.x.clone();
        complete(&mut x);
        Outturn { x, ..*self }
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
    let scenario = &reformulation.scenarios[0];
    let is_extreme = matches!(measure.kind, MeasureKind::Worst | MeasureKind::Lowest | MeasureKind::Highest);
    let has_samples = |var: &Var| {
        model
            .uncertainty_of(*var)
            .is_some_and(|declared| matches!(declared.distribution, Some(crate::stats::Distribution::Samples(_))))
    };
    let is_fixed = |var: &Var| scenario.values.iter().any(|(fixed, _)| fixed == var);
    let is_sampled = |var: &Var| {
        is_fixed(var)
            || !is_extreme
                && has_samples(var)
                && scenario.supports.iter().any(|support| support.region().vars.contains(var))
    };
    let in_objective = model.graph.variables_in(model.objective.iter().map(|objective| objective.value));
    let is_twin =
        |other: &Measure| other.kind == measure.kind && other.of == measure.of && in_objective.contains(&other.var);
    measure.kind == MeasureKind::Worst
        && reformulation.worst_terms == 1
        && scenario.shows_worst()
        && model.measures.iter().any(is_twin)
        || measure
            .arguments()
            .flat_map(|argument| reformulation.dependence.sources(model, argument))
            .all(|var| is_sampled(&var))
}

fn uncovered(model: &Model, reformulation: &Reformulation) -> Vec<Measure> {
    reported_measures(model).into_iter().filter(|measure| !is_covered(model, reformulation, measure)).collect()
}

/// Refuses, before the solve, what could not be reported after it.
pub fn validate(model: &Model, reformulation: &Reformulation) -> Fallible<()> {
    let varying = reformulation.dependence.nodes(model);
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
    let fixed = Recourse::new(model, reformulation).fixed_decision(&reformulation.master.model.start(), &measures);
    crate::methods::check(&fixed).map_err(|cause| {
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

/// Where a scenario is shown: at its sample, and in its supports at their worst for the objective.
fn realisation(reformulation: &Reformulation, first_stage: &FirstStage, at: usize) -> Realisation {
    let scenario = &reformulation.scenarios[at];
    [
        scenario.values.clone(),
        vertices::middle(&scenario.supports),
        if scenario.shows_worst() { first_stage.worst[at].clone() } else { Vec::new() },
    ]
    .concat()
}

fn outturns(
    model: &Model,
    reformulation: &Reformulation,
    first_stage: &FirstStage,
    control: &Control,
) -> Fallible<Vec<Outturn>> {
    let recourse = Recourse::new(model, reformulation);
    let adversary =
        reformulation.adversaries.iter().find(|adversary| adversary.origin == reformulation.objective.origin);
    let weights = adversary.map(|adversary| worst_at(adversary, &first_stage.x).0);
    // The answer is there already, so a time limit does not cut its report short.
    let control = control.unlimited();
    let outturn = |(): &mut (), at: usize| {
        let scenario = &reformulation.scenarios[at];
        let mut values = realisation(reformulation, first_stage, at);
        let weight = weights.as_ref().map_or(scenario.weight, |weights| weights[at]);
        let kept = scenario.copies.iter().filter(|_| !reformulation.has_slack_recourse(scenario, weight));
        values.extend(
            kept.map(|(&var, copy)| (var, first_stage.x[copy.index()]))
                .filter(|(var, _)| var.index() < model.variables.len()),
        );
        let x = recourse.respond(&first_stage.x, &values, &LiveSolver::default(), &control)?.unwrap_or_else(|mut x| {
            // The master's own copy holds, even where it cannot be improved on.
            for (var, copy) in scenario.copies.iter().filter(|(var, _)| var.index() < model.variables.len()) {
                x[var.index()] = first_stage.x[copy.index()];
            }
            x
        });
        Ok(Outturn { weight, x })
    };
    parallel::map(reformulation.scenarios.len(), || (), outturn).into_iter().collect()
}

pub fn read(
    model: &Model,
    reformulation: &Reformulation,
    first_stage: &FirstStage,
    control: &Control,
    outcome: &mut Outcome,
) -> Fallible<()> {
    let mut outturns = outturns(model, reformulation, first_stage, control)?;
    if !model.inner.is_empty() {
        let inner = InnerProblems::compile(model)?;
        let shown = costliest(model, reformulation, &outturns);
        let complete = |(): &mut (), at: usize| outturns[at].completed(|x| inner.complete(x));
        outturns = parallel::map(outturns.len(), || (), complete);
        inner.add_optima_of_one(&mut outturns[shown].x, outcome);
    }
    let others = uncovered(model, reformulation);
    if !others.is_empty() {
        let measured =
            crate::methods::run(&Recourse::new(model, reformulation).fixed_decision(&first_stage.x, &others), control)?;
        for (measure, answer) in others.iter().zip(measured.reports.iter().map(Some).chain(std::iter::repeat(None))) {
            let value = if let Some(Answer { value: Shape::One(value), .. }) = answer { *value } else { f64::NAN };
            for outturn in outturns.iter_mut() {
                outturn.x[measure.var.index()] = value;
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
    measure_outturns(model, &covered, &mut outturns);
    outcome.diagnostics.extend(caveats::of_measures(model, reformulation, &covered, &others));
    outcome.diagnostics.extend(caveats::of_values(model, reformulation, first_stage));
    if let Some(post_solve) = PostSolve::of(model)? {
        let complete = |(): &mut (), at: usize| outturns[at].completed(|x| post_solve.complete(x));
        outturns = parallel::map(outturns.len(), || (), complete);
        post_solve.judge(outturns.iter().map(|outturn| &outturn.x[..]), outcome);
    }
    read_reports(model, reformulation, &outturns, outcome);
    add_recourse(model, reformulation, &outturns, outcome);
    draw(model, reformulation, &outturns, outcome);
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
pub fn measure_outturns(model: &Model, measures: &[Measure], outturns: &mut [Outturn]) {
    let weights: Vec<f64> = outturns.iter().map(|outturn| outturn.weight).collect();
    let is_measure = model.reads_measure();
    for round in measures.chunk_by(|_, next| next.arguments().all(|argument| !is_measure[argument.index()])) {
        let arguments: Vec<Expr> = round.iter().flat_map(Measure::arguments).collect();
        let values = |outturn: &Outturn| {
            let nodes = leniently(model, &outturn.x);
            arguments.iter().map(|argument| nodes[argument.index()]).collect()
        };
        let rows: Vec<Vec<f64>> = outturns.iter().map(values).collect();
        let mut columns = (0..arguments.len()).map(|at| rows.iter().map(|row| row[at]).collect::<Vec<f64>>());
        for measure in round {
            let own: Vec<Vec<f64>> = columns.by_ref().take(measure.arguments().count()).collect();
            let value = oriented(model, measure).over(&own[0], &own[own.len() - 1], &weights);
            for outturn in outturns.iter_mut() {
                outturn.x[measure.var.index()] = value;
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
fn costliest(model: &Model, reformulation: &Reformulation, outturns: &[Outturn]) -> usize {
    let Some(cost) = reformulation.worst_of.filter(|cost| outturns.len() > 1 && cost.0.index() < model.graph.len())
    else {
        return 0;
    };
    let values: Vec<f64> =
        outturns.iter().map(|outturn| cost.1 * model.graph.evaluate(&outturn.x)[cost.0.index()]).collect();
    (0..values.len()).rev().max_by(|&a, &b| values[a].total_cmp(&values[b])).unwrap_or_default()
}

/// A report that varies is keyed by scenario. One of the library's own shows its largest value.
fn read_reports(model: &Model, reformulation: &Reformulation, outturns: &[Outturn], outcome: &mut Outcome) {
    let mut varying = reformulation.dependence.nodes(model);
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
    for outturn in
        outturns.iter().take(if model.reports.iter().any(varies) || !model.checks.is_empty() { usize::MAX } else { 1 })
    {
        let point = Point::new(model, outturn.x.clone());
        let mut own = Outcome::new(outcome.status);
        point.read_reports(&mut own);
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
            _ if outturns.len() == 1 || !varies(report) => first,
            Shape::One(_) if report.source == Source::Library => {
                let numbers =
                    values.filter_map(|value| if let Shape::One(number) = value { Some(number) } else { None });
                Answer { value: Shape::One(numbers.fold(f64::NEG_INFINITY, |a, b| Binary::Max.apply(a, b))), ..first }
            }
            _ => first.by_scenario(values),
        });
    }
}

fn draw(model: &Model, reformulation: &Reformulation, outturns: &[Outturn], outcome: &mut Outcome) {
    for outturn in outturns.iter().filter(|_| model.drawing.is_some()) {
        outcome.pictures.read(model, &model.graph.evaluate(&outturn.x));
    }
    outcome.pictures.setting = match outturns.len() {
        _ if !model.has_uncertainty() => String::new(),
        1 if reformulation.worst_terms > 0 && reformulation.scenarios[0].shows_worst() => {
            "in the worst case for the objective".to_owned()
        }
        1 => "at one realisation of what is uncertain".to_owned(),
        count => format!("over {count} scenarios"),
    };
}

fn add_recourse(model: &Model, reformulation: &Reformulation, outturns: &[Outturn], outcome: &mut Outcome) {
    let scenario = &reformulation.scenarios[0];
    let uncertain: Vec<Var> = scenario
        .values
        .iter()
        .map(|value| value.0)
        .chain(scenario.supports.iter().flat_map(|support| support.region().vars.clone()))
        .collect();
    let recourse: Vec<Var> = model
        .vars()
        .filter(|&var| model.variable(var).role == Role::Decision && model.variable(var).sees > 0)
        .collect();
    let across = |vars: &[Var]| {
        let each: Vec<Vec<Answer>> = outturns.iter().map(|outturn| answers(model, vars, &outturn.x)).collect();
        let joined =
            |(at, like): (usize, &Answer)| like.clone().by_scenario(each.iter().map(|own| own[at].value.clone()));
        if let [only] = each.as_slice() { only.clone() } else { each[0].iter().enumerate().map(joined).collect() }
    };
    let mut result = RecourseResult { decisions: across(&recourse), ..RecourseResult::default() };
    if reformulation.worst_terms > 0 && scenario.shows_worst() {
        result.worst_case = answers(model, &uncertain, &outturns[costliest(model, reformulation, outturns)].x);
    }
    if outturns.len() > 1 {
        let has_adversary =
            reformulation.adversaries.iter().any(|adversary| adversary.origin == reformulation.objective.origin);
        result.weights = reformulation.scenarios.iter().map(|scenario| scenario.weight).collect();
        result.worst_weights = has_adversary.then(|| outturns.iter().map(|outturn| outturn.weight).collect());
        result.scenarios = across(&uncertain);
    }
    outcome.recourse = result;
}
