//! Runs of literal instances, which are read as tables, against the same instances read one by one.

use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use crate::support::run;

const HEAD: &str = "component site { param size: km = 1 km }
component part {
  ref at: site
  param power: MW = 7 MW
  param share
  param count: int = 1
  param spare = false
  param price: money/MWh = 0
}
site[1] {}; site[2] { size: 3 km }
report all[p in part] = [p.at.size / 1 m, p.share, p.count, 1 * p.spare, 1 * p.in_service]
report power[p in part] = p.power
report price[p in part] = p.price
";
const SOUND: [&[&str]; 6] = [
    &["at: site[1]", "at:site[2] "],
    &["share: 35%", "share: 35 %", "share: -0.5", "share: 0", "share: 1e-3", "share: true"],
    &["", "power: 3 MW", "power: -2.5kW", "power: 0", "power: inf", "power: -inf", "power: 1E+2 kJ/s"],
    &["", "count: 3", "spare: 1", "spare: true"],
    &["", "price: 20 EUR/MWh"],
    &["", "in_service: false"],
];
/// The fields of a row. Most are errors.
const ODD: [&str; 14] = [
    "at: site[3], share: 1",
    "at: part[1], share: 1",
    "at: site[1]",
    "share: 1",
    "at: site[1], share: 1, share: 2",
    "at: site[1], share: 1 MW",
    "at: site[1], share: 1, count: 1.5",
    "at: site[1], share: 1, spare: 2",
    "at: site[1], share: 1, power: 2 Mvar",
    "at: site[1], share: 1, power: 1e308 GW",
    "at: site[1], share: 1, power: 6 MW/2",
    "at: site[1], share: 1, powr: 6 MW",
    "at: site[1], share: 1 if",
    "at: site[1], share: 1 + (",
];

/// `end` ends each line.
fn model(rows: &[String], end: &str) -> String {
    rows.iter().zip(1..).fold(HEAD.to_owned(), |text, (row, key)| text + &format!("part[{key}] {{ {row} }}{end}\n"))
}

/// A semicolon keeps a line out of any table.
fn assert_same_as_statements(rows: &[String]) -> serde_json::Value {
    let [table, statements] = [" ", ";"].map(|end| run(&model(rows, end), &[]));
    let messages = |result: &serde_json::Value| -> Vec<_> {
        let all = result["diagnostics"].as_array().unwrap().iter();
        all.map(|it| ["code", "message", "help", "line", "column"].map(|field| it[field].clone())).collect()
    };
    assert_eq!(table["reports"], statements["reports"], "{rows:?}");
    assert_eq!(messages(&table), messages(&statements), "{rows:?}");
    table
}

fn row() -> impl Strategy<Value = String> {
    let fields = SOUND.map(prop::sample::select);
    fields.prop_map(|fields| fields.into_iter().filter(|it| !it.is_empty()).collect::<Vec<_>>().join(", "))
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 10, max_shrink_iters: 20, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::default()
    })]

    #[test]
    fn a_table_has_the_values_of_its_rows(rows in prop::collection::vec(row(), 20..60)) {
        let result = assert_same_as_statements(&rows);
        prop_assert_eq!(&result["status"], "solved", "{}", result);
    }
}

#[test]
fn an_odd_row_gets_its_own_message() {
    for odd in ODD {
        let mut rows = vec!["at: site[1], share: 2, count: 2, spare: 0, power: 1 MW".to_owned(); 40];
        rows[20] = odd.to_owned();
        rows[30] = odd.to_owned();
        assert_same_as_statements(&rows);
    }
}
