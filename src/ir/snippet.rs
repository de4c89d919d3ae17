//! A part of a graph, cut out to be stated again with other values for its variables.

use rustc_hash::FxHashMap;

use super::{Expr, Graph, Node, Var};

enum SnippetNode {
    /// A node whose operands are positions in the snippet.
    Own(Node),
    /// A node of the graph that every copy shares.
    Shared(Expr),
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
        let mut positions = FxHashMap::default();
        while let Some(expr) = pending.pop() {
            if positions.insert(expr, 0).is_none() && !shared(expr) {
                pending.extend(graph[expr].operands());
            }
        }
        let mut nodes: Vec<Expr> = positions.keys().copied().collect();
        nodes.sort_unstable();
        positions.extend(nodes.iter().copied().zip(0..));
        let part = |&expr: &Expr| {
            if shared(expr) {
                SnippetNode::Shared(expr)
            } else {
                SnippetNode::Own(graph[expr].map(|operand| Expr(positions[&operand])))
            }
        };
        Snippet {
            parts: nodes.iter().map(part).collect(),
            roots: roots.iter().map(|root| positions[root] as usize).collect(),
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
