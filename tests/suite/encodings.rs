//! Each kind of file, in each way that editors save it, gives the clean file's result.

use encoding_rs::{GBK, WINDOWS_1252};
use serde_json::Value;

use crate::support::{Scratch, run_file};

/// A file's name, its text and the model that reads it. `@` stands for a word that is not ASCII.
const KINDS: [(&str, &str, &str); 4] = [
    ("part.grid", "# @\nparam @ = 2 MW\nlet x = 3 * @\n", "use \"part.grid\"\nreport x"),
    ("t.csv", "name,size\nother,1\n@, 2.5\n", "param x[{@}] = csv(\"t.csv\")\nreport x"),
    ("case.m", concat!("% @\n", include_str!("../data/feeder_in_ohms.m")), "network \"case.m\""),
    ("case.raw", include_str!("../data/three_winding.raw"), "network \"case.raw\""),
];
const VOLTAGES: &str = "\nuse std.ac\nreport vm[b in bus] = b.vm";

/// A way to save a text, and a word that it can hold.
type Saving = (&'static str, &'static str, fn(&str) -> Vec<u8>);

fn utf16(text: &str, order: fn(u16) -> [u8; 2]) -> Vec<u8> {
    text.encode_utf16().flat_map(order).collect()
}

const SAVINGS: [Saving; 10] = [
    ("a byte-order mark", "风电", |text| format!("\u{feff}{text}").into()),
    ("UTF-16LE", "风电", |text| utf16(&format!("\u{feff}{text}"), u16::to_le_bytes)),
    ("UTF-16BE", "风电", |text| utf16(&format!("\u{feff}{text}"), u16::to_be_bytes)),
    ("UTF-16 with no mark", "风电", |text| utf16(text, u16::to_le_bytes)),
    ("GBK", "风电", |text| GBK.encode(text).0.into()),
    ("Windows-1252", "Größe", |text| WINDOWS_1252.encode(text).0.into()),
    ("CRLF", "Größe", |text| text.replace('\n', "\r\n").into()),
    ("CR", "Größe", |text| text.replace('\n', "\r").into()),
    ("tabs", "Größe", |text| text.replace(' ', "\t").into()),
    ("no final newline", "Größe", |text| text.trim_end().into()),
];

fn reports(model: &str, name: &str, bytes: &[u8]) -> Value {
    let scratch = Scratch::new(model);
    std::fs::write(scratch.0.path().join(name), bytes).unwrap();
    let result = run_file(&scratch.model(), &[]);
    assert_eq!(result["status"], "solved", "{name}: {result}");
    result["reports"].clone()
}

#[test]
fn every_kind_of_file_in_every_encoding() {
    for (name, text, model) in KINDS {
        for (way, word, save) in SAVINGS {
            let text = text.replace("MIDDLE", "@").replace('@', word);
            let model = model.replace('@', word) + if name.starts_with("case") { VOLTAGES } else { "" };
            assert_eq!(
                reports(&model, name, &save(&text)),
                reports(&model, name, text.as_bytes()),
                "{name} with {way}"
            );
        }
    }
}
