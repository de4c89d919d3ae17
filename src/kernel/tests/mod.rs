//! Kernels against the graph's interpreter, finite differences and closed forms, on every engine.

mod edges;
mod network;
mod random;

use super::code::Engine;
use super::jit::Products;
use super::{Derivatives, System};
use crate::ir::{Expr, Form, Graph, Var};
use crate::linalg::{LANES, Lanes, Pattern};

type Dense = Vec<Vec<f64>>;

fn engines() -> Vec<Engine> {
    let mut engines = vec![Engine::Tape];
    if Engine::of_host() != Engine::Tape {
        engines.extend([Engine::Jit(Products::Rounded), Engine::of_host()]);
    }
    engines
}

/// SplitMix64.
struct Random(u64);

impl Random {
    fn between(&mut self, low: f64, high: f64) -> f64 {
        self.0 = self.0.wrapping_add(0x9e3779b97f4a7c15);
        let z = (self.0 ^ (self.0 >> 30)).wrapping_mul(0xbf58476d1ce4e5b9);
        let z = (z ^ (z >> 27)).wrapping_mul(0x94d049bb133111eb);
        low + (high - low) * ((z ^ (z >> 31)) >> 11) as f64 / (1u64 << 53) as f64
    }

    fn below(&mut self, count: usize) -> usize {
        self.between(0.0, count as f64) as usize
    }

    fn pick<T: Copy>(&mut self, choices: &[T]) -> T {
        choices[self.below(choices.len())]
    }
}

#[derive(Default)]
struct TestSystem {
    graph: Graph,
    rows: Vec<Form>,
    unknowns: Vec<Var>,
}

impl TestSystem {
    /// One row in `N` unknowns.
    fn of<const N: usize>(row: impl FnOnce(&mut Graph, [Expr; N]) -> Expr) -> TestSystem {
        let mut model = TestSystem { unknowns: (0..N as u32).map(Var).collect(), ..TestSystem::default() };
        let variables = std::array::from_fn(|k| model.graph.variable(Var(k as u32)));
        let row = row(&mut model.graph, variables);
        model.add_row(row);
        model
    }

    fn add_row(&mut self, expr: Expr) {
        self.rows.push(Form::of(&self.graph, expr));
    }

    fn compile(&self, engine: Engine, derivatives: Derivatives) -> System {
        System::compile_for(engine, &self.graph, &self.rows, &self.unknowns, derivatives).unwrap()
    }

    fn evaluate(&self, x: &[f64]) -> Vec<f64> {
        let nodes = self.graph.evaluate(x);
        self.rows.iter().map(|row| row.evaluate(x, &nodes)).collect()
    }

    /// Central differences of `f`, by column.
    fn differences(&self, x: &[f64], f: impl Fn(&[f64]) -> Vec<f64>) -> Dense {
        const STEP: f64 = 1e-6;
        let column = |var: &Var| {
            let [above, below] = [STEP, -STEP].map(|step| {
                let mut moved = x.to_vec();
                moved[var.index()] += step;
                f(&moved)
            });
            above.iter().zip(below).map(|(above, below)| (above - below) / (2.0 * STEP)).collect()
        };
        self.unknowns.iter().map(column).collect()
    }

    /// Checks each lane of a block of nearby points against the kernels for one.
    fn check_lanes(&self, system: &System, x: &[f64]) {
        let near = |&value: &f64| Lanes(std::array::from_fn(|lane| value * (1.0 + 1e-4 * lane as f64)));
        let block: Vec<Lanes> = x.iter().map(near).collect();
        let mut rows = vec![Lanes::splat(f64::NAN); self.rows.len()];
        system.residual_lanes(&block, &mut rows);

        for lane in 0..LANES {
            let of = |all: &[Lanes]| all.iter().map(|value| value[lane]).collect::<Vec<f64>>();
            assert_close(&[of(&rows)], &[jacobian(system, &of(&block)).0], 1e-12);
        }
    }

    /// Checks values against the interpreter, and each order of derivatives against differences of the one before.
    fn check(&self, x: &[f64], weights: &[f64]) {
        for engine in engines() {
            let system = self.compile(engine, Derivatives::Second);
            if engine != Engine::Tape {
                assert!(system.kernels.iter().all(|kernel| kernel.is_compiled()));
            }
            let (with_jacobian, slopes) = jacobian(&system, x);
            assert_close(&[residual(&system, x), with_jacobian], &[self.evaluate(x), self.evaluate(x)], 1e-11);
            assert_close(&slopes, &self.differences(x, |x| self.evaluate(x)), 1e-6);
            self.check_lanes(&system, x);
            let weigh = |column: &Vec<f64>| column.iter().zip(weights).map(|(slope, weight)| slope * weight).sum();
            let mut curvatures = self.differences(x, |x| jacobian(&system, x).1.iter().map(weigh).collect());
            for (j, column) in curvatures.iter_mut().enumerate() {
                column[..j].fill(0.0);
            }
            assert_close(&hessian(&system, x, weights), &curvatures, 1e-6);
        }
    }
}

fn residual(system: &System, x: &[f64]) -> Vec<f64> {
    let mut out = vec![f64::NAN; system.residual_len()];
    system.residual(x, &mut out);
    out
}

fn jacobian(system: &System, x: &[f64]) -> (Vec<f64>, Dense) {
    let mut out = vec![f64::NAN; system.residual_len()];
    let mut values = vec![f64::NAN; system.jacobian_len()];
    system.jacobian(x, &mut out, &mut values);
    (out, dense(system.pattern(), &values))
}

fn hessian(system: &System, x: &[f64], weights: &[f64]) -> Dense {
    let mut values = vec![f64::NAN; system.hessian_len()];
    system.hessian(x, weights, &mut values);
    dense(system.hessian_pattern(), &values)
}

fn dense(pattern: &Pattern, values: &[f64]) -> Dense {
    let column = |j| {
        assert!(pattern.rows[pattern.slots(j)].is_sorted_by(|a, b| a < b));
        let mut column = vec![0.0; pattern.height];
        for slot in pattern.slots(j) {
            column[pattern.rows[slot] as usize] = values[slot];
        }
        column
    };
    (0..pattern.width()).map(column).collect()
}

#[track_caller]
fn assert_close(found: &[Vec<f64>], expected: &[Vec<f64>], tolerance: f64) {
    let found = found.concat();
    let expected = expected.concat();
    assert_eq!(found.len(), expected.len());
    let scale = expected.iter().fold(1.0, |scale, value| value.abs().max(scale));
    for (found, expected) in found.iter().zip(expected) {
        assert!((found - expected).abs() <= tolerance * scale, "found {found}, expected {expected}");
    }
}
