//! HiGHS, for linear and mixed-integer linear programs.
//!
//! It cannot be interrupted through its safe interface, so it runs on a thread that an interruption abandons.

use std::sync::atomic::Ordering;
use std::sync::mpsc::{RecvTimeoutError, channel};
use std::time::{Duration, Instant};

use highs::{HighsModelStatus, HighsSolutionStatus};

use super::program::ConicProgram;
use super::{Ending, FEASIBILITY, SolverReply, linear};
use crate::runtime::Control;

pub const NAME: &str = "HiGHS";

/// A first run stops at this gap, so that an interruption of the second has an integer solution to give.
const FIRST_GAP: f64 = 0.05;
/// Tighter than HiGHS's own tolerances, so that answers hold to about 1e-8.
const TOLERANCE: f64 = 1e-9;
/// From this many rows, the interior-point method with its crossover to a vertex is quicker than the simplex method.
const INTERIOR_ROWS: usize = 2_000;
const POLL: Duration = Duration::from_millis(50);

/// What HiGHS found, with its own name for it.
struct HighsRun {
    status: HighsModelStatus,
    /// With the column that carries the offset.
    x: Option<Vec<f64>>,
    duals: Vec<f64>,
    bound: f64,
    iterations: usize,
}

/// Gives an answer only if it is an optimum.
pub fn solve(program: &ConicProgram, control: &Control) -> Option<SolverReply> {
    let HighsRun { x, duals, iterations, .. } =
        run(program, None, None, control).filter(|run| run.status == HighsModelStatus::Optimal)?;
    let x = x?[..program.columns.len()].to_vec();
    (program.violation(&x) <= FEASIBILITY)
        .then(|| SolverReply { iterations, ..SolverReply::of(NAME, Ending::Optimal { x, duals }) })
}

/// The incumbent with its bound, or a proof that there is none. Gives nothing if HiGHS has neither.
pub fn search(program: &ConicProgram, control: &Control) -> Option<SolverReply> {
    let mut best = run(program, Some(control.gap.max(FIRST_GAP)), None, control)?;
    if best.status == HighsModelStatus::Infeasible {
        return Some(SolverReply::of(NAME, Ending::Infeasible(Vec::new())));
    }
    let offset = program.offset / program.objective_unit;
    let objective = offset + program.objective(best.x.as_ref()?);
    if objective - best.bound > control.gap * objective.abs() && !control.should_stop() {
        // Half the gap leaves room for the last solve, with the integers fixed, to move the objective.
        let second = run(program, Some(control.gap / 2.0), best.x.clone(), control);
        if let Some(second) = second.filter(|second| second.x.is_some()) {
            best = HighsRun { bound: second.bound.max(best.bound), ..second };
        }
    }
    let ending = Ending::Feasible { x: best.x?[..program.columns.len()].to_vec(), bound: best.bound - offset };
    Some(SolverReply { iterations: best.iterations, ..SolverReply::of(NAME, ending) })
}

/// With no gap, integrality is left out.
fn run(program: &ConicProgram, gap: Option<f64>, start: Option<Vec<f64>>, control: &Control) -> Option<HighsRun> {
    let (sender, receiver) = channel();
    let program = program.clone();
    let deadline = control.deadline;
    std::thread::spawn(move || sender.send(run_here(&program, gap, start.as_deref(), deadline)).is_ok());
    loop {
        match receiver.recv_timeout(POLL) {
            Err(RecvTimeoutError::Timeout) if !control.interrupted.load(Ordering::Relaxed) => {}
            result => return result.ok()?,
        }
    }
}

fn run_here(
    program: &ConicProgram,
    gap: Option<f64>,
    start: Option<&[f64]>,
    deadline: Option<Instant>,
) -> Option<HighsRun> {
    let (model, stated) = linear::model(program, good_lp::highs, gap.is_some());
    let mut model = model.try_into_inner().ok()?;
    model.set_option("threads", 1);
    if gap.is_none() && program.rows.len() >= INTERIOR_ROWS {
        model.set_option("solver", "ipm");
    }
    model.set_option("mip_rel_gap", gap.unwrap_or(0.0));
    for option in ["primal_feasibility_tolerance", "dual_feasibility_tolerance", "mip_abs_gap"] {
        model.set_option(option, TOLERANCE);
    }
    if let Some(deadline) = deadline {
        model.set_option("time_limit", deadline.saturating_duration_since(Instant::now()).as_secs_f64());
    }
    if start.is_some() {
        model.try_set_solution(start, None, None, None).ok()?;
    }
    let solved = model.try_solve().ok()?;
    let solution = solved.get_solution();
    let mut duals = vec![0.0; program.rows.len()];
    for (&i, dual) in stated.iter().zip(solution.dual_rows()) {
        duals[i] += dual;
    }
    Some(HighsRun {
        status: solved.status(),
        x: (solved.primal_solution_status() == HighsSolutionStatus::Feasible).then(|| solution.columns().to_vec()),
        duals,
        bound: solved.double_info_value(c"mip_dual_bound").unwrap_or(f64::NEG_INFINITY),
        iterations: (solved.simplex_iteration_count() + solved.ipm_iteration_count()).max(0) as usize,
    })
}
