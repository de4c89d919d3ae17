//! Whether rows are convex in some variables, whatever values the others, the parameters, take within their bounds.
//!
//! The rows are restated so that convexity in all their variables together implies that, and the lowering to cones
//! judges the result. No parameter is ever given a value, at which a factor might vanish or change its sign.
//!
//! - What is affine for fixed parameters, such as `x · u`, becomes a new variable with the same range.
//! - A curved term times a parameter of known sign keeps its curvature, and loses its size.

use std::cell::OnceCell;

use rustc_hash::FxHashMap;

use crate::ir::{
    Binary, Constraint, Expr, Form, Interval, Model, Names, Node, Origin, Problem, Role, Unary, Var, Variable,
};
use crate::reformulate::bounds::implied_bounds;
use crate::reformulate::prepare;

/// How a node depends on the variables that are no parameters.
#[derive(Clone, Copy, PartialEq, PartialOrd)]
enum Degree {
    Constant,
    Affine,
    Curved,
}

#[derive(Clone, Copy)]
struct Restated {
    expr: Expr,
    degree: Degree,
    /// Of the original node.
    range: Interval,
}

struct Restater<'a> {
    model: &'a Model,
    origin: Origin,
    relaxed: Model,
    variables: FxHashMap<Var, Var>,
    nodes: FxHashMap<Expr, Restated>,
    /// The ranges of the nodes within the bounds that the model's rows imply.
    implied: OnceCell<Vec<Interval>>,
}

/// `recourse` and `uncertain` are sorted. Only the recourse keeps its integrality, since a convex value is highest at a
/// vertex of the hull of a set's points.
pub fn is_convex(model: &Model, rows: &[Constraint], recourse: &[Var], uncertain: &[Var], origin: Origin) -> bool {
    let relaxed =
        Model { names: Names { families: model.names.families.clone(), ..Names::default() }, ..Model::default() };
    let (variables, nodes) = Default::default();
    let mut restater = Restater { model, origin, relaxed, variables, nodes, implied: OnceCell::new() };
    let is_recourse = |var: Var| recourse.binary_search(&var).is_ok();
    for expr in model.graph.nodes_in(rows.iter().map(|row| row.body)) {
        let restated = match model.graph[expr] {
            Node::Var(var) => {
                let own = restater.variable(var, is_recourse(var));
                let moves = is_recourse(var) || uncertain.binary_search(&var).is_ok();
                let degree = if moves { Degree::Affine } else { Degree::Constant };
                let range = Interval::new(model.variable(var).lower, model.variable(var).upper);
                Restated { expr: restater.relaxed.graph.variable(own), degree, range }
            }
            node => restater.node(node),
        };
        restater.nodes.insert(expr, restated);
    }
    for row in rows {
        let paired = row.complement().map(|(var, ..)| restater.variable(var, is_recourse(var)));
        let row = row.restated(restater.nodes[&row.body].expr, |var| paired.unwrap_or(var));
        restater.relaxed.constraints.push(row);
    }
    let class = prepare(&restater.relaxed, origin).class;
    class.is_global() && !class.integer && !class.complementarity
}

impl Restater<'_> {
    fn variable(&mut self, var: Var, keeps_integrality: bool) -> Var {
        *self.variables.entry(var).or_insert_with(|| {
            let variable = self.model.variable(var).clone();
            let integer = variable.integer && keeps_integrality;
            self.relaxed.variables.push(Variable { role: Role::Decision, sees: 0, integer, ..variable });
            Var(self.relaxed.variables.len() as u32 - 1)
        })
    }

    fn fresh(&mut self, Interval { lower, upper }: Interval) -> Expr {
        self.relaxed.variables.push(Variable { lower, upper, ..Variable::free(self.origin, Role::Decision) });
        self.relaxed.graph.variable(Var(self.relaxed.variables.len() as u32 - 1))
    }

    fn is_parameter(&self, expr: Expr) -> bool {
        self.nodes[&expr].degree == Degree::Constant
    }

    fn node(&mut self, node: Node) -> Restated {
        let range = Interval::of(node, |operand| self.nodes[&operand].range);
        let degrees = node.operands().map(|operand| self.nodes[&operand].degree);
        let highest = degrees.fold(Degree::Constant, |a, b| if b > a { b } else { a });
        let is_sum = matches!(
            node,
            Node::Const(_) | Node::Scale(..) | Node::Shift(..) | Node::Binary(Binary::Add | Binary::Sub, ..)
        );
        let keeps_degree = match node {
            Node::Binary(Binary::Mul, a, b) => self.is_parameter(a) || self.is_parameter(b),
            Node::Binary(Binary::Div, _, by) | Node::Select(by, ..) => self.is_parameter(by),
            _ => is_sum || highest == Degree::Constant,
        };
        let degree = if keeps_degree { highest } else { Degree::Curved };
        let expr = match node {
            _ if !is_sum && degree != Degree::Curved => self.fresh(range),
            Node::Binary(Binary::Mul | Binary::Div, ..) => {
                let mut factors = Vec::new();
                let core = self.without_factors(node, &mut factors);
                match self.sign(&factors) {
                    Some(sign) if !factors.is_empty() => self.multiple(core, sign, range),
                    _ => self.rebuilt(node),
                }
            }
            Node::Select(_, a, b) if keeps_degree => {
                let [a, b] = [a, b].map(|branch| self.multiple(self.nodes[&branch].expr, 1.0, Interval::ALL));
                self.relaxed.graph.binary(Binary::Add, a, b)
            }
            _ => self.rebuilt(node),
        };
        Restated { expr, degree, range }
    }

    fn rebuilt(&mut self, node: Node) -> Expr {
        self.relaxed.graph.rebuild(node.map(|operand| self.nodes[&operand].expr))
    }

    /// A product or a quotient, with the parameters among its factors moved to `factors`. It looks two levels down,
    /// which finds those of `x * u * u`.
    fn without_factors(&mut self, node: Node, factors: &mut Vec<Expr>) -> Expr {
        let mut strip = |restater: &mut Self, operand: Expr| {
            let (factor, rest) = match restater.model.graph[operand] {
                _ if restater.is_parameter(operand) => (Some(operand), None),
                Node::Binary(Binary::Mul, a, b) if restater.is_parameter(a) => (Some(a), Some(b)),
                Node::Binary(Binary::Mul | Binary::Div, a, b) if restater.is_parameter(b) => (Some(b), Some(a)),
                _ => (None, Some(operand)),
            };
            factors.extend(factor);
            rest.map_or_else(|| restater.relaxed.graph.constant(1.0), |rest| restater.nodes[&rest].expr)
        };
        let Node::Binary(op, a, b) = node else { return self.rebuilt(node) };
        let (a, b) = (strip(self, a), strip(self, b));
        self.relaxed.graph.binary(op, a, b)
    }

    /// The sign of a product of parameters, if their bounds show it.
    fn sign(&self, factors: &[Expr]) -> Option<f64> {
        let of = |range: Interval| (range.lower >= 0.0).then_some(1.0).or((range.upper <= 0.0).then_some(-1.0));
        let implied = || self.model.graph.ranges(&implied_bounds(&Problem::of(self.model)));
        let sign = |factor: &Expr| {
            of(self.nodes[factor].range).or_else(|| of(self.implied.get_or_init(implied)[factor.index()]))
        };
        factors.iter().map(sign).product()
    }

    /// Stands for any multiple of `core` with this sign, whose values are in `range`. Inside a `max` or a `min` with
    /// new variables, the core can cancel no other term, and its own range says nothing.
    fn multiple(&mut self, core: Expr, sign: f64, range: Interval) -> Expr {
        let signed = self.relaxed.graph.scale(core, sign);
        let Some((atom, weight)) = Form::of(&self.relaxed.graph, signed).live_atoms().next() else {
            return self.fresh(range);
        };
        // This only guesses which way it bends. The lowering refuses a wrong guess.
        let is_concave = match self.relaxed.graph[atom] {
            Node::Unary(Unary::Sqrt | Unary::Log, _) | Node::Binary(Binary::Min, ..) => true,
            Node::Power(_, exponent) => (0.0..1.0).contains(&exponent),
            _ => false,
        };
        let (offset, bound) = (self.fresh(Interval::ALL), self.fresh(range));
        let shifted = self.relaxed.graph.binary(Binary::Add, signed, offset);
        self.relaxed.graph.binary(if is_concave == (weight > 0.0) { Binary::Min } else { Binary::Max }, shifted, bound)
    }
}
