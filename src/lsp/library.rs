//! The embedded library as read-only files in the user's cache, so that an editor can open it.

use std::env::{temp_dir, var_os};
use std::path::{Path, PathBuf};
use std::sync::LazyLock;

use super::workspace::identity;
pub use crate::check::library::doc;
use crate::check::library::{MODULES, source};

static FOLDER: LazyLock<PathBuf> = LazyLock::new(|| {
    let absolute = |variable| var_os(variable).map(PathBuf::from).filter(|path| path.is_absolute());
    let cache =
        absolute("XDG_CACHE_HOME").or(absolute("LOCALAPPDATA")).or(absolute("HOME").map(|it| it.join(".cache")));
    identity(&cache.unwrap_or_else(temp_dir)).join(concat!("gridc-", env!("CARGO_PKG_VERSION")))
});

/// Where the copy of a module belongs, if there is such a module.
pub fn path(module: &str) -> Option<PathBuf> {
    source(module).map(|_| FOLDER.join(format!("{module}.grid")))
}

/// The module that a file is the copy of.
pub fn module_at(file: &Path) -> Option<&'static str> {
    MODULES.iter().map(|(name, _)| *name).find(|name| path(name).is_some_and(|path| path == file))
}

/// Writes a module, unless a true copy is there. Gives nothing if it cannot be written.
pub fn copy(module: &str) -> Option<PathBuf> {
    let path = path(module)?;
    let text = source(module)?.as_bytes();
    if !std::fs::read(&path).is_ok_and(|bytes| bytes == text) {
        // A stale copy is read-only, and would not be replaced.
        let _ = std::fs::remove_file(&path);
        crate::disk::write(&path, text).ok()?;
        let mut permissions = path.metadata().ok()?.permissions();
        permissions.set_readonly(true);
        std::fs::set_permissions(&path, permissions).ok()?;
    }
    Some(path)
}
