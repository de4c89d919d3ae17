//! Random small networks, each solved with rows that enter as they are broken, and with all its rows stated.

use std::fmt::Write;

use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus as Generator;
use serde_json::Value;

use crate::support::{Scratch, gridc, run};

const BUSES: usize = 26;
const NORMAL: &str = "~ normal(1 MW, 6 MW)";
const MEAN_COST: &str = "minimize expect(sum(g.cost for g in gen))";
const WORST_COST: &str = "minimize worst(sum(g.cost for g in gen))";
const FIRM_COST: &str = "minimize sum(g.cost_linear * (base[g] + 3 MW * alpha[g]) for g in gen)";
const POLICY: &str = "var base[gen]: MW
    var alpha[gen] >= 0
    require sum(alpha) == 1
    for g in gen { require g.p == base[g] - alpha[g] * sum(error) }";
const EACH_FARM: &str = "var base[gen]: MW
    var alpha[gen, farms]
    for g in gen { require g.p == base[g] - sum(alpha[g, f] * error[f] for f in farms) }";

/// A ring with chords, on which the cheapest of four generators has only rated lines.
fn network(rng: &mut Generator) -> String {
    let mut text = "use std.dc\nignore gen.control, gen.active, branch.rating\n".to_owned();
    let ring = (1..=BUSES).map(|from| (from, from % BUSES + 1));
    for (number, (from, to)) in (1..).zip(ring.chain([(1, 9), (4, 17), (12, 22)])) {
        let rate = if from == 1 || to == 1 { rng.random_range(35..55).to_string() } else { "inf".to_owned() };
        let x = rng.random_range(0.02..0.2);
        _ = writeln!(text, "branch[{number}] {{ from: bus[{from}], to: bus[{to}], x: {x}, rate: {rate} * 1 MVA }}");
    }
    for at in 1..=BUSES {
        _ = writeln!(text, "bus[{at}] {{}}\nload[{at}] {{ at: bus[{at}], p: {} MW }}", rng.random_range(8..16));
    }
    for (number, at) in (1..).zip([1, 6, 14, 20]) {
        let cost = 10 * number + rng.random_range(0..8);
        let limits = format!("slack: {}, p_min: 0 MW, p_max: {} MW", number == 2, if number == 1 { 300 } else { 130 });
        _ = writeln!(text, "gen[{number}] {{ at: bus[{at}], {limits}, cost_linear: {cost} USD/MWh }}");
    }
    text + "set rated = {b for b in branch if b.rate < inf * 1 MVA}
        set farms = {2, 11, 24}
        source farm[f in farms] { at: bus[f], p: 15 MW + error[f] }\n"
}

fn samples(rng: &mut Generator, count: usize) -> String {
    let row = |_| [(); 3].map(|()| rng.random_range(-9..10));
    format!("~ samples({:?} MW)", (0..count).map(row).collect::<Vec<_>>())
}

/// `rule` has `VALUE` and `LIMIT` in it.
fn limits(rule: &str) -> String {
    let each = |of: &str, sides: [(&str, &str); 2]| {
        let [a, b] = sides.map(|(value, limit)| rule.replace("VALUE", value).replace("LIMIT", limit));
        format!("for it in {of} {{\n require {a}\n require {b}\n }}\n")
    };
    each("gen", [("it.p", "it.p_max"), ("-it.p", "-it.p_min")])
        + &each("rated", [("it.p_from", "it.rate"), ("-it.p_from", "it.rate")])
}

fn model(rng: &mut Generator, uncertainty: &str, rest: &[&str]) -> String {
    format!("{}uncertain error[farms]: MW {uncertainty}\n{}\n", network(rng), rest.join("\n"))
}

fn cost(result: &Value) -> f64 {
    result["objective"]["value"].as_f64().unwrap_or_else(|| panic!("{result}"))
}

/// Gives the lazy result.
fn assert_agrees_with(model: &str, whole: &str) -> Value {
    let (lazy, whole) = (run(model, &[]), run(&format!("{whole}solve with extensive"), &[]));
    assert!(lazy["lazy_rows"]["checked"].as_u64() > Some(0) && whole["lazy_rows"].is_null(), "{model}\n{lazy}");
    assert_eq!(lazy["status"], whole["status"], "{model}");
    assert!((cost(&lazy) - cost(&whole)).abs() <= 2e-6 * cost(&whole), "{} {}\n{model}", cost(&lazy), cost(&whole));
    lazy
}

fn assert_agrees(model: &str) -> Value {
    assert_agrees_with(model, model)
}

fn seeded(seed: usize) -> Generator {
    Generator::seed_from_u64(seed as u64)
}

#[test]
fn normal_errors_agree_with_the_cones() {
    let rules = [
        "probability(VALUE <= LIMIT) >= 0.97",
        "cvar(VALUE, 0.9) <= LIMIT",
        "quantile(-(VALUE), 0.05) >= -(LIMIT)",
        "expect(VALUE) + 2 * std(VALUE) <= LIMIT",
    ];
    for (seed, rule) in rules.into_iter().enumerate() {
        let uncertainty = format!("{NORMAL} {}", ["", "with nataf(0.6)"][seed % 2]);
        let result = assert_agrees(&model(&mut seeded(seed), &uncertainty, &[POLICY, &limits(rule), MEAN_COST]));
        assert!(result["rounds"].as_u64() > Some(1), "a line must bind");
    }
}

#[test]
fn a_factor_for_each_farm_agrees_with_the_cones() {
    let limits = limits("probability(VALUE <= LIMIT) >= 0.97");
    assert_agrees(&model(&mut seeded(4), NORMAL, &[EACH_FARM, &limits, MEAN_COST]));
}

#[test]
fn the_mean_of_a_quadratic_cost_is_exact() {
    let squares = "for g in gen { g.cost_quadratic = 0.05 USD/MW^2/h }";
    // The sum of the errors has the mean 3 MW and the variance 36 (3 + 6 · 0.5) MW².
    let by_hand = "minimize sum(g.cost_linear * (base[g] - 3 MW * alpha[g]) +
        g.cost_quadratic * ((base[g] - 3 MW * alpha[g])^2 + 216 MW^2 * alpha[g]^2) for g in gen)";
    let limits = limits("probability(VALUE <= LIMIT) >= 0.97");
    let uncertainty = format!("{NORMAL} with nataf(0.5)");
    let with = |objective| model(&mut seeded(5), &uncertainty, &[POLICY, squares, &limits, objective]);
    assert_agrees_with(&with(MEAN_COST), &with(by_hand));
    let rng = &mut seeded(6);
    let uncertainty = samples(rng, 6);
    assert_agrees(&model(rng, &uncertainty, &[POLICY, squares, &self::limits("VALUE <= LIMIT"), MEAN_COST]));
}

#[test]
fn sets_agree_with_their_vertices_and_duals() {
    let sets = ["", "within budget(1.5)", "within ellipsoid(1.2)", "where { sum(error) <= 5 MW }"];
    for (seed, set) in sets.into_iter().enumerate() {
        let (rule, objective) = [("VALUE <= LIMIT", WORST_COST), ("worst(VALUE) <= LIMIT", FIRM_COST)][seed % 2];
        let uncertainty = format!("in [-12 MW, 8 MW] {set}");
        assert_agrees(&model(&mut seeded(10 + seed), &uncertainty, &[POLICY, &limits(rule), objective]));
    }
}

#[test]
fn the_worst_of_a_quadratic_cost_agrees_with_the_vertices() {
    let squares = "for g in gen { g.cost_quadratic = 0.05 USD/MW^2/h }";
    let model = model(&mut seeded(15), "in [-12 MW, 8 MW]", &[POLICY, squares, &limits("VALUE <= LIMIT"), WORST_COST]);
    let [lazy, whole] = [run(&model, &[]), run(&format!("{model}solve with extensive"), &[])];
    assert!(
        lazy["status"] == "optimal" && (cost(&lazy) - cost(&whole)).abs() <= 1e-5 * cost(&whole),
        "{lazy}\n{whole}"
    );
}

#[test]
fn affine_rules_agree_with_a_factor_for_each_farm() {
    let limits = limits("VALUE <= LIMIT");
    let with = |policy| model(&mut seeded(16), "in [-12 MW, 8 MW] within budget(2)", &[policy, &limits, WORST_COST]);
    let ruled = run(&with("for g in gen { decide g.p after error }\nsolve with affine"), &[]);
    let whole = run(&format!("{}solve with extensive", with(EACH_FARM)), &[]);
    assert!(ruled["lazy_rows"].is_object() && (cost(&ruled) - cost(&whole)).abs() <= 2e-6 * cost(&whole), "{ruled}");
}

#[test]
fn tails_of_samples_agree_with_their_duals() {
    let ambiguities = [
        ("", ""),
        ("", "within boxes(radius: 2 MW)"),
        ("", "within kl(0.1)"),
        ("", "within wasserstein(1 MW)"),
        ("", "within wasserstein(1 MW, norm: 2)"),
        ("in [-10 MW, 10 MW]", "within wasserstein(4 MW)"),
        ("in [-10 MW, 10 MW]", "within wasserstein(2 MW, norm: 2)"),
        ("in [-10 MW, 10 MW]", "within wasserstein(2 MW, norm: inf)"),
    ];
    for (seed, (support, within)) in ambiguities.into_iter().enumerate() {
        let rng = &mut seeded(20 + seed);
        let uncertainty = format!("{support} {} {within}", samples(rng, 4));
        // The whole formulation takes long over many tails at once, so one stands for all.
        let limits = "require [g in gen]: 20 MW * alpha[g] <= base[g] <= g.p_max - 20 MW * alpha[g]
            require cvar(branch[27].p_from, 0.6) <= 30 MW";
        let limits = if seed % 2 == 0 {
            limits.to_owned()
        } else {
            limits.replace("branch[27].p_from", "abs(branch[27].p_from)")
        };
        let result = assert_agrees(&model(rng, &uncertainty, &[POLICY, &limits, FIRM_COST]));
        assert!(result["rounds"].as_u64() > Some(1), "the line must bind");
    }
}

#[test]
fn moments_and_draws_agree_with_the_bound_by_cvar() {
    let limits = "require [g in gen]: 20 MW * alpha[g] <= base[g] <= g.p_max - 20 MW * alpha[g]
        require probability(branch[27].p_from <= 30 MW) >= 0.9";
    for (seed, support) in ["", "in [-5 MW, 30 MW]"].into_iter().enumerate() {
        let uncertainty = format!("{support} ~ moments(1 MW, 4 MW)");
        let result = assert_agrees(&model(&mut seeded(30 + seed), &uncertainty, &[POLICY, limits, FIRM_COST]));
        assert_eq!(result["status"], "feasible");
    }
    let with = |uncertainty, rest| model(&mut seeded(32), uncertainty, &[POLICY, limits, FIRM_COST, rest]);
    let drawn = run(&with("~ uniform(-9 MW, 9 MW)", "solve with monte_carlo(samples: 3000)"), &["--test", "2000"]);
    // The bound by CVaR is safe, and near the limit.
    let chance = drawn["test"]["probability"]["value"].as_object().unwrap().values().next().unwrap().as_f64().unwrap();
    assert!(drawn["status"] == "feasible" && (0.93..0.985).contains(&chance), "{drawn}");
}

#[test]
fn chances_on_samples_agree_with_their_binaries() {
    let rng = &mut seeded(40);
    let uncertainty = samples(rng, 5);
    let limits = "require [g in gen]: 30 MW * alpha[g] <= base[g] <= g.p_max - 30 MW * alpha[g]
        require [b in rated]: probability(abs(b.p_from) <= b.rate) >= 0.8";
    assert_agrees(&model(rng, &uncertainty, &[POLICY, limits, MEAN_COST]));
}

#[test]
fn a_commitment_over_a_horizon_agrees() {
    let commitment = "horizon 2 steps of 1 h
        for l in load { l.p *= series([0.7, 1]) }
        var on[gen]: bool
        for g in gen {
          require 10 MW * on[g] <= g.p <= g.p_max * on[g]
          require g.p - prev(g.p, initial: 60 MW) <= 90 MW
        }
        require [b in rated]: abs(b.p_from) <= b.rate
        minimize total(sum(g.cost_linear * base[g] + 150 USD/h * on[g] for g in gen))";
    assert_agrees(&model(&mut seeded(41), "in [-6 MW, 6 MW] within budget(1)", &[POLICY, commitment]));
}

#[test]
fn reports_and_duals_agree() {
    let rng = &mut seeded(42);
    let uncertainty = samples(rng, 4);
    let reports = "require cap: base[2] <= 60 MW
        report price = dual(cap)
        report flow = branch[27].p_from
        report mean = expect(gen[1].p)";
    let model = model(rng, &uncertainty, &[POLICY, &limits("VALUE <= LIMIT"), MEAN_COST, reports]);
    let [lazy, whole] = [assert_agrees(&model), run(&format!("{model}solve with extensive"), &[])];
    let numbers = |result: &Value| {
        let reports = &result["reports"];
        let flows = reports["flow"]["value"].as_object().unwrap().values();
        flows
            .chain([&reports["price"]["value"], &reports["mean"]["value"]])
            .map(|it| it.as_f64().unwrap())
            .collect::<Vec<_>>()
    };
    assert!(numbers(&whole)[4] < -1.0, "the cap must bind");
    for (lazy, whole) in numbers(&lazy).into_iter().zip(numbers(&whole)) {
        assert!((lazy - whole).abs() < 1e-4, "{lazy} is not {whole}");
    }
}

#[test]
fn a_model_with_no_optimum_says_why() {
    let chances = limits("probability(VALUE <= LIMIT) >= 0.97");
    let tight = run(&model(&mut seeded(43), "~ normal(0 MW, 90 MW)", &[POLICY, &chances, MEAN_COST]), &[]);
    assert_eq!(tight["status"], "infeasible", "{tight}");
    assert!(tight["diagnostics"][0]["message"].as_str().unwrap().contains("probability("), "{tight}");

    // Only lines end the rays here, and then not all of them.
    let lines = |set: &str| {
        format!(
            "require [b in {set}]: cvar(b.p_from, 0.9) <= 60 MW\nrequire [b in {set}]: cvar(-b.p_from, 0.9) <= 60 MW"
        )
    };
    assert_agrees(&model(&mut seeded(43), NORMAL, &[POLICY, &lines("branch"), MEAN_COST]));
    let open = run(&model(&mut seeded(43), NORMAL, &[POLICY, &lines("{branch[1]}"), MEAN_COST]), &[]);
    assert_eq!(open["status"], "unbounded", "{open}");
}

#[test]
fn explain_shows_the_master_and_emit_every_row() {
    let limits = limits("probability(VALUE <= LIMIT) >= 0.97");
    let scratch = Scratch::new(&model(&mut seeded(44), NORMAL, &[POLICY, &limits, MEAN_COST]));
    let show = |arguments: &[&str]| {
        let output = gridc(&[arguments, &[scratch.model().to_str().unwrap()]].concat());
        String::from_utf8(output.stdout).unwrap()
    };
    assert!(show(&["explain"]).contains("Row generation"));
    let cones = show(&["emit", "--as", "cbf"]).lines().filter(|line| line.starts_with("Q ")).count();
    assert_eq!(cones, 2 * (4 + 3));
}

/// A reported price needs the balances, so it keeps the whole formulation.
#[test]
fn line_limits_of_a_commitment_agree() {
    for seed in 50..54 {
        let commitment = "horizon 3 steps of 1 h
            param error[farms]: MW = 0 MW
            for l in load { l.p *= series([0.6, 1, 0.8]) }
            var on[gen]: bool
            for g in gen {
              require 40 MW * on[g] <= g.p <= g.p_max * on[g]
              require g.p - prev(g.p, initial: 60 MW) <= 70 MW
            }
            require [b in rated]: -b.rate <= b.p_from <= b.rate
            minimize total(sum(g.cost + 400 USD/h * on[g] for g in gen))
            report loading = max_steps(max(abs(b.p_from) / b.rate for b in rated))\n";
        let model = network(&mut seeded(seed)) + commitment;
        let [lazy, whole] = [run(&model, &[]), run(&format!("{model}report price = dual(bus[1].p)"), &[])];
        assert!(lazy["lazy_rows"]["entered"].as_u64() > Some(3) && whole["lazy_rows"].is_null(), "{lazy}");
        assert!((cost(&lazy) - cost(&whole)).abs() <= 2e-6 * cost(&whole), "{model}");
        assert!((lazy["reports"]["loading"]["value"].as_f64().unwrap() - 1.0).abs() < 1e-6, "{lazy}");
    }
}
