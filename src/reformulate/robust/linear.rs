//! Splits a row into what is certain, what is affine in the uncertainty, and what is linear in the recourse.

use std::collections::BTreeMap;

use super::{Dependence, fourier};
use crate::ir::{Binary, Constraint, Expr, Form, Graph, Model, Node, Origin, Role, Unary, Var, Variable, chain};
use crate::stats::Distribution;

/// `base + Σ slope · ξ + Σ coefficient · y`, which is at most 0, or for an equation, is 0.
///
/// The base and the slopes read only what is decided now. The lists are sorted.
#[derive(Clone, Debug)]
pub struct LinearRow {
    pub origin: Origin,
    pub is_equation: bool,
    pub base: Form,
    pub slopes: Vec<(Var, Form)>,
    pub recourse: Vec<(Var, f64)>,
}

impl LinearRow {
    pub fn coefficient(&self, var: Var) -> f64 {
        self.recourse.binary_search_by_key(&var, |term| term.0).map_or(0.0, |at| self.recourse[at].1)
    }

    /// `self + weight · other`
    pub fn plus(&self, other: &LinearRow, weight: f64) -> LinearRow {
        let mut slopes: BTreeMap<Var, Form> = self.slopes.iter().cloned().collect();
        for (var, slope) in &other.slopes {
            slopes.entry(*var).or_default().append(slope, weight);
        }
        let as_form = |row: &LinearRow| Form { linear: row.recourse.clone(), ..Form::default() };
        let recourse = as_form(self).plus(&as_form(other), weight).linear;
        LinearRow { base: self.base.clone().plus(&other.base, weight), slopes: tidied(slopes), recourse, ..*self }
    }

    pub fn times(&self, weight: f64) -> LinearRow {
        LinearRow { base: Form::default(), slopes: Vec::new(), recourse: Vec::new(), ..*self }.plus(self, weight)
    }

    pub fn divide(&mut self, divisor: f64) {
        self.base.divide(divisor);
        self.slopes.iter_mut().for_each(|(_, slope)| slope.divide(divisor));
        self.recourse.iter_mut().for_each(|(_, coefficient)| *coefficient /= divisor);
    }

    /// Whether its base and its slopes are affine in the decisions.
    pub fn is_affine(&self) -> bool {
        self.base.is_affine() && self.slopes.iter().all(|(_, slope)| slope.is_affine())
    }

    /// Its base and its slopes as an expression again.
    pub fn expr(&self, graph: &mut Graph) -> Expr {
        let base = graph.of_form(&self.base);
        self.slopes.iter().fold(base, |sum, (var, slope)| {
            let (slope, var) = (graph.of_form(slope), graph.variable(*var));
            let term = graph.binary(Binary::Mul, slope, var);
            graph.binary(Binary::Add, sum, term)
        })
    }

    /// Whether it only compares one recourse variable with a number.
    pub fn is_bound(&self) -> bool {
        self.recourse.len() == 1 && self.slopes.is_empty() && self.base.as_number().is_some()
    }

    pub fn terms(&self) -> usize {
        self.base.linear.len()
            + self.recourse.len()
            + self.slopes.iter().map(|(_, slope)| 1 + slope.linear.len()).sum::<usize>()
    }
}

fn tidied(slopes: BTreeMap<Var, Form>) -> Vec<(Var, Form)> {
    let tidy = |(var, mut slope): (Var, Form)| {
        slope.tidy();
        (slope.as_number() != Some(0.0)).then_some((var, slope))
    };
    slopes.into_iter().filter_map(tidy).collect()
}

/// The values of which `weight · atom` is the largest, if it is such a kink.
pub fn kink_pieces(graph: &Graph, atom: Expr, weight: f64) -> Option<Vec<Form>> {
    match graph[atom] {
        Node::Unary(Unary::Abs, a) if weight > 0.0 => {
            Some([weight, -weight].map(|weight| Form::of(graph, a).times(weight)).into())
        }
        Node::Binary(op @ (Binary::Max | Binary::Min), ..) if (op == Binary::Max) == (weight > 0.0) => {
            Some(chain(graph, atom, op).into_iter().map(|part| Form::of(graph, part).times(weight)).collect())
        }
        _ => None,
    }
}

/// A base, and a slope for each variable that varies.
#[derive(Default)]
struct AffineSplit {
    base: Form,
    slopes: BTreeMap<Var, Form>,
}

pub struct Linearizer<'a> {
    pub model: &'a mut Model,
    pub dependence: &'a Dependence,
    /// By node. Those that are newer than this list are certain.
    pub varying: &'a [bool],
    /// The rows that bound each variable that stands for a `max`; `None` where a `max` is not wanted.
    pub pieces: Option<Vec<(Origin, Form)>>,
}

/// A value with no kink, and no recourse but states that linear equations fix, by its slopes.
pub fn affine_in_uncertainty(model: &mut Model, dependence: &Dependence, expr: Expr) -> Option<LinearRow> {
    let varying = dependence.nodes(model);
    let form = Form::of(&model.graph, expr);
    let origin = model.objective.as_ref()?.origin;
    let mut linearizer = Linearizer { model, dependence, varying: &varying, pieces: None };
    let value = linearizer.row(origin, &form, false)?;
    if value.recourse.is_empty() {
        return Some(value);
    }
    let mut rows = linearizer.state_equations()?;
    rows.push(value);
    // If the equations leave the value open, its row is eliminated too.
    let left = fourier::eliminate(&rows, rows.len(), |var| model.scale_of(var))?;
    left.into_iter().find(|row| !row.is_equation)
}

impl Linearizer<'_> {
    /// The rows that vary, if the distributions are parametric and these are all linear equations in states with no
    /// bounds. Other rows need samples anyway.
    fn state_equations(&mut self) -> Option<Vec<LinearRow>> {
        if !self
            .model
            .uncertainties
            .iter()
            .all(|declared| matches!(declared.distribution, Some(Distribution::Parametric { .. })))
        {
            return None;
        }
        let binds = |row: &&Constraint| self.varies(row.body) && (row.lower.is_finite() || row.upper.is_finite());
        let constraints: Vec<Constraint> = self.model.constraints.iter().filter(binds).cloned().collect();
        if !constraints.iter().all(Constraint::is_equation) {
            return None;
        }
        let mut rows = Vec::new();
        constraints.iter().try_for_each(|equation| self.rows(equation, &mut rows))?;
        let is_free_state = |&(var, _): &(Var, f64)| {
            let variable = self.model.variable(var);
            let is_bounded = variable.lower.is_finite() || variable.upper.is_finite();
            variable.role == Role::State && !variable.integer && !is_bounded
        };
        rows.iter().flat_map(|row| &row.recourse).all(is_free_state).then_some(rows)
    }

    /// The rows of a constraint. A `max` that is wanted small becomes further recourse, with a row for each piece.
    pub fn rows(&mut self, constraint: &Constraint, rows: &mut Vec<LinearRow>) -> Option<()> {
        let form = Form::of(&self.model.graph, constraint.body);
        let excess = |bound: f64, sign: f64| form.clone().plus(&Form::number(bound), -1.0).times(sign);
        if constraint.complement().is_some() {
            return None;
        }
        if constraint.is_equation() {
            self.pieces = None;
            return self.row(constraint.origin, &excess(constraint.lower, 1.0), true).map(|row| rows.push(row));
        }
        let sides =
            [(constraint.upper, 1.0), (constraint.lower, -1.0)].into_iter().filter(|(bound, _)| bound.is_finite());
        self.pieces = Some(sides.map(|(bound, sign)| (constraint.origin, excess(bound, sign))).collect());
        while let Some((origin, form)) = self.pieces.as_mut()?.pop() {
            rows.push(self.row(origin, &form, false)?);
        }
        Some(())
    }

    pub fn row(&mut self, origin: Origin, form: &Form, is_equation: bool) -> Option<LinearRow> {
        let mut split = AffineSplit::default();
        self.add(&mut split, form, 1.0, None, origin)?;
        let is_uncertain = |var: Var| matches!(self.model.variable(var).role, Role::Uncertain(_));
        let (slopes, recourse): (Vec<_>, Vec<_>) =
            tidied(split.slopes).into_iter().partition(|&(var, _)| is_uncertain(var));
        let recourse =
            recourse.into_iter().map(|(var, slope)| Some((var, slope.as_number()?))).collect::<Option<_>>()?;
        Some(LinearRow { origin, is_equation, base: split.base.times(1.0), slopes, recourse })
    }

    fn varies(&self, expr: Expr) -> bool {
        self.varying.get(expr.index()).is_some_and(|&varies| varies)
    }

    fn is_varying(&self, var: Var) -> bool {
        self.dependence.is_recourse(self.model, var) || matches!(self.model.variable(var).role, Role::Uncertain(_))
    }

    /// Adds `weight · factor · form`, where the factor is certain.
    fn add(
        &mut self,
        split: &mut AffineSplit,
        form: &Form,
        weight: f64,
        factor: Option<Expr>,
        origin: Origin,
    ) -> Option<()> {
        let factor_form = factor.map_or(Form::number(1.0), |factor| Form::of(&self.model.graph, factor));
        let mut certain = Form::number(form.constant);
        for &(var, coefficient) in &form.linear {
            match self.is_varying(var) {
                true => split.slopes.entry(var).or_default().append(&factor_form, weight * coefficient),
                false => certain.linear.push((var, coefficient)),
            }
        }
        for (atom, coefficient) in form.live_atoms() {
            match self.varies(atom) {
                true => self.add_atom(split, atom, weight * coefficient, factor, origin)?,
                false => certain.atoms.push((atom, coefficient)),
            }
        }
        match (certain.as_number(), factor) {
            (Some(number), _) => split.base.append(&factor_form, weight * number),
            (None, None) => split.base.append(&certain, weight),
            (None, Some(factor)) => {
                let certain = self.model.graph.of_form(&certain);
                split.base.atoms.push((self.model.graph.binary(Binary::Mul, certain, factor), weight));
            }
        }
        Some(())
    }

    fn add_atom(
        &mut self,
        split: &mut AffineSplit,
        atom: Expr,
        weight: f64,
        factor: Option<Expr>,
        origin: Origin,
    ) -> Option<()> {
        let scaled = |graph: &mut Graph, op, by: Expr| match factor {
            None if op == Binary::Mul => by,
            _ => {
                let factor = factor.unwrap_or_else(|| graph.constant(1.0));
                graph.binary(op, factor, by)
            }
        };
        let (inner, factor) = match self.model.graph[atom] {
            Node::Binary(op @ (Binary::Mul | Binary::Div), a, b) if !self.varies(b) => {
                (a, scaled(&mut self.model.graph, op, b))
            }
            Node::Binary(Binary::Mul, a, b) if !self.varies(a) => (b, scaled(&mut self.model.graph, Binary::Mul, a)),
            _ if factor.is_none() => return self.add_kink(split, atom, weight, origin),
            _ => return None,
        };
        self.add(split, &Form::of(&self.model.graph, inner), weight, Some(factor), origin)
    }

    fn add_kink(&mut self, split: &mut AffineSplit, atom: Expr, weight: f64, origin: Origin) -> Option<()> {
        let pieces = kink_pieces(&self.model.graph, atom, weight)?;
        let lower = f64::NEG_INFINITY;
        let upper = f64::INFINITY;
        let bound = Var(self.model.variables.len() as u32);
        self.pieces
            .as_mut()?
            .extend(pieces.into_iter().map(|piece| (origin, piece.plus(&Form::variable(bound), -1.0))));
        // Any position but 0 marks it as recourse. It is never copied by what it sees.
        self.model.variables.push(Variable { lower, upper, sees: u32::MAX, ..Variable::free(origin, Role::State) });
        split.slopes.insert(bound, Form::number(1.0));
        Some(())
    }
}
