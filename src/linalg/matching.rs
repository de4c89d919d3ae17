//! A row for each column, such that the product of the matched entries is as large as can be.
//!
//! This is the assignment problem with costs `c[i,j] = log(max |a[·,j]| / |a[i,j]|)`, solved by shortest augmenting
//! paths as in MC64 (Duff and Koster, 2001). Prices `u` on rows and `v` on columns keep every reduced cost
//! `c[i,j] - u[i] - v[j]` at or above zero, and at zero on matched entries. An entry that is zero is never matched.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use super::{NONE, Pattern, Singular};

/// The cost of an entry that is zero.
const FORBIDDEN: u32 = u32::MAX;

const UNREACHED: i64 = i64::MAX;

/// The row matched to each column.
pub fn match_rows(pattern: &Pattern, values: &[f64]) -> Result<Vec<u32>, Singular> {
    let mut matching = WeightedMatching::new(pattern, costs(pattern, values)?);
    let left_over: Vec<usize> = (0..pattern.width()).filter(|&column| !matching.match_greedily(column)).collect();
    let mut search = AugmentingPathSearch::new(pattern.height);
    for column in left_over {
        let free_row = search.nearest_free_row(&matching, column).ok_or(Singular { column })?;
        matching.augment(&search, column, free_row);
    }
    Ok(matching.row_of)
}

fn costs(pattern: &Pattern, values: &[f64]) -> Result<Vec<u32>, Singular> {
    let mut costs = Vec::with_capacity(values.len());
    for column in 0..pattern.width() {
        let values = &values[pattern.slots(column)];
        // Magnitudes are ordered as their bits are, with NaN above all.
        let largest = f64::from_bits(values.iter().map(|value| value.abs().to_bits()).max().unwrap_or(0));
        if largest == 0.0 || !largest.is_finite() {
            return Err(Singular { column });
        }
        let cost =
            |value: f64| if value == 0.0 { FORBIDDEN } else { rough_log(1.0) - rough_log(value.abs() / largest) };
        costs.extend(values.iter().copied().map(cost));
    }
    Ok(costs)
}

/// A float's leading bits are a piecewise linear logarithm. As integers, they also keep the prices free of rounding.
fn rough_log(magnitude: f64) -> u32 {
    (magnitude.to_bits() >> 32) as u32
}

struct WeightedMatching<'a> {
    pattern: &'a Pattern,
    costs: Vec<u32>,
    row_of: Vec<u32>,
    column_of: Vec<u32>,
    row_price: Vec<i64>,
    column_price: Vec<i64>,
}

impl<'a> WeightedMatching<'a> {
    /// Nothing is matched, and each row is priced at its cheapest entry.
    fn new(pattern: &'a Pattern, costs: Vec<u32>) -> Self {
        let n = pattern.height;
        let mut row_price = vec![i64::from(FORBIDDEN); n];
        for (&row, &cost) in pattern.rows.iter().zip(&costs) {
            row_price[row as usize] = row_price[row as usize].min(cost.into());
        }
        let row_of = vec![NONE; n];
        let column_of = vec![NONE; n];
        WeightedMatching { pattern, costs, row_of, column_of, row_price, column_price: vec![0; n] }
    }

    /// The rows that a column could take, with their reduced costs.
    fn reduced_costs(&self, column: usize) -> impl Iterator<Item = (usize, i64)> {
        let price = self.column_price[column];
        let entries = self.pattern.column(column).iter().zip(&self.costs[self.pattern.slots(column)]);
        entries
            .filter(|&(_, &cost)| cost != FORBIDDEN)
            .map(move |(&row, &cost)| (row as usize, i64::from(cost) - self.row_price[row as usize] - price))
    }

    /// Takes a free row of no reduced cost, if there is one.
    fn match_greedily(&mut self, column: usize) -> bool {
        let found = self.reduced_costs(column).find(|&(row, cost)| cost == 0 && self.column_of[row] == NONE);
        let Some((row, _)) = found else { return false };
        self.row_of[column] = row as u32;
        self.column_of[row] = column as u32;
        true
    }

    /// Moves the prices so that the path found costs nothing, then swaps the matches along it.
    fn augment(&mut self, search: &AugmentingPathSearch, root: usize, free_row: usize) {
        let length = search.distance[free_row];
        self.column_price[root] += length;
        for &row in &search.reached {
            let slack = length - search.distance[row];
            if slack > 0 {
                self.row_price[row] -= slack;
                self.column_price[self.column_of[row] as usize] += slack;
            }
        }
        let mut row = free_row as u32;
        while row != NONE {
            let column = search.came_from[row as usize];
            self.column_of[row as usize] = column;
            row = std::mem::replace(&mut self.row_of[column as usize], row);
        }
    }
}

/// Dijkstra's search over rows. From a matched row, a path goes on through that row's column.
struct AugmentingPathSearch {
    distance: Vec<i64>,
    came_from: Vec<u32>,
    reached: Vec<usize>,
    /// Distance, then order of arrival: breadth first among ties, which finds a free row far sooner.
    queue: BinaryHeap<Reverse<(i64, u32, u32)>>,
}

impl AugmentingPathSearch {
    fn new(n: usize) -> Self {
        AugmentingPathSearch {
            distance: vec![UNREACHED; n],
            came_from: vec![0; n],
            reached: Vec::new(),
            queue: BinaryHeap::new(),
        }
    }

    fn nearest_free_row(&mut self, matching: &WeightedMatching, root: usize) -> Option<usize> {
        for row in self.reached.drain(..) {
            self.distance[row] = UNREACHED;
        }
        self.queue.clear();
        let mut nearest = None;
        let mut shortest = UNREACHED;
        let mut next = Some((root, 0));
        while let Some((column, base)) = next.filter(|&(_, base)| base < shortest) {
            for (row, cost) in matching.reduced_costs(column) {
                let distance = base + cost;
                if distance >= shortest.min(self.distance[row]) {
                    continue;
                }
                self.reach(row, column, distance);
                if matching.column_of[row] == NONE {
                    nearest = Some(row);
                    shortest = distance;
                } else {
                    self.queue.push(Reverse((distance, self.reached.len() as u32, row as u32)));
                }
            }
            next = self.pop().map(|row| (matching.column_of[row] as usize, self.distance[row]));
        }
        nearest
    }

    fn reach(&mut self, row: usize, column: usize, distance: i64) {
        if self.distance[row] == UNREACHED {
            self.reached.push(row);
        }
        self.distance[row] = distance;
        self.came_from[row] = column as u32;
    }

    /// The nearest row not yet passed through.
    fn pop(&mut self) -> Option<usize> {
        loop {
            let Reverse((distance, _, row)) = self.queue.pop()?;
            if distance == self.distance[row as usize] {
                return Some(row as usize);
            }
        }
    }
}
