//! The inputs of each sample: drawn at random, or every combination of some finite distributions.

use crate::ir::{Model, Var};
use crate::stats::{Distribution, Samples, stream};

/// It gives a mean to a hundredth of its standard deviation.
const DEFAULT_SAMPLES: u64 = 10_000;
/// Past this, sampling is as good for far less.
const MOST_ENUMERATED: u64 = 1_000_000;

pub struct Draws<'m> {
    /// Each with its number of values.
    distributions: Vec<(&'m Distribution, usize)>,
    /// The same distributions, if they are enumerated.
    finite: Option<Vec<&'m Samples>>,
    seed: u64,
    pub inputs: Vec<Var>,
    pub count: u64,
}

impl<'m> Draws<'m> {
    pub fn of(model: &'m Model) -> Draws<'m> {
        let declared = model.uncertainties.iter().filter_map(|one| Some((one.distribution.as_ref()?, &one.vars)));
        let as_finite = |(distribution, _): (&'m Distribution, _)| {
            if let Distribution::Samples(samples) = distribution { Some(samples) } else { None }
        };
        let combinations = |distributions: &[&Samples]| {
            distributions.iter().fold(1u64, |all, distribution| all.saturating_mul(distribution.rows.len() as u64))
        };
        let finite = declared.clone().map(as_finite).collect::<Option<Vec<_>>>();
        let finite =
            finite.filter(|distributions| model.method.is_none() && combinations(distributions) <= MOST_ENUMERATED);
        let asked = model.method.as_ref().and_then(|method| method.option("samples"));
        Draws {
            distributions: declared.clone().map(|(distribution, vars)| (distribution, vars.len())).collect(),
            inputs: declared.flat_map(|(_, vars)| vars).copied().collect(),
            count: finite.as_deref().map_or(asked.map_or(DEFAULT_SAMPLES, |count| count as u64), combinations),
            seed: model.seed,
            finite,
        }
    }

    /// Whether the samples are the whole distribution.
    pub fn is_exact(&self) -> bool {
        self.finite.is_some()
    }

    /// Sets the inputs of a sample, and gives its weight.
    pub fn sample(&self, index: u64, mut values: &mut [f64]) -> f64 {
        let mut next = |count: usize| values.split_off_mut(..count).expect("there is a value for each input");
        let Some(finite) = &self.finite else {
            let mut rng = stream(self.seed, index);
            for &(distribution, count) in &self.distributions {
                distribution.draw(&mut rng, next(count));
            }
            return 1.0;
        };
        let mut rest = index as usize;
        let mut weight = 1.0;
        for Samples { rows, weights, .. } in finite {
            let row = rest % rows.len();
            next(rows[row].len()).copy_from_slice(&rows[row]);
            rest /= rows.len();
            weight *= weights[row];
        }
        weight
    }
}
