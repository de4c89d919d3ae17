//! Anderson's acceleration of `c ← c - s(c)` (Walker and Ni, 2011). On a linear problem it is GMRES.
//!
//! Each iterate is the mix of the earlier ones whose step is least, by a running Gram-Schmidt of the steps' changes.

use crate::linalg::{add_multiple, dot};

/// A step this small beside the coefficients is far below the error of any truncated expansion.
const TOLERANCE: f64 = 1e-9;
/// A sparse rule's large weights of both signs magnify rounding, so a step this small may fall no further.
const ROUNDING: f64 = 1e-7;
/// Older changes say little of a nonlinear problem, and each takes two copies of the coefficients.
const DEPTH: usize = 12;
/// Mild uncertainty takes under ten.
const MOST_ITERATIONS: usize = 300;
/// A step this many times the least so far shows an iterate that has left the region of the solution.
const ASTRAY: f64 = 1e4;
/// With less than this share of its length left, a change lies in the span of the earlier ones.
const DEPENDENT: f64 = 1e-7;

#[derive(Default)]
struct AndersonMemory {
    /// Orthonormal changes of the step, each with the change of `c - s` that goes with it.
    changes: Vec<(Vec<f64>, Vec<f64>)>,
    last: Option<(Vec<f64>, Vec<f64>)>,
}

impl AndersonMemory {
    fn next(&mut self, mut c: Vec<f64>, step: Vec<f64>) -> Vec<f64> {
        add_multiple(&mut c, -1.0, &step);
        if let Some((mut of_step, mut of_image)) = self.last.take() {
            add_multiple(&mut of_step, -1.0, &step);
            add_multiple(&mut of_image, -1.0, &c);
            self.remember(of_step, of_image);
        }
        let image = c.clone();
        for (of_step, of_image) in &self.changes {
            add_multiple(&mut c, -dot(of_step, &step), of_image);
        }
        self.last = Some((step, image));
        c
    }

    fn remember(&mut self, mut of_step: Vec<f64>, mut of_image: Vec<f64>) {
        if self.changes.len() == DEPTH {
            self.changes.clear();
        }
        let whole = dot(&of_step, &of_step).sqrt();
        for (earlier_step, earlier_image) in &self.changes {
            let shared = dot(earlier_step, &of_step);
            add_multiple(&mut of_step, -shared, earlier_step);
            add_multiple(&mut of_image, -shared, earlier_image);
        }
        let left = dot(&of_step, &of_step).sqrt();
        if left > DEPENDENT * whole {
            let factor = left.recip();
            for value in of_step.iter_mut().chain(&mut of_image) {
                *value *= factor;
            }
            self.changes.push((of_step, of_image));
        } else {
            self.changes.clear();
        }
    }
}

/// The coefficients at which the step vanishes, and how many steps were found. `step` gives `None` to give up.
pub fn solve(mut c: Vec<f64>, mut step: impl FnMut(&[f64]) -> Option<Vec<f64>>) -> Option<(Vec<f64>, usize)> {
    let mut history = AndersonMemory::default();
    let mut best = Vec::new();
    let mut least = f64::INFINITY;
    for iteration in 1..=MOST_ITERATIONS {
        let step = step(&c)?;
        let length = dot(&step, &step).sqrt();
        if !length.is_finite() || length > ASTRAY * least {
            if best.is_empty() {
                return None;
            }
            for (c, best) in c.iter_mut().zip(&best) {
                *c = (*c + best) / 2.0;
            }
            continue;
        }
        let is_within = |share: f64| step.iter().zip(&c).all(|(step, c)| step.abs() <= share * c.abs().max(1.0));
        if is_within(if length < least { TOLERANCE } else { ROUNDING }) {
            return Some((history.next(c, step), iteration));
        }
        if length < least {
            least = length;
            best.clone_from(&c);
        }
        c = history.next(c, step);
    }
    None
}
