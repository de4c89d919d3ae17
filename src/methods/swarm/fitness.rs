//! How good a position is: the equations are solved there, and the objective and the limits read.

use super::roles::Roles;
use super::space::SearchAxis;
use crate::diagnostic::Fallible;
use crate::evaluate::batch::{Batch, LaneBlock};
use crate::evaluate::verify;
use crate::ir::{Expr, Model, Objective, Var};
use crate::linalg::LANES;
use crate::runtime::{Control, parallel};

/// A limit that is off by less than this share of its scale holds. As for any solver, it is well inside the final
/// check.
const SLACK: f64 = verify::TOLERANCE / 100.0;

/// Less is better. The order is that of Deb's feasibility rules (2000): by violation, and then by cost.
#[derive(Clone, Copy, PartialEq, PartialOrd)]
pub struct Score {
    /// The sum of what the limits are off by, each as a share of its scale.
    pub violation: f64,
    /// The objective, as it is minimised.
    pub cost: f64,
}

impl Score {
    /// Of a position where the equations were not solved, or something is not a number.
    pub const NONE: Score = Score { violation: f64::INFINITY, cost: f64::INFINITY };

    pub fn feasible_cost(self) -> Option<f64> {
        (self.violation == 0.0).then_some(self.cost)
    }
}

/// An inequality, or the bounds of a variable that is solved for.
struct Penalised {
    lower: f64,
    upper: f64,
    scale: f64,
}

impl Penalised {
    fn excess(&self, value: f64) -> f64 {
        let excess = (self.lower - value).max(value - self.upper) / self.scale;
        if excess <= SLACK { 0.0 } else { excess }
    }
}

pub struct Fitness<'a> {
    axes: &'a [SearchAxis],
    /// Its outputs are the cost, and then the value that each limit bounds.
    batch: Batch,
    limits: Vec<Penalised>,
}

impl<'a> Fitness<'a> {
    pub fn compile(roles: Roles, objective: &Objective, axes: &'a [SearchAxis]) -> Fallible<Fitness<'a>> {
        let Roles { square: mut model, searched, mut solved, start } = roles;
        let (values, limits): (Vec<Expr>, Vec<Penalised>) = limits(&mut model, &solved).into_iter().unzip();
        let outputs = [vec![model.graph.scale(objective.value, objective.sign())], values].concat();
        // What nothing reads, and what its bounds fix, are inputs that are never set.
        solved.sort_unstable();
        let known = model.vars().filter(|var| solved.binary_search(var).is_err());
        let inputs: indexmap::IndexSet<Var> = searched.iter().map(|&(var, _)| var).chain(known).collect();
        Ok(Fitness { axes, batch: Batch::compile(&model, &start, &Vec::from_iter(inputs), &outputs)?, limits })
    }

    /// Positions that are not reached before the run must stop have no score.
    pub fn scores(&self, positions: &[&[f64]], control: &Control) -> Vec<Option<Score>> {
        let blocks: Vec<&[&[f64]]> = positions.chunks(LANES).collect();
        let fitness = |block: &mut LaneBlock, at: usize| {
            let goes_on = !control.should_stop();
            if goes_on {
                self.solve(block, blocks[at]);
            }
            (0..blocks[at].len()).map(|lane| goes_on.then(|| self.score(block, lane))).collect::<Vec<_>>()
        };
        parallel::map(blocks.len(), || self.batch.block(), fitness).concat()
    }

    /// All the model's variables at a position.
    pub fn point(&self, position: &[f64]) -> Vec<f64> {
        let mut block = self.batch.block();
        self.solve(&mut block, &[position]);
        block.point(0)
    }

    /// Spare lanes repeat the last position, so that nothing depends on what the block held before.
    fn solve(&self, block: &mut LaneBlock, positions: &[&[f64]]) {
        for lane in 0..LANES {
            let position = positions[lane.min(positions.len() - 1)];
            let values: Vec<f64> = self.axes.iter().zip(position).map(|(axis, &at)| axis.value_at(at)).collect();
            self.batch.set_inputs(block, lane, &values);
        }
        self.batch.solve(block);
    }

    fn score(&self, block: &LaneBlock, lane: usize) -> Score {
        let cost = block.outputs[0][lane];
        let violation: f64 =
            self.limits.iter().zip(&block.outputs[1..]).map(|(limit, value)| limit.excess(value[lane])).sum();
        if block.converged[lane] && (cost + violation).is_finite() { Score { violation, cost } } else { Score::NONE }
    }
}

fn limits(model: &mut Model, solved: &[Var]) -> Vec<(Expr, Penalised)> {
    let stated = model.constraints.iter().filter(|row| !row.determines());
    let mut all: Vec<_> = stated.map(|row| (row.body, row.lower, row.upper, row.origin)).collect();
    for &var in solved {
        let variable = &model.variables[var.index()];
        all.push((model.graph.variable(var), variable.lower, variable.upper, variable.origin));
    }
    let binding = all.into_iter().filter(|(_, lower, upper, _)| lower.is_finite() || upper.is_finite());
    binding
        .map(|(value, lower, upper, origin)| (value, Penalised { lower, upper, scale: model.scale(origin) }))
        .collect()
}
