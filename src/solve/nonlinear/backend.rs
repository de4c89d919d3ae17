//! The linear solver behind POUNCE: our static-pivot LDLᵀ, and POUNCE's own for the matrices that it cannot solve.
//!
//! POUNCE refines each step and checks its residual. Where that fails it asks for more quality, which is the cue.

use std::cell::RefCell;
use std::rc::Rc;

use pounce_linsol::{EMatrixFormat, ESymSolverStatus as Status, SparseSymLinearSolverInterface as LinearSolver};

use crate::linalg::{Ldl, Saddle, SymbolicLdl};

/// A search goes back and forth between a few patterns, as it fixes columns and frees them.
const KEPT_ANALYSES: usize = 4;
/// After this many failures, static pivots are not worth another try in the same solve.
const MAX_FAILURES: usize = 8;

/// The analyses of recent patterns, the latest first.
#[derive(Default)]
pub struct Analyses(Vec<(Saddle, Rc<SymbolicLdl>)>);

impl Analyses {
    fn of(&mut self, matrix: &Saddle, values: &[f64]) -> Rc<SymbolicLdl> {
        let found = self.0.iter().position(|(known, _)| known == matrix).map(|at| self.0.remove(at));
        self.0.insert(0, found.unwrap_or_else(|| (matrix.clone(), Rc::new(SymbolicLdl::new(matrix, values)))));
        self.0.truncate(KEPT_ANALYSES);
        self.0[0].1.clone()
    }
}

pub struct Backend {
    matrix: Saddle,
    values: Vec<f64>,
    analyses: Rc<RefCell<Analyses>>,
    analysis: Option<Rc<SymbolicLdl>>,
    factors: Ldl,
    negative: usize,
    fallback: Box<dyn LinearSolver>,
    fallback_has_pattern: bool,
    state: Factoriser,
    failures: usize,
}

/// Who answers for the present matrix.
#[derive(Clone, Copy, PartialEq)]
enum Factoriser {
    Static,
    /// The fallback, which has yet to factor it.
    Refused,
    Fallback,
}

impl Backend {
    pub fn new(analyses: Rc<RefCell<Analyses>>, fallback: Box<dyn LinearSolver>) -> Backend {
        Backend {
            matrix: Saddle::default(),
            values: Vec::new(),
            analyses,
            analysis: None,
            factors: Ldl::default(),
            negative: 0,
            fallback,
            fallback_has_pattern: false,
            state: Factoriser::Static,
            failures: 0,
        }
    }

    fn factor(&mut self, constraints: usize) -> Factoriser {
        if self.failures >= MAX_FAILURES {
            return Factoriser::Refused;
        }
        let analysis = self.analysis.get_or_insert_with(|| {
            self.matrix.primal = self.matrix.size - constraints;
            self.analyses.borrow_mut().of(&self.matrix, &self.values)
        });
        // Too few negative eigenvalues mean dependent rows or lost accuracy, and static pivots cannot tell which.
        match self.factors.factor(analysis, &self.values).filter(|&negative| negative >= constraints) {
            Some(negative) => {
                self.negative = negative;
                Factoriser::Static
            }
            None => {
                self.failures += 1;
                Factoriser::Refused
            }
        }
    }
}

impl LinearSolver for Backend {
    fn initialize_structure(&mut self, size: i32, count: i32, rows: &[i32], columns: &[i32]) -> Status {
        let entries = rows.iter().zip(columns).map(|(&i, &j)| (i.max(j) as u32 - 1, i.min(j) as u32 - 1)).collect();
        self.matrix = Saddle { size: size as usize, primal: 0, entries };
        self.values = vec![0.0; count as usize];
        self.analysis = None;
        self.fallback_has_pattern = false;
        Status::Success
    }

    fn values_array_mut(&mut self) -> &mut [f64] {
        &mut self.values
    }

    fn multi_solve(
        &mut self,
        is_new: bool,
        rows: &[i32],
        columns: &[i32],
        count: i32,
        sides: &mut [f64],
        checks_inertia: bool,
        constraints: i32,
    ) -> Status {
        if is_new && self.state != Factoriser::Refused {
            self.state = self.factor(constraints as usize);
        }
        if let (Factoriser::Static, Some(analysis)) = (self.state, &self.analysis) {
            if is_new && checks_inertia && self.negative != constraints as usize {
                return Status::WrongInertia;
            }
            for side in sides.chunks_mut(self.matrix.size) {
                self.factors.solve(analysis, side);
            }
            return Status::Success;
        }
        if !std::mem::replace(&mut self.fallback_has_pattern, true) {
            self.fallback.initialize_structure(self.matrix.size as i32, self.values.len() as i32, rows, columns);
        }
        let is_new = std::mem::replace(&mut self.state, Factoriser::Fallback) == Factoriser::Refused;
        if is_new {
            self.fallback.values_array_mut().copy_from_slice(&self.values);
        }
        self.fallback.multi_solve(is_new, rows, columns, count, sides, checks_inertia, constraints)
    }

    fn number_of_neg_evals(&self) -> i32 {
        if self.state == Factoriser::Fallback { self.fallback.number_of_neg_evals() } else { self.negative as i32 }
    }

    fn increase_quality(&mut self) -> bool {
        let can = self.state == Factoriser::Static || self.fallback.increase_quality();
        if can {
            (self.state, self.failures) = (Factoriser::Refused, self.failures + 1);
        }
        can
    }

    fn provides_inertia(&self) -> bool {
        true
    }

    fn matrix_format(&self) -> EMatrixFormat {
        EMatrixFormat::TripletFormat
    }
}
