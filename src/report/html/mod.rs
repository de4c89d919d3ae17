//! `--report`: a result as one web page, with no script and nothing to fetch.
//!
//! Whatever comes from the user's files passes through [`markup`](super::markup).

mod axis;
mod chart;
mod diagram;
mod layout;
mod palette;
mod plots;
mod series;
mod source;
mod tables;

use std::path::Path;

use self::chart::Chart;
use self::diagram::Network;
use super::details::Details;
use super::explain::{Notation, explain};
use super::markup::{element, escaped};
use super::sweep::{Sweep, settings_text};
use crate::check::Setting;
use crate::diagnostic::{Diagnostic, Sources, count_of, render};
use crate::ir::Model;
use crate::results::{Outcome, Pictures};

/// A second guard behind the escaping: the browser may run nothing and fetch nothing.
const POLICY: &str = "default-src 'none'; style-src 'unsafe-inline'; img-src data:";
const MOST_MESSAGES: usize = 100;

/// What was run.
pub struct Subject<'a> {
    pub file: &'a Path,
    pub settings: &'a [Setting],
    /// There is none after an error in the input.
    pub model: Option<&'a Model>,
    pub sources: &'a Sources,
}

pub fn html(subject: &Subject, outcome: &Outcome) -> String {
    let network = subject.network(&outcome.pictures, "");
    let details = Details::of(outcome);
    let charts = plots::of_run(subject.model, network.as_ref(), outcome, &details);
    subject.page(outcome, &details, subject.messages(&outcome.diagnostics).collect(), network, charts)
}

/// The subject is the run at position `shown`. Each run has one text of `messages`, and the whole has `diagnostics`.
pub fn sweep_html(
    subject: &Subject,
    sweep: &Sweep,
    shown: usize,
    messages: Vec<String>,
    diagnostics: &[Diagnostic],
) -> String {
    let (swept, outcome) = &sweep.runs[shown];
    let network = subject.network(&outcome.pictures, &format!("With {}.", settings_text(swept)));
    let of_runs = sweep.by_run(messages.into_iter()).into_iter().map(|text| message("", &text));
    let messages = subject.messages(diagnostics).chain(of_runs).collect();
    let (whole, details) = sweep.as_one();
    subject.page(&whole, &details, messages, network, plots::of_sweep(sweep, subject.model))
}

impl<'a> Subject<'a> {
    fn network(&self, pictures: &'a Pictures, preface: &str) -> Option<Network<'a>> {
        Network::of(self.model?, pictures, preface)
    }

    fn messages(&self, diagnostics: &[Diagnostic]) -> impl Iterator<Item = String> {
        let mut ordered: Vec<&Diagnostic> = diagnostics.iter().collect();
        ordered.sort_by_key(|diagnostic| diagnostic.severity);
        ordered.into_iter().map(|one| message(one.severity.name(), &render(one, self.sources, false)))
    }

    fn mathematics(&self) -> String {
        match self.model.map(|model| explain(model, self.sources, Notation::Html)) {
            Some(Ok(text)) => format!("<div class=\"card derivation\">{text}</div>"),
            Some(Err(error)) => element("p", &format!("There is no derivation: {}.", error.message)),
            None => String::new(),
        }
    }

    fn page(
        &self,
        outcome: &Outcome,
        details: &Details,
        mut messages: Vec<String>,
        network: Option<Network>,
        charts: Vec<Chart>,
    ) -> String {
        if messages.len() > MOST_MESSAGES {
            let rest = count_of(messages.drain(MOST_MESSAGES..).count(), "more message");
            messages.push(element("p", &format!("… and {rest}; --json lists all.")));
        }
        let figures = network.iter().map(Network::figure).chain(charts.iter().map(Chart::figure));
        let sections = [
            ("Plots", figures.collect()),
            ("Messages", messages.concat()),
            ("Tables", tables::tables(outcome, details)),
            ("Source", source::listings(self)),
            ("Mathematics", self.mathematics()),
        ];
        let mut sections: Vec<(&str, String)> = sections.into_iter().filter(|(_, body)| !body.is_empty()).collect();
        // With no answer, the reason comes first.
        sections.sort_by_key(|(name, _)| *name != "Messages" || outcome.has_answer());
        let count = |name: &str| if name == "Messages" { format!(" ({})", messages.len()) } else { String::new() };
        let links: String =
            sections.iter().map(|(name, _)| format!("<a href=\"#{name}\">{name}{}</a>", count(name))).collect();
        let section =
            |(name, body): &(&str, String)| format!("<section id=\"{name}\"><h2>{name}</h2>\n{body}</section>\n");
        format!(
            "<!DOCTYPE html>\n<html lang=\"en\"><head><meta charset=\"utf-8\">\
             <meta http-equiv=\"Content-Security-Policy\" content=\"{POLICY}\">\
             <meta name=\"viewport\" content=\"width=device-width\"><link rel=\"icon\" href=\"data:,\">\
             <title>{title}</title>\n<style>\n{}</style></head>\n\
             <body><header><h1>{title}</h1><nav>{links}</nav></header>\n{}\n{}<footer>gridc {}</footer></body></html>\n",
            include_str!("style.css"),
            self.verdict(outcome, details),
            sections.iter().map(section).collect::<String>(),
            env!("CARGO_PKG_VERSION"),
            title = escaped(&self.file.file_name().unwrap_or_default().to_string_lossy()),
        )
    }

    fn verdict(&self, outcome: &Outcome, details: &Details) -> String {
        let tone = if outcome.has_answer() { "answer" } else { "none" };
        let status = element(&format!("b class=\"status {tone}\""), &outcome.status.name().replace('_', " "));
        let settings = (!self.settings.is_empty()).then(|| format!("Set: {}", settings_text(self.settings)));
        let notes: String =
            settings.iter().chain(&details.notes).map(|note| element("p class=\"note\"", note)).collect();
        format!("<p>{status} {}</p>{}{notes}", escaped(&details.summary), tables::single_values(outcome.answers()))
    }
}

/// Its sentences wrap, and the source that it quotes keeps its lines.
fn message(class: &str, text: &str) -> String {
    let line = |line: &str| element(if line.starts_with([' ', '─']) { "pre" } else { "p" }, line);
    format!("<div class=\"message {class}\">{}</div>\n", text.lines().map(line).collect::<String>())
}
