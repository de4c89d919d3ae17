//! Dense vectors and square matrices, for problems of a few hundred unknowns.

use std::ops::{Index, IndexMut};

use super::{LANES, vectorised};

pub fn dot(a: &[f64], b: &[f64]) -> f64 {
    let length = a.len().min(b.len());
    let (a, a_rest) = a[..length].as_chunks::<LANES>();
    let (b, b_rest) = b[..length].as_chunks::<LANES>();
    let mut sums = [0.0; LANES];
    vectorised(
        #[inline(always)]
        || a.iter().zip(b).for_each(|(a, b)| (0..LANES).for_each(|lane| sums[lane] += a[lane] * b[lane])),
    );
    sums.iter().sum::<f64>() + a_rest.iter().zip(b_rest).map(|(a, b)| a * b).sum::<f64>()
}

/// `to ← to + factor · from`
pub fn add_multiple(to: &mut [f64], factor: f64, from: &[f64]) {
    if factor != 0.0 {
        vectorised(
            #[inline(always)]
            || add_multiple_inline(to, factor, from),
        );
    }
}

/// The same for a loop that is [`vectorised`] as a whole.
#[inline(always)]
pub fn add_multiple_inline(to: &mut [f64], factor: f64, from: &[f64]) {
    for (to, from) in to.iter_mut().zip(from) {
        *to += factor * from;
    }
}

/// Stored by rows, which an index gives.
#[derive(Clone, Debug)]
pub struct Square {
    size: usize,
    values: Vec<f64>,
}

impl Square {
    pub fn zeros(size: usize) -> Square {
        Square { size, values: vec![0.0; size * size] }
    }

    pub fn size(&self) -> usize {
        self.size
    }

    /// Two rows, of which the first is the earlier.
    pub fn rows_mut(&mut self, first: usize, second: usize) -> (&mut [f64], &mut [f64]) {
        let (before, after) = self.values.split_at_mut(second * self.size);
        (&mut before[first * self.size..][..self.size], &mut after[..self.size])
    }

    /// Adds `weight · v vᵀ` to the lower triangle.
    pub fn add_outer(&mut self, weight: f64, v: &[f64]) {
        for i in 0..v.len() {
            add_multiple(&mut self[i][..=i], weight * v[i], v);
        }
    }

    /// The `L` of `L Lᵀ = self + shift · I`, from the lower triangle, if that is safely positive definite.
    pub fn cholesky(&self, shift: f64) -> Option<Square> {
        let mut lower = Square::zeros(self.size);
        for i in 0..self.size {
            for j in 0..i {
                let (above, row) = lower.rows_mut(j, i);
                row[j] = (self[i][j] - dot(&row[..j], above)) / above[j];
            }
            let pivot = self[i][i] + shift - dot(&lower[i][..i], &lower[i]);
            lower[i][i] = (pivot > shift / 2.0).then(|| pivot.sqrt())?;
        }
        Some(lower)
    }

    /// The inverse of a lower triangle.
    pub fn inverse_of_lower(&self) -> Square {
        let mut inverse = Square::zeros(self.size);
        for i in 0..self.size {
            inverse[i][i] = self[i][i].recip();
            for k in 0..i {
                let (above, row) = inverse.rows_mut(k, i);
                add_multiple(&mut row[..=k], -self[i][k] / self[i][i], above);
            }
        }
        inverse
    }
}

impl Index<usize> for Square {
    type Output = [f64];

    fn index(&self, row: usize) -> &[f64] {
        &self.values[row * self.size..][..self.size]
    }
}

impl IndexMut<usize> for Square {
    fn index_mut(&mut self, row: usize) -> &mut [f64] {
        &mut self.values[row * self.size..][..self.size]
    }
}
