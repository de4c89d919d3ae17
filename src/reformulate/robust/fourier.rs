//! Removes the recourse from "for every ξ there is a y", exactly (Zhen, den Hertog and Sim, 2018).
//!
//! An equation gives one variable. Otherwise a variable exists just if each of its lower bounds is at most each of its
//! upper bounds (Fourier and Motzkin). The rows can multiply, so there is a budget.

use std::collections::BTreeMap;

use super::LinearRow;
use crate::ir::Var;

/// How many terms may be written in all: about a second of work.
const MOST_WORK: usize = 30_000_000;
/// A pivot may be this much smaller than the largest in its row, if that keeps the rows sparser.
const SMALLEST_PIVOT: f64 = 0.01;

/// Rows with no recourse, unless there would ever be more than `most_rows`. `scale` is that of a variable.
pub fn eliminate(rows: &[LinearRow], most_rows: usize, scale: impl Fn(Var) -> f64) -> Option<Vec<LinearRow>> {
    let mut rows = rows.to_vec();
    let mut work = 0;
    loop {
        let mut counts = BTreeMap::<Var, (usize, usize)>::new();
        for &(var, coefficient) in rows.iter().flat_map(|row| &row.recourse) {
            let count = counts.entry(var).or_default();
            *(if coefficient > 0.0 { &mut count.0 } else { &mut count.1 }) += 1;
        }
        let equations = (0..rows.len()).filter(|&at| rows[at].is_equation && !rows[at].recourse.is_empty());
        let (var, pivot) = match equations.min_by_key(|&at| rows[at].recourse.len()) {
            Some(at) => {
                let pivot = rows.remove(at);
                let size = |&(var, coefficient): &(Var, f64)| (coefficient * scale(var)).abs();
                let largest = pivot.recourse.iter().map(size).fold(0.0, f64::max);
                let usable = pivot.recourse.iter().filter(|term| size(term) >= SMALLEST_PIVOT * largest);
                (usable.min_by_key(|(var, _)| counts[var].0 + counts[var].1)?.0, Some(pivot))
            }
            None => {
                match counts.iter().min_by_key(|(_, (above, below))| (above * below) as i64 - (above + below) as i64) {
                    Some((_, (above, below))) if rows.len() + above * below > most_rows + above + below => return None,
                    Some((&var, _)) => (var, None),
                    None => return Some(rows),
                }
            }
        };
        work += rows.iter().map(|row| row.recourse.len()).sum::<usize>();
        let (with, without): (Vec<LinearRow>, Vec<LinearRow>) =
            rows.into_iter().partition(|row| row.coefficient(var) != 0.0);
        let cancel = |row: &LinearRow, by: &LinearRow| {
            let mut sum = row.plus(by, -row.coefficient(var) / by.coefficient(var));
            sum.recourse.retain(|term| term.0 != var);
            sum
        };
        let made: Vec<LinearRow> = match &pivot {
            Some(pivot) => with.iter().map(|row| cancel(row, pivot)).collect(),
            None => {
                let (above, below): (Vec<&LinearRow>, Vec<&LinearRow>) =
                    with.iter().partition(|row| row.coefficient(var) > 0.0);
                above
                    .iter()
                    .flat_map(|upper| below.iter().map(move |lower| (upper, lower)))
                    // A row is named after the first of its pair, and a variable's bound says the least.
                    .map(|(upper, lower)| if upper.is_bound() { cancel(lower, upper) } else { cancel(upper, lower) })
                    .collect()
            }
        };
        work += made.iter().map(LinearRow::terms).sum::<usize>();
        if work > MOST_WORK {
            return None;
        }
        rows = without;
        rows.extend(made);
    }
}
