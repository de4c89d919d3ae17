//! The chord method, `x ← x - J₀⁻¹ F(x)`, for a block of systems near one that is solved (Kelley, 1995, section 5.4).
//!
//! `J₀` is the Jacobian at that solution, factored once. The first step is the first-order prediction, and each later
//! one gains a factor of about the distance from it. Switches keep the modes that they have there.

use std::array::from_fn;

use super::complementarity::Mode;
use super::newton::{Newton, TOLERANCE, Workspace};
use crate::linalg::{LANES, Lanes, Lu, vectorised};

/// By now, Newton's method would have been cheaper.
const MOST_STEPS: usize = 40;
/// A lane is given up when two steps leave more than this share of its mismatch.
const SLOWEST_FALL: f64 = 0.7;
/// The mismatch must also fall by this factor, since in a badly scaled equation it is small far from the root.
const LEAST_GAIN: f64 = 1e-5;
/// A mismatch this small is rounding, in rows whose terms are about 1.
const ROUNDING: f64 = 4.0 * f64::EPSILON;

pub struct Chord {
    lu: Lu,
    modes: Vec<Mode>,
    /// What is left at the solution itself, which no lane has to beat.
    floor: f64,
}

impl Chord {
    /// `x` is a solution that `work` has just found. `None` if the Jacobian is singular there.
    pub fn at(newton: &Newton, x: &[f64], work: &mut Workspace) -> Option<Chord> {
        let (_, left) = newton.linearise(x, work);
        let pattern = newton.system.pattern();
        let lu = Lu::new(pattern, &work.values[..pattern.rows.len()]).ok()?;
        let floor = if left > ROUNDING { 2.0 * left } else { left };
        Some(Chord { lu, modes: work.modes.clone(), floor })
    }

    /// Iterates from `x`, and tells which lanes hold a solution. The buffers have one entry for each unknown.
    pub fn solve(&self, newton: &Newton, x: &mut [Lanes], [residual, scratch]: &mut [Vec<Lanes>; 2]) -> [bool; LANES] {
        let (mut largest, mut settled) = self.mismatch(newton, x, residual);
        let target = largest.0.map(|first| self.target(first));
        let mut earlier = [Lanes::splat(f64::INFINITY); 2];
        for _ in 0..MOST_STEPS {
            let goes_on = |lane: usize| largest[lane] > target[lane] && largest[lane] < SLOWEST_FALL * earlier[0][lane];
            if !(0..LANES).any(goes_on) {
                break;
            }
            self.lu.solve_lanes(residual, scratch, |column, step| {
                let unknown = &mut x[newton.unknowns[column].index()];
                *unknown = *unknown - step;
            });
            earlier = [earlier[1], largest];
            (largest, settled) = self.mismatch(newton, x, residual);
        }
        from_fn(|lane| largest[lane] <= target[lane] && settled[lane])
    }

    /// The mismatch at which a lane is solved, given its `first`.
    pub(super) fn target(&self, first: f64) -> f64 {
        (LEAST_GAIN * first).max(self.floor).min(TOLERANCE)
    }

    pub(super) fn lu(&self) -> &Lu {
        &self.lu
    }

    /// `r ← J₀⁻¹ r`
    pub fn divide(&self, r: &mut [f64], scratch: &mut [f64]) {
        self.lu.solve(r, scratch);
    }

    /// Sets the residual. Gives its largest entry, and whether every switch is in its right mode.
    pub fn mismatch(&self, newton: &Newton, x: &[Lanes], residual: &mut [Lanes]) -> (Lanes, [bool; LANES]) {
        let settled = self.residual(newton, x, residual);
        (largest(residual), settled)
    }

    pub(super) fn residual(&self, newton: &Newton, x: &[Lanes], residual: &mut [Lanes]) -> [bool; LANES] {
        newton.system.residual_lanes(x, residual);
        let mut settled = [true; LANES];
        for (switch, &mode) in newton.switches.iter().zip(&self.modes) {
            switch.apply_to_lanes(mode, x, residual, &mut settled);
        }
        settled
    }
}

/// In each lane the largest size, or NaN if any entry is not finite.
pub(super) fn largest(entries: &[Lanes]) -> Lanes {
    vectorised(
        #[inline(always)]
        || {
            let mut most = Lanes::default();
            let mut sum = Lanes::default();
            for &entry in entries {
                most = most.zip(entry, |most, entry| if entry.abs() > most { entry.abs() } else { most });
                sum += entry;
            }
            most + sum * 0.0
        },
    )
}
