//! Random small models under uncertainty, each solved in two ways that must agree, or whose costs must be in order.

use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus as Generator;

use crate::support::run;

fn cost(model: &str) -> f64 {
    let result = run(model, &[]);
    assert_eq!(result["status"], "optimal", "{model}\n{result}");
    result["objective"]["value"].as_f64().unwrap()
}

fn assert_same(a: &str, b: &str) {
    let (first, second) = (cost(a), cost(b));
    assert!((first - second).abs() <= 1e-5 * first.abs().max(1.0), "{first} is not {second} in\n{a}");
}

fn list(rng: &mut Generator, count: usize, range: std::ops::Range<i32>) -> String {
    format!("{:?}", (0..count).map(|_| rng.random_range(range.clone())).collect::<Vec<_>>())
}

fn matrix(rng: &mut Generator, rows: usize, columns: usize, range: std::ops::Range<i32>) -> String {
    format!("[{}]", (0..rows).map(|_| list(rng, columns, range.clone())).collect::<Vec<_>>().join(", "))
}

fn polytope(rng: &mut Generator, seed: u64) -> String {
    match seed % 4 {
        0 => String::new(),
        1 => format!("within budget({})", rng.random_range(2..10) as f64 / 4.0),
        2 => format!("within parallelotope({} deg)", rng.random_range(10..170)),
        _ => format!("where {{ sum(u) <= {}; u[1] - u[2] <= 0.5 }}", rng.random_range(0..4) as f64 / 2.0),
    }
}

/// Two units that are built now and started later, with a price that bends the wrong way, under ambiguous weights.
#[test]
fn generation_with_integers_equals_the_dual_extensive_form() {
    for seed in 0..6 {
        let rng = &mut Generator::seed_from_u64(seed);
        let model = format!(
            "uncertain demand ~ samples({}) within {}(0.2)
             param fee[1..2] = {}
             var built[1..2]: bool
             var on[1..2]: bool after demand
             var made[1..2] in [0, 8] after demand
             var short in [0, 20] after demand
             require [k in 1..2]: on[k] <= built[k]
             require [k in 1..2]: norm2(made[k], 2 * on[k]) <= 8 * on[k]
             require sum(made) + short >= demand
             let cost = 3 * sum(on) + piecewise(sum(made), [0, 4, 9, 16], [0, 8, 13, 34]) + 5 * short
             minimize sum(fee[k] * built[k] for k in 1..2) + expect(cost) + cvar(short, 70%)\n",
            list(rng, 3, 1..20),
            ["jeffreys", "kl"][seed as usize % 2],
            list(rng, 2, 2..25),
        );
        assert_same(&format!("{model}solve with ccg"), &format!("{model}solve with extensive"));
    }
}

/// The same packing in each scenario, beside enough idle rows that the scenarios are searched one at a time.
#[test]
fn scenarios_searched_apart_give_the_optimum_of_one_tree() {
    let model = |ballast: usize| {
        format!(
            "uncertain room ~ samples([7.5, 10.5, 13.5])
             param weight[1..4] = [3, 4, 5, 7]
             param worth[1..4] = [4, 6, 7, 11]
             var extra in [0, 2]
             var taken[1..4]: bool after room
             var idle[1..{ballast}]
             var reach in [0, 1] after room
             require sum(weight[k] * taken[k] for k in 1..4) <= room + extra
             require norm2(reach, extra) <= 3
             require [k in 1..{ballast}]: idle[k] == extra
             maximize expect(sum(worth[k] * taken[k] for k in 1..4) + reach) - extra"
        )
    };
    assert_same(&model(1), &model(5000));
}

#[test]
fn the_dual_counterpart_equals_vertex_enumeration() {
    for seed in 0..16 {
        let rng = &mut Generator::seed_from_u64(seed);
        let model = format!(
            "uncertain u[1..3] in [-1, 1] {}\nparam c[1..3] = {}\nparam a[1..3, 1..3] = {}\nparam b[1..3, 1..3] = {}\n\
             var x[1..3] in [-5, 5]\n\
             require [i in 1..3]: sum((a[i, j] + b[i, j] * u[j]) * x[j] for j in 1..3) <= 4 + u[i]\n\
             minimize worst(sum((c[j] + u[j]) * x[j] for j in 1..3))\n",
            polytope(rng, seed),
            list(rng, 3, -6..7),
            matrix(rng, 3, 3, -4..5),
            matrix(rng, 3, 3, -2..3),
        );
        assert_same(&model, &format!("{model}solve with extensive"));
    }
}

/// With seven towns there are too many vertices to list, so the worst case is searched for.
#[test]
fn generation_equals_the_extensive_form() {
    for seed in 0..12 {
        let rng = &mut Generator::seed_from_u64(seed);
        let towns = if seed < 8 { 3 } else { 7 };
        let model = format!(
            "set towns = 1..{towns}\nuncertain u[towns] in [-1, 1] {}\nparam haul[1..2, towns] = {}\nparam fixed[1..2] = {}\n\
             var open[1..2]: bool\nvar size[1..2] >= 0\nvar ship[1..2, towns] >= 0 after u\n\
             require [i in 1..2]: size[i] <= 100 * open[i]\n\
             require [i in 1..2]: sum(ship[i, j] for j in towns) <= size[i]\n\
             require [j in towns]: ship[1, j] + ship[2, j] >= 5 + (1 + j / 2) * u[j]\n\
             minimize sum(fixed[i] * open[i] + 2 * size[i] for i in 1..2) + worst(sum(haul[i, j] * ship[i, j] for i in 1..2, j in towns))\n",
            polytope(rng, seed),
            matrix(rng, 2, towns, 1..9),
            list(rng, 2, 5..30),
        );
        assert_same(&format!("{model}solve with ccg"), &format!("{model}solve with extensive"));
    }
}

fn newsvendor(rng: &mut Generator) -> impl Fn(&str, &str) -> String + use<> {
    let rows = matrix(rng, 5, 2, 2..18);
    let price = list(rng, 2, 2..6);
    move |within, measure| {
        format!(
            "uncertain demand[1..2] in [0, 20] ~ samples({rows}) {within}\nparam price[1..2] = {price}\n\
             var bought[1..2] >= 0\nvar short[1..2] >= 0 after demand\nrequire sum(bought) <= 22\n\
             require [k in 1..2]: bought[k] + short[k] >= demand[k]\n\
             minimize sum(price[k] * bought[k] for k in 1..2) + {measure}(9 * sum(short))\n"
        )
    }
}

#[test]
fn cost_grows_with_the_radius_from_stochastic_to_robust() {
    for seed in 0..3 {
        let model = newsvendor(&mut Generator::seed_from_u64(seed));
        for ball in ["kl(R / 10)", "jeffreys(R / 10)", "wasserstein(R)", "wasserstein(R, norm: 2)", "boxes(radius: R)"]
        {
            let within = |radius: &str| format!("within {}", ball.replace('R', radius));
            let mut costs = vec![cost(&model("", "expect"))];
            costs.extend(["0", "0.5", "2"].map(|radius| cost(&model(&within(radius), "expect"))));
            costs.push(cost(&model(&within("2"), "worst")));
            assert!((costs[0] - costs[1]).abs() < 1e-6, "{ball}: {costs:?}");
            assert!(costs.windows(2).all(|pair| pair[0] <= pair[1] + 1e-4), "{ball}: {costs:?}");
            assert!(costs[1] < costs[3], "{ball}: {costs:?}");
        }
    }
}

#[test]
fn generation_equals_the_dual_of_each_ball() {
    for seed in 0..3 {
        let model = newsvendor(&mut Generator::seed_from_u64(seed));
        for ball in ["kl(0.1)", "jeffreys(0.1)", "wasserstein(1)", "wasserstein(1, norm: inf)", "boxes(relative: 10%)"]
        {
            let model = model(&format!("within {ball}"), "expect");
            assert_same(&model, &format!("{model}solve with ccg"));
        }
    }
}
