//! Kinks, values that are not numbers, and extremes of size.

use super::{Random, TestSystem, assert_close, engines, hessian, jacobian, residual};
use crate::ir::{Binary, Expr, Graph, Unary, Var};
use crate::kernel::Derivatives;
use crate::kernel::code::Engine;

/// Checks the one row of a model in two unknowns. The Hessian is `[xx, xy, yy]`.
#[track_caller]
fn assert_at(model: &TestSystem, x: [f64; 2], value: f64, slope: [f64; 2], [xx, xy, yy]: [f64; 3]) {
    for engine in engines() {
        let system = model.compile(engine, Derivatives::Second);
        let (values, slopes) = jacobian(&system, &x);
        assert_close(&[values, slopes.concat()], &[vec![value], slope.to_vec()], 1e-15);
        assert_close(&hessian(&system, &x, &[1.0]), &[vec![xx, xy], vec![0.0, yy]], 1e-15);
    }
}

fn sum(graph: &mut Graph, count: u32, term: impl Fn(&mut Graph, Expr) -> Expr) -> Expr {
    (0..count).fold(graph.constant(0.0), |sum, k| {
        let variable = graph.variable(Var(k));
        let term = term(graph, variable);
        graph.binary(Binary::Add, sum, term)
    })
}

#[test]
fn a_branch_not_taken_does_not_leak() {
    // y · (if 0 < x then y·√x else x²)
    let model = TestSystem::of(|graph, [x, y]| {
        let zero = graph.constant(0.0);
        let root = graph.unary(Unary::Sqrt, x);
        let square = graph.unary(Unary::Square, x);
        let positive = graph.binary(Binary::Less, zero, x);
        let product = graph.binary(Binary::Mul, y, root);
        let chosen = graph.select(positive, product, square);
        graph.binary(Binary::Mul, y, chosen)
    });
    assert_at(&model, [-3.0, 2.0], 18.0, [-12.0, 9.0], [4.0, -6.0, 0.0]);
    assert_at(&model, [-3.0, 0.0], 0.0, [0.0, 9.0], [0.0, -6.0, 0.0]);
    assert_at(&model, [0.0, 2.0], 0.0, [0.0, 0.0], [4.0, 0.0, 0.0]);
    let model = TestSystem::of(|graph, [x, y]| {
        let logarithm = graph.unary(Unary::Log, x);
        graph.binary(Binary::Max, logarithm, y)
    });
    assert_at(&model, [0.0, 2.0], 2.0, [0.0, 1.0], [0.0; 3]);
    for engine in engines() {
        assert!(residual(&model.compile(engine, Derivatives::None), &[-1.0, 2.0])[0].is_nan());
    }
}

#[test]
fn kinks_follow_their_conventions() {
    let binary = |op| TestSystem::of(|graph, [x, y]| graph.binary(op, x, y));
    assert_at(&binary(Binary::Hypot), [0.0, 0.0], 0.0, [0.0; 2], [0.0; 3]);
    assert_at(&binary(Binary::Hypot), [0.0, 2.0], 2.0, [0.0, 1.0], [0.5, 0.0, 0.0]);
    assert_at(&binary(Binary::Min), [1.0, 1.0], 1.0, [1.0, 0.0], [0.0; 3]);
    assert_at(&binary(Binary::Equal), [1.0, 1.0], 1.0, [0.0; 2], [0.0; 3]);
    assert_at(&binary(Binary::Pow), [0.0, 2.0], 0.0, [0.0; 2], [2.0, 0.0, 0.0]);
    assert_at(&TestSystem::of(|graph, [x, _]| graph.unary(Unary::Abs, x)), [0.0, 0.0], 0.0, [0.0; 2], [0.0; 3]);
    assert_at(&TestSystem::of(|graph, [x, _]| graph.power(x, 3.0)), [-2.0, 0.0], -8.0, [12.0, 0.0], [-12.0, 0.0, 0.0]);
}

#[test]
fn a_zero_coefficient_adds_neither_nan_nor_pattern() {
    let mut model = TestSystem::of(|graph, [x, y]| graph.binary(Binary::Div, x, y));
    let idle = model.graph.scale(model.rows[0].atoms[0].0, 0.0);
    model.add_row(idle);
    for engine in engines() {
        let system = model.compile(engine, Derivatives::First);
        let values = residual(&system, &[0.0, 0.0]);
        assert!(values[0].is_nan() && values[1] == 0.0);
        assert_eq!(system.pattern().rows, [0, 0]);
    }
}

#[test]
fn a_long_sum_has_a_gradient_of_linear_size() {
    const COUNT: u32 = 30_000;
    let mut model = TestSystem { unknowns: (0..COUNT).map(Var).collect(), ..TestSystem::default() };
    let squares = sum(&mut model.graph, COUNT, |graph, x| graph.unary(Unary::Square, x));
    let norm = model.graph.unary(Unary::Sqrt, squares);
    model.add_row(norm);
    let x: Vec<f64> = (0..COUNT).map(|k| f64::from(k).cos()).collect();
    let system = model.compile(Engine::of_host(), Derivatives::First);
    assert!(system.first().kernels[0].program.size() < 8 * x.len());
    let norm = model.evaluate(&x)[0];
    assert_close(&jacobian(&system, &x).1, &[x.iter().map(|x| x / norm).collect()], 1e-15);

    // Known variables take no part in a large Hessian.
    model.unknowns.truncate(2);
    let found = hessian(&model.compile(Engine::of_host(), Derivatives::Second), &x, &[1.0]);
    assert_close(&[vec![found[0][1] * norm.powi(3)]], &[vec![-x[0] * x[1]]], 1e-12);
}

#[test]
fn hessians_are_structurally_sparse() {
    const COUNT: u32 = 3_000;
    let mut model = TestSystem { unknowns: (0..=COUNT).map(Var).collect(), ..TestSystem::default() };
    let waves = sum(&mut model.graph, COUNT, |graph, x| graph.unary(Unary::Sin, x));
    let last = model.graph.variable(Var(COUNT));
    let product = model.graph.binary(Binary::Mul, waves, last);
    model.add_row(product);
    assert_eq!(model.compile(Engine::of_host(), Derivatives::Second).hessian_pattern().rows.len(), 2 * COUNT as usize);
}

#[test]
fn systems_may_lack_rows_or_unknowns() {
    let empty = TestSystem::default().compile(Engine::of_host(), Derivatives::Second);
    assert_eq!(jacobian(&empty, &[]), (vec![], vec![]));
    let known = TestSystem { unknowns: vec![], ..TestSystem::of(|graph, [x, y]| graph.binary(Binary::Mul, x, y)) };
    known.check(&[2.0, 3.0], &[1.0]);
}

#[test]
#[should_panic(expected = "must hold every variable")]
fn a_short_buffer_is_refused() {
    let model = TestSystem::of(|graph, [x, y]| graph.binary(Binary::Mul, x, y));
    residual(&model.compile(Engine::of_host(), Derivatives::None), &[1.0]);
}

#[test]
fn sines_and_cosines_are_accurate() {
    let mut random = Random(3);
    let mut angles = vec![0.0, 1e-300, 1e6, -1.000001e6, 1e22, f64::MAX];
    for size in [1e-3, 0.8, 7.0, 1e3, 1e6, 1e12] {
        angles.extend((0..20_000).map(|_| random.between(-size, size)));
    }
    angles.extend((1..600_000).step_by(7).map(|k| f64::from(k) * std::f64::consts::FRAC_PI_2));
    for (op, engine) in engines().into_iter().flat_map(|engine| [(Unary::Sin, engine), (Unary::Cos, engine)]) {
        let system = TestSystem::of(|graph, [x]| graph.unary(op, x)).compile(engine, Derivatives::None);
        for &angle in &angles {
            let ulps = residual(&system, &[angle])[0].to_bits().abs_diff(op.apply(angle).to_bits());
            assert!(ulps <= if angle.abs() < 0.78 { 1 } else { 2 }, "{op:?}({angle}) is off by {ulps} ulps");
        }
        assert!([f64::NAN, f64::INFINITY].iter().all(|&angle| residual(&system, &[angle])[0].is_nan()));
    }
}
