//! What a cell holds, and its value under either decimal mark.

use crate::diagnostic::narrow;

/// What spreadsheets and scripts write for a value that is not there.
const MISSING: [&str; 11] = ["", "-", "--", "—", "?", "na", "n/a", "n.a.", "nan", "null", "none"];

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Content {
    Number,
    /// A date or a time of day.
    Time,
    Name,
    /// A gap or a mistyped number, which must not make its column pass for labels.
    Broken,
}

pub fn content(cell: &str) -> Content {
    let count = |marks: &[char]| cell.matches(marks).count();
    let starts_with_digit = cell.starts_with(|c: char| c.is_ascii_digit());
    let is_number = |text: &str| ['.', ','].into_iter().any(|mark| parse(text, mark).is_some());
    let has_unit = || !cell.contains(':') && cell.split_once(' ').is_some_and(|(first, _)| is_number(first));
    if is_number(cell.trim_end_matches('%')) {
        Content::Number
    } else if starts_with_digit && (count(&[':', '/', '-', '年']) > 0 || count(&['.']) == 2) && !has_unit() {
        Content::Time
    } else if cell.starts_with(char::is_alphabetic) && !MISSING.contains(&cell.to_lowercase().as_str()) {
        Content::Name
    } else {
        Content::Broken
    }
}

/// A number with this decimal mark. The other mark, a space or an apostrophe may part its thousands.
pub fn parse(cell: &str, mark: char) -> Option<f64> {
    // Infinity counts where it is spelled out, and not where digits overflow.
    let is_meant = |number: &f64| number.is_finite() || number.is_infinite() && !cell.contains(char::is_numeric);
    if mark == '.'
        && let Ok(number) = cell.parse::<f64>()
    {
        return Some(number).filter(is_meant);
    }
    // A full-width comma parts cells more often than digits, so it stays, and is refused.
    let ascii = |symbol| match symbol {
        '−' => '-',
        '，' => symbol,
        _ => narrow(symbol),
    };
    let cell: String = cell.trim().chars().map(ascii).collect();
    let (integer_part, fraction) =
        cell.split_once(mark).map_or((&*cell, None), |(integer_part, rest)| (integer_part, Some(rest)));
    let groups: Vec<&str> = integer_part.split(['.', ',', ' ', '\u{a0}', '\u{202f}', '\'', '’']).collect();
    let lead = groups[0].trim_start_matches(['-', '+']);
    let in_thousands = (1..=3).contains(&lead.len())
        && !lead.starts_with('0')
        && groups[1..].iter().all(|group| group.len() == 3 && group.bytes().all(|byte| byte.is_ascii_digit()));
    let plain = groups.concat() + &fraction.map_or(String::new(), |fraction| format!(".{fraction}"));
    plain.parse().ok().filter(is_meant).filter(|_| groups.len() == 1 || in_thousands)
}

/// The one decimal mark under which a cell is a number, if there is only one.
pub fn mark_shown_by(cell: &str) -> Option<char> {
    match (parse(cell, '.'), parse(cell, ',')) {
        (Some(_), None) => Some('.'),
        (None, Some(_)) => Some(','),
        _ => None,
    }
}

#[cfg(test)]
mod tests {
    use super::parse;

    #[test]
    fn only_a_word_is_infinite() {
        assert_eq!((parse("1e999", '.'), parse("1,5e999", ',')), (None, None));
        assert_eq!(parse("-inf", '.'), Some(f64::NEG_INFINITY));
    }
}
