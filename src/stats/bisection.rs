//! Bisection.

/// The least number in a bracket at which `is_low` stops holding, or else its upper end.
///
/// It halves the count of floating-point numbers in the bracket, so 64 steps are exact for any width, even infinite.
pub fn bisect((low, high): (f64, f64), mut is_low: impl FnMut(f64) -> bool) -> f64 {
    // This map of the bits is its own inverse, and orders them as their numbers are.
    let ordered = |bits: i64| bits ^ ((bits >> 63) & i64::MAX);
    let number = |rank: i64| f64::from_bits(ordered(rank) as u64);
    let [mut low, mut high] = [low, high].map(|end| ordered(end.to_bits() as i64));
    while low < high {
        let middle = (low >> 1) + (high >> 1) + (low & high & 1);
        if is_low(number(middle)) { low = middle + 1 } else { high = middle }
    }
    number(high)
}

#[test]
fn it_is_exact_on_any_bracket() {
    for root in [-3.5, -1e-200, 0.25, 1e300] {
        assert_eq!(bisect((-4.0, f64::INFINITY), |x| x < root), root);
    }
}
