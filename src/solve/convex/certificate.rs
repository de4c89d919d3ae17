//! Checks of a solver's claim that a point is optimal, or that a program is infeasible or unbounded.
//!
//! A solver judges its certificates by absolute tolerances, which large values defeat. Here each row and column is
//! judged against its own terms, which no choice of units changes. A claim that fails suggests better units.

use clarabel::algebra::CscMatrix;

use super::program::{ConicProgram, Source, cone_excess, dot};
use crate::ir::ConeKind;

/// Terms cancel if they leave less than this share of their sizes.
const CANCELLED: f64 = 1e-6;
/// Entries of a certificate that are this much smaller than its largest are only the solver's error.
pub const NOISE: f64 = 1e-7;
/// A column's leak may spoil this share of a proof of infeasibility, all together.
const LEAKS: f64 = 0.5;
/// A dual point this far inside its cone stays there if its entries move by what a certificate may leave uncancelled.
const ROOM: f64 = 1e-4;
/// The sides of a proof must differ by this share of their terms, which no rounding explains.
const CONTRADICTION: f64 = 1e-9;

/// A sum, with the sum of the sizes of its terms.
#[derive(Clone, Copy, Default)]
struct Cancellation {
    sum: f64,
    size: f64,
}

impl Cancellation {
    fn add(&mut self, term: f64) {
        self.sum += term;
        self.size += term.abs();
    }

    fn is_complete(self) -> bool {
        self.sum.abs() <= CANCELLED * self.size
    }
}

/// A program's constraints as `b - Ax ∈ K`, with each rotated cone turned into a second-order one.
pub struct ConicRows<'a> {
    pub program: &'a ConicProgram,
    pub a: &'a CscMatrix<f64>,
    pub b: &'a [f64],
    /// By row, what it states, and the factor that it was given.
    pub parts: &'a [(Source, f64)],
}

impl ConicRows<'_> {
    /// Checks `z` as a Farkas certificate, and failing that, without the constraints that have next to no weight in it.
    /// If it proves nothing, gives the size at which each column would escape it.
    pub fn check_farkas(&self, z: &[f64]) -> Result<(), Vec<f64>> {
        // Whatever is dropped, what is left is checked as a proof of its own.
        let holds_without = |noise: f64| self.check_weights(&self.without_noise(z, noise)).is_ok();
        self.check_weights(z)
            .or_else(|sizes| [NOISE, NOISE.sqrt()].into_iter().any(holds_without).then_some(()).ok_or(sizes))
    }

    fn check_weights(&self, z: &[f64]) -> Result<(), Vec<f64>> {
        let ConicRows { program, a, b, parts } = *self;
        let mut has_room = vec![false; program.cones.len()];
        for (source, rows) in self.constraints() {
            if let Some(k) = self.second_order(source) {
                has_room[k] = cone_excess(ConeKind::SecondOrder, &z[rows.clone()]) < -ROOM * z[rows.start];
            }
        }
        // A cone is one constraint, so what cancels between its entries is no evidence, unless each could move a little.
        let is_one_term = |&first: &usize, &second: &usize| {
            let [first, second] = [first, second].map(|slot| parts[a.rowval[slot]].0);
            first == second && matches!(first, Source::Cone(k) if !has_room[k])
        };
        let column = |j: usize| {
            let mut sum = Cancellation::default();
            let slots: Vec<usize> = (a.colptr[j]..a.colptr[j + 1]).collect();
            for term in slots.chunk_by(is_one_term) {
                sum.add(-term.iter().map(|&slot| a.nzval[slot] * z[a.rowval[slot]]).sum::<f64>());
            }
            sum
        };
        let columns: Vec<Cancellation> = (0..a.n).map(column).collect();
        check_leaks(program, &columns, -crate::linalg::dot(b, z))
    }

    fn without_noise(&self, z: &[f64], noise: f64) -> Vec<f64> {
        let least = noise * z.iter().fold(0.0, |largest, z| z.abs().max(largest));
        let mut cleaned = z.to_vec();
        for (source, rows) in self.constraints() {
            let entries = &mut cleaned[rows];
            // A cone's entries go together, or what is left would not be in the dual cone.
            if entries.iter().all(|z| z.abs() <= least) {
                entries.fill(0.0);
            } else if self.second_order(source).is_some() {
                // Those under a norm only leave it shorter.
                for z in entries[1..].iter_mut().filter(|z| z.abs() <= least) {
                    *z = 0.0;
                }
            }
        }
        cleaned
    }

    /// Each cone with its rows, and each other row by itself.
    fn constraints(&self) -> impl Iterator<Item = (Source, std::ops::Range<usize>)> {
        let runs = self.parts.chunk_by(|a, b| a.0 == b.0 && matches!(a.0, Source::Cone(_)));
        runs.scan(0, |end, run| {
            *end += run.len();
            Some((run[0].0, *end - run.len()..*end))
        })
    }

    /// The number of the cone, if this is one that bounds a norm.
    fn second_order(&self, source: Source) -> Option<usize> {
        let Source::Cone(k) = source else { return None };
        matches!(self.program.cones[k].kind, ConeKind::SecondOrder | ConeKind::Rotated).then_some(k)
    }
}

/// A Farkas certificate weighs the constraints into `Σ columns[j] · x[j] ≥ contradiction`, where every `columns[j]`
/// should be 0. Unless that rules out all points, gives the size at which each column would escape it.
fn check_leaks(program: &ConicProgram, columns: &[Cancellation], contradiction: f64) -> Result<(), Vec<f64>> {
    let leak = |j: usize| {
        let column = &program.columns[j];
        let reach = if columns[j].sum > 0.0 { column.upper } else { column.lower };
        if columns[j].is_complete() { 0.0 } else { columns[j].sum * reach }
    };
    if contradiction > 0.0 && (0..columns.len()).map(leak).sum::<f64>() <= LEAKS * contradiction {
        return Ok(());
    }
    let share = LEAKS * contradiction / columns.len() as f64;
    Err((0..columns.len()).map(|j| if leak(j) > share { contradiction / columns[j].sum.abs() } else { 1.0 }).collect())
}

/// A ray whose largest entry is 1, without the entries that are only the solver's error.
pub fn clean(ray: &[f64], noise: f64) -> Vec<f64> {
    let largest = ray.iter().fold(f64::MIN_POSITIVE, |largest, x| x.abs().max(largest));
    ray.iter().map(|x| if x.abs() > noise * largest { x / largest } else { 0.0 }).collect()
}

/// Unless the objective falls without end along a clean ray, gives about the point at which the ray is blocked.
pub fn check_ray(program: &ConicProgram, ray: &[f64]) -> Result<(), Vec<f64>> {
    let along = |terms: &[(usize, f64)]| {
        let mut change = Cancellation::default();
        for &(j, a) in terms {
            change.add(a * ray[j]);
        }
        change
    };
    let distance = |change: Cancellation, lower: f64, upper: f64| {
        let bound = if change.sum > 0.0 { upper } else { lower };
        if change.is_complete() { f64::INFINITY } else { (bound.abs().max(1.0) / change.sum).abs() }
    };
    let mut fall = Cancellation::default();
    let mut nearest = f64::INFINITY;
    for (j, column) in program.columns.iter().enumerate().filter(|&(j, _)| ray[j] != 0.0) {
        fall.add(-column.cost * ray[j]);
        nearest = nearest.min(distance(along(&[(j, 1.0)]), column.lower, column.upper));
    }
    for (column, step) in program.columns.iter().zip(ray) {
        nearest = nearest.min((fall.sum / (column.curvature * step * step)).abs());
    }
    for row in &program.rows {
        nearest = nearest.min(distance(along(&row.terms), row.lower, row.upper));
    }
    for cone in &program.cones {
        let entries: Vec<f64> = cone.entries.iter().map(|entry| dot(&entry.terms, ray)).collect();
        let size: f64 = cone.entries.iter().map(|entry| along(&entry.terms).size).sum();
        // A rotated cone's excess is of second order in the error, so it is held to rounding.
        let excess = cone_excess(cone.kind, &entries);
        if excess > CANCELLED * CANCELLED * size && !is_on_boundary(cone.kind, &entries) {
            nearest = nearest.min(excess.recip());
        }
    }
    if nearest == f64::INFINITY && fall.sum > 0.0 && !fall.is_complete() {
        return Ok(());
    }
    Err(ray.iter().map(|step| if nearest.is_finite() { step * nearest } else { *step }).collect())
}

/// Whether the entries are in their cone once those that it bounds shrink by the solver's error.
fn is_on_boundary(kind: ConeKind, entries: &[f64]) -> bool {
    use ConeKind::{Exponential, SecondOrder};
    let bounded = match kind {
        SecondOrder => 1..entries.len(),
        Exponential => 0..1,
        _ => 2..entries.len(),
    };
    let mut shrunk = entries.to_vec();
    for entry in &mut shrunk[bounded] {
        *entry -= CANCELLED * if kind == Exponential { entry.abs() } else { *entry };
    }
    cone_excess(kind, &shrunk) <= 0.0
}

/// Whether these weights of a linear program's rows, or their negatives, prove it infeasible.
pub fn check_row_farkas(program: &ConicProgram, weights: &[f64]) -> bool {
    [1.0, -1.0].into_iter().any(|sign| {
        let mut columns = vec![Cancellation::default(); program.columns.len()];
        let mut sides = Cancellation::default();
        for (row, weight) in program.rows.iter().zip(weights).map(|(row, weight)| (row, sign * weight)) {
            let side = if weight > 0.0 { row.lower } else { row.upper };
            if weight != 0.0 && side.is_finite() {
                sides.add(weight * side);
                for &(j, a) in &row.terms {
                    columns[j].add(weight * a);
                }
            }
        }
        for (sum, column) in columns.iter().zip(&program.columns).filter(|(sum, _)| !sum.is_complete()) {
            sides.add(-sum.sum * if sum.sum > 0.0 { column.upper } else { column.lower });
        }
        sides.sum > CONTRADICTION * sides.size
    })
}

/// Whether these duals of a linear program's rows give a bound that agrees with the objective at `x`.
pub fn check_duals(program: &ConicProgram, x: &[f64], duals: &[f64]) -> bool {
    // With nothing to stop it, a value is taken to move by no more than its own size.
    let slack =
        |value: f64, bound: f64, size: f64| if bound.is_finite() { (value - bound).abs() } else { size.max(1.0) };
    let mut reduced = vec![Cancellation::default(); x.len()];
    let mut gap = 0.0;
    for (row, &dual) in program.rows.iter().zip(duals).filter(|(_, dual)| **dual != 0.0) {
        let value = dot(&row.terms, x);
        gap += dual.abs() * slack(value, if dual > 0.0 { row.lower } else { row.upper }, value.abs());
        for &(j, a) in &row.terms {
            reduced[j].add(-dual * a);
        }
    }
    let mut terms = 0.0;
    for ((column, mut cost), &x) in program.columns.iter().zip(reduced).zip(x) {
        cost.add(column.cost);
        terms += (column.cost * x).abs();
        let bound = if cost.sum > 0.0 { column.lower } else { column.upper };
        gap += cost.sum.abs()
            * slack(x, bound, x.abs()).min(if cost.is_complete() { x.abs().max(1.0) } else { f64::INFINITY });
    }
    gap <= CANCELLED * terms.max(program.objective_floor / program.objective_unit)
}
