//! Galerkin projection of any compiled square system, on any list of multi-indices.

mod anderson;
pub mod basis;
pub mod projection;
