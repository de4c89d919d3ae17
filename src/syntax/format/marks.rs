//! What the grammar knows of tokens that look alike: a sign or a difference, a list or a subscript, a unit or a
//! quotient.

use std::ops::Range;

use rustc_hash::FxHashSet;

use crate::syntax::grammar::{Children, Pair, Rule};
use crate::syntax::piece::Piece;
use crate::syntax::token::{Token, tokens};

/// Offsets in the file.
#[derive(Default)]
pub struct Marks {
    /// One edge or the other of each gap that has no space.
    tight: FxHashSet<usize>,
    /// Where a statement, a field, a condition of `where` or the `else` of a block starts.
    starts: FxHashSet<usize>,
    /// Where a list or a set opens.
    collections: FxHashSet<usize>,
}

impl Marks {
    pub fn is_start(&self, token: &Token) -> bool {
        self.starts.contains(&token.start)
    }

    pub fn opens_collection(&self, token: &Token) -> bool {
        self.collections.contains(&token.start)
    }

    /// Whether two neighbours on a line have no space between them.
    pub fn touch(&self, left: &Token, right: &Token) -> bool {
        match (left.text, right.text) {
            ("(" | "[", _) | (_, ")" | "]" | "," | ";" | ":") | ("{", "}") => true,
            // As in `1. .. .5`.
            _ if left.text.ends_with('.') && right.text.starts_with('.') => false,
            _ => self.tight.contains(&left.end) || self.tight.contains(&right.start),
        }
    }

    /// Adds a top-level statement, whose pairs each come before their children.
    pub fn add(&mut self, piece: &Piece, pairs: &[Pair]) {
        self.starts.insert(place(piece, piece.all()).start);
        let mut previous = Rule::EOI;
        for pair in pairs {
            self.add_gaps(piece, pair, previous);
            self.add_starts(piece, pair);
            previous = pair.as_rule();
        }
    }

    fn add_gaps(&mut self, piece: &Piece, pair: &Pair, previous: Rule) {
        let text = pair.as_str();
        let offset = pair.as_span().start();
        let Range { start, end } = place_of(piece, pair);
        let first = |bytes: usize| place(piece, offset..offset + bytes);
        // A unit takes in what touches it: `2 m ^ 2` is 4 m², and `2 m^2` is 2 m².
        let follows_unit = matches!(previous, Rule::unit_name | Rule::unit_power);
        match pair.as_rule() {
            Rule::arguments | Rule::parameters | Rule::key | Rule::open_paren => self.tight.extend([start]),
            Rule::index if previous == Rule::name => self.tight.extend([start]),
            Rule::subscript if !follows_unit => self.tight.extend([start]),
            Rule::member if follows_unit || previous == Rule::number => self.tight.extend([first(1).end]),
            Rule::member => self.tight.extend([start, first(1).end]),
            Rule::unary if text != "not" => self.tight.extend([end]),
            Rule::operator if text == ".." || (text == "^" && !follows_unit) => self.tight.extend([start, end]),
            Rule::suffix => {
                self.join(piece, start..end);
                let is_symbol = text.starts_with('%') || text == "°";
                if is_symbol && previous == Rule::number {
                    self.tight.insert(start);
                }
            }
            Rule::list => self.collections.extend([start]),
            Rule::set_literal => {
                self.collections.insert(start);
                self.tight.extend([first(1).end, place_of(piece, &pair.the(Rule::close_brace)).start]);
            }
            Rule::at_least | Rule::at_most => self.join(piece, first(2)),
            Rule::unit | Rule::path => self.join(piece, start..end),
            _ if text != "not in" && pair.clone().into_inner().is_empty() => self.join(piece, start..end),
            _ => {}
        }
    }

    /// Keeps together what is one thing to the grammar, but may be several tokens.
    fn join(&mut self, piece: &Piece, part: Range<usize>) {
        self.tight.extend(tokens(piece.source, part).skip(1).map(|token| token.start));
    }

    fn add_starts(&mut self, piece: &Piece, parent: &Pair) {
        let is_start = |child: &Pair| match (parent.as_rule(), child.as_rule()) {
            (Rule::block, rule) => !matches!(rule, Rule::separator | Rule::close_brace),
            (Rule::fields, Rule::field) | (Rule::conditions, Rule::item) | (Rule::if_block, Rule::kw_else) => true,
            _ => false,
        };
        self.starts.extend(parent.clone().into_inner().filter(is_start).map(|child| place_of(piece, &child).start));
    }
}

fn place(piece: &Piece, part: Range<usize>) -> Range<usize> {
    piece.span(part).range()
}

fn place_of(piece: &Piece, pair: &Pair) -> Range<usize> {
    place(piece, pair.as_span().start()..pair.as_span().end())
}
