//! `solve with swarm`: particles search the decisions, and the equations fix the rest at each position.
//!
//! One stream of random numbers moves the particles, and only their scores are computed in parallel, so the answer does
//! not depend on the number of threads.

mod flight;
mod history;
mod judge;
mod roles;
mod space;

use rustc_hash::FxHashSet;

use super::outcome::{Outcome, Status};
use super::verify::Point;
use crate::diagnostic::{Code, Diagnostic, Fallible, count_of};
use crate::ir::{FamilyId, MethodKind, Model, Objective, Var};
use crate::reformulate::robust::Reformulation;
use crate::solve::{Control, Progress};
use flight::Swarm;
use history::History;
use judge::{Judge, Score};
use roles::{Roles, misfit};
use space::{Axis, Kind};

/// Whole blocks of lanes, which two, three or six threads share evenly.
const PARTICLES: usize = 48;
const ITERATIONS: u64 = 500;
/// Particles times decisions. Each takes 24 bytes, so this is about a gigabyte.
const MOST_COORDINATES: usize = 40_000_000;

struct Options {
    particles: usize,
    iterations: u64,
    is_hybrid: bool,
}

impl Options {
    fn of(model: &Model) -> Options {
        let given = |name| model.method.as_ref().and_then(|method| method.option(name));
        Options {
            particles: given("particles").map_or(PARTICLES, |count| count as usize),
            iterations: given("iterations").map_or(ITERATIONS, |count| count as u64),
            is_hybrid: given("hybrid") != Some(0.0),
        }
    }

    fn title(&self, iterations: u64) -> String {
        let kind = if self.is_hybrid { "hybrid" } else { "plain" };
        let iterations = count_of(iterations as usize, "iteration");
        format!("a search by a {kind} swarm of {} particles, in {iterations}", self.particles)
    }
}

/// What a swarm did.
#[derive(Default)]
struct Run {
    iterations: u64,
    evaluations: usize,
    history: History,
    /// Why it ended early.
    stopped: Option<&'static str>,
}

pub fn is_asked(model: &Model) -> bool {
    model.method.as_ref().is_some_and(|method| method.kind == MethodKind::Swarm)
}

fn checked_roles(model: &Model, objective: &Objective) -> Fallible<Roles> {
    let roles = Roles::of(model, objective.value)?;
    let particles = Options::of(model).particles;
    if particles * roles.searched.len() > MOST_COORDINATES {
        let reason = format!("{particles} particles of {} decisions take too much memory", roles.searched.len());
        return misfit(model, &reason).help(format!("use at most {}", MOST_COORDINATES / roles.searched.len())).fail();
    }
    Ok(roles)
}

pub fn validate(model: &Model, objective: &Objective) -> Fallible<()> {
    checked_roles(model, objective).map(drop)
}

/// Under uncertainty, the swarm needs one deterministic model that is equivalent.
pub fn validate_equivalent(model: &Model, reformulation: &Reformulation) -> Fallible<()> {
    let master = &reformulation.master.model;
    let refuse = |reason: &str| {
        misfit(model, reason).help("use `expect` over samples, or remove `solve with` to have a method chosen")
    };
    if reformulation.needs_generation() || !reformulation.dualised.is_empty() || !master.cones.is_empty() {
        return refuse("it needs a search for worst cases, and a swarm takes only a fixed list of scenarios").fail();
    }
    let stated: FxHashSet<FamilyId> = model.variables.iter().map(|variable| variable.origin.family).collect();
    let equations = master.constraints.iter().filter(|row| row.is_equation()).map(|row| row.body);
    let is_defined = master.graph.reads(equations, master.variables.len());
    let is_read = roles::read(master, reformulation.objective.value);
    let is_added = |var: Var| !stated.contains(&master.variable(var).origin.family);
    if let Some(var) = master.vars().find(|&var| is_added(var) && is_read[var.index()] && !is_defined[var.index()]) {
        let error = refuse("a measure other than `expect` adds variables of its own, which a swarm cannot search");
        return error.label(master.names.place(master.variable(var).origin), "").fail();
    }
    validate(master, &reformulation.objective)
}

/// The method, for `explain`.
pub fn describe(model: &Model, objective: &Objective) -> Fallible<String> {
    let roles = checked_roles(model, objective)?;
    let options = Options::of(model);
    let axes = Axis::all(model, &roles.searched);
    let count = |kind| axes.iter().filter(|axis| axis.kind == kind).count();
    Ok(format!(
        "It is {}, on the model with no convex term rewritten. It moves {}: {} whole, {} in a narrow range and {} \
         in a wide one. At each position the equations fix {}. Of two positions, the better is the one that breaks the \
         limits less, or else has the better objective. The answer is checked, but not proved to be the best.",
        options.title(options.iterations),
        count_of(axes.len(), "decision"),
        count(Kind::Whole),
        count(Kind::Narrow),
        count(Kind::Wide),
        count_of(roles.solved.len(), "other variable"),
    ))
}

/// The outcome without its reports, and the best point if that holds in the model as written.
pub fn search<'m>(
    model: &'m Model,
    objective: &Objective,
    control: &Control,
) -> Fallible<(Outcome, Option<Point<'m>>)> {
    let roles = checked_roles(model, objective)?;
    let options = Options::of(model);
    let axes = Axis::all(model, &roles.searched);
    let start = axes.iter().zip(&roles.searched).map(|(axis, (var, _))| axis.coordinate_of(roles.start[var.index()]));
    let mut swarm = Swarm::scatter(&axes, start.collect(), options.particles, options.is_hybrid, model.seed);
    let judge = Judge::compile(roles, objective, &axes)?;
    let run = fly(&mut swarm, &judge, options.iterations, control);

    let best = (swarm.best.score < Score::NONE).then(|| Point::new(model, judge.point(&swarm.best.position)));
    let (mut outcome, point) = match verified(best, objective, &run) {
        Ok(point) => (found(&point, objective, &run), Some(point)),
        Err(error) => (Outcome::failed(Status::NotConverged, *error), None),
    };
    outcome.summary = options.title(run.iterations);
    outcome.fact("method", "swarm");
    outcome.fact("hybrid", options.is_hybrid);
    outcome.fact("particles", options.particles);
    outcome.fact("iterations", run.iterations);
    outcome.fact("evaluations", run.evaluations);
    outcome.fact("seed", model.seed);
    Ok((outcome, point))
}

/// The first iteration scores the particles where they were scattered.
fn fly(swarm: &mut Swarm, judge: &Judge, iterations: u64, control: &Control) -> Run {
    let mut run = Run::default();
    while run.iterations < iterations && run.stopped.is_none() {
        let scores = judge.scores(&swarm.positions(), control);
        swarm.learn(&scores);
        run.iterations += 1;
        run.evaluations += scores.iter().flatten().count();
        run.stopped = control.stop_reason().filter(|_| scores.contains(&None));
        let best = swarm.best.score.feasible_cost();
        for cost in best {
            run.history.record(run.iterations, cost);
        }
        (control.progress)(&Progress {
            unit: "iterations",
            done: run.iterations,
            total: Some(iterations),
            best,
            bound: None,
        });
        swarm.advance(run.iterations as f64 / iterations as f64);
    }
    run
}

fn verified<'m>(best: Option<Point<'m>>, objective: &Objective, run: &Run) -> Result<Point<'m>, Box<Diagnostic>> {
    let cause = run.stopped.map_or(String::new(), |reason| format!(" before {reason}"));
    let error = |finding: &str, help: &str| {
        Diagnostic::error(Code::NotConverged, format!("the swarm found no feasible point{cause}{finding}"))
            .help(if run.stopped.is_some() { "give it more time" } else { help })
    };
    let Some(point) = best.filter(|point| point.nodes[objective.value.index()].is_finite()) else {
        let finding = if run.evaluations == 0 {
            ""
        } else {
            ": wherever it looked, the equations were not solved or a value was not a number"
        };
        return Err(Box::new(error(
            finding,
            "give a nearer `start`, or bounds that keep the decisions where the model is defined",
        )));
    };
    let broken = [point.violations(|_| true), point.bound_violations()].concat();
    if broken.is_empty() {
        return Ok(point);
    }
    let help =
        "one may still exist: give more `particles` or `iterations`, or remove `solve with` to have a solver look";
    Err(Box::new(point.explain(error("; at its best", help), &broken)))
}

fn found(point: &Point, objective: &Objective, run: &Run) -> Outcome {
    let mut outcome = Outcome::new(Status::Feasible);
    outcome.set_objective(point.model, objective, point.nodes[objective.value.index()]);
    outcome.add_section("history", false, run.history.answer(point.model, objective).into_iter().collect());
    outcome.diagnostics.push(match run.stopped {
        Some(reason) => {
            Diagnostic::warning(Code::CutShort, format!("this answer holds, but the swarm ended early: {reason}"))
                .help("give it more time, or fewer `iterations`")
        }
        None => {
            Diagnostic::note(Code::Approximate, "this answer holds, but a swarm does not prove that it is the best")
        }
    });
    outcome
}
