//! Checks the open models after each change, and publishes what is wrong with them.

use std::collections::{BTreeMap, BTreeSet};
use std::path::{Path, PathBuf};
use std::sync::mpsc::Receiver;

use serde_json::{Value, json};

use super::workspace::Workspace;
use super::{FAULT, notify};
use crate::check::library;
use crate::diagnostic::{Code, Diagnostic, Label, Severity, Sources, Span};
use crate::on_large_stack;

/// Of one model. More would only slow the editor.
const MOST_SHOWN: usize = 200;

pub struct Change {
    pub paths: Vec<PathBuf>,
    /// As it is after the change.
    pub workspace: Workspace,
}

/// A diagnostic in the protocol's form, with the URI of its file.
type Shown = (String, Value);

#[derive(Default)]
struct Board {
    /// By the model's root: its files, and its messages.
    checked: BTreeMap<PathBuf, (BTreeSet<PathBuf>, Vec<Shown>)>,
    /// By URI: the version and the messages that the client has.
    published: BTreeMap<String, (Option<i64>, Vec<Value>)>,
}

/// A version that a newer one has overtaken is not checked, or if it is too late for that, not published.
pub fn follow(changes: &Receiver<Change>) {
    let mut board = Board::default();
    let mut next = changes.recv().ok();
    while let Some(Change { paths, workspace }) = next {
        for path in paths.iter() {
            board.forget(path, &workspace);
        }
        next = changes.try_recv().ok();
        if next.is_none() {
            board.check(&workspace);
            next = changes.try_recv().ok();
        }
        if next.is_none() {
            board.publish(&workspace);
            next = changes.recv().ok();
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

impl Board {
    fn forget(&mut self, changed: &Path, workspace: &Workspace) {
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
                (model.files, Placer { workspace, sources, root: model.root }.place_all(diagnostics))
            });
        }
    }

    fn publish(&mut self, workspace: &Workspace) {
        let open = workspace.documents.values().map(|document| (document.uri.clone(), (document.version, Vec::new())));
        let mut current: BTreeMap<_, _> = open.collect();
        for (uri, diagnostic) in self.checked.values().flat_map(|(_, shown)| shown) {
            let (_, listed) = current.entry(uri.clone()).or_default();
            // Two models may share a file.
            if !listed.contains(diagnostic) {
                listed.push(diagnostic.clone());
            }
        }
        for uri in self.published.keys().filter(|uri| !current.contains_key(*uri)) {
            notify("textDocument/publishDiagnostics", json!({"uri": uri, "diagnostics": []}));
        }
        for (uri, (version, listed)) in current.iter().filter(|&(uri, now)| self.published.get(uri) != Some(now)) {
            let mut params = json!({"uri": uri, "diagnostics": listed});
            version.inspect(|&version| params["version"] = version.into());
            notify("textDocument/publishDiagnostics", params);
        }
        self.published = current;
    }
}

/// Puts one model's messages where the user will see them.
struct Placer<'w> {
    workspace: &'w Workspace,
    sources: Sources,
    root: PathBuf,
}

impl Placer<'_> {
    /// The gravest message of each file that is brought in is repeated at the lines that bring it in.
    fn place_all(&self, mut diagnostics: Vec<Diagnostic>) -> Vec<Shown> {
        diagnostics.sort_by_key(|diagnostic| diagnostic.severity);
        let mut shown = Vec::new();
        let mut repeated = BTreeSet::new();
        for diagnostic in diagnostics.iter().take(MOST_SHOWN) {
            let spans = || diagnostic.labels.iter().map(|label| label.span);
            let is_own = |span: &Span| library::source(self.sources.name(span.file)).is_none();
            let place = spans().chain(spans().flat_map(|span| self.way_in(span))).find(is_own);
            shown.push(self.show(diagnostic, place, ""));
            let Some(place) = place else { continue };
            for entry in self.way_in(place).filter(|&entry| repeated.insert(entry)) {
                let name = Path::new(self.sources.name(place.file)).file_name().unwrap_or_default().display();
                let whence = format!("in `{name}`, line {}: ", self.sources.position(place).0);
                shown.push(self.show(diagnostic, Some(entry), &whence));
            }
        }
        shown
    }

    /// The places that lead to a file, nearest first.
    fn way_in(&self, span: Span) -> impl Iterator<Item = Span> {
        std::iter::successors(self.sources.named_at(span.file), |entry| self.sources.named_at(entry.file))
    }

    fn show(&self, diagnostic: &Diagnostic, place: Option<Span>, whence: &str) -> Shown {
        let locate = |span| self.workspace.location(&self.sources, span);
        let location = place.map_or_else(|| self.workspace.start_of(&self.root), locate);
        let related = |label: &Label| json!({"location": locate(label.span), "message": if label.text.is_empty() { "here" } else { &label.text }});
        let related: Vec<Value> = diagnostic.labels.iter().filter(|it| Some(it.span) != place).map(related).collect();
        let help = diagnostic.help.as_ref().map(|help| format!("\nHelp: {help}")).unwrap_or_default();
        let severity = match diagnostic.severity {
            Severity::Error => 1,
            Severity::Warning => 2,
            Severity::Note => 3,
        };
        let shown = json!({
            "range": location["range"],
            "severity": severity,
            "source": "gridc",
            "code": diagnostic.code.name(),
            "message": format!("{whence}{}{help}", diagnostic.message),
            "relatedInformation": related,
        });
        (location["uri"].as_str().unwrap_or_default().to_owned(), shown)
    }
}
