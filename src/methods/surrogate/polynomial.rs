//! An optimum as a polynomial of some known values, by Galerkin projection of its optimality conditions.

use rustc_hash::FxHashMap;

use crate::evaluate::batch::Batch;
use crate::evaluate::equations::Equations;
use crate::evaluate::projection::Projection;
use crate::evaluate::projection::basis::Basis;
use crate::ir::{Binary, Expr, Graph, Model, Origin, Var};
use crate::linalg::dot;
use crate::reformulate::{Kkt, kkt};
use crate::runtime::Control;
use crate::stats::{Family, MultiIndex, Rule, total_degree};

/// A variable, and the interval over which a polynomial is fitted.
#[derive(Clone, Copy)]
pub struct FitInterval {
    pub var: Var,
    pub lower: f64,
    pub upper: f64,
}

impl FitInterval {
    pub fn middle(self) -> f64 {
        (self.lower + self.upper) / 2.0
    }

    pub fn half_width(self) -> f64 {
        (self.upper - self.lower) / 2.0
    }
}

/// The optimality conditions of one optimum, compiled. Its outputs are the cost, and then any that were asked for.
pub struct KktSystem {
    pub batch: Batch,
    scales: Vec<f64>,
}

impl KktSystem {
    /// `x` is the optimum of `model`. There is none where the conditions do not fix it.
    pub fn at(model: &Model, origin: Origin, x: &[f64], inputs: &[Var], outputs: &[Expr]) -> Option<KktSystem> {
        let Kkt { model, anchor } = kkt(model, outputs[0], origin, x)?;
        let equations = Equations::compile(&model).ok()?;
        let mut start = model.start();
        start[anchor.index()] = 1.0;
        equations.solve(&mut start, &mut equations.newton().workspace()).ok()?;
        start[anchor.index()] = 0.0;
        let batch = Batch::compile(&model, &start, inputs, outputs).ok()?;
        let scales: Vec<f64> = batch.unknowns().iter().map(|&var| model.scale_of(var)).collect();
        (scales.is_empty() || batch.chord().is_some()).then_some(KktSystem { batch, scales })
    }

    /// The cost at each of some inputs, with the same constraints active.
    pub fn costs(&self, inputs: &[Vec<f64>]) -> Vec<f64> {
        let outputs = self.batch.outputs_at(&inputs.iter().map(Vec::as_slice).collect::<Vec<_>>());
        outputs.into_iter().map(|outputs| outputs.map_or(f64::NAN, |outputs| outputs[0])).collect()
    }

    /// Moves the nominal solution to the middle of the axes, which are its inputs, if it has one there.
    pub fn recentre(&mut self, axes: &[FitInterval]) -> bool {
        let mut x = self.batch.nominal().to_vec();
        for axis in axes.iter() {
            x[axis.var.index()] = axis.middle();
        }
        self.batch.recentre(x)
    }

    /// The polynomials of the first `count` outputs.
    pub fn project(
        &self,
        axes: &[FitInterval],
        degree: usize,
        indices: Vec<MultiIndex>,
        count: usize,
        control: &Control,
    ) -> Option<Vec<Polynomial>> {
        let families: Vec<Family> = axes.iter().map(|axis| Family::legendre(axis.lower, axis.upper, degree)).collect();
        let rule = Rule::new(&families, degree);
        let basis = Basis::new(families, indices);
        let inputs =
            |point: &[f64]| basis.families.iter().zip(point).map(|(family, xi)| family.mean + family.sd * xi).collect();
        let projection = Projection::new(&self.batch, &basis, &rule, inputs, self.scales.iter().copied());
        let coefficients = projection.outputs(&projection.solve(control)?, count);
        let of_output =
            |output: usize| Polynomial::of(axes, &basis, coefficients[output..].iter().step_by(count).copied());
        coefficients.iter().all(|c| c.is_finite()).then(|| (0..count).map(of_output).collect())
    }

    /// All terms up to a degree, but for the cross terms whose mixed derivatives add up to no more than `allowed` at a
    /// corner of the axes. Each derivative is a forward difference from the middle.
    pub fn pruned(&self, axes: &[FitInterval], degree: usize, allowed: f64) -> Vec<MultiIndex> {
        let all = total_degree(axes.len(), degree);
        if allowed == 0.0 {
            return all;
        }
        let node = |index: &MultiIndex| {
            let mut inputs: Vec<f64> = axes.iter().map(|axis| axis.middle()).collect();
            for &(k, steps) in index.iter() {
                inputs[k] += axes[k].half_width() * steps as f64 / degree as f64;
            }
            inputs
        };
        let costs: FxHashMap<&MultiIndex, f64> =
            all.iter().zip(self.costs(&all.iter().map(node).collect::<Vec<_>>())).collect();
        let size = |index: &MultiIndex| {
            let factors = |k: usize, order: usize| {
                let factorial = |n: usize| (1..=n).product::<usize>() as f64;
                let weight = move |steps: usize| {
                    (-1f64).powi(steps as i32) * (degree as f64).powi(order as i32)
                        / (factorial(steps) * factorial(order - steps))
                };
                (0..=order).map(move |steps| (k, steps, weight(steps))).collect()
            };
            let terms = products(index.iter().map(|&(k, order)| factors(k, order)));
            terms.iter().map(|(node, weight)| weight * costs[node]).sum::<f64>().abs()
        };
        let mut crossed: Vec<(f64, usize)> =
            all.iter().enumerate().filter(|it| it.1.len() > 1).map(|(at, index)| (size(index), at)).collect();
        crossed.sort_by(|a, b| a.0.total_cmp(&b.0));
        let mut is_kept = vec![true; all.len()];
        let mut dropped = 0.0;
        for (size, at) in crossed {
            dropped += size;
            is_kept[at] = dropped > allowed || dropped.is_nan();
        }
        all.iter().zip(is_kept).filter(|it| it.1).map(|it| it.0.clone()).collect()
    }
}

/// Multiplies out sums, each of powers of one value: its position, the power, and a weight.
fn products(sums: impl Iterator<Item = Vec<(usize, usize, f64)>>) -> Vec<(MultiIndex, f64)> {
    sums.fold(vec![(MultiIndex::new(), 1.0)], |terms, sum| {
        let times = |(index, weight): &(MultiIndex, f64), &(k, power, factor): &(usize, usize, f64)| {
            (index.iter().copied().chain((power > 0).then_some((k, power))).collect(), weight * factor)
        };
        terms.iter().flat_map(|term| sum.iter().map(move |part| times(term, part))).collect()
    })
}

/// In powers of the axes' values, each scaled to [-1, 1].
#[derive(Clone)]
pub struct Polynomial {
    pub axes: Vec<FitInterval>,
    terms: Vec<(MultiIndex, f64)>,
}

impl Polynomial {
    fn of(axes: &[FitInterval], basis: &Basis, coefficients: impl Iterator<Item = f64>) -> Polynomial {
        let mut terms = indexmap::IndexMap::<MultiIndex, f64>::new();
        let powers: Vec<Vec<Vec<f64>>> = basis.families.iter().map(Family::in_powers).collect();
        for (index, coefficient) in basis.indices.iter().zip(coefficients) {
            let sum = |&(k, degree): &(usize, usize)| {
                let stretch = axes[k].half_width() / basis.families[k].sd;
                let parts = powers[k][degree].iter().enumerate().filter(|part| *part.1 != 0.0);
                parts.map(|(power, weight)| (k, power, weight * stretch.powi(power as i32))).collect()
            };
            for (term, weight) in products(index.iter().map(sum)) {
                *terms.entry(term).or_default() += coefficient * weight;
            }
        }
        Polynomial { axes: axes.to_vec(), terms: terms.into_iter().collect() }
    }

    /// Its value, where `x` has all the model's variables.
    pub fn at(&self, x: &[f64]) -> f64 {
        let scaled: Vec<f64> =
            self.axes.iter().map(|axis| (x[axis.var.index()] - axis.middle()) / axis.half_width()).collect();
        let power = |index: &MultiIndex| index.iter().map(|&(k, power)| scaled[k].powi(power as i32)).product::<f64>();
        let (powers, weights): (Vec<f64>, Vec<f64>) =
            self.terms.iter().map(|(index, weight)| (power(index), *weight)).unzip();
        dot(&powers, &weights)
    }

    /// As an expression whose terms share no nodes, so that a few small kernels serve all of them.
    pub fn written(&self, graph: &mut Graph) -> Expr {
        let mut term = |(index, weight): &(MultiIndex, f64)| {
            let mut product = graph.constant(1.0);
            for axis in index.iter().flat_map(|&(k, power)| std::iter::repeat_n(self.axes[k], power)) {
                let own = graph.variable(axis.var);
                let centred = graph.shift(own, -axis.middle());
                let scaled = graph.scale(centred, axis.half_width().recip());
                product = graph.binary(Binary::Mul, product, scaled);
            }
            (product, *weight)
        };
        let terms: Vec<(Expr, f64)> = self.terms.iter().map(&mut term).collect();
        graph.sum(terms)
    }
}
