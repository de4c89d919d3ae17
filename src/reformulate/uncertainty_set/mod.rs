//! The sets that uncertain values lie in: their geometry, and their vertices.

pub mod budget;
pub mod points;
pub(super) mod region;
mod structure;
pub mod vertices;
