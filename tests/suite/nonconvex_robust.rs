//! Plans on the AC equations, checked by plain power flows and by the extensive form.

use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;
use serde_json::Value;

use crate::support::{pick, run};

const RADIUS: f64 = 0.05;

/// The 39-bus system, which needs `wind`, `tap`, `banks` and `held`.
const SYSTEM: &str = "
use std.ac
use std.cases.ieee39
set farms = {9, 14, 22}
set changers = {21, 22, 32}
source farm[f in farms] { at: bus[f], p: wind[f], q: wind[f] * tan(acos(0.95)) }
for k in changers { branch[k].ratio = 0.9 + 0.025 * tap[k] }
shunt capacitor[n in 22..25] { at: bus[n], b: 5 Mvar * banks[n] }
for b in bus { b.v_min = 0.95; b.v_max = 1.05 }
for g in gen { g.share = g.p_max / 100 MW; g.v_set = held[g] }
ignore gen.active, branch.rating
let loss: MW = sum(b.loss for b in branch)
";

fn samples(count: usize) -> Vec<[f64; 3]> {
    let mut rng = Xoshiro256PlusPlus::seed_from_u64(39);
    let sample = |_| {
        let common: f64 = rng.random_range(0.0..320.0);
        [(); 3].map(|()| (common + rng.random_range(-40.0..40.0)).clamp(0.0, 300.0).round())
    };
    (0..count).map(sample).collect()
}

fn plan(samples: &[[f64; 3]], radius: f64, ending: &str, flags: &[&str]) -> Value {
    let model = format!(
        "{SYSTEM}
        uncertain wind[farms]: MW in [0, 300 MW] ~ samples({samples:?} MW) within boxes(relative: {radius})
        var tap[changers]: int in [2, 6]; var banks[22..25]: int in [0, 3]; var held[gen] in [0.95, 1.05] start 1
        report tap; report banks; report held
        {ending}"
    );
    run(&model, flags)
}

fn number(result: &Value, path: &str) -> f64 {
    pick(result, path).and_then(Value::as_f64).unwrap_or_else(|| panic!("no {path} in {result}"))
}

/// The corners of a sample's box, and then random points in it.
fn points_round(sample: &[f64; 3], rng: &mut Xoshiro256PlusPlus) -> Vec<[f64; 3]> {
    let point = |number: usize| {
        [0, 1, 2].map(|k| {
            let (low, high) = (sample[k] * (1.0 - RADIUS), (sample[k] * (1.0 + RADIUS)).min(300.0));
            low + (high - low) * if number < 8 { (number >> k & 1) as f64 } else { rng.random() }
        })
    };
    (0..12).map(point).collect()
}

/// One power flow at each point, as the steps of a horizon, with the plan as data.
fn flows(plan: &Value, points: &[[f64; 3]]) -> Value {
    let list = |name: &str| Value::from_iter(pick(plan, name).unwrap().as_object().unwrap().values().cloned());
    let count = points.len();
    let tap = list("tap");
    let banks = list("banks");
    let held = list("held");
    let model = format!(
        "{SYSTEM}
        horizon {count} steps of 1 h
        param points[1..{count}, farms] = {points:?} MW
        let wind[f in farms] = points[step_number, f]
        param tap[changers] = {tap}; param banks[22..25] = {banks}; param held[gen] = {held}
        report loss"
    );
    run(&model, &[])
}

#[test]
fn no_limit_breaks_at_any_corner_or_random_point_of_any_box() {
    let samples = samples(100);
    let mut rng = Xoshiro256PlusPlus::seed_from_u64(1);
    let robust = plan(&samples, RADIUS, "minimize expect(loss)", &[]);
    assert_eq!(robust["status"], "locally_optimal", "{robust}");
    let points: Vec<[f64; 3]> = samples.iter().flat_map(|sample| points_round(sample, &mut rng)).collect();
    let checked = flows(&robust, &points);
    assert_eq!(checked["violations"], Value::Array(Vec::new()));
    let losses: Vec<f64> = serde_json::from_value(pick(&checked, "loss").unwrap().clone()).unwrap();
    let worst = losses.chunks(12).map(|own| own.iter().copied().fold(0.0, f64::max));
    assert!((worst.sum::<f64>() / 100.0 - number(&robust, "objective")).abs() < 1e-4);

    // The same check finds the limit that the mean scenario says it breaks, and by as much.
    let by_mean = plan(&samples, RADIUS, "minimize expect(loss); solve with mean_scenario", &[]);
    let checked = flows(&by_mean, &points);
    assert!((number(&by_mean, "/violations/0/value") - number(&checked, "/violations/0/value")).abs() < 1e-4);
}

#[test]
fn the_space_of_decisions_has_the_extensive_forms_optimum() {
    for objective in ["expect(loss)", "expect(loss) + 0.1 MW * sum(abs(tap[k] - 5) for k in changers)"] {
        let [reduced, whole] = ["", "; solve with extensive"]
            .map(|method| plan(&samples(16), 0.0, &format!("minimize {objective}{method}"), &[]));
        assert_ne!(reduced["method"], whole["method"]);
        assert!((number(&reduced, "objective") - number(&whole, "objective")).abs() < 1e-4, "{objective}");
    }
}

#[test]
fn risk_orders_the_objectives_and_threads_change_nothing() {
    let value = |measure: &str, threads: &str| {
        number(&plan(&samples(20), RADIUS, &format!("minimize {measure}"), &["--threads", threads]), "objective")
    };
    let [mean, tail, last, worst] =
        ["expect(loss)", "cvar(loss, 0.7)", "cvar(loss, 0.95)", "worst(loss)"].map(|measure| value(measure, "2"));
    // The highest 5% of twenty samples is the worst one.
    assert!(mean < tail && tail < last && (last - worst).abs() < 1e-4, "{mean} {tail} {last} {worst}");
    assert_eq!(mean, value("expect(loss)", "1"));
}

#[test]
fn limits_that_no_plan_meets_are_named() {
    let result = plan(&samples(20), RADIUS, "require flat: bus[9].vm >= 1.049; minimize expect(loss)", &[]);
    assert_eq!(result["status"], "infeasible", "{result}");
    assert!(result["diagnostics"][0]["message"].as_str().unwrap().contains("flat"), "{result}");
}
