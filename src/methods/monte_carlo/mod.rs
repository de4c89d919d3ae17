//! Statistics by sampling.
//!
//! Each sample has its own random stream. Samples fall into chunks whose size depends on the model alone, and the
//! chunks' sums are merged in order, so no bit of the answer depends on the number of threads or ranks.

mod draws;
mod estimate;
mod limits;
mod summary;
mod tally;

use std::ops::Range;
use std::sync::atomic::{AtomicU64, Ordering};

use self::draws::Draws;
use self::estimate::Estimator;
use self::tally::{Tally, Watched};
use super::propagation::is_extreme;
use crate::diagnostic::{Code, Diagnostic, Fallible};
use crate::evaluate::batch::{Batch, LaneBlock};
use crate::evaluate::diagnosis;
use crate::evaluate::preference;
use crate::evaluate::verify::Point;
use crate::evaluate::{structure, undefined};
use crate::ir::{Expr, Measure, Model};
use crate::linalg::{LANES, Lanes};
use crate::results::MethodResult;
use crate::results::{Outcome, Status};
use crate::runtime::{Control, Progress, ranks};

/// A chunk has about this many nodes over all its samples: some milliseconds of work.
const CHUNK_NODES: usize = 4_000_000;
/// The fewest and the most blocks in a chunk.
const CHUNK_BLOCKS: (usize, usize) = (4, 128);
/// How many chunks each thread takes between merges.
const CHUNKS_IN_A_ROUND: usize = 32;
/// How many samples are solved again, to find the one that left a statistic undefined.
const MOST_RETRACED: u64 = 1_000_000;
/// Two gigabytes.
const MOST_KEPT_VALUES: u64 = 250_000_000;

/// Sets the variable of each statistic in `x`. A measure of a measure takes a further pass over the same samples.
pub fn fill(model: &Model, control: &Control, x: &mut [f64], outcome: &mut Outcome) -> Fallible<()> {
    let draws = Draws::of(model);
    let limits = limits::of(model);
    let mut pending: Vec<&Measure> = model.measures.iter().filter(|measure| !is_extreme(measure)).collect();
    let mut errors = vec![0.0; x.len()];
    let mut fewest = draws.count;
    loop {
        let mut is_pending = vec![false; x.len()];
        for measure in pending.iter() {
            is_pending[measure.var.index()] = true;
        }
        let waits = model.graph.depends_on(|var| is_pending[var.index()]);
        let ready: Vec<_> =
            pending.extract_if(.., |measure| !measure.arguments().any(|of| waits[of.index()])).collect();
        let is_last = pending.is_empty() && !limits.iter().any(|limit| waits[limit.value.index()]);
        let watched = Watched::new(&ready, if is_last { &limits } else { &[] }, model.drawing.is_some());
        let mut pass = Pass::new(model, &draws, x, watched)?;
        if let Some(failed) = pass.try_out() {
            *outcome = failed;
            return Ok(());
        }
        let (tally, reached) = pass.run(control);
        fewest = fewest.min(reached);
        outcome.diagnostics.extend(pass.trace(&tally));
        if tally.solved == 0 {
            outcome.method =
                Some(MethodResult::MonteCarlo(summary::samples(model, &draws, &tally, &mut outcome.diagnostics)));
            outcome.status = Status::NotConverged;
            return Ok(());
        }
        let count = if draws.is_exact() { f64::INFINITY } else { tally.solved as f64 };
        let estimator = Estimator { watched: &pass.watched, tally: &tally, count };
        for measure in &ready {
            let estimate = estimator.estimate(measure);
            x[measure.var.index()] = estimate.value;
            errors[measure.var.index()] = estimate.error;
        }
        outcome.pictures.add_histograms(model, &ready, pass.watched.outputs().into_iter().zip(&tally.bins), x);
        if is_last {
            outcome.diagnostics.extend(pass.batch.unfixed().map(|var| diagnosis::perhaps_not_unique(model, var)));
            if pass.batch.chord().is_some() {
                outcome.diagnostics.extend(preference::abnormal(&Point::new(model, pass.batch.nominal().to_vec())));
            }
            let mut result = summary::samples(model, &draws, &tally, &mut outcome.diagnostics);
            result.standard_errors = summary::standard_errors(model, &estimate::node_errors(model, x, &errors));
            result.violations = Some(summary::chances(model, &estimator, &mut outcome.diagnostics));
            outcome.method = Some(MethodResult::MonteCarlo(result));
            note_if_cut_short(&draws, fewest, control, outcome);
            return Ok(());
        }
    }
}

fn note_if_cut_short(draws: &Draws, reached: u64, control: &Control, outcome: &mut Outcome) {
    let Some(reason) = control.stop_reason().filter(|_| reached < draws.count) else { return };
    let message = format!("only {reached} of {} samples were solved before {reason}", draws.count);
    if draws.is_exact() {
        // The first scenarios of a list are no fair sample of it.
        let error = Diagnostic::error(Code::CutShort, message).help("allow more time, or `solve with monte_carlo`");
        *outcome = Outcome::failed(Status::NotConverged, error);
    } else {
        outcome.status = Status::Feasible;
        outcome
            .diagnostics
            .push(Diagnostic::warning(Code::CutShort, message).help("the statistics are those of these"));
    }
}

/// One sweep over the samples.
struct Pass<'a> {
    model: &'a Model,
    draws: &'a Draws<'a>,
    watched: Watched<'a>,
    batch: Batch,
}

/// A block, and room for the inputs of one sample.
type Buffers = (LaneBlock, Vec<f64>);

impl<'a> Pass<'a> {
    fn new(model: &'a Model, draws: &'a Draws, x: &[f64], watched: Watched<'a>) -> Fallible<Pass<'a>> {
        if !watched.kept.is_empty() && draws.count.saturating_mul(watched.kept.len() as u64 + 4) > MOST_KEPT_VALUES {
            let error = Diagnostic::error(
                Code::TooLarge,
                "quantiles, `cvar` and correlations keep every sample, and these are too many",
            )
            .help("ask for fewer of them, or for fewer samples; `expect`, `std` and `probability` keep none");
            return model.at_method(error).fail();
        }
        let batch = Batch::compile(model, x, &draws.inputs, &watched.outputs())?;
        if batch.unfixed().is_some() || model.variables.iter().any(|variable| variable.integer) {
            structure::require_square(model)?;
        }
        Ok(Pass { model, draws, watched, batch })
    }

    fn buffers(&self) -> Buffers {
        (self.batch.block(), vec![0.0; self.draws.inputs.len()])
    }

    /// Solves the block that begins with the sample `first`, and gives its weights. Spare lanes repeat the last sample.
    fn solve(&self, first: u64, (block, values): &mut Buffers) -> Lanes {
        let mut weights = Lanes::default();
        for (lane, sample) in (first..).take(LANES).enumerate() {
            if sample < self.draws.count {
                weights[lane] = self.draws.sample(sample, values);
            }
            self.batch.set_inputs(block, lane, values);
        }
        self.batch.solve(block);
        weights
    }

    /// Checks one sample against the model as written, and takes the shifts from it. Gives the outcome if it fails.
    fn try_out(&mut self) -> Option<Outcome> {
        let mut buffers = self.buffers();
        self.solve(0, &mut buffers);
        let lane = buffers.0.converged.iter().position(|&converged| converged)?;
        for (shift, value) in self.watched.shifts.iter_mut().zip(&buffers.0.outputs) {
            *shift = if value[lane].is_finite() { value[lane] } else { 0.0 };
        }
        let point = Point::new(self.model, buffers.0.point(lane));
        let mismatches = point.violations(|row| row.determines());
        (!mismatches.is_empty()).then(|| diagnosis::not_converged(&point, None, &mismatches))
    }

    /// Names the operation that left a statistic undefined, or else the first sample with no solution, if one did.
    fn trace(&self, tally: &Tally) -> Option<Diagnostic> {
        let first_failure = tally.first_failures.first().map(|&sample| sample..sample + 1);
        let samples = if tally.is_finite() { first_failure? } else { 0..tally.drawn.min(MOST_RETRACED) };
        let mut buffers = self.buffers();
        let measured = self.watched.summed.len() + self.watched.kept.len();
        let (first, lane) = samples.step_by(LANES).find_map(|first| {
            self.solve(first, &mut buffers);
            let LaneBlock { converged, outputs, .. } = &buffers.0;
            let is_undefined = |lane: usize| outputs[..measured].iter().any(|output| !output[lane].is_finite());
            let is_at_fault = |&lane: &usize| tally.is_finite() || converged[lane] && is_undefined(lane);
            Some((first, (0..LANES).find(is_at_fault)?))
        })?;
        let nodes = self.model.graph.evaluate(&buffers.0.point(lane));
        // Where Newton's method gave up, anything may have overflowed.
        let is_meant = |cause: &Expr| buffers.0.converged[lane] || self.model.graph.place_of(*cause).is_some();
        let cause = self.model.graph.undefined_in(self.model.stated(), &nodes).into_iter().find(is_meant)?;
        let warning = undefined::warning(format!("the model is undefined in sample {}", first + lane as u64 + 1));
        Some(self.model.blame(warning, cause, &nodes))
    }

    fn tally(&self, samples: Range<u64>, buffers: &mut Buffers) -> Tally {
        let mut tally = Tally::new(&self.watched);
        for first in samples.step_by(LANES) {
            let weights = self.solve(first, buffers);
            tally.add(&self.watched, &buffers.0, first, weights);
        }
        tally
    }

    /// Gives the tally, and how many samples it reached. The first chunk is always done.
    fn run(&self, control: &Control) -> (Tally, u64) {
        let blocks = (CHUNK_NODES / LANES / self.model.graph.len().max(1)).clamp(CHUNK_BLOCKS.0, CHUNK_BLOCKS.1);
        let size = (blocks * LANES) as u64;
        let count = self.draws.count;
        let mut total = Tally::new(&self.watched);
        let mut reached = 0;
        let done = AtomicU64::new(0);
        while reached < count {
            let from = reached;
            let left = (count - reached).div_ceil(size) as usize;
            let chunk = |buffers: &mut Buffers, at: usize| {
                let first = from + at as u64 * size;
                let end = count.min(first + size);
                let tally = (first == 0 || !control.should_stop()).then(|| self.tally(first..end, buffers))?;
                let done = done.fetch_add(end - first, Ordering::Relaxed) + end - first;
                (control.progress)(&Progress { unit: "samples", done, total: Some(count), ..Progress::default() });
                Some((tally, end))
            };
            for chunk in ranks::spread(left.min(CHUNKS_IN_A_ROUND * ranks::workers()), || self.buffers(), chunk) {
                let Some((tally, end)) = chunk else { return (total, reached) };
                total.merge(tally);
                reached = end;
            }
        }
        (total, reached)
    }
}
