//! Threshold pivoting, by left-looking elimination (Gilbert and Peierls, 1988).
//!
//! Column by column, solve `L x = a` over the entries that are not zero, and take the pivot among the rows of `x` that
//! have not had one. Only the choice of rows is kept: the factors are then computed as for any fixed pivots.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::mem::{replace, take};

use super::matching::match_rows;
use super::ordering::minimum_degree;
use super::{NONE, Pattern, Singular, inverse};

/// The preferred row is kept if it is this large beside the best. Lower would save fill, but the pivots have to last
/// through later matrices.
const THRESHOLD: f64 = 0.1;

/// A row is dense with more than this many times `√n` entries, as in the minimum degree ordering.
const DENSE: f64 = 10.0;

/// A column that elimination has shrunk to this share depends on the others, but for rounding.
const DEPENDENT: f64 = 1e-11;

/// Of a matrix that may have more rows than columns, a row for each column such that together they are independent.
pub fn independent_rows(pattern: &Pattern, values: &[f64]) -> Result<Vec<u32>, Singular> {
    if pattern.width() > pattern.height {
        return Err(Singular { column: pattern.height });
    }
    let mut rows = match_rows(pattern, values)?;
    rows.truncate(pattern.width());
    let weights = row_weights(pattern);
    let mut elimination = Elimination::new(pattern.height);
    for column in minimum_degree(&pattern.with_rows(values, &rows).0).into_iter().map(|column| column as usize) {
        let values = &values[pattern.slots(column)];
        elimination.reduce(pattern.column(column), values);
        let least = DEPENDENT * values.iter().fold(0.0, |largest, value| value.abs().max(largest));
        let is_clear = |&row: &u32| elimination.column.values[row as usize].abs() > least;
        rows[column] = elimination.best_row(rows[column], &weights).filter(is_clear).ok_or(Singular { column })?;
        elimination.pivot_on(rows[column]);
    }
    Ok(rows)
}

/// The pivot row of each column, when they are eliminated in the order of `columns`. `preferred` is a matching.
pub fn choose_rows(
    pattern: &Pattern,
    values: &[f64],
    columns: &[u32],
    mut preferred: Vec<u32>,
) -> Result<Vec<u32>, Singular> {
    let weights = row_weights(pattern);
    let mut preferred_by = inverse(&preferred);
    let mut elimination = Elimination::new(pattern.height);
    for column in columns.iter().map(|&column| column as usize) {
        elimination.reduce(pattern.column(column), &values[pattern.slots(column)]);
        let wanted = preferred[column];
        let row = elimination.best_row(wanted, &weights).ok_or(Singular { column })?;
        elimination.pivot_on(row);
        // The column that loses its row gets the one that was passed over.
        preferred.swap(column, preferred_by[row as usize] as usize);
        preferred_by.swap(wanted as usize, row as usize);
    }
    Ok(preferred)
}

/// A dense row gathers large entries as a sum does, and a pivot on it would fill the matrix, so it counts by its mean.
fn row_weights(pattern: &Pattern) -> Vec<f64> {
    let mut lengths = vec![0.0; pattern.height];
    for &row in &pattern.rows {
        lengths[row as usize] += 1.0;
    }
    let dense = DENSE * (pattern.height as f64).sqrt();
    lengths.into_iter().map(|length| if length > dense { 1.0 / length } else { 1.0 }).collect()
}

struct Elimination {
    /// The rows and multipliers of `L`, step after step, and where each step starts.
    lower: Vec<(u32, f64)>,
    starts: Vec<usize>,
    /// The step at which each row was the pivot.
    step_of: Vec<u32>,
    column: ActiveColumn,
}

/// The column being reduced.
struct ActiveColumn {
    values: Vec<f64>,
    present: Vec<bool>,
    /// The steps still to apply, each with its pivot row.
    pending: BinaryHeap<Reverse<(u32, u32)>>,
    /// The rows that have had no pivot.
    candidates: Vec<u32>,
}

impl ActiveColumn {
    fn add(&mut self, row: u32, value: f64, step_of: &[u32]) {
        self.values[row as usize] += value;
        if !replace(&mut self.present[row as usize], true) {
            match step_of[row as usize] {
                NONE => self.candidates.push(row),
                step => self.pending.push(Reverse((step, row))),
            }
        }
    }

    fn remove(&mut self, row: u32) -> f64 {
        self.present[row as usize] = false;
        take(&mut self.values[row as usize])
    }
}

impl Elimination {
    fn new(n: usize) -> Self {
        let column = ActiveColumn {
            values: vec![0.0; n],
            present: vec![false; n],
            pending: BinaryHeap::new(),
            candidates: Vec::new(),
        };
        Elimination { lower: Vec::new(), starts: vec![0], step_of: vec![NONE; n], column }
    }

    /// Takes the next column and applies the earlier steps to it.
    fn reduce(&mut self, rows: &[u32], values: &[f64]) {
        for (&row, &value) in rows.iter().zip(values) {
            self.column.add(row, value, &self.step_of);
        }
        while let Some(Reverse((step, pivot_row))) = self.column.pending.pop() {
            let upper = self.column.remove(pivot_row);
            for &(row, multiplier) in &self.lower[self.starts[step as usize]..self.starts[step as usize + 1]] {
                self.column.add(row, -multiplier * upper, &self.step_of);
            }
        }
    }

    fn best_row(&self, preferred: u32, weights: &[f64]) -> Option<u32> {
        let size = |row: u32| self.column.values[row as usize].abs() * weights[row as usize];
        let largest = self.column.candidates.iter().copied().max_by(|&a, &b| size(a).total_cmp(&size(b)))?;
        let row = if size(preferred) >= THRESHOLD * size(largest) { preferred } else { largest };
        (size(row) > 0.0).then_some(row)
    }

    fn pivot_on(&mut self, pivot_row: u32) {
        self.step_of[pivot_row as usize] = self.starts.len() as u32 - 1;
        let pivot = self.column.remove(pivot_row);
        while let Some(row) = self.column.candidates.pop() {
            let value = self.column.remove(row);
            if value != 0.0 {
                self.lower.push((row, value / pivot));
            }
        }
        self.starts.push(self.lower.len());
    }
}
