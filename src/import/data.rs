//! A case file as plain data: tables of instances, in the library's names.

use crate::diagnostic::Span;

#[derive(Clone, Debug, Default)]
pub struct Network {
    /// Values for top-level inputs, such as `base_power`.
    pub inputs: Vec<Input>,
    pub tables: Vec<Table>,
}

#[derive(Clone, Debug)]
pub struct Input {
    pub name: &'static str,
    pub unit: &'static str,
    pub value: f64,
}

/// The instances of one component.
#[derive(Clone, Debug)]
pub struct Table {
    pub component: &'static str,
    /// Each instance's number. None is repeated.
    pub keys: Vec<i64>,
    /// Each instance's row in the file.
    pub spans: Vec<Span>,
    pub columns: Vec<Column>,
}

#[derive(Clone, Debug)]
pub struct Column {
    pub field: &'static str,
    /// A unit as a model would write it, or "" for none.
    pub unit: &'static str,
    pub cells: Cells,
}

/// One cell for each instance. `None` leaves the component's default.
#[derive(Clone, Debug)]
pub enum Cells {
    Numbers(Vec<Option<f64>>),
    Flags(Vec<Option<bool>>),
    Lists(Vec<Option<Vec<f64>>>),
    /// Keys in the table of another component. Each is there.
    References {
        component: &'static str,
        keys: Vec<i64>,
    },
}
