//! Leaves inequalities out of a large problem until they come near to binding.
//!
//! Most limits of a large model never bind, yet each costs as much in an iteration as an equation. A rough run with the
//! equations alone shows which matter. A local minimum that keeps the rows that were left out is one of the whole.

use super::program::{FEASIBLE, Range, excess};
use super::search::Search;
use super::task::{End, Run, Task, Warmth};

/// With fewer inequalities, a second run costs more than they do.
const MIN_INEQUALITIES: usize = 400;
/// A row is shown once it has used up all but this share of the room that it had at the start.
const NEAR: f64 = 0.3;
/// After this many runs, all the rows are shown.
const MAX_ROUNDS: usize = 5;

fn room(value: f64, (lower, upper): Range) -> f64 {
    (value - lower).min(upper - value)
}

impl Search<'_> {
    /// Runs a task, with as few of its rows as will do.
    pub fn descend(&mut self, task: Task) -> Run {
        let ranges = &task.region.rows;
        let inequalities =
            ranges.iter().filter(|(lower, upper)| lower < upper && (lower.is_finite() || upper.is_finite()));
        if task.warmth != Warmth::Cold || inequalities.count() < MIN_INEQUALITIES {
            return self.run(task);
        }
        let at_start = self.program.values(&task.region.clamp(&task.start.x));
        let margins: Vec<f64> = ranges.iter().zip(at_start).map(|(&range, value)| NEAR * room(value, range)).collect();
        let mut shown: Vec<bool> =
            ranges.iter().zip(&margins).map(|((lower, upper), &margin)| lower == upper || margin <= FEASIBLE).collect();
        let mut run = self.run(Task { shown: Some(&shown), rough: true, ..task });
        for round in 0..MAX_ROUNDS {
            if run.end != End::Converged {
                break;
            }
            let values = self.program.values(&run.last.x);
            let mut is_broken = false;
            for (i, &range) in ranges.iter().enumerate() {
                is_broken |= !shown[i] && excess(values[i], range) > FEASIBLE;
                shown[i] |= room(values[i], range) < margins[i];
            }
            if round > 0 && !is_broken {
                return run;
            }
            let warmth = Warmth::Resumed(if is_broken { 0.1 } else { 1e-4 });
            run = self.run(Task { shown: Some(&shown), start: &run.last, warmth, ..task });
        }
        self.run(task)
    }
}
