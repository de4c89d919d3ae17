//! Stochastic dual dynamic programming (Pereira and Pinto, 1991).
//!
//! Cuts bound each stage's cost to go from below, which proves the bound. What their policy costs is found on the whole
//! tree where that is small, and else by simulation.

mod evaluation;
mod policy;
mod reports;

use self::evaluation::{Estimate, Path};
use self::policy::{Halt, Policy, Trials};
use super::bound_log::BoundLog;
use super::out_of_sample::OutOfSample;
use crate::diagnostic::{Code, Diagnostic, Fallible};
use crate::ir::{Model, Objective};
use crate::reformulate::stages::Multistage;
use crate::results::decomposition::SddpResult;
use crate::results::{MethodResult, Outcome, Status};
use crate::runtime::Control;

const ITERATIONS: f64 = 1000.0;
/// For a simulated cost, unless the model asks for another.
const SIMULATED_GAP: f64 = 0.005;
/// A tree with no more rows and columns than this in all its nodes is evaluated whole.
const MOST_EVALUATED: f64 = 5e6;
/// The paths of a first look at the policy, and of its final cost and reports.
const GLANCE: usize = 40;
const SIMULATED: usize = 500;
/// The reports of a tree with no more paths than this come from all of them.
const MOST_LISTED: f64 = 2000.0;
/// What rounding leaves of a gap, as a share of the size of the cost's terms.
const NOISE: f64 = 1e-9;

pub fn is_evaluated_whole(tree: &Multistage) -> bool {
    tree.tree_size() <= MOST_EVALUATED
}

struct Study<'a> {
    policy: Policy<'a>,
    log: BoundLog<()>,
    gap: f64,
    is_whole: bool,
}

pub fn solve(model: &Model, objective: &Objective, tree: &Multistage, control: &Control) -> Fallible<Outcome> {
    let test = OutOfSample::of(model)?;
    let option = |name: &str| model.method.as_ref().and_then(|method| method.option(name));
    let is_whole = is_evaluated_whole(tree);
    let mut study = Study {
        policy: Policy::new(model, tree, &control.quiet()),
        log: BoundLog::new(option("iterations").unwrap_or(ITERATIONS) as usize),
        gap: option("gap").unwrap_or(if is_whole { control.gap } else { SIMULATED_GAP }),
        is_whole,
    };
    let found = study.run(control);
    let mut result = SddpResult {
        stages: tree.stages.iter().skip(1).count(),
        states: tree.stages.iter().map(|stage| stage.given.len()).max().unwrap_or(0),
        cuts: study.policy.counts,
        is_whole: is_whole && found.is_ok(),
        simulated: 0,
        standard_errors: Vec::new(),
        bounds: study.log.history(model, objective),
    };
    let (estimate, paths, stop) = match found {
        Ok(found) => found,
        Err(halt) => return Ok(Outcome { method: Some(MethodResult::Sddp(result)), ..no_policy(halt) }),
    };
    let is_proved = is_whole && stop.is_none() && !tree.is_drawn;
    let mut outcome = Outcome::new(if is_proved { Status::Optimal } else { Status::Feasible });
    let [value, bound] = [estimate.mean, study.log.lower.min(estimate.mean)].map(|cost| objective.sign() * cost);
    outcome.set_objective(model, objective, value);
    outcome.set_bound(model, objective, value, bound, true);
    let is_listed = is_whole && tree.paths() <= MOST_LISTED;
    result.simulated = if is_listed { 0 } else { paths.len() };
    if !is_whole {
        let mut error = Outcome::new(outcome.status);
        error.set_objective(model, objective, estimate.error);
        result.standard_errors.extend(error.objective);
    }
    result.standard_errors.extend(reports::read(model, objective, paths, is_listed, &mut outcome)?);
    outcome.diagnostics.extend(caveats(tree, &result, stop));
    outcome.method = Some(MethodResult::Sddp(result));
    if let Some(test) = test.filter(|_| outcome.has_answer()) {
        test.run_with(model, control, &mut outcome, |_, values| Ok(study.policy.follow(values, &control.quiet())))?;
    }
    Ok(outcome)
}

impl Study<'_> {
    fn is_closed(&self, cost: f64) -> bool {
        let bound = self.log.lower;
        bound.is_finite() && cost - bound <= self.gap * bound.abs() + NOISE * self.policy.cost_size()
    }

    /// What the last policy costs, the paths for its reports, and why it stopped if its gap is still open.
    fn run(&mut self, control: &Control) -> Result<(Estimate, Vec<Path>, Option<String>), Halt> {
        let stop = match self.train(control) {
            Ok((estimate, paths)) => return Ok((estimate, paths, None)),
            Err(Halt::Unknown(reason)) if self.log.iterations() > 0 => reason,
            Err(halt) => return Err(halt),
        };
        // The policy is there already, so a time limit only shortens its evaluation.
        let count = if control.should_stop() { GLANCE } else { SIMULATED };
        let control = &control.unlimited();
        let evaluate = |study: &mut Self| {
            let paths = study.report_paths(count, control)?;
            let estimate = if study.is_whole { study.policy.evaluate_tree(control)?.0 } else { Estimate::of(&paths) };
            Ok((estimate, paths))
        };
        match evaluate(self) {
            Ok((estimate, paths)) => Ok((estimate, paths, Some(stop).filter(|_| !self.is_closed(estimate.upper())))),
            Err(Halt::Infeasible { .. }) => Err(Halt::Unknown(stop)),
            Err(halt) => Err(halt),
        }
    }

    fn report_paths(&mut self, count: usize, control: &Control) -> Result<Vec<Path>, Halt> {
        match self.is_whole && self.policy.tree.paths() <= MOST_LISTED {
            true => self.policy.all_paths(control),
            false => self.policy.simulate(count, control),
        }
    }

    fn train(&mut self, control: &Control) -> Result<(Estimate, Vec<Path>), Halt> {
        let quiet = &control.quiet();
        let mut next_look = 3;
        loop {
            let stop =
                control.stop_reason().or(self.log.is_exhausted().then_some("it reached its limit of iterations"));
            if let Some(reason) = stop {
                return Err(Halt::Unknown(reason.to_owned()));
            }
            let trials = self.policy.forward(quiet)?;
            self.improve(trials, quiet)?;
            let done = self.log.iterations() + 1;
            let mut found = None;
            if done >= next_look && self.log.lower.is_finite() {
                next_look = done + done / 2;
                match self.look(quiet) {
                    Ok(Look::Closed(estimate, paths)) => found = Some((estimate, paths)),
                    Ok(Look::Open) => {}
                    Ok(Look::Weakest(trials)) => {
                        next_look = done + 1;
                        self.improve(trials, quiet)?;
                    }
                    Err(Halt::Infeasible { stage, state, .. }) if stage > 0 => {
                        next_look = done + 1;
                        let mut trials = vec![Vec::new(); self.policy.tree.stages.len()];
                        trials[stage].push(state);
                        self.improve(trials, quiet)?;
                    }
                    Err(halt) => return Err(halt),
                }
            }
            self.log.end_iteration(control);
            if let Some(found) = found {
                return Ok(found);
            }
        }
    }

    fn improve(&mut self, trials: Trials, control: &Control) -> Result<(), Halt> {
        // Together, the cuts that are left out could close only a small part of the gap.
        let size = Some(self.log.lower.abs()).filter(|it| it.is_finite()).unwrap_or(0.0);
        let slight = (self.gap * size + NOISE * self.policy.cost_size()) / (5 * trials.len()) as f64;
        self.log.raise_bound(self.policy.backward(trials, slight, control)?);
        Ok(())
    }

    /// A few paths decide whether the policy is worth a closer look. Fresh ones give its cost, so that luck in the
    /// first does not bias it.
    fn look(&mut self, control: &Control) -> Result<Look, Halt> {
        if !self.is_whole || self.policy.tree.paths() > MOST_LISTED {
            let glance = Estimate::of(&self.policy.simulate(GLANCE, control)?);
            if !self.is_whole {
                self.log.accept(glance.mean, ());
            }
            if !self.is_closed(glance.mean) {
                return Ok(Look::Open);
            }
        }
        if self.is_whole {
            let (estimate, weakest) = self.policy.evaluate_tree(control)?;
            self.log.accept(estimate.mean, ());
            return Ok(match self.is_closed(estimate.mean) {
                true => Look::Closed(estimate, self.report_paths(SIMULATED, control)?),
                false => Look::Weakest(weakest),
            });
        }
        let paths = self.policy.simulate(SIMULATED, control)?;
        let estimate = Estimate::of(&paths);
        self.log.accept(estimate.mean, ());
        Ok(if self.is_closed(estimate.upper()) { Look::Closed(estimate, paths) } else { Look::Open })
    }
}

enum Look {
    Closed(Estimate, Vec<Path>),
    Open,
    /// By stage, the states at which the cuts fall most short.
    Weakest(Trials),
}

fn no_policy(halt: Halt) -> Outcome {
    let (status, code, message, help) = match halt {
        Halt::Infeasible { .. } => (
            Status::Infeasible,
            Code::Infeasible,
            "no policy meets the constraints on every path".to_owned(),
            "add a slack with a price, such as unserved demand; `solve with extensive` on few steps names the conflict",
        ),
        Halt::Unbounded(stage) => (
            Status::NotConverged,
            Code::NotConverged,
            format!("the cost of stage {stage} falls without end under the cuts so far, so the model may be unbounded"),
            "bound its variables, above all those that `prev` reads",
        ),
        Halt::Unknown(reason) => (
            Status::NotConverged,
            Code::NotConverged,
            format!("no policy was found that holds on every path that was tried: {reason}"),
            "give it more time or more `iterations`, or add a slack with a price",
        ),
    };
    Outcome::failed(status, Diagnostic::error(code, message).help(help))
}

fn caveats(tree: &Multistage, result: &SddpResult, stop: Option<String>) -> Vec<Diagnostic> {
    let drawn =
        "draws stand in for the distribution of some stages, so the objective and the bound are those of the draws";
    let notes = [
        (tree.is_drawn, drawn),
        (
            result.simulated > 0,
            "a report that varies shows its mean over the simulated paths, and measures are taken over those",
        ),
        (result.simulated == 0, "a report that varies shows its mean over all paths"),
        (
            !result.is_whole && result.cuts.feasibility > 0,
            "the policy holds on the simulated paths, and a rarer one may leave it no way on",
        ),
    ];
    let warning = stop.map(|reason| {
        Diagnostic::warning(Code::CutShort, format!("this policy may not be within its gap of the best: {reason}"))
            .help("give it more time, more `iterations` or a wider `gap`")
    });
    warning
        .into_iter()
        .chain(notes.into_iter().filter(|it| it.0).map(|it| Diagnostic::note(Code::Approximate, it.1)))
        .collect()
}
