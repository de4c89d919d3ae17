//! The comments by which a model states its own results.
//!
//! - `# expect path = json [within tolerance]` states a value. The default tolerance is 1e-6, relative above 1.
//! - `# expect says: words` asks for any diagnostic with those words.
//! - `# with flag; flag` starts another run. A flag that does not start with `--` is a `--set`.
//! - `# skip: reason` drops the run with no flags, for a file that is a part, or too slow as it stands.
//! - `# error: words` or `# warning: words`, after a statement, asks for that diagnostic on that line.
//!
//! Unless a run expects a status or an error, it must give an answer. No error may go unexpected.

use std::path::Path;

use serde_json::Value;

use super::{pick, run_file};

#[derive(Default)]
struct Run<'a> {
    flags: Vec<&'a str>,
    values: Vec<&'a str>,
    /// Line, severity and words.
    messages: Vec<(u64, &'a str, &'a str)>,
}

fn runs(text: &str) -> Vec<Run<'_>> {
    let mut runs = vec![Run::default()];
    for (line, number) in text.lines().zip(1..) {
        if let Some(flags) = line.strip_prefix("# with ") {
            let flags = flags.split(';').map(str::trim).flat_map(|flag| match flag.starts_with("--") {
                true => flag.splitn(2, ' ').collect(),
                false => vec!["--set", flag],
            });
            runs.push(Run { flags: flags.collect(), ..Run::default() });
        } else if let Some(value) = line.strip_prefix("# expect ") {
            runs.last_mut().unwrap().values.push(value);
        }
        for severity in ["error", "warning"] {
            if let Some((_, words)) = line.split_once(&format!("# {severity}: ")) {
                runs[0].messages.push((number, severity, words));
            }
        }
    }
    runs.split_off(usize::from(text.lines().any(|line| line.starts_with("# skip: "))))
}

fn is_near(got: &Value, wanted: &Value, within: Option<f64>) -> bool {
    match (got, wanted) {
        (Value::Number(got), Value::Number(wanted)) => {
            let got = got.as_f64().unwrap();
            let wanted = wanted.as_f64().unwrap();
            (got - wanted).abs() <= within.unwrap_or(1e-6 * wanted.abs().max(1.0))
        }
        (Value::Array(got), Value::Array(wanted)) => {
            got.len() == wanted.len() && got.iter().zip(wanted).all(|(got, wanted)| is_near(got, wanted, within))
        }
        (Value::Object(got), Value::Object(wanted)) => {
            got.keys().eq(wanted.keys()) && got.values().zip(wanted.values()).all(|(a, b)| is_near(a, b, within))
        }
        _ => got == wanted,
    }
}

fn says(diagnostic: &Value, words: &str) -> bool {
    ["message", "help"].iter().any(|field| diagnostic[field].as_str().is_some_and(|text| text.contains(words)))
}

fn unmet(run: &Run, result: &Value) -> Vec<String> {
    let diagnostics = result["diagnostics"].as_array().unwrap();
    let mut problems = Vec::new();
    for expectation in &run.values {
        if let Some(words) = expectation.strip_prefix("says: ") {
            if !diagnostics.iter().any(|one| says(one, words)) {
                problems.push(format!("nothing says `{words}`"));
            }
            continue;
        }
        let (path, wanted) = expectation.split_once(" = ").unwrap();
        let (wanted, within) =
            wanted.split_once(" within ").map_or((wanted, None), |(a, b)| (a, Some(b.parse().unwrap())));
        let got = pick(result, path);
        let wanted = serde_json::from_str(wanted).unwrap_or(Value::from(wanted));
        if !got.is_some_and(|got| is_near(got, &wanted, within)) {
            problems.push(format!("{path} is {}, not {wanted}", got.unwrap_or(&Value::Null)));
        }
    }
    let is_at = |one: &Value, line: u64, severity: &str| one["line"] == line && one["severity"] == severity;
    for &(line, severity, words) in &run.messages {
        if !diagnostics.iter().any(|one| is_at(one, line, severity) && says(one, words)) {
            problems.push(format!("no {severity} on line {line} says `{words}`"));
        }
    }
    let unexpected =
        |one: &Value| one["severity"] == "error" && !run.messages.iter().any(|&(line, ..)| is_at(one, line, "error"));
    if !run.values.iter().any(|value| value.starts_with("status = ")) && diagnostics.iter().any(unexpected) {
        problems.push("there is an unexpected error".to_owned());
    }
    if !problems.is_empty() {
        problems.extend(
            diagnostics.iter().map(|one| format!("  line {}: {} ({})", one["line"], one["message"], one["help"])),
        );
    }
    problems
}

/// Runs the model at `path` as its comments say, and gives a line for each thing that is not as they state.
pub fn check(path: &Path, name: &str) -> Vec<String> {
    let text = std::fs::read_to_string(path).unwrap();
    let problems = |run: &Run| {
        let problems = unmet(run, &run_file(path, &run.flags));
        problems.into_iter().map(|problem| format!("{name} {}: {problem}", run.flags.join(" "))).collect::<Vec<_>>()
    };
    runs(&text).iter().flat_map(problems).collect()
}
