//! The public interface. Its types are its own, so that those of the phases stay free to change.

use std::fmt;
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use crate::check::{Files, Setting};
use crate::diagnostic::{Severity, Sources};
use crate::disk::Disk;
use crate::ir::Shape;
use crate::report::Seconds;
use crate::results::{Answer, Outcome, Status};
use crate::runtime::Control;
use crate::{diagnostic, ir, methods, report};

/// What messages call a model that is given as text.
const TEXT_NAME: &str = "<text>";

/// A model before it is compiled, with any values that replace its own.
#[derive(Clone, Debug)]
pub struct Source {
    path: PathBuf,
    text: Option<String>,
    settings: Vec<Setting>,
}

impl Source {
    /// A `.grid` model, or a `.m` or `.raw` case file, which runs as a power flow. Each `compile` reads it.
    pub fn file(path: impl Into<PathBuf>) -> Source {
        Source { path: path.into(), text: None, settings: Vec::new() }
    }

    /// A model's text. The paths in it are relative to the current folder.
    pub fn text(text: impl Into<String>) -> Source {
        Source { text: Some(text.into()), ..Source::file(TEXT_NAME) }
    }

    /// Replaces the value of a top-level `param`, or an earlier setting of it, by an expression such as `"150 MW"`.
    #[must_use]
    pub fn set(mut self, name: &str, value: impl fmt::Display) -> Source {
        self.settings.retain(|earlier| earlier.name != name);
        self.settings.push(Setting { name: name.to_owned(), value: value.to_string() });
        self
    }

    /// Reads and checks the model.
    ///
    /// # Errors
    ///
    /// If a file cannot be read, or the model or a setting is wrong.
    pub fn compile(&self) -> Result<Model, Error> {
        guarded(|| {
            let started = Instant::now();
            let mut sources = Sources::default();
            let mut messages = Vec::new();
            let files = Overlay(self);
            let sampling = crate::Sampling::default();
            match crate::compile(&files, &self.path, &self.settings, &sampling, &mut sources, &mut messages) {
                Some(ir) => Ok(Model { ir, sources, messages, seconds: started.elapsed().as_secs_f64() }),
                None => Err(Error { diagnostics: Diagnostic::all(&messages, &sources) }),
            }
        })
    }
}

/// The disk, with a model's text standing in for its file.
struct Overlay<'a>(&'a Source);

impl Files for Overlay<'_> {
    fn read(&self, path: &Path) -> Result<Vec<u8>, String> {
        let text = self.0.text.as_ref().filter(|_| path == self.0.path);
        text.map_or_else(|| Disk.read(path), |text| Ok(text.clone().into_bytes()))
    }

    fn identity(&self, path: &Path) -> PathBuf {
        Disk.identity(path)
    }
}

/// A compiled model.
pub struct Model {
    ir: ir::Model,
    sources: Sources,
    messages: Vec<diagnostic::Diagnostic>,
    seconds: f64,
}

impl Model {
    /// Solves it. That it has no answer is a [`Status`], and not an error.
    ///
    /// # Errors
    ///
    /// If no method fits the model, as when it has too few equations.
    pub fn solve(&self) -> Result<Solution, Error> {
        self.solve_within(Duration::MAX)
    }

    /// As [`solve`](Model::solve), but stops after this long with the best answer so far.
    ///
    /// # Errors
    ///
    /// As for [`solve`](Model::solve).
    pub fn solve_within(&self, limit: Duration) -> Result<Solution, Error> {
        guarded(|| {
            let started = Instant::now();
            let control = Control { deadline: started.checked_add(limit), ..Control::default() };
            let mut outcome =
                methods::run(&self.ir, &control).unwrap_or_else(|error| Outcome::failed(Status::Error, *error));
            outcome.diagnostics.splice(..0, self.messages.iter().cloned());
            let diagnostics = Diagnostic::all(&outcome.diagnostics, &self.sources);
            if outcome.status == Status::Error {
                return Err(Error { diagnostics });
            }
            let solve = started.elapsed().as_secs_f64();
            let seconds = Seconds { compile: self.seconds, solve, total: self.seconds + solve };
            Ok(Solution {
                status: outcome.status,
                objective: outcome.objective.as_ref().map(Report::of),
                reports: outcome.reports.iter().map(Report::of).collect(),
                diagnostics,
                json: report::json(&outcome, &self.sources, seconds).to_string(),
            })
        })
    }
}

impl fmt::Debug for Model {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.debug_struct("Model").finish_non_exhaustive()
    }
}

/// Runs work on a stack that fits any model, and makes an error of a fault.
fn guarded<T: Send>(work: impl FnOnce() -> Result<T, Error> + Send) -> Result<T, Error> {
    crate::on_large_stack(work)
        .unwrap_or_else(|| Err(Error { diagnostics: Diagnostic::all(&[crate::own_fault()], &Sources::default()) }))
}

/// What a solve found.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Solution {
    /// What was shown about the model.
    pub status: Status,
    /// Its value, if there is an objective and an answer.
    pub objective: Option<Report>,
    /// In the model's order. There are none without an answer, unless only some cases or steps lack one.
    pub reports: Vec<Report>,
    /// Warnings and notes, and the reason if there is no answer.
    pub diagnostics: Vec<Diagnostic>,
    /// What `gridc run --json` prints. It also has what each method adds, such as bounds and worst cases.
    pub json: String,
}

impl Solution {
    /// The report of this name.
    pub fn report(&self, name: &str) -> Option<&Report> {
        self.reports.iter().find(|report| report.name == name)
    }
}

/// A named result.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Report {
    /// As in the model.
    pub name: String,
    /// Such as `USD/h`. It is empty for a bare number.
    pub unit: String,
    /// In that unit.
    pub value: Value,
}

impl Report {
    fn of(answer: &Answer) -> Report {
        Report { name: answer.name.clone(), unit: answer.unit.clone(), value: Value::of(&answer.value) }
    }
}

/// A report's value, or a part of it.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Value {
    /// One number.
    Number(f64),
    /// The lowest and the highest.
    Range(f64, f64),
    /// A label, or the name of an instance.
    Text(String),
    /// An entry for each key of an index, in the order of its set.
    Keyed(Vec<(String, Value)>),
    /// An entry for each step.
    Series(Vec<Value>),
}

impl Value {
    /// The number, if it is one.
    pub fn number(&self) -> Option<f64> {
        if let Value::Number(number) = self { Some(*number) } else { None }
    }

    /// The entry for a key such as `"14"`, if it is keyed.
    pub fn get(&self, key: &str) -> Option<&Value> {
        let Value::Keyed(entries) = self else { return None };
        entries.iter().find(|(known, _)| known == key).map(|(_, value)| value)
    }

    fn of(shape: &Shape<f64>) -> Value {
        match shape {
            Shape::One(number) => Value::Number(report::without_noise(*number)),
            Shape::Range(low, high) => Value::Range(report::without_noise(*low), report::without_noise(*high)),
            Shape::Text(text) => Value::Text(text.clone()),
            Shape::Keyed(entries) => {
                Value::Keyed(entries.iter().map(|(key, it)| (key.clone(), Value::of(it))).collect())
            }
            Shape::Series(items) => Value::Series(items.iter().map(Value::of).collect()),
        }
    }
}

/// A message. It displays as the command shows it, with the lines that it is about.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Diagnostic {
    /// How grave it is.
    pub severity: Severity,
    /// Its kind, such as `unit`.
    pub code: &'static str,
    /// What is wrong.
    pub message: String,
    /// A way out.
    pub help: Option<String>,
    /// Where it is, if it is in a file.
    pub place: Option<Place>,
    rendered: String,
}

/// A place in a file.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Place {
    /// A path, the name of a library module, or `<text>`.
    pub file: String,
    /// From 1.
    pub line: usize,
    /// In characters, from 1.
    pub column: usize,
}

impl Diagnostic {
    fn all(messages: &[diagnostic::Diagnostic], sources: &Sources) -> Vec<Diagnostic> {
        let public = |one: &diagnostic::Diagnostic| Diagnostic {
            severity: one.severity,
            code: one.code.name(),
            message: one.message.clone(),
            help: one.help.clone(),
            place: one.span().map(|span| {
                let (line, column) = sources.position(span);
                Place { file: sources.name(span.file).to_owned(), line, column }
            }),
            rendered: diagnostic::render(one, sources, false),
        };
        messages.iter().map(public).collect()
    }
}

impl fmt::Display for Diagnostic {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str(&self.rendered)
    }
}

/// Bad input.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Error {
    /// At least one error, and any warnings.
    pub diagnostics: Vec<Diagnostic>,
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        self.diagnostics.iter().try_for_each(|diagnostic| diagnostic.fmt(f))
    }
}

impl std::error::Error for Error {}
