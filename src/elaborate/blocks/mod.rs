//! Cases as blocks: a family is stated once, as a template, and each member as what differs from that.
//!
//! The template has the statements of the case that read none of its keys. A member that is too unlike it is a block of
//! its own. A case that the model's problem reads by name is no block at all, and its rows join the model's.

mod keyed;
mod late;
mod member;
mod overlay;
mod spare_links;
mod trace;

use std::sync::Arc;

use rustc_hash::{FxHashMap, FxHashSet};

pub use self::keyed::CaseKeys;
pub use self::late::{Late, Suspended};
use self::member::{OwnStatements, Template};
use self::overlay::Differences;
pub use self::overlay::Overlay;
pub use self::trace::{GROUPS, Mode, Trace, UNTRACED};
use super::memo::MemoSlot;
use super::value::Value;
use super::walk::prune_where;
use super::{BASE, Elaborator, WorldId};
use crate::check::program::{CaseId, Clause, DeclId, DeclKind, Stmt};
use crate::diagnostic::{Diagnostic, Fallible, Span};
use crate::ir::{Block, CaseRow, Constraint, Member, MemberId, Role, RowRole, Var, Variable};

/// Where a case stands among the blocks.
#[derive(Clone)]
pub struct Membership<'p> {
    pub id: MemberId,
    /// Its template and how it differs from that, unless it is a block of its own.
    patch: Option<(WorldId, Arc<Differences<'p>>)>,
    /// The position that its first row had among the model's, which is how duals name rows.
    pub first_row: usize,
}

#[derive(Clone, Default)]
pub struct Blocks {
    /// Whether cases may be blocks, and reports may wait for the solve.
    pub are_allowed: bool,
    /// Whether something was met that needs every case spelled out.
    pub are_refused: bool,
    /// Whether the rows that are being stated are a block's.
    pub is_open: bool,
    pub done: Vec<Block>,
    /// By position among the model's rows, those of the open block that are no plain constraints, and the priced ones.
    pub roles: FxHashMap<usize, RowRole>,
    pub priced: FxHashSet<usize>,
    /// The inputs whose edits depend on their own values so far, and so on the order of all of them.
    pub edited_by_own_value: FxHashSet<DeclId>,
    /// The slots of the case's own `let`s that the present member has filled.
    pub own_lets: Vec<u32>,
    /// Variables that were made for a member in vain.
    abandoned: FxHashSet<Var>,
}

/// How far elaboration had come, to go back there.
pub struct Checkpoint {
    position: (usize, usize, WorldId, u32, usize),
    diagnostics: usize,
    rows: usize,
    variables: usize,
}

fn case_in(statements: &[Stmt], wanted: CaseId) -> Option<&[Stmt]> {
    statements.iter().find_map(|statement| match statement {
        Stmt::Case(case, _, body) if *case == wanted => Some(body.as_slice()),
        Stmt::Block(_, body) => case_in(body, wanted),
        _ => None,
    })
}

impl<'p> Elaborator<'p> {
    /// Whether a case's rows must join the model's: the problem reads it by name, or it has rows there already.
    pub(super) fn coupled_worlds(&self) -> Vec<bool> {
        let mut is_coupled: Vec<bool> =
            self.worlds.iter().map(|world| world.is_named || !self.blocks.are_allowed).collect();
        let states = self.model.variables.iter().filter(|variable| variable.role == Role::State);
        for origin in states.map(|it| it.origin).chain(self.model.constraints.iter().map(|row| row.origin)) {
            is_coupled[origin.case as usize] = true;
        }
        is_coupled
    }

    /// Lists the keys of what cases declare. That enters every member, so it cannot wait until one is being stated.
    pub(super) fn index_case_declarations(&mut self) {
        let checkpoint = self.checkpoint();
        for (decl, id) in self.program.decls.iter().zip((0..).map(DeclId)) {
            if decl.case.is_some() && decl.owner.is_none() && !matches!(decl.kind, DeclKind::Hoisted { .. }) {
                // An error is met again by whatever reads it.
                _ = self.domain(id, Value::Nothing);
                self.roll_back_position(&checkpoint);
            }
        }
    }

    /// States all the cases that have not been.
    pub(super) fn state_blocks(&mut self) -> Fallible<()> {
        let mut families = vec![Vec::new(); self.program.cases.len()];
        for (world, id) in self.worlds.iter().zip((0..).map(WorldId)).filter(|(world, _)| !world.is_stated) {
            if let Some(case) = world.case {
                families[case.index()].push(id);
            }
        }
        self.blocks.is_open = true;
        for (members, case) in families.into_iter().zip((0..).map(CaseId)) {
            for member in self.state_family(case, members)? {
                if self.diagnostics.iter().any(Diagnostic::is_error) || self.blocks.are_refused {
                    break;
                }
                self.state_alone(member, self.program.cases[case.index()].span)?;
            }
        }
        self.blocks.is_open = false;
        self.world = BASE;
        self.share_out_variables();
        Ok(())
    }

    /// Makes one block of as many members as fit a template, and gives the others.
    fn state_family(&mut self, case: CaseId, members: Vec<WorldId>) -> Fallible<Vec<WorldId>> {
        let enters = |clause: &Clause| matches!(clause, Clause::Enter(own) if *own == case);
        if members.len() < 2 || self.program.sites.iter().any(|site| site.domain.iter().any(enters)) {
            return Ok(members);
        }
        let checkpoint = self.checkpoint();
        let Some(template) = self.state_template(case, members[0])? else { return Ok(members) };
        let mut block = Block {
            span: self.program.cases[case.index()].span,
            variables: Vec::new(),
            rows: Vec::new(),
            members: Vec::new(),
        };
        let mut unlike = Vec::new();
        for member in members {
            let Some(patch) = self.patch(&template, member) else {
                unlike.push(member);
                continue;
            };
            let id = MemberId { block: self.blocks.done.len(), member: block.members.len() };
            let differences = Some((template.world, Arc::new(patch.differences)));
            self.worlds[member.index()].membership =
                Some(Membership { id, patch: differences, first_row: template.first_row });
            let (removed, added) = (patch.removed, patch.added);
            block.members.push(Member { case: member.0, variables: Vec::new(), removed, added });
            self.effort.forget_turns();
            self.count_turns(1, block.span)?;
        }
        block.rows = self.take_rows(checkpoint.rows);
        self.trace = Trace::default();
        if !block.members.is_empty() {
            self.worlds[template.world.index()].template_of = Some(self.blocks.done.len());
            self.blocks.done.push(block);
        }
        Ok(unlike)
    }

    /// A template stands for no real case, so its errors only mean that its members are stated alone.
    fn state_template(&mut self, case: CaseId, first: WorldId) -> Fallible<Option<Template<'p>>> {
        let declared = &self.program.cases[case.index()];
        let keys = self.worlds[first.index()].keys.clone();
        let world = self.add_world(Some(case), keys, format!("{}[…]", declared.name));
        self.worlds[world.index()].is_template = true;
        let checkpoint = self.checkpoint();
        self.world = world;
        self.trace = Trace::recording();
        self.state_world()?;
        self.bound_variables()?;
        self.trace.close(self.memo_slots.len());
        let Some(taken_out) = self.taken_out().filter(|_| self.diagnostics.len() == checkpoint.diagnostics) else {
            self.roll_back(&checkpoint, world);
            self.trace = Trace::default();
            return Ok(None);
        };
        let body = case_in(&self.program.body, case).unwrap_or_default();
        let keys = CaseKeys(self.program, declared.keys);
        let own = |wanted: fn(&Stmt) -> bool| prune_where(self.program, body, &wanted, |it| keys.are_read_by(it));
        let own = OwnStatements {
            edits: own(|statement| matches!(statement, Stmt::Edit(_))),
            ignores: own(|statement| matches!(statement, Stmt::Ignore(_))),
            rows: own(super::statements::states_rows),
        };
        self.trace.spare_links = self.spare_links().into();
        Ok(Some(Template { world, first_row: checkpoint.rows, own, taken_out }))
    }

    fn state_alone(&mut self, world: WorldId, span: Span) -> Fallible<()> {
        let first_row = self.model.constraints.len();
        let id = MemberId { block: self.blocks.done.len(), member: 0 };
        self.world = world;
        self.state_world()?;
        self.bound_variables()?;
        let member = Member { case: world.0, variables: Vec::new(), removed: Vec::new(), added: Vec::new() };
        let rows = self.take_rows(first_row);
        self.blocks.done.push(Block { span, variables: Vec::new(), rows, members: vec![member] });
        self.worlds[world.index()].membership = Some(Membership { id, patch: None, first_row });
        Ok(())
    }

    fn share_out_variables(&mut self) {
        for var in self.model.vars().filter(|var| !self.blocks.abandoned.contains(var)) {
            let world = &self.worlds[self.model.variable(var).origin.case as usize];
            match (world.template_of, &world.membership) {
                (Some(block), _) | (_, &Some(Membership { id: MemberId { block, .. }, patch: None, .. })) => {
                    self.blocks.done[block].variables.push(var);
                }
                (_, Some(Membership { id, .. })) => self.blocks.done[id.block].members[id.member].variables.push(var),
                (None, None) => {}
            }
        }
    }

    /// Adds a row of the open block that is no plain constraint.
    pub(super) fn add_case_row(&mut self, role: RowRole, row: Constraint) {
        self.blocks.roles.insert(self.model.constraints.len(), role);
        self.model.constraints.push(row);
    }

    /// Takes the model's last rows, from `first` on.
    fn take_rows(&mut self, first: usize) -> Vec<CaseRow> {
        let Blocks { roles, priced, .. } = &mut self.blocks;
        let row = |(constraint, at)| CaseRow {
            role: roles.remove(&at).unwrap_or(RowRole::Constraint),
            constraint,
            is_priced: priced.remove(&at),
        };
        self.model.constraints.drain(first..).zip(first..).map(row).collect()
    }

    pub(super) fn checkpoint(&self) -> Checkpoint {
        Checkpoint {
            position: (self.stack.len(), self.frame, self.world, self.step, self.depth),
            diagnostics: self.diagnostics.len(),
            rows: self.model.constraints.len(),
            variables: self.model.variables.len(),
        }
    }

    /// Work that fails leaves the position wherever it was.
    pub(super) fn roll_back_position(&mut self, checkpoint: &Checkpoint) {
        self.stack.truncate(checkpoint.position.0);
        (_, self.frame, self.world, self.step, self.depth) = checkpoint.position;
        self.edits.in_progress = None;
    }

    /// Forgets what was stated in a world since the checkpoint.
    fn roll_back(&mut self, checkpoint: &Checkpoint, world: WorldId) {
        self.roll_back_position(checkpoint);
        self.diagnostics.truncate(checkpoint.diagnostics);
        self.take_rows(checkpoint.rows);
        self.constraints.forget(world);
        self.variables.forget_waiting(|waiting| waiting != BASE);
        for slot in std::mem::take(&mut self.blocks.own_lets) {
            self.memo_slots[slot as usize] = MemoSlot::EMPTY;
        }
        for (variable, var) in self.model.variables.iter_mut().zip((0..).map(Var)).skip(checkpoint.variables) {
            if variable.origin.case == world.0 {
                *variable = Variable::free(variable.origin, Role::State);
                self.blocks.abandoned.insert(var);
            }
        }
    }
}
