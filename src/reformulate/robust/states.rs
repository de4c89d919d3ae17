//! States that linear equations fix, eliminated by one sparse LU and not by symbols.
//!
//! The equations are `A y + b(x) + Σ gⱼ(x) ξⱼ = 0`, with `b` and `g` affine in the decisions. For a plan, solves with
//! `A` give every state as an affine function of `ξ`. For one row, a solve with `Aᵀ` gives the multiples of the equations
//! that cancel its states. On a network those are the distribution factors.

use std::collections::BTreeMap;

use petgraph::unionfind::UnionFind;

use super::LinearRow;
use crate::ir::{Form, Model, Var};
use crate::linalg::{Lu, Pattern, add_multiple, independent_rows};

/// A term this much smaller than the largest of its row is what rounding left of a zero.
const NOISE: f64 = 1e-11;

pub struct LinearStates {
    blocks: Vec<Block>,
    /// By variable, its block and its position there.
    places: Vec<Option<(u32, u32)>>,
    /// The positions among the model's constraints of the equations that are left over. They restrict the plan.
    pub surplus: Vec<usize>,
}

/// States that share no equation with any other.
#[derive(Default)]
struct Block {
    /// The first `explicit` each follow by their own equation from those before, and `lu` gives the rest.
    states: Vec<Var>,
    explicit: usize,
    lu: Option<Lu>,
    /// One for each state, divided by its largest term.
    equations: Vec<LinearRow>,
    /// Of each equation, the positions and coefficients of the other explicit states.
    earlier: Vec<Vec<(usize, f64)>>,
    /// The uncertain values that the equations read, sorted.
    sources: Vec<Var>,
}

/// Values for the decisions. Along a ray, `constants` is 0 and not 1.
#[derive(Clone, Copy)]
pub struct Plan<'x> {
    pub x: &'x [f64],
    pub constants: f64,
}

impl Plan<'_> {
    pub fn value(&self, form: &Form) -> f64 {
        self.constants * form.constant + form.linear.iter().map(|&(var, c)| c * self.x[var.index()]).sum::<f64>()
    }
}

/// A value that is affine in the uncertainty. A source may come twice.
pub struct Affine {
    pub constant: f64,
    pub slopes: Vec<(Var, f64)>,
}

/// Every state under one plan.
pub struct Response<'a> {
    states: &'a LinearStates,
    plan: Plan<'a>,
    /// By block, each state's constant and then its slope on each of the block's sources.
    tables: Vec<Vec<f64>>,
}

impl LinearStates {
    /// Each equation comes with its position in the model. There is none unless they fix every state that they read.
    pub fn of(model: &Model, equations: Vec<(usize, LinearRow)>) -> Option<LinearStates> {
        let mut linked = UnionFind::<usize>::new(model.variables.len());
        for pair in equations.iter().flat_map(|(_, equation)| equation.recourse.windows(2)) {
            _ = linked.union(pair[0].0.index(), pair[1].0.index());
        }
        let mut states =
            LinearStates { blocks: Vec::new(), places: vec![None; model.variables.len()], surplus: Vec::new() };
        let mut groups = indexmap::IndexMap::<usize, Vec<(usize, LinearRow)>>::new();
        for (row, equation) in equations {
            match equation.recourse.first() {
                Some(&(var, _)) => groups.entry(linked.find_mut(var.index())).or_default().push((row, equation)),
                None => states.surplus.push(row),
            }
        }
        for group in groups.into_values() {
            states.add_block(model, group)?;
        }
        states.surplus.sort_unstable();
        Some(states)
    }

    fn add_block(&mut self, model: &Model, mut group: Vec<(usize, LinearRow)>) -> Option<()> {
        let mut vars: Vec<Var> = group.iter().flat_map(|(_, it)| &it.recourse).map(|term| term.0).collect();
        vars.sort_unstable();
        vars.dedup();
        let mut columns = vec![Vec::new(); vars.len()];
        for (row, (_, equation)) in group.iter_mut().enumerate() {
            equation
                .divide(equation.recourse.iter().map(|&(var, c)| c.abs() * model.scale_of(var)).fold(0.0, f64::max));
            for &(var, coefficient) in &equation.recourse {
                columns[vars.binary_search(&var).ok()?].push((row, coefficient));
            }
        }
        let mut pivots = explicit_pivots(&columns, group.len());
        let mut block = Block { explicit: pivots.len(), ..Block::default() };
        let mut is_explicit = vec![false; vars.len()];
        for &(_, column) in &pivots {
            is_explicit[column] = true;
        }
        let core: Vec<usize> = (0..vars.len()).filter(|&column| !is_explicit[column]).collect();
        if !core.is_empty() {
            let (tall, values) = Pattern::of_columns(group.len(), core.iter().map(|&at| columns[at].iter().copied()));
            let rows = independent_rows(&tall, &values).ok()?;
            let (square, values) = tall.with_rows(&values, &rows);
            block.lu = Some(Lu::new(&square, &values).ok()?);
            pivots.extend(rows.into_iter().map(|row| row as usize).zip(core));
        }
        let mut group: Vec<Option<(usize, LinearRow)>> = group.into_iter().map(Some).collect();
        for (position, &(row, column)) in pivots.iter().enumerate() {
            self.places[vars[column].index()] = Some((self.blocks.len() as u32, position as u32));
            block.states.push(vars[column]);
            block.equations.push(group[row].take()?.1);
        }
        self.surplus.extend(group.into_iter().flatten().map(|(row, _)| row));
        for (own, equation) in block.equations.iter().enumerate() {
            let terms = equation.recourse.iter().filter_map(|&(var, c)| Some((self.place(var)?.1, c)));
            block.earlier.push(terms.filter(|&(at, _)| at < own.min(block.explicit)).collect());
            block.sources.extend(equation.slopes.iter().map(|slope| slope.0));
        }
        block.sources.sort_unstable();
        block.sources.dedup();
        self.blocks.push(block);
        Some(())
    }

    fn place(&self, var: Var) -> Option<(usize, usize)> {
        self.places.get(var.index())?.map(|(block, position)| (block as usize, position as usize))
    }

    pub fn fixes(&self, var: Var) -> bool {
        self.place(var).is_some()
    }

    /// Whether only the factors give it, so that it may depend on every decision.
    pub fn is_implicit(&self, var: Var) -> bool {
        self.place(var).is_some_and(|(block, position)| position >= self.blocks[block].explicit)
    }

    /// The uncertain values that a state may depend on.
    pub fn sources(&self, var: Var) -> &[Var] {
        self.place(var).map_or(&[], |(block, _)| &self.blocks[block].sources)
    }

    /// Computes the states in `x`, from the decisions and uncertain values there.
    pub fn complete(&self, x: &mut [f64]) {
        for block in &self.blocks {
            let given = |equation: &LinearRow| {
                let slopes = equation.slopes.iter().map(|(var, slope)| x[var.index()] * slope.evaluate(x, &[]));
                equation.base.evaluate(x, &[]) + slopes.sum::<f64>()
            };
            let mut values: Vec<f64> = block.equations.iter().map(given).collect();
            block.solve(&mut values, 1);
            for (var, value) in block.states.iter().zip(values) {
                x[var.index()] = value;
            }
        }
    }

    pub fn response<'a>(&'a self, plan: Plan<'a>) -> Response<'a> {
        let table = |block: &Block| {
            let width = 1 + block.sources.len();
            let mut table = vec![0.0; width * block.states.len()];
            for (equation, line) in block.equations.iter().zip(table.chunks_mut(width)) {
                line[0] = plan.value(&equation.base);
                for (var, slope) in &equation.slopes {
                    line[1 + block.sources.partition_point(|other| other < var)] = plan.value(slope);
                }
            }
            block.solve(&mut table, width);
            table
        };
        Response { states: self, plan, tables: self.blocks.iter().map(table).collect() }
    }

    /// The row itself and the equations, each with the multiple that makes their sum free of states.
    fn combination<'a>(&'a self, row: &'a LinearRow) -> Vec<(&'a LinearRow, f64)> {
        let mut weights = BTreeMap::<usize, Vec<f64>>::new();
        for &(var, coefficient) in &row.recourse {
            if let Some((block, at)) = self.place(var) {
                weights.entry(block).or_insert_with(|| vec![0.0; self.blocks[block].states.len()])[at] = -coefficient;
            }
        }
        let mut terms = vec![(row, 1.0)];
        for (block, mut weights) in weights {
            let block = &self.blocks[block];
            block.solve_transposed(&mut weights);
            terms.extend(block.equations.iter().zip(weights).filter(|&(_, weight)| weight != 0.0));
        }
        terms
    }

    /// The same row in the decisions and the uncertain values alone.
    pub fn eliminated(&self, model: &Model, row: &LinearRow) -> LinearRow {
        let mut base = Form::default();
        let mut slopes = BTreeMap::<Var, Form>::new();
        for (part, weight) in self.combination(row) {
            base.append(&part.base, weight);
            for (var, slope) in &part.slopes {
                slopes.entry(*var).or_default().append(slope, weight);
            }
        }
        let slopes = slopes.into_iter().map(|(var, slope)| (var, denoised(model, slope)));
        let slopes = slopes.filter(|(_, slope)| slope.as_number() != Some(0.0)).collect();
        LinearRow { base: denoised(model, base), slopes, recourse: Vec::new(), ..*row }
    }

    /// The row in the decisions alone, with `weight` on its base and `moment` on each of its slopes.
    pub fn realised(&self, model: &Model, row: &LinearRow, weight: f64, moment: impl Fn(Var) -> f64) -> Form {
        let mut form = Form::default();
        for (part, multiple) in self.combination(row) {
            form.append(&part.base, multiple * weight);
            for (var, slope) in &part.slopes {
                form.append(slope, multiple * moment(*var));
            }
        }
        denoised(model, form)
    }
}

fn denoised(model: &Model, mut form: Form) -> Form {
    form.tidy();
    let least = NOISE * model.magnitude(&form).max(form.constant.abs());
    form.linear.retain(|&(var, c)| c.abs() * model.scale_of(var) > least);
    form
}

/// The rows that have just one column left, each with that column, in an order in which they can be solved.
fn explicit_pivots(columns: &[Vec<(usize, f64)>], height: usize) -> Vec<(usize, usize)> {
    // Where one column is left, the sum is its position.
    let mut open = vec![(0, 0); height];
    for (column, entries) in columns.iter().enumerate() {
        for &(row, _) in entries {
            open[row] = (open[row].0 + 1, open[row].1 + column);
        }
    }
    let mut ready: std::collections::VecDeque<usize> = (0..height).filter(|&row| open[row].0 == 1).collect();
    let mut pivots = Vec::new();
    while let Some(row) = ready.pop_front() {
        let (1, column) = open[row] else { continue };
        pivots.push((row, column));
        for &(other, _) in &columns[column] {
            open[other] = (open[other].0 - 1, open[other].1 - column);
            ready.extend((open[other].0 == 1).then_some(other));
        }
    }
    pivots
}

impl Block {
    fn pivot(&self, at: usize) -> f64 {
        self.equations[at].coefficient(self.states[at])
    }

    /// Turns what each equation has beside its states, in lines of this width, into the states' values.
    fn solve(&self, table: &mut [f64], width: usize) {
        for at in 0..self.states.len() {
            let (known, rest) = table.split_at_mut(at * width);
            let line = &mut rest[..width];
            for &(other, coefficient) in &self.earlier[at] {
                add_multiple(line, coefficient, &known[other * width..][..width]);
            }
            let divisor = if at < self.explicit { -self.pivot(at) } else { -1.0 };
            line.iter_mut().for_each(|value| *value /= divisor);
        }
        let Some(lu) = &self.lu else { return };
        let core = &mut table[self.explicit * width..];
        let mut work = vec![0.0; core.len() / width];
        for first in 0..width {
            let mut column: Vec<f64> = core[first..].iter().step_by(width).copied().collect();
            lu.solve(&mut column, &mut work);
            for (entry, value) in core[first..].iter_mut().step_by(width).zip(column) {
                *entry = value;
            }
        }
    }

    /// `weights ← A⁻ᵀ weights`
    fn solve_transposed(&self, weights: &mut [f64]) {
        let core = &mut weights[self.explicit..];
        let mut count = self.explicit;
        if let Some(lu) = self.lu.as_ref().filter(|_| core.iter().any(|&weight| weight != 0.0)) {
            lu.solve_transposed(core, &mut vec![0.0; core.len()]);
            count = weights.len();
        }
        for at in (0..count).rev() {
            if weights[at] == 0.0 {
                continue;
            }
            if at < self.explicit {
                weights[at] /= self.pivot(at);
            }
            for &(other, coefficient) in &self.earlier[at] {
                weights[other] -= coefficient * weights[at];
            }
        }
    }
}

impl Response<'_> {
    pub fn of(&self, row: &LinearRow) -> Affine {
        let slopes = row.slopes.iter().map(|(var, slope)| (*var, self.plan.value(slope))).collect();
        let mut value = Affine { constant: self.plan.value(&row.base), slopes };
        let mut last = None;
        for &(var, coefficient) in &row.recourse {
            let Some((block, at)) = self.states.place(var) else { continue };
            let sources = &self.states.blocks[block].sources;
            if last.replace(block) != Some(block) {
                value.slopes.extend(sources.iter().map(|&source| (source, 0.0)));
            }
            let line = &self.tables[block][at * (1 + sources.len())..][..=sources.len()];
            value.constant += coefficient * line[0];
            let first = value.slopes.len() - sources.len();
            for (slope, entry) in value.slopes[first..].iter_mut().zip(&line[1..]) {
                slope.1 += coefficient * entry;
            }
        }
        value
    }
}
