//! Independent steps, solved as a block, against the same steps as one system.

use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use serde_json::Value;

use crate::support::{Scratch, assert_alike, gridc, run};

/// A variable that all steps share makes one system of them.
const COUPLING: &str = "var shared once\nrequire once: shared == 0\n";

fn model(physics: &str, levels: &[f64]) -> String {
    format!(
        "use std.{physics}
         use std.cases.ieee14
         horizon {} steps of 30 min
         let level = series({levels:?})
         for l in load {{ l.p *= level; l.q *= sqrt(level) }}
         branch[3].x *= if level > 1 then 1.2 else 1
         branch[1].rate = (170 + step_number / 4) * 1 MVA
         ignore gen.reactive
         assert gen[1].p < 270 MW else warning \"heavy\"
         report vm[b in bus] = b.vm
         report loss = total(sum(b.loss for b in branch))
         report ramp = max_steps(abs(gen[1].p - prev(gen[1].p)))
         report share = gen[1].p / max_steps(gen[1].p)
         report level\n",
        levels.len()
    )
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 8, max_shrink_iters: 20, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::default()
    })]

    #[test]
    fn a_block_gives_what_the_steps_spelled_out_give(
        physics in prop::sample::select(&["ac", "dc"][..]),
        levels in prop::collection::vec(0.4..1.4f64, 2..150),
    ) {
        let block = run(&model(physics, &levels), &[]);
        let whole = run(&(model(physics, &levels) + COUPLING), &[]);
        prop_assert_eq!(&block["status"], "solved", "{}", block);
        assert_alike(&block["reports"], &whole["reports"], 1e-5);
        let by_name = |result: &Value| {
            let mut violations = result["violations"].as_array().unwrap().clone();
            violations.sort_by_key(|it| (it["name"].to_string(), it["value"].as_f64().unwrap() as i64));
            Value::from(violations)
        };
        assert_alike(&by_name(&block), &by_name(&whole), 1e-5);
        let assertion = |result: &Value| {
            result["diagnostics"].as_array().unwrap().iter().find(|it| it["code"] == "assertion").cloned().map(|it| it["message"].clone())
        };
        prop_assert_eq!(assertion(&block), assertion(&whole));
    }
}

#[test]
fn an_unsolved_step_is_null_in_what_reads_it_on_any_number_of_threads() {
    let mut levels = [1.0; 140];
    levels[70] = 9.0;
    let [result, other] = ["1", "2"].map(|threads| run(&model("ac", &levels), &["--threads", threads]));
    assert_eq!(result["status"], "not_converged");
    assert_eq!(result["reports"], other["reports"]);
    let value = |name: &str| &result["reports"][name]["value"];
    let voltages = value("vm")["14"].as_array().unwrap();
    for (step, voltage) in voltages.iter().enumerate() {
        assert_eq!(voltage.as_f64().map(|vm| (vm - 1.03553).abs() < 1e-5), (step != 70).then_some(true));
    }
    assert!(value("loss").is_null() && value("ramp").is_null());
    assert_eq!(value("level")[70], 9.0);
}

#[test]
fn a_page_draws_and_explains_all_the_steps() {
    let page = |text: &str| {
        let scratch = Scratch::new(text);
        let path = scratch.0.path().join("page.html");
        assert!(
            gridc(&["run", scratch.model().to_str().unwrap(), "--report", path.to_str().unwrap()]).status.success()
        );
        std::fs::read_to_string(path).unwrap()
    };
    let text = model("ac", &[0.5, 1.3, 0.9]);
    let [block, whole] = [page(&text), page(&(text + COUPLING))];
    let pictures = |page: &str| {
        page.split("<svg").skip(1).map(|rest| rest.split("</svg>").next().unwrap().to_owned()).collect::<Vec<_>>()
    };
    assert!(!pictures(&block).is_empty());
    assert_eq!(pictures(&block), pictures(&whole));
    assert!(block.contains("The model states"));
}
