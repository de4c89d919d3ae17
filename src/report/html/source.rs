//! The user's own files, highlighted.

use super::Subject;
use crate::diagnostic::count_of;
use crate::import::Format;
use crate::report::markup::{element, escaped};
use crate::syntax::highlight;

/// A longer file is a network written out, which nobody reads.
const MOST_LINES: usize = 2000;

pub fn listings(subject: &Subject) -> String {
    let sources = subject.sources;
    let main = subject.file.to_string_lossy();
    // The model that runs a case file has its name in angle brackets.
    let is_model = |name: &str| {
        name == main && Format::of_path(name).is_none() || name.ends_with(".grid") || name.starts_with('<')
    };
    let files = sources.files().filter(|&file| is_model(sources.name(file)));
    files.map(|file| element("h3", sources.name(file)) + &listing(sources.text(file))).collect()
}

fn listing(text: &str) -> String {
    let mut lines = text.lines();
    let shown: String = lines.by_ref().take(MOST_LINES).map(|line| format!("<i></i>{}\n", highlighted(line))).collect();
    let rest = match lines.count() {
        0 => String::new(),
        count => format!("… and {}", count_of(count, "more line")),
    };
    format!("<pre class=\"card source\">{shown}{rest}</pre>\n")
}

fn highlighted(line: &str) -> String {
    let mut out = String::new();
    let mut end = 0;
    for (part, class) in highlight(line) {
        out += &escaped(&line[end..part.start]);
        end = part.end;
        out += &element(&format!("span class=\"{class}\""), &line[part]);
    }
    out + &escaped(&line[end..])
}
