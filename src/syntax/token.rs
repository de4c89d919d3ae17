//! Coarse tokens: enough to find where statements end and to quote what an error found.

use std::ops::Range;

use logos::Logos;

#[derive(Logos, Clone, Copy, Debug, PartialEq, Eq)]
#[logos(skip r"[\t\r\x0C\p{Zs}\u{FEFF}]+")]
#[logos(skip(r"[#＃][^\n]*", allow_greedy = true))]
pub enum Kind {
    #[regex(r"[\p{XID_Start}_°][[\p{XID_Continue}°]--·]*")]
    Word,
    #[regex(r"([0-9][0-9_]*(\.[0-9][0-9_]*)?|\.[0-9][0-9_]*)([eE][+-]?[0-9]+)?")]
    Number,
    #[regex(r#""([^"\\\n]|\\[^\n])*""#)]
    #[regex(r#"[“”]([^"“”\\\n]|\\[^\n])*["“”]"#)]
    Text,
    #[regex(r#""([^"\\\n]|\\[^\n])*\\?"#)]
    #[regex(r#"[“”]([^"“”\\\n]|\\[^\n])*\\?"#)]
    UnclosedText,
    /// What a statement goes on after. Some are the operators of other languages, kept whole to be quoted.
    #[regex(r"[-+*/^<>=~,:≤≥≠−×·，：＝＋－＊／＜＞＾～]|[-+*/<>=!~:]=|\.\.|->|\*\*|&&|\|\||=<|=>|<>")]
    Operator,
    #[regex(r"[(\[{（［｛]")]
    Open,
    #[regex(r"[)\]}）］｝]")]
    Close,
    #[regex("[;；]")]
    Semicolon,
    #[token("\n")]
    LineEnd,
    /// A comment as other languages write it. It is an error, but its brackets and quotes must not count.
    #[regex(r"//[^\n]*", allow_greedy = true)]
    ForeignComment,
    #[regex(r"[^\n]", priority = 0)]
    Other,
}

#[derive(Clone, Copy, Debug)]
pub struct Token<'a> {
    pub kind: Kind,
    /// In ASCII, if it is a pasted symbol.
    pub text: &'a str,
    pub start: usize,
    pub end: usize,
}

impl Token<'_> {
    pub fn range(&self) -> Range<usize> {
        self.start..self.end
    }
}

/// The tokens of a part of `text`.
pub fn tokens(text: &str, part: Range<usize>) -> impl Iterator<Item = Token<'_>> {
    let offset = part.start;
    Kind::lexer(&text[part]).spanned().map(move |(kind, range)| {
        let (start, end) = (offset + range.start, offset + range.end);
        Token { kind: kind.unwrap_or(Kind::Other), text: ascii_spelling(&text[start..end]), start, end }
    })
}

fn ascii_spelling(symbol: &str) -> &str {
    match symbol {
        "≤" => "<=",
        "≥" => ">=",
        "≠" => "!=",
        "−" | "－" => "-",
        "×" | "·" | "＊" => "*",
        "（" => "(",
        "）" => ")",
        "［" => "[",
        "］" => "]",
        "｛" => "{",
        "｝" => "}",
        "，" => ",",
        "：" => ":",
        "；" => ";",
        "＝" => "=",
        "＋" => "+",
        "／" => "/",
        "＜" => "<",
        "＞" => ">",
        "％" => "%",
        "＾" => "^",
        "～" => "~",
        "！" => "!",
        _ => symbol,
    }
}

/// What stands between the quotes of a string, which may be curly.
pub fn unquoted(string: &str) -> &str {
    let mut characters = string.chars();
    characters.next();
    characters.next_back();
    characters.as_str()
}
