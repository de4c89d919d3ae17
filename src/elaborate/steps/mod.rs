//! Independent steps as a block: one step is stated, with a variable for each known value that varies by step.
//!
//! It is only an attempt. Any error ends it, such as a condition that differs between steps, and the steps are then
//! spelled out, which also gives the true errors.

mod series;
mod time;

use std::sync::Arc;

use super::Elaborator;
use super::limits::MOST_REPORTED;
use super::value::Value;
use crate::check::program::{DeclKind, Program};
use crate::diagnostic::{Code, Diagnostic, Fallible};
use crate::ir::{ConstraintKind, Expr, Form, Model, Node, Role, StepBlock, net_sum};

/// A page explains the steps spelled out, up to this many nodes over them all: about a second of work.
const MOST_EXPLAINED: usize = 2_000_000;

/// The model as a block of steps, if it has no objective, no uncertainty and no case, and its steps are alike and
/// independent.
pub fn as_step_block(program: &Program, is_drawn: bool) -> Option<(Model, Vec<Diagnostic>)> {
    let is_uncertain = program.decls.iter().any(|decl| matches!(decl.kind, DeclKind::Uncertain(_)));
    if program.horizon.is_none() || !program.cases.is_empty() || is_uncertain || program.reads_sensitivity {
        return None;
    }
    let mut elaborator = Elaborator::new(program, None);
    elaborator.step_block = Some(StepBlock::default());
    elaborator.run(None).ok()?;
    if elaborator.diagnostics.iter().any(Diagnostic::is_error) || !elaborator.settle_step_block() {
        return None;
    }
    let stated = elaborator.step_block.as_ref().map(|block| (block.inputs.len(), block.summaries.len()));
    let mut diagnostics = Vec::new();
    let mut model = elaborator.take_model(is_drawn, &mut diagnostics)?;
    let mut block = elaborator.step_block.take()?;
    // What only a drawing reads is no variable of the model.
    if stated != Some((block.inputs.len(), block.summaries.len())) {
        return None;
    }
    if let Some(drawing) = model.drawing.as_mut().and_then(Arc::get_mut) {
        drawing.step_lengths.clone_from(&block.lengths);
    }
    if is_drawn && model.graph.len() * block.steps() <= MOST_EXPLAINED {
        let mut whole = Elaborator::new(program, None);
        block.spelled_out = whole.run(None).ok().and_then(|()| whole.take_model(false, &mut Vec::new()));
    }
    model.step_block = Some(Arc::new(block));
    Some((model, diagnostics))
}

/// Ends the attempt. Nobody sees this error.
fn unfit<T>() -> Fallible<T> {
    Diagnostic::error(Code::TooLarge, "the steps are no block").fail()
}

impl Elaborator<'_> {
    /// In a block, moves the horizon there and leaves one step to state.
    pub(super) fn fold_horizon(&mut self) -> Fallible<()> {
        let Some(block) = &mut self.step_block else { return Ok(()) };
        block.lengths = std::mem::replace(&mut self.step_lengths, vec![f64::NAN]);
        block.starts = std::mem::replace(&mut self.step_starts, vec![f64::NAN]);
        if block.steps() < 2 || self.is_optimizing()? { unfit() } else { Ok(()) }
    }

    /// Which equations there are must be the same at every step.
    pub(super) fn require_steady(&self, presence: Value) -> Fallible<Value> {
        if self.series_of(presence).is_some() { unfit() } else { Ok(presence) }
    }

    /// Drops the equations and assertions that the inputs alone settle. Tells whether the rest is a block.
    fn settle_step_block(&mut self) -> bool {
        let (Some(block), model) = (&self.step_block, &mut self.model) else { return false };
        let graph = &model.graph;
        let input = |expr: Expr| if let Node::Var(var) = graph[expr] { block.inputs.get(&var) } else { None };
        let mut holds = true;
        model.constraints.retain(|row| {
            let known = input(row.body).filter(|_| row.determines() && row.complement().is_none());
            known.inspect(|body| holds &= body.iter().all(|body| net_sum(body, -row.lower) == 0.0)).is_none()
        });
        for check in &mut model.checks {
            check.conditions.retain(|&(condition, _)| {
                input(condition).inspect(|all| holds &= all.iter().all(|one| one != 0.0)).is_none()
            });
        }
        let mut reported = 0;
        for report in &model.reports {
            report.value.for_each(&mut |_| reported += 1);
            reported += report.value.count_by_step(report.step_depth()) * (block.steps() - 1);
        }
        let is_plain = model.method.is_none() && !model.has_uncertainty() && model.afterwards.is_empty();
        holds && is_plain && reported <= MOST_REPORTED && are_independent(model, block) && self.start_alike()
    }

    /// Whether the start of a search is the same at every step, where it could choose among solutions.
    fn start_alike(&self) -> bool {
        let model = &self.model;
        let varies = model.graph.depends_on(|var| model.variable(var).role == Role::OfSteps);
        let equations = model.constraints.iter().filter(|row| row.determines());
        let atoms = equations.flat_map(|row| Form::of(&model.graph, row.body).atoms).map(|(atom, _)| atom);
        let is_nonlinear = model.graph.reads(atoms, model.variables.len());
        // A bound that varies is a row with the name of its variable, and it would have moved the start.
        let mut is_variable = vec![false; model.names.families.len()];
        for variable in &model.variables {
            is_variable[variable.origin.family.0 as usize] = true;
        }
        let is_bound = |row: &crate::ir::Constraint| {
            row.kind == ConstraintKind::Require && !row.is_equation() && is_variable[row.origin.family.0 as usize]
        };
        !self.variables.relative_starts.iter().any(|(var, start)| is_nonlinear[var.index()] && varies[start.index()])
            && !model.constraints.iter().any(|row| is_bound(row) && varies[row.body.index()])
    }
}

/// Whether each step has its own unknowns, and only reports read other steps.
fn are_independent(model: &Model, block: &StepBlock) -> bool {
    let looks_across = model.graph.depends_on(|var| block.summaries.contains_key(&var));
    let rows = model.constraints.iter().chain(&model.preferences).map(|row| row.body);
    let conditions = model.checks.iter().flat_map(|check| &check.conditions).map(|&(condition, _)| condition);
    !rows.chain(conditions).any(|expr| looks_across[expr.index()])
        && model.variables.iter().all(|variable| variable.origin.step > 0)
}
