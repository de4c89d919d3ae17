//! A product of regions, in coordinates in which each is easy to project on.
//!
//! A parallelotope's coordinates are those of the cube that it is the image of. All others are the inputs themselves.

use std::ops::Range;

use rand::{Rng, RngExt};

use crate::ir::Model;
use crate::reformulate::{Geometry, Region, mixed};

struct Factor {
    /// Where its coordinates lie.
    region: Region,
    at: Range<usize>,
    parallelotope: Option<Region>,
}

#[derive(Clone, Copy)]
pub struct Axis {
    pub lower: f64,
    pub upper: f64,
    pub is_integer: bool,
}

impl Axis {
    pub fn half_width(&self) -> f64 {
        (self.upper - self.lower) / 2.0
    }
}

pub struct Space {
    factors: Vec<Factor>,
    pub axes: Vec<Axis>,
}

impl Space {
    /// The regions must be bounded. Their variables, in order, are the inputs.
    pub fn new(model: &Model, regions: impl IntoIterator<Item = Region>) -> Space {
        let mut space = Space { factors: Vec::new(), axes: Vec::new() };
        for mut region in regions.into_iter().flat_map(|region| region.factors().to_vec()) {
            let first = space.axes.len();
            let count = region.vars.len();
            let cube = Region::of_box(region.vars.clone(), vec![-1.0; count], vec![1.0; count]);
            let is_mixed = matches!(region.geometry, Geometry::Parallelotope(..));
            let parallelotope = is_mixed.then(|| std::mem::replace(&mut region, cube));
            for (k, &var) in region.vars.iter().enumerate() {
                let is_integer = model.variable(var).integer;
                let lower = region.lower[k];
                let upper = region.upper[k];
                let (lower, upper) = if is_integer { (lower.ceil(), upper.floor()) } else { (lower, upper) };
                space.axes.push(Axis { lower, upper, is_integer });
            }
            space.factors.push(Factor { region, at: first..first + count, parallelotope });
        }
        space
    }

    pub fn is_one_point(&self) -> bool {
        self.axes.iter().all(|axis| axis.lower == axis.upper)
    }

    pub fn centre(&self) -> Vec<f64> {
        self.joined(|factor| factor.region.centre.clone())
    }

    /// The point that maximises `direction · z`.
    pub fn farthest(&self, direction: &[f64]) -> Vec<f64> {
        self.joined(|Factor { region, at, .. }| {
            region.farthest(&direction[at.clone()]).unwrap_or_else(|| region.centre.clone())
        })
    }

    pub fn nearest(&self, target: &[f64]) -> Vec<f64> {
        self.joined(|Factor { region, at, .. }| {
            region.nearest(&target[at.clone()]).unwrap_or_else(|| region.centre.clone())
        })
    }

    /// The point at a share of the way between two others, or for integers, one near it.
    pub fn between(&self, from: &[f64], to: &[f64], share: f64) -> Vec<f64> {
        let point: Vec<f64> = from.iter().zip(to).map(|(from, to)| from + share * (to - from)).collect();
        if self.axes.iter().any(|axis| axis.is_integer) { self.nearest(&point) } else { point }
    }

    pub fn random(&self, rng: &mut impl Rng, is_extreme: bool) -> Vec<f64> {
        let shares = self.axes.iter().map(|axis| (axis, rng.random::<f64>()));
        if is_extreme {
            let slope = |(axis, share): (&Axis, f64)| (share - 0.5) / axis.half_width().max(f64::EPSILON);
            return self.farthest(&shares.map(slope).collect::<Vec<f64>>());
        }
        self.nearest(&shares.map(|(axis, share)| axis.lower + share * (axis.upper - axis.lower)).collect::<Vec<f64>>())
    }

    fn joined(&self, part: impl Fn(&Factor) -> Vec<f64>) -> Vec<f64> {
        let mut point = Vec::with_capacity(self.axes.len());
        for factor in &self.factors {
            point.extend(part(factor));
        }
        for (value, axis) in point.iter_mut().zip(&self.axes) {
            *value = if axis.is_integer { value.round() } else { *value }.max(axis.lower).min(axis.upper);
        }
        point
    }

    fn parallelotopes(&self) -> impl Iterator<Item = (Range<usize>, &Region, f64, f64)> {
        self.factors.iter().filter_map(|factor| match &factor.parallelotope {
            Some(set @ Region { geometry: Geometry::Parallelotope(own, other), .. }) => {
                Some((factor.at.clone(), set, *own, *other))
            }
            _ => None,
        })
    }

    /// The inputs at a point.
    pub fn inputs(&self, point: &[f64]) -> Vec<f64> {
        let mut inputs = point.to_vec();
        for (at, set, own, other) in self.parallelotopes() {
            inputs[at.clone()].copy_from_slice(&set.unscaled(&mixed(own, other, &point[at])));
        }
        inputs
    }

    /// Turns slopes in the inputs into slopes in the coordinates.
    pub fn pull_back(&self, slopes: &mut [f64]) {
        for (at, set, own, other) in self.parallelotopes() {
            let scaled: Vec<f64> = slopes[at.clone()].iter().zip(0..).map(|(g, k)| g * set.half_width(k)).collect();
            slopes[at].copy_from_slice(&mixed(own, other, &scaled));
        }
    }
}
