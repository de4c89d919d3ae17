//! Renaming, in every model that shares the name.
//!
//! No rule of scope is stated twice. The edits are tried on a copy, and refused unless each name then means what it
//! did and the checker has nothing new to say.

use std::collections::BTreeSet;
use std::path::PathBuf;

use lsp_types::{TextEdit, WorkspaceEdit};

use super::cursor::Cursor;
use super::model_files::ModelFiles;
use super::position::LineIndex;
use super::workspace::{Workspace, source_path};
use super::{diagnostics, library};
use crate::check::{self, Files, SymbolIndex};
use crate::diagnostic::{Diagnostic, FileId, Sources, Span};
use crate::syntax::ast::ExprKind;
use crate::syntax::{self, tokens};

/// A file, and an offset in it.
type FileOffset = (PathBuf, usize);

struct Renaming<'a> {
    workspace: &'a Workspace,
    old: &'a str,
    new: &'a str,
    occurrences: BTreeSet<FileOffset>,
}

/// The edits, or why there are none.
pub fn rename(cursor: &Cursor, new: &str) -> Result<WorkspaceEdit, String> {
    let (index, mention) = cursor.mention().ok_or("only a name that the model declares can be renamed")?;
    if !syntax::parse_expression(FileId::default(), new).is_ok_and(|it| it.kind == ExprKind::Name(new.to_owned())) {
        return Err(format!("`{new}` cannot be a name"));
    }
    let workspace = cursor.workspace;
    let old = index.sources.snippet(mention.at);
    let mut renaming = Renaming { workspace, old, new, occurrences: [file_offset(&index.sources, mention.at)].into() };
    let models = renaming.find_occurrences(workspace.all_models(&cursor.path));
    if let Some(module) = renaming.occurrences.iter().find_map(|(path, _)| library::module_at(path)) {
        return Err(format!("`{old}` cannot be renamed: the library's `{module}` has that name in it"));
    }
    models.iter().try_for_each(|(model, index)| renaming.require_all_found(model, index))?;
    let (renamed, edits) = renaming.apply()?;
    models.iter().try_for_each(|(model, index)| renaming.require_same_meaning(model, index, &renamed))?;
    Ok(edits)
}

fn file_offset(sources: &Sources, span: Span) -> FileOffset {
    (source_path(sources, span.file), span.start as usize)
}

/// Each mention of a name, with the declaration that it means.
fn links(index: &SymbolIndex, name: &str) -> Vec<[FileOffset; 2]> {
    let named = index.occurrences.iter().filter(|mention| index.sources.snippet(mention.at) == name);
    named.map(|mention| [mention.at, mention.of].map(|span| file_offset(&index.sources, span))).collect()
}

fn has_errors(index: &SymbolIndex) -> bool {
    index.diagnostics.iter().any(Diagnostic::is_error)
}

/// All that is wrong with a model, and where.
fn located_diagnostics(
    workspace: &Workspace,
    model: &ModelFiles,
    index: &SymbolIndex,
) -> Vec<(Option<FileOffset>, Diagnostic)> {
    let (sources, diagnostics) = match has_errors(index) {
        true => (index.sources.clone(), index.diagnostics.clone()),
        false => diagnostics::check(workspace, &model.root),
    };
    diagnostics
        .into_iter()
        .map(|diagnostic| (diagnostic.span().map(|span| file_offset(&sources, span)), diagnostic))
        .collect()
}

impl Renaming<'_> {
    /// Adds every occurrence that is linked to one of those known, and gives the models that have any. A file that two
    /// models use links a name in one to that in the other.
    fn find_occurrences(&mut self, mut others: Vec<ModelFiles>) -> Vec<(ModelFiles, SymbolIndex)> {
        let mut models = Vec::new();
        let mut all_links = Vec::new();
        let mut known = 0;
        while std::mem::replace(&mut known, self.occurrences.len()) < known {
            for model in
                others.extract_if(.., |model| self.occurrences.iter().any(|(path, _)| model.files.contains(path)))
            {
                let index = check::index_symbols(self.workspace, &model.root);
                all_links.extend(links(&index, self.old));
                models.push((model, index));
            }
            for link in &all_links {
                if link.iter().any(|end| self.occurrences.contains(end)) {
                    self.occurrences.extend(link.clone());
                }
            }
        }
        models
    }

    /// An error can hide a mention from the checker.
    fn require_all_found(&self, model: &ModelFiles, index: &SymbolIndex) -> Result<(), String> {
        let sources = &index.sources;
        let found = links(index, self.old);
        for file in
            sources.files().filter(|&file| has_errors(index) && model.files.contains(&source_path(sources, file)))
        {
            let text = sources.text(file);
            let words = tokens(text, 0..text.len()).filter(|token| token.text == self.old);
            for word in words.map(|word| Span::new(file, word.range())) {
                let here = file_offset(sources, word);
                if !found.iter().any(|[at, _]| *at == here) {
                    let name = sources.name(file);
                    let line = sources.position(word).0;
                    return Err(format!("mend the errors first: they hide what `{}` means in {name}:{line}", self.old));
                }
            }
        }
        Ok(())
    }

    /// The workspace after the renaming, and the edits of each file.
    fn apply(&self) -> Result<(Workspace, WorkspaceEdit), String> {
        let mut renamed = self.workspace.clone();
        let mut edits = Vec::new();
        for in_file in Vec::from_iter(&self.occurrences).chunk_by(|a, b| a.0 == b.0) {
            let path = &in_file[0].0;
            let ranges = || in_file.iter().map(|(_, start)| *start..start + self.old.len());
            let mut text = self.workspace.text(path)?.text;
            let lines = LineIndex::new(&text, self.workspace.encoding);
            let edit = |range| TextEdit::new(lines.range(range), self.new.to_owned());
            edits.push((self.workspace.uri_of(path), ranges().map(edit).collect()));
            for range in ranges().rev() {
                text.replace_range(range, self.new);
            }
            renamed = renamed.with_text(path, &text);
        }
        Ok((renamed, WorkspaceEdit::new(edits.into_iter().collect())))
    }

    /// Where an occurrence is after the renaming.
    fn moved(&self, (path, offset): FileOffset) -> FileOffset {
        let before = self.occurrences.range((path.clone(), 0)..(path.clone(), offset)).count();
        (path, offset + before * self.new.len() - before * self.old.len())
    }

    fn require_same_meaning(
        &self,
        model: &ModelFiles,
        before: &SymbolIndex,
        renamed: &Workspace,
    ) -> Result<(), String> {
        let after = check::index_symbols(renamed, &model.root);
        let Renaming { old, new, .. } = self;
        let known = located_diagnostics(self.workspace, model, before).into_iter();
        let known: Vec<_> = known.map(|(at, diagnostic)| (at.map(|at| self.moved(at)), diagnostic.code)).collect();
        let mut now = located_diagnostics(renamed, model, &after).into_iter();
        if let Some((_, diagnostic)) = now.find(|(at, diagnostic)| !known.contains(&(at.clone(), diagnostic.code))) {
            return Err(format!("`{old}` cannot be renamed to `{new}`: then {}", diagnostic.message));
        }
        let both = |index| [old, new].into_iter().flat_map(move |name| links(index, name));
        let expected: BTreeSet<_> = both(before).map(|link| link.map(|end| self.moved(end))).collect();
        match expected == both(&after).collect() {
            true => Ok(()),
            false => Err(format!("`{old}` cannot be renamed to `{new}`: one of the two would hide the other")),
        }
    }
}
