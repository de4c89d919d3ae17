//! Error recovery for completion and hover: finishes a half-written statement, so that its names can be resolved.

use std::ops::Range;

use crate::diagnostic::FileId;
use crate::syntax::ast::{Statement, StatementKind};
use crate::syntax::{self, TokenKind, for_each_statement, tokens};

/// What a word may lack: nothing, a field's value, or the rest of an `if`.
const AFTER_WORD: [&str; 4] = ["", ": 0", " else 0", " then 0 else 0"];
/// What a statement may lack inside its brackets, and after them.
const ENDINGS: [(&str, &str); 5] = [("", ""), (" 0", ""), (", 0", ""), ("", " = 0"), ("", " {}")];

/// The innermost statement of a text that holds an offset.
pub fn statement_at(text: &str, offset: usize) -> Option<Statement> {
    let statements = syntax::parse(FileId::default(), text).0;
    let mut found = None;
    for outer in &statements {
        for_each_statement(outer, &mut |statement, _| {
            found = Some(statement).filter(|it| it.span.range().contains(&offset)).or(found);
        });
    }
    found.cloned()
}

/// A text in which the statement around `word` parses, if it does not already. The word and all lines stay in place.
pub fn recover(text: &str, word: Range<usize>) -> Option<String> {
    let broken = statement_at(text, word.start).filter(is_broken)?.span.range();
    let head = &text[broken.start..word.end];
    let tail = text.get(word.end..broken.end)?;
    let offset = word.start - broken.start;
    let recovered = (attempts(head, tail))
        .find(|attempt| statement_at(attempt, offset).is_some_and(|it| !is_broken(&it)))
        .or_else(|| word_alone(head, offset))?;
    let lost_lines = "\n".repeat(text[broken.clone()].matches('\n').count() - recovered.matches('\n').count());
    Some([&text[..broken.start], &recovered, &lost_lines, &text[broken.end..]].concat())
}

fn is_broken(statement: &Statement) -> bool {
    matches!(statement.kind, StatementKind::Broken(_))
}

/// Those that keep most of what follows the word come first.
fn attempts<'t>(head: &'t str, tail: &'t str) -> impl Iterator<Item = String> {
    let mut tails = vec![tail, tail.find('\n').map_or("", |end| &tail[end..]), ""];
    tails.dedup();
    tails.into_iter().flat_map(move |tail| AFTER_WORD.map(|after| [head, after, tail].concat())).flat_map(|text| {
        let closers = closers(&text);
        ENDINGS.map(|(inside, after)| [&text, inside, &closers, after].concat())
    })
}

/// What closes the brackets that a text leaves open.
fn closers(text: &str) -> String {
    let mut open = Vec::new();
    for token in tokens(text, 0..text.len()) {
        match token.text {
            "(" => open.push(')'),
            "[" => open.push(']'),
            "{" => open.push('}'),
            _ if token.kind == TokenKind::Close => _ = open.pop(),
            _ => {}
        }
    }
    open.into_iter().rev().collect()
}

/// As a last resort, a word that is no field still has the statement's scope.
fn word_alone(head: &str, offset: usize) -> Option<String> {
    let (before, word) = head.split_at(offset);
    let blanks: String = before.bytes().map(|byte| if byte == b'\n' { '\n' } else { ' ' }).collect();
    (!before.ends_with('.')).then(|| format!("{blanks}{word} = 0"))
}
