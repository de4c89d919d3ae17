//! Seeded random problems with integers, whose optima are checked by trying every plan.

use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use crate::support::{pick, run};

/// Each item's value, and its weight in each of two sacks.
type Item = (i32, [i32; 2]);

/// A plant's least output, its range, its fixed cost and its price.
type Plant = (i32, i32, i32, i32);

/// Every list of `length` counts from 0 to `most`.
fn plans(length: usize, most: i32) -> impl Iterator<Item = Vec<i32>> {
    let base = most + 1;
    let length = length as u32;
    (0..base.pow(length)).map(move |code| (0..length).map(|place| code / base.pow(place) % base).collect())
}

fn list<T>(items: &[T], field: impl Fn(&T) -> i32) -> String {
    format!("{:?}", items.iter().map(field).collect::<Vec<i32>>())
}

fn assert_optimum(model: &str, expected: Option<f64>) {
    let result = run(model, &[]);
    assert_eq!(result["status"], if expected.is_some() { "optimal" } else { "infeasible" }, "{model}\n{result}");
    if let Some(expected) = expected {
        let found = pick(&result, "objective").unwrap().as_f64().unwrap();
        assert!((found - expected).abs() <= 2e-6 * expected.abs().max(1.0), "{model}\n{found} is not {expected}");
    }
}

/// The cost of meeting a demand with the plants that are on, cheapest first.
fn dispatch(plants: &[Plant], on: &[i32], demand: i32) -> Option<i32> {
    let mut running: Vec<Plant> = plants.iter().zip(on).filter(|(_, on)| **on == 1).map(|(plant, _)| *plant).collect();
    running.sort_by_key(|plant| plant.3);
    let mut left = demand - running.iter().map(|plant| plant.0).sum::<i32>();
    let mut cost = 0;
    for (least, range, fixed, price) in running {
        let more = left.clamp(0, range);
        left -= more;
        cost += fixed + price * (least + more);
    }
    (left == 0).then_some(cost)
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 40,
        rng_seed: RngSeed::Fixed(3),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    /// One sack has a limit and the other must be filled exactly, which often cannot be done.
    #[test]
    fn knapsacks(
        items in prop::collection::vec((-10..60, [-5..40, 1..30]), 3..9),
        (most, room, fill, penalty) in (1..4, 10..200, 10..120, 0..3),
    ) {
        let items: Vec<Item> = items;
        let total = |plan: &[i32], field: &dyn Fn(&Item) -> i32| -> i32 {
            plan.iter().zip(&items).map(|(count, item)| count * field(item)).sum()
        };
        let fits = |plan: &Vec<i32>| total(plan, &|item| item.1[0]) <= room && total(plan, &|item| item.1[1]) == fill;
        let worth = |plan: Vec<i32>| total(&plan, &|item| item.0) - penalty * plan.iter().map(|n| n * n).sum::<i32>();
        let model = format!(
            "set s = 1..{}\nparam value[s] = {}\nparam weight[s] = {}\nparam bulk[s] = {}\n\
             var x[s]: int in [0, {most}]\n\
             require sum(weight[i] * x[i] for i in s) <= {room}\n\
             require sum(bulk[i] * x[i] for i in s) == {fill}\n\
             maximize sum(value[i] * x[i] - {penalty} * x[i]^2 for i in s)\n",
            items.len(), list(&items, |item| item.0), list(&items, |item| item.1[0]), list(&items, |item| item.1[1]),
        );
        assert_optimum(&model, plans(items.len(), most).filter(fits).map(worth).max().map(f64::from));
    }

    #[test]
    fn commitments(plants in prop::collection::vec((0..60, 0..50, 0..900, 5..60), 2..11), demand in 1..450) {
        let model = format!(
            "set s = 1..{}\nparam least[s]: MW = {} MW\nparam span[s]: MW = {} MW\n\
             param fixed[s]: USD/h = {} USD/h\nparam price[s]: USD/MWh = {} USD/MWh\n\
             var on[s]: bool\nvar p[s]: MW\n\
             require running[i in s]: least[i] * on[i] <= p[i] <= (least[i] + span[i]) * on[i]\n\
             require sum(p[i] for i in s) == {demand} MW\n\
             minimize sum(fixed[i] * on[i] + price[i] * p[i] for i in s)\n",
            plants.len(), list(&plants, |p| p.0), list(&plants, |p| p.1), list(&plants, |p| p.2), list(&plants, |p| p.3),
        );
        let cheapest = plans(plants.len(), 1).filter_map(|on| dispatch(&plants, &on, demand)).min();
        assert_optimum(&model, cheapest.map(f64::from));
    }
}
