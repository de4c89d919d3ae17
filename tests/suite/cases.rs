//! Cases that are solved one by one, or added as they are broken, agree with the same cases solved as one problem.

use std::fmt::Write;

use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus as Random;
use serde_json::Value;

use crate::support::{pick, run};

/// A constraint that reads into every case, so that all are spelled out.
const AS_ONE: &str = "limit sum_steps(sum(outage[k].bus[1].va for k in keys)) <= 1e9 deg\n";

/// A ring of six buses with chords, of which branch 9 is open, and a spur of two buses.
fn network(random: &mut Random) -> String {
    let mut text = String::from("for n in 1..8 { bus[n] {} }\n");
    let ring = (1..=6).map(|from| (from, from % 6 + 1));
    for ((from, to), number) in ring.chain([(1, 4), (2, 5), (3, 6), (4, 7), (7, 8)]).zip(1..) {
        let (x, rate) = (random.random_range(0.04..0.15), random.random_range(45..90));
        let rest = format!("x: {x:.3}, r: {:.4}, rate: {rate} MVA, in_service: {}", x / 8.0, number != 9);
        writeln!(text, "branch[{number}] {{ from: bus[{from}], to: bus[{to}], {rest} }}").unwrap();
    }
    for (number, at) in [(1, 1), (2, 3), (3, 5), (4, 5)] {
        let price = random.random_range(10.0..50.0);
        let limits = "p_min: 0 MW, p_max: 120 MW, q_min: -15 Mvar, q_max: 25 Mvar";
        let rest = format!("slack: {}, p_set: 25 MW, cost_linear: {price:.2} USD/MWh, {limits}", number == 1);
        writeln!(text, "gen[{number}] {{ at: bus[{at}], {rest} }}").unwrap();
    }
    for (at, most) in [(2, 50), (4, 30), (6, 50), (8, 15)] {
        let p = random.random_range(5..most);
        writeln!(text, "load[{at}] {{ at: bus[{at}], p: {p} MW, q: {} Mvar }}", p / 5).unwrap();
    }
    text
}

fn assert_alike(a: &Value, b: &Value, within: f64, context: &str) {
    match (a, b) {
        (Value::Number(a), Value::Number(b)) => {
            let (a, b) = (a.as_f64().unwrap(), b.as_f64().unwrap());
            assert!((a - b).abs() <= within * a.abs().max(1.0), "{a} is not {b} in\n{context}");
        }
        (Value::Array(a), Value::Array(b)) if a.len() == b.len() => {
            a.iter().zip(b).for_each(|(a, b)| assert_alike(a, b, within, context));
        }
        (Value::Object(a), Value::Object(b)) if a.keys().eq(b.keys()) => {
            a.values().zip(b.values()).for_each(|(a, b)| assert_alike(a, b, within, context));
        }
        _ => assert_eq!(a, b, "in\n{context}"),
    }
}

fn both_ways(model: &str) -> [Value; 2] {
    let as_one = if model.contains("horizon") { AS_ONE.to_owned() } else { AS_ONE.replace("sum_steps", "") };
    [run(model, &[]), run(&format!("{model}{as_one}"), &[])]
}

const EDITS: [&str; 15] = [
    "branch[k].in_service = false; for b in branch if b.in_service { b.x *= 1.2; b.rate *= 0.6 }",
    "branch[k].in_service = false",
    "branch[k + 6].in_service = not given(branch[k + 6].in_service)",
    "gen[if k < 4 then k + 1 else 2].in_service = false",
    "branch[k].x *= 1.5; branch[k].shift = 2 deg",
    "for l in load { l.p *= 1 + k / 20 }",
    "branch[k].x += 0.01; for b in branch { b.x *= 1.1 }; branch[k + 1].x += 0.02",
    "for b in branch if b.x > 0 and b.r > 0 { b.rate *= 0.5 }; ignore branch[k].rating",
    "branch[k].r = 0; branch[k].x = 0",
    "gen[2].v_set = 1 + k / 200; gen[3].p_set += k * 1 MW",
    "bus[k + 2].in_service = k < 4",
    "source extra { at: bus[k], p: 5 MW }",
    "let more = branch[k].x * 100 MW; load[2].p += more; branch[k].x *= 2",
    "var lift: MW; require lift == 2 * branch[k].p_from; limit lift <= 10 MW",
    "gen[2].share = k",
];

#[test]
fn screening_agrees_with_one_system() {
    for (seed, edit) in (0..45).zip(EDITS.iter().cycle()) {
        let random = &mut Random::seed_from_u64(seed);
        let setting = match seed / 15 {
            0 => "use std.dc",
            1 => "use std.ac\nfor g in gen if not g.slack { g.hold_q_limits = true }\nbus[9] {}",
            _ => "use std.ac\nhorizon 2 steps of 1 h\nload[2].p *= series([1, 0.7])",
        };
        let other = if edit.contains("in_service") { "" } else { "branch[k + 2].in_service = false" };
        let model = format!(
            "{setting}\n{}set keys = 1..5\ncase outage[k in keys] {{ {edit}\n{other} }}
            let losses = sum(b.loss for b in branch)
            limit losses <= 1 MW
            report flow[k in keys, b in branch] = outage[k].branch[1].p_from + outage[k].losses + b.p_from
            report vm[n in 1..8, k in keys] = outage[k].bus[n].vm
            report output[k in keys] = [g.p for g in outage[k].gen]
            report rate[b in branch, k in keys] = outage[k].branch[b].rate
            report lowest[k in keys] = min(b.vm for b in outage[k].bus) + mean(b.va for b in outage[k].bus)
            report lost[k in keys] = outage[k].lost_load\n",
            network(random)
        );
        let [apart, as_one] = both_ways(&model);
        assert_eq!(apart["status"], "solved", "{apart} in\n{model}");
        assert_eq!(
            (apart["screened_cases"].as_array().map(Vec::len), as_one.get("screened_cases")),
            (Some(5), None),
            "{model}"
        );
        assert_alike(&apart["reports"], &as_one["reports"], 1e-5, &model);
        let broken = |result: &Value| {
            let mut all = result["violations"].as_array().unwrap().clone();
            all.sort_by(|a, b| a["value"].as_f64().partial_cmp(&b["value"].as_f64()).unwrap());
            all.sort_by_key(|it| it["name"].to_string());
            Value::Array(all)
        };
        assert_alike(&broken(&apart), &broken(&as_one), 1e-5, &model);
    }
}

const PREVENTIVE: &str = "case outage[k in keys] { branch[k].in_service = false; for b in branch { b.rate *= 1.1 } }";
const CONTINGENCIES: [&str; 6] = [
    PREVENTIVE,
    "var move[keys, gen]: MW in [-5 MW, 5 MW]
    case outage[k in keys] { branch[k].in_service = false; for g in gen { g.p_set += move[k, g] } }",
    "case outage[k in keys] {
      var move[gen]: MW in [-5 MW, 5 MW]
      require sum(move) == 0
      branch[k].in_service = false
      for g in gen { g.p_set += move[g] }
    }",
    "case outage[k in keys] { gen[if k < 4 then k + 1 else 2].in_service = false; branch[k].rate *= 0.8 }",
    "case outage[k in keys] { branch[k].in_service = false; limit abs(branch[7].p_from) <= 20 MW }",
    "case outage[k in keys] { branch[k].in_service = false; ignore gen.control }",
];

fn dispatch(physics: &str, random: &mut Random, cases: &str, more: &str) -> String {
    format!(
        "use std.{physics}\n{}set keys = 1..8\nfor g in gen {{ decide g.p_set }}
        var shed[l in load]: MW in [0, l.p]
        source relief[l in load] {{ at: l.at, p: shed[l] }}\n{cases}\n{more}
        minimize sum(g.cost for g in gen) + 500 USD/MWh * sum(shed)\n",
        network(random)
    )
}

#[test]
fn security_constrained_dispatch_agrees_with_the_whole_problem() {
    let mut binding = 0;
    for (seed, cases) in (0..24).zip(CONTINGENCIES.iter().cycle()) {
        let more = match seed / 6 {
            0 | 1 => "",
            2 => "for g in gen { g.cost_quadratic = 0.05 USD/MW^2/h }",
            _ => "var on[gen]: bool\nfor g in gen { require 20 MW * on[g] <= g.p_set <= 120 MW * on[g] }",
        };
        let model = dispatch("dc", &mut Random::seed_from_u64(seed), cases, more);
        let [lazy, whole] = both_ways(&model);
        assert_eq!(lazy["status"], whole["status"], "{lazy} in\n{model}");
        assert_alike(&lazy["objective"], &whole["objective"], 1e-5, &model);
        binding += lazy["binding_cases"].as_array().map_or(0, Vec::len);
    }
    assert!(binding > 10, "only {binding} constraints bind");
}

#[test]
fn on_the_ac_equations_only_some_cases_get_copies() {
    for seed in 0..3 {
        let more = "for g in gen { g.q_min = -100 Mvar; g.q_max = 100 Mvar }";
        let model = dispatch("ac", &mut Random::seed_from_u64(seed), PREVENTIVE, more);
        let [lazy, whole] = both_ways(&model);
        assert_eq!(lazy["status"], "locally_optimal", "{lazy} in\n{model}");
        assert_alike(&lazy["objective"], &whole["objective"], 1e-5, &model);
        assert!(lazy["security"]["copies"].as_u64().unwrap() < 8);
    }
}

#[test]
fn prices_are_the_cost_of_more_load_in_the_model_and_every_case() {
    for seed in 0..6 {
        let more = "param more: MW = 0 MW\nsource extra { at: bus[2], p: -more }
            report price = dual(bus[2].p) + sum(dual(outage[k].bus[2].p) for k in keys)
            report rent = sum(dual(outage[k].branch[1].rating) for k in keys)";
        let model = dispatch("dc", &mut Random::seed_from_u64(seed), PREVENTIVE, more);
        let [lazy, whole] = both_ways(&model);
        let cost = |result: &Value| pick(result, "objective").unwrap().as_f64().unwrap();
        let slope = (cost(&run(&model, &["--set", "more=0.01 MW"])) - cost(&lazy)) / 0.01;
        assert_alike(pick(&lazy, "price").unwrap(), &slope.into(), 1e-3, &model);
        assert_alike(&lazy["reports"], &whole["reports"], 1e-4, &model);
    }
}

#[test]
fn an_unsolved_case_leaves_null_and_the_worst_status() {
    let model = "use std.ac
        for n in 1..2 { bus[n] {} }
        gen[1] { at: bus[1], slack: true }
        load[2] { at: bus[2], p: 150 MW }
        for k in 1..3 { branch[k] { from: bus[1], to: bus[2], x: if k == 1 then 0.1 else 0.8, rate: 100 MVA } }
        case outage[k in 1..3] { branch[k].in_service = false }
        report vm[k in 1..3] = outage[k].bus[2].vm
        report low[k in 1..3] = outage[k].bus[2].vm < 0.9
        report overloads[k in 1..3] = count(b for b in outage[k].branch if b.p_from > b.rate)
        report lowest = min(outage[k].bus[2].vm for k in 1..3)";
    let result = run(model, &[]);
    assert_eq!(result["status"], "not_converged");
    for path in ["vm.1", "low.1", "overloads.1", "lowest"] {
        assert_eq!(pick(&result, path), Some(&Value::Null), "{path}");
    }
    // vm² = (1 + √(1 − 4 p² x²)) / 2, where x is 0.1 beside 0.8.
    assert_alike(pick(&result, "vm.2").unwrap(), &0.990_906.into(), 1e-5, model);
    assert_eq!(pick(&result, "overloads.2").unwrap(), 1.0);
    assert_eq!(
        (&result["screened_cases"][0]["name"], &result["screened_cases"][1]["worst"]),
        (&"outage[1]".into(), &"branch[1].rating".into())
    );
    assert_eq!(
        run(&model.replace("report lowest", "report ok = solved(outage[1])\nreport lowest"), &[])["status"],
        "solved"
    );
}
