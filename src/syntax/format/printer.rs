//! Indentation, blank lines and the places of comments.

use unicode_width::UnicodeWidthStr;

use super::SourceLine;
use super::marks::Marks;
use crate::syntax::token::{Kind, Token};

const INDENT: usize = 2;
/// Between the longest of a run of lines and their comments.
const COMMENT_GAP: usize = 2;

pub fn print(source: &str, lines: &[SourceLine], marks: &Marks) -> String {
    let mut printer = Printer { source, marks, open: Vec::new(), statement: 0 };
    let mut rows: Vec<(String, &SourceLine)> = Vec::new();
    // Each group is a line of code, with the comments and blank lines above it.
    for group in lines.split_inclusive(|line| !line.tokens.is_empty()) {
        let first = group.last().and_then(|line| line.tokens.first());
        let margin = first.map_or(0, |first| printer.margin(first));
        for (position, line) in group.iter().enumerate() {
            if !line.tokens.is_empty() {
                rows.push((printer.code(&line.tokens, margin), line));
            } else if line.comment.is_some() {
                rows.push((" ".repeat(margin), line));
            } else if is_parting(rows.last().map(|(_, above)| *above), group.get(position + 1)) {
                rows.push((String::new(), line));
            }
        }
    }
    with_comments(&rows)
}

/// Whether a blank line stays: only the last of a run does, and none at the edge of a file or a bracket.
fn is_parting(above: Option<&SourceLine>, below: Option<&SourceLine>) -> bool {
    let is = |token: Option<&Token>, kind| token.is_some_and(|token| token.kind == kind);
    above.is_some_and(|above| !is(above.tokens.last(), Kind::Open))
        && below.is_some_and(|below| !below.is_blank() && !is(below.tokens.first(), Kind::Close))
}

/// Comments that end neighbouring lines stand in one column.
fn with_comments(rows: &[(String, &SourceLine)]) -> String {
    let has_both = |line: &SourceLine| line.comment.is_some() && !line.tokens.is_empty();
    let mut text = String::new();
    for run in rows.chunk_by(|(_, above), (_, below)| has_both(above) && has_both(below)) {
        let widest = run.iter().map(|(code, _)| code.width()).max().unwrap_or(0);
        for (code, line) in run {
            let gap = if has_both(line) { widest - code.width() + COMMENT_GAP } else { 0 };
            text.extend([code.as_str(), &" ".repeat(gap), line.comment.unwrap_or_default(), line.ending]);
        }
    }
    text
}

/// An open bracket, and the indentation that it gives.
struct IndentScope {
    inside: usize,
    closer: usize,
    /// Whether it holds statements or fields, and not the rest of an expression.
    holds_lines: bool,
    /// That of the statement that it is in.
    statement: usize,
}

struct Printer<'a> {
    source: &'a str,
    marks: &'a Marks,
    open: Vec<IndentScope>,
    /// The indentation of the line on which the statement in hand began.
    statement: usize,
}

impl Printer<'_> {
    /// The indentation of a line that starts with this token. For a closer, it is that of the comments above it.
    fn margin(&self, first: &Token) -> usize {
        let is_start = self.marks.is_start(first);
        match self.open.last() {
            Some(bracket) if is_start || first.kind == Kind::Close || !bracket.holds_lines => bracket.inside,
            None if is_start => 0,
            _ => self.statement + INDENT,
        }
    }

    fn code(&mut self, tokens: &[Token], margin: usize) -> String {
        let closed = self.open.last().filter(|_| tokens[0].kind == Kind::Close);
        let indent = closed.map_or(margin, |bracket| bracket.closer);
        let mut code = " ".repeat(indent);
        let mut column = indent;
        for (position, token) in tokens.iter().enumerate() {
            let left = tokens[..position].last();
            let gap = if left.is_some_and(|left| !self.marks.touch(left, token)) { " " } else { "" };
            let spelling = &self.source[token.range()];
            code.extend([gap, spelling]);
            column += gap.len() + spelling.width();
            if self.marks.is_start(token) {
                self.statement = indent;
            }
            if token.kind == Kind::Open {
                let first_item = (position + 1 < tokens.len()).then_some(column);
                self.open_bracket(token, left, indent, first_item);
            } else if let Some(bracket) = self.open.pop_if(|_| token.kind == Kind::Close) {
                self.statement = bracket.statement;
            }
        }
        code
    }

    /// The rows of a list line up under its first item, if that is on the line of its bracket.
    fn open_bracket(&mut self, token: &Token, left: Option<&Token>, indent: usize, first_item: Option<usize>) {
        let is_collection = self.marks.opens_collection(token);
        let holds_lines = token.text == "{" && !is_collection;
        let ends_heading = holds_lines && left.is_none_or(|left| left.text != "where");
        let closer = if ends_heading { self.statement } else { indent };
        let inside = first_item.filter(|_| is_collection).unwrap_or(closer + INDENT);
        self.open.push(IndentScope { inside, closer, holds_lines, statement: self.statement });
    }
}
