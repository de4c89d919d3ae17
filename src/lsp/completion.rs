//! What may be typed at the cursor.

use std::ops::Range;

use rustc_hash::FxHashSet;
use serde_json::{Value, json};

use super::cursor::Cursor;
use super::library;
use super::mend::{mend, statement_at};
use super::navigate::{describe, markdown};
use crate::check::library::MODULES;
use crate::check::{CURSOR, NameKind, Offer, Survey};
use crate::syntax::TokenKind;

const OPENING_WORDS: &str = "param var let set fn require limit balance report uncertain minimize maximize solve use \
    needs network component extend group ref decide ignore assert horizon stage case for if unit prefix";

pub fn complete(cursor: &Cursor) -> Vec<Value> {
    if let Some(written) = cursor.module() {
        let range = cursor.lines().range(written);
        let module = |name: &str| {
            let edit = json!({"range": range, "newText": name});
            let doc = library::doc(name).map(markdown);
            json!({"label": name, "kind": kind_number(NameKind::Module), "textEdit": edit, "documentation": doc})
        };
        return MODULES.iter().map(|(name, _)| module(name)).collect();
    }
    let Some(word) = word_to_replace(cursor) else { return Vec::new() };
    let survey = survey_at(cursor, word.clone());
    let has_colon = cursor.text[word.end..].trim_start_matches(' ').starts_with([':', '：']);
    let range = cursor.lines().range(word);
    let mut seen = FxHashSet::default();
    let distinct = survey.offers.iter().filter(|offer| seen.insert((&offer.name, offer.takes_value)));
    let placed = |(rank, offer): (usize, &Offer)| {
        let colon = if offer.takes_value && !has_colon { ": " } else { "" };
        let mut item = item(offer, &survey);
        item["textEdit"] = json!({"range": range, "newText": format!("{}{colon}", offer.name)});
        item["sortText"] = format!("{rank:05}").into();
        item
    };
    distinct.enumerate().map(placed).collect()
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

fn survey_at(cursor: &Cursor, word: Range<usize>) -> Survey {
    let marked = [&cursor.text[..word.start], CURSOR, &cursor.text[word.end..]].concat();
    let mut survey =
        cursor.survey_with(mend(&marked, word.start..word.start + CURSOR.len()).as_ref().unwrap_or(&marked));
    if statement_at(&marked, word.start).is_some_and(|statement| statement.span.start as usize == word.start) {
        survey.offers.splice(..0, OPENING_WORDS.split(' ').map(|word| Offer::new(word, NameKind::Keyword)));
    }
    survey
}

fn item(offer: &Offer, survey: &Survey) -> Value {
    let declared = offer.declared.filter(|&name| survey.sources.snippet(name) == offer.name);
    let meaning = declared.and_then(|name| survey.meanings.get(&name));
    let mut item = json!({"label": offer.name, "kind": kind_number(meaning.map_or(offer.kind, |it| it.kind))});
    if let Some(detail) = meaning.and_then(|it| it.ty.as_ref().or(it.unit.as_ref())).or(offer.detail.as_ref()) {
        item["detail"] = detail.as_str().into();
    }
    if let Some(meaning) = meaning {
        item["documentation"] = markdown(describe(meaning, &survey.sources));
    }
    item
}

/// The protocol's `CompletionItemKind`.
fn kind_number(kind: NameKind) -> u8 {
    match kind {
        NameKind::Function => 3,
        NameKind::Value | NameKind::Instance | NameKind::Report => 6,
        NameKind::Component => 7,
        NameKind::Module => 9,
        NameKind::Input => 10,
        NameKind::Unit => 11,
        NameKind::Set => 13,
        NameKind::Keyword => 14,
        NameKind::Label => 20,
        NameKind::Constraint => 24,
    }
}
