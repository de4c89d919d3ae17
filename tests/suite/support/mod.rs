//! Running `gridc` and reading its results.

pub mod editor;
pub mod expectations;

use std::path::{Path, PathBuf};
use std::process::{Command, Output};

use serde_json::Value;

pub fn root() -> &'static Path {
    Path::new(env!("CARGO_MANIFEST_DIR"))
}

/// The files under a folder of the project whose names have this extension, in order.
pub fn files(folder: &Path, extension: &str) -> Vec<PathBuf> {
    let mut found = Vec::new();
    for entry in std::fs::read_dir(root().join(folder)).unwrap() {
        let path = entry.unwrap().path();
        if path.is_dir() {
            found.extend(files(&path, extension));
        } else if path.extension().is_some_and(|own| own == extension) {
            found.push(path);
        }
    }
    found.sort();
    found
}

/// Runs `gridc` in the project's root.
pub fn gridc(arguments: &[&str]) -> Output {
    Command::new(env!("CARGO_BIN_EXE_gridc")).args(arguments).current_dir(root()).output().unwrap()
}

/// The JSON result of running a file, whose exit status must agree with it.
pub fn run_file(path: &Path, flags: &[&str]) -> Value {
    // A solve that runs away must fail its test, not hang it.
    let limit: &[&str] =
        if flags.iter().any(|flag| flag.starts_with("--time-limit")) { &[] } else { &["--time-limit", "60"] };
    let output = gridc(&[&["run", path.to_str().unwrap(), "--json"], limit, flags].concat());
    let result: Value = serde_json::from_slice(&output.stdout)
        .unwrap_or_else(|_| panic!("{}: no JSON: {}", path.display(), String::from_utf8_lossy(&output.stderr)));
    let code = match result["status"].as_str().unwrap() {
        "solved" | "optimal" | "locally_optimal" | "feasible" => 0,
        "error" => 2,
        _ => 1,
    };
    assert_eq!(output.status.code(), Some(code), "{}: {result}", path.display());
    result
}

/// A model in a folder of its own. In its text, `$ROOT` stands for the project's root.
pub struct Scratch(pub tempfile::TempDir);

impl Scratch {
    pub fn new(model: &str) -> Scratch {
        let scratch = Scratch(tempfile::tempdir().unwrap());
        std::fs::write(scratch.model(), model.replace("$ROOT", root().to_str().unwrap())).unwrap();
        scratch
    }

    pub fn model(&self) -> PathBuf {
        self.0.path().join("model.grid")
    }
}

/// The JSON result of running a model's text.
pub fn run(model: &str, flags: &[&str]) -> Value {
    run_file(&Scratch::new(model).model(), flags)
}

/// The part of a result that `objective`, `report.key.key` or `/any/json/pointer` names.
pub fn pick<'a>(result: &'a Value, path: &str) -> Option<&'a Value> {
    if path.starts_with('/') {
        return result.pointer(path);
    }
    let mut keys = path.split('.');
    let start = match keys.next()? {
        "status" => return result.get("status"),
        "objective" => result.get("objective")?,
        report => result["reports"].get(report)?,
    };
    keys.try_fold(start.get("value")?, |value, key| value.get(key).or_else(|| value.get(key.parse::<usize>().ok()?)))
}

/// Asserts that two results have one shape, and the same numbers within a relative or absolute tolerance.
pub fn assert_alike(a: &Value, b: &Value, tolerance: f64) {
    match (a, b) {
        (Value::Object(a), Value::Object(b)) if a.keys().eq(b.keys()) => {
            a.values().zip(b.values()).for_each(|(a, b)| assert_alike(a, b, tolerance));
        }
        (Value::Array(a), Value::Array(b)) if a.len() == b.len() => {
            a.iter().zip(b).for_each(|(a, b)| assert_alike(a, b, tolerance));
        }
        _ => match a.as_f64().zip(b.as_f64()) {
            Some((a, b)) => assert!((a - b).abs() <= tolerance * a.abs().max(1.0), "{a} is not {b}"),
            None => assert_eq!(a, b),
        },
    }
}
