//! Times Newton's method alone, on a model that is already compiled, and prints one JSON object.
//!
//! `cargo bench --bench warm_newton -- MODEL`

#![allow(clippy::disallowed_macros, clippy::disallowed_methods, reason = "a benchmark is a program of its own")]

use std::path::Path;
use std::process::ExitCode;
use std::time::{Duration, Instant};

use serde_json::{Value, json};

/// The peers are timed by the same rule: at least this many solves, for at least this long.
const FEWEST_SOLVES: usize = 7;
const SHORTEST_RUN: Duration = Duration::from_secs(1);

fn measure(model: &Path) -> Result<Value, String> {
    let mut solver = gridc::bench::warm_solver(model)?;
    let mut solve = || solver().ok_or("the model did not converge");
    // The first solve analyses the pattern, which the others reuse.
    let iterations = solve()?;
    let mut times = Vec::new();
    let began = Instant::now();
    while times.len() < FEWEST_SOLVES || began.elapsed() < SHORTEST_RUN {
        let started = Instant::now();
        solve()?;
        times.push(started.elapsed());
    }
    times.sort();
    let median_ms = times[times.len() / 2].as_secs_f64() * 1e3;
    Ok(json!({ "median_ms": median_ms, "iterations": iterations, "solves": times.len() }))
}

fn main() -> ExitCode {
    // Cargo adds flags of its own, such as `--bench`.
    let Some(model) = std::env::args().skip(1).find(|argument| !argument.starts_with('-')) else {
        eprintln!("nothing to time: run `cargo bench --bench warm_newton -- MODEL`");
        return ExitCode::SUCCESS;
    };
    match measure(Path::new(&model)) {
        Ok(result) => {
            println!("{result}");
            ExitCode::SUCCESS
        }
        Err(error) => {
            eprintln!("{error}");
            ExitCode::FAILURE
        }
    }
}
