use encoding_rs::{GBK, WINDOWS_1252};

use crate::import::decode::{Decoded, decode};

fn decoded(text: &str, guessed: Option<&'static str>) -> Result<Decoded, String> {
    Ok(Decoded { text: text.into(), guessed })
}

#[test]
fn unicode_is_read_with_or_without_its_mark() {
    let text = "bus 风电 = 1\r\n";
    let marked = format!("\u{feff}{text}");
    assert_eq!(decode(text.as_bytes()), decoded(text, None));
    assert_eq!(decode(marked.as_bytes()), decoded(text, None));
    for order in [u16::to_le_bytes, u16::to_be_bytes] {
        let bytes = |text: &str| text.encode_utf16().flat_map(order).collect::<Vec<_>>();
        assert_eq!(decode(&bytes(&marked)), decoded(text, None));
        assert_eq!(decode(&bytes(text)), decoded(text, Some("UTF-16")));
        assert!(decode(&bytes(&marked)[..7]).is_err());
    }
}

#[test]
fn legacy_encodings_are_distinguished() {
    for text in ["% 节点数据\n1 2 3", "风电,光伏\n1,2", "bus '北'"] {
        assert_eq!(decode(&GBK.encode(text).0), decoded(text, Some("GBK")));
    }
    for text in ["% Größe", "Müller, Orléans", "20 °C – café"] {
        assert_eq!(decode(&WINDOWS_1252.encode(text).0), decoded(text, Some("Windows-1252")));
    }
}

#[test]
fn old_line_and_file_ends_are_put_right() {
    assert_eq!(decode(b"a\rb\r\nc\r\x1a"), decoded("a\nb\nc\n", None));
    assert_eq!(decode(b""), decoded("", None));
}

#[test]
fn binary_data_is_refused() {
    assert!(decode(b"PK\x03\x04\x14\0\x06\0\x08\0\0\0!\0").is_err());
    assert!(decode(b"MATLAB 5.0 MAT-file\0\x01IM").is_err());
    assert!(decode(&[0; 64]).is_err());
}
