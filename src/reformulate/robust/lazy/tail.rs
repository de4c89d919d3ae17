//! The worst distribution for a CVaR on samples, which an adversary may be free to move.

use super::envelope::{Mass, Piece};
use crate::linalg::{add_multiple, dot};
use crate::reformulate::Region;
use crate::reformulate::uncertainty_set::points::best_moves;
use crate::stats::{Samples, bisect};

/// A move of this many times the mean one stands for one without end.
const FAR: f64 = 1e9;
/// How far below the least price that keeps the moves within reach another is tried, as a share of it.
const JUST_BELOW: f64 = 1e-12;

pub struct Tail {
    pub samples: Samples,
    /// `1 - level`
    pub share: f64,
    pub ambiguity: Ambiguity,
}

pub enum Ambiguity {
    None,
    Boxes(Vec<(Vec<f64>, Vec<f64>)>),
    /// The samples of the tail may move by `reach` on average, within the support.
    Transport {
        reach: f64,
        norm: f64,
        support: Region,
    },
}

/// A sample where the adversary puts it.
struct Placed {
    piece: usize,
    point: Vec<f64>,
    /// That of the piece, less the price of the move.
    value: f64,
    distance: f64,
    /// Its share of the tail.
    weight: f64,
}

impl Placed {
    fn at(pieces: &[Piece], piece: usize, point: Vec<f64>) -> Placed {
        Placed { piece, value: pieces[piece].at(&point), point, distance: 0.0, weight: 0.0 }
    }
}

impl Tail {
    pub fn worst(&self, pieces: &[Piece]) -> Vec<Mass> {
        let unmoved = |sample: usize, piece: usize| Placed::at(pieces, piece, self.samples.rows[sample].clone());
        match &self.ambiguity {
            Ambiguity::None => masses(&[(&self.highest(pieces, unmoved), 1.0)]),
            Ambiguity::Boxes(boxes) => {
                let corner = |sample: usize, piece: usize| {
                    let (lower, upper) = &boxes[sample];
                    let end = |k: usize| if pieces[piece].slopes[k] > 0.0 { upper[k] } else { lower[k] };
                    Placed::at(pieces, piece, (0..lower.len()).map(end).collect())
                };
                masses(&[(&self.highest(pieces, corner), 1.0)])
            }
            &Ambiguity::Transport { reach, norm, ref support } => {
                let tail = self.highest(pieces, unmoved);
                let (piece, direction) = steepest(pieces, norm);
                let room = |point: &[f64]| {
                    let axes = (0..point.len()).filter(|&k| direction[k] != 0.0);
                    axes.map(|k| room_towards(support, point, k, direction[k]) / direction[k].abs())
                        .fold(f64::INFINITY, f64::min)
                };
                let own = tail.iter().filter(|placed| placed.piece == piece);
                // Where the support is not in the way, all of the reach goes up the steepest slope.
                if room(&support.centre).is_infinite()
                    || own.map(|it| it.weight * room(&it.point)).sum::<f64>() >= reach
                {
                    let mut masses = masses(&[(&tail, 1.0)]);
                    masses.push(Mass {
                        piece,
                        weight: 0.0,
                        moment: direction.iter().map(|step| reach * step).collect(),
                    });
                    return masses;
                }
                self.priced(pieces, reach, norm, support, dot(&pieces[piece].slopes, &direction))
            }
        }
    }

    /// The samples of the tail, each as `place` has it for the piece that it then makes highest.
    fn highest(&self, pieces: &[Piece], place: impl Fn(usize, usize) -> Placed) -> Vec<Placed> {
        let best = |(sample, &weight): (usize, &f64)| {
            let best =
                (0..pieces.len()).map(|piece| place(sample, piece)).max_by(|a, b| a.value.total_cmp(&b.value))?;
            Some(Placed { weight: weight / self.share, ..best })
        };
        let mut placed: Vec<Placed> = self.samples.weights.iter().enumerate().filter_map(best).collect();
        placed.sort_by(|a, b| b.value.total_cmp(&a.value));
        let mut left = 1.0;
        placed.retain_mut(|one| {
            one.weight = one.weight.min(left);
            left -= one.weight;
            one.weight > 0.0
        });
        placed
    }

    /// Each sample moves as far as pays at a price for the distance. The price at which the moves just use up the reach
    /// has two answers, a longer and a shorter one, and the worst distribution is a mixture of them.
    fn priced(&self, pieces: &[Piece], reach: f64, norm: f64, support: &Region, steepest: f64) -> Vec<Mass> {
        let at_price = |price: f64| {
            let tail = self.highest(pieces, |sample, piece| {
                let (from, slopes) = (&self.samples.rows[sample], &pieces[piece].slopes);
                let axes = 0..from.len();
                let room: Vec<f64> =
                    axes.clone().map(|k| room_towards(support, from, k, slopes[k]).min(FAR * reach)).collect();
                let moves = best_moves(&slopes.iter().map(|slope| slope.abs()).collect::<Vec<_>>(), &room, price, norm);
                let placed = Placed::at(pieces, piece, axes.map(|k| from[k] + moves[k].copysign(slopes[k])).collect());
                let distance = length(&moves, norm);
                Placed { value: placed.value - price * distance, distance, ..placed }
            });
            (tail.iter().map(|placed| placed.weight * placed.distance).sum::<f64>(), tail)
        };
        let price = bisect((0.0, 2.0 * steepest), |price| at_price(price).0 > reach);
        let [(short, shorter), (long, longer)] = [price, price * (1.0 - JUST_BELOW)].map(at_price);
        let share = if long > reach { (reach - short) / (long - short) } else { 1.0 };
        masses(&[(&shorter, 1.0 - share), (&longer, share)])
    }
}

fn room_towards(support: &Region, from: &[f64], k: usize, sign: f64) -> f64 {
    if sign > 0.0 { support.upper[k] - from[k] } else { from[k] - support.lower[k] }.max(0.0)
}

fn length(steps: &[f64], norm: f64) -> f64 {
    match norm {
        1.0 => steps.iter().sum(),
        2.0 => dot(steps, steps).sqrt(),
        _ => steps.iter().copied().fold(0.0, f64::max),
    }
}

/// The piece that a step of length 1 raises most, and that step.
fn steepest(pieces: &[Piece], norm: f64) -> (usize, Vec<f64>) {
    let step = |Piece { slopes, .. }: &Piece| -> Vec<f64> {
        let largest = (0..slopes.len()).max_by(|&a, &b| slopes[a].abs().total_cmp(&slopes[b].abs()));
        let whole = dot(slopes, slopes).sqrt();
        let entry = |k: usize| match norm {
            _ if slopes[k] == 0.0 => 0.0,
            1.0 if largest != Some(k) => 0.0,
            2.0 => slopes[k] / whole,
            _ => slopes[k].signum(),
        };
        (0..slopes.len()).map(entry).collect()
    };
    let rise = |(piece, step): &(usize, Vec<f64>)| dot(&pieces[*piece].slopes, step);
    pieces.iter().map(step).enumerate().max_by(|a, b| rise(a).total_cmp(&rise(b))).unwrap_or_default()
}

/// A mixture of tails, gathered by piece.
fn masses(tails: &[(&[Placed], f64)]) -> Vec<Mass> {
    let mut masses = indexmap::IndexMap::new();
    for (&Placed { piece, weight, ref point, .. }, share) in
        tails.iter().flat_map(|&(tail, share)| tail.iter().map(move |placed| (placed, share)))
    {
        let mass = masses.entry(piece).or_insert_with(|| Mass { piece, weight: 0.0, moment: vec![0.0; point.len()] });
        mass.weight += share * weight;
        add_multiple(&mut mass.moment, share * weight, point);
    }
    masses.into_values().collect()
}
