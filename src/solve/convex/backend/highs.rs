//! HiGHS, for linear and mixed-integer linear programs.
//!
//! It is called through its C interface, since the safe crate has no changes in place, no rays and no callbacks.

use std::ffi::{CStr, c_char, c_int, c_void};
use std::ptr::{null, null_mut};

use highs_sys::*;

use super::{Backend, Claim, ClaimedEnding, Request, Search, Watch, seconds_left};
use crate::runtime::Control;
use crate::solve::convex::program::{Column, ConicProgram, Row};

/// Tighter than HiGHS's own tolerances, so that answers hold to about 1e-8.
const STRICT: f64 = 1e-9;
/// HiGHS's own, for rows and for integrality. A search is quickest with them.
const USUAL: (f64, f64) = (1e-7, 1e-6);
/// From this many rows, a first solve is quicker by the interior-point method and a crossover than by the simplex
/// method.
const INTERIOR_ROWS: usize = 2_000;
/// Below this many rows, presolve takes longer than the solve.
const PRESOLVE_ROWS: usize = 100;
/// Values of `simplex_dual_edge_weight_strategy`.
const ANY_PRICING: HighsInt = -1;
const DEVEX: HighsInt = 1;

/// With no more integers than this, the tree is searched sooner than these aids to it are run.
const FEW_INTEGERS: usize = 100;
const AIDS_TO_A_LARGE_TREE: [&CStr; 5] = [
    c"mip_heuristic_run_rins",
    c"mip_heuristic_run_rens",
    c"mip_heuristic_run_root_reduced_cost",
    c"mip_allow_cut_separation_at_nodes",
    c"mip_allow_restart",
];

pub fn version() -> String {
    // SAFETY: these take no arguments.
    unsafe { format!("{}.{}.{}", Highs_versionMajor(), Highs_versionMinor(), Highs_versionPatch()) }
}

/// Every call passes `instance`, which lives until this is dropped, and arrays of the lengths that `columns` and `rows`
/// say.
pub struct Highs {
    instance: *mut c_void,
    columns: usize,
    rows: usize,
    integers: usize,
    offset: f64,
    has_basis: bool,
    /// How many rows it had at its last solve.
    solved_rows: usize,
}

unsafe extern "C" fn on_poll(
    kind: c_int,
    _: *const c_char,
    state: *const HighsCallbackDataOut,
    reply: *mut HighsCallbackDataIn,
    watch: *mut c_void,
) {
    // SAFETY: HiGHS passes its own live structures, and the `Watch` that `run` keeps until the run ends.
    let (Some(watch), Some(state), Some(reply)) =
        (unsafe { (watch.cast::<Watch>().as_ref(), state.as_ref(), reply.as_mut()) })
    else {
        return;
    };
    if let Some(progress) = watch.progress.filter(|_| kind == kHighsCallbackMipInterrupt) {
        progress(state.mip_node_count.max(0) as u64, state.mip_primal_bound, state.mip_dual_bound);
    }
    reply.user_interrupt = c_int::from(watch.control.should_stop());
}

fn split(terms: &[(usize, f64)]) -> (Vec<HighsInt>, Vec<f64>) {
    terms.iter().map(|&(column, value)| (column as HighsInt, value)).unzip()
}

impl Highs {
    pub fn load(program: &ConicProgram) -> Highs {
        let ConicProgram { columns, rows, .. } = program;
        // SAFETY: it takes no arguments.
        let instance = unsafe { Highs_create() };
        let highs = Highs {
            instance,
            columns: columns.len(),
            rows: rows.len(),
            integers: columns.iter().filter(|column| column.integer).count(),
            offset: program.scaled_offset(),
            has_basis: false,
            solved_rows: rows.len(),
        };
        highs.set_flag(c"output_flag", false);
        // SAFETY: see `Highs`.
        unsafe { Highs_setIntOptionValue(instance, c"threads".as_ptr(), 1) };
        // On commitment problems this heuristic takes a quarter of a short search, and its plans are soon beaten.
        highs.set_flag(c"mip_heuristic_run_feasibility_jump", false);
        highs.set_number(c"small_matrix_value", 1e-12);
        highs.set_number(c"mip_abs_gap", STRICT);

        let of_columns = |pick: fn(&Column) -> f64| columns.iter().map(pick).collect::<Vec<f64>>();
        let of_rows = |pick: fn(&Row) -> f64| rows.iter().map(pick).collect::<Vec<f64>>();
        let integrality: Vec<HighsInt> = columns.iter().map(|column| HighsInt::from(column.integer)).collect();
        let mut starts = Vec::with_capacity(rows.len());
        let mut terms = Vec::new();
        for row in rows {
            starts.push(terms.len() as HighsInt);
            terms.extend_from_slice(&row.terms);
        }
        let (indices, values) = split(&terms);
        // SAFETY: see `Highs`. It copies the arrays. A model that it refuses leaves it empty, which `solve` sees.
        unsafe {
            Highs_passMip(
                instance,
                columns.len() as HighsInt,
                rows.len() as HighsInt,
                values.len() as HighsInt,
                kHighsMatrixFormatRowwise,
                kHighsObjSenseMinimize,
                highs.offset,
                of_columns(|column| column.cost).as_ptr(),
                of_columns(|column| column.lower).as_ptr(),
                of_columns(|column| column.upper).as_ptr(),
                of_rows(|row| row.lower).as_ptr(),
                of_rows(|row| row.upper).as_ptr(),
                starts.as_ptr(),
                indices.as_ptr(),
                values.as_ptr(),
                if highs.integers > 0 { integrality.as_ptr() } else { null() },
            )
        };
        highs
    }

    fn set_flag(&self, name: &CStr, value: bool) {
        // SAFETY: see `Highs`.
        unsafe { Highs_setBoolOptionValue(self.instance, name.as_ptr(), HighsInt::from(value)) };
    }

    fn set_number(&self, name: &CStr, value: f64) {
        // SAFETY: see `Highs`.
        unsafe { Highs_setDoubleOptionValue(self.instance, name.as_ptr(), value) };
    }

    fn set_text(&self, name: &CStr, value: &CStr) {
        // SAFETY: see `Highs`.
        unsafe { Highs_setStringOptionValue(self.instance, name.as_ptr(), value.as_ptr()) };
    }

    fn count(&self, name: &CStr) -> HighsInt {
        let mut value = 0;
        // SAFETY: see `Highs`.
        unsafe { Highs_getIntInfoValue(self.instance, name.as_ptr(), &mut value) };
        value.max(0)
    }

    fn configure(&self, request: &Request, control: &Control) {
        let search = request.search();
        let (rows, integrality) = if search.is_some_and(|search| !search.is_strict) { USUAL } else { (STRICT, STRICT) };
        self.set_number(c"primal_feasibility_tolerance", rows);
        self.set_number(c"dual_feasibility_tolerance", rows);
        self.set_number(c"mip_feasibility_tolerance", integrality);
        self.set_flag(c"solve_relaxation", search.is_none());
        let is_large_and_cold = search.is_none() && !self.has_basis && self.rows >= INTERIOR_ROWS;
        self.set_text(c"solver", if is_large_and_cold { c"ipm" } else { c"choose" });
        // New rows void the steepest-edge weights, which take a solve for each row. Devex needs none.
        let pricing =
            if self.has_basis && search.is_none() && self.rows > self.solved_rows { DEVEX } else { ANY_PRICING };
        // SAFETY: see `Highs`.
        unsafe { Highs_setIntOptionValue(self.instance, c"simplex_dual_edge_weight_strategy".as_ptr(), pricing) };
        let presolves = search.map_or(self.rows >= PRESOLVE_ROWS, |search| search.may_presolve);
        self.set_text(c"presolve", if presolves { c"choose" } else { c"off" });
        // Callbacks do not reach into presolve or a heuristic's own search, but the time limit does.
        self.set_number(c"time_limit", seconds_left(control));
        if let Some(Search { gap, start, .. }) = search {
            self.set_number(c"mip_rel_gap", *gap);
            for aid in AIDS_TO_A_LARGE_TREE {
                let is_idle = control.has_good_start && aid.to_bytes().starts_with(b"mip_heuristic");
                self.set_flag(aid, self.integers > FEW_INTEGERS && !is_idle);
            }
            if let Some(start) = start.filter(|start| start.len() == self.columns) {
                // SAFETY: see `Highs`.
                unsafe { Highs_setSolution(self.instance, start.as_ptr(), null(), null(), null()) };
            }
        }
    }

    /// Gives the model's status.
    fn run(&self, mut watch: Watch) -> HighsInt {
        // SAFETY: see `Highs`. The callback is taken back before `watch` ends.
        unsafe {
            Highs_zeroAllClocks(self.instance);
            Highs_setCallback(self.instance, Some(on_poll), (&raw mut watch).cast());
            for kind in [kHighsCallbackSimplexInterrupt, kHighsCallbackIpmInterrupt, kHighsCallbackMipInterrupt] {
                Highs_startCallback(self.instance, kind);
            }
            Highs_run(self.instance);
            Highs_setCallback(self.instance, Some(on_poll), null_mut());
            Highs_getModelStatus(self.instance)
        }
    }

    /// The values of the columns, and the duals of the rows.
    fn solution(&self) -> (Vec<f64>, Vec<f64>) {
        let mut x = vec![0.0; self.columns];
        let mut duals = vec![0.0; self.rows];
        // SAFETY: see `Highs`.
        unsafe { Highs_getSolution(self.instance, x.as_mut_ptr(), null_mut(), null_mut(), duals.as_mut_ptr()) };
        (x, duals)
    }

    fn ray(
        &self,
        length: usize,
        get: unsafe extern "C" fn(*const c_void, *mut HighsInt, *mut f64) -> HighsInt,
    ) -> Option<Vec<f64>> {
        let mut ray = vec![0.0; length];
        let mut exists = 0;
        // SAFETY: see `Highs`.
        unsafe { get(self.instance, &mut exists, ray.as_mut_ptr()) };
        (exists != 0).then_some(ray)
    }

    /// The nodes of the last search, and its bound without the offset.
    fn tree(&self) -> (usize, f64) {
        let mut nodes = 0;
        let mut bound = f64::NEG_INFINITY;
        // SAFETY: see `Highs`.
        unsafe {
            Highs_getInt64InfoValue(self.instance, c"mip_node_count".as_ptr(), &mut nodes);
            Highs_getDoubleInfoValue(self.instance, c"mip_dual_bound".as_ptr(), &mut bound);
        }
        (nodes.max(0) as usize, bound - self.offset)
    }
}

impl Backend for Highs {
    fn set_bounds(&mut self, column: usize, lower: f64, upper: f64) {
        // SAFETY: see `Highs`. It checks the index.
        unsafe { Highs_changeColBounds(self.instance, column as HighsInt, lower, upper) };
    }

    fn set_row_bounds(&mut self, row: usize, lower: f64, upper: f64) {
        // SAFETY: see `Highs`. It checks the index.
        unsafe { Highs_changeRowBounds(self.instance, row as HighsInt, lower, upper) };
    }

    fn set_cost(&mut self, column: usize, cost: f64) {
        // SAFETY: see `Highs`. It checks the index.
        unsafe { Highs_changeColCost(self.instance, column as HighsInt, cost) };
    }

    fn set_offset(&mut self, offset: f64) {
        self.offset = offset;
        // SAFETY: see `Highs`.
        unsafe { Highs_changeObjectiveOffset(self.instance, offset) };
    }

    fn add_column(&mut self, column: &Column) {
        // SAFETY: see `Highs`. With no entries, it reads no array.
        unsafe {
            Highs_addCol(self.instance, column.cost, column.lower, column.upper, 0, null(), null());
            if column.integer {
                Highs_changeColIntegrality(self.instance, self.columns as HighsInt, kHighsVarTypeInteger);
            }
        }
        self.columns += 1;
        self.integers += usize::from(column.integer);
    }

    fn add_row(&mut self, row: &Row) {
        let (indices, values) = split(&row.terms);
        // SAFETY: see `Highs`. Both arrays have that many entries.
        unsafe {
            Highs_addRow(
                self.instance,
                row.lower,
                row.upper,
                values.len() as HighsInt,
                indices.as_ptr(),
                values.as_ptr(),
            )
        };
        self.rows += 1;
    }

    fn solve(&mut self, request: &Request, control: &Control) -> Claim {
        // SAFETY: see `Highs`.
        let held = unsafe { [Highs_getNumCol(self.instance), Highs_getNumRow(self.instance)] };
        if held != [self.columns as HighsInt, self.rows as HighsInt] {
            return Claim { ending: ClaimedEnding::Unknown, iterations: 0, nodes: 0 };
        }
        self.configure(request, control);

        let status = self.run(Watch::of(request, control));
        let iterations = (self.count(c"simplex_iteration_count") + self.count(c"ipm_iteration_count")) as usize;
        self.has_basis = request.search().is_none();
        self.solved_rows = self.rows;
        if !self.has_basis {
            let (nodes, bound) = self.tree();
            let ending = match status {
                MODEL_STATUS_INFEASIBLE => ClaimedEnding::Infeasible(None),
                MODEL_STATUS_UNBOUNDED | MODEL_STATUS_UNBOUNDED_OR_INFEASIBLE => ClaimedEnding::Unbounded(None),
                _ if self.count(c"primal_solution_status") == kHighsSolutionStatusFeasible => {
                    ClaimedEnding::Incumbent { x: self.solution().0, bound }
                }
                _ => ClaimedEnding::Unknown,
            };
            return Claim { ending, iterations, nodes };
        }
        let ending = match status {
            MODEL_STATUS_OPTIMAL => {
                let (x, duals) = self.solution();
                ClaimedEnding::Optimal { x, duals }
            }
            MODEL_STATUS_INFEASIBLE => ClaimedEnding::Infeasible(self.ray(self.rows, Highs_getDualRay)),
            MODEL_STATUS_UNBOUNDED => ClaimedEnding::Unbounded(self.ray(self.columns, Highs_getPrimalRay)),
            _ => ClaimedEnding::Unknown,
        };
        Claim { ending, iterations, nodes: 0 }
    }
}

impl Drop for Highs {
    fn drop(&mut self) {
        // SAFETY: nothing uses the instance afterwards.
        unsafe { Highs_destroy(self.instance) };
    }
}
