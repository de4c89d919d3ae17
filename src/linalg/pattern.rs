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
    /// A pattern with no columns yet.
    pub(super) fn empty(height: usize) -> Pattern {
        Pattern { height, starts: vec![0], rows: Vec::new() }
    }

    /// Makes a column of the rows pushed since the last one, which must differ but may be in any order.
    pub(super) fn close_column(&mut self) {
        let start = self.starts[self.width()] as usize;
        self.rows[start..].sort_unstable();
        self.starts.push(u32::try_from(self.rows.len()).expect("a pattern has fewer than 2³² entries"));
    }

    /// With its values. Each column's rows must rise.
    pub fn of_columns(
        height: usize,
        columns: impl Iterator<Item = impl Iterator<Item = (usize, f64)>>,
    ) -> (Pattern, Vec<f64>) {
        let mut pattern = Pattern::empty(height);
        let mut values = Vec::new();
        for column in columns {
            for (row, value) in column {
                pattern.rows.push(row as u32);
                values.push(value);
            }
            pattern.close_column();
        }
        (pattern, values)
    }

    /// The matrix of these rows alone, in this order.
    pub fn with_rows(&self, values: &[f64], rows: &[u32]) -> (Pattern, Vec<f64>) {
        let mut places = vec![None; self.height];
        for (place, &row) in rows.iter().enumerate() {
            places[row as usize] = Some(place);
        }
        let column = |column: usize| {
            let entry = |slot: usize| Some((places[self.rows[slot] as usize]?, values[slot]));
            let mut entries: Vec<(usize, f64)> = self.slots(column).filter_map(entry).collect();
            entries.sort_unstable_by_key(|entry| entry.0);
            entries.into_iter()
        };
        Pattern::of_columns(rows.len(), (0..self.width()).map(column))
    }

    pub fn width(&self) -> usize {
        self.starts.len() - 1
    }

    /// The positions of one column's entries.
    pub fn slots(&self, column: usize) -> Range<usize> {
        self.starts[column] as usize..self.starts[column + 1] as usize
    }

    /// The rows of one column's entries.
    pub fn column(&self, column: usize) -> &[u32] {
        &self.rows[self.slots(column)]
    }

    /// The position of an entry, if the pattern has it.
    pub fn slot(&self, row: usize, column: usize) -> Option<usize> {
        let slots = self.slots(column);
        self.rows[slots.clone()].binary_search(&(row as u32)).ok().map(|offset| slots.start + offset)
    }
}
