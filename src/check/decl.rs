//! Checks a declaration's index, type and value.

use std::rc::Rc;

use super::Checker;
use super::program::{DeclId, DeclKind, Expr, ExprKind, Unknown};
use super::scope::{Env, Local, MODEL, ScopeId, Symbol};
use super::types::{Type, Typed};
use super::unit_decl::word_of;
use crate::diagnostic::{Code, Diagnostic, Span, nearest};
use crate::syntax::ast::{self, StatementKind as Kind};

#[derive(Clone, Copy, PartialEq)]
enum CheckState {
    Waiting,
    /// Its value is being checked, and whether that value has read it.
    Checking {
        reads_itself: bool,
    },
    Done,
}

pub struct PendingDecl<'a> {
    pub scope: ScopeId,
    pub statement: Option<&'a ast::Statement>,
    /// The locals that its value sees, once its index is checked.
    locals: Option<Rc<[Local]>>,
    indexing: bool,
    typed: bool,
    progress: CheckState,
}

impl<'a> PendingDecl<'a> {
    pub fn new(statement: &'a ast::Statement, scope: ScopeId) -> Self {
        let progress = CheckState::Waiting;
        PendingDecl { scope, statement: Some(statement), locals: None, indexing: false, typed: false, progress }
    }

    pub fn finished(scope: ScopeId) -> Self {
        let locals = Some(Rc::from([]));
        PendingDecl { scope, statement: None, locals, indexing: false, typed: true, progress: CheckState::Done }
    }
}

fn index_and_type(statement: &ast::Statement) -> (Option<&ast::Index>, Option<&ast::Type>) {
    match &statement.kind {
        Kind::Set { index, .. } => (Some(index), None),
        Kind::Param { index, ty, .. } | Kind::Let { index, ty, .. } | Kind::Balance { index, ty, .. } => {
            (Some(index), ty.as_ref())
        }
        Kind::Var(var) => (Some(&var.index), var.ty.as_ref()),
        Kind::Uncertain(uncertain) => (Some(&uncertain.index), uncertain.ty.as_ref()),
        Kind::Instance(instance) => match &instance.key {
            ast::InstanceKey::Named { index, .. } => (Some(index), None),
            ast::InstanceKey::Numbered(_) => (None, None),
        },
        _ => (None, None),
    }
}

impl<'a> Checker<'a> {
    /// The locals that a declaration's value sees: `self`, those of the loops round it, and its own keys.
    pub(super) fn locals_of(&mut self, id: DeclId) -> Rc<[Local]> {
        let pending = &mut self.decls[id.index()];
        let (Some(statement), None) = (pending.statement, &pending.locals) else {
            return pending.locals.clone().unwrap_or_default();
        };
        let scope = pending.scope;
        if std::mem::replace(&mut pending.indexing, true) {
            self.report_cycle(id, "its own index or condition");
            return Rc::from([]);
        }
        let mut env = self.env(scope);
        let outer_keys = env.locals.len() - 1;
        let mut domain = self.frame(scope).clauses.clone();
        domain.extend(index_and_type(statement).0.map(|index| self.index(&mut env, index)).unwrap_or_default());
        let decl = &mut self.program.decls[id.index()];
        decl.domain = domain;
        decl.outer_keys = outer_keys;
        self.decls[id.index()].locals.insert(env.locals.into()).clone()
    }

    /// The keys that a reader must give.
    pub(super) fn own_keys(&mut self, id: DeclId) -> Vec<Local> {
        let locals = self.locals_of(id);
        locals.get(1 + self.program.decl(id).outer_keys..).unwrap_or_default().to_vec()
    }

    fn report_cycle(&mut self, id: DeclId, through: &str) {
        let decl = self.program.decl(id);
        let error = Diagnostic::error(Code::Cycle, format!("`{}` depends on itself, through {through}", decl.name));
        let help = "if each value reads only earlier ones, give it a type, such as `: MW` or `: pu`; \
                    for an equation, use `var` and `require`";
        self.report(error.at(decl.span).help(help));
    }

    /// The type that a statement gives its name without a look at its value.
    fn stated_type(&mut self, statement: &ast::Statement, scope: ScopeId) -> Option<Type> {
        match (&statement.kind, index_and_type(statement).1) {
            (_, Some(written)) => Some(self.annotation(written, scope)),
            (Kind::Ref { target, .. }, _) => {
                Some(self.component_named(target, scope).map_or(Type::Error, Type::Instance))
            }
            (Kind::Set { .. } | Kind::Let { .. } | Kind::Param { value: Some(_), .. }, _) => None,
            _ => Some(Type::plain()),
        }
    }

    pub(super) fn set_type(&mut self, id: DeclId, ty: Type) {
        self.program.decls[id.index()].unit = self.display_unit(&ty);
        self.program.decls[id.index()].ty = ty;
        self.decls[id.index()].typed = true;
    }

    fn apply_stated_type(&mut self, id: DeclId) {
        let pending = &self.decls[id.index()];
        if !pending.typed
            && let Some(statement) = pending.statement
            && let Some(ty) = self.stated_type(statement, pending.scope)
        {
            self.set_type(id, ty);
        }
    }

    pub(super) fn type_of(&mut self, id: DeclId) -> Type {
        self.apply_stated_type(id);
        let pending = &mut self.decls[id.index()];
        match pending.progress {
            _ if pending.typed => {}
            // A recurrence: its other terms will determine its unit.
            CheckState::Checking { .. } if self.checking.last() == Some(&id) => {
                pending.progress = CheckState::Checking { reads_itself: true };
                return Type::Any;
            }
            CheckState::Checking { .. } => self.report_cycle(id, "other names"),
            _ => self.check_decl(id),
        }
        self.program.decl(id).ty.clone()
    }

    pub(super) fn check_decl(&mut self, id: DeclId) {
        let pending = &mut self.decls[id.index()];
        let (CheckState::Waiting, Some(statement)) = (pending.progress, pending.statement) else { return };
        let scope = pending.scope;
        let locals = self.locals_of(id).to_vec();
        if locals.is_empty() {
            return;
        }
        self.decls[id.index()].progress = CheckState::Checking { reads_itself: false };
        self.apply_stated_type(id);
        self.checking.push(id);
        let mut env = Env { scope, locals, reads: 0 };
        let kind = match &statement.kind {
            Kind::Param { value, ty, .. } => self.input(id, &mut env, value.as_ref(), ty.as_ref()),
            Kind::Ref { .. } => DeclKind::Input { value: None, is_integer: false, overridden: false },
            Kind::Let { value, .. } => DeclKind::Let(self.value_of(id, &mut env, value)),
            Kind::Set { value, .. } => DeclKind::Let(self.set_value(id, &mut env, value)),
            Kind::Balance { .. } => {
                self.require_numeric(id);
                DeclKind::Balance
            }
            Kind::Var(var) => {
                self.require_numeric(id);
                DeclKind::Var(Box::new(self.unknown(&mut env, id, var.ty.as_ref(), &var.attributes)))
            }
            Kind::Uncertain(uncertain) => DeclKind::Uncertain(Box::new(self.uncertain(&mut env, id, uncertain))),
            _ => std::mem::replace(&mut self.program.decls[id.index()].kind, DeclKind::Unchecked),
        };
        self.checking.pop();
        self.program.decls[id.index()].kind = kind;
        self.decls[id.index()].progress = CheckState::Done;
    }

    pub(super) fn require_numeric(&mut self, id: DeclId) {
        let decl = self.program.decl(id);
        if !decl.ty.is_numeric() {
            let error = Diagnostic::error(Code::Type, format!("`{}` must be a number", decl.name)).at(decl.span);
            self.report(error.help("its type is a unit, `int` or `bool`; for several, give it an index"));
        }
    }

    /// Checks a declaration's value, and takes its type from it where none is stated.
    fn value_of(&mut self, id: DeclId, env: &mut Env, written: &'a ast::Expr) -> Expr {
        env.reads = 0;
        let mut value = self.expr(env, written);
        if !self.decls[id.index()].typed {
            // A list is spread over the keys, unless it is made from them.
            let first_key = 1 + self.program.decl(id).outer_keys;
            let spread = if env.reads >= Env::slot_bit(first_key) { 0 } else { env.locals.len() - first_key };
            let inner = (0..spread).fold(&value.ty, |ty, _| if let Type::List(item) = ty { item } else { ty });
            self.set_type(id, inner.clone().definite());
            if self.decls[id.index()].progress == (CheckState::Checking { reads_itself: true }) {
                value = self.expr(env, written);
            }
        }
        self.fit_decl(id, value)
    }

    /// Checks a value for all the keys of a declaration: one for every key, or lists to spread over them.
    pub(super) fn fit_decl(&mut self, id: DeclId, value: Typed) -> Expr {
        self.warn_if_case_is_forgotten(&value);
        let mut wanted = self.type_of(id);
        for _ in 0..self.own_keys(id).len() {
            if value.ty.depth() > wanted.depth() {
                wanted = wanted.list();
            }
        }
        let decl = self.program.decl(id);
        let what = format!("`{}`", decl.name);
        let declared = decl.span;
        self.fit(value, &wanted, &what, Some(declared))
    }

    fn set_value(&mut self, id: DeclId, env: &mut Env, written: &'a ast::Expr) -> Expr {
        let value = self.expr(env, written);
        let item = self.members_of(&value);
        self.warn_if_case_is_forgotten(&value);
        self.set_type(id, Type::Set(Box::new(item)));
        match value.ty {
            Type::List(_) => {
                Expr { kind: ExprKind::Reduce(super::program::Reduction::Set, vec![value.expr]), span: written.span }
            }
            _ => value.expr,
        }
    }

    fn input(&mut self, id: DeclId, env: &mut Env, written: Option<&'a ast::Expr>, ty: Option<&ast::Type>) -> DeclKind {
        let declared = written.map(|written| self.value_of(id, env, written));
        let symbol = self.scopes.lookup(MODEL, &self.program.decl(id).name);
        let settable = matches!(symbol, Some((Symbol::Decls(ids), _)) if ids.contains(&id));
        let setting = self.settings.iter().rfind(|given| settable && given.setting.name == self.program.decl(id).name);
        let set = setting.map(|given| {
            let value = match (&given.value, &self.program.decl(id).ty) {
                (Ok(ast::Expr { kind: ast::ExprKind::Text(text), .. }), _) => self.text(text, given.span),
                (_, Type::Text) => self.text(&given.setting.value, given.span),
                (Ok(written), Type::Label) => self.key_expr(env, written, &Type::Label),
                (Ok(written), _) => self.expr(env, written),
                (Err(error), _) => self.fail((**error).clone()),
            };
            self.fit_decl(id, value)
        });
        DeclKind::Input {
            overridden: set.is_some(),
            value: set.or(declared),
            is_integer: ty.and_then(word_of) == Some("int"),
        }
    }

    pub(super) fn check_settings(&mut self) {
        for given in self.settings {
            let name = given.setting.name.as_str();
            let is_param = |checker: &Self, name: &str| match checker.scopes.lookup(MODEL, name) {
                Some((Symbol::Decls(ids), _)) => ids.iter().any(|id| checker.is_param(*id)),
                Some((Symbol::Broken, _)) => true,
                _ => false,
            };
            if !is_param(self, name) {
                let mut params: Vec<&str> = self.scopes.visible(MODEL).filter(|name| is_param(self, name)).collect();
                params.sort_unstable();
                let help = match nearest(name, params.iter().copied()) {
                    Some(near) => format!("did you mean `{near}`?"),
                    None if params.is_empty() => "the model has no top-level `param`".to_owned(),
                    None => format!("it has {}", crate::diagnostic::list_some(params)),
                };
                let message = format!("`--set` names `{name}`, which is not a top-level `param` of the model");
                self.report(Diagnostic::error(Code::Usage, message).help(help));
            }
        }
    }

    fn is_param(&self, id: DeclId) -> bool {
        self.decls[id.index()].statement.is_some_and(|statement| matches!(statement.kind, Kind::Param { .. }))
    }

    /// The bounds and start of a `var`, or of the decision that `decide` makes of `id`.
    pub(super) fn unknown(
        &mut self,
        env: &mut Env,
        id: DeclId,
        ty: Option<&ast::Type>,
        attributes: &'a ast::Attributes,
    ) -> Unknown {
        let after = self.observations(env, &attributes.after);
        let bounded = self.bounded(env, id, ty, [&attributes.lower, &attributes.upper, &attributes.start]);
        Unknown { once: attributes.once, after, ..bounded }
    }

    pub(super) fn bounded(
        &mut self,
        env: &mut Env,
        id: DeclId,
        ty: Option<&ast::Type>,
        [lower, upper, start]: [&'a Option<ast::Expr>; 3],
    ) -> Unknown {
        let boolean = ty.and_then(word_of) == Some("bool") || self.type_of(id) == Type::Bool;
        let mut attribute = |written: &'a Option<ast::Expr>| {
            let value = self.expr(env, written.as_ref()?);
            Some(self.fit_decl(id, value))
        };
        Unknown {
            lower: attribute(lower),
            upper: attribute(upper),
            start: attribute(start),
            integer: boolean || ty.and_then(word_of) == Some("int"),
            boolean,
            ..Unknown::default()
        }
    }

    /// The literal that an expression is, or that the top-level names in it stand for.
    pub(super) fn literal_behind(&mut self, expr: &Expr) -> Option<ExprKind> {
        match &expr.kind {
            ExprKind::Number(_) | ExprKind::Text(_) => Some(expr.kind.clone()),
            ExprKind::Scale(inner, factor) => Some(ExprKind::Number(self.number_behind(inner)? * factor)),
            ExprKind::Binary(op, a, b) => {
                Some(ExprKind::Number(op.apply(self.number_behind(a)?, self.number_behind(b)?)))
            }
            ExprKind::Read(place) if place.owner.is_none() && place.keys.is_empty() => {
                self.check_decl(place.decl);
                let (DeclKind::Input { value: Some(value), .. } | DeclKind::Let(value)) =
                    &self.program.decl(place.decl).kind
                else {
                    return None;
                };
                let value = value.clone();
                if self.checking.contains(&place.decl) {
                    return None;
                }
                self.constants_used.push((place.decl, expr.span));
                self.checking.push(place.decl);
                let literal = self.literal_behind(&value);
                self.checking.pop();
                literal
            }
            _ => None,
        }
    }

    pub(super) fn number_behind(&mut self, expr: &Expr) -> Option<f64> {
        if let ExprKind::Number(value) = self.literal_behind(expr)? { Some(value) } else { None }
    }

    pub(super) fn check_constants_used(&mut self) {
        let edited: Vec<(DeclId, Span)> =
            self.constants_used.iter().copied().filter(|&(id, _)| self.program.decl(id).edited).collect();
        for (id, span) in edited {
            let name = &self.program.decl(id).name;
            let error =
                Diagnostic::error(Code::NotConstant, format!("`{name}` is needed before edits apply, but is edited"));
            self.report(error.at(span).help("change its declared value instead, or use `--set`"));
        }
    }
}
