//! A case file or a table, which remembers what has been parsed from it for as long as someone keeps it.

use std::path::Path;
use std::sync::{Arc, Mutex, PoisonError};

use rustc_hash::FxHashMap;

use super::load::{Files, report_read_problems};
use crate::diagnostic::{Diagnostic, Fallible, FileId, Sources, Span};
use crate::import::data_file::{DataTable, Request, read_table};
use crate::import::{self, Decoded, Format, Network, Options};

/// For each request: its result, its messages, and the number that the file had in their places.
type Memo<T> = Mutex<FxHashMap<String, (T, Vec<Diagnostic>, FileId)>>;

pub struct DataFile {
    text: Arc<str>,
    guessed: Option<&'static str>,
    networks: Memo<Option<Network>>,
    tables: Memo<Fallible<DataTable>>,
}

impl DataFile {
    pub fn new(Decoded { text, guessed }: Decoded) -> Arc<DataFile> {
        Arc::new(DataFile { text: text.into(), guessed, networks: Memo::default(), tables: Memo::default() })
    }
}

/// A data file as one compilation sees it.
pub struct Opened {
    data: Arc<DataFile>,
    file: FileId,
    named_at: Option<Span>,
}

impl Opened {
    pub fn new(
        files: &dyn Files,
        path: &Path,
        named_at: Option<Span>,
        sources: &mut Sources,
        diagnostics: &mut Vec<Diagnostic>,
    ) -> Fallible<Opened> {
        let data = report_read_problems(files.data(path), |data| data.guessed, path, named_at, diagnostics)?;
        let file = sources.add_named_at(path.to_string_lossy(), data.text.clone(), named_at);
        Ok(Opened { data, file, named_at })
    }

    pub fn network(&self, format: Format, options: Options, diagnostics: &mut Vec<Diagnostic>) -> Option<Network> {
        self.parsed(
            (&self.data.networks, format!("{format:?} {options:?}")),
            |said| import::read_case(format, self.file, &self.data.text, options, said),
            |network| network.iter_mut().flat_map(|it| &mut it.tables).flat_map(|table| &mut table.spans).collect(),
            diagnostics,
        )
    }

    pub fn table(&self, request: &Request, diagnostics: &mut Vec<Diagnostic>) -> Fallible<DataTable> {
        self.parsed(
            (&self.data.tables, format!("{:?}", (request.sheet, request.column, request.key, request.decimal_mark))),
            |said| read_table(self.file, &self.data.text, request, said),
            |table| table.as_mut().map_or_else(|error| places_of(error).collect(), |table| vec![&mut table.header]),
            diagnostics,
        )
    }

    fn parsed<T: Clone>(
        &self,
        (memo, request): (&Memo<T>, String),
        parse: impl FnOnce(&mut Vec<Diagnostic>) -> T,
        places: fn(&mut T) -> Vec<&mut Span>,
        diagnostics: &mut Vec<Diagnostic>,
    ) -> T {
        // If nobody else keeps the file, a copy of the result would be wasted.
        if Arc::strong_count(&self.data) == 1 {
            return parse(diagnostics);
        }
        let mut memo = memo.lock().unwrap_or_else(PoisonError::into_inner);
        let first_time = || {
            let mut said = Vec::new();
            (parse(&mut said), said, self.file)
        };
        let (mut value, mut said, file) = memo.entry(request).or_insert_with(first_time).clone();
        // The model has changed since: the file may have another number, and be named at another place.
        for span in places(&mut value).into_iter().chain(said.iter_mut().flat_map(places_of)) {
            *span = if span.file == file { Span { file: self.file, ..*span } } else { self.named_at.unwrap_or(*span) };
        }
        diagnostics.extend(said);
        value
    }
}

fn places_of(diagnostic: &mut Diagnostic) -> impl Iterator<Item = &mut Span> {
    diagnostic.labels.iter_mut().map(|label| &mut label.span)
}
