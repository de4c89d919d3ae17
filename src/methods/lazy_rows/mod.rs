//! Row generation on a model whose states linear equations fix.

mod rounds;

use self::rounds::{Ending, Rounds};
use super::first_stage::FirstStage;
use crate::diagnostic::{Code, Diagnostic, Fallible};
use crate::evaluate::optimum::Optimum;
use crate::evaluate::recourse::Recourse;
use crate::evaluate::verify::Point;
use crate::ir::{Constraint, Model, Origin, Role};
use crate::reformulate::prepare;
use crate::reformulate::robust::{LazyProgram, Reformulation};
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
pub fn solve(
    model: &Model,
    program: &LazyProgram,
    reformulation: &mut Reformulation,
    control: &Control,
) -> Fallible<(Outcome, Option<FirstStage>)> {
    let wants_duals = model.variables.iter().any(|variable| matches!(variable.role, Role::Dual(_)));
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
            Ending::Broken(origin) => return Ok((broken(model, origin), None)),
            Ending::Restate => *reformulation = program.master(&rounds.working)?,
        }
    };
    let point = match optimum.verified(&reformulation.master.model, control) {
        Ok(point) => point,
        Err(outcome) => return Ok((*outcome, None)),
    };
    if let Some(origin) = broken_as_written(model, reformulation, &point.x, control)? {
        return Ok((broken(model, origin), None));
    }
    let mut outcome = optimum.outcome(&point, &reformulation.objective, control);
    if let Some(MethodResult::Optimize(result)) = &mut outcome.method {
        let (rows, entered) = (program.row_count(), program.entered(&rounds.working));
        result.scenarios = reformulation.scenarios.len();
        result.lazy = Some(LazyStatistics { rows, entered, rounds: rounds.log.iterations() });
    }
    let first_stage = FirstStage { x: point.x, worst: vec![Vec::new(); reformulation.scenarios.len()] };
    let first_stage = outcome.has_answer().then_some(first_stage);
    Ok((outcome, first_stage))
}

fn broken(model: &Model, origin: Origin) -> Outcome {
    let message = format!("the solver's plan still breaks {}", model.names.title(origin));
    let error = Diagnostic::error(Code::NotConverged, message).at(model.names.place(origin));
    Outcome::failed(Status::NotConverged, error.help("tighten very large bounds, or add `solve with extensive`"))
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
