//! Weights from pairwise comparisons, as in Saaty's analytic hierarchy process.
//!
//! Entry `a_ij` says how many times as much criterion `i` matters as `j`. The weights are the principal eigenvector,
//! `A w = λ w`. Judgements that all agree give `λ = n`, and the consistency ratio is `(λ - n) / (n - 1)` over the mean
//! of that index for random judgements.

/// Saaty's random index, for 1 criterion and up.
const RANDOM_INDEX: [f64; 15] = [0.0, 0.0, 0.58, 0.9, 1.12, 1.24, 1.32, 1.41, 1.45, 1.49, 1.51, 1.48, 1.56, 1.57, 1.59];
pub const MOST_CRITERIA: usize = RANDOM_INDEX.len();
/// The power 2^60 leaves only the principal eigenvector, however near the next eigenvalue is.
const SQUARINGS: usize = 60;

pub struct Priorities {
    /// They add up to 1.
    pub weights: Vec<f64>,
    pub consistency_ratio: f64,
}

impl Priorities {
    /// Of a positive, reciprocal matrix with from 1 to [`MOST_CRITERIA`] rows.
    pub fn of(matrix: &[Vec<f64>]) -> Priorities {
        let n = matrix.len();
        let power = (0..SQUARINGS).fold(matrix.to_vec(), |power, _| normalised_square(&power));
        let weights: Vec<f64> = power.iter().map(|row| row.iter().sum()).collect();
        let eigenvalue: f64 = matrix.iter().flat_map(|row| row.iter().zip(&weights).map(|(a, w)| a * w)).sum();
        // Two criteria cannot disagree, and rounded reciprocals can leave λ just under n.
        let index = if n > 2 { (eigenvalue - n as f64).max(0.0) / (n - 1) as f64 / RANDOM_INDEX[n - 1] } else { 0.0 };
        Priorities { weights, consistency_ratio: index }
    }
}

/// The square of a matrix, scaled so that its entries add up to 1.
fn normalised_square(a: &[Vec<f64>]) -> Vec<Vec<f64>> {
    let entry = |i: usize, j: usize| (0..a.len()).map(|k| a[i][k] * a[k][j]).sum::<f64>();
    let mut square: Vec<Vec<f64>> = (0..a.len()).map(|i| (0..a.len()).map(|j| entry(i, j)).collect()).collect();
    let total: f64 = square.iter().flatten().sum();
    for entry in square.iter_mut().flatten() {
        *entry /= total;
    }
    square
}
