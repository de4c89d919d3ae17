//! Measures, from the polynomials of their arguments.
//!
//! In an orthonormal basis the mean is the first coefficient, and a covariance is the inner product of the others.
//! No polynomial follows a jump or a corner, so where an argument has one, the smooth values below it are expanded, and
//! the rest is evaluated on samples of those.

use indexmap::IndexSet;

use super::germ::Germ;
use crate::evaluate::projection::basis::{Basis, gather};
use crate::ir::{Binary, Expr, Measure, MeasureKind, Model, Node, Unary};
use crate::results::Pictures;
use crate::runtime::parallel;
use crate::stats::Empirical;
use crate::stats::{Bins, stream};

/// They give a probability to 0.0016 or better.
const SAMPLES: usize = 100_000;
/// Enough for a smooth histogram.
const DRAWN_SAMPLES: usize = 20_000;
/// 800 MB. With many arguments, there are fewer samples.
const MOST_KEPT_VALUES: usize = 100_000_000;
/// The samples of one job: some milliseconds of work.
const CHUNK: usize = 2_000;

/// What the measures need.
pub struct Wanted<'m> {
    model: &'m Model,
    measures: Vec<&'m Measure>,
    /// For each node, whether it has a jump or a corner in it.
    is_rough: Vec<bool>,
    /// The values that get a polynomial.
    pub expanded: IndexSet<Expr>,
    /// The arguments of the measures that are sampled.
    sampled: IndexSet<Expr>,
}

impl<'m> Wanted<'m> {
    pub fn new(model: &'m Model, measures: Vec<&'m Measure>) -> Wanted<'m> {
        let mut is_rough = Vec::<bool>::with_capacity(model.graph.len());
        for node in (0..model.graph.len() as u32).map(|at| model.graph[Expr(at)]) {
            use Binary::{Equal, Less, LessEqual, Max, Min};
            let breaks = matches!(
                node,
                Node::Select(..) | Node::Unary(Unary::Abs, _) | Node::Binary(Min | Max | Less | LessEqual | Equal, ..)
            );
            is_rough.push(breaks || node.operands().any(|of| is_rough[of.index()]));
        }
        let mut wanted = Wanted { model, measures, is_rough, expanded: IndexSet::new(), sampled: IndexSet::new() };
        let arguments = || wanted.measures.iter().flat_map(|measure| measure.arguments());
        let below = wanted.rough_nodes(arguments()).into_iter().flat_map(|expr| model.graph[expr].operands());
        let below = below.filter(|&expr| model.graph.as_constant(expr).is_none());
        wanted.expanded = arguments().chain(below).filter(|expr| !wanted.is_rough[expr.index()]).collect();
        wanted.sampled =
            wanted.measures.iter().filter(|one| wanted.is_sampled(one)).flat_map(|one| one.arguments()).collect();
        wanted
    }

    fn rough_nodes(&self, roots: impl Iterator<Item = Expr>) -> Vec<Expr> {
        let nodes = self.model.graph.nodes_in(roots.filter(|root| self.is_rough[root.index()]));
        nodes.into_iter().filter(|expr| self.is_rough[expr.index()]).collect()
    }

    fn is_sampled(&self, measure: &Measure) -> bool {
        matches!(measure.kind, MeasureKind::Quantile(_) | MeasureKind::Cvar(_))
            || measure.arguments().any(|of| self.is_rough[of.index()])
    }

    /// How many samples of the polynomials are drawn.
    pub fn samples(&self) -> usize {
        MOST_KEPT_VALUES.checked_div(self.sampled.len()).map_or(0, |most| most.clamp(1, SAMPLES))
    }

    /// The coefficients of the expanded value at this position.
    pub fn polynomial(&self, coefficients: &[f64], at: usize) -> Vec<f64> {
        column(coefficients, at, self.expanded.len()).collect()
    }

    /// Sets the variable of each measure.
    pub fn fill(&self, germ: &Germ, basis: &Basis, coefficients: &[f64], x: &mut [f64]) {
        let chunks = self.sample(germ, basis, coefficients, &self.sampled, self.samples());
        let position = |set: &IndexSet<Expr>, of: Expr| set.get_index_of(&of).expect("it is wanted");
        let samples = |of: Expr| -> Vec<f64> {
            let at = position(&self.sampled, of);
            chunks.iter().flat_map(|chunk| column(chunk, at, self.sampled.len())).collect()
        };
        for measure in &self.measures {
            let moments = |of: Expr| match self.is_sampled(measure) {
                true => Moments::of_samples(samples(of)),
                false => Moments::of_polynomial(self.polynomial(coefficients, position(&self.expanded, of))),
            };
            x[measure.var.index()] = match measure.kind {
                MeasureKind::Std => moments(measure.of).sd(),
                MeasureKind::Correlation(other) => moments(measure.of).correlation(&moments(other)),
                MeasureKind::Quantile(level) => Empirical::equally_weighted(&samples(measure.of)).quantile(level),
                MeasureKind::Cvar(level) => Empirical::equally_weighted(&samples(measure.of)).cvar(level),
                _ => moments(measure.of).mean,
            };
        }
    }

    /// Adds histograms of samples of the polynomials.
    pub fn draw(&self, germ: &Germ, basis: &Basis, coefficients: &[f64], x: &[f64], pictures: &mut Pictures) {
        let values: IndexSet<Expr> = self.measures.iter().map(|measure| measure.of).collect();
        let count = DRAWN_SAMPLES.min(MOST_KEPT_VALUES / values.len().max(1));
        let mut bins = vec![Bins::default(); values.len()];
        for (at, value) in self.sample(germ, basis, coefficients, &values, count).into_iter().flatten().enumerate() {
            bins[at % values.len()].add(value, 1.0);
        }
        pictures.add_histograms(self.model, &self.measures, values.into_iter().zip(&bins), x);
    }

    /// Tables with a row of `values` for each of `count` samples.
    fn sample(
        &self,
        germ: &Germ,
        basis: &Basis,
        coefficients: &[f64],
        values: &IndexSet<Expr>,
        count: usize,
    ) -> Vec<Vec<f64>> {
        let graph = &self.model.graph;
        let width = self.expanded.len();
        let anchored = basis.anchor(coefficients, width);
        let rough = self.rough_nodes(values.iter().copied());
        let constants = || (0..graph.len() as u32).map(|at| graph.as_constant(Expr(at)).unwrap_or(0.0)).collect();
        parallel::map(count.div_ceil(CHUNK), constants, |nodes: &mut Vec<f64>, chunk| {
            let mut table = Vec::new();
            let mut row = vec![0.0; width];
            for sample in chunk * CHUNK..count.min((chunk + 1) * CHUNK) {
                gather(&basis.at(&germ.draw(&mut stream(self.model.seed, sample as u64))), &anchored, &mut row);
                for (expr, &value) in self.expanded.iter().zip(&row) {
                    nodes[expr.index()] = value;
                }
                for &expr in &rough {
                    nodes[expr.index()] = graph[expr].evaluate(|of| nodes[of.index()], &[]);
                }
                table.extend(values.iter().map(|expr| nodes[expr.index()]));
            }
            table
        })
    }
}

fn column(table: &[f64], at: usize, width: usize) -> impl Iterator<Item = f64> {
    table.iter().skip(at).step_by(width).copied()
}

pub struct Moments {
    pub mean: f64,
    /// Inner products of these are covariances.
    deviations: Vec<f64>,
}

impl Moments {
    pub fn of_polynomial(mut coefficients: Vec<f64>) -> Moments {
        Moments { mean: coefficients.remove(0), deviations: coefficients }
    }

    fn of_samples(values: Vec<f64>) -> Moments {
        let count = values.len() as f64;
        let mean = values.iter().sum::<f64>() / count;
        Moments { mean, deviations: values.into_iter().map(|value| (value - mean) / count.sqrt()).collect() }
    }

    fn covariance(&self, other: &Moments) -> f64 {
        self.deviations.iter().zip(&other.deviations).fold(0.0, |sum, (a, b)| sum + a * b)
    }

    pub fn sd(&self) -> f64 {
        self.covariance(self).sqrt()
    }

    fn correlation(&self, other: &Moments) -> f64 {
        (self.covariance(other) / (self.sd() * other.sd())).clamp(-1.0, 1.0)
    }
}
