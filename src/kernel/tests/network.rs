//! A model with much repetition: the polar power flow equations of a random network.

use super::{Random, TestSystem};
use crate::ir::{Binary, Expr, Graph, Unary, Var};
use crate::kernel::code::Engine;
use crate::kernel::{Derivatives, System, clif};

fn combine(graph: &mut Graph, terms: [(f64, Expr); 3]) -> Expr {
    let [a, b, c] = terms.map(|(factor, expr)| graph.scale(expr, factor));
    let sum = graph.binary(Binary::Add, a, b);
    graph.binary(Binary::Add, sum, c)
}

/// Node `i` has the magnitude `2i` and the angle `2i + 1`. Every sixth magnitude is known, as is the first angle.
fn network(nodes: usize, edges: usize, with_ratings: bool) -> (TestSystem, Vec<f64>) {
    let mut random = Random(7);
    let mut model = TestSystem::default();
    let graph = &mut model.graph;
    let x: Vec<Expr> = (0..2 * nodes as u32).map(|k| graph.variable(Var(k))).collect();
    let mut balances: Vec<Expr> = x.iter().map(|_| graph.constant(random.between(-1.0, 1.0))).collect();
    let mut squares = vec![None; nodes];
    let mut ratings = Vec::new();
    for edge in 0..edges {
        let i = edge * nodes / edges;
        let j = (i + 1 + random.below((nodes - 1).min(200))) % nodes;
        let g = if edge % 10 == 3 { 0.0 } else { random.between(0.5, 2.0) };
        let b = random.between(-9.0, -3.0);
        let product = graph.binary(Binary::Mul, x[2 * i], x[2 * j]);
        let difference = graph.binary(Binary::Sub, x[2 * i + 1], x[2 * j + 1]);
        let angle = graph.shift(difference, if edge % 7 == 0 { 0.1 } else { 0.0 });
        let [cos, sin] = [Unary::Cos, Unary::Sin].map(|op| {
            let wave = graph.unary(op, angle);
            graph.binary(Binary::Mul, product, wave)
        });
        for (end, sign) in [(i, 1.0), (j, -1.0)] {
            let square = *squares[end].get_or_insert_with(|| graph.unary(Unary::Square, x[2 * end]));
            let p = combine(graph, [(g, square), (-g, cos), (-b * sign, sin)]);
            let q = combine(graph, [(-b, square), (b, cos), (-g * sign, sin)]);
            balances[2 * end] = graph.binary(Binary::Sub, balances[2 * end], q);
            balances[2 * end + 1] = graph.binary(Binary::Sub, balances[2 * end + 1], p);
            if with_ratings {
                let [p, q] = [p, q].map(|flow| graph.unary(Unary::Square, flow));
                ratings.push(graph.binary(Binary::Add, p, q));
            }
        }
    }
    model.unknowns = (2..2 * nodes as u32).filter(|k| k % 12 != 0).map(Var).collect();
    let rows: Vec<Expr> = model.unknowns.iter().map(|var| balances[var.index()]).chain(ratings).collect();
    for row in rows {
        model.add_row(row);
    }
    (model, (0..2 * nodes).map(|k| random.between(-0.1, 0.1) + f64::from(k % 2 == 0)).collect())
}

#[test]
fn a_network_matches_finite_differences() {
    for with_ratings in [false, true] {
        let (model, x) = network(14, 24, with_ratings);
        let weights: Vec<f64> = (0..model.rows.len()).map(|row| (row as f64).sin()).collect();
        model.check(&x, &weights);
    }
}

#[test]
fn templates_do_not_grow_with_the_network() {
    for with_ratings in [false, true] {
        for nodes in [60, 2000] {
            let system = network(nodes, 2 * nodes, with_ratings).0.compile(Engine::Tape, Derivatives::None);
            // Squares, lossy edges, and lossless edges with both of their atoms or only one.
            assert!(system.families.len() <= 4);
            // One instance for each edge, and for each node but the first, which has no rows.
            assert_eq!(system.families.iter().map(|family| family.instances()).sum::<usize>(), 3 * nodes - 1);
        }
    }
}

#[test]
fn systems_share_their_code_across_threads() {
    let compile = |nodes| network(nodes, 2 * nodes, false).0.compile(Engine::of_host(), Derivatives::None);
    let small: System = compile(30);
    let large: System = std::thread::spawn(move || compile(90)).join().unwrap();
    assert_eq!(std::sync::Arc::ptr_eq(&small.kernels[0], &large.kernels[0]), small.kernels[0].is_compiled());
}

#[test]
fn templates_are_shown() {
    let (model, _) = network(14, 24, false);
    let text = model.compile(Engine::Tape, Derivatives::None).describe(&|var| format!("v[{}]", var.0));
    let template = "template 1: 21 instances, interpreted
  t0 = x0 * x1
  t1 = x2 - x3 + c0
  a0 = t0 * cos(t1)
  a1 = t0 * sin(t1)
  with x0 = v[0], ";
    assert!(text.contains(template), "{text}");
    if Engine::of_host() != Engine::Tape {
        assert!(clif(&model.graph, &model.rows, &model.unknowns).unwrap().contains("function %template3"));
    }
}
