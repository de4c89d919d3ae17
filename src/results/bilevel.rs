//! The optimum of an inner problem: a `case` with an objective of its own.

use super::{Answer, NamedValue};

#[derive(Clone, Debug)]
pub struct InnerOptimum {
    /// Under the case's name.
    pub objective: NamedValue,
    pub end: InnerEnd,
    /// The uncertain values at which it was solved, where it is one realisation among many.
    pub at: Vec<NamedValue>,
    /// The objective and then the variables along the continuation, if there was one.
    pub curve: Vec<Answer>,
}

#[derive(Clone, Debug)]
pub enum InnerEnd {
    /// A saddle-node bifurcation.
    Nose,
    /// The curve turns back where this variable meets a limit.
    LimitInduced(String),
    /// This constraint stops it.
    Limit(String),
    Optimal,
    LocallyOptimal,
}
