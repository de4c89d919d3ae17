//! What was shown about a model.

/// What was shown about a model, and no more.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Status {
    /// `gridc check` found no error.
    Checked,
    /// There is no objective, and the equations hold.
    Solved,
    /// A global optimum, within the gap.
    Optimal,
    /// A local optimum of a problem that is not shown to be convex.
    LocallyOptimal,
    /// From a heuristic, a restriction, a surrogate or a time limit.
    Feasible,
    /// The constraints conflict.
    Infeasible,
    /// The objective improves without end.
    Unbounded,
    /// No solution was found, though one may exist.
    NotConverged,
    /// The input is bad.
    Error,
}

impl Status {
    /// As in the JSON result.
    pub fn name(self) -> &'static str {
        match self {
            Status::Checked => "checked",
            Status::Solved => "solved",
            Status::Optimal => "optimal",
            Status::LocallyOptimal => "locally_optimal",
            Status::Feasible => "feasible",
            Status::Infeasible => "infeasible",
            Status::Unbounded => "unbounded",
            Status::NotConverged => "not_converged",
            Status::Error => "error",
        }
    }

    /// Whether the model has an answer, or passed its check.
    pub(crate) fn has_answer(self) -> bool {
        matches!(self, Status::Checked | Status::Solved | Status::Optimal | Status::LocallyOptimal | Status::Feasible)
    }

    /// That of the command: 0 with an answer, 1 without, and 2 for bad input.
    pub fn exit_code(self) -> u8 {
        match self {
            Status::Error => 2,
            _ => u8::from(!self.has_answer()),
        }
    }
}
