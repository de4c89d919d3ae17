//! The polynomial surrogates of an inner problem, and how well they fit.

use super::galerkin::ErrorSizes;

#[derive(Clone, Debug)]
pub struct SurrogateResult {
    pub degree: usize,
    pub fits: usize,
    pub worst_cases: usize,
    /// The most sensitive first.
    pub controls: Vec<RankedControl>,
    pub inputs: Vec<FittedInput>,
    /// The inner optimum, as a polynomial of the controls and the uncertain values.
    pub inner: LevelFit,
    /// The worst of that, as a polynomial of the controls.
    pub middle: LevelFit,
}

#[derive(Clone, Debug)]
pub struct RankedControl {
    pub name: String,
    /// How far it moves the inner objective over its whole range.
    pub sensitivity: f64,
    pub is_kept: bool,
}

#[derive(Clone, Debug)]
pub struct FittedInput {
    pub name: String,
    pub unit: String,
    pub interval: [f64; 2],
}

/// One polynomial against exact solves at fresh points.
#[derive(Clone, Debug)]
pub struct LevelFit {
    pub terms: usize,
    pub drawn: usize,
    /// How many of the points have a solution, and the errors there.
    pub solved: (usize, ErrorSizes),
    /// The same for those whose active set is that of the fit.
    pub on_same_active_set: (usize, ErrorSizes),
}
