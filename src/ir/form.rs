//! An expression as a constant, plus multiples of variables, plus multiples of nonlinear atoms.

use std::collections::BTreeMap;

use super::graph::{Binary, Expr, Graph, Node, Var};

/// `constant + Σ c·variable + Σ c·atom`, where an atom is a node that is no sum and no multiple.
///
/// Both lists are sorted and have no repeats. No variable has a coefficient of zero. An atom may, so that a
/// lossless line keeps the shape of the others; it then stands for nothing, even where it is not a number.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Form {
    pub constant: f64,
    pub linear: Vec<(Var, f64)>,
    pub atoms: Vec<(Expr, f64)>,
}

/// Shared sums can make a plain walk exponential. Past this many steps it goes on in order, and sees each node once.
const PLAIN_WALK_STEPS: usize = 20_000;
/// A sum of coefficients this much smaller than its parts is rounding, as in `0.1 * 3 - 0.3`.
const CANCELLED: f64 = 1e-14;
/// The same for constants. It is a few units in the last place, so that whole numbers of 15 digits stay exact.
const CANCELLED_CONSTANT: f64 = 1e-15;

/// `a + b`, or 0 where that is only rounding, as in `0.1 + 0.2 - 0.3`. Such a rest would pass for a constant of a small
/// problem, and may contradict a bound of 0.
pub fn net_sum(a: f64, b: f64) -> f64 {
    let sum = a + b;
    if sum.abs() < CANCELLED_CONSTANT * b.abs() { 0.0 } else { sum }
}

impl Form {
    pub fn of(graph: &Graph, expr: Expr) -> Form {
        Flattener::default().form(graph, expr, 1.0)
    }

    /// The form of each multiple of an expression. Those made near each other share nodes, so they go in that order.
    pub fn of_many(graph: &Graph, multiples: &[(Expr, f64)]) -> Vec<Form> {
        let mut order: Vec<(Expr, usize)> = multiples.iter().map(|&(expr, _)| expr).zip(0..).collect();
        order.sort_unstable();
        let mut forms = vec![Form::default(); multiples.len()];
        let mut flattener = Flattener::default();
        for (expr, at) in order {
            forms[at] = flattener.form(graph, expr, multiples[at].1);
        }
        forms
    }

    pub fn number(constant: f64) -> Form {
        Form { constant, ..Form::default() }
    }

    pub fn variable(var: Var) -> Form {
        Form { linear: vec![(var, 1.0)], ..Form::default() }
    }

    /// `Σ weight · form`
    pub fn sum<'f>(terms: impl IntoIterator<Item = (&'f Form, f64)>) -> Form {
        let mut sum = Form::default();
        for (form, weight) in terms {
            sum.append(form, weight);
        }
        sum.tidy();
        sum
    }

    /// `self + weight · other`
    pub fn plus(mut self, other: &Form, weight: f64) -> Form {
        self.append(other, weight);
        self.tidy();
        self
    }

    pub fn times(&self, weight: f64) -> Form {
        Form::sum([(self, weight)])
    }

    pub fn as_number(&self) -> Option<f64> {
        (self.linear.is_empty() && self.is_affine()).then_some(self.constant)
    }

    /// The atoms whose coefficient is not zero.
    pub fn live_atoms(&self) -> impl Iterator<Item = (Expr, f64)> {
        self.atoms.iter().copied().filter(|&(_, coefficient)| coefficient != 0.0)
    }

    pub fn is_affine(&self) -> bool {
        self.live_atoms().next().is_none()
    }

    /// Adds the terms of `weight * other` at the end. [`Form::tidy`] must follow.
    pub fn append(&mut self, other: &Form, weight: f64) {
        self.constant = net_sum(self.constant, weight * other.constant);
        self.linear.extend(other.linear.iter().map(|&(var, c)| (var, weight * c)));
        self.atoms.extend(other.atoms.iter().map(|&(atom, c)| (atom, weight * c)));
    }

    /// Puts terms that were added at will back in order.
    pub fn tidy(&mut self) {
        merge_terms(&mut self.linear);
        self.linear.retain(|&(_, coefficient)| coefficient != 0.0);
        merge_terms(&mut self.atoms);
    }

    pub fn divide(&mut self, divisor: f64) {
        self.constant /= divisor;
        for (_, coefficient) in &mut self.linear {
            *coefficient /= divisor;
        }
        for (_, coefficient) in &mut self.atoms {
            *coefficient /= divisor;
        }
    }

    /// The size of its largest linear term at these scales, or else of its constant, or else 1.
    pub fn size(&self, scale: impl Fn(Var) -> f64) -> f64 {
        let largest = self.linear.iter().map(|&(var, c)| (c * scale(var)).abs()).fold(0.0, f64::max);
        [largest, self.constant.abs()].into_iter().find(|size| size.is_normal()).unwrap_or(1.0)
    }

    /// The sum of the sizes of its terms, by which rounding in its value is judged.
    pub fn magnitude(&self, variables: &[f64], nodes: &[f64]) -> f64 {
        let linear = self.linear.iter().map(|&(var, c)| c * variables[var.index()]);
        linear
            .chain(self.live_atoms().map(|(atom, c)| c * nodes[atom.index()]))
            .chain([self.constant])
            .map(f64::abs)
            .sum()
    }

    /// The form's value, given those of the variables and of the graph's nodes.
    pub fn evaluate(&self, variables: &[f64], nodes: &[f64]) -> f64 {
        let linear: f64 = self.linear.iter().map(|&(var, c)| c * variables[var.index()]).sum();
        self.constant + linear + self.live_atoms().map(|(atom, c)| c * nodes[atom.index()]).sum::<f64>()
    }
}

/// Makes forms, and keeps its buffers between them.
#[derive(Default)]
pub struct Flattener {
    pending: Vec<(Expr, f64)>,
    terms: Form,
}

impl Flattener {
    /// The form of `factor * expr`.
    pub fn form(&mut self, graph: &Graph, expr: Expr, factor: f64) -> Form {
        self.pending.push((expr, factor));
        for _ in 0..PLAIN_WALK_STEPS {
            let Some((expr, weight)) = self.pending.pop() else { break };
            self.expand(graph, expr, weight);
        }
        let mut ordered = BTreeMap::new();
        loop {
            for (expr, weight) in self.pending.drain(..) {
                *ordered.entry(expr).or_insert(0.0) += weight;
            }
            let Some((expr, weight)) = ordered.pop_last() else { break };
            self.expand(graph, expr, weight);
        }
        self.terms.tidy();
        let form = self.terms.clone();
        self.terms.constant = 0.0;
        self.terms.linear.clear();
        self.terms.atoms.clear();
        form
    }

    #[inline]
    fn expand(&mut self, graph: &Graph, mut expr: Expr, mut weight: f64) {
        loop {
            match graph[expr] {
                Node::Const(value) => return self.terms.constant = net_sum(self.terms.constant, weight * value),
                Node::Var(var) => return self.terms.linear.push((var, weight)),
                Node::Scale(a, factor) => (expr, weight) = (a, weight * factor),
                Node::Shift(a, offset) => {
                    self.terms.constant = net_sum(self.terms.constant, weight * offset);
                    expr = a;
                }
                Node::Binary(op @ (Binary::Add | Binary::Sub), a, b) => {
                    self.pending.push((b, if op == Binary::Add { weight } else { -weight }));
                    return self.pending.push((a, weight));
                }
                _ => return self.terms.atoms.push((expr, weight)),
            }
        }
    }
}

/// Sorts terms by their key, and adds up those that share one.
fn merge_terms<K: Ord + Copy>(terms: &mut Vec<(K, f64)>) {
    terms.sort_unstable_by_key(|&(key, _)| key);
    terms.dedup_by(|later, first| {
        let same = later.0 == first.0;
        if same {
            let sum = first.1 + later.1;
            // The test is strict, so that an infinite coefficient never passes for rounding.
            first.1 = if sum.abs() < CANCELLED * later.1.abs() { 0.0 } else { sum };
        }
        same
    });
}

impl Graph {
    /// A form as an expression again.
    pub fn of_form(&mut self, form: &Form) -> Expr {
        let linear: Vec<(Expr, f64)> = form.linear.iter().map(|&(var, weight)| (self.variable(var), weight)).collect();
        let sum = self.sum(linear.into_iter().chain(form.live_atoms()));
        self.shift(sum, form.constant)
    }
}
