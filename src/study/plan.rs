//! The problems that a run would solve, for `explain` and `emit`.

use super::{propagate, swarm};
use crate::diagnostic::{Code, Diagnostic, Fallible};
use crate::ir::{Model, Objective, Problem};
use crate::reformulate::{Class, prepare};

pub struct Plan {
    pub stages: Vec<Stage>,
    /// Which method or solver, and why.
    pub method: String,
    /// Whether the last stage is the one problem that is solved.
    pub is_single: bool,
}

pub struct Stage {
    pub title: String,
    pub problem: Problem,
    /// A square system has none.
    pub class: Option<Class>,
    /// Whether it is only a statement on the way, which no solver gets.
    pub is_interim: bool,
    /// Whether its rows hold for every realisation of the uncertain values that they depend on.
    pub is_for_every: bool,
    /// The problem before its convex terms were lowered, where steps had been taken by then.
    pub stated: Option<Problem>,
    pub note: String,
}

impl Plan {
    /// Adds the one deterministic problem that is solved to the stages that lead to it.
    pub fn at_once(mut stages: Vec<Stage>, title: &str, model: &Model, objective: &Objective) -> Fallible<Plan> {
        let mut stage = Stage::optimization(title, model, objective);
        let method = if swarm::is_asked(model) {
            stage.note.clear();
            swarm::describe(model, objective)?
        } else {
            let (solver, reason) = crate::solve::solver_for(&stage.problem);
            format!("{solver}. {reason}")
        };
        stages.push(stage);
        Ok(Plan { stages, method, is_single: true })
    }

    /// The one problem whose optimum is the model's.
    pub fn single(&self) -> Fallible<&Problem> {
        match self.stages.last().filter(|_| self.is_single) {
            Some(last) => Ok(&last.problem),
            _ => Diagnostic::error(
                Code::Unsupported,
                "this model is solved as a series of problems, so no one file holds it",
            )
            .help("`gridc explain` shows them")
            .fail(),
        }
    }
}

pub fn plan(model: &Model) -> Fallible<Plan> {
    let Some(objective) = &model.objective else {
        super::validate(model)?;
        let stage = Stage { is_interim: false, ..Stage::interim("The equations", Problem::of(model), String::new()) };
        let mut method = match model.has_uncertainty() {
            true => propagate::describe(model)?,
            false => "Newton's method, since there is no objective and the equations fix every unknown.".into(),
        };
        if !model.inner.is_empty() {
            method += " Each case with an objective is solved anew at every point: by continuation from its start if it has one \
                       choice and curved equations, and else by an optimiser.";
        }
        return Ok(Plan { stages: vec![stage], method, is_single: model.inner.is_empty() });
    };
    super::method::require_fit(model)?;
    if super::has_levels(model) {
        return super::decide::plan(model, objective);
    }
    Plan::at_once(Vec::new(), "The problem", model, objective)
}

impl Stage {
    pub fn interim(title: &str, problem: Problem, note: String) -> Stage {
        Stage {
            title: title.to_owned(),
            problem,
            class: None,
            is_interim: true,
            is_for_every: false,
            stated: None,
            note,
        }
    }

    pub fn semi_infinite(problem: Problem) -> Stage {
        let note = "Every row that depends on an uncertain value, here or in the model, must hold for every realisation: \
                    throughout the value's set, or wherever the row's own sample may be moved. Any recourse is chosen \
                    after the realisation.";
        Stage { is_for_every: true, ..Stage::interim("The problem for every realisation", problem, note.to_owned()) }
    }

    pub fn subproblem(problem: Problem, note: String) -> Stage {
        Stage::interim("The subproblem", problem, note)
    }

    pub fn optimization(title: &str, model: &Model, objective: &Objective) -> Stage {
        let prepared = prepare(model, objective.origin);
        let note = prepared.blocker.map_or(String::new(), |blocker| {
            let place = blocker.origin.map_or("the objective".to_owned(), |origin| model.names.title(origin));
            let term = crate::diagnostic::excerpt(&model.written(blocker.atom));
            format!(
                "It is not shown to be convex, so its optimum is a local one: in {place}, the term {term} {}.",
                blocker.reason
            )
        });
        Stage {
            title: title.to_owned(),
            problem: prepared.problem,
            class: Some(prepared.class),
            is_interim: false,
            is_for_every: false,
            stated: (!model.steps.is_empty()).then(|| Problem::of(model)),
            note,
        }
    }
}
