//! Results as text: for a terminal, as JSON, as CSV tables, as a web page, as mathematics, and as files for other
//! solvers.

mod csv;
mod details;
mod display;
mod explain;
mod export;
mod html;
mod json;
mod listing;
mod markup;
mod reference;
mod sweep;
mod table;
mod terminal;

pub use csv::csv_files;
pub use explain::{Formulation, Notation, explain, kernel_rows};
pub use export::{FileFormat, export};
pub use html::{Subject, html, sweep_html};
pub use json::{Seconds, json, sweep_json, sweep_run_json, without_noise};
pub use listing::listing;
pub use reference::library_reference;
pub use sweep::Sweep;
pub use terminal::terminal;
