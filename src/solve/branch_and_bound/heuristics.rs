//! Good integer solutions early: rounding, diving, and a search near the incumbent (RINS: Danna, Rothberg and Le Pape,
//! 2005).

use super::BranchAndBound;
use super::branching::{Disjunction, split_integer, violation};
use super::domain::{BoundChange, Domain, INTEGRALITY, ROW_SLACK};
use crate::solve::{Solution, Verdict};

/// A dive fixes one in this many of the remaining splits at each solve, where solves are cheap and where they are not.
const DIVE_STRIDES: [usize; 2] = [10, 2];
/// Rounding gives up after this many choices that the rows refuse.
const MOST_REFUSALS: usize = 20;
/// A neighbourhood is searched only if this share of the integers is fixed in it.
const LEAST_FIXED: f64 = 0.5;
const NEIGHBOURHOOD_NODES: usize = 200;

fn is_integer(x: f64) -> bool {
    (x - x.round()).abs() <= INTEGRALITY
}

impl BranchAndBound<'_> {
    /// How far the linear rows would be broken if column `j` alone moved to `value`, in units of that column.
    fn damage(&self, x: &[f64], j: usize, value: f64) -> f64 {
        let harmed = self.rows.readers[j].iter().filter(|&&(_, a)| a * (value - x[j]) > 0.0);
        let excess = |&(i, a): &(usize, f64)| self.rows.sides[i].excess(x).min(0.0) / a.abs() + (value - x[j]).abs();
        harmed.map(excess).filter(|&excess| excess > 10.0 * ROW_SLACK).sum()
    }

    /// For the binary of a pick, whether its piece is the largest at `x`. Its own value says little of that.
    fn is_picked(&self, x: &[f64], j: usize) -> Option<bool> {
        Some(self.picks[j]?.leads.iter().all(|lead| lead.evaluate(x, &[]) > 0.0))
    }

    /// The integers on either side of `x[j]`: first that which the rows prefer, or else the cost, or else nearness.
    fn roundings(&self, x: &[f64], j: usize) -> [f64; 2] {
        if let Some(is_picked) = self.is_picked(x, j).filter(|_| !is_integer(x[j])) {
            return [f64::from(is_picked), f64::from(!is_picked)];
        }
        let (near, far) = (x[j].round(), x[j].round() + (x[j] - x[j].round()).signum());
        let merit = |value: f64| (self.damage(x, j, value), self.costs[j] * value);
        if !is_integer(x[j]) && merit(far) < merit(near) { [far, near] } else { [near, far] }
    }

    /// The splits that `x` needs. An integer that can be rounded with no effect on anything else needs none.
    pub(super) fn needed_splits(&self, domain: &Domain, x: &[f64]) -> Vec<Disjunction> {
        let is_idle = |j: usize| {
            self.costs[j] == 0.0
                && !self.is_curved[j]
                && [x[j].floor(), x[j].ceil()].into_iter().any(|value| self.damage(x, j, value) == 0.0)
        };
        let fractional = self.integers.iter().filter(|&&j| !is_integer(x[j]) && !is_idle(j));
        fractional.map(|&j| split_integer(j, x[j], x[j].floor())).chain(self.broken_pairs(domain, x)).collect()
    }

    /// Makes each choice in turn, the surest first, and solves for the rest.
    pub(super) fn round(&mut self, domain: &Domain, x: &[f64]) {
        let mut order = self.integers.clone();
        order.sort_by(|&a, &b| (x[a] - x[a].round()).abs().total_cmp(&(x[b] - x[b].round()).abs()));
        let integers = order.into_iter().map(|j| self.roundings(x, j).map(|value| BoundChange::fix(j, value)));
        let pairs = self.open_pairs(domain, x).map(|split| nearer_first(&split));
        let choices: Vec<[BoundChange; 2]> = integers.chain(pairs).collect();
        if let Some(candidate) = self.decide(domain, &choices) {
            self.try_candidate(&candidate, x);
        }
    }

    /// Takes the first of each choice, or the second where the rows refuse it.
    fn decide(&self, domain: &Domain, choices: &[[BoundChange; 2]]) -> Option<Domain> {
        let mut decided = domain.clone();
        let mut taken = Vec::new();
        let mut refusals = 0;
        for &[first, second] in choices {
            let j = first.column;
            let lower = &decided.stated.lower;
            let upper = &decided.stated.upper;
            let change = if self.rows.integer[j] && first.lower == first.upper && first.column == second.column {
                BoundChange::fix(j, first.lower.clamp(lower[j], upper[j]))
            } else {
                first
            };
            if self.rows.narrow(&mut decided, &[change]) {
                taken.push(change);
            } else {
                refusals += 1;
                taken.push(second);
                decided = self.rows.narrowed(domain, &taken).filter(|_| refusals <= MOST_REFUSALS)?;
            }
        }
        Some(decided)
    }

    /// How uncertain a dive's choice at a split is, and its two sides with that one first.
    fn leaning(&self, split: &Disjunction, x: &[f64]) -> (f64, [BoundChange; 2]) {
        let [down, up] = split.map(|branch| branch.change);
        match self.is_picked(x, up.column) {
            _ if down.column != up.column => (violation(split), nearer_first(split)),
            Some(is_picked) => (0.0, if is_picked { [up, down] } else { [down, up] }),
            // Switching something on decides more than switching it off, and less often leads nowhere.
            None => (split[1].distance, [up, down]),
        }
    }

    /// Makes the surest few choices and solves again, until rounding is all that is left.
    pub(super) fn dive(&mut self, mut domain: Domain, mut node: Solution) -> Option<()> {
        let stride = DIVE_STRIDES[usize::from(!self.is_cheap)];
        // Binaries are all decided by then, and other integers could go on for ever.
        for _ in 0..=self.integers.len() + self.pairs.len() {
            let splits = self.needed_splits(&domain, &node.x);
            if splits.is_empty() {
                self.round(&domain, &node.x);
                return Some(());
            } else if self.control.should_stop() {
                break;
            }
            let mut ranked: Vec<_> = splits.iter().map(|split| self.leaning(split, &node.x)).collect();
            ranked.sort_by(|a, b| a.0.total_cmp(&b.0));
            let choices: Vec<_> = ranked.iter().take(splits.len().div_ceil(stride)).map(|ranked| ranked.1).collect();
            let [first, second] = choices[0];
            let attempts = [&choices[..], &[[first, second]], &[[second, first]]];
            (domain, node) = attempts.into_iter().skip(usize::from(choices.len() == 1)).find_map(|choices| {
                let deeper = self.decide(&domain, choices)?;
                let child = self.relax(&deeper, Some(&node.x));
                let is_taken = self.is_dear() || !self.is_pruned(child.bound);
                (child.verdict == Verdict::Optimal && is_taken).then_some((deeper, child))
            })?;
            // Where solves are dear, a dive that only leads to a poor integer solution is not tried again more timidly.
            if self.is_pruned(node.bound) {
                break;
            }
        }
        None
    }

    /// Fixes the integers on which `x` and the incumbent agree, and searches the rest for a short while.
    pub(super) fn rins(&mut self, root: &Domain, x: &[f64]) {
        let Some(best) = &self.best else { return };
        let agreed = self.integers.iter().filter(|&&j| (x[j] - best.x[j]).abs() <= INTEGRALITY);
        let fixings: Vec<BoundChange> = agreed.map(|&j| BoundChange::fix(j, best.x[j])).collect();
        if fixings.len() as f64 >= LEAST_FIXED * self.integers.len() as f64
            && let Some(neighbourhood) = self.rows.narrowed(root, &fixings)
        {
            self.explore(&neighbourhood, NEIGHBOURHOOD_NODES, false);
        }
    }

    /// Solves with every choice made, and keeps the result if it is the best so far. Gives a bound for that integer
    /// solution.
    pub(super) fn try_candidate(&mut self, candidate: &Domain, start: &[f64]) -> f64 {
        // The warm solve is far the cheaper, and most integer solutions are no better than the best.
        if self.is_warm && self.relax(candidate, Some(start)).bound >= self.best_objective() {
            return self.best_objective();
        }
        let solver = self.exact.as_mut().unwrap_or(&mut self.relaxation);
        let solution =
            solver.solve(&candidate.stated.lower, &candidate.stated.upper, Some(start), &self.quiet, self.wants_duals);
        self.iterations += solution.iterations;
        let bound = solution.bound;
        if matches!(solution.verdict, Verdict::Optimal | Verdict::Feasible)
            && solution.objective < self.best_objective()
        {
            self.best = Some(solution);
        }
        bound
    }
}

fn nearer_first(split: &Disjunction) -> [BoundChange; 2] {
    let nearer = usize::from(split[1].distance < split[0].distance);
    [split[nearer].change, split[1 - nearer].change]
}
