//! One top-level statement as the grammar reads it, with the way back to its place in the file.

use std::ops::Range;

use super::token::{Kind, Token, unquoted};
use crate::diagnostic::{FileId, Span};

/// Stands where a bracket should have been closed. The grammar knows it as `missing_closer`.
pub const MISSING_CLOSER: &str = "\0";

/// Stands for a string that runs to the end of its line.
pub const UNCLOSED_TEXT: &str = "\u{1}";

pub struct Piece<'a> {
    /// The whole file.
    pub source: &'a str,
    pub text: String,
    /// The first bracket that is nested too deeply, if any is.
    pub too_deep: Option<Span>,
    file: FileId,
    /// An offset in `text` and the same place in the file, wherever the two fall out of step.
    anchors: Vec<(usize, usize)>,
    /// Where in the file the last token ended.
    end: usize,
}

impl<'a> Piece<'a> {
    pub fn new(file: FileId, source: &'a str) -> Self {
        Piece { source, text: String::new(), too_deep: None, file, anchors: vec![(0, 0)], end: 0 }
    }

    pub fn all(&self) -> Range<usize> {
        0..self.text.len()
    }

    /// The place in the file of a part of the text, less any space at its end.
    pub fn span(&self, part: Range<usize>) -> Span {
        let end = part.start + self.text[part.clone()].trim_end_matches([' ', '\n']).len();
        Span::new(self.file, self.place(part.start)..self.place(end))
    }

    fn place(&self, offset: usize) -> usize {
        let (anchor, place) = self.anchors[self.anchors.partition_point(|&(anchor, _)| anchor <= offset) - 1];
        // An error can point into the ASCII spelling of a symbol that is one character in the file.
        self.source.floor_char_boundary(place + (offset - anchor))
    }

    pub fn push(&mut self, token: &Token) {
        if token.start > self.end && !self.text.is_empty() && !self.text.ends_with('\n') {
            self.text.push(' ');
        }
        self.reach(token.start);
        match token.kind {
            Kind::Text => {
                self.text.push('"');
                self.text.push_str(unquoted(token.text));
                self.text.push('"');
            }
            Kind::UnclosedText => self.text.push_str(UNCLOSED_TEXT),
            Kind::ForeignComment => self.text.push_str("//"),
            Kind::Other if [MISSING_CLOSER, UNCLOSED_TEXT].contains(&token.text) => self.text.push('\u{FFFD}'),
            _ => self.text.push_str(token.text),
        }
        self.reach(token.end);
    }

    /// Adds text that takes no room in the file.
    pub fn insert(&mut self, mark: &str) {
        self.text.push_str(mark);
        self.reach(self.end);
    }

    /// Records that the end of the text is at `place` in the file.
    fn reach(&mut self, place: usize) {
        let in_step = self.anchors.last().is_some_and(|&(anchor, known)| known + (self.text.len() - anchor) == place);
        if !in_step {
            self.anchors.push((self.text.len(), place));
        }
        self.end = place;
    }
}
