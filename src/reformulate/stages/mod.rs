//! A linear model under uncertainty as parametric programs, for the methods that join them by cuts.
//!
//! Each is stated once. An outcome of the uncertainty is one line of its table of data, and what earlier stages decide
//! is given to it.

mod linear;
mod multistage;
mod two_stage;

use std::collections::BTreeMap;

use indexmap::IndexSet;

use self::linear::{LinearModel, Term};
pub use self::multistage::{Multistage, Stage};
pub use self::two_stage::TwoStage;
use super::robust::{IntegralKind, Unmeasured};
use crate::diagnostic::Span;
use crate::ir::{Column, Expr, Form, Graph, Model, Objective, Var};
use crate::solve::parametric::{Coefficient, ParametricProgram, ParametricRow, Sum};

/// Why a model cannot be decomposed.
pub struct Misfit {
    pub reason: String,
    pub help: &'static str,
    pub span: Option<Span>,
}

pub type Fit<T> = Result<T, Misfit>;

impl Misfit {
    pub fn new(reason: impl Into<String>, help: &'static str) -> Misfit {
        Misfit { reason: reason.into(), help, span: None }
    }

    pub fn at(self, span: Span) -> Misfit {
        Misfit { span: Some(span), ..self }
    }

    pub fn of_variable(model: &Model, var: Var, fault: &str, help: &'static str) -> Misfit {
        Misfit::new(format!("`{}` {fault}", model.name_of(var)), help).at(model.names.place(model.variable(var).origin))
    }
}

/// The expressions of uncertain values that a program's coefficients are made of.
#[derive(Default)]
pub struct Inputs {
    exprs: IndexSet<Expr>,
    nodes: Vec<Expr>,
}

impl Inputs {
    /// Its line of data for some uncertain values.
    pub fn at(&self, graph: &Graph, value: impl Fn(Var) -> f64) -> Vec<f64> {
        let values = graph.evaluate_nodes(&self.nodes, value);
        self.exprs.iter().map(|expr| values[self.nodes.partition_point(|node| node < expr)]).collect()
    }
}

/// The data of each outcome.
pub struct Table {
    pub inputs: Inputs,
    pub lines: Vec<Vec<f64>>,
    /// The mean size of each input.
    usual: Vec<f64>,
}

/// The rows and the terms of the cost that belong together, and the variables that they decide.
#[derive(Clone, Default)]
struct Part {
    /// Sorted.
    own: Vec<Var>,
    rows: Vec<usize>,
    cost: Vec<Term>,
}

/// The model's rows, and its objective as the mean of one cost.
fn linear_model(unmeasured: &Unmeasured, objective: &Objective) -> Fit<LinearModel> {
    let Unmeasured { master, risks, .. } = unmeasured;
    let model = &master.model;
    if !model.inner.is_empty() || !model.blocks.is_empty() {
        return Err(Misfit::new("it has a `case` that is solved on its own", "remove that case"));
    }
    let is_mean = risks.integrals.iter().all(|it| it.kind == IntegralKind::WorstMean);
    if risks.couples_scenarios || !risks.worst.is_empty() || !is_mean || !model.cones.is_empty() {
        let reason = "it has a measure in a constraint, or one other than `expect` and `cvar` in its objective";
        return Err(Misfit::new(reason, "put a price on that risk under `expect`"));
    }
    let value = model.objective.as_ref().unwrap_or(objective).value;
    let mut cost = Form::of(&model.graph, value).times(objective.sign());
    for integral in &risks.integrals {
        cost = cost.plus(&Form::variable(integral.var), -1.0).plus(&Form::of(&model.graph, integral.of), 1.0);
    }
    LinearModel::of(model, &cost, objective.origin)
}

impl LinearModel {
    fn terms(&self) -> impl Iterator<Item = &Term> {
        self.rows.iter().flat_map(|row| &row.terms).chain(&self.cost)
    }

    fn terms_of<'a>(&'a self, part: &'a Part) -> impl Iterator<Item = &'a Term> {
        part.rows.iter().flat_map(|&row| &self.rows[row].terms).chain(&part.cost)
    }

    /// For each column, whether a term reads it, in its data too.
    fn reads(&self) -> Vec<bool> {
        let mut is_read = self.graph.reads(self.terms().filter_map(|term| term.data), self.columns.len());
        for var in self.terms().filter_map(|term| term.var) {
            is_read[var.index()] = true;
        }
        is_read
    }

    /// The latest stage of anything in a term.
    fn stage_of(&self, term: &Term, stages: &[usize]) -> usize {
        let read = term.data.map(|data| self.graph.variables_in([data])).unwrap_or_default();
        read.into_iter().chain(term.var).map(|var| stages[var.index()]).max().unwrap_or(0)
    }

    /// Shares everything out among `count` stages, given those of the model's own variables.
    fn parts(&self, mut stages: Vec<usize>, count: usize) -> Vec<Part> {
        for rows in &self.pieces {
            stages.push(0);
            let terms = self.rows[rows.clone()].iter().flat_map(|row| &row.terms);
            let (last, stage) = (stages.len() - 1, terms.map(|term| self.stage_of(term, &stages)).max());
            stages[last] = stage.unwrap_or(0);
        }
        let mut parts = vec![Part::default(); count];
        let mut vars: Vec<Var> = self.terms().filter_map(|term| term.var).collect();
        vars.sort_unstable();
        vars.dedup();
        for var in vars {
            parts[stages[var.index()]].own.push(var);
        }
        for (at, row) in self.rows.iter().enumerate() {
            parts[row.terms.iter().map(|term| self.stage_of(term, &stages)).max().unwrap_or(0)].rows.push(at);
        }
        for term in &self.cost {
            parts[self.stage_of(term, &stages)].cost.push(*term);
        }
        parts
    }

    fn table<'a>(&self, model: &Model, part: &Part, outcomes: impl Iterator<Item = &'a [(Var, f64)]>) -> Fit<Table> {
        let exprs: IndexSet<Expr> = self.terms_of(part).filter_map(|term| term.data).collect();
        let inputs = Inputs { nodes: self.graph.nodes_in(exprs.iter().copied()), exprs };
        let mut x = model.start();
        let line = |values: &[(Var, f64)]| {
            values.iter().for_each(|&(var, value)| x[var.index()] = value);
            inputs.at(&self.graph, |var| x[var.index()])
        };
        let lines: Vec<Vec<f64>> = outcomes.map(line).collect();
        if lines.iter().flatten().any(|value| !value.is_finite()) {
            return Err(Misfit::new("a coefficient is not a finite number in some sample", "guard it with `if`"));
        }
        for &(data, sign, origin) in &self.signs {
            if inputs.exprs.get_index_of(&data).is_some_and(|at| lines.iter().any(|line| sign * line[at] < 0.0)) {
                let reason = "in some sample, an `abs`, `max` or `min` is wanted on the side where it is not convex";
                return Err(Misfit::new(reason, "keep the sign of its factor").at(model.names.place(origin)));
            }
        }
        let size = |at: usize| lines.iter().map(|line| line[at].abs()).sum::<f64>() / lines.len() as f64;
        Ok(Table { usual: (0..inputs.exprs.len()).map(size).collect(), inputs, lines })
    }

    /// `given` is sorted. `further` columns follow the part's own, each with its cost.
    fn program(&self, part: &Part, given: &[Var], table: &Table, further: Vec<(Column, f64)>) -> ParametricProgram {
        let sum = |terms: &[Term]| {
            let mut gathered = BTreeMap::<Option<Var>, Coefficient>::new();
            for term in terms {
                let coefficient = gathered.entry(term.var).or_default();
                match term.data.and_then(|data| table.inputs.exprs.get_index_of(&data)) {
                    Some(position) => coefficient.varying.push((position, term.factor)),
                    None => coefficient.fixed += term.factor,
                }
            }
            let mut sum = Sum::default();
            for (var, coefficient) in gathered {
                match var.map(|var| part.own.binary_search(&var).map_err(|_| given.partition_point(|&it| it < var))) {
                    Some(Ok(column)) => sum.own.push((column, coefficient)),
                    Some(Err(position)) => sum.given.push((position, coefficient)),
                    None => sum.constant = coefficient,
                }
            }
            sum
        };
        let row = |&at: &usize| {
            let &linear::LinearRow { origin, source, ref terms, lower, upper } = &self.rows[at];
            ParametricRow { origin, source, sum: sum(terms), lower, upper }
        };
        let mut columns: Vec<Column> = part.own.iter().map(|var| self.columns[var.index()].clone()).collect();
        let mut cost = sum(&part.cost);
        for (column, weight) in further {
            cost.own.push((columns.len(), Coefficient::number(weight)));
            columns.push(column);
        }
        let given_scales = given.iter().map(|var| self.columns[var.index()].scale).collect();
        ParametricProgram::new(columns, cost, part.rows.iter().map(row).collect(), given_scales, table.usual.clone())
    }

    /// The positions of the model's constraints in a part.
    fn sources(&self, part: &Part) -> Vec<usize> {
        let mut sources: Vec<usize> = part.rows.iter().filter_map(|&row| self.rows[row].source).collect();
        sources.dedup();
        sources
    }

    fn require_continuous(&self, model: &Model, part: &Part) -> Fit<()> {
        let Some(&var) = part.own.iter().find(|var| self.columns[var.index()].integer) else { return Ok(()) };
        let fault = "is a whole number that is decided later, so its cost has no cuts";
        Err(Misfit::of_variable(model, var, fault, "decide it before the uncertainty, or let it take fractions"))
    }
}

/// A column for a cost that cuts will bound. Until there is one, it is held at 0.
fn cost_to_go(objective: &Objective, scale: f64) -> Column {
    Column { origin: objective.origin, lower: 0.0, upper: 0.0, start: 0.0, integer: false, scale }
}

/// Every variable at its start, or as near to that as it can be.
pub fn resting_point(model: &Model) -> Vec<f64> {
    let rest =
        |it: &crate::ir::Variable| if it.integer { it.start.round() } else { it.start }.max(it.lower).min(it.upper);
    model.variables.iter().map(rest).collect()
}
