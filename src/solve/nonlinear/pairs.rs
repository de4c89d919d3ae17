//! Complementarity: `a, b ≥ 0` and `a b = 0`, which leaves an interior-point method no interior.
//!
//! The products are first kept below a `t` that falls towards 0 (Scholtes, 2001). The smaller side of each pair is then
//! fixed, which gives an ordinary problem and an exact answer. Where both sides end at 0, and the fixed one's
//! multiplier says that freeing it would pay, the two change places for as long as the objective falls.

use super::multistart::{LocalResult, Multistart};
use super::program::{FREE, entries};
use super::request::{End, PrimalDual, Ranges, Request, Warmth};
use crate::ir::{Bound, Pair};
use crate::solve::Verdict;

/// The values of `t`. The last parts the sides to about its square root where both vanish, and far better elsewhere.
const RELAXATIONS: [f64; 4] = [1e-2, 1e-4, 1e-6, 1e-8];
/// A side this near its value, as a share of its scale, stands at it.
const TOUCHING: f64 = 1e-5;
/// A scaled multiplier below this share of the objective's size promises no gain.
const NO_GAIN: f64 = 1e-7;
const MAX_FLIPS: usize = 50;

impl Multistart<'_> {
    pub fn minimize_with_pairs(&mut self, region: &Ranges, start: &PrimalDual, warmth: Warmth) -> LocalResult {
        let mut found = self.minimize(&self.relaxed(region, RELAXATIONS[0]), start, warmth);
        if found.verdict == Verdict::Infeasible {
            return found;
        }
        // Only a problem with its sides fixed can show that there is no bound.
        let mut point = if found.verdict == Verdict::Unbounded { start.clone() } else { found.point };
        for t in &RELAXATIONS[1..] {
            let relaxed = self.relaxed(region, *t);
            let run = self.run(Request::new(&relaxed, self.aim(), &point, Warmth::Resumed(*t)));
            if run.end == End::Converged {
                point = run.last;
                continue;
            }
            found = self.minimize(&relaxed, &point, Warmth::Near);
            match found.verdict {
                Verdict::Infeasible => return found,
                Verdict::Optimal | Verdict::Feasible => point = found.point,
                _ => break,
            }
        }
        let fixed_sides: Vec<usize> =
            self.program.pairs.iter().map(|pair| self.nearer_side(region, pair, &point.x)).collect();
        found = self.minimize(&self.fixed(region, &fixed_sides), &point, Warmth::Resumed(RELAXATIONS[2]));
        match found.verdict {
            Verdict::Optimal => self.flip(region, fixed_sides, found),
            // Another choice of sides may hold.
            Verdict::Infeasible => LocalResult { verdict: Verdict::unknown(self.control), ..found },
            _ => found,
        }
    }

    /// Tries all the promising flips at once, and then each alone.
    fn flip(&mut self, region: &Ranges, mut fixed_sides: Vec<usize>, mut found: LocalResult) -> LocalResult {
        for _ in 0..MAX_FLIPS {
            let promising = self.promising(region, &fixed_sides, &found.point);
            let together = (promising.len() > 1).then_some(promising.as_slice());
            let better = together.into_iter().chain(promising.chunks(1)).find_map(|flips| {
                let mut sides = fixed_sides.clone();
                for &pair in flips.iter() {
                    sides[pair] ^= 1;
                }
                let fixed = self.fixed(region, &sides);
                let run = self.run(Request::new(&fixed, self.aim(), &found.point, Warmth::Resumed(RELAXATIONS[1])));
                (run.is_optimal() && self.improves(run.objective, found.objective)).then_some((sides, run))
            });
            match better {
                Some((sides, run)) => (fixed_sides, found.point, found.objective) = (sides, run.last, run.objective),
                None if self.control.should_stop() && !promising.is_empty() => break,
                None => return found,
            }
        }
        LocalResult { verdict: Verdict::Feasible, ..found }
    }

    /// The pairs whose free side touches its value, and whose fixed side the Lagrangian pulls away from its own.
    fn promising(&self, region: &Ranges, fixed_sides: &[usize], point: &PrimalDual) -> Vec<usize> {
        let program = self.program;
        let system = &self.program.system;
        let mut values = vec![0.0; system.residual_len()];
        let mut first = vec![0.0; system.jacobian_len()];
        system.jacobian(&point.x, &mut values, &mut first);
        let mut slopes = vec![0.0; point.x.len()];
        for (slot, i, j) in entries(system.pattern()) {
            let multiplier = if i == program.objective_row() { 1.0 } else { point.row_multipliers[i] };
            slopes[program.unknowns[j].index()] += multiplier * first[slot] * program.scale(j);
        }
        let least = NO_GAIN * program.objective_size(&point.x).unwrap_or(1.0);
        let is_promising = |&k: &usize| {
            let (var, side, _) = program.pairs[k].sides[fixed_sides[k]];
            let gain = if side == Bound::Lower { -slopes[var.index()] } else { slopes[var.index()] };
            gain > least && self.distances(region, &program.pairs[k], &point.x)[fixed_sides[k] ^ 1] <= TOUCHING
        };
        (0..fixed_sides.len()).filter(is_promising).collect()
    }

    /// Each side's scaled distance from its value, which is infinite where the region keeps it away.
    fn distances(&self, region: &Ranges, pair: &Pair, x: &[f64]) -> [f64; 2] {
        pair.sides.map(|(var, _, value)| {
            let (lower, upper) = region.columns[var.index()];
            let scale = self.program.scales[var.index()];
            if (lower..=upper).contains(&value) { (x[var.index()] - value).abs() / scale } else { f64::INFINITY }
        })
    }

    fn nearer_side(&self, region: &Ranges, pair: &Pair, x: &[f64]) -> usize {
        let [a, b] = self.distances(region, pair, x);
        usize::from(b < a)
    }

    fn relaxed(&self, region: &Ranges, t: f64) -> Ranges {
        let mut relaxed = region.clone();
        let first = region.rows.len() - self.program.pairs.len();
        relaxed.rows[first..].fill((FREE.0, t));
        relaxed
    }

    /// Where two pairs hold one column at different values, the row of the one that loses is left to say so.
    fn fixed(&self, region: &Ranges, fixed_sides: &[usize]) -> Ranges {
        let mut fixed = region.clone();
        let first = region.rows.len() - fixed_sides.len();
        for (k, (pair, &side)) in self.program.pairs.iter().zip(fixed_sides).enumerate() {
            let (var, _, value) = pair.sides[side];
            match &mut fixed.columns[var.index()] {
                range if (range.0..=range.1).contains(&value) => *range = (value, value),
                _ => fixed.rows[first + k] = (FREE.0, 0.0),
            }
        }
        fixed
    }
}
