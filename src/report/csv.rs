//! Reports as CSV files: one for each indexed report, and `summary.csv` for the single values.

use super::details::Details;
use super::json::without_noise;
use super::table::{Cell, Column, Table};
use crate::results::{Answer, Outcome};

const FORMULA_STARTS: [char; 8] = ['=', '+', '-', '@', '＝', '＋', '－', '＠'];

/// Each file's name and contents.
pub fn csv_files(outcome: &Outcome) -> Vec<(String, Vec<u8>)> {
    let mut summary = vec![
        ["name", "value", "unit"].map(str::to_owned).to_vec(),
        vec!["status".into(), outcome.status.name().into(), String::new()],
    ];
    let mut files = vec![("summary.csv".to_owned(), Vec::new())];
    let details = Details::of(outcome);
    let of_sections = details.sections.iter().flat_map(|section| {
        section
            .answers
            .iter()
            .map(|answer| Answer { name: format!("{}.{}", section.name, answer.name), ..answer.clone() })
    });
    for answer in outcome.answers().chain(&of_sections.collect::<Vec<_>>()) {
        let table = Table::of(answer);
        if table.headings.is_empty() {
            for Column { name, unit, cells } in &table.columns {
                summary.extend(cells.iter().map(|cell| vec![inert(name), field(cell), inert(unit)]));
            }
            continue;
        }
        // Some file systems take `P.csv` and `p.csv` for one file.
        let taken = |name: &String| files.iter().any(|(known, _)| known.to_lowercase() == name.to_lowercase());
        let names = (1..)
            .map(|copy| if copy == 1 { format!("{}.csv", answer.name) } else { format!("{}-{copy}.csv", answer.name) });
        let name = names.into_iter().find(|name| !taken(name)).unwrap_or_default();
        files.push((name, csv_table(&table)));
    }
    files[0].1 = encode(summary.into_iter());
    files
}

pub fn csv_table(table: &Table) -> Vec<u8> {
    let titles = table.headings.iter().cloned().chain(table.columns.iter().map(Column::title));
    let rows = table.keys.iter().enumerate().map(|(row, keys)| {
        keys.iter().map(|key| inert(key)).chain(table.columns.iter().map(|column| field(&column.cells[row]))).collect()
    });
    encode(std::iter::once(titles.map(|title| inert(&title)).collect()).chain(rows))
}

fn field(cell: &Cell) -> String {
    match cell {
        Cell::Number(number) => without_noise(*number).to_string(),
        Cell::Text(text) => inert(text),
    }
}

/// Text that a spreadsheet will not run as a formula. Some start a new cell at a semicolon, a tab or a line end, so
/// what follows one is guarded too.
fn inert(text: &str) -> String {
    let guarded = |part: &str| {
        let is_formula = part.trim_start_matches(|c: char| c.is_whitespace() || c == '"').starts_with(FORMULA_STARTS);
        let is_risky = is_formula && !part.parse().is_ok_and(f64::is_finite) || part.starts_with(['\t', '\r']);
        if is_risky { format!("'{part}") } else { part.to_owned() }
    };
    text.split_inclusive([';', '\t', '\r', '\n']).map(guarded).collect()
}

fn encode(rows: impl Iterator<Item = Vec<String>>) -> Vec<u8> {
    let mut writer = csv::Writer::from_writer(Vec::new());
    for row in rows {
        writer.write_record(row).expect("rows of one length can be written to memory");
    }
    writer.into_inner().expect("memory can be flushed")
}
