//! Roots within a bracket.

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

/// Where a falling function comes within `tolerance` of zero, or the nearer end if it does not. For a function that is
/// dear: the Illinois method takes a few values where bisection takes dozens.
pub fn false_position((low, high): (f64, f64), tolerance: f64, mut value: impl FnMut(f64) -> f64) -> f64 {
    let mut kept = (low, value(low));
    if kept.1 <= tolerance {
        return low;
    }
    let mut last = (high, value(high));
    if last.1 >= 0.0 {
        return high;
    }
    for _ in 0..HALVINGS {
        let at = last.0 + (kept.0 - last.0) * last.1 / (last.1 - kept.1);
        if last.1.abs() <= tolerance || at == last.0 || at.is_nan() {
            break;
        }
        let next = (at, value(at));
        kept = if (next.1 > 0.0) == (last.1 > 0.0) { (kept.0, kept.1 / 2.0) } else { last };
        last = next;
    }
    last.0
}

#[test]
fn false_position_finds_a_root_beyond_a_kink_in_few_steps() {
    let mut steps = 0;
    let root = false_position((0.0, 1.0), 1e-12, |x| {
        steps += 1;
        f64::min(1.0 - 0.1 * x, 7.0 - 10.0 * x)
    });
    assert!((root - 0.7).abs() < 1e-12 && steps <= 12, "{root} in {steps} steps");
    assert_eq!(false_position((0.0, 1.0), 0.0, |x| 2.0 - x), 1.0);
    assert_eq!(false_position((0.0, 1.0), 0.0, |x| -1.0 - x), 0.0);
}

#[test]
fn it_reaches_rounding_in_finite_and_infinite_brackets() {
    assert_eq!(bisect((-4.0, 9.0), |x| x < -3.3), -3.3);
    for root in [0.0, 1e-200, 0.25, 1e300] {
        assert_eq!(bisect((0.0, f64::INFINITY), |x| x < root), root);
    }
}
