//! One run of the interior-point method: what it is asked, and what comes of it.

use super::program::Range;

/// The bounds of one solve, by column of the problem and by row of the program.
#[derive(Clone)]
pub struct Ranges {
    pub columns: Vec<Range>,
    pub rows: Vec<Range>,
}

impl Ranges {
    pub fn clamp(&self, x: &[f64]) -> Vec<f64> {
        x.iter().zip(&self.columns).map(|(x, &(lower, upper))| x.max(lower).min(upper)).collect()
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Aim {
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
pub struct PrimalDual {
    /// By column of the problem, in its own units.
    pub x: Vec<f64>,
    /// Those of the unweighted objective: by row of the program, and for the bounds of each scaled unknown. They are
    /// empty where none are known.
    pub row_multipliers: Vec<f64>,
    pub bound_multipliers: Vec<[f64; 2]>,
}

impl PrimalDual {
    pub fn at(x: Vec<f64>) -> PrimalDual {
        PrimalDual { x, row_multipliers: Vec::new(), bound_multipliers: Vec::new() }
    }
}

#[derive(Clone, Copy)]
pub struct Request<'a> {
    pub region: &'a Ranges,
    pub aim: Aim,
    pub start: &'a PrimalDual,
    pub warmth: Warmth,
    pub effort: Effort,
}

impl<'a> Request<'a> {
    pub fn new(region: &'a Ranges, aim: Aim, start: &'a PrimalDual, warmth: Warmth) -> Request<'a> {
        Request { region, aim, start, warmth, effort: Effort::Steady }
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
    pub last: PrimalDual,
    pub objective: f64,
    /// The largest among all the region's rows.
    pub violation: f64,
    pub iterations: usize,
    /// The best point on the way that lay in the region, and its objective.
    pub best: Option<(Vec<f64>, f64)>,
}
