//! Indices and comprehensions: the binders that run over sets, and the keys that pick from them.

use super::Checker;
use super::program::{Clause, CompareOp, DeclKind, DeclRef, Expr, ExprKind, Reduction};
use super::scope::{Env, Local, MODEL};
use super::types::{Type, Typed};
use crate::diagnostic::{Code, Diagnostic};
use crate::syntax::ast;

impl<'a> Checker<'a> {
    /// Checks an index, and adds its binders to `env`.
    pub(super) fn index(&mut self, env: &mut Env, index: &'a ast::Index) -> Vec<Clause> {
        let mut clauses = Vec::new();
        for binder in &index.binders {
            let set = self.expr(env, &binder.set);
            let ty = self.members_of(&set).definite();
            let name = binder.name.as_ref().map(|name| name.text.clone());
            let heading = match (&ty, &binder.set.kind) {
                (Type::Instance(component), _) => self.program.component(*component).name.clone(),
                (_, ast::ExprKind::Name(set)) => set.clone(),
                _ => name.clone().unwrap_or_else(|| "index".to_owned()),
            };
            let span = binder.name.as_ref().map(|name| name.span);
            if let Some(span) = span {
                self.note_type(span, span.to(binder.set.span), &ty);
            }
            let case = self.case_of_members(&set, env.locals.len());
            env.locals.push(Local {
                name: name.unwrap_or_default(),
                ty,
                heading,
                span: span.unwrap_or_default(),
                case,
            });
            clauses.push(Clause::For(set.expr));
        }
        if let Some(filter) = &index.filter {
            let mut conditions = Vec::new();
            split_conjunction(self.condition(env, filter), &mut conditions);
            if let Some(Clause::For(set)) = clauses.last_mut() {
                conditions.retain(|condition| !self.narrow_to_referring(set, env.locals.len() - 1, condition));
            }
            clauses.extend(conditions.into_iter().map(Clause::If));
        }
        clauses
    }

    /// Turns `g in gen if g.at == b` into a look-up, so that asking it of every `b` takes linear time.
    fn narrow_to_referring(&self, set: &mut Expr, slot: usize, condition: &Expr) -> bool {
        let (ExprKind::Instances(_), ExprKind::Compare(left, rest)) = (&set.kind, &condition.kind) else {
            return false;
        };
        let [(CompareOp::Equal, right)] = rest.as_slice() else { return false };
        for (field, target) in [(&**left, right), (right, &**left)] {
            if let ExprKind::Read(DeclRef { decl, owner: Some(owner), keys }) = &field.kind
                && matches!(owner.kind, ExprKind::Local(read) if read == slot)
                && keys.is_empty()
                && matches!(self.program.decl(*decl).ty, Type::Instance(_))
                && is_path_below(target, slot)
            {
                set.kind = ExprKind::Referring(*decl, Box::new(target.clone()));
                return true;
            }
        }
        false
    }

    /// The type of the members of what must be a set or a list.
    pub(super) fn members_of(&mut self, set: &Typed) -> Type {
        set.ty.item().cloned().unwrap_or_else(|| {
            let error =
                Diagnostic::error(Code::Type, format!("expected a set, but this is {}", self.describe(&set.ty)));
            self.fail(
                error.at(set.span()).help("a set is a range such as `1..3`, members in `{ }`, or a component's name"),
            )
            .ty
        })
    }

    /// Checks `item for index`. The type is that of the item.
    pub(super) fn comprehension(
        &mut self,
        env: &mut Env,
        reduction: Reduction,
        (item, index): (&'a ast::Expr, &'a ast::Index),
        span: crate::diagnostic::Span,
    ) -> Typed {
        let depth = env.locals.len();
        let clauses = self.index(env, index);
        let mut item = self.expr(env, item);
        env.locals.truncate(depth);
        if reduction != Reduction::Count {
            self.warn_if_case_is_forgotten(&item);
        }
        if !matches!(reduction, Reduction::List | Reduction::Set | Reduction::Count) {
            item = self.numeric(item);
        }
        let ty = item.ty.clone();
        Typed::new(ExprKind::Comprehension(reduction, clauses, item.boxed()), ty, span)
    }

    /// Checks a costly expression. If it reads no loop variable, it gets a name, so that it is computed once.
    pub(super) fn hoisting(&mut self, env: &mut Env, check: impl FnOnce(&mut Self, &mut Env) -> Typed) -> Typed {
        let frame = env.locals.len();
        let outer_reads = std::mem::take(&mut env.reads);
        let value = check(self, env);
        let reads = env.reads & (Env::slot_bit(frame) - 1);
        env.reads = outer_reads | reads;
        let span = value.span();
        let reads_self = reads == Env::slot_bit(0);
        let over_time = matches!(value.expr.kind, ExprKind::Builtin(..));
        let repeated = reads == 0 || (reads_self && (frame > 1 || over_time));
        if !repeated || frame >= 63 || matches!(value.expr.kind, ExprKind::Number(_) | ExprKind::Error) {
            return value;
        }
        let owner = self.scopes[env.scope].owner.filter(|_| reads_self);
        let scope = owner.map_or(MODEL, |owner| self.components[owner.index()]);
        let decl = self.add_implicit("", span, scope, DeclKind::Hoisted { value: value.expr, frame }, value.ty.clone());
        let kind = if reads_self {
            ExprKind::Member(decl)
        } else {
            ExprKind::Read(DeclRef { decl, owner: None, keys: Vec::new() })
        };
        Typed::new(kind, value.ty, span)
    }

    /// Checks an expression that stands where a `wanted` key is due: there a label comes before other names.
    pub(super) fn key_expr(&mut self, env: &mut Env, written: &'a ast::Expr, wanted: &Type) -> Typed {
        match &written.kind {
            ast::ExprKind::Name(name)
                if *wanted == Type::Label && env.find(name).is_none() && self.is_label(env, name) =>
            {
                self.label(name, written.span)
            }
            _ => self.expr(env, written),
        }
    }

    /// Checks one key, or a set of keys, which is then said to be a slice.
    pub(super) fn key(&mut self, env: &mut Env, written: &'a ast::Expr, wanted: &Local) -> (Expr, bool) {
        let key = self.key_expr(env, written, &wanted.ty);
        let (one, slice) = match &key.ty {
            Type::Set(item) | Type::List(item) => (&**item, true),
            other => (other, false),
        };
        if !slice && let (Type::Number(..) | Type::Any, Type::Instance(component)) = (one, &wanted.ty) {
            return (Expr { kind: ExprKind::Numbered(*component, key.boxed()), span: written.span }, false);
        }
        if one.join_keys(&wanted.ty).is_none() {
            let has = self.describe(one);
            let needs = self.describe(&wanted.ty);
            let error = Diagnostic::error(Code::Index, format!("this index takes {needs}, not {has}"));
            self.report(error.at(written.span).help(format!("its keys are the members of `{}`", wanted.heading)));
        }
        (key.expr, slice)
    }
}

fn split_conjunction(condition: Expr, parts: &mut Vec<Expr>) {
    match condition.kind {
        ExprKind::And(a, b) => {
            split_conjunction(*a, parts);
            split_conjunction(*b, parts);
        }
        _ => parts.push(condition),
    }
}

/// Whether an expression only follows fields and keys, from slots below `slot`.
pub fn is_path_below(expr: &Expr, slot: usize) -> bool {
    match &expr.kind {
        ExprKind::Local(read) => *read < slot,
        ExprKind::Member(_) | ExprKind::Number(_) | ExprKind::Label(_) => true,
        ExprKind::Numbered(_, number) => is_path_below(number, slot),
        ExprKind::Read(place) => {
            place.owner.as_deref().into_iter().chain(&place.keys).all(|part| is_path_below(part, slot))
        }
        _ => false,
    }
}
