//! What every solver returns.

use crate::ir::{Bound, Problem, Var};
use crate::runtime::Control;

/// How a solve ended. For a problem with atoms, `Optimal` and `Infeasible` hold only locally.
#[derive(Clone, Debug, PartialEq)]
pub enum Verdict {
    /// Within the gap.
    Optimal,
    /// The point is feasible, but the search was cut short or lost accuracy.
    Feasible,
    Infeasible,
    Unbounded,
    /// No feasible point was found, and nothing was proved. The text says why, as in "the time limit passed".
    Unknown(String),
}

impl Verdict {
    /// For a solve that ended with nothing to show.
    pub fn unknown(control: &Control) -> Verdict {
        Verdict::Unknown(control.stop_reason().unwrap_or("the solver lost accuracy").to_owned())
    }
}

/// A part of a problem that can be in conflict with others.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum Member {
    Row(usize),
    Cone(usize),
    Pair(usize),
    Bound(Var, Bound),
    Integer(Var),
}

/// Everything is in the problem's own numbers, with no scaling left in it.
#[derive(Clone, Debug)]
pub struct Solution {
    pub verdict: Verdict,
    /// By column. Where a problem with atoms is infeasible, the point of least violation that was found; where a
    /// problem is unbounded, a direction in which the objective falls without end.
    pub x: Vec<f64>,
    pub objective: f64,
    /// No point is better than this. For a problem with atoms, that rests on local solves.
    pub bound: f64,
    /// By row, the change in the optimum per unit added to its bounds, with any integers and pairs held where they
    /// are. Empty unless asked for.
    pub duals: Vec<f64>,
    /// The solvers that did the work, such as "Clarabel in branch and bound".
    pub solver: String,
    pub iterations: usize,
    pub nodes: usize,
}

impl Solution {
    /// A verdict with no point behind it: `x` is the columns' start.
    pub fn empty(problem: &Problem, verdict: Verdict) -> Solution {
        Solution {
            x: problem.columns.iter().map(|column| column.start).collect(),
            objective: if verdict == Verdict::Unbounded { f64::NEG_INFINITY } else { f64::INFINITY },
            bound: if verdict == Verdict::Infeasible { f64::INFINITY } else { f64::NEG_INFINITY },
            verdict,
            duals: Vec::new(),
            solver: "presolve".to_owned(),
            iterations: 0,
            nodes: 0,
        }
    }
}

/// A problem without its integrality, to be solved many times under changing bounds.
pub trait Relaxation {
    /// The bounds and the start are by column. With no start, the columns' own are used.
    fn solve(
        &mut self,
        lower: &[f64],
        upper: &[f64],
        start: Option<&[f64]>,
        control: &Control,
        duals: bool,
    ) -> Solution;

    /// The columns that it reads in rows of its own, which the problem does not show.
    fn unseen_inputs(&self) -> &[Var] {
        &[]
    }

    /// A promising point with integral values near its optimum `x`, if it has its own way to one.
    fn suggest(&mut self, _lower: &[f64], _upper: &[f64], _x: &[f64], _control: &Control) -> Option<Vec<f64>> {
        None
    }
}
