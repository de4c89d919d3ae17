//! Runs the models in `tests/models`, the examples, and the `.grid` code in the docs.
//!
//! A file in `tests/models` holds one model after each `#### name` line. Set `ONLY` to a part of a path to run those.

use std::path::Path;

use crate::support::{Scratch, expectations, files, root};

fn assert_all(folder: &str, extension: &str, check: impl Fn(&Path, &str) -> Vec<String>) {
    let paths = files(Path::new(folder), extension);
    let only = std::env::var("ONLY").unwrap_or_default();
    assert!(!paths.is_empty(), "{folder} is empty");
    let named = paths.iter().map(|path| (path, path.strip_prefix(root()).unwrap().to_str().unwrap()));
    let problems: Vec<String> =
        named.filter(|(_, name)| name.contains(&only)).flat_map(|(path, name)| check(path, name)).collect();
    assert!(problems.is_empty(), "\n{}\n", problems.join("\n"));
}

fn check_sections(path: &Path, name: &str) -> Vec<String> {
    let text = format!("\n{}", std::fs::read_to_string(path).unwrap());
    let check = |section: &str| {
        let (title, model) = section.split_once('\n').unwrap();
        assert!(
            ["# expect ", "# error: ", "# warning: "].iter().any(|mark| model.contains(mark)),
            "{title} asserts nothing"
        );
        expectations::check(&Scratch::new(model).model(), &format!("{name}, {title}"))
    };
    text.split("\n#### ").skip(1).flat_map(check).collect()
}

fn check_code_blocks(path: &Path, name: &str) -> Vec<String> {
    let text = std::fs::read_to_string(path).unwrap();
    let check = |(block, number): (&str, u32)| {
        let model = block.split("```").next().unwrap();
        expectations::check(&Scratch::new(model).model(), &format!("{name}, block {number}"))
    };
    text.split("```grid\n").skip(1).zip(1..).flat_map(check).collect()
}

macro_rules! folders {
    ($($folder:ident),*) => {$(
        #[test]
        fn $folder() {
            assert_all(concat!("tests/models/", stringify!($folder)), "grid", check_sections);
        }
    )*};
}

folders!(
    language,
    galerkin,
    library,
    data,
    errors,
    flow,
    optimize,
    ranges,
    robust,
    sampling,
    integer,
    nonlinear,
    uncertain,
    nonconvex_robust,
    swarm,
    inner
);

#[test]
fn examples() {
    assert_all("examples", "grid", expectations::check);
}

#[test]
fn docs() {
    assert_all("docs", "md", check_code_blocks);
    assert_eq!(check_code_blocks(&root().join("README.md"), "README.md"), Vec::<String>::new());
}
