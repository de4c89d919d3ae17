//! A part of a graph, cut out to be stated again with other values for its variables.

use rustc_hash::FxHashMap;

use super::{Expr, Graph, Node, Var};

enum SnippetNode {
    /// A node whose operands are positions in the snippet.
    Own(Node),
    /// A node of the graph that every copy shares.
    Shared(Expr),
}

/// A number for each node, which is 0 at first. A table by node pays only for many roots.
enum Positions {
    Dense(Vec<u32>),
    Sparse(FxHashMap<Expr, u32>),
}

impl Positions {
    fn new(graph: &Graph, roots: &[Expr]) -> Positions {
        const NODES_FOR_A_ROOT: usize = 256;
        match roots.len() * NODES_FOR_A_ROOT >= graph.len() {
            true => Positions::Dense(vec![0; graph.len()]),
            false => Positions::Sparse(FxHashMap::default()),
        }
    }

    fn at(&mut self, expr: Expr) -> &mut u32 {
        match self {
            Positions::Dense(all) => &mut all[expr.index()],
            Positions::Sparse(known) => known.entry(expr).or_default(),
        }
    }

    fn of(&self, expr: Expr) -> u32 {
        match self {
            Positions::Dense(all) => all[expr.index()],
            Positions::Sparse(known) => known[&expr],
        }
    }
}

pub struct Snippet {
    parts: Vec<SnippetNode>,
    roots: Vec<usize>,
}

impl Snippet {
    /// Cuts out what `roots` are made of, down to the nodes that are `shared`. If there are any, copies must go into
    /// the same graph.
    pub fn cut(graph: &Graph, roots: &[Expr], shared: impl Fn(Expr) -> bool) -> Snippet {
        let mut pending = roots.to_vec();
        let mut positions = Positions::new(graph, roots);
        let mut nodes = Vec::new();
        while let Some(expr) = pending.pop() {
            if std::mem::replace(positions.at(expr), 1) == 0 {
                nodes.push(expr);
                pending.extend(graph[expr].operands().filter(|_| !shared(expr)));
            }
        }
        nodes.sort_unstable();
        for (&expr, position) in nodes.iter().zip(0..) {
            *positions.at(expr) = position;
        }
        let part = |&expr: &Expr| {
            if shared(expr) {
                SnippetNode::Shared(expr)
            } else {
                SnippetNode::Own(graph[expr].map(|operand| Expr(positions.of(operand))))
            }
        };
        Snippet {
            parts: nodes.iter().map(part).collect(),
            roots: roots.iter().map(|root| positions.of(*root) as usize).collect(),
        }
    }

    /// The most nodes that one copy adds.
    pub fn size(&self) -> usize {
        self.parts.iter().filter(|part| matches!(part, SnippetNode::Own(_))).count()
    }

    /// States the roots again, with `leaf` for each variable. Constants are folded, and so is a product with zero.
    pub fn paste(&self, graph: &mut Graph, mut leaf: impl FnMut(&mut Graph, Var) -> Expr) -> Vec<Expr> {
        let mut made: Vec<Expr> = Vec::with_capacity(self.parts.len());
        for part in &self.parts {
            made.push(match *part {
                SnippetNode::Shared(expr) => expr,
                SnippetNode::Own(Node::Var(var)) => leaf(graph, var),
                SnippetNode::Own(node) => graph.rebuild(node.map(|operand| made[operand.index()])),
            });
        }
        self.roots.iter().map(|&root| made[root]).collect()
    }
}
