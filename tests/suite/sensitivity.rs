//! Sensitivities of an AC power flow, against central differences of whole runs.

use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus as Generator;

use crate::support::run;

const RESULTS: [(&str, &str); 4] =
    [("bus[14].vm", "pu"), ("bus[9].va", "deg"), ("gen[2].q", "Mvar"), ("sum(b.loss for b in branch)", "MW")];

#[test]
fn they_equal_central_differences() {
    let inputs = [
        ("load[9].p", 0.05, "MW"),
        ("load[4].q", 0.05, "Mvar"),
        ("load[3].p_current", 0.05, "MW"),
        ("gen[2].v_set", 1e-4, "pu"),
        ("gen[4].v_set", 1e-4, "pu"),
        ("branch[7].x", 1e-4, "pu"),
        ("branch[8].ratio", 1e-4, "pu"),
    ];
    for (seed, (input, step, unit)) in (0..).zip(inputs) {
        let growth = Generator::seed_from_u64(seed).random_range(1.0..1.3);
        // With their limits held, some generators give up their voltages.
        let limits = if seed % 2 == 1 { "for g in gen if not g.slack { g.hold_q_limits = true }" } else { "" };
        let network = format!("use std.ac\nuse std.cases.ieee14\nfor l in load {{ l.p *= {growth} }}\n{limits}\n");
        let values = |edit: &str, wrap: &dyn Fn(&str, &str) -> String| {
            let reports =
                (0..).zip(RESULTS).map(|(at, (result, own))| format!("report r{at} = {}\n", wrap(result, own)));
            let result = run(&format!("{network}{edit}\n{}", reports.collect::<String>()), &[]);
            [0, 1, 2, 3]
                .map(|at| result["reports"][format!("r{at}")]["value"].as_f64().unwrap_or_else(|| panic!("{result}")))
        };
        let [below, above] = [-step, step]
            .map(|by| values(&format!("{input} += {by} {unit}"), &|result, own| format!("{result} / (1 {own})")));
        let slopes = values("", &|result, own| format!("sensitivity({result}, {input}) * 1 {unit} / (1 {own})"));
        for at in 0..RESULTS.len() {
            let difference = (above[at] - below[at]) / (2.0 * step);
            let allowed = 1e-4 * difference.abs() + 1e-7 / step;
            assert!(
                (slopes[at] - difference).abs() <= allowed,
                "{:?} by {input}: {} is not {difference}",
                RESULTS[at],
                slopes[at]
            );
        }
    }
}
