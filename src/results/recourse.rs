//! What follows from a first-stage decision: in its own scenarios, and out of sample.

use super::Answer;

#[derive(Clone, Debug, Default)]
pub struct RecourseResult {
    /// The uncertain values that are worst for the objective.
    pub worst_case: Vec<Answer>,
    /// By scenario, where there are several.
    pub weights: Vec<f64>,
    /// Those of the worst distribution in an ambiguity set.
    pub worst_weights: Option<Vec<f64>>,
    /// The uncertain values of each scenario.
    pub scenarios: Vec<Answer>,
    pub decisions: Vec<Answer>,
}

#[derive(Clone, Debug)]
pub struct OutOfSampleResult {
    pub samples: usize,
    pub objective: f64,
    pub unit: String,
    /// The share of the samples that break any constraint.
    pub any_broken: f64,
    /// The share that breaks each, from the largest.
    pub broken: Vec<(String, f64)>,
    /// The share in which each event of a `probability` happens.
    pub events: Vec<(String, f64)>,
}
