//! When a long solve stops, and whom it informs on the way.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Instant;

use super::SolverChoice;

/// The relative gap at which a search stops, unless the model asks for another.
pub const DEFAULT_GAP: f64 = 1e-6;

/// How far a long solve has come.
#[derive(Clone, Debug, Default)]
pub struct Progress {
    /// What is being counted, such as "nodes".
    pub unit: &'static str,
    pub done: u64,
    pub total: Option<u64>,
    /// The objective of the best answer so far, and the bound on it, as the problem minimises them.
    pub best: Option<f64>,
    pub bound: Option<f64>,
    /// How to make a long wait shorter.
    pub advice: Option<&'static str>,
}

/// When to stop, and whom to tell on the way.
#[derive(Clone)]
pub struct Control {
    pub deadline: Option<Instant>,
    pub interrupted: Arc<AtomicBool>,
    pub gap: f64,
    pub solver: SolverChoice,
    /// Whether a search starts from a point that its heuristics would hardly better, so that its time goes to the bound.
    #[cfg_attr(not(feature = "highs"), expect(dead_code, reason = "only HiGHS has heuristics to switch off"))]
    pub has_good_start: bool,
    /// It is cheap to call often.
    pub progress: Arc<dyn Fn(&Progress) + Send + Sync>,
}

impl Default for Control {
    fn default() -> Control {
        Control {
            deadline: None,
            interrupted: Arc::default(),
            gap: DEFAULT_GAP,
            solver: SolverChoice::of_process(),
            has_good_start: false,
            progress: Arc::new(|_| {}),
        }
    }
}

impl Control {
    pub fn should_stop(&self) -> bool {
        self.stop_reason().is_some()
    }

    pub fn stop_reason(&self) -> Option<&'static str> {
        let late = self.deadline.is_some_and(|deadline| Instant::now() >= deadline);
        self.interrupted
            .load(Ordering::Relaxed)
            .then_some("it was interrupted")
            .or(late.then_some("the time limit passed"))
    }

    /// The same solver and gap with no limit, for short work on an answer that is already there.
    pub fn unlimited(&self) -> Control {
        Control { gap: self.gap, solver: self.solver, ..Control::default() }
    }

    /// The same limits, for a solve inside another, whose progress is of no interest.
    pub fn quiet(&self) -> Control {
        Control { progress: Arc::new(|_| {}), ..self.clone() }
    }
}
