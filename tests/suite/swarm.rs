//! The swarm against enumeration and the nonlinear solver, and under threads and a time limit.

use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;
use serde_json::Value;

use crate::support::{Scratch, gridc, run};

const VOLTAGES: &str = "use std.ac
    use std.cases.ieee9
    for g in gen { decide g.v_set in [0.95, 1.1] }
    minimize sum(b.loss for b in branch)
    report v[g in gen] = g.v_set\n";

fn objective(result: &Value) -> f64 {
    result["objective"]["value"].as_f64().unwrap_or_else(|| panic!("no objective in {result}"))
}

#[test]
fn whole_numbers_agree_with_enumeration() {
    let mut random = Xoshiro256PlusPlus::seed_from_u64(1);
    for _ in 0..8 {
        let [a, b, c, room] = [1..9, 1..9, 1..9, 10..40].map(|range| random.random_range(range));
        let plans =
            (0..6 * 6 * 6).map(|k| (k % 6, k / 6 % 6, k / 36)).filter(|(x, y, z)| a * x + b * y + c * z <= room);
        let best = plans.map(|(x, y, z)| c * x + a * y * z - b * (x - y) * (x - y)).max().unwrap();
        let model = format!(
            "var x: int in [0, 5]\nvar y: int in [0, 5]\nvar z: int in [0, 5]
            require {a} * x + {b} * y + {c} * z <= {room}
            maximize {c} * x + {a} * y * z - {b} * (x - y)^2
            solve with swarm(particles: 200, iterations: 40)"
        );
        assert_eq!(objective(&run(&model, &[])), f64::from(best), "{model}");
    }
}

#[test]
fn losses_agree_with_the_nonlinear_solver() {
    let least = objective(&run(VOLTAGES, &[]));
    for hybrid in [true, false] {
        let found = objective(&run(&format!("{VOLTAGES}solve with swarm(iterations: 150, hybrid: {hybrid})"), &[]));
        assert!((-1e-6..1e-3).contains(&(found / least - 1.0)), "{found} against {least}");
    }
}

#[test]
fn the_seed_changes_the_answer_and_threads_do_not() {
    let model = format!("{VOLTAGES}solve with swarm(particles: 37, iterations: 10)");
    let [one, three] = ["1", "3"].map(|threads| run(&model, &["--threads", threads]));
    assert_eq!(one["status"], "feasible");
    assert_eq!((&one["reports"], &one["history"]), (&three["reports"], &three["history"]));
    assert_ne!(one["history"], run(&model, &["--seed", "1"])["history"]);
}

#[test]
fn a_time_limit_leaves_the_best_point_and_a_short_falling_history() {
    let model = "var x in [0, 2]\nminimize (x - 1)^2\nsolve with swarm(particles: 1000, iterations: 10000000)";
    let result = run(model, &["--time-limit", "2"]);
    assert_eq!(result["status"], "feasible");
    assert!(result["diagnostics"].to_string().contains("the time limit passed"));
    let history: Vec<f64> =
        result["history"]["best"]["value"].as_object().unwrap().values().flat_map(Value::as_f64).collect();
    assert!((1..=64).contains(&history.len()) && history.is_sorted_by(|a, b| a >= b), "{history:?}");
}

#[test]
fn explain_tells_what_is_searched() {
    let scratch = Scratch::new(&format!("{VOLTAGES}solve with swarm"));
    let output = gridc(&["explain", scratch.model().to_str().unwrap()]);
    let text = String::from_utf8_lossy(&output.stdout).split_whitespace().collect::<Vec<_>>().join(" ");
    assert!(text.contains("3 decisions: 0 whole, 3 in a narrow range and 0 in a wide one"), "{text}");
}
