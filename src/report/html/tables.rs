//! A result's numbers.

use crate::diagnostic::{count_of, figure};
use crate::report::details::{Details, Record};
use crate::report::markup::{element, escaped};
use crate::report::table::{Cell, Column, Table, side_by_side};
use crate::report::terminal::formatted;
use crate::results::{Answer, Outcome};

/// A browser lays out a longer table too slowly.
const MOST_ROWS: usize = 20_000;
/// A longer table starts folded.
const MOST_OPEN_ROWS: usize = 200;

pub fn single_values<'a>(answers: impl Iterator<Item = &'a Answer>) -> String {
    let columns = side_by_side(answers).into_iter().filter(|table| table.headings.is_empty()).flat_map(|it| it.columns);
    let entry = |Column { name, unit, cells }: Column| {
        let value = match &cells[0] {
            Cell::Number(number) => figure(*number),
            Cell::Text(text) => text.clone(),
        };
        format!("<div>{}<dd>{} {}</dd></div>", element("dt", &name), escaped(&value), element("small", &unit))
    };
    format!("<dl>{}</dl>", columns.map(entry).collect::<String>())
}

pub fn tables(outcome: &Outcome, details: &Details) -> String {
    let titled = |name: &str, body: String| element("h3", &name.replace('_', " ")) + &body;
    let all = |answers: &[Answer]| single_values(answers.iter()) + &indexed(answers);
    let mut out = indexed(&outcome.reports);
    for (name, list) in &details.lists {
        out.extend(records(list).map(|list| titled(name, table(&list))));
    }
    out.extend(details.sections.iter().map(|section| titled(section.name, all(&section.answers))));
    if !details.standard_errors.is_empty() {
        out += &titled("standard errors", all(&details.standard_errors));
    }
    out
}

fn indexed(answers: &[Answer]) -> String {
    side_by_side(answers.iter()).iter().filter(|table| !table.headings.is_empty()).map(table).collect()
}

fn records(rows: &[Record]) -> Option<Table> {
    let column = |(at, (name, _)): (usize, &(&str, _))| {
        let cell = |row: &Record| row.fields[at].1.clone().unwrap_or(Cell::Text(String::new()));
        Column { name: name.replace('_', " "), unit: String::new(), cells: rows.iter().map(cell).collect() }
    };
    let columns = rows.first()?.fields.iter().enumerate().map(column).collect();
    let keys = rows.iter().map(|row| vec![row.name.clone()]).collect();
    Some(Table { headings: vec!["name".to_owned()], keys, columns })
}

fn table(table: &Table) -> String {
    let count = table.keys.len();
    let titles = table.columns.iter().map(Column::title);
    let shown = count.min(MOST_ROWS);
    let cells: Vec<Vec<String>> = table.columns.iter().map(|column| formatted(&column.cells[..shown])).collect();
    let keys = |keys: &[String]| keys.iter().map(|key| element("th", key)).collect::<String>();
    let row = |at: usize| {
        format!(
            "<tr>{}{}</tr>\n",
            keys(&table.keys[at]),
            cells.iter().map(|it| element("td", &it[at])).collect::<String>()
        )
    };
    let head = keys(&table.headings) + &titles.map(|title| element("th class=\"value\"", &title)).collect::<String>();
    let cut = if shown < count { format!(", of which {shown} are shown; --out DIR saves all") } else { String::new() };
    format!(
        "<details class=\"card\"{}>{}<div class=\"scroll\"><table><thead><tr>{head}</tr></thead>\n{}</table></div></details>\n",
        if count <= MOST_OPEN_ROWS { " open" } else { "" },
        element("summary", &format!("By {}: {}{cut}", table.headings.join(" and "), count_of(count, "row"))),
        (0..shown).map(row).collect::<String>(),
    )
}
