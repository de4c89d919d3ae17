//! Memo slots: each remembers a value, and what it depended on.
//!
//! A slot holds one value until that turns out to depend on the step; then it holds one for each step.

use std::ops::{BitOr, BitOrAssign};

use super::value::Value;
use super::{Elaborator, WorldId, too_large};
use crate::check::program::DeclId;
use crate::diagnostic::{Code, Diagnostic, Fallible, Span};

/// About 1 GB, far above a year of hours on a large network.
const MAX_MEMO_SLOTS: usize = 60_000_000;

/// A set of the things that a value can depend on.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Reads(u8);

impl Reads {
    pub const NOTHING: Reads = Reads(0);
    pub const STEP: Reads = Reads(1);
    /// A component's variable, of which each case has its own.
    pub const STATE: Reads = Reads(2);
    /// What the current case itself edits or declares.
    pub const CASE_OWN: Reads = Reads(4);
    /// A value read in a case through that case's name.
    pub const NAMED_CASE: Reads = Reads(8);
    /// A filter that a case without a solution leaves open.
    pub const UNSOLVED: Reads = Reads(16);
    /// What makes a case's copy of something differ from the outer one.
    pub const OF_WORLD: Reads = Reads(2 | 4);

    pub fn any(self, of: Reads) -> bool {
        self.0 & of.0 != 0
    }

    pub fn without(self, others: Reads) -> Reads {
        Reads(self.0 & !others.0)
    }

    /// Whether a case has its own copy of a top-level `let` or constraint that reads these.
    pub fn copied_by_cases(self) -> bool {
        self.any(Reads::STATE) && !self.any(Reads::NAMED_CASE)
    }
}

impl BitOr for Reads {
    type Output = Reads;

    fn bitor(self, other: Reads) -> Reads {
        Reads(self.0 | other.0)
    }
}

impl BitOrAssign for Reads {
    fn bitor_assign(&mut self, other: Reads) {
        self.0 |= other.0;
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
enum SlotState {
    Empty,
    /// Being computed, at the step that its value gives.
    Busy,
    Done,
    /// Its steps have slots of their own, from the one that its value gives.
    Stepped,
}

/// A large network has millions, so it is packed.
#[derive(Clone, Copy, Debug, PartialEq)]
#[repr(C, packed(2))]
pub struct MemoSlot {
    value: Value,
    reads: Reads,
    state: SlotState,
}

const EMPTY: MemoSlot = MemoSlot { value: Value::Nothing, reads: Reads::NOTHING, state: SlotState::Empty };

impl MemoSlot {
    pub const EMPTY: MemoSlot = EMPTY;

    /// Its value, if that is known before the solve and is the same at every step.
    pub fn known_value(self) -> Option<Value> {
        Some(self.value).filter(|value| self.state == SlotState::Done && !matches!(value, Value::Symbol(_)))
    }

    /// The step of a busy slot, or the first slot of a stepped one.
    fn link(self) -> u32 {
        self.value.id()
    }

    pub fn reads(self) -> Reads {
        self.reads
    }

    pub fn may_hold_list(self) -> bool {
        self.state == SlotState::Stepped || matches!({ self.value }, Value::List(_) | Value::Id(_))
    }
}

impl Elaborator<'_> {
    pub(super) fn new_slots(&mut self, count: usize, span: Span) -> Fallible<u32> {
        let first = self.memo_slots.len();
        if first + count > MAX_MEMO_SLOTS {
            return too_large("values", MAX_MEMO_SLOTS, span);
        }
        self.memo_slots.resize(first + count, EMPTY);
        Ok(first as u32)
    }

    /// Puts values that depend on nothing in the slots from `first` on.
    pub(super) fn fill(&mut self, first: u32, values: impl Iterator<Item = Option<Value>>) {
        for (slot, value) in self.memo_slots[first as usize..].iter_mut().zip(values) {
            *slot = value.map_or(EMPTY, |value| MemoSlot { value, state: SlotState::Done, ..EMPTY });
        }
    }

    /// The value in a slot, if it is there and is the same at every step.
    #[inline]
    pub(super) fn recall(&mut self, slot: u32) -> Option<Value> {
        self.trace.note_read(slot);
        let slot = &self.memo_slots[slot as usize];
        (slot.state == SlotState::Done).then(|| {
            self.reads |= slot.reads;
            slot.value
        })
    }

    /// The value in a slot that belongs to `decl`, computed if this is its first read.
    pub(super) fn memo(
        &mut self,
        slot: u32,
        decl: DeclId,
        compute: impl FnOnce(&mut Self) -> Fallible<Value>,
    ) -> Fallible<Value> {
        let head = self.memo_slots[slot as usize];
        if head.state == SlotState::Busy && head.link() != self.step {
            let first = self.split_by_step(slot, decl)?;
            self.memo_slots[(first + head.link()) as usize] = head;
        }
        let current = self.slot_at_step(slot);
        if current != slot {
            self.trace.note_read(slot);
        }
        if let Some(value) = self.recall(current) {
            return Ok(value);
        }
        if self.memo_slots[current as usize].state == SlotState::Busy {
            return self.cycle(decl);
        }
        self.note_write(current);
        self.memo_slots[current as usize] = MemoSlot { state: SlotState::Busy, value: Value::Id(self.step), ..EMPTY };
        let step = self.step;
        let editing = self.edits.in_progress.take();
        let outer_task = self.trace.open_value(slot, decl);
        let (result, mut reads) = self.tracked(compute);
        self.trace.close_value(outer_task);
        self.step = step;
        self.edits.in_progress = editing;
        if reads.any(Reads::STEP) && result.is_ok() && self.memo_slots[slot as usize].state == SlotState::Busy {
            self.split_by_step(slot, decl)?;
        }
        let current = self.slot_at_step(slot);
        if current != slot {
            reads |= Reads::STEP;
        }
        self.reads |= reads;
        self.note_write(current);
        self.note_stored(*result.as_ref().unwrap_or(&Value::ZERO));
        self.memo_slots[current as usize] =
            result.as_ref().map_or(EMPTY, |&value| MemoSlot { value, reads, state: SlotState::Done });
        result
    }

    fn slot_at_step(&self, slot: u32) -> u32 {
        let head = &self.memo_slots[slot as usize];
        if head.state == SlotState::Stepped { head.link() + self.step } else { slot }
    }

    fn split_by_step(&mut self, slot: u32, decl: DeclId) -> Fallible<u32> {
        let first = self.new_slots(self.steps() as usize, self.program.decl(decl).span)?;
        self.note_write(slot);
        self.memo_slots[slot as usize] = MemoSlot { state: SlotState::Stepped, value: Value::Id(first), ..EMPTY };
        Ok(first)
    }

    fn cycle<T>(&self, decl: DeclId) -> Fallible<T> {
        let decl = self.program.decl(decl);
        let what = if decl.name.is_empty() { "this".to_owned() } else { format!("`{}`", decl.name) };
        let help = if decl.edited || decl.name.is_empty() {
            "a name reads an input's final value, after all edits: an edit may read only its own target's earlier \
             value, and its own `for` or `if` may test that input"
        } else if self.steps() > 0 {
            "give `prev` an `initial:` value, or use `var` and `require` for an equation"
        } else {
            "for an equation, use `var` and `require`"
        };
        Diagnostic::error(Code::Cycle, format!("{what} depends on itself")).at(decl.span).help(help).fail()
    }

    /// Does some work, and returns what it read. That is not passed on to the value being computed.
    #[inline]
    pub(super) fn tracked<T>(&mut self, work: impl FnOnce(&mut Self) -> T) -> (T, Reads) {
        let outer = std::mem::replace(&mut self.reads, Reads::NOTHING);
        let result = work(self);
        (result, std::mem::replace(&mut self.reads, outer))
    }

    /// Does some work whose result does not depend on `hidden`, whatever it reads.
    pub(super) fn hiding<T>(&mut self, hidden: Reads, work: impl FnOnce(&mut Self) -> T) -> T {
        let (result, reads) = self.tracked(work);
        self.reads |= reads.without(hidden);
        result
    }

    pub(super) fn in_world<T>(&mut self, mut world: WorldId, work: impl FnOnce(&mut Self) -> T) -> T {
        if self.worlds[world.index()].membership.is_some() {
            return self.in_member(world, work);
        } else if let Some(overlay) = self.overlay.as_ref().filter(|overlay| overlay.member == world) {
            world = overlay.template;
        }
        let outer = std::mem::replace(&mut self.world, world);
        let result = work(self);
        self.world = outer;
        result
    }

    /// Reads what every case shares.
    pub(super) fn shared<T>(&mut self, work: impl FnOnce(&mut Self) -> T) -> T {
        self.hiding(Reads::OF_WORLD, |this| this.in_world(super::BASE, work))
    }

    pub(super) fn at_step<T>(&mut self, step: u32, work: impl FnOnce(&mut Self) -> T) -> T {
        let outer = std::mem::replace(&mut self.step, step);
        let result = work(self);
        self.step = outer;
        result
    }

    /// Does some work in a new frame that starts with `owner` and `keys`.
    #[inline]
    pub(super) fn in_frame<T>(&mut self, owner: Value, keys: &[Value], work: impl FnOnce(&mut Self) -> T) -> T {
        let outer = std::mem::replace(&mut self.frame, self.stack.len());
        self.stack.push(owner);
        for &key in keys {
            self.stack.push(key);
        }
        let result = work(self);
        self.stack.truncate(self.frame);
        self.frame = outer;
        result
    }

    /// Keeps the current frame, to run code in it later.
    pub(super) fn capture(&mut self) -> super::value::List {
        self.pool.add(self.stack[self.frame..].iter().copied())
    }

    pub(super) fn in_captured<T>(&mut self, frame: super::value::List, work: impl FnOnce(&mut Self) -> T) -> T {
        let values: super::value::Keys = self.pool.items(frame).into();
        self.in_frame(values[0], &values[1..], work)
    }
}
