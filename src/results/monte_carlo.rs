//! The samples of a Monte Carlo run, and the accuracy of its estimates.

use super::{Answer, NamedValue};

#[derive(Clone, Debug)]
pub struct MonteCarloResult {
    /// Whether the samples are all the scenarios of a finite distribution.
    pub is_enumerated: bool,
    pub drawn: u64,
    pub solved: u64,
    /// How many needed Newton's method.
    pub retried: u64,
    /// The inputs of the first few samples with no solution.
    pub first_failed: Vec<Vec<NamedValue>>,
    pub seed: u64,
    /// Laid out as the reports are.
    pub standard_errors: Vec<Answer>,
    /// There are none unless a sample was solved.
    pub violations: Option<ViolationChances>,
}

#[derive(Clone, Debug)]
pub struct ViolationChances {
    /// How many limits were checked.
    pub checked: usize,
    pub any: Estimate,
    /// The likeliest first.
    pub each: Vec<ViolationChance>,
}

#[derive(Clone, Debug)]
pub struct ViolationChance {
    pub name: String,
    /// "limit", "require" or "bound".
    pub kind: &'static str,
    pub chance: Estimate,
}

/// A statistic with its standard error.
#[derive(Clone, Copy, Debug)]
pub struct Estimate {
    pub value: f64,
    pub error: f64,
}
