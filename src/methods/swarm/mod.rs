//! `solve with swarm`: particles search the decisions, and the equations fix the rest at each position.
//!
//! One stream of random numbers moves the particles, and only their scores are computed in parallel, so the answer does
//! not depend on the number of threads.

mod fitness;
mod flight;
mod history;
mod roles;
mod space;

use rustc_hash::FxHashSet;

use self::fitness::{Fitness, Score};
use self::flight::Swarm;
use self::history::CostHistory;
use self::roles::{Roles, misfit};
use self::space::{AxisKind, SearchAxis};
use crate::diagnostic::{Code, Diagnostic, Fallible};
use crate::evaluate::verify::Point;
use crate::ir::{FamilyId, Model, Objective, Var};
use crate::reformulate::robust::Reformulation;
use crate::results::MethodResult;
use crate::results::optimize::SwarmResult;
use crate::results::{Outcome, Status};
use crate::runtime::{Control, Progress};

/// Whole blocks of lanes, which two, three or six threads share evenly.
const PARTICLES: usize = 48;
const ITERATIONS: u64 = 500;
/// Particles times decisions. Each takes 24 bytes, so this is about a gigabyte.
const MOST_COORDINATES: usize = 40_000_000;

pub struct SwarmOptions {
    pub particles: usize,
    pub iterations: u64,
    pub is_hybrid: bool,
}

impl SwarmOptions {
    fn of(model: &Model) -> SwarmOptions {
        let given = |name| model.method.as_ref().and_then(|method| method.option(name));
        SwarmOptions {
            particles: given("particles").map_or(PARTICLES, |count| count as usize),
            iterations: given("iterations").map_or(ITERATIONS, |count| count as u64),
            is_hybrid: given("hybrid") != Some(0.0),
        }
    }
}

/// What a swarm did.
#[derive(Default)]
struct Flight {
    iterations: u64,
    evaluations: usize,
    history: CostHistory,
    /// Why it ended early.
    stopped: Option<&'static str>,
}

fn checked_roles(model: &Model, objective: &Objective) -> Fallible<Roles> {
    let roles = Roles::of(model, objective.value)?;
    let particles = SwarmOptions::of(model).particles;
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
    if reformulation.needs_generation() || !reformulation.settled.is_empty() || !master.cones.is_empty() {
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

/// What a swarm moves, and what it solves for.
pub struct SwarmLayout {
    pub options: SwarmOptions,
    /// How many decisions are integers, have a narrow range, and have a wide one.
    pub decisions: [usize; 3],
    pub solved: usize,
}

pub fn layout(model: &Model, objective: &Objective) -> Fallible<SwarmLayout> {
    let roles = checked_roles(model, objective)?;
    let axes = SearchAxis::all(model, &roles.searched);
    let count = |kind| axes.iter().filter(|axis| axis.kind == kind).count();
    let decisions = [AxisKind::Integer, AxisKind::Narrow, AxisKind::Wide].map(count);
    Ok(SwarmLayout { options: SwarmOptions::of(model), decisions, solved: roles.solved.len() })
}

/// The outcome without its reports, and the best point if that holds in the model as written.
pub fn search<'m>(
    model: &'m Model,
    objective: &Objective,
    control: &Control,
) -> Fallible<(Outcome, Option<Point<'m>>)> {
    let roles = checked_roles(model, objective)?;
    let options = SwarmOptions::of(model);
    let axes = SearchAxis::all(model, &roles.searched);
    let start = axes.iter().zip(&roles.searched).map(|(axis, (var, _))| axis.coordinate_of(roles.start[var.index()]));
    let mut swarm = Swarm::scatter(&axes, start.collect(), options.particles, options.is_hybrid, model.seed);
    let fitness = Fitness::compile(roles, objective, &axes)?;
    let run = fly(&mut swarm, &fitness, options.iterations, control);

    let best = (swarm.best.score < Score::NONE).then(|| Point::new(model, fitness.point(&swarm.best.position)));
    let (mut outcome, point) = match verified(best, objective, &run) {
        Ok(point) => (found(&point, objective, &run), Some(point)),
        Err(error) => (Outcome::failed(Status::NotConverged, *error), None),
    };
    outcome.method = Some(MethodResult::Swarm(SwarmResult {
        is_hybrid: options.is_hybrid,
        particles: options.particles,
        iterations: run.iterations,
        evaluations: run.evaluations,
        seed: model.seed,
        scenarios: 1,
        history: point.as_ref().and_then(|_| run.history.answer(model, objective)),
    }));
    Ok((outcome, point))
}

/// The first iteration scores the particles where they were scattered.
fn fly(swarm: &mut Swarm, fitness: &Fitness, iterations: u64, control: &Control) -> Flight {
    let mut run = Flight::default();
    while run.iterations < iterations && run.stopped.is_none() {
        let scores = fitness.scores(&swarm.positions(), control);
        swarm.learn(&scores);
        run.iterations += 1;
        run.evaluations += scores.iter().flatten().count();
        run.stopped = control.stop_reason().filter(|_| scores.contains(&None));
        let best = swarm.best.score.feasible_cost();
        if let Some(cost) = best {
            run.history.record(run.iterations, cost);
        }
        (control.progress)(&Progress {
            unit: "iterations",
            done: run.iterations,
            total: Some(iterations),
            best,
            bound: None,
            ..Progress::default()
        });
        swarm.advance(run.iterations as f64 / iterations as f64);
    }
    run
}

fn verified<'m>(best: Option<Point<'m>>, objective: &Objective, run: &Flight) -> Result<Point<'m>, Box<Diagnostic>> {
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

fn found(point: &Point, objective: &Objective, run: &Flight) -> Outcome {
    let mut outcome = Outcome::new(Status::Feasible);
    outcome.set_objective(point.model, objective, point.nodes[objective.value.index()]);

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
