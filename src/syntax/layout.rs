//! Where statements end: joins continued lines, pairs brackets and cuts a file into its top-level statements.
//!
//! A bracket that is never closed must not swallow the file. So a file that has any is laid out a second time, in
//! which those brackets end where the indentation says that they should have.

use std::ops::Range;

use rustc_hash::FxHashSet;

use super::MAX_NESTING;
use super::grammar::{Rule, is_a};
use super::piece::{MISSING_CLOSER, Piece};
use super::token::{Kind, Token, tokens};
use crate::diagnostic::{FileId, Span};

pub fn pieces(file: FileId, source: &str) -> Vec<Piece<'_>> {
    let split = |suspects| StatementSplitter::new(file, source, suspects).run(0..source.len(), &mut |_| None);
    let trusting = split(FxHashSet::default());
    if trusting.unclosed.is_empty() { trusting.pieces } else { split(trusting.unclosed).pieces }
}

/// The pieces of a part of a file, unless a bracket is left open. At each line where a top-level statement may start,
/// `take` may read some whole lines itself, and then gives their end.
pub fn pieces_in<'a>(
    file: FileId,
    source: &'a str,
    part: Range<usize>,
    take: &mut TakeLines,
) -> Option<Vec<Piece<'a>>> {
    let splitter = StatementSplitter::new(file, source, FxHashSet::default()).run(part, take);
    splitter.unclosed.is_empty().then_some(splitter.pieces)
}

type TakeLines<'t> = dyn FnMut(usize) -> Option<usize> + 't;

#[derive(Clone, Copy)]
struct OpenBracket {
    start: usize,
    is_brace: bool,
    /// Whether a line end inside it parts statements or fields.
    holds_lines: bool,
    /// The indentation of the statement that it is in.
    indent: usize,
}

struct StatementSplitter<'a> {
    file: FileId,
    source: &'a str,
    pieces: Vec<Piece<'a>>,
    piece: Piece<'a>,
    open: Vec<OpenBracket>,
    /// The indentation of the statement being read.
    indent: usize,
    last: Option<Token<'a>>,
    /// Whether the last token needs something after it.
    wants_more: bool,
    /// Where the brackets start that an earlier run found unclosed, and those that this run does.
    suspects: FxHashSet<usize>,
    unclosed: FxHashSet<usize>,
    /// How many `}` the open braces are known to lack. An inner brace that lacks one takes its parent's, so the
    /// suspect need not be the culprit.
    braces_owed: usize,
}

impl<'a> StatementSplitter<'a> {
    fn new(file: FileId, source: &'a str, suspects: FxHashSet<usize>) -> Self {
        StatementSplitter {
            file,
            source,
            pieces: Vec::new(),
            piece: Piece::new(file, source),
            open: Vec::new(),
            indent: 0,
            last: None,
            wants_more: false,
            suspects,
            unclosed: FxHashSet::default(),
            braces_owed: 0,
        }
    }

    fn run(mut self, part: Range<usize>, take: &mut TakeLines) -> Self {
        let mut line = Vec::new();
        let mut line_start = part.start;
        while line_start < part.end {
            if let Some(end) = (self.open.is_empty() && !self.wants_more).then(|| take(line_start)).flatten() {
                self.end_statement();
                line_start = end;
                continue;
            }
            let end = self.source[line_start..part.end].find('\n').map_or(part.end, |at| line_start + at);
            line.clear();
            line.extend(tokens(self.source, line_start..end));
            self.add_line(&line, line_start);
            line_start = end + 1;
        }
        self.abandon_while(|_, _| true);
        self.end_statement();
        self
    }

    fn add_line(&mut self, line: &[Token<'a>], line_start: usize) {
        let Some(first) = line.first() else { return };
        let indent = self.source[line_start..first.start].trim_start_matches('\u{FEFF}').chars().count();
        self.abandon_while(|layout, bracket| layout.ends_before(bracket, line, indent));
        if !self.goes_on(line) {
            self.end_statement();
            self.indent = indent;
        }
        for token in line {
            self.add(token);
        }
    }

    /// Whether an open bracket should have been closed before this line.
    fn ends_before(&self, bracket: OpenBracket, line: &[Token], indent: usize) -> bool {
        let is_suspect = if bracket.is_brace { self.braces_owed > 0 } else { self.suspects.contains(&bracket.start) };
        let is_outside = match line[0].kind {
            Kind::Word => indent <= bracket.indent,
            Kind::Close => indent < bracket.indent,
            _ => false,
        };
        (is_suspect && is_outside) || (!bracket.holds_lines && must_start_statement(line))
    }

    fn goes_on(&self, line: &[Token]) -> bool {
        match self.open.last() {
            Some(bracket) if !bracket.holds_lines || line[0].text == "}" => true,
            _ if self.last.is_none() => false,
            _ => continues_statement(line) || (self.wants_more && !must_start_statement(line)),
        }
    }

    fn end_statement(&mut self) {
        if self.open.is_empty() {
            if !self.piece.text.is_empty() {
                self.pieces.push(std::mem::replace(&mut self.piece, Piece::new(self.file, self.source)));
            }
        } else if self.last.is_some_and(|last| last.kind != Kind::Open) {
            self.piece.insert("\n");
        }
        self.last = None;
        self.wants_more = false;
    }

    fn add(&mut self, token: &Token<'a>) {
        match token.kind {
            Kind::Semicolon if self.open.is_empty() => return self.end_statement(),
            Kind::Open => self.open_bracket(token),
            Kind::Close => self.close_bracket(token),
            _ => {}
        }
        self.piece.push(token);
        let is_field = self.last.is_some_and(|last| last.text == ".");
        let is_operator_word = matches!(token.text, "and" | "or" | "not" | "in" | "if" | "then" | "else");
        self.wants_more = token.kind == Kind::Operator || (is_operator_word && !is_field);
        self.last = Some(*token);
    }

    fn open_bracket(&mut self, token: &Token) {
        let is_brace = token.text == "{";
        let in_expression = self.open.last().is_some_and(|outer| !outer.holds_lines)
            || (self.wants_more && self.last.is_some_and(|last| last.text != "else"));
        self.open.push(OpenBracket {
            start: token.start,
            is_brace,
            holds_lines: is_brace && !in_expression,
            indent: self.indent,
        });
        if is_brace && self.suspects.contains(&token.start) {
            self.braces_owed += 1;
        }
        if self.open.len() > MAX_NESTING {
            self.piece.too_deep.get_or_insert(Span::new(self.file, token.range()));
        }
    }

    /// `)` and `]` close each other's openers, and the grammar reports the mismatch. Neither closes a brace.
    fn close_bracket(&mut self, token: &Token) {
        let is_brace = token.text == "}";
        if is_brace {
            self.abandon_while(|_, bracket| !bracket.is_brace);
        }
        if let Some(bracket) = self.open.pop_if(|bracket| bracket.is_brace == is_brace) {
            self.indent = bracket.indent;
        }
    }

    fn abandon_while(&mut self, is_lost: impl Fn(&Self, OpenBracket) -> bool) {
        while let Some(bracket) = self.open.last().copied().filter(|&bracket| is_lost(self, bracket)) {
            self.open.pop();
            self.unclosed.insert(bracket.start);
            self.braces_owed = self.braces_owed.saturating_sub(usize::from(bracket.is_brace));
            self.piece.insert(MISSING_CLOSER);
            self.last =
                Some(Token { kind: Kind::Close, text: MISSING_CLOSER, start: bracket.start, end: bracket.start });
            self.wants_more = false;
        }
    }
}

/// Whether a line starts with a word that carries on the statement above, and is not using that word as a name.
fn continues_statement(line: &[Token]) -> bool {
    let second = line.get(1);
    match line[0].text {
        "~" => true,
        "then" | "else" => second.is_none_or(|second| second.text != ":"),
        "with" | "within" => second.is_some_and(|second| second.kind == Kind::Word),
        "where" => second.is_some_and(|second| second.text == "{"),
        "help" => second.is_some_and(|second| matches!(second.kind, Kind::Text | Kind::UnclosedText)),
        _ => false,
    }
}

/// Whether a line starts as no part of an expression can: `param x`, `bus north`, `use "a.grid"`. Such a line is kept
/// from a half-written one above it.
fn must_start_statement(line: &[Token]) -> bool {
    let [first, second, rest @ ..] = line else { return false };
    let is_declared = rest.first().is_some_and(|third| matches!(third.text, ":" | "="));
    let is_odd_pair = || match second.kind {
        Kind::Word => is_declared || !is_a(Rule::follower, second.text),
        Kind::Number => true,
        Kind::Text => matches!(first.text, "use" | "network"),
        _ => false,
    };
    first.kind == Kind::Word && first.text != "inf" && is_odd_pair() && !is_a(Rule::follower, first.text)
}
