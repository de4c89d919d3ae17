//! A few expressions as a short program of their own, with derivatives in reverse mode.

use rustc_hash::FxHashMap;

use crate::ir::{Binary, Expr, Graph, Node, Unary, Var};

pub struct Trace {
    /// Their operands are positions in this list.
    nodes: Vec<Node>,
    roots: Vec<usize>,
}

impl Trace {
    /// A variable that is `defined` is replaced by its definition.
    pub fn of(graph: &Graph, roots: &[Expr], defined: &FxHashMap<Var, Expr>) -> Trace {
        let mut nodes = Vec::new();
        let mut positions = FxHashMap::<Expr, Expr>::default();
        let mut pending = roots.to_vec();
        while let Some(&expr) = pending.last() {
            let definition = if let Node::Var(var) = graph[expr] { defined.get(&var).copied() } else { None };
            let waiting = pending.len();
            pending.extend(graph[expr].operands().chain(definition).filter(|part| !positions.contains_key(part)));
            if pending.len() > waiting {
                continue;
            }
            pending.pop();
            if let Some(definition) = definition {
                positions.insert(expr, positions[&definition]);
            } else if !positions.contains_key(&expr) {
                nodes.push(graph[expr].map(|operand| positions[&operand]));
                positions.insert(expr, Expr(nodes.len() as u32 - 1));
            }
        }
        Trace { nodes, roots: roots.iter().map(|root| positions[root].index()).collect() }
    }

    /// Fills `values`, by node, and gives those of the roots.
    pub fn evaluate(&self, x: &[f64], values: &mut Vec<f64>) -> impl Iterator<Item = f64> {
        values.clear();
        for node in &self.nodes {
            values.push(node.evaluate(|operand| values[operand.index()], x));
        }
        self.roots.iter().map(|&root| values[root])
    }

    /// Adds the first root's slope in each variable, times a weight, to `slopes`.
    pub fn reverse(&self, values: &[f64], weight: f64, slopes: &mut [f64]) {
        let mut adjoints = vec![0.0; self.nodes.len()];
        adjoints[self.roots[0]] = weight;
        for (at, &node) in self.nodes.iter().enumerate().rev() {
            let adjoint = adjoints[at];
            match node {
                _ if adjoint == 0.0 => {}
                Node::Var(var) => slopes[var.index()] += adjoint,
                _ => partials(node, values[at], values).for_each(|(part, slope)| adjoints[part] += adjoint * slope),
            }
        }
    }
}

/// A node's slope in each operand that has a say. At a kink, it is that of one side.
pub fn partials(node: Node, own: f64, values: &[f64]) -> impl Iterator<Item = (usize, f64)> {
    let value = |operand: Expr| values[operand.index()];
    let either = |first: bool| [f64::from(first), f64::from(!first)];
    let [first, second] = match node {
        Node::Const(_) | Node::Var(_) => [0.0; 2],
        Node::Scale(_, factor) => [factor, 0.0],
        Node::Shift(..) => [1.0, 0.0],
        Node::Power(a, exponent) => [exponent * value(a).powf(exponent - 1.0), 0.0],
        Node::Unary(op, a) => [unary_slope(op, value(a), own), 0.0],
        Node::Select(condition, ..) => either(value(condition) != 0.0),
        Node::Binary(op, a, b) => match (op, value(a), value(b)) {
            (Binary::Add, ..) => [1.0, 1.0],
            (Binary::Sub, ..) => [1.0, -1.0],
            (Binary::Mul, a, b) => [b, a],
            (Binary::Div, _, b) => [1.0 / b, -own / b],
            (Binary::Pow, a, b) => [b * a.powf(b - 1.0), if own == 0.0 { 0.0 } else { own * a.ln() }],
            (Binary::Min | Binary::Max, a, _) => either(own == a),
            (Binary::Hypot, a, b) if own > 0.0 => [a / own, b / own],
            (Binary::Hypot | Binary::Less | Binary::LessEqual | Binary::Equal, ..) => [0.0; 2],
        },
    };
    let operands = node.operands().skip(usize::from(matches!(node, Node::Select(..))));
    operands.map(Expr::index).zip([first, second]).filter(|&(_, slope)| slope != 0.0)
}

fn unary_slope(op: Unary, a: f64, own: f64) -> f64 {
    match op {
        Unary::Square => 2.0 * a,
        Unary::Abs => f64::from(a > 0.0) - f64::from(a < 0.0),
        Unary::Sqrt => 0.5 / own,
        Unary::Exp => own,
        Unary::Log => 1.0 / a,
        Unary::Sin => a.cos(),
        Unary::Cos => -a.sin(),
        Unary::Tan => 1.0 + own * own,
        Unary::Asin => 1.0 / (1.0 - a * a).sqrt(),
        Unary::Acos => -1.0 / (1.0 - a * a).sqrt(),
        Unary::Atan => 1.0 / (1.0 + a * a),
    }
}
