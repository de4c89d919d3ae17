//! Residuals, Jacobians and Hessians of a system of rows, as one compiled loop for each repeated pattern.
//!
//! Row `i` is `constant + Σ a·variable + Σ c·atom`. The linear part needs no code of its own. For the rest:
//!
//! 1. [`element`] gathers atoms that share work, and parts their shape (a [`template`]) from their data.
//! 2. [`table`] lists the instances of each template.
//! 3. [`program`] differentiates a template, with the rules in [`algebra`].
//! 4. [`slots`] finds the sparse pattern, and where each instance adds to it.
//! 5. [`code`] makes a program runnable, through [`jit`] or on the [`tape`].
//!
//! The idea of a kernel for each pattern is that of ExaModels.jl.

mod algebra;
mod buckets;
mod code;
mod describe;
mod element;
mod jit;
mod program;
mod slots;
mod system;
mod table;
mod tape;
mod template;
#[cfg(test)]
mod tests;

pub use describe::clif;
pub use system::{Derivatives, System};

use crate::diagnostic::{Code, Diagnostic, Fallible};

/// Refuses work that would exhaust memory.
fn check_size(size: usize, limit: usize, what: &str) -> Fallible<()> {
    if size <= limit {
        return Ok(());
    }
    Diagnostic::error(Code::TooLarge, format!("{what} would take more than {limit} terms"))
        .help("give a long sum inside a nonlinear expression a `var` of its own, and `require` that they are equal")
        .fail()
}
