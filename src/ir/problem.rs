//! A deterministic optimisation problem, in the shape that passes rewrite and solvers read.
//!
//! Passes only add columns and rows, so a model's variables and constraints keep their positions. Numbers are still
//! in base units: a solver divides each column by its `scale`.

use super::{Constraint, FamilyId, Flattener, Form, Graph, Model, Names, Origin, Var, net_sum};

#[derive(Clone, Debug)]
pub struct Column {
    pub origin: Origin,
    /// A fixed column has equal bounds.
    pub lower: f64,
    pub upper: f64,
    pub start: f64,
    pub integer: bool,
    /// The size of an ordinary value.
    pub scale: f64,
}

/// `lower <= form <= upper`. A row that a pass has replaced has an empty form and no bounds.
#[derive(Clone, Debug)]
pub struct Row {
    pub origin: Origin,
    pub form: Form,
    pub lower: f64,
    pub upper: f64,
    /// The size of an ordinary value of the form, by which its violation is judged.
    pub scale: f64,
}

impl Row {
    pub fn is_free(&self) -> bool {
        self.lower == f64::NEG_INFINITY && self.upper == f64::INFINITY
    }

    pub fn clear(&mut self) {
        self.form = Form::default();
        self.lower = f64::NEG_INFINITY;
        self.upper = f64::INFINITY;
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum ConeKind {
    /// `e₀ ≥ ‖(e₁, e₂, …)‖₂`
    SecondOrder,
    /// `2 e₀ e₁ ≥ ‖(e₂, e₃, …)‖₂²`, with `e₀, e₁ ≥ 0`
    Rotated,
    /// `e₁ exp(e₀ / e₁) ≤ e₂`, with `e₁ > 0`, and its closure
    Exponential,
    /// `e₀^α e₁^(1-α) ≥ |e₂|`, with `e₀, e₁ ≥ 0`
    Power(f64),
}

/// Affine entries that together lie in a cone. Whoever makes one gives its entries like sizes.
#[derive(Clone, Debug)]
pub struct Cone {
    pub origin: Origin,
    pub kind: ConeKind,
    pub entries: Vec<Form>,
}

/// Two columns, of which at least one must equal its value here. That value also bounds it, on the named side.
#[derive(Clone, Copy, Debug)]
pub struct Pair {
    pub origin: Origin,
    pub sides: [(Var, Bound, f64); 2],
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum Bound {
    Lower,
    Upper,
}

/// A binary that picks the largest of some pieces. It tells a search which way to round, and constrains nothing.
#[derive(Clone, Debug)]
pub struct Pick {
    pub binary: Var,
    /// How far its piece is above each other one.
    pub leads: Vec<Form>,
}

/// What one pass did, for `explain`.
#[derive(Clone, Debug)]
pub struct Step {
    pub title: String,
    /// Why it holds, in a sentence.
    pub reason: String,
    /// Whether the new problem has the same optimum as the old.
    pub exact: bool,
    /// The families of the columns, rows and cones that it made or rewrote.
    pub families: Vec<FamilyId>,
    pub changes_objective: bool,
}

impl Step {
    pub fn exact(title: &str, reason: &str, families: Vec<FamilyId>) -> Step {
        Step { title: title.to_owned(), reason: reason.to_owned(), exact: true, families, changes_objective: false }
    }
}

/// Minimise `objective + Σ weight · form²` over the columns, subject to the rows, cones and pairs.
#[derive(Clone, Debug, Default)]
pub struct Problem {
    pub graph: Graph,
    pub names: Names,
    /// By [`Var`]. One that nothing reads is no concern of a solver's, and keeps its start.
    pub columns: Vec<Column>,
    pub rows: Vec<Row>,
    pub cones: Vec<Cone>,
    pub pairs: Vec<Pair>,
    pub picks: Vec<Pick>,
    /// As the model has them.
    pub scenarios: Vec<Option<usize>>,
    pub objective: Form,
    /// Each weight is positive and each form affine.
    pub squares: Vec<(f64, Form)>,
    /// Whether the objective is the negative of one that the model maximises.
    pub negated: bool,
    pub steps: Vec<Step>,
}

impl Problem {
    /// A model as it stands. The row of a complementarity is its equation alone, until a pass lowers it.
    pub fn of(model: &Model) -> Problem {
        let mut flattener = Flattener::default();
        let column = |var: Var| {
            let &super::Variable { origin, lower, upper, start, integer, .. } = model.variable(var);
            Column { origin, lower, upper, start, integer, scale: model.scale(origin) }
        };
        let row = |&Constraint { origin, body, lower, upper, .. }: &Constraint| {
            let form = flattener.form(&model.graph, body, 1.0);
            let [lower, upper] =
                [lower, upper].map(|end| if net_sum(end, -form.constant) == 0.0 { form.constant } else { end });
            Row { origin, form, lower, upper, scale: model.scale(origin) }
        };
        let rows = model.constraints.iter().map(row).collect();
        let negated = model.objective.as_ref().is_some_and(|objective| objective.maximize);
        let objective = model
            .objective
            .as_ref()
            .map(|goal| flattener.form(&model.graph, goal.value, if negated { -1.0 } else { 1.0 }));
        Problem {
            graph: model.graph.clone(),
            names: model.names.clone(),
            columns: model.vars().map(column).collect(),
            rows,
            objective: objective.unwrap_or_default(),
            negated,
            cones: model.cones.clone(),
            scenarios: model.scenarios.clone(),
            steps: model.steps.clone(),
            ..Problem::default()
        }
    }

    pub fn column(&self, var: Var) -> &Column {
        &self.columns[var.index()]
    }

    pub fn forms(&self) -> impl Iterator<Item = &Form> {
        let entries = self.cones.iter().flat_map(|cone| &cone.entries);
        let squares = self.squares.iter().map(|(_, form)| form);
        self.rows.iter().map(|row| &row.form).chain(entries).chain(squares).chain([&self.objective])
    }

    /// For each column, whether a row, a cone or the objective reads it.
    pub fn reads(&self) -> Vec<bool> {
        let atoms = self.forms().flat_map(Form::live_atoms).map(|(atom, _)| atom);
        let mut read = self.graph.reads(atoms, self.columns.len());
        for (var, _) in self.forms().flat_map(|form| &form.linear) {
            read[var.index()] = true;
        }
        read
    }

    /// The columns that something reads or bounds.
    pub fn columns_in_use(&self) -> Vec<Var> {
        let read = self.reads();
        let is_bounded = |var: Var| self.column(var).lower.is_finite() || self.column(var).upper.is_finite();
        (0..read.len() as u32).map(Var).filter(|&var| read[var.index()] || is_bounded(var)).collect()
    }

    pub fn add_column(&mut self, column: Column) -> Var {
        self.columns.push(column);
        Var(self.columns.len() as u32 - 1)
    }

    /// The size of the objective's smallest term at ordinary values. A penalty may be far larger.
    pub fn least_objective_term(&self) -> Option<f64> {
        let ordinary = |&(var, c): &(Var, f64)| {
            let column = self.column(var);
            c.abs() * column.scale.min(column.lower.abs().max(column.upper.abs()))
        };
        let least = |form: &Form| form.linear.iter().map(ordinary).filter(|&size| size > 0.0).reduce(f64::min);
        let squares = self.squares.iter().filter_map(|(weight, form)| Some(weight * least(form)?.powi(2)));
        squares.chain(least(&self.objective)).reduce(f64::min)
    }

    /// How many rows and cones constrain it.
    pub fn size(&self) -> usize {
        self.rows.iter().filter(|row| !row.is_free()).count() + self.cones.len()
    }

    pub fn is_linear(&self) -> bool {
        self.cones.is_empty() && self.squares.is_empty() && self.is_conic()
    }

    /// Whether every row and the objective are free of atoms.
    pub fn is_conic(&self) -> bool {
        self.objective.is_affine() && self.rows.iter().all(|row| row.form.is_affine())
    }
}

/// The size of a form's largest linear term at ordinary values, or else of its constant, or else 1.
pub fn magnitude(columns: &[Column], form: &Form) -> f64 {
    form.size(|var| columns[var.index()].scale)
}
