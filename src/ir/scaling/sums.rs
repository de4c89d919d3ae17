//! Expressions as sums of monomials, in logarithms of sizes.

use rustc_hash::FxHashMap;
use smallvec::{SmallVec, smallvec};

use crate::ir::{Binary, Expr, Flattener, Form, Graph, Node, Unary, Var, chain, net_sum};

/// `exp(log) · Π size^power`. A size is that of a variable or of a sum, by its number.
#[derive(Clone, Default)]
pub struct Monomial {
    pub log: f64,
    pub factors: SmallVec<[(usize, f64); 2]>,
}

impl Monomial {
    pub fn constant(value: f64) -> Option<Monomial> {
        value.is_normal().then(|| Monomial { log: value.abs().ln(), factors: SmallVec::new() })
    }

    fn of(size: usize) -> Monomial {
        Monomial { log: 0.0, factors: smallvec![(size, 1.0)] }
    }

    fn power(mut self, exponent: f64) -> Monomial {
        self.log *= exponent;
        for (_, power) in &mut self.factors {
            *power *= exponent;
        }
        self
    }

    fn times(mut self, other: &Monomial) -> Monomial {
        self.log += other.log;
        for &(size, power) in &other.factors {
            match self.factors.iter_mut().find(|factor| factor.0 == size) {
                Some(factor) => factor.1 += power,
                None => self.factors.push((size, power)),
            }
        }
        self.factors.retain(|factor| factor.1 != 0.0);
        self
    }

    /// Its logarithm, unless a size that it reads is unknown.
    pub fn at(&self, sizes: &[Option<f64>]) -> Option<f64> {
        self.factors.iter().try_fold(self.log, |log, &(size, power)| Some(log + power * sizes[size]?))
    }
}

pub struct Sum {
    pub terms: Vec<Monomial>,
    /// Whether its terms may differ widely, as a penalty does from a cost. It then sizes them only as a last resort.
    pub is_weak: bool,
}

/// Sizes are numbered: those of the variables first, and then those of the sums, each after the sums that it reads.
pub struct Sums<'g> {
    graph: &'g Graph,
    /// Several variables may share one size.
    size_of: &'g dyn Fn(Var) -> usize,
    pub variables: usize,
    pub sums: Vec<Sum>,
    flattener: Flattener,
    atoms: FxHashMap<Expr, Option<Monomial>>,
}

impl<'g> Sums<'g> {
    pub fn new(graph: &'g Graph, variables: usize, size_of: &'g dyn Fn(Var) -> usize) -> Sums<'g> {
        Sums {
            graph,
            size_of,
            variables,
            sums: Vec::new(),
            flattener: Flattener::default(),
            atoms: FxHashMap::default(),
        }
    }

    /// Gives the number of its size.
    pub fn add(&mut self, terms: Vec<Monomial>, is_weak: bool) -> usize {
        self.sums.push(Sum { terms, is_weak });
        self.variables + self.sums.len() - 1
    }

    /// `lower ≤ form ≤ upper`. Its terms are its constant, then its linear terms, and then its atoms.
    pub fn add_row(&mut self, form: &Form, lower: f64, upper: f64, is_weak: bool) -> usize {
        let ends =
            [lower, upper].into_iter().filter(|end| end.is_finite()).map(|end| net_sum(end, -form.constant).abs());
        let constant = ends.reduce(f64::max).unwrap_or(form.constant);
        let terms = self.terms(form, constant);
        self.add(terms, is_weak)
    }

    /// A variable that stands for the value of an expression.
    pub fn add_definition(&mut self, var: Var, value: Expr) {
        let form = self.form(value);
        let value = self.add_row(&form, f64::NEG_INFINITY, f64::INFINITY, true);
        self.add(vec![Monomial::of((self.size_of)(var)), Monomial::of(value)], false);
    }

    pub fn form(&mut self, expr: Expr) -> Form {
        self.flattener.form(self.graph, expr, 1.0)
    }

    pub fn terms(&mut self, form: &Form, constant: f64) -> Vec<Monomial> {
        let mut terms = Vec::with_capacity(usize::from(constant != 0.0) + form.linear.len() + form.atoms.len());
        terms.extend(Monomial::constant(constant));
        for &(var, coefficient) in &form.linear {
            terms.extend(
                Monomial::constant(coefficient).map(|it| Monomial { log: it.log, ..Monomial::of((self.size_of)(var)) }),
            );
        }
        for (atom, coefficient) in form.live_atoms() {
            terms.extend(Monomial::constant(coefficient).and_then(|it| Some(it.times(&self.atom(atom)?))));
        }
        terms
    }

    /// The size of the largest of some values, which are alike.
    fn largest(&mut self, parts: &[Expr], mut terms: Vec<Monomial>, is_weak: bool) -> Option<Monomial> {
        for &part in parts {
            let form = self.form(part);
            let own = self.terms(&form, form.constant);
            if terms.is_empty() { terms = own } else { terms.extend(own) }
        }
        if terms.len() > 1 { Some(Monomial::of(self.add(terms, is_weak))) } else { terms.pop() }
    }

    fn operand(&mut self, expr: Expr) -> Option<Monomial> {
        match self.graph[expr] {
            Node::Var(var) => Some(Monomial::of((self.size_of)(var))),
            Node::Const(_) | Node::Scale(..) | Node::Shift(..) | Node::Binary(Binary::Add | Binary::Sub, ..) => {
                self.largest(&[expr], Vec::new(), false)
            }
            _ => self.atom(expr),
        }
    }

    /// There is none for what is always zero.
    fn atom(&mut self, atom: Expr) -> Option<Monomial> {
        if let Some(known) = self.atoms.get(&atom) {
            return known.clone();
        }
        let found = self.size_of_atom(atom);
        self.atoms.insert(atom, found.clone());
        found
    }

    fn size_of_atom(&mut self, atom: Expr) -> Option<Monomial> {
        let one = Monomial::default;
        match self.graph[atom] {
            Node::Power(a, exponent) => Some(self.operand(a)?.power(exponent)),
            Node::Unary(Unary::Square, a) => Some(self.operand(a)?.power(2.0)),
            Node::Unary(Unary::Sqrt, a) => Some(self.operand(a)?.power(0.5)),
            Node::Unary(Unary::Abs, a) => self.operand(a),
            Node::Binary(Binary::Mul, a, b) => Some(self.operand(a)?.times(&self.operand(b)?)),
            Node::Binary(Binary::Div, a, b) => Some(self.operand(a)?.times(&self.operand(b)?.power(-1.0))),
            Node::Binary(op @ (Binary::Min | Binary::Max | Binary::Hypot), ..) => {
                self.largest(&chain(self.graph, atom, op), Vec::new(), false)
            }
            Node::Binary(Binary::Less | Binary::LessEqual | Binary::Equal, a, b) => {
                self.largest(&[a, b], Vec::new(), false);
                Some(one())
            }
            Node::Select(condition, a, b) => {
                self.operand(condition);
                self.largest(&[a, b], Vec::new(), true)
            }
            // A logarithm takes any size. The other functions are of values near 1.
            Node::Unary(_, a) | Node::Binary(_, _, a) => {
                let argument = self.operand(a);
                let is_log = matches!(self.graph[atom], Node::Unary(Unary::Log, _));
                self.add(argument.into_iter().chain([one()]).collect(), is_log);
                Some(one())
            }
            Node::Const(_) | Node::Var(_) | Node::Scale(..) | Node::Shift(..) => self.operand(atom),
        }
    }
}
