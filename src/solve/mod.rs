//! Solvers for deterministic problems.

mod complementarity;
mod convex;
mod newton;
mod nonlinear;
mod optimize;
mod solution;

pub use complementarity::Switch;
pub use newton::{Failure, Newton, Workspace};
pub use optimize::{conflict, optimize, solver_for};
pub use solution::{Control, Member, Progress, Solution, Verdict};
