//! Local optima of smooth problems, by POUNCE on compiled derivatives.
//!
//! A problem is compiled once, to a [`program`]. A [`multistart`] makes one or more runs, each a [`request`] that
//! [`pounce`] solves through a [`view`] of the program, with the linear algebra of [`backend`].

mod backend;
mod multistart;
mod pairs;
mod pounce;
mod program;
mod request;
mod statement;
mod view;

use self::multistart::{LocalResult, Multistart};
use self::pounce::Pounce;
use self::program::Nlp;
use self::request::{PrimalDual, Ranges, Warmth};
use super::solution::Relaxation;
use super::{Solution, Verdict};
use crate::diagnostic::Fallible;
use crate::ir::Problem;
use crate::runtime::Control;

/// It keeps the problem's pairs, and ignores integrality. The bounds of a solve must lie within the columns' own.
pub struct Nonlinear {
    pounce: Pounce,
}

impl Nonlinear {
    pub fn new(problem: &Problem) -> Fallible<Nonlinear> {
        Ok(Nonlinear { pounce: Pounce::new(Nlp::compile(problem)?) })
    }

    /// A multiplier `y` of `f + y g` lowers the optimum by `y` for each unit added to the bounds of `g`.
    fn duals(&self, point: &PrimalDual) -> Vec<f64> {
        let program = &self.pounce.program;
        let mut duals = vec![0.0; program.source_count];
        for (&(row, scale), y) in program.sources.iter().zip(&point.row_multipliers) {
            duals[row] = -y / scale;
        }
        duals
    }
}

impl Relaxation for Nonlinear {
    fn solve(
        &mut self,
        lower: &[f64],
        upper: &[f64],
        start: Option<&[f64]>,
        control: &Control,
        duals: bool,
    ) -> Solution {
        let program = &self.pounce.program;
        let columns = lower.iter().copied().zip(upper.iter().copied()).collect();
        let region = Ranges { columns, rows: program.ranges.clone() };
        let warmth = if start.is_some() { Warmth::Near } else { Warmth::Cold };
        let start = PrimalDual::at(region.clamp(start.unwrap_or(&program.starts)));
        let mut multistart = Multistart::new(&self.pounce, control, &start.x);
        let LocalResult { verdict, point, objective } =
            if region.columns.iter().chain(&region.rows).any(|(lower, upper)| lower > upper) {
                LocalResult { verdict: Verdict::Infeasible, point: start, objective: f64::INFINITY }
            } else if program.pairs.is_empty() {
                multistart.minimize(&region, &start, warmth)
            } else {
                multistart.minimize_with_pairs(&region, &start, warmth)
            };
        let (objective, bound) = match verdict {
            Verdict::Optimal | Verdict::Unbounded => (objective, objective),
            Verdict::Feasible => (objective, f64::NEG_INFINITY),
            Verdict::Infeasible => (f64::INFINITY, f64::INFINITY),
            Verdict::Unknown(_) => (f64::INFINITY, f64::NEG_INFINITY),
        };
        Solution {
            duals: if duals && verdict == Verdict::Optimal { self.duals(&point) } else { Vec::new() },
            verdict,
            x: point.x,
            objective,
            bound,
            solver: "POUNCE".to_owned(),
            iterations: multistart.iterations,
            nodes: 0,
        }
    }
}
