//! The size of an ordinary value of each dimension, judged from the model's own data.
//!
//! Numbers are stored in base units, so the result is the same whether a model is written in kW or in MW.

use std::collections::BTreeMap;

use super::Elaborator;
use crate::check::program::{DeclKind, Expr, ExprKind, InputColumn, SiteKind};
use crate::units::Dimension;

/// A column's median shows in this many of its cells.
const SAMPLES_PER_COLUMN: usize = 200;
/// Enough sweeps for a handful of dimensions to settle within the rounding to a power of ten.
const SWEEPS: usize = 100;

impl Elaborator<'_> {
    pub(super) fn choose_scales(&mut self) {
        let known = self.median_exponents();
        let bases = base_exponents(&known);
        for family in &mut self.model.names.families {
            let dimension = &family.unit.dimension;
            let composed = || dimension.powers().map(|(base, power)| power * bases.get(&base).unwrap_or(&0.0)).sum();
            let squared = || known.get(&dimension.power(0.5)).map(|root| 2.0 * root.round());
            family.scale = 10f64.powf(known.get(dimension).copied().or_else(squared).unwrap_or_else(composed).round());
        }
    }

    /// The median of the data of each dimension, as a power of ten.
    fn median_exponents(&self) -> BTreeMap<Dimension, f64> {
        let mut samples = BTreeMap::<&Dimension, Vec<f64>>::new();
        for (dimension, value) in &self.program.literals {
            samples.entry(dimension).or_default().push(*value);
        }
        for site in &self.program.sites {
            let SiteKind::Table { columns, .. } = &site.kind else { continue };
            for (column, &member) in columns.iter().zip(&self.program.component(site.component).members) {
                if let Some(InputColumn::Numbers(cells)) = column {
                    let cells = cells.iter().step_by(cells.len().div_ceil(SAMPLES_PER_COLUMN).max(1)).flatten();
                    samples.entry(&self.program.decl(member).unit.dimension).or_default().extend(cells);
                }
            }
        }
        // Where the data has nothing of a dimension, a default of the library is better than the base unit.
        for decl in self.program.decls.iter().filter(|decl| decl.owner.is_none()) {
            if let DeclKind::Input { value: Some(Expr { kind: ExprKind::Number(default), .. }), .. } = decl.kind {
                let values = samples.entry(&decl.unit.dimension).or_default();
                if !values.iter().any(|value| value.is_normal()) {
                    values.push(default);
                }
            }
        }
        let medians =
            samples.into_iter().filter(|(dimension, _)| !dimension.is_none()).filter_map(|(dimension, mut values)| {
                values.retain(|value| value.is_normal());
                values.sort_by(|a, b| a.abs().total_cmp(&b.abs()));
                Some((dimension.clone(), values.get(values.len() / 2)?.abs().log10()))
            });
        medians.collect()
    }
}

/// Scales for the base dimensions whose products come nearest to the known ones, by Kaczmarz's method.
fn base_exponents(known: &BTreeMap<Dimension, f64>) -> BTreeMap<u32, f64> {
    let mut bases = BTreeMap::new();
    for _ in 0..SWEEPS {
        for (dimension, exponent) in known {
            let composed: f64 = dimension.powers().map(|(base, power)| power * bases.get(&base).unwrap_or(&0.0)).sum();
            let step = 0.5 * (exponent - composed) / dimension.powers().map(|(_, power)| power * power).sum::<f64>();
            for (base, power) in dimension.powers() {
                *bases.entry(base).or_default() += step * power;
            }
        }
    }
    bases
}
