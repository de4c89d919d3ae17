//! Bounds: rows that are really bounds on one column, and the bounds that linear rows imply.

use rustc_hash::FxHashMap;

use crate::ir::{Bound, Form, Graph, Interval, Node, Origin, Problem, Step, Unary, Var};

/// Each round carries bounds across one more row. Few of those that matter are further from their source.
const PROPAGATION_ROUNDS: usize = 8;
/// A bound this near an integer is that number, but for rounding.
const INTEGRALITY: f64 = 1e-9;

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
    for column in &mut problem.columns {
        if column.integer {
            (column.lower, column.upper) =
                ((column.lower - INTEGRALITY).ceil() + 0.0, (column.upper + INTEGRALITY).floor());
        } else if column.lower > column.upper && column.lower - column.upper <= 1e-12 * column.upper.abs() {
            // The same bound, reached through different units.
            column.lower = column.upper;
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
    for _ in 0..PROPAGATION_ROUNDS {
        let before = bounds.clone();
        for row in problem.rows.iter().filter(|row| row.form.is_affine()) {
            let term = |bounds: &[Interval], &(var, c): &(Var, f64)| bounds[var.index()] * Interval::point(c);
            // `later[k]` bounds the terms from k on. Sums are never undone, as infinities would not allow it.
            let mut later = vec![Interval::point(row.form.constant); row.form.linear.len() + 1];
            for (k, entry) in row.form.linear.iter().enumerate().rev() {
                later[k] = later[k + 1] + term(&bounds, entry);
            }
            let mut earlier = Interval::point(0.0);
            for (entry @ &(var, c), &rest) in row.form.linear.iter().zip(&later[1..]) {
                let room = (Interval::new(row.lower, row.upper) + (earlier + rest) * Interval::point(-1.0))
                    * Interval::point(c.recip());
                let own = bounds[var.index()];
                let tightened = Interval::new(own.lower.max(room.lower), own.upper.min(room.upper));
                if tightened.lower <= tightened.upper {
                    bounds[var.index()] = tightened;
                }
                earlier = earlier + term(&bounds, entry);
            }
        }
        if bounds == before {
            break;
        }
    }
    bounds
}
