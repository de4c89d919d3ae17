//! A local search for the highest value of one output over a [`Space`].
//!
//! Most maxima are vertices, so it first jumps to the vertex that the gradient points at (Frank and Wolfe, 1956).
//! Once a jump disappoints, it takes projected gradient steps of spectral length (Birgin, Martínez and Raydan, 2000).
//! Where a kink blocks the way, it blends the gradients of the two sides, and so follows the ridge (Wolfe, 1975).

mod multistart;
mod space;

pub use self::multistart::{effort, rough_axes};
pub use self::space::Space;
use super::adjoint::Linearisation;
use crate::runtime::Control;
use crate::stats::false_position;

/// Smooth problems take under fifty.
const MOST_STEPS: usize = 400;
/// This many steps in a row that gain next to nothing end a climb.
const MOST_IDLE_STEPS: usize = 4;
/// The share of the predicted gain that a step must achieve.
const SUFFICIENT_GAIN: f64 = 1e-4;
/// On a parabola, a jump that achieves less of the predicted gain than this has passed the top.
const GOOD_JUMP: f64 = 0.5;
/// Two gains are alike within this share of one that is not worth a step.
const ALIKE_GAINS: f64 = 0.1;
/// Each at least halves the step.
const MOST_BACKTRACKS: usize = 40;

/// A sweep cuts each axis into this many parts, or an integer axis into its numbers if they are no more.
const SWEEP_PARTS: f64 = 16.0;
const MOST_SWEEPS: usize = 8;

/// Inputs at which the equations were not solved, or the output is not a number.
pub struct Unsolved(pub Vec<f64>);

/// A point, in the space's coordinates, and the signed output there.
#[derive(Clone)]
pub struct Peak {
    pub at: Vec<f64>,
    pub height: f64,
}

pub struct LocalSearch<'s> {
    pub space: &'s Space,
    pub state: Linearisation<'s>,
    pub output: usize,
    /// -1 to look for the lowest value, else 1.
    pub sign: f64,
    /// A gain that is not worth a step.
    pub tolerance: f64,
    pub control: &'s Control,
}

/// `slope · (to - from)`
pub fn rise(slope: &[f64], from: &[f64], to: &[f64]) -> f64 {
    slope.iter().zip(from).zip(to).map(|((slope, from), to)| slope * (to - from)).sum()
}

impl LocalSearch<'_> {
    pub fn visit(&mut self, at: Vec<f64>) -> Result<Peak, Unsolved> {
        let inputs = self.space.inputs(&at);
        let value = self.state.move_to(&inputs).ok().map(|()| self.state.output(self.output));
        value
            .filter(|value| !value.is_nan())
            .map(|value| Peak { at, height: self.sign * value })
            .ok_or(Unsolved(inputs))
    }

    /// The gradient at the point last visited, with zero for what does not exist.
    pub fn slope(&mut self) -> Vec<f64> {
        let count = self.space.axes.len();
        let mut slope = self.state.leading_gradient(self.output, count).unwrap_or_else(|_| vec![0.0; count]);
        for slope in slope.iter_mut() {
            *slope = if slope.is_finite() { self.sign * *slope } else { 0.0 };
        }
        self.space.pull_back(&mut slope);
        slope
    }

    /// Climbs from a point to a local maximum.
    pub fn climb(&mut self, start: Vec<f64>) -> Result<Peak, Unsolved> {
        Ok(self.ascend(start)?.0)
    }

    /// The same, with the gradient there.
    fn ascend(&mut self, start: Vec<f64>) -> Result<(Peak, Vec<f64>), Unsolved> {
        let mut here = self.visit(start)?;
        // With no length, the step is a jump to a vertex.
        let mut slope = self.slope();
        let mut length = None;
        let mut idle = 0;
        for _ in 0..MOST_STEPS {
            let vertex = self.space.farthest(&slope);
            let gap = rise(&slope, &here.at, &vertex);
            if gap <= self.tolerance || idle == MOST_IDLE_STEPS || self.control.should_stop() {
                break;
            }
            let target = length.map_or(vertex, |length| self.projected(&here.at, &slope, length));
            let next = self.search_line(&here, &slope, target)?;
            let next_slope = self.slope();
            let gain = next.height - here.height;
            idle = if gain > self.tolerance { 0 } else { idle + 1 };
            if gain > 0.0 {
                let jumps_on = length.is_none() && gain >= GOOD_JUMP * gap;
                length = self.spectral_length([&here.at, &next.at], [&slope, &next_slope]).filter(|_| !jumps_on);
                here = next;
                slope = next_slope;
            } else {
                let across = self.space.axes.iter().zip(&slope).map(|(axis, g)| (g * axis.half_width()).abs());
                let reach = across.fold(0.0, f64::max).recip();
                slope = self.along_ridge(&here.at, [&slope, &next_slope], reach);
                length = Some(reach);
            }
        }
        Ok((here, slope))
    }

    /// A gradient step in the box scaled to [-1, 1], brought back into the space.
    fn projected(&self, from: &[f64], slope: &[f64], length: f64) -> Vec<f64> {
        let moved = |k: usize| from[k] + length * slope[k] * self.space.axes[k].half_width().powi(2);
        self.space.nearest(&(0..from.len()).map(moved).collect::<Vec<f64>>())
    }

    /// The inverse of the curvature along the last step, if that bends down.
    fn spectral_length(&self, [from, to]: [&[f64]; 2], [before, after]: [&[f64]; 2]) -> Option<f64> {
        let moves = self.space.axes.iter().zip(from).zip(to).filter(|((axis, _), _)| axis.lower < axis.upper);
        let squares: f64 = moves.map(|((axis, from), to)| ((to - from) / axis.half_width()).powi(2)).sum();
        Some(squares / (rise(before, from, to) - rise(after, from, to))).filter(|&it| it.is_finite() && it > 0.0)
    }

    /// The blend of two gradients whose step gains alike by both.
    fn along_ridge(&self, at: &[f64], [near, far]: [&[f64]; 2], length: f64) -> Vec<f64> {
        let blend = |share: f64| near.iter().zip(far).map(|(a, b)| a + share * (b - a)).collect::<Vec<f64>>();
        blend(false_position((0.0, 1.0), ALIKE_GAINS * self.tolerance, |share| {
            let target = self.projected(at, &blend(share), length);
            rise(near, at, &target) - rise(far, at, &target)
        }))
    }

    /// The first point on the way back from `target` that gains enough, or else the last that was tried.
    fn search_line(&mut self, here: &Peak, slope: &[f64], target: Vec<f64>) -> Result<Peak, Unsolved> {
        let mut trial = self.visit(target)?;
        for _ in 0..MOST_BACKTRACKS {
            let predicted = rise(slope, &here.at, &trial.at);
            let gain = trial.height - here.height;
            if gain >= SUFFICIENT_GAIN * predicted || predicted <= self.tolerance {
                break;
            }
            let top_of_parabola = 0.5 * predicted / (predicted - gain);
            let shorter = self.space.between(&here.at, &trial.at, top_of_parabola.clamp(0.1, 0.5));
            if shorter == trial.at {
                break;
            }
            trial = self.visit(shorter)?;
        }
        Ok(trial)
    }

    /// Tries points all along each of some axes, and climbs on from any that is higher. This crosses the plateaus,
    /// jumps and valleys that no gradient sees beyond.
    pub fn sweep(&mut self, mut best: Peak, axes: &[usize]) -> Result<Peak, Unsolved> {
        for _ in 0..MOST_SWEEPS {
            let before = best.height;
            for &k in axes.iter().take_while(|_| !self.control.should_stop()) {
                let axis = self.space.axes[k];
                let mut target = best.at.clone();
                let width = axis.upper - axis.lower;
                let parts = if axis.is_integer { width.clamp(1.0, SWEEP_PARTS) } else { SWEEP_PARTS };
                let neighbours = [target[k] - 1.0, target[k] + 1.0].into_iter().filter(|_| axis.is_integer);
                let grid = (0..=parts as u32).map(|part| axis.lower + width * f64::from(part) / parts);
                for value in grid.chain(neighbours) {
                    target[k] = value;
                    let trial = self.visit(self.space.nearest(&target))?;
                    if trial.height > best.height + self.tolerance {
                        best = trial;
                    }
                }
            }
            if best.height == before {
                break;
            }
            best = self.climb(best.at)?;
        }
        Ok(best)
    }
}
