//! Reports laid out as tables: one row for each key, and one column for each report that has those keys.

use crate::ir::Shape;
use crate::results::Answer;

/// A series for each of this many keys or fewer reads best with a column for each.
const MOST_PIVOTED: usize = 8;

#[derive(Clone, Debug, PartialEq)]
pub enum Cell {
    Number(f64),
    Text(String),
}

/// A value, and if it is the low end of a range, the high end.
type Entry = (Cell, Option<f64>);

pub struct Column {
    pub name: String,
    pub unit: String,
    pub cells: Vec<Cell>,
}

impl Column {
    pub fn title(&self) -> String {
        if self.unit.is_empty() { self.name.clone() } else { format!("{} ({})", self.name, self.unit) }
    }
}

pub struct Table {
    pub headings: Vec<String>,
    /// One for each heading, in each row.
    pub keys: Vec<Vec<String>>,
    pub columns: Vec<Column>,
}

impl Table {
    /// One row for each of a report's values. Ranges take two columns.
    pub fn of(answer: &Answer) -> Table {
        let mut table = Table { headings: Vec::new(), keys: Vec::new(), columns: Vec::new() };
        let mut cells = Vec::new();
        table.add_rows(&answer.value, &answer.headings, &mut Vec::new(), &mut cells);
        for keys in &mut table.keys {
            keys.resize(table.headings.len(), String::new());
        }
        let column =
            |end: &str, cells| Column { name: format!("{}{end}", answer.name), unit: answer.unit.clone(), cells };
        let has_ranges = cells.iter().any(|(_, high)| high.is_some());
        let highs = cells.iter().map(|(low, high)| high.map_or_else(|| low.clone(), Cell::Number)).collect();
        let lows = cells.into_iter().map(|(low, _)| low).collect();
        table.columns =
            if has_ranges { vec![column(" low", lows), column(" high", highs)] } else { vec![column("", lows)] };
        table
    }

    fn add_rows(&mut self, value: &Shape<f64>, headings: &[String], path: &mut Vec<String>, cells: &mut Vec<Entry>) {
        let (unnamed, below): (&str, Vec<(String, &Shape<f64>)>) = match value {
            Shape::Keyed(entries) => ("key", entries.iter().map(|(key, entry)| (key.clone(), entry)).collect()),
            Shape::Series(items) => {
                ("step", items.iter().zip(1..).map(|(item, step)| (format!("{step}"), item)).collect())
            }
            Shape::One(number) => return self.add_row(path, (Cell::Number(*number), None), cells),
            Shape::Range(low, high) => return self.add_row(path, (Cell::Number(*low), Some(*high)), cells),
            Shape::Text(text) => return self.add_row(path, (Cell::Text(text.clone()), None), cells),
        };
        if self.headings.len() == path.len() {
            self.headings.push(headings.get(path.len()).map_or(unnamed, String::as_str).to_owned());
        }
        for (key, entry) in below {
            path.push(key);
            self.add_rows(entry, headings, path, cells);
            path.pop();
        }
    }

    fn add_row(&mut self, path: &[String], cell: Entry, cells: &mut Vec<Entry>) {
        self.keys.push(path.to_vec());
        cells.push(cell);
    }
}

/// The tables for a reader: reports with the same rows stand side by side.
pub fn side_by_side<'a>(answers: impl Iterator<Item = &'a Answer>) -> Vec<Table> {
    let mut tables: Vec<Table> = Vec::new();
    for table in answers.flat_map(pivoted).map(|answer| Table::of(&answer)) {
        match tables.iter_mut().find(|known| known.headings == table.headings && known.keys == table.keys) {
            Some(known) => known.columns.extend(table.columns),
            None => tables.push(table),
        }
    }
    tables
}

fn pivoted(answer: &Answer) -> Vec<Answer> {
    match &answer.value {
        Shape::Keyed(entries)
            if entries.len() <= MOST_PIVOTED && entries.iter().any(|(_, entry)| matches!(entry, Shape::Series(_))) =>
        {
            let one = |(key, value): &(String, Shape<f64>)| Answer {
                name: format!("{}[{key}]", answer.name),
                unit: answer.unit.clone(),
                headings: answer.headings.iter().skip(1).cloned().collect(),
                value: value.clone(),
            };
            entries.iter().map(one).collect()
        }
        _ => vec![answer.clone()],
    }
}
