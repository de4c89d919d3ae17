//! Galerkin projection of any compiled square system, on any list of multi-indices.

mod anderson;
pub mod basis;
mod system;

pub use system::{Misfit, Projection, QuadratureSite, solve_exactly};
