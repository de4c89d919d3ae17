//! A set of rows, ready to be evaluated and differentiated.

use std::sync::Arc;

use super::code::{Engine, Kernel, KernelBuffers, Width};
use super::program::EvalMode;
use super::slots::{Columns, Contributions, SPARE_SLOTS};
use super::table::{self, TemplateFamily};
use crate::diagnostic::Fallible;
use crate::ir::{Form, Graph, Var};
use crate::linalg::{Lanes, Pattern, vectorised};

/// Only the templates with the most work are compiled, so that hundreds of one-off equations start at once.
const MAX_COMPILED_TEMPLATES: usize = 48;

/// The highest derivatives that a [`System`] gives.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Derivatives {
    None,
    First,
    Second,
}

/// In every call `x` holds all the model's variables, known ones too. Column `j` belongs to `unknowns[j]`.
///
/// A call panics if a buffer has the wrong length, or if it needs derivatives that were not compiled.
pub struct System {
    constants: Vec<f64>,
    /// Those of unknowns come first.
    pub(super) linear: Vec<LinearTerm>,
    pub(super) families: Vec<TemplateFamily>,
    /// One past the last variable that is read.
    variable_count: usize,
    /// For each family.
    pub(super) kernels: Vec<Arc<Kernel>>,
    jacobian: Option<DerivativeMatrix>,
    hessian: Option<DerivativeMatrix>,
}

pub(super) struct LinearTerm {
    row: u32,
    var: Var,
    coefficient: f64,
}

pub(super) struct DerivativeMatrix {
    /// For each family.
    pub kernels: Vec<Arc<Kernel>>,
    pattern: Pattern,
    /// Those of the linear terms, and then those of each table.
    slots: Vec<u32>,
    linear_count: usize,
    table_starts: Vec<usize>,
}

impl System {
    pub fn compile(graph: &Graph, rows: &[Form], unknowns: &[Var], derivatives: Derivatives) -> Fallible<System> {
        Self::compile_for(Engine::of_host(), graph, rows, unknowns, derivatives)
    }

    pub(super) fn compile_for(
        engine: Engine,
        graph: &Graph,
        rows: &[Form],
        unknowns: &[Var],
        derivatives: Derivatives,
    ) -> Fallible<System> {
        let columns = Columns::new(unknowns);
        let families = table::group(graph, rows, &columns)?;
        let (mut linear, known): (Vec<_>, Vec<_>) = linear_terms(rows).partition(|term| columns.is_unknown(term.var));
        let matrix = |mode, linear, height| {
            DerivativeMatrix::new(kernels(&families, mode, engine)?, &families, linear, &columns, height)
        };
        let jacobian = (derivatives >= Derivatives::First).then(|| matrix(EvalMode::Jacobian, &linear, rows.len()));
        let hessian = (derivatives >= Derivatives::Second).then(|| matrix(EvalMode::Hessian, &[], unknowns.len()));
        linear.extend(known);
        Ok(System {
            constants: rows.iter().map(|form| form.constant).collect(),
            variable_count: variable_count(&linear, &families),
            kernels: kernels(&families, EvalMode::Residual, engine)?,
            jacobian: jacobian.transpose()?,
            hessian: hessian.transpose()?,
            linear,
            families,
        })
    }

    /// Sets `out` to the value of each row.
    pub fn residual(&self, x: &[f64], out: &mut [f64]) {
        self.set_affine_part(x, out);
        // SAFETY: `set_affine_part` checked `x` and `out`.
        unsafe { self.add_atoms(Width::One, x, out) };
    }

    /// [`Self::residual`] in every lane.
    pub fn residual_lanes(&self, x: &[Lanes], out: &mut [Lanes]) {
        self.set_affine_lanes(x, out);
        // SAFETY: `set_affine_lanes` checked `x` and `out`.
        unsafe { self.add_atoms(Width::Lanes, Lanes::flatten(x), Lanes::flatten_mut(out)) };
    }

    /// # Safety
    ///
    /// `x` must have an entry of this width for each variable, and `out` for each row.
    unsafe fn add_atoms(&self, width: Width, x: &[f64], out: &mut [f64]) {
        let mut buffers = KernelBuffers { width, x, weights: &[], residual: out, matrix: &mut [] };
        for (family, kernel) in self.families.iter().zip(&self.kernels) {
            for table in &family.tables {
                // SAFETY: the caller answers for the buffers, and these kernels use no slots.
                unsafe { kernel.run(table, &[], &mut buffers) };
            }
        }
    }

    /// Sets `out` to the value of each row, and the start of `values` to the entries of [`Self::pattern`].
    pub fn jacobian(&self, x: &[f64], out: &mut [f64], values: &mut [f64]) {
        let matrix = self.first();
        self.set_affine_part(x, out);
        matrix.clear(values);
        for (term, &slot) in self.linear.iter().zip(&matrix.slots[..matrix.linear_count]) {
            values[slot as usize] += term.coefficient;
        }
        // SAFETY: `set_affine_part` checked `x` and `out`, and `clear` checked `values`.
        unsafe {
            matrix.run(
                &self.families,
                KernelBuffers { width: Width::One, x, weights: &[], residual: out, matrix: values },
            )
        };
    }

    /// Sets the start of `values` to the lower triangle of `Σ weights[i]·∇²rowᵢ`, as in [`Self::hessian_pattern`].
    pub fn hessian(&self, x: &[f64], weights: &[f64], values: &mut [f64]) {
        let matrix = self.second();
        self.check_lengths(x, weights);
        matrix.clear(values);
        // SAFETY: `check_lengths` checked `x` and `weights`, and `clear` checked `values`.
        unsafe {
            matrix
                .run(&self.families, KernelBuffers { width: Width::One, x, weights, residual: &mut [], matrix: values })
        };
    }

    pub fn pattern(&self) -> &Pattern {
        &self.first().pattern
    }

    pub fn hessian_pattern(&self) -> &Pattern {
        &self.second().pattern
    }

    /// The number of rows.
    pub fn residual_len(&self) -> usize {
        self.constants.len()
    }

    /// The length of the Jacobian's buffer: its entries, and then a few spare slots whose values mean nothing.
    pub fn jacobian_len(&self) -> usize {
        self.first().buffer_len()
    }

    /// The length of the Hessian's buffer: its entries, and then a few spare slots whose values mean nothing.
    pub fn hessian_len(&self) -> usize {
        self.second().buffer_len()
    }

    pub(super) fn first(&self) -> &DerivativeMatrix {
        self.jacobian.as_ref().expect("the system was compiled without first derivatives")
    }

    fn second(&self) -> &DerivativeMatrix {
        self.hessian.as_ref().expect("the system was compiled without second derivatives")
    }

    fn check_lengths<T>(&self, x: &[T], by_row: &[T]) {
        assert!(x.len() >= self.variable_count, "`x` must hold every variable");
        assert_eq!(by_row.len(), self.residual_len(), "there must be one value for each row");
    }

    fn set_affine_lanes(&self, x: &[Lanes], out: &mut [Lanes]) {
        self.check_lengths(x, out);
        vectorised(
            #[inline(always)]
            || {
                for (row, &constant) in out.iter_mut().zip(&self.constants) {
                    *row = Lanes::splat(constant);
                }
                for term in &self.linear {
                    out[term.row as usize] += x[term.var.index()] * term.coefficient;
                }
            },
        );
    }

    fn set_affine_part(&self, x: &[f64], out: &mut [f64]) {
        self.check_lengths(x, out);
        out.copy_from_slice(&self.constants);
        for term in &self.linear {
            out[term.row as usize] += term.coefficient * x[term.var.index()];
        }
    }
}

impl DerivativeMatrix {
    fn new(
        kernels: Vec<Arc<Kernel>>,
        families: &[TemplateFamily],
        linear: &[LinearTerm],
        columns: &Columns,
        height: usize,
    ) -> Fallible<DerivativeMatrix> {
        let mut contributions = Contributions::new(columns);
        for term in linear {
            contributions.add_entry(term.row, term.var);
        }
        let mut table_starts = Vec::new();
        for (family, kernel) in families.iter().zip(&kernels) {
            for table in &family.tables {
                table_starts.push(contributions.count());
                contributions.add_table(&kernel.program, table)?;
            }
        }
        let (pattern, slots) = contributions.place(height);
        Ok(DerivativeMatrix { kernels, pattern, slots, linear_count: linear.len(), table_starts })
    }

    fn buffer_len(&self) -> usize {
        self.pattern.rows.len() + SPARE_SLOTS
    }

    fn clear(&self, values: &mut [f64]) {
        assert_eq!(values.len(), self.buffer_len(), "the buffer must hold the entries and the spare slots");
        values.fill(0.0);
    }

    /// # Safety
    ///
    /// The families must be those it was made from, and the buffers must have the lengths that their system asks for.
    unsafe fn run(&self, families: &[TemplateFamily], mut buffers: KernelBuffers) {
        let kernels = families.iter().zip(&self.kernels);
        let tables = kernels.flat_map(|(family, kernel)| family.tables.iter().map(move |table| (table, kernel)));
        for ((table, kernel), &start) in tables.zip(&self.table_starts) {
            // SAFETY: `new` listed the slots in this order, and the caller answers for the buffers.
            unsafe { kernel.run(table, &self.slots[start..], &mut buffers) };
        }
    }
}

fn linear_terms(rows: &[Form]) -> impl Iterator<Item = LinearTerm> {
    let terms = rows.iter().zip(0..).flat_map(|(form, row)| form.linear.iter().map(move |&term| (row, term)));
    terms.map(|(row, (var, coefficient))| LinearTerm { row, var, coefficient })
}

fn kernels(families: &[TemplateFamily], mode: EvalMode, engine: Engine) -> Fallible<Vec<Arc<Kernel>>> {
    let engine_at = |rank| if rank < MAX_COMPILED_TEMPLATES { engine } else { Engine::Tape };
    families.iter().enumerate().map(|(rank, family)| Kernel::of(&family.template, mode, engine_at(rank))).collect()
}

fn variable_count(linear: &[LinearTerm], families: &[TemplateFamily]) -> usize {
    let records =
        families.iter().flat_map(|family| family.tables.iter().flat_map(|table| table.records(family.template.inputs)));
    let read = records.flat_map(|(variables, _)| variables).copied().chain(linear.iter().map(|term| term.var.0));
    read.max().map_or(0, |last| last as usize + 1)
}
