//! Sparse LU for many matrices of one pattern: `P A Q = L U`.
//!
//! A matching puts large entries on the diagonal, and an ordering keeps the fill low. Those pivots are tried as they
//! stand, and threshold pivoting replaces them only if the factors grow. Later matrices reuse the pivots for as long
//! as the factors stay small. Growth is measured column by column, so the scale of a column never matters; rows should
//! be roughly of one scale.

use std::sync::Arc;

use super::factors::Factors;
use super::layout::FactorLayout;
use super::matching::match_rows;
use super::ordering::Order;
use super::pivoting::choose_rows;
use super::{Lanes, Pattern, Singular, vectorised};

/// The growth up to which the matching's pivots are taken. Partial pivoting reaches a tenth of it on dense matrices.
const FRESH_GROWTH: f64 = 1e4;

/// How much further the factors may grow before the pivots are chosen again. With `FRESH_GROWTH`, it leaves a backward
/// error of about 1e-10 at worst.
const GROWTH_MARGIN: f64 = 1e2;

/// How much new pivots may add to the fill before the columns are ordered again, which doubles the cost of the change.
const FILL_MARGIN: f64 = 1.2;

/// The factors of a square matrix. Clones share the analysis.
#[derive(Clone)]
pub struct Lu {
    layout: Arc<FactorLayout>,
    factors: Factors,
    growth_limit: f64,
    /// The most blocks that new pivots may need in the present order.
    room: usize,
}

impl Lu {
    /// Analyses and factors a matrix whose rows and columns may come in any order.
    pub fn new(pattern: &Pattern, values: &[f64]) -> Result<Lu, Singular> {
        assert_eq!((pattern.height, pattern.rows.len()), (pattern.width(), values.len()));
        Lu::analyse(pattern, values, match_rows(pattern, values)?)
    }

    /// Factors new values on the same pattern. It allocates only if the pivots have gone bad and are chosen again.
    /// After an error, solves mean nothing until a later call succeeds.
    pub fn refactor(&mut self, pattern: &Pattern, values: &[f64]) -> Result<(), Singular> {
        if self.factors.compute(&self.layout, values, self.growth_limit).is_ok() {
            return Ok(());
        }
        let matched = match_rows(pattern, values)?;
        let in_same_order = FactorLayout::within(self.room, pattern, &self.layout.order, &matched);
        *self = match in_same_order.and_then(|layout| Lu::factor(layout, values, FRESH_GROWTH).ok()) {
            Some(lu) => Lu { room: self.room, ..lu },
            None => Lu::analyse(pattern, values, matched)?,
        };
        Ok(())
    }

    fn analyse(pattern: &Pattern, values: &[f64], matched: Vec<u32>) -> Result<Lu, Singular> {
        let order = Order::new(pattern, &matched);
        Lu::factor(FactorLayout::new(pattern, &order, &matched), values, FRESH_GROWTH).or_else(|_| {
            let pivot_rows = choose_rows(pattern, values, &order.columns, matched)?;
            Lu::factor(FactorLayout::new(pattern, &order, &pivot_rows), values, f64::MAX)
        })
    }

    fn factor(layout: FactorLayout, values: &[f64], growth_limit: f64) -> Result<Lu, Singular> {
        let mut factors = Factors::new(&layout);
        let growth = factors.compute(&layout, values, growth_limit)?;
        Ok(Lu {
            growth_limit: GROWTH_MARGIN * growth.max(FRESH_GROWTH),
            room: (FILL_MARGIN * factors.blocks.len() as f64) as usize,
            layout: Arc::new(layout),
            factors,
        })
    }

    /// Overwrites `rhs` with the `x` of `A x = rhs`. `work` is scratch of the same length.
    pub fn solve(&self, rhs: &mut [f64], work: &mut [f64]) {
        gather(rhs, &self.layout.rows, work);
        self.factors.substitute(&self.layout, work);
        scatter(work, &self.layout.order.columns, rhs);
    }

    /// Solves `A x = rhs` in every lane, and hands each entry of `x` to `take`, with its column. `work` is scratch of
    /// the same length.
    pub fn solve_lanes(&self, rhs: &[Lanes], work: &mut [Lanes], mut take: impl FnMut(usize, Lanes)) {
        vectorised(
            #[inline(always)]
            || {
                gather(rhs, &self.layout.rows, work);
                self.factors.substitute_lanes(&self.layout, work);
                for (&value, &column) in work.iter().zip(&self.layout.order.columns) {
                    take(column as usize, value);
                }
            },
        );
    }

    /// Overwrites `rhs` with the `x` of `Aᵀ x = rhs`. `work` is scratch of the same length.
    pub fn solve_transposed(&self, rhs: &mut [f64], work: &mut [f64]) {
        gather(rhs, &self.layout.order.columns, work);
        self.factors.substitute_transposed(&self.layout, work);
        scatter(work, &self.layout.rows, rhs);
    }

    #[cfg(test)]
    pub(super) fn layout(&self) -> &Arc<FactorLayout> {
        &self.layout
    }
}

#[inline(always)]
fn gather<T: Copy>(from: &[T], indices: &[u32], to: &mut [T]) {
    for (to, &index) in to.iter_mut().zip(indices) {
        *to = from[index as usize];
    }
}

fn scatter(from: &[f64], indices: &[u32], to: &mut [f64]) {
    for (&from, &index) in from.iter().zip(indices) {
        to[index as usize] = from;
    }
}
