//! Finds a file's delimiter, its header and its rows.

use super::number::{Content, content, parse};
use crate::diagnostic::{Code, Diagnostic, Fallible, FileId, Span, count_of, excerpt};

/// The comma is last, as it also stands inside the numbers of files that use the others.
const DELIMITERS: [u8; 4] = *b"\t;|,";
/// How many rows show the delimiter and the width.
const SAMPLE: usize = 200;
/// How scripts write the empty cell of a single column, to distinguish it from an empty row.
const EMPTY_CELL: &str = "\"\"";

#[derive(Clone, Copy, PartialEq)]
pub enum SheetFormat {
    Delimited(u8),
    /// The text that `worksheet` makes.
    Worksheet,
}

pub struct SheetRow {
    cells: csv::StringRecord,
    /// The empty columns to the left of the table, which are not counted.
    pub margin: usize,
    pub span: Span,
    /// Its line in the file, from 1.
    pub number: usize,
}

impl SheetRow {
    pub fn cell(&self, column: usize) -> &str {
        self.cells.get(self.margin + column).unwrap_or_default().trim().trim_matches('"')
    }

    /// The number of cells up to the last that is filled.
    pub fn width(&self) -> usize {
        (0..self.cells.len()).rfind(|&column| !self.cell(column).is_empty()).map_or(0, |last| last + 1)
    }

    pub fn filled(&self) -> impl Iterator<Item = &str> {
        (0..self.cells.len()).map(|column| self.cell(column)).filter(|cell| !cell.is_empty())
    }

    pub fn holds(&self, wanted: Content) -> bool {
        self.filled().any(|cell| content(cell) == wanted)
    }

    fn is_all_integers(&self) -> bool {
        (0..self.width()).all(|column| self.cell(column).parse::<i64>().is_ok())
    }
}

pub struct Sheet {
    pub form: SheetFormat,
    pub header: SheetRow,
    /// At least one.
    pub rows: Vec<SheetRow>,
}

impl Sheet {
    pub fn cells(&self, column: usize) -> impl Iterator<Item = &str> {
        self.rows.iter().map(move |row| row.cell(column))
    }
}

/// The first delimiter that parts most rows. A stated decimal comma parts nothing in a single column.
pub fn delimiter(file: FileId, text: &str, decimal_mark: Option<char>) -> u8 {
    let sample = |delimiter| -> Vec<SheetRow> {
        rows(file, text, SheetFormat::Delimited(delimiter)).filter(|row| row.width() > 0).take(SAMPLE).collect()
    };
    let parts_most_rows = |&delimiter: &u8| {
        let sample = sample(delimiter);
        2 * sample.iter().filter(|row| row.cells.len() > 1).count() >= sample.len()
    };
    let is_single_column = || {
        let sample = sample(b',');
        let is_one_cell = |row: &SheetRow| row.cells.len() == 1;
        let is_one_number = |row: &SheetRow| parse(text[row.span.range()].trim_end_matches('%'), ',').is_some();
        sample.first().is_some_and(is_one_cell) && sample.iter().all(|row| is_one_cell(row) || is_one_number(row))
    };
    match DELIMITERS.into_iter().find(parts_most_rows).unwrap_or(b',') {
        b',' if decimal_mark == Some(',') && is_single_column() => b';',
        delimiter => delimiter,
    }
}

pub fn sheet(file: FileId, text: &str, form: SheetFormat, diagnostics: &mut Vec<Diagnostic>) -> Fallible<Sheet> {
    let is_kept = |row: &SheetRow| row.width() > 0 || &text[row.span.range()] == EMPTY_CELL;
    let (mut rows, empty): (Vec<_>, Vec<_>) = rows(file, text, form).filter(is_kept).partition(|row| row.width() > 0);
    check_quotes(text, rows.last())?;
    if rows.len() < 2 {
        let error = Diagnostic::error(Code::DataFile, "this table has no rows of values");
        return error.at(Span::new(file, 0..0)).help("its first row is a header, and the values stand below").fail();
    }
    let indent = |row: &SheetRow| (0..row.width()).take_while(|&column| row.cell(column).is_empty()).count();
    let margin = rows.iter().map(indent).min().unwrap_or(0);
    for row in &mut rows {
        row.margin = margin;
    }
    let titles = count_titles(&rows, form, diagnostics)?;
    let header = rows.remove(titles);
    rows.drain(..titles);
    if header.width() == 1 {
        rows.extend(empty.into_iter().filter(|row| row.number > header.number));
        rows.sort_by_key(|row| row.number);
    }
    if let Some(wide) = rows.iter().find(|row| row.width() > header.width()) {
        let has = count_of(wide.width(), "cell");
        let needs = header.width();
        return Diagnostic::error(Code::DataFile, format!("row {} has {has}, but the header has {needs}", wide.number))
            .at(wide.span)
            .help(format!("give each column a heading{}", if_decimal_commas(form)))
            .fail();
    }
    Ok(Sheet { form, header, rows })
}

fn if_decimal_commas(form: SheetFormat) -> &'static str {
    match form {
        SheetFormat::Delimited(b',') => {
            "; with decimal commas, part the cells by semicolons, or for a single column write `decimal: \",\"`"
        }
        _ => "",
    }
}

fn rows(file: FileId, text: &str, form: SheetFormat) -> impl Iterator<Item = SheetRow> {
    let mut builder = csv::ReaderBuilder::new();
    match form {
        SheetFormat::Delimited(delimiter) => builder.delimiter(delimiter),
        SheetFormat::Worksheet => builder.delimiter(b'\t').quoting(false),
    };
    let reader = builder.has_headers(false).flexible(true).from_reader(text.as_bytes());
    let mut counted = 0;
    let mut number = 1;
    // The text is UTF-8 and in memory, and rows may differ in length, so no record is an error.
    reader.into_records().flatten().map(move |cells| {
        let rest = text[cells.position().map_or(0, |at| at.byte() as usize)..].trim_start_matches(['\r', '\n']);
        let start = text.len() - rest.len();
        number += text[std::mem::replace(&mut counted, start)..start].matches('\n').count();
        let span = Span::new(file, start..start + rest.lines().next().map_or(0, str::len));
        SheetRow { cells, margin: 0, number, span }
    })
}

/// A quote that stays open takes all the rows below it into one cell, which may be a remark that nothing reads.
fn check_quotes(text: &str, last: Option<&SheetRow>) -> Fallible<()> {
    let has_lines = |row: &&SheetRow| row.filled().any(|cell| cell.contains('\n'));
    match last.filter(has_lines).filter(|row| text[row.span.start as usize..].matches('"').count() % 2 == 1) {
        None => Ok(()),
        Some(row) => Diagnostic::error(Code::DataFile, format!("a quote in row {} is never closed", row.number))
            .at(row.span)
            .help("close it, or delete it")
            .fail(),
    }
}

/// Whether `row` stands above the header of a table that is so wide.
fn is_title(row: &SheetRow, next: &SheetRow, width: usize) -> bool {
    let is_comment = |row: &SheetRow| row.cell(0).starts_with("# ");
    let is_words = |row: &SheetRow| row.filled().all(|cell| content(cell) == Content::Name);
    match width {
        1 => !row.is_all_integers() && (is_comment(next) || next.holds(Content::Name)) && !next.holds(Content::Number),
        _ if row.width() < width => content(row.cell(0)) != Content::Number,
        _ => next.number > row.number + 1 && next.width() >= width && is_words(next),
    }
}

/// How many rows stand above the header.
fn count_titles(rows: &[SheetRow], form: SheetFormat, diagnostics: &mut Vec<Diagnostic>) -> Fallible<usize> {
    let mut widths: Vec<usize> =
        rows.iter().rev().take(SAMPLE.min(rows.len().div_ceil(2))).map(SheetRow::width).collect();
    widths.sort_unstable();
    let width = widths[widths.len() / 2];
    let titles = rows[..rows.len() - 1].windows(2).take_while(|pair| is_title(&pair[0], &pair[1], width)).count();
    let Some(title) = titles.checked_sub(1).map(|last| &rows[last]) else { return Ok(0) };
    let header = &rows[titles];
    if header.number > title.number + 1 {
        return Ok(titles);
    }
    let way_out = "if it is a title, leave an empty row below it";
    let may_be_decimals =
        form == SheetFormat::Delimited(b',') && width == 2 && rows[titles..].iter().all(SheetRow::is_all_integers);
    if header.holds(Content::Number) && (may_be_decimals || title.width() > 1 || !header.is_all_integers()) {
        return Diagnostic::error(Code::DataFile, "this row may be a title, or a header with too few cells")
            .at(title.span)
            .help(format!("{way_out}; else give each column a heading{}", if_decimal_commas(form)))
            .fail();
    }
    if width == 1 {
        let message = format!("this row is read as a title, and `{}` as the header", excerpt(header.cell(0)));
        diagnostics.push(Diagnostic::warning(Code::DataFile, message).at(title.span).help(way_out));
    }
    Ok(titles)
}
