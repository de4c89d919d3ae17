//! Makes a template runnable, once for the whole process.
//!
//! Whether a kernel is compiled never depends on what the cache holds, so neither do the last bits of a result.

use std::sync::{Arc, LazyLock, Mutex, OnceLock, PoisonError};

use rustc_hash::FxHashMap;

use super::jit::{self, Compiled, Products};
use super::program::{EvalMode, Program};
use super::table::OperandTable;
use super::tape;
use super::template::Template;
use crate::diagnostic::Fallible;
use crate::linalg::LANES;

/// Compiling takes several microseconds an operation, and more in long functions. Larger templates seldom repeat.
const MAX_COMPILED_SIZE: usize = 2_000;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Engine {
    Tape,
    Jit(Products),
}

impl Engine {
    pub fn of_host() -> Engine {
        jit::host_products().map_or(Engine::Tape, Engine::Jit)
    }
}

/// How many problems a buffer holds, side by side in each entry.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Width {
    One,
    /// Not for Hessians.
    Lanes,
}

impl Width {
    pub fn numbers(self) -> usize {
        if self == Width::One { 1 } else { LANES }
    }
}

/// What kernels read and add to. A slice that the mode does not use is empty.
pub struct KernelBuffers<'a> {
    pub width: Width,
    pub x: &'a [f64],
    pub weights: &'a [f64],
    pub residual: &'a mut [f64],
    pub matrix: &'a mut [f64],
}

pub struct Kernel {
    pub program: Program,
    compiled: Option<(Compiled, Products)>,
    /// Compiled when it is first needed.
    for_lanes: OnceLock<Option<Compiled>>,
}

type Cache = FxHashMap<(Template, EvalMode, Engine), Arc<Kernel>>;

static CACHE: LazyLock<Mutex<Cache>> = LazyLock::new(Mutex::default);

impl Kernel {
    pub fn of(template: &Template, mode: EvalMode, engine: Engine) -> Fallible<Arc<Kernel>> {
        let interpreted = |program| Arc::new(Kernel { program, compiled: None, for_lanes: OnceLock::new() });
        let products = match engine {
            Engine::Jit(products) if template.ops.len() <= MAX_COMPILED_SIZE => products,
            _ => return Program::derive(template, mode).map(interpreted),
        };
        // The lock is held while compiling, so that threads that want the same kernel make it once.
        let mut cache = CACHE.lock().unwrap_or_else(PoisonError::into_inner);
        let key = (template.clone(), mode, engine);
        if let Some(kernel) = cache.get(&key) {
            return Ok(kernel.clone());
        }
        let program = Program::derive(template, mode)?;
        if program.size() > MAX_COMPILED_SIZE {
            return Ok(interpreted(program));
        }
        let compiled = jit::compile(&program, products, Width::One).map(|code| (code, products));
        let kernel = Arc::new(Kernel { compiled, program, for_lanes: OnceLock::new() });
        cache.insert(key, kernel.clone());
        Ok(kernel)
    }

    pub fn is_compiled(&self) -> bool {
        self.compiled.is_some()
    }

    /// # Safety
    ///
    /// The table must be one of this kernel's template, and `slots` must start with the slots of its contributions.
    /// Every variable, row and slot that they name must lie inside its buffer, and lanes must be aligned.
    pub unsafe fn run(&self, table: &OperandTable, slots: &[u32], buffers: &mut KernelBuffers) {
        let compiled = self.compiled.as_ref().and_then(|(code, products)| match buffers.width {
            Width::One => Some(code),
            Width::Lanes => {
                self.for_lanes.get_or_init(|| jit::compile(&self.program, *products, Width::Lanes)).as_ref()
            }
        });
        match compiled {
            // SAFETY: the caller's promise.
            Some(compiled) => unsafe { compiled.run(table, slots, buffers) },
            None => (0..buffers.width.numbers()).for_each(|lane| tape::run(&self.program, table, slots, buffers, lane)),
        }
    }
}
