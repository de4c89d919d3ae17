//! `--solver` reaches every solve, or else the run says that it had no effect.

use serde_json::Value;

use crate::support::{Scratch, gridc, pick, run};

const EQUATION: &str = "var x start 1\nrequire x^2 == 4\nreport x";
const LINEAR: &str = "var x in [0, 3]\nvar y >= 0\nrequire x + 2 * y <= 5\nmaximize x + y";

fn is_warned(result: &Value) -> bool {
    let is_idle = |it: &Value| it["message"].as_str().unwrap().starts_with("`--solver` had no effect");
    result["diagnostics"].as_array().unwrap().iter().any(|it| is_idle(it) && it["severity"] == "warning")
}

fn named_solvers() -> &'static [&'static str] {
    if cfg!(feature = "highs") { &["clarabel", "highs"] } else { &["clarabel"] }
}

fn assert_near(result: &Value, path: &str, expected: f64) {
    let found = pick(result, path).and_then(Value::as_f64).unwrap_or_else(|| panic!("no {path}: {result}"));
    assert!((found - expected).abs() < 1e-6, "{result}");
}

#[test]
fn a_method_that_calls_no_such_solver_warns() {
    let sampled = "uncertain u ~ normal(0, 1)\nvar x\nrequire x == 2 * u\nreport m = expect(x)";
    let ranged = "uncertain u in [0, 1]\nvar x\nrequire x == 2 * u\nreport r = range(x)";
    for model in [EQUATION, sampled, ranged] {
        for solver in named_solvers() {
            let result = run(model, &["--solver", solver]);
            assert!(result["status"] == "solved" && is_warned(&result), "{result}");
        }
    }
    assert!(!is_warned(&run(EQUATION, &[])));
    assert!(!is_warned(&run(EQUATION, &["--solver", "builtin"])));
}

/// In the last two, the only optimisation is an inner problem, or the measuring of a set.
#[test]
fn every_kind_of_solve_goes_to_the_named_solver() {
    let inner = "var stock\nrequire stock == 5\n\
        case best { var x in [0, 3]; var y >= 0; require x + 2 * y <= stock; maximize x + y }\nreport y = best.y";
    let set = "uncertain u[1..2] in [0, 1] where { u[1] + 2 * u[2] <= 2 }\nvar x\nrequire x == u[1] + u[2]\n\
        report most = worst(x)";
    for (model, path, expected) in [(LINEAR, "objective", 4.0), (inner, "y", 1.0), (set, "most", 1.5)] {
        for solver in named_solvers() {
            let result = run(model, &["--solver", solver]);
            assert_near(&result, path, expected);
            assert!(!is_warned(&result), "{solver}: {result}");
        }
    }
}

#[test]
fn each_run_of_a_sweep_is_judged_by_itself() {
    let scratch =
        Scratch::new(&format!("param optimised = true\nif optimised {{\n{LINEAR}\n}} else {{\n{EQUATION}\n}}"));
    let model = scratch.model();
    let output = gridc(&["run", model.to_str().unwrap(), "--solver", "clarabel", "--set", "optimised=true,false"]);
    let messages = String::from_utf8(output.stderr).unwrap();
    assert_eq!(messages.matches("had no effect").count(), 1, "{messages}");
}
