//! What each part of a text is, for showing it in colour. It needs no parse, so a broken file gets its colours too.

use std::ops::Range;

use super::grammar::{Rule, is_a};
use super::token::{Kind, Token, tokens};
use super::typo_hints;

/// The parts that stand out, in order, each as a `comment`, `keyword`, `number`, `unit` or `string`.
pub fn highlight(text: &str) -> Vec<(Range<usize>, &'static str)> {
    let tokens: Vec<Token> = tokens(text, 0..text.len()).collect();
    let mut parts = Vec::new();
    let mut end = 0;
    let mut last = None;
    let comment = |gap: Range<usize>| Some((gap.start + text[gap.clone()].find(['#', '＃'])?..gap.end, "comment"));
    for (at, token) in tokens.iter().enumerate() {
        parts.extend(comment(end..token.start));
        let before = tokens[..at].last();
        let after = tokens.get(at + 1);
        let goes_on_unit = last == Some("unit") && token.start == end;
        last = match token.kind {
            Kind::Operator | Kind::Number | Kind::Word if goes_on_unit && !matches!(token.text, "," | ".." | ":") => {
                last
            }
            Kind::Number => Some("number"),
            Kind::Text | Kind::UnclosedText => Some("string"),
            Kind::Word if is_keyword(before, token.text, after) => Some("keyword"),
            Kind::Word if last == Some("number") => Some("unit"),
            _ => None,
        };
        parts.extend(last.map(|class| (token.range(), class)));
        end = token.end;
    }
    parts.extend(comment(end..text.len()));
    parts
}

/// Most keywords are free as names, so it depends on the tokens beside the word.
fn is_keyword(before: Option<&Token>, word: &str, after: Option<&Token>) -> bool {
    let before = before.map_or("\n", |token| token.text);
    let after = after.map_or("\n", |token| token.text);
    let opens_statement = matches!(before, "\n" | ";" | "{") && typo_hints::example(word).is_some();
    let is_name = before == "." || matches!(after, "." | ":" | "=" | "," | ")");
    !is_name && (opens_statement || is_a(Rule::follower, word))
}
