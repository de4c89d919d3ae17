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
    /// `searches` is how many share the effort.
    pub fn multistart(
        &mut self,
        mut probes: Vec<(&[f64], f64)>,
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
        let mut best = self.climb(middle.at)?;
        for start in starts {
            let peak = self.climb(start)?;
            best = if peak.height > best.height { peak } else { best };
        }
        if known.height > best.height + self.tolerance {
            best = self.climb(known.at)?;
        }
        let all: Vec<usize> = (0..self.space.axes.len()).collect();
        self.sweep(best, if bend > WAVY && all.len() <= MOST_SWEPT { &all } else { rough })
    }
}
