//! `galerkin` on three levels: polynomials replace the inner problem and its worst case, and leave a single level (Tu,
//! Yang, Lin and others, 2023, doi:10.19781/j.issn.1673-9140.2023.03.010).
//!
//! A polynomial cannot follow a change of active set, so each holds only near the first-stage decision and the worst
//! case that it was fitted at. The single level keeps within those intervals. Its first-stage decision is checked on
//! the exact model; the polynomials are shifted by what they miss there, and fitted again if that is much or the
//! first-stage decision is at their edge.

mod levels;
mod polynomial;
mod setup;
mod validation;

use self::levels::{Surrogate, range, sensitivities};
use self::setup::FitOptions;
pub use self::setup::Setup;
use super::bound_log::BoundLog;
use super::first_stage::FirstStage;
use super::nonconvex_robust::pessimize::{BROKEN, WorstValue};
use super::nonconvex_robust::physics::Physics;
use super::nonconvex_robust::pool::ScenarioPool;
use super::nonconvex_robust::{Incumbent, MasterResult, copies, summary};
use super::nonconvex_robust::{SemiInfiniteProgram, Start};
use crate::diagnostic::{Code, Diagnostic, Fallible};
use crate::evaluate::optimum::Optimum;
use crate::ir::{Constraint, ConstraintKind, Model, Objective, Var};
use crate::results::decomposition::Scheme;
use crate::results::surrogate::{FittedInput, RankedControl, SurrogateResult};
use crate::results::{Outcome, Status};
use crate::runtime::{Control, parallel};
use crate::solve::Verdict;

/// The shares of their ranges by which the controls and the uncertain values may move in the first fit.
const FIRST_REACH: [f64; 2] = [0.1, 0.25];
/// A first-stage decision at which a polynomial misses by more than this share of the scale is worth a new fit.
const REFIT: f64 = 2e-3;
/// One at which it misses by less than this is final, if it holds.
const SETTLED: f64 = 2e-5;
/// Worst cases that differ by less than this share of every range are one.
const SAME_CASE: f64 = 0.25;
/// A control this near the end of its interval, as a share of that, is held back by it.
const EDGE: f64 = 1e-4;
/// For this many fits, an integer control may step by one even beyond its interval. Later such guesses could cycle.
const BOLD_FITS: usize = 8;
const MOST_ROUNDS: usize = 40;

struct TrustRegion<'a, 't> {
    physics: &'a mut Physics<'t>,
    pool: &'a mut ScenarioPool,
    setup: Setup,
    control: &'a Control,
    decision: Vec<f64>,
    /// Each inner problem's position, with a worst case of it.
    cases: Vec<(usize, Vec<f64>)>,
    /// One for each of those, and what is added to it.
    surrogates: Vec<(Surrogate, f64)>,
    /// The controls, most sensitive first.
    ranked: Vec<(Var, f64)>,
    reach: [f64; 2],
    fits: usize,
}

pub(super) fn solve(
    program: &SemiInfiniteProgram,
    objective: &Objective,
    control: &Control,
) -> Fallible<(Outcome, Option<FirstStage>)> {
    let setup = Setup::of(program)?;
    let Start { mut physics, mut pool, x, worst_values } = Start::of(program, control)?;
    let mut region = TrustRegion {
        physics: &mut physics,
        pool: &mut pool,
        setup,
        control,
        decision: x,
        cases: Vec::new(),
        surrogates: Vec::new(),
        ranked: Vec::new(),
        reach: FIRST_REACH,
        fits: 0,
    };
    region.note_cases(&worst_values);
    let solved_master = match region.run(objective)? {
        Ok(solved_master) => solved_master,
        Err(reason) => {
            let error = Diagnostic::error(
                Code::NotConverged,
                format!("the polynomials gave no plan that holds: {}", control.stop_reason().unwrap_or(reason)),
            );
            let help = "`keep` more controls, or remove `solve with` to have the exact method";
            return Ok((Outcome::failed(Status::NotConverged, error.help(help)), None));
        }
    };
    let scheme = Scheme::Surrogate(region.result()?.map(Box::new));
    let (mut outcome, first_stage) =
        summary::conclude(region.physics, region.pool, solved_master, scheme, objective, control);
    if first_stage.is_some() {
        let note =
            "the plan was chosen on polynomial surrogates, so it may not be the best; it holds on the exact model";
        outcome.diagnostics.push(Diagnostic::note(Code::Approximate, note));
    }
    Ok((outcome, first_stage))
}

impl TrustRegion<'_, '_> {
    fn run(&mut self, objective: &Objective) -> Fallible<Result<MasterResult, &'static str>> {
        let mut is_fresh = true;
        let mut log = BoundLog::<()>::new(MOST_ROUNDS);
        while !log.is_exhausted() {
            log.end_iteration(self.control);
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
            self.decision = point.x[..self.decision.len()].to_vec();
            let Some(review) = self.pool.review(self.physics, &self.decision, self.control) else { break };
            let miss = self.shift();
            let is_at_edge = self.is_at_edge();
            let has_new_case = self.note_cases(&review.worst_values);
            if !review.breaks_limits && !is_at_edge && !has_new_case && miss <= SETTLED {
                let class = optimum.prepared.class;
                let size = optimum.size();
                let mut solution = optimum.solution;
                solution.verdict = Verdict::Feasible;
                let decision = Some(Incumbent { x: self.decision.clone(), worst_values: review.worst_values });
                return Ok(Ok(MasterResult {
                    decision,
                    failure: None,
                    solution,
                    class,
                    size,
                    bounds: Default::default(),
                }));
            }
            is_fresh = is_at_edge || has_new_case || miss > REFIT || miss.is_nan();
            if is_fresh && !is_at_edge && !has_new_case {
                self.reach = self.reach.map(|share| share / 2.0);
            }
        }
        Ok(Err("they did not settle"))
    }

    /// Takes up the worst case of each demand that is broken, or of one with none yet. Tells whether any is new.
    fn note_cases(&mut self, worst_values: &[WorstValue]) -> bool {
        let program = self.physics.program;
        let before = self.cases.len();
        for demand in &self.setup.demands {
            let Some(worst_value) =
                worst_values.iter().find(|worst_value| worst_value.requirement == demand.requirement)
            else {
                continue;
            };
            let inputs = &worst_value.realisations[0].1;
            let is_near = |k: usize, own: &[f64]| {
                (own[k] - inputs[k]).abs() <= SAME_CASE * range(&program.model, program.uncertain[k])
            };
            let has_any = self.cases.iter().any(|case| case.0 == demand.inner);
            match self
                .cases
                .iter_mut()
                .find(|case| case.0 == demand.inner && (0..inputs.len()).all(|k| is_near(k, &case.1)))
            {
                Some(case) => case.1.clone_from(inputs),
                None if !has_any || worst_value.is_violated(program, 0.0) => {
                    self.cases.push((demand.inner, inputs.clone()))
                }
                None => {}
            }
        }
        self.cases.len() > before
    }

    /// The exact solution for the first-stage decision, in each worst case.
    fn exact(&mut self) -> Option<Vec<Vec<f64>>> {
        let nominal = self.physics.adopt(&self.decision).then(|| self.physics.state())??;
        let solved = |(_, inputs): &(usize, Vec<f64>)| {
            let mut state = nominal.clone();
            state.move_to(inputs).ok().map(|()| state.variables().to_vec())
        };
        self.cases.iter().map(solved).collect()
    }

    fn fit(&mut self) -> Option<()> {
        let model = &self.physics.program.model;
        let points = self.exact().filter(|points| !points.is_empty())?;
        if self.ranked.is_empty() {
            self.ranked = self.setup.controls.iter().map(|&var| (var, 0.0)).collect();
            for ((inner, _), x) in self.cases.iter().zip(&points) {
                let found = sensitivities(model, &model.inner[*inner], x, &self.setup.controls)?;
                for (ranked, found) in self.ranked.iter_mut().zip(found) {
                    ranked.1 = found.max(ranked.1);
                }
            }
            self.ranked.sort_by(|a, b| b.1.total_cmp(&a.1));
        }
        let options = FitOptions { integer_reach: (self.reach[0] / FIRST_REACH[0]).ceil(), ..self.setup.options };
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

    /// Makes each polynomial exact at the first-stage decision. Gives the largest change that this takes, as a share of
    /// its scale.
    fn shift(&mut self) -> f64 {
        let model = &self.physics.program.model;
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
        let is_held_back = |axis: &polynomial::FitInterval| {
            let variable = self.physics.program.model.variable(axis.var);
            let value = self.decision[axis.var.index()];
            let is_at = |end: f64, bound: f64| end != bound && (value - end).abs() <= EDGE * axis.half_width();
            let is_beyond = (value - axis.middle()).abs() > (1.0 + EDGE) * axis.half_width();
            is_beyond || is_at(axis.lower, variable.lower) || is_at(axis.upper, variable.upper)
        };
        self.surrogates.iter().flat_map(|(surrogate, _)| &surrogate.worst.axes).any(is_held_back)
    }

    /// Integer controls are chosen only on fresh polynomials. Those that were not kept stay where they are.
    fn single_level(&mut self, is_fresh: bool) -> Model {
        let mut model = copies::started(self.physics, self.pool, &self.decision, copies::Nesting::Without);
        for &var in &self.setup.controls {
            let variable = &mut model.variables[var.index()];
            let value = self.decision[var.index()];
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
        for demand in &self.setup.demands {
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

    /// That of the surrogate whose worst case is the costliest, tried on fresh points.
    fn result(&self) -> Fallible<Option<SurrogateResult>> {
        let model = &self.physics.program.model;
        let options = &self.setup.options;
        let cost = |(surrogate, offset): &&(Surrogate, f64)| surrogate.worst.at(&self.decision) + offset;
        let Some((surrogate, _)) = self.surrogates.iter().max_by(|a, b| cost(a).total_cmp(&cost(b))) else {
            return Ok(None);
        };
        let [inner, middle] = validation::run(model, surrogate, self.control)?;
        let inner_unit = model.names.family(model.inner[surrogate.inner].objective.origin).unit.size;
        let control = |(rank, &(var, size)): (usize, &(Var, f64))| RankedControl {
            name: model.name_of(var),
            sensitivity: size / inner_unit,
            is_kept: rank < options.keep,
        };
        let input = |axis: &polynomial::FitInterval| {
            let unit = &model.names.family(model.variable(axis.var).origin).unit;
            FittedInput {
                name: model.name_of(axis.var),
                unit: unit.name.to_string(),
                interval: [axis.lower / unit.size, axis.upper / unit.size],
            }
        };
        Ok(Some(SurrogateResult {
            degree: options.degree,
            fits: self.fits,
            worst_cases: self.surrogates.len(),
            controls: self.ranked.iter().enumerate().map(control).collect(),
            inputs: surrogate.of_all.axes.iter().map(input).collect(),
            inner: inner.fit(surrogate.terms[0]),
            middle: middle.fit(surrogate.terms[1]),
        }))
    }
}
