//! Bounds: rows that are really bounds on one column, and the bounds that linear rows imply.

use rustc_hash::FxHashMap;

use crate::ir::{Bound, Form, Graph, Interval, Node, Origin, Problem, Step, Unary, Var};

/// Each round carries bounds across one more row. Few of those that matter are further from their source.
const PROPAGATION_ROUNDS: usize = 8;
/// A bound this near an integer is that number, but for rounding.
const INTEGRALITY: f64 = 1e-9;
/// Bounds are the same if they cross by this share of their value, as when they are reached through different units.
const SAME_BOUND: f64 = 1e-12;
/// Or by this share of their column's scale, as when larger numbers cancelled. The final check allows twice as much.
const SAME_NEAR_ZERO: f64 = 5e-14;

/// The constraint that each bound came from, where that is not the variable's own declaration.
pub type BoundSources = FxHashMap<(Var, Bound), Origin>;

/// Turns each row that bounds one column, perhaps through a rising function, into bounds. Rows that are `kept` stay.
pub fn absorb_bounds(problem: &mut Problem, kept: &[bool]) -> BoundSources {
    let mut sources = BoundSources::default();
    let mut families = Vec::new();
    for (row, _) in problem.rows.iter_mut().zip(kept).filter(|(_, kept)| !**kept) {
        let Some((var, allowed)) = as_bound(&problem.graph, &row.form, Interval::new(row.lower, row.upper)) else {
            continue;
        };
        let column = &mut problem.columns[var.index()];
        if allowed.lower > column.lower {
            column.lower = allowed.lower;
            sources.insert((var, Bound::Lower), row.origin);
        }
        if allowed.upper < column.upper {
            column.upper = allowed.upper;
            sources.insert((var, Bound::Upper), row.origin);
        }
        if !row.form.is_affine() && !families.contains(&column.origin.family) {
            families.push(column.origin.family);
        }
        row.clear();
    }
    for (column, var) in problem.columns.iter_mut().zip((0..).map(Var)) {
        let rounding = (SAME_BOUND * column.upper.abs()).max(SAME_NEAR_ZERO * column.scale);
        if column.integer {
            (column.lower, column.upper) =
                ((column.lower - INTEGRALITY).ceil() + 0.0, (column.upper + INTEGRALITY).floor());
        } else if column.lower > column.upper && column.lower - column.upper <= rounding {
            // A declared bound is exact, so the derived one gives way.
            let value = if sources.contains_key(&(var, Bound::Lower)) { column.upper } else { column.lower };
            (column.lower, column.upper) = (value, value);
        }
        column.start = column.start.max(column.lower).min(column.upper);
    }
    if !families.is_empty() {
        let reason = "A bound on a rising function of one variable is a bound on that variable.";
        problem.steps.push(Step::exact("Invert rising functions", reason, families));
    }
    sources
}

fn as_bound(graph: &Graph, form: &Form, allowed: Interval) -> Option<(Var, Interval)> {
    let term = |coefficient: f64| {
        let a = (allowed.lower - form.constant) / coefficient;
        let b = (allowed.upper - form.constant) / coefficient;
        if coefficient > 0.0 { Interval::new(a, b) } else { Interval::new(b, a) }
    };
    let mut atoms = form.live_atoms();
    match (form.linear.as_slice(), atoms.next(), atoms.next()) {
        (&[(var, coefficient)], None, _) => Some((var, term(coefficient))),
        ([], Some((atom, coefficient)), None) => {
            let Interval { lower, upper } = term(coefficient);
            let (inner, allowed) = match graph[atom] {
                Node::Unary(Unary::Sqrt, inner) if upper >= 0.0 => {
                    (inner, Interval::new(lower.max(0.0).powi(2), upper.powi(2)))
                }
                Node::Unary(Unary::Log, inner) => (inner, Interval::new(lower.exp(), upper.exp())),
                Node::Unary(Unary::Exp, inner) if upper > 0.0 => {
                    (inner, Interval::new(lower.max(0.0).ln(), upper.ln()))
                }
                _ => return None,
            };
            as_bound(graph, &Form::of(graph, inner), allowed)
        }
        _ => None,
    }
}

/// Bounds that every feasible point keeps: the columns' own, tightened by what the linear rows leave room for.
pub fn implied_bounds(problem: &Problem) -> Vec<Interval> {
    let mut bounds: Vec<Interval> =
        problem.columns.iter().map(|column| Interval::new(column.lower, column.upper)).collect();
    // By column, the last round that tightened it, counted from 1.
    let mut tightened_in = vec![0; bounds.len()];
    let mut later = Vec::new();
    for round in 1..=PROPAGATION_ROUNDS {
        for row in problem.rows.iter().filter(|row| row.form.is_affine()) {
            if row.form.linear.iter().all(|(var, _)| tightened_in[var.index()] + 1 < round) {
                continue;
            }
            let term = |bounds: &[Interval], &(var, c): &(Var, f64)| bounds[var.index()] * Interval::point(c);
            // `later[k]` bounds the terms from k on. Sums are never undone, as infinities would not allow it.
            later.clear();
            later.resize(row.form.linear.len() + 1, Interval::point(row.form.constant));
            for (k, entry) in row.form.linear.iter().enumerate().rev() {
                later[k] = later[k + 1] + term(&bounds, entry);
            }
            let mut earlier = Interval::point(0.0);
            for (entry @ &(var, c), &rest) in row.form.linear.iter().zip(&later[1..]) {
                let room = (Interval::new(row.lower, row.upper) + (earlier + rest) * Interval::point(-1.0))
                    * Interval::point(c.recip());
                let own = bounds[var.index()];
                let tightened = Interval::new(own.lower.max(room.lower), own.upper.min(room.upper));
                if tightened.lower <= tightened.upper && tightened != own {
                    bounds[var.index()] = tightened;
                    tightened_in[var.index()] = round;
                }
                earlier = earlier + term(&bounds, entry);
            }
        }
        if !tightened_in.contains(&round) {
            break;
        }
    }
    bounds
}
