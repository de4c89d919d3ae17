//! Monte Carlo on a network, against single solves and against itself.

use serde_json::Value;

use crate::support::{Scratch, run_file};

const NETWORK: &str = "use std.ac\nuse std.cases.ieee30\n";

fn run(model: &str, flags: &[&str]) -> Value {
    run_file(&Scratch::new(&format!("{NETWORK}{model}")).model(), flags)
}

#[test]
fn threads_do_not_change_the_answer() {
    let model = "uncertain factor[load] ~ uniform(0.8, 1.2)
        for l in load { l.p *= factor[l] }
        report sd[b in bus] = std(b.vm)
        report tail = cvar(bus[30].vm, 0.9)
        solve with monte_carlo(samples: 5001)\n";
    let [one, three] = ["1", "3"].map(|threads| run(model, &["--threads", threads]));
    assert_eq!(one["samples"]["solved"], 5001);
    for field in ["reports", "standard_errors", "violation_chances"] {
        assert_eq!(one[field], three[field]);
    }
    assert_ne!(one["reports"], run(model, &["--seed", "1"])["reports"]);
}

#[test]
fn scenarios_agree_with_single_solves() {
    const LEVELS: [f64; 5] = [0.5, 0.99, 1.01, 1.2, 1.4];
    for switches in ["", "for g in gen { g.hold_q_limits = not g.slack }\n"] {
        let scaled = format!("{switches}for l in load {{ l.p *= level; l.q *= level }}\n");
        let value = |model: String| run(&model, &[])["reports"]["v"]["value"].as_f64().unwrap();
        let singles = LEVELS.map(|level| value(format!("param level = {level}\n{scaled}report v = bus[30].vm\n")));
        let mean = value(format!("uncertain level ~ samples({LEVELS:?})\n{scaled}report v = expect(bus[30].vm)\n"));
        assert!((mean - singles.iter().sum::<f64>() / 5.0).abs() < 1e-7, "{mean} is not the mean of {singles:?}");
    }
}
