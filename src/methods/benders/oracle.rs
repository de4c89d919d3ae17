//! The recourse of every sample at one plan, over threads and ranks.

use std::ops::Range;

use serde::{Deserialize, Serialize};

use super::Halt;
use crate::diagnostic::{Code, Diagnostic, Fallible};
use crate::methods::ccg::weights::worst_weights;
use crate::reformulate::stages::TwoStage;
use crate::runtime::Control;
use crate::runtime::ranks::{self, Message};
use crate::solve::parametric::{Plane, Reply};

/// The samples fall into this many runs, whatever the threads, and each solve starts from the one before in its run.
const BATCHES: usize = 32;
/// Of the feasibility cuts at one plan, only the deepest are kept.
const MOST_FEASIBILITY_CUTS: usize = 32;

pub enum Response {
    /// The plane of each of the master's mean costs.
    Costs(Vec<Plane>),
    Infeasible(Vec<Plane>),
}

#[derive(Default, Serialize, Deserialize)]
struct Batch {
    /// By share of the blocks, or by sample where an adversary weighs them.
    costs: Vec<Plane>,
    /// The deepest of each block.
    infeasible: Vec<Plane>,
    is_unbounded: bool,
    unknown: Option<String>,
}

pub struct Oracle<'a> {
    pub program: &'a TwoStage,
    nominal: Vec<f64>,
    batches: Vec<Range<usize>>,
}

impl<'a> Oracle<'a> {
    pub fn new(program: &'a TwoStage, nominal: Vec<f64>) -> Oracle<'a> {
        let (samples, count) = (nominal.len(), BATCHES.min(nominal.len()));
        let batches = (0..count).map(|at| at * samples / count..(at + 1) * samples / count).collect();
        Oracle { program, nominal, batches }
    }

    /// The samples' weights where they cost so much.
    pub fn weights(&self, costs: &[f64]) -> Vec<f64> {
        self.program.divergence.map_or_else(|| self.nominal.clone(), |it| worst_weights(costs, &self.nominal, it))
    }

    pub fn respond(&self, plan: &[f64], control: &Control) -> Result<Response, Halt> {
        let TwoStage { groups, shares, divergence, .. } = *self.program;
        let control = control.quiet();
        let mut done =
            ranks::spread(self.batches.len(), || (), |(), at| self.batch(self.batches[at].clone(), plan, &control));
        let mut infeasible: Vec<Plane> = done.iter_mut().flat_map(|it| std::mem::take(&mut it.infeasible)).collect();
        if !infeasible.is_empty() {
            infeasible.sort_by(|a, b| b.at(plan).total_cmp(&a.at(plan)));
            infeasible.truncate(MOST_FEASIBILITY_CUTS);
            return Ok(Response::Infeasible(infeasible));
        }
        if let Some(reason) = done.iter_mut().find_map(|batch| batch.unknown.take()) {
            return Err(Halt::Unknown(reason));
        }
        if done.iter().any(|batch| batch.is_unbounded) {
            return Err(Halt::Unbounded);
        }
        let mut planes = vec![Plane::zero(plan.len()); groups * shares];
        if divergence.is_some() {
            let each = || done.iter().flat_map(|batch| &batch.costs);
            let weights = self.weights(&each().map(|plane| plane.at(plan)).collect::<Vec<f64>>());
            each().zip(weights).for_each(|(plane, weight)| planes[0].add(plane, weight));
        } else {
            for (at, batch) in done.iter().enumerate() {
                let group = &mut planes[at * groups / done.len() * shares..];
                group.iter_mut().zip(&batch.costs).for_each(|(sum, plane)| sum.add(plane, 1.0));
            }
        }
        Ok(Response::Costs(planes))
    }

    fn batch(&self, samples: Range<usize>, plan: &[f64], control: &Control) -> Batch {
        let TwoStage { blocks, table, shares, divergence, .. } = self.program;
        let count = if divergence.is_some() { samples.len() } else { *shares };
        let mut batch = Batch { costs: vec![Plane::zero(plan.len()); count], ..Batch::default() };
        for (number, (_, block)) in blocks.iter().enumerate() {
            let mut session = block.session();
            let mut deepest: Option<Plane> = None;
            if let Some(reason) = control.stop_reason() {
                return Batch { unknown: Some(reason.to_owned()), ..Batch::default() };
            }
            for (position, sample) in samples.clone().enumerate() {
                let (data, weight) = (&table.lines[sample], self.nominal[sample]);
                match session.solve(data, plan, control) {
                    Reply::Optimal if divergence.is_some() => {
                        session.add_cut(data, plan, 1.0, &mut batch.costs[position])
                    }
                    Reply::Optimal => session.add_cut(data, plan, weight, &mut batch.costs[number % shares]),
                    Reply::Infeasible(plane) => {
                        deepest = deepest.filter(|other| other.at(plan) >= plane.at(plan)).or(Some(plane));
                    }
                    Reply::Unbounded => batch.is_unbounded |= weight > 0.0,
                    Reply::Unknown(reason) => batch.unknown = Some(reason),
                }
            }
            batch.infeasible.extend(deepest);
        }
        batch
    }

    /// What `read` makes of each sample's number, and of `x` with its best recourse.
    pub fn recourse<T: Message>(
        &self,
        plan: &[f64],
        x: &[f64],
        read: impl Fn(usize, Vec<f64>) -> Fallible<T> + Sync,
        control: &Control,
    ) -> Fallible<Vec<T>> {
        let TwoStage { blocks, table, .. } = self.program;
        let batch = |(): &mut (), at: usize| {
            let mut sessions: Vec<_> = blocks.iter().map(|(vars, block)| (vars, block.session())).collect();
            let sample = |sample: usize| {
                let mut x = x.to_vec();
                for (vars, session) in &mut sessions {
                    if !matches!(session.solve(&table.lines[sample], plan, control), Reply::Optimal) {
                        let message = format!("the recourse of sample {} has no optimum", sample + 1);
                        return Diagnostic::error(Code::NotConverged, message).help("bound its variables").fail();
                    }
                    session.optimum.write(vars, &mut x);
                }
                read(sample, x)
            };
            self.batches[at].clone().map(sample).collect::<Vec<Fallible<T>>>()
        };
        ranks::spread(self.batches.len(), || (), batch).into_iter().flatten().collect()
    }
}
