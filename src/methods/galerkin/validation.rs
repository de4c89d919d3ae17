//! The polynomials against exact solves, at random points that had no part in finding them.

use super::germ::Germ;
use crate::evaluate::batch::Batch;
use crate::evaluate::projection::basis::{Basis, gather};
use crate::evaluate::projection::{QuadratureSite, solve_exactly};
use crate::linalg::LANES;
use crate::stats::stream;

/// A region with 2% of the probability is missed once in 50 runs.
pub const POINTS: usize = 200;

/// The sizes of some errors.
#[derive(Clone, Copy, Default)]
pub struct Errors {
    pub largest: f64,
    sum: f64,
    count: usize,
}

impl Errors {
    pub fn with(self, error: f64) -> Errors {
        let size = if error.is_nan() { f64::INFINITY } else { error.abs() };
        Errors { largest: self.largest.max(size), sum: self.sum + size, count: self.count + 1 }
    }

    pub fn mean(self) -> f64 {
        self.sum / self.count as f64
    }
}

pub struct Validation {
    pub sites: Vec<QuadratureSite>,
    /// For each output.
    pub errors: Vec<Errors>,
    /// At how many of the sites no exact solution was found.
    pub unsolved: usize,
    /// All the variables of one exact solution.
    pub example: Option<Vec<f64>>,
}

impl Validation {
    pub fn run(batch: &Batch, germ: &Germ, basis: &Basis, coefficients: &[f64], seed: u64) -> Validation {
        let site = |at: usize| {
            let point = germ.draw(&mut stream(seed, at as u64));
            QuadratureSite { terms: basis.at(&point), inputs: germ.inputs_at(&point) }
        };
        let sites: Vec<QuadratureSite> = (0..POINTS).map(site).collect();
        let mut block = batch.block();
        let width = block.outputs.len();
        let anchored = basis.anchor(coefficients, width);
        let mut predicted = vec![0.0; width];
        let mut errors = vec![Errors::default(); width];
        let mut unsolved = POINTS;
        let mut example = None;
        for sites in sites.chunks(LANES) {
            let converged = solve_exactly(batch, sites, &mut block);
            for (lane, site) in sites.iter().enumerate().filter(|&(lane, _)| converged[lane]) {
                unsolved -= 1;
                example.get_or_insert_with(|| block.point(lane));
                gather(&site.terms, &anchored, &mut predicted);
                for ((errors, predicted), exact) in errors.iter_mut().zip(&predicted).zip(&block.outputs) {
                    *errors = errors.with(predicted - exact[lane]);
                }
            }
        }
        Validation { sites, errors, unsolved, example }
    }
}
