//! One run of SCIP's branch and cut, on integers, squares or cones. A call that fails gives nothing.

use std::ffi::{CStr, c_char, c_int};
use std::ptr::{null, null_mut};

use super::Scip;
use super::api::{Api, Handle, INFINITY, ReturnCode, event, library, status, variable_kind};
use crate::runtime::Control;
use crate::solve::convex::backend::lifted::{ColumnCone, has_run_away};
use crate::solve::convex::backend::{Claim, ClaimedEnding, Request, Watch, seconds_left};
use crate::solve::convex::program::{Column, ConicProgram, Row};

/// SCIP's own tolerance for rows and integrality.
const USUAL: f64 = 1e-6;
const STRICT: f64 = 1e-9;
/// A convex relaxation needs no more nodes than this if it ends at all.
const RELAXATION_NODES: i64 = 1_000;
/// Exceeds the scaled duals, so that a point gains nothing from what the tolerances let through.
const VIOLATION_PENALTY: f64 = 1e3;
/// Two objectives this close, relative above 1, differ only by the tolerances.
const SAME_OBJECTIVE: f64 = 1e-8;

pub fn solve(loaded: &Scip, request: &Request, control: &Control) -> Option<Claim> {
    let watch = Watch::of(request, control);
    let mut instance = Instance::new(loaded.api, &watch)?;
    instance.state(loaded, request.search().is_some())?;
    instance.configure(&loaded.program, request, control)?;
    if let Some(start) = request.search().and_then(|search| search.start) {
        instance.suggest(&loaded.program.columns, start)?;
    }
    instance.run(loaded, request)
}

/// Every call passes `scip`, which lives until this is dropped, handles that it made, and arrays of the lengths that go
/// with them.
struct Instance<'w> {
    api: &'static Api,
    scip: Handle,
    /// The program's columns come first. These and the expressions are held until the end.
    variables: Vec<Handle>,
    expressions: Vec<Handle>,
    /// The event handler points to it.
    watch: &'w Watch<'w>,
}

unsafe extern "C" fn on_init(scip: Handle, handler: Handle) -> ReturnCode {
    let Ok(found) = library() else { return ReturnCode::OKAY };
    let events =
        event::PRESOLVE_ROUND | event::NODE_FOCUSED | event::LP_SOLVED | event::NEW_INCUMBENT | event::CUT_FOUND;
    // SAFETY: SCIP passes its own live handles, and drops the events with the transformed problem.
    unsafe { (found.api.SCIPcatchEvent)(scip, events, handler, null_mut(), null_mut()) }
}

unsafe extern "C" fn on_event(scip: Handle, handler: Handle, event: Handle, _: Handle) -> ReturnCode {
    let Ok(found) = library() else { return ReturnCode::OKAY };
    let api = &found.api;
    // SAFETY: SCIP passes its own live handles, and the handler's data is the `Watch` that outlives the instance.
    unsafe {
        let Some(watch) = (api.SCIPeventhdlrGetData)(handler).cast::<Watch>().as_ref() else { return ReturnCode::OKAY };
        // Only these events are sure to come in a stage that has bounds.
        let is_solving = (api.SCIPeventGetType)(event) & (event::NODE_FOCUSED | event::LP_SOLVED) != 0;
        if let Some(progress) = watch.progress.filter(|_| is_solving) {
            let [best, bound] = [(api.SCIPgetPrimalbound)(scip), (api.SCIPgetDualbound)(scip)].map(from_scip);
            progress((api.SCIPgetNTotalNodes)(scip).max(0) as u64, best, bound);
        }
        if watch.control.should_stop() {
            // In a stage that cannot be interrupted this fails, and the next event tries again.
            (api.SCIPinterruptSolve)(scip);
        }
    }
    ReturnCode::OKAY
}

fn to_scip(value: f64) -> f64 {
    value.clamp(-INFINITY, INFINITY)
}

fn from_scip(value: f64) -> f64 {
    if value.abs() >= INFINITY { value * f64::INFINITY } else { value }
}

/// The handle that a call of SCIP writes.
fn made_by(create: impl FnOnce(*mut Handle) -> ReturnCode) -> Option<Handle> {
    let mut handle = null_mut();
    create(&mut handle).ok().map(|()| handle)
}

impl<'w> Instance<'w> {
    fn new(api: &'static Api, watch: &'w Watch<'w>) -> Option<Instance<'w>> {
        // SAFETY: it writes the handle.
        let scip = made_by(|made| unsafe { (api.SCIPcreate)(made) })?;
        let instance = Instance { api, scip, variables: Vec::new(), expressions: Vec::new(), watch };
        let (name, data) = (c"gridc".as_ptr(), std::ptr::from_ref(instance.watch).cast_mut().cast());
        // SAFETY: see `Instance`. The handler only reads its data.
        unsafe {
            (api.SCIPsetMessagehdlrQuiet)(scip, 1);
            (api.SCIPincludeDefaultPlugins)(scip).ok()?;
            let handler = made_by(|made| (api.SCIPincludeEventhdlrBasic)(scip, made, name, name, on_event, data))?;
            (api.SCIPsetEventhdlrInit)(scip, handler, on_init).ok()?;
            (api.SCIPcreateProbBasic)(scip, name).ok()?;
        }
        Some(instance)
    }

    fn state(&mut self, Scip { program, lifted, offset, .. }: &Scip, keeps_integers: bool) -> Option<()> {
        // SAFETY: see `Instance`.
        unsafe { (self.api.SCIPaddOrigObjoffset)(self.scip, *offset) }.ok()?;
        for column in program.columns.iter().chain(&lifted.columns) {
            self.add_variable(column, keeps_integers && column.integer)?;
        }
        program.rows.iter().chain(&lifted.rows).try_for_each(|row| self.add_row(row))?;
        lifted.cones.iter().try_for_each(|cone| self.add_cone(cone))?;
        // SCIP's objective is linear, so each square has a variable above it.
        for (j, column) in program.columns.iter().enumerate().filter(|(_, column)| column.curvature != 0.0) {
            let above = self.add_variable(&Column { upper: f64::INFINITY, cost: 1.0, ..Column::default() }, false)?;
            let square = self.column_power(j, 2.0)?;
            self.add_inequality(0.5 * column.curvature, square, 1.0, above)?;
        }
        Some(())
    }

    fn add_variable(&mut self, column: &Column, is_integer: bool) -> Option<usize> {
        let Instance { api, scip, .. } = *self;
        let kind = if is_integer { variable_kind::INTEGER } else { variable_kind::CONTINUOUS };
        let (lower, upper) = (to_scip(column.lower), to_scip(column.upper));
        // SAFETY: see `Instance`. With no name, it makes one.
        let variable =
            made_by(|made| unsafe { (api.SCIPcreateVarBasic)(scip, made, null(), lower, upper, column.cost, kind) })?;
        self.variables.push(variable);
        // SAFETY: see `Instance`.
        unsafe { (api.SCIPaddVar)(scip, variable) }.ok()?;
        Some(self.variables.len() - 1)
    }

    fn add_row(&self, row: &Row) -> Option<()> {
        let (variables, values): (Vec<Handle>, Vec<f64>) =
            row.terms.iter().map(|&(j, a)| (self.variables[j], a)).unzip();
        let (count, variables, values) = (values.len() as c_int, variables.as_ptr(), values.as_ptr());
        let (lower, upper) = (to_scip(row.lower), to_scip(row.upper));
        // SAFETY: see `Instance`.
        self.add_constraint(|made| unsafe {
            (self.api.SCIPcreateConsBasicLinear)(self.scip, made, c"".as_ptr(), count, variables, values, lower, upper)
        })
    }

    fn add_cone(&mut self, cone: &ColumnCone) -> Option<()> {
        let Instance { api, scip, .. } = *self;
        match *cone {
            ColumnCone::Norm { ref entries, bound } => {
                let squares = entries.iter().map(|&entry| Some((self.column_power(entry, 2.0)?, 1.0)));
                let squares: Vec<(Handle, f64)> = squares.collect::<Option<_>>()?;
                let sum = self.sum(&squares)?;
                let norm = self.power(sum, 0.5)?;
                self.add_inequality(1.0, norm, 1.0, bound)
            }
            ColumnCone::Exponential { argument, bound } => {
                let argument = self.column(argument)?;
                // SAFETY: see `Instance`.
                let value = self.expression(|made| unsafe {
                    (api.SCIPcreateExprExp)(scip, made, argument, null_mut(), null_mut())
                })?;
                self.add_inequality(1.0, value, 1.0, bound)
            }
            ColumnCone::GeometricMean { factors: [first, second], mean } => {
                let factors = [self.column_power(first.0, first.1)?, self.column_power(second.0, second.1)?];
                // SAFETY: see `Instance`.
                let product = self.expression(|made| unsafe {
                    (api.SCIPcreateExprProduct)(scip, made, 2, factors.as_ptr(), 1.0, null_mut(), null_mut())
                })?;
                self.add_inequality(-1.0, product, -1.0, mean)
            }
        }
    }

    /// `weight · expression ≤ column_weight · column`
    fn add_inequality(&mut self, weight: f64, expression: Handle, column_weight: f64, column: usize) -> Option<()> {
        let column = self.column(column)?;
        let excess = self.sum(&[(expression, weight), (column, -column_weight)])?;
        // SAFETY: see `Instance`.
        self.add_constraint(|made| unsafe {
            (self.api.SCIPcreateConsBasicNonlinear)(self.scip, made, c"".as_ptr(), excess, -INFINITY, 0.0)
        })
    }

    fn add_constraint(&self, create: impl FnOnce(*mut Handle) -> ReturnCode) -> Option<()> {
        let mut constraint = made_by(create)?;
        // SAFETY: see `Instance`. The problem keeps its own hold on the constraint.
        unsafe {
            let added = (self.api.SCIPaddCons)(self.scip, constraint);
            (self.api.SCIPreleaseCons)(self.scip, &mut constraint).ok().and(added.ok())
        }
    }

    fn expression(&mut self, create: impl FnOnce(*mut Handle) -> ReturnCode) -> Option<Handle> {
        made_by(create).inspect(|&expression| self.expressions.push(expression))
    }

    fn column(&mut self, column: usize) -> Option<Handle> {
        let (api, scip, variable) = (self.api, self.scip, self.variables[column]);
        // SAFETY: see `Instance`.
        self.expression(|made| unsafe { (api.SCIPcreateExprVar)(scip, made, variable, null_mut(), null_mut()) })
    }

    fn power(&mut self, base: Handle, exponent: f64) -> Option<Handle> {
        let Instance { api, scip, .. } = *self;
        // SAFETY: see `Instance`.
        self.expression(|made| unsafe { (api.SCIPcreateExprPow)(scip, made, base, exponent, null_mut(), null_mut()) })
    }

    fn column_power(&mut self, column: usize, exponent: f64) -> Option<Handle> {
        let base = self.column(column)?;
        self.power(base, exponent)
    }

    fn sum(&mut self, terms: &[(Handle, f64)]) -> Option<Handle> {
        let Instance { api, scip, .. } = *self;
        let (terms, weights): (Vec<Handle>, Vec<f64>) = terms.iter().copied().unzip();
        let count = terms.len() as c_int;
        // SAFETY: see `Instance`.
        self.expression(|made| unsafe {
            (api.SCIPcreateExprSum)(scip, made, count, terms.as_ptr(), weights.as_ptr(), 0.0, null_mut(), null_mut())
        })
    }

    fn set_number(&self, name: &CStr, value: f64) -> Option<()> {
        // SAFETY: see `Instance`.
        unsafe { (self.api.SCIPsetRealParam)(self.scip, name.as_ptr(), value) }.ok()
    }

    fn set_flag(&self, name: &CStr, value: bool) -> Option<()> {
        // SAFETY: see `Instance`.
        unsafe { (self.api.SCIPsetBoolParam)(self.scip, name.as_ptr(), value.into()) }.ok()
    }

    fn configure(&self, program: &ConicProgram, request: &Request, control: &Control) -> Option<()> {
        let Instance { api, scip, .. } = *self;
        let search = request.search();
        let is_strict = search.is_none_or(|search| search.is_strict);
        self.set_flag(c"misc/catchctrlc", false)?;
        self.set_number(c"numerics/feastol", if is_strict { STRICT } else { USUAL })?;
        self.set_number(c"limits/gap", search.map_or(SAME_OBJECTIVE, |search| search.gap))?;
        self.set_number(c"limits/absgap", if search.is_some() { STRICT } else { SAME_OBJECTIVE })?;
        // Events do not reach into an LP solve or a heuristic's own search, but the time limit does.
        self.set_number(c"limits/time", to_scip(seconds_left(control)))?;
        self.set_number(c"heuristics/completesol/maxunknownrate", 1.0)?;
        // These would ask SoPlex for a tolerance below its least, of which it complains on stderr.
        self.set_flag(c"constraints/nonlinear/tightenlpfeastol", false)?;
        self.set_flag(c"lp/checkprimfeas", !is_strict)?;
        // Substituting a cone's columns away hides its shape, and SCIP then branches as if it were not convex.
        self.set_flag(c"presolving/donotaggr", !program.cones.is_empty())?;
        self.set_flag(c"presolving/donotmultaggr", !program.cones.is_empty())?;
        // SAFETY: see `Instance`.
        unsafe {
            // This would make binaries of some continuous variables.
            (api.SCIPsetCharParam)(scip, c"constraints/nonlinear/checkvarlocks".as_ptr(), b'd' as c_char).ok()?;
            (api.SCIPsetIntParam)(scip, c"lp/threads".as_ptr(), 1).ok()?;
            if search.is_none() {
                (api.SCIPsetLongintParam)(scip, c"limits/totalnodes".as_ptr(), RELAXATION_NODES).ok()?;
                // A build without Ipopt lacks this heuristic.
                self.set_number(c"heuristics/subnlp/opttol", STRICT);
            }
        }
        Some(())
    }

    /// Offers the integers of a point, for SCIP to complete.
    fn suggest(&self, columns: &[Column], start: &[f64]) -> Option<()> {
        let Instance { api, scip, .. } = *self;
        let integers = self.variables.iter().zip(start).zip(columns).filter(|(_, column)| column.integer);
        // SAFETY: see `Instance`.
        unsafe {
            let mut solution = made_by(|made| (api.SCIPcreatePartialSol)(scip, made, null_mut()))?;
            for ((&variable, value), _) in integers {
                (api.SCIPsetSolVal)(scip, solution, variable, value.round());
            }
            (api.SCIPaddSolFree)(scip, &mut solution, &mut 0).ok()
        }
    }

    fn run(&self, Scip { program, offset, .. }: &Scip, request: &Request) -> Option<Claim> {
        let Instance { api, scip, .. } = *self;
        // SAFETY: see `Instance`.
        let (status, bound, nodes) = unsafe {
            (api.SCIPsolve)(scip).ok()?;
            ((api.SCIPgetStatus)(scip), (api.SCIPgetDualbound)(scip), (api.SCIPgetNTotalNodes)(scip))
        };
        // SAFETY: see `Instance`. Once it has a node, it is in a stage that counts iterations.
        let iterations = if nodes > 0 { unsafe { (api.SCIPgetNLPIterations)(scip) } } else { 0 };
        let is_meaningful = |x: &Vec<f64>| program.cones.is_empty() || !has_run_away(x, |j| program.columns[j].integer);
        let ending = match (status, request) {
            (status::INFEASIBLE, _) => Some(ClaimedEnding::Infeasible(None)),
            (status::UNBOUNDED | status::INFEASIBLE_OR_UNBOUNDED, _) => Some(ClaimedEnding::Unbounded(None)),
            (status::OPTIMAL | status::GAP_LIMIT, Request::Relaxation) => {
                let x = self.most_accurate_point(program).filter(is_meaningful);
                x.map(|x| ClaimedEnding::Optimal { x, duals: Vec::new() })
            }
            (_, Request::Relaxation) => None,
            (_, Request::Search(_)) => {
                let x = self.points(program).next().filter(is_meaningful);
                x.map(|x| ClaimedEnding::Incumbent { x, bound: from_scip(bound) - offset })
            }
        };
        let [iterations, nodes] = [iterations, nodes].map(|count| count.max(0) as usize);
        Some(Claim { ending: ending.unwrap_or(ClaimedEnding::Unknown), iterations, nodes })
    }

    /// The points that it found, from the best.
    fn points(&self, program: &ConicProgram) -> impl Iterator<Item = Vec<f64>> {
        let Instance { api, scip, .. } = *self;
        let columns = program.columns.len();
        // SAFETY: see `Instance`.
        let (solutions, count) = unsafe { ((api.SCIPgetSols)(scip), (api.SCIPgetNSols)(scip)) };
        (0..count.max(0) as usize).map_while(move |at| {
            let mut x = vec![0.0; columns];
            // SAFETY: see `Instance`. It has that many solutions, and at least that many variables.
            unsafe {
                (api.SCIPgetSolVals)(
                    scip,
                    *solutions.add(at),
                    columns as c_int,
                    self.variables.as_ptr(),
                    x.as_mut_ptr(),
                )
            }
            .ok()?;
            Some(x)
        })
    }

    /// SCIP's best is often a vertex of its tangents, off by the root of the tolerance, where Ipopt gave a better one.
    fn most_accurate_point(&self, program: &ConicProgram) -> Option<Vec<f64>> {
        let merit = |x: &[f64]| program.objective(x) + VIOLATION_PENALTY * program.violation(x);
        let best = self.points(program).next()?;
        let objective = program.objective(&best);
        let as_good = self
            .points(program)
            .filter(|x| program.objective(x) <= objective + SAME_OBJECTIVE * objective.abs().max(1.0));
        as_good.min_by(|first, second| merit(first).total_cmp(&merit(second)))
    }
}

impl Drop for Instance<'_> {
    fn drop(&mut self) {
        // SAFETY: each handle is released once, and nothing uses it afterwards.
        unsafe {
            for expression in self.expressions.iter_mut().rev() {
                (self.api.SCIPreleaseExpr)(self.scip, expression);
            }
            for variable in &mut self.variables {
                (self.api.SCIPreleaseVar)(self.scip, variable);
            }
            (self.api.SCIPfree)(&mut self.scip);
        }
    }
}
