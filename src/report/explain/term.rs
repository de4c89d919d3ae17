//! A form as a tree, and the shape by which trees are told to be alike.

use std::hash::BuildHasher;

use indexmap::IndexMap;
use rustc_hash::FxBuildHasher;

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
        for (c, term) in columns.chain(form.live_atoms().map(|(expr, c)| (c, atom(expr)))) {
            sum.add(problem, c, term);
        }
        sum
    }

    pub fn add(&mut self, problem: &Problem, coefficient: f64, term: Term) {
        let shape = match &term {
            Term::Column(origin) => shape_of(problem, *origin),
            Term::Apply(op, operands) => Shape::Apply(*op, operands.iter().map(Sum::shape).collect()),
        };
        self.groups.entry(shape).or_default().push((coefficient, term));
    }

    /// Adds `weight · base²`.
    pub fn add_square(&mut self, problem: &Problem, weight: f64, base: &Form) {
        if let Some(number) = base.as_number() {
            self.constant += weight * number * number;
            return;
        }
        let base = Sum::of(problem, &base.times(if is_negative(base) { -1.0 } else { 1.0 }));
        self.add(problem, weight, Term::Apply(Op::Unary(Unary::Square), vec![base]));
    }

    /// The same in whatever order the terms stand.
    pub fn shape(&self) -> Vec<Shape> {
        let mut shapes: Vec<Shape> = self.groups.keys().cloned().collect();
        shapes.sort_by_cached_key(|shape| FxBuildHasher.hash_one(shape));
        shapes
    }
}

/// Whether every term has a minus, so that the form reads better negated.
pub fn is_negative(form: &Form) -> bool {
    form.linear.iter().all(|term| term.1 < 0.0) && form.live_atoms().all(|term| term.1 < 0.0)
}

pub fn shape_of(problem: &Problem, origin: Origin) -> Shape {
    Shape::Column(origin.family, [origin.case > 0, origin.step > 0], problem.names.keys[origin.keys as usize].len())
}

impl Term {
    fn of(problem: &Problem, atom: Expr, budget: &mut usize) -> Term {
        let node = problem.graph[atom];
        let op = match node {
            _ if *budget == 0 => return Term::Apply(Op::Rest, Vec::new()),
            Node::Binary(Binary::Hypot, ..) => return Term::norm(problem, atom),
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

    /// A norm is held as a chain of norms of two, and shown as the root of one sum of squares.
    fn norm(problem: &Problem, atom: Expr) -> Term {
        let mut squares = Sum::number(0.0);
        let mut left = vec![Form::of(&problem.graph, atom)];
        while let Some(form) = left.pop() {
            match form.atoms.as_slice() {
                &[(inner, c)]
                    if let Node::Binary(Binary::Hypot, a, b) = problem.graph[inner]
                        && form.linear.is_empty()
                        && form.constant == 0.0 =>
                {
                    left.extend([b, a].map(|part| Form::of(&problem.graph, part).times(c)))
                }
                _ => squares.add_square(problem, 1.0, &form),
            }
        }
        Term::Apply(Op::Unary(Unary::Sqrt), vec![squares])
    }

    /// The column whose keys tell like terms apart: the first that has any, in an order that only the shape decides.
    pub fn first_column(&self) -> Option<Origin> {
        if let Term::Column(origin) = self {
            return Some(*origin);
        }
        let firsts =
            self.operands().iter().flat_map(|sum| sum.shape().into_iter().map(|shape| &sum.groups[&shape][0].1));
        firsts.filter_map(Term::first_column).min_by_key(|origin| origin.keys == 0 && origin.step == 0)
    }

    pub fn operands(&self) -> &[Sum] {
        if let Term::Apply(_, operands) = self { operands } else { &[] }
    }
}
