//! Whatever the input, reading ends: in a network that can be written, or in an error with a place.

use proptest::collection::vec;
use proptest::prelude::*;
use proptest::sample::{Index, select};
use proptest::test_runner::RngSeed;

use super::{FEEDER, SUBSTATION, read};
use crate::import::{Format, decode};

const PIECES: &str = "|[|]|(|)|{|}|'|\"|;|,|:|\n| |-|.|...|%|\n%{\n|/|*|^|=|~|0|1|4|0.5|1e9|1e999|NaN|Inf|end|[]|é|风|\
    \n0\n|\nQ\n|30|35|if 1\n|for k = 1:3\n|mpc.bus|mpc.gen(end + 1, :) = 1;|zeros(0, 3)";

fn mangled(text: &'static str) -> impl Strategy<Value = String> {
    let edit = (any::<Index>(), 0..6_usize, select(PIECES.split('|').collect::<Vec<_>>()));
    vec(edit, 1..4).prop_map(move |edits| {
        let mut text = text.to_string();
        for (at, length, piece) in edits {
            let start = text.floor_char_boundary(at.index(text.len()));
            text.replace_range(start..text.floor_char_boundary(start + length), piece);
        }
        text
    })
}

/// Statements that are well formed, but whose shapes and subscripts seldom fit.
fn statement() -> impl Strategy<Value = String> {
    let leaves = ["x", "[]", "0", "2", "NaN", "[1 2]", "[1 0; 3 1]", "zeros(0, 2)", "zeros(2, 0)", "true", "1e99"];
    let forms = "A + B|A * B|[A, B]|[A; B]|(A)'|(A:B)|(A > B)|x(A)|x(A, B)|x(:, A)|x(end, A)|find(A)|sum(A)|max(A)|\
        repmat(A, B)|ones(A)|ismember(A, B)";
    let fill = |(form, a, b): (&str, String, String)| form.replace('A', &a).replace('B', &b);
    let value = select(leaves.to_vec()).prop_map(String::from).prop_recursive(3, 8, 2, move |inner| {
        (select(forms.split('|').collect::<Vec<_>>()), inner.clone(), inner).prop_map(fill)
    });
    let statements = vec!["x = A;", "x(A) = B;", "x(A, :) = B;", "x(:, A) = B;", "x(A, B) = 1;", "for x = A, end;"];
    (select(statements), value.clone(), value).prop_map(fill)
}

fn survives(format: Format, text: &str) {
    let reading = read(format, text);
    assert!(reading.network.is_none() || !reading.grid().contains("NaN"));
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 3000, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::default()
    })]

    #[test]
    fn matpower(text in mangled(FEEDER)) {
        survives(Format::Matpower, &text);
    }

    #[test]
    fn psse(text in mangled(SUBSTATION)) {
        survives(Format::Psse, &text);
    }

    #[test]
    fn statements(statements in vec(statement(), 1..4)) {
        survives(Format::Matpower, &format!("x = [1 2; 3 4];\n{}", statements.concat()));
    }

    #[test]
    fn bytes(bytes in vec(any::<u8>(), 0..12)) {
        prop_assert!(decode(&bytes).ok().is_none_or(|decoded| !decoded.text.contains('\0')));
    }

    #[test]
    fn numbers_keep_every_bit(integer in 1..999_999_999u32, fraction in 0..999_999_999_999u64, exponent in -99..99i32) {
        let digits = format!("-{integer}.{fraction}e{exponent}");
        let text = FEEDER.replace("[2 0 0 3 0.5 40 0]", &format!("[2 0 0 1 {digits}]"));
        let grid = read(Format::Matpower, &text).grid();
        let written = grid.split_once("cost_fixed: ").unwrap().1.split_once(' ').unwrap().0;
        prop_assert_eq!(written.parse::<f64>(), digits.parse::<f64>());
    }
}
