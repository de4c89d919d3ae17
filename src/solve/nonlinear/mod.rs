//! Local optima of smooth problems, by POUNCE on compiled derivatives.
//!
//! A problem is compiled once, to a [`program`]. A [`search`] makes one or more runs, each a [`task`] that [`pounce`]
//! solves through a [`view`] of the program, with the linear algebra of [`backend`].

mod backend;
mod pairs;
mod pounce;
mod program;
mod search;
mod statement;
mod task;
mod view;

use self::pounce::Pounce;
use self::program::Program;
use self::search::{Found, Search};
use self::task::{Iterate, Region, Warmth};
use super::solution::Relaxation;
use super::{Control, Solution, Verdict};
use crate::diagnostic::Fallible;
use crate::ir::Problem;

/// It keeps the problem's pairs, and ignores integrality. The bounds of a solve must lie within the columns' own.
pub struct Nonlinear {
    pounce: Pounce,
}

impl Nonlinear {
    pub fn new(problem: &Problem) -> Fallible<Nonlinear> {
        Ok(Nonlinear { pounce: Pounce::new(Program::compile(problem)?) })
    }

    /// A multiplier `y` of `f + y g` lowers the optimum by `y` for each unit added to the bounds of `g`.
    fn duals(&self, point: &Iterate) -> Vec<f64> {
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
        let region = Region { columns, rows: program.ranges.clone() };
        let warmth = if start.is_some() { Warmth::Near } else { Warmth::Cold };
        let start = Iterate::at(region.clamp(start.unwrap_or(&program.starts)));
        let mut search = Search::new(&self.pounce, control, &start.x);
        let Found { verdict, point, objective } =
            if region.columns.iter().chain(&region.rows).any(|(lower, upper)| lower > upper) {
                Found { verdict: Verdict::Infeasible, point: start, objective: f64::INFINITY }
            } else if program.pairs.is_empty() {
                search.minimize(&region, &start, warmth)
            } else {
                search.minimize_with_pairs(&region, &start, warmth)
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
            iterations: search.iterations,
            nodes: 0,
        }
    }
}
