//! The master with a copy of the states and the rows at each realisation. It is slower than the reduced one, but takes
//! kinks, complementarity, and first-stage decisions under which the equations have no solution.

use super::pessimize::settled;
use super::physics::Physics;
use super::pool::ScenarioPool;
use super::program::SemiInfiniteProgram;
use super::{Incumbent, MasterResult};
use crate::diagnostic::Fallible;
use crate::evaluate::optimum::Optimum;
use crate::ir::{Form, Model, Objective, Var};
use crate::methods::bound_log::BoundLog;
use crate::reformulate::robust::{Block, Extender};
use crate::runtime::Control;
use crate::solve::Verdict;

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

/// The master, with each copy starting at the first-stage decision's own solution there, if it has one.
pub(in crate::methods) fn started(
    physics: &mut Physics,
    pool: &ScenarioPool,
    decision: &[f64],
    nesting: Nesting,
) -> Model {
    let program = physics.program;
    let nominal = physics.adopt(decision).then(|| physics.state()).flatten();
    let start_at = |inputs: &[f64]| {
        let mut state = nominal.clone()?;
        _ = state.move_to(inputs);
        Some(state.variables().to_vec())
    };
    master(program, pool, decision, nesting, start_at)
}

/// Each realisation's copy starts at the states that `start_at` gives for it.
pub fn master(
    program: &SemiInfiniteProgram,
    pool: &ScenarioPool,
    decision: &[f64],
    nesting: Nesting,
    start_at: impl Fn(&[f64]) -> Option<Vec<f64>>,
) -> Model {
    let certain = program.model.constraints.iter().zip(&program.structure.varies).filter(|(_, varies)| !**varies);
    let mut master =
        Extender::new(Model { constraints: certain.map(|(row, _)| row.clone()).collect(), ..program.model.clone() });
    for (variable, &start) in master.model.variables.iter_mut().zip(decision) {
        variable.start = start;
    }
    for var in &program.uncertain {
        master.model.variables[var.index()].integer = false;
    }
    let mut bounds: Vec<Vec<Var>> = vec![Vec::new(); pool.weights.len()];
    for &(mean, _) in &program.structure.means {
        let reason =
            "A variable bounds the integrand throughout each sample's set, and their weighted sum is the mean.";
        master.begin("Epigraph of each sample's value", reason, true);
        let own = master.model.variable(mean).clone();
        let mut sum = Form::variable(mean).times(-1.0);
        let family = master.named(own.origin, "θ");
        for (scenario, &weight) in pool.weights.iter().enumerate() {
            let origin = master.keyed(family, &format!("s{}", scenario + 1));
            let bound = master.add(crate::ir::Variable { origin, ..own.clone() });
            bounds[scenario].push(bound);
            sum.linear.push((bound, weight));
        }
        master.require_zero(own.origin, &sum);
    }
    let reason =
        "In place of every realisation, the master holds those found so far, each with its own copy of the states.";
    master.begin("Hold the worst cases found so far", reason, true);
    for ((scenario, inputs), number) in pool.realisations.iter().zip(1..) {
        let mut rows = program.structure.rows_under(&mut master.model, bounds[*scenario].iter().copied());
        let mut states = program.structure.partition.states.clone();
        if nesting == Nesting::Without {
            let nested = master.model.reads_inner();
            rows.retain(|row| !nested[row.body.index()]);
        }
        for inner in program.inner.iter().filter(|_| nesting == Nesting::Copied).map(|&at| &program.model.inner[at]) {
            rows.extend(inner.constraints.iter().cloned());
            states.extend(&inner.variables);
        }
        states.sort_unstable();
        let block = Block::of(rows, states);
        let copies = block.realise(&mut master, &program.named(inputs), &format!("w{number}"));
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

pub(super) fn solve(
    physics: &mut Physics,
    pool: &mut ScenarioPool,
    start: &[f64],
    objective: &Objective,
    control: &Control,
) -> Fallible<MasterResult> {
    let program = physics.program;
    let inner = Control { gap: MASTER_GAP_SHARE * control.gap, ..control.quiet() };
    let mut decision = start.to_vec();
    let mut log = BoundLog::<Incumbent>::new(MOST_ROUNDS);
    let mut iterations = 0;
    let mut nodes = 0;
    let mut is_widened = false;
    loop {
        let model = started(physics, pool, &decision, Nesting::Copied);
        let optimum = Optimum::find(&model, objective, &inner)?;
        iterations += optimum.solution.iterations;
        nodes += optimum.solution.nodes;
        if optimum.solution.verdict == Verdict::Unbounded
            && !pool.is_closed
            && !std::mem::replace(&mut is_widened, true)
        {
            hold_extremes(program, pool);
            continue;
        }
        let mut failure = None;
        let mut review = None;
        match optimum.verified(&model, control) {
            Ok(point) => {
                decision = point.x[..program.model.variables.len()].to_vec();
                review = pool.review(physics, &decision, control);
            }
            Err(outcome) => failure = Some(*outcome),
        }
        if let Some(review) = review.as_ref().filter(|review| !review.breaks_limits) {
            let value = objective.sign()
                * program.model.graph.evaluate(&settled(program, &decision, &review.worst_values))
                    [objective.value.index()];
            let incumbent = || Incumbent { x: decision.clone(), worst_values: review.worst_values.clone() };
            if review.is_complete { log.accept(value, incumbent()) } else { log.offer(value, incumbent) }
        }
        if failure.is_none() {
            log.lower = optimum.solution.bound.min(log.upper);
            log.end_iteration(control);
        }
        let is_closed =
            review.as_ref().is_some_and(|it| it.is_complete) || log.is_within(control.gap * log.lower.abs());
        if !is_closed && review.is_some_and(|it| it.has_grown) && !log.is_exhausted() {
            continue;
        }
        let class = optimum.prepared.class;
        let size = optimum.size();
        let mut solution = optimum.solution;
        if !is_closed {
            solution.verdict = if log.incumbent.is_some() { Verdict::Feasible } else { Verdict::unknown(control) };
        }
        solution.bound = log.lower;
        solution.iterations = iterations;
        solution.nodes = nodes;
        solution.x = decision;
        let bounds = log.history(&program.model, objective);
        return Ok(MasterResult { decision: log.incumbent, failure, class, size, bounds, solution });
    }
}

/// A few realisations may leave a direction open that the others close.
fn hold_extremes(program: &SemiInfiniteProgram, pool: &mut ScenarioPool) {
    for (scenario, space) in program.scenarios.iter().enumerate() {
        let count = space.axes.len();
        for (axis, sign) in (0..=count).flat_map(|axis| [(axis, 1.0), (axis, -1.0)]) {
            let direction: Vec<f64> = (0..count).map(|k| if k == axis || axis == count { sign } else { 0.0 }).collect();
            pool.add(&(scenario, space.inputs(&space.farthest(&direction))));
        }
    }
}
