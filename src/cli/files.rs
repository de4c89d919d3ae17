//! Reading the user's files.

use std::cell::RefCell;
use std::fs::File;
use std::io::{self, Read};
use std::path::{Component, Path, PathBuf};

use rustc_hash::FxHashSet;

use super::cluster;
use crate::check::Files;
use crate::diagnostic::{Code, Diagnostic, Fallible};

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
        let contents = read().map_err(|error| reason(&error));
        cluster::note_file(&contents);
        contents
    }

    fn identity(&self, path: &Path) -> PathBuf {
        path.canonicalize().unwrap_or_else(|_| path.to_owned())
    }
}

/// The disk, with a record of the files that were read, so that no result takes the place of one.
#[derive(Default)]
pub struct Inputs(RefCell<FxHashSet<PathBuf>>);

impl Files for Inputs {
    fn read(&self, path: &Path) -> Result<Vec<u8>, String> {
        Disk.read(path).inspect(|_| _ = self.0.borrow_mut().insert(Disk.identity(path)))
    }

    fn identity(&self, path: &Path) -> PathBuf {
        Disk.identity(path)
    }
}

impl Inputs {
    pub fn require_spared(&self, output: &Path) -> Fallible<()> {
        // A folder on the way may be still to be made, and `..` leads back out of it.
        let descend = |mut path: PathBuf, part| {
            match part {
                Component::ParentDir if !path.exists() => _ = path.pop(),
                part => path.push(part),
            }
            path
        };
        if !self.0.borrow().contains(&Disk.identity(&output.components().fold(PathBuf::new(), descend))) {
            return Ok(());
        }
        Diagnostic::error(Code::File, format!("`{}` is an input of this run, so it is not replaced", output.display()))
            .help("write the results to another place")
            .fail()
    }
}

/// All of standard input, or why it cannot be had.
pub fn read_input() -> Result<Vec<u8>, String> {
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

pub fn reason(error: &io::Error) -> String {
    match error.kind() {
        io::ErrorKind::NotFound => "there is no such file".to_owned(),
        io::ErrorKind::IsADirectory => "it is a folder".to_owned(),
        io::ErrorKind::PermissionDenied => "permission is denied".to_owned(),
        _ => error.to_string(),
    }
}
