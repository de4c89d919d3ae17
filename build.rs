//! Lists the files under `examples/`, for `gridc new` to embed.
//!
//! Cargo watches each model and data file. Documentation is embedded through an unwatched copy, so that editing it
//! recompiles nothing; the copy is renewed whenever this script runs. After adding an example, or to renew the copies
//! in a target folder that is reused, run `touch build.rs`. A test in `cli::new` fails if a file is missing.

#![allow(clippy::disallowed_methods, clippy::disallowed_macros, reason = "a build script works by files and printing")]

use std::path::{Path, PathBuf};
use std::{env, fs, io};

const DOCUMENTATION_EXTENSIONS: [&str; 8] = ["md", "png", "svg", "jpg", "jpeg", "gif", "webp", "pdf"];

fn main() -> io::Result<()> {
    println!("cargo::rerun-if-changed=build.rs");
    let out_dir = PathBuf::from(env::var_os("OUT_DIR").expect("Cargo sets it"));
    let mut names = files("")?;
    names.sort();
    let mut entries = String::new();
    for name in names {
        let path = format!("examples/{name}");
        let base = if is_documentation(&name) {
            let copy = out_dir.join(&path);
            fs::create_dir_all(copy.parent().expect("it is in a folder"))?;
            // `fs::copy` would keep a read-only mode, and fail the next time.
            fs::write(copy, fs::read(&path)?)?;
            "OUT_DIR"
        } else {
            println!("cargo::rerun-if-changed={path}");
            "CARGO_MANIFEST_DIR"
        };
        entries += &format!("({name:?}, include_bytes!(concat!(env!({base:?}), \"/\", {path:?}))),\n");
    }
    fs::write(out_dir.join("examples.rs"), format!("&[{entries}]"))
}

fn is_documentation(name: &str) -> bool {
    let extension = Path::new(name).extension().unwrap_or_default();
    DOCUMENTATION_EXTENSIONS.iter().any(|known| extension.eq_ignore_ascii_case(known))
}

/// The paths that start with `prefix`, less hidden files and what Python leaves behind.
fn files(prefix: &str) -> io::Result<Vec<String>> {
    let mut found = Vec::new();
    for entry in fs::read_dir(Path::new("examples").join(prefix))? {
        let entry = entry?;
        match entry.file_name().to_string_lossy() {
            name if name.starts_with('.') || name == "__pycache__" => {}
            name if entry.file_type()?.is_dir() => found.extend(files(&format!("{prefix}{name}/"))?),
            name => found.push(format!("{prefix}{name}")),
        }
    }
    Ok(found)
}
