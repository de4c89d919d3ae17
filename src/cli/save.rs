//! The output files of a run.

use std::path::PathBuf;

use super::cluster;
use crate::diagnostic::Fallible;
use crate::disk;

/// On a cluster, the first rank writes for all.
pub fn write_all(files: &[(PathBuf, impl AsRef<[u8]>)]) -> Fallible<()> {
    if cluster::is_silent() { Ok(()) } else { disk::write_all(files) }
}
