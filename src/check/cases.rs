//! Instances that are reached through a case's name, as in `outage.branch`.
//!
//! An instance is only an identity, which all cases share. A loop's variable remembers the case that its set came from,
//! so that its fields are read there. Anywhere else that is forgotten, and a warning says so.

use super::Checker;
use super::index::is_path_below;
use super::path::Head;
use super::program::{Builtin, CaseId, Expr, ExprKind};
use super::scope::Env;
use super::types::{Type, Typed};
use crate::diagnostic::{Code, Diagnostic};
use crate::syntax::ast;

/// A case, and its keys.
pub type CaseRef = (CaseId, Vec<Expr>);

impl<'a> Checker<'a> {
    /// `solved(outage[k])`
    pub(super) fn solved(&mut self, env: &mut Env, call: &'a ast::Call) -> Option<Typed> {
        let [written] = self.arguments(call, ["case"])?;
        match self.path(env, written).head {
            Head::Case { id, scope, keys } if keys.len() + 1 == self.frame(scope).locals.len() => {
                self.program.reads_solved = true;
                let nothing = Box::new(Expr { kind: ExprKind::Number(0.0), span: written.span });
                let case = Expr { kind: ExprKind::InCase(id, keys, nothing), span: written.span };
                Some(Typed::new(ExprKind::Builtin(Builtin::Solved, vec![case]), Type::Bool, call.span))
            }
            Head::Value(Typed { ty: Type::Error, .. }) => None,
            _ => {
                let error = Diagnostic::error(Code::Type, "`solved` takes one case");
                Some(self.fail(error.at(written.span).help("name it with all its keys, as in `solved(outage[k])`")))
            }
        }
    }

    /// The case in which the members of a loop's set are to be read. `slots` are bound outside that loop.
    pub(super) fn case_of_members(&mut self, set: &Typed, slots: usize) -> Option<CaseRef> {
        match &set.expr.kind {
            ExprKind::InCase(case, keys, _)
                if are_instances(set) && keys.iter().all(|key| is_path_below(key, slots)) =>
            {
                return Some((*case, keys.clone()));
            }
            _ => self.warn_if_case_is_forgotten(set),
        }
        None
    }

    pub(super) fn report_own_index(&mut self, case: CaseId) {
        let case = &self.program.cases[case.index()];
        let error = Diagnostic::error(Code::Cycle, format!("`{}` depends on itself, through its own index", case.name));
        let help =
            "choose the cases from outside them; `if not splits(link)` leaves out the links that hold a group together";
        self.report(error.at(case.span).help(help));
    }

    pub(super) fn warn_if_case_is_forgotten(&mut self, value: &Typed) {
        let Some(case) = case_behind(&value.expr).filter(|_| are_instances(value)) else { return };
        let name = &self.program.cases[case.index()].name;
        let message =
            format!("this instance comes from the case `{name}`, but its fields will be read outside that case");
        let help = format!("read them through `{name}`, or put this in a `let` inside the case");
        self.report(Diagnostic::warning(Code::Type, message).at(value.span()).help(help));
    }
}

fn are_instances(value: &Typed) -> bool {
    matches!(value.ty.innermost(), Type::Instance(_))
}

fn case_behind(expr: &Expr) -> Option<CaseId> {
    match &expr.kind {
        ExprKind::InCase(case, ..) => Some(*case),
        ExprKind::List(items) | ExprKind::Set(items) | ExprKind::Builtin(Builtin::First | Builtin::Last, items) => {
            items.iter().find_map(case_behind)
        }
        ExprKind::If(_, a, b) => case_behind(a).or_else(|| case_behind(b)),
        ExprKind::Item(list, _) => case_behind(list),
        _ => None,
    }
}
