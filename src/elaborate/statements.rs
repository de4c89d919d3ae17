//! The main pass, which states each world's constraints, balance terms and assertions, at each step.

use indexmap::IndexMap;

use super::blocks::{GROUPS, UNTRACED};
use super::memo::Reads;
use super::read::Address;
use super::value::{Keys, Value};
use super::walk::{Position, Pruned, PrunedStmt, Visit, prune};
use super::{BASE, Elaborator};
use crate::check::program::{Assert, DeclId, DeclKind, EditKind, Stmt};
use crate::diagnostic::{Code, Diagnostic, Fallible, Severity, Span};
use crate::ir::{self, Check, Constraint, ConstraintKind, Objective, Origin, RowRole};
use crate::units::Unit;

/// What has become of one `assert` so far.
#[derive(Clone)]
struct AssertionStatus<'p> {
    assert: &'p Assert,
    family: ir::FamilyId,
    /// What breaks it, each with its place.
    failures: Vec<(String, Span)>,
    open: Vec<(ir::Expr, Origin)>,
}

#[derive(Clone, Default)]
pub struct Assertions<'p>(IndexMap<Span, AssertionStatus<'p>>);

pub fn states_rows(statement: &Stmt) -> bool {
    matches!(statement, Stmt::Rule(_) | Stmt::Term { .. } | Stmt::Assert(_))
}

fn complaint(assert: &Assert) -> Diagnostic {
    let severity = if assert.fatal { Severity::Error } else { Severity::Warning };
    Diagnostic { help: assert.help.clone(), ..Diagnostic::new(severity, Code::Assertion, &assert.message) }
}

impl<'p> Elaborator<'p> {
    pub(super) fn open_cases(&mut self) -> Fallible<()> {
        self.walk_all(&|statement| matches!(statement, Stmt::Case(..)), &mut |this, statement, _| match statement {
            Stmt::Case(case, clauses, _) => {
                let span = this.program.cases[case.index()].span;
                this.fixed_tree(Value::Nothing, clauses, span, &mut |_| Ok(Value::Nothing)).map(drop)
            }
            _ => Ok(()),
        })
    }

    pub(super) fn is_optimizing(&mut self) -> Fallible<bool> {
        if let Some(known) = self.optimizing {
            return Ok(known);
        }
        self.optimizing = Some(false);
        let mut found = false;
        self.shared(|this| {
            this.walk_all(&|statement| matches!(statement, Stmt::Objective { .. }), &mut |_, _, _| {
                found = true;
                Ok(())
            })
        })?;
        Ok(*self.optimizing.insert(found))
    }

    /// Reads all the top-level inputs and variables, in order, and all the edits: one that nothing else reads is still
    /// a part of the model, and may hold an error.
    pub(super) fn force_declarations(&mut self) -> Fallible<()> {
        for (decl, id) in self.program.decls.iter().zip((0..).map(DeclId)) {
            let forced =
                matches!(decl.kind, DeclKind::Var(_) | DeclKind::Uncertain(_) | DeclKind::Input { value: Some(_), .. });
            if forced && decl.owner.is_none() {
                self.attempt(|this| {
                    match decl.domain.is_empty() || this.domain(id, Value::Nothing)? != Value::Nothing {
                        true => this.force(Address { decl: id, owner: Value::Nothing, keys: Keys::new() }),
                        false => Ok(()),
                    }
                })?;
            }
        }
        Ok(())
    }

    fn force(&mut self, address: Address) -> Fallible<()> {
        let span = self.program.decl(address.decl).span;
        self.reads = Reads::NOTHING;
        self.at_each_step(&mut |this| this.read(address.clone(), span).map(drop))
    }

    fn force_edits(&mut self) -> Fallible<()> {
        let edited =
            self.program.decls.iter().zip((0..).map(DeclId)).filter(|(decl, _)| decl.edited && decl.owner.is_some());
        for (_, id) in edited {
            self.attempt(|this| {
                for address in this.edited_addresses(id)? {
                    let edits = this.edits_of(&address)?;
                    let decided = edits.iter().any(|applied| matches!(applied.edit.change, EditKind::Decide(_)));
                    if decided && this.is_active(address.owner)? {
                        this.force(address)?;
                    }
                }
                Ok(())
            })?;
        }
        Ok(())
    }

    /// Does some work at the first step, and then at each other one if it read anything that varies by step.
    fn at_each_step(&mut self, work: &mut Visit<'_, 'p, ()>) -> Fallible<()> {
        let before = self.reads;
        work(self)?;
        if self.reads.any(Reads::STEP) && !before.any(Reads::STEP) {
            for step in 1..self.steps() {
                self.reads = before | Reads::STEP;
                self.at_step(step, &mut *work)?;
            }
        }
        self.reads = before;
        Ok(())
    }

    pub(super) fn state_world(&mut self) -> Fallible<()> {
        self.as_task(GROUPS, |this| this.attempt(|this| this.take_out_groups_in(this.world)))?;
        self.as_task(UNTRACED, Self::force_edits)?;
        self.reads = Reads::NOTHING;
        self.attempt(Self::find_ignored)?;

        let position = Position { in_case: false, in_component: false };
        for part in prune(self.program, &states_rows).iter() {
            self.reads = Reads::NOTHING;
            self.attempt(|this| this.state_all(&Pruned::from([part.clone()]), position))?;
        }
        self.close_balances()
    }

    pub(super) fn state_all(&mut self, parts: &Pruned<'p>, position: Position) -> Fallible<()> {
        self.traced(parts, position, false, |this| parts.iter().try_for_each(|part| this.state(part, position)))
    }

    /// States a component's body for the instance that owns the frame.
    pub(super) fn state_instance(&mut self, body: &Pruned<'p>, position: Position) -> Fallible<()> {
        let owner = self.stack[self.frame];
        let stated = self.traced(body, position, true, |this| {
            this.at_each_step(&mut |this| match this.is_active(owner)? {
                true => this.state_all(body, Position { in_component: true, ..position }),
                false => Ok(()),
            })
        });
        stated.map_err(|error| self.in_instance(error, owner))
    }

    /// Under a condition that varies by step, a body is stated one step at a time.
    fn state(&mut self, part: &PrunedStmt<'p>, position: Position) -> Fallible<()> {
        match part {
            PrunedStmt::Leaf(statement) => self.at_each_step(&mut |this| this.state_leaf(statement, position)),
            PrunedStmt::Block(clauses, body) => self.at_each_step(&mut |this| {
                if this.steps() > 0 {
                    this.for_each(clauses, &mut |_| Ok(()))?;
                }
                this.for_each(clauses, &mut |this| this.state_all(body, position))
            }),
            PrunedStmt::Case(case, body, common) => {
                let body = if self.worlds[self.world.index()].is_template { common } else { body };
                self.in_own_case(*case, |this| this.state_all(body, Position { in_case: true, ..position }))
            }
            PrunedStmt::Component(component, body) => {
                self.for_instances(*component, &mut |this| this.state_instance(body, position))
            }
        }
    }

    fn state_leaf(&mut self, statement: &'p Stmt, position: Position) -> Fallible<()> {
        let own = self.world == BASE || position.in_case;
        if position.in_case {
            self.reads |= Reads::CASE_OWN;
        }
        match statement {
            Stmt::Term { balance, sign, value } => self.state_term(balance, *sign, value),
            Stmt::Rule(rule) if own || position.in_component => self.state_rule(*rule, own),
            Stmt::Rule(rule) if self.is_copied(*rule)? => self.state_rule(*rule, true),
            Stmt::Draw(draw) => self.state_draw(draw),
            Stmt::Assert(assert) if own || position.in_component => self.state_assertion(assert, own),
            _ => Ok(()),
        }
    }

    fn state_assertion(&mut self, assert: &'p Assert, own: bool) -> Fallible<()> {
        let owner = self.stack[self.frame];
        let holds = self.eval(&assert.condition)?;
        if holds == Value::flag(true) || !(own || self.reads.any(Reads::OF_WORLD)) {
            return Ok(());
        }
        if !self.assertions.0.contains_key(&assert.span) {
            let family = self.add_family("", assert.owner, assert.span, &Unit::default());
            self.assertions
                .0
                .insert(assert.span, AssertionStatus { assert, family, failures: Vec::new(), open: Vec::new() });
        }
        let keys: Keys = self.stack[self.frame + 1..].into();
        let origin = self.origin(self.assertions.0[&assert.span].family, owner, &keys, self.reads.any(Reads::STEP));
        // What fails in a template may hold in its members, so it is a row like the others.
        let is_template = self.worlds[self.case().index()].is_template;
        if is_template && assert.fatal && holds == Value::ZERO {
            return complaint(assert).at(assert.span).fail();
        } else if is_template || self.blocks.is_open && matches!(holds, Value::Symbol(_)) {
            let row =
                Constraint { origin, kind: ConstraintKind::Limit, body: self.node(holds), lower: 1.0, upper: 1.0 };
            self.add_case_row(RowRole::Assertion(complaint(assert).into()), row);
            return Ok(());
        } else if let Value::Symbol(condition) = holds {
            self.assertions.0[&assert.span].open.push((condition, origin));
            return Ok(());
        }
        // A group has no name of its own that the user would know, so its members stand for it.
        let members = match assert.owner.and_then(|owner| self.program.component(owner).group.as_ref()) {
            Some(group) => self.referring(group.field, owner).map(|members| Some((group.of, members.list())))?,
            None => None,
        };
        let names = &self.model.names;
        let failures = &mut self.assertions.0[&assert.span].failures;
        match members {
            Some((of, members)) => failures.extend(self.pool.items(members).iter().map(|member| {
                let of = &names.components[of.index()];
                let case = &names.cases[origin.case as usize];
                let name = if case.is_empty() {
                    of.written(member.id())
                } else {
                    format!("{} in {case}", of.written(member.id()))
                };
                (name, of.instances[member.id() as usize].1)
            })),
            None => failures.push((names.subject(origin), names.place(origin))),
        }
        Ok(())
    }

    pub(super) fn conclude_assertions(&mut self) {
        for AssertionStatus { assert, failures, open, .. } in std::mem::take(&mut self.assertions.0).into_values() {
            let complaint = complaint(assert);
            if let Some(&(_, place)) = failures.first() {
                self.diagnostics.push(complaint.clone().about(failures.iter().map(|(name, _)| name.clone())).at(place));
            }
            if !open.is_empty() {
                self.model.checks.push(Check { complaint, conditions: open });
            }
        }
    }

    /// The objective of the current world: the model's, or a case's own.
    pub(super) fn state_objective(&mut self) -> Fallible<Option<Objective>> {
        let mut found = None;
        self.attempt(|this| {
            this.walk_all(&|statement| matches!(statement, Stmt::Objective { .. }), &mut |this, statement, position| {
                let (Stmt::Objective { maximize, value: written, unit }, true) =
                    (statement, this.world == BASE || position.in_case)
                else {
                    return Ok(());
                };
                let (value, reads) = this.tracked(|this| this.eval(written));
                if reads.any(Reads::STEP) {
                    let error =
                        Diagnostic::error(Code::Type, "this objective has a value at each step, not one in all");
                    return error
                        .at(written.span)
                        .help("wrap it in `total(…)`, or in `sum_steps(…)` to leave out the steps' lengths")
                        .fail();
                }
                let family = this.add_family("objective", None, written.span, unit);
                let origin = this.origin(family, Value::Nothing, &[], false);
                let objective = Objective { value: this.node(value?), maximize: *maximize, origin };
                let Some(first) = found.replace(objective) else { return Ok(()) };
                let error = Diagnostic::error(Code::Duplicate, "a model has one objective, and so has a case");
                error
                    .label(written.span, "a second")
                    .label(this.model.names.place(first.origin), "the first")
                    .help("add them up, with weights")
                    .fail()
            })
        })?;
        Ok(found)
    }
}
