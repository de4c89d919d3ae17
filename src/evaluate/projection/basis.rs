//! Products of orthonormal polynomials, `Ψ_α(ξ) = Π ψ_αᵢ(ξᵢ)`, for any list of multi-indices.
//!
//! Sums are taken in the anchored basis `Φ_β = Π (ψ_βᵢ(ξᵢ) - ψ_βᵢ(0))`, over the `βᵢ > 0`. Most coordinates of a sparse
//! rule's node are 0, so nearly all `Φ_β` vanish there, whatever the distributions: 20 of 286 are left for a cubic in
//! 10 values.
//!
//! A table of coefficients has a row of `width` numbers for each term.

use indexmap::IndexSet;

use crate::linalg::{add_multiple_inline, vectorised};
use crate::stats::{Family, MultiIndex};

/// Some anchored terms, each with a factor.
pub type Combination = Vec<(usize, f64)>;

pub struct Basis {
    pub families: Vec<Family>,
    /// The first is the constant.
    pub indices: Vec<MultiIndex>,
    /// Each term, in the anchored ones.
    anchored: Vec<Combination>,
    /// Each anchored term but the constant is an earlier one, times one of the factors of all families and degrees.
    products: Vec<(usize, usize)>,
    /// `ψ(0)` for each of those factors.
    centres: Vec<f64>,
}

impl Basis {
    /// The families all reach the same degree.
    pub fn new(families: Vec<Family>, indices: Vec<MultiIndex>) -> Basis {
        let centres: Vec<f64> = families.iter().flat_map(|family| family.values(0.0)).collect();
        let mut products = IndexSet::new();
        let anchor = |index: &MultiIndex| {
            let mut parts = vec![(0, 1.0)];
            for &(value, degree) in index {
                let factor = value * families[value].a.len() + degree;
                for at in 0..parts.len() {
                    parts.push((products.insert_full((parts[at].0, factor)).0 + 1, parts[at].1));
                    parts[at].1 *= centres[factor];
                }
                parts.retain(|&(_, weight)| weight != 0.0);
            }
            parts
        };
        let anchored = indices.iter().map(anchor).collect();
        Basis { families, indices, anchored, products: products.into_iter().collect(), centres }
    }

    /// The anchored terms that do not vanish at a point.
    pub fn at(&self, point: &[f64]) -> Combination {
        let plain = self.families.iter().zip(point).flat_map(|(family, &xi)| family.values(xi));
        let factors: Vec<f64> = plain.zip(&self.centres).map(|(value, centre)| value - centre).collect();
        let mut values = vec![1.0; self.products.len() + 1];
        for (at, &(earlier, factor)) in self.products.iter().enumerate() {
            values[at + 1] = values[earlier] * factors[factor];
        }
        values.into_iter().enumerate().filter(|&(_, value)| value != 0.0).collect()
    }

    pub fn anchored_zeros(&self, width: usize) -> Vec<f64> {
        vec![0.0; (self.products.len() + 1) * width]
    }

    /// The same polynomials, in the anchored basis.
    pub fn anchor(&self, coefficients: &[f64], width: usize) -> Vec<f64> {
        let mut table = self.anchored_zeros(width);
        for (term, parts) in self.anchored.iter().enumerate() {
            scatter(parts, &coefficients[term * width..][..width], &mut table);
        }
        table
    }

    /// Inner products with each term, from those with each anchored one.
    pub fn inner_products(&self, table: &[f64], width: usize) -> Vec<f64> {
        let mut products = vec![0.0; self.indices.len() * width];
        for (term, parts) in self.anchored.iter().enumerate() {
            gather(parts, table, &mut products[term * width..][..width]);
        }
        products
    }
}

/// Sets `row` to a combination of the table's rows.
pub fn gather(combination: &[(usize, f64)], table: &[f64], row: &mut [f64]) {
    row.fill(0.0);
    vectorised(
        #[inline(always)]
        || {
            for &(term, factor) in combination {
                add_multiple_inline(row, factor, &table[term * row.len()..]);
            }
        },
    );
}

/// The transpose of [`gather`]: adds multiples of `row` to the table's rows.
pub fn scatter(combination: &[(usize, f64)], row: &[f64], table: &mut [f64]) {
    vectorised(
        #[inline(always)]
        || {
            for &(term, factor) in combination {
                add_multiple_inline(&mut table[term * row.len()..], factor, row);
            }
        },
    );
}
