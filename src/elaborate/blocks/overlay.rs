//! A member is its template's memo slots, with the few that differ laid over them.

use std::sync::Arc;

use rustc_hash::{FxHashMap, FxHashSet};

use crate::elaborate::edits::AppliedList;
use crate::elaborate::memo::MemoSlot;
use crate::elaborate::read::Address;
use crate::elaborate::value::Value;
use crate::elaborate::{Elaborator, WorldId};

/// What a member has in place of values that its template keeps in tables.
#[derive(Clone, Default)]
pub struct Own<'p> {
    pub edits: FxHashMap<Address, AppliedList<'p>>,
    /// The members of the groups that are out of service.
    pub taken_out: FxHashSet<Value>,
}

/// What sets a member apart from its template.
#[derive(Clone, Default)]
pub struct Differences<'p> {
    pub slots: Vec<(u32, MemoSlot)>,
    pub own: Arc<Own<'p>>,
}

/// The member that a template stands for at present.
#[derive(Clone)]
pub struct Overlay<'p> {
    pub member: WorldId,
    pub template: WorldId,
    pub own: Arc<Own<'p>>,
    /// The slots that were written, each with what it held.
    pub undo: Vec<(u32, MemoSlot)>,
    /// Nothing outside the member refers to a node or a list item past these.
    pub kept_nodes: usize,
    pub kept_items: usize,
    /// Whether a value was stored outside the member, since those were set.
    pub has_leaked: bool,
}

impl<'p> Elaborator<'p> {
    /// The case that is being read: a member, where the current world is its template.
    #[inline]
    pub(in crate::elaborate) fn case(&self) -> WorldId {
        self.own_overlay().map_or(self.world, |overlay| overlay.member)
    }

    #[inline]
    pub(in crate::elaborate) fn own_overlay(&self) -> Option<&Overlay<'p>> {
        self.overlay.as_ref().filter(|overlay| overlay.template == self.world)
    }

    /// To be called before a slot of the current world is written.
    #[inline]
    pub(in crate::elaborate) fn note_write(&mut self, slot: u32) {
        if let Some(overlay) = self.overlay.as_mut().filter(|overlay| overlay.template == self.world) {
            overlay.undo.push((slot, self.memo_slots[slot as usize]));
        }
    }

    /// To be called when a slot of the current world takes a value.
    #[inline]
    pub(in crate::elaborate) fn note_stored(&mut self, value: Value) {
        if let Some(overlay) = &mut self.overlay {
            overlay.has_leaked |= overlay.template != self.world && !matches!(value, Value::Number(_));
        }
    }

    /// To be called when lists or nodes are stored anywhere but in a slot.
    pub(in crate::elaborate) fn note_kept(&mut self) {
        if let Some(overlay) = &mut self.overlay {
            overlay.has_leaked = true;
        }
    }

    pub(super) fn lay_over(&mut self, template: WorldId, member: WorldId, differences: &Differences<'p>) {
        self.worlds[template.index()].keys = self.worlds[member.index()].keys.clone();
        let swap = |&(slot, own): &(u32, MemoSlot)| (slot, std::mem::replace(&mut self.memo_slots[slot as usize], own));
        self.overlay = Some(Overlay {
            member,
            template,
            own: differences.own.clone(),
            undo: differences.slots.iter().map(swap).collect(),
            kept_nodes: self.model.graph.len(),
            kept_items: self.pool.len(),
            has_leaked: false,
        });
    }

    /// Gives the template its own slots back, and tells what the member had in them.
    pub(super) fn lift(&mut self, overlay: &Overlay<'p>) -> Differences<'p> {
        let mut slots: Vec<_> = overlay.undo.iter().map(|&(slot, _)| (slot, self.memo_slots[slot as usize])).collect();
        slots.sort_unstable_by_key(|&(slot, _)| slot);
        slots.dedup_by_key(|&mut (slot, _)| slot);
        for &(slot, before) in overlay.undo.iter().rev() {
            self.memo_slots[slot as usize] = before;
        }
        slots.retain(|&(slot, own)| own != self.memo_slots[slot as usize]);
        slots.shrink_to_fit();
        Differences { slots, own: overlay.own.clone() }
    }

    pub(super) fn forget_items(&mut self, kept: usize) {
        self.pool.truncate(kept);
        self.headings.retain(|&start, _| (start as usize) < kept);
    }
}
