//! Checks the open models after each change, and publishes what is wrong with them.

use std::collections::{BTreeMap, BTreeSet};
use std::path::{Path, PathBuf};
use std::sync::mpsc::Receiver;

use lsp_types::notification::PublishDiagnostics;
use lsp_types::{DiagnosticRelatedInformation, DiagnosticSeverity, NumberOrString, PublishDiagnosticsParams};

use super::FAULT;
use super::protocol::{notify, parse_uri, uri_text};
use super::workspace::Workspace;
use crate::check::library;
use crate::diagnostic::{Code, Diagnostic, Label, Severity, Sources, Span};
use crate::on_large_stack;

/// Of one model. More would only slow the editor.
const MAX_DIAGNOSTICS: usize = 200;

pub struct WorkspaceUpdate {
    pub paths: Vec<PathBuf>,
    /// As it is after the change.
    pub workspace: Workspace,
}

/// A diagnostic in the protocol's form, with the URI of its file.
type FileDiagnostic = (String, lsp_types::Diagnostic);

#[derive(Default)]
struct DiagnosticStore {
    /// By the model's root: its files, and its messages.
    checked: BTreeMap<PathBuf, (BTreeSet<PathBuf>, Vec<FileDiagnostic>)>,
    /// By URI: the version and the messages that the client has.
    published: BTreeMap<String, (Option<i32>, Vec<lsp_types::Diagnostic>)>,
}

/// A version that a newer one has overtaken is not checked, or if it is too late for that, not published.
pub fn run(updates: &Receiver<WorkspaceUpdate>) {
    let mut store = DiagnosticStore::default();
    let mut next = updates.recv().ok();
    while let Some(WorkspaceUpdate { paths, workspace }) = next {
        for path in paths.iter() {
            store.invalidate(path, &workspace);
        }
        next = updates.try_recv().ok();
        if next.is_none() {
            store.check(&workspace);
            next = updates.try_recv().ok();
        }
        if next.is_none() {
            store.publish(&workspace);
            next = updates.recv().ok();
        }
    }
}

/// What `gridc check` says of a model.
pub fn check(workspace: &Workspace, root: &Path) -> (Sources, Vec<Diagnostic>) {
    let mut sources = Sources::default();
    let mut diagnostics = Vec::new();
    let model = crate::compile(workspace, root, &[], &crate::Sampling::default(), &mut sources, &mut diagnostics);
    diagnostics.extend(model.and_then(|model| crate::methods::check(&model).err()).map(|error| *error));
    (sources, diagnostics)
}

impl DiagnosticStore {
    fn invalidate(&mut self, changed: &Path, workspace: &Workspace) {
        let is_data = !workspace.documents.contains_key(changed) && changed.extension().is_some_and(|it| it != "grid");
        self.checked.retain(|_, (files, _)| !is_data && !files.contains(changed));
    }

    fn check(&mut self, workspace: &Workspace) {
        let models = on_large_stack(|| workspace.open_models()).unwrap_or_default();
        self.checked.retain(|root, _| models.iter().any(|model| model.root == *root));
        for model in models {
            self.checked.entry(model.root.clone()).or_insert_with(|| {
                let fault = || (Sources::default(), vec![Diagnostic::error(Code::Internal, FAULT)]);
                let (sources, diagnostics) = on_large_stack(|| check(workspace, &model.root)).unwrap_or_else(fault);
                (model.files, Converter { workspace, sources, root: model.root }.convert_all(diagnostics))
            });
        }
    }

    fn publish(&mut self, workspace: &Workspace) {
        let open = workspace.documents.values().map(|document| (document.uri.clone(), (document.version, Vec::new())));
        let mut current: BTreeMap<_, _> = open.collect();
        for (uri, diagnostic) in self.checked.values().flat_map(|(_, converted)| converted) {
            let (_, listed) = current.entry(uri.clone()).or_default();
            // Two models may share a file.
            if !listed.contains(diagnostic) {
                listed.push(diagnostic.clone());
            }
        }
        for uri in self.published.keys().filter(|uri| !current.contains_key(*uri)) {
            publish(uri, Vec::new(), None);
        }
        for (uri, (version, listed)) in current.iter().filter(|&(uri, now)| self.published.get(uri) != Some(now)) {
            publish(uri, listed.clone(), *version);
        }
        self.published = current;
    }
}

fn publish(uri: &str, diagnostics: Vec<lsp_types::Diagnostic>, version: Option<i32>) {
    notify::<PublishDiagnostics>(PublishDiagnosticsParams::new(parse_uri(uri), diagnostics, version));
}

/// Converts one model's diagnostics to the protocol's, located where the user will see them.
struct Converter<'w> {
    workspace: &'w Workspace,
    sources: Sources,
    root: PathBuf,
}

impl Converter<'_> {
    /// The most severe diagnostic of each imported file is repeated at the lines that import it.
    fn convert_all(&self, mut diagnostics: Vec<Diagnostic>) -> Vec<FileDiagnostic> {
        diagnostics.sort_by_key(|diagnostic| diagnostic.severity);
        let mut converted = Vec::new();
        let mut repeated = BTreeSet::new();
        for diagnostic in diagnostics.iter().take(MAX_DIAGNOSTICS) {
            let spans = || diagnostic.labels.iter().map(|label| label.span);
            let is_own = |span: &Span| library::source(self.sources.name(span.file)).is_none();
            let primary = spans().chain(spans().flat_map(|span| self.import_chain(span))).find(is_own);
            converted.push(self.convert(diagnostic, primary, ""));
            let Some(primary) = primary else { continue };
            for entry in self.import_chain(primary).filter(|&entry| repeated.insert(entry)) {
                let name = Path::new(self.sources.name(primary.file)).file_name().unwrap_or_default().display();
                let prefix = format!("in `{name}`, line {}: ", self.sources.position(primary).0);
                converted.push(self.convert(diagnostic, Some(entry), &prefix));
            }
        }
        converted
    }

    /// The spans that import a file, directly or not, nearest first.
    fn import_chain(&self, span: Span) -> impl Iterator<Item = Span> {
        std::iter::successors(self.sources.named_at(span.file), |entry| self.sources.named_at(entry.file))
    }

    fn convert(&self, diagnostic: &Diagnostic, primary: Option<Span>, prefix: &str) -> FileDiagnostic {
        let locate = |span| self.workspace.location(&self.sources, span);
        let location = primary.map_or_else(|| self.workspace.start_of(&self.root), locate);
        let related = |label: &Label| DiagnosticRelatedInformation {
            location: locate(label.span),
            message: if label.text.is_empty() { "here" } else { &label.text }.to_owned(),
        };
        let related = diagnostic.labels.iter().filter(|it| Some(it.span) != primary).map(related).collect();
        let help = diagnostic.help.as_ref().map(|help| format!("\nHelp: {help}")).unwrap_or_default();
        let severity = match diagnostic.severity {
            Severity::Error => DiagnosticSeverity::ERROR,
            Severity::Warning => DiagnosticSeverity::WARNING,
            Severity::Note => DiagnosticSeverity::INFORMATION,
        };
        let converted = lsp_types::Diagnostic {
            range: location.range,
            severity: Some(severity),
            source: Some("gridc".into()),
            code: Some(NumberOrString::String(diagnostic.code.name().into())),
            message: format!("{prefix}{}{help}", diagnostic.message),
            related_information: Some(related),
            ..Default::default()
        };
        (uri_text(&location.uri), converted)
    }
}
