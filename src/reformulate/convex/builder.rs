//! Collects what a lowering adds, with a name for each part, and applies it only if the whole lowering succeeds.

use indexmap::IndexMap;

use crate::ir::{Column, Cone, ConeKind, Family, FamilyId, Form, Origin, Pick, Problem, Row, Step, Var, magnitude};
use crate::units::Unit;

/// One way to lower, as `explain` tells it.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct HelperKind {
    /// The name of the columns that it adds.
    symbol: &'static str,
    title: &'static str,
    reason: &'static str,
    exact: bool,
}

const fn exact(symbol: &'static str, title: &'static str, reason: &'static str) -> HelperKind {
    HelperKind { symbol, title, reason, exact: true }
}

pub const EPIGRAPH: HelperKind = exact(
    "t",
    "Epigraph of abs, min and max",
    "A new variable is at least each piece. Only its smallness is wanted, so at the optimum it equals the largest.",
);
pub const CONE: HelperKind = exact(
    "s",
    "Convex terms as cones",
    "A new variable bounds each convex term through a cone. The optimum presses it against the term.",
);
pub const ROW_CONE: HelperKind = exact(
    "s",
    "Quadratic constraints as cones",
    "A sum of squares that is at most a product of two values of one sign is a second-order cone.",
);
pub const DISJUNCTION: HelperKind = exact(
    "y",
    "Binaries for pieces that bend the wrong way",
    "A binary picks the piece that holds. The others are released by margins that follow from the variables' bounds.",
);
pub const PRODUCT: HelperKind = exact(
    "w",
    "Products with whole numbers",
    "Each value of the whole number gets a binary, and a bounded value times a binary is linear (McCormick).",
);
pub const CONDITION: HelperKind = HelperKind {
    symbol: "c",
    title: "Binaries for conditions",
    reason: "A binary tells whether the comparison holds. To tell the two apart, values within a millionth of \
             their scale on the strict side are left out.",
    exact: false,
};

/// A lowering, ready to apply to the problem that it was made for.
#[derive(Default)]
pub struct Patch {
    families: Vec<Family>,
    columns: Vec<Column>,
    replaced: Vec<(usize, Option<Form>)>,
    rows: Vec<Row>,
    cones: Vec<Cone>,
    picks: Vec<Pick>,
    objective: Form,
    squares: Vec<(f64, Form)>,
    steps: IndexMap<HelperKind, Step>,
}

impl Patch {
    pub fn apply(self, problem: &mut Problem) {
        problem.names.families.extend(self.families);
        for (row, form) in self.replaced {
            match form {
                Some(form) => problem.rows[row].form = form,
                None => problem.rows[row].clear(),
            }
        }
        problem.rows.extend(self.rows);
        problem.cones.extend(self.cones);
        problem.picks.extend(self.picks);
        problem.squares.extend(self.squares);
        problem.steps.extend(self.steps.into_values());
        problem.columns = self.columns;
        problem.objective = self.objective;
    }
}

pub struct PatchBuilder<'p> {
    problem: &'p Problem,
    objective: Origin,
    /// The row being lowered, or none for the objective.
    pub row: Option<usize>,
    /// The family for each kind of part of each source family, for the component whose instances index it, and for its
    /// unit.
    families: IndexMap<(FamilyId, Option<u32>, String, String), FamilyId>,
    /// The index of the part being made.
    index: Origin,
    patch: Patch,
}

impl<'p> PatchBuilder<'p> {
    pub fn new(problem: &'p Problem, objective: Origin) -> Self {
        let patch = Patch { columns: problem.columns.clone(), ..Patch::default() };
        PatchBuilder { problem, objective, row: None, families: IndexMap::new(), index: objective, patch }
    }

    pub fn magnitude(&self, form: &Form) -> f64 {
        magnitude(&self.patch.columns, form)
    }

    pub fn column_of(&self, var: Var) -> &Column {
        &self.patch.columns[var.index()]
    }

    fn source(&self) -> Origin {
        self.row.map_or(self.objective, |row| self.problem.rows[row].origin)
    }

    fn family(&self, id: FamilyId) -> &Family {
        let known = &self.problem.names.families;
        known.get(id.0 as usize).unwrap_or_else(|| &self.patch.families[id.0 as usize - known.len()])
    }

    /// Parts that a constraint with no index gives rise to, as a sum does, take the index of what they are made from.
    pub fn index_by(&mut self, parts: &[Form]) {
        let source = self.source();
        let is_plain =
            |origin: &Origin| origin.keys == 0 && origin.step == 0 && self.family(origin.family).owner.is_none();
        let origins = parts.iter().flat_map(|part| &part.linear).map(|&(var, _)| self.column_of(var).origin);
        self.index = origins.rev().find(|origin| is_plain(&source) && !is_plain(origin)).unwrap_or(source);
    }

    /// The unit in which `explain` shows the largest of some pieces: that of a value which stands in one as it is.
    fn unit_of(&self, pieces: &[Form]) -> Unit {
        let plain = pieces.iter().flat_map(|piece| &piece.linear).rfind(|term| term.1.abs() == 1.0);
        plain.map_or_else(Unit::default, |&(var, _)| self.family(self.column_of(var).origin.family).unit.clone())
    }

    fn origin(&mut self, kind: HelperKind, name: &str, parts: &[Form]) -> Origin {
        let unit = if kind == EPIGRAPH { self.unit_of(parts) } else { Unit::default() };
        let source = self.source().family;
        let owner = self.family(self.index.family).owner;
        let count = self.families.keys().filter(|key| key.2 == name).count();
        let numbered = if count == 0 || name.is_empty() { name.to_owned() } else { format!("{name}{}", count + 1) };
        let key = (source, owner, if name.is_empty() { kind.title } else { name }.to_owned(), unit.name.to_string());
        let new = Family { name: numbered, owner, unit, ..self.family(source).clone() };
        let new = if name.is_empty() { Family { name: self.family(source).name.clone(), ..new } } else { new };
        let family = *self.families.entry(key).or_insert_with(|| {
            self.patch.families.push(new);
            FamilyId((self.problem.names.families.len() + self.patch.families.len() - 1) as u32)
        });
        let step = self
            .patch
            .steps
            .entry(kind)
            .or_insert_with(|| Step { exact: kind.exact, ..Step::exact(kind.title, kind.reason, Vec::new()) });
        step.changes_objective |= self.row.is_none();
        for family in [Some(family), self.row.map(|_| source)].into_iter().flatten() {
            if !step.families.contains(&family) {
                step.families.push(family);
            }
        }
        Origin { family, ..self.index }
    }

    fn add(&mut self, column: Column) -> Form {
        self.patch.columns.push(column);
        Form::variable(Var(self.patch.columns.len() as u32 - 1))
    }

    /// A free column of about the size of `parts`.
    pub fn column(&mut self, kind: HelperKind, parts: &[Form]) -> Form {
        let scale =
            parts.iter().filter(|part| part.as_number() != Some(0.0)).map(|part| self.magnitude(part)).reduce(f64::max);
        self.sized_column(kind, parts, scale.unwrap_or(1.0))
    }

    pub fn sized_column(&mut self, kind: HelperKind, parts: &[Form], scale: f64) -> Form {
        self.index_by(parts);
        let origin = self.origin(kind, kind.symbol, parts);
        self.add(Column { origin, lower: f64::NEG_INFINITY, upper: f64::INFINITY, start: 0.0, integer: false, scale })
    }

    pub fn binary(&mut self, kind: HelperKind) -> Form {
        let origin = self.origin(kind, "z", &[]);
        self.add(Column { origin, lower: 0.0, upper: 1.0, start: 0.0, integer: true, scale: 1.0 })
    }

    fn add_row(&mut self, kind: HelperKind, form: Form, upper: f64) {
        let origin = self.origin(kind, "", std::slice::from_ref(&form));
        let scale = self.magnitude(&form);
        self.patch.rows.push(Row { origin, form, lower: 0.0, upper, scale });
    }

    pub fn at_least_zero(&mut self, kind: HelperKind, form: Form) {
        self.add_row(kind, form, f64::INFINITY);
    }

    pub fn zero(&mut self, kind: HelperKind, form: Form) {
        self.add_row(kind, form, 0.0);
    }

    pub fn cone(&mut self, kind: HelperKind, cone: ConeKind, entries: Vec<Form>) {
        let origin = self.origin(kind, "", &[]);
        self.patch.cones.push(Cone { origin, kind: cone, entries });
    }

    pub fn note_pick(&mut self, pick: Pick) {
        self.patch.picks.push(pick);
    }

    /// Gives the row being lowered a new form, or removes it.
    pub fn replace(&mut self, form: Option<Form>) {
        self.patch.replaced.extend(self.row.map(|row| (row, form)));
    }

    pub fn finish(self, objective: Form, squares: Vec<(f64, Form)>) -> Patch {
        Patch { objective, squares, ..self.patch }
    }
}
