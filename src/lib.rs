//! The compiler of `.grid`, a declarative language for power systems under uncertainty.
//!
//! A [`Source`] compiles to a [`Model`], and that solves to a [`Solution`].
//!
//! ```
//! use gridc::{Source, Status};
//!
//! let text = "
//!     param demand: MW = 80 MW
//!     var output[1..2]: MW in [0, 100 MW]
//!     require output[1] + output[2] == demand
//!     minimize 20 USD/MWh * output[1] + 50 USD/MWh * output[2]
//!     report output";
//! let solution = Source::text(text).set("demand", "130 MW").compile()?.solve()?;
//!
//! assert_eq!(solution.status, Status::Optimal);
//! let second = solution.report("output").and_then(|report| report.value.get("2")?.number());
//! assert!(second.is_some_and(|megawatts| (megawatts - 30.0).abs() < 1e-4));
//! # Ok::<(), gridc::Error>(())
//! ```

// Data flows one way, and a phase imports only from those before it. `docs/architecture.md` has their order.

#![warn(missing_docs)]

mod api;
#[doc(hidden)]
pub mod bench;
mod check;
mod cli;
mod diagnostic;
mod disk;
mod elaborate;
mod evaluate;
mod import;
mod ir;
mod kernel;
mod linalg;
mod lsp;
mod methods;
mod reformulate;
mod report;
mod results;
mod runtime;
mod solve;
mod stats;
mod syntax;
mod units;

pub use crate::api::{Diagnostic, Error, Model, Place, Report, Solution, Source, Value};
pub use crate::diagnostic::Severity;
pub use crate::results::Status;
#[doc(hidden)]
pub use cli::main;

#[cfg(doctest)]
#[doc = include_str!("../docs/api.md")]
struct ApiPage;

/// Only the pages that are used are ever touched. The limits on nesting are set to fit.
const STACK_BYTES: usize = 1 << 30;

/// What the command line says of samples.
#[derive(Default)]
struct Sampling {
    seed: Option<u64>,
    /// With `--test`, how many fresh samples to draw for what has no held-out ones.
    test_samples: Option<usize>,
    held_out: Vec<check::HeldOut>,
    /// Whether the result will be drawn, which takes histograms of the samples and the `draw` statements.
    is_drawn: bool,
    /// Whether the model itself will be shown, which takes all its steps spelled out.
    is_shown: bool,
}

/// The front end: a model's files to its mathematics. Gives no model if it adds an error to `diagnostics`.
fn compile(
    files: &dyn check::Files,
    path: &std::path::Path,
    settings: &[check::Setting],
    sampling: &Sampling,
    sources: &mut diagnostic::Sources,
    diagnostics: &mut Vec<diagnostic::Diagnostic>,
) -> Option<ir::Model> {
    let program = check::check(files, path, settings, &sampling.held_out, sources, diagnostics);
    diagnostics.sort_by_key(diagnostic::Diagnostic::span);
    let program = program?;
    let block = (!sampling.is_shown && sampling.test_samples.is_none())
        .then(|| elaborate::as_step_block(&program, sampling.is_drawn))
        .flatten();
    // Too few equations or too many are counted over all the steps.
    if let Some((model, warnings)) = block.filter(|(model, _)| methods::check(model).is_ok()) {
        diagnostics.extend(warnings);
        return Some(model);
    }
    elaborate::elaborate(program, sampling.seed, sampling.test_samples, sampling.is_drawn, diagnostics)
}

/// Runs work that recurses as deeply as a model nests. Gives nothing if it panics.
fn on_large_stack<T: Send>(work: impl FnOnce() -> T + Send) -> Option<T> {
    std::thread::scope(|scope| {
        std::thread::Builder::new().stack_size(STACK_BYTES).spawn_scoped(scope, work).ok()?.join().ok()
    })
}

/// What to say where [`on_large_stack`] gives nothing.
fn own_fault() -> diagnostic::Diagnostic {
    diagnostic::Diagnostic::error(diagnostic::Code::Internal, "gridc met a fault of its own")
        .help("please report it, with the model")
}
