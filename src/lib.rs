//! The compiler of `.grid`, a declarative language for power systems under uncertainty.
//!
//! Data flows one way, and a phase imports only from those before it:
//! `diagnostic`, `units`, `syntax`, `import`, `stats`, `ir`, `check`, `elaborate`, `linalg`, `kernel`, `solve`,
//! `reformulate`, `study`, `report`, `cli` and `lsp`.

#[doc(hidden)]
pub mod bench;
mod check;
mod cli;
mod diagnostic;
mod elaborate;
mod import;
mod ir;
mod kernel;
mod linalg;
mod lsp;
mod reformulate;
mod report;
mod solve;
mod stats;
mod study;
mod syntax;
mod units;

#[doc(hidden)]
pub use cli::main;

/// Only the pages that are used are ever touched. The limits on nesting are set to fit.
const STACK_BYTES: usize = 1 << 30;

/// What the command line says of samples.
#[derive(Default)]
struct Sampling {
    seed: Option<u64>,
    /// With `--test`, how many fresh samples to draw for what has no held-out ones.
    test_samples: Option<usize>,
    held_out: Vec<check::HeldOut>,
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
    elaborate::elaborate(&program?, sampling.seed, sampling.test_samples, diagnostics)
}

/// Runs work that recurses as deeply as a model nests. Gives nothing if it panics.
fn on_large_stack<T: Send>(work: impl FnOnce() -> T + Send) -> Option<T> {
    std::thread::scope(|scope| {
        std::thread::Builder::new().stack_size(STACK_BYTES).spawn_scoped(scope, work).ok()?.join().ok()
    })
}
