//! An answer does not depend on how a model is written: its units, the size of its numbers, declarations that nothing
//! reads, or which end of its range a variable is measured from.

use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use crate::support::{pick, run};

/// Bare numbers, and units whose sizes differ by nine orders.
const UNITS: [&str; 5] = ["", "W", "kW", "MW", "GW"];
/// Each is a description of the demand, the recourse cost, and the measure that the objective takes of that.
const APPROACHES: [(&str, &str, &str); 9] = [
    ("in [LOW, HIGH]", "short", "worst(COST)"),
    ("in [LOW, HIGH]", "short + short^2 / 50", "worst(COST)"),
    ("~ samples([LOW, MIDDLE, HIGH])", "short", "cvar(COST, 0.4)"),
    ("~ samples([LOW, MIDDLE, HIGH])", "short", "quantile(COST, 0.6)"),
    ("~ samples([LOW, MIDDLE, HIGH])", "short + (if short > 0 then 2 else 0)", "expect(COST)"),
    ("~ samples([LOW, MIDDLE, HIGH])", "exp(short / 20)", "expect(COST)"),
    ("~ samples([LOW, MIDDLE, HIGH]) within kl(0.05)", "short", "expect(COST)"),
    ("in [0, HIGH] ~ samples([LOW, MIDDLE]) within wasserstein(ONE)", "short", "expect(COST)"),
    ("~ moments(MIDDLE, ONE)", "short", "expect(COST)"),
];

/// A newsvendor, who buys a share of some capacity now and makes up for any shortage later.
#[derive(Clone, Debug)]
struct Newsvendor {
    approach: usize,
    demands: [u32; 3],
    capacity: u32,
    penalty: u32,
}

#[derive(Clone, Debug, Default)]
struct Style {
    /// For the demand, the shortage and the row: a position in `UNITS`, and a power of ten.
    scales: [(usize, i32); 3],
    /// The objective's power of ten.
    money: i32,
    has_unread_data: bool,
    is_mirrored: bool,
}

impl Newsvendor {
    fn written(&self, style: &Style) -> String {
        let amount =
            |which: usize, value: u32| format!("{value}e{} {}", style.scales[which].1, UNITS[style.scales[which].0]);
        let typed = |which: usize| match UNITS[style.scales[which].0] {
            "" => String::new(),
            unit => format!(": {unit}"),
        };
        let (description, cost, measure) = APPROACHES[self.approach];
        let [low, middle, high] = self.demands.map(|demand| amount(0, demand));
        let description = description.replace("LOW", &low).replace("MIDDLE", &middle).replace("HIGH", &high);
        let Newsvendor { capacity, penalty, .. } = self;
        let money = format!("1e{}", style.money);
        let lines = [
            if style.has_unread_data { "param unread = [3 TW, 4 TW, 5 TW, 6 TW, 7 TW, 8 TW, 9 TW]" } else { "" }.into(),
            format!("uncertain demand{} {}", typed(0), description.replace("ONE", &amount(0, 1))),
            "var x in [0, 1]".into(),
            format!("let bought = {capacity} * {}", if style.is_mirrored { "(1 - x)" } else { "x" }),
            match description.contains("moments") {
                true => format!("var shortage{} >= 0 after demand", typed(1)),
                false => format!("var shortage{} in [0, {}] after demand", typed(1), amount(1, 100)),
            },
            format!("let short = shortage / ({})", amount(1, 1)),
            format!("require (bought + short - demand / ({})) * ({}) >= 0", amount(0, 1), amount(2, 1)),
            format!(
                "minimize {money} * bought + {}",
                measure.replace("COST", &format!("{money} * {penalty} * ({cost})"))
            ),
        ];
        lines.join("\n")
    }

    fn optimum(&self, style: &Style) -> f64 {
        let model = self.written(style);
        let result = run(&model, &[]);
        assert_eq!(result["status"], "optimal", "{model}\n{result}");
        pick(&result, "objective").unwrap().as_f64().unwrap() / 10f64.powi(style.money)
    }
}

fn newsvendors() -> impl Strategy<Value = Newsvendor> {
    (0..APPROACHES.len(), [5..20u32, 20..40, 40..80], 10..90u32, 2..9u32)
        .prop_map(|(approach, demands, capacity, penalty)| Newsvendor { approach, demands, capacity, penalty })
}

fn styles() -> impl Strategy<Value = Style> {
    let scale = || (0..UNITS.len(), -4..7);
    ([scale(), scale(), scale()], -5..10, any::<bool>(), any::<bool>())
        .prop_map(|(scales, money, has_unread_data, is_mirrored)| Style { scales, money, has_unread_data, is_mirrored })
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 150, rng_seed: RngSeed::Fixed(15), failure_persistence: None, ..ProptestConfig::default() })]

    #[test]
    fn an_optimum_does_not_depend_on_how_the_model_is_written(newsvendor in newsvendors(), style in styles()) {
        let plain = newsvendor.optimum(&Style::default());
        let styled = newsvendor.optimum(&style);
        prop_assert!((styled - plain).abs() <= 1e-5 * plain, "{styled} for {plain}:\n{}", newsvendor.written(&style));
    }
}

#[test]
fn a_contradiction_is_found_at_any_size_and_beside_any_other() {
    for (small, large) in [("W", "GW"), ("mW", "TW"), ("kW", "kW"), ("GW", "W")] {
        let model = format!(
            "var p[1..3]: MW >= 0
             require p[1] >= 5 {large}
             require p[2] + p[3] >= 10 {small}
             require p[2] + p[3] <= 6 {small}
             minimize sum(p)"
        );
        assert_eq!(run(&model, &[])["status"], "infeasible", "{model}");
    }
}

#[test]
fn a_small_limit_is_checked_beside_large_ones() {
    let model = "var p[1..3]: MW
        param output[1..3]: MW = [4 GW, 5 GW, 10 W]
        param most[1..3]: MW = [9 GW, 9 GW, 6 W]
        require [k in 1..3]: p[k] == output[k]
        limit cap[k in 1..3]: p[k] <= most[k]";
    assert_eq!(run(model, &[])["violations"][0]["name"], "cap[3]");
}
