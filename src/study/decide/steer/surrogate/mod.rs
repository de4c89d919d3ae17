//! `galerkin` on three levels: polynomials replace the inner problem and its worst case, and leave a single level (Tu,
//! Yang, Lin and others, 2023, doi:10.19781/j.issn.1673-9140.2023.03.010).
//!
//! A polynomial cannot follow a change of active set, so each holds only near the plan and the worst case that it was
//! fitted at. The single level keeps within those intervals. Its plan is checked on the exact model; the polynomials
//! are shifted by what they miss there, and fitted again if that is much or the plan is at their edge.

mod levels;
mod polynomial;
mod question;
mod trial;

use serde_json::json;

use self::levels::{Surrogate, range, sensitivities};
use self::question::Options;
pub use self::question::Question;
use super::super::Decided;
use super::adversary::{BROKEN, Finding};
use super::held::Held;
use super::physics::Physics;
use super::{Mastered, Plan, copies, tell};
use crate::diagnostic::{Code, Diagnostic, Fallible, count_of};
use crate::ir::{Constraint, ConstraintKind, Model, Objective, Var};
use crate::solve::{Control, Progress, Verdict};
use crate::study::optimum::Optimum;
use crate::study::outcome::{Outcome, Status};
use crate::study::parallel;

/// The shares of their ranges by which the controls and the uncertain values may move in the first fit.
const FIRST_REACH: [f64; 2] = [0.1, 0.25];
/// A plan at which a polynomial misses by more than this share of the scale is worth a new fit.
const REFIT: f64 = 2e-3;
/// One at which it misses by less than this is final, if it holds.
const SETTLED: f64 = 2e-5;
/// Worst cases that differ by less than this share of every range are one.
const SAME_CASE: f64 = 0.25;
/// A control this near the end of its interval, as a share of that, is held back by it.
const EDGE: f64 = 1e-4;
/// For this many fits, a whole control may step by one even beyond its interval. Later such guesses could cycle.
const BOLD_FITS: usize = 8;
const MOST_ROUNDS: usize = 40;

struct Search<'a, 't> {
    physics: &'a mut Physics<'t>,
    held: &'a mut Held,
    question: Question,
    control: &'a Control,
    plan: Vec<f64>,
    /// Each inner problem's position, with a worst case of it.
    cases: Vec<(usize, Vec<f64>)>,
    /// One for each of those, and what is added to it.
    surrogates: Vec<(Surrogate, f64)>,
    /// The controls, most sensitive first.
    ranked: Vec<(Var, f64)>,
    reach: [f64; 2],
    fits: usize,
}

pub fn solve(
    physics: &mut Physics,
    held: &mut Held,
    start: Vec<f64>,
    findings: &[Finding],
    objective: &Objective,
    control: &Control,
) -> Fallible<(Outcome, Option<Decided>)> {
    let question = Question::of(physics.task)?;
    let cases = Vec::new();
    let surrogates = Vec::new();
    let ranked = Vec::new();
    let mut search = Search {
        physics,
        held,
        question,
        control,
        plan: start,
        cases,
        surrogates,
        ranked,
        reach: FIRST_REACH,
        fits: 0,
    };
    search.note_cases(findings);
    let mastered = match search.run(objective)? {
        Ok(mastered) => mastered,
        Err(reason) => {
            let error = Diagnostic::error(
                Code::NotConverged,
                format!("the polynomials gave no plan that holds: {}", control.stop_reason().unwrap_or(reason)),
            );
            let help = "`keep` more controls, or remove `solve with` to have the exact method";
            return Ok((Outcome::failed(Status::NotConverged, error.help(help)), None));
        }
    };
    let (mut outcome, decided) = tell::conclude(search.physics, search.held, mastered, objective, control);
    if decided.is_some() {
        search.tell(&mut outcome)?;
    }
    Ok((outcome, decided))
}

impl Search<'_, '_> {
    fn run(&mut self, objective: &Objective) -> Fallible<Result<Mastered, &'static str>> {
        let mut is_fresh = true;
        for round in 0..MOST_ROUNDS {
            (self.control.progress)(&Progress { unit: "rounds", done: round as u64, ..Progress::default() });
            if is_fresh && self.fit().is_none() {
                return Ok(Err("the inner optimum is missing or degenerate, or its projection did not converge"));
            }
            let model = self.single_level(is_fresh);
            let optimum = Optimum::find(&model, objective, &self.control.quiet())?;
            let Ok(point) = optimum.verified(&model, self.control) else {
                if is_fresh && self.reach[0] >= 1.0 || self.control.should_stop() {
                    return Ok(Err("the single-level problem has no solution"));
                }
                self.reach[0] *= if std::mem::replace(&mut is_fresh, true) { 2.0 } else { 1.0 };
                continue;
            };
            self.plan = point.x[..self.plan.len()].to_vec();
            let Some(review) = self.held.review(self.physics, &self.plan, self.control) else { break };
            let miss = self.shift();
            let is_at_edge = self.is_at_edge();
            let has_new_case = self.note_cases(&review.findings);
            if !review.breaks_limits && !is_at_edge && !has_new_case && miss <= SETTLED {
                let class = optimum.prepared.class;
                let size = optimum.counts();
                let mut solution = optimum.solution;
                solution.verdict = Verdict::Feasible;
                let plan = Some(Plan { x: self.plan.clone(), findings: review.findings });
                return Ok(Ok(Mastered { plan, failure: None, solution, class, size, log: Vec::new() }));
            }
            is_fresh = is_at_edge || has_new_case || miss > REFIT || miss.is_nan();
            if is_fresh && !is_at_edge && !has_new_case {
                self.reach = self.reach.map(|share| share / 2.0);
            }
        }
        Ok(Err("they did not settle"))
    }

    /// Takes up the worst case of each demand that is broken, or of one with none yet. Tells whether any is new.
    fn note_cases(&mut self, findings: &[Finding]) -> bool {
        let task = self.physics.task;
        let before = self.cases.len();
        for demand in &self.question.demands {
            let Some(finding) = findings.iter().find(|finding| finding.goal == demand.goal) else { continue };
            let inputs = &finding.places[0].1;
            let is_near =
                |k: usize, own: &[f64]| (own[k] - inputs[k]).abs() <= SAME_CASE * range(&task.model, task.uncertain[k]);
            let has_any = self.cases.iter().any(|case| case.0 == demand.inner);
            match self
                .cases
                .iter_mut()
                .find(|case| case.0 == demand.inner && (0..inputs.len()).all(|k| is_near(k, &case.1)))
            {
                Some(case) => case.1.clone_from(inputs),
                None if !has_any || finding.is_news(task, 0.0) => self.cases.push((demand.inner, inputs.clone())),
                None => {}
            }
        }
        self.cases.len() > before
    }

    /// The exact solution for the plan, in each worst case.
    fn exact(&mut self) -> Option<Vec<Vec<f64>>> {
        let nominal = self.physics.adopt(&self.plan).then(|| self.physics.state())??;
        let solved = |(_, inputs): &(usize, Vec<f64>)| {
            let mut state = nominal.clone();
            state.move_to(inputs).ok().map(|()| state.variables().to_vec())
        };
        self.cases.iter().map(solved).collect()
    }

    fn fit(&mut self) -> Option<()> {
        let model = &self.physics.task.model;
        let points = self.exact().filter(|points| !points.is_empty())?;
        if self.ranked.is_empty() {
            self.ranked = self.question.controls.iter().map(|&var| (var, 0.0)).collect();
            for ((inner, _), x) in self.cases.iter().zip(&points) {
                let found = sensitivities(model, &model.inner[*inner], x, &self.question.controls)?;
                for (ranked, found) in self.ranked.iter_mut().zip(found) {
                    ranked.1 = found.max(ranked.1);
                }
            }
            self.ranked.sort_by(|a, b| b.1.total_cmp(&a.1));
        }
        let options = Options { whole_reach: (self.reach[0] / FIRST_REACH[0]).ceil(), ..self.question.options };
        let kept: Vec<Var> = self.ranked[..options.keep].iter().map(|ranked| ranked.0).collect();
        let cases = &self.cases;
        let reach = self.reach;
        let control = self.control;
        let fit = |(): &mut (), at: usize| {
            Surrogate::fit(model, cases[at].0, &points[at], &kept, reach, &options, control).map(|it| (it, 0.0))
        };
        self.surrogates = parallel::map(points.len(), || (), fit).into_iter().collect::<Option<_>>()?;
        self.fits += 1;
        self.shift();
        Some(())
    }

    /// Makes each polynomial exact at the plan. Gives the largest change that this takes, as a share of its scale.
    fn shift(&mut self) -> f64 {
        let model = &self.physics.task.model;
        let mut largest = 0f64;
        let Some(points) = self.exact() else { return f64::NAN };
        for ((surrogate, offset), x) in self.surrogates.iter_mut().zip(points) {
            let inner = &model.inner[surrogate.inner];
            let missed = model.graph.evaluate(&x)[inner.cost.index()] - surrogate.worst.at(&x);
            if missed.is_nan() {
                return missed;
            }
            largest =
                largest.max((missed - std::mem::replace(offset, missed)).abs() / model.scale(inner.objective.origin));
        }
        largest
    }

    fn is_at_edge(&self) -> bool {
        let is_held_back = |axis: &polynomial::Axis| {
            let variable = self.physics.task.model.variable(axis.var);
            let value = self.plan[axis.var.index()];
            let is_at = |end: f64, bound: f64| end != bound && (value - end).abs() <= EDGE * axis.half_width();
            let is_beyond = (value - axis.middle()).abs() > (1.0 + EDGE) * axis.half_width();
            is_beyond || is_at(axis.lower, variable.lower) || is_at(axis.upper, variable.upper)
        };
        self.surrogates.iter().flat_map(|(surrogate, _)| &surrogate.worst.axes).any(is_held_back)
    }

    /// Whole controls are chosen only on fresh polynomials. Those that were not kept stay where they are.
    fn single_level(&mut self, is_fresh: bool) -> Model {
        let mut model = copies::started(self.physics, self.held, &self.plan, copies::Nesting::Without);
        for &var in &self.question.controls {
            let variable = &mut model.variables[var.index()];
            let value = self.plan[var.index()];
            let mut axes =
                self.surrogates.iter().flat_map(|it| &it.0.worst.axes).filter(|axis| axis.var == var).peekable();
            if axes.peek().is_none() || variable.integer && !is_fresh {
                (variable.lower, variable.upper) = (value, value);
            }
            let step = if variable.integer && self.fits <= BOLD_FITS { 1.0 } else { 0.0 };
            for axis in axes {
                variable.lower = variable.lower.max(axis.lower.min(value - step));
                variable.upper = variable.upper.min(axis.upper.max(value + step));
            }
        }
        for demand in &self.question.demands {
            for (surrogate, offset) in self.surrogates.iter().filter(|it| it.0.inner == demand.inner) {
                let cost = surrogate.worst.written(&mut model.graph);
                let rest = model.graph.of_form(&demand.rest);
                let body = model.graph.sum([(cost, demand.weight), (rest, 1.0)]);
                // Aiming a little inside lets the shifts end after finitely many.
                let upper = -demand.weight * offset - 2.0 * BROKEN * model.scale(demand.origin);
                model.constraints.push(Constraint {
                    origin: demand.origin,
                    kind: ConstraintKind::Require,
                    body,
                    lower: f64::NEG_INFINITY,
                    upper,
                });
            }
        }
        model
    }

    fn tell(&self, outcome: &mut Outcome) -> Fallible<()> {
        let model = &self.physics.task.model;
        let options = &self.question.options;
        let cost = |(surrogate, offset): &&(Surrogate, f64)| surrogate.worst.at(&self.plan) + offset;
        let Some((surrogate, _)) = self.surrogates.iter().max_by(|a, b| cost(a).total_cmp(&cost(b))) else {
            return Ok(());
        };
        let [inner, middle] = trial::run(model, surrogate, self.control)?;
        let inner_unit = model.names.family(model.inner[surrogate.inner].objective.origin).unit.size;
        let unit = |var| &model.names.family(model.variable(var).origin).unit;
        let control = |(at, &(var, size)): (usize, &(Var, f64))| json!({ "name": model.name_of(var), "sensitivity": size / inner_unit, "kept": at < options.keep });
        let interval = |axis: &polynomial::Axis| {
            let unit = unit(axis.var);
            json!({ "name": model.name_of(axis.var), "unit": &*unit.name, "interval": [axis.lower / unit.size, axis.upper / unit.size] })
        };
        outcome.fact(
            "galerkin",
            json!({
                "degree": options.degree,
                "fits": self.fits,
                "worst_cases": self.surrogates.len(),
                "controls": self.ranked.iter().enumerate().map(control).collect::<Vec<_>>(),
                "inputs": surrogate.of_all.axes.iter().map(interval).collect::<Vec<_>>(),
                "inner": inner.json(surrogate.terms[0]),
                "middle": middle.json(surrogate.terms[1]),
            }),
        );
        let kept = count_of(options.keep, "control");
        let fits = count_of(self.fits, "fit");
        outcome.notes.push(format!(
            "Polynomials of degree {} in {kept} of {}, after {fits}.",
            options.degree,
            self.ranked.len()
        ));
        outcome
            .notes
            .extend([inner.sentence("inner", surrogate.terms[0]), middle.sentence("middle", surrogate.terms[1])]);
        let note =
            "the plan was chosen on polynomial surrogates, so it may not be the best; it holds on the exact model";
        outcome.diagnostics.push(Diagnostic::note(Code::Approximate, note));
        Ok(())
    }
}
