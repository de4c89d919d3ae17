//! The document and the position that a request is about.

use std::ops::Range;
use std::path::PathBuf;

use lsp_types::TextDocumentPositionParams;

use super::position::LineIndex;
use super::protocol::uri_text;
use super::recovery::recover;
use super::workspace::{Workspace, path_of, source_path};
use crate::check::{Files, Occurrence, SymbolIndex};
use crate::syntax::{Token, TokenKind, tokens};

pub struct Cursor<'w> {
    pub workspace: &'w Workspace,
    pub path: PathBuf,
    pub text: String,
    pub offset: usize,
}

impl<'w> Cursor<'w> {
    pub fn new(workspace: &'w Workspace, params: &TextDocumentPositionParams) -> Result<Self, String> {
        let uri = &params.text_document.uri;
        let path = path_of(uri);
        let text = workspace.text(&path).map_err(|reason| format!("cannot read `{}`: {reason}", uri_text(uri)))?.text;
        let offset = LineIndex::new(&text, workspace.encoding).offset(params.position);
        Ok(Cursor { workspace, path, text, offset })
    }

    pub fn lines(&self) -> LineIndex<'_> {
        LineIndex::new(&self.text, self.workspace.encoding)
    }

    /// The tokens of its line.
    pub fn line(&self) -> impl Iterator<Item = Token<'_>> {
        let start = self.text[..self.offset].rfind('\n').map_or(0, |end| end + 1);
        tokens(&self.text, start..self.text.len()).take_while(|token| token.kind != TokenKind::LineEnd)
    }

    /// The token of this kind that it touches.
    pub fn token(&self, kind: TokenKind) -> Option<Token<'_>> {
        self.line().find(|token| token.kind == kind && (token.start..=token.end).contains(&self.offset))
    }

    /// The module's name that it touches, however little of that is written: after `use`, or the `from` of a `needs`.
    pub fn module(&self) -> Option<Range<usize>> {
        let is_part = |character: char| character.is_alphanumeric() || "._".contains(character);
        let start = self.text[..self.offset].trim_end_matches(is_part).len();
        let end = self.text.len() - self.text[self.offset..].trim_start_matches(is_part).len();
        let before: Vec<&str> = self.line().take_while(|token| token.end <= start).map(|token| token.text).collect();
        let follows = match before[..] {
            ["use"] | [.., ";", "use"] => true,
            ["needs", ..] => before.contains(&"from"),
            _ => false,
        };
        (follows && self.text[..start].ends_with([' ', '\t', ','])).then_some(start..end)
    }

    /// The name that it touches, with the survey that knows it.
    pub fn mention(&self) -> Option<(SymbolIndex, Occurrence)> {
        let word = self.token(TokenKind::Word)?;
        let find = |index: SymbolIndex| {
            let file = index.sources.files().find(|&file| source_path(&index.sources, file) == self.path)?;
            let here = index.occurrences.iter().filter(|it| it.at.file == file && it.at.end as usize == word.end);
            let mention = *here.min_by_key(|it| it.of != it.at)?;
            Some((index, mention))
        };
        find(self.workspace.index_symbols(&self.path))
            .or_else(|| find(self.index_with(&recover(&self.text, word.range())?)))
    }

    /// Surveys the model with another text in this document.
    pub fn index_with(&self, text: &str) -> SymbolIndex {
        self.workspace.with_text(&self.path, text).index_symbols(&self.path)
    }
}
