//! Column-and-constraint generation (Zeng and Zhao, 2013).
//!
//! The master holds a copy of the recourse for each worst case found so far, and a row for each worst set of weights,
//! so its optimum is a lower bound. Its first-stage decision's true worst cases give an upper bound, and join it.
//!
//! A master with integers is dear, so the weights are first settled on its relaxation, and each search starts from the
//! first-stage decision and the bound of the last. [`pace`] tells what is different over a large set.

mod cheap_rounds;
mod dual_subproblem;
mod linear_recourse;
mod open_master;
mod pace;
mod step_search;
pub(super) mod weights;
pub mod worst_case;

use rustc_hash::FxHashMap;

use self::pace::Pace;
use self::weights::worst_at;
use self::worst_case::{Oracle, WorstCase};
use super::bound_log::BoundLog;
use super::extensive;
use super::first_stage::{FirstStage, no_robust_decision};
use crate::diagnostic::Fallible;
use crate::evaluate::optimum::{Optimum, cut_short};
use crate::evaluate::verify::Point;
use crate::ir::{Expr, Form, Role, Var};
use crate::reformulate::robust::{Adversary, Block, Extender, Reformulation};
use crate::reformulate::uncertainty_set::vertices::{self, Realisation};
use crate::reformulate::{Prepared, prepare};
use crate::results::decomposition::CcgResult;
use crate::results::{MethodResult, Outcome, Status};
use crate::runtime::{Control, parallel};
use crate::solve::LiveSolver;
use crate::solve::{Solution, Verdict};

/// It takes a handful on most models, and a few dozen on weights.
const MOST_ITERATIONS: usize = 500;
/// The master is solved this much more closely than the whole, so that its own gap leaves room.
const MASTER_GAP_SHARE: f64 = 0.25;
/// An unbounded master that no worst case closes is stated at every vertex, to prove it so, if they are at most these.
const MOST_PROVING_VERTICES: usize = 1024;
/// Weights that have been settled need far less room.
const SETTLED_GAP_SHARE: f64 = 0.95;
/// The relaxation's worst weights are near the first-stage decision's, but only so near that more rounds than this
/// would not pay.
const MOST_RELAXED_ROUNDS: usize = 8;
/// With nothing left to add to the master, this gap is the subproblems' inaccuracy.
const STUCK_GAP: f64 = 1e-4;
/// Solvers' own tolerances leave about this much of a gap.
const FINEST_GAP: f64 = 1e-7;

fn begin(master: &mut Extender) {
    let reason = "In place of every realisation, the master holds those found so far, each with its own copy of the recourse. \
                  It starts with one.";
    master.begin("Hold the worst cases found so far", reason, true);
}

fn cut_weights(master: &mut Extender, adversary: &Adversary, weights: &[f64], label: &str) {
    master.begin(
        "Hold the worst weights found so far",
        "In place of all the weights in the ball, the master holds those found so far.",
        true,
    );
    let linear = adversary.values.iter().copied().zip(weights.iter().copied()).collect();
    let origin = master.keyed(master.model.variable(adversary.mean).origin, label);
    master
        .require_at_most_zero(origin, &Form { linear, ..Form::default() }.plus(&Form::variable(adversary.mean), -1.0));
}

/// Gives the master the realisations of `pool`, the middle of each other block, and the nominal weights.
pub fn seed(reformulation: &mut Reformulation, pool: &[(usize, Realisation)]) {
    let Reformulation { master, blocks, adversaries, .. } = reformulation;
    for (at, block) in blocks.iter().enumerate() {
        begin(master);
        if pool.iter().all(|(own, _)| *own != at) {
            block.realise(master, &vertices::middle(&block.supports), "w1");
        }
    }
    for ((block, at), number) in pool.iter().zip(1..) {
        blocks[*block].realise(master, at, &format!("r{number}"));
    }
    for adversary in adversaries.iter() {
        cut_weights(master, adversary, &adversary.nominal, "w1");
    }
}

/// Gives a master with discrete choices the weights that are worst for its relaxation. Tells whether it is such a one.
fn settle_weights(reformulation: &mut Reformulation, control: &Control) -> bool {
    let Reformulation { master, adversaries, objective, .. } = reformulation;
    let live = LiveSolver::default();
    for round in 1..=MOST_RELAXED_ROUNDS {
        let Prepared { problem, class, .. } = prepare(&master.model, objective.origin);
        if !class.is_global() || !(class.integer || class.complementarity) {
            return false;
        }
        let relaxed = live.relax_integers(&problem, control);
        if relaxed.verdict != Verdict::Optimal {
            break;
        }
        let mut excess = 0.0;
        for adversary in adversaries.iter() {
            let (weights, rise) = worst_at(adversary, &relaxed.x);
            cut_weights(master, adversary, &weights, &format!("r{round}"));
            excess += rise;
        }
        if excess <= MASTER_GAP_SHARE * control.gap * relaxed.objective.abs() {
            break;
        }
    }
    true
}

/// What the worst cases of one first-stage decision show.
#[derive(Default)]
struct Violations {
    /// How much its true objective is above the master's; infinite if it breaks a row.
    excess: f64,
    /// How much more than that it may be, for all that is proved.
    doubt: f64,
    realisations: Vec<(usize, Realisation)>,
    weights: Vec<(usize, Vec<f64>)>,
    is_local: bool,
}

/// The realisations in the master, each with its block's position.
type Pool = Vec<(usize, Realisation)>;

impl Violations {
    fn is_empty(&self) -> bool {
        self.realisations.is_empty() && self.weights.is_empty()
    }

    fn add_to(self, reformulation: &mut Reformulation, pool: &mut Pool, label: &str) {
        let Reformulation { master, blocks, adversaries, .. } = reformulation;
        for (block, at) in &self.realisations {
            blocks[*block].realise(master, at, label);
        }
        for (at, weights) in &self.weights {
            cut_weights(master, &adversaries[*at], weights, label);
        }
        pool.extend(self.realisations);
    }
}

/// The worst case of each block, perhaps not yet proved, or why one is not known.
fn worst_cases(
    point: &Point,
    blocks: &[Block],
    costs: &[Expr],
    pool: &Pool,
    control: &Control,
) -> Fallible<Result<Vec<WorstCase>, String>> {
    let search = |(): &mut (), at: usize| {
        let earlier: Vec<&Realisation> = pool.iter().filter(|(own, _)| *own == at).map(|(_, it)| it).collect();
        Oracle::new(point, &blocks[at], costs[at], control).find(&earlier)
    };
    parallel::map(blocks.len(), || (), search).into_iter().collect()
}

/// The same with bounds, which together leave about `tolerance` of the objective in doubt.
fn proved(
    point: &Point,
    blocks: &[Block],
    costs: &[Expr],
    (known, tolerance): (&[WorstCase], f64),
    control: &Control,
) -> Fallible<Result<Vec<WorstCase>, String>> {
    let weight: f64 = blocks.iter().filter_map(worst_case::epigraph).map(|(_, weight)| weight).sum();
    let prove = |(): &mut (), at: usize| {
        let tolerance = worst_case::epigraph(&blocks[at]).map_or(0.0, |_| tolerance / weight);
        Oracle::new(point, &blocks[at], costs[at], control).prove(&known[at], tolerance)
    };
    parallel::map(blocks.len(), || (), prove).into_iter().collect()
}

fn examine(reformulation: &Reformulation, point: &Point, worst_cases: &[WorstCase]) -> Violations {
    let mut round = Violations::default();
    let mut rises = FxHashMap::<Var, f64>::default();
    for (at, (block, worst_case)) in reformulation.blocks.iter().zip(worst_cases).enumerate() {
        let (rise, epigraph) = match worst_case::epigraph(block) {
            Some((var, weight)) if worst_case.cost < f64::INFINITY => {
                (weight * (worst_case.cost - point.x[var.index()]).max(0.0), Some(var))
            }
            _ => (if worst_case.cost < f64::INFINITY { 0.0 } else { f64::INFINITY }, None),
        };
        match epigraph {
            Some(var) => _ = rises.entry(var).and_modify(|most| *most = most.max(rise)).or_insert(rise),
            None => round.excess += rise,
        }
        if rise > 0.0 {
            round.realisations.push((at, worst_case.at.clone()));
        }
        if worst_case.bound > worst_case.cost {
            round.doubt += (worst_case.bound - worst_case.cost) * worst_case::epigraph(block).map_or(1.0, |it| it.1);
        }
        round.is_local |= !worst_case.is_global;
    }
    round.excess += rises.values().sum::<f64>();
    for (at, adversary) in reformulation.adversaries.iter().enumerate() {
        let (weights, rise) = worst_at(adversary, &point.x);
        let mean = point.x[adversary.mean.index()];
        let is_broken = rise > FINEST_GAP * mean.abs().max(point.model.scale(adversary.origin));
        round.excess += if adversary.origin == reformulation.objective.origin {
            rise
        } else if is_broken {
            f64::INFINITY
        } else {
            0.0
        };
        if rise > 0.0 {
            round.weights.push((at, weights));
        }
    }
    round
}

pub(super) fn solve(reformulation: &mut Reformulation, control: &Control) -> Fallible<(Outcome, Option<FirstStage>)> {
    let costs = worst_case::costs(reformulation);
    let model = &reformulation.master.model;
    reformulation.blocks.iter().try_for_each(|block| worst_case::require_convex(model, block))?;
    let mut pace = Pace::new(reformulation, MASTER_GAP_SHARE, control);
    let mut pool = match pace.is_large {
        true => cheap_rounds::relaxed_realisations(reformulation, &costs, control)?,
        false => Pool::new(),
    };
    seed(reformulation, &pool);
    let is_settled = !reformulation.adversaries.is_empty() && settle_weights(reformulation, control);
    if is_settled && reformulation.blocks.is_empty() {
        pace = Pace::new(reformulation, SETTLED_GAP_SHARE, control);
    }
    let objective = reformulation.objective.clone();
    let mut log = BoundLog::<FirstStage>::new(MOST_ITERATIONS);
    let mut is_local = false;
    let mut last_master = None;
    let mut open_rounds = 0;
    let (mut earlier, mut best_master) = (None, None);
    let (mut stays_near, mut is_polished) = (false, false);
    let (live, relaxed) = (LiveSolver::default(), LiveSolver::default());
    let has_duals = reformulation.master.model.variables.iter().any(|it| matches!(it.role, Role::Dual(_)));
    let stopped = loop {
        let model = &reformulation.master.model;
        let master_control = Control { gap: pace.master_gap, ..control.quiet() };
        let near = match earlier.as_ref().filter(|_| stays_near) {
            Some(centre) => cheap_rounds::near(&relaxed, model, &objective, centre, &master_control)?,
            None => None,
        };
        let is_whole = near.is_none();
        let whole_control = Control { has_good_start: is_polished, ..master_control.clone() };
        let whole = || Optimum::find_on(&live, model, &objective, earlier.as_ref(), &whole_control);
        let optimum = near.map_or_else(whole, Ok)?;
        if optimum.solution.verdict == Verdict::Unbounded {
            // A few realisations may leave a direction open that the others close.
            let can_list = |most: usize| {
                let Reformulation { blocks, is_extensive, .. } = &*reformulation;
                !is_extensive && blocks.iter().all(|block| worst_case::listed(model, block, most).is_some())
            };
            let is_complete = reformulation.is_extensive && reformulation.adversaries.is_empty();
            if !is_complete && !can_list(worst_case::FEW) && open_rounds < MOST_ITERATIONS {
                let size = optimum.prepared.objective_size();
                if let Some(cuts) = open_master::closing_cuts(reformulation, &costs, &pool, size, &master_control)? {
                    open_rounds += 1;
                    cuts.add_to(reformulation, &mut pool, &format!("u{open_rounds}"));
                    continue;
                }
            }
            if can_list(MOST_PROVING_VERTICES) {
                extensive::realise_vertices(reformulation)?;
                continue;
            }
            if !is_complete {
                let reason = "the master problem is unbounded, so the variables need bounds";
                break Some(control.stop_reason().unwrap_or(reason).to_owned());
            }
        }
        let point = match optimum.verified(model, control) {
            Ok(point) => point,
            Err(outcome) if log.incumbent.is_none() && (log.iterations() == 0 || !control.should_stop()) => {
                return Ok((*outcome, None));
            }
            Err(_) => break Some(control.stop_reason().unwrap_or("the master problem lost accuracy").to_owned()),
        };
        is_local |= !optimum.prepared.class.is_global();
        last_master = Some((optimum.prepared.class, optimum.solution.solver.clone()));
        log.raise_bound(optimum.solution.bound);
        let noise = FINEST_GAP * optimum.prepared.objective_size();
        let room = |gap: f64, value: f64| gap.max(FINEST_GAP) * value.abs().max(noise);
        if pace.is_large && log.is_within(room(control.gap, log.upper)) {
            log.end_iteration(control);
            break None;
        }

        let blocks = &reformulation.blocks;
        let planned = objective.sign() * point.nodes[objective.value.index()];
        let mut found = worst_cases(&point, blocks, &costs, &pool, control)?;
        if let Ok(known) = &found {
            let Violations { excess, doubt, realisations, .. } = examine(reformulation, &point, known);
            let value = planned + excess;
            let would_end =
                value - log.lower <= room(control.gap, value) || realisations.iter().all(|it| pool.contains(it));
            if let Some(tolerance) = pace.proof_tolerance(value, excess, log.upper, would_end).filter(|_| doubt > 0.0) {
                found = proved(&point, blocks, &costs, (known, tolerance), control)?;
            }
        }
        let worst_cases = match found {
            Ok(worst_cases) => worst_cases,
            Err(reason) => {
                log.end_iteration(control);
                break Some(reason);
            }
        };

        let mut violations = examine(reformulation, &point, &worst_cases);
        is_local |= violations.is_local;
        log.offer(planned + violations.excess + violations.doubt, || {
            best_master = Some(optimum.solution.clone());
            let mut worst = vec![Vec::new(); reformulation.scenarios.len()];
            let mut x = point.x.clone();
            for (block, found) in blocks.iter().zip(worst_cases).filter(|(block, _)| !block.epigraphs.is_empty()) {
                if let Some((var, _)) = worst_case::epigraph(block) {
                    x[var.index()] = x[var.index()].max(found.bound);
                }
                if let Some(scenario) = block.scenario {
                    worst[scenario] = found.at;
                }
            }
            FirstStage { x, worst }
        });
        log.end_iteration(control);

        violations.realisations.retain(|new| !pool.contains(new));
        let is_stuck = violations.is_empty() && is_whole && !pace.is_loose();
        if log.is_within(room(control.gap.max(if is_stuck { STUCK_GAP } else { 0.0 }), log.upper)) {
            break None;
        }
        // At an optimum of 0 no relative gap closes, and the solvers' noise is all that is left between the bounds.
        if is_stuck && log.is_within(noise) {
            log.raise_bound(log.upper);
            break None;
        }
        if is_stuck || log.is_exhausted() || control.should_stop() {
            break Some(control.stop_reason().unwrap_or("the bounds stopped closing").to_owned());
        }

        let best = log.upper.min(planned + violations.excess);
        let is_searched = optimum.prepared.class.is_global() && optimum.prepared.class.integer;
        // Near rounds go on for as long as they find plans that only seem better than the best.
        stays_near = pace.is_large
            && is_searched
            && !has_duals
            && !violations.is_empty()
            && (is_whole || best.is_infinite() || best - planned > room(control.gap, best));
        is_polished = !is_whole && !stays_near && log.incumbent.is_some();
        pace.tighten(if violations.is_empty() && is_whole { 0.0 } else { (best - log.lower) / best.abs() });
        let is_beaten = pace.is_large && log.upper < planned + violations.excess;
        violations.add_to(reformulation, &mut pool, &format!("w{}", log.iterations() + 1));
        let start = best_master.clone().filter(|_| is_beaten).unwrap_or(optimum.solution);
        earlier = optimum.prepared.class.is_global().then_some(Solution { bound: log.lower, ..start });
    };

    let model = &reformulation.master.model;
    let mut outcome = match (&log.incumbent, stopped) {
        (None, reason) => no_robust_decision(&reason.unwrap_or_default(), "bound the variables, or give it more time"),
        (Some(_), Some(_)) => Outcome { diagnostics: vec![cut_short(control)], ..Outcome::new(Status::Feasible) },
        (Some(_), None) => Outcome::new(if is_local { Status::LocallyOptimal } else { Status::Optimal }),
    };
    outcome.method = Some(MethodResult::Ccg(CcgResult { master: last_master, bounds: log.history(model, &objective) }));
    if log.incumbent.is_some() {
        let value = objective.sign() * log.upper;
        outcome.set_objective(model, &objective, value);
        outcome.set_bound(model, &objective, value, objective.sign() * log.lower.min(log.upper), !is_local);
        outcome.note_inexact(&model.steps);
    } else if log.lower.is_finite() {
        outcome.set_bound(model, &objective, objective.sign() * f64::INFINITY, objective.sign() * log.lower, !is_local);
    }
    Ok((outcome, log.incumbent))
}
