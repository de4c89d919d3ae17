//! What every long computation shares: time limits and progress, the choice of solver, threads, and MPI ranks.

mod control;
pub mod parallel;
pub mod ranks;
mod solver_choice;

pub use control::{Control, Progress};
pub use solver_choice::{Library, SolverChoice};
