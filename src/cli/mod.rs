//! The `gridc` command: arguments, the terminal and the process.

#![allow(clippy::disallowed_methods, reason = "this is where input and output belong")]

mod arguments;
mod cluster;
mod commands;
mod control;
mod files;
mod format;
mod new;
mod output;
mod save;
mod show;
mod sweep;

use std::process::ExitCode;

use clap::Parser;

use crate::diagnostic::{Code, Diagnostic, Sources};
use crate::report::Seconds;
use crate::results::{Outcome, Status};

/// Runs the command line of this process.
pub fn main() -> ExitCode {
    let json = std::env::args_os().any(|argument| argument == "--json");
    let failed = |error: Diagnostic| {
        output::finish(&Outcome::failed(Status::Error, error), &Sources::default(), Seconds::default(), json)
    };
    let code = match arguments::Arguments::try_parse() {
        Ok(arguments) => {
            let run =
                |command| crate::on_large_stack(|| commands::run(command)).ok_or_else(|| failed(crate::own_fault()));
            cluster::launch(arguments.command, run).unwrap_or_else(|error| failed(*error))
        }
        Err(error) if json && error.use_stderr() => {
            let text = error.render().to_string();
            failed(
                Diagnostic::error(
                    Code::Usage,
                    text.trim_start_matches("error: ").split("\n\n").next().unwrap_or_default(),
                )
                .help("see `gridc --help`"),
            )
        }
        Err(error) => {
            let _ = error.print();
            error.exit_code() as u8
        }
    };
    ExitCode::from(code)
}
