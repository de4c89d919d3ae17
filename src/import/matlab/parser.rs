//! The parser's cursor, and MATLAB's statements.

use logos::{Lexer, Logos};

use super::ast::{Jump, Program, Statement};
use super::cannot_evaluate;
use super::lexer::Token;
use crate::diagnostic::{Code, Diagnostic, Fallible, FileId, Span};

/// Far deeper than any real file, and shallow enough for a small stack.
const MAX_NESTING: usize = 48;

pub fn parse(file: FileId, text: &str) -> Fallible<Program<'_>> {
    let mut parser =
        Parser { file, lexer: Token::lexer(text), token: Token::Newline, previous_end: 0, nesting: 0, in_row: false };
    parser.skip_separators();
    let outputs = if parser.eat(Token::Function) { parser.header()? } else { Vec::new() };
    let body = parser.block()?;
    if !outputs.is_empty() && parser.eat(Token::End) {
        parser.skip_separators();
    }
    // A local function runs only if it is called, and the call is an error.
    let finished = parser.token == Token::EndOfFile || parser.token == Token::Function && !outputs.is_empty();
    if finished { Ok(Program { outputs, body }) } else { parser.expected("a statement") }
}

pub struct Parser<'a> {
    file: FileId,
    /// Stands just after `token`.
    lexer: Lexer<'a, Token>,
    pub token: Token,
    previous_end: usize,
    nesting: usize,
    /// Directly inside `[ ]`, where a space can part two elements.
    pub in_row: bool,
}

impl<'a> Parser<'a> {
    pub fn advance(&mut self) {
        self.previous_end = self.lexer.span().end;
        self.token = self.lexer.next().map_or(Token::EndOfFile, |token| token.unwrap_or(Token::Unknown));
    }

    /// The text from the current token on.
    pub fn rest(&self) -> &'a str {
        &self.lexer.source()[self.lexer.span().start..]
    }

    /// Steps over the first `length` bytes of `rest`, which include the current token.
    pub fn skip(&mut self, length: usize) {
        self.lexer.bump(length - self.lexer.span().len());
        self.advance();
    }

    pub fn span(&self) -> Span {
        Span::new(self.file, self.lexer.span())
    }

    /// From `start` to the last token taken.
    pub fn since(&self, start: Span) -> Span {
        Span::new(self.file, start.range().start..self.previous_end)
    }

    pub fn space_before(&self) -> bool {
        self.previous_end < self.lexer.span().start
    }

    pub fn space_after(&self) -> bool {
        let rest = self.lexer.remainder();
        rest.starts_with(char::is_whitespace) || rest.starts_with("...")
    }

    pub fn eat(&mut self, token: Token) -> bool {
        let found = self.token == token;
        if found {
            self.advance();
        }
        found
    }

    pub fn expect(&mut self, token: Token, what: &str) -> Fallible<()> {
        if self.eat(token) { Ok(()) } else { self.expected(what) }
    }

    pub fn expected<T>(&self, what: &str) -> Fallible<T> {
        let found = match self.token {
            Token::EndOfFile => "the end of the file".into(),
            Token::Newline => "the end of the line".into(),
            _ => format!("`{}`", self.lexer.slice()),
        };
        Err(cannot_evaluate(format!("expected {what}, found {found}"), self.span()))
    }

    /// Parses one level deeper.
    pub fn nested<T>(&mut self, in_row: bool, parse: impl FnOnce(&mut Self) -> Fallible<T>) -> Fallible<T> {
        if self.nesting == MAX_NESTING {
            return Diagnostic::error(Code::TooLarge, format!("this is nested more than {MAX_NESTING} deep"))
                .at(self.span())
                .help("give the inner parts names of their own")
                .fail();
        }
        let outer = std::mem::replace(&mut self.in_row, in_row);
        self.nesting += 1;
        let parsed = parse(self);
        self.nesting -= 1;
        self.in_row = outer;
        parsed
    }

    pub fn name(&mut self) -> Fallible<&'a str> {
        let name = self.lexer.slice();
        self.expect(Token::Name, "a name").map(|()| name)
    }

    fn at_separator(&self) -> bool {
        matches!(self.token, Token::Newline | Token::Semicolon | Token::Comma)
    }

    fn skip_separators(&mut self) {
        while self.at_separator() {
            self.advance();
        }
    }

    /// The outputs in `function outputs = name(…)`. The name is a file's, which may be no identifier.
    fn header(&mut self) -> Fallible<Vec<&'a str>> {
        let outputs = if self.eat(Token::OpenBracket) { self.names()? } else { vec![self.name()?] };
        self.expect(Token::Assign, "`=`, as in `function mpc = name`")?;
        while !matches!(self.token, Token::Newline | Token::Semicolon | Token::EndOfFile) {
            self.advance();
        }
        Ok(outputs)
    }

    /// The rest of `[a, b c]`.
    fn names(&mut self) -> Fallible<Vec<&'a str>> {
        let mut names = Vec::new();
        while !self.eat(Token::CloseBracket) {
            names.push(if self.eat(Token::Not) { "~" } else { self.name()? });
            self.eat(Token::Comma);
        }
        Ok(names)
    }

    fn block(&mut self) -> Fallible<Vec<Statement<'a>>> {
        let at_end =
            |token| matches!(token, Token::End | Token::Else | Token::ElseIf | Token::Function | Token::EndOfFile);
        let mut statements = Vec::new();
        self.skip_separators();
        while !at_end(self.token) {
            statements.push(self.nested(false, Self::statement)?);
            if !self.at_separator() && !at_end(self.token) {
                return self.expected("the end of the statement");
            }
            self.skip_separators();
        }
        Ok(statements)
    }

    fn statement(&mut self) -> Fallible<Statement<'a>> {
        match self.token {
            Token::Name => self.assignment_or_call(),
            Token::OpenBracket => self.unpacking(),
            Token::If => self.conditional(),
            Token::For => self.for_loop(),
            Token::Break => Ok(self.jump(Jump::Break)),
            Token::Continue => Ok(self.jump(Jump::Continue)),
            Token::Return => Ok(self.jump(Jump::Return)),
            Token::OtherKeyword => {
                Err(cannot_evaluate(format!("`{}` is not supported in a case file", self.lexer.slice()), self.span()))
            }
            _ => self.expected("a statement"),
        }
    }

    fn jump(&mut self, jump: Jump) -> Statement<'a> {
        self.advance();
        Statement::Jump(jump)
    }

    fn assignment_or_call(&mut self) -> Fallible<Statement<'a>> {
        let target = self.reference()?;
        if self.eat(Token::Assign) {
            return Ok(Statement::Assign { target, value: self.expression()? });
        }
        // The words of a command, as in `format long`.
        while target.arguments.is_empty() && self.eat(Token::Name) {}
        Ok(Statement::Call(target))
    }

    fn unpacking(&mut self) -> Fallible<Statement<'a>> {
        self.advance();
        let names = self.names()?;
        self.expect(Token::Assign, "`=`")?;
        Ok(Statement::Unpack { names, call: self.reference()? })
    }

    fn conditional(&mut self) -> Fallible<Statement<'a>> {
        let mut arms = Vec::new();
        while arms.is_empty() || self.token == Token::ElseIf {
            self.advance();
            arms.push((self.expression()?, self.block()?));
        }
        let otherwise = if self.eat(Token::Else) { self.block()? } else { Vec::new() };
        self.expect(Token::End, "the `end` of the `if`")?;
        Ok(Statement::If { arms, otherwise })
    }

    fn for_loop(&mut self) -> Fallible<Statement<'a>> {
        self.advance();
        let enclosed = self.eat(Token::OpenParen);
        let name = self.name()?;
        self.expect(Token::Assign, "`=`")?;
        let values = self.expression()?;
        if enclosed {
            self.expect(Token::CloseParen, "`)`")?;
        }
        let body = self.block()?;
        self.expect(Token::End, "the `end` of the `for`")?;
        Ok(Statement::For { name, values, body })
    }
}
