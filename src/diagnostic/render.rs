//! A diagnostic as text for a terminal.

use ariadne::{Color, Config, IndexType, Report, ReportKind};

use super::{Diagnostic, Label, Severity, Sources, excerpt};

/// A line of more bytes than this would fill the screen, so its place is given in words.
const LONGEST_LINE: usize = 1000;

pub fn render(diagnostic: &Diagnostic, sources: &Sources, colour: bool) -> String {
    let name = diagnostic.severity.name();
    let code = diagnostic.code.name();
    let is_long = |&Label { span, .. }: &Label| {
        [span.start, span.end].into_iter().any(|end| sources.line_at(span.file, end).1.len() > LONGEST_LINE)
    };
    let Some(place) = diagnostic.span().filter(|_| !diagnostic.labels.iter().any(is_long)) else {
        let places: String = diagnostic.labels.iter().map(|label| in_words(label, sources)).collect();
        let help = diagnostic.help.iter().map(|help| format!("  Help: {help}\n")).collect::<String>();
        return format!("{name}[{code}]: {}\n{places}{help}", diagnostic.message);
    };
    let tint = match diagnostic.severity {
        Severity::Error => Color::Red,
        Severity::Warning => Color::Yellow,
        Severity::Note => Color::Cyan,
    };
    let locate = |span: super::Span| (sources.name(span.file).to_owned(), span.range());
    let heading = format!("{name}[{code}]");
    let mut report = Report::build(ReportKind::Custom(&heading, tint), locate(place))
        .with_config(Config::new().with_color(colour).with_index_type(IndexType::Byte))
        .with_message(&diagnostic.message);
    for (position, label) in diagnostic.labels.iter().enumerate() {
        let text = if label.text.is_empty() { "here" } else { &label.text };
        let tint = if position == 0 { tint } else { Color::Blue };
        report.add_label(ariadne::Label::new(locate(label.span)).with_message(text).with_color(tint));
    }
    if let Some(help) = &diagnostic.help {
        report.set_help(help);
    }
    let files = diagnostic.labels.iter().map(|label| label.span.file);
    let texts = ariadne::sources(files.map(|file| (sources.name(file).to_owned(), sources.text(file).clone())));
    let mut bytes = Vec::new();
    match report.finish().write(texts, &mut bytes) {
        Ok(()) if colour => String::from_utf8_lossy(&bytes).into_owned(),
        Ok(()) => without_colour(&String::from_utf8_lossy(&bytes)),
        Err(_) => format!("{heading}: {}\n", diagnostic.message),
    }
}

fn in_words(Label { span, text }: &Label, sources: &Sources) -> String {
    let (line, column) = sources.position(*span);
    let name = sources.name(span.file);
    format!("  At {name}:{line}:{column}: `{}` {text}", excerpt(sources.snippet(*span))).trim_end().to_owned() + "\n"
}

/// Ariadne tints a custom heading even when told not to.
fn without_colour(text: &str) -> String {
    let mut pieces = text.split("\u{1b}[");
    let first = pieces.next().unwrap_or_default();
    let rest = pieces.map(|piece| piece.split_once('m').map_or(piece, |(_, after)| after));
    std::iter::once(first)
        .chain(rest)
        .collect::<String>()
        .lines()
        .map(|line| format!("{}\n", line.trim_end()))
        .collect()
}
