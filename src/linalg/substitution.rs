//! Forward and back substitution, on a vector in the order of elimination.
//!
//! A lone column reads its one number as both halves of a pair. The second half meets only the zeros of the padding,
//! and is written first so that the true value is the one that stays.

use std::ops::Range;

use super::block::{Block, Pair, Pivots};
use super::factors::Factors;
use super::layout::Layout;

impl Factors {
    /// `x ← U⁻¹ L⁻¹ x`
    pub fn substitute(&self, layout: &Layout, x: &mut [f64]) {
        let mut sweep = Sweep::new(layout, &self.blocks, x);
        for column in 0..layout.steps.len() {
            let solved = sweep.pivots(column).solve_lower(sweep.get(column));
            sweep.set(column, solved);
            sweep.subtract_column(layout.lower(column), solved);
        }
        for column in (0..layout.steps.len()).rev() {
            let solved = sweep.pivots(column).solve_upper(sweep.get(column));
            sweep.set(column, solved);
            sweep.subtract_column(layout.upper(column), solved);
        }
    }

    /// `x ← L⁻ᵀ U⁻ᵀ x`
    pub fn substitute_transposed(&self, layout: &Layout, x: &mut [f64]) {
        let mut sweep = Sweep::new(layout, &self.blocks, x);
        for column in 0..layout.steps.len() {
            let rest = sweep.minus_dot(sweep.get(column), layout.upper(column));
            sweep.set(column, sweep.pivots(column).solve_upper_transposed(rest));
        }
        for column in (0..layout.steps.len()).rev() {
            let rest = sweep.minus_dot(sweep.get(column), layout.lower(column));
            sweep.set(column, sweep.pivots(column).solve_lower_transposed(rest));
        }
    }
}

/// The factors, and a vector seen as one pair for each column of blocks.
struct Sweep<'a> {
    rows: &'a [u32],
    diagonal: &'a [u32],
    steps: &'a [[u32; 2]],
    blocks: &'a [Block],
    x: &'a mut [f64],
}

impl<'a> Sweep<'a> {
    fn new(layout: &'a Layout, blocks: &'a [Block], x: &'a mut [f64]) -> Self {
        Sweep { rows: &layout.blocks.rows, diagonal: &layout.diagonal, steps: &layout.steps, blocks, x }
    }

    #[inline(always)]
    fn pivots(&self, column: usize) -> Pivots {
        Pivots::unpack(self.blocks[self.diagonal[column] as usize])
    }

    #[inline(always)]
    fn get(&self, group: usize) -> Pair {
        self.steps[group].map(|step| self.x[step as usize])
    }

    #[inline(always)]
    fn set(&mut self, group: usize, pair: Pair) {
        let [first, last] = self.steps[group];
        self.x[last as usize] = pair[1];
        self.x[first as usize] = pair[0];
    }

    #[inline(always)]
    fn subtract_column(&mut self, slots: Range<usize>, factor: Pair) {
        for (&row, block) in self.rows[slots.clone()].iter().zip(&self.blocks[slots]) {
            self.set(row as usize, minus(self.get(row as usize), block.times(factor)));
        }
    }

    #[inline(always)]
    fn minus_dot(&self, from: Pair, slots: Range<usize>) -> Pair {
        let entries = self.rows[slots.clone()].iter().zip(&self.blocks[slots]);
        entries.fold(from, |rest, (&row, block)| minus(rest, block.transposed_times(self.get(row as usize))))
    }
}

#[inline(always)]
fn minus(a: Pair, b: Pair) -> Pair {
    [a[0] - b[0], a[1] - b[1]]
}
