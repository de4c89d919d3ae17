//! Reading the user's files.

use std::fs::File;
use std::io::{self, Read};
use std::path::{Path, PathBuf};

use super::reason;
use crate::check::Files;

/// A case of 100,000 buses takes about 20 MB.
const LARGEST_FILE: u64 = 512 << 20;

pub struct Disk;

impl Files for Disk {
    fn read(&self, path: &Path) -> Result<Vec<u8>, String> {
        let read = || {
            let file = File::open(path)?;
            let size = file.metadata()?.len();
            read_all(file, size)
        };
        read().map_err(|error| reason(&error))
    }

    fn identity(&self, path: &Path) -> PathBuf {
        path.canonicalize().unwrap_or_else(|_| path.to_owned())
    }
}

/// All of standard input, or why it cannot be had.
pub fn read_stdin() -> Result<Vec<u8>, String> {
    read_all(io::stdin(), 0).map_err(|error| reason(&error))
}

/// `size` is what is known of it beforehand.
fn read_all(reader: impl Read, size: u64) -> io::Result<Vec<u8>> {
    let mut bytes = Vec::with_capacity(if size > LARGEST_FILE { 0 } else { size as usize + 1 });
    if size > LARGEST_FILE || reader.take(LARGEST_FILE + 1).read_to_end(&mut bytes)? as u64 > LARGEST_FILE {
        return Err(io::Error::other(format!("it is larger than {} MB", LARGEST_FILE >> 20)));
    }
    Ok(bytes)
}
