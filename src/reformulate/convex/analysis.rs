//! What is known of an expression before it is lowered: which parts are constant, and what values it can take.

use std::cell::OnceCell;

use rustc_hash::FxHashMap;

use crate::ir::{Binary, Expr, Flattener, Form, Interval, Node, Problem, Var};
use crate::reformulate::bounds::implied_bounds;

/// An integer variable with more values than this is not expanded into one binary for each.
const MOST_TABULATED: f64 = 64.0;

pub struct NodeFacts<'p> {
    problem: &'p Problem,
    flattener: Flattener,
    /// What an atom comes to where fixed columns make it simpler.
    simplified: FxHashMap<Expr, Option<Form>>,
    implied: OnceCell<Vec<Interval>>,
    /// By atom, and by whether implied bounds count.
    ranges: FxHashMap<(Expr, bool), Interval>,
}

impl<'p> NodeFacts<'p> {
    pub fn new(problem: &'p Problem) -> Self {
        let simplified = FxHashMap::default();
        let ranges = FxHashMap::default();
        NodeFacts { problem, flattener: Flattener::default(), simplified, implied: OnceCell::new(), ranges }
    }

    /// An expression's form, with its constants folded.
    pub fn view(&mut self, expr: Expr) -> Form {
        let form = self.flattener.form(&self.problem.graph, expr, 1.0);
        self.folded(&form)
    }

    /// The same form with fixed columns as constants, and with no atom that they make affine.
    pub fn folded(&mut self, form: &Form) -> Form {
        let mut folded = Form::number(form.constant);
        for &(var, coefficient) in &form.linear {
            match self.problem.column(var) {
                column if column.lower == column.upper => folded.constant += coefficient * column.lower,
                _ => folded.linear.push((var, coefficient)),
            }
        }
        for (atom, coefficient) in form.live_atoms() {
            if !self.simplified.contains_key(&atom) {
                let simpler = self.simplify(atom);
                self.simplified.insert(atom, simpler);
            }
            match &self.simplified[&atom] {
                Some(simpler) => folded.append(simpler, coefficient),
                None => folded.atoms.push((atom, coefficient)),
            }
        }
        folded.tidy();
        folded.atoms.retain(|&(_, coefficient)| coefficient != 0.0);
        folded
    }

    fn simplify(&mut self, atom: Expr) -> Option<Form> {
        let node = self.problem.graph[atom];
        let operands: Vec<(Expr, Form)> = node.operands().map(|operand| (operand, self.view(operand))).collect();
        let constant = |at: usize| operands[at].1.as_number();
        if (0..operands.len()).all(|at| constant(at).is_some()) {
            let value = |wanted: Expr| {
                operands.iter().find(|(operand, _)| *operand == wanted).map_or(0.0, |(_, form)| form.constant)
            };
            return Some(node.evaluate(value, &[])).filter(|value| value.is_finite()).map(Form::number);
        }
        match node {
            Node::Binary(Binary::Mul, ..) => (0..2).find_map(|at| Some(operands[1 - at].1.times(constant(at)?))),
            Node::Binary(Binary::Div, ..) => {
                constant(1).filter(|&divisor| divisor != 0.0).map(|divisor| operands[0].1.times(divisor.recip()))
            }
            Node::Select(..) => constant(0).map(|condition| operands[if condition != 0.0 { 1 } else { 2 }].1.clone()),
            _ => None,
        }
    }

    /// The values of a form at any feasible point.
    pub fn range(&mut self, form: &Form) -> Interval {
        self.range_by(form, true)
    }

    /// The values of a form within the columns' own bounds, whichever rows hold.
    pub fn declared_range(&mut self, form: &Form) -> Interval {
        self.range_by(form, false)
    }

    fn range_by(&mut self, form: &Form, implied: bool) -> Interval {
        let bounds = |var: Var| match implied {
            true => self.implied.get_or_init(|| implied_bounds(self.problem))[var.index()],
            false => Interval::new(self.problem.column(var).lower, self.problem.column(var).upper),
        };
        let linear = form
            .linear
            .iter()
            .fold(Interval::point(form.constant), |sum, &(var, c)| sum + bounds(var) * Interval::point(c));
        form.live_atoms().fold(linear, |sum, (atom, c)| sum + self.atom_range(atom, implied) * Interval::point(c))
    }

    fn atom_range(&mut self, atom: Expr, implied: bool) -> Interval {
        if let Some(&known) = self.ranges.get(&(atom, implied)) {
            return known;
        }
        let range = Interval::of(self.problem.graph[atom], |operand| {
            let form = self.view(operand);
            self.range_by(&form, implied)
        });
        *self.ranges.entry((atom, implied)).or_insert(range)
    }

    /// Whether a form takes integer values only.
    pub fn is_integer(&self, form: &Form) -> bool {
        let integral =
            |&(var, coefficient): &(Var, f64)| self.problem.column(var).integer && coefficient.fract() == 0.0;
        form.is_affine() && form.constant.fract() == 0.0 && form.linear.iter().all(integral)
    }

    /// Where an expression depends on one integer column with few values: that column, and each value it gives.
    pub fn tabulate(&self, expr: Expr) -> Option<(Var, Vec<f64>)> {
        let Problem { graph, columns, .. } = self.problem;
        let mut open = graph.variables_in([expr]);
        open.retain(|var| columns[var.index()].lower != columns[var.index()].upper);
        let (&[var], nodes) = (open.as_slice(), graph.nodes_in([expr])) else { return None };
        let column = &columns[var.index()];
        if !(column.integer && (1.0..MOST_TABULATED).contains(&(column.upper - column.lower))) {
            return None;
        }
        let value_at = |value: i64| {
            graph.evaluate_nodes(&nodes, |read| if read == var { value as f64 } else { columns[read.index()].lower })
                [nodes.len() - 1]
        };
        let table: Vec<f64> = (column.lower as i64..=column.upper as i64).map(value_at).collect();
        table.iter().all(|value| value.is_finite()).then_some((var, table))
    }
}
