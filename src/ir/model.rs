//! A model after its sets, components and steps have been spelled out.

use std::sync::Arc;

use super::{
    Block, Cone, Expr, Form, Graph, Interval, LateReports, Measure, MethodKind, MethodRequest, Names, Origin, Step,
    Uncertainty, Var,
};
use crate::diagnostic::{Diagnostic, FileId, Span, quantity};
use crate::units::Unit;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Role {
    /// Chosen by the optimiser: a top-level `var`, or what `decide` names.
    Decision,
    /// A component's variable: the response of the physics.
    State,
    /// A variable of the inner problem at this position.
    Inner(u32),
    /// Known from outside: in a case on its own, what it shares with the model.
    Shared,
    /// Solved for once the optimum is known, by [`Model::afterwards`].
    Afterwards,
    /// The sensitivity of the optimum to the constraint at this position. Only reports read it.
    Dual(u32),
    /// It stands for one of [`Model::sensitivities`]. Only reports read it.
    Sensitivity,
    /// One of the values of the uncertainty at this position.
    Uncertain(u32),
    /// It stands for the measure at this position.
    Measure(u32),
    /// An input or a summary of the [`Model::step_block`].
    OfSteps,
}

#[derive(Clone, Debug)]
pub struct Variable {
    pub origin: Origin,
    pub role: Role,
    pub lower: f64,
    pub upper: f64,
    pub start: f64,
    pub integer: bool,
    /// What a decision is made after, by position in [`Model::information`].
    pub sees: u32,
}

impl Variable {
    /// A real with no bounds, which starts at 0.
    pub fn free(origin: Origin, role: Role) -> Variable {
        Variable { origin, role, lower: f64::NEG_INFINITY, upper: f64::INFINITY, start: 0.0, integer: false, sees: 0 }
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum ConstraintKind {
    Require,
    /// Enforced under an objective; without one, only checked.
    Limit,
    Balance,
    /// The body is 0 while `var` is inside its bounds, at most 0 at `upper`, and at least 0 at `lower`.
    Complement {
        var: Var,
        lower: f64,
        upper: f64,
    },
}

/// `lower <= body <= upper`
#[derive(Clone, Debug)]
pub struct Constraint {
    pub origin: Origin,
    pub kind: ConstraintKind,
    pub body: Expr,
    pub lower: f64,
    pub upper: f64,
}

impl Constraint {
    pub fn is_equation(&self) -> bool {
        self.lower == self.upper
    }

    /// Whether it is one of the equations that fix the unknowns of a model with no objective.
    pub fn determines(&self) -> bool {
        self.is_equation() && self.kind != ConstraintKind::Limit
    }

    /// The same with another body, and with `copy` of the variable that it is complementary to.
    pub fn restated(&self, body: Expr, copy: impl Fn(Var) -> Var) -> Constraint {
        let kind = self.complement().map_or(self.kind, |(var, lower, upper)| ConstraintKind::Complement {
            var: copy(var),
            lower,
            upper,
        });
        Constraint { body, kind, ..*self }
    }

    /// A row that keeps its place and says nothing.
    pub fn vacated(&self, zero: Expr) -> Constraint {
        Constraint {
            kind: ConstraintKind::Require,
            body: zero,
            lower: f64::NEG_INFINITY,
            upper: f64::INFINITY,
            ..*self
        }
    }

    /// The variable that it is complementary to, and that one's bounds.
    pub fn complement(&self) -> Option<(Var, f64, f64)> {
        if let ConstraintKind::Complement { var, lower, upper } = self.kind { Some((var, lower, upper)) } else { None }
    }
}

#[derive(Clone, Debug)]
pub struct Objective {
    pub value: Expr,
    pub maximize: bool,
    /// Its family has its unit and its place.
    pub origin: Origin,
}

impl Objective {
    /// The factor that makes it one to minimise.
    pub fn sign(&self) -> f64 {
        if self.maximize { -1.0 } else { 1.0 }
    }
}

/// A `case` with an objective of its own.
#[derive(Clone, Debug)]
pub struct Inner {
    pub objective: Objective,
    /// The objective, as it is minimised.
    pub cost: Expr,
    /// Those of the case that it reads, sorted.
    pub variables: Vec<Var>,
    /// Those among them that are no component's response.
    pub choices: Vec<Var>,
    /// The model's decisions and uncertain values that it reads, sorted.
    pub shared: Vec<Var>,
    pub constraints: Vec<Constraint>,
}

/// The layout of a result: an object for each index, and an array for a series.
#[derive(Clone, Debug, PartialEq)]
pub enum Shape<T> {
    One(T),
    /// The lowest and the highest.
    Range(T, T),
    Text(String),
    Keyed(Vec<(String, Shape<T>)>),
    Series(Vec<Shape<T>>),
}

impl<T> Shape<T> {
    /// Nests values by their keys.
    pub fn from_paths(mut entries: Vec<(Vec<String>, Shape<T>)>) -> Shape<T> {
        if let [(path, _)] = entries.as_slice()
            && path.is_empty()
        {
            return entries.remove(0).1;
        }
        let mut levels = indexmap::IndexMap::<String, Vec<_>>::new();
        for (mut path, value) in entries {
            let key = if path.is_empty() { String::new() } else { path.remove(0) };
            levels.entry(key).or_default().push((path, value));
        }
        Shape::Keyed(levels.into_iter().map(|(key, below)| (key, Shape::from_paths(below))).collect())
    }

    pub fn map<U>(&self, f: &mut impl FnMut(&T) -> U) -> Shape<U> {
        match self {
            Shape::One(value) => Shape::One(f(value)),
            Shape::Range(low, high) => Shape::Range(f(low), f(high)),
            Shape::Text(text) => Shape::Text(text.clone()),
            Shape::Keyed(entries) => Shape::Keyed(entries.iter().map(|(key, one)| (key.clone(), one.map(f))).collect()),
            Shape::Series(items) => Shape::Series(items.iter().map(|item| item.map(f)).collect()),
        }
    }

    /// Each single value, named as `vm[14]`. Steps count from 1.
    pub fn leaves(&self, name: String) -> Vec<(String, T)>
    where
        T: Copy,
    {
        match self {
            Shape::One(leaf) => vec![(name, *leaf)],
            Shape::Keyed(entries) => {
                entries.iter().flat_map(|(key, one)| one.leaves(format!("{name}[{key}]"))).collect()
            }
            Shape::Series(items) => {
                items.iter().zip(1..).flat_map(|(one, at)| one.leaves(format!("{name}[{at}]"))).collect()
            }
            Shape::Range(..) | Shape::Text(_) => Vec::new(),
        }
    }

    pub fn for_each(&self, f: &mut impl FnMut(&T)) {
        match self {
            Shape::One(value) => f(value),
            Shape::Range(low, high) => [low, high].into_iter().for_each(f),
            Shape::Text(_) => {}
            Shape::Keyed(entries) => entries.iter().for_each(|(_, entry)| entry.for_each(f)),
            Shape::Series(items) => items.iter().for_each(|item| item.for_each(f)),
        }
    }
}

/// Who asked for a report.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Source {
    Model,
    Library,
    /// Nobody: it shows a variable of a model with no reports.
    Default,
}

#[derive(Clone, Debug)]
pub struct Report {
    pub source: Source,
    pub name: String,
    pub unit: Unit,
    /// A heading for each index, from the outermost.
    pub headings: Vec<String>,
    pub value: Shape<Expr>,
    pub span: Span,
}

/// The derivative of a result by an input, at the solution.
#[derive(Clone, Copy, Debug)]
pub struct Sensitivity {
    pub var: Var,
    pub of: Expr,
    /// What is added to the input: an unknown, which an equation of its own holds at 0.
    pub by: Var,
    pub span: Span,
}

/// An `assert` that only a solution can settle.
#[derive(Clone, Debug)]
pub struct Check {
    /// What to say where a condition is false.
    pub complaint: Diagnostic,
    pub conditions: Vec<(Expr, Origin)>,
}

/// What `explain` needs, beside the sources, to show the model as it was written.
#[derive(Clone, Debug, Default)]
pub struct Outline {
    /// The model's own file, and the modules that it uses.
    pub files: Vec<FileId>,
    /// The size of each top-level set with no index, by its declaration.
    pub set_sizes: Vec<(Span, usize)>,
    /// The inputs whose written value a setting replaced.
    pub overridden: Vec<String>,
}

#[derive(Clone, Debug, Default)]
pub struct Model {
    pub outline: Outline,
    pub graph: Graph,
    pub names: Names,
    pub variables: Vec<Variable>,
    pub constraints: Vec<Constraint>,
    /// The rows that read a variable `after optimum`, and so are no part of the problem.
    pub afterwards: Vec<Constraint>,
    /// The ranges in which a solution is a normal one. They choose among solutions, and constrain nothing.
    pub preferences: Vec<Constraint>,
    pub inner: Vec<Inner>,
    /// The cases that are solved one by one, or join the problem only where they bind.
    pub blocks: Arc<[Block]>,
    /// Whether it asks which of them are solved, and so has taken charge of those that are not.
    pub reads_solved: bool,
    /// Until they are evaluated, these stand empty among the reports.
    pub late_reports: Option<Arc<dyn LateReports>>,
    pub objective: Option<Objective>,
    pub reports: Vec<Report>,
    /// There is one only if pictures are asked for.
    pub drawing: Option<Arc<super::Drawing>>,
    pub checks: Vec<Check>,
    pub sensitivities: Vec<Sensitivity>,
    /// With one, all else is of a single step, which stands for each.
    pub step_block: Option<Arc<super::StepBlock>>,
    pub uncertainties: Vec<Uncertainty>,
    /// One that reads another comes after it.
    pub measures: Vec<Measure>,
    /// Sorted sets of uncertain values. The first is empty.
    pub information: Vec<Vec<Var>>,
    pub method: Option<MethodRequest>,
    /// What passes have added: cones on affine forms, and the record of each pass.
    pub cones: Vec<Cone>,
    /// By variable of a two-stage deterministic equivalent, the scenario that it is a copy for. It only guides a
    /// search.
    pub scenarios: Vec<Option<usize>>,
    pub steps: Vec<Step>,
    /// From `--seed`, or else from the method, or else 0.
    pub seed: u64,
    /// With `--test`, how many fresh samples to draw, unless held-out ones say.
    pub test_samples: Option<usize>,
}

impl Model {
    pub fn vars(&self) -> impl Iterator<Item = Var> + Clone + use<> {
        (0..self.variables.len() as u32).map(Var)
    }

    pub fn variable(&self, var: Var) -> &Variable {
        &self.variables[var.index()]
    }

    /// The declaration of an uncertain value.
    pub fn uncertainty_of(&self, var: Var) -> Option<&Uncertainty> {
        if let Role::Uncertain(at) = self.variable(var).role { Some(&self.uncertainties[at as usize]) } else { None }
    }

    /// Whether anything is uncertain, or measured as if it were.
    pub fn has_uncertainty(&self) -> bool {
        !self.uncertainties.is_empty() || !self.measures.is_empty()
    }

    /// Whether later decisions differ in what they see.
    pub fn has_several_recourse_stages(&self) -> bool {
        let mut sights = self.variables.iter().map(|variable| variable.sees).filter(|&sees| sees > 0);
        sights.next().is_some_and(|first| sights.any(|sees| sees != first))
    }

    /// For each node, whether it reads a measure.
    pub fn reads_measure(&self) -> Vec<bool> {
        self.graph.depends_on(|var| matches!(self.variable(var).role, Role::Measure(_)))
    }

    /// For each node, whether it reads a variable of an inner problem.
    pub fn reads_inner(&self) -> Vec<bool> {
        if !self.variables.iter().any(|variable| matches!(variable.role, Role::Inner(_))) {
            return vec![false; self.graph.len()];
        }
        self.graph.depends_on(|var| matches!(self.variable(var).role, Role::Inner(_)))
    }

    /// For each variable, whether the roots read it, or a measure that they read does.
    pub fn read_through_measures(&self, roots: impl IntoIterator<Item = Expr>) -> Vec<bool> {
        let mut is_read = self.graph.reads(roots, self.variables.len());
        for measure in self.measures.iter().rev() {
            if is_read[measure.var.index()] {
                for var in self.graph.variables_in(measure.arguments()) {
                    is_read[var.index()] = true;
                }
            }
        }
        is_read
    }

    /// The positions of the inner problems that the objective or a constraint reads, through measures too.
    pub fn inner_in_problem(&self) -> Vec<usize> {
        if self.inner.is_empty() {
            return Vec::new();
        }
        let roots = self.constraints.iter().map(|row| row.body).chain(self.objective.iter().map(|it| it.value));
        let is_read = self.read_through_measures(roots);
        (0..self.inner.len()).filter(|&at| self.inner[at].variables.iter().any(|var| is_read[var.index()])).collect()
    }

    /// Marks the variables of each inner problem that shares a marked one.
    pub fn mark_inner(&self, marked: &mut [bool]) {
        for inner in &self.inner {
            if inner.shared.iter().any(|var| marked[var.index()]) {
                for var in &inner.variables {
                    marked[var.index()] = true;
                }
            }
        }
    }

    /// The uncertain values and decisions that inner problems read.
    pub fn shared_with_inner(&self) -> impl Iterator<Item = Var> {
        self.inner.iter().flat_map(|inner| inner.shared.iter().copied())
    }

    pub fn method_kind(&self) -> Option<MethodKind> {
        self.method.as_ref().map(|method| method.kind)
    }

    /// Places a message at the model's `solve with`, if it has one.
    pub fn at_method(&self, diagnostic: Diagnostic) -> Diagnostic {
        match &self.method {
            Some(method) => diagnostic.at(method.span),
            None => diagnostic,
        }
    }

    pub fn name_of(&self, var: Var) -> String {
        self.names.of(self.variable(var).origin)
    }

    /// "wind = 540 MW"
    pub fn assignment(&self, var: Var, value: f64) -> String {
        let unit = &self.names.family(self.variable(var).origin).unit;
        format!("{} = {}", self.name_of(var), quantity(value / unit.size, &unit.name))
    }

    pub fn scale(&self, origin: Origin) -> f64 {
        self.names.family(origin).scale
    }

    pub fn scale_of(&self, var: Var) -> f64 {
        self.scale(self.variable(var).origin)
    }

    /// The size of a form's largest linear term at ordinary values, or else of its constant, or else 1.
    pub fn magnitude(&self, form: &Form) -> f64 {
        form.size(|var| self.scale_of(var))
    }

    /// The values of a form within its variables' own bounds.
    pub fn range(&self, form: &Form) -> Interval {
        let term = |&(var, c): &(Var, f64)| {
            Interval::new(self.variable(var).lower, self.variable(var).upper) * Interval::point(c)
        };
        let start = if form.is_affine() { Interval::point(form.constant) } else { Interval::ALL };
        form.linear.iter().map(term).fold(start, |sum, term| sum + term)
    }

    /// Every variable at its start.
    pub fn start(&self) -> Vec<f64> {
        self.variables.iter().map(|variable| variable.start).collect()
    }
}
