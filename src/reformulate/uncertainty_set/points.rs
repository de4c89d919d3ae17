//! Single points of a support: the worst for an affine value, and random ones.

use rand::{Rng, RngExt};

use super::vertices::{Realisation, middle};
use crate::ir::{Model, Var};
use crate::reformulate::robust::Support;
use crate::reformulate::{Geometry, Region};
use crate::stats::bisect;

/// An unbounded side of a support is followed for this many times the scale of its value.
const REACH: f64 = 10.0;

/// The point of a support at which the sum of its values times these slopes is highest. An unbounded side is cut short,
/// or for a plain region, gives its middle.
pub fn worst(model: &Model, support: &Support, slope: &dyn Fn(&Var) -> f64) -> Realisation {
    let region = support.region();
    let direction: Vec<f64> = region.vars.iter().map(slope).collect();
    let point = match support {
        Support::Region(_) => match region.farthest(&direction) {
            Some(point) => point,
            None => return middle(std::slice::from_ref(support)),
        },
        Support::Transport { sample, norm, distance, .. } => {
            let end = |k: usize| ends(model, region, k, sample[k])[usize::from(direction[k] > 0.0)];
            let room: Vec<f64> = (0..sample.len()).map(|k| (end(k) - sample[k]).abs()).collect();
            let gains: Vec<f64> = direction.iter().map(|slope| slope.abs()).collect();
            let moves = best_moves(&gains, &room, -slope(distance), *norm);
            (0..sample.len()).map(|k| sample[k] + moves[k] * if direction[k] > 0.0 { 1.0 } else { -1.0 }).collect()
        }
        Support::Spread { mean, sd, squares, .. } => {
            let peak = |k: usize| {
                let [lower, upper] = ends(model, region, k, mean[k]);
                let curvature = (-slope(&squares[k])).max(f64::MIN_POSITIVE);
                (mean[k] + direction[k] * sd[k] * sd[k] / (2.0 * curvature)).max(lower).min(upper)
            };
            (0..mean.len()).map(peak).collect()
        }
    };
    lifted(support, point)
}

/// The moves, each within its room, that gain most once their norm is paid for.
pub fn best_moves(gains: &[f64], room: &[f64], price: f64, norm: f64) -> Vec<f64> {
    let axes = || gains.iter().copied().zip(room.iter().copied());
    if norm == 1.0 {
        axes().map(|(gain, room)| if gain > price { room } else { 0.0 }).collect()
    } else if norm == 2.0 {
        // Until it meets a side, each move is its gain times the whole distance over the price.
        let moves = |ratio: f64| axes().map(move |(gain, room)| (ratio * gain).min(room));
        let pays = |ratio: f64| moves(ratio).map(|step| (step / ratio).powi(2)).sum::<f64>().sqrt() > price;
        moves(bisect((f64::MIN_POSITIVE.sqrt(), f64::INFINITY), pays)).collect()
    } else {
        let pays = |reach: f64| axes().filter(|axis| axis.1 > reach).map(|axis| axis.0).sum::<f64>() > price;
        let reach = bisect((0.0, f64::INFINITY), pays);
        room.iter().map(|room| room.min(reach)).collect()
    }
}

/// A random extreme point of a support, or where it is convex and that is asked for, a point inside.
pub fn random(model: &Model, support: &Support, rng: &mut impl Rng, is_inside: bool) -> Realisation {
    let region = support.region();
    let axes = 0..region.vars.len();
    let has_gaps = region.vars.iter().any(|&var| model.variable(var).integer)
        || matches!(&region.geometry, Geometry::General(set) if !set.pairs.is_empty() || set.columns.iter().any(|column| column.integer));
    let is_inside = is_inside && !has_gaps;
    let point = if let Geometry::Box = region.geometry {
        let value = |k: usize| {
            let [lower, upper] = ends(model, region, k, region.centre[k]);
            let share: f64 = rng.random();
            lower + (upper - lower) * if is_inside { share } else { share.round() }
        };
        axes.map(value).collect()
    } else {
        let direction: Vec<f64> = axes.map(|_| rng.random::<f64>() - 0.5).collect();
        let extreme = region.farthest(&direction).unwrap_or_else(|| region.centre.clone());
        let share: f64 = if is_inside { rng.random() } else { 0.0 };
        extreme.iter().zip(&region.centre).map(|(end, centre)| end + share * (centre - end)).collect()
    };
    lifted(support, point)
}

/// The bounds of one value, with an unbounded side cut short.
fn ends(model: &Model, region: &Region, k: usize, from: f64) -> [f64; 2] {
    let reach = REACH * model.scale_of(region.vars[k]);
    [region.lower[k], region.upper[k]].map(|end| if end.is_finite() { end } else { from + reach.copysign(end) })
}

/// A point of a support's region, with the further values that the support gives it.
fn lifted(support: &Support, point: Vec<f64>) -> Realisation {
    let further = match support {
        Support::Region(_) => Vec::new(),
        Support::Transport { sample, norm, distance, .. } => {
            let steps = point.iter().zip(sample).map(|(a, b)| (a - b).abs());
            let moved = match *norm {
                1.0 => steps.sum(),
                2.0 => steps.fold(0.0, f64::hypot),
                _ => steps.fold(0.0, f64::max),
            };
            vec![(*distance, moved)]
        }
        Support::Spread { mean, sd, squares, .. } => {
            let square = |k: usize| if sd[k] > 0.0 { ((point[k] - mean[k]) / sd[k]).powi(2) } else { 0.0 };
            (0..mean.len()).map(|k| (squares[k], square(k))).collect()
        }
    };
    support.region().vars.iter().copied().zip(point).chain(further).collect()
}
