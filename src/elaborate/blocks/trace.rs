//! A record of what each value and statement of a template read, so that a member redoes only what its edits reach.

use std::ops::Range;
use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::spare_links::SpareLinks;
use crate::check::program::DeclId;
use crate::elaborate::Elaborator;
use crate::elaborate::constraint::BalanceTerm;
use crate::elaborate::memo::Reads;
use crate::elaborate::value::List;
use crate::elaborate::walk::{Position, PrunedStmt};

/// What no member can redo, such as the search for what is ignored.
pub const FIXED: u32 = 0;
/// The search for groups that are out of service.
pub const GROUPS: u32 = 1;
/// What reads without consequence, such as the value at which a variable starts.
pub const UNTRACED: u32 = u32::MAX;

#[derive(Clone, Copy, Default, PartialEq)]
pub enum Mode {
    #[default]
    Off,
    Recording,
    /// A member's edits are being followed.
    Following,
}

/// Statements, and all that is needed to run them again.
#[derive(Clone)]
pub struct Statements<'p> {
    pub body: Arc<[PrunedStmt<'p>]>,
    /// Whether it is a component's body, for the instance that owns the frame.
    pub of_instance: bool,
    pub position: Position,
    pub frame: List,
    pub reads: Reads,
    pub step: u32,
    pub rows: Range<usize>,
    pub terms: Range<usize>,
    /// The first task that is not a part of this one.
    pub end: u32,
}

#[derive(Clone)]
pub enum Task<'p> {
    Fixed,
    Groups,
    /// `finished` orders the values so that each comes after those that it read.
    Value {
        slot: u32,
        decl: DeclId,
        finished: u32,
    },
    Statements(Box<Statements<'p>>),
}

#[derive(Clone, Default)]
pub struct Trace<'p> {
    pub mode: Mode,
    pub current: u32,
    pub tasks: Vec<Task<'p>>,
    finished: u32,
    /// A slot, and a task that read it.
    edges: Vec<(u32, u32)>,
    /// The same by slot, once the record is closed: where the readers of each start, and all of them.
    starts: Vec<u32>,
    readers: Vec<u32>,
    pub terms: Vec<BalanceTerm>,
    /// By a balance's slot: its terms, and its rows.
    pub terms_of: FxHashMap<u32, Vec<usize>>,
    pub balance_rows: FxHashMap<u32, Range<usize>>,
    /// By a variable's slot, the rows that state its bounds.
    pub bound_rows: FxHashMap<u32, Vec<usize>>,
    pub spare_links: Arc<[SpareLinks]>,
    /// By slot, the last attempt at a member that read it.
    read_in: Vec<u32>,
    attempt: u32,
}

impl Trace<'_> {
    pub fn recording() -> Self {
        Trace { mode: Mode::Recording, tasks: vec![Task::Fixed, Task::Groups], ..Trace::default() }
    }

    #[inline]
    pub fn note_read(&mut self, slot: u32) {
        match self.mode {
            Mode::Off => {}
            _ if self.current == UNTRACED => {}
            Mode::Recording => self.edges.push((slot, self.current)),
            Mode::Following => {
                if let Some(last) = self.read_in.get_mut(slot as usize) {
                    *last = self.attempt;
                }
            }
        }
    }

    /// Makes the computing of a value the current task, and gives the task that was.
    #[inline]
    pub fn open_value(&mut self, slot: u32, decl: DeclId) -> u32 {
        match self.mode {
            Mode::Off => self.current,
            Mode::Recording => {
                self.tasks.push(Task::Value { slot, decl, finished: 0 });
                std::mem::replace(&mut self.current, self.tasks.len() as u32 - 1)
            }
            Mode::Following => std::mem::replace(&mut self.current, FIXED),
        }
    }

    #[inline]
    pub fn close_value(&mut self, outer: u32) {
        if self.mode == Mode::Recording
            && let Some(Task::Value { finished, .. }) = self.tasks.get_mut(self.current as usize)
        {
            self.finished += 1;
            *finished = self.finished;
        }
        self.current = outer;
    }

    /// Ends the record of a template that left this many slots.
    pub fn close(&mut self, slots: usize) {
        self.mode = Mode::Off;
        self.starts = vec![0; slots + 2];
        for &(slot, _) in &self.edges {
            self.starts[slot as usize + 2] += 1;
        }
        for at in 2..self.starts.len() {
            self.starts[at] += self.starts[at - 1];
        }
        self.readers = vec![0; self.edges.len()];
        for (slot, task) in std::mem::take(&mut self.edges) {
            let next = &mut self.starts[slot as usize + 1];
            self.readers[*next as usize] = task;
            *next += 1;
        }
        for (at, term) in self.terms.iter().enumerate() {
            self.terms_of.entry(term.slot).or_default().push(at);
        }
        self.read_in = vec![0; slots];
    }

    pub fn readers_of(&self, slot: u32) -> &[u32] {
        match self.starts.get(slot as usize..slot as usize + 2) {
            Some(&[start, end]) => &self.readers[start as usize..end as usize],
            _ => &[],
        }
    }

    pub fn begin_attempt(&mut self) {
        self.mode = Mode::Following;
        self.current = FIXED;
        self.attempt += 1;
    }

    pub fn was_read(&self, slot: u32) -> bool {
        self.read_in.get(slot as usize) == Some(&self.attempt)
    }
}

impl<'p> Elaborator<'p> {
    /// Runs statements, as a task of their own while a template is recorded. Those of one instance are one task.
    #[inline]
    pub(in crate::elaborate) fn traced<T>(
        &mut self,
        body: &Arc<[PrunedStmt<'p>]>,
        position: Position,
        of_instance: bool,
        work: impl FnOnce(&mut Self) -> T,
    ) -> T {
        if self.trace.mode != Mode::Recording || position.in_component {
            return work(self);
        }
        let task = self.trace.tasks.len();
        let (frame, reads, step) = (self.capture(), self.reads, self.step);
        let (first_row, first_term) = (self.model.constraints.len(), self.trace.terms.len());
        self.trace.tasks.push(Task::Fixed);
        let result = self.as_task(task as u32, work);
        self.trace.tasks[task] = Task::Statements(Box::new(Statements {
            body: body.clone(),
            of_instance,
            position,
            frame,
            reads,
            step,
            rows: first_row..self.model.constraints.len(),
            terms: first_term..self.trace.terms.len(),
            end: self.trace.tasks.len() as u32,
        }));
        result
    }

    /// Puts what some work reads down to a task.
    pub(in crate::elaborate) fn as_task<T>(&mut self, task: u32, work: impl FnOnce(&mut Self) -> T) -> T {
        let outer = std::mem::replace(&mut self.trace.current, task);
        let result = work(self);
        self.trace.current = outer;
        result
    }
}
