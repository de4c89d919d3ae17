//! Matrices, strings and cell arrays as they are written.
//!
//! Nearly all of a case is rows of plain numbers. These go straight from the bytes into a matrix, with no token or
//! tree node for each; any other row takes the general way through the expression parser.

use std::rc::Rc;

use super::ast::{Expr, ExprKind};
use super::cannot_evaluate;
use super::lexer::Token;
use super::matrix::Matrix;
use super::parser::Parser;
use crate::diagnostic::{Fallible, Span};

/// An integer of up to 15 digits is exact, as these are, so their quotient is correctly rounded (Clinger, 1990).
const POWERS_OF_TEN: [f64; 16] = [1e0, 1e1, 1e2, 1e3, 1e4, 1e5, 1e6, 1e7, 1e8, 1e9, 1e10, 1e11, 1e12, 1e13, 1e14, 1e15];

impl<'a> Parser<'a> {
    pub fn matrix(&mut self) -> Fallible<ExprKind<'a>> {
        let open = self.span();
        self.advance();
        let mut parts = Vec::new();
        loop {
            self.skip_row_ends();
            match self.token {
                Token::CloseBracket => break,
                Token::EndOfFile => return Err(cannot_evaluate("this `[` is never closed", open)),
                _ => parts.push(self.plain_rows().map_or_else(|| self.row(), Ok)?),
            }
        }
        self.advance();
        Ok(ExprKind::Above(parts))
    }

    fn skip_row_ends(&mut self) {
        while self.eat(Token::Newline) || self.eat(Token::Semicolon) {}
    }

    /// As many rows of plain numbers as follow with one width.
    fn plain_rows(&mut self) -> Option<Expr<'a>> {
        let mut block = Matrix::default();
        while let Some(length) = scan_row(self.rest(), &mut block.cells) {
            let width = block.cells.len() - block.rows * block.columns;
            if block.rows > 0 && width != block.columns {
                break;
            }
            let start = self.span();
            block.spans.push(Span { end: start.start + length as u32, ..start });
            let ending = self.rest()[length..].bytes().take_while(|byte| matches!(byte, b';' | b'\r' | b'\n')).count();
            self.skip(length + ending);
            block.rows += 1;
            block.columns = width;
            self.skip_row_ends();
        }
        block.cells.truncate(block.rows * block.columns);
        Some(Expr { span: *block.spans.first()?, kind: ExprKind::Constant(Rc::new(block)) })
    }

    fn row(&mut self) -> Fallible<Expr<'a>> {
        let start = self.span();
        let mut elements = Vec::new();
        let at_end =
            |token| matches!(token, Token::Newline | Token::Semicolon | Token::CloseBracket | Token::EndOfFile);
        while !at_end(self.token) {
            elements.push(self.expression()?);
            if !(self.eat(Token::Comma) || self.space_before() || at_end(self.token)) {
                return self.expected("a space or a comma");
            }
        }
        Ok(Expr { kind: ExprKind::Beside(elements), span: self.since(start) })
    }

    /// The text between the quotes. A doubled quote does not end it.
    pub fn string(&mut self) -> Fallible<&'a str> {
        let (quote, rest) = self.rest().split_at(1);
        let mut end = 0;
        loop {
            end += rest[end..].find(|c| c == '\n' || quote.starts_with(c)).unwrap_or(rest.len() - end);
            match rest[end..].strip_prefix(quote) {
                None => return Err(cannot_evaluate("this string is never closed", self.span())),
                Some(after) if after.starts_with(quote) => end += 2,
                Some(_) => break,
            }
        }
        self.skip(end + 2);
        Ok(&rest[..end])
    }

    pub fn cell_array(&mut self) -> Fallible<&'a str> {
        let open = self.span();
        let text = self.rest();
        let mut depth = 0;
        loop {
            match self.token {
                Token::Quote | Token::DoubleQuote => {
                    self.string()?;
                    continue;
                }
                Token::EndOfFile | Token::Assign => return Err(cannot_evaluate("this `{` is never closed", open)),
                Token::OpenBrace => depth += 1,
                Token::CloseBrace => depth -= 1,
                _ => {}
            }
            self.advance();
            if depth == 0 {
                return Ok(&text[..self.since(open).range().len()]);
            }
        }
    }
}

/// Appends a row of plain numbers to `cells` and gives its length in bytes. For any other row, `cells` may gain some.
fn scan_row(text: &str, cells: &mut Vec<f64>) -> Option<usize> {
    let byte = |at: usize| text.as_bytes().get(at).copied();
    let mut at = 0;
    loop {
        // Half of a large case is one digit and a separator.
        while let [digit @ b'0'..=b'9', b'\t' | b' ', b'0'..=b'9' | b'-', ..] = text.as_bytes()[at..] {
            cells.push(f64::from(digit - b'0'));
            at += 2;
        }
        let (value, end) = scan_number(text, at)?;
        cells.push(value);
        let taken = end + usize::from(byte(end) == Some(b','));
        at = taken;
        while matches!(byte(at), Some(b' ' | b'\t' | b'\r')) {
            at += 1;
        }
        match byte(at)? {
            b';' | b'\n' | b'%' | b']' => return Some(taken),
            _ if at == end => return None,
            _ => {}
        }
    }
}

/// The number at `start`, and where it ends.
fn scan_number(text: &str, start: usize) -> Option<(f64, usize)> {
    let byte = |at: usize| text.as_bytes().get(at).copied().unwrap_or(0);
    let mut mantissa = 0_i64;
    let mut digits_from = |mut at: usize| {
        while byte(at).is_ascii_digit() {
            mantissa = mantissa.wrapping_mul(10).wrapping_add(i64::from(byte(at) - b'0'));
            at += 1;
        }
        at
    };
    let negative = byte(start) == b'-';
    let first = start + usize::from(negative);
    let point = digits_from(first);
    let mut end = if byte(point) == b'.' { digits_from(point + 1) } else { point };
    let decimals = (end - point).saturating_sub(1);
    if (1..POWERS_OF_TEN.len()).contains(&(point - first + decimals)) && !matches!(byte(end), b'e' | b'E') {
        let magnitude = mantissa as f64 / POWERS_OF_TEN[decimals];
        return Some((if negative { -magnitude } else { magnitude }, end));
    }
    while byte(end).is_ascii_digit() || matches!(byte(end), b'e' | b'E' | b'+' | b'-') {
        end += 1;
    }
    Some((text[start..end].parse().ok()?, end))
}
