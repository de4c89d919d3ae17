//! Scales of their own for the columns and rows that are unlike their families, as watts are beside gigawatts.

use super::propagation::{ALIKE, Hint, Propagation};
use super::sums::Sums;
use crate::ir::{Column, Interval, Problem, Var};

/// What rounding may leave of a number, as a share of it.
const ROUNDING: f64 = 1e-14;

impl Problem {
    /// Whether any bound, constant or term is far from the scale that it stands beside.
    pub fn has_unlike_members(&self) -> bool {
        let is_unlike = |value: f64, scale: f64| value.is_normal() && (value.abs() / scale).ln().abs() > ALIKE;
        let has_unlike_bound =
            |column: &Column| [column.lower, column.upper].into_iter().any(|end| is_unlike(end, column.scale));
        self.columns.iter().any(has_unlike_bound)
            || self.rows.iter().any(|row| {
                let size = if row.form.is_affine() { row.form.size(|var| self.column(var).scale) } else { row.scale };
                let is_dwarfed =
                    |&(var, c): &(Var, f64)| row.form.is_affine() && is_unlike(c * self.column(var).scale, size);
                is_unlike(size, row.scale)
                    || row.form.linear.iter().any(is_dwarfed)
                    || [row.lower, row.upper].into_iter().any(|end| is_unlike(end - row.form.constant, size))
            })
    }

    /// `ranges` hold each column at every feasible point.
    pub fn rescale_members(&mut self, ranges: &[Interval]) {
        let size_of = |var: Var| var.index();
        let mut sums = Sums::new(&self.graph, self.columns.len(), &size_of);
        let row_sums: Vec<usize> =
            self.rows.iter().map(|row| sums.add_row(&row.form, row.lower, row.upper, false)).collect();
        sums.terms(&self.objective, 0.0);
        for cone in &self.cones {
            let terms = cone.entries.iter().flat_map(|entry| sums.terms(entry, entry.constant)).collect();
            sums.add(terms, false);
        }
        let hint = |(column, range): (&Column, &Interval)| {
            let prior = column.scale.ln();
            let mut hint = Hint { prior: Some(prior), ..Hint::of_bounds(range.lower, range.upper) };
            // An implied bound that should be 0 may be the rounding of larger numbers.
            if hint.most < prior + ROUNDING.ln() {
                hint.most = Hint::of_bounds(column.lower, column.upper).most;
            }
            if column.integer { Hint::exactly(prior) } else { hint }
        };
        let hints: Vec<Hint> = self.columns.iter().zip(ranges).map(hint).collect();
        let mut propagation = Propagation::run(&sums, &hints, |column| self.columns[column].scale.ln());
        propagation.restore_supported_priors();
        let sizes = propagation.sizes;
        for (column, size) in self.columns.iter_mut().zip(&sizes) {
            if let Some(size) = size.filter(|size| (size - column.scale.ln()).abs() > ALIKE && size.exp().is_normal()) {
                column.scale = size.exp();
            }
        }
        for (row, sum) in self.rows.iter_mut().zip(row_sums) {
            match sizes[sum].filter(|size| size.exp().is_normal()) {
                Some(size) if size + ALIKE < row.scale.ln() => row.scale = size.exp(),
                // A scale rises only as far as rounding in the row's terms demands, since that loosens the final check.
                Some(size) if row.form.is_affine() => row.scale = row.scale.max((size - ALIKE).exp()),
                _ => {}
            }
        }
    }
}
