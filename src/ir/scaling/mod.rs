//! The ordinary size of each variable and row, taken from the problem itself.
//!
//! The terms of a sum are of like size, or the small ones would not be there. So a constant gives a size to the
//! variables beside it, and those pass it on to the next rows. Nothing else counts: not the units that were written,
//! nor data that no row reads. Multiplying a variable or a row by any number multiplies its scale alike.

mod families;
mod members;
mod propagation;
mod sums;
