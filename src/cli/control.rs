//! What lets a user watch a long solve and stop it: the time limit, Ctrl-C and the progress line.

use std::io::IsTerminal;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, LazyLock, Mutex, OnceLock};
use std::time::{Duration, Instant};

use indicatif::{ProgressBar, ProgressStyle};

use super::arguments::Run;
use crate::diagnostic::figure;
use crate::ir::Model;
use crate::runtime::{Control, Progress};

/// A solve that ends sooner than this shows no progress.
const QUIET_START: Duration = Duration::from_millis(500);
/// The exit status of a process that Ctrl-C ended.
const INTERRUPTED: i32 = 130;

/// Whether Ctrl-C was pressed. It is caught from the first use of this, and a second press ends the process.
static PRESSED: LazyLock<Arc<AtomicBool>> = LazyLock::new(|| {
    // Where no handler can be set, Ctrl-C ends the process as it always does.
    let _ = ctrlc::set_handler(|| {
        if PRESSED.swap(true, Ordering::Relaxed) {
            std::process::exit(INTERRUPTED);
        }
    });
    Arc::default()
});

pub fn is_interrupted() -> bool {
    PRESSED.load(Ordering::Relaxed)
}

/// The progress line, which is cleared when this is dropped.
#[derive(Default)]
pub struct Watch(Arc<OnceLock<ProgressBar>>);

impl Drop for Watch {
    fn drop(&mut self) {
        self.0.get().inspect(|bar| bar.finish_and_clear());
    }
}

impl Watch {
    pub fn control(&self, model: &Model, started: Instant, run: &Run) -> Control {
        let control = Control {
            deadline: run.time_limit.and_then(|limit| started.checked_add(limit)),
            interrupted: PRESSED.clone(),
            ..Control::default()
        };
        if !std::io::stderr().is_terminal() {
            return control;
        }
        let bar = self.0.clone();
        let factor =
            model.objective.as_ref().map_or(1.0, |goal| goal.sign() / model.names.family(goal.origin).unit.size);
        // It comes before the wait, and is shown once there is one.
        let advice = Mutex::new(None);
        let progress = move |progress: &Progress| {
            let Ok(mut advice) = advice.lock() else { return };
            if progress.advice.is_some() && bar.get().is_none() {
                *advice = progress.advice;
            }
            if started.elapsed() >= QUIET_START {
                let bar = bar.get_or_init(ProgressBar::no_length);
                advice.take().inspect(|advice| {
                    bar.println(format!("This is a large problem for the built-in solvers. To be faster, {advice}."))
                });
                show(bar, progress, factor);
            }
        };
        Control { progress: Arc::new(progress), ..control }
    }
}

/// `factor` turns the solver's objective into the user's.
fn show(bar: &ProgressBar, progress: &Progress, factor: f64) {
    if bar.length() != progress.total || bar.position() == 0 {
        let counted = if progress.total.is_some() { "{bar:30} {pos}/{len}" } else { "{spinner} {pos}" };
        if let Ok(style) = ProgressStyle::with_template(&format!("{counted} {{msg}} ({{elapsed}})")) {
            bar.set_style(style);
        }
        progress.total.map_or_else(|| bar.unset_length(), |total| bar.set_length(total));
    }
    let figures = [("best", progress.best), ("bound", progress.bound)];
    let known = figures
        .into_iter()
        .filter_map(|(name, value)| Some(format!(", {name} {}", figure(factor * value.filter(|v| v.is_finite())?))));
    bar.set_message(format!("{}{}", progress.unit, known.collect::<String>()));
    bar.set_position(progress.done);
}
