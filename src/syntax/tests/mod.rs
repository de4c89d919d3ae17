mod errors;
mod expressions;
mod outline;
mod robustness;
mod statements;

use crate::diagnostic::{FileId, Sources};
use crate::syntax::parse;
use outline::Outline;

const FILE: FileId = FileId(0);

/// The outline of a file, and the line of each of its errors.
fn outcome(text: &str) -> (String, Vec<usize>) {
    let mut sources = Sources::default();
    let (statements, errors) = parse(sources.add("model.grid", text), text);
    let lines = errors.iter().map(|error| sources.position(error.labels[0].span).0).collect();
    (statements.outline(), lines)
}
