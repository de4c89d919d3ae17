//! What may be typed at the cursor.

use std::ops::Range;

use lsp_types::{CompletionItem, CompletionItemKind, Documentation, TextEdit};
use rustc_hash::FxHashSet;

use super::cursor::Cursor;
use super::library;
use super::navigate::{describe, markdown};
use super::recovery::{recover, statement_at};
use crate::check::library::MODULES;
use crate::check::{CURSOR, Completion, NameKind, SymbolIndex};
use crate::syntax::TokenKind;

const STATEMENT_KEYWORDS: &str = "param var let set fn require limit prefer balance report uncertain minimize maximize \
    solve use needs network component extend group ref decide ignore assert horizon stage case for if unit prefix";

pub fn complete(cursor: &Cursor) -> Vec<CompletionItem> {
    if let Some(written) = cursor.module() {
        let range = cursor.lines().range(written);
        let module = |name: &str| CompletionItem {
            label: name.to_owned(),
            kind: Some(CompletionItemKind::MODULE),
            text_edit: Some(TextEdit::new(range, name.to_owned()).into()),
            documentation: library::doc(name).map(documentation),
            ..Default::default()
        };
        return MODULES.iter().map(|(name, _)| module(name)).collect();
    }
    let Some(word) = word_to_replace(cursor) else { return Vec::new() };
    let index = index_at(cursor, word.clone());
    let has_colon = cursor.text[word.end..].trim_start_matches(' ').starts_with([':', '：']);
    let range = cursor.lines().range(word);
    let mut seen = FxHashSet::default();
    let distinct = index.completions.iter().filter(|offer| seen.insert((&offer.name, offer.takes_value)));
    let ranked = |(rank, offer): (usize, &Completion)| {
        let colon = if offer.takes_value && !has_colon { ": " } else { "" };
        CompletionItem {
            text_edit: Some(TextEdit::new(range, format!("{}{colon}", offer.name)).into()),
            sort_text: Some(format!("{rank:05}")),
            ..item(offer, &index)
        }
    };
    distinct.enumerate().map(ranked).collect()
}

/// It is empty if none is begun. There is none in a comment, a string or a number, or just after `..`.
fn word_to_replace(cursor: &Cursor) -> Option<Range<usize>> {
    if let Some(word) = cursor.token(TokenKind::Word) {
        return Some(word.range());
    }
    let before = &cursor.text[..cursor.offset];
    let offset = cursor.offset;
    let last = cursor.line().take_while(|token| token.start < offset).last();
    let gap = before.get(last.map_or(0, |token| token.end)..).unwrap_or_default();
    let in_comment = gap.rsplit('\n').next().is_some_and(|line| line.contains(['#', '＃']));
    let in_token = last.is_some_and(|token| token.end > offset || token.kind == TokenKind::UnclosedText);
    let in_number = cursor.line().any(|token| {
        token.kind == TokenKind::Number && before.get(token.end..).is_some_and(|rest| ["", "."].contains(&rest))
    });
    (!(in_comment || in_token || in_number || before.ends_with(".."))).then_some(offset..offset)
}

fn index_at(cursor: &Cursor, word: Range<usize>) -> SymbolIndex {
    let marked = [&cursor.text[..word.start], CURSOR, &cursor.text[word.end..]].concat();
    let mut index =
        cursor.index_with(recover(&marked, word.start..word.start + CURSOR.len()).as_ref().unwrap_or(&marked));
    if statement_at(&marked, word.start).is_some_and(|statement| statement.span.start as usize == word.start) {
        index
            .completions
            .splice(..0, STATEMENT_KEYWORDS.split(' ').map(|word| Completion::new(word, NameKind::Keyword)));
    }
    index
}

fn item(offer: &Completion, index: &SymbolIndex) -> CompletionItem {
    let declared = offer.declared.filter(|&name| index.sources.snippet(name) == offer.name);
    let meaning = declared.and_then(|name| index.symbols.get(&name));
    CompletionItem {
        label: offer.name.clone(),
        kind: Some(item_kind(meaning.map_or(offer.kind, |it| it.kind))),
        detail: meaning.and_then(|it| it.ty.as_ref().or(it.unit.as_ref())).or(offer.detail.as_ref()).cloned(),
        documentation: meaning.map(|meaning| documentation(describe(meaning, &index.sources))),
        ..Default::default()
    }
}

fn documentation(text: String) -> Documentation {
    Documentation::MarkupContent(markdown(text))
}

fn item_kind(kind: NameKind) -> CompletionItemKind {
    match kind {
        NameKind::Function => CompletionItemKind::FUNCTION,
        NameKind::Value | NameKind::Instance | NameKind::Report => CompletionItemKind::VARIABLE,
        NameKind::Component => CompletionItemKind::CLASS,
        NameKind::Module => CompletionItemKind::MODULE,
        NameKind::Input => CompletionItemKind::PROPERTY,
        NameKind::Unit => CompletionItemKind::UNIT,
        NameKind::Set => CompletionItemKind::ENUM,
        NameKind::Keyword => CompletionItemKind::KEYWORD,
        NameKind::Label => CompletionItemKind::ENUM_MEMBER,
        NameKind::Constraint => CompletionItemKind::OPERATOR,
    }
}
