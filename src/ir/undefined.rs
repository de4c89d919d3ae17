//! From a value that is NaN or infinite, back to the operation that made it so.

use rustc_hash::FxHashSet;

use super::{Binary, Expr, Graph, Model, Node};
use crate::diagnostic::{Diagnostic, Label, excerpt, list_some};

impl Graph {
    /// The operations that `roots` rest on whose operands are finite and whose value is not, earliest first. `nodes`
    /// has every node's value.
    ///
    /// A NaN counts even where a comparison hides it, but an infinity only if it reaches a root. A branch that is not
    /// taken does not count, nor does the second part of an `and` or an `or` that the first settles.
    pub fn undefined_in(&self, roots: impl IntoIterator<Item = Expr>, nodes: &[f64]) -> Vec<Expr> {
        let value = |expr: Expr| nodes[expr.index()];
        let mut pending: Vec<(Expr, bool)> = roots.into_iter().map(|root| (root, true)).collect();
        let mut seen = FxHashSet::default();
        let mut found = Vec::new();
        while let Some((expr, reaches_root)) = pending.pop() {
            let reaches_root = reaches_root && !value(expr).is_finite();
            if !seen.insert((expr, reaches_root)) {
                continue;
            }
            let mut follow = |operand: Expr| pending.push((operand, reaches_root));
            match self[expr] {
                Node::Const(_) | Node::Var(_) => {}
                Node::Select(condition, a, b) => {
                    follow(condition);
                    follow(if value(condition) != 0.0 { a } else { b });
                }
                Node::Binary(Binary::Min | Binary::Max, a, _) if value(expr) == value(a) => follow(a),
                node if (reaches_root || value(expr).is_nan()) && node.operands().map(value).all(f64::is_finite) => {
                    found.push(expr);
                }
                node => node.operands().for_each(follow),
            }
        }
        found.sort_unstable();
        found
    }
}

impl Model {
    /// Adds to a message the first operation that leaves one of `roots` undefined, if any does.
    pub fn trace(&self, diagnostic: Diagnostic, roots: impl IntoIterator<Item = Expr>, nodes: &[f64]) -> Diagnostic {
        match self.graph.undefined_in(roots, nodes).first() {
            Some(&cause) => self.blame(diagnostic, cause, nodes),
            None => diagnostic,
        }
    }

    /// Names an undefined operation and the values that it read. Where the user wrote it becomes the message's place.
    pub fn blame(&self, mut diagnostic: Diagnostic, cause: Expr, nodes: &[f64]) -> Diagnostic {
        let fault = match self.graph[cause] {
            Node::Binary(Binary::Div, _, divisor) if nodes[divisor.index()] == 0.0 => "divides by zero",
            _ if nodes[cause.index()].is_nan() => "has no value",
            _ => "is infinite",
        };
        let read = |expr: Expr| match self.graph[expr] {
            Node::Var(var) => Some(self.assignment(var, nodes[expr.index()])),
            _ => None,
        };
        let values: indexmap::IndexSet<String> = self.graph.nodes_in([cause]).into_iter().filter_map(read).collect();
        diagnostic.message += &format!("; `{}` {fault} where {}", excerpt(&self.written(cause)), list_some(values));
        if let Some(span) = self.graph.place_of(cause) {
            diagnostic.labels.retain(|label| label.span != span);
            diagnostic.labels.insert(0, Label { span, text: format!("this {fault}") });
        }
        diagnostic
    }

    /// What a solver or a measure reads: the constraints, the objectives and the measures' arguments.
    pub fn stated(&self) -> impl Iterator<Item = Expr> {
        let rows = self.constraints.iter().chain(self.inner.iter().flat_map(|inner| &inner.constraints));
        let objectives = self.objective.iter().chain(self.inner.iter().map(|inner| &inner.objective));
        let measured = self.measures.iter().flat_map(|measure| measure.arguments());
        rows.map(|row| row.body).chain(objectives.map(|objective| objective.value)).chain(measured)
    }
}
