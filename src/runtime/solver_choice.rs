//! The solver that the user asked for, and whether it has had any work.
//!
//! Like the number of threads, it is set once for the process. So it also reaches the solves that no method controls,
//! such as those that measure an uncertainty set.

use std::sync::OnceLock;
use std::sync::atomic::{AtomicBool, Ordering};

static CHOICE: OnceLock<SolverChoice> = OnceLock::new();
static IS_USED: AtomicBool = AtomicBool::new(false);

/// Which solver the user asked for.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub enum SolverChoice {
    #[default]
    Automatic,
    /// Only what every build has.
    Builtin,
    Clarabel,
    Library(Library),
}

/// A solver with a C interface.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Library {
    Highs,
    Gurobi,
    Scip,
}

impl SolverChoice {
    /// Only the first call counts.
    pub fn set_for_process(self) {
        CHOICE.get_or_init(|| self);
    }

    pub fn of_process() -> SolverChoice {
        CHOICE.get().copied().unwrap_or_default()
    }

    /// Records that this solver was given a problem.
    pub fn record_use(self) {
        if self == SolverChoice::of_process() {
            IS_USED.store(true, Ordering::Relaxed);
        }
    }

    /// Whether the process's solver was given a problem since this was last asked.
    pub fn take_use() -> bool {
        IS_USED.swap(false, Ordering::Relaxed)
    }
}
