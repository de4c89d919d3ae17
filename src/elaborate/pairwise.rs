//! `priorities` and `consistency_ratio`, and what a matrix of pairwise comparisons must be.

use super::Elaborator;
use super::value::Value::{self, Number};
use crate::check::program::{Builtin, Expr};
use crate::diagnostic::{Code, Diagnostic, Fallible, count_of, figure};
use crate::stats::{MOST_CRITERIA, Priorities};

/// Saaty's bound on the consistency ratio of judgements that can be trusted.
const ACCEPTABLE_RATIO: f64 = 0.1;
/// How far an entry times its mirror may be from 1: enough for reciprocals rounded to three digits.
const RECIPROCAL_TOLERANCE: f64 = 0.005;
/// Far above Saaty's 9, and low enough that the powers of a matrix keep their accuracy.
const STRONGEST: f64 = 1e9;

impl<'p> Elaborator<'p> {
    pub(super) fn of_comparisons(&mut self, builtin: Builtin, written: &'p Expr) -> Fallible<Value> {
        let rows = self.eval(written)?.list();
        let span = written.span;
        let numbers = |row: &Value| self.numbers(row.list(), "a comparison", span);
        let matrix = self.pool.items(rows).iter().map(numbers).collect::<Fallible<Vec<_>>>()?;
        if let Some((problem, help)) = fault_of(&matrix) {
            return Diagnostic::error(Code::Comparisons, problem).at(span).help(help).fail();
        }
        let Priorities { weights, consistency_ratio } = Priorities::of(&matrix);
        if consistency_ratio > ACCEPTABLE_RATIO {
            let ratio = figure(consistency_ratio);
            let message =
                format!("these comparisons disagree: their consistency ratio is {ratio}, above {ACCEPTABLE_RATIO}");
            if !self.diagnostics.iter().any(|known| known.message == message) {
                let help = "if a is 2 times b and b is 3 times c, then a should be about 6 times c";
                self.diagnostics.push(Diagnostic::warning(Code::Comparisons, message).at(span).help(help));
            }
        }
        Ok(match builtin {
            Builtin::Priorities => Value::List(self.pool.add(weights.into_iter().map(Number)).with_keys(rows.keys())),
            _ => Number(consistency_ratio),
        })
    }
}

/// Why a matrix is not one of comparisons, and the way out.
fn fault_of(matrix: &[Vec<f64>]) -> Option<(String, &'static str)> {
    let n = matrix.len();
    if !(1..=MOST_CRITERIA).contains(&n) {
        let problem = format!("a comparison matrix has from 1 to {MOST_CRITERIA} rows, not {n}");
        return Some((problem, "compare many criteria in groups, and then compare the groups"));
    }
    if let Some(i) = matrix.iter().position(|row| row.len() != n) {
        let rows = count_of(n, "row");
        let items = count_of(matrix[i].len(), "item");
        let problem = format!("a comparison matrix is square, but this has {rows} and row {} has {items}", i + 1);
        return Some((problem, "give each criterion a row and a column"));
    }
    let places = || (0..n).flat_map(|i| (0..n).map(move |j| (i, j)));
    let entry = |i: usize, j: usize| format!("row {}, column {} is {}", i + 1, j + 1, figure(matrix[i][j]));
    if let Some((i, j)) = places().find(|&(i, j)| matrix[i][j] <= 0.0 || matrix[i][j] > STRONGEST) {
        let problem = format!("a comparison is positive and at most {STRONGEST:e}, but {}", entry(i, j));
        return Some((problem, "say how many times as much the row's criterion matters, from 1/9 to 9"));
    }
    let (i, j) = places().find(|&(i, j)| (matrix[i][j] * matrix[j][i] - 1.0).abs() > RECIPROCAL_TOLERANCE)?;
    let found = if i == j { entry(i, i) } else { format!("{} and {}", entry(i, j), entry(j, i)) };
    let problem = format!("a comparison matrix is reciprocal, but {found}");
    Some((problem, "put 1 on the diagonal, and `1/3` opposite a 3"))
}
