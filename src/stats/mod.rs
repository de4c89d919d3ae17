//! Laws, dependence, drawing and scenario reduction.

mod copula;
mod kde;
mod law;
mod marginal;
mod orthogonal;
mod quadrature;
mod reduce;

pub use copula::{Copula, frank_theta, kendall_tau};
pub use law::{Law, Samples, stream};
pub use marginal::{Marginal, Shape, normal_quantile};
pub use orthogonal::Family;
pub use quadrature::{MultiIndex, Rule, binomial, total_degree};
pub use reduce::{MOST_REDUCED, reduce};
