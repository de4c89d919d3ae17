//! Opens an `.xlsx` workbook, and picks one of its sheets.

use std::io::{self, Cursor, Read};
use std::path::Path;

use calamine::{DataRef, Reader, Sheet, SheetType, SheetVisible, Xlsx};
use zip::ZipArchive;

use super::{Headings, Request, worksheet};
use crate::diagnostic::{Code, Diagnostic, Fallible, list_some};

/// Only the first two can be read. The others are listed so that the error can name them.
const EXTENSIONS: [&str; 5] = ["xlsx", "xlsm", "xls", "xlsb", "ods"];
/// A small archive can unpack to gigabytes. This many bytes hold some ten million cells.
pub const LARGEST_UNPACKED: u64 = 512 << 20;
/// How a program that does not compute formulas asks the next one to.
const ASKS_TO_COMPUTE: [&str; 2] = ["fullCalcOnLoad=\"1\"", "fullCalcOnLoad=\"true\""];

pub type Book<'a> = Xlsx<Cursor<&'a [u8]>>;

pub fn is_workbook(path: &Path) -> bool {
    path.extension().is_some_and(|own| EXTENSIONS.iter().any(|known| own.eq_ignore_ascii_case(known)))
}

/// The name of the sheet that is asked for, and its cells as text.
pub fn sheet_text(bytes: &[u8], request: &Request, diagnostics: &mut Vec<Diagnostic>) -> Fallible<(String, String)> {
    let mut archive = ZipArchive::new(Cursor::new(bytes)).map_err(damaged)?;
    check_size(&mut archive)?;
    let is_computed = is_computed(&mut archive);
    let mut book = Book::new(Cursor::new(bytes)).map_err(damaged)?;
    let name = match request.sheet {
        Some(name) => sheet_named(&book, name)?,
        None => first_sheet(&mut book, request, diagnostics)?,
    };
    let text = worksheet::text(&mut book, &name, request.decimal_mark.unwrap_or('.'), is_computed)?;
    Ok((name, text))
}

pub fn damaged(cause: impl ToString) -> Box<Diagnostic> {
    let message = format!("it is damaged, has a password, or is not in the `.xlsx` format ({})", cause.to_string());
    Box::new(Diagnostic::error(Code::DataFile, message).help("save it as `.xlsx` with no password, or as CSV"))
}

pub fn too_large<T>(message: String) -> Fallible<T> {
    Diagnostic::error(Code::TooLarge, message).help("copy the table to a workbook of its own, or save it as CSV").fail()
}

/// The size that a part states may be false, so each is unpacked once, to nowhere, as far as that size.
fn check_size(archive: &mut ZipArchive<Cursor<&[u8]>>) -> Fallible<()> {
    let mut room = LARGEST_UNPACKED;
    for index in 0..archive.len() {
        let part = archive.by_index(index).map_err(damaged)?;
        let stated = part.size();
        if stated > room {
            return too_large(format!("it unpacks to more than {} MB", LARGEST_UNPACKED >> 20));
        }
        if io::copy(&mut part.take(stated + 1), &mut io::sink()).map_err(damaged)? > stated {
            return Err(damaged("a part is larger than it states"));
        }
        room -= stated;
    }
    Ok(())
}

/// Whether the values that are saved with formulas come from computing them.
fn is_computed(archive: &mut ZipArchive<Cursor<&[u8]>>) -> bool {
    let settings = archive.by_name("xl/workbook.xml").ok().and_then(|part| io::read_to_string(part).ok());
    !settings.is_some_and(|settings| ASKS_TO_COMPUTE.iter().any(|mark| settings.contains(mark)))
}

fn sheet_named(book: &Book, name: &str) -> Fallible<String> {
    let mut names = book.sheet_names();
    match Headings::new(names.iter().map(|name| name.trim())).position(name.trim()) {
        Some(position) => Ok(names.swap_remove(position)),
        None => Diagnostic::error(Code::DataFile, format!("it has no sheet `{name}`"))
            .help(format!("its sheets are {}", list_some(names)))
            .fail(),
    }
}

/// The first sheet that is neither hidden nor empty.
fn first_sheet(book: &mut Book, request: &Request, diagnostics: &mut Vec<Diagnostic>) -> Fallible<String> {
    let is_shown = |sheet: &Sheet| sheet.typ == SheetType::WorkSheet && sheet.visible == SheetVisible::Visible;
    let mut names = Vec::new();
    for sheet in book.sheets_metadata().to_vec().into_iter().filter(is_shown) {
        if is_filled(book, &sheet.name)? {
            names.push(sheet.name);
        }
    }
    let Some((first, others)) = names.split_first() else {
        let error = Diagnostic::error(Code::DataFile, "all its sheets are empty or hidden");
        return error.help("a hidden sheet is read if `sheet:` names it").fail();
    };
    if !others.is_empty() {
        let message = format!("the workbook has several sheets, and the first, `{first}`, is read");
        let help = format!("choose one, as in `sheet: \"{first}\"`; it also has {}", list_some(others));
        diagnostics.push(Diagnostic::warning(Code::DataFile, message).at(request.span).help(help));
    }
    Ok(first.clone())
}

fn is_filled(book: &mut Book, name: &str) -> Fallible<bool> {
    let mut cells = book.worksheet_cells_reader(name).map_err(damaged)?;
    while let Some(cell) = cells.next_cell().map_err(damaged)? {
        if *cell.get_value() != DataRef::Empty {
            return Ok(true);
        }
    }
    Ok(false)
}
