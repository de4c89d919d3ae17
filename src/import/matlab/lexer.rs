//! MATLAB's tokens. Strings are left to the parser, as only it can distinguish a quote from a transpose.

use logos::{Lexer, Logos, Skip};

use super::ast::Operator;

#[derive(Logos, Clone, Copy, Debug, PartialEq)]
#[logos(skip r"[ \t\r\x0c\u{a0}\u{3000}\u{feff}]+")]
#[logos(skip(r"[%#]", comment))]
#[logos(skip(r"\.\.\.", continuation))]
pub enum Token {
    #[regex(r"([0-9]+(\.[0-9]+)?|\.[0-9]+)([eEdD][+-]?[0-9]+)?", number)]
    #[regex(r"[0-9]+\.[eEdD][+-]?[0-9]+", number)]
    Number(f64),
    /// With its fields, if it is a struct's.
    #[regex(r"[A-Za-z][A-Za-z0-9_]*(\.[A-Za-z][A-Za-z0-9_]*)*")]
    Name,

    #[token("||", |_| Operator::OrElse)]
    #[token("&&", |_| Operator::AndThen)]
    #[token("|", |_| Operator::Or)]
    #[token("&", |_| Operator::And)]
    #[token("==", |_| Operator::Equal)]
    #[regex("[~!]=", |_| Operator::Unequal)]
    #[token("<", |_| Operator::Less)]
    #[token("<=", |_| Operator::AtMost)]
    #[token(">", |_| Operator::Greater)]
    #[token(">=", |_| Operator::AtLeast)]
    #[token("+", |_| Operator::Plus)]
    #[token("-", |_| Operator::Minus)]
    #[token(".*", |_| Operator::Times)]
    #[token("./", |_| Operator::Divide)]
    #[token(".^", |_| Operator::Power)]
    #[token("*", |_| Operator::MatrixTimes)]
    #[token("/", |_| Operator::MatrixDivide)]
    #[token("^", |_| Operator::MatrixPower)]
    Operator(Operator),
    #[regex("[~!]")]
    Not,
    #[token(".'")]
    Transpose,
    #[token("'")]
    Quote,
    #[token("\"")]
    DoubleQuote,
    #[token("=")]
    Assign,
    #[token(":")]
    Colon,
    #[token(",")]
    Comma,
    #[token(";")]
    Semicolon,
    #[token("\n")]
    Newline,
    #[token("(")]
    OpenParen,
    #[token(")")]
    CloseParen,
    #[token("[")]
    OpenBracket,
    #[token("]")]
    CloseBracket,
    #[token("{")]
    OpenBrace,
    #[token("}")]
    CloseBrace,

    #[token("function")]
    Function,
    #[token("if")]
    If,
    #[token("elseif")]
    ElseIf,
    #[token("else")]
    Else,
    #[token("for")]
    For,
    #[regex("end(if|for|function)?")]
    End,
    #[token("break")]
    Break,
    #[token("continue")]
    Continue,
    #[token("return")]
    Return,
    #[regex("while|switch|try|global|persistent|parfor")]
    OtherKeyword,

    Unknown,
    EndOfFile,
}

fn number(lexer: &mut Lexer<Token>) -> Option<f64> {
    let digits = lexer.slice();
    // The point of `1.` belongs to the number, but that of `1./x` to the operator.
    let bare_point =
        lexer.remainder().strip_prefix('.').is_some_and(|rest| !rest.starts_with(['*', '/', '^', '\'', '.']));
    if bare_point && digits.bytes().all(|byte| byte.is_ascii_digit()) {
        lexer.bump(1);
    }
    digits.parse().or_else(|_| digits.replace(['d', 'D'], "e").parse()).ok()
}

fn rest_of_line(text: &str) -> &str {
    text.split('\n').next().unwrap_or(text)
}

fn continuation(lexer: &mut Lexer<Token>) -> Skip {
    let rest = lexer.remainder();
    lexer.bump(rest.len().min(rest_of_line(rest).len() + 1));
    Skip
}

fn comment(lexer: &mut Lexer<Token>) -> Skip {
    let before = &lexer.source()[..lexer.span().start];
    let rest = lexer.remainder();
    let line = rest_of_line(rest);
    let opens_block = line.trim_end() == "{" && before.rsplit('\n').next().is_some_and(|start| start.trim().is_empty());
    lexer.bump(if opens_block { block_length(rest) } else { line.len() });
    Skip
}

/// A block comment's marks stand alone on their lines, and blocks nest.
fn block_length(rest: &str) -> usize {
    let mut depth = 1;
    let mut length = 0;
    for line in rest.split_inclusive('\n') {
        length += line.len();
        match line.trim() {
            "%{" | "#{" => depth += 1,
            "%}" | "#}" if depth == 1 => break,
            "%}" | "#}" => depth -= 1,
            _ => {}
        }
    }
    length
}
