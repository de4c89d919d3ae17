//! Messages about a case: one for each kind of fault, which lists the records that have it.

use crate::diagnostic::{Code, Diagnostic, Fallible, Severity, Span, list_some};

pub struct Findings<'a> {
    diagnostics: &'a mut Vec<Diagnostic>,
    failed: bool,
}

impl<'a> Findings<'a> {
    pub fn new(diagnostics: &'a mut Vec<Diagnostic>) -> Self {
        Findings { diagnostics, failed: false }
    }

    pub fn push(&mut self, diagnostic: Diagnostic) {
        self.failed |= diagnostic.is_error();
        self.diagnostics.push(diagnostic);
    }

    /// Keeps the value, or records the error.
    pub fn accept<T>(&mut self, result: Fallible<T>) -> Option<T> {
        result.map_err(|error| self.push(*error)).ok()
    }

    /// `None` once there has been an error, so that `?` stops the reading.
    pub fn proceed(&self) -> Option<()> {
        (!self.failed).then_some(())
    }

    pub fn error<T: ToString>(&mut self, what: &str, help: &str, records: impl IntoIterator<Item = (T, Span)>) {
        self.list(Severity::Error, Code::CaseFile, what, help, records);
    }

    /// For data that is read, but not quite as it stands.
    pub fn warn<T: ToString>(&mut self, what: &str, help: &str, records: impl IntoIterator<Item = (T, Span)>) {
        self.list(Severity::Warning, Code::CaseFile, what, help, records);
    }

    pub fn left_out<T: ToString>(&mut self, what: &str, help: &str, records: impl IntoIterator<Item = (T, Span)>) {
        self.list(Severity::Warning, Code::LeftOut, what, help, records);
    }

    /// Says "what: a, b and c" at the first record, or nothing if there is none.
    fn list<T: ToString>(
        &mut self,
        severity: Severity,
        code: Code,
        what: &str,
        help: &str,
        records: impl IntoIterator<Item = (T, Span)>,
    ) {
        let mut records = records.into_iter().peekable();
        let Some(&(_, span)) = records.peek() else { return };
        let names = list_some(records.map(|(name, _)| name));
        self.push(Diagnostic::new(severity, code, format!("{what}: {names}")).at(span).help(help));
    }
}

/// The records that pass `test`, each named by `noun` and its row from 1.
pub fn rows_where<T>(
    noun: &str,
    records: impl IntoIterator<Item = T>,
    test: impl Fn(T) -> Option<Span>,
) -> impl Iterator<Item = (String, Span)> {
    records
        .into_iter()
        .zip(1..)
        .filter_map(move |(record, row)| test(record).map(|span| (format!("{noun} {row}"), span)))
}
