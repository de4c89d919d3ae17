//! A top-level module of `src` imports only from those above it in the phase table of `docs/architecture.md`.

use std::collections::BTreeSet;
use std::fs;
use std::path::Path;

use crate::support::{files, root};

/// The names in backticks in the first column of the table under "Phases".
fn phase_order(page: &str) -> Vec<&str> {
    let section = page.lines().skip_while(|line| !(line.starts_with('#') && line.ends_with("Phases")));
    let rows = section.skip_while(|line| !line.starts_with('|')).take_while(|line| line.starts_with('|'));
    rows.filter_map(|row| row.split('|').nth(1)).flat_map(|cell| cell.split('`').skip(1).step_by(2)).collect()
}

/// The length of the comment, string or character literal that a text starts with.
fn comment_or_literal(text: &str) -> Option<usize> {
    let through = |start: usize, end: &str| text[start..].find(end).map(|found| start + found + end.len());
    if text.starts_with("//") {
        return through(2, "\n").or(Some(text.len()));
    }
    if text.starts_with("/*") {
        return through(2, "*/");
    }
    if let Some(raw) = ["r", "br", "cr"].iter().find_map(|prefix| text.strip_prefix(prefix)) {
        let body = raw.trim_start_matches('#').strip_prefix('"')?;
        let hashes = "#".repeat(raw.len() - body.len() - 1);
        return through(text.len() - body.len(), &format!("\"{hashes}"));
    }
    let quote = match text.chars().take(3).collect::<Vec<_>>()[..] {
        ['"', ..] => '"',
        // Any other apostrophe starts a lifetime.
        ['\'', '\\', _] | ['\'', _, '\''] => '\'',
        _ => return None,
    };
    let mut characters = text.char_indices().skip(1);
    loop {
        match characters.next()? {
            (_, '\\') => _ = characters.next(),
            (end, character) if character == quote => return Some(end + 1),
            _ => {}
        }
    }
}

/// Words and single punctuation marks.
fn tokens(mut text: &str) -> Vec<&str> {
    let mut found = Vec::new();
    while let Some(first) = text.chars().next() {
        let skipped = comment_or_literal(text);
        let word = text.len() - text.trim_start_matches(|it: char| it.is_alphanumeric() || it == '_').len();
        let (token, rest) = text.split_at(skipped.unwrap_or(word.max(first.len_utf8())));
        if skipped.is_none() && !first.is_whitespace() {
            found.push(token);
        }
        text = rest;
    }
    found
}

/// Each token with the number of brackets around it, up to the end of the enclosing pair.
fn with_depth<'t>(tokens: &[&'t str]) -> impl Iterator<Item = (&'t str, usize)> {
    tokens.iter().scan(0_usize, |depth, &token| {
        let around = depth.checked_sub(usize::from([")", "]", "}"].contains(&token)))?;
        *depth = around + usize::from(["(", "[", "{"].contains(&token));
        Some((token, around))
    })
}

/// The first name of each `crate::` path outside `#[cfg(test)]` items.
fn imports(source: &str) -> BTreeSet<&str> {
    let tokens = tokens(source);
    let mut found = BTreeSet::new();
    let mut rest = &tokens[..];
    loop {
        rest = match rest {
            [] => return found,
            ["#", "[", "cfg", "(", "test", ")", "]", item @ ..] => {
                &item[with_depth(item).take_while(|token| !matches!(token, (";" | "}", 0))).count()..]
            }
            ["crate", ":", ":", "{", group @ ..] => {
                let outer: Vec<_> =
                    with_depth(group).filter(|&(_, depth)| depth == 0).map(|(token, _)| token).collect();
                found.extend(outer.split(|&token| token == ",").filter_map(<[_]>::first));
                group
            }
            ["crate", ":", ":", name, after @ ..] => {
                found.insert(*name);
                after
            }
            [_, after @ ..] => after,
        };
    }
}

/// Names that are not in the order are items of `lib.rs`, which any module may use.
fn violations(order: &[&str], module: &str, source: &str) -> Vec<String> {
    let Some(own) = order.iter().position(|&name| name == module) else {
        return vec![format!("`{module}` is missing from the phase table")];
    };
    let later = imports(source).into_iter().filter(|name| order[own + 1..].contains(name));
    later.map(|name| format!("`{module}` imports the later `{name}`")).collect()
}

#[test]
fn modules_import_only_from_earlier_phases() {
    let page = fs::read_to_string(root().join("docs/architecture.md")).unwrap();
    let order = phase_order(&page);
    let mut faults = Vec::new();
    for path in files(Path::new("src"), "rs") {
        let relative = path.strip_prefix(root().join("src")).unwrap();
        let parts: Vec<&str> = relative.iter().map(|part| part.to_str().unwrap().trim_end_matches(".rs")).collect();
        if !matches!(parts[..], ["lib" | "main"]) && !parts.contains(&"tests") {
            let found = violations(&order, parts[0], &fs::read_to_string(&path).unwrap());
            faults.extend(found.iter().map(|fault| format!("src/{}: {fault}", relative.display())));
        }
    }
    assert!(faults.is_empty(), "see docs/architecture.md:\n{}", faults.join("\n"));
}

#[test]
fn the_scanner_detects_violations() {
    let order = phase_order("## Phases\n\n| Module | Job |\n|---|---|\n| `a` | `x` |\n| `b` | |\n| `c` | |\n\n| `y` |");
    assert_eq!(order, ["a", "b", "c"]);
    assert_eq!(violations(&order, "d", ""), ["`d` is missing from the phase table"]);
    for source in [
        "use crate::c::Item;",
        "use crate::{a::{x, y},\n c};",
        "fn f<'t>() { g('\"', \"//\", crate::c::h()) }",
        "#[cfg(test)]\nmod tests;\nuse crate::c;",
        "#[cfg(test)]\nfn f() { g('{') }\nuse crate::c;",
    ] {
        assert_eq!(violations(&order, "b", source), ["`b` imports the later `c`"], "{source}");
    }
    for source in [
        "use crate::{a::{x, c}, b, compile};",
        "// crate::c\nconst TEXT: &str = r#\"\" crate::c\"#;",
        "#[cfg(test)]\nmod tests { fn f() {} use crate::c; }",
    ] {
        assert!(violations(&order, "b", source).is_empty(), "{source}");
    }
}
