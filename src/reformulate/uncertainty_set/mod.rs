//! The sets that uncertain values lie in: their geometry, and their vertices.

pub(super) mod region;
pub mod vertices;
