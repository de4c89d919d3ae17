//! What a solved system's factorisation serves for afterwards: nearby solves by the chord method, and derivatives.

use super::complementarity::Mode;
use super::newton::{Failure, Newton, Workspace};

/// A chord step that leaves more of the mismatch than this share is worth less than a new factorisation.
const CONTRACTION: f64 = 0.2;

impl Newton {
    /// The mismatch at which chord steps stop. They converge only linearly, so they aim lower than Newton's do.
    pub const CHORD_TOLERANCE: f64 = 1e-10;

    /// Solves from `x` on the kept factorisation, and tells whether it could. If not, `x` is a start for `solve`.
    pub fn follow(&self, x: &mut [f64], work: &mut Workspace) -> bool {
        let mut mismatch = self.mismatch(x, work);
        while mismatch != 0.0 {
            let Some(lu) = work.lu.as_ref().filter(|_| work.unfixed.is_none()) else { return false };
            lu.solve(&mut work.residual, &mut work.scratch);
            for ((var, origin), step) in self.unknowns.iter().zip(&mut work.origin).zip(&work.residual) {
                *origin = x[var.index()];
                x[var.index()] -= step;
            }
            let next = self.mismatch(x, work);
            if !(next.is_finite() && next <= CONTRACTION * mismatch) {
                self.scatter(&work.origin, x);
                return false;
            }
            mismatch = if next <= Self::CHORD_TOLERANCE { 0.0 } else { next };
        }
        self.corrections(x, work).is_empty()
    }

    pub(super) fn mismatch(&self, x: &[f64], work: &mut Workspace) -> f64 {
        self.system.residual(x, &mut work.residual);
        for (switch, &mode) in self.switches.iter().zip(&work.modes) {
            switch.apply(mode, x, &mut work.residual, &mut work.values);
        }
        work.residual.iter().map(|row| row * row).sum::<f64>().sqrt()
    }

    /// Factors the Jacobian `J` at a solution, with each switch as it stands there.
    pub fn factor_at(&self, x: &[f64], work: &mut Workspace) -> Result<(), Failure> {
        self.linearise(x, work);
        self.find_step(work)
    }

    /// Turns slopes in the unknowns into the rows' multipliers, `J⁻ᵀ` times them, after `factor_at`.
    pub fn solve_adjoint(&self, slopes: &mut [f64], work: &mut Workspace) {
        if let Some(lu) = &work.lu {
            lu.solve_transposed(slopes, &mut work.scratch);
        }
        self.clear_released(slopes, work);
    }

    /// A row whose variable is at a bound has no say in the solution.
    fn clear_released(&self, by_row: &mut [f64], work: &Workspace) {
        let released = self.switches.iter().zip(&work.modes).filter(|(_, mode)| **mode != Mode::Inside);
        for (row, _) in released {
            by_row[row.switch.row] = 0.0;
        }
    }
}
