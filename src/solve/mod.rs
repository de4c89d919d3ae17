//! Solvers for deterministic problems.

mod complementarity;
mod newton;

pub use complementarity::Switch;
pub use newton::{Failure, Newton, Workspace};
