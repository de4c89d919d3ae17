//! The search for every bound over one space.
//!
//! Random probes come first, and show how far each output is from linear. Each bound then climbs from the centre, and
//! from more starts the more its output bends. A probe along each axis shows where a neighbouring vertex may be higher.
//! Every point that a climb ends at is read for all outputs, and a bound
//! that it beats climbs again from there.

use super::incumbents::{Evaluation, Incumbents, IntervalFailure};
use super::{Endpoint, IntervalProblem};
use crate::evaluate::adjoint::Linearisation;
use crate::evaluate::local_search::{LocalSearch, Peak, Space, effort};
use crate::runtime::{Progress, ranks};
use crate::stats::stream;

/// Half are vertices, and half lie inside.
const PROBES: usize = 128;
/// Each axis is probed if there are no more than this.
const FEW_AXES: usize = 64;
/// A climb stops at gains below this share of its output's spread.
const ACCURACY: f64 = 1e-9;
/// What rounding leaves unknown of a value, as a share of it.
const ROUNDING: f64 = 1e-14;
/// How many bounds are searched between two updates of the incumbents. It is fixed, so that threads change nothing.
const BATCH: usize = 64;
/// Few bounds are beaten even once.
const MOST_ROUNDS: usize = 10;

struct Explorer<'e> {
    problem: &'e IntervalProblem<'e>,
    space: &'e Space,
    centre: Linearisation<'e>,
    probes: Vec<Evaluation>,
    /// By axis, its upper end from the centre. Empty where they would cost too much.
    axial: Vec<Evaluation>,
}

pub fn explore(problem: &IntervalProblem, space: &Space, start: &Linearisation) -> Result<Incumbents, IntervalFailure> {
    let mut centre = start.clone();
    let mut incumbents = Incumbents::default();
    incumbents.enter(problem, &Evaluation::take(problem, space, &mut centre, space.centre())?);
    if space.is_one_point() {
        return Ok(incumbents);
    }
    // Where it is singular, the probes give the climbs their starts.
    _ = centre.linearise();
    let probe = |(): &mut (), number: usize| {
        let at = space.random(&mut stream(problem.model.seed, number as u64), number.is_multiple_of(2));
        Evaluation::take(problem, space, &mut centre.clone(), at)
    };
    let probes: Vec<Evaluation> =
        ranks::spread(effort(problem.model, PROBES, 1).0, || (), probe).into_iter().collect::<Result<_, _>>()?;
    let middle = space.centre();
    let along = |(): &mut (), k: usize| {
        let mut at = middle.clone();
        at[k] = space.axes[k].upper;
        Evaluation::take(problem, space, &mut centre.clone(), space.nearest(&at))
    };
    let is_cheap = problem.model.inner.is_empty() && middle.len() <= FEW_AXES;
    let axial: Vec<Evaluation> =
        ranks::spread(if is_cheap { middle.len() } else { 0 }, || (), along).into_iter().collect::<Result<_, _>>()?;
    for probe in probes.iter().chain(&axial) {
        incumbents.enter(problem, probe);
    }
    Explorer { problem, space, centre, probes, axial }.settle(&mut incumbents)?;
    Ok(incumbents)
}

impl Explorer<'_> {
    fn settle(&self, incumbents: &mut Incumbents) -> Result<(), IntervalFailure> {
        let problem = self.problem;
        let count = self.problem.endpoints.len();
        // For each bound, the height above which its record is news to it.
        let mut settled = vec![f64::NEG_INFINITY; count];
        for round in 0..MOST_ROUNDS {
            let open: Vec<usize> =
                (0..count).filter(|&endpoint| incumbents.records[endpoint].height > settled[endpoint]).collect();
            for batch in open.chunks(BATCH) {
                let improve = |(): &mut (), k: usize| self.improve(batch[k], incumbents, round == 0);
                for (&endpoint, found) in batch.iter().zip(ranks::spread(batch.len(), || (), improve)) {
                    let (evaluation, height) = found?;
                    for evaluation in evaluation.iter() {
                        incumbents.enter(problem, evaluation);
                    }
                    settled[endpoint] = height;
                }
                if round == 0 && problem.sets.count == 1 {
                    let done = batch[batch.len() - 1] as u64 + 1;
                    let total = Some(count as u64);
                    (problem.control.progress)(&Progress { unit: "bounds", done, total, ..Progress::default() });
                }
            }
        }
        Ok(())
    }

    /// A point that beats a bound's record, if one is found, and the height that the bound is now settled up to.
    fn improve(
        &self,
        endpoint: usize,
        incumbents: &Incumbents,
        is_first: bool,
    ) -> Result<(Option<Evaluation>, f64), IntervalFailure> {
        let Endpoint { output, sign, .. } = self.problem.endpoints[endpoint];
        let record = &incumbents.records[endpoint];
        let space = self.space;
        let control = self.problem.control;
        let mut state = self.centre.clone();
        let values = self.probes.iter().map(|probe| probe.values[output]).filter(|value| value.is_finite());
        let spread = values.clone().fold(f64::MIN, f64::max) - values.fold(f64::MAX, f64::min);
        let noise = state.noise(output) + ROUNDING * state.output(output).abs();
        let tolerance = noise.max(ACCURACY * spread);
        let mut search = LocalSearch { space, state, output, sign, tolerance, control };
        let known = Peak { at: record.place.at.clone(), height: record.height };
        let best = if is_first {
            let [probes, axial] = [&self.probes, &self.axial]
                .map(|all| all.iter().map(|it| (&it.place.at[..], sign * it.values[output])).collect::<Vec<_>>());
            search.multistart(
                probes,
                &axial,
                known,
                effort(self.problem.model, PROBES, self.problem.endpoints.len() * self.problem.sets.count).1,
                &self.problem.sets.rough,
            )?
        } else {
            search.climb(known.at)?
        };
        IntervalFailure::check(control)?;
        let is_new = best.height > record.height && best.at != record.place.at;
        let evaluation =
            is_new.then(|| Evaluation::take(self.problem, space, &mut search.state, best.at)).transpose()?;
        Ok((evaluation, best.height.max(record.height) + 2.0 * tolerance))
    }
}
