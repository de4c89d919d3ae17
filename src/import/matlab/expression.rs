//! MATLAB's expressions, from the loosest operator to the tightest.

use std::rc::Rc;

use super::ast::{Expr, ExprKind, Operator, Reference};
use super::lexer::Token;
use super::matrix::Matrix;
use super::parser::Parser;
use crate::diagnostic::Fallible;
use Operator::*;

/// The operators that bind more loosely than `:`, by level.
const LOGICAL: &[&[Operator]] =
    &[&[OrElse], &[AndThen], &[Or], &[And], &[Equal, Unequal, Less, AtMost, Greater, AtLeast]];
/// Those between `:` and a sign.
const ARITHMETIC: &[&[Operator]] = &[&[Plus, Minus], &[Times, Divide, MatrixTimes, MatrixDivide]];

type Parsed<'a> = Fallible<Expr<'a>>;
type ParseFn<'a> = fn(&mut Parser<'a>) -> Parsed<'a>;

impl<'a> Parser<'a> {
    pub fn expression(&mut self) -> Parsed<'a> {
        self.chain(LOGICAL, Self::range)
    }

    fn chain(&mut self, levels: &[&[Operator]], operand: ParseFn<'a>) -> Parsed<'a> {
        let Some((operators, tighter)) = levels.split_first() else { return operand(self) };
        let first = self.chain(tighter, operand)?;
        self.links(first, operators, |parser| parser.chain(tighter, operand))
    }

    fn links(
        &mut self,
        first: Expr<'a>,
        operators: &[Operator],
        operand: impl Fn(&mut Self) -> Parsed<'a>,
    ) -> Parsed<'a> {
        let mut links = Vec::new();
        while let Token::Operator(operator) = self.token
            && operators.contains(&operator)
            && !(matches!(operator, Plus | Minus) && self.starts_element() && !self.space_after())
        {
            self.advance();
            links.push((operator, operand(self)?));
        }
        let span = self.since(first.span);
        Ok(if links.is_empty() { first } else { Expr { kind: ExprKind::Chain(Box::new(first), links), span } })
    }

    /// `[1 -2]` and `[a (1)]` have two elements each, but `[1 - 2]` and `[a(1)]` have one.
    fn starts_element(&self) -> bool {
        self.in_row && self.space_before()
    }

    fn range(&mut self) -> Parsed<'a> {
        let first = self.chain(ARITHMETIC, Self::factor)?;
        if self.token != Token::Colon {
            return Ok(first);
        }
        let mut parts = vec![first];
        while parts.len() < 3 && self.eat(Token::Colon) {
            parts.push(self.chain(ARITHMETIC, Self::factor)?);
        }
        Ok(Expr { span: self.since(parts[0].span), kind: ExprKind::Range(parts) })
    }

    fn factor(&mut self) -> Parsed<'a> {
        self.signed(Self::power)
    }

    fn signed(&mut self, operand: ParseFn<'a>) -> Parsed<'a> {
        let start = self.span();
        let sign = self.token;
        if !matches!(sign, Token::Operator(Plus | Minus) | Token::Not) {
            return operand(self);
        }
        self.advance();
        let inner = self.nested(self.in_row, |parser| parser.signed(operand))?;
        let kind = match sign {
            Token::Operator(Minus) => ExprKind::Negate(Box::new(inner)),
            Token::Not => ExprKind::Not(Box::new(inner)),
            _ => inner.kind,
        };
        Ok(Expr { kind, span: self.since(start) })
    }

    /// Powers and transposes share a level: `a.^b'` is `(a.^b)'`.
    fn power(&mut self) -> Parsed<'a> {
        let first = self.primary()?;
        let base = self.transposed(first);
        let power = self.links(base, &[Power, MatrixPower], |parser| parser.signed(Self::primary))?;
        Ok(self.transposed(power))
    }

    fn transposed(&mut self, inner: Expr<'a>) -> Expr<'a> {
        if !self.starts_element() && (self.eat(Token::Quote) || self.eat(Token::Transpose)) {
            return Expr { span: self.since(inner.span), kind: ExprKind::Transpose(Box::new(inner)) };
        }
        inner
    }

    fn primary(&mut self) -> Parsed<'a> {
        let start = self.span();
        let kind = match self.token {
            Token::Number(value) => self.single(ExprKind::Constant(Rc::new(Matrix::scalar(value)))),
            Token::End => self.single(ExprKind::End),
            Token::Name => ExprKind::Reference(self.reference()?),
            Token::Quote | Token::DoubleQuote => ExprKind::Text(self.string()?),
            Token::OpenBrace => ExprKind::Text(self.cell_array()?),
            Token::OpenBracket => self.nested(true, Self::matrix)?,
            Token::OpenParen => self.nested(false, Self::enclosed)?,
            _ => return self.expected("a value"),
        };
        Ok(Expr { kind, span: self.since(start) })
    }

    fn single(&mut self, kind: ExprKind<'a>) -> ExprKind<'a> {
        self.advance();
        kind
    }

    fn enclosed(&mut self) -> Fallible<ExprKind<'a>> {
        self.advance();
        let inner = self.expression()?;
        self.expect(Token::CloseParen, "`)`").map(|()| inner.kind)
    }

    pub fn reference(&mut self) -> Fallible<Reference<'a>> {
        let start = self.span();
        let name = self.name()?;
        let arguments = match self.token {
            _ if self.starts_element() => Vec::new(),
            Token::OpenParen => self.nested(false, |parser| parser.arguments(Token::CloseParen, "`,` or `)`"))?,
            Token::OpenBrace => self.nested(false, |parser| parser.arguments(Token::CloseBrace, "`,` or `}`"))?,
            _ => Vec::new(),
        };
        Ok(Reference { name, arguments, span: self.since(start) })
    }

    fn arguments(&mut self, close: Token, expected: &str) -> Fallible<Vec<Expr<'a>>> {
        self.advance();
        let mut arguments = Vec::new();
        while !self.eat(close) {
            if !arguments.is_empty() {
                self.expect(Token::Comma, expected)?;
            }
            let span = self.span();
            arguments.push(if self.eat(Token::Colon) {
                Expr { kind: ExprKind::All, span }
            } else {
                self.expression()?
            });
        }
        Ok(arguments)
    }
}
