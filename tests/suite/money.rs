//! The library's prices take the model's currency.

use crate::support::run;

const UNIT: &str = "
use std.dc
use std.devices
bus[1] {}
gen[1] { at: bus[1], slack: true }
thermal diesel { at: bus[1], p_max: 9 MW }
report cost = diesel.cost
";

#[test]
fn money_is_the_one_currency_that_the_model_mentions() {
    for (lines, flags, unit) in [
        ("# CNY\nset markets = {EUR}", &[][..], "USD/h"),
        ("diesel.cost_fixed = 2 kCNY/h", &[], "CNY/h"),
        ("let total_cost: EUR/h = diesel.cost", &[], "EUR/h"),
        ("unit yuan = CNY\ndiesel.cost_fixed = 2 yuan/h", &[], "CNY/h"),
        ("param rate = 8 CNY/EUR\ndiesel.cost_fixed = 2 money/h", &[], "USD/h"),
        ("param price: money/h = 0\ndiesel.cost_fixed = price", &["--set", "price=3 EUR/h"], "EUR/h"),
        ("unit money\nparam purse = 3 money\ndiesel.cost_fixed = purse * 1 EUR/money/h", &[], "EUR/h"),
    ] {
        let result = run(&format!("{UNIT}{lines}"), flags);
        assert_eq!(result["reports"]["cost"]["unit"], unit, "{lines}: {result}");
    }
}

#[test]
fn messages_name_the_currency() {
    let result = run(&format!("{UNIT}diesel.cost_fixed = 2 CNY"), &[]).to_string();
    assert!(result.contains("takes CNY/h, not CNY"), "{result}");
}
