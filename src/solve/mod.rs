//! Solvers for deterministic problems.

mod chord;
mod complementarity;
mod conflict;
mod continuation;
mod convex;
mod newton;
mod nonlinear;
mod optimize;
mod search;
mod sensitivity;
mod sequential;
mod solution;

pub use chord::Chord;
pub use complementarity::Switch;
pub use conflict::conflict;
pub use continuation::{Curve, Lost, Top};
pub use newton::{Failure, Newton, Workspace};
pub use optimize::{optimize, optimize_after, relax, solver_for};
pub use sequential::{Oracle, optimize_with};
pub use solution::{Control, Member, Progress, Solution, Verdict};
