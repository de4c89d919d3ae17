//! Gurobi, through the C interface of a library that is found at run time.

mod api;
mod environment;

use std::cell::OnceCell;
use std::ffi::{CStr, c_char, c_int, c_void};
use std::ptr::{null, null_mut};
use std::rc::Rc;

use self::api::{Api, Handle, INFINITY, callback, error, library, opcode, status};
use self::environment::{Environment, last_error};
use super::lifted::{ColumnCone, Lifted, has_run_away};
use super::{Backend, Claim, ClaimedEnding, Request, Watch, seconds_left};
use crate::diagnostic::{Code, Diagnostic, Fallible};
use crate::runtime::{Control, Library};
use crate::solve::convex::program::{Column, ConicProgram, Row};

/// The tightest that Gurobi takes for rows, reduced costs and integrality.
const STRICT: f64 = 1e-9;
/// Gurobi's own, for rows and for integrality.
const USUAL: (f64, f64) = (1e-6, 1e-5);
/// Nonlinear constraints make even a relaxation a search, which needs no more nodes than this if it ends at all.
const RELAXATION_NODES: f64 = 1e4;
/// As a start, this leaves a column to Gurobi.
const UNDEFINED: f64 = 1e101;

/// It fails without a licence, too.
pub fn version() -> Fallible<String> {
    Environment::of_this_thread()?;
    Ok(library()?.version.clone())
}

/// Every call passes `model`, which lives until this is dropped, and arrays of the lengths that go with them.
pub struct Gurobi {
    api: &'static Api,
    environment: Rc<Environment>,
    model: Handle,
    /// By the program's column, Gurobi's variable. The others are slacks and entries of cones.
    variables: Vec<c_int>,
    variable_count: c_int,
    integer_columns: Vec<usize>,
    /// By row, the variable that holds its bounds if it has had two, since a constraint has only one side.
    slacks: Vec<Option<c_int>>,
    /// By the program's row, Gurobi's constraint.
    constraints: Vec<c_int>,
    constraint_count: c_int,
    offset: f64,
    has_cones: bool,
    /// The first error, after which the model may not be the program.
    failure: OnceCell<Box<Diagnostic>>,
}

unsafe extern "C" fn on_poll(model: Handle, state: Handle, place: c_int, data: *mut c_void) -> c_int {
    // SAFETY: this is what `run` keeps until the run ends. With one thread, Gurobi calls back on that of the run.
    let Some((api, watch)) = (unsafe { data.cast::<(&Api, Watch)>().as_ref() }) else { return 0 };
    if let Some(progress) = watch.progress.filter(|_| place == callback::IN_SEARCH) {
        let [nodes, best, bound] = [callback::NODES, callback::BEST, callback::BOUND].map(|what| {
            let mut value = 0.0;
            // SAFETY: in a search, each of these is one double.
            unsafe { (api.GRBcbget)(state, place, what, (&raw mut value).cast()) };
            from_gurobi(value)
        });
        progress(nodes as u64, best, bound);
    }
    if watch.control.should_stop() {
        // SAFETY: Gurobi passes the live model.
        unsafe { (api.GRBterminate)(model) };
    }
    0
}

fn to_gurobi(value: f64) -> f64 {
    value.clamp(-INFINITY, INFINITY)
}

fn from_gurobi(value: f64) -> f64 {
    if value.abs() >= INFINITY { value * f64::INFINITY } else { value }
}

/// The sense and the right-hand side, unless there are two sides.
fn one_side(lower: f64, upper: f64) -> Option<(u8, f64)> {
    match (lower.is_finite(), upper.is_finite()) {
        (false, _) => Some((b'<', to_gurobi(upper))),
        (true, false) => Some((b'>', lower)),
        (true, true) => (lower == upper).then_some((b'=', lower)),
    }
}

impl Gurobi {
    pub fn load(program: &ConicProgram) -> Fallible<Gurobi> {
        let lifted = Lifted::of(program, Library::Gurobi)?;
        let environment = Environment::of_this_thread()?;
        let api = environment.api;
        let mut model = null_mut();
        // SAFETY: the environment is live. With no variables, it reads no array.
        let code = unsafe {
            (api.GRBnewmodel)(
                environment.handle,
                &mut model,
                c"gridc".as_ptr(),
                0,
                null(),
                null(),
                null(),
                null(),
                null(),
            )
        };
        let mut gurobi = Gurobi {
            api,
            environment,
            model,
            variables: Vec::new(),
            variable_count: 0,
            integer_columns: Vec::new(),
            slacks: Vec::new(),
            constraints: Vec::new(),
            constraint_count: 0,
            offset: 0.0,
            has_cones: !lifted.cones.is_empty(),
            failure: OnceCell::new(),
        };
        gurobi.check(code);
        if code == 0 {
            gurobi.state(program, &lifted);
        }
        gurobi.failure.take().map_or(Ok(gurobi), Err)
    }

    fn state(&mut self, program: &ConicProgram, lifted: &Lifted) {
        program.columns.iter().chain(&lifted.columns).for_each(|column| self.add_column(column));
        program.rows.iter().chain(&lifted.rows).for_each(|row| self.add_row(row));
        lifted.cones.iter().for_each(|cone| self.add_cone(cone));
        self.variables.truncate(program.columns.len());
        self.constraints.truncate(program.rows.len());
        self.slacks.truncate(program.rows.len());
        self.set_offset(program.scaled_offset());

        let curved = self.variables.iter().zip(&program.columns).filter(|(_, column)| column.curvature != 0.0);
        let (squared, weights): (Vec<c_int>, Vec<f64>) =
            curved.map(|(&variable, column)| (variable, 0.5 * column.curvature)).unzip();
        if !squared.is_empty() {
            let (count, squared) = (squared.len() as c_int, squared.as_ptr());
            // SAFETY: see `Gurobi`.
            self.check(unsafe { (self.api.GRBaddqpterms)(self.model, count, squared, squared, weights.as_ptr()) });
        }
        self.update();
    }

    fn add_cone(&self, cone: &ColumnCone) {
        let variable = |column: usize, parent: c_int| (opcode::VARIABLE, f64::from(self.variables[column]), parent);
        match *cone {
            ColumnCone::Norm { ref entries, bound } => {
                let squares = entries.iter().map(|&entry| (self.variables[entry], 1.0));
                let (squared, weights): (Vec<c_int>, Vec<f64>) = squares.chain([(self.variables[bound], -1.0)]).unzip();
                let (count, squared, weights) = (squared.len() as c_int, squared.as_ptr(), weights.as_ptr());
                let sense = b'<' as c_char;
                // SAFETY: see `Gurobi`.
                self.check(unsafe {
                    (self.api.GRBaddqconstr)(
                        self.model,
                        0,
                        null(),
                        null(),
                        count,
                        squared,
                        squared,
                        weights,
                        sense,
                        0.0,
                        null(),
                    )
                });
            }
            ColumnCone::Exponential { argument, bound } => {
                self.add_equation(bound, [(opcode::EXP, -1.0, -1), variable(argument, 0)]);
            }
            ColumnCone::GeometricMean { factors: [first, second], mean } => self.add_equation(
                mean,
                [
                    (opcode::MULTIPLY, -1.0, -1),
                    (opcode::POWER, -1.0, 0),
                    variable(first.0, 1),
                    (opcode::CONSTANT, first.1, 1),
                    (opcode::POWER, -1.0, 0),
                    variable(second.0, 4),
                    (opcode::CONSTANT, second.1, 4),
                ],
            ),
        }
    }

    /// Sets a column equal to an expression tree, each of whose nodes has an opcode, its datum and its parent.
    fn add_equation<const N: usize>(&self, column: usize, tree: [(c_int, f64, c_int); N]) {
        let (opcodes, data, parents) = (tree.map(|node| node.0), tree.map(|node| node.1), tree.map(|node| node.2));
        let result = self.variables[column];
        // SAFETY: see `Gurobi`.
        self.check(unsafe {
            (self.api.GRBaddgenconstrNL)(
                self.model,
                null(),
                result,
                N as c_int,
                opcodes.as_ptr(),
                data.as_ptr(),
                parents.as_ptr(),
            )
        });
    }

    /// A continuous variable, which is a slack if a constraint is given.
    fn add_variable(&mut self, cost: f64, lower: f64, upper: f64, constraint: Option<c_int>) -> c_int {
        let (count, row) = (c_int::from(constraint.is_some()), constraint.unwrap_or(0));
        let (lower, upper) = (to_gurobi(lower), to_gurobi(upper));
        // SAFETY: see `Gurobi`.
        self.check(unsafe {
            (self.api.GRBaddvar)(self.model, count, &row, &-1.0, cost, lower, upper, b'C' as c_char, null())
        });
        self.variable_count += 1;
        self.variable_count - 1
    }

    /// Keeps the first error, for the next solve to give.
    fn check(&self, code: c_int) {
        if code == 0 {
            return;
        }
        self.failure.get_or_init(|| {
            let environment = if self.model.is_null() { self.environment.handle } else { self.parameters() };
            // SAFETY: either environment is live.
            let reason = unsafe { last_error(self.api, environment, code) };
            Box::new(match code {
                error::SIZE_LIMIT => Diagnostic::error(
                    Code::TooLarge,
                    format!("this problem is too large for Gurobi's licence: {reason}"),
                )
                .help("set GRB_LICENSE_FILE to a full licence, or use `--solver scip`, or leave `--solver` out"),
                _ => Diagnostic::error(Code::Unsupported, format!("Gurobi refused this problem: {reason}"))
                    .help("leave `--solver` out, to have one chosen"),
            })
        });
    }

    /// The model's own copy of the environment.
    fn parameters(&self) -> Handle {
        // SAFETY: see `Gurobi`.
        unsafe { (self.api.GRBgetenv)(self.model) }
    }

    fn update(&self) {
        // SAFETY: see `Gurobi`.
        self.check(unsafe { (self.api.GRBupdatemodel)(self.model) });
    }

    fn set_parameter(&self, name: &CStr, value: f64) {
        // SAFETY: see `Gurobi`.
        self.check(unsafe { (self.api.GRBsetdblparam)(self.parameters(), name.as_ptr(), value) });
    }

    fn set_number(&self, name: &CStr, index: c_int, value: f64) {
        // SAFETY: see `Gurobi`. It checks the index.
        self.check(unsafe { (self.api.GRBsetdblattrelement)(self.model, name.as_ptr(), index, value) });
    }

    fn set_letter(&self, name: &CStr, index: c_int, value: u8) {
        // SAFETY: see `Gurobi`. It checks the index.
        self.check(unsafe { (self.api.GRBsetcharattrelement)(self.model, name.as_ptr(), index, value as c_char) });
    }

    fn set_variable_bounds(&self, variable: c_int, lower: f64, upper: f64) {
        self.set_number(c"LB", variable, to_gurobi(lower));
        self.set_number(c"UB", variable, to_gurobi(upper));
    }

    fn integer(&self, name: &CStr) -> Option<c_int> {
        let mut value = 0;
        // SAFETY: see `Gurobi`.
        (unsafe { (self.api.GRBgetintattr)(self.model, name.as_ptr(), &mut value) } == 0).then_some(value)
    }

    fn number(&self, name: &CStr) -> Option<f64> {
        let mut value = 0.0;
        // SAFETY: see `Gurobi`.
        (unsafe { (self.api.GRBgetdblattr)(self.model, name.as_ptr(), &mut value) } == 0).then(|| from_gurobi(value))
    }

    fn numbers(&self, name: &CStr, indices: &[c_int]) -> Option<Vec<f64>> {
        let mut values = vec![0.0; indices.len()];
        let count = indices.len() as c_int;
        // SAFETY: see `Gurobi`.
        let code = unsafe {
            (self.api.GRBgetdblattrlist)(self.model, name.as_ptr(), count, indices.as_ptr(), values.as_mut_ptr())
        };
        (code == 0).then_some(values)
    }

    fn configure(&self, request: &Request, control: &Control) {
        let search = request.search();
        let (rows, integrality) = if search.is_some_and(|search| !search.is_strict) { USUAL } else { (STRICT, STRICT) };
        for (name, value) in [
            (c"FeasibilityTol", rows),
            (c"OptimalityTol", rows),
            (c"IntFeasTol", integrality),
            (c"BarConvTol", 0.1 * STRICT),
            (c"BarQCPConvTol", STRICT),
            (c"MIPGap", search.map_or(10.0 * STRICT, |search| search.gap)),
            (c"MIPGapAbs", STRICT),
            (c"NodeLimit", if search.is_some() { INFINITY } else { RELAXATION_NODES }),
            (c"TimeLimit", to_gurobi(seconds_left(control))),
        ] {
            self.set_parameter(name, value);
        }
        let wants_certificate = c_int::from(search.is_none() && !self.has_cones);
        // SAFETY: see `Gurobi`.
        self.check(unsafe { (self.api.GRBsetintparam)(self.parameters(), c"InfUnbdInfo".as_ptr(), wants_certificate) });
        for &column in &self.integer_columns {
            self.set_letter(c"VType", self.variables[column], if search.is_some() { b'I' } else { b'C' });
            if let Some(search) = search {
                let start = search.start.and_then(|start| start.get(column));
                self.set_number(c"Start", self.variables[column], start.map_or(UNDEFINED, |start| start.round()));
            }
        }
        self.update();
    }

    /// Gives the model's status, unless the run failed.
    fn run(&self, watch: Watch) -> Option<c_int> {
        let mut data = (self.api, watch);
        // SAFETY: see `Gurobi`.
        self.check(unsafe { (self.api.GRBsetcallbackfunc)(self.model, Some(on_poll), (&raw mut data).cast()) });
        // SAFETY: see `Gurobi`. The callback is taken back before `data` ends.
        let code = unsafe { (self.api.GRBoptimize)(self.model) };
        if code != error::NUMERIC {
            self.check(code);
        }
        // SAFETY: see `Gurobi`.
        unsafe { (self.api.GRBsetcallbackfunc)(self.model, None, null_mut()) };
        self.integer(c"Status").filter(|_| code == 0)
    }

    fn ending(&self, status: c_int, request: &Request) -> Option<ClaimedEnding> {
        let is_integer = |column| self.integer_columns.contains(&column);
        let point = || self.numbers(c"X", &self.variables).filter(|x| !self.has_cones || !has_run_away(x, is_integer));
        // The duals of a cone program are only as good as the root of the barrier's tolerance.
        let by_row = |name| if self.has_cones { None } else { self.numbers(name, &self.constraints) };
        Some(match (status, request) {
            (status::INFEASIBLE, _) => ClaimedEnding::Infeasible(by_row(c"FarkasDual")),
            // Gurobi's ray comes with no feasible point, so it proves nothing.
            (status::UNBOUNDED | status::INFEASIBLE_OR_UNBOUNDED, _) => ClaimedEnding::Unbounded(None),
            (status::OPTIMAL, Request::Relaxation) => {
                ClaimedEnding::Optimal { x: point()?, duals: by_row(c"Pi").unwrap_or_default() }
            }
            (_, Request::Relaxation) => return None,
            (_, Request::Search(_)) => {
                let bound = self.number(c"ObjBound").unwrap_or(f64::NEG_INFINITY) - self.offset;
                ClaimedEnding::Incumbent { x: point()?, bound }
            }
        })
    }
}

impl Backend for Gurobi {
    fn set_bounds(&mut self, column: usize, lower: f64, upper: f64) {
        self.set_variable_bounds(self.variables[column], lower, upper);
    }

    fn set_row_bounds(&mut self, row: usize, lower: f64, upper: f64) {
        if let Some(slack) = self.slacks[row] {
            return self.set_variable_bounds(slack, lower, upper);
        }
        let constraint = self.constraints[row];
        let (sense, side) = one_side(lower, upper).unwrap_or_else(|| {
            self.slacks[row] = Some(self.add_variable(0.0, lower, upper, Some(constraint)));
            (b'=', 0.0)
        });
        self.set_letter(c"Sense", constraint, sense);
        self.set_number(c"RHS", constraint, side);
    }

    fn set_cost(&mut self, column: usize, cost: f64) {
        self.set_number(c"Obj", self.variables[column], cost);
    }

    fn set_offset(&mut self, offset: f64) {
        self.offset = offset;
        // SAFETY: see `Gurobi`.
        self.check(unsafe { (self.api.GRBsetdblattr)(self.model, c"ObjCon".as_ptr(), offset) });
    }

    fn add_column(&mut self, column: &Column) {
        if column.integer {
            self.integer_columns.push(self.variables.len());
        }
        let variable = self.add_variable(column.cost, column.lower, column.upper, None);
        self.variables.push(variable);
    }

    fn add_row(&mut self, row: &Row) {
        let side = one_side(row.lower, row.upper);
        let slack = side.is_none().then(|| self.add_variable(0.0, row.lower, row.upper, None));
        let (sense, side) = side.unwrap_or((b'=', 0.0));
        let terms = row.terms.iter().map(|&(column, value)| (self.variables[column], value));
        let (indices, values): (Vec<c_int>, Vec<f64>) = terms.chain(slack.map(|slack| (slack, -1.0))).unzip();
        let count = indices.len() as c_int;
        // SAFETY: see `Gurobi`.
        self.check(unsafe {
            (self.api.GRBaddconstr)(self.model, count, indices.as_ptr(), values.as_ptr(), sense as c_char, side, null())
        });
        self.constraints.push(self.constraint_count);
        self.constraint_count += 1;
        self.slacks.push(slack);
    }

    fn solve(&mut self, request: &Request, control: &Control) -> Claim {
        self.configure(request, control);
        let status = if self.failure.get().is_none() { self.run(Watch::of(request, control)) } else { None };
        if let Some(failure) = self.failure.get() {
            return Claim { ending: ClaimedEnding::Refused(failure.clone()), iterations: 0, nodes: 0 };
        }
        let count = |name| self.number(name).unwrap_or(0.0) as usize;
        Claim {
            ending: status.and_then(|status| self.ending(status, request)).unwrap_or(ClaimedEnding::Unknown),
            iterations: count(c"IterCount") + self.integer(c"BarIterCount").unwrap_or(0).max(0) as usize,
            nodes: request.search().map_or(0, |_| count(c"NodeCount")),
        }
    }
}

impl Drop for Gurobi {
    fn drop(&mut self) {
        if !self.model.is_null() {
            // SAFETY: nothing uses the model afterwards, and its environment is dropped later.
            unsafe { (self.api.GRBfreemodel)(self.model) };
        }
    }
}
