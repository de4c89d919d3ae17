//! The runs of a sweep as one result, whose reports have the swept values as their first keys.

use indexmap::IndexMap;

use super::csv::{csv_files, csv_table};
use super::details::Details;
use super::table::side_by_side;
use super::terminal;
use crate::check::Setting;
use crate::diagnostic::count_of;
use crate::ir::Shape;
use crate::results::{Answer, Outcome, Status};

#[derive(Default)]
pub struct Sweep {
    /// Each run's swept settings, and what it found.
    pub runs: Vec<(Vec<Setting>, Outcome)>,
}

impl Sweep {
    /// That of the run of which least was shown.
    pub fn status(&self) -> Status {
        self.runs.iter().map(|(_, outcome)| outcome.status).max_by_key(|&status| status as u8).unwrap_or(Status::Error)
    }

    pub fn terminal(&self, all_rows: bool) -> String {
        let (outcome, details) = self.as_one();
        terminal::with_details(&outcome, &details, all_rows)
    }

    /// The runs as one outcome, without their messages.
    pub(super) fn as_one(&self) -> (Outcome, Details) {
        let failed = self.runs.iter().filter(|(_, outcome)| !outcome.has_answer()).count();
        let failures = if failed > 0 { format!(", {failed} with no answer") } else { String::new() };
        let notes = self.by_run(self.runs.iter().map(|(_, outcome)| Details::of(outcome).notes.join("\n")));
        let summary = format!("a sweep of {}{failures}", count_of(self.runs.len(), "run"));
        let outcome = Outcome { reports: [self.singles(), self.indexed()].concat(), ..Outcome::new(self.status()) };
        (outcome, Details { summary, notes, ..Details::default() })
    }

    /// `summary.csv`, with a row for each run, and a file for each indexed report.
    pub fn csv_files(&self) -> Vec<(String, Vec<u8>)> {
        let mut files = csv_files(&Outcome { reports: self.indexed(), ..Outcome::new(self.status()) });
        files[0].1 = side_by_side(self.singles().iter()).iter().flat_map(csv_table).collect();
        files
    }

    /// Given a text for each run, each different one once, below the runs that it is from unless it is from all.
    pub fn by_run(&self, texts: impl Iterator<Item = String>) -> Vec<String> {
        let mut sources = IndexMap::<String, Vec<String>>::new();
        for (text, (swept, _)) in texts.zip(&self.runs).filter(|(text, _)| !text.is_empty()) {
            sources.entry(text).or_default().push(settings_text(swept));
        }
        let headed = |(text, runs): (String, Vec<String>)| {
            if runs.len() == self.runs.len() { text } else { format!("With {}:\n{text}", runs.join("; ")) }
        };
        sources.into_iter().map(headed).collect()
    }

    /// The status and the single values. A run that lacks one has a blank, so that all make one table.
    fn singles(&self) -> Vec<Answer> {
        let of_run = |outcome: &Outcome| {
            let value = Shape::Text(outcome.status.name().into());
            let status = Answer { name: "status".into(), unit: String::new(), headings: Vec::new(), value };
            [status].into_iter().chain(outcome.answers().filter(|answer| !is_indexed(answer)).flat_map(ends)).collect()
        };
        self.joined(of_run, Some(&Shape::Text(String::new())))
    }

    /// The single values and ranges. Those that a run lacks are not numbers.
    pub(super) fn curves(&self) -> Vec<Answer> {
        let of_run = |outcome: &Outcome| outcome.answers().filter(|answer| !is_indexed(answer)).cloned().collect();
        self.joined(of_run, Some(&Shape::One(f64::NAN)))
    }

    pub(super) fn indexed(&self) -> Vec<Answer> {
        self.joined(|outcome| outcome.answers().filter(|answer| is_indexed(answer)).cloned().collect(), None)
    }

    /// One answer for each that any run has, keyed by run.
    fn joined(&self, of_run: impl Fn(&Outcome) -> Vec<Answer>, blank: Option<&Shape<f64>>) -> Vec<Answer> {
        let mut columns = IndexMap::<_, Vec<Option<Shape<f64>>>>::new();
        for (run, (_, outcome)) in self.runs.iter().enumerate() {
            let answers = of_run(outcome);
            for (at, Answer { name, unit, headings, value }) in answers.iter().cloned().enumerate() {
                // A report may itself be named `status` or `objective`.
                let namesakes = answers[..at].iter().filter(|earlier| earlier.name == name).count();
                let column = columns.entry((name, unit, headings, namesakes));
                column.or_insert_with(|| vec![blank.cloned(); self.runs.len()])[run] = Some(value);
            }
        }
        let names = || self.runs.iter().take(1).flat_map(|(swept, _)| swept).map(|setting| setting.name.clone());
        let paths = || self.runs.iter().map(|(swept, _)| swept.iter().map(|setting| setting.value.clone()).collect());
        let mut joined = Vec::new();
        for ((name, unit, headings, _), values) in columns {
            let entries = paths().zip(values).filter_map(|(path, value)| Some((path, value?))).collect();
            let headings = names().chain(headings).collect();
            joined.push(Answer { name, unit, headings, value: Shape::from_paths(entries) });
        }
        joined
    }
}

pub fn settings_text(swept: &[Setting]) -> String {
    swept.iter().map(|one| format!("{}={}", one.name, one.value)).collect::<Vec<_>>().join(", ")
}

fn is_indexed(answer: &Answer) -> bool {
    matches!(answer.value, Shape::Keyed(_) | Shape::Series(_))
}

/// A range as its two ends, and any other value as it is.
fn ends(answer: &Answer) -> Vec<Answer> {
    let Shape::Range(low, high) = answer.value else { return vec![answer.clone()] };
    let end =
        |(end, value)| Answer { name: format!("{} {end}", answer.name), value: Shape::One(value), ..answer.clone() };
    [("low", low), ("high", high)].map(end).to_vec()
}
