//! A problem with the same integer solutions and a tighter relaxation.

use super::cuts::separate;
use super::domain::{Bounds, Domain, INTEGRALITY, Inequality, LinearRows};
use crate::ir::{Form, Problem, Row, Var, magnitude};
use crate::runtime::Control;
use crate::solve::Verdict;

const MOST_ROUNDS: usize = 10;
/// Rounds of cuts end when one raises the bound by less than this share of what all have.
const STALLED: f64 = 0.01;
/// A row's excess or slack below this share of its terms may be only rounding.
const SPARE: f64 = 1e-6;
/// A coefficient is tightened only by more than this share, which the slack in implied bounds cannot explain.
const WORTHWHILE: f64 = 1e-3;

/// For a problem without atoms. Its rows are not the original's, so its duals mean nothing.
pub fn strengthened(problem: &Problem, root: &Domain, with_cuts: bool, control: &Control) -> Problem {
    let mut strong = problem.clone();
    for row in &mut strong.rows {
        round_bounds(row, problem);
        tighten(row, problem, &root.implied);
    }
    if with_cuts {
        add_cuts(&mut strong, root, control);
    }
    strong
}

/// A sum of integer multiples of integers is a multiple of their greatest common divisor.
fn round_bounds(row: &mut Row, problem: &Problem) {
    let is_integer = |&(var, a): &(Var, f64)| problem.column(var).integer && a.fract() == 0.0;
    if !row.form.linear.is_empty() && row.form.linear.iter().all(is_integer) {
        let divisor = row.form.linear.iter().map(|(_, a)| a.abs()).fold(0.0, common_divisor);
        let constant = std::mem::take(&mut row.form.constant);
        row.lower = divisor * ((row.lower - constant) / divisor - INTEGRALITY).ceil();
        row.upper = divisor * ((row.upper - constant) / divisor + INTEGRALITY).floor();
    }
}

fn common_divisor(a: f64, b: f64) -> f64 {
    if b == 0.0 { a } else { common_divisor(b, a % b) }
}

/// Where one value of a binary makes a row idle, shrinks its coefficient until it only just does (Savelsbergh, 1994).
fn tighten(row: &mut Row, problem: &Problem, bounds: &Bounds) {
    let (sign, bound) = match (row.lower.is_finite(), row.upper.is_finite()) {
        (false, true) => (1.0, &mut row.upper),
        (true, false) => (-1.0, &mut row.lower),
        _ => return,
    };
    let most =
        |&(var, a): &(Var, f64)| (sign * a * bounds.lower[var.index()]).max(sign * a * bounds.upper[var.index()]);
    let excess = row.form.linear.iter().map(most).sum::<f64>() - sign * (*bound - row.form.constant);
    if excess <= SPARE * row.form.linear.iter().map(|term| most(term).abs()).fold(bound.abs(), f64::max) {
        return;
    }
    for (var, a) in &mut row.form.linear {
        let (lower, upper) = (bounds.lower[var.index()], bounds.upper[var.index()]);
        let is_binary = problem.column(*var).integer && upper - lower == 1.0;
        if is_binary && excess < (1.0 - WORTHWHILE) * a.abs() {
            let tight = excess.copysign(*a);
            let binding = if sign * *a > 0.0 { upper } else { lower };
            *bound += (tight - *a) * binding;
            *a = tight;
        }
    }
}

fn add_cuts(problem: &mut Problem, root: &Domain, control: &Control) {
    let original = problem.rows.len();
    let mut bounds = Vec::new();
    for round in 0..=MOST_ROUNDS {
        let Bounds { lower, upper } = &root.stated;
        let solution =
            super::convex_relaxation(problem, &root.stated, control).solve(lower, upper, None, control, false);
        if solution.verdict != Verdict::Optimal {
            return;
        }
        let cuts = problem.rows.split_off(original);
        let is_active = |cut: &Row| {
            cut.upper - cut.form.evaluate(&solution.x, &[]) <= SPARE * cut.form.magnitude(&solution.x, &[]).max(1.0)
        };
        problem.rows.extend(cuts.into_iter().filter(is_active));
        let has_stalled =
            bounds.last().is_some_and(|last| solution.bound - last <= STALLED * (solution.bound - bounds[0]));
        bounds.push(solution.bound);
        if has_stalled || round == MOST_ROUNDS {
            return;
        }
        let cuts = separate(&LinearRows::of(problem), &root.stated, &solution.x);
        if cuts.is_empty() {
            return;
        }
        let rows: Vec<Row> = cuts.into_iter().map(|cut| row_of(cut, problem)).collect();
        problem.rows.extend(rows);
    }
}

fn row_of(cut: Inequality, problem: &Problem) -> Row {
    let mut form = Form { linear: cut.terms.into_iter().map(|(j, a)| (Var(j as u32), a)).collect(), ..Form::default() };
    form.tidy();
    let scale = magnitude(&problem.columns, &form);
    Row { origin: problem.rows[0].origin, form, lower: f64::NEG_INFINITY, upper: cut.limit, scale }
}
