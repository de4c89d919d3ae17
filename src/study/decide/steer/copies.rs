//! The master with a copy of the states and the rows at each place. It is slower than the reduced one, but takes
//! kinks, complementarity, and plans under which the equations have no solution.

use super::adversary::settled;
use super::held::Held;
use super::physics::Physics;
use super::task::Task;
use super::{Mastered, Plan};
use crate::diagnostic::Fallible;
use crate::ir::{Form, Model, Objective, Var};
use crate::reformulate::robust::{Block, Extender};
use crate::solve::{Control, Progress, Verdict};
use crate::study::optimum::Optimum;

/// Worst cases at vertices take a handful, and those inside a set a few dozen.
const MOST_ROUNDS: usize = 200;
/// The master is solved this much more closely than the whole, so that its own gap leaves room.
const MASTER_GAP_SHARE: f64 = 0.25;

/// What becomes of the inner problems, and of the rows that read them.
#[derive(Clone, Copy, PartialEq)]
pub enum Nesting {
    Copied,
    Without,
}

/// The master, with each copy starting at the plan's own solution there, if it has one.
pub fn started(physics: &mut Physics, held: &Held, plan: &[f64], nesting: Nesting) -> Model {
    let task = physics.task;
    let nominal = physics.adopt(plan).then(|| physics.state()).flatten();
    let start_at = |inputs: &[f64]| {
        let mut state = nominal.clone()?;
        _ = state.move_to(inputs);
        Some(state.variables().to_vec())
    };
    master(task, held, plan, nesting, start_at)
}

/// Each place's copy starts at the states that `start_at` gives for it.
pub fn master(
    task: &Task,
    held: &Held,
    plan: &[f64],
    nesting: Nesting,
    start_at: impl Fn(&[f64]) -> Option<Vec<f64>>,
) -> Model {
    let certain = task.model.constraints.iter().zip(&task.varies).filter(|(_, varies)| !**varies);
    let mut master =
        Extender::new(Model { constraints: certain.map(|(row, _)| row.clone()).collect(), ..task.model.clone() });
    for (variable, &start) in master.model.variables.iter_mut().zip(plan) {
        variable.start = start;
    }
    for var in &task.uncertain {
        master.model.variables[var.index()].integer = false;
    }
    let mut bounds: Vec<Vec<Var>> = vec![Vec::new(); held.weights.len()];
    for &(mean, _) in &task.means {
        let reason =
            "A variable bounds the integrand throughout each sample's set, and their weighted sum is the mean.";
        master.begin("Epigraph of each sample's value", reason, true);
        let own = master.model.variable(mean).clone();
        let mut sum = Form::variable(mean).times(-1.0);
        let family = master.named(own.origin, "θ");
        for (cell, &weight) in held.weights.iter().enumerate() {
            let origin = master.keyed(family, &format!("s{}", cell + 1));
            let bound = master.add(crate::ir::Variable { origin, ..own.clone() });
            bounds[cell].push(bound);
            sum.linear.push((bound, weight));
        }
        master.require_zero(own.origin, &sum);
    }
    let reason =
        "In place of every realisation, the master holds those found so far, each with its own copy of the states.";
    master.begin("Hold the worst cases found so far", reason, true);
    for ((cell, inputs), number) in held.places.iter().zip(1..) {
        let mut rows = task.rows_under(&mut master.model, bounds[*cell].iter().copied());
        let mut states = task.split.states.clone();
        if nesting == Nesting::Without {
            let nested = master.model.reads_inner();
            rows.retain(|row| !nested[row.body.index()]);
        }
        for inner in task.inner.iter().filter(|_| nesting == Nesting::Copied).map(|&at| &task.model.inner[at]) {
            rows.extend(inner.constraints.iter().cloned());
            states.extend(&inner.variables);
        }
        states.sort_unstable();
        let block = Block::of(rows, states);
        let copies = block.realise(&mut master, &task.named(inputs), &format!("w{number}"));
        for (x, (state, copy)) in
            start_at(inputs).iter().flat_map(|x| block.recourse.iter().zip(&copies).map(move |it| (x, it)))
        {
            let copy = &mut master.model.variables[copy.index()];
            copy.start =
                if x[state.index()].is_nan() { copy.start } else { x[state.index()].max(copy.lower).min(copy.upper) };
        }
    }
    master.model
}

pub fn solve(
    physics: &mut Physics,
    held: &mut Held,
    start: &[f64],
    objective: &Objective,
    control: &Control,
) -> Fallible<Mastered> {
    let task = physics.task;
    let inner = Control { gap: MASTER_GAP_SHARE * control.gap, ..control.quiet() };
    let mut plan = start.to_vec();
    let mut best = None::<(f64, Plan)>;
    let mut log = Vec::new();
    let mut iterations = 0;
    let mut nodes = 0;
    let mut is_widened = false;
    loop {
        let model = started(physics, held, &plan, Nesting::Copied);
        let optimum = Optimum::find(&model, objective, &inner)?;
        iterations = iterations + optimum.solution.iterations;
        nodes = nodes + optimum.solution.nodes;
        if optimum.solution.verdict == Verdict::Unbounded
            && !held.is_closed
            && !std::mem::replace(&mut is_widened, true)
        {
            hold_extremes(task, held);
            continue;
        }
        let mut failure = None;
        let mut review = None;
        match optimum.verified(&model, control) {
            Ok(point) => {
                plan = point.x[..task.model.variables.len()].to_vec();
                review = held.review(physics, &plan, control);
            }
            Err(outcome) => failure = Some(*outcome),
        }
        if let Some(review) = review.as_ref().filter(|review| !review.breaks_limits) {
            let value = objective.sign()
                * task.model.graph.evaluate(&settled(task, &plan, &review.findings))[objective.value.index()];
            if review.is_complete || best.as_ref().is_none_or(|best| value < best.0) {
                best = Some((value, Plan { x: plan.clone(), findings: review.findings.clone() }));
            }
        }
        let upper = best.as_ref().map_or(f64::INFINITY, |best| best.0);
        if failure.is_none() {
            log.push((optimum.solution.bound.min(upper), upper));
        }
        let bound = log.last().map_or(f64::NEG_INFINITY, |entry: &(f64, f64)| entry.0);
        (control.progress)(&Progress {
            unit: "iterations",
            done: log.len() as u64,
            total: None,
            best: Some(upper),
            bound: Some(bound),
        });
        let is_closed = review.as_ref().is_some_and(|it| it.is_complete)
            || upper - bound <= control.gap * bound.abs() && bound.is_finite();
        if !is_closed && review.is_some_and(|it| it.has_grown) && log.len() < MOST_ROUNDS {
            continue;
        }
        let class = optimum.prepared.class;
        let size = optimum.counts();
        let mut solution = optimum.solution;
        if !is_closed {
            solution.verdict = if best.is_some() { Verdict::Feasible } else { Verdict::unknown(control) };
        }
        solution.bound = bound;
        solution.iterations = iterations;
        solution.nodes = nodes;
        solution.x = plan;
        return Ok(Mastered { plan: best.map(|best| best.1), failure, class, size, log, solution });
    }
}

/// A few places may leave a direction open that the others close.
fn hold_extremes(task: &Task, held: &mut Held) {
    for (cell, space) in task.cells.iter().enumerate() {
        let count = space.axes.len();
        for (axis, sign) in (0..=count).flat_map(|axis| [(axis, 1.0), (axis, -1.0)]) {
            let direction: Vec<f64> = (0..count).map(|k| if k == axis || axis == count { sign } else { 0.0 }).collect();
            held.add(&(cell, space.inputs(&space.farthest(&direction))));
        }
    }
}
