//! Expressions over variables, as one shared graph.
//!
//! A node refers only to earlier nodes, so a sweep in order visits operands first. Builders fold constants, but
//! never drop a factor of 1 or an offset of 0: every instance of a source expression then has the same shape, and
//! one kernel serves them all.

use std::ops::Index;

use rustc_hash::FxHashSet;

use crate::diagnostic::Span;

/// A variable of the model, by position.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Var(pub u32);

impl Var {
    pub fn index(self) -> usize {
        self.0 as usize
    }
}

/// A node of a [`Graph`], by position.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Expr(pub u32);

impl Expr {
    pub fn index(self) -> usize {
        self.0 as usize
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Unary {
    Square,
    Abs,
    Sqrt,
    Exp,
    Log,
    Sin,
    Cos,
    Tan,
    Asin,
    Acos,
    Atan,
}

/// Comparisons give 1 or 0.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Binary {
    Add,
    Sub,
    Mul,
    Div,
    Pow,
    Min,
    Max,
    /// `sqrt(a² + b²)`. Longer norms nest it.
    Hypot,
    Less,
    LessEqual,
    Equal,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Node {
    Const(f64),
    Var(Var),
    /// `a * c`
    Scale(Expr, f64),
    /// `a + c`
    Shift(Expr, f64),
    /// `a ^ c`, for a `c` other than 0, 1, 2 and 1/2.
    Power(Expr, f64),
    Unary(Unary, Expr),
    Binary(Binary, Expr, Expr),
    /// The second where the first is not zero, else the third.
    Select(Expr, Expr, Expr),
}

impl Unary {
    pub fn name(self) -> &'static str {
        match self {
            Unary::Square => "square",
            Unary::Abs => "abs",
            Unary::Sqrt => "sqrt",
            Unary::Exp => "exp",
            Unary::Log => "log",
            Unary::Sin => "sin",
            Unary::Cos => "cos",
            Unary::Tan => "tan",
            Unary::Asin => "asin",
            Unary::Acos => "acos",
            Unary::Atan => "atan",
        }
    }

    pub fn apply(self, a: f64) -> f64 {
        match self {
            Unary::Square => a * a,
            Unary::Abs => a.abs(),
            Unary::Sqrt => a.sqrt(),
            Unary::Exp => a.exp(),
            Unary::Log => a.ln(),
            Unary::Sin => a.sin(),
            Unary::Cos => a.cos(),
            Unary::Tan => a.tan(),
            Unary::Asin => a.asin(),
            Unary::Acos => a.acos(),
            Unary::Atan => a.atan(),
        }
    }
}

impl Binary {
    pub fn apply(self, a: f64, b: f64) -> f64 {
        match self {
            Binary::Add => a + b,
            Binary::Sub => a - b,
            Binary::Mul => a * b,
            Binary::Div => a / b,
            Binary::Pow => a.powf(b),
            // `f64::min` would hide a NaN.
            Binary::Min | Binary::Max if a.is_nan() || b.is_nan() => f64::NAN,
            Binary::Min => a.min(b),
            Binary::Max => a.max(b),
            Binary::Hypot => (a * a + b * b).sqrt(),
            Binary::Less => f64::from(a < b),
            Binary::LessEqual => f64::from(a <= b),
            Binary::Equal => f64::from(a == b),
        }
    }
}

impl Node {
    pub fn operands(self) -> impl DoubleEndedIterator<Item = Expr> {
        let unused = Expr(0);
        let (operands, count) = match self {
            Node::Const(_) | Node::Var(_) => ([unused; 3], 0),
            Node::Scale(a, _) | Node::Shift(a, _) | Node::Power(a, _) | Node::Unary(_, a) => ([a, unused, unused], 1),
            Node::Binary(_, a, b) => ([a, b, unused], 2),
            Node::Select(condition, a, b) => ([condition, a, b], 3),
        };
        operands.into_iter().take(count)
    }

    /// Whether its slope can jump.
    pub fn is_kink(self) -> bool {
        use Binary::{Equal, Less, LessEqual, Max, Min};
        matches!(
            self,
            Node::Unary(Unary::Abs, _) | Node::Select(..) | Node::Binary(Min | Max | Less | LessEqual | Equal, ..)
        )
    }

    /// Whether operands of an ordinary size can make it NaN or infinite.
    pub fn can_fail(self) -> bool {
        use Unary::{Acos, Asin, Exp, Log, Sqrt};
        matches!(
            self,
            Node::Power(..)
                | Node::Unary(Sqrt | Exp | Log | Asin | Acos, _)
                | Node::Binary(Binary::Div | Binary::Pow, ..)
        )
    }

    /// The same node on other operands.
    pub fn map(self, f: impl Fn(Expr) -> Expr) -> Node {
        match self {
            Node::Const(_) | Node::Var(_) => self,
            Node::Scale(a, factor) => Node::Scale(f(a), factor),
            Node::Shift(a, offset) => Node::Shift(f(a), offset),
            Node::Power(a, exponent) => Node::Power(f(a), exponent),
            Node::Unary(op, a) => Node::Unary(op, f(a)),
            Node::Binary(op, a, b) => Node::Binary(op, f(a), f(b)),
            Node::Select(condition, a, b) => Node::Select(f(condition), f(a), f(b)),
        }
    }

    /// The node's value, given those of its operands and of the variables.
    #[inline]
    pub fn evaluate(self, operand: impl Fn(Expr) -> f64, variables: &[f64]) -> f64 {
        match self {
            Node::Const(value) => value,
            Node::Var(var) => variables[var.index()],
            Node::Scale(a, factor) => operand(a) * factor,
            Node::Shift(a, offset) => operand(a) + offset,
            Node::Power(a, exponent) => operand(a).powf(exponent),
            Node::Unary(op, a) => op.apply(operand(a)),
            Node::Binary(op, a, b) => op.apply(operand(a), operand(b)),
            Node::Select(condition, a, b) => operand(if operand(condition) != 0.0 { a } else { b }),
        }
    }
}

#[derive(Clone, Debug, Default)]
pub struct Graph {
    nodes: Vec<Node>,
    /// Where the user wrote the nodes that can fail, in their order.
    places: Vec<(Expr, Span)>,
}

impl Index<Expr> for Graph {
    type Output = Node;

    fn index(&self, expr: Expr) -> &Node {
        &self.nodes[expr.index()]
    }
}

impl Graph {
    pub fn len(&self) -> usize {
        self.nodes.len()
    }

    /// Forgets the nodes from this position on, to which nothing may refer any more.
    pub fn truncate(&mut self, len: usize) {
        self.nodes.truncate(len);
        self.places.truncate(self.places.partition_point(|(expr, _)| expr.index() < len));
    }

    fn push(&mut self, node: Node) -> Expr {
        self.nodes.push(node);
        Expr(self.nodes.len() as u32 - 1)
    }

    /// A node keeps the first place that it is given.
    pub fn note_place(&mut self, expr: Expr, span: Span) {
        if self.places.last().is_none_or(|&(last, _)| last < expr) {
            self.places.push((expr, span));
        }
    }

    pub fn places(&self) -> impl Iterator<Item = (Expr, Span)> {
        self.places.iter().copied()
    }

    pub fn place_of(&self, expr: Expr) -> Option<Span> {
        self.places.binary_search_by_key(&expr, |place| place.0).ok().map(|at| self.places[at].1)
    }

    pub fn as_constant(&self, expr: Expr) -> Option<f64> {
        if let Node::Const(value) = self[expr] { Some(value) } else { None }
    }

    pub fn constant(&mut self, value: f64) -> Expr {
        self.push(Node::Const(value))
    }

    pub fn variable(&mut self, var: Var) -> Expr {
        self.push(Node::Var(var))
    }

    pub fn scale(&mut self, a: Expr, factor: f64) -> Expr {
        self.push(match self[a] {
            Node::Const(value) => Node::Const(value * factor),
            Node::Scale(inner, first) => Node::Scale(inner, first * factor),
            _ => Node::Scale(a, factor),
        })
    }

    pub fn shift(&mut self, a: Expr, offset: f64) -> Expr {
        self.push(match self[a] {
            Node::Const(value) => Node::Const(super::net_sum(value, offset)),
            Node::Shift(inner, first) => Node::Shift(inner, super::net_sum(first, offset)),
            _ => Node::Shift(a, offset),
        })
    }

    pub fn power(&mut self, a: Expr, exponent: f64) -> Expr {
        match self.as_constant(a) {
            Some(value) => self.constant(value.powf(exponent)),
            None if exponent == 0.0 => self.constant(1.0),
            None if exponent == 0.5 => self.unary(Unary::Sqrt, a),
            None if exponent == 1.0 => a,
            None if exponent == 2.0 => self.unary(Unary::Square, a),
            None => self.push(Node::Power(a, exponent)),
        }
    }

    pub fn unary(&mut self, op: Unary, a: Expr) -> Expr {
        self.push(self.as_constant(a).map_or(Node::Unary(op, a), |value| Node::Const(op.apply(value))))
    }

    pub fn binary(&mut self, op: Binary, a: Expr, b: Expr) -> Expr {
        match (op, self.as_constant(a), self.as_constant(b)) {
            (_, Some(a), Some(b)) => self.constant(op.apply(a, b)),
            (Binary::Add, Some(offset), _) => self.shift(b, offset),
            (Binary::Add, _, Some(offset)) => self.shift(a, offset),
            (Binary::Sub, _, Some(offset)) => self.shift(a, -offset),
            (Binary::Sub, Some(offset), _) => {
                let negated = self.scale(b, -1.0);
                self.shift(negated, offset)
            }
            (Binary::Mul, Some(factor), _) => self.scale(b, factor),
            (Binary::Mul, _, Some(factor)) => self.scale(a, factor),
            (Binary::Div, _, Some(divisor)) => self.scale(a, 1.0 / divisor),
            (Binary::Pow, _, Some(exponent)) => self.power(a, exponent),
            _ => self.push(Node::Binary(op, a, b)),
        }
    }

    pub fn select(&mut self, condition: Expr, a: Expr, b: Expr) -> Expr {
        match self.as_constant(condition) {
            Some(0.0) => b,
            Some(_) => a,
            None => self.push(Node::Select(condition, a, b)),
        }
    }

    /// Adds a node whose operands may have become constants.
    pub fn rebuild(&mut self, node: Node) -> Expr {
        match node {
            Node::Binary(Binary::Mul, a, b) if [a, b].iter().any(|&factor| self.as_constant(factor) == Some(0.0)) => {
                self.constant(0.0)
            }
            Node::Const(_) | Node::Var(_) => self.push(node),
            Node::Scale(a, factor) => self.scale(a, factor),
            Node::Shift(a, offset) => self.shift(a, offset),
            Node::Power(a, exponent) => self.power(a, exponent),
            Node::Unary(op, a) => self.unary(op, a),
            Node::Binary(op, a, b) => self.binary(op, a, b),
            Node::Select(condition, a, b) => self.select(condition, a, b),
        }
    }

    /// Makes constants of some variables. Every node keeps its position, and a product with one becomes a multiple.
    pub fn fix(&mut self, value: impl Fn(Var) -> Option<f64>) {
        for at in 0..self.len() {
            let constant = |expr| self.as_constant(expr);
            self.nodes[at] = match self.nodes[at] {
                Node::Var(var) if let Some(value) = value(var) => Node::Const(value),
                Node::Binary(Binary::Mul, a, b) if let Some(factor) = constant(a) => Node::Scale(b, factor),
                Node::Binary(Binary::Mul, a, b) if let Some(factor) = constant(b) => Node::Scale(a, factor),
                Node::Binary(Binary::Div, a, b) if let Some(divisor) = constant(b).filter(|&it| it != 0.0) => {
                    Node::Scale(a, divisor.recip())
                }
                Node::Select(condition, a, b) if let Some(condition) = constant(condition) => {
                    Node::Scale(if condition == 0.0 { b } else { a }, 1.0)
                }
                node => node,
            };
        }
    }

    /// `Σ weight · term`
    pub fn sum(&mut self, terms: impl IntoIterator<Item = (Expr, f64)>) -> Expr {
        let zero = self.constant(0.0);
        terms.into_iter().fold(zero, |sum, (term, weight)| {
            let term = self.scale(term, weight);
            self.binary(Binary::Add, sum, term)
        })
    }

    /// For each node, whether it reads a variable that is `marked`.
    pub fn depends_on(&self, marked: impl Fn(Var) -> bool) -> Vec<bool> {
        let mut depends: Vec<bool> = Vec::with_capacity(self.len());
        for node in &self.nodes {
            depends.push(if let Node::Var(var) = *node {
                marked(var)
            } else {
                node.operands().any(|operand| depends[operand.index()])
            });
        }
        depends
    }

    /// The nodes that some expressions are made of, operands first.
    pub fn nodes_in(&self, roots: impl IntoIterator<Item = Expr>) -> Vec<Expr> {
        let mut pending: Vec<Expr> = roots.into_iter().collect();
        let mut seen: FxHashSet<Expr> = FxHashSet::default();
        while let Some(expr) = pending.pop() {
            if seen.insert(expr) {
                pending.extend(self[expr].operands());
            }
        }
        let mut nodes: Vec<Expr> = seen.into_iter().collect();
        nodes.sort_unstable();
        nodes
    }

    /// The variables that some expressions read, in order.
    pub fn variables_in(&self, roots: impl IntoIterator<Item = Expr>) -> Vec<Var> {
        let leaf = |expr| if let Node::Var(var) = self[expr] { Some(var) } else { None };
        let mut vars: Vec<Var> = self.nodes_in(roots).into_iter().filter_map(leaf).collect();
        vars.sort_unstable();
        vars.dedup();
        vars
    }

    /// Which of `count` variables some expressions read. One sweep of the graph, so it suits large sets of them.
    pub fn reads(&self, roots: impl IntoIterator<Item = Expr>, count: usize) -> Vec<bool> {
        let mut reached = vec![false; self.len()];
        let mut read = vec![false; count];
        for root in roots {
            reached[root.index()] = true;
        }
        for (position, node) in self.nodes.iter().enumerate().rev() {
            match *node {
                _ if !reached[position] => {}
                Node::Var(var) => read[var.index()] = true,
                node => node.operands().for_each(|operand| reached[operand.index()] = true),
            }
        }
        read
    }

    /// The values of `nodes`, which are all those of some expressions, in order.
    pub fn evaluate_nodes(&self, nodes: &[Expr], variable: impl Fn(Var) -> f64) -> Vec<f64> {
        let mut values = Vec::with_capacity(nodes.len());
        for &expr in nodes {
            values.push(match self[expr] {
                Node::Var(var) => variable(var),
                node => node.evaluate(|operand| values[nodes.partition_point(|&other| other < operand)], &[]),
            });
        }
        values
    }

    /// The value of every node. This plain interpreter checks answers, and is the kernels' oracle.
    pub fn evaluate(&self, variables: &[f64]) -> Vec<f64> {
        let mut values = Vec::with_capacity(self.nodes.len());
        for node in &self.nodes {
            values.push(node.evaluate(|operand| values[operand.index()], variables));
        }
        values
    }
}

/// The operands of `op` nested in itself, as in `max(max(a, b), c)`, from the left.
pub fn chain(graph: &Graph, root: Expr, op: Binary) -> Vec<Expr> {
    let mut pending = vec![root];
    let mut parts = Vec::new();
    let mut seen = FxHashSet::default();
    while let Some(expr) = pending.pop() {
        match graph[expr] {
            // A repeated part of a norm counts twice, so it stays whole.
            Node::Binary(own, a, b) if own == op && seen.insert(expr) => pending.extend([b, a]),
            Node::Binary(own, ..) if own == op && op != Binary::Hypot => {}
            _ => parts.push(expr),
        }
    }
    parts
}
