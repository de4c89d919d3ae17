//! A dense, strictly convex quadratic program, by the dual active-set method of Goldfarb and Idnani (1983):
//! `min ½ xᵀ G x + aᵀ x` subject to `nᵢᵀ x ≤ bᵢ` and bounds.
//!
//! It starts at the unconstrained minimum, and takes in one broken constraint at a time. So a bound that is tightened
//! later costs a few steps of `O(n²)`, where an interior-point method would factor a dense matrix a dozen times.

use std::rc::Rc;

use crate::linalg::{Square, add_multiple, dot};

/// A row or a bound is broken by more than this. Both come scaled to about 1.
const BROKEN: f64 = 1e-10;
/// A normal of which less than this share lies outside the active ones' span depends on them.
const DEPENDENT: f64 = 1e-9;
/// Each sweep takes in at most this many of the worst constraints, as those mend many of the others.
const SWEEP: usize = 24;
/// Rounding could make it cycle. It ordinarily takes under three steps for each unknown.
const STEPS_PER_UNKNOWN: usize = 60;

/// `slope · x ≤ limit`
pub struct DenseRow {
    pub slope: Vec<f64>,
    pub limit: f64,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum QpConstraint {
    Row(usize),
    Lower(usize),
    Upper(usize),
}

#[derive(Clone)]
pub struct Quadratic {
    rows: Rc<[DenseRow]>,
    pub bounds: Vec<(f64, f64)>,
    pub x: Vec<f64>,
    /// With their multipliers.
    pub active: Vec<(QpConstraint, f64)>,
    /// Its rows are orthonormal under `G`, and the first span `G⁻¹ N` for the active normals `N`.
    basis: Square,
    /// The columns of the upper triangle `basis · N`.
    triangle: Vec<Vec<f64>>,
}

impl Quadratic {
    /// At the unconstrained minimum. `factor` is the Cholesky factor of `G`.
    pub fn new(factor: &Square, gradient: &[f64], rows: Rc<[DenseRow]>, bounds: Vec<(f64, f64)>) -> Quadratic {
        let basis = factor.inverse_of_lower();
        let mut x = vec![0.0; factor.size()];
        for k in 0..x.len() {
            add_multiple(&mut x, -dot(&basis[k], gradient), &basis[k]);
        }
        Quadratic { rows, bounds, x, active: Vec::new(), basis, triangle: Vec::new() }
    }

    fn excess(&self, side: QpConstraint) -> f64 {
        match side {
            QpConstraint::Row(i) => dot(&self.rows[i].slope, &self.x) - self.rows[i].limit,
            QpConstraint::Lower(j) => self.bounds[j].0 - self.x[j],
            QpConstraint::Upper(j) => self.x[j] - self.bounds[j].1,
        }
    }

    /// Goes on to the optimum, trying the `likely` constraints first. Tells whether there is one.
    pub fn solve(&mut self, likely: &[QpConstraint]) -> bool {
        let bounds = (0..self.x.len()).flat_map(|j| [(QpConstraint::Lower(j), 1.0), (QpConstraint::Upper(j), 1.0)]);
        let length = |row: &DenseRow| dot(&row.slope, &row.slope).sqrt();
        let sides: Vec<(QpConstraint, f64)> =
            (0..).map(QpConstraint::Row).zip(self.rows.iter().map(length)).chain(bounds).collect();
        let mut next = likely.to_vec();
        let mut steps_left = STEPS_PER_UNKNOWN * (self.x.len() + 1);
        loop {
            let is_open = |this: &Self, side| this.active.iter().all(|active| active.0 != side);
            for side in next {
                if self.excess(side) > BROKEN && is_open(self, side) && !self.take_in(side, &mut steps_left) {
                    return false;
                }
            }
            let distance = |&(side, length): &(QpConstraint, f64)| {
                let excess = self.excess(side);
                (excess > BROKEN && is_open(self, side)).then_some((side, excess / length))
            };
            let mut broken: Vec<(QpConstraint, f64)> = sides.iter().filter_map(distance).collect();
            if broken.is_empty() {
                return self.x.iter().all(|value| value.is_finite());
            }
            broken.sort_by(|a, b| b.1.total_cmp(&a.1));
            next = broken.into_iter().take(SWEEP).map(|(side, _)| side).collect();
        }
    }

    /// Raises a constraint's multiplier until it holds, and lets go of those whose own reach zero on the way.
    fn take_in(&mut self, side: QpConstraint, steps_left: &mut usize) -> bool {
        let entry = |k: usize| match side {
            QpConstraint::Row(i) => dot(&self.basis[k], &self.rows[i].slope),
            QpConstraint::Lower(j) => -self.basis[k][j],
            QpConstraint::Upper(j) => self.basis[k][j],
        };
        let mut normal: Vec<f64> = (0..self.x.len()).map(entry).collect();
        let mut multiplier: f64 = 0.0;
        while *steps_left > 0 {
            *steps_left -= 1;
            let count = self.active.len();
            let mut falls = normal[..count].to_vec();
            for (k, column) in self.triangle.iter().enumerate().rev() {
                falls[k] /= column[k];
                let fall = falls[k];
                add_multiple(&mut falls[..k], -fall, column);
            }
            let ratios = falls.iter().zip(&self.active).map(|(&fall, active)| (active.1.max(0.0) / fall, fall));
            let blocking = ratios.enumerate().filter(|(_, it)| it.1 > 0.0).min_by(|a, b| a.1.0.total_cmp(&b.1.0));
            let outside = dot(&normal[count..], &normal[count..]);
            let is_free = outside > DEPENDENT * DEPENDENT * dot(&normal, &normal);
            let full = if is_free { self.excess(side) / outside } else { f64::INFINITY };
            let length = blocking.map_or(full, |(_, (ratio, _))| ratio.min(full));
            if !length.is_finite() {
                return false;
            }
            let mut direction = vec![0.0; normal.len()];
            for (k, &component) in normal.iter().enumerate().skip(count) {
                add_multiple(&mut direction, component, &self.basis[k]);
            }
            add_multiple(&mut self.x, if is_free { -length } else { 0.0 }, &direction);
            for (active, fall) in self.active.iter_mut().zip(falls) {
                active.1 -= length * fall;
            }
            multiplier += length;
            match blocking.filter(|_| length < full) {
                Some((leaving, _)) => self.let_go(leaving, &mut normal),
                None => {
                    self.reflect(normal, direction);
                    self.active.push((side, multiplier));
                    return true;
                }
            }
        }
        false
    }

    /// Turns the free rows of the basis so that only the first of them meets a normal (Householder).
    fn reflect(&mut self, mut normal: Vec<f64>, mut direction: Vec<f64>) {
        let count = self.active.len();
        let pivot = -dot(&normal[count..], &normal[count..]).sqrt().copysign(normal[count]);
        add_multiple(&mut direction, -pivot, &self.basis[count]);
        normal[count] -= pivot;
        let weight = (pivot * normal[count]).recip();
        for (k, component) in normal.iter().enumerate().skip(count) {
            add_multiple(&mut self.basis[k], weight * component, &direction);
        }
        normal.truncate(count);
        normal.push(pivot);
        self.triangle.push(normal);
    }

    /// Removes an active constraint, and restores the triangle by rotations (Givens), which `normal` follows.
    fn let_go(&mut self, leaving: usize, normal: &mut [f64]) {
        self.active.remove(leaving);
        self.triangle.remove(leaving);
        for k in leaving..self.triangle.len() {
            let (a, b) = (self.triangle[k][k], self.triangle[k][k + 1]);
            let (cos, sin) = (a / a.hypot(b), b / a.hypot(b));
            let turned = |a: f64, b: f64| (cos * a + sin * b, cos * b - sin * a);
            for column in self.triangle[k..].iter_mut().map(Vec::as_mut_slice).chain([&mut *normal]) {
                (column[k], column[k + 1]) = turned(column[k], column[k + 1]);
            }
            self.triangle[k].pop();
            let (first, second) = self.basis.rows_mut(k, k + 1);
            for (a, b) in first.iter_mut().zip(second) {
                (*a, *b) = turned(*a, *b);
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use rand::RngExt;

    use super::*;

    /// The optimality conditions prove an optimum of a convex program, so they are the truth to test against.
    #[test]
    fn random_programs_meet_the_optimality_conditions() {
        for seed in 0..200 {
            let mut rng = crate::stats::stream(seed, 0);
            let size = rng.random_range(1..12);
            let mut vector = || (0..size).map(|_| rng.random_range(-1.0..1.0)).collect::<Vec<f64>>();
            let mut g = Square::zeros(size);
            let gradient = vector();
            let inside = vector();
            for _ in 0..size / 2 {
                g.add_outer(1.0, &vector());
            }
            let row = |k: usize| {
                let slope = vector();
                DenseRow { limit: dot(&slope, &inside) + 0.1 * (k % 3) as f64, slope }
            };
            let rows: Rc<[DenseRow]> = (0..3 * size).map(row).collect();
            let factor = g.cholesky(0.01).unwrap();
            let mut program = Quadratic::new(&factor, &gradient, rows.clone(), vec![(-1.0, 1.0); size]);
            assert!(program.solve(&[]), "seed {seed}");
            let x = &program.x;
            let bent = |i: usize| (0..size).map(|j| g[i.max(j)][i.min(j)] * x[j]).sum::<f64>() + 0.01 * x[i];
            let mut left: Vec<f64> = (0..size).map(|i| bent(i) + gradient[i]).collect();
            for &(side, multiplier) in &program.active {
                assert!(multiplier > -1e-9 && program.excess(side).abs() < 1e-8, "seed {seed}");
                match side {
                    QpConstraint::Row(i) => add_multiple(&mut left, multiplier, &rows[i].slope),
                    QpConstraint::Lower(j) => left[j] -= multiplier,
                    QpConstraint::Upper(j) => left[j] += multiplier,
                }
            }
            assert!(dot(&left, &left) < 1e-14, "seed {seed}");
            assert!((0..rows.len()).all(|i| program.excess(QpConstraint::Row(i)) < 1e-8), "seed {seed}");
        }
    }

    #[test]
    fn a_row_beyond_the_bounds_leaves_no_point() {
        let rows = Rc::from([DenseRow { slope: vec![1.0, 1.0], limit: -3.0 }]);
        let factor = Square::zeros(2).cholesky(1.0).unwrap();
        assert!(!Quadratic::new(&factor, &[0.0, 0.0], rows, vec![(-1.0, 1.0); 2]).solve(&[]));
    }
}
