//! Several values in a `--set`.

use serde_json::{Value, json};

use crate::support::{Scratch, gridc, run};

const ROOT: &str =
    "param a = 4\nparam k: MW = 1 MW\nvar x start 1\nrequire x^2 == a\nreport x\nreport y[i in 1..2]: MW = i * k";

fn each(result: &Value, pointer: &str) -> Value {
    result["sweep"].as_array().unwrap().iter().map(|run| run.pointer(pointer).cloned().unwrap_or_default()).collect()
}

#[test]
fn lists_and_ranges_give_their_values() {
    for (written, values) in [
        ("1 MW, 2 kW", json!(["1 MW", "2 kW"])),
        ("0,1.5,3 MW", json!(["0 MW", "1.5 MW", "3 MW"])),
        ("max(1 MW, 2 MW),3 MW", json!(["max(1 MW, 2 MW)", "3 MW"])),
        ("0..0.3 by 0.1 MW", json!(["0 MW", "0.1 MW", "0.2 MW", "0.3 MW"])),
        ("0.3 MW..-0.15 MW by 0.1 MW", json!(["0.3 MW", "0.2 MW", "0.1 MW", "0 MW", "-0.1 MW"])),
    ] {
        let result = run(ROOT, &["--set", &format!("k={written}")]);
        assert_eq!((each(&result, "/settings/k"), &result["status"]), (values, &json!("solved")));
    }
}

#[test]
fn names_combine_and_the_last_setting_of_one_wins() {
    let model = "param a = 0\nparam b = 0\nparam c = [0, 0]\nreport y = a + b + c[2]";
    let result = run(model, &["--set", "b=7,8", "--set", "a=1,2", "--set", "b=10,20", "--set", "c=[0, 100]"]);
    assert_eq!(each(&result, "/reports/y/value"), json!([111.0, 121.0, 112.0, 122.0]));
    assert_eq!(run(model, &["--set", "a=1,2", "--set", "a=3"])["reports"]["y"]["value"], 3.0);
    assert!(run("param name = \"\"\nreport name", &["--set", "name=\"a,b\""]).get("sweep").is_none());
}

#[test]
fn a_failure_stops_no_other_run_and_sets_the_status() {
    assert_eq!(run(ROOT, &["--set", "a=-1,4"])["status"], "not_converged");
    let result = run(ROOT, &["--set", "a=1 MW,-1,4"]);
    assert_eq!(each(&result, "/status"), json!(["error", "not_converged", "solved"]));
    assert_eq!(result["status"], "error");
}

#[test]
fn tables_have_a_row_for_each_run() {
    let scratch = Scratch::new(ROOT);
    let model = scratch.model();
    let out = scratch.0.path().join("out");
    let output = gridc(&["run", model.to_str().unwrap(), "--set", "a=-1,1", "--out", out.to_str().unwrap()]);
    let read = |name: &str| std::fs::read_to_string(out.join(name)).unwrap();
    assert_eq!(read("summary.csv"), "a,status,x\n-1,not_converged,\n1,solved,1\n");
    assert!(read("y.csv").ends_with("y (MW)\n1,1,1\n1,2,2\n"));
    assert!(String::from_utf8_lossy(&output.stdout).contains("a sweep of 2 runs, 1 with no answer"));
    assert!(String::from_utf8_lossy(&output.stderr).starts_with("With a=-1:\n"));
    assert_eq!(gridc(&["check", model.to_str().unwrap(), "--set", "a=1,2"]).status.code(), Some(2));
}

#[test]
fn a_bad_sweep_says_why() {
    for (setting, words) in [
        ("a=1,,2", "an empty value"),
        ("a=1,2,1", "`1` twice"),
        ("a=0..1 by 0", "never reaches"),
        ("a=0..1 by -1", "never reaches"),
        ("a=0..1e300 by 1", "more than 1000 runs"),
        ("k=0 kW..1 MW by 1 MW", "one unit"),
    ] {
        assert!(
            run(ROOT, &["--set", setting])["diagnostics"][0]["message"].as_str().unwrap().contains(words),
            "{setting}"
        );
    }
}
