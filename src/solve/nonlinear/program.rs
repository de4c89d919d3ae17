//! A problem compiled once: `min f(x)` subject to `l ≤ g(x) ≤ u`, with each row of `g` divided by its scale.

use std::borrow::Cow;

use super::statement;
use crate::diagnostic::Fallible;
use crate::ir::{Form, Pair, Problem, Var};
use crate::kernel::{Derivatives, System};
use crate::linalg::Pattern;

/// A row holds if it is off by no more than this share of its scale.
pub const FEASIBLE: f64 = 1e-7;

pub type Range = (f64, f64);
pub const FREE: Range = (f64::NEG_INFINITY, f64::INFINITY);

pub struct Nlp {
    /// The problem's rows that are not free, then those of its cones, one for each pair, and last the objective.
    pub system: System,
    /// For each row but the objective. A pair's row is free.
    pub ranges: Vec<Range>,
    /// The position and the scale of each row that is the problem's own.
    pub sources: Vec<(usize, f64)>,
    pub source_count: usize,
    pub pairs: Vec<Pair>,
    /// The columns that are read and not fixed, which are those of the derivatives.
    pub unknowns: Vec<Var>,
    /// By column of the problem.
    pub scales: Vec<f64>,
    pub starts: Vec<f64>,
}

impl Nlp {
    pub fn compile(problem: &Problem) -> Fallible<Nlp> {
        let mut forms = Vec::new();
        let mut ranges = Vec::new();
        let mut sources = Vec::new();
        for (source, row) in problem.rows.iter().enumerate().filter(|(_, row)| !row.is_free()) {
            let mut form = row.form.clone();
            form.divide(row.scale);
            forms.push(form);
            ranges.push((row.lower / row.scale, row.upper / row.scale));
            sources.push((source, row.scale));
        }
        let mut graph = Cow::Borrowed(&problem.graph);
        forms.extend(problem.cones.iter().flat_map(|cone| statement::cone(graph.to_mut(), problem, cone)));
        ranges.resize(forms.len(), (f64::NEG_INFINITY, 0.0));
        forms.extend(problem.pairs.iter().map(|pair| statement::pair(graph.to_mut(), problem, pair)));
        ranges.resize(forms.len(), FREE);
        forms.push(match problem.squares.is_empty() {
            true => problem.objective.clone(),
            false => statement::objective(graph.to_mut(), problem),
        });
        let atoms = forms.iter().flat_map(Form::live_atoms).map(|(atom, _)| atom);
        let mut is_read = graph.reads(atoms, problem.columns.len());
        for (var, _) in forms.iter().flat_map(|form| &form.linear) {
            is_read[var.index()] = true;
        }
        let is_open = |&var: &Var| is_read[var.index()] && problem.column(var).lower != problem.column(var).upper;
        let unknowns: Vec<Var> = (0..problem.columns.len() as u32).map(Var).filter(is_open).collect();
        Ok(Nlp {
            system: System::compile(&graph, &forms, &unknowns, Derivatives::Second)?,
            ranges,
            sources,
            source_count: problem.rows.len(),
            pairs: problem.pairs.clone(),
            unknowns,
            scales: problem.columns.iter().map(|column| column.scale).collect(),
            starts: problem.columns.iter().map(|column| column.start).collect(),
        })
    }

    pub fn objective_row(&self) -> usize {
        self.ranges.len()
    }

    pub fn scale(&self, unknown: usize) -> f64 {
        self.scales[self.unknowns[unknown].index()]
    }

    /// The value of each row, and last that of the objective.
    pub fn values(&self, x: &[f64]) -> Vec<f64> {
        let mut values = vec![0.0; self.system.residual_len()];
        self.system.residual(x, &mut values);
        values
    }

    /// The largest of the objective's first and second derivatives by scaled columns, if it is of any use as a size.
    pub fn objective_size(&self, x: &[f64]) -> Option<f64> {
        let system = &self.system;
        let row = self.objective_row();
        let mut by_row = vec![0.0; row + 1];
        let mut first = vec![0.0; system.jacobian_len()];
        system.jacobian(x, &mut by_row, &mut first);
        let slopes =
            (0..self.unknowns.len()).filter_map(|j| Some(first[system.pattern().slot(row, j)?] * self.scale(j)));
        let mut second = vec![0.0; system.hessian_len()];
        by_row.fill(0.0);
        by_row[row] = 1.0;
        system.hessian(x, &by_row, &mut second);
        // A scale is good to a factor of ten, which would count twice here, so a value within that stands in for it.
        let step = |j: usize| x[self.unknowns[j].index()].abs().clamp(self.scale(j) / 10.0, self.scale(j));
        let bends = entries(system.hessian_pattern()).map(|(slot, i, j)| second[slot] * step(i) * step(j));
        slopes.chain(bends).map(f64::abs).filter(|size| size.is_normal()).reduce(f64::max)
    }
}

/// The slot, the row and the column of each entry.
pub fn entries(pattern: &Pattern) -> impl Iterator<Item = (usize, usize, usize)> {
    (0..pattern.width()).flat_map(move |j| pattern.slots(j).map(move |slot| (slot, pattern.rows[slot] as usize, j)))
}

/// How far a value lies outside its range. One that is not a number lies infinitely far.
pub fn excess(value: f64, (lower, upper): Range) -> f64 {
    if value.is_finite() { (lower - value).max(value - upper).max(0.0) } else { f64::INFINITY }
}

/// The largest excess of any row.
pub fn violation(values: &[f64], ranges: &[Range]) -> f64 {
    values.iter().zip(ranges).map(|(&value, &range)| excess(value, range)).fold(0.0, f64::max)
}
