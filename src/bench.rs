//! What `benches/` needs of the internals. It is no part of the API, and may change in any release.

use std::path::Path;

use crate::diagnostic::{Sources, render};
use crate::disk::Disk;
use crate::evaluate::equations::Equations;

/// Compiles a model, and gives a function that solves it from its start and tells the number of iterations.
pub fn warm_solver(path: &Path) -> Result<impl FnMut() -> Option<usize> + use<>, String> {
    let mut sources = Sources::default();
    let mut diagnostics = Vec::new();
    let model = crate::compile(&Disk, path, &[], &crate::Sampling::default(), &mut sources, &mut diagnostics);
    let model =
        model.ok_or_else(|| diagnostics.iter().map(|error| render(error, &sources, false)).collect::<String>())?;
    let equations = Equations::compile(&model).map_err(|error| render(&error, &sources, false))?;
    let start = model.start();
    let mut work = equations.newton().workspace();
    let mut x = start.clone();
    Ok(move || {
        x.copy_from_slice(&start);
        equations.solve(&mut x, &mut work).ok().map(|()| work.iterations)
    })
}
