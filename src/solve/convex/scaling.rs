//! Brings a program's values and coefficients near 1.
//!
//! A column starts with its ordinary size as its unit. Its bounds, and each row and cone that reads it, suggest a size
//! too: that at which it would match the largest other term. The unit moves only if all of them pull the same way, so
//! a loose bound or a tiny coefficient does no harm. Units are powers of two, so bounds are not rounded.

use super::program::Affine;
use super::program::{Column, ConicProgram, Terms, largest_term};
use crate::ir::ConeKind;

/// A size passes along one row in each sweep.
const SWEEPS: usize = 8;
/// The largest cost is at most this many units, however small the others are.
const LARGEST_COST: f64 = 1e4;

/// Past this ratio, one entry of a cone drowns another.
const UNBALANCED: f64 = 100.0;

fn power_of_two(size: f64) -> f64 {
    if size.is_normal() { size.log2().round().exp2() } else { 1.0 }
}

fn finite_size(lower: f64, upper: f64) -> f64 {
    [lower, upper].into_iter().filter(|bound| bound.is_finite()).fold(0.0, |size, bound| bound.abs().max(size))
}

/// Divisors that leave a cone as it is. The two factors of a product each have their own, or one would drown the other.
fn entry_units(kind: ConeKind, sizes: &[f64]) -> Vec<f64> {
    let alpha = match kind {
        ConeKind::Rotated => 0.5,
        ConeKind::Power(alpha) => alpha,
        _ => return vec![power_of_two(sizes.iter().copied().fold(0.0, f64::max)); sizes.len()],
    };
    let (first, second) = (power_of_two(sizes[0]), power_of_two(sizes[1]));
    let mut units = vec![first.powf(alpha) * second.powf(1.0 - alpha); sizes.len()];
    units[..2].copy_from_slice(&[first, second]);
    units
}

/// Where `c` is far larger than `b` in `b exp(a / b) ≤ c`, states that as `b exp((a - s b) / b) ≤ c exp(-s)`.
fn centre_exponential(entries: &mut [Affine], largest: impl Fn(&Terms) -> f64) {
    let [a, b, c] = entries else { return };
    let size = |entry: &Affine| largest(&entry.terms).max(entry.constant.abs());
    let ratio = size(c) / size(b);
    if !ratio.is_normal() || ratio < UNBALANCED {
        return;
    }
    a.constant -= ratio.ln() * b.constant;
    for &(j, coefficient) in &b.terms {
        match a.terms.iter_mut().find(|term| term.0 == j) {
            Some(term) => term.1 -= ratio.ln() * coefficient,
            None => a.terms.push((j, -ratio.ln() * coefficient)),
        }
    }
    c.constant /= ratio;
    for term in &mut c.terms {
        term.1 /= ratio;
    }
}

/// The least and the greatest size suggested for each column.
struct Suggestions(Vec<(f64, f64)>);

impl Suggestions {
    fn add(&mut self, j: usize, size: f64) {
        if size > 0.0 {
            self.0[j] = (self.0[j].0.min(size), self.0[j].1.max(size));
        }
    }

    fn add_sum<'t>(&mut self, terms: impl Iterator<Item = &'t (usize, f64)> + Clone, constant: f64, units: &[f64]) {
        let size = |&(j, a): &(usize, f64)| a.abs() * units[j];
        let two_largest = |(first, second): (f64, f64), size: f64| (first.max(size), second.max(first.min(size)));
        let (first, second) = terms.clone().map(size).fold((constant, 0.0), two_largest);
        for term in terms {
            self.add(term.0, if size(term) == first { second } else { first } / term.1.abs());
        }
    }
}

impl ConicProgram {
    pub fn scaled(mut self) -> ConicProgram {
        let mut units: Vec<f64> = self.columns.iter().map(|column| column.unit).collect();
        self.grow_to_demands(&mut units);
        for _ in 0..SWEEPS {
            if !self.follow_suggestions(&mut units) {
                break;
            }
        }
        for column in &mut self.columns {
            column.unit = 1.0;
        }
        self.rescaled(&units)
    }

    /// A column is at least as large as its bounds force, and as a row needs whose terms cannot otherwise meet it.
    fn grow_to_demands(&self, units: &mut [f64]) {
        for row in &self.rows {
            let reach: f64 = row.terms.iter().map(|&(j, a)| a.abs() * units[j]).sum();
            let growth = (row.lower.max(-row.upper) / reach).max(1.0);
            for &(j, _) in row.terms.iter().filter(|&&(j, _)| !self.columns[j].integer) {
                units[j] *= growth;
            }
        }
        for (column, unit) in self.columns.iter().zip(units).filter(|(column, _)| !column.integer) {
            *unit = unit.max(column.lower).max(-column.upper).min(column.lower.abs().max(column.upper.abs()));
        }
    }

    /// Whether any unit moved by much.
    fn follow_suggestions(&self, units: &mut [f64]) -> bool {
        let mut suggestions = Suggestions(vec![(f64::INFINITY, 0.0); units.len()]);
        for row in &self.rows {
            suggestions.add_sum(row.terms.iter(), finite_size(row.lower, row.upper), units);
        }
        for cone in &self.cones {
            let constant = cone.entries.iter().map(|entry| entry.constant.abs()).fold(0.0, f64::max);
            suggestions.add_sum(cone.entries.iter().flat_map(|entry| &entry.terms), constant, units);
        }
        let mut moved = false;
        for (j, column) in self.columns.iter().enumerate().filter(|(_, column)| !column.integer) {
            let (least, greatest) = suggestions.0[j];
            if least <= greatest {
                // Half of the way, since the other terms move too.
                let target = units[j].clamp(least, greatest).min(column.lower.abs().max(column.upper.abs()));
                let ratio = (target / units[j]).sqrt();
                moved |= !(0.5..=2.0).contains(&ratio);
                units[j] *= ratio;
            }
        }
        moved
    }

    /// Grows the units to the values at a point of the problem, which is likely to be near the next.
    pub fn scaled_near(self, point: &[f64]) -> ConicProgram {
        let size = |column: &Column| column.source.map_or(1.0, |j| (point[j] / column.unit).abs().max(1.0));
        let sizes: Vec<f64> = self.columns.iter().map(size).collect();
        self.rescaled(&sizes)
    }

    /// Makes each size the unit of its column, then divides each row, each cone and the objective to match.
    pub fn rescaled(mut self, sizes: &[f64]) -> ConicProgram {
        let mut factors = Vec::with_capacity(sizes.len());
        for (column, &size) in self.columns.iter_mut().zip(sizes) {
            let factor = if column.integer { 1.0 } else { power_of_two(size) };
            (column.lower, column.upper) = (column.lower / factor, column.upper / factor);
            (column.cost, column.curvature) = (column.cost * factor, column.curvature * factor * factor);
            column.unit *= factor;
            factors.push(factor);
        }
        let largest = |terms: &Terms| largest_term(terms, &factors);
        let divide = |terms: &mut Terms, unit: f64| terms.iter_mut().for_each(|(j, a)| *a *= factors[*j] / unit);
        for row in &mut self.rows {
            let unit = power_of_two(largest(&row.terms));
            divide(&mut row.terms, unit);
            (row.lower, row.upper, row.unit) = (row.lower / unit, row.upper / unit, row.unit * unit);
        }
        for cone in &mut self.cones {
            if cone.kind == ConeKind::Exponential {
                centre_exponential(&mut cone.entries, largest);
            }
            let sizes = cone.entries.iter().map(|entry| largest(&entry.terms).max(entry.constant.abs()));
            let units = entry_units(cone.kind, &sizes.collect::<Vec<f64>>());
            for (entry, unit) in cone.entries.iter_mut().zip(units) {
                divide(&mut entry.terms, unit);
                entry.constant /= unit;
            }
        }
        self.scale_objective();
        self
    }

    /// By the geometric mean, so that a penalty does not drown the ordinary costs.
    fn scale_objective(&mut self) {
        let sizes = self.columns.iter().map(|column| column.cost.abs().max(column.curvature));
        let sizes: Vec<f64> = sizes.filter(|&size| size > 0.0).collect();
        let mean = (sizes.iter().map(|size| size.ln()).sum::<f64>() / sizes.len() as f64).exp();
        self.divide_objective(sizes.iter().fold(mean, |unit, size| unit.max(size / LARGEST_COST)));
    }

    /// By the power of two that is nearest to `size`.
    pub fn divide_objective(&mut self, size: f64) {
        let unit = power_of_two(size);
        for column in &mut self.columns {
            (column.cost, column.curvature) = (column.cost / unit, column.curvature / unit);
        }
        self.objective_unit *= unit;
    }
}
