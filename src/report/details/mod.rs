//! What is said of an outcome beside its reports: a summary, notes, further tables and further JSON fields.

mod bilevel;
mod cases;
mod decomposition;
mod galerkin;
mod interval;
mod monte_carlo;
mod optimize;
mod recourse;
mod surrogate;

use serde_json::{Map, Value, json};

pub use self::optimize::swarm_title;
use super::table::Cell;
use crate::diagnostic::{count_of, figure, quantity};
use crate::results::{Answer, BrokenLimit, Cause, MethodResult, ObjectiveBound, Outcome, PowerFlowResult};

#[derive(Default)]
pub struct Details {
    /// How the answer was found, in a sentence.
    pub summary: String,
    /// Lines for the terminal, below the reports.
    pub notes: Vec<String>,
    pub standard_errors: Vec<Answer>,
    pub sections: Vec<Section>,
    /// Each is a JSON field, and a table of the web page.
    pub lists: Vec<(&'static str, Vec<Record>)>,
    /// What the terminal shows of those: a title, the position of a list, and how many of its first rows matter.
    pub excerpts: Vec<(&'static str, usize, usize)>,
    /// For the JSON result alone.
    pub fields: Map<String, Value>,
}

/// Values that a method adds to the reports, such as the worst case. Each is a field of the JSON result.
pub struct Section {
    pub name: &'static str,
    /// Whether the terminal shows it without `--all`.
    pub is_prominent: bool,
    pub answers: Vec<Answer>,
}

/// A row of a list. Those of one list have the same fields.
pub struct Record {
    pub name: String,
    pub fields: Vec<(&'static str, Option<Cell>)>,
}

impl Details {
    pub fn of(outcome: &Outcome) -> Details {
        let mut details = Details::default();
        if let Some(intervals) = &outcome.intervals {
            details.add_intervals(intervals);
        }
        if let Some(broken) = &outcome.broken_limits {
            details.add_broken_limits(broken);
        }
        match &outcome.method {
            Some(MethodResult::PowerFlow(result)) => details.add_power_flow(result),
            Some(MethodResult::Optimize(result)) => details.add_optimize(result, outcome.bound.is_some()),
            Some(MethodResult::Swarm(result)) => details.add_swarm(result),
            Some(MethodResult::MonteCarlo(result)) => details.add_monte_carlo(result),
            Some(MethodResult::Galerkin(result)) => details.add_galerkin(result),
            Some(MethodResult::Ccg(result)) => details.add_ccg(result),
            Some(MethodResult::Benders(result)) => details.add_benders(result),
            Some(MethodResult::Sddp(result)) => details.add_sddp(result),
            Some(MethodResult::NonconvexRobust(result)) => details.add_nonconvex_robust(result),
            None => {}
        }
        if let Some(cases) = &outcome.cases {
            details.add_cases(cases);
        }
        if let Some(bound) = &outcome.bound {
            details.add_bound(bound);
        }
        if let Some(cause) = &outcome.cause {
            details.add_cause(cause);
        }
        details.add_inner_optima(&outcome.inner);
        details.add_recourse(&outcome.recourse);
        if let Some(test) = &outcome.out_of_sample {
            details.add_out_of_sample(test);
        }
        details
    }

    /// Adds a clause to the summary.
    fn summarise(&mut self, clause: &str) {
        if !self.summary.is_empty() {
            self.summary += "; ";
        }
        self.summary += clause;
    }

    fn field(&mut self, name: &str, value: impl Into<Value>) {
        self.fields.insert(name.to_owned(), value.into());
    }

    fn section(&mut self, name: &'static str, is_prominent: bool, answers: Vec<Answer>) {
        if !answers.is_empty() {
            self.sections.push(Section { name, is_prominent, answers });
        }
    }

    fn add_power_flow(&mut self, &PowerFlowResult { equations, after_presolve, iterations }: &PowerFlowResult) {
        let stated = count_of(equations, "equation");
        self.summarise(&match after_presolve {
            0 => format!("{stated}, by substitution"),
            _ => format!("{stated}, {after_presolve} after presolve, in {}", count_of(iterations, "Newton iteration")),
        });
        self.field("method", "newton");
        self.field("iterations", iterations);
        self.field("size", json!({ "equations": equations, "after_presolve": after_presolve }));
    }

    fn add_bound(&mut self, bound: &ObjectiveBound) {
        if !bound.value.is_finite() {
            return self.summarise("no bound is known");
        }
        self.field("bound", bound.value);
        let kind = if bound.is_proved { "bound" } else { "local bound" };
        // There is no answer to measure a gap from.
        if bound.gap.is_nan() {
            return self.summarise(&format!("{kind} {}", quantity(bound.value, &bound.unit)));
        }
        self.field("gap", bound.gap);
        let percent = figure((1e6 * bound.gap).round() / 1e4);
        self.summarise(&format!("{kind} {}, gap {percent}%", quantity(bound.value, &bound.unit)));
    }

    fn add_broken_limits(&mut self, broken: &[BrokenLimit]) {
        let record = |BrokenLimit { at, limit }: &BrokenLimit| Record {
            name: at.name.clone(),
            fields: vec![("value", number(at.value)), ("limit", number(*limit)), ("unit", text(&at.unit))],
        };
        self.lists.push(("violations", broken.iter().map(record).collect()));
    }

    fn add_cause(&mut self, cause: &Cause) {
        match cause {
            Cause::Conflict(members) => self.field("conflict", members.clone()),
            Cause::Ray(variables) => self.field("runaway", variables.clone()),
            Cause::Unsolved(point) => {
                self.field("unsolved", point.iter().map(|input| (&input.name, input.value)).collect::<Value>());
            }
        }
    }
}

fn number(value: f64) -> Option<Cell> {
    Some(Cell::Number(value))
}

fn text(value: &str) -> Option<Cell> {
    Some(Cell::Text(value.to_owned()))
}
