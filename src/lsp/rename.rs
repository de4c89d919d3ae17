//! Renaming, in every model that shares the name.
//!
//! No rule of scope is stated twice. The edits are tried on a copy, and refused unless each name then means what it
//! did and the checker has nothing new to say.

use std::collections::{BTreeMap, BTreeSet};
use std::path::PathBuf;

use serde_json::{Value, json};

use super::cursor::Cursor;
use super::models::Model;
use super::position::Lines;
use super::workspace::{Workspace, source_path};
use super::{diagnostics, library};
use crate::check::{self, Files, Survey};
use crate::diagnostic::{Diagnostic, FileId, Sources, Span};
use crate::syntax::ast::ExprKind;
use crate::syntax::{self, tokens};

/// A file, and an offset in it.
type Place = (PathBuf, usize);

struct Renaming<'a> {
    workspace: &'a Workspace,
    old: &'a str,
    new: &'a str,
    places: BTreeSet<Place>,
}

/// The edits, or why there are none.
pub fn rename(cursor: &Cursor, new: &str) -> Result<Value, String> {
    let (survey, mention) = cursor.mention().ok_or("only a name that the model declares can be renamed")?;
    if !syntax::parse_expression(FileId::default(), new).is_ok_and(|it| it.kind == ExprKind::Name(new.to_owned())) {
        return Err(format!("`{new}` cannot be a name"));
    }
    let workspace = cursor.workspace;
    let old = survey.sources.snippet(mention.at);
    let mut renaming = Renaming { workspace, old, new, places: [place(&survey.sources, mention.at)].into() };
    let models = renaming.spread(workspace.all_models(&cursor.path));
    if let Some(module) = renaming.places.iter().find_map(|(path, _)| library::module_at(path)) {
        return Err(format!("`{old}` cannot be renamed: the library's `{module}` has that name in it"));
    }
    models.iter().try_for_each(|(model, survey)| renaming.require_all_found(model, survey))?;
    let (renamed, edits) = renaming.apply()?;
    models.iter().try_for_each(|(model, survey)| renaming.require_same_meaning(model, survey, &renamed))?;
    Ok(json!({"changes": edits}))
}

fn place(sources: &Sources, span: Span) -> Place {
    (source_path(sources, span.file), span.start as usize)
}

/// Each mention of a name, with the declaration that it means.
fn links(survey: &Survey, name: &str) -> Vec<[Place; 2]> {
    let named = survey.mentions.iter().filter(|mention| survey.sources.snippet(mention.at) == name);
    named.map(|mention| [mention.at, mention.of].map(|span| place(&survey.sources, span))).collect()
}

fn has_errors(survey: &Survey) -> bool {
    survey.diagnostics.iter().any(Diagnostic::is_error)
}

/// All that is wrong with a model, and where.
fn complaints(workspace: &Workspace, model: &Model, survey: &Survey) -> Vec<(Option<Place>, Diagnostic)> {
    let (sources, diagnostics) = match has_errors(survey) {
        true => (survey.sources.clone(), survey.diagnostics.clone()),
        false => diagnostics::check(workspace, &model.root),
    };
    diagnostics.into_iter().map(|said| (said.span().map(|span| place(&sources, span)), said)).collect()
}

impl Renaming<'_> {
    /// Adds every place that is linked to one of those known, and gives the models that have any. A file that two
    /// models use links a name in one to that in the other.
    fn spread(&mut self, mut others: Vec<Model>) -> Vec<(Model, Survey)> {
        let mut models = Vec::new();
        let mut all_links = Vec::new();
        let mut known = 0;
        while std::mem::replace(&mut known, self.places.len()) < known {
            for model in others.extract_if(.., |model| self.places.iter().any(|(path, _)| model.files.contains(path))) {
                let survey = check::survey(self.workspace, &model.root);
                all_links.extend(links(&survey, self.old));
                models.push((model, survey));
            }
            for link in &all_links {
                if link.iter().any(|end| self.places.contains(end)) {
                    self.places.extend(link.clone());
                }
            }
        }
        models
    }

    /// An error can hide a mention from the checker.
    fn require_all_found(&self, model: &Model, survey: &Survey) -> Result<(), String> {
        let sources = &survey.sources;
        let found = links(survey, self.old);
        for file in
            sources.files().filter(|&file| has_errors(survey) && model.files.contains(&source_path(sources, file)))
        {
            let text = sources.text(file);
            let words = tokens(text, 0..text.len()).filter(|token| token.text == self.old);
            for word in words.map(|word| Span::new(file, word.range())) {
                let here = place(sources, word);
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
    fn apply(&self) -> Result<(Workspace, BTreeMap<String, Vec<Value>>), String> {
        let mut renamed = self.workspace.clone();
        let mut edits = BTreeMap::new();
        for in_file in Vec::from_iter(&self.places).chunk_by(|a, b| a.0 == b.0) {
            let path = &in_file[0].0;
            let ranges = || in_file.iter().map(|(_, start)| *start..start + self.old.len());
            let mut text = self.workspace.text(path)?.text;
            let lines = Lines::new(&text, self.workspace.encoding);
            let edit = |range| json!({"range": lines.range(range), "newText": self.new});
            edits.insert(self.workspace.uri_of(path), ranges().map(edit).collect());
            for range in ranges().rev() {
                text.replace_range(range, self.new);
            }
            renamed = renamed.with_text(path, &text);
        }
        Ok((renamed, edits))
    }

    /// Where a place is after the renaming.
    fn moved(&self, (path, offset): Place) -> Place {
        let before = self.places.range((path.clone(), 0)..(path.clone(), offset)).count();
        (path, offset + before * self.new.len() - before * self.old.len())
    }

    fn require_same_meaning(&self, model: &Model, before: &Survey, renamed: &Workspace) -> Result<(), String> {
        let after = check::survey(renamed, &model.root);
        let Renaming { old, new, .. } = self;
        let known = complaints(self.workspace, model, before).into_iter();
        let known: Vec<_> = known.map(|(at, said)| (at.map(|at| self.moved(at)), said.code)).collect();
        let mut now = complaints(renamed, model, &after).into_iter();
        if let Some((_, said)) = now.find(|(at, said)| !known.contains(&(at.clone(), said.code))) {
            return Err(format!("`{old}` cannot be renamed to `{new}`: then {}", said.message));
        }
        let both = |survey| [old, new].into_iter().flat_map(move |name| links(survey, name));
        let expected: BTreeSet<_> = both(before).map(|link| link.map(|end| self.moved(end))).collect();
        match expected == both(&after).collect() {
            true => Ok(()),
            false => Err(format!("`{old}` cannot be renamed to `{new}`: one of the two would hide the other")),
        }
    }
}
