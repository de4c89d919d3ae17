//! Where the factors have blocks, once the pivots are fixed.
//!
//! Each group of the order is one column of 2×2 blocks, and its pivot rows are one row of them. A column of `L + U`
//! has a block wherever a path through earlier columns of `L` leads from a block of `A`. Symmetric pruning (Eisenstat
//! and Liu, 1992) makes that search about as cheap as writing down its result.

use std::mem::replace;
use std::ops::Range;

use super::ordering::Order;
use super::{NONE, Pattern};

/// As many as a destination can address.
const MOST_BLOCKS: usize = u32::MAX as usize / 4;

/// The unchecked loops over the factors rely on what `within` makes true of these fields, so nothing else writes them.
pub struct FactorLayout {
    pub order: Order,
    /// The caller's row at each step of the elimination.
    pub rows: Vec<u32>,
    /// The first and last step of each group, which are the same for a lone column.
    pub steps: Vec<[u32; 2]>,
    /// The blocks of `L + U`: a square pattern with a full diagonal, closed under elimination.
    pub blocks: Pattern,
    /// The slot of each diagonal block.
    pub diagonal: Vec<u32>,
    /// Where each of the caller's values goes: `4 * slot + place in the block`.
    pub destinations: Vec<u32>,
    /// The diagonal blocks of lone columns, which are padded with a pivot of 1.
    pub padded: Vec<u32>,
}

impl FactorLayout {
    /// The layout in which column `j` pivots on row `pivot_rows[j]`.
    pub fn new(pattern: &Pattern, order: &Order, pivot_rows: &[u32]) -> FactorLayout {
        FactorLayout::within(MOST_BLOCKS, pattern, order, pivot_rows).expect("the factors have fewer than 2³² entries")
    }

    /// The same, unless it has more than `room` blocks.
    pub fn within(room: usize, pattern: &Pattern, order: &Order, pivot_rows: &[u32]) -> Option<FactorLayout> {
        let places = order.places(pivot_rows);
        let mut fill = Fill::new(order.groups());
        let mut slot_of = vec![0; order.groups()];
        let mut destinations = vec![0; pattern.rows.len()];
        for group in 0..order.groups() {
            let columns = order.group(group).iter().map(|&column| column as usize);
            let rows = columns.clone().flat_map(|column| pattern.column(column));
            fill.add_column(rows.map(|&row| places[row as usize] / 2));
            if fill.blocks.rows.len() > room.min(MOST_BLOCKS) {
                return None;
            }
            for slot in fill.blocks.slots(group) {
                slot_of[fill.blocks.rows[slot] as usize] = slot as u32;
            }
            for (side, column) in (0..).zip(columns) {
                for (destination, &row) in destinations[pattern.slots(column)].iter_mut().zip(pattern.column(column)) {
                    let place = places[row as usize];
                    *destination = 4 * slot_of[place as usize / 2] + 2 * side + place % 2;
                }
            }
        }
        let Fill { blocks, diagonal, .. } = fill;
        let lone = (0..order.groups()).filter(|&group| order.group(group).len() == 1);
        Some(FactorLayout {
            order: order.clone(),
            rows: order.columns.iter().map(|&column| pivot_rows[column as usize]).collect(),
            steps: order.starts.windows(2).map(|ends| [ends[0], ends[1] - 1]).collect(),
            padded: lone.map(|group| diagonal[group]).collect(),
            blocks,
            diagonal,
            destinations,
        })
    }

    /// The slots of a column's blocks above the diagonal.
    #[inline]
    pub fn upper(&self, column: usize) -> Range<usize> {
        self.blocks.starts[column] as usize..self.diagonal[column] as usize
    }

    /// The slots of a column's blocks below the diagonal.
    #[inline]
    pub fn lower(&self, column: usize) -> Range<usize> {
        self.diagonal[column] as usize + 1..self.blocks.starts[column + 1] as usize
    }
}

/// Symbolic elimination, a column at a time.
struct Fill {
    blocks: Pattern,
    diagonal: Vec<u32>,
    /// The slots of each column of `L` that a search still has to follow.
    followed: Vec<Range<u32>>,
    last_seen_in: Vec<u32>,
}

impl Fill {
    fn new(n: usize) -> Fill {
        Fill { blocks: Pattern::empty(n), diagonal: Vec::new(), followed: Vec::new(), last_seen_in: vec![NONE; n] }
    }

    fn add_column(&mut self, rows: impl Iterator<Item = u32>) {
        let column = self.blocks.width() as u32;
        let start = self.blocks.rows.len();
        self.include(column, column);
        for row in rows {
            self.include(row, column);
        }
        let mut next = start;
        let mut diagonal = start as u32;
        while let Some(&row) = self.blocks.rows.get(next) {
            if row < column {
                self.follow(row as usize, column);
                diagonal += 1;
            }
            next += 1;
        }
        self.blocks.close_column();
        self.diagonal.push(diagonal);
        self.followed.push(diagonal + 1..next as u32);
    }

    /// Includes the rows of an earlier column of `L`. If this column's own row is among them, later searches will find
    /// the rest by way of this column, and need not look past it.
    fn follow(&mut self, earlier: usize, column: u32) {
        for slot in self.followed[earlier].clone() {
            let row = self.blocks.rows[slot as usize];
            self.include(row, column);
            if row == column {
                self.followed[earlier].end = slot + 1;
            }
        }
    }

    fn include(&mut self, row: u32, column: u32) {
        if replace(&mut self.last_seen_in[row as usize], column) != column {
            self.blocks.rows.push(row);
        }
    }
}
