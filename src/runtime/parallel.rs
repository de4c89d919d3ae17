//! The one parallel map, for all independent solves. [`super::ranks::spread`] takes it over several processes.

use std::num::NonZero;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{LazyLock, OnceLock};

use rayon::prelude::*;
use rayon::{ThreadPool, ThreadPoolBuilder};

/// Solvers recurse on deep expressions. Pages that are never touched cost nothing.
const STACK_BYTES: usize = 256 << 20;

static THREADS: OnceLock<usize> = OnceLock::new();

/// `None` where the host refuses threads, and the caller's own does the work.
static POOL: LazyLock<Option<ThreadPool>> =
    LazyLock::new(|| ThreadPoolBuilder::new().num_threads(threads()).stack_size(STACK_BYTES).build().ok());

/// Sets the number of threads for the life of the process, unless work has begun.
pub fn set_threads(count: usize) {
    THREADS.get_or_init(|| count.max(1));
}

/// Those that this process may use.
pub fn cores() -> usize {
    std::thread::available_parallelism().map_or(1, NonZero::get)
}

/// One for each core, unless another number was set.
pub fn threads() -> usize {
    *THREADS.get_or_init(cores)
}

/// The results of the jobs `0..count`, in order. Each thread makes one state with `init`, and lends it to its jobs.
///
/// Which jobs share a state is left to chance. For results not to depend on that, nor on the number of threads, a job
/// must not depend on its state's history: the state is for buffers and compiled code. A factorisation keeps its
/// pivots, and a solver may keep its last point, so a job starts from a clone of one that was made beforehand.
pub fn map<S, T: Send>(count: usize, init: impl Fn() -> S + Sync, work: impl Fn(&mut S, usize) -> T + Sync) -> Vec<T> {
    let workers = threads().min(count);
    let next = AtomicUsize::new(0);
    let worker = |_| {
        let mut state = None;
        let jobs = std::iter::repeat_with(|| next.fetch_add(1, Ordering::Relaxed)).take_while(|&job| job < count);
        jobs.map(|job| (job, work(state.get_or_insert_with(&init), job))).collect::<Vec<_>>()
    };
    let mut done: Vec<(usize, T)> = match (workers > 1).then(|| POOL.as_ref()).flatten() {
        Some(pool) => pool.install(|| (0..workers).into_par_iter().with_max_len(1).flat_map_iter(worker).collect()),
        None => super::ranks::alone(|| worker(0)),
    };
    done.sort_unstable_by_key(|&(job, _)| job);
    done.into_iter().map(|(_, result)| result).collect()
}
