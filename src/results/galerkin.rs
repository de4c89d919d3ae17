//! A polynomial chaos expansion, and how far to trust it.

#[derive(Clone, Debug)]
pub struct GalerkinResult {
    pub degree: usize,
    pub is_sparse_rule: bool,
    pub nodes: usize,
    pub iterations: usize,
    /// How many samples of the polynomials gave the quantiles and the like.
    pub samples: usize,
    pub seed: u64,
    pub fresh_points: FreshPoints,
    pub residual: ErrorSizes,
    pub inputs: Vec<ChaosInput>,
    /// For each term, its degree in each input.
    pub indices: Vec<Vec<usize>>,
    pub polynomials: Vec<ChaosPolynomial>,
    pub has_unchecked_limits: bool,
}

/// The random points at which polynomials were compared with exact solves.
#[derive(Clone, Copy, Debug)]
pub struct FreshPoints {
    pub drawn: usize,
    pub unsolved: usize,
    /// At how many the active set is not that of the fit.
    pub switched: usize,
}

#[derive(Clone, Copy, Debug)]
pub struct ErrorSizes {
    pub largest: f64,
    pub mean: f64,
}

#[derive(Clone, Debug)]
pub struct ChaosInput {
    pub name: String,
    /// There is none for a standard normal behind a Nataf transform.
    pub unit: Option<String>,
    pub mean: f64,
    pub sd: f64,
    pub family: &'static str,
    /// The coefficients of the family's three-term recurrence.
    pub a: Vec<f64>,
    pub b: Vec<f64>,
}

/// An expanded value, under the name and in the unit of a report that measures it.
#[derive(Clone, Debug)]
pub struct ChaosPolynomial {
    pub name: String,
    pub unit: Option<String>,
    pub coefficients: Vec<f64>,
    pub error: ErrorSizes,
}
