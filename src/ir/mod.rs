//! The model as mathematics: variables, an expression graph, and constraints over it.

mod form;
mod graph;

pub use form::{Flattener, Form, merge_terms};
pub use graph::{Binary, Expr, Graph, Node, Unary, Var};
