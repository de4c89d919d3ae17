//! Benders decomposition of two stages on samples: the L-shaped method (Van Slyke and Wets, 1969), with a cut for each
//! group of samples, inside a trust region (Linderoth and Wright, 2003).

mod master;
mod oracle;

use self::master::{Master, Proposal};
use self::oracle::{Oracle, Response};
use super::bound_log::BoundLog;
use super::first_stage::FirstStage;
use crate::diagnostic::{Code, Diagnostic, Fallible};
use crate::evaluate::verify::Point;
use crate::ir::{Model, Role, Var, Variable};
use crate::reformulate::robust::{Adversary, Reformulation};
use crate::reformulate::stages::{TwoStage, resting_point};
use crate::results::decomposition::BendersResult;
use crate::results::{MethodResult, Outcome, Status};
use crate::runtime::Control;
use crate::solve::parametric::Reply;

const MOST_ITERATIONS: usize = 2000;
/// Cuts are cheap while the master has no integers, so those wait until its gap is this small.
const RELAXED_GAP: f64 = 1e-4;
/// What rounding leaves of a gap, as a share of the size of the cost's terms.
const NOISE: f64 = 1e-9;
/// The objective as written may differ by this share from the sum that the iterations saw.
const AGREEMENT: f64 = 1e-6;

/// Why the iterations ended before the gap closed.
enum Halt {
    Infeasible,
    Unbounded,
    Unknown(String),
}

impl From<Reply> for Halt {
    fn from(reply: Reply) -> Halt {
        match reply {
            Reply::Infeasible(_) => Halt::Infeasible,
            Reply::Unknown(reason) => Halt::Unknown(reason),
            Reply::Optimal | Reply::Unbounded => {
                Halt::Unknown("the cost keeps falling as the first decisions grow, so it may be unbounded".to_owned())
            }
        }
    }
}

pub(super) fn solve(
    program: &TwoStage,
    reformulation: &mut Reformulation,
    control: &Control,
) -> Fallible<(Outcome, Option<FirstStage>)> {
    let oracle = Oracle::new(program, reformulation.scenarios.iter().map(|scenario| scenario.weight).collect());
    let mut master = Master::new(program);
    let mut log = BoundLog::new(MOST_ITERATIONS);
    let halt = iterate(&mut master, &oracle, &mut log, control).err();
    let (model, objective) = (&reformulation.master.model, reformulation.objective.clone());
    let result = BendersResult {
        samples: reformulation.scenarios.len(),
        blocks: program.blocks.len(),
        cuts: master.cuts,
        bounds: log.history(model, &objective),
    };
    let method = Some(MethodResult::Benders(result));
    let (plan, reason) = match (log.incumbent.take(), halt) {
        (Some(plan), None) => (plan, None),
        (Some(plan), Some(Halt::Unknown(reason))) => (plan, Some(reason)),
        (Some(plan), Some(Halt::Infeasible)) => (plan, Some("the solver lost accuracy".to_owned())),
        (_, halt) => return Ok((Outcome { method, ..no_plan(halt) }, None)),
    };
    let (first_stage, value) = match complete(&oracle, reformulation, &plan, log.upper, &control.unlimited()) {
        Ok(found) => found,
        Err(error) => return Ok((Outcome { method, ..Outcome::failed(Status::NotConverged, *error) }, None)),
    };
    let model = &reformulation.master.model;
    let mut outcome =
        Outcome { method, ..Outcome::new(if reason.is_none() { Status::Optimal } else { Status::Feasible }) };
    outcome.set_objective(model, &objective, value);
    outcome.set_bound(model, &objective, value, objective.sign() * log.lower.min(objective.sign() * value), true);
    outcome.diagnostics.extend(reason.map(|reason| {
        Diagnostic::warning(Code::CutShort, format!("this answer holds, but may not be the best: {reason}"))
            .help("give it more time or a wider `gap`, and bound its variables")
    }));
    outcome.note_inexact(&model.steps);
    Ok((outcome, Some(first_stage)))
}

fn iterate(master: &mut Master, oracle: &Oracle, log: &mut BoundLog<Vec<f64>>, control: &Control) -> Result<(), Halt> {
    let noise = NOISE * master.cost_size();
    let mut last: Option<Vec<f64>> = None;
    let mut repeats = 0;
    loop {
        let whole = master.bound(control)?;
        log.raise_bound(whole.as_ref().map_or(f64::NEG_INFINITY, |it| it.bound));
        if log.is_within(control.gap * log.upper.abs() + noise) {
            log.end_iteration(control);
            return Ok(());
        }
        let is_near = |best: f64| best - log.lower <= control.gap.max(RELAXED_GAP) * best.abs() + noise;
        if master.is_relaxed() && (master.best().is_some_and(is_near) || repeats > 0) {
            master.require_integers();
            (last, repeats) = (None, 0);
            continue;
        }
        let stop = control.stop_reason().or(log.is_exhausted().then_some("it reached its limit of iterations"));
        if let Some(reason) = stop.or((repeats > 2).then_some("the solver lost accuracy")) {
            return Err(Halt::Unknown(reason.to_owned()));
        }
        let proposal: Proposal = master.propose(whole, control)?;
        repeats = if last.as_ref() == Some(&proposal.plan) { repeats + 1 } else { 0 };
        last = Some(proposal.plan.clone());
        match oracle.respond(&proposal.plan, control)? {
            Response::Infeasible(planes) => planes.iter().for_each(|plane| master.add_feasibility_cut(plane)),
            Response::Costs(planes) => {
                let cost = master.learn(&proposal, &planes);
                if !master.is_relaxed() {
                    log.offer(cost, || proposal.plan);
                }
            }
        }
        log.end_iteration(control);
    }
}

fn no_plan(halt: Option<Halt>) -> Outcome {
    let help = "`solve with extensive` on fewer samples names the cause";
    let (status, code, message, help) = match halt {
        Some(Halt::Infeasible) => {
            (Status::Infeasible, Code::Infeasible, "no plan has a recourse in every sample".to_owned(), help)
        }
        Some(Halt::Unbounded) => {
            (Status::Unbounded, Code::Unbounded, "the recourse improves the objective without end".to_owned(), help)
        }
        Some(Halt::Unknown(reason)) => {
            let message = format!("no plan was found that has a recourse in every sample: {reason}");
            (Status::NotConverged, Code::NotConverged, message, "give it more time, and bound its variables")
        }
        None => (Status::NotConverged, Code::NotConverged, "no plan was found".to_owned(), help),
    };
    Outcome::failed(status, Diagnostic::error(code, message).help(help))
}

/// Checks a plan and its recourse against the model as written, and gives its objective there. Each scenario gets
/// copies of the recourse variables, to be reported as those of an extensive form are.
fn complete(
    oracle: &Oracle,
    reformulation: &mut Reformulation,
    plan: &[f64],
    cost: f64,
    control: &Control,
) -> Fallible<(FirstStage, f64)> {
    let program = oracle.program;
    let Reformulation { master, scenarios, dependence, objective, adversaries, .. } = reformulation;
    let model: &Model = &master.model;
    let mut x = resting_point(model);
    for (var, &value) in program.first.iter().zip(plan).filter(|(var, _)| var.index() < model.variables.len()) {
        x[var.index()] = value;
    }
    let recourse: Vec<Var> = model.vars().filter(|&var| dependence.is_recourse(model, var)).collect();
    let failure = |message: &str| Diagnostic::error(Code::NotConverged, message).help("tighten very large bounds");
    let check = |sample: usize, mut x: Vec<f64>| {
        scenarios[sample].values.iter().for_each(|&(var, value)| x[var.index()] = value);
        let point = Point::new(model, x);
        let broken = [point.violations(|_| true), point.bound_violations()].concat();
        if !broken.is_empty() {
            let message = format!("in sample {}, the recourse does not hold in the model as written", sample + 1);
            return point.explain(failure(&message), &broken).fail();
        }
        let value = program.mean.map_or(0.0, |(_, of)| point.nodes[of.index()]);
        Ok((value, recourse.iter().map(|var| point.x[var.index()]).collect::<Vec<f64>>()))
    };
    let (values, copies): (Vec<f64>, Vec<Vec<f64>>) = oracle.recourse(plan, &x, check, control)?.into_iter().unzip();
    if let Some((mean, _)) = program.mean {
        x[mean.index()] = oracle.weights(&values).iter().zip(&values).map(|(weight, value)| weight * value).sum();
    }
    let value = model.graph.evaluate(&x)[objective.value.index()];
    if !value.is_finite()
        || (objective.sign() * value - cost).abs() > AGREEMENT * (cost.abs() + program.master.cost_size())
    {
        return failure("the objective as written is not what the cuts made it").fail();
    }

    let variables = &mut master.model.variables;
    let mut copy = |like: Var, value: f64| {
        variables.push(Variable { sees: 0, role: Role::Decision, ..variables[like.index()].clone() });
        x.push(value);
        Var(x.len() as u32 - 1)
    };
    for (scenario, own) in scenarios.iter_mut().zip(copies) {
        scenario.copies = recourse.iter().zip(own).map(|(&var, value)| (var, copy(var, value))).collect();
    }
    if let (Some(divergence), Some((mean, _))) = (program.divergence, program.mean) {
        let values = values.into_iter().map(|value| copy(mean, value)).collect();
        let nominal = scenarios.iter().map(|scenario| scenario.weight).collect();
        adversaries.push(Adversary { origin: objective.origin, mean, values, nominal, divergence });
    }
    Ok((FirstStage { x, worst: vec![Vec::new(); scenarios.len()] }, value))
}
