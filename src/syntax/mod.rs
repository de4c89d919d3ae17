//! Text to a tree with spans.
//!
//! `layout` cuts a file into its top-level statements, the grammar parses each, and `build` makes the tree. Where a
//! statement does not parse, `explain` says why and the others are read all the same.

pub mod ast;
mod build;
mod explain;
mod format;
mod grammar;
mod highlight;
mod layout;
mod piece;
mod table;
#[cfg(test)]
mod tests;
mod token;
mod typo_hints;
mod visit;

pub use format::format;
pub use highlight::highlight;
pub use token::{Kind as TokenKind, Token, tokens};
pub use visit::{for_each_expression, for_each_statement, for_each_unit_name, for_each_unit_name_in, inner_statements};

use crate::diagnostic::{Code, Diagnostic, Fallible, FileId, Span};
use build::AstBuilder;
use grammar::{Pair, Rule};

/// How deep brackets and blocks may nest, and likewise unary operators, `^` and `if`.
const MAX_NESTING: usize = 200;

/// How many operators may stand above any one operand, as in a flat sum. It bounds the recursion of every later walk.
const MAX_CHAIN: usize = 10_000;

/// A file with this many statements that do not parse is no model, and the rest of it is not read.
const MOST_BROKEN: usize = 1000;

/// The statements of a file and its syntax errors. A statement that does not parse is there as a
/// [`ast::StatementKind::Broken`].
pub fn parse(file: FileId, text: &str) -> (Vec<ast::Statement>, Vec<Diagnostic>) {
    let mut statements = Vec::new();
    let mut errors = Vec::new();
    let mut broken = 0;
    for piece in layout::pieces(file, text) {
        if broken == MOST_BROKEN {
            let message = format!("reading stops here, after {MOST_BROKEN} statements that do not parse");
            let error = Diagnostic::error(Code::TooLarge, message).at(piece.span(piece.all()));
            errors.push(error.help("is this a `.grid` file? A table is read with `csv(…)`"));
            break;
        }
        AstBuilder::new(&piece, &mut errors).add_top_level(&mut statements);
        broken += usize::from(statements.last().is_some_and(|last| matches!(last.kind, ast::StatementKind::Broken(_))));
    }
    (statements, errors)
}

/// The same, with each long run of literal instances as an [`ast::StatementKind::Table`]. There are no statements if
/// the file has an error, which [`parse`] then gives.
pub fn parse_with_tables(file: FileId, text: &str) -> Option<Vec<ast::Statement>> {
    let build = |pieces: Vec<piece::Piece>, statements: &mut Vec<ast::Statement>| {
        let mut errors = Vec::new();
        pieces.iter().try_for_each(|piece| {
            AstBuilder::new(piece, &mut errors).add_top_level(statements);
            errors.is_empty().then_some(())
        })
    };
    let example = |span: Span| {
        let mut statements = Vec::new();
        build(layout::pieces_in(file, text, span.range(), &mut |_| None)?, &mut statements)?;
        statements.pop().filter(|statement| matches!(statement.kind, ast::StatementKind::Instance(_)))
    };
    let mut statements = Vec::new();
    let mut tried = 0;
    let pieces = layout::pieces_in(file, text, 0..text.len(), &mut |start| {
        let (end, table) = (start >= tried).then(|| table::read(file, text, start, example))?;
        tried = end;
        let table = Box::new(table?);
        let span = table.spans[0].to(*table.spans.last()?);
        statements.push(ast::Statement { kind: ast::StatementKind::Table(table), doc: None, span });
        Some(end)
    });
    build(pieces?, &mut statements)?;
    statements.sort_by_key(|statement| statement.span);
    Some(statements)
}

/// A text that is one expression and nothing else.
pub fn parse_expression(file: FileId, text: &str) -> Fallible<ast::Expr> {
    parse_whole(file, text, Rule::whole_expression, |builder, pair| builder.expression(pair))
}

/// A text that is one unit and nothing else.
pub fn parse_unit(file: FileId, text: &str) -> Fallible<ast::Unit> {
    parse_whole(file, text, Rule::whole_unit, |builder, pair| builder.unit(pair))
}

fn parse_whole<T>(
    file: FileId,
    text: &str,
    rule: Rule,
    build: fn(&mut AstBuilder, Pair) -> Fallible<T>,
) -> Fallible<T> {
    let mut pieces = layout::pieces(file, text).into_iter();
    let piece = pieces.next().unwrap_or_else(|| piece::Piece::new(file, text));
    let built = build(&mut AstBuilder::new(&piece, &mut Vec::new()), grammar::read(rule, &piece, piece.all())?)?;
    match pieces.next() {
        Some(extra) => syntax_error(extra.span(extra.all()), "expected the text to end, but it goes on").fail(),
        None => Ok(built),
    }
}

fn syntax_error(span: Span, message: impl Into<String>) -> Diagnostic {
    Diagnostic::error(Code::Syntax, message).at(span)
}

fn too_deep(span: Span) -> Diagnostic {
    Diagnostic::error(Code::TooLarge, format!("this is nested more than {MAX_NESTING} levels deep"))
        .at(span)
        .help("name the inner parts with `let`")
}
