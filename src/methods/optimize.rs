//! A deterministic model with an objective.

use crate::diagnostic::Fallible;
use crate::evaluate::bilevel::with_inner;
use crate::evaluate::optimum::Optimum;
use crate::evaluate::post_solve::PostSolve;
use crate::evaluate::verify::Point;
use crate::ir::{Model, Objective};
use crate::reformulate::prepare;
use crate::results::Outcome;
use crate::runtime::Control;
use crate::runtime::SolverChoice;
use crate::solve::Solver;

/// Gives the outcome without its reports, and the solution if there is one that holds in the model as written.
pub type Optimizer = for<'m> fn(&'m Model, &Objective, &Control) -> Fallible<(Outcome, Option<Point<'m>>)>;

pub fn by_solver<'m>(
    model: &'m Model,
    objective: &Objective,
    control: &Control,
) -> Fallible<(Outcome, Option<Point<'m>>)> {
    if control.solver != SolverChoice::Automatic {
        Solver::require_choice(&prepare(model, objective.origin).problem, control.solver)?;
    }
    let optimum = Optimum::find(model, objective, control)?;
    let point = match optimum.verified(model, control) {
        Ok(point) => point,
        Err(outcome) => return Ok((*outcome, None)),
    };
    let outcome = optimum.outcome(&point, objective, control);
    let point = outcome.has_answer().then_some(point);
    Ok((outcome, point))
}

pub fn solve(model: &Model, objective: &Objective, control: &Control, optimizer: Optimizer) -> Fallible<Outcome> {
    let post_solve = PostSolve::of(model)?;
    let (mut outcome, point) = optimizer(model, objective, control)?;
    let point = point.map(|point| with_inner(point, &mut outcome)).transpose()?;
    if let Some(mut point) = point.filter(|_| outcome.has_answer()) {
        if let Some(post_solve) = post_solve {
            post_solve.complete(&mut point.x);
            post_solve.judge([&point.x[..]], &mut outcome);
            point = Point::new(model, point.x);
        }
        point.read_reports(&mut outcome);
        outcome.pictures.read(model, &point.nodes);
        point.report_checks(&mut outcome);
    }
    Ok(outcome)
}
