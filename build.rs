//! Lists the files under `examples/`, for `gridc new` to embed.

#![allow(clippy::disallowed_methods, clippy::disallowed_macros, reason = "a build script works by files and printing")]

use std::path::Path;
use std::{env, fs, io};

fn main() -> io::Result<()> {
    println!("cargo::rerun-if-changed=examples");
    let mut names = files("")?;
    names.sort();
    let entry = |name: &String| {
        format!("({name:?}, include_bytes!(concat!(env!(\"CARGO_MANIFEST_DIR\"), \"/examples/\", {name:?}))),\n")
    };
    let folder = env::var_os("OUT_DIR").expect("Cargo sets it");
    fs::write(Path::new(&folder).join("examples.rs"), format!("&[{}]", names.iter().map(entry).collect::<String>()))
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
