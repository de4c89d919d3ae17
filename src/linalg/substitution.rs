//! Forward and back substitution, on a vector in the order of elimination.
//!
//! A lone column reads its one number as both halves of a pair. The second half meets only the zeros of the padding,
//! and is written first so that the true value is the one that stays.

use std::ops::Range;

use super::block::{Block2x2, Pivots, Vector2};
use super::factors::Factors;
use super::lanes::Lanes;
use super::layout::FactorLayout;

impl Factors {
    /// `x ← U⁻¹ L⁻¹ x`
    pub fn substitute(&self, layout: &FactorLayout, x: &mut [f64]) {
        let mut sweep = TriangularSolve::new(layout, &self.blocks, x);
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

    /// `x ← U⁻¹ L⁻¹ x` in every lane.
    #[inline(always)]
    pub fn substitute_lanes(&self, layout: &FactorLayout, x: &mut [Lanes]) {
        for (column, &[first, last]) in layout.steps.iter().enumerate() {
            let Pivots { l, .. } = Pivots::unpack(self.blocks[layout.diagonal[column] as usize]);
            let solved = [x[first as usize], x[last as usize] - x[first as usize] * l];
            self.settle_lanes(layout, column, layout.lower(column), solved, x);
        }
        for (column, &[first, last]) in layout.steps.iter().enumerate().rev() {
            let Pivots { over_p, u, over_q, .. } = Pivots::unpack(self.blocks[layout.diagonal[column] as usize]);
            let second = x[last as usize] * over_q;
            let solved = [(x[first as usize] - second * u) * over_p, second];
            self.settle_lanes(layout, column, layout.upper(column), solved, x);
        }
    }

    /// Stores the solution of a column, and takes its share off the rows of `slots`.
    #[inline(always)]
    fn settle_lanes(
        &self,
        layout: &FactorLayout,
        column: usize,
        slots: Range<usize>,
        [a, b]: [Lanes; 2],
        x: &mut [Lanes],
    ) {
        let [first, last] = layout.steps[column].map(|step| step as usize);
        x[last] = b;
        x[first] = a;
        for (&row, Block2x2(entries)) in layout.blocks.rows[slots.clone()].iter().zip(&self.blocks[slots]) {
            let [first, last] = layout.steps[row as usize].map(|step| step as usize);
            x[first] = x[first] - (a * entries[0] + b * entries[2]);
            if last != first {
                x[last] = x[last] - (a * entries[1] + b * entries[3]);
            }
        }
    }

    /// `x ← L⁻ᵀ U⁻ᵀ x`
    pub fn substitute_transposed(&self, layout: &FactorLayout, x: &mut [f64]) {
        let mut sweep = TriangularSolve::new(layout, &self.blocks, x);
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
struct TriangularSolve<'a> {
    rows: &'a [u32],
    diagonal: &'a [u32],
    steps: &'a [[u32; 2]],
    blocks: &'a [Block2x2],
    x: &'a mut [f64],
}

impl<'a> TriangularSolve<'a> {
    fn new(layout: &'a FactorLayout, blocks: &'a [Block2x2], x: &'a mut [f64]) -> Self {
        TriangularSolve { rows: &layout.blocks.rows, diagonal: &layout.diagonal, steps: &layout.steps, blocks, x }
    }

    #[inline(always)]
    fn pivots(&self, column: usize) -> Pivots {
        Pivots::unpack(self.blocks[self.diagonal[column] as usize])
    }

    #[inline(always)]
    fn get(&self, group: usize) -> Vector2 {
        self.steps[group].map(|step| self.x[step as usize])
    }

    #[inline(always)]
    fn set(&mut self, group: usize, pair: Vector2) {
        let [first, last] = self.steps[group];
        self.x[last as usize] = pair[1];
        self.x[first as usize] = pair[0];
    }

    #[inline(always)]
    fn subtract_column(&mut self, slots: Range<usize>, factor: Vector2) {
        for (&row, block) in self.rows[slots.clone()].iter().zip(&self.blocks[slots]) {
            self.set(row as usize, minus(self.get(row as usize), block.times(factor)));
        }
    }

    #[inline(always)]
    fn minus_dot(&self, from: Vector2, slots: Range<usize>) -> Vector2 {
        let entries = self.rows[slots.clone()].iter().zip(&self.blocks[slots]);
        entries.fold(from, |rest, (&row, block)| minus(rest, block.transposed_times(self.get(row as usize))))
    }
}

#[inline(always)]
fn minus(a: Vector2, b: Vector2) -> Vector2 {
    [a[0] - b[0], a[1] - b[1]]
}
