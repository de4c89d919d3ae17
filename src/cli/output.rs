//! Standard output and standard error.

use std::io::{self, IsTerminal, Write};

use super::cluster;
use crate::diagnostic::{Diagnostic, Sources, count_of, render};
use crate::report;
use crate::report::Seconds;
use crate::results::{Outcome, Status};

/// More than this would push the first, which matters most, off any screen.
const MOST_SHOWN: usize = 25;

/// Prints results, and gives `code`, unless they could not be written. A reader that has left is no failure.
pub fn print(text: &str, code: u8) -> u8 {
    if cluster::is_silent() {
        return code;
    }
    let mut out = io::stdout().lock();
    match out.write_all(text.as_bytes()).and_then(|()| out.flush()) {
        Err(error) if error.kind() != io::ErrorKind::BrokenPipe => {
            let _ = writeln!(io::stderr(), "error[file]: cannot write the output: {error}");
            Status::Error.exit_code()
        }
        _ => code,
    }
}

pub fn show(diagnostics: &[Diagnostic], sources: &Sources) {
    tell(&messages(diagnostics, sources));
}

pub fn tell(text: &str) {
    if !cluster::is_silent() {
        let _ = io::stderr().write_all(text.as_bytes());
    }
}

pub fn messages(diagnostics: &[Diagnostic], sources: &Sources) -> String {
    let colour = io::stderr().is_terminal() && std::env::var_os("NO_COLOR").is_none();
    let mut ordered: Vec<&Diagnostic> = diagnostics.iter().collect();
    ordered.sort_by_key(|diagnostic| diagnostic.severity);
    let mut text: String =
        ordered.iter().take(MOST_SHOWN).map(|diagnostic| render(diagnostic, sources, colour)).collect();
    if ordered.len() > MOST_SHOWN {
        text += &format!("… and {}; --json lists all\n", count_of(ordered.len() - MOST_SHOWN, "more message"));
    }
    text
}

/// Prints an outcome as JSON, or else only its diagnostics, and gives its exit code.
pub fn finish(outcome: &Outcome, sources: &Sources, seconds: Seconds, json: bool) -> u8 {
    if json {
        return print(&(report::json(outcome, sources, seconds).to_string() + "\n"), outcome.status.exit_code());
    }
    show(&outcome.diagnostics, sources);
    outcome.status.exit_code()
}
