//! Random graphs with every kind of node.

use super::{Random, TestSystem};
use crate::ir::{Binary, Expr, Node, Unary, Var};

const VARIABLES: usize = 5;
/// Nodes keep this far from kinks and poles, where differences say nothing.
const MARGIN: f64 = 0.05;

const UNARY: [Unary; 11] = {
    use Unary::*;
    [Square, Abs, Sqrt, Exp, Log, Sin, Cos, Tan, Asin, Acos, Atan]
};
const BINARY: [Binary; 11] = {
    use Binary::*;
    [Add, Sub, Mul, Div, Pow, Min, Max, Hypot, Less, LessEqual, Equal]
};

fn random_node(model: &mut TestSystem, pool: &[Expr], random: &mut Random) -> Expr {
    let graph = &mut model.graph;
    let [a, b, c] = [(); 3].map(|()| random.pick(pool));
    let number = random.between(-2.0, 2.0);
    match random.below(16) {
        0 => graph.constant(number),
        1 => graph.variable(Var(random.below(VARIABLES) as u32)),
        2 => graph.scale(a, number),
        3 => graph.shift(a, number),
        4 => graph.power(a, random.pick(&[3.0, -1.0, 1.5, number])),
        5 => {
            let condition = graph.binary(Binary::Less, a, b);
            graph.select(condition, b, c)
        }
        6..=10 => graph.unary(random.pick(&UNARY), a),
        _ => graph.binary(random.pick(&BINARY), a, b),
    }
}

fn is_smooth(model: &TestSystem, expr: Expr, x: &[f64]) -> bool {
    let values = model.graph.evaluate(x);
    let value = |expr: Expr| values[expr.index()];
    let differ = |a: f64, b: f64| (a - b).abs() > MARGIN;
    let node_is_smooth = |node| match node {
        Node::Unary(Unary::Asin | Unary::Acos, a) => differ(value(a).abs(), 1.0),
        Node::Unary(Unary::Abs | Unary::Sqrt | Unary::Log, a) | Node::Power(a, _) => differ(value(a), 0.0),
        Node::Binary(Binary::Pow, a, _) => value(a) > MARGIN,
        Node::Binary(Binary::Div | Binary::Hypot, _, b) => differ(value(b), 0.0),
        Node::Binary(Binary::Add | Binary::Sub | Binary::Mul, ..) => true,
        Node::Binary(_, a, b) => differ(value(a), value(b)),
        _ => true,
    };
    let condition = if let Node::Select(condition, ..) = model.graph[expr] { condition } else { expr };
    value(expr).abs() < 5.0 && node_is_smooth(model.graph[expr]) && node_is_smooth(model.graph[condition])
}

fn random_model(x: &[f64], random: &mut Random) -> TestSystem {
    let mut model = TestSystem::default();
    let mut pool: Vec<Expr> = (0..VARIABLES as u32).map(|k| model.graph.variable(Var(k))).collect();
    while pool.len() < 24 {
        let expr = random_node(&mut model, &pool[pool.len().saturating_sub(8)..], random);
        if is_smooth(&model, expr, x) {
            pool.push(expr);
        }
    }
    for _ in 0..1 + random.below(5) {
        let mut row = random.pick(&pool);
        for _ in 0..random.below(5) {
            let term = model.graph.scale(random.pick(&pool[12..]), random.pick(&[0.0, 1.0, -0.7, 2.5]));
            row = model.graph.binary(Binary::Add, row, term);
        }
        model.add_row(row);
    }
    model.unknowns = [3, 0, 4, 1, 2].into_iter().filter(|_| random.below(5) > 0).map(Var).collect();
    model
}

#[test]
fn random_graphs_match_the_interpreter_and_finite_differences() {
    let mut random = Random(1);
    for _ in 0..150 {
        let x = [(); VARIABLES].map(|()| random.between(-1.0, 1.5));
        let model = random_model(&x, &mut random);
        let weights: Vec<f64> = model.rows.iter().map(|_| random.between(-2.0, 2.0)).collect();
        model.check(&x, &weights);
    }
}
