//! Solvers for deterministic problems.

mod complementarity;
mod newton;
mod solution;

pub use complementarity::Switch;
pub use newton::{Failure, Newton, Workspace};
pub use solution::{Control, Member, Progress, Solution, Verdict};
