//! Going through clauses, and through the statements that they guard.

use std::sync::Arc;

use super::Elaborator;
use super::blocks::CaseKeys;
use super::memo::Reads;
use super::value::Value;
use crate::check::program::{CaseId, Clause, ComponentId, ExprKind, Program, Stmt};
use crate::diagnostic::Fallible;

pub type Visit<'v, 'p, T> = dyn FnMut(&mut Elaborator<'p>) -> Fallible<T> + 'v;

/// The statements that one pass wants, with the blocks that lead to them.
#[derive(Clone)]
pub enum PrunedStmt<'p> {
    Leaf(&'p Stmt),
    Block(&'p [Clause], Pruned<'p>),
    Component(ComponentId, Pruned<'p>),
    /// With its body, and the part of that which reads none of its keys.
    Case(CaseId, Pruned<'p>, Pruned<'p>),
}

pub type Pruned<'p> = Arc<[PrunedStmt<'p>]>;

pub fn prune<'p>(program: &'p Program, wanted: &dyn Fn(&Stmt) -> bool) -> Pruned<'p> {
    prune_where(program, &program.body, wanted, |_| true)
}

/// Of `statements`, it takes only those that are `chosen`.
pub fn prune_where<'p>(
    program: &'p Program,
    statements: &'p [Stmt],
    wanted: &dyn Fn(&Stmt) -> bool,
    chosen: impl Fn(&Stmt) -> bool,
) -> Pruned<'p> {
    statements.iter().filter_map(|it| pruned(program, it, wanted).filter(|_| chosen(it))).collect()
}

fn pruned<'p>(program: &'p Program, statement: &'p Stmt, wanted: &dyn Fn(&Stmt) -> bool) -> Option<PrunedStmt<'p>> {
    let inner = |body: &'p [Stmt]| {
        let parts: Vec<_> = body.iter().filter_map(|it| pruned(program, it, wanted)).collect();
        (!parts.is_empty()).then(|| parts.into())
    };
    match statement {
        _ if wanted(statement) => Some(PrunedStmt::Leaf(statement)),
        Stmt::Block(clauses, body) => Some(PrunedStmt::Block(clauses, inner(body)?)),
        Stmt::Component(component, body) => Some(PrunedStmt::Component(*component, inner(body)?)),
        Stmt::Case(case, _, body) => {
            let keys = CaseKeys(program, program.cases[case.index()].keys);
            Some(PrunedStmt::Case(*case, inner(body)?, prune_where(program, body, wanted, |it| !keys.are_read_by(it))))
        }
        _ => None,
    }
}

/// Where a statement stands.
#[derive(Clone, Copy)]
pub struct Position {
    /// In the body of the current world's case.
    pub in_case: bool,
    pub in_component: bool,
}

impl<'p> Elaborator<'p> {
    /// Binds the next slot to each member of a set in turn.
    fn bind_each(&mut self, set: &'p crate::check::program::Expr, visit: &mut Visit<'_, 'p, ()>) -> Fallible<()> {
        let (numbers, members) = match &set.kind {
            ExprKind::Range(first, last) => (Some(self.range(first, last)?), super::value::List::EMPTY),
            _ => (None, self.eval(set)?.list()),
        };
        // Each turn starts from what the set read, not from what earlier turns did.
        let before = self.reads;
        let mut after = self.reads;
        let mut turn = |this: &mut Self, member: Value| {
            this.count_turns(1, set.span)?;
            this.stack.push(member);
            this.reads = before;
            let result = visit(this);
            after |= this.reads;
            this.stack.pop();
            result
        };
        numbers.into_iter().flatten().try_for_each(|number| turn(self, Value::Number(number as f64)))?;
        (0..members.len()).try_for_each(|at| turn(self, self.pool.item(members, at)))?;
        self.reads = after;
        Ok(())
    }

    pub(super) fn holds(&mut self, condition: &'p crate::check::program::Expr) -> Fallible<bool> {
        let value = self.eval(condition).map(|value| self.unshifted(value))?;
        let Value::Symbol(_) = value else { return Ok(value != Value::ZERO) };
        if self.late.is_none() {
            self.is_waiting = true;
            self.require_known(value, "the condition of a filter or a block", condition.span)?;
        }
        let number = self.solved_number(value);
        if number.is_nan() {
            self.reads |= Reads::UNSOLVED;
        }
        Ok(number != 0.0 && !number.is_nan())
    }

    /// Visits each way to satisfy the clauses.
    pub(super) fn for_each(&mut self, clauses: &'p [Clause], visit: &mut Visit<'_, 'p, ()>) -> Fallible<()> {
        match clauses {
            [] => visit(self),
            [Clause::For(set)] => self.bind_each(set, visit),
            [Clause::For(set), rest @ ..] => {
                self.foresee_product(clauses, false)?;
                self.bind_each(set, &mut |this| this.for_each(rest, visit))
            }
            [Clause::If(condition), rest @ ..] if self.holds(condition)? => self.for_each(rest, visit),
            [Clause::If(_), ..] => Ok(()),
            [Clause::Enter(case), rest @ ..] => {
                let world = self.enter(*case);
                self.in_world(world, |this| this.for_each(rest, visit))
            }
        }
    }

    /// Nested lists, keyed by what the clauses bind, with what `leaf` gives innermost.
    pub(super) fn tree(&mut self, clauses: &'p [Clause], leaf: &mut Visit<'_, 'p, Value>) -> Fallible<Value> {
        match clauses {
            [] => leaf(self),
            [Clause::For(set), rest @ ..] => {
                self.foresee_product(clauses, true)?;
                let mut entries = Vec::new();
                self.bind_each(set, &mut |this| {
                    let key = this.require_known(this.stack[this.stack.len() - 1], "a key", set.span)?;
                    entries.extend(
                        Some(this.tree(rest, leaf)?).filter(|&below| below != Value::Nothing).map(|below| (key, below)),
                    );
                    Ok(())
                })?;
                Ok(Value::List(self.pool.add_keyed(&entries)))
            }
            [Clause::If(condition), rest @ ..] if self.holds(condition)? => self.tree(rest, leaf),
            [Clause::If(_), ..] => Ok(Value::Nothing),
            [Clause::Enter(case), rest @ ..] => {
                let world = self.enter(*case);
                if self.worlds[world.index()].membership.is_some() && self.late.is_none() {
                    return self.wait_for_solve(self.program.cases[case.index()].span);
                }
                let tree = self.in_world(world, |this| this.tree(rest, leaf))?;
                if let Value::List(_) = tree {
                    self.keep_all();
                }
                Ok(tree)
            }
        }
    }

    /// Runs pruned statements in the current world, at the current step. A component's body runs for each instance
    /// whose own `in_service` holds: whether what it refers to is in service may follow from these very statements.
    pub(super) fn walk(
        &mut self,
        pruned: &[PrunedStmt<'p>],
        position: Position,
        act: &mut dyn FnMut(&mut Self, &'p Stmt, Position) -> Fallible<()>,
    ) -> Fallible<()> {
        pruned.iter().try_for_each(|part| match part {
            PrunedStmt::Leaf(statement) => act(self, statement, position),
            PrunedStmt::Block(clauses, body) => self.for_each(clauses, &mut |this| this.walk(body, position, act)),
            PrunedStmt::Case(case, body, common) => {
                let body = if self.worlds[self.world.index()].is_template { common } else { body };
                self.in_own_case(*case, |this| this.walk(body, Position { in_case: true, ..position }, act))
            }
            PrunedStmt::Component(component, body) => self.for_instances(*component, &mut |this| {
                let in_service =
                    this.read_plain(this.program.component(*component).in_service, this.stack[this.frame])?;
                if in_service == Value::ZERO {
                    Ok(())
                } else {
                    this.walk(body, Position { in_component: true, ..position }, act)
                }
            }),
        })
    }

    /// Walks all the wanted statements, from the top.
    pub(super) fn walk_all(
        &mut self,
        wanted: &dyn Fn(&Stmt) -> bool,
        act: &mut dyn FnMut(&mut Self, &'p Stmt, Position) -> Fallible<()>,
    ) -> Fallible<()> {
        let pruned = prune(self.program, wanted);
        self.in_frame(Value::Nothing, &[], |this| {
            this.walk(&pruned, Position { in_case: false, in_component: false }, act)
        })
    }

    /// Runs the body of a case, if the current world is a copy of it.
    pub(super) fn in_own_case(&mut self, case: CaseId, work: impl FnOnce(&mut Self) -> Fallible<()>) -> Fallible<()> {
        let world = &self.worlds[self.world.0 as usize];
        if world.case != Some(case) {
            return Ok(());
        }
        let keys = world.keys.clone();
        self.hiding(Reads::CASE_OWN, |this| this.in_frame(Value::Nothing, &keys, work))
    }

    /// Visits each instance of a component in a frame of its own.
    pub(super) fn for_instances(&mut self, component: ComponentId, visit: &mut Visit<'_, 'p, ()>) -> Fallible<()> {
        let instances = self.possible_instances(component)?;
        instances
            .into_iter()
            .try_for_each(|instance| self.in_frame(Value::Instance(component, instance), &[], &mut *visit))
    }
}
