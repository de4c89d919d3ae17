//! One member of a block: its edits are followed through the template's record, and only what they reach is redone.
//!
//! A value that comes out as it was stops the change there. So an outage that splits no island redoes one branch and
//! four balances.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::sync::Arc;

use rustc_hash::{FxHashMap, FxHashSet};

use super::overlay::{Differences, Own};
use super::trace::{Mode, Statements, Task, UNTRACED};
use crate::check::program::{DeclId, DeclKind, EditKind, RuleTarget, Stmt};
use crate::elaborate::edits::Applied;
use crate::elaborate::memo::{MemoSlot, Reads};
use crate::elaborate::value::Value;
use crate::elaborate::walk::{Position, PrunedStmt};
use crate::elaborate::{Elaborator, WorldId};
use crate::ir::CaseRow;

/// Each attempt finds one more value that was read before its turn.
const MOST_ATTEMPTS: usize = 8;

const IN_CASE: Position = Position { in_case: true, in_component: false };

/// The statements of a case that read its keys, by kind.
pub struct OwnStatements<'p> {
    pub edits: Arc<[PrunedStmt<'p>]>,
    pub ignores: Arc<[PrunedStmt<'p>]>,
    pub rows: Arc<[PrunedStmt<'p>]>,
}

pub struct Template<'p> {
    pub world: WorldId,
    /// Its rows are the model's last, from here on.
    pub first_row: usize,
    pub own: OwnStatements<'p>,
    /// The members of its groups that are out of service.
    pub taken_out: Vec<Value>,
}

pub struct Patch<'p> {
    pub differences: Differences<'p>,
    pub removed: Vec<u32>,
    pub added: Vec<CaseRow>,
}

enum Obstacle {
    /// This slot changed after something had read it.
    ReadTooEarly(u32),
    /// These are in groups that are out of service, and were taken to be in service.
    TakesOut(Vec<Value>),
    /// The member differs in a way that the record cannot follow, or has an error.
    Unlike,
}

/// What a member's edits have reached so far.
#[derive(Default)]
struct Reach {
    values: BinaryHeap<Reverse<(u32, u32, DeclId)>>,
    seen: FxHashSet<u32>,
    statements: Vec<u32>,
    removed: Vec<usize>,
    has_regrouped: bool,
    /// By the slot of a partition, that of the one spare link that it has lost.
    lost_links: FxHashMap<u32, u32>,
}

impl<'p> Elaborator<'p> {
    /// Gives nothing, and leaves no trace, if the member has to be stated whole.
    pub(super) fn patch(&mut self, template: &Template<'p>, member: WorldId) -> Option<Patch<'p>> {
        let mut early = Vec::new();
        let mut taken_out = FxHashSet::default();
        for _ in 0..MOST_ATTEMPTS {
            let checkpoint = self.checkpoint();
            let (tables, items) = (self.edits.table_count(), self.pool.len());
            let own = Arc::new(Own { taken_out: taken_out.clone(), ..Own::default() });
            self.lay_over(template.world, member, &Differences { slots: Vec::new(), own });
            self.world = template.world;
            self.trace.begin_attempt();
            let removed = self.follow_and_restate(template, &early, &taken_out);
            self.trace.mode = Mode::Off;
            let overlay = self.overlay.take()?;
            let mut differences = self.lift(&overlay);
            match removed {
                Ok(removed) if self.diagnostics.len() == checkpoint.diagnostics => {
                    // Lists and tables as long as the network would add up, and can be made again.
                    if !overlay.has_leaked && self.model.variables.len() == checkpoint.variables {
                        for (_, slot) in differences.slots.iter_mut().filter(|(_, slot)| slot.may_hold_list()) {
                            *slot = MemoSlot::EMPTY;
                        }
                        self.forget_items(overlay.kept_items);
                        self.edits.forget_tables(tables);
                    }
                    self.blocks.own_lets.clear();
                    let added = self.take_rows(checkpoint.rows);
                    self.roll_back_position(&checkpoint);
                    return Some(Patch { differences, removed, added });
                }
                Err(Obstacle::ReadTooEarly(slot)) => early.push(slot),
                Err(Obstacle::TakesOut(members)) => taken_out.extend(members),
                _ => {
                    self.roll_back(&checkpoint, member);
                    return None;
                }
            }
            self.roll_back(&checkpoint, member);
            if !overlay.has_leaked {
                self.edits.forget_tables(tables);
                self.forget_items(items);
            }
        }
        None
    }

    /// Adds the member's own rows to the model's, and gives those of the template that it lacks.
    fn follow_and_restate(
        &mut self,
        template: &Template<'p>,
        early: &[u32],
        taken_out: &FxHashSet<Value>,
    ) -> Result<Vec<u32>, Obstacle> {
        let mut reach = Reach::default();
        for &slot in early {
            self.reset(slot, &mut reach)?;
        }
        let revived = template.taken_out.iter().filter(|it| !taken_out.contains(it));
        for &instance in taken_out.iter().filter(|it| !template.taken_out.contains(it)).chain(revived) {
            let Value::Instance(component, at) = instance else { continue };
            let first = self.first_slot(self.program.component(component).active).or(Err(Obstacle::Unlike))?;
            self.reset(first + at, &mut reach)?;
        }
        for slot in self.find_own_edits(&template.own.edits).ok_or(Obstacle::Unlike)? {
            self.reset(slot, &mut reach).map_err(|_| Obstacle::Unlike)?;
        }
        while let Some(Reverse((_, slot, decl))) = reach.values.pop() {
            self.renew(slot, decl, &mut reach)?;
        }
        self.trace.mode = Mode::Off;
        // Groups are judged with all that is declared in service.
        if taken_out.is_empty() && (reach.has_regrouped || !template.taken_out.is_empty()) {
            let members = self.members_to_take_out().ok_or(Obstacle::Unlike)?;
            if !members.is_empty() {
                return Err(Obstacle::TakesOut(members));
            }
        }
        let ignored = (!template.own.ignores.is_empty()).then(|| self.constraints.ignored.clone());
        let restated = self.find_own_ignores(&template.own.ignores, &mut reach.statements);
        let restated = restated.and_then(|()| self.restate(template, &mut reach).ok());
        if let Some(ignored) = ignored {
            self.constraints.ignored = ignored;
        }
        restated.ok_or(Obstacle::Unlike)?;
        reach.removed.sort_unstable();
        reach.removed.dedup();
        Ok(reach.removed.iter().map(|&row| (row - template.first_row) as u32).collect())
    }

    fn in_own_frame<T>(&mut self, work: impl FnOnce(&mut Self) -> T) -> T {
        let keys = self.worlds[self.world.index()].keys.clone();
        self.reads = Reads::NOTHING;
        self.in_frame(Value::Nothing, &keys, work)
    }

    /// Gives the slots of the edited inputs.
    fn find_own_edits(&mut self, statements: &[PrunedStmt<'p>]) -> Option<Vec<u32>> {
        let mut edits = FxHashMap::<_, Vec<_>>::default();
        let mut slots = Vec::new();
        let mut is_plain = true;
        let mut note = |this: &mut Self, statement: &'p Stmt, _| {
            let Stmt::Edit(edit) = statement else { return Ok(()) };
            let decl = edit.target.decl;
            is_plain &= matches!(edit.change, EditKind::Assign(..))
                && this.program.decl(decl).owner.is_some()
                && !this.blocks.edited_by_own_value.contains(&decl)
                && !this.reads.any(Reads::STEP);
            let address = this.address(&edit.target)?;
            slots.push(this.slot(&address, edit.span)?);
            edits.entry(address).or_default().push(Applied { edit, frame: this.capture(), in_case: true });
            Ok(())
        };
        self.in_own_frame(|this| this.walk(statements, IN_CASE, &mut note)).ok()?;
        let overlay = self.overlay.as_mut()?;
        Arc::make_mut(&mut overlay.own).edits = edits;
        overlay.kept_items = self.pool.len();
        (is_plain && !self.reads.any(Reads::STEP)).then_some(slots)
    }

    /// Adds the bodies of the instances whose constraints are ignored to the `statements` to be run again.
    fn find_own_ignores(&mut self, ignores: &[PrunedStmt<'p>], statements: &mut Vec<u32>) -> Option<()> {
        let mut ignored = Vec::new();
        let mut note = |this: &mut Self, statement: &'p Stmt, _| {
            ignored.extend(this.note_ignored(statement)?);
            Ok(())
        };
        self.in_own_frame(|this| this.walk(ignores, IN_CASE, &mut note)).ok()?;
        for (target, owner) in ignored {
            if owner == Value::Nothing || matches!(target, RuleTarget::Balance(_)) {
                return None;
            }
            let is_own = |task: &Task| matches!(task, Task::Statements(it) if self.pool.item(it.frame, 0) == owner);
            statements.extend((0..).zip(&self.trace.tasks).filter(|(_, task)| is_own(task)).map(|(at, _)| at));
        }
        Some(())
    }

    /// Empties a slot, to be filled when it is next read.
    fn reset(&mut self, slot: u32, reach: &mut Reach) -> Result<(), Obstacle> {
        if !reach.seen.insert(slot) {
            return Ok(());
        }
        self.note_write(slot);
        self.memo_slots[slot as usize] = MemoSlot::EMPTY;
        self.note_change(slot, reach)
    }

    fn note_change(&mut self, slot: u32, reach: &mut Reach) -> Result<(), Obstacle> {
        if self.trace.was_read(slot) {
            return Err(Obstacle::ReadTooEarly(slot));
        }
        if self.variables.is_once(slot) {
            return Err(Obstacle::Unlike);
        }
        reach.removed.extend(self.trace.bound_rows.get(&slot).into_iter().flatten());
        let is_out = self.memo_slots[slot as usize].known_value() == Some(Value::ZERO);
        let changed = slot;
        let mut is_spared = |partition: u32| {
            is_out
                && self.trace.spare_links.iter().any(|it| it.partition == partition && it.links.contains(&changed))
                && *reach.lost_links.entry(partition).or_insert(changed) == changed
        };
        for &reader in self.trace.readers_of(slot) {
            match self.trace.tasks[reader as usize] {
                Task::Fixed => return Err(Obstacle::Unlike),
                Task::Groups => reach.has_regrouped = true,
                Task::Value { slot, .. } if is_spared(slot) => {}
                Task::Value { slot, decl, finished } => reach.values.push(Reverse((finished, slot, decl))),
                Task::Statements(_) => reach.statements.push(reader),
            }
        }
        Ok(())
    }

    /// Computes a value again, now that something that it read has changed.
    fn renew(&mut self, slot: u32, decl: DeclId, reach: &mut Reach) -> Result<(), Obstacle> {
        let before = self.memo_slots[slot as usize];
        // An expression never comes out the same, as its nodes are new.
        let Some(old) = before.known_value() else { return self.reset(slot, reach) };
        if !reach.seen.insert(slot) {
            return Ok(());
        }
        self.note_write(slot);
        self.memo_slots[slot as usize] = MemoSlot::EMPTY;
        let checkpoint = self.checkpoint();
        self.as_task(UNTRACED, |this| this.compute_again(slot, decl));
        self.roll_back_position(&checkpoint);
        let now = self.memo_slots[slot as usize];
        // That a value has read the member's edits does not matter if it is the template's after all.
        let is_alike = now.reads().without(Reads::CASE_OWN) == before.reads().without(Reads::CASE_OWN);
        if is_alike && now.known_value().is_some_and(|new| self.pool.are_equal(old, new)) {
            self.memo_slots[slot as usize] = before;
            return Ok(());
        }
        self.note_change(slot, reach)
    }

    /// Fills a slot, if it is of a kind whose address is known. An error is left for whatever reads the slot.
    fn compute_again(&mut self, slot: u32, id: DeclId) {
        let decl = self.program.decl(id);
        let store = *self.store(id);
        let Some(owner) = decl.owner else {
            if decl.domain.is_empty() && store.slots == Some(slot) {
                _ = self.read_plain(id, Value::Nothing);
            }
            return;
        };
        let count = self.instance_count(owner).unwrap_or(0);
        let instance = store.slots.and_then(|first| slot.checked_sub(first)).filter(|&at| (at as usize) < count);
        match (instance, &decl.kind) {
            (Some(at), _) if decl.domain.is_empty() => _ = self.read_plain(id, Value::Instance(owner, at)),
            (None, &DeclKind::GroupOf(group)) if store.lookup.is_some_and(|first| first + 1 == slot) => {
                _ = self.group_of(id, group, Value::Instance(owner, 0));
            }
            _ => {}
        }
    }

    fn restate(&mut self, template: &Template<'p>, reach: &mut Reach) -> crate::diagnostic::Fallible<()> {
        reach.statements.sort_unstable();
        let mut dropped_terms = FxHashSet::default();
        let mut next = 0;
        for &task in &reach.statements {
            let Task::Statements(statements) = &self.trace.tasks[task as usize] else { continue };
            if task < next {
                continue;
            }
            let Statements { body, of_instance, position, frame, reads, step, rows, terms, end } = *statements.clone();
            next = end;
            reach.removed.extend(rows);
            dropped_terms.extend(terms);
            self.reads = reads;
            self.at_step(step, |this| {
                this.in_captured(frame, |this| match of_instance {
                    true => this.state_instance(&body, position),
                    false => this.state_all(&body, position),
                })
            })?;
        }
        self.in_own_frame(|this| this.state_all(&template.own.rows, IN_CASE))?;

        let mut balances: Vec<u32> = self.open_balances().collect();
        balances.extend(dropped_terms.iter().map(|&term| self.trace.terms[term].slot));
        balances.sort_unstable();
        balances.dedup();
        for slot in balances {
            reach.removed.extend(self.trace.balance_rows.get(&slot).cloned().unwrap_or_default());
            for term in self.trace.terms_of.get(&slot).cloned().unwrap_or_default() {
                if !dropped_terms.contains(&term) {
                    self.add_term(self.trace.terms[term].clone())?;
                }
            }
        }
        self.close_balances()?;
        self.bound_variables()
    }
}
