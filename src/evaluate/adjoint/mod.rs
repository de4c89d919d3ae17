//! Outputs as functions of inputs alone, with the equations solved in between.
//!
//! The equations `F(s, p) = 0` fix the state `s` for inputs `p`. By the implicit function theorem, an output
//! `h(s, p)` has the slope `h_p - h_s F_s⁻¹ F_p`. One solve with `F_sᵀ` gives it for one output and all inputs.

mod sensitivity;
#[cfg(test)]
mod tests;
mod trace;

use rustc_hash::FxHashMap;

pub use self::sensitivity::with_sensitivities;
use self::trace::Trace;
use super::bilevel::InnerProblems;
use super::equations::{Equations, presolve_holding};
use crate::diagnostic::Fallible;
use crate::ir::{Expr, Form, Model, Var};
use crate::kernel::{Derivatives, System};
use crate::reformulate::{Definition, Reduced, Row};
use crate::solve::{Failure, Newton, Workspace};

/// A move that Newton's method cannot make at once is tried again in this many steps.
const CONTINUATION_STEPS: u32 = 8;
/// The move of a difference quotient, as a share of an input's size.
const PROBE: f64 = 1e-5;
/// What a solver's tolerance leaves unknown of an inner result, as a share of it.
const INNER_NOISE: f64 = 1e-8;

/// What all threads share.
pub struct Adjoint {
    equations: Equations,
    /// The inputs, and then the variables that presolve found to follow from them directly.
    drivers: Vec<Var>,
    input_count: usize,
    before: Vec<Definition>,
    /// The rows' terms in the drivers, whose Jacobian is `F_p`.
    driven: System,
    /// Of the unknowns.
    scales: Vec<f64>,
    outputs: Vec<Trace>,
    inner: InnerProblems,
    /// By output, whether it reads an inner problem. Such a one has no adjoint, and its slopes are differences.
    is_nested: Vec<bool>,
    /// The move of each input in such a difference.
    probes: Vec<f64>,

    /// The variables that presolve left to be computed after the solve, and how.
    after: (Vec<Var>, Trace),
}

/// A solution at some inputs, from which the next solve starts. A clone goes its own way.
#[derive(Clone)]
pub struct Linearisation<'r> {
    adjoint: &'r Adjoint,
    x: Vec<f64>,
    work: Workspace,
    /// Whether `work` and `driven` hold the derivatives at `x`.
    is_linearised: bool,
    /// Whether `x` holds the inner problems' solutions, which are found only when they are read.
    has_inner: bool,
    driven: Vec<f64>,
    by_row: Vec<f64>,
    by_var: Vec<f64>,
    by_node: Vec<f64>,
}

impl Adjoint {
    /// The inputs are uncertain values or decisions. The model's equations must fix all its other unknowns.
    pub fn compile(model: &Model, inputs: &[Var], outputs: &[Expr]) -> Fallible<Adjoint> {
        let equations = Equations::holding(model, inputs)?;
        let Reduced { before, rows, unknowns, after } = presolve_holding(model, inputs);
        let mut graph = model.graph.clone();
        let mut drivers = inputs.to_vec();
        let mut drives = vec![false; model.variables.len()];
        for input in inputs.iter() {
            drives[input.index()] = true;
        }
        for Definition { var, value, .. } in &before {
            drives[var.index()] = value.linear.iter().any(|(read, _)| drives[read.index()]);
            if drives[var.index()] {
                drivers.push(*var);
            }
        }
        let is_driven = graph.depends_on(|var| drives[var.index()]);
        let driven_terms = |Row { mut form, .. }| {
            form.linear.retain(|(var, _)| drives[var.index()]);
            form.atoms.retain(|(atom, _)| is_driven[atom.index()]);
            form
        };
        let rows: Vec<Form> = rows.into_iter().map(driven_terms).collect();
        let (later, values): (Vec<Var>, Vec<Expr>) = after.iter().map(|it| (it.var, graph.of_form(&it.value))).unzip();
        let defined: FxHashMap<Var, Expr> = later.iter().copied().zip(values.iter().copied()).collect();
        let reads_inner = model.reads_inner();
        let size = |&var: &Var| (model.variable(var).upper - model.variable(var).lower).min(model.scale_of(var));
        Ok(Adjoint {
            inner: InnerProblems::compile(model)?,
            is_nested: outputs.iter().map(|output| reads_inner[output.index()]).collect(),
            probes: inputs.iter().map(|var| PROBE * size(var)).collect(),
            driven: System::compile(&graph, &rows, &drivers, Derivatives::First)?,
            scales: unknowns.iter().map(|&var| model.scale_of(var)).collect(),
            outputs: outputs.iter().map(|&output| Trace::of(&graph, &[output], &defined)).collect(),

            after: (later, Trace::of(&graph, &values, &defined)),
            input_count: inputs.len(),
            equations,
            drivers,
            before,
        })
    }

    pub fn inputs(&self) -> &[Var] {
        &self.drivers[..self.input_count]
    }

    /// Solves from `start`, which holds all the model's variables, the inputs among them.
    pub fn state(&self, start: &[f64]) -> Result<Linearisation<'_>, Failure> {
        let mut x = start.to_vec();
        let mut work = self.newton().workspace();
        self.equations.solve(&mut x, &mut work)?;
        Ok(Linearisation {
            adjoint: self,
            is_linearised: false,
            has_inner: self.inner.is_empty(),
            driven: vec![0.0; self.driven.jacobian_len()],
            by_row: vec![0.0; self.scales.len()],
            by_var: vec![0.0; x.len()],
            by_node: Vec::new(),
            x,
            work,
        })
    }

    fn newton(&self) -> &Newton {
        self.equations.newton()
    }
}

impl Linearisation<'_> {
    /// Solves at other inputs, of which the first few may be given alone. After a failure, it stands where it stood.
    pub fn move_to(&mut self, inputs: &[f64]) -> Result<(), Failure> {
        let vars = self.adjoint.inputs();
        if vars.iter().zip(inputs).all(|(var, &value)| self.x[var.index()] == value) {
            return Ok(());
        }
        (self.is_linearised, self.has_inner) = (false, self.adjoint.inner.is_empty());
        let origin = self.x.clone();
        if self.solve_at(inputs).is_ok() {
            return Ok(());
        }
        self.restart_from(&origin);
        let walked = (0..CONTINUATION_STEPS).rev().try_for_each(|left| {
            let share = f64::from(left) / f64::from(CONTINUATION_STEPS);
            let between = vars.iter().zip(inputs).map(|(var, end)| end + share * (origin[var.index()] - end));
            self.solve_at(&between.collect::<Vec<f64>>())
        });
        walked.inspect_err(|_| self.restart_from(&origin))
    }

    /// Goes back to a solution, and finds again how its switches stand.
    fn restart_from(&mut self, solution: &[f64]) {
        self.x.copy_from_slice(solution);
        self.work = self.adjoint.newton().workspace();
        if self.adjoint.newton().solve(&mut self.x, &mut self.work).is_err() {
            self.x.copy_from_slice(solution);
        }
    }

    fn solve_at(&mut self, inputs: &[f64]) -> Result<(), Failure> {
        let adjoint = self.adjoint;
        let x = &mut self.x;
        for (var, &value) in adjoint.inputs().iter().zip(inputs) {
            x[var.index()] = value;
        }
        for it in &adjoint.before {
            x[it.var.index()] = it.value.evaluate(x, &[]);
        }
        if adjoint.newton().follow(x, &mut self.work) {
            Ok(())
        } else {
            adjoint.newton().solve_nearby(x, &mut self.work)
        }
    }

    /// All the model's variables.
    pub fn variables(&mut self) -> &[f64] {
        let (vars, trace) = &self.adjoint.after;
        let values: Vec<f64> = trace.evaluate(&self.x, &mut self.by_node).collect();
        for (var, value) in vars.iter().zip(values) {
            self.x[var.index()] = value;
        }
        if !std::mem::replace(&mut self.has_inner, true) {
            self.adjoint.inner.complete(&mut self.x);
        }
        &self.x
    }

    pub fn output(&mut self, output: usize) -> f64 {
        if self.adjoint.is_nested[output] && !self.has_inner {
            self.variables();
        }
        self.adjoint.outputs[output].evaluate(&self.x, &mut self.by_node).sum()
    }

    /// Factors the Jacobian here, unless that is done. Clones then share the work.
    pub fn linearise(&mut self) -> Result<(), Failure> {
        if !self.is_linearised && !self.by_row.is_empty() {
            self.adjoint.newton().factor_at(&self.x, &mut self.work)?;
            self.adjoint.driven.jacobian(&self.x, &mut self.by_row, &mut self.driven);
            self.is_linearised = true;
        }
        Ok(())
    }

    /// Puts the partial derivatives of a weighted sum of outputs in `by_var`.
    fn differentiate(&mut self, outputs: &[(usize, f64)]) {
        self.by_var.fill(0.0);
        for &(output, weight) in outputs {
            self.output(output);
            self.adjoint.outputs[output].reverse(&self.by_node, weight, &mut self.by_var);
        }
    }

    /// About how far an output may be off, as the equations hold only within a tolerance.
    pub fn noise(&mut self, output: usize) -> f64 {
        if self.adjoint.is_nested[output] {
            return INNER_NOISE * self.output(output).abs();
        }
        self.differentiate(&[(output, 1.0)]);
        let unknowns = self.adjoint.newton().unknowns().iter().zip(&self.adjoint.scales);
        let effects = unknowns.map(|(var, scale)| (self.by_var[var.index()] * scale).abs());
        Newton::CHORD_TOLERANCE * effects.filter(|effect| effect.is_finite()).fold(0.0, f64::max)
    }

    /// An output's slope in each input.
    pub fn gradient(&mut self, output: usize) -> Result<Vec<f64>, Failure> {
        self.gradient_of_sum(&[(output, 1.0)])
    }

    /// An output's slope in the first `count` inputs.
    pub fn leading_gradient(&mut self, output: usize, count: usize) -> Result<Vec<f64>, Failure> {
        if !self.adjoint.is_nested[output] {
            return self.gradient(output).map(|slopes| slopes[..count].to_vec());
        }
        let before = self.output(output);
        let inputs = self.adjoint.inputs();
        let slope = |(k, &probe): (usize, &f64)| {
            let quotient = |step: f64| {
                let mut moved = self.clone();
                let mut at = inputs[..count].iter().map(|var| self.x[var.index()]).collect::<Vec<f64>>();
                at[k] += step;
                moved
                    .move_to(&at)
                    .ok()
                    .map(|()| (moved.output(output) - before) / step)
                    .filter(|slope| slope.is_finite())
            };
            quotient(probe).or_else(|| quotient(-probe)).unwrap_or(0.0)
        };
        Ok(self.adjoint.probes[..count].iter().enumerate().map(slope).collect())
    }

    /// The slopes of a weighted sum of outputs that read no inner problem.
    pub fn gradient_of_sum(&mut self, outputs: &[(usize, f64)]) -> Result<Vec<f64>, Failure> {
        self.linearise()?;
        self.differentiate(outputs);
        let adjoint = self.adjoint;
        let slopes = &mut self.by_var;
        let pattern = self.adjoint.driven.pattern();
        for (to, var) in self.by_row.iter_mut().zip(adjoint.newton().unknowns()) {
            *to = slopes[var.index()];
        }
        adjoint.newton().solve_adjoint(&mut self.by_row, &mut self.work);
        for (column, var) in adjoint.drivers.iter().enumerate() {
            let terms = pattern.slots(column).map(|slot| self.driven[slot] * self.by_row[pattern.rows[slot] as usize]);
            slopes[var.index()] -= terms.sum::<f64>();
        }
        for Definition { var, value, .. } in adjoint.before.iter().rev() {
            for (read, factor) in &value.linear {
                slopes[read.index()] += factor * slopes[var.index()];
            }
        }
        Ok(adjoint.inputs().iter().map(|var| slopes[var.index()]).collect())
    }
}
