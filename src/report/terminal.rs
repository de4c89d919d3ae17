//! The default output: a verdict, the single values, and tidy tables.

use std::fmt::Write;

use unicode_width::UnicodeWidthStr;

use super::details::{Details, Record};
use super::table::{Cell, Column, Table, side_by_side};
use crate::diagnostic::{count_of, figure};
use crate::results::Outcome;

/// A day of hours, or a small network, fits whole.
const MOST_ROWS: usize = 30;
/// How many rows of a longer table are shown.
const ROWS_WHEN_CUT: usize = 12;
const SIGNIFICANT_DIGITS: i32 = 6;
const WIDEST_LINE: usize = 120;
const GAP: &str = "  ";

pub fn terminal(outcome: &Outcome, all_rows: bool) -> String {
    with_details(outcome, &Details::of(outcome), all_rows)
}

pub(super) fn with_details(outcome: &Outcome, details: &Details, all_rows: bool) -> String {
    let mut text = outcome.status.name().replace('_', " ");
    if !details.summary.is_empty() {
        text += &format!(": {}", details.summary);
    }
    text.push('\n');
    let mut cut = add_tables(&mut text, side_by_side(outcome.answers()), all_rows);
    for section in details.sections.iter().filter(|section| section.is_prominent || all_rows) {
        let _ = write!(text, "\n{}:", section.name.replace('_', " "));
        cut |= add_tables(&mut text, side_by_side(section.answers.iter()), all_rows);
    }
    for &(title, list, count) in details.excerpts.iter().filter(|&&(.., count)| count > 0) {
        let _ = write!(text, "\n{title}:");
        cut |= add_tables(&mut text, vec![table_of(&details.lists[list].1[..count])], all_rows);
    }
    if !details.notes.is_empty() {
        let _ = writeln!(text, "\n{}", details.notes.join("\n"));
    }
    if cut {
        text += "\nTo see every row, add --all. To save the tables, add --out DIR or --json.\n";
    }
    text
}

/// A column for each field that any of the records has.
fn table_of(records: &[Record]) -> Table {
    let column = |at: usize| {
        let cell = |record: &Record| record.fields[at].1.clone().unwrap_or(Cell::Text(String::new()));
        let name = records[0].fields[at].0.to_owned();
        Column { name, unit: String::new(), cells: records.iter().map(cell).collect() }
    };
    let filled = (0..records[0].fields.len()).filter(|&at| records.iter().any(|it| it.fields[at].1.is_some()));
    let keys = records.iter().map(|record| vec![record.name.clone()]).collect();
    Table { headings: vec!["case".to_owned()], keys, columns: filled.map(column).collect() }
}

/// Tells whether any was cut.
fn add_tables(text: &mut String, mut tables: Vec<Table>, all_rows: bool) -> bool {
    tables.sort_by_key(|table| !table.headings.is_empty());
    let mut cut = false;
    for table in &tables {
        let rows = if all_rows || table.keys.len() <= MOST_ROWS { table.keys.len() } else { ROWS_WHEN_CUT };
        text.push('\n');
        *text += &if table.headings.is_empty() { single_values(&table.columns) } else { grid(table, rows) };
        if rows < table.keys.len() {
            cut = true;
            let _ = writeln!(text, "… and {}", count_of(table.keys.len() - rows, "more row"));
        }
    }
    cut
}

fn padded(text: &str, width: usize, to_the_right: bool) -> String {
    let padding = " ".repeat(width.saturating_sub(text.width()));
    if to_the_right { padding + text } else { format!("{text}{padding}") }
}

fn single_values(columns: &[Column]) -> String {
    let value = |column: &Column| match &column.cells[0] {
        Cell::Number(number) => figure(*number),
        Cell::Text(text) => text.clone(),
    };
    let names = columns.iter().map(|column| column.name.width()).max().unwrap_or_default();
    let values = columns.iter().map(|column| value(column).width()).max().unwrap_or_default();
    let line = |column: &Column| {
        let line = format!(
            "{}{GAP}{} {}",
            padded(&column.name, names, false),
            padded(&value(column), values, true),
            column.unit
        );
        format!("{}\n", line.trim_end())
    };
    columns.iter().map(line).collect()
}

/// The first `rows` rows. Columns that do not fit on a line go on in a further block.
fn grid(table: &Table, rows: usize) -> String {
    let aligned = |cells: Vec<String>, to_the_right: bool| {
        let width = cells.iter().map(|cell| cell.width()).max().unwrap_or_default();
        cells.iter().map(|cell| padded(cell, width, to_the_right)).collect::<Vec<String>>()
    };
    let key_column = |(at, heading): (usize, &String)| {
        aligned([heading].into_iter().chain(table.keys[..rows].iter().map(|keys| &keys[at])).cloned().collect(), false)
    };
    let keys: Vec<Vec<String>> = table.headings.iter().enumerate().map(key_column).collect();
    let mut blocks = vec![keys.clone()];
    for column in &table.columns {
        let column = aligned([vec![column.title()], formatted(&column.cells[..rows])].concat(), true);
        let last = blocks.len() - 1;
        let width: usize = blocks[last].iter().chain([&column]).map(|column| column[0].width() + GAP.len()).sum();
        if width > WIDEST_LINE && blocks[last].len() > keys.len() {
            blocks.push([keys.clone(), vec![column]].concat());
        } else {
            blocks[last].push(column);
        }
    }
    let lines = |block: &Vec<Vec<String>>| {
        (0..=rows)
            .map(|row| block.iter().map(|column| column[row].as_str()).collect::<Vec<_>>().join(GAP) + "\n")
            .collect::<String>()
    };
    blocks.iter().map(lines).collect::<Vec<_>>().join("\n")
}

/// A column's numbers, all with the fewest decimals that show six digits of the largest.
pub fn formatted(cells: &[Cell]) -> Vec<String> {
    let numbers = || {
        cells
            .iter()
            .filter_map(|cell| if let Cell::Number(n) = cell { Some(*n) } else { None })
            .filter(|n| n.is_finite())
    };
    let largest = numbers().fold(0.0, |most, number| number.abs().max(most));
    let exponent = if largest > 0.0 { largest.log10().floor() as i32 } else { 0 };
    let most = (SIGNIFICANT_DIGITS - 1 - exponent).max(0) as usize;
    let zeros =
        |number: f64| format!("{number:.most$}").bytes().rev().take_while(|&digit| digit == b'0').count().min(most);
    let decimals = most - numbers().map(zeros).min().unwrap_or_default();
    let text = |cell: &Cell| match cell {
        Cell::Number(number) if !(-5..12).contains(&exponent) => figure(*number),
        Cell::Number(number) if number.abs() < 0.5 * 10f64.powi(-(decimals as i32)) => format!("{:.decimals$}", 0.0),
        Cell::Number(number) => format!("{number:.decimals$}"),
        Cell::Text(text) => text.clone(),
    };
    cells.iter().map(text).collect()
}
