//! Tables of numbers in CSV files, as spreadsheets and people write them.
//!
//! `layout` finds the header and the rows, `columns` tells values from labels, and `number` reads the cells.

mod columns;
mod layout;
mod number;

use rustc_hash::FxHashMap;

pub use columns::{Column, Request, Table};

use crate::diagnostic::{Diagnostic, Fallible, FileId};

/// Reads the part of a table that is asked for, adding any warnings to `diagnostics`.
pub fn read_table(file: FileId, text: &str, request: &Request, diagnostics: &mut Vec<Diagnostic>) -> Fallible<Table> {
    columns::select(&layout::sheet(file, text, diagnostics)?, request)
}

/// A heading's name, and what stands in brackets after it: `load (MW)`, `load [MW]`.
fn split_heading(heading: &str) -> (&str, Option<&str>) {
    let parts = [('(', ')'), ('[', ']'), ('（', '）')]
        .into_iter()
        .find_map(|(open, close)| heading.strip_suffix(close)?.split_once(open));
    parts.map_or((heading, None), |(name, note)| (name.trim(), Some(note.trim())))
}

/// A name without what people vary: case, the mark between words, and a number's spelling.
fn folded(name: &str) -> String {
    match name.parse::<f64>() {
        Ok(number) => number.to_string(),
        Err(_) => name.to_lowercase().replace([' ', '\u{a0}', '-'], "_"),
    }
}

/// Finds a name among headings: as it is written, else folded, else without the heading's unit.
pub struct Headings([FxHashMap<String, Option<usize>>; 3]);

impl Headings {
    pub fn new<'a>(headings: impl IntoIterator<Item = &'a str>) -> Headings {
        let mut spellings: [FxHashMap<_, _>; 3] = Default::default();
        for (position, heading) in headings.into_iter().enumerate() {
            let forms = [heading.to_owned(), folded(heading), folded(split_heading(heading).0)];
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
