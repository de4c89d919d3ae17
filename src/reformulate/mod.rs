//! Passes that turn a problem into a simpler one with the same answer.

mod bounds;
mod complement;
mod conditions;
mod convex;
mod eliminate;
mod prepare;
mod region;
pub mod robust;
mod smooth;

pub use bounds::implied_bounds;
pub use conditions::{ActiveSet, Conditions, conditions};
pub use eliminate::{Definition, Reduced, Row, eliminate};
pub use prepare::{Class, Curvature, Prepared, prepare, smoothed};
pub use region::{Outline, Region, mixed};
