//! A local minimum in one region: the runs that look for it, and the verdict on them.
//!
//! A run that fails proves nothing. The next starts from a point of least violation, which an elastic problem finds
//! from far worse starts. Only where that violation stays, from several starts, is the region infeasible.

use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

use super::pounce::Pounce;
use super::program::{FEASIBLE, Nlp, entries, excess};
use super::request::{Aim, Effort, End, PrimalDual, Ranges, Request, Run, Warmth};
use crate::runtime::Control;
use crate::solve::Verdict;

/// The objective is weighted so that its largest derivative has this size, against which the barrier is small.
const OBJECTIVE_SIZE: f64 = 10.0;
/// An objective that ends this many times flatter than it was taken to be has lost digits, and is weighted anew.
const FLATTENED: f64 = 30.0;
const MAX_REWEIGHTINGS: usize = 3;
/// A diverging run shows no bound only if the objective fell by this many times its size. `1 / x` does not.
const UNBOUNDED_FALL: f64 = 1e6;
/// A start moves by up to this share of each scale, which takes it off any kink, pole or stationary point.
const NUDGE: f64 = 0.1;
/// A column that moved by less than this share of its scale felt no force at all.
const UNMOVED: f64 = 1e-12;
/// Objectives that differ by less than this share are the same.
const SAME: f64 = 1e-8;

/// What a search found. The objective counts only where the point is feasible.
#[derive(Clone)]
pub struct LocalResult {
    pub verdict: Verdict,
    pub point: PrimalDual,
    pub objective: f64,
}

impl LocalResult {
    fn of(verdict: Verdict, run: Run) -> LocalResult {
        LocalResult { verdict, point: run.last, objective: run.objective }
    }
}

pub struct Multistart<'a> {
    pounce: &'a Pounce,
    pub program: &'a Nlp,
    pub control: &'a Control,
    pub iterations: usize,
    weight: f64,
    /// The best feasible point in the present region.
    best: Option<(Vec<f64>, f64)>,
    random: Xoshiro256PlusPlus,
}

impl Run {
    pub fn is_optimal(&self) -> bool {
        self.end == End::Converged && self.violation <= FEASIBLE && self.objective.is_finite()
    }
}

impl<'a> Multistart<'a> {
    pub fn new(pounce: &'a Pounce, control: &'a Control, start: &[f64]) -> Multistart<'a> {
        let program = &*pounce.program;
        let random = Xoshiro256PlusPlus::seed_from_u64(0);
        let weight = OBJECTIVE_SIZE / program.objective_size(start).unwrap_or(1.0);
        Multistart { pounce, program, control, iterations: 0, weight, best: None, random }
    }

    pub fn aim(&self) -> Aim {
        Aim::Objective(self.weight)
    }

    pub fn improves(&self, new: f64, old: f64) -> bool {
        new < old - SAME * old.abs().max(OBJECTIVE_SIZE / self.weight)
    }

    pub fn run(&mut self, request: Request) -> Run {
        let mut run = self.pounce.run(&request, self.control);
        self.iterations += run.iterations;
        self.best = self.best.take().into_iter().chain(run.best.take()).min_by(|a, b| a.1.total_cmp(&b.1));
        run
    }

    pub fn minimize(&mut self, region: &Ranges, start: &PrimalDual, warmth: Warmth) -> LocalResult {
        self.best = None;
        let first = self.run(Request { effort: Effort::Hasty, ..Request::new(region, self.aim(), start, warmth) });
        let found = self.judge(region, start, first).or_else(|| self.recover(region, start, warmth));
        found.unwrap_or_else(|| match self.best.take() {
            Some((x, objective)) => LocalResult { verdict: Verdict::Feasible, point: PrimalDual::at(x), objective },
            None => {
                LocalResult { verdict: Verdict::unknown(self.control), point: start.clone(), objective: f64::INFINITY }
            }
        })
    }

    /// The verdict on a run that needs no second try.
    fn judge(&mut self, region: &Ranges, start: &PrimalDual, mut run: Run) -> Option<LocalResult> {
        if !run.is_optimal() {
            return self.unbounded(region, start, &run);
        }
        let stuck = self.unmoved(region, &start.x, &run.last.x);
        if stuck.contains(&true) {
            for sign in [1.0, -1.0] {
                let nudged = self.nudged(&run.last.x, sign, |j| stuck[j]);
                let other = self.run(Request::new(region, self.aim(), &nudged, Warmth::Near));
                if other.is_optimal() && self.improves(other.objective, run.objective) {
                    run = other;
                } else if !other.is_optimal() && self.improves(other.objective, run.objective) {
                    return self.unbounded(region, start, &other);
                }
            }
        }
        self.sharpen(region, start, run)
    }

    /// Goes on from an optimum for as long as its objective proves much flatter than it was weighted for.
    fn sharpen(&mut self, region: &Ranges, start: &PrimalDual, mut run: Run) -> Option<LocalResult> {
        for _ in 0..MAX_REWEIGHTINGS {
            let size = self.program.objective_size(&run.last.x);
            let Some(size) = size.filter(|size| size * self.weight * FLATTENED < OBJECTIVE_SIZE) else { break };
            self.weight = OBJECTIVE_SIZE / size;
            let next = self.run(Request::new(region, self.aim(), &run.last, Warmth::Near));
            match next.end {
                End::Diverged => return self.unbounded(region, start, &next),
                _ if next.is_optimal() && next.objective <= run.objective => run = next,
                _ => break,
            }
        }
        Some(LocalResult::of(Verdict::Optimal, run))
    }

    fn unbounded(&self, region: &Ranges, start: &PrimalDual, run: &Run) -> Option<LocalResult> {
        let program = self.program;
        let from = region.clamp(&start.x);
        let mut direction: Vec<f64> = run.last.x.iter().zip(&from).map(|(to, from)| to - from).collect();
        let length =
            direction.iter().zip(&program.scales).map(|(step, scale)| (step / scale).abs()).fold(0.0, f64::max);
        for step in direction.iter_mut() {
            *step /= length;
        }
        // So far out, rounding alone breaks the rows in proportion to the distance. That they can hold must be known.
        let holds = run.violation <= FEASIBLE * length && self.best.is_some();
        let fell = run.objective * self.weight < -UNBOUNDED_FALL * OBJECTIVE_SIZE;
        let point = PrimalDual::at(direction);
        (run.end == End::Diverged && holds && fell).then_some(LocalResult {
            verdict: Verdict::Unbounded,
            point,
            objective: f64::NEG_INFINITY,
        })
    }

    fn recover(&mut self, region: &Ranges, start: &PrimalDual, warmth: Warmth) -> Option<LocalResult> {
        // A warm start is near the answer if there is one, so one other opinion is enough.
        let opinions = if warmth == Warmth::Cold { 3 } else { 2 };
        let own = PrimalDual::at(region.clamp(&self.program.starts));
        let starts = [start.clone(), self.nudged(&own.x, 1.0, |_| true), self.nudged(&own.x, -1.0, |_| true)];
        let mut settled: Vec<Run> = Vec::new();
        for (attempt, from) in starts.iter().enumerate() {
            let effort = if attempt > settled.len() { Effort::Careful } else { Effort::Steady };
            let least = self.run(Request { effort, ..Request::new(region, Aim::LeastViolation, from, Warmth::Cold) });
            if least.violation <= FEASIBLE {
                let run = self.run(Request { effort, ..Request::new(region, self.aim(), &least.last, Warmth::Near) });
                if let Some(found) = self.judge(region, start, run) {
                    return Some(found);
                }
            } else if least.end == End::Converged && least.violation.is_finite() {
                settled.push(least);
            }
            if settled.len() == opinions {
                break;
            }
        }
        let total = |run: &Run| {
            self.program.values(&run.last.x).iter().zip(&region.rows).map(|(&value, &range)| excess(value, range)).sum()
        };
        let least = settled.into_iter().min_by(|a, b| f64::total_cmp(&total(a), &total(b)))?;
        (self.best.is_none() && !self.control.should_stop()).then(|| LocalResult::of(Verdict::Infeasible, least))
    }

    /// By unknown, whether it is nonlinear and still stands at its start, where its derivatives may all vanish.
    fn unmoved(&self, region: &Ranges, start: &[f64], x: &[f64]) -> Vec<bool> {
        let mut unmoved = vec![false; self.program.unknowns.len()];
        for j in entries(self.program.system.hessian_pattern()).flat_map(|(_, i, j)| [i, j]) {
            let var = self.program.unknowns[j].index();
            let (lower, upper) = region.columns[var];
            unmoved[j] = lower < upper && (x[var] - start[var]).abs() <= UNMOVED * self.program.scales[var];
        }
        unmoved
    }

    fn nudged(&mut self, x: &[f64], sign: f64, moves: impl Fn(usize) -> bool) -> PrimalDual {
        let mut x = x.to_vec();
        for (j, var) in self.program.unknowns.iter().enumerate().filter(|&(j, _)| moves(j)) {
            x[var.index()] += sign * NUDGE * self.random.random_range(0.5..1.0) * self.program.scale(j);
        }
        PrimalDual::at(x)
    }
}
