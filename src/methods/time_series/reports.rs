//! What the reports need of each step, and their values once all are solved.

use std::collections::BTreeSet;

use rustc_hash::FxHashMap;

use crate::ir::{Expr, Fold, Model, Node, OverSteps, Shape, StepBlock, Var};
use crate::results::Answer;

pub struct Plan<'m> {
    model: &'m Model,
    block: &'m StepBlock,
    /// For each node, whether it reads other steps.
    pub looks_across: Vec<bool>,
    /// The results that are kept at every step.
    pub kept: Vec<Expr>,
    /// Those that are only folded over the steps, each with the node that stands for that.
    pub folded: Vec<(Fold, Expr, Expr)>,
    /// The nodes that follow from those two and from the inputs, operands first.
    derived: BTreeSet<Expr>,
}

/// For some nodes, a number at each step, or one for all.
pub struct Values<'m> {
    plan: &'m Plan<'m>,
    nodes: FxHashMap<Expr, Vec<f64>>,
    summaries: FxHashMap<Var, Expr>,
}

impl<'m> Plan<'m> {
    pub fn of(model: &'m Model, block: &'m StepBlock) -> Plan<'m> {
        let graph = &model.graph;
        let looks_across = graph.depends_on(|var| block.summaries.contains_key(&var));
        let (mut kept, mut folded, mut derived) = (Vec::new(), Vec::new(), BTreeSet::new());
        let mut pending = Vec::new();
        for report in &model.reports {
            report.value.for_each(&mut |&expr| pending.push(expr));
        }
        let mut seen = vec![false; graph.len()];
        while let Some(expr) = pending.pop() {
            if std::mem::replace(&mut seen[expr.index()], true) {
                continue;
            }
            match graph[expr] {
                Node::Var(var) if let Some(&(function, of)) = block.summaries.get(&var) => match function {
                    OverSteps::Fold(fold) if !looks_across[of.index()] => folded.push((fold, of, expr)),
                    _ => {
                        derived.insert(expr);
                        pending.push(of);
                    }
                },
                Node::Var(var) if block.inputs.contains_key(&var) => _ = derived.insert(expr),
                node if matches!(node, Node::Const(_)) || looks_across[expr.index()] => {
                    derived.insert(expr);
                    pending.extend(node.operands());
                }
                _ => kept.push(expr),
            }
        }
        Plan { model, block, looks_across, kept, folded, derived }
    }

    pub fn evaluate(&self, kept: Vec<Vec<f64>>, folded: &[f64]) -> Values<'_> {
        let mut nodes: FxHashMap<Expr, Vec<f64>> = self.kept.iter().copied().zip(kept).collect();
        nodes.extend(self.folded.iter().zip(folded).map(|(&(.., expr), &value)| (expr, vec![value])));
        for &expr in &self.derived {
            let values = match self.model.graph[expr] {
                Node::Var(var) => match self.block.summaries.get(&var) {
                    Some(&(function, of)) => self.block.apply(function, |step| at(&nodes[&of], step)),
                    None => self.block.inputs[&var].iter().collect(),
                },
                node => {
                    let steps = node.operands().map(|of| nodes[&of].len()).max().unwrap_or(1);
                    (0..steps).map(|step| evaluate(node, |of| at(&nodes[&of], step))).collect()
                }
            };
            nodes.insert(expr, values);
        }
        let variable =
            |&expr: &Expr| if let Node::Var(var) = self.model.graph[expr] { Some((var, expr)) } else { None };
        let summaries = nodes.keys().filter(|expr| self.looks_across[expr.index()]).filter_map(variable).collect();
        Values { plan: self, nodes, summaries }
    }
}

fn at(values: &[f64], step: usize) -> f64 {
    values[step.min(values.len() - 1)]
}

/// A comparison would hide that a step has no result.
fn evaluate(node: Node, operand: impl Fn(Expr) -> f64) -> f64 {
    let is_missing = match node {
        Node::Select(condition, ..) => operand(condition).is_nan(),
        _ => node.operands().any(|of| operand(of).is_nan()),
    };
    if is_missing { f64::NAN } else { node.evaluate(operand, &[]) }
}

impl Values<'_> {
    /// The value of an input or a summary. One that a step's failure leaves open is given as 1, which is no fault.
    pub fn of_variable(&self, var: Var, step: usize) -> Option<f64> {
        let block = self.plan.block;
        if !block.summaries.contains_key(&var) {
            return block.inputs.get(&var).map(|series| series.at(step));
        }
        let value = self.summaries.get(&var).map(|expr| at(&self.nodes[expr], step));
        Some(value.filter(|value| !value.is_nan()).unwrap_or(1.0))
    }

    /// The first step at which an operation on other steps has no finite value.
    pub fn first_undefined(&self) -> Option<usize> {
        let across = self.nodes.iter().filter(|(expr, _)| self.plan.looks_across[expr.index()]);
        across.filter_map(|(_, values)| values.iter().position(|value| !value.is_finite())).min()
    }

    pub fn answers(&self) -> Vec<Answer> {
        let answer = |report: &crate::ir::Report| Answer {
            name: report.name.clone(),
            unit: report.unit.name.to_string(),
            headings: report.headings.clone(),
            value: self.lay_out(&report.value, report.step_depth(), report.unit.size),
        };
        self.plan.model.reports.iter().map(answer).collect()
    }

    /// A series that stands `depth` levels down, or deeper, is that of the steps.
    fn lay_out(&self, shape: &Shape<Expr>, depth: usize, unit: f64) -> Shape<f64> {
        let below = |inner| self.lay_out(inner, depth.saturating_sub(1), unit);
        let at_step = |shape: &Shape<Expr>, step| shape.map(&mut |expr| at(&self.nodes[expr], step) / unit);
        match shape {
            Shape::Keyed(entries) => Shape::Keyed(entries.iter().map(|(key, it)| (key.clone(), below(it))).collect()),
            Shape::Series(_) if let Some(one) = shape.at_one_step(depth) => {
                Shape::Series((0..self.plan.block.steps()).map(|step| at_step(one, step)).collect())
            }
            Shape::Series(items) => Shape::Series(items.iter().map(below).collect()),
            _ => at_step(shape, 0),
        }
    }
}
