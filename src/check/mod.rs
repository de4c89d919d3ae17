//! Names and units. Turns the syntax trees of a model and its modules into one [`Program`].
//!
//! Declarations stand in any order, so all are first entered in their scopes, and each is checked when its type is
//! first needed.

mod builtins;
mod cases;
mod completion;
mod constraint;
mod currency;
mod data;
mod data_file;
mod decl;
mod declare;
mod dependency_graph;
mod draw;
mod edit;
mod expr;
mod function;
mod index;
mod instance;
mod instance_table;
pub mod library;
mod load;
mod measure;
mod mismatch;
mod path;
pub mod program;
mod scope;
mod sensitivity;
mod statement;
mod symbol_index;
mod types;
mod uncertain;
mod unit_decl;

use std::path::Path;

use rustc_hash::FxHashMap;

pub use completion::{CURSOR, Completion};
pub use data_file::DataFile;
pub use load::{Files, read_text};
pub use symbol_index::{NameKind, Occurrence, SymbolIndex, SymbolInfo, index_symbols};
pub use types::Type;

use crate::diagnostic::{Diagnostic, Fallible, Sources, Span};
use crate::syntax::{self, ast};
use crate::units::UnitTable;
use program::{Program, WordId};
use types::Typed;

/// A `--set name=value`.
#[derive(Clone, Debug)]
pub struct Setting {
    pub name: String,
    pub value: String,
}

/// A `--test name=file.csv`. The name may be left out where there is one uncertain value.
#[derive(Clone, Debug)]
pub struct HeldOut {
    pub name: Option<String>,
    pub path: std::path::PathBuf,
}

struct ParsedSetting<'a> {
    setting: &'a Setting,
    span: Span,
    value: Fallible<ast::Expr>,
}

/// Checks the model at `path`. Gives no program if it adds an error to `diagnostics`.
pub fn check(
    files: &dyn Files,
    path: &Path,
    settings: &[Setting],
    held_out: &[HeldOut],
    sources: &mut Sources,
    diagnostics: &mut Vec<Diagnostic>,
) -> Option<Program> {
    let mut modules = load::Loader::new(files, sources, diagnostics).load(path);
    if modules.incomplete {
        return None;
    }
    let settings: Vec<ParsedSetting> = settings
        .iter()
        .map(|setting| {
            let file = sources.add(format!("--set {}", setting.name), setting.value.as_str());
            let value = syntax::parse_expression(file, &setting.value);
            ParsedSetting { setting, span: Span::new(file, 0..setting.value.len()), value }
        })
        .collect();
    let loaded = diagnostics.len();
    loop {
        let mut checker =
            Checker { settings: &settings, held_out, ..Checker::new(files, &modules, sources, diagnostics) };
        checker.run();
        let Checker { program, has_unfit_table, .. } = checker;
        // A message is about one row, which a table cannot tell.
        if (has_unfit_table || diagnostics[loaded..].iter().any(Diagnostic::is_error))
            && modules.spell_out_tables(sources)
        {
            diagnostics.truncate(loaded);
            continue;
        }
        return diagnostics.iter().all(|diagnostic| !diagnostic.is_error()).then_some(program);
    }
}

struct Checker<'a> {
    files: &'a dyn Files,
    modules: &'a load::Modules,
    settings: &'a [ParsedSetting<'a>],
    held_out: &'a [HeldOut],
    sources: &'a mut Sources,
    diagnostics: &'a mut Vec<Diagnostic>,
    program: Program,
    units: UnitTable,
    /// Whether the model declares a unit `money`.
    has_own_money: bool,
    scopes: scope::Scopes<'a>,
    decls: Vec<decl::PendingDecl<'a>>,
    /// The scope that holds each component's members.
    components: Vec<scope::ScopeId>,
    sites: Vec<instance::PendingSite<'a>>,
    has_unfit_table: bool,
    functions: Vec<function::Function<'a>>,
    rules: constraint::Rules<'a>,
    /// The names that stand alone in some set's braces.
    labels: FxHashMap<&'a str, Span>,
    words: FxHashMap<String, WordId>,
    objectives: Vec<(&'a ast::Expr, scope::ScopeId)>,
    /// Inputs whose declared value the checker relied on, and where.
    constants_used: Vec<(program::DeclId, Span)>,
    /// The declarations whose values are being checked, innermost last.
    checking: Vec<program::DeclId>,
    depth: usize,
    /// Taken only for an editor.
    notes: Option<symbol_index::IndexNotes>,
}

impl<'a> Checker<'a> {
    fn new(
        files: &'a dyn Files,
        modules: &'a load::Modules,
        sources: &'a mut Sources,
        diagnostics: &'a mut Vec<Diagnostic>,
    ) -> Self {
        Checker {
            files,
            modules,
            settings: &[],
            held_out: &[],
            sources,
            diagnostics,
            program: Program::default(),
            units: UnitTable::default(),
            has_own_money: false,
            scopes: scope::Scopes::new(),
            decls: Vec::new(),
            components: Vec::new(),
            sites: Vec::new(),
            has_unfit_table: false,
            functions: Vec::new(),
            rules: constraint::Rules::default(),
            labels: FxHashMap::default(),
            words: FxHashMap::default(),
            objectives: Vec::new(),
            constants_used: Vec::new(),
            checking: Vec::new(),
            depth: 0,
            notes: None,
        }
    }

    fn run(&mut self) {
        let libraries = self.modules.by_file.iter().filter(|(_, module)| module.library);
        self.program.library_files = libraries.map(|(file, _)| *file).collect();
        self.program.files = self.modules.by_file.keys().copied().collect();
        self.program.files.sort_unstable();
        self.declare_units();
        let Some(items) = self.declare() else { return };
        self.check_settings();
        self.check_held_out();
        self.check_groups(&items);
        let declared = self.decls.len() as u32;
        for decl in 0..declared {
            self.check_decl(program::DeclId(decl));
        }
        self.check_typed_functions();
        self.program.body = self.statements(&items);
        self.check_sites();
        self.find_supports();
        self.check_constants_used();
    }

    fn report(&mut self, diagnostic: Diagnostic) {
        // A condition is checked once for each branch, and a function once for each way to call it.
        let same = |other: &Diagnostic| other.span() == diagnostic.span() && other.message == diagnostic.message;
        if !self.diagnostics.iter().rev().take(1000).any(same) {
            self.diagnostics.push(diagnostic);
        }
    }

    /// Reports an error, and gives what stands in for the expression at its place.
    fn fail(&mut self, diagnostic: Diagnostic) -> Typed {
        let span = diagnostic.span().unwrap_or_default();
        self.report(diagnostic);
        Typed::error(span)
    }

    fn word(&mut self, text: &str) -> WordId {
        *self.words.entry(text.to_owned()).or_insert_with(|| {
            self.program.words.push(text.to_owned());
            WordId(self.program.words.len() as u32 - 1)
        })
    }

    fn in_library(&self, span: Span) -> bool {
        self.program.library_files.contains(&span.file)
    }
}
