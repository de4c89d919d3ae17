//! What became of the cases that are solved one by one.

use super::{BrokenLimit, Status};

#[derive(Clone, Debug)]
pub enum CasesResult {
    /// With no objective: every case, the worst first.
    Screened(Vec<CaseResult>),
    Secured(SecurityResult),
}

#[derive(Clone, Debug)]
pub struct CaseResult {
    pub name: String,
    pub status: Status,
    pub broken_limits: usize,
    /// The sum over those of how far each is broken, as a share of the limit.
    pub severity: f64,
    pub worst: Option<BrokenLimit>,
}

#[derive(Clone, Debug)]
pub struct SecurityResult {
    pub cases: usize,
    pub rounds: usize,
    /// How many single rows, and how many whole cases, entered the problem.
    pub cuts: usize,
    pub copies: usize,
    pub binding: Vec<BindingCase>,
}

/// A constraint of a case that is at its limit.
#[derive(Clone, Debug)]
pub struct BindingCase {
    pub name: String,
    pub constraint: String,
    pub limit: f64,
    pub unit: String,
}
