//! Scales with round ticks.

use crate::diagnostic::figure;

/// About how many steps lie between an axis's ends.
const STEPS: f64 = 5.0;
/// Values closer than this share of their size are drawn as equal, since ticks have six digits.
const FLAT: f64 = 1e-4;

#[derive(Clone, Copy)]
pub struct Scale {
    pub low: f64,
    pub high: f64,
}

impl Scale {
    /// Just holds the finite values. It is never empty.
    pub fn over(values: impl Iterator<Item = f64>) -> Scale {
        let ends = values.filter(|value| value.is_finite()).map(|value| (value, value));
        let (low, high) = ends.reduce(|a, b| (a.0.min(b.0), a.1.max(b.1))).unwrap_or_default();
        let size = low.abs().max(high.abs());
        let spare = match size.is_normal() {
            true if high - low > FLAT * size => 0.0,
            true => 0.05 * size,
            false => 1.0,
        };
        Scale { low: low - spare, high: high + spare }
    }

    /// Wider by this share at each end that is not 0.
    pub fn padded(self, share: f64) -> Scale {
        let spare = |end: f64| if end == 0.0 { 0.0 } else { share * (self.high - self.low) };
        Scale { low: self.low - spare(self.low), high: self.high + spare(self.high) }
    }

    /// How far along it a value lies, from 0 to 1.
    pub fn share(self, value: f64) -> f64 {
        (value - self.low) / (self.high - self.low)
    }

    /// The multiples of 1, 2 or 5 times a power of ten, no closer than `finest`.
    pub fn ticks(self, finest: f64) -> Vec<(f64, String)> {
        let rough = (self.high - self.low) / STEPS;
        let power = 10f64.powf(rough.log10().floor());
        let step = [1.0, 2.0, 5.0].into_iter().find(|factor| rough <= 1.5 * factor * power).unwrap_or(10.0) * power;
        let step = step.max(finest);
        let counts = (self.low / step).ceil() as i64..=(self.high / step).floor() as i64;
        counts.map(|count| (count as f64 * step, figure(count as f64 * step))).collect()
    }
}

/// "flow (MW)"
pub fn label(name: &str, unit: &str) -> String {
    if unit.is_empty() { name.to_owned() } else { format!("{name} ({unit})") }
}

/// "3 MW"
pub fn amount(value: f64, unit: &str) -> String {
    format!("{} {unit}", figure(value)).trim_end().to_owned()
}

/// A name cut to fit beside others.
pub fn shortened(name: &str) -> String {
    const LONGEST: usize = 16;
    if name.chars().count() <= LONGEST {
        name.to_owned()
    } else {
        name.chars().take(LONGEST - 1).chain(['…']).collect()
    }
}
