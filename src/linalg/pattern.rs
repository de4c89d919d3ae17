//! Where a sparse matrix has entries.

use std::ops::Range;

/// Compressed columns, with the rows of each column in rising order. Values live in a slice of their own, in the
/// order of `rows`.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Pattern {
    pub height: usize,
    /// Where each column starts in `rows`, and then where the last one ends.
    pub starts: Vec<u32>,
    pub rows: Vec<u32>,
}

impl Pattern {
    pub fn width(&self) -> usize {
        self.starts.len() - 1
    }

    /// The positions of one column's entries.
    pub fn slots(&self, column: usize) -> Range<usize> {
        self.starts[column] as usize..self.starts[column + 1] as usize
    }

    /// The position of an entry, if the pattern has it.
    pub fn slot(&self, row: usize, column: usize) -> Option<usize> {
        let slots = self.slots(column);
        self.rows[slots.clone()].binary_search(&(row as u32)).ok().map(|offset| slots.start + offset)
    }
}
