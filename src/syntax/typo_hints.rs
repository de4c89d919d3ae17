//! Typo hints: habits from other languages, misspellings and pasted symbols.

use super::explain::ParseFailure;
use super::grammar::{Rule, is_a};
use super::token::{Kind, Token};
use crate::diagnostic::{narrow, nearest};

/// Each keyword that opens a statement, with an example of its use.
pub const FORMS: &[(&str, &str)] = &[
    ("assert", r#"assert x > 0 else error "x must be positive""#),
    ("balance", "balance p: MW"),
    ("case", "case outage[k in lines] { … }"),
    ("component", "component pump { … }"),
    ("extend", "extend gen { … }"),
    ("decide", "decide g.v_set in [0.95, 1.05]"),
    ("draw", "draw node(pressure, low: 30 bar)"),
    ("fn", "fn output(v: m/s) -> MW = …"),
    ("for", "for i in 1..3 { … }"),
    ("group", "group zone of node by link(from, to) { … }"),
    ("horizon", "horizon 24 steps of 1 h"),
    ("if", "if x > 0 { … } else { … }"),
    ("ignore", "ignore a.rating, b.rating"),
    ("let", "let cost = price * p"),
    ("limit", "limit rating: p <= 100 MW"),
    ("maximize", "maximize profit"),
    ("minimize", "minimize cost"),
    ("needs", "needs node from std.ac"),
    ("network", r#"network "case.m""#),
    ("param", "param size: MW = 100 MW"),
    ("prefer", "prefer normal: 0 <= x <= 2"),
    ("prefix", "prefix k = 1e3"),
    ("ref", "ref at: node"),
    ("report", "report total: MW = a + b"),
    ("require", "require enough: x >= 1"),
    ("set", "set s = {a, b}"),
    ("solve", "solve with affine"),
    ("stage", "stage operate after demand { … }"),
    ("uncertain", "uncertain wind: MW in [0, 50 MW] ~ normal(20 MW, 5 MW)"),
    ("unit", "unit acre = 4046.856 m^2"),
    ("use", "use std.ac"),
    ("var", "var x: MW in [0, 100 MW] start 5 MW"),
];

const PERCENT: &str = "`%` is a unit and follows a number, as in `5%`; there is no remainder operator";

pub fn example(keyword: &str) -> Option<&'static str> {
    FORMS.iter().find(|&&(known, _)| known == keyword).map(|&(_, example)| example)
}

/// The first word of a statement, if it was meant as a keyword, and what to write for it.
pub fn wrong_keyword<'a>(failure: &ParseFailure<'a>) -> Option<(Token<'a>, String)> {
    let first = *failure.before.first().filter(|first| failure.in_statement && example(first.text).is_none())?;
    // Past a `{` or an `=` it reads as an instance or an assignment, unless the braces hold statements.
    let is_committed = failure.before.iter().any(|token| token.text == "{" || token.text.ends_with('='));
    let is_reference =
        failure.before.iter().chain(failure.rest).nth(1).is_some_and(|next| matches!(next.text, "." | "["));
    if (is_committed && example(failure.previous()).is_none()) || (is_reference && first.text != "s") {
        return None;
    }
    let keyword = match first.text {
        "min" => "minimize",
        "max" => "maximize",
        "s" if failure.before.get(2).is_none_or(|letter| letter.text != "t") => return None,
        "subject" | "s" | "st" | "constraint" => "require",
        "const" | "constant" | "parameter" => "param",
        "variable" => "var",
        "def" | "func" | "function" => "fn",
        "import" | "include" | "using" => "use",
        "print" | "display" => "report",
        "elif" | "elseif" => return Some((first, "write `else if`".to_owned())),
        word => nearest(word, FORMS.iter().map(|&(keyword, _)| keyword))?,
    };
    Some((first, format!("write `{keyword}`, as in `{}`", example(keyword)?)))
}

pub fn help(failure: &ParseFailure) -> Option<String> {
    foreign_symbol(failure)
        .map(str::to_owned)
        .or_else(|| pasted_symbol(failure.found()))
        .or_else(|| spaced_unit(failure))
        .or_else(|| misplaced(failure).map(str::to_owned))
        .or_else(|| usual_form(failure))
}

fn foreign_symbol(failure: &ParseFailure) -> Option<&'static str> {
    Some(match failure.found() {
        "**" => "write `^` for a power",
        "&&" | "&" => "write `and`",
        "||" | "|" => "write `or`; an absolute value is `abs(x)`",
        "!" => "write `not`",
        "<>" | "~=" => "write `!=`",
        "=<" => "write `<=`",
        "=>" => "write `>=`",
        ":=" => "write `=`",
        "'" | "‘" | "’" | "`" | "„" | "‚" | "«" | "「" | "『" | "《" | "″" => {
            r#"a string stands in double quotes: `"text"`"#
        }
        "?" => "write `if c then a else b`",
        "\\" => "a statement goes on by itself after an operator or a comma, and inside brackets",
        "%" if !failure.before.is_empty() => PERCENT,
        "%" => "a comment starts with `#`",
        _ if failure.found_kind() == Some(Kind::ForeignComment) => "a comment starts with `#`",
        "/" if failure.rest.get(1).is_some_and(|next| next.text.starts_with('*')) => "a comment starts with `#`",
        _ => return None,
    })
}

fn pasted_symbol(found: &str) -> Option<String> {
    let symbol = found.chars().next()?;
    let fix = match symbol {
        '–' | '—' | '‐' | '‑' | '‒' | '―' | '﹣' => "-",
        '÷' | '∕' | '⁄' => "/",
        '∗' | '⋅' | '∙' | '•' => "*",
        '⩽' | '≦' => "<=",
        '⩾' | '≧' => ">=",
        '²' => "^2",
        '³' => "^3",
        '⁻' => "^-",
        '√' => "sqrt(…)",
        '∞' => "inf",
        '∈' => "in",
        '…' => "..",
        '→' => "->",
        '。' => ".",
        '、' => ",",
        '【' => "[",
        '】' => "]",
        '℃' => "°C",
        '$' => "USD",
        '€' => "EUR",
        '¥' | '￥' => "CNY",
        _ if narrow(symbol) != symbol => {
            return Some(format!("write `{}` for `{found}`", found.chars().map(narrow).collect::<String>()));
        }
        _ => return is_invisible(symbol).then(|| "delete it".to_owned()).filter(|_| !matches!(symbol, '\n' | '\0')),
    };
    Some(format!("write `{fix}` for `{symbol}`"))
}

pub fn is_invisible(character: char) -> bool {
    character.is_control()
        || matches!(character, '\u{AD}' | '\u{200B}'..='\u{200F}' | '\u{2028}'..='\u{202E}' | '\u{2060}')
}

/// `USD / MWh` where only a unit can stand.
fn spaced_unit(failure: &ParseFailure) -> Option<String> {
    let is_joint = |text: &str| matches!(text, "/" | "*" | "^");
    let is_part = |token: &&Token| matches!(token.kind, Kind::Word | Kind::Number) || is_joint(token.text);
    if failure.expects(Rule::operator)
        || failure.expects_value()
        || !(is_joint(failure.found()) || is_joint(failure.previous()))
    {
        return None;
    }
    let start = failure.before.len() - failure.before.iter().rev().take_while(is_part).count();
    if start.checked_sub(1).map_or(failure.in_statement, |lead| !matches!(failure.before[lead].text, ":" | "->")) {
        return None;
    }
    let parts = failure.before[start..].iter().chain(failure.rest).take_while(is_part);
    let unit: String = parts.map(|token| token.text).take_while(|text| !is_a(Rule::follower, text)).collect();
    (!unit.ends_with(['/', '*', '^'])).then(|| format!("a compound unit has no spaces: write `{unit}`"))
}

fn misplaced(failure: &ParseFailure) -> Option<&'static str> {
    let after_value = failure.expects(Rule::operator);
    let inside = failure.opener().map_or("", |opener| opener.text);
    let second_last = failure.before.iter().rev().nth(1).map_or("", |token| token.text);
    let starts_statement = failure.in_statement && failure.before.is_empty();
    Some(match failure.found() {
        "{" if starts_statement => "put `{` at the end of the line above",
        "}" | ")" | "]" if inside.is_empty() && !failure.expects_value() => {
            "it closes nothing: delete it, or add its opener"
        }
        "while" if starts_statement => "`while` stays on the line of its `require`; to repeat statements, write `for`",
        found
            if starts_statement && (failure.found_kind() == Some(Kind::Operator) || matches!(found, "and" | "or")) =>
        {
            "to go on from the line above, end that line with the operator, or put the whole in `( )`"
        }
        "=" if inside == "{" && failure.expects(Rule::colon) => "a field is written `name: value`",
        "=" if inside == "(" && matches!(second_last, "(" | ",") => "name an argument with `:`, or compare with `==`",
        "=" if failure.keyword() == "var" && inside.is_empty() => {
            "a variable has no value: give it a `start`, fix it with `require`, or write `let`"
        }
        "=" if after_value => "write `==` to compare",
        "==" if failure.expects(Rule::equals) => "write `=` to give a value",
        "==" | "<=" | ">=" if failure.expects(Rule::assign) => "a constraint starts with `require`",
        "<" | ">" if failure.expects(Rule::at_least) => "a bound includes its end: write `>=` or `<=`",
        ":" if after_value && inside == "[" => "a range is written `1..3`",
        ":" if after_value && inside == "{" => "put `,` or a line end between two fields",
        ";" if inside == "[" => "a matrix is a list of rows: `[[1, 2], [3, 4]]`",
        "for" if after_value => "a comprehension stands alone in a call, a list or a set: `sum(x[i] for i in s)`",
        "if" if after_value => "a choice is written `if c then a else b`",
        _ if failure.expects(Rule::kw_else) && failure.keyword() != "assert" && after_value => {
            "a choice needs both values: `if c then a else b`"
        }
        found if example(found).is_some() && failure.expects(Rule::EOI) => {
            "start a new line for the next statement, or put `;` before it"
        }
        "(" if after_value => "write `*` to multiply",
        _ if after_value && matches!(failure.found_kind(), Some(Kind::Word | Kind::Number)) => {
            return missing_joint(failure);
        }
        _ => return None,
    })
}

/// Two values side by side.
fn missing_joint(failure: &ParseFailure) -> Option<&'static str> {
    if is_a(Rule::follower, failure.found()) {
        None
    } else if failure.previous() == "%" {
        Some(PERCENT)
    } else if failure.expects(Rule::comma) {
        Some("put `,` between two items, or `*` to multiply")
    } else {
        Some("write `*` to multiply; a unit follows only a number or a list, and has no spaces in it")
    }
}

/// An example of the statement, where it went wrong in its own form and not inside an expression.
fn usual_form(failure: &ParseFailure) -> Option<String> {
    if !failure.in_statement || failure.expects_value() || failure.previous() == "." {
        return None;
    }
    let in_fields = failure.opener().is_some_and(|opener| opener.text == "{") && failure.expects(Rule::colon);
    match example(failure.keyword()) {
        Some(example) => failure.opener().is_none().then(|| format!("write it like `{example}`")),
        None if failure.expects(Rule::assign) => Some(
            "a statement is a declaration such as `param x = 1`, an instance, or an edit such as `a.p = 1`".to_owned(),
        ),
        None => (in_fields || failure.expects(Rule::fields))
            .then(|| "an instance is written `pump p1 { size: 3 }`".to_owned()),
    }
}
