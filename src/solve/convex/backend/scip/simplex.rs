//! SCIP's LP interface, which changes in place and gives duals and certificates. A call that fails gives nothing.

use std::ffi::c_int;
use std::ptr::{null, null_mut};

use super::api::{Api, Handle, lp_parameter};
use crate::runtime::Control;
use crate::solve::convex::FEASIBILITY;
use crate::solve::convex::backend::{Claim, ClaimedEnding};
use crate::solve::convex::program::{Column, ConicProgram, Row};

const MINIMISE: c_int = 1;
const TOLERANCE: f64 = 1e-9;
/// The interface has no callback, so it is stopped after this many iterations, and goes on from its basis.
const ITERATIONS_BETWEEN_POLLS: c_int = 2_000;
/// A solve of more iterations than this for each row and column is cycling.
const MOST_ITERATIONS_EACH: usize = 100;

/// Every call passes `lp`, which lives until this is dropped, and indices and arrays that fit the program in it.
pub struct Simplex {
    api: &'static Api,
    lp: Handle,
    infinity: f64,
}

impl Simplex {
    pub fn load(api: &'static Api, program: &ConicProgram) -> Option<Simplex> {
        let mut lp = null_mut();
        // SAFETY: it writes the handle. With no message handler, it prints nothing.
        unsafe { (api.SCIPlpiCreate)(&mut lp, null_mut(), c"gridc".as_ptr(), MINIMISE) }.ok()?;
        // SAFETY: see `Simplex`. An LP solver may lack a parameter, which does no harm.
        let infinity = unsafe {
            (api.SCIPlpiSetIntpar)(lp, lp_parameter::THREADS, 1);
            (api.SCIPlpiSetIntpar)(lp, lp_parameter::PRESOLVING, 0);
            (api.SCIPlpiSetIntpar)(lp, lp_parameter::ITERATION_LIMIT, ITERATIONS_BETWEEN_POLLS);
            (api.SCIPlpiSetRealpar)(lp, lp_parameter::PRIMAL_TOLERANCE, TOLERANCE);
            (api.SCIPlpiSetRealpar)(lp, lp_parameter::DUAL_TOLERANCE, TOLERANCE);
            (api.SCIPlpiInfinity)(lp)
        };
        let simplex = Simplex { api, lp, infinity };
        simplex.add_columns(&program.columns)?;
        simplex.add_rows(&program.rows)?;
        Some(simplex)
    }

    fn finite(&self, bound: f64) -> f64 {
        bound.max(-self.infinity).min(self.infinity)
    }

    pub fn add_columns(&self, columns: &[Column]) -> Option<()> {
        let costs: Vec<f64> = columns.iter().map(|column| column.cost).collect();
        let (lower, upper): (Vec<f64>, Vec<f64>) =
            columns.iter().map(|column| (self.finite(column.lower), self.finite(column.upper))).unzip();
        let (count, lower, upper) = (columns.len() as c_int, lower.as_ptr(), upper.as_ptr());
        // SAFETY: see `Simplex`. With no entries, it reads no matrix.
        unsafe {
            (self.api.SCIPlpiAddCols)(self.lp, count, costs.as_ptr(), lower, upper, null(), 0, null(), null(), null())
        }
        .ok()
    }

    pub fn add_rows(&self, rows: &[Row]) -> Option<()> {
        let (lower, upper): (Vec<f64>, Vec<f64>) =
            rows.iter().map(|row| (self.finite(row.lower), self.finite(row.upper))).unzip();
        let (mut starts, mut columns, mut values) = (Vec::new(), Vec::new(), Vec::new());
        for row in rows {
            starts.push(values.len() as c_int);
            for &(column, value) in row.terms.iter().filter(|term| term.1 != 0.0) {
                columns.push(column as c_int);
                values.push(value);
            }
        }
        let (count, entries) = (rows.len() as c_int, c_int::try_from(values.len()).ok()?);
        let (starts, columns, values) = (starts.as_ptr(), columns.as_ptr(), values.as_ptr());
        // SAFETY: see `Simplex`.
        unsafe {
            (self.api.SCIPlpiAddRows)(
                self.lp,
                count,
                lower.as_ptr(),
                upper.as_ptr(),
                null(),
                entries,
                starts,
                columns,
                values,
            )
        }
        .ok()
    }

    pub fn set_bounds(&self, column: usize, lower: f64, upper: f64) -> Option<()> {
        // SAFETY: see `Simplex`.
        unsafe { (self.api.SCIPlpiChgBounds)(self.lp, 1, &(column as c_int), &self.finite(lower), &self.finite(upper)) }
            .ok()
    }

    pub fn set_row_bounds(&self, row: usize, lower: f64, upper: f64) -> Option<()> {
        // SAFETY: see `Simplex`.
        unsafe { (self.api.SCIPlpiChgSides)(self.lp, 1, &(row as c_int), &self.finite(lower), &self.finite(upper)) }
            .ok()
    }

    pub fn set_cost(&self, column: usize, cost: f64) -> Option<()> {
        // SAFETY: see `Simplex`.
        unsafe { (self.api.SCIPlpiChgObj)(self.lp, 1, &(column as c_int), &cost) }.ok()
    }

    /// The program must be the one that is loaded.
    pub fn solve(&self, program: &ConicProgram, control: &Control) -> Option<Claim> {
        let most_iterations = MOST_ITERATIONS_EACH * (program.rows.len() + program.columns.len());
        let mut iterations = 0;
        loop {
            let mut done = 0;
            // SAFETY: see `Simplex`.
            let is_paused = unsafe {
                (self.api.SCIPlpiSolveDual)(self.lp).ok()?;
                (self.api.SCIPlpiGetIterations)(self.lp, &mut done).ok()?;
                (self.api.SCIPlpiIsIterlimExc)(self.lp) != 0
            };
            iterations += done.max(0) as usize;
            if !is_paused {
                return Some(Claim { ending: self.ending(program)?, iterations, nodes: 0 });
            } else if done <= 0 || iterations > most_iterations || control.should_stop() {
                return None;
            }
        }
    }

    fn ending(&self, program: &ConicProgram) -> Option<ClaimedEnding> {
        let Simplex { api, lp, .. } = *self;
        let mut x = vec![0.0; program.columns.len()];
        let mut by_row = vec![0.0; program.rows.len()];
        // SAFETY: see `Simplex`. It skips the arrays that are null.
        unsafe {
            if (api.SCIPlpiIsOptimal)(lp) != 0 {
                (api.SCIPlpiGetSol)(lp, null_mut(), x.as_mut_ptr(), by_row.as_mut_ptr(), null_mut(), null_mut())
                    .ok()?;
                Some(ClaimedEnding::Optimal { x, duals: by_row })
            } else if (api.SCIPlpiHasDualRay)(lp) != 0 {
                (api.SCIPlpiGetDualfarkas)(lp, by_row.as_mut_ptr()).ok()?;
                Some(ClaimedEnding::Infeasible(Some(by_row)))
            } else if (api.SCIPlpiHasPrimalRay)(lp) != 0 {
                let mut ray = x.clone();
                (api.SCIPlpiGetPrimalRay)(lp, ray.as_mut_ptr()).ok()?;
                (api.SCIPlpiGetSol)(lp, null_mut(), x.as_mut_ptr(), null_mut(), null_mut(), null_mut()).ok()?;
                // A ray proves nothing without a point to start from.
                Some(ClaimedEnding::Unbounded((program.violation(&x) <= FEASIBILITY).then_some(ray)))
            } else {
                None
            }
        }
    }
}

impl Drop for Simplex {
    fn drop(&mut self) {
        // SAFETY: nothing uses it afterwards.
        unsafe { (self.api.SCIPlpiFree)(&mut self.lp) };
    }
}
