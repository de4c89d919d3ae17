//! `gridc explain`, in its three notations.

use crate::support::{Scratch, gridc};

const TRACKING: &str = "set hours = 1..4
param wanted[hours] = [10, 30, 20, 50] MW
param unused = 3
var λ_out[hours]: MW in [0, 40 MW]
require ramp[h in 2..4]: abs(λ_out[h] - λ_out[h - 1]) <= 15 MW
require dropped: λ_out[1] == 0
ignore dropped
minimize sum(abs(λ_out[h] - wanted[h]) for h in hours)";

fn explain(model: &str, flags: &[&str]) -> String {
    let scratch = Scratch::new(model);
    let output = gridc(&[&["explain", scratch.model().to_str().unwrap()], flags].concat());
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    String::from_utf8(output.stdout).unwrap()
}

#[test]
fn a_derivation_is_shown_in_each_notation() {
    for notation in ["text", "markdown", "latex"] {
        let text = explain(TRACKING, &["--as", notation]);
        assert!(!text.contains("unused") && !text.contains("dropped"));
        // The choice of a solver depends on the build's features.
        insta::assert_snapshot!(notation, text.split("The method").next().unwrap());
    }
}

#[test]
fn a_larger_network_takes_no_more_lines() {
    let lines = |case| explain(&format!("use std.ac\nuse std.cases.{case}"), &[]).lines().count();
    assert!(lines("ieee118") < lines("ieee14") + 20);
}

#[test]
fn a_power_flow_shows_what_presolve_left() {
    let text = explain("use std.ac\nuse std.cases.ieee14", &[]);
    assert!(
        ["For each branch", "(13 unknowns)", "(9 unknowns)", "Newton"].iter().all(|part| text.contains(part)),
        "{text}"
    );
}

#[test]
fn a_replaced_value_is_not_shown() {
    let text = explain("param a = 41\nvar x >= a\nminimize x", &["--set", "a=2"]);
    assert!(text.contains("given by --set") && !text.contains("41"), "{text}");
}

const PORTFOLIO: &str = "set stocks = 1..5
uncertain ξ[i in stocks] in [1 - i / 10, 1 + i / 5] within budget(2)
var weight[stocks] >= 0
require sum(weight[i] for i in stocks) == 1
maximize worst(sum(ξ[i] * weight[i] for i in stocks))";

const RESERVE: &str = "uncertain demand: MW in [0, 160 MW] ~ samples([60, 75, 90, 140] MW) within wasserstein(2 MW)
var reserve: MW >= 0
stage operate after demand {
  var short: MW >= 0
  require reserve + short >= demand
}
minimize 30 USD/MW * reserve + expect(80 USD/MW * short)";

/// What follows the model as written, up to the choice of a solver.
fn derivation(model: &str) -> String {
    let text = explain(model, &[]);
    text[text.find("The problem").unwrap()..text.find("The method").unwrap()].to_owned()
}

#[test]
fn a_budget_set_is_dualised() {
    insta::assert_snapshot!("budget", derivation(PORTFOLIO));
}

#[test]
fn a_wasserstein_ball_is_dualised_in_the_users_units() {
    insta::assert_snapshot!("wasserstein", derivation(RESERVE));
}

#[test]
fn generation_shows_its_master_and_its_subproblem() {
    let robust = RESERVE.replace(" ~ samples([60, 75, 90, 140] MW) within wasserstein(2 MW)", "");
    insta::assert_snapshot!("ccg", derivation(&(robust.replace("expect", "worst") + "\nsolve with ccg")));
}

#[test]
fn an_ellipsoid_gives_one_norm() {
    let text = derivation(&PORTFOLIO.replace("budget(2)", "ellipsoid(1)"));
    assert!(text.contains("√(Σ{i ∈ stocks} (a[i]·weight[i])²)"), "{text}");
}
