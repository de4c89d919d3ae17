#![allow(clippy::disallowed_methods, reason = "these tests read the project's models")]

use std::path::Path;

use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

use super::{format, lines};
use crate::diagnostic::{Code, FileId};
use crate::syntax::parse;

/// The tree with its `##` texts, and without its places. The formatter's own check does not look at this.
fn meaning(text: &str) -> Option<String> {
    let (statements, errors) = parse(FileId::default(), text);
    let tree = format!("{statements:?}");
    let mut parts = tree.split("Span {");
    let start = parts.next().into_iter();
    errors.is_empty().then(|| start.chain(parts.map(|part| part.split_once('}').unwrap().1)).collect())
}

fn assert_formats(cases: &[(&str, &str)]) {
    for (text, wanted) in cases {
        assert_eq!(format(text).unwrap().trim_end_matches('\n'), *wanted);
        assert_eq!(format(wanted).unwrap().trim_end_matches('\n'), *wanted);
        assert_eq!(meaning(text), meaning(wanted));
    }
}

#[test]
fn spaces_follow_the_grammar() {
    assert_formats(&[
        ("var  x [ i in 1 .. n ] :MW in[0,cap [i]]start 5MW", "var x[i in 1..n]: MW in [0, cap[i]] start 5 MW"),
        ("let a=- b . c ^ - 2-f (x:1 )*( 5 % )", "let a = -b.c^-2 - f(x: 1) * (5%)"),
        (
            "set s={ a,b };bus n{ };bus [1]{v:not(a not  in s)}",
            "set s = {a, b}; bus n {}; bus[1] { v: not (a not in s) }",
        ),
        ("require[i in s]:x<=1;use std . ac", "require [i in s]: x <= 1; use std.ac"),
        ("fn f (v:m/s,w:[ MW ])->1/h=1. .. .5", "fn f(v: m/s, w: [MW]) -> 1/h = 1. .. .5"),
        ("var 风＞＝0 ≤f（1，“a  b”）；a＋＝1", "var 风 ＞＝ 0 ≤ f（1， “a  b”）； a ＋＝ 1"),
    ]);
}

#[test]
fn a_unit_neither_gains_nor_loses_a_factor() {
    assert_formats(&[
        ("let a = 10USD/t+10 USD /t+10 USD/ t", "let a = 10 USD/t + 10 USD / t + 10 USD / t"),
        ("let a = 2 m^2+2 m ^2+2 m^ 2+2 m^n", "let a = 2 m^2 + 2 m ^ 2 + 2 m ^ 2 + 2 m ^ n"),
        ("let a = 2 W*x[1]+2 W*x  [1]+2 W*g.p+2 W*g . p", "let a = 2 W * x[1] + 2 W*x [1] + 2 W * g.p + 2 W*g .p"),
        ("let a = [1]USD/(MW*h)+1/h+2 1/h+30 °", "let a = [1] USD/(MW*h) + 1 / h + 2 1/h + 30°"),
    ]);
}

#[test]
fn lines_are_indented_and_comments_lined_up() {
    let tidy = "\
## A pipe.
component pipe {
  let a = 1 +  # One.
    风         # Two.

  if a > 0 and
    b {
    param c = f([1, 2,
                 3, 4])
    # The end.
  }
  else {
    gen g { at: a,
      p: f(
        1,
      ) }
  }
}
uncertain u
  where {
    u <=
      1
  }
# Last.";
    let flat: String = tidy.lines().map(|line| format!("\t{} \n", line.trim().replace("  #", "#"))).collect();
    let loose = format!("\n\n{}\n\n", flat.replace("{ \n", "{\n\n").replace("\t \n", "\n\n\n").replace("\t}", "\n}"));
    assert_formats(&[(&loose, tidy), ("", ""), (" \n\n", "")]);
}

#[test]
fn the_byte_order_mark_and_line_endings_stay() {
    assert_eq!(format("\u{FEFF} var x # a \r\n\r\n\r\nvar y").unwrap(), "\u{FEFF}var x  # a\r\n\r\nvar y\r\n");
    assert_eq!(format("var  x\r\nvar  y\n").unwrap(), "var x\r\nvar y\n");
}

#[test]
fn a_syntax_error_is_refused() {
    for text in ["let a = (1", "if a {\n  let b = * 2\n}", "let a = 1e999", "// no"] {
        assert_eq!(format(text).unwrap_err().code, Code::Syntax, "{text}");
    }
}

/// Every model under a folder that parses. A file of tests holds one after each `####`.
fn models(folder: &Path) -> Vec<String> {
    let mut paths: Vec<_> = std::fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path()).collect();
    paths.sort();
    let mut found = Vec::new();
    for path in paths {
        if path.is_dir() {
            found.extend(models(&path));
        } else if path.extension().is_some_and(|extension| extension == "grid") {
            let text = std::fs::read_to_string(path).unwrap();
            found.extend(text.split("\n####").map(|model| format!("#\n#{model}")).filter(|it| meaning(it).is_some()));
        }
    }
    found
}

/// Runs `check` on each model of the project, and on it with other blanks. With `chance`, a gap opens or closes.
fn with_other_blanks(chance: f64, check: impl Fn(&str, &str)) {
    let root = Path::new(env!("CARGO_MANIFEST_DIR"));
    let models: Vec<String> =
        ["stdlib", "examples", "tests", "benches"].iter().flat_map(|it| models(&root.join(it))).collect();
    assert!(models.len() > 300);
    let mut random = Xoshiro256PlusPlus::seed_from_u64(1);
    for model in models {
        let mut text = String::new();
        let mut end = 0;
        for line in lines(&model) {
            for token in &line.tokens {
                let is_open = (token.start > end) != random.random_bool(chance);
                text += if is_open { [" ", "   ", "\t", "\u{3000}"].choose(&mut random).unwrap() } else { "" };
                text += &model[token.range()];
                end = token.end;
            }
            let margin = " ".repeat(random.random_range(0..3));
            text.extend([
                margin.as_str(),
                line.comment.unwrap_or_default(),
                if line.is_blank() { "\n \n" } else { "\n" },
            ]);
        }
        check(&model, &text);
    }
}

#[test]
fn the_width_of_a_gap_does_not_matter() {
    with_other_blanks(0.0, |model, text| {
        let formatted = format(text).unwrap();
        assert_eq!(formatted, format(model).unwrap());
        assert_eq!(meaning(&formatted), meaning(model));
    });
}

#[test]
fn whatever_parses_keeps_its_meaning_and_then_stays() {
    with_other_blanks(0.03, |_, text| {
        for text in std::iter::once(text).chain(text.lines().step_by(5)) {
            let formatted = format(text).ok();
            assert_eq!(formatted.as_deref().and_then(meaning), meaning(text), "{text}");
            assert_eq!(formatted.as_deref().and_then(|once| format(once).ok()), formatted, "{text}");
        }
    });
}
