//! One linear problem that stays loaded in a solver, and is solved under changing bounds from the last basis.

use super::program::ConicProgram;
use super::{Convex, Ending, LiveSolver};
use crate::ir::Problem;
use crate::runtime::{Control, Library};
use crate::solve::Solution;
use crate::solve::solution::Relaxation;

pub struct Resident<'p> {
    /// For whatever the solver does not prove.
    fallback: Convex<'p>,
    library: Library,
    live: LiveSolver,
    program: ConicProgram,
}

impl<'p> Resident<'p> {
    /// A column that these bounds fix stays fixed. Gives nothing unless the program is linear.
    pub fn new(problem: &'p Problem, library: Library, lower: &[f64], upper: &[f64]) -> Option<Resident<'p>> {
        let program = ConicProgram::of(problem, lower, upper).filter(|it| it.is_linear() && !it.columns.is_empty())?;
        Some(Resident {
            fallback: Convex::quick(problem),
            library,
            live: LiveSolver::default(),
            program: program.scaled(),
        })
    }

    fn with_bounds(&self, lower: &[f64], upper: &[f64]) -> ConicProgram {
        let mut program = self.program.clone();
        for column in &mut program.columns {
            if let Some(j) = column.source {
                (column.lower, column.upper) = (lower[j] / column.unit, upper[j] / column.unit);
            }
        }
        program
    }

    /// Whether the rows that `is_kept` picks are proved to have no point within these bounds.
    pub fn is_infeasible(
        &self,
        lower: &[f64],
        upper: &[f64],
        is_kept: impl Fn(usize) -> bool,
        control: &Control,
    ) -> bool {
        let mut program = self.with_bounds(lower, upper).without_objective();
        for row in program.rows.iter_mut().filter(|row| !row.source.is_some_and(&is_kept)) {
            (row.lower, row.upper) = (f64::NEG_INFINITY, f64::INFINITY);
        }
        self.live
            .relax(self.library, &mut program, control)
            .is_some_and(|reply| matches!(reply.ending, Ending::Infeasible(_)))
    }
}

impl Relaxation for Resident<'_> {
    fn solve(&mut self, lower: &[f64], upper: &[f64], _: Option<&[f64]>, control: &Control, duals: bool) -> Solution {
        let mut program = self.with_bounds(lower, upper);
        match self.live.relax(self.library, &mut program, control) {
            Some(reply) => self.fallback.solution(&program, reply, control, duals),
            None => self.fallback.solve(lower, upper, None, control, duals),
        }
    }
}
