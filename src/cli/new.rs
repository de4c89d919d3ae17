//! `gridc new`: writes out the examples that are embedded in the binary.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};

use crate::check::Files;
use crate::diagnostic::{Code, Diagnostic, Fallible, nearest};
use crate::disk::{self, Disk};

/// Its path under `examples/`, and its contents.
type Example = (&'static str, &'static [u8]);

/// In order of path.
const EXAMPLES: &[Example] = include!(concat!(env!("OUT_DIR"), "/examples.rs"));
const STARTER: &[u8] = include_bytes!("../../examples/starter.grid");

/// Each name that can be asked for, with its first line of comment.
pub fn list() -> String {
    let names = names();
    let width = names.iter().map(|name| name.len()).max().unwrap_or(0);
    names.iter().map(|name| format!("{name:width$}  {}", summary(name)).trim_end().to_owned() + "\n").collect()
}

/// Writes nothing if a different file is in the way of any. Gives a line for each file.
pub fn write(name: &str, folder: &Path) -> Fallible<String> {
    let wanted = if name.ends_with(".grid") { vec![(name, STARTER)] } else { files_of(find(name)?) };
    let wanted: Vec<(PathBuf, &[u8])> = wanted.into_iter().map(|(path, bytes)| (folder.join(path), bytes)).collect();
    let is_taken = |path: &Path| path.symlink_metadata().is_ok();
    let is_in_the_way = |(path, bytes): &&(PathBuf, &[u8])| is_taken(path) && Disk.read(path).as_deref() != Ok(bytes);
    if let Some((path, _)) = wanted.iter().find(is_in_the_way) {
        return Diagnostic::error(Code::File, format!("`{}` is there already, so nothing was written", path.display()))
            .help("move it away, or choose another folder with `--into`")
            .fail();
    }
    let write = |(path, bytes): &(PathBuf, &[u8])| {
        let done = if is_taken(path) { "kept" } else { disk::create(path, bytes).map(|()| "wrote")? };
        Ok(format!("{done} {}\n", path.display()))
    };
    wanted.iter().map(write).collect()
}

/// Each model, without its extension, and each folder that holds any.
fn names() -> BTreeSet<&'static str> {
    let models = EXAMPLES.iter().filter_map(|(path, _)| path.strip_suffix(".grid"));
    models.flat_map(|model| model.match_indices('/').map(|(end, _)| &model[..end]).chain([model])).collect()
}

/// A name may leave out its folders. Of several that end so, the outermost is meant.
fn find(name: &str) -> Fallible<&'static str> {
    let names = names();
    let name = name.trim_end_matches('/');
    let fitting = names.iter().filter(|known| Path::new(known).ends_with(name) && !name.is_empty());
    if let Some(found) = fitting.min_by_key(|known| known.matches('/').count()) {
        return Ok(found);
    }
    let help = match nearest(name, names.iter().flat_map(|known| known.rsplit('/').take(1).chain([*known]))) {
        Some(near) => format!("did you mean `{near}`?"),
        None => format!("see `gridc new --list`, or write `gridc new {name}.grid` for a starter model of that name"),
    };
    Diagnostic::error(Code::Usage, format!("there is no example `{name}`")).help(help).fail()
}

fn example(path: &str) -> Option<Example> {
    EXAMPLES.iter().copied().find(|(known, _)| *known == path)
}

/// A model or all of a folder, and then whatever those name.
fn files_of(name: &str) -> Vec<Example> {
    let is_asked = |path: &str| path.strip_prefix(name).is_some_and(|rest| rest == ".grid" || rest.starts_with('/'));
    let mut found: Vec<Example> = EXAMPLES.iter().copied().filter(|(path, _)| is_asked(path)).collect();
    let mut next = 0;
    while let Some(&file) = found.get(next) {
        for named in named_by(file) {
            if !found.contains(&named) {
                found.push(named);
            }
        }
        next += 1;
    }
    found
}

/// The examples whose paths stand in a model: in a `use`, in a `param`, or in a comment that gives one to a flag.
fn named_by((path, bytes): Example) -> Vec<Example> {
    let model = String::from_utf8_lossy(if path.ends_with(".grid") { bytes } else { &[] });
    let words = model.split(['"', '`', '=', ';', ',', ' ', '\n']).map(|word| word.trim_end_matches(['.', '\r']));
    words.filter_map(|word| example(word.strip_prefix("examples/").unwrap_or(&beside(path, word)))).collect()
}

/// The path of what a file names.
fn beside(file: &str, relative: &str) -> String {
    let mut parts: Vec<&str> = file.split('/').collect();
    parts.pop();
    for part in relative.split('/').filter(|part| *part != ".") {
        if part != ".." || parts.pop().is_none() {
            parts.push(part);
        }
    }
    parts.join("/")
}

/// The first sentence of a model's first comment, or the title of a folder's README.
fn summary(name: &str) -> String {
    let described = example(&format!("{name}.grid")).or_else(|| example(&format!("{name}/README.md")));
    let text = String::from_utf8_lossy(described.map_or(&[], |(_, bytes)| bytes));
    let lines = text.lines().map_while(|line| line.trim_start_matches('#').strip_prefix(' '));
    let comment = lines.collect::<Vec<_>>().join(" ");
    comment.split(". ").next().unwrap_or_default().trim_end_matches('.').to_owned()
}

#[cfg(test)]
mod tests {
    use super::*;

    fn files_under(path: &Path) -> Vec<PathBuf> {
        let Ok(entries) = path.read_dir() else { return vec![path.to_owned()] };
        let is_skipped = |name: &str| name.starts_with('.') || name == "__pycache__";
        let kept = entries.flatten().filter(|entry| !is_skipped(&entry.file_name().to_string_lossy()));
        kept.flat_map(|entry| files_under(&entry.path())).collect()
    }

    /// The build script watches files and not their folder, so it cannot notice a new one.
    #[test]
    fn every_file_under_examples_is_embedded() {
        let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("examples");
        let embedded: BTreeSet<_> = EXAMPLES.iter().map(|(path, _)| folder.join(path)).collect();
        let present = BTreeSet::from_iter(files_under(&folder));
        let differing: Vec<_> = embedded.symmetric_difference(&present).collect();
        assert!(differing.is_empty(), "run `touch build.rs`, for {differing:#?} came or went since it last ran");
    }
}
