//! The sets that uncertain values lie in: their geometry, and their vertices.

pub mod points;
pub(super) mod region;
pub mod vertices;
