//! `gridc fmt`.

use std::path::{Path, PathBuf};

use super::output;
use crate::check::Files;
use crate::diagnostic::{Code, Diagnostic, Fallible, Sources};
use crate::disk::{self, Disk};
use crate::results::Status;
use crate::{import, syntax};

/// The exit status of `--check` where a file would change.
const WOULD_CHANGE: u8 = 1;

/// A file that fails does not stop the others. Gives the worst exit code.
pub fn run(paths: &[PathBuf], check: bool) -> u8 {
    let code = |model: Fallible<PathBuf>| {
        let mut sources = Sources::default();
        model.and_then(|path| format(&path, check, &mut sources)).unwrap_or_else(|error| {
            output::show(&[*error], &sources);
            Status::Error.exit_code()
        })
    };
    paths.iter().flat_map(|path| models(path)).map(code).max().unwrap_or(0)
}

fn is_piped(path: &Path) -> bool {
    path == Path::new("-")
}

/// A file itself, or the `.grid` files under a folder, less hidden ones and links.
fn models(path: &Path) -> Vec<Fallible<PathBuf>> {
    if is_piped(path) || !path.is_dir() {
        return vec![Ok(path.to_owned())];
    }
    let mut entries = match path.read_dir().and_then(Iterator::collect::<Result<Vec<_>, _>>) {
        Ok(entries) => entries,
        Err(error) => return vec![refusal(&path.to_string_lossy(), &disk::reason(&error)).fail()],
    };
    entries.retain(|entry| {
        let is_model = entry.path().extension().is_some_and(|extension| extension == "grid");
        !entry.file_name().to_string_lossy().starts_with('.')
            && entry.file_type().is_ok_and(|kind| kind.is_dir() || (kind.is_file() && is_model))
    });
    entries.sort_by_key(std::fs::DirEntry::file_name);
    entries.iter().flat_map(|entry| models(&entry.path())).collect()
}

fn format(path: &Path, check: bool, sources: &mut Sources) -> Fallible<u8> {
    let name = if is_piped(path) { "<stdin>".into() } else { path.to_string_lossy() };
    let bytes = if is_piped(path) { disk::read_stdin() } else { Disk.read(path) };
    let bytes = bytes.map_err(|reason| refusal(&name, &reason))?;
    let text = exact_text(&bytes).ok_or_else(|| {
        refusal(&name, "it is not plain UTF-8 text").help("save it as UTF-8, with LF or CRLF line ends")
    })?;
    sources.add(name.as_ref(), text);
    let formatted = syntax::format(text)?;
    match (check, formatted == text) {
        (true, false) => Ok(output::print(&format!("{name}\n"), WOULD_CHANGE)),
        (false, _) if is_piped(path) => Ok(output::print(&formatted, 0)),
        (_, true) => Ok(0),
        _ if !path.is_file() => {
            refusal(&name, "it is a pipe or a device").help("use `gridc fmt -` to format a stream").fail()
        }
        _ => disk::write(path, formatted.as_bytes()).map(|()| 0),
    }
}

/// The bytes as text, if the compiler reads them just so. What it must convert could not be written back as it was.
fn exact_text(bytes: &[u8]) -> Option<&str> {
    let text = str::from_utf8(bytes).ok()?;
    let read = import::decode(bytes).ok()?;
    (read.text == text.strip_prefix('\u{FEFF}').unwrap_or(text)).then_some(text)
}

fn refusal(name: &str, reason: &str) -> Diagnostic {
    Diagnostic::error(Code::File, format!("cannot format `{name}`: {reason}"))
}
