//! The texts of a compilation, and byte ranges in them.

use std::sync::{Arc, OnceLock};

use serde::{Deserialize, Serialize};

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, PartialOrd, Ord, Serialize, Deserialize)]
pub struct FileId(pub u32);

/// A range of bytes in one file.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Span {
    pub file: FileId,
    pub start: u32,
    pub end: u32,
}

impl Span {
    pub fn new(file: FileId, range: std::ops::Range<usize>) -> Self {
        Span { file, start: range.start as u32, end: range.end as u32 }
    }

    /// From the start of this span to the end of `last`.
    pub fn to(self, last: Span) -> Span {
        Span { end: last.end, ..self }
    }

    pub fn range(self) -> std::ops::Range<usize> {
        self.start as usize..self.end as usize
    }
}

#[derive(Clone, Debug)]
struct File {
    name: String,
    text: Arc<str>,
    named_at: Option<Span>,
    /// Where each line starts.
    lines: OnceLock<Vec<usize>>,
}

#[derive(Clone, Debug, Default)]
pub struct Sources {
    files: Vec<File>,
}

impl Sources {
    pub fn add(&mut self, name: impl Into<String>, text: impl Into<Arc<str>>) -> FileId {
        self.add_named_at(name, text, None)
    }

    /// Adds a file that another brings in.
    pub fn add_named_at(
        &mut self,
        name: impl Into<String>,
        text: impl Into<Arc<str>>,
        named_at: Option<Span>,
    ) -> FileId {
        self.files.push(File { name: name.into(), text: text.into(), named_at, lines: OnceLock::new() });
        FileId(self.files.len() as u32 - 1)
    }

    pub fn files(&self) -> impl Iterator<Item = FileId> {
        (0..self.files.len() as u32).map(FileId)
    }

    /// The place that brought a file in.
    pub fn named_at(&self, file: FileId) -> Option<Span> {
        self.files[file.0 as usize].named_at
    }

    pub fn name(&self, file: FileId) -> &str {
        &self.files[file.0 as usize].name
    }

    pub fn text(&self, file: FileId) -> &Arc<str> {
        &self.files[file.0 as usize].text
    }

    pub fn snippet(&self, span: Span) -> &str {
        self.text(span.file).get(span.range()).unwrap_or_default()
    }

    /// The line and the column, in characters, where a span starts. Both count from 1.
    pub fn position(&self, span: Span) -> (usize, usize) {
        let text = self.text(span.file);
        let (number, line) = self.line_at(span.file, span.start);
        (number, text[line.start..text.floor_char_boundary(span.start as usize)].chars().count() + 1)
    }

    /// The number of the line that holds a byte, and its bytes.
    pub fn line_at(&self, file: FileId, offset: u32) -> (usize, std::ops::Range<usize>) {
        let File { text, lines, .. } = &self.files[file.0 as usize];
        let starts =
            lines.get_or_init(|| [0].into_iter().chain(text.match_indices('\n').map(|(at, _)| at + 1)).collect());
        let number = starts.partition_point(|&start| start <= offset as usize);
        (number, starts[number - 1]..starts.get(number).copied().unwrap_or(text.len()))
    }
}
