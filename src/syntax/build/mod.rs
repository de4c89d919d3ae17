//! From the grammar's pairs to the syntax tree, with a [`StatementKind::Broken`] for each statement that fails.

mod declaration;
mod expression;
mod literal;
mod statement;

use std::ops::Range;

use super::ast::{Name, Statement, StatementKind};
use super::grammar::{Children, Pair, Rule, is_a, read};
use super::piece::Piece;
use super::token::{Kind, Token, tokens};
use super::{MAX_NESTING, explain, too_deep};
use crate::diagnostic::{Diagnostic, Fallible, Span};

pub struct AstBuilder<'a> {
    piece: &'a Piece<'a>,
    errors: &'a mut Vec<Diagnostic>,
    /// How many unary operators, `^` and `if` enclose what is being built.
    nesting: usize,
    /// The height of the tallest operand of the expression being built.
    height: usize,
}

impl<'a> AstBuilder<'a> {
    pub fn new(piece: &'a Piece<'a>, errors: &'a mut Vec<Diagnostic>) -> Self {
        AstBuilder { piece, errors, nesting: 0, height: 0 }
    }

    pub fn add_top_level(&mut self, statements: &mut Vec<Statement>) {
        let kind = read(Rule::whole_statement, self.piece, self.piece.all()).and_then(|pair| self.statement(pair));
        self.add(statements, self.piece.all(), kind);
    }

    fn block(&mut self, block: Pair) -> Vec<Statement> {
        let mut statements = Vec::new();
        let errors_before = self.errors.len();
        for pair in block.clone().into_inner() {
            let part = range(&pair);
            match pair.as_rule() {
                Rule::separator | Rule::close_brace => {}
                // A broken last statement may well be what hid the `}`, as an unclosed string does.
                Rule::missing_closer if self.errors.len() > errors_before && ends_broken(&statements) => {}
                Rule::missing_closer => {
                    let start = block.as_span().start();
                    self.errors.push(explain::unclosed("{", self.piece.span(start..start + 1), self.piece.span(part)));
                }
                Rule::broken => {
                    let failure = read(Rule::whole_statement, self.piece, part.clone());
                    self.add(&mut statements, part, Err(failure.expect_err("it did not parse in its block")));
                }
                _ => {
                    let kind = self.statement(pair);
                    self.add(&mut statements, part, kind);
                }
            }
        }
        statements
    }

    fn add(&mut self, statements: &mut Vec<Statement>, part: Range<usize>, kind: Fallible<StatementKind>) {
        let span = self.piece.span(part.clone());
        let kind = match kind {
            Ok(kind) => kind,
            Err(error) => {
                let tokens: Vec<Token> = tokens(&self.piece.text, part).collect();
                if !(ends_broken(statements) && is_leftover(&tokens)) {
                    self.errors.push(*error);
                }
                let name = declared_name(&tokens);
                StatementKind::Broken(
                    name.map(|name| Name { text: name.text.into(), span: self.piece.span(name.range()) }),
                )
            }
        };
        statements.push(Statement { kind, doc: documentation(&self.piece.source[..span.start as usize]), span });
    }

    fn span(&self, pair: &Pair) -> Span {
        self.piece.span(range(pair))
    }

    fn name(&self, pair: Pair) -> Name {
        Name { text: pair.as_str().to_owned(), span: self.span(&pair) }
    }

    fn names(&self, parent: &Pair, rule: Rule) -> Vec<Name> {
        parent.all(rule).map(|name| self.name(name)).collect()
    }

    /// Builds the child with this rule, if there is one.
    fn optional<T>(&mut self, parent: &Pair, rule: Rule, build: Build<'a, T>) -> Fallible<Option<T>> {
        parent.find(rule).map(|child| build(self, child)).transpose()
    }

    /// Builds every child with this rule.
    fn each<T>(&mut self, parent: &Pair, rule: Rule, build: Build<'a, T>) -> Fallible<Vec<T>> {
        parent.all(rule).map(|child| build(self, child)).collect()
    }

    /// Builds what nests with no bracket for the layout to count.
    fn nested<T>(&mut self, span: Span, build: impl FnOnce(&mut Self) -> Fallible<T>) -> Fallible<T> {
        if self.nesting == MAX_NESTING {
            return too_deep(span).fail();
        }
        self.nesting += 1;
        let built = build(self);
        self.nesting -= 1;
        built
    }
}

type Build<'a, T> = fn(&mut AstBuilder<'a>, Pair) -> Fallible<T>;

fn range(pair: &Pair) -> Range<usize> {
    pair.as_span().start()..pair.as_span().end()
}

fn ends_broken(statements: &[Statement]) -> bool {
    statements.last().is_some_and(|last| matches!(last.kind, StatementKind::Broken(_)))
}

/// Whether a line looks like the rest of the statement above it.
fn is_leftover(tokens: &[Token]) -> bool {
    tokens.first().is_some_and(|first| {
        matches!(first.kind, Kind::Operator | Kind::Open | Kind::Close | Kind::Number)
            || matches!(first.text, "and" | "or")
    })
}

/// The name that a broken statement seems to declare. That of a report is left out, as nothing can refer to it.
fn declared_name<'t>(tokens: &[Token<'t>]) -> Option<Token<'t>> {
    let [first, name, rest @ ..] = tokens else { return None };
    let declares = match first.text {
        "use" | "needs" | "network" | "assert" | "minimize" | "maximize" | "minimise" | "maximise" | "min" | "max"
        | "subject" | "report" | "solve" | "decide" | "ignore" | "horizon" | "extend" | "draw" => false,
        "require" | "limit" | "prefer" => {
            let after_index = rest.iter().position(|token| token.text == "]").map_or(0, |close| close + 1);
            let heading_end = if rest.first().is_some_and(|token| token.text == "[") { after_index } else { 0 };
            rest.get(heading_end).is_some_and(|token| matches!(token.text, ":" | "once"))
        }
        _ => is_a(Rule::name, first.text),
    };
    (declares && is_a(Rule::name, name.text)).then_some(*name)
}

/// The last run of `##` lines in the comments with which `before` ends.
fn documentation(before: &str) -> Option<String> {
    let is_blank = |character: char| character.is_whitespace() || character == '\u{FEFF}';
    let above = before.trim_end_matches(|character| character != '\n' && is_blank(character)).strip_suffix('\n')?;
    let mut lines: Vec<&str> = above
        .rsplit('\n')
        .map(|line| line.trim_matches(is_blank))
        .take_while(|line| line.is_empty() || line.starts_with(['#', '＃']))
        .map(|line| line.strip_prefix("##").or_else(|| line.strip_prefix("＃＃")).filter(|text| !text.starts_with('#')))
        .skip_while(Option::is_none)
        .map_while(|text| text.map(|text| text.strip_prefix(' ').unwrap_or(text)))
        .collect();
    lines.reverse();
    (!lines.is_empty()).then(|| lines.join("\n"))
}
