//! What a policy costs.
//!
//! That is its first stage's optimum plus, at each node, how far the cuts fall short of the next stage's mean cost.
//! Along sampled paths this sum has no bias, and varies far less than the paths' own costs do.

use indexmap::IndexMap;
use serde::{Deserialize, Serialize};

use super::policy::{Halt, Policy, Trials};
use crate::ir::Role;
use crate::reformulate::stages::resting_point;
use crate::runtime::{Control, ranks};
use crate::solve::parametric::Optimum;

/// Of the states of one stage in a whole tree, so many get a cut in one pass.
const MOST_TRIALS: usize = 64;

#[derive(Clone, Copy)]
pub struct Estimate {
    pub mean: f64,
    pub error: f64,
}

impl Estimate {
    pub fn of(paths: &[Path]) -> Estimate {
        let count = paths.len() as f64;
        let mean = paths.iter().map(|path| path.estimate).sum::<f64>() / count;
        let squares: f64 = paths.iter().map(|path| (path.estimate - mean).powi(2)).sum();
        Estimate { mean, error: (squares / (count - 1.0) / count).sqrt() }
    }

    /// The upper end of its 95% interval.
    pub fn upper(&self) -> f64 {
        self.mean + 1.96 * self.error
    }
}

/// Costs are as they are minimised.
#[derive(Serialize, Deserialize)]
pub struct Path {
    pub weight: f64,
    /// Of the policy's mean cost.
    estimate: f64,
    /// Its own.
    pub cost: f64,
    /// By variable of the model.
    pub x: Vec<f64>,
}

impl Policy<'_> {
    pub fn simulate(&mut self, count: usize, control: &Control) -> Result<Vec<Path>, Halt> {
        let paths = self.draw_paths(count);
        ranks::spread(count, || (), |(), at| self.walk(&paths[at], (count as f64).recip(), control))
            .into_iter()
            .collect()
    }

    pub fn all_paths(&self, control: &Control) -> Result<Vec<Path>, Halt> {
        let walk = |(): &mut (), mut number: usize| {
            let (mut picks, mut weight) = (Vec::new(), 1.0);
            for outcomes in self.tree.stages.iter().map(|stage| &stage.outcomes) {
                picks.push(number % outcomes.len());
                weight *= outcomes[number % outcomes.len()].1;
                number /= outcomes.len();
            }
            self.walk(&picks, weight, control)
        };
        ranks::spread(self.tree.paths() as usize, || (), walk).into_iter().collect()
    }

    fn walk(&self, picks: &[usize], weight: f64, control: &Control) -> Result<Path, Halt> {
        let model = self.model;
        let mut path = Path { weight, estimate: 0.0, cost: 0.0, x: resting_point(model) };
        let mut duals = vec![0.0; model.constraints.len()];
        let (mut state, mut to_go) = (Vec::new(), 0.0);
        for (number, (stage, &pick)) in self.tree.stages.iter().zip(picks).enumerate() {
            let mut next = (Vec::new(), 0.0);
            let take = |at: usize, optimum: &Optimum| {
                if at == pick {
                    next = stage.hand_on(&state, optimum);
                    path.cost += optimum.cost - next.1;
                    optimum.write(&stage.own, &mut path.x);
                    for (at, row) in stage.program.rows().iter().enumerate() {
                        row.source.inspect(|&source| duals[source] += optimum.duals.get(at).unwrap_or(&f64::NAN));
                    }
                }
            };
            let mean = self.visit(number, &state, control, take)?.at(&state);
            path.estimate += mean - to_go;
            stage.outcomes[pick].0.iter().for_each(|&(var, value)| path.x[var.index()] = value);
            (state, to_go) = next;
        }
        let sign = model.objective.as_ref().map_or(1.0, |objective| objective.sign());
        for (variable, value) in model.variables.iter().zip(&mut path.x) {
            if let Role::Dual(row) = variable.role {
                *value = sign * duals[row as usize];
            }
        }
        Ok(path)
    }

    /// The exact mean cost, and by stage the states at which the cuts fall most short. Nodes with one state are one.
    pub fn evaluate_tree(&self, control: &Control) -> Result<(Estimate, Trials), Halt> {
        // Each state with its probability, and that times its cost to go.
        let mut nodes: Vec<(Vec<f64>, f64, f64)> = vec![(Vec::new(), 1.0, 0.0)];
        let (mut mean, mut weakest) = (0.0, Vec::new());
        for (number, stage) in self.tree.stages.iter().enumerate() {
            let is_last = number + 1 == self.tree.stages.len();
            let branch = |(): &mut (), at: usize| {
                let (state, mut children) = (&nodes[at].0, Vec::new());
                let keep = |_, optimum: &Optimum| children.extend((!is_last).then(|| stage.hand_on(state, optimum)));
                Ok::<_, Halt>((self.visit(number, state, control, keep)?.at(state), children))
            };
            let branches = ranks::spread(nodes.len(), || (), branch);
            let mut next = IndexMap::<Vec<u64>, (Vec<f64>, f64, f64)>::new();
            let mut shortfalls = Vec::new();
            for ((state, probability, to_go), branch) in nodes.into_iter().zip(branches) {
                let (cost, children) = branch?;
                mean += probability * cost - to_go;
                shortfalls.push((probability * cost - to_go, state));
                for ((child, to_go), outcome) in children.into_iter().zip(&stage.outcomes) {
                    let node =
                        next.entry(child.iter().map(|value| value.to_bits()).collect()).or_insert((child, 0.0, 0.0));
                    node.1 += probability * outcome.1;
                    node.2 += probability * outcome.1 * to_go;
                }
            }
            shortfalls.sort_by(|a, b| b.0.total_cmp(&a.0));
            weakest.push(shortfalls.into_iter().take(MOST_TRIALS).map(|(_, state)| state).collect());
            nodes = next.into_values().collect();
        }
        Ok((Estimate { mean, error: 0.0 }, weakest))
    }
}
