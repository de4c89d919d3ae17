//! The first pass: enters every name in its scope, and lays the statements of all files out in source order.

use super::Checker;
use super::decl::PendingDecl;
use super::load::dotted;
use super::program::{Case, CaseId, Component, ComponentId, Decl, DeclId, DeclKind, Expr, ExprKind};
use super::scope::{LIBRARY, MODEL, Opener, ScopeId, Symbol};
use super::types::Type;
use crate::diagnostic::{Code, Diagnostic, FileId, Span, list_some};
use crate::syntax::ast::{self, StatementKind as Kind};
use crate::units::Unit;

/// A statement that still has to be checked, in its scope.
pub enum Item<'a> {
    Simple(&'a ast::Statement, ScopeId),
    Block(&'a ast::Statement, ScopeId, Vec<Item<'a>>),
}

impl<'a> Checker<'a> {
    /// Gives nothing if a module lacks what it needs, as every use of those names would be one more error.
    pub(super) fn declare(&mut self) -> Option<Vec<Item<'a>>> {
        let mut statements = Vec::new();
        for &file in &self.modules.roots {
            self.splice(file, &mut statements);
        }
        for &(statement, scope) in &statements {
            if let Kind::Component { name, .. } | Kind::Group { name, .. } = &statement.kind {
                self.declare_component(name, scope);
            }
        }
        let mut items = Vec::new();
        for &(statement, scope) in &statements {
            self.find_labels(statement);
            self.declare_statement(statement, scope, &mut items);
        }
        let sound = self.one_physics() && statements.iter().all(|(statement, _)| self.meet_needs(statement));
        (sound || self.notes.is_some()).then_some(items)
    }

    /// A file's statements, with those of each file that it uses at the `use`.
    pub(super) fn splice(&self, file: FileId, statements: &mut Vec<(&'a ast::Statement, ScopeId)>) {
        let module = &self.modules.by_file[&file];
        for statement in &module.statements {
            match self.modules.uses.get(&statement.span) {
                Some(&used) => self.splice(used, statements),
                None => statements.push((statement, if module.library { LIBRARY } else { MODEL })),
            }
        }
    }

    fn find_labels(&mut self, statement: &'a ast::Statement) {
        crate::syntax::for_each_expression(statement, &mut |expr| {
            let ast::ExprKind::Set(members) = &expr.kind else { return };
            for member in members {
                if let ast::ExprKind::Name(name) = &member.kind
                    && name != super::CURSOR
                {
                    self.labels.entry(name).or_insert(member.span);
                }
            }
        });
    }

    /// The `use` in the user's own files that led to a library module.
    fn use_of(&self, file: FileId) -> Option<Span> {
        let (&span, _) = self.modules.uses.iter().find(|(_, used)| **used == file)?;
        if self.in_library(span) { self.use_of(span.file) } else { Some(span) }
    }

    /// Turns the many clashes between two library modules into one error at the user's own lines.
    fn one_physics(&mut self) -> bool {
        let clash = self.diagnostics.iter().find(|diagnostic| {
            diagnostic.code == Code::Duplicate && diagnostic.labels.iter().all(|label| self.in_library(label.span))
        });
        let Some(clash) = clash else { return true };
        let uses: Vec<Span> = clash.labels.iter().filter_map(|label| self.use_of(label.span.file)).collect();
        let error = Diagnostic::error(Code::Duplicate, "these modules declare the same names, so only one can be used");
        let error = uses.into_iter().fold(error, Diagnostic::at).help("keep one network model and one network");
        self.diagnostics.retain(|diagnostic| diagnostic.code != Code::Duplicate);
        self.report(error);
        false
    }

    fn meet_needs(&mut self, statement: &'a ast::Statement) -> bool {
        let Kind::Needs { names, from } = &statement.kind else { return true };
        for name in names {
            let Some(found) = self.scopes.lookup(MODEL, &name.text).cloned() else {
                let module = self.sources.name(statement.span.file);
                let imports =
                    from.iter().map(|path| format!("`use {}`", dotted(path))).collect::<Vec<_>>().join(" or ");
                let help = if from.is_empty() { format!("declare `{}`", name.text) } else { format!("add {imports}") };
                let wanted = list_some(names.iter().map(|name| format!("`{}`", name.text)));
                let error = Diagnostic::error(Code::UnknownName, format!("`{module}` needs {wanted}"));
                // Each use of a missing name would only say the same again.
                self.diagnostics.retain(|diagnostic| diagnostic.code != Code::UnknownName);
                self.report(error.at(self.use_of(statement.span.file).unwrap_or(name.span)).help(help));
                return false;
            };
            self.scopes[LIBRARY].names.entry(&name.text).or_insert(found);
        }
        true
    }

    pub(super) fn bind(&mut self, scope: ScopeId, name: &'a str, span: Span, symbol: Symbol) {
        let home = self.scopes[scope].home;
        if let Some((_, first)) = self.scopes[home].names.get(name)
            && self.components.contains(&home)
            && self.in_library(*first) != self.in_library(span)
        {
            return self.hide_member(home, name, (symbol, span));
        }
        let (symbol, first) = match (self.scopes[home].names.get(name), symbol) {
            (None | Some((Symbol::Broken, _)), symbol) => (symbol, span),
            (_, Symbol::Broken) => return,
            (Some((Symbol::Decls(others), first)), Symbol::Decls(new))
                if others.iter().all(|other| self.scopes.exclusive(self.decls[other.index()].scope, scope)) =>
            {
                let all = [others.clone(), new].concat();
                let first = *first;
                self.mention(name, span, first);
                (Symbol::Decls(all), first)
            }
            (Some(&(_, first)), _) => {
                let error = Diagnostic::error(Code::Duplicate, format!("`{name}` is declared twice"));
                let help = format!("rename one; to change an input, edit it as in `{name} = …`");
                return self.report(error.label(span, "again here").label(first, "first here").help(help));
            }
        };
        self.scopes[home].names.insert(name, (symbol, first));
    }

    /// A model's member hides the library's, which the library still sees. So a new one in the library breaks no model.
    fn hide_member(&mut self, members: ScopeId, name: &'a str, new: (Symbol, Span)) {
        let Some(known) = self.scopes[members].names.remove(name) else { return };
        let (own, library) = if self.in_library(new.1) { (known, new) } else { (new, known) };
        let warning = Diagnostic::warning(Code::Duplicate, format!("`{name}` hides the library's field of that name"));
        let help = "the library goes on using its own; rename yours, or to change an input, edit it";
        self.report(warning.at(own.1).label(library.1, "the library's").help(help));
        self.scopes[members].names.insert(name, own);
        self.scopes[members].hidden.insert(name, library);
    }

    pub(super) fn add_decl(&mut self, name: &str, span: Span, pending: PendingDecl<'a>) -> DeclId {
        let id = DeclId(self.program.decls.len() as u32);
        let owner = self.scopes[pending.scope].owner;
        let case = self.scopes[pending.scope].case;
        let position = owner.map_or(0, |owner| {
            let members = &mut self.program.components[owner.index()].members;
            members.push(id);
            members.len() - 1
        });
        self.program.decls.push(Decl {
            name: name.to_owned(),
            span,
            owner,
            position,
            case,
            domain: Vec::new(),
            outer_keys: 0,
            kind: DeclKind::Unchecked,
            ty: Type::Error,
            unit: Unit::default(),
            edited: false,
        });
        self.decls.push(pending);
        id
    }

    /// Adds a declaration that has no statement of its own.
    pub(super) fn add_implicit(&mut self, name: &str, span: Span, scope: ScopeId, kind: DeclKind, ty: Type) -> DeclId {
        let id = self.add_decl(name, span, PendingDecl::finished(scope));
        let decl = &mut self.program.decls[id.index()];
        decl.kind = kind;
        decl.ty = ty;
        id
    }

    fn declare_component(&mut self, name: &'a ast::Name, scope: ScopeId) {
        let id = ComponentId(self.components.len() as u32);
        let first = self.program.decls.len() as u32;
        self.program.components.push(Component {
            name: name.text.clone(),
            members: Vec::new(),
            in_service: DeclId(first),
            active: DeclId(first + 1),
            supports: Vec::new(),
            sites: Vec::new(),
            group: None,
        });
        let members = self.scopes.open(Some(scope), Opener::Component(id), None);
        self.components.push(members);
        let value = Some(Expr { kind: ExprKind::Number(1.0), span: name.span });
        let input = DeclKind::Input { value, is_integer: false, overridden: false };
        let in_service = self.add_implicit("in_service", name.span, members, input, Type::Bool);
        self.add_implicit("in_service", name.span, members, DeclKind::Active, Type::Bool);
        self.bind(members, "in_service", name.span, Symbol::Decls(vec![in_service]));
        self.bind(scope, &name.text, name.span, Symbol::Component(id));
    }

    fn declare_block(&mut self, statement: &'a ast::Statement, scope: ScopeId, body: &'a [ast::Statement]) -> Item<'a> {
        let mut items = Vec::new();
        for inner in body {
            self.declare_statement(inner, scope, &mut items);
        }
        Item::Block(statement, scope, items)
    }

    fn declare_statement(&mut self, statement: &'a ast::Statement, scope: ScopeId, items: &mut Vec<Item<'a>>) {
        if let Some(error) = self.misplaced(statement, scope) {
            return self.report(error.at(statement.span));
        }
        let home = Some(self.scopes[scope].home);
        match &statement.kind {
            Kind::UseLibrary(_) | Kind::UseFile(_) | Kind::Needs { .. } | Kind::Unit { .. } | Kind::Prefix { .. } => {}
            Kind::Broken(Some(name)) => self.bind(scope, &name.text, name.span, Symbol::Broken),
            Kind::Broken(None) => {}
            Kind::Set { name, .. }
            | Kind::Param { name, .. }
            | Kind::Ref { name, .. }
            | Kind::Let { name, .. }
            | Kind::Balance { name, .. } => self.declare_value(name, statement, scope),
            Kind::Var(var) => self.declare_value(&var.name, statement, scope),
            Kind::Uncertain(uncertain) => self.declare_value(&uncertain.name, statement, scope),
            Kind::Function { name, .. } => self.declare_function(name, statement, scope),
            Kind::Instance(instance) => self.declare_instance(instance, statement, scope),
            Kind::Table(table) => self.declare_table(table, statement.span, scope),
            Kind::Network { .. } => {
                self.declare_network(statement);
                items.push(Item::Simple(statement, scope));
            }
            Kind::Component { name, body } | Kind::Group { name, body, .. } | Kind::Extend { name, body } => {
                let Some(component) = self.component_named(name, scope) else { return };
                if let Kind::Group { of, .. } = &statement.kind {
                    self.declare_group_field(name, component, of, scope);
                }
                let members = Some(self.components[component.index()]);
                let inner = self.scopes.open(Some(scope), Opener::Component(component), members);
                items.push(self.declare_block(statement, inner, body));
            }
            Kind::For { index, body } => {
                let inner = self.scopes.open(Some(scope), Opener::Loop(index), None);
                items.push(self.declare_block(statement, inner, body));
            }
            Kind::If { condition, then, otherwise } => {
                for (value, body) in [(true, then), (false, otherwise)] {
                    let inner = self.scopes.open(Some(scope), Opener::Branch(condition, value), home);
                    items.push(self.declare_block(statement, inner, body));
                }
            }
            Kind::Stage { after, body, .. } => {
                let inner = self.scopes.open(Some(scope), Opener::Stage(after), home);
                items.push(self.declare_block(statement, inner, body));
            }
            Kind::Case { name, index, body } => {
                let case = CaseId(self.program.cases.len() as u32);
                self.program.cases.push(Case { name: name.text.clone(), span: name.span, keys: 0 });
                let inner = self.scopes.open(Some(scope), Opener::Case(case, index), None);
                self.bind(scope, &name.text, name.span, Symbol::Case(case, inner));
                items.push(self.declare_block(statement, inner, body));
            }
            Kind::Constraint(constraint) => {
                self.declare_rule(constraint, scope);
                items.push(Item::Simple(statement, scope));
            }
            Kind::Objective { value, .. } => {
                self.objectives.push((value, scope));
                items.push(Item::Simple(statement, scope));
            }
            Kind::Assert { .. }
            | Kind::Report { .. }
            | Kind::Solve(_)
            | Kind::Draw(_)
            | Kind::Assign { .. }
            | Kind::Decide { .. }
            | Kind::Ignore(_)
            | Kind::Horizon { .. } => items.push(Item::Simple(statement, scope)),
        }
    }

    fn declare_value(&mut self, name: &'a ast::Name, statement: &'a ast::Statement, scope: ScopeId) {
        let id = self.add_decl(&name.text, name.span, PendingDecl::new(statement, scope));
        self.bind(scope, &name.text, name.span, Symbol::Decls(vec![id]));
    }

    fn declare_group_field(&mut self, name: &'a ast::Name, group: ComponentId, of: &ast::Name, scope: ScopeId) {
        let Some(of) = self.component_named(of, scope) else { return };
        let members = self.components[of.index()];
        let field = self.add_implicit(&name.text, name.span, members, DeclKind::GroupOf(group), Type::Instance(group));
        self.bind(members, &name.text, name.span, Symbol::Decls(vec![field]));
    }

    fn misplaced(&self, statement: &ast::Statement, scope: ScopeId) -> Option<Diagnostic> {
        let top = scope == LIBRARY || scope == MODEL;
        let in_component = self.scopes[scope].owner.is_some();
        let in_case = self.scopes[scope].case.is_some();
        let in_loop = self.scopes.outwards(scope).any(|scope| matches!(scope.opener, Opener::Loop(_)));
        let (allowed, what, help) = match &statement.kind {
            Kind::UseLibrary(_) | Kind::UseFile(_) | Kind::Needs { .. } => (top, "this", "move it to the top level"),
            Kind::Network { .. } => (top, "`network`", "move it to the top level"),
            Kind::Unit { .. } | Kind::Prefix { .. } => (top, "a unit", "move it to the top level"),
            Kind::Horizon { .. } => {
                (top, "`horizon`", "move it to the top level; its value may use `if … then … else`")
            }
            Kind::Component { .. } | Kind::Group { .. } | Kind::Extend { .. } => {
                (top, "a component", "move it to the top level")
            }
            Kind::Function { .. } => (!in_loop && !in_case, "a function", "move it out, and pass it what it needs"),
            Kind::Ref { .. } => (in_component, "`ref`", "outside a component, name an instance with `let`"),
            Kind::Draw(_) => (in_component, "`draw`", "put it in a `component`, or in an `extend` of one"),
            Kind::Instance(_) => {
                (!in_component, "an instance", "declare it at the top level, and refer to it by `ref`")
            }
            Kind::Case { .. } => (!in_component && !in_case && !in_loop, "`case`", "move it out, and give it an index"),
            Kind::Objective { .. } => (!in_component && !in_loop, "an objective", "move it out, and use `sum`"),
            Kind::Report { .. } => (!in_component, "`report`", "move it out, and give it an index"),
            Kind::Solve(_) => (!in_component && !in_loop && !in_case, "`solve with`", "move it to the top level"),
            _ => return None,
        };
        (!allowed).then(|| Diagnostic::error(Code::Syntax, format!("{what} cannot stand inside this block")).help(help))
    }
}
