//! Gurobi's environments, which hold its licence. One may serve only one thread, so each thread has its own.

use std::cell::RefCell;
use std::ffi::{CStr, c_int};
use std::ptr::null_mut;
use std::rc::Rc;

use super::api::{Api, Handle, error, library};
use crate::diagnostic::{Code, Diagnostic, Fallible};
use crate::solve::convex::backend::locate::variable;

thread_local! {
    /// It is kept, since starting one may ask a licence server.
    static STARTED: RefCell<Option<Rc<Environment>>> = const { RefCell::new(None) };
}

pub struct Environment {
    pub api: &'static Api,
    pub handle: Handle,
}

impl Environment {
    pub fn of_this_thread() -> Fallible<Rc<Environment>> {
        STARTED.with_borrow_mut(|started| match started {
            Some(environment) => Ok(environment.clone()),
            None => Ok(started.insert(Rc::new(Environment::start()?)).clone()),
        })
    }

    fn start() -> Fallible<Environment> {
        let found = library()?;
        let api = &found.api;
        let [major, minor, patch] = api.version();
        let mut environment = Environment { api, handle: null_mut() };
        // SAFETY: it writes the handle. This is what C's `GRBemptyenv` stands for.
        let mut code = unsafe { (api.GRBemptyenvinternal)(&mut environment.handle, major, minor, patch) };
        if code == 0 {
            // SAFETY: the handle is live. Output is turned off first, since starting prints the licence.
            code = unsafe {
                (api.GRBsetintparam)(environment.handle, c"OutputFlag".as_ptr(), 0);
                (api.GRBsetintparam)(environment.handle, c"Threads".as_ptr(), 1);
                (api.GRBstartenv)(environment.handle)
            };
        }
        if code == 0 {
            return Ok(environment);
        }
        // SAFETY: the handle is live or null.
        let reason = unsafe { last_error(api, environment.handle, code) };
        let licence = match variable("GRB_LICENSE_FILE") {
            Some(file) => format!("GRB_LICENSE_FILE={}", file.display()),
            None => format!(
                "GRB_LICENSE_FILE (not set), or gurobi.lic in your home folder, in {}, or beside the library",
                shared_folder()
            ),
        };
        let trouble = if code == error::NO_LICENCE { "has no licence that gridc can use" } else { "did not start" };
        let message = format!(
            "Gurobi {} {trouble}: {reason}\n    library: {}\n    licence: {licence}",
            found.version,
            found.path.display()
        );
        let help = "set GRB_LICENSE_FILE to a licence of your own (the one in gurobipy serves only Python), \
            or use `--solver scip`, or leave `--solver` out";
        Diagnostic::error(Code::Usage, message).help(help).fail()
    }
}

impl Drop for Environment {
    fn drop(&mut self) {
        if !self.handle.is_null() {
            // SAFETY: each model holds its environment, so none is left.
            unsafe { (self.api.GRBfreeenv)(self.handle) };
        }
    }
}

fn shared_folder() -> &'static str {
    match std::env::consts::OS {
        "windows" => r"C:\gurobi",
        "macos" => "/Library/gurobi",
        _ => "/opt/gurobi",
    }
}

/// Gurobi's words for the error that it just gave.
///
/// # Safety
/// The environment must be live or null.
pub unsafe fn last_error(api: &Api, environment: Handle, code: c_int) -> String {
    // SAFETY: a live environment gives null or a C string, which is copied before the next call.
    let text = (!environment.is_null()).then(|| unsafe {
        let text = (api.GRBgeterrormsg)(environment);
        (!text.is_null()).then(|| CStr::from_ptr(text).to_string_lossy().trim().to_owned())
    });
    format!("{} (error {code})", text.flatten().unwrap_or_default()).trim_start().to_owned()
}
