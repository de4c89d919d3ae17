//! One run of the interior-point method: what it is asked, and what comes of it.

use super::program::Range;

/// The bounds of one solve, by column of the problem and by row of the program.
#[derive(Clone)]
pub struct Region {
    pub columns: Vec<Range>,
    pub rows: Vec<Range>,
}

impl Region {
    pub fn clamp(&self, x: &[f64]) -> Vec<f64> {
        x.iter().zip(&self.columns).map(|(x, &(lower, upper))| x.max(lower).min(upper)).collect()
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Goal {
    /// The objective, times this weight.
    Objective(f64),
    /// The sum of the rows' violations, which are then allowed.
    LeastViolation,
}

/// How much is known of the solution, and so how small the barrier starts.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Warmth {
    Cold,
    /// The point solves a similar problem.
    Near,
    /// So do its multipliers, for about this barrier parameter.
    Resumed(f64),
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Effort {
    /// A first try, which keeps near the rows, and gives up early if it stays far from them.
    Hasty,
    Steady,
    /// The last hope: pivots chosen afresh for each matrix, and many iterations.
    Careful,
}

#[derive(Clone)]
pub struct Iterate {
    /// By column of the problem, in its own units.
    pub x: Vec<f64>,
    /// Those of the unweighted objective: by row of the program, and for the bounds of each scaled unknown. They are
    /// empty where none are known.
    pub row_multipliers: Vec<f64>,
    pub bound_multipliers: Vec<[f64; 2]>,
}

impl Iterate {
    pub fn at(x: Vec<f64>) -> Iterate {
        Iterate { x, row_multipliers: Vec::new(), bound_multipliers: Vec::new() }
    }
}

#[derive(Clone, Copy)]
pub struct Task<'a> {
    pub region: &'a Region,
    pub goal: Goal,
    pub start: &'a Iterate,
    pub warmth: Warmth,
    pub effort: Effort,
}

impl<'a> Task<'a> {
    pub fn new(region: &'a Region, goal: Goal, start: &'a Iterate, warmth: Warmth) -> Task<'a> {
        Task { region, goal, start, warmth, effort: Effort::Steady }
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum End {
    Converged,
    Diverged,
    Failed,
}

#[derive(Clone)]
pub struct Run {
    pub end: End,
    pub last: Iterate,
    pub objective: f64,
    /// The largest among all the region's rows.
    pub violation: f64,
    pub iterations: usize,
    /// The best point on the way that lay in the region, and its objective.
    pub best: Option<(Vec<f64>, f64)>,
}
