//! No sample may fall outside a range, and each bound is the value at the point that the result names.

use std::fmt::Write;

use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use serde_json::Value;

use crate::properties::{bus, model};
use crate::support::{Scratch, gridc, pick, run};

const TOLERANCE: f64 = 1e-6;

fn numbers(value: &Value) -> Vec<f64> {
    value.as_array().unwrap().iter().map(|number| number.as_f64().unwrap()).collect()
}

/// A network whose loads lie at levels of this declaration, and some of its ranges.
fn with_levels(network: &str, declaration: &str) -> String {
    let network = network.split("report").next().unwrap();
    format!(
        "{network}uncertain level[load] {declaration}\nfor l in load {{ l.p *= level[l]; l.q *= level[l] }}
        report vm[b in bus] = range(b.vm)\nreport q[b in branch]: Mvar = range(b.q_from)
        report loss[b in branch]: MW = range(b.loss)"
    )
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 24, rng_seed: RngSeed::Fixed(5), failure_persistence: None, max_shrink_iters: 0, ..ProptestConfig::default()
    })]

    #[test]
    fn waves_stay_in_their_range(waves in prop::collection::vec(prop::array::uniform4(-5.0..5.0f64), 2..6)) {
        let mut text = "uncertain u[1..2] in [-1, 1]\nreport f = range(0".to_owned();
        waves.iter().try_for_each(|[a, b, c, d]| write!(text, " + {a} * sin({b} * u[1] + {c} * u[2] + {d})")).unwrap();
        let f = |x: f64, y: f64| waves.iter().map(|[a, b, c, d]| a * (b * x + c * y + d).sin()).sum::<f64>();
        let result = run(&(text + ")"), &[]);
        let range = numbers(pick(&result, "f").unwrap());
        let grid = || (-100..=100).map(|step| f64::from(step) / 100.0);
        for value in grid().flat_map(|x| grid().map(move |y| f(x, y))) {
            prop_assert!((range[0] - TOLERANCE..=range[1] + TOLERANCE).contains(&value), "{value} {range:?}");
        }
        for (bound, position) in range.iter().zip(numbers(&result["attained"]["reports"]["f"])) {
            let point = numbers(&result["attained"]["points"][position as usize]);
            prop_assert!((f(point[0], point[1]) - bound).abs() < 1e-9);
        }
    }

    #[test]
    fn networks_stay_in_their_range(
        buses in prop::collection::vec(bus(), 2..9),
        hold: bool,
        samples in prop::collection::vec(prop::array::uniform8(-1.0..3.0f64), 400),
    ) {
        let network = model(&buses, hold).unwrap();
        // Clamping puts many of them on faces and at vertices.
        let rows: Vec<Vec<f64>> =
            samples.iter().map(|row| row[..buses.len()].iter().map(|level| level.clamp(0.2, 1.8)).collect()).collect();
        let searched = run(&with_levels(&network, "in [0.2, 1.8]"), &[]);
        let sampled = run(&with_levels(&network, &format!("~ samples({rows:?})")), &[]);
        prop_assert_eq!([&searched["status"], &sampled["status"]], ["solved"; 2], "{} {}", searched, sampled);
        for name in ["vm", "q", "loss"] {
            for (key, inner) in pick(&sampled, name).unwrap().as_object().unwrap() {
                let inner = numbers(inner); let outer = numbers(&pick(&searched, name).unwrap()[key]);
                let holds = outer[0] - TOLERANCE <= inner[0] && inner[1] <= outer[1] + TOLERANCE;
                prop_assert!(holds, "{name}[{key}]: {inner:?} is not in {outer:?}");
            }
        }
    }
}

#[test]
fn threads_change_nothing() {
    let text = with_levels("use std.ac\nuse std.cases.ieee30\n", "in [0.7, 1.3]");
    let [one, three] = ["1", "3"].map(|count| run(&text, &["--threads", count]));
    assert_eq!(one["status"], "solved");
    assert_eq!((&one["reports"], &one["attained"]), (&three["reports"], &three["attained"]));
}

#[test]
fn tables_have_a_column_for_each_end() {
    let scratch =
        Scratch::new("uncertain x: MW in [1 MW, 2 MW]\nreport p[k in 1..2] = range(k * x)\nreport one = range(x)");
    let folder = scratch.0.path();
    let output = gridc(&["run", scratch.model().to_str().unwrap(), "--out", folder.to_str().unwrap()]);
    let read = |name: &str| std::fs::read_to_string(folder.join(name)).unwrap();
    assert!(String::from_utf8_lossy(&output.stdout).contains("p low (MW)  p high (MW)"));
    assert!(read("p.csv").ends_with(",p low (MW),p high (MW)\n1,1,2\n2,2,4\n"));
    assert!(read("summary.csv").ends_with("one low,1,MW\none high,2,MW\n"));
}
