//! Where the ends of each range are attained.

use crate::ir::Shape;

#[derive(Clone, Debug)]
pub struct IntervalResult {
    pub bounds: usize,
    /// How many points were enumerated, where the set is finite.
    pub finite_points: Option<usize>,
    /// The name and the unit of each uncertain value.
    pub inputs: Vec<(String, String)>,
    pub points: Vec<Vec<f64>>,
    /// Each report, with the position of a point in place of each bound.
    pub attained: Vec<(String, Shape<Option<usize>>)>,
}
