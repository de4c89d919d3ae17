//! Column-and-constraint generation (Zeng and Zhao, 2013).
//!
//! The master holds a copy of the recourse for each worst case found so far, and a row for each worst set of weights,
//! so its optimum is a lower bound. Its plan's true worst cases give an upper bound, and join it.
//!
//! A master with integers is dear, so the weights are first settled on its relaxation, and each search starts from the
//! plan and the bound of the last.

use rustc_hash::FxHashMap;

use super::Decided;
use super::vertices::{self, Realisation};
use super::weights::worst_at;
use super::worst::{self, Finding};
use crate::diagnostic::{Code, Diagnostic, Fallible, count_of};
use crate::ir::{Expr, Form, Model, Objective, Shape, Var};
use crate::reformulate::robust::{Adversary, Extender, Reformulation};
use crate::reformulate::{Prepared, prepare};
use crate::solve::{self, Control, Progress, Verdict};
use crate::study::optimum::{Optimum, cut_short};
use crate::study::outcome::{Answer, Outcome, Status};
use crate::study::parallel;
use crate::study::verify::Point;

/// It takes a handful on most models, and a few dozen on weights.
const MOST_ITERATIONS: usize = 500;
/// The master is solved this much more closely than the whole, so that its own gap leaves room.
const MASTER_GAP_SHARE: f64 = 0.25;
/// Weights that have been settled need far less room.
const SETTLED_GAP_SHARE: f64 = 0.95;
/// The relaxation's worst weights are near the plan's, but only so near that more rounds than this would not pay.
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

/// Gives the master one realisation of each block, and the nominal weights.
pub fn seed(reformulation: &mut Reformulation) {
    let Reformulation { master, blocks, adversaries, .. } = reformulation;
    for block in blocks.iter() {
        begin(master);
        block.realise(master, &vertices::middle(&block.areas), "w1");
    }
    for adversary in adversaries.iter() {
        cut_weights(master, adversary, &adversary.nominal, "w1");
    }
}

/// Gives a master with discrete choices the weights that are worst for its relaxation. Tells whether it is such a one.
fn settle_weights(reformulation: &mut Reformulation, control: &Control) -> bool {
    let Reformulation { master, adversaries, objective, .. } = reformulation;
    for round in 1..=MOST_RELAXED_ROUNDS {
        let Prepared { problem, class, .. } = prepare(&master.model, objective.origin);
        if !class.is_global() || !(class.integer || class.complementarity) {
            return false;
        }
        let relaxed = solve::relax(&problem, control);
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

/// The node that each block's recourse keeps small.
fn costs(reformulation: &mut Reformulation) -> Vec<Expr> {
    let cost = |block| worst::epigraph(block).map_or(Form::default(), |(var, _)| Form::variable(var));
    reformulation.blocks.iter().map(|block| reformulation.master.expr(&cost(block))).collect()
}

/// The extensive form over sets: a copy of each block at each of its vertices.
pub fn realise_all(reformulation: &mut Reformulation) -> Fallible<()> {
    let costs = costs(reformulation);
    let Reformulation { master, blocks, .. } = reformulation;
    for (block, cost) in blocks.iter().zip(costs) {
        // Any plan but zero shows which terms multiply the uncertainty.
        let model = &master.model;
        let x = vec![1.0; master.model.variables.len()];
        let all = worst::listed(model, block, &worst::second_stage(model, block, cost), &x, worst::MANY)?;
        for (at, number) in all.map_or_else(|| worst::too_many(model, block), Ok)?.iter().zip(1..) {
            let reason = "The least cost of the recourse is convex in the uncertainty, so it is enough to hold at every vertex of the set.";
            master.begin("One copy for each vertex", reason, true);
            block.realise(master, at, &format!("v{number}"));
        }
    }
    reformulation.is_extensive = true;
    Ok(())
}

/// What the worst cases of one plan show.
#[derive(Default)]
struct Round {
    /// How much its true objective is above the master's; infinite if it breaks a row.
    excess: f64,
    realisations: Vec<(usize, Realisation)>,
    weights: Vec<(usize, Vec<f64>)>,
    is_local: bool,
}

fn examine(reformulation: &Reformulation, point: &Point, findings: &[Finding]) -> Round {
    let mut round = Round::default();
    let mut rises = FxHashMap::<Var, f64>::default();
    for (at, (block, finding)) in reformulation.blocks.iter().zip(findings).enumerate() {
        let (rise, epigraph) = match worst::epigraph(block) {
            Some((var, weight)) if finding.cost < f64::INFINITY => {
                (weight * (finding.cost - point.x[var.index()]).max(0.0), Some(var))
            }
            _ => (if finding.cost < f64::INFINITY { 0.0 } else { f64::INFINITY }, None),
        };
        match epigraph {
            Some(var) => _ = rises.entry(var).and_modify(|most| *most = most.max(rise)).or_insert(rise),
            None => round.excess += rise,
        }
        if rise > 0.0 {
            round.realisations.push((at, finding.at.clone()));
        }
        round.is_local |= !finding.is_global;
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

/// The state of the iteration, with the objective as it is minimised.
struct Bounds {
    lower: f64,
    upper: f64,
    best: Option<Decided>,
    log: Vec<(f64, f64)>,
    is_local: bool,
    master: String,
}

pub fn solve(reformulation: &mut Reformulation, control: &Control) -> Fallible<(Outcome, Option<Decided>)> {
    let costs = costs(reformulation);
    seed(reformulation);
    let is_settled = !reformulation.adversaries.is_empty() && settle_weights(reformulation, control);
    let share = if is_settled && reformulation.blocks.is_empty() { SETTLED_GAP_SHARE } else { MASTER_GAP_SHARE };
    let objective = reformulation.objective.clone();
    let inner = Control { gap: share * control.gap, ..control.quiet() };
    let mut bounds = Bounds {
        lower: f64::NEG_INFINITY,
        upper: f64::INFINITY,
        best: None,
        log: Vec::new(),
        is_local: false,
        master: String::new(),
    };
    let mut known = Vec::<(usize, Realisation)>::new();
    let mut earlier = None;
    let stopped = loop {
        let model = &reformulation.master.model;
        let optimum = Optimum::find_after(model, &objective, earlier.as_ref(), &inner)?;
        if optimum.solution.verdict == Verdict::Unbounded {
            // A few realisations may leave a direction open that the others close.
            if !reformulation.is_extensive && reformulation.blocks.iter().all(|block| worst::has_few(model, block)) {
                realise_all(reformulation)?;
                continue;
            }
            if !reformulation.is_extensive || !reformulation.adversaries.is_empty() {
                break Some("the master problem is unbounded, so the variables need bounds".to_owned());
            }
        }
        let point = match optimum.verified(model, control) {
            Ok(point) => point,
            Err(outcome) if bounds.best.is_none() => return Ok((*outcome, None)),
            Err(_) => break Some(control.stop_reason().unwrap_or("the master problem lost accuracy").to_owned()),
        };
        let blocks = &reformulation.blocks;
        let findings =
            parallel::map(blocks.len(), || (), |(), at| worst::of_block(&point, &blocks[at], costs[at], control));
        let findings = match findings.into_iter().collect::<Fallible<Result<Vec<Finding>, String>>>()? {
            Ok(findings) => findings,
            Err(reason) => break Some(reason),
        };
        let mut round = examine(reformulation, &point, &findings);
        let value = objective.sign() * point.nodes[objective.value.index()] + round.excess;
        bounds.is_local |= round.is_local || !optimum.prepared.class.is_global();
        bounds.lower = bounds.lower.max(optimum.solution.bound);
        bounds.master = format!("a {}, by {}", optimum.prepared.class, optimum.solution.solver);
        if value < bounds.upper {
            let mut worst = vec![Vec::new(); reformulation.cells.len()];
            let of_objective = blocks.iter().zip(findings).filter(|(block, _)| !block.epigraphs.is_empty());
            for (cell, at) in of_objective.filter_map(|(block, finding)| Some((block.cell?, finding.at))) {
                worst[cell] = at;
            }
            bounds.upper = value;
            bounds.best = Some(Decided { x: point.x.clone(), worst });
        }
        bounds.log.push((bounds.lower.min(bounds.upper), bounds.upper));
        (control.progress)(&Progress {
            unit: "iterations",
            done: bounds.log.len() as u64,
            total: None,
            best: Some(bounds.upper),
            bound: Some(bounds.lower),
        });
        let size = bounds.upper.abs().max(FINEST_GAP * optimum.prepared.objective_size());
        round.realisations.retain(|new| !known.contains(new));
        let is_stuck = round.realisations.is_empty() && round.weights.is_empty();
        let gap = control.gap.max(if is_stuck { STUCK_GAP } else { FINEST_GAP });
        if bounds.best.is_some() && bounds.upper - bounds.lower <= gap * size {
            break None;
        }
        if is_stuck || bounds.log.len() >= MOST_ITERATIONS || control.should_stop() {
            break Some(control.stop_reason().unwrap_or("the bounds stopped closing").to_owned());
        }
        let Reformulation { master, blocks, adversaries, .. } = reformulation;
        let label = format!("w{}", bounds.log.len() + 1);
        for (block, at) in &round.realisations {
            _ = blocks[*block].realise(master, at, &label);
        }
        for (at, weights) in &round.weights {
            cut_weights(master, &adversaries[*at], weights, &label);
        }
        known.extend(round.realisations);
        earlier = optimum.prepared.class.is_global().then_some(optimum.solution);
    };
    Ok(bounds.conclude(reformulation, stopped, control))
}

impl Bounds {
    fn conclude(
        self,
        reformulation: &Reformulation,
        stopped: Option<String>,
        control: &Control,
    ) -> (Outcome, Option<Decided>) {
        let model = &reformulation.master.model;
        let objective = &reformulation.objective;
        let mut outcome = match (&self.best, stopped) {
            (None, reason) => {
                let message =
                    format!("no plan was found that holds for every realisation: {}", reason.unwrap_or_default());
                Outcome::failed(
                    Status::NotConverged,
                    Diagnostic::error(Code::NotConverged, message).help("bound the variables, or give it more time"),
                )
            }
            (Some(_), Some(_)) => Outcome { diagnostics: vec![cut_short(control)], ..Outcome::new(Status::Feasible) },
            (Some(_), None) => Outcome::new(if self.is_local { Status::LocallyOptimal } else { Status::Optimal }),
        };
        outcome.summary = format!(
            "column-and-constraint generation in {}, with a master that is {}",
            count_of(self.log.len(), "iteration"),
            self.master
        );
        outcome.fact("method", "ccg");
        outcome.fact("iterations", self.log.len());
        add_bounds(&mut outcome, model, objective, &self.log);
        if self.best.is_some() {
            outcome.set_objective(model, objective, objective.sign() * self.upper);
            outcome.set_bound(
                model,
                objective,
                objective.sign() * self.upper,
                objective.sign() * self.lower.min(self.upper),
                !self.is_local,
            );
            outcome.note_inexact(&model.steps);
        }
        (outcome, self.best)
    }
}

/// Adds the table of each iteration's bound and best objective, which come as they are minimised.
pub fn add_bounds(outcome: &mut Outcome, model: &Model, objective: &Objective, log: &[(f64, f64)]) {
    let unit = &model.names.family(objective.origin).unit;
    let column = |name: &str, pick: fn(&(f64, f64)) -> f64| {
        let shown =
            |(entry, number): (_, usize)| (number.to_string(), Shape::One(objective.sign() * pick(entry) / unit.size));
        let value = Shape::Keyed(log.iter().zip(1..).map(shown).collect());
        Answer { name: name.to_owned(), unit: unit.name.to_string(), headings: vec!["iteration".to_owned()], value }
    };
    if !log.is_empty() {
        outcome.add_section("bounds", true, vec![column("bound", |entry| entry.0), column("best", |entry| entry.1)]);
    }
}
