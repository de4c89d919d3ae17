//! Limits that take a generated file to reach. `tests/models/errors/size.grid` has the others.

use crate::support::{Scratch, gridc, run};

/// What a command says on standard error, as it refuses a model.
fn refusal(scratch: &Scratch, command: &[&str]) -> String {
    let output = gridc(&[command, &[scratch.model().to_str().unwrap()]].concat());
    let said = String::from_utf8(output.stderr).unwrap();
    assert_eq!(output.status.code(), Some(2), "{command:?}: {said}");
    said
}

#[test]
fn deep_brackets_get_a_short_refusal_from_every_command() {
    for [open, close] in [["(", ")"], ["[", "]"], ["{", ""]] {
        let scratch = Scratch::new(&format!("report x = {}1{}\n", open.repeat(100_000), close.repeat(100_000)));
        for command in ["run", "check", "fmt", "explain"] {
            let said = refusal(&scratch, &[command]);
            assert!(said.contains("200 levels deep") && said.contains("model.grid:1:212"), "{command}: {said:.500}");
            assert!(said.len() < 1000, "{command} repeats the whole line");
        }
    }
}

#[test]
fn a_file_that_is_too_large_is_not_read() {
    let scratch = Scratch::new("");
    std::fs::File::create(scratch.model()).unwrap().set_len(513 << 20).unwrap();
    for command in ["run", "fmt"] {
        assert!(refusal(&scratch, &[command]).contains("larger than 512 MB"), "{command}");
    }
}

#[test]
fn a_table_in_place_of_a_model_is_not_read_to_its_end() {
    let result = run(&"1,2,3\n".repeat(20_000), &[]);
    let last = result["diagnostics"].as_array().unwrap().last().unwrap();
    assert_eq!((last["code"].as_str(), last["line"].as_u64()), (Some("too-large"), Some(1001)));
}

#[test]
fn a_long_chain_or_a_ring_of_files_is_refused() {
    for (length, words) in [(3, "uses itself"), (150, "more than 100 deep")] {
        let scratch = Scratch::new("use \"0.grid\"");
        for at in 0..length {
            let text = format!("use \"{}.grid\"", (at + 1) % length);
            std::fs::write(scratch.0.path().join(format!("{at}.grid")), text).unwrap();
        }
        assert!(refusal(&scratch, &["check"]).contains(words));
    }
}

#[test]
fn lists_that_share_their_parts_count_in_full() {
    let lists = "let a = [i for i in 1..1e4]\nlet b = [a for i in 1..1e4]\nlet c = [b for i in 1..1e4]\n";
    for reader in ["report r = sum(c)", "report c", "report r = expect(c)", "uncertain w ~ samples(c)"] {
        let said = refusal(&Scratch::new(&format!("{lists}{reader}")), &["run"]);
        assert!(said.contains("too-large") && said.contains("model.grid:4"), "{reader}: {said}");
    }
}

#[test]
fn a_square_of_a_long_sum_is_not_written_out() {
    let scratch = Scratch::new("var x[1..7000] in [0, 1]\nminimize (sum(x) - 1)^2");
    assert!(refusal(&scratch, &["emit", "--as", "lp"]).contains("products"));
}

#[test]
fn a_very_long_name_gets_no_suggestion() {
    let name = "a".repeat(50_000);
    assert_eq!(run(&format!("let {name} = 1\nreport r = {name}b"), &[])["diagnostics"][0]["code"], "unknown-name");
}
