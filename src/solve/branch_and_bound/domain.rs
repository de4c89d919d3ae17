//! The bounds of a node, and what the linear rows make of them (Savelsbergh, 1994).
//!
//! In `Σ aⱼ xⱼ ≤ b`, no term can exceed `b` less the least sum of the others. An integer's new bound is rounded inward.

use std::collections::VecDeque;

use crate::ir::{Form, Problem};
use crate::solve::convex::{ROUNDING, dot, largest_term};

/// A row is broken only by more than this share of its terms, so no solver would call it met.
pub const ROW_SLACK: f64 = 1e-7;
/// A value this near an integer counts as one.
pub const INTEGRALITY: f64 = 1e-6;
/// A continuous bound is moved only by more than this share of its range, or propagation would creep on for ever.
const WORTHWHILE: f64 = 0.05;
/// Propagation stops after this many visits for each row.
const VISITS_PER_ROW: usize = 10;

#[derive(Clone, Debug, PartialEq)]
pub struct Bounds {
    pub lower: Vec<f64>,
    pub upper: Vec<f64>,
}

impl Bounds {
    /// The columns' own, with those of integers rounded inward.
    pub fn of(problem: &Problem) -> Bounds {
        let inward = |lower: f64, upper: f64| ((lower - INTEGRALITY).ceil() + 0.0, (upper + INTEGRALITY).floor());
        let bounds =
            problem.columns.iter().map(|c| if c.integer { inward(c.lower, c.upper) } else { (c.lower, c.upper) });
        let (lower, upper) = bounds.unzip();
        Bounds { lower, upper }
    }

    pub fn is_fixed(&self, j: usize) -> bool {
        self.lower[j] == self.upper[j]
    }

    fn narrow(&mut self, BoundChange { column, lower, upper }: BoundChange) {
        (self.lower[column], self.upper[column]) = (self.lower[column].max(lower), self.upper[column].min(upper));
    }
}

/// Narrower bounds for one column.
#[derive(Clone, Copy, Debug)]
pub struct BoundChange {
    pub column: usize,
    pub lower: f64,
    pub upper: f64,
}

impl BoundChange {
    pub fn fix(column: usize, value: f64) -> BoundChange {
        BoundChange { column, lower: value, upper: value }
    }

    pub fn at_most(column: usize, upper: f64) -> BoundChange {
        BoundChange { column, lower: f64::NEG_INFINITY, upper }
    }

    pub fn at_least(column: usize, lower: f64) -> BoundChange {
        BoundChange { column, lower, upper: f64::INFINITY }
    }
}

#[derive(Clone)]
pub struct Domain {
    /// What a relaxation is told. Implied bounds on continuous columns would only take the rows' duals from them.
    pub stated: Bounds,
    pub implied: Bounds,
}

/// `Σ terms ≤ limit`
#[derive(Clone)]
pub struct Inequality {
    pub terms: Vec<(usize, f64)>,
    pub limit: f64,
}

impl Inequality {
    pub fn excess(&self, x: &[f64]) -> f64 {
        dot(&self.terms, x) - self.limit
    }
}

/// Each side of each linear row of a problem.
pub struct LinearRows {
    pub sides: Vec<Inequality>,
    /// By column, the sides that read it, and its coefficient in each.
    pub readers: Vec<Vec<(usize, f64)>>,
    pub integer: Vec<bool>,
    scales: Vec<f64>,
}

impl LinearRows {
    pub fn of(problem: &Problem) -> LinearRows {
        let side = |form: &Form, bound: f64, sign: f64| Inequality {
            terms: form.linear.iter().map(|&(var, a)| (var.index(), sign * a)).collect(),
            limit: sign * (bound - form.constant),
        };
        let linear = problem.rows.iter().filter(|row| row.form.is_affine());
        let sides = linear.flat_map(|row| [side(&row.form, row.upper, 1.0), side(&row.form, row.lower, -1.0)]);
        let sides: Vec<Inequality> = sides.filter(|side| side.limit.is_finite()).collect();
        let mut readers = vec![Vec::new(); problem.columns.len()];
        for (i, side) in sides.iter().enumerate() {
            for &(j, a) in &side.terms {
                readers[j].push((i, a));
            }
        }
        let (integer, scales) = problem.columns.iter().map(|column| (column.integer, column.scale)).unzip();
        LinearRows { sides, readers, integer, scales }
    }

    /// Gives nothing if the rows cannot be met within the bounds.
    pub fn domain(&self, bounds: &Bounds) -> Option<Domain> {
        let mut domain = Domain { stated: bounds.clone(), implied: bounds.clone() };
        let is_ordered = bounds.lower.iter().zip(&bounds.upper).all(|(lower, upper)| lower <= upper);
        (is_ordered && self.propagate(&mut domain, (0..self.sides.len()).collect())).then_some(domain)
    }

    pub fn narrowed(&self, domain: &Domain, changes: &[BoundChange]) -> Option<Domain> {
        let mut domain = domain.clone();
        self.narrow(&mut domain, changes).then_some(domain)
    }

    /// Whether the rows may still be met. If not, the domain is of no further use.
    pub fn narrow(&self, domain: &mut Domain, changes: &[BoundChange]) -> bool {
        let mut queue = VecDeque::new();
        for &change in changes {
            let j = change.column;
            domain.stated.narrow(change);
            domain.implied.narrow(change);
            if domain.implied.lower[j] > domain.implied.upper[j] {
                return false;
            }
            queue.extend(self.readers[j].iter().map(|&(i, _)| i));
        }
        self.propagate(domain, queue)
    }

    fn propagate(&self, domain: &mut Domain, mut queue: VecDeque<usize>) -> bool {
        let mut is_queued = vec![false; self.sides.len()];
        queue.retain(|&i| !std::mem::replace(&mut is_queued[i], true));
        let mut changes = Vec::new();
        for _ in 0..VISITS_PER_ROW * self.sides.len() {
            let Some(i) = queue.pop_front() else { break };
            is_queued[i] = false;
            if !self.deduce(&self.sides[i], &domain.implied, &mut changes) {
                return false;
            }
            for change in changes.drain(..) {
                domain.implied.narrow(change);
                if self.integer[change.column] {
                    domain.stated.narrow(change);
                }
                // A lower bound raises the least sum of a side where the coefficient is positive.
                let raised = self.readers[change.column].iter().filter(|(_, a)| (*a > 0.0) == change.lower.is_finite());
                queue.extend(raised.map(|&(i, _)| i).filter(|&i| !std::mem::replace(&mut is_queued[i], true)));
            }
        }
        true
    }

    /// Adds the bounds that one side implies, and tells whether it can be met.
    fn deduce(&self, side: &Inequality, bounds: &Bounds, changes: &mut Vec<BoundChange>) -> bool {
        let least = |&(j, a): &(usize, f64)| a * if a > 0.0 { bounds.lower[j] } else { bounds.upper[j] };
        let mut sum = 0.0;
        let mut size = side.limit.abs();
        let mut unbounded = 0;
        for term in side.terms.iter().map(least) {
            if term.is_finite() {
                sum += term;
                size = size.max(term.abs());
            } else {
                unbounded += 1;
            }
        }
        let room = side.limit - sum + ROW_SLACK * size + ROUNDING * largest_term(&side.terms, &self.scales);
        if unbounded > 1 || unbounded == 0 && room < 0.0 {
            return unbounded > 1;
        }
        for term in side.terms.iter().filter(|term| unbounded == 0 || least(term).is_infinite()) {
            let (j, a) = *term;
            // In terms of `sign · x`, whose upper bound this is.
            let (low, high) =
                if a > 0.0 { (bounds.lower[j], bounds.upper[j]) } else { (-bounds.upper[j], -bounds.lower[j]) };
            let reach = room / a.abs() + if unbounded == 0 { low } else { 0.0 };
            let reach = if self.integer[j] { (reach + INTEGRALITY).floor() } else { reach };
            let range = if low.is_finite() { high - low } else { high.abs() };
            if reach < high && (self.integer[j] || high.is_infinite() || high - reach > WORTHWHILE * range) {
                changes.push(if a > 0.0 {
                    BoundChange::at_most(j, reach)
                } else {
                    BoundChange::at_least(j, 0.0 - reach)
                });
            }
        }
        true
    }
}
