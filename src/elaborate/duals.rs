//! The duals that reports read.

use super::Elaborator;
use super::constraint::{RuleKey, SignedRows};
use super::memo::Reads;
use super::value::Value;
use crate::check::program::RuleRef;
use crate::diagnostic::{Code, Diagnostic, Fallible, Span};
use crate::ir::{Binary, Role};

impl<'p> Elaborator<'p> {
    pub(super) fn dual(&mut self, rule: &'p RuleRef) -> Fallible<Value> {
        if !self.constraints.solved {
            let error = Diagnostic::error(Code::NotConstant, "a dual is known only after the solve");
            return error.at(rule.span).help("use it in a `report`").fail();
        }
        let key = self.rule_key(rule)?;
        let stepped = self.priced_rows(&key, self.step + 1);
        self.reads |= if stepped.is_some() { Reads::STEP | Reads::STATE } else { Reads::STATE };
        let Some(rows) = stepped.or_else(|| self.priced_rows(&key, 0)) else {
            return self.dual_of_nothing(&key, rule.span);
        };
        rows.into_iter().try_fold(Value::ZERO, |total, (row, sign)| {
            let dual = match &self.worlds[key.world.index()].membership {
                Some(membership) => self.dual_in_member(membership.id, row - membership.first_row as u32),
                None => self.dual_variable(row),
            };
            self.binary(if sign > 0.0 { Binary::Add } else { Binary::Sub }, total, dual, rule.span)
        })
    }

    /// A member has the rows that it states, and those of its template that it keeps.
    fn priced_rows(&self, key: &RuleKey, step: u32) -> Option<SignedRows> {
        let of = |world| self.constraints.priced.get(&(RuleKey { world, ..key.clone() }, step));
        let own = of(key.world);
        let membership = self.worlds[key.world.index()].membership.as_ref();
        let Some((membership, inherited)) = membership.filter(|_| self.world != key.world).zip(of(self.world)) else {
            return own.cloned();
        };
        let removed = &self.model.blocks[membership.id.block].members[membership.id.member].removed;
        let is_kept = |(row, _): &&(u32, f64)| removed.binary_search(&(row - membership.first_row as u32)).is_err();
        Some(inherited.iter().filter(is_kept).chain(own.into_iter().flatten()).copied().collect())
    }

    fn dual_variable(&mut self, row: u32) -> Value {
        if let Some(&known) = self.constraints.duals.get(&row) {
            return known;
        }
        let (_, dual) = self.add_variable(self.model.constraints[row as usize].origin, Role::Dual(row));
        self.constraints.duals.insert(row, dual);
        dual
    }

    /// Asks the solve for every dual of the model's own rows that a late report could read.
    pub(super) fn reserve_duals(&mut self) {
        let own = self.constraints.priced.iter().filter(|((key, _), _)| self.worlds[key.world.index()].is_stated);
        let mut rows: Vec<u32> = own.flat_map(|(_, rows)| rows).map(|&(row, _)| row).collect();
        rows.sort_unstable();
        for row in rows {
            self.dual_variable(row);
        }
    }

    /// A constraint that is stated at other steps only, or whose instance is out of service, binds nothing.
    fn dual_of_nothing(&mut self, key: &RuleKey, span: Span) -> Fallible<Value> {
        if (1..=self.steps()).any(|step| self.priced_rows(key, step).is_some()) {
            self.reads |= Reads::STEP;
        } else if self.is_active(key.owner)? {
            let keys = self.indexed_name("…", &key.keys);
            let error = Diagnostic::error(Code::Index, format!("the model states no such constraint: {keys}"));
            return error.at(span).help("check its keys, and the conditions round it").fail();
        }
        Ok(Value::ZERO)
    }
}
