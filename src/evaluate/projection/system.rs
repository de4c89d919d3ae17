//! Galerkin projection of a compiled square system `F(x, ξ) = 0` (Ghanem and Spanos, 1991; Xiu, 2010, chapter 6).
//!
//! With `x(ξ) = x₀ + Σ c_α Ψ_α(ξ)`, the coefficients solve `R_β(c) = E[F(x(ξ), ξ) Ψ_β(ξ)] = 0` for every term `β`, with
//! the mean taken by a quadrature rule. The Jacobian has the blocks `E[J(ξ) Ψ_α Ψ_β]`. Were `J` constant they would be
//! `J₀` on the diagonal and zero off it, so the one factorisation at the nominal solution preconditions all terms.

use std::array::from_fn;

use super::anderson;
use super::basis::{Basis, Combination, gather, scatter};
use crate::evaluate::batch::{Batch, LaneBlock};
use crate::linalg::{LANES, Lanes};
use crate::runtime::Control;
use crate::stats::Rule;

/// A value of `ξ`, as the basis and the system see it.
pub struct QuadratureSite {
    pub terms: Combination,
    pub inputs: Vec<f64>,
}

pub struct Projection<'a> {
    batch: &'a Batch,
    basis: &'a Basis,
    nodes: Vec<QuadratureSite>,
    weights: &'a [f64],
    /// The size of each unknown, which is the unit of its coefficients.
    sizes: Vec<f64>,
}

/// The unknowns as polynomials.
pub struct ChaosExpansion {
    anchored: Vec<f64>,
    pub iterations: usize,
}

/// How well an expansion meets the equations at some sites.
#[derive(Default)]
pub struct Misfit {
    /// The largest scaled residual at each.
    pub residuals: Vec<f64>,
    /// At how many a complementarity is not in its nominal mode.
    pub switched: usize,
}

impl<'a> Projection<'a> {
    /// `inputs` gives the batch's inputs at a value of `ξ`, and `scales` has one for each of its unknowns.
    pub fn new(
        batch: &'a Batch,
        basis: &'a Basis,
        rule: &'a Rule,
        inputs: impl Fn(&[f64]) -> Vec<f64>,
        scales: impl Iterator<Item = f64>,
    ) -> Projection<'a> {
        let nodes =
            rule.nodes.iter().map(|node| QuadratureSite { terms: basis.at(node), inputs: inputs(node) }).collect();
        let sizes = batch.nominal_unknowns().zip(scales).map(|(value, scale)| value.abs().max(scale)).collect();
        Projection { batch, basis, nodes, weights: &rule.weights, sizes }
    }

    pub fn nodes(&self) -> &[QuadratureSite] {
        &self.nodes
    }

    /// Iterates from the nominal solution, and failing that from a fit to exact solves at the nodes.
    pub fn solve(&self, control: &Control) -> Option<ChaosExpansion> {
        let width = self.sizes.len();
        let from = |start| anderson::solve(start, |c| (!control.should_stop()).then(|| self.step(c)).flatten());
        let (c, iterations) = from(vec![0.0; self.basis.indices.len() * width]).or_else(|| from(self.fit(control)?))?;
        Some(ChaosExpansion { anchored: self.basis.anchor(&c, width), iterations })
    }

    /// `J₀⁻¹ R_β(c)` for each term.
    fn step(&self, c: &[f64]) -> Option<Vec<f64>> {
        let width = self.sizes.len();
        if width == 0 {
            return Some(Vec::new());
        }
        let chord = self.batch.chord()?;
        let anchored = self.basis.anchor(c, width);
        let mut steps = self.project(width, |sites, block, residual| {
            self.substitute(&anchored, sites, block);
            self.batch.residual(block, residual);
        });
        let mut scratch = vec![0.0; width];
        for step in steps.chunks_mut(width) {
            chord.divide(step, &mut scratch);
            for (step, size) in step.iter_mut().zip(&self.sizes) {
                *step /= size;
            }
        }
        Some(steps)
    }

    fn fit(&self, control: &Control) -> Option<Vec<f64>> {
        let mut solved = true;
        let c = self.project(self.sizes.len(), |sites, block, moves| {
            solved &= !control.should_stop() && solve_exactly(self.batch, sites, block) == [true; LANES];
            let unknowns = self.batch.unknowns().iter().zip(self.batch.nominal_unknowns()).zip(&self.sizes);
            for (moved, ((var, nominal), size)) in moves.iter_mut().zip(unknowns) {
                *moved = (block.x[var.index()] - Lanes::splat(nominal)) * size.recip();
            }
        });
        solved.then_some(c)
    }

    /// The coefficients of the batch's outputs.
    pub fn outputs(&self, expansion: &ChaosExpansion, width: usize) -> Vec<f64> {
        // Taken from its first value, an output that never moves has a spread of exactly 0.
        let mut firsts: Option<Vec<f64>> = None;
        let mut coefficients = self.project(width, |sites, block, outputs| {
            self.substitute(&expansion.anchored, sites, block);
            self.batch.finish(block);
            let firsts = firsts.get_or_insert_with(|| block.outputs.iter().map(|value| value[0]).collect());
            for ((output, &value), &first) in outputs.iter_mut().zip(&block.outputs).zip(&*firsts) {
                *output = value - Lanes::splat(first);
            }
        });
        for (mean, first) in coefficients.iter_mut().zip(firsts.unwrap_or_default()) {
            *mean += first;
        }
        coefficients
    }

    pub fn misfit(&self, expansion: &ChaosExpansion, sites: &[QuadratureSite]) -> Misfit {
        let mut block = self.batch.block();
        let mut misfit = Misfit::default();
        let mut residual = vec![Lanes::default(); self.sizes.len()];
        for sites in sites.chunks(LANES) {
            self.substitute(&expansion.anchored, sites, &mut block);
            let (largest, settled) = self.batch.residual(&block, &mut residual);
            misfit.residuals.extend(&largest.0[..sites.len()]);
            misfit.switched += settled[..sites.len()].iter().filter(|&&settled| !settled).count();
        }
        misfit
    }

    /// `E[f Ψ_β]` for each term, where `f` gives `width` values at each of a block of nodes.
    fn project(&self, width: usize, mut f: impl FnMut(&[QuadratureSite], &mut LaneBlock, &mut [Lanes])) -> Vec<f64> {
        let mut block = self.batch.block();
        let mut sums = self.basis.anchored_zeros(width);
        let mut values = vec![Lanes::default(); width];
        let mut row = vec![0.0; width];
        for (sites, weights) in self.nodes.chunks(LANES).zip(self.weights.chunks(LANES)) {
            f(sites, &mut block, &mut values);
            for (lane, (site, weight)) in sites.iter().zip(weights).enumerate() {
                for (entry, value) in row.iter_mut().zip(&values) {
                    *entry = weight * value[lane];
                }
                scatter(&site.terms, &row, &mut sums);
            }
        }
        self.basis.inner_products(&sums, width)
    }

    /// Puts the inputs and `x(ξ)` of each site in a lane.
    fn substitute(&self, anchored: &[f64], sites: &[QuadratureSite], block: &mut LaneBlock) {
        let width = self.sizes.len();
        let mut moves = vec![0.0; LANES * width];
        for (lane, site) in sites.iter().enumerate() {
            gather(&site.terms, anchored, &mut moves[lane * width..][..width]);
            self.batch.set_inputs(block, lane, &site.inputs);
        }
        self.batch.start(block);
        for (j, (var, &size)) in self.batch.unknowns().iter().zip(&self.sizes).enumerate() {
            block.x[var.index()] += Lanes(from_fn(|lane| moves[lane * width + j])) * size;
        }
    }
}

/// Solves a block of sites with no polynomial, and tells which lanes converged.
pub fn solve_exactly(batch: &Batch, sites: &[QuadratureSite], block: &mut LaneBlock) -> [bool; LANES] {
    for (lane, site) in sites.iter().enumerate() {
        batch.set_inputs(block, lane, &site.inputs);
    }
    batch.solve(block);
    block.converged
}
