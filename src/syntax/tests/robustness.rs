use proptest::prelude::*;
use proptest::sample::{Index, select};
use proptest::test_runner::RngSeed;

use super::FILE;
use super::statements::FORMS;
use crate::diagnostic::Code;
use crate::syntax::{MAX_CHAIN, MAX_NESTING, parse, parse_expression, parse_unit};

/// The codes of a file's errors, found on a stack as large as the command's.
fn codes(text: String) -> Vec<Code> {
    let read = move || parse(FILE, &text).1.iter().map(|error| error.code).collect();
    std::thread::Builder::new().stack_size(256 << 20).spawn(read).unwrap().join().unwrap()
}

/// A start, what opens a level, the core, and what closes a level.
const NESTS: &[[&str; 4]] = &[
    ["let a = ", "(", "1", ")"],
    ["let a = ", "f(x: ", "1", ")"],
    ["require ", "x[", "1", "]"],
    ["let a = ", "[1 for i in ", "s", "]"],
    ["let a = 1 m", "/(m", "", ")"],
    ["let a = ", "-", "1", ""],
    ["let a = ", "not ", "b", ""],
    ["let a = ", "2^", "1", ""],
    ["let a = ", "if c then 1 else ", "1", ""],
    ["let a = ", "if c then ", "1", " else 1"],
    ["", "if c {\n", "var x", "\n}"],
    ["if c {}", " else if c {}", "", ""],
];

#[test]
fn nesting_is_limited() {
    for [start, open, core, close] in NESTS {
        let nest = |depth: usize| format!("{start}{}{core}{}", open.repeat(depth), close.repeat(depth));
        assert_eq!(codes(nest(MAX_NESTING)), [], "{open}");
        assert_eq!(codes(nest(MAX_NESTING + 1)), [Code::TooLarge], "{open}");
        assert_eq!(codes(nest(100_000)), [Code::TooLarge], "{open}");
    }
}

#[test]
fn an_error_deep_in_a_nest_is_found_without_backtracking() {
    for [start, open, _, close] in NESTS {
        let text = format!("{start}{}?{}", open.repeat(MAX_NESTING), close.repeat(MAX_NESTING));
        assert_eq!(codes(text), [Code::Syntax], "{open}");
    }
    assert_eq!(codes("(".repeat(100_000)), [Code::TooLarge]);
}

#[test]
fn flat_chains_are_limited() {
    assert_eq!(codes(format!("let a = 0{}", " + 2 * x[1].p".repeat(5_000))), []);
    assert_eq!(codes(format!("let a = [{}]", "1 + 1, ".repeat(2 * MAX_CHAIN))), []);
    for link in [" + 1", ".b", "[1]"] {
        assert_eq!(codes(format!("let a = x{}", link.repeat(MAX_CHAIN))), []);
        assert_eq!(codes(format!("let a = x{}", link.repeat(MAX_CHAIN + 1))), [Code::TooLarge]);
    }
    assert_eq!(codes(format!("let a = (1{0}){0}", " + 1".repeat(MAX_CHAIN / 2 + 1))), [Code::TooLarge]);
}

const SPLINTERS: &[&str] = &[
    "", "(", ")", "[", "]", "{", "}", "\"", "“", "”", "\\", "\n", "\n  ", "\r", ";", "#", "##", "//", ",", ":", ".",
    "=", "-", "^", "≤", "（", "｝", "·", "°", "%", "风", "😀", "\u{301}", "\u{3000}", "\u{FEFF}", "\0", "\u{1}",
    " if ", " else ", "1e", "_", " for ", "case c {",
];

fn mangled() -> impl Strategy<Value = String> {
    let edits = prop::collection::vec((any::<Index>(), 0..3usize, select(SPLINTERS)), 0..6);
    (prop::collection::vec(select(FORMS), 1..4), any::<bool>(), edits).prop_map(|(forms, in_block, edits)| {
        let lines: String = forms.iter().map(|(text, _)| format!("{text}\n")).collect();
        let mut text: Vec<char> = if in_block { format!("if c {{\n{lines}}}") } else { lines }.chars().collect();
        for (place, removed, splinter) in edits {
            let start = place.index(text.len() + 1);
            text.splice(start..text.len().min(start + removed), splinter.chars());
        }
        text.into_iter().collect()
    })
}

/// Every span in a value's debug form, which reaches all of a tree with no walk to keep up to date.
fn spans(debug: &str) -> impl Iterator<Item = (usize, usize)> {
    debug.split("FileId(0), start: ").skip(1).map(|rest| {
        let (start, rest) = rest.split_once(", end: ").unwrap();
        (start.parse().unwrap(), rest.split_once(' ').unwrap().0.parse().unwrap())
    })
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 5_000, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Default::default()
    })]

    #[test]
    fn mangled_text_never_panics_and_keeps_its_spans_whole(text in mangled()) {
        let (statements, errors) = parse(FILE, &text);
        let tree = format!("{statements:?}");
        prop_assert!(!tree.contains("Broken(") || !errors.is_empty());
        prop_assert!(errors.iter().all(|error| error.span().is_some()));
        let all = format!("{tree} {errors:?} {:?} {:?}", parse_expression(FILE, &text), parse_unit(FILE, &text));
        for (start, end) in spans(&all) {
            prop_assert!(text.get(start..end).is_some(), "{start}..{end}");
        }
    }
}
