//! `gridc emit` for other solvers. The tests in `tests/python` have those solvers read the files.

use crate::support::gridc;

fn emit(model: &str, format: &str) -> Result<String, String> {
    let output = gridc(&["emit", model, "--as", format]);
    let text = |bytes| String::from_utf8(bytes).unwrap();
    match output.status.code() {
        Some(0) => Ok(text(output.stdout)),
        Some(2) => Err(text(output.stderr)),
        code => panic!("exit status {code:?}"),
    }
}

#[test]
fn files_have_the_users_names_and_units() {
    for format in ["lp", "mps", "cbf", "nl"] {
        insta::assert_snapshot!(format, emit("tests/python/models/dispatch.grid", format).unwrap());
    }
}

#[test]
fn a_format_that_cannot_hold_the_problem_names_those_that_can() {
    for (model, format, cause, help) in [
        ("cones", "lp", "gives a cone", "`--as cbf` and `--as nl` can"),
        ("smooth", "cbf", "gives a nonlinear term", "`--as nl` can"),
    ] {
        let error = emit(&format!("tests/python/models/{model}.grid"), format).unwrap_err();
        assert!(error.contains(cause) && error.contains(help), "{error}");
    }
    assert!(emit("examples/two_buses.grid", "nl").unwrap_err().contains("minimize 0"));
}
