//! A run as one of several ranks, under `mpirun` or `srun`. The first rank speaks and writes for all.

#[cfg(feature = "mpi")]
mod world;

use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, OnceLock};

#[cfg(feature = "mpi")]
use self::world::within;
use super::arguments::Command;
use crate::diagnostic::{Code, Diagnostic, Fallible, list_some};
use crate::ir::Model;
use crate::methods;
use crate::results::Outcome;
use crate::runtime::ranks::{Ranks, Standing, digest};
use crate::runtime::{Control, parallel, ranks};

/// Where Open MPI, MPICH and Slurm say how many ranks they started. `mpirun` may itself run under `srun`.
const SIZE_VARIABLES: [&str; 3] = ["OMPI_COMM_WORLD_SIZE", "PMI_SIZE", "SLURM_STEP_NUM_TASKS"];

/// An exit code, which is an error if the command broke off where other ranks may be waiting for it.
pub type Exit = Result<u8, u8>;

static RANKS: OnceLock<Arc<dyn Ranks>> = OnceLock::new();
/// A digest of every file that was read.
static FILES: AtomicU64 = AtomicU64::new(0);

/// Does a command, and with the other ranks if it is a run that was launched as several.
pub fn launch(command: Command, work: impl FnOnce(Command) -> Exit) -> Fallible<u8> {
    let size = SIZE_VARIABLES.iter().find_map(|name| std::env::var(name).ok()?.parse().ok());
    let exit = match (&command, size) {
        (Command::Run(run), Some(size @ 2..)) if !run.alone => {
            let threads = run.threads;
            within(size, |ranks| join(ranks, threads).map(|()| work(command)))
        }
        _ => Ok(work(command)),
    };
    // A rank that exits with a failure has the launcher end the first, which may still be printing.
    if is_silent() { Ok(0) } else { exit.map(|(Ok(code) | Err(code))| code) }
}

#[cfg(not(feature = "mpi"))]
fn within(launched: usize, _: impl FnOnce(Arc<dyn Ranks>) -> Fallible<Exit>) -> Fallible<Exit> {
    let message =
        format!("gridc was started as {launched} ranks, but built without MPI, so each would do all the work");
    Diagnostic::error(Code::Cluster, message)
        .help("install it with `--features mpi`, start one rank, or add `--alone` if the runs are meant to be separate")
        .fail()
}

fn join(ranks: Arc<dyn Ranks>, threads: Option<u16>) -> Fallible<()> {
    let ranks = RANKS.get_or_init(|| ranks);
    let arguments: Vec<_> = std::env::args_os().skip(1).collect();
    require_same(digest(arguments), "arguments", "give every rank the same command line")?;
    require_same(machinery(), "builds of gridc or kinds of processor", "run one binary, on nodes of one kind")?;
    let share = share_of_cores(ranks.as_ref());
    parallel::set_threads(threads.map_or(share, usize::from));
    Ok(())
}

/// What could change the last bit of a result.
fn machinery() -> u64 {
    let bytes = std::env::current_exe().and_then(std::fs::metadata).map(|binary| binary.len()).ok();
    #[cfg(target_arch = "x86_64")]
    let bytes = (bytes, is_x86_feature_detected!("fma"), is_x86_feature_detected!("avx2"));
    digest((env!("CARGO_PKG_VERSION"), bytes))
}

/// The cores that this rank may use, divided among the ranks that may use the same ones.
fn share_of_cores(ranks: &(dyn Ranks + 'static)) -> usize {
    let read = |path| std::fs::read_to_string(path).unwrap_or_default();
    let node = read("/proc/sys/kernel/hostname");
    let status = read("/proc/self/status");
    let cores = digest((node, status.lines().find(|line| line.starts_with("Cpus_allowed:"))));
    parallel::cores() / ranks.exchange(&cores).into_iter().filter(|&other| other == cores).count()
}

fn require_same(own: u64, what: &str, help: &str) -> Fallible<()> {
    let all = RANKS.get().map_or(Vec::new(), |ranks| ranks.exchange(&own));
    let odd = list_some((0..all.len()).filter(|&rank| all[rank] != all[0]).map(|rank| format!("rank {rank}")));
    if odd.is_empty() {
        return Ok(());
    }
    Diagnostic::error(Code::Cluster, format!("rank 0 and {odd} have different {what}")).help(help).fail()
}

/// Whether another rank prints and writes in this one's stead.
pub fn is_silent() -> bool {
    RANKS.get().is_some_and(|ranks| ranks.own() > 0)
}

/// Whether something is so on any rank. All must ask.
pub fn any(is_so: bool) -> bool {
    RANKS.get().map_or(is_so, |ranks| ranks.exchange(&is_so).contains(&true))
}

pub fn note_file(contents: &Result<Vec<u8>, String>) {
    if RANKS.get().is_some() {
        FILES.store(digest((FILES.load(Ordering::Relaxed), contents)), Ordering::Relaxed);
    }
}

pub fn require_same_files() -> Fallible<()> {
    require_same(FILES.load(Ordering::Relaxed), "files", "keep the model and its data where every node sees them")
}

/// Runs a model's study, on all the ranks that there are.
pub fn study(model: &Model, control: &Control) -> Fallible<Outcome> {
    let Some(ranks) = RANKS.get() else { return methods::run(model, control) };
    let answer = |outcome: &Outcome| format!("{:?}", (outcome.status, &outcome.objective, &outcome.reports));
    let compared = |found: &Fallible<Outcome>| digest(found.as_ref().map(answer).ok());
    let (found, standing) = ranks::together(ranks, control, || methods::run(model, control), compared);
    if standing == Standing::Diverged {
        return Diagnostic::error(Code::Cluster, "the ranks came to different results, so none is given")
            .help("run on nodes of one kind, with the same system libraries, or in one process")
            .fail();
    }
    let mut outcome = found?;
    if standing == Standing::Idle {
        let message = format!("this study has no work to spread, so each of the {} ranks did it all", ranks.count());
        outcome.diagnostics.push(Diagnostic::warning(Code::Cluster, message).help("one rank is as quick"));
    }
    Ok(outcome)
}
