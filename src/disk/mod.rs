//! Reading files and writing them atomically, for the command, the language server and the Rust interface.

#![allow(clippy::disallowed_methods, reason = "this is where input and output belong")]

mod read;
mod write;

use std::io;

pub use read::{Disk, read_stdin};
pub use write::{create, write, write_all};

/// An error in words that are the same on every system.
pub fn reason(error: &io::Error) -> String {
    match error.kind() {
        io::ErrorKind::NotFound => "there is no such file".to_owned(),
        io::ErrorKind::IsADirectory => "it is a folder".to_owned(),
        io::ErrorKind::PermissionDenied => "permission is denied".to_owned(),
        _ => error.to_string(),
    }
}
