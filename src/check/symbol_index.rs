//! The symbol index, for an editor: which declaration each name means, and what is known of it.
//!
//! The checker takes these notes only for the index. Then it also goes on where a file or a needed name is missing.

use std::path::Path;

use rustc_hash::FxHashMap;

use super::completion::{CURSOR, Completion};
use super::dependency_graph::{self, Dependencies};
use super::load::Loader;
use super::program::ComponentId;
use super::scope::MODEL;
use super::types::Type;
use super::{Checker, Files};
use crate::diagnostic::{Diagnostic, Sources, Span};
use crate::syntax::ast::{self, StatementKind};
use crate::syntax::{for_each_statement, for_each_unit_name, tokens};

#[derive(Default)]
pub struct SymbolIndex {
    pub sources: Sources,
    pub diagnostics: Vec<Diagnostic>,
    /// In the order of the text. A declaration mentions itself.
    pub occurrences: Vec<Occurrence>,
    /// By the declared name.
    pub symbols: FxHashMap<Span, SymbolInfo>,
    /// What may stand where the model has the name [`CURSOR`].
    pub completions: Vec<Completion>,
}

/// A name, and the name in its declaration.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Occurrence {
    pub at: Span,
    pub of: Span,
}

#[derive(Default)]
pub struct SymbolInfo {
    pub kind: NameKind,
    pub declaration: Span,
    pub doc: Option<String>,
    /// The component whose field it is.
    pub owner: Option<String>,
    /// Of a number, or of the numbers in a list. It is empty for plain ones.
    pub unit: Option<String>,
    /// As a phrase, unless it is one number.
    pub ty: Option<String>,
    pub dependencies: Option<Dependencies>,
}

#[derive(Clone, Copy, Default, PartialEq)]
pub enum NameKind {
    #[default]
    Value,
    Input,
    Set,
    Label,
    Function,
    Component,
    Instance,
    Constraint,
    Report,
    Module,
    Unit,
    Keyword,
}

impl NameKind {
    pub fn of(statement: &ast::Statement) -> NameKind {
        use StatementKind::*;
        match statement.kind {
            Param { .. } | Ref { .. } => NameKind::Input,
            Set { .. } => NameKind::Set,
            Function { .. } => NameKind::Function,
            Component { .. } | Group { .. } | Extend { .. } => NameKind::Component,
            Instance(_) => NameKind::Instance,
            Constraint(_) | Balance { .. } | Objective { .. } => NameKind::Constraint,
            Report { .. } => NameKind::Report,
            Case { .. } | Stage { .. } => NameKind::Module,
            Unit { .. } => NameKind::Unit,
            _ => NameKind::Value,
        }
    }
}

#[derive(Default)]
pub struct IndexNotes {
    occurrences: Vec<Occurrence>,
    /// The declaration and the type of each key, parameter and report.
    typed: FxHashMap<Span, (Span, Type)>,
    pub completions: Vec<Completion>,
}

/// Indexes the model at `path`, whatever its errors.
pub fn index_symbols(files: &dyn Files, path: &Path) -> SymbolIndex {
    let mut sources = Sources::default();
    let mut diagnostics = Vec::new();
    let mut modules = Loader::new(files, &mut sources, &mut diagnostics).load(path);
    modules.spell_out_tables(&sources);
    let mut checker = Checker::new(files, &modules, &mut sources, &mut diagnostics);
    checker.notes = Some(IndexNotes::default());
    checker.run();
    let found = checker.build_symbol_index();
    SymbolIndex { sources, diagnostics, ..found }
}

impl Checker<'_> {
    /// Notes that `name` means what is declared at `of`. The place `at` may include brackets, or a unit's prefix.
    pub(super) fn mention(&mut self, name: &str, at: Span, of: Span) {
        // What the compiler declares itself, such as `in_service`, has the place of some other name.
        let Some(notes) = self.notes.as_mut().filter(|_| self.sources.snippet(of) == name) else { return };
        let word = tokens(self.sources.text(at.file), at.range()).find(|token| token.text.ends_with(name));
        notes
            .occurrences
            .extend(word.map(|word| Occurrence { at: Span::new(at.file, word.end - name.len()..word.end), of }));
    }

    pub(super) fn mention_member(&mut self, component: ComponentId, name: &ast::Name) {
        if let Some(&(_, of)) = self.notes.as_ref().and_then(|_| self.member_seen(component, name)) {
            self.mention(&name.text, name.span, of);
        }
    }

    pub(super) fn mention_component(&mut self, component: ComponentId, name: &str, at: Span) {
        self.mention(name, at, self.place_of_component(component));
    }

    pub(super) fn place_of_component(&self, component: ComponentId) -> Span {
        self.program.decl(self.program.component(component).in_service).span
    }

    /// Notes the type of a name that the program has no declaration for. Of several, the first that is known stays.
    pub(super) fn note_type(&mut self, name: Span, declaration: Span, ty: &Type) {
        if let Some(notes) = &mut self.notes
            && notes.typed.get(&name).is_none_or(|(_, known)| *known == Type::Error)
        {
            notes.typed.insert(name, (declaration, ty.clone()));
        }
    }

    fn build_symbol_index(&mut self) -> SymbolIndex {
        let modules = self.modules;
        let mut statements = Vec::new();
        let outermost: Vec<_> = self.program.files.iter().flat_map(|file| &modules.by_file[file].statements).collect();
        for outer in &outermost {
            for_each_statement(outer, &mut |statement, _| statements.push(statement));
        }
        self.mention_units(&outermost);
        self.mention_needs(&outermost);
        let IndexNotes { mut occurrences, typed, completions } = self.notes.take().unwrap_or_default();
        let mut symbols = statements.into_iter().filter_map(stated_meaning).collect();
        self.add_types(&mut symbols, &typed);
        for &Occurrence { of, .. } in &occurrences {
            // Only a label has no declaration.
            symbols.entry(of).or_insert(SymbolInfo { kind: NameKind::Label, declaration: of, ..SymbolInfo::default() });
        }
        occurrences.extend(symbols.keys().map(|&name| Occurrence { at: name, of: name }));
        occurrences.sort_unstable();
        occurrences.dedup();
        SymbolIndex { occurrences, symbols, completions, ..SymbolIndex::default() }
    }

    fn mention_units(&mut self, statements: &[&ast::Statement]) {
        let units = statements.iter().filter(|statement| NameKind::of(statement) == NameKind::Unit);
        let declared: Vec<&ast::Name> = units.filter_map(|statement| statement.name()).collect();
        let mut mention = |written: &str, at: Span| {
            if written == CURSOR {
                self.complete_units(&declared);
            }
            let endings = declared.iter().filter(|unit| written.ends_with(&unit.text));
            if let Some(unit) = endings.min_by_key(|unit| written.len() - unit.text.len())
                && self.units.get(written).is_some()
            {
                self.mention(&unit.text, at, unit.span);
            }
        };
        for statement in statements {
            for_each_unit_name(statement, &mut mention);
        }
    }

    fn mention_needs(&mut self, statements: &[&ast::Statement]) {
        for statement in statements {
            let StatementKind::Needs { names, .. } = &statement.kind else { continue };
            for name in names {
                if let Some(&(_, of)) = self.scopes.lookup(MODEL, &name.text) {
                    self.mention(&name.text, name.span, of);
                }
            }
        }
    }

    fn add_types(&self, symbols: &mut FxHashMap<Span, SymbolInfo>, typed: &FxHashMap<Span, (Span, Type)>) {
        for (decl, _) in self.program.decls.iter().zip(&self.decls).filter(|(_, pending)| pending.statement.is_some()) {
            let meaning = symbols.entry(decl.span).or_default();
            meaning.owner = decl.owner.map(|owner| self.program.component(owner).name.clone());
            self.add_type(meaning, &decl.ty);
        }
        for (&name, &(declaration, ref ty)) in typed {
            self.add_type(symbols.entry(name).or_insert(SymbolInfo { declaration, ..SymbolInfo::default() }), ty);
        }
        for (name, dependencies) in dependency_graph::trace(&self.program, !self.objectives.is_empty()) {
            symbols.entry(name).and_modify(|meaning| meaning.dependencies = Some(dependencies));
        }
    }

    fn add_type(&self, meaning: &mut SymbolInfo, ty: &Type) {
        if let Type::Number(dimension, unit) = ty.innermost()
            && !matches!(ty, Type::Set(_))
        {
            let name = unit.as_ref().map_or_else(|| self.units.familiar(dimension).name, |unit| unit.name.clone());
            meaning.unit = Some(name.to_string());
        }
        if !matches!(ty, Type::Number(..) | Type::Error) {
            meaning.ty = Some(self.describe(ty));
        }
    }
}

fn stated_meaning(statement: &ast::Statement) -> Option<(Span, SymbolInfo)> {
    // A bare `report x` only mentions its name.
    let name = statement.name().filter(|_| !matches!(statement.kind, StatementKind::Report { value: None, .. }))?;
    let kind = NameKind::of(statement);
    let doc = statement.doc.clone();
    Some((name.span, SymbolInfo { kind, declaration: statement.span, doc, ..SymbolInfo::default() }))
}
