//! gridc's front end, without its solvers, and what must hold of it for any input.

#![allow(dead_code, unused_imports, reason = "much of these modules serves the later phases")]

#[path = "../../src/check/mod.rs"]
mod check;
#[path = "../../src/diagnostic/mod.rs"]
mod diagnostic;
#[path = "../../src/import/mod.rs"]
mod import;
#[path = "../../src/ir/mod.rs"]
mod ir;
#[path = "../../src/stats/mod.rs"]
mod stats;
#[path = "../../src/syntax/mod.rs"]
mod syntax;
#[path = "../../src/units/mod.rs"]
mod units;

use std::path::Path;

use diagnostic::{Code, Diagnostic, FileId, Sources};

/// As large as the command's, which the limits on nesting are set to fit.
const STACK_BYTES: usize = 1 << 30;

/// Runs a property on the text of some bytes, if they are text.
pub fn on_text(bytes: &[u8], property: fn(&str)) {
    let Ok(decoded) = import::decode(bytes) else { return };
    let thread = std::thread::Builder::new().stack_size(STACK_BYTES).spawn(move || property(&decoded.text));
    thread.unwrap().join().unwrap();
}

pub fn parses_and_formats(text: &str) {
    let mut sources = Sources::default();
    let (statements, errors) = syntax::parse(sources.add("model.grid", text), text);
    assert_sound(&errors, &sources, errors.is_empty());
    if errors.is_empty() {
        let formatted = syntax::format(text).expect("what parses can be formatted");
        let (again, _) = syntax::parse(FileId::default(), &formatted);
        assert_eq!(without_places(&statements), without_places(&again), "the meaning changed");
        assert_eq!(syntax::format(&formatted).unwrap(), formatted, "a second pass changed it");
    }
}

pub fn reads_as_matpower(text: &str) {
    let mut sources = Sources::default(); let mut diagnostics = Vec::new();
    let file = sources.add("case.m", text); let options = import::Options { dc_lines: text.len().is_multiple_of(2) };
    let network = import::read_case(import::Format::Matpower, file, text, options, &mut diagnostics);
    assert_sound(&diagnostics, &sources, network.is_some());
    if let Some(network) = network {
        assert_eq!(syntax::parse(file, &import::write_grid(&network)).1, []);
    }
}

pub fn checks(text: &str) {
    let mut sources = Sources::default(); let mut diagnostics = Vec::new();
    let program = check::check(&Folder(text), Path::new("model.grid"), &[], &[], &mut sources, &mut diagnostics);
    assert_sound(&diagnostics, &sources, program.is_some());
}

/// A model, with one table and one case that go by any name.
struct Folder<'a>(&'a str);

impl check::Files for Folder<'_> {
    fn read(&self, path: &Path) -> Result<Vec<u8>, String> {
        match path.extension().and_then(|extension| extension.to_str()) {
            _ if path == Path::new("model.grid") => Ok(self.0.into()),
            Some("csv") => Ok("name,a,b\nnorth,1,2\nsouth,3,4\n".into()),
            Some("m") => Ok(include_str!("../../tests/data/feeder_in_ohms.m").into()),
            _ => Err("there is no such file".into()),
        }
    }
}

/// There is a result or an error, and each message has a place that can be shown.
fn assert_sound(diagnostics: &[Diagnostic], sources: &Sources, has_result: bool) {
    assert_ne!(has_result, diagnostics.iter().any(Diagnostic::is_error), "{diagnostics:?}");
    for one in diagnostics {
        assert_ne!(one.code, Code::Internal, "{one:?}");
        assert!(
            one.labels.iter().all(|label| sources.text(label.span.file).get(label.span.range()).is_some()),
            "{one:?}"
        );
    }
    // Rendering is slow, and the fuzzer soon makes any other message the first.
    assert!(diagnostics.first().is_none_or(|first| !diagnostic::render(first, sources, false).is_empty()));
}

fn without_places(statements: &[syntax::ast::Statement]) -> String {
    let tree = format!("{statements:?}");
    let mut parts = tree.split("Span { file");
    parts.next().into_iter().chain(parts.map(|part| part.split_once('}').map_or(part, |(_, rest)| rest))).collect()
}
