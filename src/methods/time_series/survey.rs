//! Solves every step, in chunks whose results do not depend on the number of threads or ranks.
//!
//! Many steps are solved in lanes, from the solution at the mean inputs. The first of each chunk, and any at which
//! something is amiss, is checked against the model as written. One that fails that is solved from the model's start.

use std::ops::Range;
use std::sync::atomic::{AtomicU64, Ordering};

use serde::{Deserialize, Serialize};

use super::reports::Plan;
use crate::diagnostic::Fallible;
use crate::evaluate::batch::{Batch, LaneBlock};
use crate::evaluate::equations::Equations;
use crate::evaluate::preference;
use crate::evaluate::verify::{Point, Violation};
use crate::ir::{Binary, ConstraintKind, Expr, Model, Node, Role, Series, StepBlock, Var};
use crate::linalg::LANES;
use crate::results::Pictures;
use crate::runtime::{Control, Progress, ranks};

/// The steps of a chunk. A horizon of no more gains too little from lanes.
const CHUNK: usize = 8 * LANES;

/// What some steps in a row gave. Steps count from 0.
#[derive(Default, Serialize, Deserialize)]
pub struct Findings {
    /// For each of the plan's kept results, its value at each step.
    pub kept: Vec<Vec<f64>>,
    pub folded: Vec<f64>,
    pub broken: Vec<Violation>,
    /// A check, one of its conditions, and a step.
    pub failed_checks: Vec<(usize, usize, usize)>,
    pub unsolved: Vec<usize>,
    /// Those whose solution breaks what is required.
    pub unmet: Vec<usize>,
    pub abnormal: Vec<usize>,
    pub unfixed: Vec<usize>,
    pub undefined: Vec<usize>,
    /// How many were not tried, for lack of time.
    pub skipped: usize,
    /// The most that Newton's method took.
    pub iterations: usize,
}

#[derive(Clone, Copy, PartialEq)]
enum Standing {
    Normal,
    Abnormal,
    Unmet,
    Unsolved,
}

pub struct Survey<'m> {
    model: &'m Model,
    block: &'m StepBlock,
    plan: &'m Plan<'m>,
    /// Its outputs are the `results`, and then the bodies of the `ranges`.
    batch: Batch,
    uses_lanes: bool,
    inputs: Vec<(Var, &'m Series)>,
    /// What is kept, and then what is folded.
    results: Vec<Expr>,
    /// The user's operations that can have no value.
    fallible: Vec<Expr>,
    /// Outside any of these, a step needs a closer look.
    ranges: Vec<(Expr, f64, f64)>,
    bounded: Vec<Var>,
}

impl<'m> Survey<'m> {
    pub fn compile(model: &'m Model, block: &'m StepBlock, plan: &'m Plan<'m>) -> Fallible<Survey<'m>> {
        let results: Vec<Expr> = plan.kept.iter().copied().chain(plan.folded.iter().map(|it| it.1)).collect();
        let places = model.graph.places().map(|(expr, _)| expr);
        let fallible: Vec<Expr> = places.filter(|expr| !plan.looks_across[expr.index()]).collect();
        let rows = model.constraints.iter().filter(|row| !row.determines()).chain(&model.preferences);
        let mut ranges: Vec<_> = rows.map(|row| (row.body, row.lower, row.upper)).collect();
        ranges.extend(model.checks.iter().flat_map(|it| &it.conditions).map(|&(condition, _)| (condition, 1.0, 1.0)));
        ranges.extend(fallible.iter().map(|&expr| (expr, f64::MIN, f64::MAX)));
        let is_bounded = |var: &Var| {
            let variable = model.variable(*var);
            variable.role != Role::OfSteps && (variable.lower.is_finite() || variable.upper.is_finite())
        };
        let mut outputs: Vec<Expr> = results.iter().copied().chain(ranges.iter().map(|range| range.0)).collect();
        let roots = outputs.iter().copied().chain(model.constraints.iter().map(|row| row.body));
        let is_read =
            model.graph.reads(roots.chain(model.drawing.iter().flat_map(|it| it.roots())), model.variables.len());
        let inputs = block.inputs.iter().filter(|(var, _)| is_read[var.index()]).map(|(&var, it)| (var, it)).collect();
        if block.steps() <= CHUNK {
            outputs.clear();
        }
        let batch = Batch::compile(model, &model.start(), &[], &outputs)?;
        // Only a normal region tells whether a solution near another is also the one that the start leads to.
        let has_one_root = batch.equations().is_linear || !model.preferences.is_empty();
        let uses_lanes = block.steps() > CHUNK && has_one_root && batch.chord().is_some();
        let bounded = model.vars().filter(is_bounded).collect();
        Ok(Survey { model, block, plan, batch, uses_lanes, inputs, results, fallible, ranges, bounded })
    }

    pub fn equations(&self) -> &Equations {
        self.batch.equations()
    }

    pub fn run(&self, control: &Control, pictures: &mut Pictures) -> Findings {
        let steps = self.block.steps();
        let done = AtomicU64::new(0);
        let chunk = |lanes: &mut LaneBlock, at: usize, pictures: Option<&mut Pictures>| {
            let own = at * CHUNK..steps.min((at + 1) * CHUNK);
            let found = self.chunk(own.clone(), lanes, control, pictures);
            let done = done.fetch_add(own.len() as u64, Ordering::Relaxed) + own.len() as u64;
            (control.progress)(&Progress { unit: "steps", done, total: Some(steps as u64), ..Progress::default() });
            found
        };
        let count = steps.div_ceil(CHUNK);
        let chunks: Vec<Findings> = if self.model.drawing.is_some() {
            let mut lanes = self.batch.block();
            (0..count).map(|at| chunk(&mut lanes, at, Some(pictures))).collect()
        } else {
            ranks::spread(count, || self.batch.block(), |lanes, at| chunk(lanes, at, None))
        };
        let mut all = chunks.into_iter().reduce(|earlier, later| self.join(earlier, later)).unwrap_or_default();
        all.iterations = all.iterations.max(if self.uses_lanes { self.batch.workspace().iterations } else { 0 });
        all
    }

    fn join(&self, mut all: Findings, later: Findings) -> Findings {
        for (values, more) in all.kept.iter_mut().zip(later.kept) {
            values.extend(more);
        }
        for ((so_far, more), (fold, ..)) in all.folded.iter_mut().zip(later.folded).zip(&self.plan.folded) {
            *so_far = fold.join(*so_far, more);
        }
        all.broken.extend(later.broken);
        all.failed_checks.extend(later.failed_checks);
        all.unsolved.extend(later.unsolved);
        all.unmet.extend(later.unmet);
        all.abnormal.extend(later.abnormal);
        all.unfixed.extend(later.unfixed);
        all.undefined.extend(later.undefined);
        all.skipped += later.skipped;
        all.iterations = all.iterations.max(later.iterations);
        all
    }

    fn chunk(
        &self,
        steps: Range<usize>,
        lanes: &mut LaneBlock,
        control: &Control,
        mut pictures: Option<&mut Pictures>,
    ) -> Findings {
        let mut found = Findings { kept: vec![Vec::new(); self.plan.kept.len()], ..Findings::default() };
        let mut is_stopped = false;
        for step in steps.clone() {
            let lane = step % LANES;
            is_stopped |= lane == 0 && step > 0 && control.should_stop();
            if is_stopped {
                found.skipped += 1;
                self.record(&mut found, step, |_| f64::NAN);
                continue;
            } else if self.uses_lanes && lane == 0 {
                self.solve_lanes(step, lanes);
            }
            let has_converged = self.uses_lanes && lanes.converged[lane];
            if has_converged && step != steps.start && pictures.is_none() && self.is_in_range(lanes, lane) {
                self.record(&mut found, step, |at| lanes.outputs[at][lane]);
                continue;
            }
            let nearby = has_converged.then(|| Point::new(self.model, lanes.point(lane)));
            let nearby = nearby.filter(|point| self.standing(point) == Standing::Normal);
            match nearby.or_else(|| self.solve_from_start(step, &mut found)) {
                Some(point) => {
                    self.examine(&point, step, &mut found);
                    pictures.iter_mut().for_each(|pictures| pictures.read(self.model, &point.nodes));
                }
                None => self.record(&mut found, step, |_| f64::NAN),
            }
        }
        found
    }

    /// Spare lanes repeat the last step.
    fn solve_lanes(&self, first: usize, lanes: &mut LaneBlock) {
        let last = self.block.steps() - 1;
        for &(var, series) in &self.inputs {
            lanes.x[var.index()].0 = std::array::from_fn(|lane| series.at(last.min(first + lane)));
        }
        self.batch.solve(lanes);
    }

    fn is_in_range(&self, lanes: &LaneBlock, lane: usize) -> bool {
        let (results, bodies) = lanes.outputs.split_at(self.results.len());
        let is_within_bounds = |&var: &Var| {
            (self.model.variable(var).lower..=self.model.variable(var).upper).contains(&lanes.x[var.index()][lane])
        };
        results.iter().all(|result| result[lane].is_finite())
            && bodies.iter().zip(&self.ranges).all(|(body, &(_, lower, upper))| (lower..=upper).contains(&body[lane]))
            && self.bounded.iter().all(is_within_bounds)
    }

    fn solve_from_start(&self, step: usize, found: &mut Findings) -> Option<Point<'m>> {
        let mut x = self.model.start();
        for &(var, series) in &self.inputs {
            x[var.index()] = series.at(step);
        }
        let mut work = self.batch.workspace().clone();
        let is_solved = self.equations().solve(&mut x, &mut work).is_ok();
        let point = Point::new(self.model, x);
        let standing = if is_solved { self.standing(&point) } else { Standing::Unsolved };
        match standing {
            Standing::Normal => {}
            Standing::Abnormal => found.abnormal.push(step),
            Standing::Unmet => found.unmet.push(step),
            Standing::Unsolved => found.unsolved.push(step),
        }
        if matches!(standing, Standing::Unmet | Standing::Unsolved) {
            return None;
        }
        found.unfixed.extend(work.unfixed.map(|_| step));
        found.iterations = found.iterations.max(work.iterations);
        Some(point)
    }

    fn standing(&self, point: &Point) -> Standing {
        if !point.violations(|row| row.determines()).is_empty() {
            Standing::Unsolved
        } else if !point.violations(|row| row.kind == ConstraintKind::Require && !row.is_equation()).is_empty()
            || !self.bounded.is_empty() && !point.bound_violations().is_empty()
        {
            Standing::Unmet
        } else if self.model.preferences.iter().any(|row| preference::offset(row, &point.nodes) > 1.0) {
            Standing::Abnormal
        } else {
            Standing::Normal
        }
    }

    /// Notes all that there is to say of a solved step.
    fn examine(&self, point: &Point, step: usize, found: &mut Findings) {
        let value = |expr: &Expr| point.nodes[expr.index()];
        self.record(found, step, |at| value(&self.results[at]));
        if self.results.iter().any(|it| !value(it).is_finite()) || self.fallible.iter().any(|it| value(it).is_nan()) {
            found.undefined.push(step);
        }
        let broken = point.violations(|row| row.kind == ConstraintKind::Limit);
        found.broken.extend(broken.into_iter().map(|violation| self.as_written(violation, point, step)));
        for (at, check) in self.model.checks.iter().enumerate() {
            let failed = (0..check.conditions.len()).filter(|&one| value(&check.conditions[one].0) == 0.0);
            found.failed_checks.extend(failed.map(|condition| (at, condition, step)));
        }
    }

    /// A bound that varies by step is a part of its row's body. This makes it the bound again.
    fn as_written(&self, violation: Violation, point: &Point, step: usize) -> Violation {
        let graph = &self.model.graph;
        let is_input = |expr: Expr| matches!(graph[expr], Node::Var(var) if self.block.inputs.contains_key(&var));
        let row = violation.row.map(|row| &self.model.constraints[row]).filter(|_| violation.bound == 0.0);
        let sides = match row.map(|row| graph[row.body]) {
            Some(Node::Binary(Binary::Sub, body, bound)) if is_input(bound) => Some([body, bound]),
            Some(Node::Binary(Binary::Sub, bound, body)) if is_input(bound) => Some([body, bound]),
            _ => None,
        };
        let [value, bound] =
            sides.map_or([violation.value, violation.bound], |sides| sides.map(|side| point.nodes[side.index()]));
        Violation { origin: violation.origin.at_step(step), value, bound, ..violation }
    }

    /// `result` gives each of the `results` by its position.
    fn record(&self, found: &mut Findings, step: usize, result: impl Fn(usize) -> f64) {
        for (at, values) in found.kept.iter_mut().enumerate() {
            values.push(result(at));
        }
        for (at, &(fold, ..)) in self.plan.folded.iter().enumerate() {
            let term = fold.term(result(self.plan.kept.len() + at), self.block.lengths[step]);
            match found.folded.get_mut(at) {
                Some(so_far) => *so_far = fold.join(*so_far, term),
                None => found.folded.push(term),
            }
        }
    }
}
