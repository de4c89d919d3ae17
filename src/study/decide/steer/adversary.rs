//! The worst realisations for a plan: of each limit over all cells, and of each mean within each cell.

use std::ops::Range;

use serde::{Deserialize, Serialize};

use super::physics::Physics;
use super::screen::{Screen, screen};
use super::task::{Goal, Piece, Task};
use crate::solve::Control;
use crate::study::response::State;
use crate::study::search::{Hole, Peak, Search, effort};
use crate::study::team;

/// A limit is broken by more than this share of its scale: half of what the final check allows.
pub const BROKEN: f64 = 5e-7;
/// What the equations' tolerance leaves unknown of an output, as a share of its scale.
const NOISE: f64 = 3e-8;

/// Why the worst cases are not known.
#[derive(Serialize, Deserialize)]
pub enum Stop {
    /// The equations have no solution in this cell, at these inputs.
    Hole(usize, Vec<f64>),
    CutShort,
}

impl Stop {
    pub fn check(control: &Control) -> Result<(), Stop> {
        if control.should_stop() { Err(Stop::CutShort) } else { Ok(()) }
    }
}

/// A realisation, and the cell that it lies in.
pub type Place = (usize, Vec<f64>);

#[derive(Clone)]
pub struct Finding {
    pub goal: usize,
    /// The goal's value. For a limit that holds, it is only the highest that was seen.
    pub excess: f64,
    /// One, or for a mean one in each cell.
    pub places: Vec<Place>,
}

impl Finding {
    /// Whether the master must learn of it. The objective may be short by `slack`.
    pub fn is_news(&self, task: &Task, slack: f64) -> bool {
        let goal = &task.goals[self.goal];
        self.excess > if goal.bound.is_some() { slack.max(2.0 * NOISE * goal.scale) } else { BROKEN * goal.scale }
    }
}

struct Adversary<'a> {
    task: &'a Task,
    screens: Vec<Screen>,
    state: State<'a>,
    control: &'a Control,
}

/// A finding for each of the `wanted` goals.
pub fn examine(
    physics: &mut Physics,
    plan: &[f64],
    wanted: fn(&Goal) -> bool,
    control: &Control,
) -> Result<Vec<Finding>, Stop> {
    let task = physics.task;
    let state = physics.adopt(plan).then(|| physics.state()).flatten().ok_or_else(|| {
        let (cell, inputs) = task.typical();
        Stop::Hole(cell, inputs)
    })?;
    let goals = (0..task.goals.len()).filter(|&goal| wanted(&task.goals[goal]));
    let count = task.cells.len();
    if goals.clone().next().is_none() && !task.goals.is_empty() {
        return Ok(Vec::new());
    }
    let adversary = Adversary { task, screens: screen(physics, control)?, state, control };
    let parts = |goal: usize| if task.goals[goal].is_mean { count } else { 1 };
    let spans =
        |goal: usize| (0..parts(goal)).map(move |at| (goal, if parts(goal) == 1 { 0..count } else { at..at + 1 }));
    let jobs: Vec<(usize, Range<usize>)> = goals.clone().flat_map(spans).collect();
    let search = |(): &mut (), at: usize| adversary.highest(&task.goals[jobs[at].0], jobs[at].1.clone());
    let mut found = team::spread(jobs.len(), || (), search).into_iter().collect::<Result<Vec<_>, _>>()?.into_iter();
    let finding = |goal: usize| {
        let (values, places): (Vec<f64>, Vec<Place>) = found.by_ref().take(parts(goal)).unzip();
        let excess = if task.goals[goal].is_mean { crate::linalg::dot(&values, &task.weights) } else { values[0] };
        Finding { goal, excess, places }
    };
    Ok(goals.map(finding).collect())
}

impl Adversary<'_> {
    /// Climbs the most promising cells first, for as long as one may beat both the best so far and the limit.
    fn highest(&self, goal: &Goal, cells: Range<usize>) -> Result<(f64, Place), Stop> {
        let floor = if goal.is_mean || goal.bound.is_some() { f64::NEG_INFINITY } else { BROKEN * goal.scale };
        let tolerance = NOISE * goal.scale;
        let mut height = f64::NEG_INFINITY;
        let mut best = (cells.start, self.screens[cells.start].probes[0].0.clone());
        let mut candidates = Vec::new();
        for (cell, &piece) in cells.flat_map(|cell| goal.pieces.iter().map(move |piece| (cell, piece))) {
            let screen = &self.screens[cell];
            for (at, outputs) in &screen.probes {
                if piece.at(outputs) > height {
                    height = piece.at(outputs);
                    best = (cell, at.clone());
                }
            }
            let promise = piece.sign * screen.reach[piece.output][usize::from(piece.sign > 0.0)] - piece.offset;
            if promise > floor || promise.is_nan() {
                candidates.push((promise, cell, piece));
            }
        }
        candidates.sort_by(|a, b| b.0.total_cmp(&a.0));
        for (promise, cell, piece) in candidates {
            if promise <= height + tolerance {
                continue;
            }
            Stop::check(self.control)?;
            let peak = self.climb(cell, piece, tolerance).map_err(|Hole(inputs)| Stop::Hole(cell, inputs))?;
            if peak.height - piece.offset > height {
                height = peak.height - piece.offset;
                best = (cell, peak.at);
            }
        }
        Stop::check(self.control)?;
        Ok((height, (best.0, self.task.cells[best.0].inputs(&best.1))))
    }

    fn climb(&self, cell: usize, Piece { output, sign, .. }: Piece, tolerance: f64) -> Result<Peak, Hole> {
        let task = self.task;
        let control = self.control;
        let probes: Vec<_> =
            self.screens[cell].probes.iter().map(|(at, outputs)| (&at[..], sign * outputs[output])).collect();
        let &(at, height) = probes.iter().max_by(|a, b| a.1.total_cmp(&b.1)).unwrap_or(&probes[0]);
        let mut search =
            Search { space: &task.cells[cell], state: self.state.clone(), output, sign, tolerance, control };
        search.survey(
            probes,
            Peak { at: at.to_vec(), height },
            effort(&task.model, 0, task.goals.len() * task.cells.len()).1,
            &task.rough,
        )
    }
}

/// The plan with each variable of the objective at the value that it stands for.
pub fn settled(task: &Task, plan: &[f64], findings: &[Finding]) -> Vec<f64> {
    let mut x = plan[..task.model.variables.len()].to_vec();
    for finding in findings {
        task.goals[finding.goal].bound.inspect(|var| x[var.index()] += finding.excess);
    }
    x
}
