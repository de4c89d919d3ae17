//! Random small models, each solved by Benders decomposition or SDDP, and as its extensive form.

use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus as Generator;
use serde_json::Value;

use crate::support::{Scratch, gridc, pick, run};

fn number(result: &Value, path: &str) -> f64 {
    pick(result, path).and_then(Value::as_f64).unwrap_or_else(|| panic!("no {path}: {result}"))
}

fn list(rng: &mut Generator, count: usize, range: std::ops::Range<i32>) -> String {
    format!("{:?}", (0..count).map(|_| rng.random_range(range.clone())).collect::<Vec<_>>())
}

/// Gives the result of the decomposition.
fn assert_agrees(model: &str, method: &str, flags: &[&str]) -> Value {
    let [whole, parts] =
        [("extensive", &[][..]), (method, flags)].map(|(it, flags)| run(&format!("{model}\nsolve with {it}"), flags));
    assert_eq!(parts["status"], whole["status"], "{model}\n{parts}");
    assert_eq!(parts["method"], method, "{model}\n{parts}");
    if whole["status"] != "infeasible" {
        let (found, wanted) = (number(&parts, "objective"), number(&whole, "objective"));
        for value in [found, number(&parts, "/bound")] {
            assert!((value - wanted).abs() <= 1e-5 * wanted.abs().max(1.0), "{model}\n{value} is not {wanted}");
        }
    }
    parts
}

/// Plants to build, with uncertain demand, output, price and efficiency. Shedding may be limited.
fn expansion(rng: &mut Generator, within: &str, objective: &str) -> String {
    let rows: Vec<String> = (0..rng.random_range(2..40)).map(|_| list(rng, 3, 5..15)).collect();
    let kind = if rng.random_bool(0.3) && within.is_empty() { ": int" } else { "" };
    let efficiency = if rng.random_bool(0.5) { "draw[3] / 12" } else { "0.9" };
    let ramp = if rng.random_bool(0.5) { "require abs(made[1] - prev(made[1], initial: 0)) <= 30" } else { "" };
    format!(
        "horizon 2 steps of 1 h
        uncertain draw[1..3] once ~ samples([{}]) {within}
        param build[1..3] = {}
        param fuel[1..3] = {}
        var size[1..3]{kind} once in [0, {}]
        stage operate after draw {{
          var made[1..3] >= 0
          var shed in [0, {}]
          var traded
        }}
        require made[1] <= size[1]
        require made[2] <= size[2] * draw[2] / 10
        require made[3] + traded / 2 <= size[3]
        require abs(traded) <= 5
        {ramp}
        require made[1] + made[2] + {efficiency} * made[3] + shed + traded == (4 + step_number) * draw[1]
        let building = sum(build[k] * size[k] for k in 1..3)
        let running = sum_steps(sum(fuel[k] * made[k] for k in 1..3) + 60 * shed + draw[3] * max(traded, traded / 3))
        {objective}",
        rows.join(", "),
        list(rng, 3, 3..20),
        list(rng, 3, 0..15),
        [15, 60, 200][rng.random_range(0..3)],
        [0, 10, 500][rng.random_range(0..3)],
    )
}

#[test]
fn benders_agrees_with_the_extensive_form() {
    let mut rng = Generator::seed_from_u64(1);
    let studies = [
        ("", "minimize building + expect(running)"),
        ("", "maximize 4000 - building - expect(running)"),
        ("", "minimize building + 0.4 * expect(running) + 0.6 * cvar(running, 0.8)"),
        ("within kl(0.2)", "minimize building + expect(running)"),
        ("within jeffreys(0.3)", "minimize expect(building + running)"),
        ("within kl(0.05)", "minimize building + cvar(running, 0.5)"),
    ];
    let results: Vec<Value> = (0..30)
        .map(|at| studies[at % 6])
        .map(|it| assert_agrees(&expansion(&mut rng, it.0, it.1), "benders", &[]))
        .collect();
    assert!(results.iter().any(|it| it["status"] == "optimal" && number(it, "/feasibility_cuts") > 0.0));
    assert!(results.iter().any(|it| it["status"] == "infeasible"));
}

/// Two reservoirs in a cascade, a plant that is sized at the start, and a price that may be uncertain.
fn cascade(rng: &mut Generator, steps: usize) -> String {
    let price = if rng.random_bool(0.5) { "(20 + wet)" } else { "25" };
    let kind = if rng.random_bool(0.3) { ": int" } else { "" };
    let lag = rng.random_range(1..3);
    let order = if rng.random_bool(0.5) { "past" } else { "upto" };
    format!(
        "horizon {steps} steps of 1 h
        uncertain wet ~ discrete({}, weights: [0.2, 0.5, 0.3])
        var size{kind} once in [0, {}]
        var bought in [0, 4] after {order}(wet)
        stage operate after upto(wet) {{
          var level[1..2] in [0, 30]
          var released[1..2] in [0, 14]
          var spilled[1..2] >= 0
          var made >= 0
          var short in [0, {}]
        }}
        require upper: level[1] == prev(level[1], initial: 12) + wet - released[1] - spilled[1]
        require level[2] == prev(level[2], initial: 6) + prev(released[1], steps: {lag}, initial: 0) - released[2] - spilled[2]
        require made <= size
        require demand: sum(released) + made + bought + short == {}
        let cost = 7 * size + sum_steps({price} * made + 30 * bought + 200 * short + 2 * abs(made - prev(made, initial: 0)))
        minimize expect(cost - 3 * last(level[1]))",
        list(rng, 3, 0..16),
        [2, 12, 40][rng.random_range(0..3)],
        [0, 100][rng.random_range(0..2)],
        rng.random_range(15..28),
    )
}

#[test]
fn sddp_agrees_with_the_extensive_form() {
    let mut rng = Generator::seed_from_u64(2);
    let results: Vec<Value> = (0..24).map(|at| assert_agrees(&cascade(&mut rng, 2 + at % 3), "sddp", &[])).collect();
    assert!(results.iter().any(|it| it["status"] == "optimal" && number(it, "/feasibility_cuts") > 0.0));
    assert!(results.iter().any(|it| it["status"] == "infeasible"));
}

#[test]
fn the_usual_solvers_give_the_same_cuts() {
    let mut rng = Generator::seed_from_u64(3);
    let flags = ["--solver", if cfg!(feature = "highs") { "highs" } else { "clarabel" }];
    for _ in 0..2 {
        assert_agrees(&expansion(&mut rng, "", "minimize building + expect(running)"), "benders", &flags);
        assert_agrees(&cascade(&mut rng, 2), "sddp", &flags);
    }
}

/// Water is scarce, so all that comes is used, whenever it comes: each unit saves 10.
const SCARCE: &str = "param steps: int = 14
    horizon steps steps of 1 h
    uncertain rain ~ discrete([0, 1, 5], weights: [0.5, 0.25, 0.25])
    stage operate after upto(rain) {
      var level in [0, 50]
      var released in [0, 9]
    }
    require water: level + released == prev(level, initial: 3) + rain
    let cost = sum_steps(10 * (9 - released))
    minimize expect(cost)
    report value = -dual(water)
    report spread = std(cost)
    report rain";

#[test]
fn a_large_tree_is_simulated() {
    let result = run(SCARCE, &["--test", "400"]);
    assert_eq!([&result["status"], &result["method"]], ["feasible", "sddp"], "{result}");
    let (mean, sd) = (10.0 * (14.0 * 7.5 - 3.0), 10.0 * (14.0 * 4.25_f64).sqrt());
    assert!(number(&result, "/bound") <= mean + 1e-6 && number(&result, "/bound") >= 0.995 * mean);
    assert!((number(&result, "objective") - mean).abs() <= 0.005 * mean);
    assert!((number(&result, "/reports/value/value/5") - 10.0).abs() <= 1e-6);
    for (found, error, wanted) in [
        ("/reports/spread/value", "/standard_errors/spread/value", sd),
        ("/reports/rain/value/3", "/standard_errors/rain/value/3", 1.5),
    ] {
        let error = number(&result, error);
        assert!((number(&result, found) - wanted).abs() <= 4.0 * error && error <= 0.1 * wanted, "{found}: {result}");
    }
    assert!((number(&result, "/test/objective/value") - mean).abs() <= 4.0 * sd / 20.0);
    assert_eq!(number(&result, "/test/any_broken/value"), 0.0);
}

#[test]
fn threads_change_no_answer() {
    let mut rng = Generator::seed_from_u64(4);
    let two_stage = expansion(&mut rng, "", "minimize building + expect(running)\nsolve with benders");
    for model in
        [two_stage, cascade(&mut rng, 14).replace("short in [0, 0]", "short >= 0") + "\nsolve with sddp(iterations: 4)"]
    {
        let [one, three] = ["1", "3"].map(|threads| run(&model, &["--threads", threads]));
        assert!(one["iterations"].as_u64() > Some(1), "{one}");
        for field in ["objective", "bounds", "reports", "status"] {
            assert_eq!(one[field], three[field]);
        }
    }
}

#[test]
fn explain_shows_the_cuts() {
    let two_stage =
        expansion(&mut Generator::seed_from_u64(5), "", "minimize building + expect(running)\nsolve with benders");
    for (model, method) in [(SCARCE, "Stochastic dual dynamic programming"), (&two_stage, "Benders decomposition")] {
        let output = gridc(&["explain", Scratch::new(model).model().to_str().unwrap()]);
        let text = String::from_utf8_lossy(&output.stdout).split_whitespace().collect::<Vec<_>>().join(" ");
        assert!(text.contains(method) && text.contains("the optimality cut is θ ≥"), "{text}");
    }
}

#[test]
fn a_method_that_does_not_fit_says_why() {
    for (more, reason) in [
        ("solve with benders", "more than two stages"),
        ("var on: bool after upto(rain)\nrequire released <= 9 * on\nsolve with sddp", "whole number"),
        ("require released^2 <= 70\nsolve with sddp", "is not linear"),
        ("require released <= 8 + prev(rain, initial: 0)\nsolve with sddp", "read in a later stage"),
        ("require expect(level) >= 1\nsolve with sddp", "a measure in a constraint"),
    ] {
        let result = run(&format!("{SCARCE}\n{more}"), &["--set", "steps=3"]);
        assert_eq!(result["diagnostics"][0]["code"], "method", "{result}");
        assert!(result["diagnostics"][0]["message"].as_str().unwrap().contains(reason), "{result}");
    }
    let result = run(&format!("{SCARCE}\nrequire released^2 <= 70"), &[]);
    assert!(result.to_string().contains("too large to state, and `sddp` does not fit"), "{result}");
}

#[test]
fn a_network_follows_each_stage() {
    let model = "use std.dc
        horizon 3 steps of 1 h
        uncertain wind: MW ~ discrete([5, 30, 70] MW)
        bus[1] {}
        bus[2] {}
        branch line { from: bus[1], to: bus[2], x: 0.1, rate: 45 MVA }
        gen market { at: bus[1], slack: true }
        load town { at: bus[2], p: 50 MW }
        source farm { at: bus[2], p: wind + given }
        stage operate after upto(wind) {
          var stored: MWh in [0, 30 MWh]
          var given: MW in [-20 MW, 20 MW]
        }
        require stored == prev(stored, initial: 8 MWh) - given * step
        minimize expect(total((10 + 20 * step_number) * 1 USD/MWh * max(market.p, 0)))";
    assert_eq!(assert_agrees(model, "sddp", &[])["status"], "optimal");
}

#[test]
fn a_policy_reports_values_that_it_does_not_read() {
    let model = format!("{SCARCE}\nuncertain coin once ~ discrete([0, 4])\nreport toss = std(coin)");
    let result = run(&model, &["--set", "steps=3"]);
    assert_eq!([&result["status"], &result["method"]], ["optimal", "sddp"], "{result}");
    assert!((number(&result, "toss") - 2.0).abs() < 1e-9 && (number(&result, "spread").powi(2) - 1275.0).abs() < 1e-6);
}
