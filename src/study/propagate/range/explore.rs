//! The search for every bound over one space.
//!
//! Random probes come first, and show how far each output is from linear. Each bound then climbs from the centre, and
//! from more starts the more its output bends. Every point that a climb ends at is read for all outputs, and a bound
//! that it beats climbs again from there.

use super::ledger::{Ledger, Reading, Stop};
use super::{Goal, Task};
use crate::solve::Progress;
use crate::stats::stream;
use crate::study::response::State;
use crate::study::search::{Peak, Search, Space, effort};
use crate::study::team;

/// Half are vertices, and half lie inside.
const PROBES: usize = 128;
/// A climb stops at gains below this share of its output's spread.
const ACCURACY: f64 = 1e-9;
/// What rounding leaves unknown of a value, as a share of it.
const ROUNDING: f64 = 1e-14;
/// How many bounds are searched between two updates of the ledger. It is fixed, so that threads change nothing.
const BATCH: usize = 64;
/// Few bounds are beaten even once.
const MOST_ROUNDS: usize = 10;

struct Explorer<'e> {
    task: &'e Task<'e>,
    space: &'e Space,
    centre: State<'e>,
    probes: Vec<Reading>,
}

pub fn explore(task: &Task, space: &Space, start: &State) -> Result<Ledger, Stop> {
    let mut centre = start.clone();
    let mut ledger = Ledger::default();
    ledger.enter(task, &Reading::take(task, space, &mut centre, space.centre())?);
    if space.is_one_point() {
        return Ok(ledger);
    }
    // Where it is singular, the probes give the climbs their starts.
    _ = centre.linearise();
    let probe = |(): &mut (), number: usize| {
        let at = space.random(&mut stream(task.model.seed, number as u64), number.is_multiple_of(2));
        Reading::take(task, space, &mut centre.clone(), at)
    };
    let probes: Vec<Reading> =
        team::spread(effort(task.model, PROBES, 1).0, || (), probe).into_iter().collect::<Result<_, _>>()?;
    for probe in probes.iter() {
        ledger.enter(task, probe);
    }
    Explorer { task, space, centre, probes }.settle(&mut ledger)?;
    Ok(ledger)
}

impl Explorer<'_> {
    fn settle(&self, ledger: &mut Ledger) -> Result<(), Stop> {
        let task = self.task;
        let count = self.task.goals.len();
        // For each bound, the height above which its record is news to it.
        let mut settled = vec![f64::NEG_INFINITY; count];
        for round in 0..MOST_ROUNDS {
            let open: Vec<usize> = (0..count).filter(|&goal| ledger.records[goal].height > settled[goal]).collect();
            for batch in open.chunks(BATCH) {
                let improve = |(): &mut (), k: usize| self.improve(batch[k], ledger, round == 0);
                for (&goal, found) in batch.iter().zip(team::spread(batch.len(), || (), improve)) {
                    let (reading, height) = found?;
                    for reading in reading.iter() {
                        ledger.enter(task, reading);
                    }
                    settled[goal] = height;
                }
                if round == 0 && task.sets.count == 1 {
                    let done = batch[batch.len() - 1] as u64 + 1;
                    let total = Some(count as u64);
                    (task.control.progress)(&Progress { unit: "bounds", done, total, ..Progress::default() });
                }
            }
        }
        Ok(())
    }

    /// A point that beats a bound's record, if one is found, and the height that the bound is now settled up to.
    fn improve(&self, goal: usize, ledger: &Ledger, is_first: bool) -> Result<(Option<Reading>, f64), Stop> {
        let Goal { output, sign, .. } = self.task.goals[goal];
        let record = &ledger.records[goal];
        let space = self.space;
        let control = self.task.control;
        let mut state = self.centre.clone();
        let values = self.probes.iter().map(|probe| probe.values[output]).filter(|value| value.is_finite());
        let spread = values.clone().fold(f64::MIN, f64::max) - values.fold(f64::MAX, f64::min);
        let noise = state.noise(output) + ROUNDING * state.output(output).abs();
        let tolerance = noise.max(ACCURACY * spread);
        let mut search = Search { space, state, output, sign, tolerance, control };
        let known = Peak { at: record.place.at.clone(), height: record.height };
        let best = if is_first {
            let probes: Vec<_> = self.probes.iter().map(|it| (&it.place.at[..], sign * it.values[output])).collect();
            search.survey(
                probes,
                known,
                effort(self.task.model, PROBES, self.task.goals.len() * self.task.sets.count).1,
                &self.task.sets.rough,
            )?
        } else {
            search.climb(known.at)?
        };
        Stop::check(control)?;
        let is_new = best.height > record.height && best.at != record.place.at;
        let reading = is_new.then(|| Reading::take(self.task, space, &mut search.state, best.at)).transpose()?;
        Ok((reading, best.height.max(record.height) + 2.0 * tolerance))
    }
}
