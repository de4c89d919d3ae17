//! The parts of a checked program that speak of uncertainty.

use super::{Expr, Stmt, Unknown};
use crate::check::measure::OptionRule;
use crate::diagnostic::Span;
use crate::ir::MethodKind;

/// Bounds, the arguments of a distribution and the sizes of boxes are read at each key.
/// All else is read once, without keys.
#[derive(Debug)]
pub struct Uncertain {
    pub unknown: Unknown,
    pub distribution: Option<UncertainDistribution>,
    pub dependence: Option<CopulaKind>,
    pub within: Option<UncertainSet>,
    pub conditions: Vec<Stmt>,
    /// The rows of the file that `--test` names for it.
    pub held_out: Option<Expr>,
}

#[derive(Debug)]
pub struct UncertainDistribution {
    pub kind: DistributionKind,
    pub sample_options: SampleOptions,
    pub span: Span,
}

/// `per_key` is for data that is written for one key at a time, and not as rows with an item for each key.
#[derive(Debug)]
pub enum DistributionKind {
    Parametric(Parametric, Vec<Expr>),
    Discrete {
        values: Expr,
        weights: Option<Expr>,
    },
    Kde {
        rows: Expr,
        per_key: bool,
    },
    Rows {
        rows: Expr,
        per_key: bool,
    },
    /// An expression of other uncertain values, to draw from.
    Random(Expr),
    Moments([Expr; 2]),
}

#[derive(Clone, Copy, Debug)]
pub enum Parametric {
    Normal,
    Uniform,
    Weibull,
    Beta,
    LogNormal,
}

/// The options of `samples`.
#[derive(Debug, Default)]
pub struct SampleOptions {
    pub weights: Option<Expr>,
    pub draw: Option<Expr>,
    pub reduce: Option<Expr>,
    pub medoids: Option<Expr>,
}

#[derive(Debug)]
pub enum CopulaKind {
    Nataf(Expr),
    /// With no parameter, it is fitted to the data of a `kde`.
    Frank(Option<Expr>, Span),
}

#[derive(Debug)]
pub struct UncertainSet {
    pub kind: SetKind,
    pub size: Expr,
    pub norm: Option<Expr>,
    pub each_step: Option<Expr>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum SetKind {
    Budget,
    Ellipsoid,
    Parallelotope,
    Kl,
    Jeffreys,
    Wasserstein,
    Boxes,
    RelativeBoxes,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum MeasureCall {
    Expect,
    Std,
    Quantile,
    Cvar,
    Correlation,
    Probability,
    Worst,
    Range,
}

/// Which steps of a value a variable sees.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Sight {
    All,
    /// Those before its own.
    Past,
    /// Those, and its own.
    UpTo,
}

/// One item of an `after`.
#[derive(Clone, Debug)]
pub struct Observation {
    pub of: Expr,
    pub sight: Sight,
    /// Whether it is the word `optimum`, and `of` means nothing.
    pub is_optimum: bool,
}

#[derive(Debug)]
pub struct Solve {
    pub name: &'static str,
    pub kind: MethodKind,
    pub options: Vec<(OptionRule, Expr)>,
    pub span: Span,
}
