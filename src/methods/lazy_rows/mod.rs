//! Row generation on a model whose states linear equations fix.

mod rounds;

use self::rounds::{Ending, Rounds};
use super::ccg::{self, worst_case};
use super::first_stage::FirstStage;
use crate::diagnostic::{Code, Diagnostic, Fallible};
use crate::evaluate::optimum::Optimum;
use crate::evaluate::recourse::Recourse;
use crate::evaluate::verify::Point;
use crate::ir::{Constraint, Model, Origin, Role};
use crate::reformulate::prepare;
use crate::reformulate::robust::{Growth, LazyProgram, Reformulation};
use crate::reformulate::uncertainty_set::points;
use crate::results::optimize::LazyStatistics;
use crate::results::{MethodResult, Outcome, Status};
use crate::runtime::{Control, SolverChoice};
use crate::solve::{Solution, Solver};
use crate::stats::stream;

/// How far a row as it is written may be off at a realisation, as a share of its scale.
const TOLERANCE: f64 = 1e-5;
const PROBES: usize = 2;

/// `reformulation` is the first master, and becomes the last.
pub fn under_uncertainty(
    model: &Model,
    program: &LazyProgram,
    reformulation: &mut Reformulation,
    control: &Control,
) -> Fallible<(Outcome, Option<FirstStage>)> {
    let (outcome, first_stage) = if reformulation.needs_generation() {
        round_ccg(program, reformulation, control)?
    } else {
        let (outcome, x) = generate(program, reformulation, control)?;
        (outcome, x.map(|x| FirstStage { x, worst: vec![Vec::new(); reformulation.scenarios.len()] }))
    };
    let Some(first_stage) = first_stage else { return Ok((outcome, None)) };
    Ok(match broken_as_written(model, reformulation, &first_stage.x, control)? {
        Some(origin) => (broken(model, origin), None),
        None => (outcome, Some(first_stage)),
    })
}

/// Where the master itself takes worst cases, as the worst of a quadratic cost does, each round is one whole C&CG.
fn round_ccg(
    program: &LazyProgram,
    master: &mut Reformulation,
    control: &Control,
) -> Fallible<(Outcome, Option<FirstStage>)> {
    let mut working = program.seeds();
    loop {
        let (outcome, first_stage) = ccg::solve(master, control)?;
        match &first_stage {
            Some(plan) => match program.separate(&plan.x, false, true, &mut working) {
                Growth::None => return Ok((outcome, first_stage)),
                Growth::Stalled(origin) => return Ok((broken(&master.master.model, origin), None)),
                Growth::Cuts(_) | Growth::Whole => {}
            },
            // No ray is known, so every row enters that could end it.
            None => match program
                .everything()
                .filter(|all| outcome.status == Status::Unbounded && all.whole != working.whole)
            {
                Some(everything) => working = everything,
                None => return Ok((outcome, None)),
            },
        }
        *master = program.master(&working)?;
    }
}

/// Whether this method can solve such a first master.
pub fn suits(program: &LazyProgram, master: &Reformulation) -> bool {
    let model = &master.master.model;
    let is_exact = |block| worst_case::require_convex(model, block).is_ok() && worst_case::is_tractable(model, block);
    !master.needs_generation() || program.everything().is_some() && master.blocks.iter().all(is_exact)
}

/// For a model with nothing uncertain.
pub fn limits<'m>(
    model: &'m Model,
    program: &LazyProgram,
    control: &Control,
) -> Fallible<(Outcome, Option<Point<'m>>)> {
    let mut master = program.master(&program.seeds())?;
    let (outcome, x) = generate(program, &mut master, control)?;
    let (Some(mut x), Some(states)) = (x, master.states) else { return Ok((outcome, None)) };
    x.truncate(model.variables.len());
    states.complete(&mut x);
    let point = Point::new(model, x);
    Ok(match point.violations(|_| true).first().filter(|worst| worst.excess > TOLERANCE) {
        Some(worst) => (broken(model, worst.origin), None),
        None => (outcome, Some(point)),
    })
}

/// With the values of the last master's variables, if they are an answer.
fn generate(
    program: &LazyProgram,
    reformulation: &mut Reformulation,
    control: &Control,
) -> Fallible<(Outcome, Option<Vec<f64>>)> {
    let wants_duals =
        reformulation.master.model.variables.iter().any(|variable| matches!(variable.role, Role::Dual(_)));
    let mut rounds = Rounds::new(program, wants_duals, control);
    let optimum = loop {
        let Reformulation { master, objective, .. } = &*reformulation;
        let mut prepared = prepare(&master.model, objective.origin);
        if control.solver != SolverChoice::Automatic {
            Solver::require_choice(&prepared.problem, control.solver)?;
        }
        match rounds.run(&mut prepared)? {
            Ending::Solved(solution) => {
                let solution = Solution { iterations: rounds.iterations, nodes: rounds.nodes, ..solution };
                break Optimum::of(&master.model, objective, prepared, solution);
            }
            Ending::Broken(origin) => return Ok((broken(&master.model, origin), None)),
            Ending::Restate => *reformulation = program.master(&rounds.working)?,
        }
    };
    let point = match optimum.verified(&reformulation.master.model, control) {
        Ok(point) => point,
        Err(outcome) => return Ok((*outcome, None)),
    };
    let mut outcome = optimum.outcome(&point, &reformulation.objective, control);
    if let Some(MethodResult::Optimize(result)) = &mut outcome.method {
        let (rows, entered) = (program.row_count(), program.entered(&rounds.working));
        result.scenarios = reformulation.scenarios.len();
        result.lazy = Some(LazyStatistics { rows, entered, rounds: rounds.log.iterations() });
    }
    let x = outcome.has_answer().then_some(point.x);
    Ok((outcome, x))
}

fn broken(model: &Model, origin: Origin) -> Outcome {
    let message = format!("the solver's plan still breaks {}", model.names.title(origin));
    let error = Diagnostic::error(Code::NotConverged, message).at(model.names.place(origin));
    Outcome::failed(Status::NotConverged, error.help("tighten very large bounds"))
}

/// The last round has checked every row through the factors. This checks the factors, by the plain interpreter.
fn broken_as_written(
    model: &Model,
    reformulation: &Reformulation,
    x: &[f64],
    control: &Control,
) -> Fallible<Option<Origin>> {
    let recourse = Recourse::new(model, reformulation);
    let (varying, measured) = (reformulation.dependence.nodes(model), model.reads_measure());
    let is_plain = |row: &Constraint| varying[row.body.index()] && !measured[row.body.index()];
    for (number, scenario) in reformulation.scenarios.iter().cycle().take(PROBES).enumerate() {
        let mut rng = stream(model.seed, number as u64);
        let ranging =
            scenario.supports.iter().flat_map(|it| points::random(&reformulation.master.model, it, &mut rng, true));
        let values: Vec<_> = ranging.chain(scenario.values.iter().copied()).collect();
        let (Ok(x) | Err(x)) = recourse.respond(x, &values, &Default::default(), control)?;
        if let Some(worst) = Point::new(model, x).violations(is_plain).first().filter(|it| it.excess > TOLERANCE) {
            return Ok(Some(worst.origin));
        }
    }
    Ok(None)
}
