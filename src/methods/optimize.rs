//! A deterministic model with an objective.

use crate::diagnostic::Fallible;
use crate::evaluate::bilevel::with_inner;
use crate::evaluate::optimum::Optimum;
use crate::evaluate::post_solve::PostSolve;
use crate::evaluate::verify::Point;
use crate::evaluate::{preference, start};
use crate::ir::{Model, Objective, Role};
use crate::reformulate::prepare;
use crate::results::Outcome;
use crate::runtime::Control;
use crate::runtime::SolverChoice;
use crate::solve::{LiveSolver, Solver};

/// An optimum with a larger offset in a preferred range may be held there by that range.
const AT_END: f64 = 0.999;
/// Near a fold the objective is flat, so two methods place it only within this share of a scale.
const AT_TOP: f64 = 1e-2;

/// Gives the outcome without its reports, and the solution if there is one that holds in the model as written.
pub type Optimizer = for<'m> fn(&'m Model, &Objective, &Control) -> Fallible<(Outcome, Option<Point<'m>>)>;

pub fn by_solver<'m>(
    model: &'m Model,
    objective: &Objective,
    control: &Control,
) -> Fallible<(Outcome, Option<Point<'m>>)> {
    by_live_solver(&LiveSolver::default(), model, objective, control)
}

pub fn by_live_solver<'m>(
    live: &LiveSolver,
    model: &'m Model,
    objective: &Objective,
    control: &Control,
) -> Fallible<(Outcome, Option<Point<'m>>)> {
    if control.solver != SolverChoice::Automatic {
        Solver::require_choice(&prepare(model, objective.origin).problem, control.solver)?;
    }
    let optimum = Optimum::find_on(live, model, objective, None, control)?;
    let point = match optimum.verified(model, control) {
        Ok(point) => point,
        Err(outcome) => return Ok((*outcome, None)),
    };
    let outcome = optimum.outcome(&point, objective, control);
    let point = outcome.has_answer().then_some(point);
    Ok((outcome, point))
}

/// The same from the operating point. An optimum outside the normal region gives way to one well inside it.
pub fn on_normal_branch<'m>(
    model: &'m Model,
    objective: &Objective,
    control: &Control,
) -> Fallible<(Outcome, Option<Point<'m>>)> {
    let solved = start::solved(model, &model.start(), |var| model.variable(var).role == Role::State);
    let top = solved.clone().and_then(|x| start::climbed(model, objective, x));
    let moved = top.as_ref().or(solved.as_ref()).map(|x| start::moved(model, x));
    let started = moved.as_ref().unwrap_or(model);
    let own = |point: Point| Point::new(model, point.x);
    let (mut outcome, point) = by_solver(started, objective, control)?;
    // The top of a curve from a normal solution is on the normal branch, however far that leads.
    let is_top = |point: &Point| {
        let is_at = |top: &Vec<f64>| {
            model.vars().all(|var| (point.x[var.index()] - top[var.index()]).abs() <= AT_TOP * model.scale_of(var))
        };
        top.as_ref().is_some_and(is_at)
            && solved.iter().all(|x| preference::abnormal(&Point::new(model, x.clone())).is_none())
    };
    if let Some(warning) = point.as_ref().and_then(preference::abnormal).filter(|_| !point.as_ref().is_some_and(is_top))
    {
        outcome.diagnostics.push(warning);
        let waits = preference::waits(model);
        let ranges = || model.preferences.iter().filter(|row| !waits[row.body.index()]);
        let mut confined = started.clone();
        confined.constraints.extend(ranges().cloned());
        if let (outcome, Some(point)) = by_solver(&confined, objective, control)?
            && ranges().all(|row| preference::offset(row, &point.nodes) < AT_END)
        {
            return Ok((outcome, Some(own(point))));
        }
    }
    Ok((outcome, point.map(own)))
}

pub fn solve<'m>(
    model: &'m Model,
    objective: &Objective,
    control: &Control,
    optimizer: impl FnOnce(&'m Model, &Objective, &Control) -> Fallible<(Outcome, Option<Point<'m>>)>,
) -> Fallible<Outcome> {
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
