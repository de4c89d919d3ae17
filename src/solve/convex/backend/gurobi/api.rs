//! The part of Gurobi's C interface that is used, and where its library is.

use std::env::consts::{DLL_PREFIX, DLL_SUFFIX};
use std::ffi::{c_char, c_int, c_void};
use std::sync::LazyLock;

use crate::diagnostic::Fallible;
use crate::solve::convex::backend::locate::{Found, Whereabouts, c_functions};

/// The first with nonlinear constraints.
const OLDEST_MAJOR: c_int = 12;
/// The loader needs whole names, so it is asked for versions up to this one.
const NEWEST_NAMED_MAJOR: c_int = 15;

pub const INFINITY: f64 = 1e100;

pub mod error {
    pub const NO_LICENCE: i32 = 10009;
    pub const SIZE_LIMIT: i32 = 10010;
    pub const NUMERIC: i32 = 10014;
}

pub mod status {
    pub const OPTIMAL: i32 = 2;
    pub const INFEASIBLE: i32 = 3;
    pub const INFEASIBLE_OR_UNBOUNDED: i32 = 4;
    pub const UNBOUNDED: i32 = 5;
}

pub mod callback {
    pub const IN_SEARCH: i32 = 3;
    pub const BEST: i32 = 3000;
    pub const BOUND: i32 = 3001;
    pub const NODES: i32 = 3002;
}

pub mod opcode {
    pub const CONSTANT: i32 = 0;
    pub const VARIABLE: i32 = 1;
    pub const MULTIPLY: i32 = 4;
    pub const POWER: i32 = 12;
    pub const EXP: i32 = 13;
}

pub type Handle = *mut c_void;
pub type Callback = unsafe extern "C" fn(model: Handle, state: Handle, place: c_int, data: *mut c_void) -> c_int;
type Name = *const c_char;

c_functions!(Api {
    fn GRBversion(major: *mut c_int, minor: *mut c_int, patch: *mut c_int);
    fn GRBemptyenvinternal(env: *mut Handle, major: c_int, minor: c_int, patch: c_int) -> c_int;
    fn GRBstartenv(env: Handle) -> c_int;
    fn GRBfreeenv(env: Handle);
    fn GRBgeterrormsg(env: Handle) -> *const c_char;
    fn GRBgetenv(model: Handle) -> Handle;
    fn GRBsetintparam(env: Handle, name: Name, value: c_int) -> c_int;
    fn GRBsetdblparam(env: Handle, name: Name, value: f64) -> c_int;
    fn GRBnewmodel(
        env: Handle, model: *mut Handle, name: Name, count: c_int, costs: *const f64, lower: *const f64,
        upper: *const f64, kinds: *const c_char, names: *const Name,
    ) -> c_int;
    fn GRBfreemodel(model: Handle) -> c_int;
    fn GRBupdatemodel(model: Handle) -> c_int;
    fn GRBaddvar(
        model: Handle, count: c_int, rows: *const c_int, values: *const f64, cost: f64, lower: f64, upper: f64,
        kind: c_char, name: Name,
    ) -> c_int;
    fn GRBaddconstr(
        model: Handle, count: c_int, columns: *const c_int, values: *const f64, sense: c_char, side: f64, name: Name,
    ) -> c_int;
    fn GRBaddqpterms(model: Handle, count: c_int, left: *const c_int, right: *const c_int, values: *const f64) -> c_int;
    fn GRBaddqconstr(
        model: Handle, linear_count: c_int, columns: *const c_int, linear_values: *const f64, count: c_int,
        left: *const c_int, right: *const c_int, values: *const f64, sense: c_char, side: f64, name: Name,
    ) -> c_int;
    fn GRBaddgenconstrNL(
        model: Handle, name: Name, result: c_int, count: c_int, opcodes: *const c_int, data: *const f64,
        parents: *const c_int,
    ) -> c_int;
    fn GRBsetdblattr(model: Handle, name: Name, value: f64) -> c_int;
    fn GRBsetdblattrelement(model: Handle, name: Name, index: c_int, value: f64) -> c_int;
    fn GRBsetcharattrelement(model: Handle, name: Name, index: c_int, value: c_char) -> c_int;
    fn GRBgetintattr(model: Handle, name: Name, value: *mut c_int) -> c_int;
    fn GRBgetdblattr(model: Handle, name: Name, value: *mut f64) -> c_int;
    fn GRBgetdblattrlist(model: Handle, name: Name, count: c_int, indices: *const c_int, values: *mut f64) -> c_int;
    fn GRBsetcallbackfunc(model: Handle, callback: Option<Callback>, data: *mut c_void) -> c_int;
    fn GRBcbget(state: Handle, place: c_int, what: c_int, value: *mut c_void) -> c_int;
    fn GRBterminate(model: Handle);
    fn GRBoptimize(model: Handle) -> c_int;
});

impl Api {
    pub fn version(&self) -> [c_int; 3] {
        let [mut major, mut minor, mut patch] = [0; 3];
        // SAFETY: it writes one number to each.
        unsafe { (self.GRBversion)(&mut major, &mut minor, &mut patch) };
        [major, minor, patch]
    }
}

pub fn library() -> Fallible<&'static Found<Api>> {
    static FOUND: LazyLock<Fallible<Found<Api>>> = LazyLock::new(|| whereabouts().find(bind));
    FOUND.as_ref().map_err(Clone::clone)
}

fn bind(library: &libloading::Library) -> Result<(Api, String), String> {
    let api = Api::resolve(library).map_err(|lack| format!("{lack} (gridc needs Gurobi {OLDEST_MAJOR} or later)"))?;
    let [major, minor, patch] = api.version();
    Ok((api, format!("{major}.{minor}.{patch}")))
}

fn whereabouts() -> Whereabouts {
    let file_name = |major| format!("{DLL_PREFIX}gurobi{major}0{DLL_SUFFIX}");
    Whereabouts {
        solver: "Gurobi",
        path_variable: "GRIDC_GUROBI",
        home_variable: "GUROBI_HOME",
        usual_homes: match std::env::consts::OS {
            "windows" => &[r"C:\gurobi*\win64"],
            "macos" => &["/Library/gurobi*/macos*"],
            _ => &["/opt/gurobi*/linux64", "/opt/gurobi*/armlinux64", "/usr/local/gurobi*/linux64"],
        },
        file_names: (OLDEST_MAJOR..=NEWEST_NAMED_MAJOR).rev().map(file_name).collect(),
        package: "gurobipy",
        package_folders: &[".libs", ".dylibs", ".", "../gurobipy.libs"],
        is_stem: |stem| stem.strip_prefix("gurobi").is_some_and(|version| version.parse::<u32>().is_ok()),
        how_to_get: "with a licence of your own, install Gurobi and set GUROBI_HOME, or run `pip install gurobipy`",
    }
}
