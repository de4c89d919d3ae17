//! Distributions, dependence, drawing, scenario reduction, segmentation and weights.

mod bins;
mod copula;
mod distribution;
mod kde;
mod marginal;
mod medoids;
mod orthogonal;
mod pairwise;
mod quadrature;
mod reduce;
mod segment;

pub use bins::Bins;
pub use copula::{Copula, frank_theta, kendall_tau};
pub use distribution::{Distribution, Samples, stream};
pub use marginal::{Marginal, Shape, normal_quantile};
pub use orthogonal::Family;
pub use pairwise::{MOST_CRITERIA, Priorities};
pub use quadrature::{MultiIndex, Rule, binomial, total_degree};
pub use reduce::{MOST_REDUCED, reduce};
pub use segment::Segmentation;
