//! Solvers for deterministic problems.

mod branch_and_bound;
mod chord;
mod complementarity;
mod continuation;
mod convex;
mod iis;
mod low_rank;
mod newton;
mod nonlinear;
mod optimize;
pub mod parametric;
mod region;
mod restart;
mod row_changes;
mod select;
mod sensitivity;
mod solution;
mod sqp;

pub use self::branch_and_bound::{is_within_gap, negligible};
pub use self::chord::Chord;
pub use self::complementarity::Switch;
pub use self::continuation::{Curve, Lost, Top};
pub use self::convex::{GET_HIGHS, LiveSolver};
pub use self::iis::iis;
pub use self::low_rank::{LowRank, LowRankBuffers};
pub use self::newton::{Failure, Newton, Workspace};
pub use self::optimize::{optimize, relaxation};
pub use self::region::Region;
pub use self::row_changes::{Excerpt, RowChanges};
pub use self::select::{ContinuousSolver, Solver, idle_solver, solvers_present};
pub use self::solution::{Member, Solution, Verdict};
pub use self::sqp::{Oracle, optimize_with};
