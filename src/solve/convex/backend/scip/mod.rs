//! SCIP, through the C interface of a library that is found at run time.
//!
//! SCIP itself keeps no basis between solves, and loses duals in presolve. So a linear relaxation goes to its LP
//! interface, and anything else to a new instance.

mod api;
mod instance;
mod simplex;

use self::api::{Api, library};
use self::simplex::Simplex;
use super::lifted::Lifted;
use super::{Backend, Claim, ClaimedEnding, Request};
use crate::diagnostic::Fallible;
use crate::runtime::{Control, Library};
use crate::solve::convex::program::{Column, ConicProgram, Row};

pub fn version() -> Fallible<String> {
    Ok(library()?.version.clone())
}

pub struct Scip {
    api: &'static Api,
    program: ConicProgram,
    lifted: Lifted,
    offset: f64,
    /// From the first linear relaxation on, and until a call of it fails.
    simplex: Option<Simplex>,
}

impl Scip {
    pub fn load(program: &ConicProgram) -> Fallible<Scip> {
        Ok(Scip {
            api: &library()?.api,
            program: program.clone(),
            lifted: Lifted::of(program, Library::Scip)?,
            offset: program.scaled_offset(),
            simplex: None,
        })
    }

    fn change_simplex(&mut self, change: impl FnOnce(&Simplex) -> Option<()>) {
        self.simplex.take_if(|simplex| change(simplex).is_none());
    }

    fn solve_by_simplex(&mut self, control: &Control) -> Option<Claim> {
        let simplex = self.simplex.take().or_else(|| Simplex::load(self.api, &self.program))?;
        let claim = simplex.solve(&self.program, control)?;
        self.simplex = Some(simplex);
        Some(claim)
    }
}

impl Backend for Scip {
    fn set_bounds(&mut self, column: usize, lower: f64, upper: f64) {
        let changed = &mut self.program.columns[column];
        (changed.lower, changed.upper) = (lower, upper);
        self.change_simplex(|simplex| simplex.set_bounds(column, lower, upper));
    }

    fn set_row_bounds(&mut self, row: usize, lower: f64, upper: f64) {
        let changed = &mut self.program.rows[row];
        (changed.lower, changed.upper) = (lower, upper);
        self.change_simplex(|simplex| simplex.set_row_bounds(row, lower, upper));
    }

    fn set_cost(&mut self, column: usize, cost: f64) {
        self.program.columns[column].cost = cost;
        self.change_simplex(|simplex| simplex.set_cost(column, cost));
    }

    fn set_offset(&mut self, offset: f64) {
        self.offset = offset;
    }

    fn add_column(&mut self, column: &Column) {
        self.program.columns.push(column.clone());
        self.change_simplex(|simplex| simplex.add_columns(std::slice::from_ref(column)));
    }

    fn add_row(&mut self, row: &Row) {
        self.program.rows.push(row.clone());
        self.change_simplex(|simplex| simplex.add_rows(std::slice::from_ref(row)));
    }

    fn solve(&mut self, request: &Request, control: &Control) -> Claim {
        let claim = match request {
            Request::Relaxation if self.program.is_linear() => self.solve_by_simplex(control),
            _ => instance::solve(self, request, control),
        };
        // SCIP's errors are numerical troubles, so the built-in solvers may still succeed.
        claim.unwrap_or(Claim { ending: ClaimedEnding::Unknown, iterations: 0, nodes: 0 })
    }
}
