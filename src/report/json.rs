//! The JSON result. `docs/results.md` fixes its fields.

use serde_json::{Map, Value, json};

use super::details::{Details, Record};
use super::table::Cell;
use crate::check::Setting;
use crate::diagnostic::{Diagnostic, Sources};
use crate::ir::Shape;
use crate::results::{Answer, Outcome};

const FORMAT: u32 = 1;

#[derive(Clone, Copy, Debug, Default)]
pub struct Seconds {
    pub compile: f64,
    pub solve: f64,
    pub total: f64,
}

pub fn json(outcome: &Outcome, sources: &Sources, seconds: Seconds) -> Value {
    with_details(outcome, Details::of(outcome), sources, seconds)
}

/// One run of a sweep, with the values that were swept.
pub fn sweep_run_json(outcome: &Outcome, swept: &[Setting], sources: &Sources, seconds: Seconds) -> Value {
    let mut details = Details::of(outcome);
    details.fields.insert("settings".into(), swept.iter().map(|one| (&one.name, one.value.as_str())).collect());
    with_details(outcome, details, sources, seconds)
}

pub fn sweep_json(whole: &Outcome, runs: Vec<Value>, sources: &Sources, seconds: Seconds) -> Value {
    let fields = Map::from_iter([("sweep".to_owned(), runs.into())]);
    with_details(whole, Details { fields, ..Details::default() }, sources, seconds)
}

fn with_details(outcome: &Outcome, details: Details, sources: &Sources, seconds: Seconds) -> Value {
    let mut result = Map::new();
    result.insert("format".into(), FORMAT.into());
    result.insert("status".into(), outcome.status.name().into());
    if let Some(objective) = &outcome.objective {
        result.insert("objective".into(), json!({ "value": shape(&objective.value), "unit": objective.unit }));
    }
    result.insert("reports".into(), answers(&outcome.reports));
    if !details.standard_errors.is_empty() {
        result.insert("standard_errors".into(), answers(&details.standard_errors));
    }
    result.extend(details.sections.iter().map(|section| (section.name.to_owned(), answers(&section.answers))));
    result.extend(details.fields);
    result.extend(details.lists.iter().map(|(name, records)| (name.to_string(), records.iter().map(record).collect())));
    result.insert("diagnostics".into(), outcome.diagnostics.iter().map(|one| diagnostic(one, sources)).collect());
    result.insert(
        "seconds".into(),
        json!({ "compile": seconds.compile, "solve": seconds.solve, "total": seconds.total }),
    );
    result.into()
}

fn answers(answers: &[Answer]) -> Value {
    let entry = |answer: &Answer| {
        let fields = [("unit".to_owned(), answer.unit.as_str().into()), ("value".to_owned(), shape(&answer.value))];
        (answer.name.clone(), Value::Object(fields.into_iter().collect()))
    };
    Value::Object(answers.iter().map(entry).collect())
}

fn record(Record { name, fields }: &Record) -> Value {
    let value = |cell: &Option<Cell>| match cell {
        Some(Cell::Number(number)) => json!(number),
        Some(Cell::Text(text)) => json!(text),
        None => Value::Null,
    };
    [("name", json!(name))].into_iter().chain(fields.iter().map(|(name, cell)| (*name, value(cell)))).collect()
}

fn shape(value: &Shape<f64>) -> Value {
    laid_out(value, |&value| number(value), |text| text.into())
}

/// An object for each index, and an array for a series or a range.
pub(super) fn laid_out<T>(shape: &Shape<T>, leaf: fn(&T) -> Value, label: fn(&str) -> Value) -> Value {
    match shape {
        Shape::One(value) => leaf(value),
        Shape::Range(low, high) => Value::Array(vec![leaf(low), leaf(high)]),
        Shape::Text(text) => label(text),
        Shape::Keyed(entries) => entries.iter().map(|(key, entry)| (key, laid_out(entry, leaf, label))).collect(),
        Shape::Series(items) => items.iter().map(|item| laid_out(item, leaf, label)).collect(),
    }
}

/// JSON has no infinities, so they are text.
fn number(value: f64) -> Value {
    if value.is_infinite() { value.to_string().into() } else { without_noise(value).into() }
}

/// Rounds to 15 digits, so that a change of units leaves 20 as 20, and not as 20.000000000000004.
pub fn without_noise(value: f64) -> f64 {
    let shift = 10f64.powi(14 - value.abs().log10().floor().clamp(-400.0, 400.0) as i32);
    // Only up to 1e22 is a power of ten exact.
    if (1.0..=1e22).contains(&shift) { (value * shift).round() / shift } else { value + 0.0 }
}

fn diagnostic(diagnostic: &Diagnostic, sources: &Sources) -> Value {
    let place = |span| {
        let (line, column) = sources.position(span);
        [("file", json!(sources.name(span.file))), ("line", json!(line)), ("column", json!(column))]
    };
    let mut fields = vec![
        ("severity", json!(diagnostic.severity.name())),
        ("code", json!(diagnostic.code.name())),
        ("message", json!(diagnostic.message)),
        ("help", json!(diagnostic.help)),
    ];
    fields.extend(diagnostic.span().into_iter().flat_map(place));
    let labels = diagnostic
        .labels
        .iter()
        .map(|label| Value::from_iter(place(label.span).into_iter().chain([("text", json!(label.text))])));
    fields.push(("labels", labels.collect()));
    Value::from_iter(fields)
}
