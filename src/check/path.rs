//! Names, and the chains of `.` and `[ ]` that start at them.

use super::Checker;
use super::cases::CaseRef;
use super::program::{Builtin, CaseId, ComponentId, DeclId, DeclKind, DeclRef, Expr, ExprKind};
use super::scope::{Env, Local, MODEL, ScopeId, Symbol};
use super::types::{Type, Typed};
use crate::diagnostic::{Code, Diagnostic, Span, count_of, nearest};
use crate::syntax::ast;

/// A suggestion compares a name with all others, which is not worth the time after this many messages.
const MOST_SUGGESTIONS: usize = 100;

pub const CONSTANTS: [&str; 9] =
    ["pi", "inf", "step", "step_number", "step_count", "elapsed", "has_horizon", "optimizing", "in_case"];

/// What a chain has reached so far.
pub enum Head {
    Value(Typed),
    /// A declaration, or one for each branch of an `if`, with the keys still to come and how many were slices.
    Places {
        places: Vec<DeclRef>,
        missing: Vec<Local>,
        slices: usize,
    },
    Component(ComponentId),
    Case {
        id: CaseId,
        scope: ScopeId,
        keys: Vec<Expr>,
    },
}

pub struct AccessPath {
    pub head: Head,
    /// The case in which it is read, where it started at a case's name.
    pub case: Option<CaseRef>,
    pub span: Span,
}

impl<'a> Checker<'a> {
    pub(super) fn path(&mut self, env: &mut Env, written: &'a ast::Expr) -> AccessPath {
        let span = written.span;
        match &written.kind {
            ast::ExprKind::Name(name) => {
                let case = env.find(name).and_then(|slot| env.locals[slot].case.clone());
                AccessPath { head: self.name(env, name, span), case, span }
            }
            ast::ExprKind::Field(base, field) => {
                let base = self.deeper(base.span, |checker| checker.path(env, base)).unwrap_or_else(AccessPath::of);
                self.field(env, base, field, span)
            }
            ast::ExprKind::Index(base, keys) => {
                let base = self.deeper(base.span, |checker| checker.path(env, base)).unwrap_or_else(AccessPath::of);
                AccessPath { head: self.indexed(env, base.head, base.span, keys, span), case: base.case, span }
            }
            _ => AccessPath::of(self.expr(env, written)),
        }
    }

    /// The value of a whole chain.
    pub(super) fn path_value(&mut self, path: AccessPath) -> Typed {
        let value = self.head_value(path.head, path.span);
        match path.case {
            Some((case, keys)) => Typed::new(ExprKind::InCase(case, keys, Box::new(value.expr)), value.ty, path.span),
            None => value,
        }
    }

    pub(super) fn is_label(&self, env: &Env, name: &str) -> bool {
        let is_value =
            matches!(self.scopes.lookup(env.scope, name), Some((Symbol::Decls(_), span)) if !self.in_library(*span));
        self.labels.contains_key(name) && !is_value
    }

    pub(super) fn name(&mut self, env: &mut Env, name: &str, span: Span) -> Head {
        if let Some(slot) = env.find(name) {
            self.mention(name, span, env.locals[slot].span);
            return Head::Value(Typed { expr: env.read(slot, span), ty: env.locals[slot].ty.clone() });
        }
        if let Some((symbol, declared)) = self.scopes.lookup(env.scope, name).cloned() {
            self.mention(name, span, declared);
            return self.symbol(env, symbol, name, span, None);
        }
        let builtin = |builtin, ty| Typed::new(ExprKind::Builtin(builtin, Vec::new()), ty, span);
        Head::Value(match name {
            _ if self.labels.contains_key(name) => self.label(name, span),
            "pi" => Typed::new(ExprKind::Number(std::f64::consts::PI), Type::plain(), span),
            "inf" => Typed::new(ExprKind::Number(f64::INFINITY), Type::Any, span),
            "step" => builtin(Builtin::Step, self.time()),
            "step_number" => builtin(Builtin::StepNumber, Type::plain()),
            "step_count" => builtin(Builtin::StepCount, Type::plain()),
            "elapsed" => builtin(Builtin::Elapsed, self.time()),
            "has_horizon" => builtin(Builtin::HasHorizon, Type::Bool),
            "optimizing" => builtin(Builtin::Optimizing, Type::Bool),
            "in_case" => builtin(Builtin::InCase, Type::Bool),
            _ => self.unknown_name(env, name, span),
        })
    }

    pub(super) fn label(&mut self, name: &str, span: Span) -> Typed {
        self.mention(name, span, self.labels[name]);
        Typed::new(ExprKind::Label(self.word(name)), Type::Label, span)
    }

    pub(super) fn time(&self) -> Type {
        self.units.get("h").map_or(Type::Error, Type::measured_in)
    }

    fn unknown_name(&mut self, env: &Env, name: &str, span: Span) -> Typed {
        self.complete_names(name, env);
        let locals = env.locals.iter().map(|local| local.name.as_str());
        let known = locals.chain(self.scopes.visible(env.scope)).chain(self.labels.keys().copied()).chain(CONSTANTS);
        let near = (self.diagnostics.len() < MOST_SUGGESTIONS).then(|| nearest(name, known)).flatten();
        let help = if let Some(module) = super::library::module_providing(name) {
            format!("it is in the library: add `use {module}`")
        } else if self.units.get(name).is_some() && (name.len() > 1 || near.is_none()) {
            format!("a unit follows a number, with no spaces inside it, as in `1 {name}` or `20 USD/MWh`")
        } else if let Some(near) = near {
            format!("did you mean `{near}`?")
        } else {
            "declare it with `param`, `var`, `let` or `set`".to_owned()
        };
        self.fail(Diagnostic::error(Code::UnknownName, format!("nothing here is called `{name}`")).at(span).help(help))
    }

    /// `outer` gives the keys of the loops round the declaration, where those are not the reader's own.
    fn symbol(&mut self, env: &mut Env, symbol: Symbol, name: &str, span: Span, outer: Option<&[Expr]>) -> Head {
        match symbol {
            Symbol::Decls(ids) => {
                let missing = self.own_keys(ids[0]);
                let places = ids.iter().map(|&id| self.place(env, id, span, outer)).collect();
                Head::Places { places, missing, slices: 0 }
            }
            Symbol::Component(component) => Head::Component(component),
            Symbol::Case(id, scope) => Head::Case { id, scope, keys: Vec::new() },
            Symbol::Function(_) => {
                let error = Diagnostic::error(Code::Type, format!("`{name}` is a function"));
                Head::Value(self.fail(error.at(span).help(format!("call it: `{name}(…)`"))))
            }
            Symbol::Broken => Head::Value(Typed::error(span)),
        }
    }

    fn place(&mut self, env: &mut Env, id: DeclId, span: Span, outer: Option<&[Expr]>) -> DeclRef {
        self.locals_of(id);
        let decl = self.program.decl(id);
        let owner = decl.owner.map(|_| Box::new(env.read(0, span)));
        let keys = match outer {
            Some(keys) => keys[..decl.outer_keys].to_vec(),
            None => (1..=decl.outer_keys).map(|slot| env.read(slot, span)).collect(),
        };
        DeclRef { decl: id, owner, keys }
    }

    pub(super) fn member(&self, component: ComponentId, name: &str) -> Option<&Symbol> {
        self.scopes[self.components[component.index()]].names.get(name).map(|(symbol, _)| symbol)
    }

    pub(super) fn member_names(&self, component: ComponentId) -> Vec<&'a str> {
        let mut names: Vec<_> = self.scopes[self.components[component.index()]].names.iter().collect();
        names.sort_by_key(|(_, (_, span))| *span);
        names.into_iter().map(|(name, _)| *name).collect()
    }

    fn field(&mut self, env: &mut Env, base: AccessPath, field: &ast::Name, span: Span) -> AccessPath {
        let name = field.text.as_str();
        if let Head::Case { id, scope, keys } = base.head {
            if keys.len() != self.frame(scope).locals.len() - 1 {
                return AccessPath::of(self.head_value(Head::Case { id, scope, keys }, base.span));
            }
            let head = match self.scopes.lookup(scope, name).or(self.scopes.lookup(MODEL, name)).cloned() {
                Some((symbol, declared)) => {
                    self.mention(name, field.span, declared);
                    self.symbol(env, symbol, name, span, Some(&keys))
                }
                None => Head::Value(self.unknown_name(&Env { scope, locals: Vec::new(), reads: 0 }, name, field.span)),
            };
            return AccessPath { head, case: Some((id, keys)), span };
        }
        let owner = self.head_value(base.head, base.span);
        self.warn_if_case_is_forgotten(&owner);
        let head = match owner.ty {
            Type::Instance(component) => self.instance_field(owner.expr, component, field),
            Type::Error => {
                self.complete_likely_fields(name, base.span);
                Head::Value(owner)
            }
            _ => {
                let text = self.sources.snippet(base.span);
                let has = self.describe(&owner.ty);
                let help = match owner.ty.item() {
                    Some(Type::Instance(_)) => {
                        format!("pick one with `[…]`, or go through them: `for x in {text}`, then `x.{name}`")
                    }
                    _ => "only an instance of a component has fields".to_owned(),
                };
                let error = Diagnostic::error(Code::Type, format!("`{text}` is {has}, so it has no field `{name}`"));
                Head::Value(self.fail(error.at(span).help(help)))
            }
        };
        AccessPath { head, case: base.case, span }
    }

    /// The member that a name means where it is written: the library still sees those that the model hides.
    pub(super) fn member_seen(&self, component: ComponentId, name: &ast::Name) -> Option<&(Symbol, Span)> {
        let members = &self.scopes[self.components[component.index()]];
        let hidden = members.hidden.get(name.text.as_str()).filter(|_| self.in_library(name.span));
        hidden.or(members.names.get(name.text.as_str()))
    }

    fn instance_field(&mut self, owner: Expr, component: ComponentId, field: &ast::Name) -> Head {
        self.mention_member(component, field);
        match self.member_seen(component, field).map(|(symbol, _)| symbol.clone()) {
            Some(Symbol::Decls(ids)) => {
                let missing = self.own_keys(ids[0]);
                let place = |&decl: &DeclId| DeclRef { decl, owner: Some(Box::new(owner.clone())), keys: Vec::new() };
                Head::Places { places: ids.iter().map(place).collect(), missing, slices: 0 }
            }
            Some(Symbol::Broken) => Head::Value(Typed::error(field.span)),
            _ => Head::Value(self.no_such("field", component, field, &self.member_names(component))),
        }
    }

    pub(super) fn no_such(&mut self, noun: &str, component: ComponentId, name: &ast::Name, known: &[&str]) -> Typed {
        self.complete_members(&name.text, component, known, noun == "input");
        let help = match nearest(&name.text, known.iter().copied()) {
            Some(near) => format!("did you mean `{near}`?"),
            None if known.is_empty() => format!("it has no {noun} at all"),
            None => format!("it has {}", known.join(", ")),
        };
        let message = format!("a `{}` has no {noun} `{}`", self.program.component(component).name, name.text);
        self.fail(Diagnostic::error(Code::UnknownName, message).at(name.span).help(help))
    }

    fn indexed(&mut self, env: &mut Env, base: Head, base_span: Span, keys: &'a [ast::Expr], span: Span) -> Head {
        match base {
            Head::Places { mut places, mut missing, mut slices } if !missing.is_empty() => {
                if keys.len() > missing.len() {
                    return Head::Value(self.wrong_key_count(base_span, &missing, keys.len(), span));
                }
                for (written, wanted) in keys.iter().zip(missing.drain(..keys.len())) {
                    let (key, slice) = self.key(env, written, &wanted);
                    slices += usize::from(slice);
                    for place in &mut places {
                        place.keys.push(key.clone());
                    }
                }
                Head::Places { places, missing, slices }
            }
            Head::Case { id, scope, .. } => {
                let wanted = self.frame(scope).locals[1..].to_vec();
                if keys.len() != wanted.len() {
                    return Head::Value(self.wrong_key_count(base_span, &wanted, keys.len(), span));
                }
                Head::Case {
                    id,
                    scope,
                    keys: keys.iter().zip(&wanted).map(|(key, wanted)| self.one_key(env, key, wanted)).collect(),
                }
            }
            Head::Component(component) if keys.len() == 1 => {
                let heading = self.program.component(component).name.clone();
                let ty = Type::Instance(component);
                let key = self.one_key(env, &keys[0], &Local::new("", ty.clone(), &heading));
                Head::Value(Typed::new(key.kind, ty, span))
            }
            other => {
                let list = self.head_value(other, base_span);
                Head::Value(keys.iter().fold(list, |list, key| self.item(env, list, key, span)))
            }
        }
    }

    pub(super) fn one_key(&mut self, env: &mut Env, written: &'a ast::Expr, wanted: &Local) -> Expr {
        let (key, slice) = self.key(env, written, wanted);
        if slice {
            let error = Diagnostic::error(Code::Index, "this takes one key, not a set of them");
            self.report(error.at(written.span).help("go through the set with `for`"));
        }
        key
    }

    pub(super) fn wrong_key_count(&mut self, base: Span, wanted: &[Local], given: usize, span: Span) -> Typed {
        let name = self.sources.snippet(base);
        let count = count_of(wanted.len(), "key");
        let mut error = Diagnostic::error(Code::Index, format!("`{name}` takes {count}, not {given}")).at(span);
        if !wanted.is_empty() {
            let keys: Vec<String> = wanted.iter().map(|key| format!("<{}>", key.heading)).collect();
            error = error.help(format!("write `{name}[{}]`", keys.join(", ")));
        }
        self.fail(error)
    }

    fn item(&mut self, env: &mut Env, list: Typed, written: &'a ast::Expr, span: Span) -> Typed {
        let Some(item) = list.ty.item().cloned() else {
            let error =
                Diagnostic::error(Code::Index, format!("this is {}, which has no index", self.describe(&list.ty)));
            return self.fail(error.at(list.span()).help(
                "remove the `[…]`; under a horizon, a value has its steps by itself, and `last(x)` is the last",
            ));
        };
        let key = self.key_expr(env, written, &Type::Label);
        let ty = if key.ty.depth() > 0 { item.list() } else { item };
        Typed::new(ExprKind::Item(list.boxed(), key.boxed()), ty, span)
    }

    pub(super) fn head_value(&mut self, head: Head, span: Span) -> Typed {
        match head {
            Head::Value(value) => value,
            Head::Component(component) => {
                Typed::new(ExprKind::Instances(component), Type::Set(Box::new(Type::Instance(component))), span)
            }
            Head::Case { id, keys, scope } => {
                let name = &self.program.cases[id.index()].name;
                let error = Diagnostic::error(Code::Type, format!("`{name}` is a case, not a value"));
                let name = name.clone();
                let index = if self.frame(scope).locals.len() > 1 && keys.is_empty() { "[…]" } else { "" };
                self.fail(error.at(span).help(format!("read a value in it, as in `{name}{index}.loss`")))
            }
            Head::Places { places, missing, slices } => {
                let mut reads: Vec<Typed> =
                    places.into_iter().map(|place| self.read(place, !missing.is_empty(), span)).collect();
                let first = reads.remove(0);
                let ty = reads.iter().fold(first.ty.clone(), |_, other| self.agree("choose between", &first, other));
                let ty = (0..missing.len() + slices).fold(ty, |ty, _| ty.list());
                if reads.is_empty() {
                    return Typed { ty, ..first };
                }
                Typed::new(ExprKind::Either([first].into_iter().chain(reads).map(|read| read.expr).collect()), ty, span)
            }
        }
    }

    fn read(&mut self, mut place: DeclRef, whole: bool, span: Span) -> Typed {
        let ty = self.type_of(place.decl);
        let decl = self.program.decl(place.decl);
        if self.is_balance(place.decl) {
            let text = self.sources.snippet(span);
            let error = Diagnostic::error(Code::Type, format!("`{text}` is a balance, whose sum is always zero"));
            return self.fail(
                error.at(span).help(format!("put into it with `{text} += …`, or ask its price with `dual({text})`")),
            );
        }
        if let Some(owner) =
            decl.owner.map(|owner| self.program.component(owner)).filter(|owner| owner.in_service == place.decl)
        {
            place.decl = owner.active;
        }
        let of_self = place.owner.as_ref().is_some_and(|owner| matches!(owner.kind, ExprKind::Local(0)));
        let kind = match whole {
            true => ExprKind::Whole(place),
            false if of_self && decl.domain.is_empty() => ExprKind::Member(place.decl),
            false => ExprKind::Read(place),
        };
        Typed::new(kind, ty, span)
    }

    pub(super) fn is_balance(&self, id: DeclId) -> bool {
        self.decls[id.index()]
            .statement
            .is_some_and(|statement| matches!(statement.kind, ast::StatementKind::Balance { .. }))
    }

    pub(super) fn is_input(&self, id: DeclId) -> bool {
        match self.decls[id.index()].statement {
            Some(statement) => {
                matches!(statement.kind, ast::StatementKind::Param { .. } | ast::StatementKind::Ref { .. })
            }
            None => matches!(self.program.decl(id).kind, DeclKind::Input { .. }),
        }
    }

    pub(super) fn component_named(&mut self, name: &ast::Name, scope: ScopeId) -> Option<ComponentId> {
        match self.scopes.lookup_kind(scope, &name.text, |symbol| matches!(symbol, Symbol::Component(_))) {
            Some(Symbol::Component(component)) => {
                self.mention_component(component, &name.text, name.span);
                return Some(component);
            }
            Some(_) => return None,
            None => self.complete_components(&name.text),
        }
        let known = self.program.components.iter().map(|component| component.name.as_str());
        let help = match (super::library::module_providing(&name.text), nearest(&name.text, known)) {
            (Some(module), _) => format!("it is in the library: add `use {module}`"),
            (_, Some(near)) => format!("did you mean `{near}`?"),
            _ => format!("declare it with `component {} {{ … }}`", name.text),
        };
        self.report(
            Diagnostic::error(Code::UnknownName, format!("there is no component `{}`", name.text))
                .at(name.span)
                .help(help),
        );
        None
    }
}

impl AccessPath {
    fn of(value: Typed) -> AccessPath {
        AccessPath { span: value.span(), head: Head::Value(value), case: None }
    }
}
