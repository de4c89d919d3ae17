//! Two stages over sets with too many vertices for C&CG to list, each against the extensive form, which lists them all.

use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus as Generator;

use crate::support::{Scratch, gridc, run};

fn list(rng: &mut Generator, count: usize, range: std::ops::Range<i32>) -> String {
    format!("{:?}", (0..count).map(|_| rng.random_range(range.clone())).collect::<Vec<_>>())
}

fn optimum(model: &str) -> Option<f64> {
    let result = run(model, &[]);
    assert!(result["status"] == "optimal" || result["status"] == "infeasible", "{model}\n{result}");
    result["objective"]["value"].as_f64()
}

/// Tells whether there is a plan.
fn assert_same(a: &str, b: &str) -> bool {
    let (first, second) = (optimum(a), optimum(b));
    let is_same = first.zip(second).map_or(first == second, |(a, b)| (a - b).abs() <= 1e-5 * a.abs().max(1.0));
    assert!(is_same, "{first:?} is not {second:?} in\n{a}");
    first.is_some()
}

fn agrees_with_the_extensive_form(model: &str) -> bool {
    assert_same(&format!("{model}\nsolve with ccg"), &format!("{model}\nsolve with extensive"))
}

/// A store and a ramp tie the steps together. Only some seeds may shed load, or spill what is too much.
fn dispatch(seed: u64, steps: usize, uncertain: &str) -> String {
    let rng = &mut Generator::seed_from_u64(seed);
    format!(
        "horizon {steps} steps of 1 h
         param usual = series({})
         param price = series({})
         {uncertain}
         var size in [0, 30]
         var tied: bool once
         stage operate after u {{
           var made >= 0
           var bought >= 0
           var level in [0, {}]
           var shed in [0, {}]
           var spilled in [0, {}]
         }}
         require made <= size
         require bought <= 3 * tied
         require -{ramp} <= made - prev(made) <= {ramp}
         require level == 0.9 * prev(level, initial: 0) + made + bought + shed - spilled - usual - 2 * sum(u)
         minimize sum_steps(size) + 9 * tied + worst(sum_steps(2 * made + price * bought + 40 * shed + abs(level - 1)))",
        list(rng, steps, 5..12),
        list(rng, steps, 1..9),
        rng.random_range(1..8),
        ["inf", "0", "1"][seed as usize % 3],
        ["0", "inf"][seed as usize % 2],
        ramp = rng.random_range(1..7),
    )
}

#[test]
fn a_budget_over_all_steps() {
    let sets = [
        (8, "uncertain u[1..1] in [-1, 1] within budget(2)"),
        (3, "uncertain u[1..2] in [-1, 1] within budget(1.5)"),
        (7, "uncertain u[1..1] in [-1, 1]"),
        (4, "uncertain u[1..2] in [-1, 1] where { sum_steps(sum(abs(u[k]) for k in 1..2)) <= 2 }"),
        (5, "uncertain u[1..2]: bool where { sum_steps(sum(u)) <= 3 }"),
    ];
    let agrees = |seed: &u64| {
        let (steps, set) = sets[*seed as usize % sets.len()];
        agrees_with_the_extensive_form(&dispatch(*seed, steps, set))
    };
    assert!((0..15).filter(agrees).count() >= 8);
}

#[test]
fn a_budget_for_each_step() {
    let sets = [
        (4, "uncertain u[1..2] in [-1, 1] within budget(1, each_step: true)"),
        (3, "uncertain u[1..2] in [0, 1] where { sum(u) <= 1.5 }"),
        (3, "uncertain u[1..2] in [0, 1] where { u[1] + 2 * u[2] <= 2.5 }"),
    ];
    let agrees = |seed: &u64| {
        let (steps, set) = sets[*seed as usize % sets.len()];
        agrees_with_the_extensive_form(&dispatch(*seed / 2, steps, set))
    };
    assert!((0..9).filter(agrees).count() >= 5);
}

/// Less demand never costs more, so only rises are tried. There are no steps to split by.
#[test]
fn location_with_one_sided_demand() {
    for (seed, budget) in [(0, "2"), (1, "1.5"), (2, "2")] {
        let rng = &mut Generator::seed_from_u64(seed);
        assert!(agrees_with_the_extensive_form(&format!(
            "param freight[1..2, 1..8] = [{}, {}]
             param extra[1..8] = {}
             uncertain rise[1..8] in [-1, 1] within budget({budget})
             var used[1..2]: bool
             var stock[1..2] >= 0
             require [i in 1..2]: stock[i] <= 70 * used[i]
             var sent[1..2, 1..8] >= 0 after rise
             require [i in 1..2]: sum(sent[i, j] for j in 1..8) <= stock[i]
             require [j in 1..8]: sent[1, j] + sent[2, j] >= 9 + extra[j] * rise[j]
             minimize 20 * sum(used) + 3 * sum(stock) + worst(sum(freight[i, j] * sent[i, j] for i in 1..2, j in 1..8))",
            list(rng, 8, 1..30),
            list(rng, 8, 1..30),
            list(rng, 8, 1..9),
        )));
    }
}

#[test]
fn emit_writes_the_first_master_and_says_so() {
    let scratch = Scratch::new(&(dispatch(0, 8, "uncertain u[1..1] in [-1, 1] within budget(2)") + "\nsolve with ccg"));
    let written = gridc(&["emit", scratch.model().to_str().unwrap(), "--as", "lp"]);
    let text = String::from_utf8(written.stdout).unwrap();
    assert!(text.lines().next().is_some_and(|title| title.contains("first master of C&CG")), "{text}");
    assert!(text.contains("made") && text.contains("w1"), "{text}");
}
