//! Which statements of a case read its keys. The others are the same in all its members.

use crate::check::program::{Clause, DeclRef, EditKind, Expr, ExprKind, Program, RuleRef, Stmt};

/// Takes the slots from 1 to this for a case's keys.
#[derive(Clone, Copy)]
pub struct CaseKeys<'p>(pub &'p Program, pub usize);

impl CaseKeys<'_> {
    pub fn are_read_by(self, statement: &Stmt) -> bool {
        match statement {
            Stmt::Block(clauses, body) => self.in_clauses(clauses) || body.iter().any(|it| self.are_read_by(it)),
            Stmt::Edit(edit) => match &edit.change {
                EditKind::Assign(_, value) => self.in_place(&edit.target) || self.in_expr(value),
                // Each member needs a decision of its own.
                EditKind::Decide(_) => true,
            },
            Stmt::Term { balance, value, .. } => self.in_place(balance) || self.in_expr(value),
            Stmt::Ignore(rule) => self.in_rule(rule),
            Stmt::Rule(rule) => {
                let rule = &self.0.rules[rule.index()];
                let complement = rule.complement.iter().flat_map(|it| [&it.value, &it.lower, &it.upper]);
                self.in_any(rule.rest.iter().map(|(_, side)| side).chain([&rule.first]).chain(complement))
            }
            Stmt::Assert(assert) => self.in_expr(&assert.condition),
            _ => true,
        }
    }

    fn in_any<'e>(self, exprs: impl IntoIterator<Item = &'e Expr>) -> bool {
        exprs.into_iter().any(|expr| self.in_expr(expr))
    }

    fn in_clauses(self, clauses: &[Clause]) -> bool {
        clauses.iter().any(|clause| match clause {
            Clause::For(expr) | Clause::If(expr) => self.in_expr(expr),
            Clause::Enter(_) => true,
        })
    }

    fn in_place(self, place: &DeclRef) -> bool {
        self.in_any(place.keys.iter().chain(place.owner.as_deref()))
    }

    fn in_rule(self, rule: &RuleRef) -> bool {
        self.in_any(rule.keys.iter().flatten().chain(rule.owner.as_deref()))
    }

    fn in_expr(self, expr: &Expr) -> bool {
        use ExprKind::*;
        match &expr.kind {
            Local(slot) => (1..=self.1).contains(slot),
            Number(_) | Label(_) | Text(_) | Member(_) | Instances(_) | Data(_) | Error => false,
            Read(place) | Whole(place) | Given(place) => self.in_place(place),
            Sensitivity(result, input) => self.in_expr(result) || self.in_place(input),
            Dual(rule) => self.in_rule(rule),
            Numbered(_, a) | Referring(_, a) | Scale(a, _) | Not(a) | Unary(_, a) => self.in_expr(a),
            InCase(_, keys, a) => self.in_any(keys) || self.in_expr(a),
            Range(a, b) | Item(a, b) | Contains(a, b) | And(a, b) | Or(a, b) | Binary(_, a, b) => {
                self.in_any([&**a, b])
            }
            Either(all) | List(all) | Set(all) | Call(_, all) | Reduce(_, all) | Builtin(_, all) => self.in_any(all),
            Measure(_, all, _) => self.in_any(all),
            Compare(first, rest) => self.in_expr(first) || self.in_any(rest.iter().map(|(_, side)| side)),
            If(condition, then, otherwise) => self.in_any([&**condition, then, otherwise]),
            Comprehension(_, clauses, item) => self.in_clauses(clauses) || self.in_expr(item),
        }
    }
}
