//! Groups that an edit of their `in_service` takes out of service, with their members.
//!
//! The groups are made, and judged, from what is declared in service, before a world is stated. If some
//! are out, what was derived so far is forgotten. So what takes a group out may read its members, and is no cycle.

use rustc_hash::FxHashSet;

use super::memo::Reads;
use super::read::Store;
use super::value::{List, Value};
use super::walk::{Position, PrunedStmt, prune};
use super::{BASE, Elaborator, WorldId};
use crate::check::program::{ComponentId, DeclKind, ExprKind, Stmt};
use crate::diagnostic::Fallible;

/// A group that is out of service at some step.
struct DeadGroup {
    group: Value,
    members: List,
}

impl Elaborator<'_> {
    pub(super) fn take_out_outer_groups(&mut self) -> Fallible<()> {
        // Which cases there are may depend on what is in service.
        self.attempt(|this| if this.take_out_groups()? { this.open_cases() } else { Ok(()) })
    }

    /// The same in a case, before anything is read there. A member of a block has its own way.
    pub(super) fn take_out_groups_in(&mut self, case: WorldId) -> Fallible<()> {
        let world = &mut self.worlds[case.index()];
        if case == BASE || world.membership.is_some() || std::mem::replace(&mut world.has_judged_groups, true) {
            return Ok(());
        }
        self.tracked(|this| this.at_step(0, |this| this.in_world(case, Self::take_out_groups))).0.map(drop)
    }

    /// Announces the groups that are out of service, and gives their members, unless that varies by step.
    pub(super) fn members_to_take_out(&mut self) -> Option<Vec<Value>> {
        let (dead, reads) = self.tracked(Self::dead_groups);
        let dead = dead.ok().filter(|_| !reads.any(Reads::STEP))?;
        let members = dead.iter().flat_map(|it| self.pool.items(it.members)).copied().collect();
        if !dead.is_empty() {
            self.tracked(|this| this.announce(&[dead])).0.ok()?;
        }
        Some(members)
    }

    /// The members of groups that are out of service in the current world, unless that varies by step.
    pub(super) fn taken_out(&mut self) -> Option<Vec<Value>> {
        let program = self.program;
        let mut members = program.components.iter().filter_map(|it| Some(program.component(it.group.as_ref()?.of)));
        let Some(slot) = members.find_map(|it| self.store(it.active).lookup) else { return Some(Vec::new()) };
        Some(self.pool.items(self.memo_slots[slot as usize].known_value()?.list()).to_vec())
    }

    /// Takes out the members of the current world's groups that are out of service. Returns whether there are any.
    fn take_out_groups(&mut self) -> Fallible<bool> {
        let (first, reads) = self.tracked(Self::dead_groups);
        let mut by_step = vec![first?];
        let stepped = reads.any(Reads::STEP);
        for step in (1..self.steps()).filter(|_| stepped) {
            by_step.push(self.tracked(|this| this.at_step(step, Self::dead_groups)).0?);
        }
        if by_step.iter().all(Vec::is_empty) {
            return Ok(false);
        }
        if !self.worlds[self.world.index()].is_template {
            self.tracked(|this| this.announce(&by_step)).0?;
        }
        self.forget_derived();
        let program = self.program;
        for members in program.components.iter().filter_map(|it| Some(program.component(it.group.as_ref()?.of))) {
            let slot = self.lookup_slot(members.active, 0)?;
            for (step, dead) in (0..).zip(&by_step) {
                let list = |this: &mut Self| {
                    this.reads |= if stepped { Reads::STEP } else { Reads::NOTHING };
                    let all = dead.iter().flat_map(|it| this.pool.items(it.members)).copied().collect();
                    Ok(Value::List(this.pool.intern(all)))
                };
                self.tracked(|this| this.at_step(step, |this| this.memo(slot, members.active, list))).0?;
            }
        }
        Ok(true)
    }

    /// Whether an instance is a member of a group that is out of service.
    pub(super) fn is_taken_out(&mut self, component: ComponentId, instance: u32) -> Fallible<bool> {
        let active = self.program.component(component).active;
        let instance = Value::Instance(component, instance);
        let is_out = if let Some(overlay) = self.own_overlay() {
            overlay.own.taken_out.contains(&instance)
        } else {
            let Some(slot) = self.store(active).lookup else { return Ok(false) };
            let all = self.memo(slot, active, |_| Ok(Value::Nothing))?.list();
            self.pool.position(all, instance).is_some()
        };
        if is_out && self.world != BASE {
            self.reads |= Reads::CASE_OWN;
        }
        Ok(is_out)
    }

    fn dead_groups(&mut self) -> Fallible<Vec<DeadGroup>> {
        let mut dead = Vec::new();
        for component in &self.program.components {
            let decl = self.program.decl(component.in_service);
            let Some(group) = component.group.as_ref().filter(|_| decl.edited) else { continue };
            for address in self.edited_addresses(component.in_service)? {
                if !self.is_active(address.owner)? {
                    continue;
                }
                let in_service = self.read_plain(component.in_service, address.owner)?;
                if self.require_known(in_service, "whether a group is in service", decl.span)? == Value::ZERO {
                    let members = self.referring(group.field, address.owner)?.list();
                    dead.push(DeadGroup { group: address.owner, members });
                }
            }
        }
        Ok(dead)
    }

    /// States `assert in_service` for the groups that are out, but not again in a case for what is out anyway.
    fn announce(&mut self, by_step: &[Vec<DeadGroup>]) -> Fallible<()> {
        let program = self.program;
        let wanted = |statement: &Stmt| {
            matches!(statement, Stmt::Assert(assert) if matches!(assert.condition.kind,
                ExprKind::Member(decl) if matches!(program.decl(decl).kind, DeclKind::Active)))
        };
        let parts = prune(program, &wanted);
        let mut named = FxHashSet::default();
        for (step, dead) in (0..).zip(by_step).flat_map(|(step, all)| all.iter().map(move |dead| (step, dead))) {
            let Value::Instance(component, instance) = dead.group else { continue };
            let mut is_news = false;
            for member in self.pool.items(dead.members).to_vec() {
                is_news |= named.insert(member)
                    && (self.world == BASE || self.at_step(step, |this| this.shared(|this| this.is_active(member)))?);
            }
            let slot = self.first_slot(program.component(component).active)? + instance;
            self.note_write(slot);
            self.fill(slot, [Some(Value::ZERO)].into_iter());
            for part in parts.iter().filter(|_| is_news) {
                if let PrunedStmt::Component(owner, body) = part
                    && *owner == component
                {
                    // With `STEP` read already, the other steps are not gone through.
                    self.reads = Reads::CASE_OWN | Reads::STEP;
                    let position = Position { in_case: false, in_component: true };
                    self.at_step(step, |this| this.in_frame(dead.group, &[], |this| this.state_all(body, position)))?;
                }
            }
        }
        Ok(())
    }

    /// Inputs and variables stay: they are what the groups were judged by. Cases build on the model outside them.
    fn forget_derived(&mut self) {
        let own = self.world.0 as usize;
        let worlds = if self.world == BASE { &mut self.worlds[..] } else { &mut self.worlds[own..=own] };
        for (store, decl) in worlds.iter_mut().flat_map(|world| world.stores.iter_mut().zip(&self.program.decls)) {
            if matches!(
                decl.kind,
                DeclKind::Let(_) | DeclKind::Hoisted { .. } | DeclKind::Active | DeclKind::GroupOf(_)
            ) {
                *store = Store::default();
            }
        }
    }
}
