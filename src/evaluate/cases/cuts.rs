//! A linear row of a member, with the member's states eliminated.
//!
//! With equations `F(x, d) = 0` and `λ` from `Jᵀ λ = ∇ₓ g`, the form `g − λᵀ F` reads the decisions `d` alone, and is
//! `g` wherever the equations hold. On a DC network its coefficients are the distribution factors after the outage.

use super::{Cases, Factored};
use crate::ir::{Form, Var};

/// A coefficient that moves its row by less than this share of the largest is what rounding left of a zero.
const ROUNDING: f64 = 1e-12;

pub struct Cut {
    /// In the model's variables.
    pub form: Form,
    /// For each priced equation, its number and its dual where the cut's is 1.
    pub duals: Vec<(u32, f64)>,
}

impl Cases<'_> {
    /// There are none unless these rows and the member's equations are linear.
    pub fn cuts(&self, position: usize, numbers: &[u32]) -> Option<Vec<Cut>> {
        let Factored { template, solver, .. } = self.factored.as_ref()?;
        let equations = template.linear_rows.as_ref()?;
        let patch = template.patches[position].as_ref()?;
        let member = &self.block.members[position];
        let model = &template.extract.model;
        let form_of = |&number: &u32| {
            let own = (number as usize).checked_sub(self.block.rows.len());
            let row = &template.extract.rows[own.map_or(number as usize, |at| patch.first_row + at)];
            Form::of(&model.graph, row.constraint.body)
        };
        let forms: Vec<Form> = numbers.iter().map(form_of).collect();
        let mut all_forms = forms.iter().chain(patch.changes.rows.iter().map(|(_, form)| form));
        if !all_forms.all(Form::is_affine) {
            return None;
        }
        let gradient = |form: &Form| {
            let mut gradient = vec![0.0; equations.len()];
            for &(var, slope) in &form.linear {
                solver.column(var).inspect(|&column| gradient[column] = slope);
            }
            gradient
        };
        let mut multipliers: Vec<Vec<f64>> = forms.iter().map(gradient).collect();
        solver.solve_adjoints(&patch.changes, &mut multipliers)?;

        let mut numbers: Vec<Option<u32>> = template.numbers.iter().copied().map(Some).collect();
        for (&(row, _), &own) in patch.changes.rows.iter().zip(&patch.equations) {
            numbers[row] = own;
        }
        let cut = |(form, multipliers): (&Form, &Vec<f64>)| {
            let changes = patch.changes.rows.iter().map(|(row, change)| (change, multipliers[*row]));
            let mut cut = Form::default();
            for (row, weight) in equations.iter().zip(multipliers.iter().copied()).chain(changes).chain([(form, -1.0)])
            {
                cut.constant -= weight * row.constant;
                let known = row.linear.iter().filter(|&&(var, _)| solver.column(var).is_none());
                cut.linear.extend(known.map(|&(var, c)| (template.extract.sources[var.index()], -weight * c)));
            }
            cut.tidy();
            let size = |&(var, c): &(Var, f64)| (c * self.model.scale_of(var)).abs();
            let largest = cut.linear.iter().map(size).fold(model.magnitude(form), f64::max);
            cut.linear.retain(|term| size(term) > ROUNDING * largest);
            let dual = |(number, multiplier): (&Option<u32>, &f64)| {
                let row = Some(self.block.row(member, (*number)?)).filter(|row| row.is_priced)?;
                Some(((*number)?, -multiplier / self.model.scale(row.constraint.origin)))
            };
            Cut { form: cut, duals: numbers.iter().zip(multipliers).filter_map(dual).collect() }
        };
        Some(forms.iter().zip(&multipliers).map(cut).collect())
    }
}
