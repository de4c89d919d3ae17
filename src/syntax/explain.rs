//! Turns the place where the grammar stopped, and the rules it tried there, into a sentence.

use std::ops::Range;

use super::grammar::{Rule, is_a};
use super::piece::{MISSING_CLOSER, Piece, UNCLOSED_TEXT};
use super::token::{Kind, Token, tokens};
use super::{syntax_error, typo_hints};
use crate::diagnostic::{Diagnostic, Span};

/// What is known where a parse stopped.
pub struct ParseFailure<'a> {
    /// The tokens that were read, and the others.
    pub before: &'a [Token<'a>],
    pub rest: &'a [Token<'a>],
    expected: &'a [Rule],
    pub in_statement: bool,
}

pub fn explain(piece: &Piece, part: Range<usize>, offset: usize, goal: Rule, expected: &[Rule]) -> Diagnostic {
    let tokens: Vec<Token> = tokens(&piece.text, part.clone()).collect();
    let (before, rest) = tokens.split_at(tokens.partition_point(|token| token.end <= offset));
    let failure = ParseFailure { before, rest, expected, in_statement: goal == Rule::whole_statement };
    let span = |token: &Token| piece.span(token.range());
    let place = rest.first().map_or_else(|| piece.span(part.end..part.end), span);
    if failure.found() == UNCLOSED_TEXT {
        let help = match piece.source[place.range()].chars().skip(1).find(|quote| matches!(quote, '“' | '”')) {
            Some(curly) => format!("write `\"` for `{curly}`"),
            None => r#"end it with `"` on the same line; a backslash at its end is written `\\`"#.to_owned(),
        };
        return syntax_error(place, "this string is never closed").help(help);
    }
    if let Some((word, help)) = typo_hints::wrong_keyword(&failure) {
        return syntax_error(span(&word), format!("no statement starts with `{}`", word.text)).help(help);
    }
    if let Some(word) = failure.keyword_as_name() {
        return syntax_error(span(word), format!("`{}` is a keyword, so it cannot be a name", word.text))
            .help(format!("choose another name, such as `{}_`", word.text));
    }
    let opener = failure.opener();
    if let Some(opener) = opener.filter(|_| failure.found() == MISSING_CLOSER) {
        return unclosed(opener.text, span(opener), place);
    }
    let mut error = syntax_error(place, failure.sentence());
    if let Some(opener) =
        opener.filter(|opener| failure.found_kind() == Some(Kind::Close) && failure.found() != closer(opener.text))
    {
        error = error.label(span(opener), format!("this `{}` is still open", opener.text));
    }
    Diagnostic { help: typo_hints::help(&failure), ..error }
}

pub fn unclosed(bracket: &str, opener: Span, end: Span) -> Diagnostic {
    syntax_error(opener, format!("this `{bracket}` is never closed"))
        .label(end, "it seems to end here")
        .help(format!("add `{}`", closer(bracket)))
}

fn closer(opener: &str) -> &'static str {
    match opener {
        "(" => ")",
        "[" => "]",
        _ => "}",
    }
}

impl<'a> ParseFailure<'a> {
    /// The token that could not be read, or nothing at the end.
    pub fn found(&self) -> &'a str {
        self.rest.first().map_or("", |token| token.text)
    }

    pub fn found_kind(&self) -> Option<Kind> {
        self.rest.first().map(|token| token.kind)
    }

    pub fn previous(&self) -> &'a str {
        self.before.last().map_or("", |token| token.text)
    }

    /// The word that the statement starts with.
    pub fn keyword(&self) -> &'a str {
        self.before.first().map_or("", |token| token.text)
    }

    pub fn expects(&self, rule: Rule) -> bool {
        self.expected.contains(&rule)
    }

    pub fn expects_value(&self) -> bool {
        self.expected.iter().any(|&rule| wording(rule).as_deref() == Some(VALUE))
    }

    pub fn at_line_end(&self) -> bool {
        matches!(self.found(), "" | "\n" | MISSING_CLOSER)
    }

    /// The innermost bracket that is open.
    pub fn opener(&self) -> Option<&'a Token<'a>> {
        let mut open = Vec::new();
        for token in self.before {
            if token.kind == Kind::Open {
                open.push(token);
            } else if token.kind == Kind::Close || token.text == MISSING_CLOSER {
                open.pop();
            }
        }
        open.pop()
    }

    fn keyword_as_name(&self) -> Option<&'a Token<'a>> {
        let is_declared = self.rest.get(1).is_none_or(|next| matches!(next.text, "=" | ":" | "{" | "in" | ">=" | "<="));
        let wants_name = self.expects(Rule::name) && !self.expects_value() && !self.before.is_empty();
        self.rest.first().filter(|found| wants_name && is_declared && is_a(Rule::reserved, found.text))
    }

    fn sentence(&self) -> String {
        let found = self.found_in_words();
        if self.in_statement && self.before.is_empty() {
            return format!("expected a statement, found {found}");
        }
        let wanted = self.wanted();
        let is_lead_in = |token: &&Token| {
            let is_keyword = token.kind == Kind::Word && (self.before.len() == 1 || is_a(Rule::follower, token.text));
            matches!(token.kind, Kind::Operator | Kind::Open) || token.text == "." || (is_keyword && self.in_statement)
        };
        let after = self.before.last().filter(is_lead_in).map(|token| format!(" after `{}`", token.text));
        match wanted.split_last() {
            None => format!("did not expect {found} here"),
            Some((only, [])) => format!("expected {only}{}, found {found}", after.unwrap_or_default()),
            Some((last, others)) => format!("expected {} or {last}, found {found}", others.join(", ")),
        }
    }

    /// The few things most worth naming among all that could have come next.
    fn wanted(&self) -> Vec<String> {
        const MOST_NAMED: usize = 4;
        if self.expects_value() {
            return vec![VALUE.to_owned()];
        }
        let mut wanted: Vec<String> = Vec::new();
        for words in self.expected.iter().filter(|&&rule| !self.is_far_fetched(rule)).filter_map(|&rule| wording(rule))
        {
            if !wanted.contains(&words) {
                wanted.push(words);
            }
        }
        let wants_operator = matches!(self.found_kind(), Some(Kind::Word | Kind::Number | Kind::Text | Kind::Operator))
            || self.found() == "(";
        if self.expects(Rule::operator) && wants_operator && !self.expects(Rule::comma) {
            wanted.insert(0, "an operator".to_owned());
        }
        if self.expects(Rule::EOI) {
            if wanted.len() >= MOST_NAMED {
                wanted.clear();
            }
            wanted.push(if self.in_statement { "the end of the statement" } else { "nothing more" }.to_owned());
        }
        wanted
    }

    /// Whether a rule was tried only for a reading that the writer is unlikely to have meant.
    fn is_far_fetched(&self, rule: Rule) -> bool {
        match rule {
            Rule::assign => typo_hints::example(self.keyword()).is_some(),
            Rule::unit_name | Rule::unit_factor | Rule::colon | Rule::kw_once => self.expects(Rule::operator),
            _ => false,
        }
    }

    fn found_in_words(&self) -> String {
        match self.found() {
            _ if self.at_line_end() => if self.in_statement { "the end of the line" } else { "nothing" }.to_owned(),
            _ if self.found_kind() == Some(Kind::Text) => "a string".to_owned(),
            found => match found.chars().next().filter(|&first| typo_hints::is_invisible(first)) {
                Some(first) => format!("the invisible character U+{:04X}", u32::from(first)),
                None => format!("`{found}`"),
            },
        }
    }
}

const VALUE: &str = "a value";

/// What a user would call the start of a rule. What can merely extend a value, such as an index or a `.`, has no words.
fn wording(rule: Rule) -> Option<String> {
    let words = match rule {
        Rule::expression | Rule::arithmetic | Rule::unary | Rule::item | Rule::argument | Rule::binder => VALUE,
        Rule::name | Rule::word | Rule::unit_word | Rule::path | Rule::target => "a name",
        Rule::value_type | Rule::type_word => "a unit or a type",
        Rule::unit | Rule::unit_name | Rule::unit_factor => "a unit",
        Rule::number => "a number",
        Rule::text => "a string",
        Rule::assign | Rule::equals => "`=`",
        Rule::block | Rule::fields | Rule::open_brace => "`{`",
        Rule::parameters | Rule::open_paren => "`(`",
        Rule::interval => "`[lower, upper]`",
        Rule::at_least => "`>=`",
        Rule::at_most => "`<=`",
        Rule::distribution => "`~`",
        Rule::comma => "`,`",
        Rule::colon => "`:`",
        Rule::arrow => "`->`",
        Rule::close_paren => "`)`",
        Rule::close_bracket => "`]`",
        Rule::close_brace => "`}`",
        Rule::kw_for => return None,
        _ => return format!("{rule:?}").strip_prefix("kw_").map(|keyword| format!("`{keyword}`")),
    };
    Some(words.to_owned())
}
