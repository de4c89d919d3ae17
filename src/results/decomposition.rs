//! The results of the methods that alternate a master problem and an oracle.

use super::Answer;
use super::optimize::SolveStatistics;
use super::surrogate::SurrogateResult;
use crate::reformulate::Class;

/// In the objective's own sign and unit.
#[derive(Clone, Debug, Default)]
pub struct BoundHistory {
    pub unit: String,
    /// For each iteration, the bound and the incumbent's objective.
    pub iterations: Vec<(f64, f64)>,
}

#[derive(Clone, Debug)]
pub struct CcgResult {
    /// The class and the solver of the last master that was solved.
    pub master: Option<(Class, String)>,
    pub bounds: BoundHistory,
}

#[derive(Clone, Debug)]
pub struct NonconvexRobustResult {
    pub scheme: Scheme,
    pub master_class: Class,
    pub master_solver: String,
    pub master: SolveStatistics,
    pub rounds: usize,
    /// How many realisations the master's scenario pool held at the end.
    pub pool_size: usize,
    pub bounds: BoundHistory,
}

/// How the master came to know its realisations.
#[derive(Clone, Debug)]
pub enum Scheme {
    /// By local search of the uncertainty sets.
    WorstCases,
    /// By solving an inner problem again.
    InnerProblem,
    /// By checking each sample.
    Samples,
    /// With the master's own objective, which is that at the mean of the worst cases.
    MeanScenario {
        objective: f64,
    },
    Surrogate(Option<Box<SurrogateResult>>),
}

#[derive(Clone, Copy, Debug, Default)]
pub struct CutCounts {
    pub optimality: usize,
    pub feasibility: usize,
}

#[derive(Clone, Debug)]
pub struct BendersResult {
    pub samples: usize,
    /// Into how many independent programs the recourse of a sample falls.
    pub blocks: usize,
    pub cuts: CutCounts,
    pub bounds: BoundHistory,
}

#[derive(Clone, Debug)]
pub struct SddpResult {
    pub stages: usize,
    /// The most variables that one stage hands on.
    pub states: usize,
    pub cuts: CutCounts,
    /// Whether the objective is that of the whole tree.
    pub is_whole: bool,
    /// How many paths the reports come from, or 0 if from all.
    pub simulated: usize,
    pub standard_errors: Vec<Answer>,
    pub bounds: BoundHistory,
}
