//! Clarabel's interior-point method (Goulart and Chen, 2024), which minimises `½ xᵀPx + qᵀx` subject to `b - Ax ∈ K`.

use std::f64::consts::SQRT_2;

use clarabel::algebra::CscMatrix;
use clarabel::solver::{DefaultInfo, DefaultSettings, DefaultSolver, IPSolver, SolverStatus, SupportedConeT};

use super::certificate::{ConicRows, NOISE as NOISE_IN_PROOF, check_ray, clean};
use super::program::{Affine, ConicProgram, Source};
use super::{Ending, FEASIBILITY, SolverReply};
use crate::ir::ConeKind;
use crate::runtime::{Control, SolverChoice};

pub const NAME: &str = "Clarabel";

/// The tolerance asked for where the values themselves are wanted: in a flat optimum they err far more than the gap.
pub const FINE: f64 = 1e-12;
/// The tolerance that is enough for a bound.
pub const COARSE: f64 = 1e-9;
/// A run that stalls short of its tolerance is still optimal with a gap and a dual residual below this.
pub const ACCEPTED: f64 = 1e-7;
/// A run that ends within this many times its tolerance is not worth another.
const AMPLE: f64 = 1e4;
/// A brisk run may leave this share of the gap that the whole solve is allowed, up to `LOOSEST`.
const GAP_SHARE: f64 = 0.1;
const LOOSEST: f64 = 1e-5;
/// The tolerance of a brisk run for a bound, which is about where such a run stalls.
const BRISK_BOUND: f64 = 1e-8;
/// A bound rests on the dual residual alone, so the point that comes with it may be this far off.
const BOUND_VIOLATION: f64 = 1e-3;
/// With less, a factorisation that nothing refines loses its way.
const UNREFINED_REGULARISATION: f64 = 1e-8;
/// From this many rows and cones, a run takes long enough to risk a brisk one first.
const LARGE: usize = 3_000;
/// The gap of a large program sums so much rounding that, below this, it may wander for dozens of iterations.
const NOISE: f64 = 1e-10;
/// The certified gap sums the errors of all columns, so it may be this many times the solver's own.
const CERTIFIED_SLACK: f64 = 10.0;

/// How far off a run that stalls may be, and still be optimal.
#[derive(Clone, Copy)]
struct Accepted {
    gap: f64,
    /// The dual one.
    residual: f64,
    violation: f64,
}

const STRICTLY: Accepted = Accepted { gap: ACCEPTED, residual: ACCEPTED, violation: FEASIBILITY };

/// The rows of `b - Ax ∈ K`.
#[derive(Default)]
struct Stack {
    triplets: (Vec<usize>, Vec<usize>, Vec<f64>),
    b: Vec<f64>,
    cones: Vec<SupportedConeT<f64>>,
    /// What each row states, and the sign that turns its `z` into a dual.
    parts: Vec<(Source, f64)>,
}

impl Stack {
    fn of(program: &ConicProgram) -> Stack {
        let mut stack = Stack::default();
        let rows = program.rows.iter().enumerate();
        for (i, row) in rows.clone().filter(|(_, row)| row.lower == row.upper) {
            stack.push_side(Source::Row(i), &row.terms, row.lower, 1.0);
        }
        let columns = program.columns.iter().enumerate();
        for (j, column) in columns.clone().filter(|(_, column)| column.lower == column.upper) {
            stack.push_side(Source::Bound, &[(j, 1.0)], column.lower, 1.0);
        }
        let equations = stack.b.len();
        for (i, row) in rows.filter(|(_, row)| row.lower != row.upper) {
            stack.push_side(Source::Row(i), &row.terms, row.lower, 1.0);
            stack.push_side(Source::Row(i), &row.terms, row.upper, -1.0);
        }
        let is_signed = signed_by_cones(program);
        for (j, column) in columns.filter(|(_, column)| column.lower != column.upper) {
            if !is_signed[j] || column.lower > 0.0 {
                stack.push_side(Source::Bound, &[(j, 1.0)], column.lower, 1.0);
            }
            stack.push_side(Source::Bound, &[(j, 1.0)], column.upper, -1.0);
        }
        stack.cones.push(SupportedConeT::ZeroConeT(equations));
        stack.cones.push(SupportedConeT::NonnegativeConeT(stack.b.len() - equations));
        for (k, cone) in program.cones.iter().enumerate() {
            stack.push_cone(Source::Cone(k), cone.kind, &cone.entries);
        }
        stack
    }

    /// `sign · (terms - bound) ≥ 0`, divided by a large bound, which would loosen every relative tolerance.
    fn push_side(&mut self, part: Source, terms: &[(usize, f64)], bound: f64, sign: f64) {
        if bound.is_finite() {
            let weight = sign / (-sign * bound).max(1.0);
            self.add_terms(terms, weight);
            self.b.push(-weight * bound);
            self.parts.push((part, weight));
        }
    }

    fn add_terms(&mut self, terms: &[(usize, f64)], weight: f64) {
        for &(j, a) in terms {
            self.triplets.0.push(self.b.len());
            self.triplets.1.push(j);
            self.triplets.2.push(-weight * a);
        }
    }

    fn push_sum(&mut self, part: Source, sum: &[(&Affine, f64)]) {
        for (entry, weight) in sum.iter() {
            self.add_terms(&entry.terms, *weight);
        }
        self.b.push(sum.iter().map(|(entry, weight)| entry.constant * weight).sum());
        self.parts.push((part, 1.0));
    }

    fn push_cone(&mut self, part: Source, kind: ConeKind, mut entries: &[Affine]) {
        self.cones.push(match kind {
            ConeKind::SecondOrder | ConeKind::Rotated => SupportedConeT::SecondOrderConeT(entries.len()),
            ConeKind::Exponential => SupportedConeT::ExponentialConeT(),
            ConeKind::Power(alpha) => SupportedConeT::PowerConeT(alpha),
        });
        if kind == ConeKind::Rotated {
            // 2 e₀ e₁ = ((e₀ + e₁)² - (e₀ - e₁)²) / 2
            for sign in [1.0, -1.0] {
                self.push_sum(part, &[(&entries[0], 1.0 / SQRT_2), (&entries[1], sign / SQRT_2)]);
            }
            entries = &entries[2..];
        }
        for entry in entries.iter() {
            self.push_sum(part, &[(entry, 1.0)]);
        }
    }

    fn duals(&self, z: &[f64], rows: usize) -> Vec<f64> {
        let mut duals = vec![0.0; rows];
        for (&(part, weight), z) in self.parts.iter().zip(z) {
            if let Source::Row(i) = part {
                duals[i] += weight * z;
            }
        }
        duals
    }

    /// How far the dual point's bound may be from the objective at `x`, as a share of the objective's terms.
    fn certified_gap(&self, program: &ConicProgram, a: &CscMatrix<f64>, x: &[f64], z: &[f64]) -> f64 {
        let mut gap = crate::linalg::dot(&self.b, z);
        let mut leaks = 0.0;
        let mut terms = 0.0;
        for (j, column) in program.columns.iter().enumerate() {
            let slope = column.cost + column.curvature * x[j];
            let residual =
                slope + (a.colptr[j]..a.colptr[j + 1]).map(|slot| a.nzval[slot] * z[a.rowval[slot]]).sum::<f64>();
            gap += slope * x[j];
            leaks += residual.abs() * x[j].abs().max(1.0);
            terms += (slope * x[j]).abs();
        }
        (gap.abs() + leaks) / terms.max(program.objective_floor / program.objective_unit)
    }

    /// The parts that a proof of infeasibility uses, with their weights.
    fn support(&self, z: &[f64]) -> Vec<(Source, f64)> {
        let least = z.iter().fold(0.0, |largest, z| z.abs().max(largest)) * NOISE_IN_PROOF;
        self.parts.iter().zip(z).map(|(&(part, _), z)| (part, z.abs())).filter(|&(_, z)| z > least).collect()
    }
}

/// By column, whether a cone keeps it from being negative, so that a bound of 0 would only add a row.
fn signed_by_cones(program: &ConicProgram) -> Vec<bool> {
    let mut is_signed = vec![false; program.columns.len()];
    let rotated = program.cones.iter().filter(|cone| cone.kind == ConeKind::Rotated);
    for factor in rotated.flat_map(|cone| &cone.entries[..2]) {
        if let [(j, a)] = factor.terms[..] {
            is_signed[j] |= a > 0.0 && factor.constant == 0.0;
        }
    }
    is_signed
}

fn is_large(program: &ConicProgram) -> bool {
    program.rows.len() + program.cones.len() >= LARGE
}

fn settings(tolerance: f64) -> DefaultSettings<f64> {
    DefaultSettings {
        verbose: false,
        tol_gap_abs: tolerance,
        tol_gap_rel: tolerance,
        tol_feas: tolerance,
        tol_infeas_abs: 1e-10,
        tol_infeas_rel: 1e-10,
        reduced_tol_infeas_rel: ACCEPTED,
        iterative_refinement_reltol: 1e-14,
        iterative_refinement_abstol: 1e-14,
        static_regularization_constant: 1e-9,
        ..DefaultSettings::default()
    }
}

pub fn solve(program: &ConicProgram, tolerance: f64, control: &Control) -> SolverReply {
    run(program, settings(tolerance), STRICTLY, control)
}

/// First tries at a large cone program, with tolerances that follow the gap. The very first goes without the iterative
/// refinement that is half of a run's work. An answer is judged by its own residuals, and given only if they are small.
pub fn solve_briskly(program: &ConicProgram, tolerance: f64, control: &Control) -> Option<SolverReply> {
    if program.cones.is_empty() || !is_large(program) {
        return None;
    }
    let (tolerance, violation) =
        if tolerance < COARSE { (COARSE, FEASIBILITY) } else { (BRISK_BOUND, BOUND_VIOLATION) };
    let gap = (GAP_SHARE * control.gap).clamp(ACCEPTED, LOOSEST);
    let accepted = Accepted { gap, residual: ACCEPTED.max(GAP_SHARE * gap), violation };
    let refined =
        DefaultSettings { equilibrate_enable: false, iterative_refinement_max_iter: 1, ..settings(tolerance) };
    let unrefined = DefaultSettings {
        iterative_refinement_enable: false,
        static_regularization_constant: UNREFINED_REGULARISATION,
        ..refined.clone()
    };
    let tries = [unrefined, refined, settings(tolerance)];
    let mut answers = tries.into_iter().map(|settings| run(program, settings, accepted, control));
    answers.find(|answer| answer.error == 0.0 || matches!(answer.ending, Ending::Optimal { .. }))
}

/// The error at which a run is not worth another.
pub fn enough(tolerance: f64) -> f64 {
    ACCEPTED.min(AMPLE * tolerance)
}

/// Tries again in other ways for as long as the best answer is in doubt.
pub fn improve(program: &ConicProgram, mut best: SolverReply, tolerance: f64, control: &Control) -> SolverReply {
    let cautious = DefaultSettings { equilibrate_enable: false, max_step_fraction: 0.9, ..settings(tolerance) };
    let stock = DefaultSettings { verbose: false, max_iter: 500, ..DefaultSettings::default() };
    for (settings, enough) in [(cautious, enough(tolerance)), (stock, ACCEPTED)] {
        if best.error <= enough || control.should_stop() {
            break;
        }
        let answer = run(program, settings, STRICTLY, control);
        let iterations = best.iterations + answer.iterations;
        best = SolverReply { iterations, ..if answer.error < best.error { answer } else { best } };
    }
    best
}

fn run(program: &ConicProgram, settings: DefaultSettings<f64>, accepted: Accepted, control: &Control) -> SolverReply {
    SolverChoice::Clarabel.record_use();
    let width = program.columns.len();
    let mut stack = Stack::of(program);
    let (rows, columns, values) = std::mem::take(&mut stack.triplets);
    let a = CscMatrix::new_from_triplets(stack.b.len(), width, rows, columns, values);
    let curved: Vec<usize> = (0..width).filter(|&j| program.columns[j].curvature != 0.0).collect();
    let curvatures = curved.iter().map(|&j| program.columns[j].curvature).collect();
    let p = CscMatrix::new_from_triplets(width, width, curved.clone(), curved, curvatures);
    let q: Vec<f64> = program.columns.iter().map(|column| column.cost).collect();
    let Ok(mut solver) = DefaultSolver::new(&p, &q, &a, &stack.b, &stack.cones, settings) else {
        return SolverReply { error: f64::INFINITY, ..SolverReply::of(NAME, Ending::Failed(Vec::new())) };
    };
    let limits = control.clone();
    let is_noisy = is_large(program);
    let mut last = f64::INFINITY;
    solver.set_termination_callback(move |info: &DefaultInfo<f64>| {
        let error = info.gap_rel.max(info.res_primal).max(info.res_dual);
        let has_stalled = (std::mem::replace(&mut last, error)..NOISE).contains(&error);
        is_noisy && has_stalled || limits.should_stop()
    });
    solver.solve();
    let result = solver.solution;
    let stated = ConicRows { program, a: &a, b: &stack.b, parts: &stack.parts };
    let infeasible = |error: f64| match stated.check_farkas(&result.z) {
        Ok(()) => (Ending::Infeasible(stack.support(&result.z)), error),
        Err(sizes) => (Ending::Unproven { support: Some(stack.support(&result.z)), sizes }, f64::INFINITY),
    };
    let unbounded = |error: f64| {
        let checked = |noise: f64| {
            let ray = clean(&result.x, noise);
            check_ray(program, &ray).map(|()| ray)
        };
        match checked(NOISE_IN_PROOF).or_else(|sizes| checked(NOISE_IN_PROOF.sqrt()).map_err(|_| sizes)) {
            Ok(ray) => (Ending::Unbounded(ray), error),
            Err(sizes) => (Ending::Unproven { support: None, sizes }, f64::INFINITY),
        }
    };
    let (ending, error) = match result.status {
        SolverStatus::PrimalInfeasible => infeasible(0.0),
        SolverStatus::AlmostPrimalInfeasible => infeasible(2.0 * ACCEPTED),
        SolverStatus::DualInfeasible => unbounded(0.0),
        SolverStatus::AlmostDualInfeasible => unbounded(2.0 * ACCEPTED),
        _ => {
            let violation = program.violation(&result.x);
            let gap = (result.obj_val - result.obj_val_dual).abs() / result.obj_val.abs().max(1.0);
            let certified = stack.certified_gap(program, &a, &result.x, &result.z) / CERTIFIED_SLACK;
            let residual = if (gap + certified).is_nan() { f64::MAX } else { gap.max(result.r_dual).max(certified) };
            if violation > accepted.violation {
                (Ending::Failed(result.x), f64::INFINITY)
            } else if residual > accepted.gap || result.r_dual > accepted.residual {
                (Ending::Feasible { x: result.x, bound: f64::NEG_INFINITY }, residual.max(3.0 * accepted.gap))
            } else {
                let duals = stack.duals(&result.z, program.rows.len());
                (Ending::Optimal { x: result.x, duals }, residual.max(violation.min(FEASIBILITY)))
            }
        }
    };
    SolverReply { ending, solver: NAME, iterations: result.iterations as usize, error }
}
