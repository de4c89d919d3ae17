//! A diagnostic as text for a terminal.

use ariadne::{Color, Config, IndexType, Report, ReportKind};

use super::{Diagnostic, Severity, Sources};

pub fn render(diagnostic: &Diagnostic, sources: &Sources, colour: bool) -> String {
    let (name, code) = (diagnostic.severity.name(), diagnostic.code.name());
    let Some(place) = diagnostic.span() else {
        let help = diagnostic.help.iter().map(|help| format!("  Help: {help}\n")).collect::<String>();
        return format!("{name}[{code}]: {}\n{help}", diagnostic.message);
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
