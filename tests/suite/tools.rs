//! The commands that solve nothing: `fmt`, `new`, `doc` and `completions`.

use std::fs;
use std::io::Write;
use std::path::Path;
use std::process::{Command, Stdio};

use crate::support::{files, root};

/// The exit status, the output and the messages.
fn gridc_in(folder: &Path, arguments: &[&str], input: &str) -> (i32, String, String) {
    let mut command = Command::new(env!("CARGO_BIN_EXE_gridc"));
    command.args(arguments).current_dir(folder).stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped());
    let mut child = command.spawn().unwrap();
    child.stdin.take().unwrap().write_all(input.as_bytes()).unwrap();
    let output = child.wait_with_output().unwrap();
    (
        output.status.code().unwrap(),
        String::from_utf8(output.stdout).unwrap(),
        String::from_utf8(output.stderr).unwrap(),
    )
}

#[test]
fn the_library_and_the_examples_are_formatted() {
    let (code, names, messages) = gridc_in(root(), &["fmt", "--check", "stdlib", "examples"], "");
    assert!(code == 0, "run `cargo run --release -- fmt stdlib examples`, for\n{names}{messages}");
}

#[test]
fn fmt_checks_and_then_rewrites_the_models_of_a_folder() {
    let folder = tempfile::tempdir().unwrap();
    let folder = folder.path();
    let untidy = "\u{FEFF}let a=1\r\n";
    fs::create_dir(folder.join("m")).unwrap();
    for name in ["m/a.grid", "m/.hidden.grid", "m/notes.txt"] {
        fs::write(folder.join(name), untidy).unwrap();
    }
    let read = |name| fs::read_to_string(folder.join(name)).unwrap();
    assert_eq!(gridc_in(folder, &["fmt", "--check", "m"], ""), (1, "m/a.grid\n".into(), String::new()));
    assert_eq!(read("m/a.grid"), untidy);
    assert_eq!(gridc_in(folder, &["fmt", "m"], "").0, 0);
    assert_eq!(["m/a.grid", "m/.hidden.grid", "m/notes.txt"].map(read), ["\u{FEFF}let a = 1\r\n", untidy, untidy]);
    assert_eq!(gridc_in(folder, &["fmt", "--check", "m"], "").0, 0);
    assert_eq!(gridc_in(folder, &["fmt", "-"], "let a=1"), (0, "let a = 1\n".into(), String::new()));
    assert_eq!(gridc_in(folder, &["fmt", "--check", "-"], "let a=1"), (1, "<stdin>\n".into(), String::new()));
    assert_eq!(gridc_in(folder, &["fmt", "missing.grid"], "").0, 2);
}

#[test]
fn fmt_leaves_what_it_cannot_keep_and_goes_on() {
    let cases: [(&[u8], bool, &str); 5] = [
        (b"let a=1\nlet b=(", false, "a.grid:2:"),
        (b"let a=1 # \xB7\xE7\xB5\xE7", false, "UTF-8"),
        (b"#\0 \0a\0", false, "UTF-8"),
        (b"# a\rlet a=1\r", false, "line ends"),
        (b"let a=1", true, "read-only"),
    ];
    for (bytes, is_read_only, words) in cases {
        let folder = tempfile::tempdir().unwrap();
        let [bad, good] = ["a.grid", "b.grid"].map(|name| folder.path().join(name));
        fs::write(&bad, bytes).unwrap();
        fs::write(&good, "var  x").unwrap();
        let mut permissions = bad.metadata().unwrap().permissions();
        permissions.set_readonly(is_read_only);
        fs::set_permissions(&bad, permissions).unwrap();
        let (code, _, messages) = gridc_in(folder.path(), &["fmt", "."], "");
        assert!(code == 2 && messages.contains(words), "{messages}");
        assert_eq!((fs::read(bad).unwrap(), fs::read(good).unwrap()), (bytes.to_vec(), b"var x\n".to_vec()));
    }
}

#[test]
fn new_writes_a_starter_that_runs_and_never_overwrites() {
    let folder = tempfile::tempdir().unwrap();
    let gridc = |arguments: &[&str]| gridc_in(folder.path(), arguments, "");
    assert_eq!(gridc(&["new"]).1, "wrote model.grid\n");
    assert_eq!(gridc(&["run", "model.grid", "--set", "demand=120 MW"]).0, 0);
    assert_eq!(gridc(&["new", "model.grid"]).1, "kept model.grid\n");
    assert!(gridc(&["new", "batery"]).2.contains("did you mean `battery`"));

    let mine = folder.path().join("feeder-dispatch/history.grid");
    assert_eq!(gridc(&["new", "history"]).0, 0);
    fs::write(&mine, "mine").unwrap();
    assert_eq!(gridc(&["new", "feeder-dispatch"]).0, 2);
    assert_eq!(fs::read_to_string(mine).unwrap(), "mine");
    assert!(!folder.path().join("feeder-dispatch/dispatch.grid").exists());
}

#[test]
fn new_lists_every_example_and_writes_it_with_what_it_reads() {
    let examples = root().join("examples");
    let list = gridc_in(root(), &["new", "--list"], "").1;
    for path in files(&examples, "grid") {
        let relative = path.strip_prefix(&examples).unwrap().to_str().unwrap();
        let name = relative.strip_suffix(".grid").unwrap();
        let folder = tempfile::tempdir().unwrap();
        assert!(list.lines().any(|line| line.split(' ').next() == Some(name)), "{name}");
        assert_eq!(gridc_in(folder.path(), &["new", name, "--into", "here"], "").0, 0);
        let model = fs::read_to_string(&path).unwrap();
        let copy = folder.path().join("here").join(relative);
        assert_eq!(fs::read_to_string(&copy).unwrap(), model);
        for named in model.split('"').filter(|named| path.with_file_name(named).is_file()) {
            assert!(copy.with_file_name(named).is_file(), "{name} needs {named}");
        }
    }
}

#[test]
fn the_library_reference_is_up_to_date_and_describes_every_input() {
    let page = gridc_in(root(), &["doc"], "").1;
    let is_current = fs::read_to_string(root().join("docs/library-reference.md")).unwrap() == page;
    assert!(is_current, "renew it: cargo run --release -- doc > docs/library-reference.md");
    let described = page.split("\n\n").filter(|table| table.contains("| Meaning |"));
    let bare: Vec<&str> = described.flat_map(str::lines).filter(|row| row.ends_with("|  |")).collect();
    assert!(bare.is_empty(), "these need a `##` comment in stdlib/: {bare:#?}");
}

#[test]
fn completions_know_the_commands_and_their_flags() {
    for shell in ["bash", "zsh", "fish", "powershell", "elvish"] {
        let (code, script, _) = gridc_in(root(), &["completions", shell], "");
        assert!(code == 0 && script.contains("explain") && script.contains("time-limit"), "{shell}");
    }
}
