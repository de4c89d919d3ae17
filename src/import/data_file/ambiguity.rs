//! Ambiguity warnings, for a table that can be read, but perhaps not as it is meant.

use super::folded;
use super::layout::{Sheet, SheetRow};
use super::number::{Content, content};
use crate::diagnostic::{Code, Diagnostic, list_some};

/// What labels a row that sums up those above it.
const SUMMARIES: [&str; 8] = ["total", "totals", "sum", "mean", "average", "合计", "总计", "平均"];

pub fn warnings(sheet: &Sheet) -> impl Iterator<Item = Diagnostic> {
    [missing_header(sheet), gaps(sheet), summary(sheet), falling_dates(sheet)].into_iter().flatten()
}

fn warning(row: &SheetRow, message: &str, help: &str) -> Diagnostic {
    Diagnostic::warning(Code::DataFile, message).at(row.span).help(help)
}

fn missing_header(Sheet { header, .. }: &Sheet) -> Option<Diagnostic> {
    let has_fraction = header.filled().any(|cell| cell.contains(['.', ',']));
    (!header.holds(Content::Name) && header.holds(Content::Number) && has_fraction).then(|| {
        warning(header, "this row looks like values, but is read as the header", "add a row of headings above it")
    })
}

/// In a single column, an empty row and an empty cell look the same. Double spacing is neither.
fn gaps(Sheet { header, rows, .. }: &Sheet) -> Option<Diagnostic> {
    if header.filled().count() > 1 || rows[0].filled().count() > 1 {
        return None;
    }
    let pairs = std::iter::once(header).chain(rows).zip(rows);
    let separated: Vec<_> = pairs.filter(|(above, row)| row.number > above.number + 1).collect();
    let &(_, first) = separated.first().filter(|_| separated.len() < rows.len())?;
    let empty = separated.iter().flat_map(|(above, row)| above.number + 1..row.number);
    let message =
        format!("empty rows are skipped, though in a single column they may be missing values: {}", list_some(empty));
    Some(warning(first, &message, "fill them in, or delete them"))
}

/// Among rows with names, a total is one more name, which no key asks for.
fn summary(Sheet { rows, .. }: &Sheet) -> Option<Diagnostic> {
    let last = rows.last()?;
    let is_label = |column| {
        SUMMARIES.contains(&folded(last.cell(column)).as_str()) && content(rows[0].cell(column)) != Content::Name
    };
    (0..last.width())
        .any(is_label)
        .then(|| warning(last, "this row looks like a summary, but is read as values", "delete it from the table"))
}

/// Dates that start with their year sort as text does.
fn falling_dates(sheet @ Sheet { header, rows, .. }: &Sheet) -> Option<Diagnostic> {
    let is_date = |cell: &str| cell.find(['-', '/']) == Some(4) && content(cell) == Content::Time;
    let is_padded = |cell: &str| cell.split(['-', '/', ' ', ':']).all(|part| part.len() > 1);
    let falls = |column| {
        sheet.cells(column).all(|cell| is_date(cell) && is_padded(cell))
            && sheet.cells(column).is_sorted_by(|above, below| above > below)
    };
    let message = "the dates run backwards, but the rows are read from the top";
    (rows.len() > 1 && (0..header.width()).any(falls)).then(|| warning(&rows[0], message, "sort the rows by date"))
}
