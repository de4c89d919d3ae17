//! A deterministic model with an objective: it is classified, solved, and its answer checked as it was written.

use super::diagnosis;
use super::verify::Point;
use crate::diagnostic::{Code, Diagnostic, Fallible};
use crate::ir::{Form, Model, Objective, Role};
use crate::reformulate::{Prepared, prepare};
use crate::results::optimize::{OptimizeResult, ProblemSize, SolveStatistics};
use crate::results::{MethodResult, Outcome, Status};
use crate::runtime::Control;
use crate::runtime::Progress;
use crate::solve::{GET_HIGHS, LiveSolver, Solver};
use crate::solve::{Solution, Verdict};

/// The objective as written may be this much worse than a solver's bound, beyond the gap, by the solver's tolerances.
const SOLVER_SLACK: f64 = 1e-5;

/// What a solver made of a model.
pub struct Optimum {
    pub prepared: Prepared,
    /// Its `x` starts with the model's own variables, duals among them.
    pub solution: Solution,
}

impl Optimum {
    pub fn find(model: &Model, objective: &Objective, control: &Control) -> Fallible<Optimum> {
        Optimum::find_on(&LiveSolver::default(), model, objective, None, control)
    }

    /// The same on a solver that may hold a like problem, and knowing the solution of an `earlier` model that this one
    /// only adds to.
    pub fn find_on(
        live: &LiveSolver,
        model: &Model,
        objective: &Objective,
        earlier: Option<&Solution>,
        control: &Control,
    ) -> Fallible<Optimum> {
        let prepared = prepare(model, objective.origin);
        if Solver::misses_highs(&prepared.problem, control.solver) {
            (control.progress)(&Progress { unit: "nodes", advice: Some(GET_HIGHS), ..Progress::default() });
        }
        let wants_duals = model.variables.iter().any(|variable| matches!(variable.role, Role::Dual(_)));
        let solution = live.optimize(&prepared.problem, earlier, control, wants_duals)?;
        if matches!(solution.verdict, Verdict::Unknown(_))
            && prepared.class.is_global()
            && !control.should_stop()
            && let Some(proof) = Optimum::infeasible_without_objective(model, objective, control)?
        {
            return Ok(proof);
        }
        Ok(Optimum::of(model, objective, prepared, solution))
    }

    /// Completes a solver's solution with the removed columns and the duals.
    pub fn of(model: &Model, objective: &Objective, prepared: Prepared, mut solution: Solution) -> Optimum {
        if solution.verdict != Verdict::Unbounded && solution.x.len() == prepared.problem.columns.len() {
            prepared.complete(&mut solution.x);
            for (variable, value) in model.variables.iter().zip(&mut solution.x) {
                if let Role::Dual(row) = variable.role {
                    *value = objective.sign() * solution.duals.get(row as usize).copied().unwrap_or(f64::NAN);
                }
            }
        }
        Optimum { prepared, solution }
    }

    /// The columns and cones that stand for a curved objective have no limit, and may keep a solver from a proof that the
    /// constraints alone give.
    fn infeasible_without_objective(
        model: &Model,
        objective: &Objective,
        control: &Control,
    ) -> Fallible<Option<Optimum>> {
        let prepared = prepare(&Model { objective: None, ..model.clone() }, objective.origin);
        let solution = LiveSolver::default().optimize(&prepared.problem, None, &control.quiet(), false)?;
        Ok((solution.verdict == Verdict::Infeasible).then_some(Optimum { prepared, solution }))
    }

    pub fn has_point(&self) -> bool {
        matches!(self.solution.verdict, Verdict::Optimal | Verdict::Feasible)
    }

    pub fn point<'m>(&self, model: &'m Model) -> Point<'m> {
        Point::new(model, self.solution.x[..model.variables.len()].to_vec())
    }

    /// The point, if there is one and it holds in the model as written, or else the outcome that says why not.
    pub fn verified<'m>(&self, model: &'m Model, control: &Control) -> Result<Point<'m>, Box<Outcome>> {
        if !self.has_point() {
            return Err(Box::new(diagnosis::no_answer(model, self, control)));
        }
        let point = self.point(model);
        let broken = point.violations_in(&self.prepared.problem);
        if broken.is_empty() {
            return Ok(point);
        }
        let message = format!("the point that {} gave does not hold in the model as written", self.solution.solver);
        let error =
            Diagnostic::error(Code::NotConverged, message).help("tighten very large bounds, or give a nearer `start`");
        Err(Box::new(Outcome::failed(Status::NotConverged, point.explain(error, &broken))))
    }

    /// The status, the objective, the bound and how they were found, for a verified point.
    pub fn outcome(&self, point: &Point, objective: &Objective, control: &Control) -> Outcome {
        let Optimum { prepared, solution } = self;
        let model = point.model;
        let value = point.nodes[objective.value.index()];
        if !value.is_finite() {
            let error =
                Diagnostic::error(Code::NotANumber, "the objective has no finite value at the point that was found");
            let error = error.at(model.names.place(objective.origin)).help("bound its variables");
            return Outcome::failed(Status::NotConverged, model.trace(error, [objective.value], &point.nodes));
        }
        let shortfall = (objective.sign() * value - solution.bound).max(0.0);
        let size =
            Form::of(&model.graph, objective.value).magnitude(&point.x, &point.nodes).max(prepared.objective_size());
        let proved = solution.verdict == Verdict::Optimal && shortfall <= (control.gap + SOLVER_SLACK) * size;
        let mut outcome = Outcome::new(match (proved, prepared.class.is_global()) {
            (true, true) => Status::Optimal,
            (true, false) => Status::LocallyOptimal,
            (false, _) => Status::Feasible,
        });
        outcome.method = Some(self.result(Some(self.statistics())));
        outcome.set_objective(model, objective, value);
        if prepared.class.integer || prepared.class.complementarity || !proved {
            outcome.set_bound(model, objective, value, objective.sign() * solution.bound, prepared.class.is_global());
        }
        if !proved {
            outcome.diagnostics.push(cut_short(control));
        }
        outcome.diagnostics.extend(self.advice(control));
        outcome.note_inexact(&prepared.problem.steps);
        outcome
    }

    /// How to get HiGHS, where this build lacks it and the problem needs it.
    pub fn advice(&self, control: &Control) -> Option<Diagnostic> {
        let note =
            || Diagnostic::note(Code::TooLarge, "this problem is large for the built-in solvers").help(GET_HIGHS);
        Solver::misses_highs(&self.prepared.problem, control.solver).then(note)
    }

    pub fn result(&self, statistics: Option<SolveStatistics>) -> MethodResult {
        let solver = self.solution.solver.clone();
        MethodResult::Optimize(OptimizeResult {
            class: self.prepared.class,
            solver,
            scenarios: 1,
            statistics,
            lazy: None,
        })
    }

    fn statistics(&self) -> SolveStatistics {
        SolveStatistics { size: self.size(), iterations: self.solution.iterations, nodes: self.solution.nodes }
    }

    pub fn size(&self) -> ProblemSize {
        let problem = &self.prepared.problem;
        let reads = problem.reads();
        let read = || problem.columns.iter().zip(&reads).filter_map(|(column, &is_read)| is_read.then_some(column));
        let open = || read().filter(|column| column.lower != column.upper);
        ProblemSize {
            variables: open().count(),
            integers: open().filter(|column| column.integer).count(),
            constraints: problem.rows.iter().filter(|row| !row.is_free()).count(),
            cones: problem.cones.len(),
        }
    }
}

/// The warning for an answer that is not proved to be the best.
pub fn cut_short(control: &Control) -> Diagnostic {
    let (cause, help) = match control.stop_reason() {
        Some(reason) => (reason, "give it more time for a better answer, or for proof of this one"),
        None => ("the solver lost accuracy", "tighten very large bounds, or give a nearer `start`"),
    };
    Diagnostic::warning(Code::CutShort, format!("this answer holds, but may not be the best: {cause}")).help(help)
}
