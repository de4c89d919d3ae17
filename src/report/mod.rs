//! Results as text: for a terminal, as JSON, and as CSV tables.

mod csv;
mod json;
mod listing;
mod table;
mod terminal;

pub use csv::csv_files;
pub use json::{Seconds, json};
pub use listing::listing;
pub use terminal::terminal;
