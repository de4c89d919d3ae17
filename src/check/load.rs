//! Reads and parses a model and all that it brings in.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use rustc_hash::{FxHashMap, FxHashSet};

use super::data_file::{DataFile, Opened};
use super::library;
use crate::diagnostic::{Code, Diagnostic, Fallible, FileId, Sources, Span, nearest};
use crate::import::{self, Decoded, Format, Network, Options};
use crate::syntax::{self, ast};

/// Real models use a handful of files. Each level of `use` is a level of recursion.
const DEEPEST_USE: usize = 100;

/// The compiler's only way to the file system.
pub trait Files {
    /// The bytes of a file, or why they cannot be had.
    fn read(&self, path: &Path) -> Result<Vec<u8>, String>;

    /// The text of a file, in whatever encoding it has.
    fn text(&self, path: &Path) -> Result<Decoded, String> {
        import::decode(&self.read(path)?)
    }

    /// A case file or a table. Giving the same one again saves parsing it again.
    fn data(&self, path: &Path) -> Result<Arc<DataFile>, String> {
        self.text(path).map(DataFile::new)
    }

    /// A path that is the same for every way to name one file.
    fn identity(&self, path: &Path) -> PathBuf {
        path.to_owned()
    }
}

/// Reads a text file in whatever encoding it has. `named_at` is the place that asks for it.
pub fn read_text(
    files: &dyn Files,
    path: &Path,
    named_at: Option<Span>,
    diagnostics: &mut Vec<Diagnostic>,
) -> Fallible<String> {
    Ok(report_read_problems(files.text(path), |decoded| decoded.guessed, path, named_at, diagnostics)?.text)
}

/// Words a failure to read a file, or a guess at its encoding.
pub fn report_read_problems<T>(
    read: Result<T, String>,
    guessed: fn(&T) -> Option<&'static str>,
    path: &Path,
    named_at: Option<Span>,
    diagnostics: &mut Vec<Diagnostic>,
) -> Fallible<T> {
    let placed = |diagnostic: Diagnostic| match named_at {
        Some(span) => diagnostic.at(span),
        None => diagnostic,
    };
    let decoded = read.map_err(|reason| {
        let error = placed(Diagnostic::error(Code::File, format!("cannot read `{}`: {reason}", path.display())));
        if named_at.is_some() { error.help("a path is relative to the file that names it") } else { error }
    })?;
    if let Some(encoding) = guessed(&decoded) {
        let message = format!("`{}` is not UTF-8, so it was read as {encoding}", path.display());
        diagnostics
            .push(placed(Diagnostic::warning(Code::File, message)).help("if names look wrong, save it as UTF-8"));
    }
    Ok(decoded)
}

pub struct Module {
    pub library: bool,
    pub folder: PathBuf,
    pub statements: Vec<ast::Statement>,
}

#[derive(Default)]
pub struct Modules {
    pub by_file: FxHashMap<FileId, Module>,
    /// The prelude, then the model.
    pub roots: Vec<FileId>,
    /// The module that each `use` is the first to bring in.
    pub uses: FxHashMap<Span, FileId>,
    pub networks: FxHashMap<Span, Network>,
    /// Whether a file could not be read, so that names are likely to be missing.
    pub incomplete: bool,
}

impl Modules {
    /// Parses again each module that has a table, to a statement for each row. Tells whether any had.
    pub fn spell_out_tables(&mut self, sources: &Sources) -> bool {
        let mut had_tables = false;
        for (&file, module) in &mut self.by_file {
            if module.statements.iter().any(|statement| matches!(statement.kind, ast::StatementKind::Table(_))) {
                module.statements = syntax::parse(file, sources.text(file)).0;
                had_tables = true;
            }
        }
        had_tables
    }
}

pub struct Loader<'a> {
    files: &'a dyn Files,
    sources: &'a mut Sources,
    diagnostics: &'a mut Vec<Diagnostic>,
    modules: Modules,
    seen: FxHashSet<PathBuf>,
    open: Vec<PathBuf>,
}

impl<'a> Loader<'a> {
    pub fn new(files: &'a dyn Files, sources: &'a mut Sources, diagnostics: &'a mut Vec<Diagnostic>) -> Self {
        Loader {
            files,
            sources,
            diagnostics,
            modules: Modules::default(),
            seen: FxHashSet::default(),
            open: Vec::new(),
        }
    }

    /// Loads a model, or a case file as the model that runs its power flow.
    pub fn load(mut self, path: &Path) -> Modules {
        let prelude = self.library(library::PRELUDE, None);
        let model = match Format::of_path(&path.to_string_lossy()) {
            Some(_) => self.case_alone(path),
            None => self.file(path, None),
        };
        for root in [prelude, model] {
            let root = self.reported(root);
            self.modules.roots.extend(root);
        }
        self.modules
    }

    fn reported<T>(&mut self, result: Fallible<Option<T>>) -> Option<T> {
        result.unwrap_or_else(|error| {
            self.diagnostics.push(*error);
            self.modules.incomplete = true;
            None
        })
    }

    fn case_alone(&mut self, path: &Path) -> Fallible<Option<FileId>> {
        let Some(network) = self.network(path, None, Options::default())? else { return Ok(None) };
        let text = import::power_flow_model("network \"the case\"\n", Options::default());
        let file = self.sources.add("<power flow>", text.as_str());
        let (statements, _) = syntax::parse(file, &text);
        let statement =
            statements.iter().find(|statement| matches!(statement.kind, ast::StatementKind::Network { .. }));
        self.modules.networks.extend(statement.map(|statement| (statement.span, network)));
        Ok(Some(self.module(file, Module { library: false, folder: PathBuf::new(), statements })))
    }

    fn network(&mut self, path: &Path, named_at: Option<Span>, options: Options) -> Fallible<Option<Network>> {
        let name = path.to_string_lossy();
        let Some(format) = Format::of_path(&name) else {
            return Diagnostic::error(
                Code::Unsupported,
                format!("`{name}` is not a kind of case file that can be read"),
            )
            .at(named_at.unwrap_or_default())
            .help("`network` reads MATPOWER `.m` and PSS/E `.raw` files; bring in a `.grid` file with `use`")
            .fail();
        };
        let case = Opened::new(self.files, path, named_at, self.sources, self.diagnostics)?;
        let network = case.network(format, options, self.diagnostics);
        self.modules.incomplete |= network.is_none();
        Ok(network)
    }

    fn library(&mut self, name: &str, named_at: Option<Span>) -> Fallible<Option<FileId>> {
        let Some(text) = library::source(name) else {
            let known = || library::MODULES.iter().map(|(name, _)| *name);
            let help = match nearest(name, known()) {
                Some(near) => format!("did you mean `{near}`?"),
                None => {
                    format!("the library has {}; a file's path goes in quotes", known().collect::<Vec<_>>().join(", "))
                }
            };
            return Diagnostic::error(Code::UnknownName, format!("there is no module `{name}`"))
                .at(named_at.unwrap_or_default())
                .help(help)
                .fail();
        };
        Ok(self.seen.insert(format!("<{name}>").into()).then(|| self.parse(name, text, named_at, true, PathBuf::new())))
    }

    fn file(&mut self, path: &Path, named_at: Option<Span>) -> Fallible<Option<FileId>> {
        let identity = self.files.identity(path);
        let span = named_at.unwrap_or_default();
        if self.open.contains(&identity) {
            return Diagnostic::error(Code::Cycle, format!("`{}` uses itself, through this line", path.display()))
                .at(span)
                .help("files share their names, so one `use` is enough: remove this one")
                .fail();
        }
        if self.open.len() >= DEEPEST_USE {
            let message = format!("files use each other more than {DEEPEST_USE} deep");
            return Diagnostic::error(Code::TooLarge, message).at(span).help("use them from one file instead").fail();
        }
        if named_at.is_some() && Format::of_path(&path.to_string_lossy()).is_some() {
            let error = Diagnostic::error(Code::File, "`use` takes a `.grid` file");
            return error.at(span).help("read a case file with `network`").fail();
        }
        if !self.seen.insert(identity.clone()) {
            return Ok(None);
        }
        let text = read_text(self.files, path, named_at, self.diagnostics)?;
        self.open.push(identity);
        let file =
            self.parse(&path.to_string_lossy(), &text, named_at, false, path.parent().unwrap_or(path).to_owned());
        self.open.pop();
        Ok(Some(file))
    }

    fn parse(&mut self, name: &str, text: &str, named_at: Option<Span>, library: bool, folder: PathBuf) -> FileId {
        let file = self.sources.add_named_at(name, text, named_at);
        let sound = syntax::parse_with_tables(file, text).map(|statements| (statements, Vec::new()));
        let (statements, errors) = sound.unwrap_or_else(|| syntax::parse(file, text));
        self.modules.incomplete |= errors.last().is_some_and(|error| error.code == Code::TooLarge);
        self.diagnostics.extend(errors);
        self.module(file, Module { library, folder, statements })
    }

    fn module(&mut self, file: FileId, module: Module) -> FileId {
        for statement in &module.statements {
            let used = match &statement.kind {
                ast::StatementKind::UseLibrary(path) => self.library(&dotted(path), Some(statement.span)),
                ast::StatementKind::UseFile(path) => self.file(&module.folder.join(&path.value), Some(path.span)),
                ast::StatementKind::Network { path, with } if !self.modules.networks.contains_key(&statement.span) => {
                    let network = network_options(with)
                        .and_then(|options| self.network(&module.folder.join(&path.value), Some(path.span), options));
                    let network = self.reported(network);
                    self.modules.networks.extend(network.map(|network| (statement.span, network)));
                    continue;
                }
                _ => continue,
            };
            let used = self.reported(used);
            self.modules.uses.extend(used.map(|used| (statement.span, used)));
        }
        self.modules.by_file.insert(file, module);
        file
    }
}

fn network_options(names: &[ast::Name]) -> Fallible<Options> {
    match names.iter().find(|name| name.text != "dc_lines") {
        None => Ok(Options { dc_lines: !names.is_empty() }),
        Some(name) => Diagnostic::error(Code::UnknownName, format!("`network` has no option `{}`", name.text))
            .at(name.span)
            .help("its one option is `dc_lines`")
            .fail(),
    }
}

pub fn dotted(path: &[ast::Name]) -> String {
    path.iter().map(|name| name.text.as_str()).collect::<Vec<_>>().join(".")
}
