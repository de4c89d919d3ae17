//! A form as a tree, and the shape by which trees are told to be alike.

use indexmap::IndexMap;

use crate::ir::{Binary, Expr, FamilyId, Form, Node, Origin, Problem, Unary, Var};

/// Shared parts are spelled out at each use, so an atom must be cut somewhere.
const MOST_NODES: usize = 60;

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Op {
    Unary(Unary),
    Binary(Binary),
    Select,
    /// What was cut.
    Rest,
}

pub enum Term {
    Column(Origin),
    Apply(Op, Vec<Sum>),
}

pub struct Sum {
    pub constant: f64,
    /// The multiples of terms, by the terms' shape.
    pub groups: IndexMap<Shape, Vec<(f64, Term)>>,
}

/// A term without its keys and numbers, and without the lengths of its sums.
#[derive(Clone, PartialEq, Eq, Hash)]
pub enum Shape {
    /// With which of a case and a step it has, and how many keys.
    Column(FamilyId, [bool; 2], usize),
    Apply(Op, Vec<Vec<Shape>>),
}

impl Sum {
    pub fn number(constant: f64) -> Sum {
        Sum { constant, groups: IndexMap::new() }
    }

    pub fn of(problem: &Problem, form: &Form) -> Sum {
        Sum::with(problem, form, |atom| Term::of(problem, atom, &mut { MOST_NODES }))
    }

    pub fn column(problem: &Problem, var: Var) -> Sum {
        Sum::of(problem, &Form::variable(var))
    }

    fn with(problem: &Problem, form: &Form, mut atom: impl FnMut(Expr) -> Term) -> Sum {
        let mut sum = Sum::number(form.constant);
        let columns = form.linear.iter().map(|&(var, c)| (c, Term::Column(problem.column(var).origin)));
        columns
            .chain(form.live_atoms().map(|(expr, c)| (c, atom(expr))))
            .for_each(|(c, term)| sum.add(problem, c, term));
        sum
    }

    pub fn add(&mut self, problem: &Problem, coefficient: f64, term: Term) {
        let shape = match &term {
            Term::Column(origin) => shape_of(problem, *origin),
            Term::Apply(op, operands) => Shape::Apply(*op, operands.iter().map(Sum::shape).collect()),
        };
        self.groups.entry(shape).or_default().push((coefficient, term));
    }

    pub fn shape(&self) -> Vec<Shape> {
        self.groups.keys().cloned().collect()
    }
}

pub fn shape_of(problem: &Problem, origin: Origin) -> Shape {
    Shape::Column(origin.family, [origin.case > 0, origin.step > 0], problem.names.keys[origin.keys as usize].len())
}

impl Term {
    fn of(problem: &Problem, atom: Expr, budget: &mut usize) -> Term {
        let node = problem.graph[atom];
        let op = match node {
            _ if *budget == 0 => return Term::Apply(Op::Rest, Vec::new()),
            Node::Unary(op, _) => Op::Unary(op),
            Node::Binary(op, ..) => Op::Binary(op),
            Node::Power(..) => Op::Binary(Binary::Pow),
            _ => Op::Select,
        };
        *budget -= 1;
        let operand =
            |expr| Sum::with(problem, &Form::of(&problem.graph, expr), |atom| Term::of(problem, atom, budget));
        let exponent = if let Node::Power(_, exponent) = node { Some(Sum::number(exponent)) } else { None };
        Term::Apply(op, node.operands().map(operand).chain(exponent).collect())
    }

    pub fn first_column(&self) -> Option<Origin> {
        match self {
            Term::Column(origin) => Some(*origin),
            Term::Apply(_, operands) => {
                operands.iter().flat_map(|sum| sum.groups.values().flatten()).find_map(|(_, term)| term.first_column())
            }
        }
    }

    pub fn operands(&self) -> &[Sum] {
        if let Term::Apply(_, operands) = self { operands } else { &[] }
    }
}
