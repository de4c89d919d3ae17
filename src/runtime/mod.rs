//! What every long computation shares: time limits and progress, threads, and MPI ranks.

mod control;
pub mod parallel;
pub mod ranks;

pub use control::{Control, Library, Progress, SolverChoice};
