//! Keeps a solver alive across problems that differ only in bounds, in costs, or by further rows and columns.

use std::cell::RefCell;
use std::ops::Range;
use std::rc::Rc;

use super::backend::{Backend, Claim, ClaimedEnding, Request};
use super::certificate::{NOISE, check_duals, check_ray, check_row_farkas, clean};
use super::program::{Column, ConicProgram, Row, Source};
use super::{Ending, FEASIBILITY, SolverReply};
use crate::diagnostic::Diagnostic;
use crate::runtime::{Control, Library, SolverChoice, parallel};

/// A loaded program keeps its units for as long as they are within this factor of the best ones.
const UNIT_DRIFT: f64 = 256.0;
/// Batches are kept short enough that there are this many, for the threads to share.
const LEAST_BATCHES: usize = 16;
/// By this length, the cold start is a small part of a batch.
const LONGEST_BATCH: usize = 32;

thread_local! {
    /// Why a library refused a program. It is by thread, since a search makes solvers of its own.
    static REFUSAL: RefCell<Option<Box<Diagnostic>>> = const { RefCell::new(None) };
}

/// A clone is the same solver. Of several optima, which one it finds may depend on what it has solved before.
#[derive(Clone, Default)]
pub struct LiveSolver(Rc<RefCell<State>>);

#[derive(Default)]
struct State {
    loaded: Option<Loaded>,
    #[cfg(test)]
    loads: usize,
}

struct Loaded {
    library: Library,
    program: ConicProgram,
    backend: Box<dyn Backend>,
}

impl LiveSolver {
    /// Splits like problems into runs that each share a solver. The runs depend on the count alone, so no answer
    /// depends on the threads.
    pub fn batches(count: usize) -> Vec<Range<usize>> {
        let length = (count / LEAST_BATCHES).clamp(1, LONGEST_BATCH);
        (0..count).step_by(length).map(|first| first..count.min(first + length)).collect()
    }

    pub fn run_batch<T>(batch: Range<usize>, work: impl Fn(&LiveSolver, usize) -> T) -> Vec<T> {
        let live = LiveSolver::default();
        batch.map(|at| work(&live, at)).collect()
    }

    /// Works through like problems in batches, on all threads.
    pub fn map<T: Send>(count: usize, work: impl Fn(&LiveSolver, usize) -> T + Sync) -> Vec<T> {
        let batches = LiveSolver::batches(count);
        let done = parallel::map(batches.len(), || (), |(), at| LiveSolver::run_batch(batches[at].clone(), &work));
        done.into_iter().flatten().collect()
    }

    /// Solves a scaled program, which it may restate in the units that are loaded.
    pub(super) fn solve(
        &self,
        library: Library,
        program: &mut ConicProgram,
        request: &Request,
        control: &Control,
    ) -> Claim {
        self.load(library, program);
        self.solve_loaded(request, control)
    }

    pub(super) fn load(&self, library: Library, program: &mut ConicProgram) {
        let state = &mut *self.0.borrow_mut();
        if state.loaded.as_mut().is_some_and(|loaded| loaded.library == library && loaded.update(program)) {
            return;
        }
        #[cfg(test)]
        {
            state.loads += 1;
        }
        state.loaded = None;
        match library.load(program) {
            Ok(backend) => state.loaded = Some(Loaded { library, program: program.clone(), backend }),
            Err(refusal) => REFUSAL.set(Some(refusal)),
        }
    }

    pub(super) fn solve_loaded(&self, request: &Request, control: &Control) -> Claim {
        let claim = match &mut self.0.borrow_mut().loaded {
            Some(loaded) => {
                SolverChoice::Library(loaded.library).record_use();
                loaded.backend.solve(request, control)
            }
            None => Claim { ending: ClaimedEnding::Unknown, iterations: 0, nodes: 0 },
        };
        if let ClaimedEnding::Refused(refusal) = &claim.ending {
            REFUSAL.set(Some(refusal.clone()));
        }
        claim
    }

    /// Why the library refused a program, if it has since this was last asked.
    pub fn take_refusal(&self) -> Option<Box<Diagnostic>> {
        REFUSAL.take()
    }

    /// The relaxation's ending, if its certificate holds. Rays and duals of cones are left to Clarabel.
    pub(super) fn relax(&self, library: Library, program: &mut ConicProgram, control: &Control) -> Option<SolverReply> {
        let Claim { ending, iterations, .. } = self.solve(library, program, &Request::Relaxation, control);
        let ending = match ending {
            ClaimedEnding::Optimal { x, duals } => {
                let is_proved =
                    !program.is_linear() || duals.len() < program.rows.len() || check_duals(program, &x, &duals);
                (is_proved && program.violation(&x) <= FEASIBILITY).then_some(Ending::Optimal { x, duals })?
            }
            ClaimedEnding::Infeasible(Some(weights))
                if program.cones.is_empty() && check_row_farkas(program, &weights) =>
            {
                let used = weights.iter().enumerate().filter(|(_, weight)| **weight != 0.0);
                Ending::Infeasible(used.map(|(row, weight)| (Source::Row(row), weight.abs())).collect())
            }
            ClaimedEnding::Unbounded(Some(ray)) => {
                let ray = clean(&ray, NOISE);
                check_ray(program, &ray).ok()?;
                Ending::Unbounded(ray)
            }
            _ => return None,
        };
        Some(SolverReply { iterations, ..SolverReply::of(library.name(), ending) })
    }

    #[cfg(all(test, feature = "highs"))]
    pub fn loads(&self) -> usize {
        self.0.borrow().loads
    }
}

impl Loaded {
    /// Changes what is loaded into `program`, if that only adds to it. If not, nothing changes.
    fn update(&mut self, program: &mut ConicProgram) -> bool {
        let old = &self.program;
        let is_same_column = |(old, new): (&Column, &Column)| {
            old.integer == new.integer && (UNIT_DRIFT.recip()..=UNIT_DRIFT).contains(&(old.unit / new.unit))
        };
        if !old.is_linear()
            || !program.is_linear()
            || old.columns.len() > program.columns.len()
            || old.rows.len() > program.rows.len()
            || !old.columns.iter().zip(&program.columns).all(is_same_column)
        {
            return false;
        }
        if old.columns.iter().zip(&program.columns).any(|(old, new)| old.unit != new.unit) {
            let ratio = |(j, new): (usize, &Column)| old.columns.get(j).map_or(1.0, |old| old.unit / new.unit);
            let restated =
                program.clone().rescaled(&program.columns.iter().enumerate().map(ratio).collect::<Vec<f64>>());
            if !has_same_matrix(&old.rows, &restated.rows) {
                return false;
            }
            *program = restated;
        } else if !has_same_matrix(&old.rows, &program.rows) {
            return false;
        }

        for (j, new) in program.columns.iter().enumerate() {
            let Some(old) = old.columns.get(j) else {
                self.backend.add_column(new);
                continue;
            };
            if (old.lower, old.upper) != (new.lower, new.upper) {
                self.backend.set_bounds(j, new.lower, new.upper);
            }
            if old.cost != new.cost {
                self.backend.set_cost(j, new.cost);
            }
        }
        for (i, new) in program.rows.iter().enumerate() {
            match old.rows.get(i) {
                None => self.backend.add_row(new),
                Some(old) if (old.lower, old.upper) != (new.lower, new.upper) => {
                    self.backend.set_row_bounds(i, new.lower, new.upper)
                }
                Some(_) => {}
            }
        }
        if old.scaled_offset() != program.scaled_offset() {
            self.backend.set_offset(program.scaled_offset());
        }
        self.program.clone_from(program);
        true
    }
}

fn has_same_matrix(old: &[Row], new: &[Row]) -> bool {
    old.iter().zip(new).all(|(old, new)| old.terms == new.terms)
}

#[cfg(all(test, feature = "highs"))]
mod tests {
    use super::*;

    /// `minimize cost · (x, y)` with `x + y ≥ demand`, both in `[0, 1]`.
    fn dispatch(cost: [f64; 2], demand: f64) -> ConicProgram {
        let mut program = ConicProgram::default();
        program.objective_unit = 1.0;
        program.columns = cost.map(|cost| Column { unit: 1.0, upper: 1.0, cost, ..Column::default() }).to_vec();
        program.rows.push(at_least(vec![(0, 1.0), (1, 1.0)], demand));
        program
    }

    fn at_least(terms: Vec<(usize, f64)>, lower: f64) -> Row {
        Row { source: None, unit: 1.0, terms, lower, upper: f64::INFINITY }
    }

    #[test]
    fn bounds_costs_rows_and_columns_change_in_place() {
        let live = LiveSolver::default();
        let solve =
            |mut program: ConicProgram| live.relax(Library::Highs, &mut program, &Control::default()).unwrap().ending;
        let optimum = |program: ConicProgram| match solve(program) {
            Ending::Optimal { x, duals } => (x, duals[0]),
            _ => panic!("it has an optimum"),
        };
        assert_eq!(optimum(dispatch([1.0, 2.0], 0.5)), (vec![0.5, 0.0], 1.0));
        assert_eq!(optimum(dispatch([1.0, 2.0], 1.5)), (vec![1.0, 0.5], 2.0));
        assert_eq!(optimum(dispatch([3.0, 2.0], 1.5)), (vec![0.5, 1.0], 3.0));
        assert!(matches!(solve(dispatch([3.0, 2.0], 2.5)), Ending::Infeasible(_)));

        let mut grown = dispatch([3.0, 2.0], 1.5);
        grown.columns.push(Column { unit: 1.0, upper: f64::INFINITY, cost: 1.0, ..Column::default() });
        grown.rows.push(at_least(vec![(1, -0.5), (2, 1.0)], 0.0));
        assert_eq!(optimum(grown.clone()).0, [0.5, 1.0, 0.5]);
        grown.columns[2].cost = -1.0;
        assert!(matches!(solve(grown), Ending::Unbounded(ray) if ray == [0.0, 0.0, 1.0]));
        assert_eq!(live.loads(), 1);
    }
}
