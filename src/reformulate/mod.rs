//! Passes that turn a problem into a simpler one with the same answer.

pub mod bounds;
mod complement;
mod convex;
mod eliminate;
mod kkt;
mod prepare;
pub mod robust;
mod smooth;
pub mod stages;
pub mod uncertainty_set;

pub use self::bounds::implied_bounds;
pub use self::eliminate::{Definition, Reduced, Row, eliminate};
pub use self::kkt::{ActiveSet, Kkt, kkt};
pub use self::prepare::{Class, Curvature, Prepared, prepare, smoothed};
pub use self::uncertainty_set::region::{Geometry, Region, mixed};
