//! Newton's method for `F(x) = 0`, with a backtracking line search on `‖F‖₂` (Dennis and Schnabel, chapter 6).
//!
//! Rows come divided by their scales, so one tolerance serves all of them.

use super::complementarity::{Mode, Switch, SwitchRow};
use super::region::Region;
use crate::diagnostic::Fallible;
use crate::ir::{Form, Graph, Var};
use crate::kernel::{Derivatives, System};
use crate::linalg::Lu;

/// For a network on 100 MVA, a mismatch of 1 W.
pub const TOLERANCE: f64 = 1e-8;
/// Newton's method takes under ten near a regular root, and about thirty at a double one.
const MOST_ITERATIONS: usize = 80;
/// A fall of the mismatch by this factor shows quadratic convergence, so that the root itself is near. A small
/// mismatch alone does not: `x² = 1e-12` has one at `x = 1e-4`.
const CONVERGING: f64 = 1e-3;
/// The share of the predicted fall that a step must achieve.
const SUFFICIENT_FALL: f64 = 1e-4;
/// Below this share of a full step, and of each unknown's size, the search is stuck at a minimum of the mismatch.
const SHORTEST_STEP: f64 = 1e-4;
/// A step this small beside its variable changes only the last digits.
const ROUNDING: f64 = 1e-13;
/// With a step still this large beside its variable, a small mismatch is an asymptote, as in `exp(x) = 0`, not a root.
const DRIFTING: f64 = 1e-3;
/// The same, with room for a Jacobian that magnifies rounding a thousand times.
const SETTLED: f64 = 1e-10;
/// How far, in scales, later attempts move the start: off a point of symmetry, then to either side of it.
const NUDGES: [f64; 4] = [1e-2, -1e-2, 1.0, -1.0];

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Failure {
    /// The Jacobian has no pivot for this unknown.
    Singular(Var),
    NotANumber,
    /// No step lowers the mismatch, or too many were taken.
    Stalled,
}

/// A compiled square system.
pub struct Newton {
    pub(super) system: System,
    pub(super) unknowns: Vec<Var>,
    pub(super) scales: Vec<f64>,
    pub(super) switches: Vec<SwitchRow>,
    region: Option<Region>,
}

/// What one thread needs to solve a [`Newton`] many times: the factorisation's analysis is kept between solves.
#[derive(Clone)]
pub struct Workspace {
    pub(super) residual: Vec<f64>,
    pub(super) values: Vec<f64>,
    pub(super) step: Vec<f64>,
    pub(super) origin: Vec<f64>,
    pub(super) scratch: Vec<f64>,
    pub(super) lu: Option<Lu>,
    pub(super) modes: Vec<Mode>,
    /// How many factorisations the last solve took.
    pub iterations: usize,
    /// An unknown that the Jacobian left without a pivot, if the last factorisation failed.
    pub unfixed: Option<Var>,
}

impl Newton {
    /// `unknowns` gives each with its scale. There may be more or fewer of them than rows, to look at the pattern.
    pub fn compile(
        graph: &Graph,
        mut rows: Vec<Form>,
        unknowns: &[(Var, f64)],
        switches: &[Switch],
        region: Option<Region>,
    ) -> Fallible<Newton> {
        let (unknowns, scales): (Vec<Var>, Vec<f64>) = unknowns.iter().copied().unzip();
        let weights: Vec<f64> = switches.iter().map(|switch| switch.reserve_entry(&mut rows[switch.row])).collect();
        let system = System::compile(graph, &rows, &unknowns, Derivatives::First)?;
        let switches = SwitchRow::locate(switches, &weights, system.pattern(), &unknowns);
        Ok(Newton { system, unknowns, scales, switches, region })
    }

    pub fn unknowns(&self) -> &[Var] {
        &self.unknowns
    }

    pub fn workspace(&self) -> Workspace {
        let vector = vec![0.0; self.unknowns.len()];
        Workspace {
            residual: vec![0.0; self.system.residual_len()],
            values: vec![0.0; self.system.jacobian_len()],
            step: vector.clone(),
            origin: vector.clone(),
            scratch: vector,
            lu: None,
            modes: vec![Mode::Inside; self.switches.len()],
            iterations: 0,
            unfixed: None,
        }
    }

    /// Solves from `x`, which holds all the model's variables. After a failure it holds the best point of the
    /// first attempt. With a normal region, a root in it is preferred to the one that the start leads to.
    pub fn solve(&self, x: &mut [f64], work: &mut Workspace) -> Result<(), Failure> {
        self.solve_or_restart(true, x, work)
    }

    /// The same from the root of a nearby system. No other start is better, so a failure is final.
    pub fn solve_nearby(&self, x: &mut [f64], work: &mut Workspace) -> Result<(), Failure> {
        self.solve_or_restart(false, x, work)
    }

    fn solve_or_restart(&self, after_failure: bool, x: &mut [f64], work: &mut Workspace) -> Result<(), Failure> {
        work.iterations = 0;
        let Some(region) = &self.region else { return self.solve_locally(x, work) };
        let start = self.gather(x);
        let first = self.solve_locally(x, work);
        let is_final = if first.is_ok() { self.is_normal(region, x, work) } else { !after_failure };
        if is_final { first } else { self.restart(region, &start, first, x, work) }
    }

    pub(super) fn solve_locally(&self, x: &mut [f64], work: &mut Workspace) -> Result<(), Failure> {
        let start = self.gather(x);
        let Err(failure) = self.switch_and_iterate(x, work) else { return Ok(()) };
        let best = self.gather(x);
        let mut attempt = |nudge: f64| {
            // The golden ratio spreads the moves, so that no two unknowns stay equal.
            let moved = |j: usize| start[j] + nudge * self.scales[j] * (0.5 + (j as f64 * 0.618_033_988_75).fract());
            for (j, var) in self.unknowns.iter().enumerate() {
                x[var.index()] = moved(j);
            }
            work.modes.fill(Mode::Inside);
            self.smooth_and_iterate(x, work).is_ok()
        };
        // A nudge is for a start at which the method is not defined. Elsewhere it could find a root far from the start.
        let nudges = NUDGES.iter().filter(|_| failure != Failure::Stalled || start.iter().all(|&value| value == 0.0));
        if (!self.switches.is_empty() && attempt(0.0)) || nudges.copied().any(attempt) {
            return Ok(());
        }
        self.scatter(&best, x);
        Err(failure)
    }

    pub(super) fn gather(&self, x: &[f64]) -> Vec<f64> {
        self.unknowns.iter().map(|var| x[var.index()]).collect()
    }

    pub(super) fn scatter(&self, values: &[f64], x: &mut [f64]) {
        for (var, &value) in self.unknowns.iter().zip(values) {
            x[var.index()] = value;
        }
    }

    /// Evaluates the residual and the Jacobian, and gives the residual's 2-norm and its largest entry.
    pub(super) fn linearise(&self, x: &[f64], work: &mut Workspace) -> (f64, f64) {
        self.system.jacobian(x, &mut work.residual, &mut work.values);
        for (switch, &mode) in self.switches.iter().zip(&work.modes) {
            switch.apply(mode, x, &mut work.residual, &mut work.values);
        }
        let (squares, largest) =
            work.residual.iter().fold((0.0, 0.0), |(sum, most), r| (sum + r * r, r.abs().max(most)));
        (f64::sqrt(squares), largest)
    }

    /// Puts the Newton step, with its sign reversed, in `work.step`.
    pub(super) fn find_step(&self, work: &mut Workspace) -> Result<(), Failure> {
        let pattern = self.system.pattern();
        let values = &work.values[..pattern.rows.len()];
        work.iterations += 1;
        let factored = match &mut work.lu {
            Some(lu) => lu.refactor(pattern, values).map(|()| &*lu),
            none => Lu::new(pattern, values).map(|lu| &*none.insert(lu)),
        };
        let factored = factored.map_err(|singular| self.unknowns[singular.column]);
        work.unfixed = factored.as_ref().err().copied();
        let lu = factored.map_err(Failure::Singular)?;
        work.step.copy_from_slice(&work.residual);
        lu.solve(&mut work.step, &mut work.scratch);
        Ok(())
    }

    pub(super) fn take_step(&self, share: f64, x: &mut [f64], work: &Workspace) {
        for ((var, origin), step) in self.unknowns.iter().zip(&work.origin).zip(&work.step) {
            x[var.index()] = origin - share * step;
        }
    }

    /// Iterates with the switches in their current modes.
    pub(super) fn iterate(&self, x: &mut [f64], work: &mut Workspace) -> Result<(), Failure> {
        let (mut norm, mut largest) = self.linearise(x, work);
        if !norm.is_finite() {
            return Err(Failure::NotANumber);
        }
        for _ in 0..MOST_ITERATIONS {
            if let Err(singular) = self.find_step(work) {
                return if largest <= TOLERANCE { Ok(()) } else { Err(singular) };
            }
            for (origin, var) in work.origin.iter_mut().zip(&self.unknowns) {
                *origin = x[var.index()];
            }
            let Some((next, next_largest)) = self.search_line(norm, x, work) else {
                if self.reach(work) <= ROUNDING {
                    return Ok(());
                }
                break;
            };
            if next_largest <= TOLERANCE && next <= CONVERGING * norm {
                return Ok(());
            }
            norm = next;
            largest = next_largest;
        }
        if largest <= TOLERANCE && self.reach(work) <= DRIFTING { Ok(()) } else { Err(Failure::Stalled) }
    }

    /// The largest move in the step, as a share of its unknown's size.
    pub(super) fn reach(&self, work: &Workspace) -> f64 {
        let moves = work.step.iter().zip(&work.origin).zip(&self.scales);
        let shares = moves.map(|((step, origin), scale)| (step / origin.abs().max(*scale)).abs());
        shares.max_by(f64::total_cmp).unwrap_or(0.0)
    }

    /// Moves along the step as far as lowers the mismatch, and gives its norms. If nothing does, `x` stays.
    fn search_line(&self, norm: f64, x: &mut [f64], work: &mut Workspace) -> Option<(f64, f64)> {
        // Within the tolerance, a tiny step that does not help has met rounding, and no shorter one will.
        let reach = self.reach(work);
        let shortest = if norm <= TOLERANCE && reach <= SETTLED { 1.0 } else { SHORTEST_STEP / reach.max(1.0) };
        let mut share = 1.0;
        while share >= shortest && share > 0.0 {
            self.take_step(share, x, work);
            let (next, largest) = self.linearise(x, work);
            if next < (1.0 - SUFFICIENT_FALL * share) * norm {
                return Some((next, largest));
            }
            // The minimum of the parabola through what is known of the squared norm, kept from being too bold or too
            // shy.
            let best = share * share * norm * norm / (next * next - norm * norm * (1.0 - 2.0 * share));
            share = if best.is_nan() { 0.25 * share } else { best.clamp(0.1 * share, 0.5 * share) };
        }
        self.scatter(&work.origin, x);
        None
    }
}
