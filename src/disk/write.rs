//! Writing files so that none is ever left half written: each is made beside its place, and then renamed.

use std::fs::{self, File, Metadata};
use std::io::{self, ErrorKind, Write};
use std::path::{Path, PathBuf};

use tempfile::TempPath;

use super::reason;
use crate::diagnostic::{Code, Diagnostic, Fallible};

/// Linux follows as many.
const MOST_LINKS: usize = 40;

/// Writes a file whole, in place of any that is there.
pub fn write(path: &Path, contents: &[u8]) -> Fallible<()> {
    write_all(&[(path.to_owned(), contents)])
}

/// Replaces no file until all are ready, so that a full disk leaves no mixture of old and new.
pub fn write_all(files: &[(PathBuf, impl AsRef<[u8]>)]) -> Fallible<()> {
    let mut drafts = Vec::new();
    for (path, contents) in files {
        let draft = Draft::unless_streamed(path, contents.as_ref()).map_err(|error| refusal(path, &error))?;
        drafts.extend(draft.map(|draft| (path, draft)));
    }
    drafts
        .into_iter()
        .try_for_each(|(path, draft)| draft.file.persist(draft.place).map_err(|failed| refusal(path, &failed.error)))
}

/// Writes a file whole, unless one is there.
pub fn create(path: &Path, contents: &[u8]) -> Fallible<()> {
    let create = || Draft::new(path, contents, None)?.file.persist_noclobber(path).map_err(|failed| failed.error);
    create().map_err(|error| refusal(path, &error))
}

fn refusal(path: &Path, error: &io::Error) -> Box<Diagnostic> {
    let message = format!("cannot write `{}`: {}", path.display(), reason(error));
    Box::new(Diagnostic::error(Code::File, message).help("write to a place that allows it, and has room"))
}

/// A finished file that is still to be given its name. Dropping it removes it.
struct Draft {
    file: TempPath,
    place: PathBuf,
}

impl Draft {
    /// A pipe or a device must not be replaced, so it is written to at once.
    fn unless_streamed(path: &Path, contents: &[u8]) -> io::Result<Option<Draft>> {
        let Ok(existing) = fs::metadata(path) else { return Draft::new(path, contents, None).map(Some) };
        if existing.permissions().readonly() {
            return Err(io::Error::other("it is read-only"));
        }
        // A rename asks only the folder's leave, and this asks the file's own.
        let mut opened = File::options().write(true).open(path)?;
        if existing.is_file() {
            return Draft::new(path, contents, Some(&existing)).map(Some);
        }
        match opened.write_all(contents) {
            Err(error) if error.kind() != ErrorKind::BrokenPipe => Err(error),
            _ => Ok(None),
        }
    }

    fn new(path: &Path, contents: &[u8], replaced: Option<&Metadata>) -> io::Result<Draft> {
        let place = behind_links(path)?;
        let folder = place.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."));
        fs::create_dir_all(folder)?;
        // A plain new file has the permissions that the user's other files get.
        let (mut opened, file) = tempfile::Builder::new().make_in(folder, |path| File::create_new(path))?.into_parts();
        if let Some(replaced) = replaced {
            keep_owner(&opened, replaced);
            opened.set_permissions(replaced.permissions())?;
        }
        opened.write_all(contents)?;
        opened.sync_all()?;
        Ok(Draft { file, place })
    }
}

/// Where a path leads, even if nothing is there yet.
fn behind_links(path: &Path) -> io::Result<PathBuf> {
    let target = |link: &PathBuf| Some(link.parent()?.join(link.read_link().ok()?));
    let end = std::iter::successors(Some(path.to_owned()), target).take(MOST_LINKS).find(|path| !path.is_symlink());
    end.ok_or_else(|| io::Error::other("its links never end"))
}

/// As far as the user may: only root can give a file away, but anyone can keep a group that they are in.
#[cfg(unix)]
fn keep_owner(file: &File, replaced: &Metadata) {
    use std::os::unix::fs::{MetadataExt, fchown};
    let group = Some(replaced.gid());
    let _ = fchown(file, Some(replaced.uid()), group).or_else(|_| fchown(file, None, group));
}

#[cfg(not(unix))]
fn keep_owner(_: &File, _: &Metadata) {}
