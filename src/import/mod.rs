//! Case files and tables to plain data, and a case's data to `.grid` text.
//!
//! Each format's reader fills a [`case::Case`]. From there all go the same way: `validate` refuses broken data,
//! `control` settles which generators hold which voltages, `lints` warns of what a power flow will trip on, and
//! `tables` names everything as the library does.

mod case;
mod control;
mod data;
pub mod data_file;
mod decode;
mod findings;
mod lints;
mod matlab;
mod matpower;
mod psse;
mod tables;
#[cfg(test)]
mod tests;
mod validate;
mod write;

pub use data::*;
pub use decode::{Decoded, decode};
pub use write::{power_flow_model, write_grid};

use crate::diagnostic::{Diagnostic, FileId};
use findings::Findings;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Format {
    Matpower,
    Psse,
}

impl Format {
    /// The format that a file's extension stands for.
    pub fn of_path(path: &str) -> Option<Format> {
        match path.rsplit_once('.')?.1.to_ascii_lowercase().as_str() {
            "m" => Some(Format::Matpower),
            "raw" => Some(Format::Psse),
            _ => None,
        }
    }
}

/// What to read beyond a case's AC network.
#[derive(Clone, Copy, Debug, Default)]
pub struct Options {
    pub dc_lines: bool,
}

/// The help of a warning that DC lines are left out.
const ASK_FOR_DC_LINES: &str =
    "to include them, write `use std.hvdc` and `network \"…\" with dc_lines`, or run `gridc import --dc-lines`";

/// Reads a case, adding its errors and warnings to `diagnostics`. After an error there is no network.
pub fn read_case(
    format: Format,
    file: FileId,
    text: &str,
    options: Options,
    diagnostics: &mut Vec<Diagnostic>,
) -> Option<Network> {
    let findings = &mut Findings::new(diagnostics);
    let mut case = match format {
        Format::Matpower => matpower::read(file, text, options, findings)?,
        Format::Psse => psse::read(file, text, options, findings)?,
    };
    validate::check(&case, findings)?;
    control::settle(&mut case, findings);
    lints::report(&case, findings);
    Some(tables::network(&case))
}
