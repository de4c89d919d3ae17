//! Checks a first-stage decision against realisations that are found apart from how it was made.
//!
//! Each dualised row is tried at its worst realisation, found without its dual. Then the rows as they stood before any
//! elimination, duality or listing of vertices are tried at the tightest of those, and at random points on and inside
//! the sets. Where they have recourse, that is solved anew.

use rustc_hash::FxHashMap;

use super::FirstStage;
use crate::diagnostic::{Code, Diagnostic, Fallible};
use crate::evaluate::subproblem::{Subproblem, SubproblemResult};
use crate::ir::{Constraint, Expr, Form, Model, Origin, Var};
use crate::reformulate::robust::{Group, Reformulation, Settled};
use crate::reformulate::uncertainty_set::points;
use crate::reformulate::uncertainty_set::vertices::Realisation;
use crate::runtime::Control;
use crate::solve::LiveSolver;
use crate::stats::stream;

/// How far a row may be off at a realisation, as a share of the sizes of its terms.
const TOLERANCE: f64 = 1e-5;
/// The scenarios share this many random points, and each has at least one.
const PROBES: usize = 8;
/// The recourse is solved at most this many times in all.
const MOST_SOLVES: usize = 8;
/// Beyond the first, those solves may hold this share of the master's rows in all, or else `FEW_ROWS`.
const SOLVED_SHARE: f64 = 0.1;
const FEW_ROWS: usize = 50;

/// Also notes the realisations that are worst for the objective's dualised rows.
pub fn verify(reformulation: &mut Reformulation, first_stage: &mut FirstStage, control: &Control) -> Fallible<()> {
    let Reformulation { master, settled, .. } = reformulation;
    first_stage.x.resize(master.model.variables.len(), 0.0);
    if settled.is_empty() {
        return Ok(());
    }
    let with_recourse = settled.iter().enumerate().flat_map(|(at, it)| it.groups.iter().map(move |group| (at, group)));
    let with_recourse: Vec<(usize, &Group)> = with_recourse.filter(|it| !it.1.recourse.is_empty()).collect();
    let chosen = with_recourse.iter().step_by(with_recourse.len().div_ceil(MOST_SOLVES).max(1));
    let mut cost = |group: &Group| master.expr(&group.epigraph.map_or(Form::default(), Form::variable));
    let chosen: Vec<(usize, &Group, Expr)> = chosen.map(|&(at, group)| (at, group, cost(group))).collect();

    let model = &master.model;
    let nodes = model.graph.evaluate(&first_stage.x);
    let mut highest = vec![f64::NEG_INFINITY; first_stage.worst.len()];
    let mut kept = FxHashMap::default();
    for (at, rows) in settled.iter().enumerate() {
        let tightest = verify_dualised(model, rows, &nodes, first_stage, &mut highest)?;
        let probe = |number: usize| {
            let mut rng = stream(model.seed, (at * PROBES + number) as u64);
            let is_inside = (at + number).is_multiple_of(2);
            rows.supports.iter().flat_map(|support| points::random(model, support, &mut rng, is_inside)).collect()
        };
        let probes = (0..PROBES.div_ceil(settled.len())).map(probe);
        let realisations: Vec<Realisation> = tightest.into_iter().chain(probes).collect();
        let plain = rows.groups.iter().filter(|group| group.recourse.is_empty()).flat_map(|group| &group.rows);
        verify_rows(model, &plain.collect::<Vec<_>>(), &first_stage.x, &realisations)?;
        if chosen.iter().any(|it| it.0 == at) {
            kept.insert(at, realisations);
        }
    }

    let trials = (0..=PROBES).flat_map(|round| chosen.iter().map(move |it| (round, it)));
    let trials = trials.filter_map(|(round, &(at, group, cost))| Some((group, cost, kept[&at].get(round)?)));
    let most_rows = FEW_ROWS.max((SOLVED_SHARE * model.constraints.len() as f64) as usize);
    let mut solved_rows = 0;
    for (group, cost, at) in trials.take(MOST_SOLVES) {
        if solved_rows > 0 && solved_rows + group.rows.len() > most_rows {
            break;
        }
        solved_rows += group.rows.len();
        verify_recourse(model, group, cost, &first_stage.x, at, &control.quiet())?;
    }
    Ok(())
}

fn broken<T>(model: &Model, origin: Origin) -> Fallible<T> {
    let message = format!("the solver's plan breaks {} at its worst realisation", model.names.title(origin));
    Diagnostic::error(Code::NotConverged, message)
        .at(model.names.place(origin))
        .help("tighten very large bounds")
        .fail()
}

/// Gives the worst realisation of the row that has the least room there. By scenario, `highest` is the value of the
/// objective's row whose realisation is noted.
fn verify_dualised(
    model: &Model,
    Settled { scenario, supports, dualised, .. }: &Settled,
    nodes: &[f64],
    FirstStage { x, worst }: &mut FirstStage,
    highest: &mut [f64],
) -> Fallible<Option<Realisation>> {
    let mut tightest = (f64::NEG_INFINITY, None);
    let sides = dualised.iter().flat_map(|(row, bounds_objective)| {
        [(row, *bounds_objective, 1.0), (row, false, -1.0)].into_iter().take(1 + usize::from(row.is_equation))
    });
    for (row, bounds_objective, sign) in sides {
        let slope = |var: &Var| {
            let at = row.slopes.binary_search_by_key(var, |slope| slope.0);
            at.map_or(0.0, |at| sign * row.slopes[at].1.evaluate(x, nodes))
        };
        let at: Realisation = supports.iter().flat_map(|support| points::worst(model, support, &slope)).collect();
        let terms = at.iter().map(|(var, value)| slope(var) * value);
        let value = sign * row.base.evaluate(x, nodes) + terms.clone().sum::<f64>();
        let size = (row.base.magnitude(x, nodes) + terms.map(f64::abs).sum::<f64>()).max(model.scale(row.origin));
        if value > TOLERANCE * size {
            return broken(model, row.origin);
        }
        if let Some(scenario) = scenario.filter(|&scenario| bounds_objective && value > highest[scenario]) {
            highest[scenario] = value;
            worst[scenario].clone_from(&at);
        }
        if !row.slopes.is_empty() && value / size > tightest.0 {
            tightest = (value / size, Some(at));
        }
    }
    Ok(tightest.1)
}

/// Evaluates rows with the plain interpreter, at `x` but for the values of each realisation.
fn verify_rows(model: &Model, rows: &[&Constraint], x: &[f64], realisations: &[Realisation]) -> Fallible<()> {
    let order = model.graph.nodes_in(rows.iter().map(|row| row.body));
    for at in realisations.iter().filter(|_| !rows.is_empty()) {
        let given: FxHashMap<Var, f64> = at.iter().copied().collect();
        let variable = |var: Var| given.get(&var).copied().unwrap_or(x[var.index()]);
        let values = model.graph.evaluate_nodes(&order, variable);
        let value = |expr: Expr| values[order.partition_point(|&other| other < expr)];
        for row in rows.iter().filter(|row| row.complement().is_none()) {
            let excess = (value(row.body) - row.upper).max(row.lower - value(row.body));
            if excess <= TOLERANCE * model.scale(row.origin) {
                continue;
            }
            // Terms may cancel inside a product or a `max`, so every part of the row counts towards its size.
            let parts = model.graph.nodes_in([row.body]).into_iter().map(|part| value(part).abs());
            let size = parts.filter(|size| size.is_finite()).fold(0.0, f64::max);
            if excess.is_nan() || excess > TOLERANCE * size {
                return broken(model, row.origin);
            }
        }
    }
    Ok(())
}

/// Only a proof counts against the decision: a solve that is local or cut short shows nothing.
fn verify_recourse(
    model: &Model,
    group: &Group,
    cost: Expr,
    x: &[f64],
    at: &Realisation,
    control: &Control,
) -> Fallible<()> {
    let mut free: Vec<Var> = group.recourse.iter().copied().chain(group.epigraph).collect();
    free.sort_unstable();
    let stage = Subproblem::new(model, &group.rows, free, cost, group.rows[0].origin);
    let response = match stage.solve(x, at, &LiveSolver::default(), control)? {
        (SubproblemResult::Optimal(_, response), true) if !control.should_stop() => response,
        (SubproblemResult::Infeasible, true) => stage.least_violation(x, at, control)?,
        _ => Vec::new(),
    };
    if response.is_empty() {
        return Ok(());
    }
    // The bound on the cost stays the decision's own, so a dearer recourse breaks its row.
    let response = stage.free.iter().copied().zip(response).filter(|&(var, _)| Some(var) != group.epigraph);
    verify_rows(model, &group.rows.iter().collect::<Vec<_>>(), x, &[at.iter().copied().chain(response).collect()])
}
