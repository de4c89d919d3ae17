//! The input files of a run.

use std::cell::RefCell;
use std::path::{Component, Path, PathBuf};

use rustc_hash::FxHashSet;

use super::cluster;
use crate::check::Files;
use crate::diagnostic::{Code, Diagnostic, Fallible};
use crate::disk::Disk;

/// The disk, with a record of the files that were read, so that no result takes the place of one and
/// the ranks of a cluster can compare what they read.
#[derive(Default)]
pub struct Inputs(RefCell<FxHashSet<PathBuf>>);

impl Files for Inputs {
    fn read(&self, path: &Path) -> Result<Vec<u8>, String> {
        let contents = Disk.read(path);
        cluster::note_file(&contents);
        contents.inspect(|_| _ = self.0.borrow_mut().insert(Disk.identity(path)))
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
