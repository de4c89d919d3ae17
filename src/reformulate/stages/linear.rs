//! A model as linear rows whose coefficients are expressions of the uncertain values.
//!
//! An `abs`, `max` or `min` that is wanted on its convex side becomes a row for each piece, through a new column unless
//! it is the only one in its row.

use std::ops::Range;

use rustc_hash::FxHashMap;

use super::{Fit, Misfit};
use crate::diagnostic::excerpt;
use crate::ir::{Binary, Column, Expr, Form, Graph, Model, Node, Origin, Role, Unary, Var};

/// `factor · data · var`, where either of the last two may be missing.
#[derive(Clone, Copy)]
pub struct Term {
    pub var: Option<Var>,
    pub factor: f64,
    pub data: Option<Expr>,
}

impl Term {
    const ONE: Term = Term { var: None, factor: 1.0, data: None };

    fn times(self, factor: f64) -> Term {
        Term { factor: self.factor * factor, ..self }
    }
}

pub struct LinearRow {
    pub origin: Origin,
    /// Its position among the model's constraints, unless it only bounds a new column.
    pub source: Option<usize>,
    pub terms: Vec<Term>,
    pub lower: f64,
    pub upper: f64,
}

pub struct LinearModel {
    /// The model's, with the products of data.
    pub graph: Graph,
    /// The model's variables, and then the new columns.
    pub columns: Vec<Column>,
    pub rows: Vec<LinearRow>,
    /// As it is minimised.
    pub cost: Vec<Term>,
    /// For each new column in turn, the rows of its pieces.
    pub pieces: Vec<Range<usize>>,
    /// Data that multiply a kink, each with the sign that it must keep.
    pub signs: Vec<(Expr, f64, Origin)>,
}

struct Lowering<'m> {
    model: &'m Model,
    linear: LinearModel,
    reads_unknown: Vec<bool>,
    kinks: FxHashMap<Expr, Var>,
    origin: Origin,
}

impl LinearModel {
    pub fn of(model: &Model, cost: &Form, objective: Origin) -> Fit<LinearModel> {
        let column = |var: Var| {
            let &crate::ir::Variable { origin, lower, upper, start, integer, .. } = model.variable(var);
            Column { origin, lower, upper, start, integer, scale: model.scale(origin) }
        };
        let linear = LinearModel {
            graph: model.graph.clone(),
            columns: model.vars().map(column).collect(),
            rows: Vec::new(),
            cost: Vec::new(),
            pieces: Vec::new(),
            signs: Vec::new(),
        };
        let reads_unknown = model.graph.depends_on(|var| !matches!(model.variable(var).role, Role::Uncertain(_)));
        let mut lowering = Lowering { model, linear, reads_unknown, kinks: FxHashMap::default(), origin: objective };
        let mut terms = Vec::new();
        lowering.add_form(cost, Term::ONE, 1.0, &mut terms)?;
        lowering.linear.cost = terms;
        (0..model.constraints.len()).try_for_each(|row| lowering.add_constraint(row))?;
        Ok(lowering.linear)
    }
}

/// The pieces of a kink, each with its sign, and 1 if it is their largest or -1 if it is their least.
fn pieces(node: Node) -> Option<([(Expr, f64); 2], f64)> {
    match node {
        Node::Unary(Unary::Abs, a) => Some(([(a, 1.0), (a, -1.0)], 1.0)),
        Node::Binary(Binary::Max, a, b) => Some(([(a, 1.0), (b, 1.0)], 1.0)),
        Node::Binary(Binary::Min, a, b) => Some(([(a, 1.0), (b, 1.0)], -1.0)),
        _ => None,
    }
}

impl Lowering<'_> {
    fn add_constraint(&mut self, row: usize) -> Fit<()> {
        let model = self.model;
        let crate::ir::Constraint { origin, body, lower, upper, .. } = model.constraints[row];
        self.origin = origin;
        if model.constraints[row].complement().is_some() {
            let reason = format!("{} is a complementarity", model.names.title(origin));
            return Err(Misfit::new(reason, "state it by linear constraints").at(model.names.place(origin)));
        }
        if lower == f64::NEG_INFINITY && upper == f64::INFINITY {
            return Ok(());
        }
        let sense = f64::from(upper.is_finite()) - f64::from(lower.is_finite());
        let mut form = Form::of(&model.graph, body);
        let kink = |(atom, weight): (Expr, f64)| {
            let (pieces, curve) = pieces(model.graph[atom]).filter(|_| self.reads_unknown[atom.index()])?;
            (curve * weight * sense > 0.0).then_some((atom, weight, pieces))
        };
        let sides = match form.live_atoms().filter_map(kink).collect::<Vec<_>>()[..] {
            [(kink, weight, pieces)] => {
                form.atoms.retain(|&(atom, _)| atom != kink);
                pieces.map(|(piece, sign)| Form::of(&model.graph, piece).times(sign * weight).plus(&form, 1.0)).to_vec()
            }
            _ => vec![form],
        };
        for side in sides {
            let mut terms = Vec::new();
            self.add_form(&side, Term::ONE, sense, &mut terms)?;
            self.linear.rows.push(LinearRow { origin, source: Some(row), terms, lower, upper });
        }
        Ok(())
    }

    fn with_data(&mut self, weight: Term, data: Expr) -> Term {
        let data = weight.data.map_or(data, |first| self.linear.graph.binary(Binary::Mul, first, data));
        Term { data: Some(data), ..weight }
    }

    /// Adds the terms of `weight · form`. `sense` is 1 if their sum is wanted small, -1 if large, and 0 if exact.
    fn add_form(&mut self, form: &Form, weight: Term, sense: f64, terms: &mut Vec<Term>) -> Fit<()> {
        terms.extend((form.constant != 0.0).then(|| weight.times(form.constant)));
        for &(var, factor) in &form.linear {
            terms.push(match self.model.variable(var).role {
                Role::Uncertain(_) => {
                    let data = self.linear.graph.variable(var);
                    self.with_data(weight.times(factor), data)
                }
                _ => Term { var: Some(var), ..weight.times(factor) },
            });
        }
        form.live_atoms().try_for_each(|(atom, factor)| self.add_atom(atom, weight.times(factor), sense, terms))
    }

    fn add_atom(&mut self, atom: Expr, weight: Term, sense: f64, terms: &mut Vec<Term>) -> Fit<()> {
        let model = self.model;
        let is_data = |expr: Expr| !self.reads_unknown[expr.index()];
        let parts = match model.graph[atom] {
            _ if is_data(atom) => {
                terms.push(self.with_data(weight, atom));
                return Ok(());
            }
            Node::Binary(Binary::Mul, data, rest) | Node::Binary(Binary::Mul, rest, data) if is_data(data) => {
                vec![(data, rest)]
            }
            Node::Binary(Binary::Div, rest, data) if is_data(data) => vec![(self.linear.graph.power(data, -1.0), rest)],
            Node::Select(condition, a, b) if is_data(condition) => {
                let graph = &mut self.linear.graph;
                let [one, zero] = [1.0, 0.0].map(|value| graph.constant(value));
                vec![(graph.select(condition, one, zero), a), (graph.select(condition, zero, one), b)]
            }
            _ => return self.add_kink(atom, weight, sense, terms),
        };
        for (data, rest) in parts {
            let weight = self.with_data(weight, data);
            self.add_form(&Form::of(&model.graph, rest), weight, sense, terms)?;
        }
        Ok(())
    }

    fn add_kink(&mut self, atom: Expr, weight: Term, sense: f64, terms: &mut Vec<Term>) -> Fit<()> {
        let model = self.model;
        let is_convex =
            |&(_, curve): &(_, f64)| sense != 0.0 && (weight.data.is_some() || curve * weight.factor * sense > 0.0);
        let Some((pieces, curve)) = pieces(model.graph[atom]).filter(is_convex) else {
            let reason = format!("the term {} is not linear", excerpt(&model.written(atom)));
            let help = "state it by linear pieces, with `max`, `min` or `abs` on their convex side";
            return Err(Misfit::new(reason, help).at(model.names.place(self.origin)));
        };
        self.linear.signs.extend(weight.data.map(|data| (data, (curve * weight.factor * sense).signum(), self.origin)));
        if !self.kinks.contains_key(&atom) {
            let mut sides = [Vec::new(), Vec::new()];
            for (side, (piece, sign)) in sides.iter_mut().zip(pieces) {
                self.add_form(&Form::of(&model.graph, piece), Term::ONE.times(sign * curve), 1.0, side)?;
            }
            let LinearModel { columns, rows, pieces, graph, .. } = &mut self.linear;
            let size = |term: &Term| {
                let usual = |var: Var| {
                    Some(model.variable(var).start).filter(|it| it.is_normal()).unwrap_or(model.scale_of(var))
                };
                let data = term.data.and_then(|data| graph.evaluate_nodes(&graph.nodes_in([data]), usual).pop());
                (term.factor * data.unwrap_or(1.0) * term.var.map_or(0.0, |var| columns[var.index()].scale)).abs()
            };
            let scale =
                sides.iter().flatten().map(size).filter(|size| size.is_normal()).reduce(f64::max).unwrap_or(1.0);
            let (var, origin) = (Var(columns.len() as u32), self.origin);
            let (lower, upper) = (f64::NEG_INFINITY, f64::INFINITY);
            columns.push(Column { origin, lower, upper, start: 0.0, integer: false, scale });
            pieces.push(rows.len()..rows.len() + sides.len());
            for mut terms in sides {
                terms.push(Term { var: Some(var), factor: -curve, data: None });
                rows.push(LinearRow { origin, source: None, terms, lower, upper: 0.0 });
            }
            self.kinks.insert(atom, var);
        }
        terms.push(Term { var: Some(self.kinks[&atom]), ..weight });
        Ok(())
    }
}
