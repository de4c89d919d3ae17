//! What a model says of uncertainty: its uncertain values, the measures that remove them, and the method that it asks
//! for.

use super::{Constraint, Expr, Origin, Var};
use crate::diagnostic::Span;
use crate::stats::Distribution;
use crate::stats::Empirical;

/// The values of one `uncertain` declaration. Different ones are independent.
#[derive(Clone, Debug)]
pub struct Uncertainty {
    /// Its family, with no keys of its own and no step.
    pub origin: Origin,
    /// All the keys of the first step, then of the next. Their bounds are the box or the support, and their starts
    /// the box's centre or the distribution's mean.
    pub vars: Vec<Var>,
    pub distribution: Option<Distribution>,
    pub within: Option<Within>,
    /// The constraints after `where`, which read these values only.
    pub conditions: Vec<Constraint>,
    /// The samples on which `--test` tries the first-stage decision, where they are held out or drawn as its own were.
    pub test_rows: Option<Vec<Vec<f64>>>,
}

/// With no distribution, a set inside the box, where `u` is the box scaled to [-1, 1]. With samples, an ambiguity round
/// them.
#[derive(Clone, Debug, PartialEq)]
pub enum Within {
    /// `‖u‖₁ ≤ Γ`
    Budget(f64),
    /// The same for the values of each step.
    StepBudget(f64),
    /// `‖u‖₂ ≤ r`
    Ellipsoid(f64),
    /// `u = B y` with `y` in [-1, 1], where `B` has the first of these on its diagonal and the second elsewhere.
    Parallelotope(f64, f64),
    Kl(f64),
    Jeffreys(f64),
    /// Of type 1, under the norm 1, 2 or infinity.
    Wasserstein {
        radius: f64,
        norm: f64,
    },
    /// For each sample, the lower and the upper corner of its box, cut by the support.
    Boxes(Vec<(Vec<f64>, Vec<f64>)>),
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum MeasureKind {
    Expect,
    Std,
    Quantile(f64),
    /// The mean of the highest `1 - level`.
    Cvar(f64),
    /// With this other value.
    Correlation(Expr),
    /// Of a value that is 1 where the event holds: comparisons, joined by `min` for `and` and `max` for `or`.
    Probability,
    Worst,
    Lowest,
    Highest,
}

impl MeasureKind {
    /// The measure of finitely many values, whose weights sum to 1. `others` are those that a correlation is with.
    pub fn over(self, values: &[f64], others: &[f64], weights: &[f64]) -> f64 {
        let mean = |f: &dyn Fn(usize) -> f64| (0..values.len()).map(|at| weights[at] * f(at)).sum::<f64>();
        let covariance = |a: &[f64], b: &[f64]| {
            let mean_a = mean(&|at| a[at]);
            let mean_b = mean(&|at| b[at]);
            mean(&|at| (a[at] - mean_a) * (b[at] - mean_b))
        };
        let empirical = || Empirical::new(values.iter().copied().zip(weights.iter().copied()));
        match self {
            _ if values.iter().any(|value| value.is_nan()) => f64::NAN,
            MeasureKind::Expect | MeasureKind::Probability => mean(&|at| values[at]),
            MeasureKind::Std => covariance(values, values).sqrt(),
            MeasureKind::Correlation(_) => {
                covariance(values, others) / (covariance(values, values) * covariance(others, others)).sqrt()
            }
            MeasureKind::Quantile(level) => empirical().quantile(level),
            MeasureKind::Cvar(level) => empirical().cvar(level),
            MeasureKind::Worst | MeasureKind::Highest => values.iter().copied().fold(f64::NEG_INFINITY, f64::max),
            MeasureKind::Lowest => values.iter().copied().fold(f64::INFINITY, f64::min),
        }
    }
}

/// A number that sums up an uncertain value. In expressions, a variable stands for it.
#[derive(Clone, Copy, Debug)]
pub struct Measure {
    pub var: Var,
    pub kind: MeasureKind,
    pub of: Expr,
}

impl Measure {
    pub fn arguments(&self) -> impl Iterator<Item = Expr> + use<> {
        [Some(self.of), if let MeasureKind::Correlation(other) = self.kind { Some(other) } else { None }]
            .into_iter()
            .flatten()
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum MethodKind {
    BranchAndBound,
    Extensive,
    Ccg,
    Benders,
    Sddp,
    Affine,
    MeanScenario,
    Galerkin,
    MonteCarlo,
    Swarm,
}

/// A `solve with`.
#[derive(Clone, Debug)]
pub struct MethodRequest {
    pub kind: MethodKind,
    pub name: &'static str,
    /// Those that were given. Each lies in the range that `check` states for it.
    pub options: Vec<(&'static str, f64)>,
    pub span: Span,
}

impl MethodRequest {
    pub fn option(&self, name: &str) -> Option<f64> {
        self.options.iter().find(|(given, _)| *given == name).map(|&(_, value)| value)
    }
}
