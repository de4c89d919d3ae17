//! Network data as it comes, from the file to the power flow. Each value is from a closed form.

use serde_json::Value;

use crate::support::{Scratch, pick, run_file};

/// Two generators, and beyond the second a load of 90 MW, over lossless lines.
const CHAIN: &str = "\
s.version = '2'; s.baseMVA = 100; define_constants;
s.bus = [1 3 0 0 0 0 1 1 0 0 1 1.1 0.9; 2 2 0 0 0 0 1 1 0 0 1 1.1 0.9; 7 1 90 0 0 0 1 1 0 0 1 1.1 0.9];
s.gen = [1 0 0 Inf -Inf 1 100 1 Inf -Inf; 2 50 0 Inf -Inf 1 100 1 Inf -Inf];
s.branch = [1 2 0 0.1 0 0 0 0 0 0 1 -360 360; 2 7 0 0.2 0 0 0 0 0 0 1 -360 360];
";

/// The power flow of a case, or the result of a model that follows it.
fn run(name: &str, case: &str, model: Option<&str>) -> Value {
    let scratch = Scratch::new(&format!("use std.ac\nnetwork \"{name}\"\n{}", model.unwrap_or_default()));
    let path = scratch.0.path().join(name);
    std::fs::write(&path, case).unwrap();
    run_file(&model.map_or(path, |_| scratch.model()), &[])
}

fn chain(edits: &str) -> Value {
    run("case.m", &format!("{CHAIN}{edits}"), None)
}

/// A slack at 200 kV and a bus of 20 kV, with this load and these sections from the branches on.
fn two_buses(load: &str, branches: &str) -> Value {
    let case = format!("0, 100, 33\n\n\n1,'A',200,3\n2,'B',20\n0\n2,'1',1,1,1,{load}\n0\n0\n1,'1'\n0\n{branches}\nQ");
    run("case.raw", &case, None)
}

#[track_caller]
fn assert_near(result: &Value, path: &str, wanted: f64) {
    let got = pick(result, path).and_then(Value::as_f64);
    assert!(got.is_some_and(|got| (got - wanted).abs() < 1e-5), "{path} is not {wanted}: {result}");
}

#[track_caller]
fn assert_says_once(result: &Value, words: &str) {
    assert_eq!(result["diagnostics"].to_string().matches(words).count(), 1, "{result}");
}

/// The voltage of a load `p` with no reactive power, fed from `source` over a reactance `x`.
fn voltage(source: f64, x: f64, p: f64) -> f64 {
    ((source.powi(2) + (source.powi(4) - 4.0 * (x * p).powi(2)).sqrt()) / 2.0).sqrt()
}

#[test]
fn an_isolated_bus_takes_its_load_and_branches_out() {
    let result = chain("s.bus(3, BUS_TYPE) = NONE;");
    assert_near(&result, "gen_p.1", -50.0);
    assert_says_once(&result, "not served: bus 7");
}

#[test]
fn islands_with_no_source_are_named() {
    let cut_off = "s.bus(4:5, :) = s.bus([3 3], :); s.bus(4:5, 1) = [8; 9]; s.branch(2, 1:2) = [7 8];";
    assert_says_once(&chain(cut_off), "an island has no slack generator: bus[7], bus[8] and bus[9]");
}

#[test]
fn a_slack_that_is_off_hands_over_to_a_pv_bus() {
    let result = chain("s.gen(1, GEN_STATUS) = 0;");
    assert_near(&result, "gen_p.2", 90.0);
    assert_near(&result, "vm.7", voltage(1.0, 0.2, 0.9));
    assert_says_once(&result, "is the slack: bus 2");
    assert_says_once(&chain("s.gen(:, GEN_STATUS) = 0;"), "an island has no slack generator");
}

#[test]
fn a_branch_with_no_impedance_is_a_closed_switch() {
    let result = chain("s.branch(1, BR_X) = 0; s.bus(2, BUS_TYPE) = PQ;");
    assert_near(&result, "vm.2", 1.0);
    assert_near(&result, "vm.7", voltage(1.0, 0.2, 0.9));
    assert_near(&result, "gen_p.1", 40.0);
}

#[test]
fn reactive_cost_rows_count_in_the_cost() {
    let case = format!(
        "{CHAIN}s.bus(2, BUS_TYPE) = PQ; s.gen(2, QG) = 10;\ns.gencost = [2 0 0 3 0 0 0; 2 0 0 3 0 2 0; 2 0 0 3 0 0 0; 2 0 0 3 0.5 3 7];"
    );
    assert_near(
        &run("case.m", &case, Some("report cost = gen[2].cost")),
        "cost",
        2.0 * 50.0 + 0.5 * 100.0 + 3.0 * 10.0 + 7.0,
    );
}

#[test]
fn loads_follow_the_voltage_as_their_columns_say() {
    let line = "1,2,'1',0,0.1";
    assert_near(&two_buses("90", line), "vm.2", voltage(1.0, 0.1, 0.9));
    assert_near(&two_buses("0,0,0,30", line), "vm.2", 1.0 - 0.1 * 0.3);
    assert_near(&two_buses("0,0,90", line), "vm.2", (1.0 - 0.09_f64.powi(2)).sqrt());
    // An inductive admittance is negative.
    assert_near(&two_buses("0,0,0,0,0,-30", line), "vm.2", 1.0 / (1.0 + 0.1 * 0.3));
    assert_near(&two_buses("0,0,0,0,90", line), "vm.2", 1.0 / 1.0_f64.hypot(0.09));
}

#[test]
fn a_transformer_has_its_impedance_between_its_two_ratios() {
    // Windings at 210 kV and 19 kV, and 0.05 pu on 50 MVA.
    let result = two_buses("90", "0\n1,2,0,'1',2,2\n0,0.05,50\n210\n19");
    assert_near(&result, "vm.2", 0.95 * voltage(1.0 / 1.05, 0.1, 0.9));
}
