//! What a model's `draw` statements show. It stands apart from the problem, so that it cannot change the answer.

use super::{Expr, Node};
use crate::units::Unit;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Glyph {
    Node,
    Edge,
    /// It says that an instance stands at a node.
    Mark,
}

/// What the parts that one statement draws have in common.
#[derive(Clone, Debug)]
pub struct Style {
    pub glyph: Glyph,
    /// What its value is called.
    pub name: String,
    /// Its value as it is written.
    pub written: String,
    pub unit: Unit,
}

/// By position among the components, and among that one's instances.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Instance {
    pub component: usize,
    pub number: u32,
}

#[derive(Clone, Debug)]
pub struct Part {
    /// By position in [`Drawing::styles`].
    pub style: usize,
    pub owner: Instance,
    pub ends: Vec<Instance>,
    /// Its value, lower limit and upper limit, at each step where they vary.
    pub numbers: Vec<[Expr; 3]>,
}

#[derive(Debug)]
pub struct Drawing {
    pub styles: Vec<Style>,
    pub parts: Vec<Part>,
    /// The length of each step, in seconds.
    pub step_lengths: Vec<f64>,
    /// It reads this many nodes of the model's graph, and its own follow.
    pub shared: usize,
    pub own: Vec<Node>,
}

impl Drawing {
    /// The nodes of the model's graph that it reads.
    pub fn roots(&self) -> impl Iterator<Item = Expr> {
        let drawn = self.parts.iter().flat_map(|part| part.numbers.iter().flatten().copied());
        drawn.chain(self.own.iter().flat_map(|node| node.operands())).filter(|expr| expr.index() < self.shared)
    }

    /// The values of all its nodes, from those of the model's. A variable that only it reads has none.
    pub fn evaluate(&self, nodes: &[f64]) -> Vec<f64> {
        let mut values = nodes[..self.shared].to_vec();
        for node in &self.own {
            let is_unknown = matches!(node, Node::Var(_)) || node.operands().any(|of| values[of.index()].is_nan());
            values.push(if is_unknown { f64::NAN } else { node.evaluate(|of| values[of.index()], &[]) });
        }
        values
    }
}
