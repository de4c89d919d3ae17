//! The formatter. It changes blanks alone, and keeps the author's line breaks.
//!
//! `marks` learns from the grammar what each token is, and `printer` lays the lines out by that. The result is parsed
//! again, and is refused unless it says the same.

mod marks;
mod printer;
#[cfg(test)]
mod tests;

use super::grammar::{Pair, Rule, read};
use super::layout::pieces;
use super::piece::Piece;
use super::token::{Token, tokens};
use crate::diagnostic::{Code, Diagnostic, Fallible, FileId};
use marks::Marks;

const BYTE_ORDER_MARK: &str = "\u{FEFF}";

/// A text in the standard layout, with its own byte-order mark and line endings. An error is the first in its syntax,
/// placed in the default file.
pub fn format(text: &str) -> Fallible<String> {
    if let Some(error) = super::parse(FileId::default(), text).1.into_iter().next() {
        return error.fail();
    }
    let mut marks = Marks::default();
    let mut tree = Vec::new();
    for piece in pieces(FileId::default(), text) {
        let pairs = pairs(&piece)?;
        marks.add(&piece, &pairs);
        tree.extend(pairs.iter().map(FlatNode::of));
    }
    let mark = if text.starts_with(BYTE_ORDER_MARK) { BYTE_ORDER_MARK } else { "" };
    let lines = lines(text);
    let formatted = mark.to_owned() + &printer::print(text, &lines, &marks);
    if has_tree(&formatted, tree) && words(&self::lines(&formatted)).eq(words(&lines)) {
        return Ok(formatted);
    }
    Diagnostic::error(Code::Internal, "formatting would change what this text says, so it is left as it is")
        .help("please report it, with the model")
        .fail()
}

struct SourceLine<'a> {
    tokens: Vec<Token<'a>>,
    comment: Option<&'a str>,
    ending: &'static str,
}

impl SourceLine<'_> {
    fn is_blank(&self) -> bool {
        self.tokens.is_empty() && self.comment.is_none()
    }
}

/// A last line with no ending takes that of the line above.
fn lines(text: &str) -> Vec<SourceLine<'_>> {
    let mut lines = Vec::new();
    let mut start = 0;
    let mut ending = "\n";
    for raw_line in text.split_inclusive('\n') {
        let end = start + raw_line.trim_end_matches('\n').len();
        ending = ["\r\n", "\n"].into_iter().find(|ending| raw_line.ends_with(ending)).unwrap_or(ending);
        let tokens: Vec<Token> = tokens(text, start..end).collect();
        let rest = &text[tokens.last().map_or(start, |last| last.end)..end];
        let comment = rest.find(['#', '＃']).map(|hash| rest[hash..].trim_end());
        lines.push(SourceLine { tokens, comment, ending });
        start += raw_line.len();
    }
    lines
}

/// The tokens and the comment of each line that has any.
fn words<'a>(lines: &[SourceLine<'a>]) -> impl Iterator<Item = Vec<&'a str>> {
    let written = lines.iter().filter(|line| !line.is_blank());
    written.map(|line| line.tokens.iter().map(|token| token.text).chain(line.comment).collect())
}

/// All that the grammar finds in a statement, each pair before its children.
fn pairs<'a>(piece: &'a Piece) -> Fallible<Vec<Pair<'a>>> {
    let statement = read(Rule::whole_statement, piece, piece.all())?;
    Ok(std::iter::once(statement.clone()).chain(statement.into_inner().flatten()).collect())
}

/// A pair without its place. A run of these, in the order of [`pairs`], fixes a tree.
#[derive(PartialEq)]
enum FlatNode {
    Leaf(Rule, String),
    Parent(Rule, usize),
}

impl FlatNode {
    fn of(pair: &Pair) -> FlatNode {
        match pair.clone().into_inner().len() {
            0 => FlatNode::Leaf(pair.as_rule(), pair.as_str().to_owned()),
            children => FlatNode::Parent(pair.as_rule(), children),
        }
    }
}

fn has_tree(text: &str, tree: Vec<FlatNode>) -> bool {
    let mut wanted = tree.into_iter();
    let agrees = pieces(FileId::default(), text).iter().all(|piece| {
        pairs(piece).is_ok_and(|pairs| pairs.iter().all(|pair| wanted.next() == Some(FlatNode::of(pair))))
    });
    agrees && wanted.next().is_none()
}
