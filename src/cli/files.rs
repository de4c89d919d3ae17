//! Reading the user's files, and writing results so that none is ever left half written.

use std::fs::File;
use std::io::{self, Read, Write};
use std::path::{Path, PathBuf};

use tempfile::{NamedTempFile, PersistError};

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

/// Writes a file whole, in place of any that is there.
pub fn write(path: &Path, contents: &[u8]) -> Fallible<()> {
    save(path, contents, |file, path| file.persist(path))
}

/// Writes a file whole, unless one is there.
pub fn create(path: &Path, contents: &[u8]) -> Fallible<()> {
    save(path, contents, |file, path| file.persist_noclobber(path))
}

/// Writes a file beside its final place, and then renames it.
fn save(path: &Path, contents: &[u8], rename: fn(NamedTempFile, &Path) -> Result<File, PersistError>) -> Fallible<()> {
    if cluster::is_silent() {
        return Ok(());
    }
    let write = || {
        let path = Disk.identity(path);
        let folder = path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."));
        std::fs::create_dir_all(folder)?;
        // A plain new file has the permissions that the user's other files get.
        let mut file = tempfile::Builder::new().make_in(folder, |path| File::create_new(path))?;
        if let Ok(existing) = std::fs::metadata(&path) {
            file.as_file().set_permissions(existing.permissions())?;
        }
        file.write_all(contents)?;
        file.as_file().sync_all()?;
        rename(file, &path).map(drop).map_err(|error| error.error)
    };
    write().map_err(|error| {
        let message = format!("cannot write `{}`: {}", path.display(), reason(&error));
        Box::new(Diagnostic::error(Code::File, message).help("choose a place that you can write to"))
    })
}
