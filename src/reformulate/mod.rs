//! Passes that turn a problem into a simpler one with the same answer.

mod eliminate;

pub use eliminate::{Definition, Reduced, Row, eliminate};
