//! Solvers that stay alive: a program is loaded once, changed in place, and solved again from its last basis.
//!
//! A back end sees a scaled [`ConicProgram`], and its word is not taken: its caller checks every point and certificate.

mod gurobi;
#[cfg(feature = "highs")]
mod highs;
mod lifted;
mod locate;
mod scip;

use std::time::Instant;

use super::program::{Column, ConicProgram, Row};
use crate::diagnostic::{Diagnostic, Fallible};
use crate::runtime::{Control, Library};

pub trait Backend {
    fn set_bounds(&mut self, column: usize, lower: f64, upper: f64);
    fn set_row_bounds(&mut self, row: usize, lower: f64, upper: f64);
    fn set_cost(&mut self, column: usize, cost: f64);
    /// The constant of the objective, by which a relative gap is judged.
    fn set_offset(&mut self, offset: f64);
    /// It has no curvature, and stands in no row yet.
    fn add_column(&mut self, column: &Column);
    fn add_row(&mut self, row: &Row);
    fn solve(&mut self, request: &Request, control: &Control) -> Claim;
}

#[derive(Clone, Copy)]
pub enum Request<'a> {
    /// The optimum without integrality, to about 1e-9.
    Relaxation,
    Search(Search<'a>),
}

/// A search over the integers.
#[derive(Clone, Copy)]
pub struct Search<'a> {
    pub gap: f64,
    /// By column, a point whose integers may make an incumbent.
    pub start: Option<&'a [f64]>,
    /// Whether rows and integrality must hold to 1e-9, and not only to the solver's own tolerances.
    pub is_strict: bool,
    /// Only HiGHS heeds it.
    #[cfg_attr(not(feature = "highs"), expect(dead_code))]
    pub may_presolve: bool,
    /// Takes the nodes, the incumbent's objective and the bound, with the offset. It is cheap to call often.
    pub progress: &'a dyn Fn(u64, f64, f64),
}

/// What a back end says that it found.
pub struct Claim {
    pub ending: ClaimedEnding,
    pub iterations: usize,
    pub nodes: usize,
}

pub enum ClaimedEnding {
    /// Of a relaxation. By row, the change in the optimum per unit added to its bounds, or nothing if that is unknown.
    Optimal {
        x: Vec<f64>,
        duals: Vec<f64>,
    },
    /// Of a search, whether it closed its gap or was stopped. The bound is without the offset.
    Incumbent {
        x: Vec<f64>,
        bound: f64,
    },
    /// By row, the weights of a Farkas certificate, of either sign, if there is one.
    Infeasible(Option<Vec<f64>>),
    /// By column, a ray, if there is one.
    Unbounded(Option<Vec<f64>>),
    /// The library will not solve it, as when its licence does not reach that far.
    Refused(Box<Diagnostic>),
    Unknown,
}

impl<'a> Request<'a> {
    fn search(&self) -> Option<&Search<'a>> {
        if let Request::Search(search) = self { Some(search) } else { None }
    }
}

/// What a callback sees during one run.
struct Watch<'a> {
    control: &'a Control,
    progress: Option<&'a dyn Fn(u64, f64, f64)>,
}

impl<'a> Watch<'a> {
    fn of(request: &Request<'a>, control: &'a Control) -> Watch<'a> {
        Watch { control, progress: request.search().map(|search| search.progress) }
    }
}

fn seconds_left(control: &Control) -> f64 {
    control.deadline.map_or(f64::INFINITY, |deadline| deadline.saturating_duration_since(Instant::now()).as_secs_f64())
}

impl Library {
    pub fn name(self) -> &'static str {
        match self {
            Library::Highs => "HiGHS",
            Library::Gurobi => "Gurobi",
            Library::Scip => "SCIP",
        }
    }

    /// Whether it takes quadratic objectives and cones as they are.
    pub fn is_conic(self) -> bool {
        self != Library::Highs
    }

    /// Its version, or why it cannot be used.
    pub fn probe(self) -> Fallible<String> {
        match self {
            #[cfg(feature = "highs")]
            Library::Highs => Ok(highs::version()),
            Library::Gurobi => gurobi::version(),
            Library::Scip => scip::version(),
            #[cfg(not(feature = "highs"))]
            Library::Highs => {
                Diagnostic::error(crate::diagnostic::Code::Usage, format!("this build of gridc has no {}", self.name()))
                    .help(GET_HIGHS)
                    .fail()
            }
        }
    }

    pub(super) fn load(self, program: &ConicProgram) -> Fallible<Box<dyn Backend>> {
        match self {
            #[cfg(feature = "highs")]
            Library::Highs => Ok(Box::new(highs::Highs::load(program))),
            Library::Gurobi => Ok(Box::new(gurobi::Gurobi::load(program)?)),
            Library::Scip => Ok(Box::new(scip::Scip::load(program)?)),
            #[cfg(not(feature = "highs"))]
            Library::Highs => self.probe().map(|_| unreachable!("the probe fails")),
        }
    }
}

pub const GET_HIGHS: &str = "install gridc with HiGHS: run `tools/install` in its source folder";
