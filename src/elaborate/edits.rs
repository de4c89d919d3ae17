//! An input's final value: what its instance gives, then the outer edits in source order, then `decide`, then a
//! case's own edits.

use rustc_hash::FxHashMap;

use super::memo::Reads;
use super::read::Address;
use super::value::{List, Value};
use super::{BASE, Elaborator};
use crate::check::Type;
use crate::check::program::{AssignOp, DeclId, DeclKind, DeclRef, Edit, EditKind, Stmt};
use crate::diagnostic::{Code, Diagnostic, Fallible, Span};
use crate::ir::Binary;

/// One run of an edit statement.
#[derive(Clone, Copy)]
pub struct Applied<'p> {
    pub edit: &'p Edit,
    pub frame: List,
    /// Whether it is the current case's own.
    pub in_case: bool,
}

pub type AppliedList<'p> = Vec<Applied<'p>>;

/// An input that is read while it is being edited has the value that it has so far.
#[derive(Clone)]
pub enum InProgress {
    /// The loops and conditions round this input's edits are being run, to fill this table.
    Finding(DeclId, usize),
    Applying(Box<Address>, Value),
}

#[derive(Clone, Default)]
pub struct Edits<'p> {
    tables: Vec<FxHashMap<Address, AppliedList<'p>>>,
    pub in_progress: Option<InProgress>,
}

impl Edits<'_> {
    pub fn table_count(&self) -> usize {
        self.tables.len()
    }

    pub fn forget_tables(&mut self, kept: usize) {
        self.tables.truncate(kept);
    }
}

impl<'p> Elaborator<'p> {
    /// The table of all the edits of a declaration, in the current world.
    fn edit_table(&mut self, decl: DeclId) -> Fallible<usize> {
        let slot = match self.store(decl).edits {
            Some(slot) => slot,
            None => self.new_slots(1, self.program.decl(decl).span).map(|slot| *self.store(decl).edits.insert(slot))?,
        };
        let found = self.memo(slot, decl, |this| {
            let table = this.edits.tables.len();
            this.edits.tables.push(FxHashMap::default());
            this.edits.in_progress = Some(InProgress::Finding(decl, table));
            let wanted = |statement: &Stmt| matches!(statement, Stmt::Edit(edit) if edit.target.decl == decl);
            this.walk_all(&wanted, &mut |this, statement, position| {
                let Stmt::Edit(edit) = statement else { return Ok(()) };
                let address = this.address(&edit.target)?;
                let shared = this.program.decl(decl).owner.is_none();
                this.in_world(if shared { BASE } else { this.world }, |this| this.slot(&address, edit.span))?;
                let applied = Applied { edit, frame: this.capture(), in_case: position.in_case };
                this.edits.tables[table].entry(address).or_default().push(applied);
                Ok(())
            })?;
            Ok(Value::Id(table as u32))
        });
        Ok(found?.id() as usize)
    }

    pub(super) fn edits_of(&mut self, address: &Address) -> Fallible<AppliedList<'p>> {
        if !self.program.decl(address.decl).edited {
            return Ok(AppliedList::new());
        }
        let table = self.edit_table(address.decl)?;
        let mut edits = self.edits.tables[table].get(address).cloned().unwrap_or_default();
        // A member's own edits are in other statements than its template's, so their places give their order.
        for &own in self.own_overlay().and_then(|overlay| overlay.own.edits.get(address)).into_iter().flatten() {
            let is_later = |it: &Applied| it.in_case && it.edit.span > own.edit.span && !self.is_own_edit(address, it);
            edits.insert(edits.iter().position(is_later).unwrap_or(edits.len()), own);
        }
        Ok(edits)
    }

    fn is_own_edit(&self, address: &Address, applied: &Applied) -> bool {
        let own = self.own_overlay().and_then(|overlay| overlay.own.edits.get(address));
        own.is_some_and(|own| own.iter().any(|it| it.frame == applied.frame))
    }

    /// The addresses of a declaration that have edits, in the order of their slots.
    pub(super) fn edited_addresses(&mut self, decl: DeclId) -> Fallible<Vec<Address>> {
        let table = self.edit_table(decl)?;
        let mut found: Vec<_> =
            self.edits.tables[table].iter().map(|(address, edits)| (edits[0].frame, address.clone())).collect();
        found.sort_by_key(|(frame, _)| frame.start());
        Ok(found.into_iter().map(|(_, address)| address).collect())
    }

    pub(super) fn value_so_far(&mut self, address: &Address) -> Fallible<Option<Value>> {
        match &self.edits.in_progress {
            Some(InProgress::Applying(target, value)) if **target == *address => Ok(Some(*value)),
            &Some(InProgress::Finding(decl, table)) if decl == address.decl => {
                self.blocks.edited_by_own_value.insert(decl);
                let edits = self.edits.tables[table].get(address).cloned().unwrap_or_default();
                self.edited(address, edits.iter()).map(Some)
            }
            _ => Ok(None),
        }
    }

    pub(super) fn input(&mut self, slot: u32, address: &Address) -> Fallible<Value> {
        let edits = self.edits_of(address)?;
        let is_decision = |applied: &&Applied| matches!(applied.edit.change, EditKind::Decide(_));
        let (own, outer): (AppliedList, AppliedList) = edits.iter().copied().partition(|applied| applied.in_case);
        let mut value = match outer.iter().find(is_decision) {
            Some(decision) if self.world != BASE => {
                self.shared(|this| this.read(address.clone(), decision.edit.span))?
            }
            Some(_) => self.decide(slot, address, &outer)?,
            None if own.iter().any(|applied| is_decision(&applied)) => Value::Nothing,
            None => self.apply_all(address, None, outer.iter()).and_then(|value| self.shifted(address, value))?,
        };
        if own.iter().any(|applied| is_decision(&applied)) {
            value = self.decide(slot, address, &edits)?;
        }
        if !own.is_empty() {
            self.reads |= Reads::CASE_OWN;
            value = self.apply_all(address, Some(value), own.iter())?;
        }
        self.validate(address, value)
    }

    /// The declared value with some edits applied.
    pub(super) fn edited<'e>(
        &mut self,
        address: &Address,
        edits: impl Iterator<Item = &'e Applied<'p>>,
    ) -> Fallible<Value>
    where
        'p: 'e,
    {
        let value = self.apply_all(address, None, edits)?;
        self.validate(address, value)
    }

    /// Gives `Nothing` where neither the declaration nor an edit gives a value.
    pub(super) fn apply_all<'e>(
        &mut self,
        address: &Address,
        from: Option<Value>,
        edits: impl Iterator<Item = &'e Applied<'p>>,
    ) -> Fallible<Value>
    where
        'p: 'e,
    {
        let mut value = from.map_or_else(|| self.declared_value(address), Ok)?;
        let overridden = matches!(self.program.decl(address.decl).kind, DeclKind::Input { overridden: true, .. });
        for applied in edits {
            let EditKind::Assign(op, operand) = &applied.edit.change else { continue };
            let operand = self.while_editing(address, value, applied.frame, |this| this.eval(operand))?;
            let op = match op {
                AssignOp::Set => {
                    value = if overridden { value } else { operand };
                    continue;
                }
                AssignOp::Add => Binary::Add,
                AssignOp::Subtract => Binary::Sub,
                AssignOp::Multiply => Binary::Mul,
                AssignOp::Divide => Binary::Div,
            };
            let before = self.validate(address, value)?;
            value = self.binary(op, before, operand, applied.edit.span)?;
        }
        Ok(value)
    }

    /// Runs part of an edit, in which its own target reads as `so_far`.
    pub(super) fn while_editing<T>(
        &mut self,
        address: &Address,
        so_far: Value,
        frame: List,
        work: impl FnOnce(&mut Self) -> T,
    ) -> T {
        let applying = (so_far != Value::Nothing).then(|| InProgress::Applying(Box::new(address.clone()), so_far));
        let outer = std::mem::replace(&mut self.edits.in_progress, applying);
        let result = self.in_captured(frame, work);
        self.edits.in_progress = outer;
        result
    }

    pub(super) fn given(&mut self, place: &'p DeclRef, span: Span) -> Fallible<Value> {
        let address = self.address(place)?;
        if self.world == BASE
            && let Some(value) = self.value_so_far(&address)?
        {
            return Ok(value);
        }
        self.shared(|this| {
            this.slot(&address, span)?;
            let edits = this.edits_of(&address)?;
            this.edited(&address, edits.iter()).and_then(|value| this.shifted(&address, value))
        })
    }

    /// Checks that an input has a value, and one of its kind.
    fn validate(&self, address: &Address, value: Value) -> Fallible<Value> {
        let decl = self.program.decl(address.decl);
        let is_integer = matches!(decl.kind, DeclKind::Input { is_integer: true, .. });
        let (code, problem, help) = match value {
            Value::Nothing if decl.owner.is_none() => (
                Code::MissingInput,
                "has no value".into(),
                format!("give it one with `= …`, or with `--set {}=…`", decl.name),
            ),
            Value::Nothing => {
                (Code::MissingInput, "has no value".into(), format!("add `{}: …` to the instance", decl.name))
            }
            Value::Number(n) if decl.ty == Type::Bool && n != 0.0 && n != 1.0 => {
                (Code::Type, format!("is {n}, which is neither true nor false"), "use `true`, `false`, 1 or 0".into())
            }
            Value::Number(n) if is_integer && n.fract() != 0.0 => {
                (Code::Type, format!("is {n}, not a whole number"), "it is an `int`".into())
            }
            _ if let Some(series) = self.series_of(value).filter(|_| is_integer || decl.ty == Type::Bool) => {
                return series
                    .iter()
                    .try_for_each(|n| self.validate(address, Value::Number(n)).map(drop))
                    .map(|()| value);
            }
            _ => return Ok(value),
        };
        Diagnostic::error(code, format!("`{}` {problem}", self.address_text(address))).at(decl.span).help(help).fail()
    }
}
