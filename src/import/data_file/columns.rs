//! Separates the columns of values from those that label the rows, and reads them.

use rustc_hash::FxHashSet;

use super::layout::{Sheet, SheetFormat, SheetRow};
use super::number::{Content, content, mark_shown_by, parse};
use super::worksheet::UNCOMPUTED;
use super::{Headings, folded, split_heading, split_suffix};
use crate::diagnostic::{Code, Diagnostic, Fallible, Span, excerpt, list_some};

/// Headings under which numbers only count or time the rows.
const COUNTERS: [&str; 25] = [
    "",
    "#",
    "no",
    "no.",
    "nr",
    "row",
    "index",
    "idx",
    "unnamed:_0",
    "sample",
    "scenario",
    "t",
    "step",
    "period",
    "hour",
    "time",
    "timestamp",
    "date",
    "datetime",
    "序号",
    "时间",
    "时刻",
    "时段",
    "小时",
    "日期",
];
/// Headings under which numbers name the rows.
const IDENTIFIERS: [&str; 7] = ["id", "key", "name", "bus", "node", "gen", "branch"];

pub struct Request<'a> {
    /// The sheet of a workbook, or else its first.
    pub sheet: Option<&'a str>,
    /// The one column that is wanted, or else all that hold values.
    pub column: Option<&'a str>,
    /// The column that names the rows.
    pub key: Option<&'a str>,
    pub decimal_mark: Option<char>,
    /// The place that asks.
    pub span: Span,
}

#[derive(Clone)]
pub struct DataTable {
    pub header: Span,
    /// At least one, all of one length.
    pub columns: Vec<DataColumn>,
    pub row_keys: Option<Vec<String>>,
}

#[derive(Clone)]
pub struct DataColumn {
    pub heading: String,
    /// What the file gives as the unit, though it may be any remark in brackets.
    pub unit: Option<String>,
    /// The unit that the heading's last word suggests. It converts nothing, but must not be contradicted.
    pub hint: Option<&'static str>,
    pub values: Vec<f64>,
}

#[derive(Clone, Copy, PartialEq)]
enum ColumnRole {
    Values,
    Names,
    Counter,
    Times,
}

pub fn select(sheet: &Sheet, request: &Request) -> Fallible<DataTable> {
    let find = |name: Option<&str>| name.map(|name| sheet.column_named(name, request.span)).transpose();
    let wanted = find(request.column)?;
    let key = find(request.key)?;
    let roles: Vec<ColumnRole> = (0..sheet.header.width()).map(|column| sheet.role(column)).collect();
    let mut chosen: Vec<usize> = match wanted {
        Some(column) => vec![column],
        None => (0..roles.len()).filter(|&column| roles[column] == ColumnRole::Values && Some(column) != key).collect(),
    };
    if chosen.is_empty() {
        chosen.push(roles.len() - 1);
    }
    let key = key.or_else(|| sheet.key_column(&roles, &chosen));
    let mark = request.decimal_mark.map_or_else(|| sheet.decimal_mark(&chosen), Ok)?;
    Ok(DataTable {
        header: sheet.header.span,
        columns: chosen.iter().map(|&column| sheet.values(column, mark)).collect::<Fallible<_>>()?,
        row_keys: key.map(|key| sheet.cells(key).map(str::to_owned).collect()),
    })
}

impl Sheet {
    fn column_named(&self, name: &str, span: Span) -> Fallible<usize> {
        let headings = || (0..self.header.width()).map(|column| self.header.cell(column));
        Headings::new(headings()).position(name.trim()).ok_or_else(|| {
            let error = Diagnostic::error(Code::DataFile, format!("the table has no single column `{name}`"));
            Box::new(error.at(span).help(format!("its columns are {}", list_some(headings()))))
        })
    }

    fn role(&self, column: usize) -> ColumnRole {
        let heading = folded(split_heading(self.header.cell(column)).0);
        let holds = |wanted| self.cells(column).any(|cell| content(cell) == wanted);
        if IDENTIFIERS.contains(&heading.as_str()) {
            ColumnRole::Names
        } else if holds(Content::Number) {
            if COUNTERS.contains(&heading.as_str()) { ColumnRole::Counter } else { ColumnRole::Values }
        } else if holds(Content::Name) {
            ColumnRole::Names
        } else if holds(Content::Time) || heading.is_empty() {
            ColumnRole::Times
        } else {
            ColumnRole::Values
        }
    }

    /// A column of names, or a leading one of integers, or else a counter that could name the rows.
    fn key_column(&self, roles: &[ColumnRole], chosen: &[usize]) -> Option<usize> {
        let others = || (0..roles.len()).filter(|column| !chosen.contains(column));
        let is_distinct = |column| self.cells(column).collect::<FxHashSet<_>>().len() == self.rows.len();
        let is_integer = |column| self.cells(column).all(|cell| cell.bytes().all(|byte| byte.is_ascii_digit()));
        let is_position = |column| self.cells(column).zip(0..).all(|(cell, position)| cell.parse() == Ok(position));
        let with = |role| others().filter(move |&column| roles[column] == role);
        let leading = with(ColumnRole::Values).next().filter(|&column| column < chosen[0] && is_integer(column));
        let counters = with(ColumnRole::Counter).filter(|&column| is_integer(column) && !is_position(column));
        let named = || with(ColumnRole::Names).chain(leading);
        // Names that repeat are still keys: to fall back on the rows' order would hide the repeat.
        named().chain(counters).find(|&column| is_distinct(column)).or(named().next())
    }

    /// The mark that some cell shows. Failing that, `1.234` is a fraction, unless semicolons hint at decimal commas.
    /// A worksheet's numbers have points whoever typed them, so they show nothing about its cells of text.
    fn decimal_mark(&self, chosen: &[usize]) -> Fallible<char> {
        let cells = || {
            let places = self.rows.iter().flat_map(|row| chosen.iter().map(move |&column| (row, column)));
            places.map(|(row, column)| (row, column, row.cell(column).trim_end_matches('%')))
        };
        if self.form != SheetFormat::Worksheet
            && let Some(mark) = cells().find_map(|(.., cell)| mark_shown_by(cell))
        {
            return Ok(mark);
        }
        let is_ambiguous = |cell: &str| {
            (self.form == SheetFormat::Delimited(b';') || cell.contains(',')) && parse(cell, '.') != parse(cell, ',')
        };
        let Some((row, column, cell)) = cells().find(|(.., cell)| is_ambiguous(cell)) else { return Ok('.') };
        let problem = match mark_shown_by(cell) {
            Some(_) => "is text with a comma, not a number",
            None => "may be a fraction or a number of thousands",
        };
        self.fault(row, column, problem)
            .help("give the file's decimal mark, as `decimal: \",\"` or `decimal: \".\"`")
            .fail()
    }

    fn values(&self, column: usize, mark: char) -> Fallible<DataColumn> {
        let heading = self.header.cell(column);
        let percent = self.rows[0].cell(column).ends_with('%');
        let value = |row: &SheetRow| {
            let cell = if percent { row.cell(column).strip_suffix('%') } else { Some(row.cell(column)) };
            cell.and_then(|cell| parse(cell, mark)).ok_or_else(|| self.no_number(row, column, mark))
        };
        let unit = if percent { Some("%") } else { split_heading(heading).1 };
        let values = self.rows.iter().map(value).collect::<Fallible<_>>()?;
        Ok(DataColumn {
            heading: heading.to_owned(),
            unit: unit.map(str::to_owned),
            hint: split_suffix(heading).1,
            values,
        })
    }

    fn no_number(&self, row: &SheetRow, column: usize, mark: char) -> Box<Diagnostic> {
        let cell = row.cell(column);
        let digits = cell.trim_end_matches('%');
        let (problem, help) = if cell == UNCOMPUTED {
            (
                "is a formula with no saved value",
                "open the workbook in a spreadsheet program, recalculate it and save it".into(),
            )
        } else if parse(digits, mark).is_some() {
            ("is not written as the first of its column is", "write all of a column with `%`, or none of it".into())
        } else if mark_shown_by(digits).is_some() {
            ("is not a number", format!("the table's decimal mark is `{mark}`: use one mark throughout"))
        } else if row.number == self.rows[0].number && !row.holds(Content::Number) {
            let help = "a header is one row, with units as in `load (MW)`; leave an empty row between it and a title";
            ("is not a number", help.into())
        } else {
            ("is not a number", "write a number there, or read another column with `column:`".into())
        };
        Box::new(self.fault(row, column, problem).help(help))
    }

    fn fault(&self, row: &SheetRow, column: usize, problem: &str) -> Diagnostic {
        let position = self.header.margin + column;
        let label = if self.form == SheetFormat::Worksheet { letters(position) } else { (position + 1).to_string() };
        let place = format!("row {}, column {label} (`{}`)", row.number, excerpt(self.header.cell(column)));
        let message = match row.cell(column) {
            "" => format!("{place} is empty"),
            UNCOMPUTED => format!("{place} {problem}"),
            cell => format!("`{}` in {place} {problem}", excerpt(cell)),
        };
        Diagnostic::error(Code::DataFile, message).at(row.span)
    }
}

/// A spreadsheet's name for a column: A to Z, then AA.
fn letters(position: usize) -> String {
    let lead = (position / 26).checked_sub(1).map_or(String::new(), letters);
    format!("{lead}{}", char::from(b'A' + (position % 26) as u8))
}
