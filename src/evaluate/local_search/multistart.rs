//! Which starts a search climbs from: more, the more its output bends.

use super::{LocalSearch, Peak, Unsolved, rise};
use crate::ir::{Expr, Model, Var};

/// An output that strays from its tangent by this share of its spread may peak at the far side too.
const BENT: f64 = 0.05;
/// One that strays by this share may peak anywhere.
const WAVY: f64 = 0.3;
/// A wavy output climbs from the best probes: this many, shared among all searches, and `FEWEST_STARTS` at least.
const STARTS: usize = 1024;
const FEWEST_STARTS: usize = 3;
/// Up to this many inputs, a wavy output is swept along all of them.
const MOST_SWEPT: usize = 12;

/// The curvature along an axis is taken to be up to this many times what it is at the centre.
const CURVATURE_MARGIN: f64 = 3.0;
/// A search crosses to a higher vertex at most this many times.
const MOST_CROSSINGS: usize = 8;

/// Each solve of an inner problem costs as much as hundreds of the equations', so a search takes this many probes.
const PROBES_OF_INNER: usize = 14;

/// How many probes to take, and how many searches are to share the starts, where nothing is costly.
pub fn effort(model: &Model, probes: usize, searches: usize) -> (usize, usize) {
    if model.inner.is_empty() { (probes, searches.max(1)) } else { (probes.min(PROBES_OF_INNER), STARTS) }
}

/// The positions of the inputs that are integral, or that a kink among some nodes reads.
pub fn rough_axes(model: &Model, nodes: Vec<Expr>, inputs: &[Var]) -> Vec<usize> {
    let kinks = nodes.into_iter().filter(|&node| model.graph[node].is_kink());
    let in_kink = model.graph.reads(kinks, model.variables.len());
    (0..inputs.len()).filter(|&k| in_kink[inputs[k].index()] || model.variable(inputs[k]).integer).collect()
}

impl LocalSearch<'_> {
    /// The best of the climbs from all the starts that the probes call for. Each probe is a point and the height there.
    /// `axial` has such a point at an end of each axis through the centre, or none at all. `searches` is how many share
    /// the effort.
    pub fn multistart(
        &mut self,
        mut probes: Vec<(&[f64], f64)>,
        axial: &[(&[f64], f64)],
        known: Peak,
        searches: usize,
        rough: &[usize],
    ) -> Result<Peak, Unsolved> {
        let middle = self.visit(self.space.centre())?;
        let slope = self.slope();
        let heights = probes.iter().map(|probe| probe.1).filter(|height| height.is_finite());
        let spread = heights.clone().fold(f64::MIN, f64::max) - heights.fold(f64::MAX, f64::min);
        let stray = |&(at, height): &(&[f64], f64)| (height - middle.height - rise(&slope, &middle.at, at)).abs();
        let bend = (probes.iter().map(stray).fold(0.0, f64::max) - self.tolerance) / spread;
        let mut starts = Vec::new();
        if bend > BENT {
            starts.push(self.space.farthest(&slope.iter().map(|slope| -slope).collect::<Vec<f64>>()));
        }
        if bend > WAVY {
            probes.sort_by(|a, b| b.1.total_cmp(&a.1));
            probes.dedup_by(|a, b| a.0 == b.0);
            starts.extend(probes.iter().take(FEWEST_STARTS.max(STARTS / searches)).map(|probe| probe.0.to_vec()));
        }
        let bulge = |&(at, height): &(&[f64], f64)| height - middle.height - rise(&slope, &middle.at, at);
        let bulges: Vec<f64> = axial.iter().map(bulge).collect();
        let mut best = self.ascend(middle.at)?;
        for start in starts {
            let peak = self.ascend(start)?;
            best = if peak.0.height > best.0.height { peak } else { best };
        }
        if known.height > best.0.height + self.tolerance {
            best = self.ascend(known.at)?;
        }
        let best = self.cross(best, &bulges)?;
        let all: Vec<usize> = (0..self.space.axes.len()).collect();
        self.sweep(best, if bend > WAVY && all.len() <= MOST_SWEPT { &all } else { rough })
    }

    /// Climbs from the far end of each axis along which the output curves up enough to make good its downward slope.
    /// Each bulge is how far the output is above its tangent half-way across an axis, so it is four times that across.
    fn cross(&mut self, (mut best, mut slope): (Peak, Vec<f64>), bulges: &[f64]) -> Result<Peak, Unsolved> {
        for _ in 0..MOST_CROSSINGS {
            let before = best.height;
            for (k, bulge) in bulges.iter().enumerate() {
                let axis = self.space.axes[k];
                let far = if best.at[k] - axis.lower > axis.half_width() { axis.lower } else { axis.upper };
                let step = far - best.at[k];
                let gain = slope[k] * step + CURVATURE_MARGIN * bulge * (step / axis.half_width()).powi(2);
                if gain > self.tolerance && *bulge > self.tolerance && !self.control.should_stop() {
                    let mut start = best.at.clone();
                    start[k] = far;
                    let peak = self.ascend(self.space.nearest(&start))?;
                    if peak.0.height > best.height + self.tolerance {
                        (best, slope) = peak;
                    }
                }
            }
            if best.height == before {
                break;
            }
        }
        Ok(best)
    }
}
