//! The JSON result. `docs/results.md` fixes its fields.

use serde_json::{Map, Value, json};

use crate::diagnostic::{Diagnostic, Sources};
use crate::ir::Shape;
use crate::study::{Answer, Outcome};

const FORMAT: u32 = 1;

#[derive(Clone, Copy, Debug, Default)]
pub struct Seconds {
    pub compile: f64,
    pub solve: f64,
    pub total: f64,
}

pub fn json(outcome: &Outcome, sources: &Sources, seconds: Seconds) -> Value {
    let mut result = Map::new();
    result.insert("format".into(), FORMAT.into());
    result.insert("status".into(), outcome.status.name().into());
    if let Some(objective) = &outcome.objective {
        result.insert("objective".into(), json!({ "value": shape(&objective.value), "unit": objective.unit }));
    }
    result.insert("reports".into(), answers(&outcome.reports));
    if !outcome.standard_errors.is_empty() {
        result.insert("standard_errors".into(), answers(&outcome.standard_errors));
    }
    result.extend(outcome.sections.iter().map(|section| (section.name.to_owned(), answers(&section.answers))));
    result.extend(outcome.facts.clone());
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

fn shape(value: &Shape<f64>) -> Value {
    match value {
        Shape::One(value) => number(*value),
        Shape::Range(low, high) => json!([number(*low), number(*high)]),
        Shape::Text(text) => text.as_str().into(),
        Shape::Keyed(entries) => {
            Value::Object(entries.iter().map(|(key, entry)| (key.clone(), shape(entry))).collect())
        }
        Shape::Series(items) => items.iter().map(shape).collect(),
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
