//! As much of MATLAB as case files use: real matrices, indexing, arithmetic, `if` and `for`.
//!
//! A struct is no value here: each of its fields is a variable with a dotted name, such as `mpc.bus`.
//! Whatever lies outside the subset is an error at its place, never skipped.

mod ast;
mod builtins;
mod eval;
mod expression;
mod index;
mod lexer;
mod literal;
mod matrix;
mod operators;
mod parser;

pub use eval::{Value, Variable, Variables};
pub use matrix::Matrix;

use crate::diagnostic::{Code, Diagnostic, Fallible, FileId, Span};

/// What a file leaves behind.
pub struct MatlabWorkspace<'a> {
    /// The names that its function returns. A script has none.
    pub outputs: Vec<&'a str>,
    pub variables: Variables<'a>,
}

pub fn run(file: FileId, text: &str) -> Fallible<MatlabWorkspace<'_>> {
    let program = parser::parse(file, text)?;
    Ok(MatlabWorkspace { variables: eval::run(&program.body)?, outputs: program.outputs })
}

/// The result of an operation that does not know its place in the file.
type OpResult<T> = Result<T, String>;

fn cannot_evaluate(reason: impl Into<String>, span: Span) -> Box<Diagnostic> {
    let help = "correct the statement, or run the file in MATLAB or Octave and write plain numbers with `savecase`";
    Box::new(Diagnostic::error(Code::CaseFile, reason).at(span).help(help))
}
