//! Passes sizes from the constants of a problem to its variables, one sum further in each round.

use smallvec::SmallVec;

use super::sums::Sums;

/// Sizes within this factor, as a logarithm, serve a solver alike: `ln 1000`.
pub const ALIKE: f64 = 6.9;

/// What is known of a variable's size apart from the sums, in logarithms.
#[derive(Clone, Copy)]
pub struct Hint {
    /// Its values are at least this large, and at most that.
    pub least: f64,
    pub most: f64,
    /// It stands unless every sum speaks against it.
    pub prior: Option<f64>,
}

impl Hint {
    pub const NONE: Hint = Hint { least: f64::NEG_INFINITY, most: f64::INFINITY, prior: None };

    pub fn of_bounds(lower: f64, upper: f64) -> Hint {
        let most = lower.abs().max(upper.abs());
        let most = if most > 0.0 { most.ln() } else { f64::INFINITY };
        let least = lower.max(-upper).max(0.0).ln();
        Hint { least: if least < f64::INFINITY { least.min(most) } else { f64::NEG_INFINITY }, most, prior: None }
    }

    pub fn exactly(log: f64) -> Hint {
        Hint { least: log, most: log, prior: None }
    }

    fn decide(self, votes: &mut Vec<f64>) -> f64 {
        // A bound may be loose, so it has one vote, and that only beside others.
        if self.prior.is_none() && self.most.is_finite() {
            votes.push(self.most);
        }
        votes.sort_by(f64::total_cmp);
        let size = match self.prior {
            Some(prior) => prior.clamp(votes[0], votes[votes.len() - 1]),
            // A scale that is too small costs little, and one that is too large loses the value in the tolerance.
            None => {
                let low = votes[(votes.len() - 1) / 2];
                low.midpoint(votes[votes.len() / 2]).min(low + ALIKE / 2.0)
            }
        };
        self.admit(size)
    }

    pub fn admit(self, size: f64) -> f64 {
        let size = size.min(self.most).max(self.least);
        self.prior.filter(|prior| (prior - size).abs() <= ALIKE).unwrap_or(size)
    }
}

pub struct Propagation<'s> {
    sums: &'s Sums<'s>,
    hints: &'s [Hint],
    /// By size, the sums that it is a factor in.
    readers: Vec<SmallVec<[usize; 2]>>,
    pub sizes: Vec<Option<f64>>,
    trusts_weak: bool,
}

impl<'s> Propagation<'s> {
    /// Sizes all that the sums and the hints reach, and then each variable that is left by its `default`.
    pub fn run(sums: &'s Sums, hints: &'s [Hint], default: impl Fn(usize) -> f64) -> Propagation<'s> {
        let count = sums.variables + sums.sums.len();
        let mut readers = vec![SmallVec::new(); count];
        for (at, sum) in sums.sums.iter().enumerate() {
            readers[sums.variables + at].push(at);
            for &(size, _) in sum.terms.iter().flat_map(|term| &term.factors) {
                readers[size].push(at);
            }
        }
        let mut this = Propagation { sums, hints, readers, sizes: vec![None; count], trusts_weak: false };
        for (size, hint) in this.sizes.iter_mut().zip(hints).filter(|(_, hint)| hint.least == hint.most) {
            *size = Some(hint.most);
        }
        let all = || (0..sums.sums.len()).collect();
        this.spread(all());
        this.assume(|hint| hint.prior.map(|prior| hint.admit(prior)).or(Some(hint.least).filter(|it| it.is_finite())));
        this.assume(|hint| Some(hint.most).filter(|most| most.is_finite()));
        this.trusts_weak = true;
        this.spread(all());
        for variable in 0..sums.variables {
            if this.sizes[variable].is_none() {
                this.sizes[variable] = Some(default(variable));
                this.spread(this.readers[variable].to_vec());
            }
        }
        this.update_sums();
        this
    }

    fn assume(&mut self, size: impl Fn(Hint) -> Option<f64>) {
        let mut frontier = Vec::new();
        for (variable, &hint) in self.hints.iter().enumerate() {
            if let (None, Some(size)) = (self.sizes[variable], size(hint)) {
                self.sizes[variable] = Some(size);
                frontier.extend(&self.readers[variable]);
            }
        }
        self.spread(frontier);
    }

    fn spread(&mut self, mut frontier: Vec<usize>) {
        let (mut votes, mut own_votes) = (Vec::new(), Vec::new());
        while !frontier.is_empty() {
            frontier.sort_unstable();
            frontier.dedup();
            votes.clear();
            for at in frontier.drain(..) {
                self.vote(at, &mut votes);
            }
            votes.sort_unstable_by_key(|vote| vote.0);
            for own in votes.chunk_by(|a, b| a.0 == b.0) {
                let size = own[0].0;
                let hint = self.hints.get(size).copied().unwrap_or(Hint::NONE);
                own_votes.clear();
                own_votes.extend(own.iter().map(|vote| vote.1));
                self.sizes[size] = Some(hint.decide(&mut own_votes));
                frontier.extend(&self.readers[size]);
            }
        }
    }

    /// For each unknown size in a sum, that at which its term would match the largest known one.
    fn vote(&self, at: usize, votes: &mut Vec<(usize, f64)>) {
        let sum = &self.sums.sums[at];
        let own = self.sums.variables + at;
        let terms = || sum.terms.iter().map(|term| term.at(&self.sizes));
        if sum.is_weak && !self.trusts_weak && terms().any(|term| term.is_none()) {
            return;
        }
        let Some(largest) = terms().chain([self.sizes[own]]).flatten().reduce(f64::max) else { return };
        if self.sizes[own].is_none() {
            votes.push((own, largest));
        }
        for term in &sum.terms {
            let mut unknown = term.factors.iter().filter(|factor| self.sizes[factor.0].is_none());
            if let (Some(&(size, power)), None) = (unknown.next(), unknown.next()) {
                let rest: f64 =
                    term.factors.iter().filter_map(|&(other, power)| Some(power * self.sizes[other]?)).sum();
                votes.push((size, (largest - term.log - rest) / power));
            }
        }
    }

    /// Makes each sum as large as its largest term.
    pub fn update_sums(&mut self) {
        for (at, sum) in self.sums.sums.iter().enumerate() {
            self.sizes[self.sums.variables + at] =
                sum.terms.iter().filter_map(|term| term.at(&self.sizes)).reduce(f64::max);
        }
    }

    /// Gives back its prior to each variable that shares a sum with a term which would be alike at that size.
    pub fn restore_supported_priors(&mut self) {
        let mut pending: Vec<usize> = (0..self.sums.sums.len()).filter(|&at| !self.sums.sums[at].is_weak).collect();
        while let Some(at) = pending.pop() {
            let terms = &self.sums.sums[at].terms;
            let Some(largest) = terms.iter().filter_map(|term| term.at(&self.sizes)).reduce(f64::max) else { continue };
            for term in terms {
                let &[(variable, power)] = &term.factors[..] else { continue };
                let Some(&hint @ Hint { prior: Some(prior), .. }) = self.hints.get(variable) else { continue };
                let restored = hint.admit(prior);
                if self.sizes[variable] < Some(restored) && term.log + power * restored <= largest + ALIKE {
                    self.sizes[variable] = Some(restored);
                    pending.extend(self.readers[variable].iter().filter(|&&at| !self.sums.sums[at].is_weak));
                }
            }
        }
        self.update_sums();
    }
}
