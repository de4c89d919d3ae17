//! The part of SCIP's C interface that is used, and where its library is.

use std::ffi::{c_char, c_int, c_uint, c_void};
use std::ptr::null_mut;
use std::sync::LazyLock;

use crate::diagnostic::Fallible;
use crate::solve::convex::backend::locate::{Found, Whereabouts, c_functions};

/// The numbers of statuses and events change between major versions.
const MAJOR: c_int = 10;

pub const INFINITY: f64 = 1e20;

pub mod status {
    pub const OPTIMAL: i32 = 1;
    pub const INFEASIBLE: i32 = 2;
    pub const UNBOUNDED: i32 = 3;
    pub const INFEASIBLE_OR_UNBOUNDED: i32 = 4;
    pub const GAP_LIMIT: i32 = 25;
}

pub mod variable_kind {
    pub const INTEGER: i32 = 1;
    pub const CONTINUOUS: i32 = 3;
}

pub mod event {
    pub const PRESOLVE_ROUND: u64 = 1 << 18;
    pub const NODE_FOCUSED: u64 = 1 << 19;
    pub const LP_SOLVED: u64 = 0b11 << 25;
    pub const NEW_INCUMBENT: u64 = 1 << 28;
    pub const CUT_FOUND: u64 = 1 << 29;
}

pub mod lp_parameter {
    pub const PRESOLVING: i32 = 3;
    pub const PRIMAL_TOLERANCE: i32 = 6;
    pub const DUAL_TOLERANCE: i32 = 7;
    pub const ITERATION_LIMIT: i32 = 10;
    pub const THREADS: i32 = 14;
}

/// What a function of SCIP returns.
#[repr(transparent)]
#[derive(Clone, Copy, PartialEq)]
pub struct ReturnCode(c_int);

impl ReturnCode {
    pub const OKAY: ReturnCode = ReturnCode(1);

    pub fn ok(self) -> Option<()> {
        (self == ReturnCode::OKAY).then_some(())
    }
}

pub type Handle = *mut c_void;
pub type OnEvent = unsafe extern "C" fn(scip: Handle, handler: Handle, event: Handle, data: Handle) -> ReturnCode;
pub type OnInit = unsafe extern "C" fn(scip: Handle, handler: Handle) -> ReturnCode;
type Name = *const c_char;
type Bool = c_uint;

c_functions!(Version {
    fn SCIPmajorVersion() -> c_int;
    fn SCIPminorVersion() -> c_int;
    fn SCIPtechVersion() -> c_int;
});

c_functions!(Api {
    fn SCIPmessageSetErrorPrinting(printer: Handle, data: Handle);
    fn SCIPcreate(scip: *mut Handle) -> ReturnCode;
    fn SCIPfree(scip: *mut Handle) -> ReturnCode;
    fn SCIPsetMessagehdlrQuiet(scip: Handle, is_quiet: Bool);
    fn SCIPincludeDefaultPlugins(scip: Handle) -> ReturnCode;
    fn SCIPsetBoolParam(scip: Handle, name: Name, value: Bool) -> ReturnCode;
    fn SCIPsetCharParam(scip: Handle, name: Name, value: c_char) -> ReturnCode;
    fn SCIPsetIntParam(scip: Handle, name: Name, value: c_int) -> ReturnCode;
    fn SCIPsetLongintParam(scip: Handle, name: Name, value: i64) -> ReturnCode;
    fn SCIPsetRealParam(scip: Handle, name: Name, value: f64) -> ReturnCode;

    fn SCIPcreateProbBasic(scip: Handle, name: Name) -> ReturnCode;
    fn SCIPaddOrigObjoffset(scip: Handle, offset: f64) -> ReturnCode;
    fn SCIPcreateVarBasic(
        scip: Handle, variable: *mut Handle, name: Name, lower: f64, upper: f64, cost: f64, kind: c_int,
    ) -> ReturnCode;
    fn SCIPaddVar(scip: Handle, variable: Handle) -> ReturnCode;
    fn SCIPreleaseVar(scip: Handle, variable: *mut Handle) -> ReturnCode;
    fn SCIPcreateConsBasicLinear(
        scip: Handle, constraint: *mut Handle, name: Name, count: c_int, variables: *const Handle, values: *const f64,
        lower: f64, upper: f64,
    ) -> ReturnCode;
    fn SCIPcreateConsBasicNonlinear(
        scip: Handle, constraint: *mut Handle, name: Name, expression: Handle, lower: f64, upper: f64,
    ) -> ReturnCode;
    fn SCIPaddCons(scip: Handle, constraint: Handle) -> ReturnCode;
    fn SCIPreleaseCons(scip: Handle, constraint: *mut Handle) -> ReturnCode;

    fn SCIPcreateExprVar(scip: Handle, made: *mut Handle, variable: Handle, owner: Handle, data: Handle) -> ReturnCode;
    fn SCIPcreateExprExp(scip: Handle, made: *mut Handle, argument: Handle, owner: Handle, data: Handle) -> ReturnCode;
    fn SCIPcreateExprPow(
        scip: Handle, made: *mut Handle, base: Handle, exponent: f64, owner: Handle, data: Handle,
    ) -> ReturnCode;
    fn SCIPcreateExprSum(
        scip: Handle, made: *mut Handle, count: c_int, terms: *const Handle, weights: *const f64, constant: f64,
        owner: Handle, data: Handle,
    ) -> ReturnCode;
    fn SCIPcreateExprProduct(
        scip: Handle, made: *mut Handle, count: c_int, factors: *const Handle, weight: f64, owner: Handle, data: Handle,
    ) -> ReturnCode;
    fn SCIPreleaseExpr(scip: Handle, expression: *mut Handle) -> ReturnCode;

    fn SCIPcreatePartialSol(scip: Handle, solution: *mut Handle, heuristic: Handle) -> ReturnCode;
    fn SCIPsetSolVal(scip: Handle, solution: Handle, variable: Handle, value: f64) -> ReturnCode;
    fn SCIPaddSolFree(scip: Handle, solution: *mut Handle, is_stored: *mut Bool) -> ReturnCode;

    fn SCIPincludeEventhdlrBasic(
        scip: Handle, handler: *mut Handle, name: Name, description: Name, on_event: OnEvent, data: Handle,
    ) -> ReturnCode;
    fn SCIPsetEventhdlrInit(scip: Handle, handler: Handle, on_init: OnInit) -> ReturnCode;
    fn SCIPeventhdlrGetData(handler: Handle) -> Handle;
    fn SCIPcatchEvent(scip: Handle, events: u64, handler: Handle, data: Handle, position: *mut c_int) -> ReturnCode;
    fn SCIPeventGetType(event: Handle) -> u64;
    fn SCIPinterruptSolve(scip: Handle) -> ReturnCode;

    fn SCIPsolve(scip: Handle) -> ReturnCode;
    fn SCIPgetStatus(scip: Handle) -> c_int;
    fn SCIPgetNSols(scip: Handle) -> c_int;
    fn SCIPgetSols(scip: Handle) -> *const Handle;
    fn SCIPgetSolVals(scip: Handle, solution: Handle, count: c_int, variables: *const Handle, values: *mut f64) -> ReturnCode;
    fn SCIPgetPrimalbound(scip: Handle) -> f64;
    fn SCIPgetDualbound(scip: Handle) -> f64;
    fn SCIPgetNTotalNodes(scip: Handle) -> i64;
    fn SCIPgetNLPIterations(scip: Handle) -> i64;

    fn SCIPlpiCreate(lp: *mut Handle, messages: Handle, name: Name, sense: c_int) -> ReturnCode;
    fn SCIPlpiFree(lp: *mut Handle) -> ReturnCode;
    fn SCIPlpiInfinity(lp: Handle) -> f64;
    fn SCIPlpiSetIntpar(lp: Handle, parameter: c_int, value: c_int) -> ReturnCode;
    fn SCIPlpiSetRealpar(lp: Handle, parameter: c_int, value: f64) -> ReturnCode;
    fn SCIPlpiAddCols(
        lp: Handle, count: c_int, costs: *const f64, lower: *const f64, upper: *const f64, names: *const Name,
        entries: c_int, starts: *const c_int, rows: *const c_int, values: *const f64,
    ) -> ReturnCode;
    fn SCIPlpiAddRows(
        lp: Handle, count: c_int, lower: *const f64, upper: *const f64, names: *const Name, entries: c_int,
        starts: *const c_int, columns: *const c_int, values: *const f64,
    ) -> ReturnCode;
    fn SCIPlpiChgBounds(lp: Handle, count: c_int, columns: *const c_int, lower: *const f64, upper: *const f64) -> ReturnCode;
    fn SCIPlpiChgSides(lp: Handle, count: c_int, rows: *const c_int, lower: *const f64, upper: *const f64) -> ReturnCode;
    fn SCIPlpiChgObj(lp: Handle, count: c_int, columns: *const c_int, costs: *const f64) -> ReturnCode;
    fn SCIPlpiSolveDual(lp: Handle) -> ReturnCode;
    fn SCIPlpiGetIterations(lp: Handle, iterations: *mut c_int) -> ReturnCode;
    fn SCIPlpiIsIterlimExc(lp: Handle) -> Bool;
    fn SCIPlpiIsOptimal(lp: Handle) -> Bool;
    fn SCIPlpiHasDualRay(lp: Handle) -> Bool;
    fn SCIPlpiHasPrimalRay(lp: Handle) -> Bool;
    fn SCIPlpiGetSol(
        lp: Handle, objective: *mut f64, x: *mut f64, duals: *mut f64, activities: *mut f64, reduced_costs: *mut f64,
    ) -> ReturnCode;
    fn SCIPlpiGetDualfarkas(lp: Handle, weights: *mut f64) -> ReturnCode;
    fn SCIPlpiGetPrimalRay(lp: Handle, ray: *mut f64) -> ReturnCode;
});

pub fn library() -> Fallible<&'static Found<Api>> {
    static FOUND: LazyLock<Fallible<Found<Api>>> = LazyLock::new(|| whereabouts().find(bind));
    FOUND.as_ref().map_err(Clone::clone)
}

fn bind(library: &libloading::Library) -> Result<(Api, String), String> {
    let Version { SCIPmajorVersion: major, SCIPminorVersion: minor, SCIPtechVersion: patch } =
        Version::resolve(library)?;
    // SAFETY: these take no arguments.
    let (major, minor, patch) = unsafe { (major(), minor(), patch()) };
    let version = format!("{major}.{minor}.{patch}");
    if major != MAJOR {
        return Err(format!("it is SCIP {version}, and gridc needs SCIP {MAJOR}"));
    }
    let api = Api::resolve(library)?;
    // SAFETY: no printer means that errors are not printed. No instance exists yet.
    unsafe { (api.SCIPmessageSetErrorPrinting)(null_mut(), null_mut()) };
    Ok((api, version))
}

fn whereabouts() -> Whereabouts {
    let (usual_homes, file_names): (&[&str], _) = match std::env::consts::OS {
        "windows" => (&[r"C:\Program Files\SCIPOptSuite*"], vec!["libscip.dll".into()]),
        "macos" => (&["/opt/homebrew", "/usr/local", "/opt/scip*"], vec!["libscip.dylib".into()]),
        _ => (&["/usr/local", "/opt/scip*", "/usr"], vec![format!("libscip.so.{MAJOR}.0"), "libscip.so".into()]),
    };
    Whereabouts {
        solver: "SCIP",
        path_variable: "GRIDC_SCIP",
        home_variable: "SCIPOPTDIR",
        usual_homes,
        file_names,
        package: "pyscipopt",
        package_folders: &["../pyscipopt.libs", "../PySCIPOpt.libs", ".dylibs", "."],
        // A wheel adds a hash to the name.
        is_stem: |stem| stem == "scip" || stem.starts_with("scip-"),
        how_to_get: "run `pip install pyscipopt`, or install SCIP 10 and set SCIPOPTDIR",
    }
}
