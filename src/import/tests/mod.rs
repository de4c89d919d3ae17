//! Small cases, and what they must become.

mod dc_lines;
mod decode;
mod mangled;
mod matlab;
mod matpower;
mod psse;

use super::{Cells, Format, Network, Options, read_case, write_grid};
use crate::diagnostic::{Diagnostic, Sources};

const FEEDER: &str = include_str!("../../../tests/data/feeder_in_ohms.m");
const SUBSTATION: &str = include_str!("../../../tests/data/three_winding.raw");

struct ImportResult {
    network: Option<Network>,
    /// Each as "line severity[code] message".
    messages: Vec<String>,
}

fn read(format: Format, text: &str) -> ImportResult {
    read_with(format, text, Options::default())
}

fn read_with(format: Format, text: &str, options: Options) -> ImportResult {
    let mut sources = Sources::default();
    let mut diagnostics = Vec::new();
    let network = read_case(format, sources.add("case", text), text, options, &mut diagnostics);
    assert_eq!(network.is_none(), diagnostics.iter().any(Diagnostic::is_error));
    let describe = |found: &Diagnostic| {
        let span = found.span().expect("every message has a place");
        assert!(text.get(span.range()).is_some() && found.help.is_some());
        format!("{} {}[{}] {}", sources.position(span).0, found.severity.name(), found.code.name(), found.message)
    };
    ImportResult { network, messages: diagnostics.iter().map(describe).collect() }
}

impl ImportResult {
    #[track_caller]
    fn network(&self) -> &Network {
        self.network.as_ref().unwrap_or_else(|| panic!("refused: {:?}", self.messages))
    }

    #[track_caller]
    fn grid(&self) -> String {
        write_grid(self.network())
    }

    /// Checks that the text of the network has these lines.
    #[track_caller]
    fn has(&self, lines: &[&str]) -> &Self {
        let grid = self.grid();
        for line in lines {
            assert!(grid.lines().any(|written| written == *line), "no `{line}` in\n{grid}");
        }
        self
    }

    /// Checks all the messages. `…` in a pattern stands for any text.
    #[track_caller]
    fn says(&self, patterns: &[&str]) -> &Self {
        let fits = |(message, pattern): (&String, &&str)| match pattern.split_once('…') {
            Some((start, end)) => message.starts_with(start) && message.ends_with(end),
            None => message == pattern,
        };
        let all_fit = self.messages.len() == patterns.len() && self.messages.iter().zip(patterns).all(fits);
        assert!(all_fit, "{:#?} are not {patterns:#?}", self.messages);
        self
    }

    /// Checks computed fields of one instance, up to rounding.
    #[track_caller]
    fn near(&self, component: &str, key: i64, fields: &[(&str, f64)]) -> &Self {
        let table = self.network().tables.iter().find(|table| table.component == component).unwrap();
        let row = table.keys.iter().position(|&found| found == key).unwrap();
        for &(field, wanted) in fields {
            let column = table.columns.iter().find(|column| column.field == field).unwrap();
            let Cells::Numbers(cells) = &column.cells else { panic!("{field} holds no numbers") };
            assert!(
                cells[row].is_some_and(|got| (got - wanted).abs() < 1e-12),
                "{field} is {:?}, not {wanted}",
                cells[row]
            );
        }
        self
    }
}

#[test]
fn the_extension_names_the_format() {
    assert_eq!(Format::of_path("a.b/case9.m"), Some(Format::Matpower));
    assert_eq!(Format::of_path("SUMMER.RAW"), Some(Format::Psse));
    assert_eq!(Format::of_path("model.grid"), None);
    assert_eq!(Format::of_path("m"), None);
}
