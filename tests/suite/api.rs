//! The Rust interface.

use std::time::Duration;

use gridc::{Severity, Source, Status, Value};

use crate::support::root;

#[test]
fn a_setting_changes_the_answer_or_takes_it_away() {
    let source = Source::file(root().join("examples/two_buses.grid")).set("demand", "260 MW");
    let beyond = source.compile().unwrap().solve().unwrap();
    assert_eq!((beyond.status, beyond.reports.len()), (Status::NotConverged, 0));
    assert!(beyond.diagnostics.iter().any(|one| one.code == "not-converged"));

    let solution = source.set("demand", "125 MW").compile().unwrap().solve_within(Duration::from_secs(60)).unwrap();
    // sin 2δ = 2 x p, which is 1/2.
    let angle = solution.report("angle").unwrap();
    assert!((angle.value.number().unwrap() + 15.0).abs() < 1e-6 && angle.unit == "deg");
    assert_eq!(serde_json::from_str::<serde_json::Value>(&solution.json).unwrap()["status"], "solved");
}

#[test]
fn values_keep_their_layout() {
    let text = "param n: int\nhorizon 2 steps of 1 h\nreport a[i in 1..n] = i * series([1, 2] MW)";
    let solution = Source::text(text).set("n", 3).compile().unwrap().solve().unwrap();
    let value = &solution.report("a").unwrap().value;
    assert_eq!(value.get("3"), Some(&Value::Series(vec![Value::Number(3.0), Value::Number(6.0)])));
    assert_eq!((value.get("4"), value.number(), &solution.objective), (None, None, &None));
}

#[test]
fn bad_input_is_an_error_with_its_place() {
    let error = Source::text("\nreport 风 = 1 MW + nothing").compile().unwrap_err();
    let first = &error.diagnostics[0];
    let place = error.diagnostics[0].place.as_ref().unwrap();
    assert_eq!((first.severity, place.file.as_str(), place.line, place.column), (Severity::Error, "<text>", 2, 19));
    assert!(error.to_string().starts_with("error[unknown-name]"));

    for (source, code) in [
        (Source::file(root().join("missing.grid")), "file"),
        (Source::text("\0"), "file"),
        (Source::text("(".repeat(10_000)), "too-large"),
        (Source::text("param a = 1").set("b", 2), "usage"),
        (Source::text("param a = 1").set("a", ""), "syntax"),
        (Source::text("var x"), "underdetermined"),
    ] {
        assert_eq!(source.compile().and_then(|model| model.solve()).unwrap_err().diagnostics[0].code, code);
    }
}

#[test]
fn a_deep_model_needs_no_stack_of_its_caller() {
    let solve = || Source::text(format!("report a = 0{}", " + 1".repeat(5_000))).compile().unwrap().solve().unwrap();
    let solution = std::thread::Builder::new().stack_size(128 << 10).spawn(solve).unwrap().join().unwrap();
    assert_eq!(solution.reports[0].value, Value::Number(5_000.0));
}
