//! The inputs of each sample: drawn at random, or every combination of some finite laws.

use crate::ir::{Model, Var};
use crate::stats::{Law, Samples, stream};

/// It gives a mean to a hundredth of its standard deviation.
const DEFAULT_SAMPLES: u64 = 10_000;
/// Past this, sampling is as good for far less.
const MOST_ENUMERATED: u64 = 1_000_000;

pub struct Draws<'m> {
    /// Each with its number of values.
    laws: Vec<(&'m Law, usize)>,
    /// The same laws, if they are enumerated.
    finite: Option<Vec<&'m Samples>>,
    seed: u64,
    pub inputs: Vec<Var>,
    pub count: u64,
}

impl<'m> Draws<'m> {
    pub fn of(model: &'m Model) -> Draws<'m> {
        let declared = model.uncertainties.iter().filter_map(|one| Some((one.law.as_ref()?, &one.vars)));
        let as_finite = |(law, _): (&'m Law, _)| if let Law::Samples(samples) = law { Some(samples) } else { None };
        let combinations =
            |laws: &[&Samples]| laws.iter().fold(1u64, |all, law| all.saturating_mul(law.rows.len() as u64));
        let finite = declared.clone().map(as_finite).collect::<Option<Vec<_>>>();
        let finite = finite.filter(|laws| model.method.is_none() && combinations(laws) <= MOST_ENUMERATED);
        let asked = model.method.as_ref().and_then(|method| method.option("samples"));
        Draws {
            laws: declared.clone().map(|(law, vars)| (law, vars.len())).collect(),
            inputs: declared.flat_map(|(_, vars)| vars).copied().collect(),
            count: finite.as_deref().map_or(asked.map_or(DEFAULT_SAMPLES, |count| count as u64), combinations),
            seed: model.seed,
            finite,
        }
    }

    /// Whether the samples are the whole law.
    pub fn is_exact(&self) -> bool {
        self.finite.is_some()
    }

    /// Sets the inputs of a sample, and gives its weight.
    pub fn sample(&self, index: u64, mut values: &mut [f64]) -> f64 {
        let mut next = |count: usize| values.split_off_mut(..count).expect("there is a value for each input");
        let Some(finite) = &self.finite else {
            let mut rng = stream(self.seed, index);
            for &(law, count) in &self.laws {
                law.draw(&mut rng, next(count));
            }
            return 1.0;
        };
        let mut rest = index as usize;
        let mut weight = 1.0;
        for Samples { rows, weights, .. } in finite {
            let row = rest % rows.len();
            next(rows[row].len()).copy_from_slice(&rows[row]);
            rest = rest / rows.len();
            weight = weight * weights[row];
        }
        weight
    }
}
