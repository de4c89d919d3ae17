//! Instances, whether a statement or a case file makes them, and the groups that their references form.

use rustc_hash::{FxHashMap, FxHashSet};

use super::Checker;
use super::decl::PendingDecl;
use super::declare::Item;
use super::program::{
    AssignOp, ComponentId, DeclId, DeclKind, DeclRef, Edit, EditKind, Expr, ExprKind, Group, InputColumn, Site, SiteId,
    SiteKind, Stmt,
};
use super::scope::{Env, LIBRARY, MODEL, ScopeId, Symbol};
use super::types::Type;
use crate::diagnostic::{Code, Diagnostic, Span, list_some};
use crate::import::{Cells, Network, Table};
use crate::syntax::ast::{self, InstanceKey, StatementKind};

pub enum PendingSite<'a> {
    Written {
        instance: &'a ast::Instance,
        scope: ScopeId,
        name: Option<DeclId>,
    },
    Table {
        table: &'a ast::InstanceTable,
        scope: ScopeId,
    },
    /// With the site of its network's first table.
    Imported {
        network: &'a Network,
        table: &'a Table,
        first: usize,
    },
}

impl<'a> Checker<'a> {
    fn add_site(&mut self, component: ComponentId, span: Span, pending: PendingSite<'a>) -> SiteId {
        let id = SiteId(self.sites.len() as u32);
        let kind = SiteKind::Named { name: String::new(), fields: Vec::new() };
        self.program.sites.push(Site { component, span, domain: Vec::new(), kind, after: Vec::new() });
        self.program.components[component.index()].sites.push(id);
        self.sites.push(pending);
        id
    }

    pub(super) fn declare_instance(
        &mut self,
        instance: &'a ast::Instance,
        statement: &'a ast::Statement,
        scope: ScopeId,
    ) {
        let component = self.component_named(&instance.component, scope);
        let InstanceKey::Named { name, .. } = &instance.key else {
            let pending = PendingSite::Written { instance, scope, name: None };
            if let Some(component) = component {
                self.add_site(component, statement.span, pending);
            }
            return;
        };
        let Some(component) = component else { return self.bind(scope, &name.text, name.span, Symbol::Broken) };
        let id = self.add_decl(&name.text, name.span, PendingDecl::new(statement, scope));
        let site = self.add_site(component, name.span, PendingSite::Written { instance, scope, name: Some(id) });
        self.program.decls[id.index()].kind = DeclKind::Instance(site);
        self.set_type(id, Type::Instance(component));
        self.bind(scope, &name.text, name.span, Symbol::Decls(vec![id]));
    }

    pub(super) fn declare_table(&mut self, table: &'a ast::InstanceTable, span: Span, scope: ScopeId) {
        if let Some(component) = table.instances().next().and_then(|(it, _)| self.component_named(&it.component, scope))
        {
            self.add_site(component, span, PendingSite::Table { table, scope });
        }
    }

    /// What a case file's name for a thing means: the library's, or else the model's own.
    fn imported(&self, name: &str) -> Option<&Symbol> {
        self.scopes.lookup(LIBRARY, name).or(self.scopes.lookup(MODEL, name)).map(|(symbol, _)| symbol)
    }

    pub(super) fn declare_network(&mut self, statement: &'a ast::Statement) {
        let Some(network) = self.modules.networks.get(&statement.span) else { return };
        let component = |table: &Table| match self.imported(table.component) {
            Some(Symbol::Component(component)) => Some(*component),
            _ => None,
        };
        let Some(components) = network.tables.iter().map(component).collect::<Option<Vec<_>>>() else {
            let missing = network.tables.iter().filter(|table| component(table).is_none());
            let missing: Vec<&str> = missing.map(|table| table.component).collect();
            let mut error = Diagnostic::error(
                Code::UnknownName,
                format!("this network needs the components {}", list_some(&missing)),
            );
            error.help = super::library::module_providing(missing[0]).map(|module| format!("add `use {module}`"));
            self.report(error.at(statement.span));
            for name in missing {
                self.bind(MODEL, name, statement.span, Symbol::Broken);
            }
            return;
        };
        let first = self.sites.len();
        for (table, component) in network.tables.iter().zip(components) {
            self.add_site(component, statement.span, PendingSite::Imported { network, table, first });
        }
    }

    /// The edits by which a network sets top-level inputs.
    pub(super) fn network_inputs(&mut self, span: Span) -> Vec<Stmt> {
        let inputs = self.modules.networks.get(&span).map_or(&[][..], |network| &network.inputs);
        let mut edits = Vec::new();
        for input in inputs {
            if let Some(Symbol::Decls(ids)) = self.imported(input.name)
                && self.is_input(ids[0])
            {
                let decl = ids[0];
                let value =
                    Expr { kind: ExprKind::Number(input.value * self.imported_unit(input.unit, decl, span)), span };
                self.program.decls[decl.index()].edited = true;
                let target = DeclRef { decl, owner: None, keys: Vec::new() };
                edits.push(Stmt::Edit(Edit { target, change: EditKind::Assign(AssignOp::Set, value), span }));
            }
        }
        edits
    }

    /// The size of the unit in which a file gives `decl`.
    fn imported_unit(&mut self, text: &str, decl: DeclId, span: Span) -> f64 {
        let written = crate::syntax::parse_unit(span.file, text).ok();
        let unit = written.and_then(|written| self.unit(&written).ok()).unwrap_or_default();
        let ty = self.type_of(decl);
        let decl = self.program.decl(decl);
        if ty != Type::Error && ty.dimension() != unit.dimension {
            let error = Diagnostic::error(Code::Unit, format!("the network gives `{}` in {text}", decl.name));
            self.report(error.at(span).label(decl.span, format!("but this is {}", self.describe(&ty))));
        }
        unit.size
    }

    pub(super) fn check_sites(&mut self) {
        for site in 0..self.sites.len() {
            let Site { component, span, .. } = self.program.sites[site];
            if self.program.component(component).group.is_some() {
                let error = Diagnostic::error(Code::Type, "a group has no instances of its own");
                self.report(error.at(span).help("they follow from the references that connect its members"));
            }
            if let PendingSite::Written { scope, .. } = self.sites[site] {
                let mut env = self.env(scope);
                self.program.sites[site].after = self.observations(&mut env, &[]);
            }
            (self.program.sites[site].domain, self.program.sites[site].kind) = match self.sites[site] {
                PendingSite::Imported { network, table, first } => {
                    (Vec::new(), self.table(component, network, table, first, span))
                }
                PendingSite::Table { table, scope } => {
                    let Some(kind) = self.instance_table(component, table, scope) else {
                        self.has_unfit_table = true;
                        continue;
                    };
                    (Vec::new(), kind)
                }
                PendingSite::Written { instance, scope, name: Some(id) } => {
                    let mut env = Env { scope, locals: self.locals_of(id).to_vec(), reads: 0 };
                    if env.locals.is_empty() {
                        continue;
                    }
                    let fields = self.fields(&mut env, component, instance, span);
                    let decl = self.program.decl(id);
                    (decl.domain.clone(), SiteKind::Named { name: decl.name.clone(), fields })
                }
                PendingSite::Written { instance, scope, name: None } => {
                    let InstanceKey::Numbered(number) = &instance.key else { continue };
                    if matches!(number.kind, ast::ExprKind::In(..)) {
                        let kind = &instance.component.text;
                        let index = self.sources.snippet(number.span);
                        let help = format!(
                            "write `{kind} name[{index}] {{ … }}`, or `for {index} {{ … }}` round numbered ones"
                        );
                        let error = Diagnostic::error(Code::Syntax, "a family of instances needs a name");
                        self.report(error.at(number.span).help(help));
                        continue;
                    }
                    let mut env = self.env(scope);
                    let number = self.plain_number(&mut env, number, "an instance's key");
                    let fields = self.fields(&mut env, component, instance, span);
                    (self.frame(scope).clauses.clone(), SiteKind::Numbered { number, fields })
                }
            };
        }
    }

    fn inputs_named(&self, component: ComponentId, name: &str) -> Vec<DeclId> {
        match self.member(component, name) {
            Some(Symbol::Decls(ids)) => ids.iter().copied().filter(|&id| self.is_input(id)).collect(),
            _ => Vec::new(),
        }
    }

    pub(super) fn fields(
        &mut self,
        env: &mut Env,
        component: ComponentId,
        instance: &'a ast::Instance,
        span: Span,
    ) -> Vec<(DeclId, Expr)> {
        let mut fields = Vec::<(DeclId, Expr)>::new();
        let errors = self.diagnostics.len();
        for (name, written) in &instance.fields {
            self.mention_member(component, name);
            let inputs = self.inputs_named(component, &name.text);
            if inputs.is_empty() && !matches!(self.member(component, &name.text), Some(Symbol::Broken)) {
                let mut known = self.member_names(component);
                known.retain(|name| !self.inputs_named(component, name).is_empty());
                self.no_such("input", component, name, &known);
            }
            for input in inputs {
                if fields.iter().any(|(given, _)| *given == input) {
                    let error = Diagnostic::error(Code::Duplicate, format!("`{}` is given twice", name.text));
                    self.report(error.at(name.span).help("remove one"));
                }
                let wanted = self.type_of(input);
                let value = self.key_expr(env, written, &wanted);
                fields.push((input, self.fit_decl(input, value)));
            }
        }
        if self.diagnostics[errors..].iter().all(|diagnostic| diagnostic.code != Code::UnknownName) {
            self.require_inputs(component, span, |input| fields.iter().any(|(given, _)| *given == input));
        }
        fields
    }

    fn require_inputs(&mut self, component: ComponentId, span: Span, given: impl Fn(DeclId) -> bool) {
        let component = self.program.component(component);
        let missing: Vec<&str> = (component.members.iter().filter(|&&member| !given(member)))
            .map(|&member| self.program.decl(member))
            .filter(|decl| decl.must_be_given())
            .map(|decl| decl.name.as_str())
            .collect();
        if !missing.is_empty() {
            let names = list_some(missing.iter().map(|name| format!("`{name}`")));
            let error =
                Diagnostic::error(Code::MissingInput, format!("this `{}` has no value for {names}", component.name));
            self.report(error.at(span).help(format!("add `{}: …` between its braces", missing[0])));
        }
    }

    fn table(
        &mut self,
        component: ComponentId,
        network: &Network,
        table: &Table,
        first: usize,
        span: Span,
    ) -> SiteKind {
        let mut columns: Vec<Option<InputColumn>> =
            self.program.component(component).members.iter().map(|_| None).collect();
        for column in &table.columns {
            let Some(&input) = self.inputs_named(component, column.field).first() else {
                let message = format!(
                    "the network's `{}.{}` is left out: the component has no such input",
                    table.component, column.field
                );
                self.report(Diagnostic::warning(Code::LeftOut, message).at(span));
                continue;
            };
            let size = self.imported_unit(column.unit, input, span);
            let scaled = |values: &Vec<f64>| values.iter().map(|value| value * size).collect();
            columns[self.program.decl(input).position] = Some(match &column.cells {
                Cells::Numbers(cells) => {
                    InputColumn::Numbers(cells.iter().map(|cell| cell.map(|value| value * size)).collect())
                }
                Cells::Flags(cells) => InputColumn::Numbers(cells.iter().map(|cell| cell.map(f64::from)).collect()),
                Cells::Lists(cells) => InputColumn::Lists(cells.iter().map(|cell| cell.as_ref().map(scaled)).collect()),
                Cells::References { component, keys } => {
                    let target =
                        network.tables.iter().position(|table| table.component == *component).unwrap_or_default();
                    let rows: FxHashMap<i64, u32> = network.tables[target].keys.iter().copied().zip(0..).collect();
                    InputColumn::References(SiteId((first + target) as u32), keys.iter().map(|key| rows[key]).collect())
                }
            });
        }
        if !table.keys.is_empty() {
            let given: FxHashSet<DeclId> =
                table.columns.iter().flat_map(|column| self.inputs_named(component, column.field)).collect();
            self.require_inputs(component, span, |input| given.contains(&input));
        }
        SiteKind::Table { numbers: table.keys.clone(), spans: table.spans.clone(), columns }
    }

    pub(super) fn check_groups(&mut self, items: &[Item<'a>]) {
        for item in items {
            if let Item::Block(ast::Statement { kind: StatementKind::Group { of, links, .. }, .. }, scope, _) = item
                && let (Some(group), Some(of)) = (self.scopes[*scope].owner, self.component_named(of, *scope))
            {
                let links = links.iter().filter_map(|link| self.link(link, of, *scope)).collect();
                let is_field =
                    |member: &DeclId| matches!(self.program.decl(*member).kind, DeclKind::GroupOf(own) if own == group);
                let field = self.program.component(of).members.iter().copied().find(is_field);
                self.program.components[group.index()].group = field.map(|field| Group { of, field, links });
            }
        }
    }

    fn link(&mut self, link: &ast::Link, of: ComponentId, scope: ScopeId) -> Option<(ComponentId, Vec<DeclId>)> {
        let component = self.component_named(&link.component, scope)?;
        let mut ends = Vec::new();
        for end in &link.ends {
            self.mention_member(component, end);
            let is_named = |member: &DeclId| self.program.decl(*member).name == end.text;
            match self.program.component(component).members.iter().copied().find(is_named) {
                Some(member) if self.is_end(member, of) => ends.push(member),
                _ => {
                    let member = &link.component.text;
                    let wanted = &self.program.component(of).name;
                    let message = format!("a `{member}` has no reference `{}` to a `{wanted}`", end.text);
                    self.report(Diagnostic::error(Code::UnknownName, message).at(end.span));
                }
            }
        }
        Some((component, ends))
    }

    /// Whether a member is a `ref` or a `let` that gives one instance of a component.
    fn is_end(&mut self, member: DeclId, of: ComponentId) -> bool {
        self.type_of(member) == Type::Instance(of) && self.program.decl(member).domain.is_empty()
    }

    /// An instance is out of service with what it refers to, unless that could in turn depend on it.
    pub(super) fn find_supports(&mut self) {
        let program = &self.program;
        let reference = |member: &DeclId| match program.decl(*member) {
            super::program::Decl { kind: DeclKind::Input { .. }, ty: Type::Instance(target), domain, .. }
                if domain.is_empty() =>
            {
                Some((*member, target.0))
            }
            _ => None,
        };
        let references: Vec<Vec<(DeclId, u32)>> = program
            .components
            .iter()
            .map(|component| component.members.iter().filter_map(reference).collect())
            .collect();
        let edges =
            references.iter().zip(0..).flat_map(|(targets, from)| targets.iter().map(move |&(_, to)| (from, to)));
        let graph = petgraph::graph::DiGraph::<(), ()>::from_edges(edges);
        for ((component, mut targets), from) in self.program.components.iter_mut().zip(references).zip(0u32..) {
            targets.retain(|&(_, to)| !petgraph::algo::has_path_connecting(&graph, to.into(), from.into(), None));
            component.supports = targets.into_iter().map(|(member, _)| member).collect();
        }
    }
}
