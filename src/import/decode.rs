//! Bytes to text, in the encodings that editors and spreadsheets really save.

use encoding_rs::{Encoding, GBK, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};

/// How much of a file's start shows whether it is UTF-16, or binary.
const SAMPLE: usize = 4096;
/// DOS programs end a text with this character.
const END_OF_FILE: char = '\x1a';

#[derive(Clone, Debug, PartialEq)]
pub struct Decoded {
    pub text: String,
    /// The encoding, where the bytes did not state it and are not UTF-8.
    pub guessed: Option<&'static str>,
}

/// The text of a file. An error completes the sentence "cannot read the file: …".
pub fn decode(bytes: &[u8]) -> Result<Decoded, String> {
    if bytes.starts_with(b"PK\x03\x04") {
        return Err("it is an archive, or a workbook whose name does not end in `.xlsx`".into());
    }
    let (mut text, guessed) = match Encoding::for_bom(bytes) {
        Some((encoding, mark)) if encoding == UTF_8 => decode_bytewise(&bytes[mark..]),
        Some((encoding, mark)) => (decode_utf16(encoding, &bytes[mark..])?, None),
        None => match unmarked_utf16(bytes) {
            Some(encoding) => (decode_utf16(encoding, bytes)?, Some("UTF-16")),
            None => decode_bytewise(bytes),
        },
    };
    text.truncate(text.trim_end_matches(END_OF_FILE).len());
    if is_binary(&text) {
        return Err("it holds binary data, not text".into());
    }
    Ok(Decoded { text: replace_lone_returns(text), guessed })
}

fn strictly(encoding: &'static Encoding, bytes: &[u8]) -> Option<String> {
    encoding.decode_without_bom_handling_and_without_replacement(bytes).map(String::from)
}

fn decode_utf16(encoding: &'static Encoding, bytes: &[u8]) -> Result<String, String> {
    strictly(encoding, bytes).ok_or_else(|| "it starts as UTF-16 text, but is damaged or cut short".into())
}

/// In UTF-16, every ASCII character has a zero byte, always on the same side.
fn unmarked_utf16(bytes: &[u8]) -> Option<&'static Encoding> {
    let (units, _) = bytes[..bytes.len().min(SAMPLE)].as_chunks::<2>();
    let zeros = |side: usize| units.iter().filter(|unit| unit[side] == 0).count();
    let dominant = |side: usize| 4 * zeros(side) > units.len() && zeros(side) > 4 * zeros(1 - side);
    [UTF_16BE, UTF_16LE].into_iter().enumerate().find(|&(side, _)| dominant(side)).map(|(_, encoding)| encoding)
}

fn decode_bytewise(bytes: &[u8]) -> (String, Option<&'static str>) {
    if let Some(text) = strictly(UTF_8, bytes) {
        return (text, None);
    }
    match strictly(GBK, bytes) {
        Some(text) if looks_chinese(bytes) => (text, Some("GBK")),
        _ => (WINDOWS_1252.decode_without_bom_handling(bytes).0.into(), Some("Windows-1252")),
    }
}

/// Western text is often valid GBK too. But a common Chinese character is two high bytes, whereas an accented letter
/// stands alone, or as one of two inside a word ("Größe").
fn looks_chinese(bytes: &[u8]) -> bool {
    let mut chinese = 0;
    let mut western = 0;
    let mut start = 0;
    for run in bytes.chunk_by(|a, b| a.is_ascii() == b.is_ascii()) {
        let end = start + run.len();
        let is_letter = |byte: Option<&u8>| byte.is_some_and(u8::is_ascii_alphabetic);
        let inside_word = is_letter(bytes[..start].last()) && is_letter(bytes.get(end));
        match run.len() {
            _ if run[0].is_ascii() => {}
            1 => western += 1,
            2 if inside_word => western += 1,
            length => chinese += length / 2,
        }
        start = end;
    }
    chinese > western
}

/// Text has no zero byte, and at most a stray control character.
fn is_binary(text: &str) -> bool {
    let sample = &text.as_bytes()[..text.len().min(SAMPLE)];
    let controls = sample.iter().filter(|byte| byte.is_ascii_control() && !byte.is_ascii_whitespace()).count();
    text.contains('\0') || controls > 1 + sample.len() / 32
}

fn replace_lone_returns(text: String) -> String {
    if text.match_indices('\r').all(|(at, _)| text[at..].starts_with("\r\n")) {
        return text;
    }
    text.replace("\r\n", "\n").replace('\r', "\n")
}
