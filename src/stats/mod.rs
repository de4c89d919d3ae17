//! Distributions, dependence, drawing, scenario reduction, segmentation and weights.

mod beta;
mod bins;
mod bisection;
mod copula;
mod distribution;
mod kde;
mod marginal;
mod medoids;
mod orthogonal;
mod pairwise;
mod quadrature;
mod reduce;
mod risk;
mod segment;

pub use self::bins::Bins;
pub use self::bisection::{bisect, false_position};
pub use self::copula::{Copula, frank_theta, kendall_tau};
pub use self::distribution::{Distribution, Samples, stream};
pub use self::marginal::{Marginal, Shape, normal_cvar, normal_quantile};
pub use self::orthogonal::Family;
pub use self::pairwise::{MOST_CRITERIA, Priorities};
pub use self::quadrature::{MultiIndex, Rule, binomial, total_degree};
pub use self::reduce::{MOST_REDUCED, reduce};
pub use self::risk::Empirical;
pub use self::segment::Segmentation;
