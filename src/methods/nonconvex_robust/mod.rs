//! Robust and sample-robust first-stage decisions for nonconvex equations that fix their states.
//!
//! A master finds the best first-stage decision for the realisations that it holds. [`pessimize`](mod@pessimize)
//! searches every sample's set for the worst objective and the worst violation of each limit, and those join the master
//! until none is left (Blankenship and Falk, 1976). Both are local. The master is [`reduced`] to the decisions where
//! that pays, and else has [`copies`].

pub mod copies;
mod fixed_states;
pub(super) mod nested;
pub(super) mod pessimize;
pub(super) mod physics;
pub mod pool;
mod program;
mod reduced;
mod screen;
mod spot_check;
pub(super) mod summary;

pub use self::fixed_states::FixedStates;
use self::pessimize::{WorstValue, pessimize, settled};
use self::physics::Physics;
use self::pool::ScenarioPool;
pub use self::program::SemiInfiniteProgram;
use super::first_stage::FirstStage;
use crate::diagnostic::Fallible;
use crate::ir::Objective;
use crate::reformulate::Class;
use crate::results::Outcome;
use crate::results::decomposition::{BoundHistory, Scheme};
use crate::results::optimize::ProblemSize;
use crate::runtime::Control;
use crate::solve::{Solution, Verdict};

/// With fewer states than this in all its copies at the start, a master keeps them. With more than the second, it
/// cannot.
const COPIED_STATES: (usize, usize) = (40, 300_000);

/// A first-stage decision, and its worst cases.
#[derive(Clone)]
pub(super) struct Incumbent {
    pub x: Vec<f64>,
    pub worst_values: Vec<WorstValue>,
}

pub(super) struct MasterResult {
    pub decision: Option<Incumbent>,
    /// Why there is none, where the master can tell in the model's words.
    pub failure: Option<Outcome>,
    pub solution: Solution,
    pub class: Class,
    pub size: ProblemSize,
    pub bounds: BoundHistory,
}

/// Where every scheme begins: the model's start, and its worst cases.
pub(super) struct Start<'p> {
    pub physics: Physics<'p>,
    pub pool: ScenarioPool,
    pub x: Vec<f64>,
    pub worst_values: Vec<WorstValue>,
}

impl<'p> Start<'p> {
    pub fn of(program: &'p SemiInfiniteProgram, control: &Control) -> Fallible<Start<'p>> {
        let mut physics = Physics::compile(program)?;
        let mut pool = first_realisations(program);
        // These worst points seldom move with the decision, so they are better than the centres from the first.
        let worst_values =
            pessimize(&mut physics, &program.model.start(), |it| it.bound.is_some() || it.is_nested, control)
                .unwrap_or_default();
        let requirement = |worst: &WorstValue| &program.requirements[worst.requirement];
        if let Some(mean) = worst_values.iter().find(|worst| requirement(worst).is_mean) {
            pool.realisations.clone_from(&mean.realisations);
        } else if program.structure.means.is_empty() && worst_values.iter().any(|worst| requirement(worst).is_nested) {
            pool.realisations.clear();
            for worst in &worst_values {
                pool.add(&worst.realisations[0]);
            }
        }
        Ok(Start { physics, pool, x: settled(program, &program.model.start(), &worst_values), worst_values })
    }
}

pub(super) fn solve(
    program: &SemiInfiniteProgram,
    objective: &Objective,
    control: &Control,
) -> Fallible<(Outcome, Option<FirstStage>)> {
    let Start { mut physics, mut pool, x, .. } = Start::of(program, control)?;
    let result = master(&mut physics, &mut pool, &x, objective, control)?;
    let scheme = if program.has_sets() {
        Scheme::WorstCases
    } else if program.inner.is_empty() {
        Scheme::Samples
    } else {
        Scheme::InnerProblem
    };
    Ok(summary::conclude(&mut physics, &pool, result, scheme, objective, control))
}

/// Whether the first master is in the space of the decisions alone.
pub fn starts_reduced(program: &SemiInfiniteProgram) -> bool {
    suits_reduced(program, &first_realisations(program))
}

/// A realisation in each scenario for a mean, or else one in all.
fn first_realisations(program: &SemiInfiniteProgram) -> ScenarioPool {
    let realisations = if program.structure.means.is_empty() {
        vec![program.typical()]
    } else {
        program.centres().into_iter().enumerate().collect()
    };
    ScenarioPool { weights: program.weights.clone(), realisations, is_closed: false, rounds: 0 }
}

fn copied_states(program: &SemiInfiniteProgram, pool: &ScenarioPool) -> usize {
    pool.realisations.len() * program.structure.partition.states.len()
}

fn suits_reduced(program: &SemiInfiniteProgram, pool: &ScenarioPool) -> bool {
    program.inner.is_empty() && copied_states(program, pool) >= COPIED_STATES.0
}

pub(super) fn master(
    physics: &mut Physics,
    pool: &mut ScenarioPool,
    start: &[f64],
    objective: &Objective,
    control: &Control,
) -> Fallible<MasterResult> {
    if suits_reduced(physics.program, pool)
        && let Some(reduced) = reduced::solve(physics, pool, start, objective, control)?
    {
        let is_settled = matches!(reduced.solution.verdict, Verdict::Optimal | Verdict::Infeasible);
        if is_settled || control.should_stop() || copied_states(physics.program, pool) > COPIED_STATES.1 {
            return Ok(reduced);
        }
        let start = reduced.decision.as_ref().map_or(start, |decision| &decision.x[..start.len()]);
        let copied = copies::solve(physics, pool, start, objective, control)?;
        return Ok(if copied.decision.is_some() || reduced.decision.is_none() { copied } else { reduced });
    }
    copies::solve(physics, pool, start, objective, control)
}
