//! The one way for text to enter HTML, SVG or MathML.

/// Text that shows as it is, in an element or in a quoted attribute.
pub fn escaped(text: &str) -> String {
    let mut out = String::with_capacity(text.len());
    for character in text.chars() {
        match character {
            '<' => out += "&lt;",
            '>' => out += "&gt;",
            '&' => out += "&amp;",
            '"' => out += "&quot;",
            '\'' => out += "&#39;",
            '\r' => {}
            _ if character.is_control() && !matches!(character, '\n' | '\t') => out.push('\u{FFFD}'),
            _ => out.push(character),
        }
    }
    out
}

/// An element that holds only text. `tag` may go on with attributes.
pub fn element(tag: &str, text: &str) -> String {
    format!("<{tag}>{}</{}>", escaped(text), tag.split(' ').next().unwrap_or(tag))
}
