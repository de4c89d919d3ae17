//! Bisection.

/// Enough to reach rounding from any bracket whose ends are of like size.
const HALVINGS: usize = 70;

/// The point of a bracket at which `is_low` stops holding, from above.
///
/// With no upper end, the bracket must start at 0 or above. Such numbers are ordered as their bits are, and those are
/// halved instead.
pub fn bisect((mut low, mut high): (f64, f64), mut is_low: impl FnMut(f64) -> bool) -> f64 {
    let is_unbounded = high.is_infinite();
    for _ in 0..HALVINGS {
        let middle =
            if is_unbounded { f64::from_bits(low.to_bits().midpoint(high.to_bits())) } else { low.midpoint(high) };
        if is_low(middle) { low = middle } else { high = middle }
    }
    high
}

#[test]
fn it_reaches_rounding_in_finite_and_infinite_brackets() {
    assert_eq!(bisect((-4.0, 9.0), |x| x < -3.3), -3.3);
    for root in [0.0, 1e-200, 0.25, 1e300] {
        assert_eq!(bisect((0.0, f64::INFINITY), |x| x < root), root);
    }
}
