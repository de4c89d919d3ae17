//! A workbook's sheet as text: a line for each row, with tabs between the cells.
//!
//! So a sheet is read by the rules of a CSV file, and a message can show its row. Cells are taken one at a time, and
//! the range that the sheet declares plays no part.

use calamine::{DataRef, ExcelDateTime, Style};
use rustc_hash::FxHashSet;

use super::workbook::{Book, LARGEST_UNPACKED, damaged, too_large};
use crate::diagnostic::Fallible;

/// Stands for a formula whose value was never computed.
pub const UNCOMPUTED: &str = "=…";
/// Empty cells count too, where they stand before a filled one.
const MOST_CELLS: u64 = 20_000_000;
/// The days of a spreadsheet's calendar, which ends with the year 9999.
const CALENDAR: std::ops::Range<f64> = 1.0..2_958_466.0;

/// A row and a column, from 0.
type CellAddress = (u32, u32);

/// Numbers get this decimal mark. Unless the workbook `is_computed`, a formula's 0 only holds a place.
pub fn text(book: &mut Book, name: &str, mark: char, is_computed: bool) -> Fallible<String> {
    let percentages = percentages(book, name)?;
    let mut cells = book.worksheet_cells_reader(name).map_err(damaged)?;
    let mut page = Page::default();
    while let Some(cell) = cells.next_cell_with_formula_metadata().map_err(damaged)? {
        let lacks_value = cell.value == DataRef::Empty || (!is_computed && cell.value == DataRef::Float(0.0));
        match cell.formula {
            Some(_) if lacks_value => page.put(cell.pos, UNCOMPUTED)?,
            _ if cell.value == DataRef::Empty => {}
            _ => page.put(cell.pos, &shown(cell.value, mark, percentages.contains(&cell.pos)))?,
        }
    }
    Ok(page.text)
}

/// The cells that show 0.05 as 5%. Under a heading such as `share (%)`, the bare number would be read as 0.05%.
fn percentages(book: &mut Book, name: &str) -> Fallible<FxHashSet<CellAddress>> {
    let mut cells = book.worksheet_cells_reader(name).map_err(damaged)?;
    let in_percent: Vec<bool> = cells.styles().iter().map(is_percentage).collect();
    let mut places = FxHashSet::default();
    if in_percent.contains(&true) {
        while let Some((row, column, style)) = cells.next_style_id().map_err(damaged)? {
            if in_percent[style] {
                places.insert((row, column));
            }
        }
    }
    Ok(places)
}

/// A `%` in quotes or after a backslash is mere text, and scales nothing.
fn is_percentage(style: &Style) -> bool {
    let Some(format) = &style.number_format else { return false };
    format.format_code.replace("\\%", "").split('"').step_by(2).any(|part| part.contains('%'))
}

fn shown(value: DataRef, mark: char, in_percent: bool) -> String {
    let marked = |number: f64| number.to_string().replace('.', mark.encode_utf8(&mut [0; 4]));
    let one_line = |text: &str| text.replace(|c: char| c.is_control(), " ");
    match value {
        // Moving the point adds no rounding error, whereas 0.07 * 100 is 7.000000000000001.
        DataRef::Float(number) if in_percent => marked(format!("{number}e2").parse().unwrap_or(number)) + "%",
        DataRef::Float(number) => marked(number),
        DataRef::Int(number) => number.to_string(),
        DataRef::Bool(truth) => truth.to_string(),
        DataRef::DateTime(time) => date_and_time(time),
        DataRef::Error(error) => one_line(&error.to_string()),
        DataRef::SharedString(text) => one_line(text),
        DataRef::String(text) | DataRef::DateTimeIso(text) | DataRef::DurationIso(text) => one_line(&text),
        DataRef::Empty => String::new(),
    }
}

fn date_and_time(time: ExcelDateTime) -> String {
    if time.is_duration() || !CALENDAR.contains(&time.as_f64()) {
        let minutes = (time.as_f64() * 24.0 * 60.0).round() as u64;
        return format!("{:02}:{:02}", minutes / 60, minutes % 60);
    }
    match time.to_ymd_hms_milli() {
        (year, month, day, 0, 0, ..) => format!("{year}-{month:02}-{day:02}"),
        (year, month, day, hour, minute, ..) => format!("{year}-{month:02}-{day:02} {hour:02}:{minute:02}"),
    }
}

#[derive(Default)]
struct Page {
    text: String,
    last: Option<CellAddress>,
    cells: u64,
}

impl Page {
    fn put(&mut self, place @ (row, column): CellAddress, cell: &str) -> Fallible<()> {
        if self.last >= Some(place) {
            return Err(damaged("its cells are out of order"));
        }
        let (last_row, last_column) = self.last.replace(place).unwrap_or_default();
        let lines = row - last_row;
        let tabs = if row == last_row { column - last_column } else { column };
        self.cells += u64::from(lines) + u64::from(tabs);
        if self.cells > MOST_CELLS {
            return too_large(format!("the sheet spans more than {} million cells", MOST_CELLS / 1_000_000));
        }
        // A long text is saved once, however many cells show it.
        if (self.text.len() + cell.len()) as u64 > LARGEST_UNPACKED {
            return too_large(format!("the sheet has more than {} MB of text", LARGEST_UNPACKED >> 20));
        }
        self.text.extend(std::iter::repeat_n('\n', lines as usize).chain(std::iter::repeat_n('\t', tabs as usize)));
        self.text.push_str(cell);
        Ok(())
    }
}
