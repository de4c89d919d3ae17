//! The parser generated from `grammar/grid.pest`, and ways to walk what it gives.

use std::ops::Range;

use pest::Parser;
use pest::error::{ErrorVariant, InputLocation};

use super::explain::explain;
use super::piece::Piece;
use super::too_deep;
use crate::diagnostic::Fallible;

#[derive(pest_derive::Parser)]
#[grammar = "grammar/grid.pest"]
struct Grammar;

pub type Pair<'a> = pest::iterators::Pair<'a, Rule>;

/// Parses a part of a piece. The pair's offsets count from the start of that part.
pub fn read<'a>(rule: Rule, piece: &'a Piece, part: Range<usize>) -> Fallible<Pair<'a>> {
    if let Some(bracket) = piece.too_deep {
        return too_deep(bracket).fail();
    }
    let error = match Grammar::parse(rule, &piece.text[part.clone()]) {
        Ok(mut pairs) => return Ok(pairs.next().expect("a whole text has one pair before its end")),
        Err(error) => error,
    };
    let (InputLocation::Pos(offset) | InputLocation::Span((offset, _))) = error.location;
    match error.variant {
        ErrorVariant::ParsingError { positives, .. } => {
            explain(piece, part.clone(), part.start + offset, rule, &positives).fail()
        }
        // pest stops short of the end of the stack, which only `if` within `if` can bring it to.
        ErrorVariant::CustomError { .. } => too_deep(piece.span(part)).fail(),
    }
}

/// Whether a word is in one of the grammar's classes of words.
pub fn is_a(class: Rule, word: &str) -> bool {
    Grammar::parse(class, word).is_ok()
}

/// Finds the children of a pair by their rule, which passes over keywords and punctuation.
pub trait Children<'a> {
    fn all(&self, rule: Rule) -> impl Iterator<Item = Pair<'a>>;

    fn find(&self, rule: Rule) -> Option<Pair<'a>> {
        self.all(rule).next()
    }

    fn has(&self, rule: Rule) -> bool {
        self.find(rule).is_some()
    }

    /// A child that the grammar requires.
    fn the(&self, rule: Rule) -> Pair<'a> {
        self.nth(rule, 0)
    }

    fn nth(&self, rule: Rule, position: usize) -> Pair<'a> {
        self.all(rule).nth(position).expect("the grammar requires this child")
    }
}

impl<'a> Children<'a> for Pair<'a> {
    fn all(&self, rule: Rule) -> impl Iterator<Item = Pair<'a>> {
        self.clone().into_inner().filter(move |child| child.as_rule() == rule)
    }
}
