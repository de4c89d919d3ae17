//! Tables of numbers in CSV files and workbooks, as spreadsheets and people write them.
//!
//! `workbook` and `worksheet` turn a sheet into text. In any text, `layout` finds the header and the rows, `ambiguity`
//! warns of what may be meant otherwise, `columns` separates values from labels, and `number` reads the cells.

mod ambiguity;
mod columns;
mod layout;
mod number;
mod workbook;
mod worksheet;

use std::sync::Arc;

use rustc_hash::FxHashMap;

pub use columns::{DataColumn, DataTable, Request};
pub use workbook::is_workbook;

use crate::diagnostic::{Code, Diagnostic, Fallible, FileId, Sources};
use layout::SheetFormat;

/// The units that are known at the end of a heading with no brackets, and in any case: `load_kw`, `P/MW`.
const SUFFIXES: [&str; 11] = ["kW", "MW", "GW", "kWh", "MWh", "GWh", "kvar", "Mvar", "kVA", "MVA", "kV"];

/// Reads the part of a CSV file that is asked for, adding any warnings to `diagnostics`.
pub fn read_table(
    file: FileId,
    text: &str,
    request: &Request,
    diagnostics: &mut Vec<Diagnostic>,
) -> Fallible<DataTable> {
    if request.sheet.is_some() {
        let error = Diagnostic::error(Code::DataFile, "only a workbook has sheets");
        return error.at(request.span).help("leave out `sheet:`, or name an `.xlsx` file").fail();
    }
    read(file, text, SheetFormat::Delimited(layout::delimiter(file, text, request.decimal_mark)), request, diagnostics)
}

/// Reads a sheet of a workbook. It joins `sources` as `path[sheet]`, so that messages can show its rows.
pub fn read_workbook(
    path: &str,
    bytes: &[u8],
    request: &Request,
    sources: &mut Sources,
    diagnostics: &mut Vec<Diagnostic>,
) -> Fallible<DataTable> {
    let (sheet, text) = workbook::sheet_text(bytes, request, diagnostics).map_err(|error| {
        Diagnostic { message: format!("cannot read `{path}`: {}", error.message), ..*error }.at(request.span)
    })?;
    let text: Arc<str> = text.into();
    let file = sources.add_named_at(format!("{path}[{sheet}]"), text.clone(), Some(request.span));
    read(file, &text, SheetFormat::Worksheet, request, diagnostics)
}

fn read(
    file: FileId,
    text: &str,
    form: SheetFormat,
    request: &Request,
    diagnostics: &mut Vec<Diagnostic>,
) -> Fallible<DataTable> {
    let sheet = layout::sheet(file, text, form, diagnostics)?;
    diagnostics.extend(ambiguity::warnings(&sheet));
    columns::select(&sheet, request)
}

/// A heading's name, and what stands in brackets after it: `load (MW)`, `load [MW]`.
fn split_heading(heading: &str) -> (&str, Option<&str>) {
    let parts = [('(', ')'), ('[', ']'), ('（', '）')]
        .into_iter()
        .find_map(|(open, close)| heading.strip_suffix(close)?.split_once(open));
    parts.map_or((heading, None), |(name, note)| (name.trim(), Some(note.trim())))
}

/// A heading's name, and the unit that its last word seems to be.
fn split_suffix(heading: &str) -> (&str, Option<&'static str>) {
    let unit = |word: &str| SUFFIXES.into_iter().find(|unit| unit.eq_ignore_ascii_case(word));
    match (split_heading(heading), heading.rsplit_once([' ', '_', '/'])) {
        ((name, Some(note)), _) => (name, unit(note)),
        (_, Some((name, word))) if unit(word).is_some() => (name.trim(), unit(word)),
        _ => (heading, unit(heading)),
    }
}

/// A name without what people vary: case, the mark between words, and a number's spelling.
fn folded(name: &str) -> String {
    match name.parse::<f64>() {
        Ok(number) => number.to_string(),
        Err(_) => name.to_lowercase().replace([' ', '\u{a0}', '-'], "_"),
    }
}

/// Finds a name among headings: as it is written, else folded, else without a unit or the `#` that NumPy writes.
#[derive(Clone)]
pub struct Headings([FxHashMap<String, Option<usize>>; 3]);

impl Headings {
    pub fn new<'a>(headings: impl IntoIterator<Item = &'a str>) -> Headings {
        let mut spellings: [FxHashMap<_, _>; 3] = Default::default();
        for (position, heading) in headings.into_iter().enumerate() {
            let forms = [heading.to_owned(), folded(heading), folded(split_suffix(heading).0.trim_start_matches("# "))];
            for (known, form) in spellings.iter_mut().zip(forms) {
                known.entry(form).and_modify(|shared| *shared = None).or_insert(Some(position));
            }
        }
        Headings(spellings)
    }

    /// A name that fits several headings equally well fits none.
    pub fn position(&self, name: &str) -> Option<usize> {
        let [exact, loose @ ..] = &self.0;
        *exact.get(name).or_else(|| loose.iter().find_map(|known| known.get(&folded(name))))?
    }
}
