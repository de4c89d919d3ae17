//! The check of a first-stage decision against the model as written, and what is said of it.

use std::collections::BTreeMap;

use super::pessimize::{PessimizationFailure, PooledRealisation, WorstValue, pessimize, settled};
use super::physics::Physics;
use super::pool::ScenarioPool;
use super::program::{Requirement, SemiInfiniteProgram};
use super::spot_check::spot_check;
use super::{Incumbent, MasterResult};
use crate::diagnostic::{Code, Diagnostic, list_some};
use crate::evaluate::optimum::cut_short;
use crate::evaluate::verify::{Point, TOLERANCE, Violation, one_of_each_kind_first};
use crate::ir::Objective;
use crate::methods::first_stage::FirstStage;
use crate::methods::first_stage::no_robust_decision;
use crate::results::MethodResult;
use crate::results::decomposition::{NonconvexRobustResult, Scheme};
use crate::results::optimize::SolveStatistics;
use crate::results::{Outcome, Status};
use crate::runtime::{Control, parallel};
use crate::solve::Verdict;

const OVERLOOKED_HELP: &str = "there may be worse points still: narrow the set, or try another `--seed`";

/// Where the spot check found a worse case than the search.
fn overlooked(program: &SemiInfiniteProgram, missed: &WorstValue) -> String {
    let place = match &missed.realisations[..] {
        [(_, inputs)] => assignments(program, inputs),
        _ => "points of the samples' sets".to_owned(),
    };
    format!("at {place}, which a check at random points found and the search for worst cases missed")
}

fn assignments(program: &SemiInfiniteProgram, inputs: &[f64]) -> String {
    list_some(program.named(inputs).into_iter().map(|(var, value)| program.model.assignment(var, value)))
}

/// The worst violation of each row and bound at the realisations of some findings, by the plain interpreter.
fn violations(
    physics: &mut Physics,
    x: &[f64],
    worst_values: &[WorstValue],
) -> Result<Vec<Violation>, PessimizationFailure> {
    let program = physics.program;
    let mut realisations: Vec<&PooledRealisation> =
        worst_values.iter().flat_map(|worst_value| &worst_value.realisations).collect();
    let typical = program.typical();
    realisations.push(&typical);
    realisations.sort_by(|a, b| a.partial_cmp(b).unwrap_or(std::cmp::Ordering::Equal));
    realisations.dedup();
    let nominal = physics.adopt(x).then(|| physics.state()).flatten();
    let check = |(): &mut (), at: usize| {
        let mut state = nominal.clone();
        let solved = state
            .as_mut()
            .and_then(|state| state.move_to(&realisations[at].1).ok().map(|()| state.variables().to_vec()));
        let point = Point::new(
            &program.model,
            solved.ok_or_else(|| PessimizationFailure::Unsolved(realisations[at].0, realisations[at].1.clone()))?,
        );
        Ok([point.violations(|_| true), point.bound_violations()].concat())
    };
    let mut worst = BTreeMap::<_, Violation>::new();
    for violation in parallel::map(realisations.len(), || (), check)
        .into_iter()
        .collect::<Result<Vec<_>, PessimizationFailure>>()?
        .concat()
    {
        let known = worst.entry((violation.row, violation.origin)).or_insert(violation);
        *known = if violation.excess > known.excess { violation } else { *known };
    }
    for worst_value in worst_values {
        let requirement = &program.requirements[worst_value.requirement];
        let excess = worst_value.excess / requirement.scale;
        if requirement.is_mean && requirement.bound.is_none() && excess > TOLERANCE {
            let origin = requirement.origin;
            worst
                .insert((None, origin), Violation { origin, row: None, value: worst_value.excess, bound: 0.0, excess });
        }
    }
    let mut worst: Vec<Violation> = worst.into_values().collect();
    worst.sort_by(|a, b| b.excess.total_cmp(&a.excess));
    Ok(worst)
}

pub fn unsolved(program: &SemiInfiniteProgram, stop: PessimizationFailure) -> Outcome {
    let PessimizationFailure::Unsolved(_, inputs) = stop else {
        return no_robust_decision("the time limit passed", "give it more time");
    };
    let what = if program.inner.is_empty() {
        "the equations were not solved"
    } else {
        "the equations or an inner problem had no solution"
    };
    let reason = format!("under the last one, {what} at {}", assignments(program, &inputs));
    no_robust_decision(&reason, "narrow the set, or give a nearer `start`")
}

/// Says what the last first-stage decision that was tried breaks.
fn failed(physics: &mut Physics, solved_master: &MasterResult, control: &Control) -> Outcome {
    let program = physics.program;
    let last = &solved_master.solution.x;
    if let Some(reason) = control.stop_reason() {
        return no_robust_decision(reason, "give it more time");
    }
    let broken = pessimize(physics, last, |_| true, control)
        .and_then(|worst_values| violations(physics, &settled(program, last, &worst_values), &worst_values));
    let mut broken = match broken {
        Ok(broken) => broken,
        Err(stop) => return unsolved(program, stop),
    };
    // The least violation is spread evenly, so a message shows one of each kind first.
    one_of_each_kind_first(&mut broken, |violation| violation.origin);
    let help = "a plan far from the start may still exist: relax these, narrow the sets, or give another `start`";
    let mut outcome = match solved_master.solution.verdict {
        Verdict::Infeasible if broken.is_empty() => {
            let message = "the model is locally infeasible: no whole numbers that were tried fit";
            Outcome::failed(Status::Infeasible, Diagnostic::error(Code::Infeasible, message).help(help))
        }
        Verdict::Infeasible => {
            let message = "the model is locally infeasible; in the worst cases of the plan that breaks least";
            Outcome::failed(Status::Infeasible, Diagnostic::error(Code::Infeasible, message).help(help))
        }
        _ if !program.inner.is_empty() && !broken.is_empty() => no_robust_decision(
            "the master's copy of the inner problem reaches a better point than that problem does from its own start, so it \
             lies on another branch and cannot stand for the optimum",
            "bound the case's variables to keep out that branch, or use `solve with galerkin`",
        ),
        _ => no_robust_decision("the search stopped closing in", help),
    };
    if !broken.is_empty() {
        let error = outcome.diagnostics.remove(0);
        outcome.diagnostics.push(Point::new(&program.model, physics.nominal().to_vec()).explain(error, &broken));
    }
    outcome
}

pub fn conclude(
    physics: &mut Physics,
    pool: &ScenarioPool,
    mut solved_master: MasterResult,
    scheme: Scheme,
    objective: &Objective,
    control: &Control,
) -> (Outcome, Option<FirstStage>) {
    let program = physics.program;
    let model = &physics.program.model;
    let Some(Incumbent { x, mut worst_values }) = solved_master.decision.take() else {
        return (solved_master.failure.take().unwrap_or_else(|| failed(physics, &solved_master, control)), None);
    };
    let missed = match spot_check(physics, &x, &mut worst_values, control.gap) {
        Ok(missed) => missed,
        Err(stop) => return (unsolved(program, stop), None),
    };
    let x = settled(program, &x, &worst_values);
    let is_mean = matches!(scheme, Scheme::MeanScenario { .. });
    let broken = match violations(physics, &x, &worst_values) {
        Ok(broken) => broken,
        Err(stop) => return (unsolved(program, stop), None),
    };
    let point = Point::new(model, physics.nominal().to_vec());
    if !is_mean && !broken.is_empty() {
        let error = match missed.iter().find(|it| program.requirements[it.requirement].bound.is_none()) {
            Some(missed) => {
                let message = format!("the plan does not hold {}", overlooked(program, missed));
                Diagnostic::error(Code::NotConverged, message).help(OVERLOOKED_HELP)
            }
            None => Diagnostic::error(Code::NotConverged, "the plan does not hold in the model as written")
                .help("give a nearer `start`"),
        };
        return (Outcome::failed(Status::NotConverged, point.explain(error, &broken)), None);
    }
    let solution = &solved_master.solution;
    let value = point.nodes[objective.value.index()];
    let dearer = missed.iter().find(|it| program.requirements[it.requirement].bound.is_some());
    let is_optimal = solution.verdict == Verdict::Optimal;
    let mut outcome =
        Outcome::new(if is_optimal && dearer.is_none() { Status::LocallyOptimal } else { Status::Feasible });
    if let Some(dearer) = dearer {
        let message =
            format!("this plan may not be the best: the objective is given as it is {}", overlooked(program, dearer));
        outcome.diagnostics.push(Diagnostic::warning(Code::CutShort, message).help(OVERLOOKED_HELP));
    }
    let is_projected = matches!(scheme, Scheme::Surrogate(_));
    outcome.set_objective(model, objective, value);
    outcome.method = Some(MethodResult::NonconvexRobust(NonconvexRobustResult {
        scheme,
        master_class: solved_master.class,
        master_solver: solution.solver.clone(),
        master: SolveStatistics { size: solved_master.size, iterations: solution.iterations, nodes: solution.nodes },
        rounds: pool.rounds,
        pool_size: pool.realisations.len(),
        bounds: if is_mean { Default::default() } else { solved_master.bounds.clone() },
    }));
    if is_mean {
        let note =
            "the plan is made for the mean of the worst cases alone; the objective is its true one, over every set";
        outcome.diagnostics.push(Diagnostic::note(Code::Approximate, note));
        let help =
            "`mean_scenario` enforces limits only in the mean; without `solve with`, they hold throughout every set";
        point.list_broken(broken, " in the worst case", help, &mut outcome);
    } else if !is_projected {
        let bound = objective.sign() * solution.bound.min(objective.sign() * value);
        outcome.set_bound(model, objective, value, bound, false);
        if !is_optimal {
            outcome.diagnostics.push(cut_short(control));
        }
    }
    outcome.note_inexact(&model.steps);
    let mut worst = vec![Vec::new(); program.scenarios.len()];
    // Where the objective has no worst case, that of an inner problem is the one to show.
    let shown = |is_shown: fn(&Requirement) -> bool| {
        worst_values.iter().filter(move |worst_value| is_shown(&program.requirements[worst_value.requirement]))
    };
    let mut nested: Vec<&WorstValue> = shown(|requirement| requirement.is_nested).collect();
    nested.sort_by(|a, b| a.excess.total_cmp(&b.excess));
    for worst_value in nested.into_iter().chain(shown(|requirement| requirement.bound.is_some())) {
        for (scenario, inputs) in &worst_value.realisations {
            worst[*scenario] = program.named(inputs);
        }
    }
    (outcome, Some(FirstStage { x: point.x, worst }))
}
