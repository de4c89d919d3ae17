//! How the particles move. With `p` a particle's best position, `g` the swarm's, and each `r` uniform in [0, 1],
//!
//! ```text
//! v ← ω v + c r₁ (p - x) + c r₂ (g - x),    x ← x + v
//! ```
//!
//! The plain swarm has one fixed `ω`. The hybrid is that of Lu, Ou, Jiang, Zhang and He (2020, section 3 and table 3):
//! `ω` depends on the kind of variable and falls linearly, it is 0 for a particle that has just got worse, and now and
//! then pairs of particles are replaced by their children.

use rand::RngExt;
use rand::seq::SliceRandom;
use rand_xoshiro::Xoshiro256PlusPlus;

use super::fitness::Score;
use super::space::{AxisKind, SearchAxis};

/// The usual `ω` and `c` of a plain swarm, from Clerc and Kennedy's constriction (2002).
const PLAIN_INERTIA: f64 = 0.7298;
const PLAIN_PULL: f64 = 1.49618;
const HYBRID_PULL: f64 = 2.0;
/// The chance of a crossover in an iteration, and the share of the particles that then take part.
const CROSSOVER_CHANCE: f64 = 0.2;
const POOL_SHARE: f64 = 0.8;
/// The longest move, as a share of an axis. Longer ones mostly break a limit, and much shorter ones stall.
const TOP_SPEED: f64 = 0.1;
/// The share of its speed with which a particle leaves a wall. With none, a swarm can stick there, beside the optimum.
const REBOUND: f64 = 0.5;

/// The hybrid's `ω`, when a share `elapsed` of the iterations is done.
fn hybrid_inertia(kind: AxisKind, elapsed: f64) -> f64 {
    let (first, last) = match kind {
        AxisKind::Integer => (0.6, 0.25),
        AxisKind::Narrow => (0.15, 0.05),
        AxisKind::Wide => (0.7, 0.05),
    };
    first - elapsed * (first - last)
}

#[derive(Clone)]
pub struct Position {
    pub position: Vec<f64>,
    pub score: Score,
}

struct Particle {
    now: Position,
    velocity: Vec<f64>,
    best: Position,
    got_worse: bool,
}

pub struct Swarm<'a> {
    axes: &'a [SearchAxis],
    is_hybrid: bool,
    particles: Vec<Particle>,
    pub best: Position,
    random: Xoshiro256PlusPlus,
}

impl<'a> Swarm<'a> {
    /// One particle is at `start`, and the others anywhere. Every second one has the same decisions in all steps, since
    /// decisions drawn step by step seldom keep a limit on changes.
    pub fn scatter(axes: &'a [SearchAxis], start: Vec<f64>, count: usize, is_hybrid: bool, seed: u64) -> Swarm<'a> {
        let mut random = crate::stats::stream(seed, 0);
        let best = Position { position: start, score: Score::NONE };
        let particle = |number: usize| {
            let drawn: Vec<f64> = axes.iter().map(|_| random.random()).collect();
            let position = match number {
                0 => best.position.clone(),
                _ if number % 2 == 1 => axes.iter().map(|axis| drawn[axis.first_step]).collect(),
                _ => drawn,
            };
            let velocity = axes.iter().map(|_| random.random_range(-TOP_SPEED..TOP_SPEED)).collect();
            let now = Position { position, score: Score::NONE };
            Particle { best: now.clone(), now, velocity, got_worse: false }
        };
        let particles = (0..count).map(particle).collect();
        Swarm { axes, is_hybrid, particles, best, random }
    }

    pub fn positions(&self) -> Vec<&[f64]> {
        self.particles.iter().map(|particle| &particle.now.position[..]).collect()
    }

    /// Takes in the scores of the positions.
    pub fn learn(&mut self, scores: &[Option<Score>]) {
        for (particle, score) in self.particles.iter_mut().zip(scores) {
            let score = score.unwrap_or(Score::NONE);
            particle.got_worse = score > particle.now.score;
            particle.now.score = score;
            for best in [&mut particle.best, &mut self.best] {
                if score <= best.score {
                    best.clone_from(&particle.now);
                }
            }
        }
    }

    /// Moves every particle, when a share `elapsed` of the iterations is done.
    pub fn advance(&mut self, elapsed: f64) {
        let pull = if self.is_hybrid { HYBRID_PULL } else { PLAIN_PULL };
        for Particle { now, velocity, best, got_worse } in &mut self.particles {
            for (d, axis) in self.axes.iter().enumerate() {
                let inertia = match (self.is_hybrid, *got_worse) {
                    (false, _) => PLAIN_INERTIA,
                    (true, false) => hybrid_inertia(axis.kind, elapsed),
                    (true, true) => 0.0,
                };
                let x = now.position[d];
                let [r1, r2] = self.random.random::<[f64; 2]>();
                let v = inertia * velocity[d] + pull * (r1 * (best.position[d] - x) + r2 * (self.best.position[d] - x));
                (now.position[d], velocity[d]) = step(x, v.clamp(-TOP_SPEED, TOP_SPEED));
            }
        }
        if self.is_hybrid && self.random.random_bool(CROSSOVER_CHANCE) {
            self.cross();
        }
    }

    fn cross(&mut self) {
        self.particles.shuffle(&mut self.random);
        let pool = (POOL_SHARE * self.particles.len() as f64).round() as usize;
        for [a, b] in self.particles[..pool].as_chunks_mut().0 {
            breed(a, b, self.random.random());
        }
    }
}

/// The position and the velocity after a move along one axis.
fn step(x: f64, v: f64) -> (f64, f64) {
    let reached = (x + v).clamp(0.0, 1.0);
    (reached, if reached == x + v { v } else { -REBOUND * v })
}

/// Each child lies between its parents, and flies at one parent's speed in the direction of the sum of their
/// velocities.
fn breed(a: &mut Particle, b: &mut Particle, share: f64) {
    for (x, y) in a.now.position.iter_mut().zip(&mut b.now.position) {
        (*x, *y) = (share * *x + (1.0 - share) * *y, share * *y + (1.0 - share) * *x);
    }
    let norm = |v: &[f64]| v.iter().map(|v| v * v).sum::<f64>().sqrt();
    let sum: Vec<f64> = a.velocity.iter().zip(&b.velocity).map(|(u, v)| u + v).collect();
    for velocity in [&mut a.velocity, &mut b.velocity] {
        let factor = norm(velocity) / norm(&sum);
        if factor.is_finite() {
            for (v, sum) in velocity.iter_mut().zip(&sum) {
                *v = factor * sum;
            }
        }
    }
}
