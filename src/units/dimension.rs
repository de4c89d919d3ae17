//! A product of rational powers of base dimensions.

use std::fmt;

use smallvec::SmallVec;

/// A fraction in lowest terms.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Ratio {
    numerator: i64,
    denominator: i64,
}

impl Ratio {
    /// The simplest fraction that equals `value` but for rounding, by continued fractions.
    pub fn nearest(value: f64) -> Ratio {
        const LARGEST: f64 = 1e6;
        let value = if value.is_nan() { 0.0 } else { value.clamp(-LARGEST, LARGEST) };
        let mut last = (1.0, 0.0);
        let mut best = (value.floor(), 1.0);
        let mut rest = value - value.floor();
        while (best.0 / best.1 - value).abs() > 1e-12 * value.abs().max(1.0) {
            let integer_part = rest.recip().floor();
            let next = (integer_part * best.0 + last.0, integer_part * best.1 + last.1);
            if next.1 > LARGEST {
                break;
            }
            last = best;
            best = next;
            rest = rest.recip() - integer_part;
        }
        Ratio { numerator: best.0 as i64, denominator: best.1 as i64 }
    }

    pub fn value(self) -> f64 {
        self.numerator as f64 / self.denominator as f64
    }
}

impl fmt::Display for Ratio {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if 1_000_000 % self.denominator == 0 {
            write!(f, "{}", self.value())
        } else {
            write!(f, "({}/{})", self.numerator, self.denominator)
        }
    }
}

/// The powers of the base dimensions, sorted by base, with none that is zero.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Dimension(SmallVec<[(u32, Ratio); 4]>);

impl Dimension {
    pub fn base(base: u32) -> Dimension {
        Dimension([(base, Ratio::nearest(1.0))].into_iter().collect())
    }

    pub fn is_none(&self) -> bool {
        self.0.is_empty()
    }

    pub fn powers(&self) -> impl Iterator<Item = (u32, f64)> + Clone {
        self.0.iter().map(|&(base, power)| (base, power.value()))
    }

    /// `self * other^power`
    pub fn times_power(&self, other: &Dimension, power: f64) -> Dimension {
        let mut powers = self.0.clone();
        for (base, own) in other.powers() {
            match powers.binary_search_by_key(&base, |&(base, _)| base) {
                Ok(at) => powers[at].1 = Ratio::nearest(powers[at].1.value() + own * power),
                Err(at) => powers.insert(at, (base, Ratio::nearest(own * power))),
            }
        }
        powers.retain(|(_, power)| power.numerator != 0);
        Dimension(powers)
    }

    pub fn times(&self, other: &Dimension) -> Dimension {
        self.times_power(other, 1.0)
    }

    pub fn per(&self, other: &Dimension) -> Dimension {
        self.times_power(other, -1.0)
    }

    pub fn power(&self, power: f64) -> Dimension {
        Dimension::default().times_power(self, power)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn fractional_powers_undo_each_other() {
        let flow = Dimension::base(0).power(3.0).per(&Dimension::base(1));
        for power in [1.852, 0.5, 1.0 / 3.0, -4.8704, 7.0] {
            assert_eq!(flow.power(power).power(1.0 / power), flow);
        }
        assert!(flow.per(&flow).is_none());
    }

    #[test]
    fn ratios_print_as_they_would_be_written() {
        let written = [2.0, -0.5, 1.852, 2.0 / 3.0].map(|value| Ratio::nearest(value).to_string());
        assert_eq!(written, ["2", "-0.5", "1.852", "(2/3)"]);
    }
}
