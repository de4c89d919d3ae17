//! An optimum's conditions as a square system, for as long as the same constraints stay active (Karush, Kuhn and
//! Tucker).
//!
//! With `E(z) = 0` the equations and the active inequalities, they are `E(z) = 0` and `∇f + Σ yᵢ ∇Eᵢ = 0`. A variable
//! at a bound stays there. Where `E` alone fixes `z`, the multipliers `y` are not needed.

use rustc_hash::FxHashMap;

use crate::ir::{Binary, Constraint, ConstraintKind, Expr, Graph, Model, Node, Origin, Role, Unary, Var, Variable};

/// A value within this share of its scale from a bound is at it.
const ACTIVE: f64 = 1e-7;

/// Which of a model's decisions are at a bound, and at which value each of its rows is held.
#[derive(PartialEq)]
pub struct ActiveSet {
    fixed: Vec<Var>,
    rows: Vec<(usize, f64)>,
}

impl ActiveSet {
    pub fn at(model: &Model, x: &[f64]) -> ActiveSet {
        let nodes = model.graph.evaluate(x);
        let met = |value: f64, ends: [f64; 2], origin: Origin| {
            ends.into_iter().find(|end| (value - end).abs() <= ACTIVE * model.scale(origin))
        };
        let own = model.vars().map(|var| (var, model.variable(var).lower, model.variable(var).upper));
        let bounds = own.chain(model.constraints.iter().filter_map(Constraint::complement));
        let is_fixed = |&(var, lower, upper): &(Var, f64, f64)| {
            model.variable(var).role == Role::Decision
                && (model.variable(var).integer
                    || met(x[var.index()], [lower, upper], model.variable(var).origin).is_some())
        };
        let mut fixed: Vec<Var> = bounds.filter(is_fixed).map(|bound| bound.0).collect();
        fixed.sort_unstable();
        fixed.dedup();
        let is_open = model
            .graph
            .depends_on(|var| model.variable(var).role == Role::Decision && fixed.binary_search(&var).is_err());
        let active = |(at, row): (usize, &Constraint)| match row.determines() && row.complement().is_none() {
            _ if !is_open[row.body.index()] => None,
            true => Some((at, row.lower)),
            false => met(nodes[row.body.index()], [row.lower, row.upper], row.origin).map(|end| (at, end)),
        };
        ActiveSet { rows: model.constraints.iter().enumerate().filter_map(active).collect(), fixed }
    }
}

pub struct Kkt {
    /// Square, and starting at the optimum with no multipliers.
    pub model: Model,
    /// A known value that pulls the unknowns to the optimum. At 1 it makes the first Newton step the multipliers' least
    /// squares fit, where the system would be singular. At 0 it is gone.
    pub anchor: Var,
}

/// The conditions of the optimum `x` of a model whose decisions make `cost` least. There are none if more constraints
/// are active than there are unknowns.
pub fn kkt(model: &Model, cost: Expr, origin: Origin, x: &[f64]) -> Option<Kkt> {
    let ActiveSet { fixed, rows } = ActiveSet::at(model, x);
    let mut model = model.clone();
    for (variable, &value) in model.variables.iter_mut().zip(x) {
        variable.start = value;
    }
    for var in fixed.iter() {
        model.variables[var.index()].role = Role::Afterwards;
    }
    let unknowns: Vec<Var> = model.vars().filter(|&var| model.variable(var).role == Role::Decision).collect();
    let equation = |origin, body, at| Constraint { origin, kind: ConstraintKind::Require, body, lower: at, upper: at };
    model.constraints = rows
        .iter()
        .map(|&(row, at)| equation(model.constraints[row].origin, model.constraints[row].body, at))
        .collect();
    let plain = crate::ir::Family { scale: 1.0, ..model.names.family(origin).clone() };
    let plain = Origin { family: model.names.add(plain), ..origin };
    let add = |model: &mut Model, role: Role| {
        model.variables.push(Variable::free(plain, role));
        let var = Var(model.variables.len() as u32 - 1);
        (var, model.graph.variable(var))
    };
    let (anchor, pull) = add(&mut model, Role::Afterwards);
    if unknowns.len().checked_sub(rows.len())? > 0 {
        let mut seeds = vec![(cost, model.graph.constant(model.scale(origin).recip()))];
        for Constraint { body, origin, .. } in model.constraints.clone() {
            let multiplier = add(&mut model, Role::Decision).1;
            let weight = model.scale(origin).recip();
            seeds.push((body, model.graph.scale(multiplier, weight)));
        }
        let is_open = model.graph.depends_on(|var| unknowns.binary_search(&var).is_ok());
        let slopes = gradient(&mut model.graph, seeds, &is_open);
        for var in unknowns {
            let scale = model.scale_of(var);
            let graph = &mut model.graph;
            let own = graph.variable(var);
            let moved = graph.shift(own, -x[var.index()]);
            let pulled = graph.binary(Binary::Mul, pull, moved);
            let body =
                graph.sum(slopes.get(&var).map(|&slope| (slope, scale)).into_iter().chain([(pulled, scale.recip())]));
            model.constraints.push(equation(plain, body, 0.0));
        }
    }
    Some(Kkt { model, anchor })
}

/// The slope of `Σ weight · root` in each variable, as an expression, by one reverse sweep over the open nodes.
fn gradient(graph: &mut Graph, seeds: Vec<(Expr, Expr)>, is_open: &[bool]) -> FxHashMap<Var, Expr> {
    fn add<K: std::hash::Hash + Eq>(graph: &mut Graph, sums: &mut FxHashMap<K, Expr>, key: K, term: Expr) {
        sums.entry(key).and_modify(|sum| *sum = graph.binary(Binary::Add, *sum, term)).or_insert(term);
    }
    let nodes = graph.nodes_in(seeds.iter().map(|seed| seed.0));
    let mut adjoints = FxHashMap::default();
    let mut slopes = FxHashMap::default();
    for (root, weight) in seeds {
        add(graph, &mut adjoints, root, weight);
    }
    for expr in nodes.into_iter().rev().filter(|expr| is_open[expr.index()]) {
        let Some(&adjoint) = adjoints.get(&expr) else { continue };
        if let Node::Var(var) = graph[expr] {
            add(graph, &mut slopes, var, adjoint);
        }
        for (operand, partial) in partials(graph, expr).into_iter().filter(|part| is_open[part.0.index()]) {
            let term = graph.binary(Binary::Mul, adjoint, partial);
            add(graph, &mut adjoints, operand, term);
        }
    }
    slopes
}

/// A node's slope in each operand. At a kink, it is that of one side.
fn partials(graph: &mut Graph, own: Expr) -> Vec<(Expr, Expr)> {
    let zero = graph.constant(0.0);
    let one = graph.constant(1.0);
    let either = |first: Expr, a: Expr, b: Expr, graph: &mut Graph| {
        vec![(a, graph.select(first, one, zero)), (b, graph.select(first, zero, one))]
    };
    match graph[own] {
        Node::Const(_) | Node::Var(_) | Node::Binary(Binary::Less | Binary::LessEqual | Binary::Equal, ..) => {
            Vec::new()
        }
        Node::Scale(a, factor) => vec![(a, graph.constant(factor))],
        Node::Shift(a, _) => vec![(a, one)],
        Node::Power(a, exponent) => vec![(a, power_times(graph, a, exponent - 1.0, exponent))],
        Node::Unary(op, a) => vec![(a, unary_slope(graph, op, a, own))],
        Node::Select(condition, a, b) => either(condition, a, b, graph),
        Node::Binary(Binary::Add, a, b) => vec![(a, one), (b, one)],
        Node::Binary(Binary::Sub, a, b) => vec![(a, one), (b, graph.constant(-1.0))],
        Node::Binary(Binary::Mul, a, b) => vec![(a, b), (b, a)],
        Node::Binary(Binary::Div, a, b) => {
            let ratio = graph.binary(Binary::Div, own, b);
            vec![(a, graph.binary(Binary::Div, one, b)), (b, graph.scale(ratio, -1.0))]
        }
        Node::Binary(Binary::Pow, a, b) => {
            let ratio = graph.binary(Binary::Div, own, a);
            let log = graph.unary(Unary::Log, a);
            vec![(a, graph.binary(Binary::Mul, b, ratio)), (b, graph.binary(Binary::Mul, own, log))]
        }
        Node::Binary(Binary::Min | Binary::Max, a, b) => either(graph.binary(Binary::Equal, own, a), a, b, graph),
        Node::Binary(Binary::Hypot, a, b) => [a, b].map(|part| (part, graph.binary(Binary::Div, part, own))).to_vec(),
    }
}

fn power_times(graph: &mut Graph, a: Expr, exponent: f64, factor: f64) -> Expr {
    let power = graph.power(a, exponent);
    graph.scale(power, factor)
}

fn unary_slope(graph: &mut Graph, op: Unary, a: Expr, own: Expr) -> Expr {
    let one_plus_square = |graph: &mut Graph, of: Expr, sign: f64| {
        let square = power_times(graph, of, 2.0, sign);
        graph.shift(square, 1.0)
    };
    let (base, exponent, factor) = match op {
        Unary::Square => (a, 1.0, 2.0),
        Unary::Abs => {
            let zero = graph.constant(0.0);
            let up = graph.constant(1.0);
            let down = graph.constant(-1.0);
            let is_negative = graph.binary(Binary::Less, a, zero);
            (graph.select(is_negative, down, up), 1.0, 1.0)
        }
        Unary::Sqrt => (own, -1.0, 0.5),
        Unary::Exp => (own, 1.0, 1.0),
        Unary::Log => (a, -1.0, 1.0),
        Unary::Sin => (graph.unary(Unary::Cos, a), 1.0, 1.0),
        Unary::Cos => (graph.unary(Unary::Sin, a), 1.0, -1.0),
        Unary::Tan => (one_plus_square(graph, own, 1.0), 1.0, 1.0),
        Unary::Asin => (one_plus_square(graph, a, -1.0), -0.5, 1.0),
        Unary::Acos => (one_plus_square(graph, a, -1.0), -0.5, -1.0),
        Unary::Atan => (one_plus_square(graph, a, 1.0), -1.0, 1.0),
    };
    power_times(graph, base, exponent, factor)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_slope_matches_a_central_difference() {
        use Unary::*;
        let mut graph = Graph::default();
        let x = [0.4, 0.7];
        let a = graph.variable(Var(0));
        let b = graph.variable(Var(1));
        let one = graph.constant(1.0);
        let mut roots: Vec<Expr> =
            [Square, Abs, Sqrt, Exp, Log, Sin, Cos, Tan, Asin, Acos, Atan].map(|op| graph.unary(op, a)).to_vec();
        let binaries =
            [Binary::Add, Binary::Sub, Binary::Mul, Binary::Div, Binary::Pow, Binary::Min, Binary::Max, Binary::Hypot];
        roots.extend(binaries.map(|op| graph.binary(op, a, b)));
        roots.push(graph.power(b, 3.0));
        for root in roots {
            let is_open = graph.depends_on(|_| true);
            for (var, slope) in gradient(&mut graph, vec![(root, one)], &is_open) {
                let at = |step: f64| {
                    graph.evaluate(&[0, 1].map(|k| x[k] + if k == var.index() { step } else { 0.0 }))[root.index()]
                };
                assert!(
                    (graph.evaluate(&x)[slope.index()] - (at(1e-6) - at(-1e-6)) / 2e-6).abs() < 1e-7,
                    "{:?}",
                    graph[root]
                );
            }
        }
    }
}
