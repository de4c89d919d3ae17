//! The linear relaxations of a search, each solved by the dual simplex method from the basis of an earlier one.
//!
//! microlp can tighten a solved program cheaply, but not loosen it. So recent vertices are kept, each with the bounds
//! that were imposed on the way to it. A solve starts from the best whose bounds it shares, and imposes one of its own
//! only when the vertex breaks it. Whatever microlp does not solve, infeasible programs too, is judged by Clarabel.

use ::microlp::{ComparisonOp, Variable};

use super::microlp::Vertex;
use super::program::ConicProgram;
use super::{Convex, Ending, SolverReply, microlp};
use crate::ir::Problem;
use crate::runtime::Control;
use crate::solve::Solution;
use crate::solve::solution::Relaxation;

/// The kept vertices have about this many rows and columns in all, which is some 60 MB.
const KEPT_LINES: usize = 200_000;
const MOST_KEPT: usize = 200;
/// A scaled value this far outside a bound is inside it, to microlp's own tolerance.
const INSIDE: f64 = 1e-10;

#[derive(Clone)]
struct SavedBasis {
    vertex: Vertex,
    /// Column, lower bound and upper bound, in the program's numbers.
    imposed: Vec<(usize, f64, f64)>,
}

pub struct Warm<'p> {
    fallback: Convex<'p>,
    program: ConicProgram,
    variables: Vec<Variable>,
    /// The root, and then the others from the least recently used.
    kept: Vec<SavedBasis>,
}

impl<'p> Warm<'p> {
    /// Later bounds must lie within these. Gives nothing unless the program is linear and has an optimum.
    pub fn new(problem: &'p Problem, lower: &[f64], upper: &[f64], control: &Control) -> Option<Warm<'p>> {
        let program = ConicProgram::of(problem, lower, upper).filter(ConicProgram::is_linear)?.scaled();
        let vertex = microlp::vertex(&program, control)?;
        let variables = vertex.iter().map(|(variable, _)| variable).take(program.columns.len()).collect();
        let kept = vec![SavedBasis { vertex, imposed: Vec::new() }];
        Some(Warm { fallback: Convex::quick(problem), program, variables, kept })
    }

    fn nearest(&mut self, bounds: &[(f64, f64)]) -> SavedBasis {
        let is_shared = |&(j, lower, upper): &(usize, f64, f64)| lower <= bounds[j].0 && bounds[j].1 <= upper;
        let usable = self.kept.iter().enumerate().filter(|(_, kept)| kept.imposed.iter().rev().all(is_shared));
        let best = usable.max_by(|(_, a), (_, b)| a.vertex.objective().total_cmp(&b.vertex.objective()));
        let at = best.map_or(0, |(at, _)| at);
        let nearest = self.kept[at].clone();
        if at > 0 {
            self.kept[at..].rotate_left(1);
        }
        nearest
    }

    /// The column that lies farthest outside its bounds, unless they were imposed and what is left is rounding.
    fn worst_column(&self, kept: &SavedBasis, bounds: &[(f64, f64)]) -> Option<usize> {
        let excess = |j: usize| {
            let x = kept.vertex.var_value_raw(self.variables[j]);
            (bounds[j].0 - x).max(x - bounds[j].1)
        };
        let is_narrowed = |&j: &usize| bounds[j] != (self.program.columns[j].lower, self.program.columns[j].upper);
        let broken = (0..bounds.len()).filter(is_narrowed).filter(|&j| excess(j) > INSIDE);
        let is_new = |&j: &usize| !kept.imposed.contains(&(j, bounds[j].0, bounds[j].1));
        broken.filter(|j| excess(*j) > microlp::EXACT || is_new(j)).max_by(|&a, &b| excess(a).total_cmp(&excess(b)))
    }

    fn reoptimize(&mut self, bounds: &[(f64, f64)], control: &Control) -> Option<SolverReply> {
        let mut kept = self.nearest(bounds);
        let inherited = kept.imposed.len();
        let pivots = kept.vertex.stats().lp_iterations;
        while let Some(j) = self.worst_column(&kept, bounds) {
            if kept.imposed.len() > inherited + 2 * bounds.len() {
                return None;
            }
            let variable = self.variables[j];
            let (lower, upper) = bounds[j];
            let vertex = kept.vertex;
            kept.vertex = microlp::finish(&self.program, control, || match vertex.var_value_raw(variable) {
                _ if lower == upper => vertex.fix_var(variable, lower),
                x if x < lower => vertex.add_constraint([(variable, 1.0)], ComparisonOp::Ge, lower),
                _ => vertex.add_constraint([(variable, 1.0)], ComparisonOp::Le, upper),
            })?;
            kept.imposed.push((j, lower, upper));
        }
        let x = microlp::values(&self.program, &kept.vertex)?;
        let iterations = (kept.vertex.stats().lp_iterations - pivots) as usize;
        if kept.imposed.len() > inherited {
            self.keep(kept);
        }
        Some(SolverReply { iterations, ..SolverReply::of(microlp::NAME, Ending::Optimal { x, duals: Vec::new() }) })
    }

    fn keep(&mut self, kept: SavedBasis) {
        let lines = self.program.rows.len() + self.program.columns.len();
        if self.kept.len() >= (KEPT_LINES / lines).clamp(4, MOST_KEPT) {
            self.kept.remove(1);
        }
        self.kept.push(kept);
    }
}

impl Relaxation for Warm<'_> {
    fn solve(&mut self, lower: &[f64], upper: &[f64], _: Option<&[f64]>, control: &Control, duals: bool) -> Solution {
        let bounds = self.program.columns.iter().map(|column| match column.source {
            Some(j) => (lower[j] / column.unit, upper[j] / column.unit),
            None => (column.lower, column.upper),
        });
        let bounds: Vec<(f64, f64)> = bounds.collect();
        let Some(answer) = (!duals).then(|| self.reoptimize(&bounds, control)).flatten() else {
            return self.fallback.solve(lower, upper, None, control, duals);
        };
        let mut solution = self.fallback.solution(&self.program, answer, control, false);
        for (j, x) in solution.x.iter_mut().enumerate() {
            *x = x.max(lower[j]).min(upper[j]);
        }
        solution
    }
}
