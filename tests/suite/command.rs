//! The command line: exit codes, streams, files and what a terminal shows.

use std::process::{Command, Output, Stdio};

use serde_json::Value;

use crate::support::{Scratch, gridc, root, run, run_file};

const FEEDER: &str = "tests/data/feeder_in_ohms.m";
const SOLVABLE: &str = "param a = 4\nvar x start 1\nrequire x^2 == a\nreport x";

fn command(scratch: &Scratch, verb: &str, flags: &[&str]) -> Command {
    let mut command = Command::new(env!("CARGO_BIN_EXE_gridc"));
    command.args([verb, "model.grid"]).args(flags).current_dir(scratch.0.path());
    command
}

fn on_model(verb: &str, model: &str, flags: &[&str]) -> Output {
    command(&Scratch::new(model), verb, flags).output().unwrap()
}

fn text(bytes: &[u8]) -> &str {
    std::str::from_utf8(bytes).unwrap()
}

/// Each model, with what running it prints below it.
fn transcript(models: &[&str]) -> String {
    let shown = |model: &&str| {
        let output = on_model("run", model, &[]);
        format!("{model}\n----\n{}{}", text(&output.stderr), text(&output.stdout))
    };
    models.iter().map(shown).collect::<Vec<_>>().join("\n====\n")
}

#[test]
fn exit_codes_tell_an_answer_from_none_and_from_bad_input() {
    for (setting, code) in [("a=9", 0), ("a=-1", 1), ("a=1 MW", 2), ("b=1", 2), ("a=", 2), ("a", 2)] {
        let output = on_model("run", SOLVABLE, &["--set", setting]);
        assert_eq!(output.status.code(), Some(code), "{setting}");
        assert_eq!(output.stderr.is_empty(), code == 0, "{setting}");
    }
}

#[test]
fn json_is_one_object_whatever_happens() {
    let bad: [&[&str]; 6] = [
        &["run"],
        &["run", "missing.grid"],
        &["run", "tests"],
        &["run", FEEDER, "--no"],
        &["check", "Cargo.toml"],
        &["no"],
    ];
    for arguments in bad {
        let output = gridc(&[arguments, &["--json"]].concat());
        let result: Value = serde_json::from_slice(&output.stdout).unwrap();
        assert_eq!((result["status"].as_str(), output.status.code()), (Some("error"), Some(2)), "{arguments:?}");
        assert!(result["diagnostics"][0]["message"].is_string(), "{arguments:?}");
    }
}

#[test]
fn check_finds_errors_but_does_not_solve() {
    assert_eq!(text(&on_model("check", SOLVABLE, &["--set", "a=-1"]).stdout), "model.grid: no errors\n");
    assert_eq!(on_model("check", "var x\nvar y\nrequire x == y", &[]).status.code(), Some(2));
}

#[test]
fn out_writes_tables_only_with_an_answer() {
    let scratch = Scratch::new(&format!("{SOLVABLE}\nreport p[i in 1..2]: kW = i * x * 1 MW"));
    let read = |name: &str| std::fs::read_to_string(scratch.0.path().join("out").join(name)).ok();
    command(&scratch, "run", &["--out", "out", "--set", "a=-1"]).output().unwrap();
    assert_eq!(read("summary.csv"), None);
    command(&scratch, "run", &["--out", "out", "--set", "a=1"]).output().unwrap();
    assert_eq!(read("summary.csv").unwrap(), "name,value,unit\nstatus,solved,\nx,1,\n");
    assert!(read("p.csv").unwrap().ends_with("p (kW)\n1,1000\n2,2000\n"));
    assert_eq!(command(&scratch, "run", &["--out", "model.grid"]).output().unwrap().status.code(), Some(2));
}

#[test]
fn an_imported_case_gives_the_answer_of_its_source() {
    for case in [FEEDER, "tests/data/three_winding.raw"] {
        let source = run_file(&root().join(case), &[]);
        let imported = run(text(&gridc(&["import", case]).stdout), &[]);
        for report in ["vm", "va", "gen_p", "gen_q"] {
            for (key, value) in source["reports"][report]["value"].as_object().unwrap() {
                let other = imported["reports"][report]["value"][key].as_f64().unwrap();
                assert!((value.as_f64().unwrap() - other).abs() < 1e-9, "{case}: {report}[{key}]");
            }
        }
    }
}

#[test]
fn emit_shows_the_model_and_its_kernels() {
    assert!(text(&gridc(&["emit", FEEDER, "--as", "ir"]).stdout).contains("6 rows in 6 unknowns"));
    assert!(text(&gridc(&["emit", FEEDER, "--as", "clif"]).stdout).contains("fmul"));
}

#[test]
fn a_closed_pipe_is_no_failure() {
    // More than a pipe holds, so that the write cannot finish before the reader leaves.
    let scratch = Scratch::new("report x[i in 1..30000] = i");
    let mut child = command(&scratch, "run", &["--all"]).stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
    drop(child.stdout.take());
    let output = child.wait_with_output().unwrap();
    assert_eq!((output.status.code(), text(&output.stderr)), (Some(0), ""));
}

#[test]
fn deep_and_long_expressions_end_in_an_answer_or_an_error() {
    let nested = |open: &str, close: &str| format!("{}1{}", open.repeat(50_000), close.repeat(50_000));
    for expression in [nested("(", ")"), nested("[", "]"), nested("-", ""), nested("1 + ", ""), nested("1^", "")] {
        let result = run(&format!("report x = {expression}"), &[]);
        assert_ne!(result["diagnostics"][0]["code"], "internal");
    }
}

#[test]
fn tables() {
    insta::assert_snapshot!(transcript(&[
        "report 风电[f in {north, 南}]: MW = 1500 kW\nreport share = 5%",
        "horizon 3 steps of 1 h\nreport p[i in 1..2] = i * series([1, 2, 3] MW)",
        "report square[i in 1..500] = i^2",
    ]));
}

#[test]
fn messages() {
    insta::assert_snapshot!(transcript(&[
        "param demand = 5 MW\nreport cost: USD = demand * 20 USD/MWh\nreport twice = 2 * demnad",
        "use std.cases.ieee9",
        "use std.ac\nbus a {}\nload town { at: a }",
        "var x\nrequire x == 1\nrequire x^2 == 2",
    ]));
}
