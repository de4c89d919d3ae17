//! The search for a normal root, once Newton's method has failed from the given start or has found a doubtful one.
//!
//! It starts again from the middle of the normal region. The first attempt takes full steps, and pulls each back into
//! the region. The second follows the Newton homotopy `F(x) = (1 - t) F(x₀)` (Allgower and Georg, 1990).

use super::complementarity::Mode;
use super::newton::{Failure, Newton, Workspace};
use super::region::{LeastSquares, Region};

/// An unknown with a larger offset in its range is tested for a root nearer the middle.
const DOUBTFUL: f64 = 0.4;
/// A root that lies within this many moves to the middle is nearer to it.
const NEARER: f64 = 2.0;
/// Full steps take under ten from the middle, and about twice that near a fold.
const MOST_FULL_STEPS: usize = 25;
/// After a step this small beside the unknowns, the line search can finish.
const CLOSE: f64 = 1e-3;
/// A corrector whose steps shrink more slowly than this may be on its way to another branch.
const CONTRACTION: f64 = 0.5;
/// A homotopy that needs a shorter stride in `t` has met a fold.
const SHORTEST_STRIDE: f64 = 1e-3;
const MOST_STRIDES: usize = 60;

/// Lower is better: whether a root is outside the region, and then its squared distance from the middle.
fn rank(offsets: &[f64]) -> (bool, f64) {
    (offsets.iter().any(|offset| offset.abs() > 1.0), offsets.iter().map(|offset| offset * offset).sum())
}

impl Newton {
    /// Whether the root that `work` has just found is in the region, with no sign of another nearer its middle.
    ///
    /// Along a move `d` to the middle, `J⁻¹ F(x + t d)` is about `t d + t² c`, so another root is near `t = -d / c`.
    /// That tells the two sides of a fold apart, for one solve with the factors at hand.
    pub(super) fn is_normal(&self, region: &Region, x: &[f64], work: &mut Workspace) -> bool {
        let offsets = region.offsets(x);
        if offsets.iter().any(|offset| offset.abs() > 1.0) {
            return false;
        }
        let moves = region.moves_to_middle(&offsets, DOUBTFUL);
        if moves.is_empty() {
            return true;
        }
        let mut moved = x.to_vec();
        for &(column, by) in &moves {
            let at = self.unknowns[column].index();
            moved[at] = x[at] + by;
        }
        self.mismatch(&moved, work);
        let Some(lu) = work.lu.as_ref().filter(|_| work.unfixed.is_none()) else { return true };
        lu.solve(&mut work.residual, &mut work.scratch);
        moves.iter().all(|&(column, by)| (work.residual[column] - by) / by > -NEARER.recip())
    }

    /// Leaves the best root in `x`, counting the one that is there if the `first` outcome is good. With none, `x` and
    /// the failure stay as they were.
    pub(super) fn restart(
        &self,
        region: &Region,
        start: &[f64],
        first: Result<(), Failure>,
        x: &mut [f64],
        work: &mut Workspace,
    ) -> Result<(), Failure> {
        let mut best = first.map(|()| rank(&region.offsets(x)));
        let mut middle = x.to_vec();
        self.scatter(start, &mut middle);
        let mut trial = work.clone();
        trial.modes.fill(Mode::Inside);
        self.linearise(&middle, &mut trial);
        let couplings = region.couplings(self.system.pattern(), &trial.values, &self.scales);
        let Some(squares) = region.least_squares(&couplings) else { return first };
        squares.centre(&mut middle);
        for by_homotopy in [false, true] {
            let mut point = middle.clone();
            trial.modes.fill(Mode::Inside);
            let approach = match by_homotopy {
                false => self.step_inside(&squares, &mut point, &mut trial),
                true => self.follow_homotopy(&mut point, &mut trial),
            };
            if approach.and_then(|()| self.solve_locally(&mut point, &mut trial)).is_err() {
                continue;
            }
            let found = rank(&region.offsets(&point));
            if !best.is_ok_and(|best| best <= found) {
                best = Ok(found);
                x.copy_from_slice(&point);
                work.clone_from(&trial);
            }
            if self.is_normal(region, &point, &mut trial) {
                break;
            }
        }
        work.iterations = trial.iterations;
        best.map(drop)
    }

    /// Takes a full step for the residual in `work`, and gives its size.
    fn full_step(&self, x: &mut [f64], work: &mut Workspace) -> Result<f64, Failure> {
        self.find_step(work)?;
        work.origin = self.gather(x);
        self.take_step(1.0, x, work);
        Some(self.reach(work)).filter(|reach| reach.is_finite()).ok_or(Failure::NotANumber)
    }

    fn step_inside(&self, squares: &LeastSquares, x: &mut [f64], work: &mut Workspace) -> Result<(), Failure> {
        for _ in 0..MOST_FULL_STEPS {
            self.linearise(x, work);
            if self.full_step(x, work)? <= CLOSE {
                return Ok(());
            }
            squares.pull_inside(x);
        }
        Err(Failure::Stalled)
    }

    fn follow_homotopy(&self, x: &mut [f64], work: &mut Workspace) -> Result<(), Failure> {
        self.linearise(x, work);
        let initial = work.residual.clone();
        let mut left: f64 = 1.0;
        let mut stride: f64 = 0.5;
        for _ in 0..MOST_STRIDES {
            let before = self.gather(x);
            stride = stride.min(left);
            if self.correct(&initial, left - stride, x, work) {
                left -= stride;
                stride *= 2.0;
            } else {
                self.scatter(&before, x);
                stride /= 4.0;
            }
            if left == 0.0 {
                return Ok(());
            } else if stride < SHORTEST_STRIDE.min(left) {
                break;
            }
        }
        Err(Failure::Stalled)
    }

    /// Solves `F(x) = share · initial`, and tells whether its steps contracted all the way.
    fn correct(&self, initial: &[f64], share: f64, x: &mut [f64], work: &mut Workspace) -> bool {
        let mut longest = f64::INFINITY;
        loop {
            self.linearise(x, work);
            for (residual, initial) in work.residual.iter_mut().zip(initial) {
                *residual -= share * initial;
            }
            match self.full_step(x, work) {
                Ok(reach) if reach <= CLOSE => return true,
                Ok(reach) if reach <= longest => longest = CONTRACTION * reach,
                _ => return false,
            }
        }
    }
}
