//! The results of one deterministic optimisation, by a solver or by a particle swarm.

use super::Answer;
use crate::reformulate::Class;

#[derive(Clone, Debug)]
pub struct OptimizeResult {
    pub class: Class,
    pub solver: String,
    /// How many scenarios the problem is the extensive form of.
    pub scenarios: usize,
    /// There are none without a solution.
    pub statistics: Option<SolveStatistics>,
    pub lazy: Option<LazyStatistics>,
}

/// Of the rows that were left out until they were broken.
#[derive(Clone, Copy, Debug)]
pub struct LazyStatistics {
    pub rows: usize,
    pub entered: usize,
    pub rounds: usize,
}

#[derive(Clone, Copy, Debug)]
pub struct SolveStatistics {
    pub size: ProblemSize,
    pub iterations: usize,
    pub nodes: usize,
}

/// Of the problem that a solver got, without its fixed variables.
#[derive(Clone, Copy, Debug)]
pub struct ProblemSize {
    pub variables: usize,
    pub integers: usize,
    pub constraints: usize,
    pub cones: usize,
}

#[derive(Clone, Debug)]
pub struct SwarmResult {
    pub is_hybrid: bool,
    pub particles: usize,
    pub iterations: u64,
    pub evaluations: usize,
    pub seed: u64,
    /// How many scenarios the model is the extensive form of.
    pub scenarios: usize,
    /// The best objective by iteration.
    pub history: Option<Answer>,
}
