//! Cones, squares and pairs as ordinary expressions, for a format that has only rows.

use crate::ir::{Binary, Bound, Cone, ConeKind, Expr, Form, Graph, Origin, Problem, Row, Unary};
use crate::report::display::node_of;

pub fn with_rows_alone(mut problem: Problem) -> Problem {
    for (weight, form) in std::mem::take(&mut problem.squares) {
        let base = node_of(&mut problem.graph, &form);
        problem.objective.atoms.push((problem.graph.unary(Unary::Square, base), weight));
    }
    for cone in std::mem::take(&mut problem.cones) {
        let positive = match cone.kind {
            ConeKind::Power(_) => 0..2,
            ConeKind::Exponential => 1..2,
            ConeKind::SecondOrder | ConeKind::Rotated => 0..0,
        };
        for entry in cone.entries[positive].iter() {
            start_positive(&mut problem, entry);
        }
        let rows = of_cone(&mut problem.graph, &cone);
        problem.rows.extend(rows.into_iter().map(|form| at_least_zero(cone.origin, form)));
    }
    // The bounds keep both margins from being negative, so a product of at most zero makes one of them zero.
    for pair in std::mem::take(&mut problem.pairs) {
        let [a, b] = pair.sides.map(|(var, side, value)| {
            let margin = Form { constant: -value, ..Form::variable(var) };
            node_of(&mut problem.graph, &margin.times(if side == Bound::Lower { 1.0 } else { -1.0 }))
        });
        let product = problem.graph.binary(Binary::Mul, a, b);
        problem.rows.push(at_least_zero(pair.origin, Form::of(&problem.graph, product).times(-1.0)));
    }
    problem
}

/// A root has no slope at 0 and a ratio no value, so such an entry of one column starts at 1, or as near as it can.
fn start_positive(problem: &mut Problem, entry: &Form) {
    let &[(var, slope)] = entry.linear.as_slice() else { return };
    let column = &mut problem.columns[var.index()];
    if entry.constant + slope * column.start <= 0.0 {
        column.start = ((1.0 - entry.constant) / slope).max(column.lower).min(column.upper);
    }
}

fn at_least_zero(origin: Origin, form: Form) -> Row {
    Row { origin, lower: -form.constant, upper: f64::INFINITY, form: Form { constant: 0.0, ..form }, scale: 1.0 }
}

/// Forms that are all at least zero just where the entries are in the cone.
fn of_cone(graph: &mut Graph, cone: &Cone) -> Vec<Form> {
    let e: Vec<Expr> = cone.entries.iter().map(|entry| node_of(graph, entry)).collect();
    let mut squares = |parts: &[Expr], weight: f64| -> Vec<(Expr, f64)> {
        parts.iter().map(|&part| (graph.unary(Unary::Square, part), weight)).collect()
    };
    let (signed, sums) = match cone.kind {
        ConeKind::SecondOrder => (0..1, vec![[squares(&e[..1], 1.0), squares(&e[1..], -1.0)].concat()]),
        ConeKind::Rotated => {
            (0..2, vec![[squares(&e[2..], -1.0), vec![(graph.binary(Binary::Mul, e[0], e[1]), 2.0)]].concat()])
        }
        ConeKind::Exponential => {
            let ratio = graph.binary(Binary::Div, e[0], e[1]);
            let growth = graph.unary(Unary::Exp, ratio);
            (1..2, vec![vec![(e[2], 1.0), (graph.binary(Binary::Mul, e[1], growth), -1.0)]])
        }
        ConeKind::Power(exponent) => {
            let (a, b) = (graph.power(e[0], exponent), graph.power(e[1], 1.0 - exponent));
            let mean = graph.binary(Binary::Mul, a, b);
            (0..2, vec![vec![(mean, 1.0), (e[2], -1.0)], vec![(mean, 1.0), (e[2], 1.0)]])
        }
    };
    let sum = |terms: &Vec<(Expr, f64)>| Form::sum(Form::of_many(graph, terms).iter().map(|form| (form, 1.0)));
    let signs = cone.entries[signed].iter().filter(|entry| entry.as_number().is_none_or(|value| value < 0.0));
    sums.iter().map(sum).chain(signs.cloned()).collect()
}
