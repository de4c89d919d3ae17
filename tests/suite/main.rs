//! End-to-end tests: each runs the `gridc` binary. They share one executable, which is quicker to link.

mod command;
mod models;
mod properties;
mod support;
