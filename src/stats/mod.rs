//! Laws, dependence, drawing and scenario reduction.

mod copula;
mod kde;
mod law;
mod marginal;
mod reduce;

pub use copula::{Copula, frank_theta, kendall_tau};
pub use law::{Law, Samples, stream};
pub use marginal::{Marginal, Shape, normal_cdf, normal_quantile};
pub use reduce::{MOST_REDUCED, reduce};
