//! One scale for each family of a model, from a sample of its members.

use super::propagation::{Hint, Propagation};
use super::sums::Sums;
use crate::ir::{FamilyId, Form, MeasureKind, Model, Role, RowRole, Var};

/// A median shows in this many members, so a large network costs no more than a small one.
const SAMPLED: usize = 48;

/// For each family, at most about [`SAMPLED`] of its members, evenly spread.
fn sampled<T>(families: usize, members: impl Iterator<Item = (FamilyId, T)> + Clone) -> Vec<Vec<T>> {
    let mut counts = vec![0usize; families];
    for (family, _) in members.clone() {
        counts[family.0 as usize] += 1;
    }
    let mut seen = vec![0usize; families];
    let mut samples: Vec<Vec<T>> = std::iter::repeat_with(Vec::new).take(families).collect();
    for (family, member) in members {
        let at = family.0 as usize;
        if seen[at] * SAMPLED >= samples[at].len() * counts[at] {
            samples[at].push(member);
        }
        seen[at] += 1;
    }
    samples
}

fn median(values: impl IntoIterator<Item = f64>) -> Option<f64> {
    let mut values: Vec<f64> = values.into_iter().collect();
    values.sort_by(f64::total_cmp);
    values.get(values.len() / 2).copied()
}

impl Model {
    /// Sets the scale of every family.
    pub fn infer_scales(&mut self) {
        let count = self.names.families.len();
        let family = |var: Var| self.variable(var).origin.family;
        // A dual bears the name of its row, and a sensitivity that of its input.
        let is_own = |var: &Var| !matches!(self.variable(*var).role, Role::Dual(_) | Role::Sensitivity);
        let members = sampled(count, self.vars().filter(is_own).map(|var| (family(var), var)));
        let inner = self.inner.iter().flat_map(|inner| &inner.constraints);
        let all_rows = self.constraints.iter().chain(&self.afterwards).chain(inner);
        let all_rows = all_rows.chain(self.uncertainties.iter().flat_map(|declared| &declared.conditions));
        let added = self.blocks.iter().flat_map(|block| &block.members).flat_map(|member| &member.added);
        let of_cases = self.blocks.iter().flat_map(|block| &block.rows).chain(added);
        let of_cases = of_cases.filter(|row| matches!(row.role, RowRole::Constraint)).map(|row| &row.constraint);
        let rows = sampled(count, all_rows.chain(of_cases).map(|row| (row.origin.family, row)));

        let size_of = |var: Var| family(var).0 as usize;
        let mut sums = Sums::new(&self.graph, count, &size_of);
        // By family: the number of each sampled row's size, and how many of its terms are no atoms.
        let mut row_sums = vec![Vec::new(); count];
        let mut add_row = |sums: &mut Sums, family: FamilyId, form: Form, lower, upper, is_weak| {
            let size = sums.add_row(&form, lower, upper, is_weak);
            let plain = sums.sums[size - count].terms.len().saturating_sub(form.live_atoms().count());
            row_sums[family.0 as usize].push((size, if is_weak { 0 } else { plain }));
        };
        for row in rows.iter().flatten() {
            let form = sums.form(row.body);
            add_row(&mut sums, row.origin.family, form, row.lower, row.upper, false);
        }
        for objective in self.objective.iter().chain(self.inner.iter().map(|inner| &inner.objective)) {
            let form = sums.form(objective.value);
            add_row(&mut sums, objective.origin.family, form, f64::NEG_INFINITY, f64::INFINITY, true);
        }
        for measure in sampled(count, self.measures.iter().map(|it| (family(it.var), it))).into_iter().flatten() {
            match measure.kind {
                MeasureKind::Correlation(_) => {}
                _ => sums.add_definition(measure.var, measure.of),
            }
        }
        for cone in sampled(count, self.cones.iter().map(|cone| (cone.origin.family, cone))).into_iter().flatten() {
            let terms = cone.entries.iter().flat_map(|entry| sums.terms(entry, entry.constant)).collect();
            sums.add(terms, false);
        }

        let hints: Vec<Hint> = members.iter().map(|members| self.hint(members)).collect();
        let sizes = Propagation::run(&sums, &hints, |at| self.names.families[at].unit.size.ln()).sizes;
        // The nonlinear terms of a row may nearly cancel, as flows do, so its other terms size it if there are any.
        let row_size = |&(size, plain): &(usize, usize)| {
            let terms = &sums.sums[size - count].terms[..plain];
            terms.iter().filter_map(|term| term.at(&sizes)).reduce(f64::max).or(sizes[size])
        };
        let scale = |at: usize| {
            let of_rows = median(row_sums[at].iter().filter_map(row_size)).filter(|_| members[at].is_empty());
            let scale = 10f64.powf((of_rows.or(sizes[at]).unwrap_or(0.0) / std::f64::consts::LN_10).round());
            if scale.is_normal() { scale } else { 1.0 }
        };
        let scales: Vec<f64> = (0..count).map(scale).collect();
        for (family, scale) in self.names.families.iter_mut().zip(scales) {
            family.scale = scale;
        }
    }

    /// What the declarations of some members of a family say of its size.
    fn hint(&self, members: &[Var]) -> Hint {
        let Some(&first) = members.first() else { return Hint::NONE };
        let variables = || members.iter().map(|&var| self.variable(var));
        let logs = |values: Vec<f64>| median(values.into_iter().filter(|it| it.is_normal()).map(|it| it.abs().ln()));
        if let Role::Uncertain(_) | Role::OfSteps = self.variable(first).role
            && let Some(size) = logs(members.iter().map(|&var| self.uncertain_size(var)).collect())
        {
            return Hint::exactly(size);
        }
        let bounds = |pick: fn(Hint) -> f64| median(variables().map(|it| pick(Hint::of_bounds(it.lower, it.upper))));
        let most = bounds(|hint| hint.most).unwrap_or(f64::INFINITY);
        let start = median(variables().map(|it| it.start.abs().ln())).filter(|start| start.is_finite());
        let least = [bounds(|hint| hint.least), start, self.variable(first).integer.then_some(0.0)];
        Hint { least: least.into_iter().flatten().fold(f64::NEG_INFINITY, f64::max).min(most), most, prior: None }
    }

    /// The size of an uncertain value's distribution, or else of its box. It is 0 if neither says.
    fn uncertain_size(&self, var: Var) -> f64 {
        let variable = self.variable(var);
        let of_distribution = self.uncertainty_of(var).and_then(|declared| {
            let position = declared.vars.iter().position(|&own| own == var)?;
            Some(declared.distribution.as_ref()?.ordinary_size(position))
        });
        let ends = [variable.lower, variable.upper].into_iter().filter(|end| end.is_finite());
        of_distribution.filter(|size| size.is_normal()).unwrap_or_else(|| ends.map(f64::abs).fold(0.0, f64::max))
    }
}
