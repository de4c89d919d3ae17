//! What a run found, as typed values in the user's units. Only `report` makes text or JSON of them.

mod answer;
pub mod bilevel;
pub mod cases;
pub mod decomposition;
pub mod galerkin;
pub mod interval;
pub mod monte_carlo;
pub mod optimize;
mod pictures;
pub mod recourse;
mod status;
pub mod surrogate;

pub use answer::{Answer, NamedValue, answers, answers_along};
pub use pictures::{Histogram, Pictures, Reading};
pub use status::Status;

use crate::diagnostic::{Code, Diagnostic};
use crate::ir::{Model, Objective, Shape, Step};

#[derive(Clone, Debug)]
pub struct Outcome {
    pub status: Status,
    pub objective: Option<Answer>,
    pub bound: Option<ObjectiveBound>,
    pub reports: Vec<Answer>,
    /// How the answer was found.
    pub method: Option<MethodResult>,
    /// Ranges are found beside the statistics of any method.
    pub intervals: Option<interval::IntervalResult>,
    /// The optimum of each `case` that has an objective.
    pub inner: Vec<bilevel::InnerOptimum>,
    pub cases: Option<cases::CasesResult>,
    pub recourse: recourse::RecourseResult,
    pub out_of_sample: Option<recourse::OutOfSampleResult>,
    /// Those that were checked and not enforced. There is no list where none were checked.
    pub broken_limits: Option<Vec<BrokenLimit>>,
    /// Why there is no answer.
    pub cause: Option<Cause>,
    pub pictures: Pictures,
    pub diagnostics: Vec<Diagnostic>,
}

#[derive(Clone, Debug)]
pub enum MethodResult {
    PowerFlow(PowerFlowResult),
    Optimize(optimize::OptimizeResult),
    Swarm(optimize::SwarmResult),
    MonteCarlo(monte_carlo::MonteCarloResult),
    Galerkin(galerkin::GalerkinResult),
    Ccg(decomposition::CcgResult),
    Benders(decomposition::BendersResult),
    Sddp(decomposition::SddpResult),
    NonconvexRobust(decomposition::NonconvexRobustResult),
}

#[derive(Clone, Debug)]
pub struct PowerFlowResult {
    pub equations: usize,
    pub after_presolve: usize,
    pub iterations: usize,
}

/// No solution is better than this.
#[derive(Clone, Debug)]
pub struct ObjectiveBound {
    /// In the objective's unit. It is not finite where no bound is known.
    pub value: f64,
    pub unit: String,
    pub gap: f64,
    /// Otherwise it rests on local solves.
    pub is_proved: bool,
}

#[derive(Clone, Debug)]
pub struct BrokenLimit {
    pub at: NamedValue,
    pub limit: f64,
}

#[derive(Clone, Debug)]
pub enum Cause {
    /// The members of an irreducible infeasible subsystem (IIS).
    Conflict(Vec<String>),
    /// The variables that move along an unbounded ray.
    Ray(Vec<String>),
    /// A point of an uncertainty set at which the equations were not solved.
    Unsolved(Vec<NamedValue>),
}

impl Outcome {
    pub fn new(status: Status) -> Outcome {
        Outcome {
            status,
            objective: None,
            bound: None,
            reports: Vec::new(),
            method: None,
            intervals: None,
            inner: Vec::new(),
            cases: None,
            recourse: recourse::RecourseResult::default(),
            out_of_sample: None,
            broken_limits: None,
            cause: None,
            pictures: Pictures::default(),
            diagnostics: Vec::new(),
        }
    }

    /// No answer, and why.
    pub fn failed(status: Status, reason: Diagnostic) -> Outcome {
        Outcome { diagnostics: vec![reason], ..Outcome::new(status) }
    }

    pub fn has_answer(&self) -> bool {
        self.status.has_answer()
    }

    /// Takes back an answer that a later check has refuted.
    pub fn withdraw(&mut self, status: Status) {
        self.status = status;
        self.objective = None;
        self.reports.clear();
    }

    /// The objective, and then the reports.
    pub fn answers(&self) -> impl Iterator<Item = &Answer> {
        self.objective.iter().chain(&self.reports)
    }

    /// Notes what each step that is not exact gave up.
    pub fn note_inexact(&mut self, steps: &[Step]) {
        for step in steps.iter().filter(|step| !step.exact) {
            self.diagnostics.push(Diagnostic::note(Code::Approximate, format!("{}. {}", step.title, step.reason)));
        }
    }

    pub fn set_objective(&mut self, model: &Model, objective: &Objective, value: f64) {
        let unit = &model.names.family(objective.origin).unit;
        let value = Shape::One(value / unit.size);
        self.objective =
            Some(Answer { name: "objective".into(), unit: unit.name.to_string(), headings: Vec::new(), value });
    }

    /// `value` and `bound` are in base units, with the objective's own sign.
    pub fn set_bound(&mut self, model: &Model, objective: &Objective, value: f64, bound: f64, is_proved: bool) {
        let unit = &model.names.family(objective.origin).unit;
        let shortfall = (objective.sign() * (value - bound)).max(0.0);
        let gap = if shortfall == 0.0 { 0.0 } else { shortfall / value.abs().max(bound.abs()) };
        self.bound = Some(ObjectiveBound { value: bound / unit.size, unit: unit.name.to_string(), gap, is_proved });
    }
}
