//! Integer values near a relaxed optimum, by a dive on its quadratic model.
//!
//! After each rounding the model moves all other unknowns to make up for it, which costs no evaluation. After every so
//! many, the problem itself is solved again, as the model has grown stale.

use super::local::SqpStep;
use super::{Bounds, Sqp};
use crate::runtime::Control;
use crate::solve::Verdict;

/// A value this near an integer counts as one.
const INTEGRALITY: f64 = 1e-6;
/// A model makes this share of the roundings that are left, or `FEW` if that is more.
const STRIDE: f64 = 0.6;
const FEW: usize = 16;
/// A point that breaks no scaled row by more than this is near enough for a fresh model.
const SLACK: f64 = 0.05;

impl Sqp<'_> {
    pub(super) fn round(&mut self, mut bounds: Bounds, mut x: Vec<f64>, control: &Control) -> Option<Vec<f64>> {
        loop {
            self.last = None;
            let (Verdict::Optimal, Some(here)) = self.descend(&bounds, &x, SLACK, control) else { return None };
            let mut step = self.last.take()?;
            let count = self.fractional(&here.x, &step, &bounds).len();
            if count == 0 {
                return Some(here.x);
            }
            for _ in 0..FEW.max((STRIDE * count as f64) as usize) {
                let distance = |value: f64| (value - value.round()).abs();
                let fractional = self.fractional(&here.x, &step, &bounds).into_iter();
                let Some((at, value)) = fractional.min_by(|a, b| distance(a.1).total_cmp(&distance(b.1))) else {
                    break;
                };
                let k = step.open[at];
                let near = value.round();
                let j = self.unknowns[k].index();
                let fixed = |integral: f64| {
                    let mut program = step.program.clone();
                    let change = (integral - here.x[j]) / self.reaches[k];
                    program.bounds[at] = (change, change);
                    program.solve(&[]).then_some((program, integral))
                };
                let (program, integral) = fixed(near).or_else(|| fixed(near + (value - near).signum()))?;
                step.program = program;
                bounds.lower[j] = integral;
                bounds.upper[j] = integral;
            }
            x = self.moved(&here.x, &step, 1.0, &bounds);
        }
    }

    /// The integer columns of a step that it takes to no integer, and where it takes them.
    fn fractional(&self, x: &[f64], step: &SqpStep, bounds: &Bounds) -> Vec<(usize, f64)> {
        let moved = self.moved(x, step, 1.0, bounds);
        let columns = step.open.iter().map(|&k| self.unknowns[k].index()).enumerate();
        let integral = columns.filter(|&(_, j)| self.problem.columns[j].integer).map(|(at, j)| (at, moved[j]));
        integral.filter(|(_, value)| (value - value.round()).abs() > INTEGRALITY).collect()
    }
}
