//! End-to-end tests: each runs the `gridc` binary. They share one executable, which is quicker to link.

#![allow(clippy::disallowed_methods, reason = "these tests write files and start the command")]

mod api;
mod case_files;
mod cases;
mod cluster;
mod command;
mod data_files;
mod decomposition;
mod encodings;
mod enumeration;
mod explain;
mod export;
mod hvdc;
mod instance_tables;
mod invariance;
mod lazy_rows;
mod library;
mod limits;
mod lsp;
mod models;
mod money;
mod mutants;
mod nonconvex_robust;
mod outputs;
mod page;
mod phases;
mod properties;
mod ranges;
mod robust;
mod sampling;
mod sensitivity;
mod solver_choice;
mod support;
mod swarm;
mod sweep;
mod time_series;
mod tools;
mod two_stage;
mod uncertain;
mod workbooks;
