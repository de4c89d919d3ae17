//! Dimensions with rational exponents, and the units that measure them. Every number is stored in base units.

mod dimension;
mod table;

pub use dimension::{Dimension, Ratio};
pub use table::{Unit, UnitTable};
