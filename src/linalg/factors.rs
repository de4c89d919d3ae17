//! The numbers in `L` and `U`: left-looking elimination with fixed pivots, in 2×2 blocks.
//!
//! The factors are exact for some `A + E` with `|E| ≲ ε |L| |U|` (Higham, 2002, theorem 9.3). So call the 1-norm of a
//! column of `|L| |U|` its mass. The growth of the column is its mass over its 1-norm in `A`, and a pivot below `ε`
//! times the mass is only rounding error.

use super::Singular;
use super::block::{Block2x2, Pivots, Vector2};
use super::layout::FactorLayout;

/// A pivot this small beside its column's mass may be a zero, off by a few roundings.
const NOISE: f64 = 4.0 * f64::EPSILON;

/// Every method takes the layout that `new` was given.
#[derive(Clone)]
pub struct Factors {
    /// In the order of the layout's slots. Those on the diagonal are packed `Pivots`.
    pub blocks: Vec<Block2x2>,
    /// The 1-norms of the columns of `L`.
    lower_norms: Vec<Vector2>,
    /// The slot of each row in the column being eliminated.
    slot_of: Vec<u32>,
}

impl Factors {
    pub fn new(layout: &FactorLayout) -> Factors {
        let slots = layout.blocks.rows.len();
        let n = layout.blocks.height;
        Factors { blocks: vec![Block2x2::default(); slots], lower_norms: vec![[0.0; 2]; n], slot_of: vec![0; n] }
    }

    /// Factors `values` and returns the largest growth, or stops at a column with no pivot or with growth over `limit`.
    pub fn compute(&mut self, layout: &FactorLayout, values: &[f64], limit: f64) -> Result<f64, Singular> {
        assert_eq!(values.len(), layout.destinations.len());
        assert_eq!((self.blocks.len(), self.slot_of.len()), (layout.blocks.rows.len(), layout.blocks.height));
        #[cfg(target_arch = "x86_64")]
        if is_x86_feature_detected!("avx2") {
            // SAFETY: the processor has AVX2.
            return unsafe { self.eliminate_with_avx2(layout, values, limit) };
        }
        self.eliminate(layout, values, limit)
    }

    /// The same operations in wider registers, and so the same results to the last bit.
    #[cfg(target_arch = "x86_64")]
    #[target_feature(enable = "avx2")]
    fn eliminate_with_avx2(&mut self, layout: &FactorLayout, values: &[f64], limit: f64) -> Result<f64, Singular> {
        self.eliminate(layout, values, limit)
    }

    #[inline(always)]
    fn eliminate(&mut self, layout: &FactorLayout, values: &[f64], limit: f64) -> Result<f64, Singular> {
        self.load(layout, values);
        let mut largest = 0.0;
        for column in 0..layout.blocks.height {
            let norms = self.open_column(layout, column);
            let above = self.update_column(layout, column);
            let (pivots, rest) = self.divide_column(layout, column);
            for side in 0..2 {
                let mass = above[side] + rest[side];
                let growth = mass / norms[side];
                // Written so that NaN fails, and so does a pivot whose reciprocal overflows.
                let sound = growth <= limit && pivots[side].abs() > NOISE * mass + f64::MIN_POSITIVE;
                if !sound {
                    return Err(Singular {
                        column: layout.order.columns[layout.steps[column][side] as usize] as usize,
                    });
                }
                largest = if growth > largest { growth } else { largest };
            }
        }
        Ok(largest)
    }

    #[inline(always)]
    fn load(&mut self, layout: &FactorLayout, values: &[f64]) {
        let blocks = &mut self.blocks[..];
        blocks.fill(Block2x2::default());
        let entries = blocks.as_mut_ptr().cast::<f64>();
        for (&destination, &value) in layout.destinations.iter().zip(values) {
            // SAFETY: a block is four numbers, a destination is below four times the layout's slots, and `compute`
            // checked that `blocks` has that many slots.
            unsafe { entries.add(destination as usize).write(value) };
        }
        for &slot in &layout.padded {
            blocks[slot as usize].0[3] = 1.0;
        }
    }

    /// Notes where the column keeps each row, and returns its 1-norms in `A`.
    #[inline(always)]
    fn open_column(&mut self, layout: &FactorLayout, column: usize) -> Vector2 {
        let rows = &layout.blocks.rows[..];
        let blocks = &self.blocks[..];
        let slot_of = &mut self.slot_of[..];
        let mut sum = Block2x2::default();
        for slot in layout.blocks.slots(column) {
            slot_of[rows[slot] as usize] = slot as u32;
            sum = sum.plus(blocks[slot].abs());
        }
        sum.column_sums()
    }

    /// Applies the earlier columns, which completes the blocks above the diagonal. Returns the mass that they bring.
    #[inline(always)]
    fn update_column(&mut self, layout: &FactorLayout, column: usize) -> Vector2 {
        let rows = &layout.blocks.rows[..];
        let blocks = &mut self.blocks[..];
        let slot_of = &self.slot_of[..];
        let mut mass = Block2x2::default();
        for slot in layout.upper(column) {
            let earlier = rows[slot] as usize;
            let upper = Pivots::unpack(blocks[layout.diagonal[earlier] as usize]).divide_left(blocks[slot]);
            blocks[slot] = upper;
            mass = mass.plus(upper.abs().scale_rows(self.lower_norms[earlier]));
            for source in layout.lower(earlier) {
                // SAFETY: `compute` checked that `blocks` has the layout's slots and `slot_of` its rows, and `slot_of`
                // only ever holds slots.
                unsafe {
                    let target = *slot_of.get_unchecked(*rows.get_unchecked(source) as usize) as usize;
                    let updated = blocks.get_unchecked(target).minus_product(blocks.get_unchecked(source), upper);
                    *blocks.get_unchecked_mut(target) = updated;
                }
            }
        }
        mass.column_sums()
    }

    /// Factors the diagonal block and divides those below by it. Returns the pivots and the rest of the mass.
    #[inline(always)]
    fn divide_column(&mut self, layout: &FactorLayout, column: usize) -> (Vector2, Vector2) {
        let diagonal = &mut self.blocks[layout.diagonal[column] as usize];
        let (pivots, [p, q]) = Pivots::of(*diagonal);
        *diagonal = pivots.pack();
        let mut sum = Block2x2([1.0, pivots.l.abs(), 0.0, 1.0]);
        for block in &mut self.blocks[layout.lower(column)] {
            *block = pivots.divide_right(*block);
            sum = sum.plus(block.abs());
        }
        self.lower_norms[column] = sum.column_sums();
        ([p, q], Block2x2([p, 0.0, pivots.u, q]).abs().transposed_times(sum.column_sums()))
    }
}
