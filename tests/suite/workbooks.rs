//! Workbooks that are damaged, or that claim to be huge. `tests/models/data` has the sound ones.

use std::io::{Cursor, Write};

use serde_json::{Value, json};
use zip::write::SimpleFileOptions;
use zip::{ZipArchive, ZipWriter};

use crate::support::{Scratch, pick, run_file};

const SOUND: &[u8] = include_bytes!("../models/data/formulas.xlsx");
const SHEET: &str = "xl/worksheets/sheet1.xml";

fn read(name: &str, bytes: &[u8]) -> Value {
    let scratch = Scratch::new(&format!("report x = csv(\"{name}\", column: \"plain\")"));
    std::fs::write(scratch.0.path().join(name), bytes).unwrap();
    run_file(&scratch.model(), &[])
}

#[track_caller]
fn assert_refused(name: &str, bytes: &[u8], words: &str) {
    let result = read(name, bytes);
    assert!(result["status"] == "error" && result["diagnostics"].to_string().contains(words), "{result}");
}

/// The sound workbook, with one of its parts edited.
fn edited(name: &str, edit: impl Fn(String) -> String) -> Vec<u8> {
    let mut archive = ZipArchive::new(Cursor::new(SOUND)).unwrap();
    let mut writer = ZipWriter::new(Cursor::new(Vec::new()));
    for index in 0..archive.len() {
        let part = archive.by_index(index).unwrap();
        let own = part.name().unwrap().into_owned();
        let text = std::io::read_to_string(part).unwrap();
        writer.start_file(&own, SimpleFileOptions::default()).unwrap();
        writer.write_all(if own == name { edit(text) } else { text }.as_bytes()).unwrap();
    }
    writer.finish().unwrap().into_inner()
}

/// The sound workbook, whose directory gives this unpacked size for its first part.
fn claiming(size: u32) -> Vec<u8> {
    const SIZE_FIELD: usize = 24;
    let mut bytes = SOUND.to_vec();
    let entry = bytes.windows(4).position(|mark| mark == b"PK\x01\x02").unwrap();
    bytes[entry + SIZE_FIELD..][..4].copy_from_slice(&size.to_le_bytes());
    bytes
}

#[test]
fn the_declared_range_plays_no_part() {
    let bytes = edited(SHEET, |sheet| sheet.replace("A1:C3", "A1:XFD1048576"));
    assert_eq!(pick(&read("T.XLSX", &bytes), "x"), Some(&json!([1.5, 0.0])));
}

#[test]
fn a_computed_formula_may_give_zero() {
    let scratch = Scratch::new("report x = csv(\"t.xlsx\", column: \"unsaved\")");
    let bytes = edited("xl/workbook.xml", |settings| settings.replace("fullCalcOnLoad=\"1\"", ""));
    std::fs::write(scratch.0.path().join("t.xlsx"), bytes).unwrap();
    assert_eq!(pick(&run_file(&scratch.model(), &[]), "x"), Some(&json!([0.0, 0.0])));
}

#[test]
fn what_would_fill_the_memory_is_refused() {
    let far: String = (4..1400).map(|row| format!("<row r=\"{row}\"><c r=\"XFD{row}\"><v>1</v></c></row>")).collect();
    let sparse = edited(SHEET, |sheet| sheet.replace("</sheetData>", &format!("{far}</sheetData>")));
    assert_refused("t.xlsx", &sparse, "more than 20 million cells");
    assert_refused("t.xlsx", &claiming(4_000_000_000), "unpacks to more than 512 MB");
    assert_refused("t.xlsx", &claiming(10), "it is damaged");
}

#[test]
fn damage_and_other_formats_are_named() {
    assert_refused("t.xlsx", &SOUND[..SOUND.len() / 2], "it is damaged");
    assert_refused("t.xlsx", &edited(SHEET, |sheet| sheet[..sheet.len() * 3 / 4].to_owned()), "it is damaged");
    assert_refused("t.xlsx", &edited(SHEET, |sheet| sheet.replace("r=\"A3\"", "r=\"A1\"")), "out of order");
    assert_refused("t.xls", b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1", "save it as `.xlsx`");
    assert_refused("t.csv", SOUND, "a workbook whose name does not end in `.xlsx`");
}
