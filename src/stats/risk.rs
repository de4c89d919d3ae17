//! The quantile and the conditional value at risk (CVaR) of finitely many weighted values.

/// Weights such as ten times 0.1 fall short of their sum by rounding.
const WEIGHT_ROUNDING: f64 = 1e-12;

/// Values in rising order, each with its weight and the weight at or below it. The weights need not sum to 1.
pub struct Empirical(Vec<(f64, f64, f64)>);

impl Empirical {
    /// If any value is not a number, neither is any measure of them.
    pub fn new(weighted: impl IntoIterator<Item = (f64, f64)>) -> Empirical {
        let mut sorted: Vec<_> = weighted.into_iter().map(|(value, weight)| (value, weight, 0.0)).collect();
        if sorted.iter().any(|entry| entry.0.is_nan()) {
            sorted.clear();
        }
        sorted.retain(|entry| entry.1 > 0.0);
        sorted.sort_unstable_by(|a, b| a.0.total_cmp(&b.0));
        let mut below = 0.0;
        for entry in &mut sorted {
            below += entry.1;
            entry.2 = below;
        }
        Empirical(sorted)
    }

    pub fn equally_weighted(values: &[f64]) -> Empirical {
        Empirical::new(values.iter().map(|&value| (value, 1.0)))
    }

    /// The least value with at least `level` of the weight at or below it.
    pub fn quantile(&self, level: f64) -> f64 {
        let Some(&(highest, _, total)) = self.0.last() else { return f64::NAN };
        let wanted = level * total * (1.0 - WEIGHT_ROUNDING);
        if level >= 1.0 { highest } else { self.0[self.0.partition_point(|entry| entry.2 < wanted)].0 }
    }

    /// `q + E[(x - q)⁺] / (1 - level)`, where `q` is the quantile (Rockafellar and Uryasev, 2002).
    pub fn cvar(&self, level: f64) -> f64 {
        let quantile = self.quantile(level);
        let Some(&(.., total)) = self.0.last().filter(|_| level < 1.0) else { return quantile };
        let tail = self.0.iter().rev().take_while(|entry| entry.0 > quantile);
        quantile + tail.map(|(value, weight, _)| weight * (value - quantile)).sum::<f64>() / (total * (1.0 - level))
    }
}

#[cfg(test)]
mod tests {
    use super::Empirical;

    #[test]
    fn a_level_that_the_weights_meet_but_for_rounding_takes_that_value() {
        let tenths = Empirical::new((1..=10).map(|value| (f64::from(value), 0.1)));
        assert_eq!([0.0, 0.3, 0.8, 0.81, 1.0].map(|level| tenths.quantile(level)), [1.0, 3.0, 8.0, 9.0, 10.0]);
    }

    #[test]
    fn cvar_splits_the_atom_at_the_quantile() {
        let values = Empirical::new([(10.0, 0.5), (40.0, 0.1), (20.0, 0.4), (99.0, 0.0)]);
        assert!((values.cvar(0.8) - 30.0).abs() < 1e-12);
        assert_eq!(values.cvar(1.0), 40.0);
    }
}
