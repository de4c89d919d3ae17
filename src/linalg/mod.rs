//! Linear algebra: a sparse LU and LDLᵀ, made to be repeated on one pattern, and small dense matrices.

mod block;
mod dense;
mod factors;
mod lanes;
mod layout;
mod ldl;
mod lu;
mod matching;
mod ordering;
mod pattern;
mod pivoting;
mod saddle;
mod substitution;
#[cfg(test)]
mod tests;

pub use dense::{Square, add_multiple, add_multiple_inline, dot};
pub use lanes::{LANES, Lanes, vectorised};
pub use ldl::{Ldl, SymbolicLdl};
pub use lu::Lu;
pub use pattern::Pattern;
pub use pivoting::independent_rows;
pub use saddle::Saddle;

/// The matrix is singular to working precision, or holds a value that is not finite.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Singular {
    /// A column that found no pivot.
    pub column: usize,
}

/// Stands for "no such index" in a table of indices.
const NONE: u32 = u32::MAX;

/// The inverse of a permutation.
fn inverse(permutation: &[u32]) -> Vec<u32> {
    let mut inverse = vec![0; permutation.len()];
    for (from, &to) in permutation.iter().enumerate() {
        inverse[to as usize] = from as u32;
    }
    inverse
}
