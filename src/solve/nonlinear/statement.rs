//! A problem's squares, cones and pairs as smooth forms.

use std::f64::consts::SQRT_2;

use crate::ir::{Binary, Bound, Cone, ConeKind, Expr, Form, Graph, Pair, Problem, Unary, magnitude};

/// A norm gains an entry of this share of its size, which rounds off its kink well within the tolerance on rows.
const ROUNDING: f64 = 1e-8;

/// The objective, with its squares.
pub fn objective(graph: &mut Graph, problem: &Problem) -> Form {
    let mut objective = problem.objective.clone();
    for (weight, form) in &problem.squares {
        let base = affine(graph, form);
        let square = graph.unary(Unary::Square, base);
        objective.append(&Form::of(graph, square), *weight);
    }
    objective.tidy();
    objective
}

/// Scaled forms that are all at most 0 inside the cone.
pub fn cone(graph: &mut Graph, problem: &Problem, cone: &Cone) -> Vec<Form> {
    let size = cone.entries.iter().map(|entry| magnitude(&problem.columns, entry)).fold(0.0, f64::max);
    let e: Vec<Form> = cone.entries.iter().map(|entry| entry.times(1.0 / size)).collect();
    match cone.kind {
        ConeKind::SecondOrder => vec![norm(graph, e[1..].iter().cloned()).plus(&e[0], -1.0)],
        ConeKind::Rotated => {
            let parts = e[2..].iter().map(|entry| entry.times(SQRT_2)).chain([e[0].clone().plus(&e[1], -1.0)]);
            vec![norm(graph, parts).plus(&e[0], -1.0).plus(&e[1], -1.0)]
        }
        ConeKind::Exponential => {
            let (a, b) = (affine(graph, &e[0]), affine(graph, &e[1]));
            let ratio = graph.binary(Binary::Div, a, b);
            let growth = graph.unary(Unary::Exp, ratio);
            vec![product(graph, b, growth).plus(&e[2], -1.0), e[1].times(-1.0)]
        }
        ConeKind::Power(alpha) => {
            let (a, b) = (affine(graph, &e[0]), affine(graph, &e[1]));
            let (a, b) = (graph.power(a, alpha), graph.power(b, 1.0 - alpha));
            let below = product(graph, a, b).times(-1.0);
            vec![below.clone().plus(&e[2], 1.0), below.plus(&e[2], -1.0), e[0].times(-1.0), e[1].times(-1.0)]
        }
    }
}

/// The product of the two sides' scaled distances from their values.
pub fn pair(graph: &mut Graph, problem: &Problem, pair: &Pair) -> Form {
    let [a, b] = pair.sides.map(|(var, side, value)| {
        let slope = if side == Bound::Lower { 1.0 } else { -1.0 } / problem.column(var).scale;
        affine(graph, &Form { constant: -slope * value, linear: vec![(var, slope)], atoms: Vec::new() })
    });
    product(graph, a, b)
}

fn product(graph: &mut Graph, a: Expr, b: Expr) -> Form {
    let product = graph.binary(Binary::Mul, a, b);
    Form::of(graph, product)
}

fn norm(graph: &mut Graph, parts: impl Iterator<Item = Form>) -> Form {
    let floor = graph.constant(ROUNDING * ROUNDING);
    let sum = parts.fold(floor, |sum, part| {
        let part = affine(graph, &part);
        let square = graph.unary(Unary::Square, part);
        graph.binary(Binary::Add, sum, square)
    });
    let root = graph.unary(Unary::Sqrt, sum);
    Form::of(graph, root)
}

fn affine(graph: &mut Graph, form: &Form) -> Expr {
    let constant = graph.constant(form.constant);
    form.linear.iter().fold(constant, |sum, &(var, coefficient)| {
        let variable = graph.variable(var);
        let term = graph.scale(variable, coefficient);
        graph.binary(Binary::Add, sum, term)
    })
}
