//! Finds a file's delimiter, its header and its rows.

use super::number::{Content, content};
use crate::diagnostic::{Code, Diagnostic, Fallible, FileId, Span, count_of, excerpt};

/// The comma is last, as it also stands inside the numbers of files that use the others.
const DELIMITERS: [u8; 4] = *b"\t;|,";
/// How many rows show the delimiter and the width.
const SAMPLE: usize = 200;

pub struct Row {
    cells: csv::StringRecord,
    pub span: Span,
    /// Its line in the file, from 1.
    pub number: usize,
}

impl Row {
    pub fn cell(&self, column: usize) -> &str {
        self.cells.get(column).unwrap_or_default().trim().trim_matches('"')
    }

    /// The number of cells up to the last that is filled.
    pub fn width(&self) -> usize {
        (0..self.cells.len()).rfind(|&column| !self.cell(column).is_empty()).map_or(0, |last| last + 1)
    }

    fn holds(&self, wanted: Content) -> bool {
        (0..self.width()).any(|column| content(self.cell(column)) == wanted)
    }

    fn is_whole_numbers(&self) -> bool {
        (0..self.width()).all(|column| self.cell(column).parse::<i64>().is_ok())
    }
}

pub struct Sheet {
    pub delimiter: u8,
    pub header: Row,
    pub rows: Vec<Row>,
}

pub fn sheet(file: FileId, text: &str, diagnostics: &mut Vec<Diagnostic>) -> Fallible<Sheet> {
    let parts_most_rows = |&delimiter: &u8| {
        let sample: Vec<Row> = rows(file, text, delimiter).take(SAMPLE).collect();
        2 * sample.iter().filter(|row| row.cells.len() > 1).count() >= sample.len()
    };
    let delimiter = DELIMITERS.into_iter().find(parts_most_rows).unwrap_or(b',');
    let mut rows: Vec<Row> = rows(file, text, delimiter).collect();
    if rows.len() < 2 {
        let error = Diagnostic::error(Code::DataFile, "this table has no rows of values");
        return error.at(Span::new(file, 0..0)).help("its first row is a header, and the values stand below").fail();
    }
    let titles = count_titles(&rows, delimiter, diagnostics)?;
    let header = rows.remove(titles);
    rows.drain(..titles);
    if let Some(wide) = rows.iter().find(|row| row.width() > header.width()) {
        let (has, needs) = (count_of(wide.width(), "cell"), header.width());
        return Diagnostic::error(Code::DataFile, format!("row {} has {has}, but the header has {needs}", wide.number))
            .at(wide.span)
            .help("give each column a heading; with decimal commas, part the cells by semicolons")
            .fail();
    }
    if !header.holds(Content::Name) && header.holds(Content::Number) && !header.is_whole_numbers() {
        let is_fraction = |column| header.cell(column).contains(['.', ',']);
        let warning = Diagnostic::warning(Code::DataFile, "this row looks like values, but is read as the header");
        let warning = warning.at(header.span).help("add a row of headings above it");
        diagnostics.extend((0..header.width()).any(is_fraction).then_some(warning));
    }
    Ok(Sheet { delimiter, header, rows })
}

/// The rows that are not empty.
fn rows(file: FileId, text: &str, delimiter: u8) -> impl Iterator<Item = Row> {
    let reader =
        csv::ReaderBuilder::new().delimiter(delimiter).has_headers(false).flexible(true).from_reader(text.as_bytes());
    let (mut counted, mut number) = (0, 1);
    // The text is UTF-8 and in memory, and rows may differ in length, so no record is an error.
    let rows = reader.into_records().flatten().map(move |cells| {
        let rest = text[cells.position().map_or(0, |at| at.byte() as usize)..].trim_start_matches(['\r', '\n']);
        let start = text.len() - rest.len();
        number += text[std::mem::replace(&mut counted, start)..start].matches('\n').count();
        Row { cells, number, span: Span::new(file, start..start + rest.lines().next().map_or(0, str::len)) }
    });
    rows.filter(|row| row.width() > 0)
}

/// How many rows stand above the header: those of words that are narrower than the table.
fn count_titles(rows: &[Row], delimiter: u8, diagnostics: &mut Vec<Diagnostic>) -> Fallible<usize> {
    let mut widths: Vec<usize> = rows.iter().rev().take(SAMPLE.min(rows.len().div_ceil(2))).map(Row::width).collect();
    widths.sort_unstable();
    let width = widths[widths.len() / 2];
    let is_title = |pair: &&[Row]| match width {
        1 => !pair[0].is_whole_numbers() && pair[1].holds(Content::Name) && !pair[1].holds(Content::Number),
        _ => pair[0].width() < width && content(pair[0].cell(0)) != Content::Number,
    };
    let titles = rows[..rows.len() - 1].windows(2).take_while(is_title).count();
    let Some(title) = titles.checked_sub(1).map(|last| &rows[last]) else { return Ok(0) };
    let header = &rows[titles];
    if header.number > title.number + 1 {
        return Ok(titles);
    }
    let way_out = "if it is a title, leave an empty row below it";
    let may_be_decimals = delimiter == b',' && width == 2 && rows[titles..].iter().all(Row::is_whole_numbers);
    if header.holds(Content::Number) && (may_be_decimals || title.width() > 1 || !header.is_whole_numbers()) {
        return Diagnostic::error(Code::DataFile, "this row may be a title, or a header with too few cells")
            .at(title.span)
            .help(format!("{way_out}; else give each column a heading, or write decimals with a point"))
            .fail();
    }
    if width == 1 {
        let message = format!("this row is read as a title, and `{}` as the header", excerpt(header.cell(0)));
        diagnostics.push(Diagnostic::warning(Code::DataFile, message).at(title.span).help(way_out));
    }
    Ok(titles)
}
