//! A convex measure is the highest mean over a set of distributions, its risk envelope (Artzner and others, 1999).
//!
//! For a value that is the largest of some affine pieces, the worst of those distributions gives both the measure and
//! a tangent cut: the same mean, as a function of the plan.

use super::super::states::Affine;
use super::law::{Law, Loadings};
use super::tail::{Ambiguity, Tail};
use crate::ir::{Model, Within};
use crate::linalg::dot;
use crate::reformulate::{Geometry, Region};
use crate::stats::{Distribution, normal_cvar, normal_quantile};

#[derive(Clone, Copy, PartialEq)]
pub enum Risk {
    Worst,
    /// The mean of the highest `1 - level`, which at 0 is the mean.
    Cvar(f64),
    Quantile(f64),
    Std,
}

/// A value that is affine in the law's vector.
pub struct Piece {
    pub constant: f64,
    pub slopes: Vec<f64>,
}

/// The part of a distribution on which one piece is the largest: its probability, and that times its mean.
pub struct Mass {
    pub piece: usize,
    pub weight: f64,
    pub moment: Vec<f64>,
}

pub struct Envelope {
    kind: Kind,
    /// A box round the points that have weight, before any are moved.
    pub lower: Vec<f64>,
    pub upper: Vec<f64>,
}

enum Kind {
    /// Any one point. Each declaration lies in one of its regions. A step of the scales shows an unbounded side.
    Points {
        regions: Vec<Vec<Region>>,
        scales: Vec<f64>,
    },
    /// `weight` times the mean, plus `radius` standard deviations.
    Deviations {
        weight: f64,
        mean: Vec<f64>,
        radius: f64,
        loadings: Loadings,
    },
    Tail(Tail),
}

impl Piece {
    pub fn of(law: &Law, value: &Affine) -> Piece {
        let mut slopes = vec![0.0; law.vars.len()];
        for &(var, slope) in &value.slopes {
            slopes[law.position(var)] += slope;
        }
        Piece { constant: value.constant, slopes }
    }

    pub fn at(&self, point: &[f64]) -> f64 {
        self.constant + dot(&self.slopes, point)
    }
}

impl Mass {
    pub fn value(&self, pieces: &[Piece]) -> f64 {
        self.weight * pieces[self.piece].constant + dot(&pieces[self.piece].slopes, &self.moment)
    }
}

impl Envelope {
    /// That of a measure of an affine value, where it has a closed form.
    pub fn in_closed_form(model: &Model, law: &Law, risk: Risk) -> Option<Envelope> {
        let radius = match risk {
            Risk::Worst => return Envelope::of_support(model, law),
            Risk::Cvar(0.0) if law.is_definite(model) => {
                return Some(Envelope::deviations(1.0, law.mean(model), 0.0, Loadings::default()));
            }
            Risk::Std => return Some(Envelope::deviations(0.0, law.mean(model), 1.0, law.loadings(model)?)),
            Risk::Cvar(level) if !law.is_normal(model) => return Envelope::of_moments(model, law, level),
            Risk::Cvar(level) => normal_cvar(level),
            Risk::Quantile(level) if law.is_normal(model) && (0.5..1.0).contains(&level) => normal_quantile(level),
            Risk::Quantile(_) => return None,
        };
        Some(Envelope::deviations(1.0, law.mean(model), radius, law.loadings(model)?))
    }

    fn deviations(weight: f64, mean: Vec<f64>, radius: f64, loadings: Loadings) -> Envelope {
        let sd = |k: usize| loadings.get(k).map_or(0.0, |line| line.iter().map(|it| it.1 * it.1).sum::<f64>().sqrt());
        let [lower, upper] =
            [-radius, radius].map(|by| (0..mean.len()).map(|k| weight * mean[k] + by * sd(k)).collect());
        Envelope { kind: Kind::Deviations { weight, mean, radius, loadings }, lower, upper }
    }

    fn of_support(model: &Model, law: &Law) -> Option<Envelope> {
        let mut regions = Vec::new();
        for declared in law.declarations(model) {
            let boxed = |lower: &Vec<f64>, upper: &Vec<f64>| {
                Region::of_box(declared.vars.clone(), lower.clone(), upper.clone())
            };
            regions.push(match (&declared.distribution, &declared.within) {
                (_, Some(Within::Boxes(_))) if model.variable(declared.vars[0]).integer => return None,
                (_, Some(Within::Boxes(boxes))) => boxes.iter().map(|(lower, upper)| boxed(lower, upper)).collect(),
                (Some(Distribution::Samples(samples)), within) if !matches!(within, Some(Within::Wasserstein { radius, .. }) if *radius > 0.0) => {
                    samples.rows.iter().map(|row| boxed(row, row)).collect()
                }
                _ => vec![Region::of(model, declared).ok()?],
            });
        }
        let is_cut_and_open = |it: &Region| !matches!(it.geometry, Geometry::Box) && !is_finite(&it.lower, &it.upper);
        let scales = law.vars.iter().map(|&var| model.scale_of(var)).collect();
        (!regions.iter().flatten().any(is_cut_and_open)).then(|| Envelope::of_points(regions, scales))
    }

    fn of_points(regions: Vec<Vec<Region>>, scales: Vec<f64>) -> Envelope {
        let hulls = regions.iter().map(|own| hull(own.iter().map(|region| (&region.lower, &region.upper))));
        let (lower, upper): (Vec<_>, Vec<_>) = hulls.unzip();
        Envelope { kind: Kind::Points { regions, scales }, lower: lower.concat(), upper: upper.concat() }
    }

    /// Only each value's own moments are known, so their tails may come together. Each tail's mean is held back by the
    /// variance, by its own end of the support, and by the other end, where the rest must balance it.
    fn of_moments(model: &Model, law: &Law, level: f64) -> Option<Envelope> {
        let declared = law.only(model).filter(|declared| declared.conditions.is_empty())?;
        let Some(Distribution::Moments { mean, sd }) = &declared.distribution else { return None };
        let odds = level / (1.0 - level);
        let support = Region::round(model, declared);
        let reach = |k: usize, own: f64, other: f64| {
            (sd[k] * odds.sqrt()).min((own - mean[k]).abs()).min((other - mean[k]).abs() * odds)
        };
        let lower = (0..mean.len()).map(|k| mean[k] - reach(k, support.lower[k], support.upper[k])).collect();
        let upper = (0..mean.len()).map(|k| mean[k] + reach(k, support.upper[k], support.lower[k])).collect();
        Some(Envelope::of_points(vec![vec![Region::of_box(support.vars, lower, upper)]], Vec::new()))
    }

    /// That of a CVaR on the model's samples, or on draws of its parametric distributions.
    pub fn on_samples(model: &Model, law: &Law, level: f64) -> Option<Envelope> {
        let (samples, ambiguity) = if law.is_parametric(model) {
            (law.drawn(model), Ambiguity::None)
        } else {
            let declared = law.only(model).filter(|it| it.conditions.is_empty())?;
            let Some(Distribution::Samples(samples)) = &declared.distribution else { return None };
            let ambiguity = match &declared.within {
                None => Ambiguity::None,
                Some(_) if model.variable(declared.vars[0]).integer => return None,
                Some(Within::Boxes(boxes)) => Ambiguity::Boxes(boxes.clone()),
                &Some(Within::Wasserstein { radius, norm }) => Ambiguity::Transport {
                    reach: radius / (1.0 - level),
                    norm,
                    support: Region::round(model, declared),
                },
                Some(_) => return None,
            };
            (samples.clone(), ambiguity)
        };
        let (lower, upper) = match &ambiguity {
            Ambiguity::Boxes(boxes) => hull(boxes.iter().map(|(lower, upper)| (lower, upper))),
            _ => hull(samples.rows.iter().map(|row| (row, row))),
        };
        Some(Envelope { kind: Kind::Tail(Tail { samples, share: 1.0 - level, ambiguity }), lower, upper })
    }

    pub fn is_bounded(&self) -> bool {
        is_finite(&self.lower, &self.upper)
    }

    /// Whether it is of sets that each have a dual of about their own size.
    pub fn has_small_dual(&self) -> bool {
        let is_simple = |own: &Vec<Region>| matches!(&own[..], [only] if only.factors().iter().all(|it| !matches!(it.geometry, Geometry::General(_))));
        matches!(&self.kind, Kind::Points { regions, .. } if regions.iter().all(is_simple))
    }

    /// A number that the measure does not pass, which is quick to find.
    pub fn ceiling(&self, law: &Law, pieces: &[Affine]) -> f64 {
        let (weight, reach) = match self.kind {
            Kind::Deviations { weight, .. } => (weight, 0.0),
            Kind::Tail(Tail { ambiguity: Ambiguity::Transport { reach, .. }, .. }) => (1.0, reach),
            _ => (1.0, 0.0),
        };
        let (mut highest, mut steepest) = (f64::NEG_INFINITY, 0.0);
        for Affine { constant, slopes } in pieces {
            let (mut value, mut length) = (weight * constant, 0.0);
            for &(var, slope) in slopes.iter().filter(|(_, slope)| *slope != 0.0) {
                value += slope * if slope > 0.0 { &self.upper } else { &self.lower }[law.position(var)];
                length += slope.abs();
            }
            highest = crate::ir::Binary::Max.apply(highest, value);
            steepest = length.max(steepest);
        }
        highest + reach * steepest
    }

    /// The worst distribution for the largest of the pieces, which only a tail may have several of. Where the measure
    /// is infinite, it may be a direction with no weight. There is none if a set's own problem is not solved.
    pub fn worst(&self, pieces: &[Piece]) -> Option<Vec<Mass>> {
        let slopes = &pieces[0].slopes;
        Some(match &self.kind {
            Kind::Tail(tail) => tail.worst(pieces),
            Kind::Deviations { weight, mean, radius, loadings } => {
                let mut deviations =
                    vec![0.0; loadings.iter().filter_map(|it| Some(it.last()?.0 + 1)).max().unwrap_or(0)];
                for (line, slope) in loadings.iter().zip(slopes).filter(|(_, slope)| **slope != 0.0) {
                    line.iter().for_each(|&(factor, loading)| deviations[factor] += slope * loading);
                }
                let sd = dot(&deviations, &deviations).sqrt();
                let mut moment: Vec<f64> = mean.iter().map(|mean| weight * mean).collect();
                for (line, entry) in loadings.iter().zip(&mut moment).filter(|_| sd > 0.0) {
                    *entry +=
                        radius * line.iter().map(|&(factor, loading)| loading * deviations[factor] / sd).sum::<f64>();
                }
                vec![Mass { piece: 0, weight: *weight, moment }]
            }
            Kind::Points { regions, scales } => {
                let is_open = |k: usize| {
                    slopes[k] != 0.0 && if slopes[k] > 0.0 { self.upper[k] } else { self.lower[k] }.is_infinite()
                };
                let closed: Vec<f64> = (0..slopes.len()).map(|k| if is_open(k) { 0.0 } else { slopes[k] }).collect();
                let mut point = Vec::new();
                for own in regions {
                    let direction = &closed[point.len()..][..own[0].lower.len()];
                    let ends = own.iter().map(|region| region.farthest(direction)).collect::<Option<Vec<_>>>()?;
                    point.extend(ends.into_iter().max_by(|a, b| dot(a, direction).total_cmp(&dot(b, direction)))?);
                }
                let step = (0..slopes.len()).map(|k| if is_open(k) { scales[k].copysign(slopes[k]) } else { 0.0 });
                let ray = Mass { piece: 0, weight: 0.0, moment: step.collect() };
                let point = Mass { piece: 0, weight: 1.0, moment: point };
                vec![if ray.value(pieces) > 0.0 && ray.value(pieces) > point.value(pieces) { ray } else { point }]
            }
        })
    }
}

fn is_finite(lower: &[f64], upper: &[f64]) -> bool {
    lower.iter().chain(upper).all(|end| end.is_finite())
}

/// The least box round some boxes.
fn hull<'b>(boxes: impl Iterator<Item = (&'b Vec<f64>, &'b Vec<f64>)>) -> (Vec<f64>, Vec<f64>) {
    let each =
        |a: Vec<f64>, b: Vec<f64>, pick: fn(f64, f64) -> f64| a.iter().zip(b).map(|(&a, b)| pick(a, b)).collect();
    let boxes = boxes.map(|(lower, upper)| (lower.clone(), upper.clone()));
    boxes.reduce(|a, b| (each(a.0, b.0, f64::min), each(a.1, b.1, f64::max))).unwrap_or_default()
}
