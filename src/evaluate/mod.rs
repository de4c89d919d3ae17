//! What every method does with a model: solve its equations, differentiate and optimise it, and check a point.

pub mod adjoint;
pub mod batch;
pub mod bilevel;
pub mod cases;
pub mod convexity;
pub mod diagnosis;
pub mod equations;
pub mod local_search;
pub mod optimum;
pub mod post_solve;
pub mod preference;
pub mod projection;
pub mod recourse;
pub mod start;
pub mod structure;
pub mod subproblem;
pub mod undefined;
pub mod verify;
