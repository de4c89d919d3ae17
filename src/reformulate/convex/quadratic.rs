//! Quadratic terms: whether they are together a sum of squares, and whether a row of them is a cone.

use petgraph::unionfind::UnionFind;
use rustc_hash::FxHashMap;

use super::builder::ROW_CONE;
use super::{Lowering, Need};
use crate::ir::{Binary, ConeKind, Expr, Form, Node, Row, Unary, Var};

/// A dense factorisation of this many coupled variables takes some seconds.
const MOST_COUPLED: usize = 3000;
/// On a matrix with a unit diagonal, what is left below this is rounding.
const NEGLIGIBLE: f64 = 1e-10;

type Squares = Vec<(f64, Form)>;
type Atoms = Vec<(Expr, f64)>;

/// `weight · a · b`, with both affine.
struct Product {
    weight: f64,
    a: Form,
    b: Form,
}

impl Product {
    fn is_square(&self) -> bool {
        self.weight > 0.0 && self.a == self.b
    }
}

impl Lowering<'_> {
    /// The products of affine forms in `sign · form`, and its other atoms.
    fn products(&mut self, form: &Form, sign: f64) -> (Vec<(Expr, Product)>, Atoms) {
        let mut products = Vec::new();
        let mut others = Vec::new();
        for (atom, coefficient) in form.live_atoms() {
            let factors = match self.problem.graph[atom] {
                Node::Unary(Unary::Square, a) => Some((self.analysis.view(a), self.analysis.view(a))),
                Node::Binary(Binary::Mul, a, b) => Some((self.analysis.view(a), self.analysis.view(b))),
                _ => None,
            };
            match factors.filter(|(a, b)| a.is_affine() && b.is_affine()) {
                Some((a, b)) => products.push((atom, Product { weight: sign * coefficient, a, b })),
                None => others.push((atom, coefficient)),
            }
        }
        (products, others)
    }

    /// Takes from a form as much of `sign · form` as is a sum of squares: all its quadratic terms if they are convex
    /// together, and else the plain squares among them.
    pub(super) fn take_squares(&mut self, form: &mut Form, sign: f64) -> Squares {
        let (products, others) = self.products(form, sign);
        form.atoms = others;
        if !products.iter().all(|(_, product)| product.is_square())
            && let Some((squares, rest)) = complete_squares(products.iter().map(|(_, product)| product))
        {
            *form = std::mem::take(form).plus(&rest, sign);
            return squares;
        }
        let (squares, rest): (Vec<_>, Vec<_>) = products.into_iter().partition(|(_, product)| product.is_square());
        form.atoms.extend(rest.into_iter().map(|(atom, product)| (atom, sign * product.weight)));
        form.tidy();
        squares.into_iter().map(|(_, product)| (product.weight, product.a)).collect()
    }

    /// An expression as nothing but a sum of squares, if it is one.
    pub(super) fn as_squares(&mut self, expr: Expr) -> Option<Squares> {
        let mut rest = self.analysis.view(expr);
        let mut squares = self.take_squares(&mut rest, 1.0);
        let constant = rest.as_number().filter(|&constant| constant >= 0.0)?;
        if constant > 0.0 {
            squares.push((constant, Form::number(1.0)));
        }
        Some(squares)
    }

    /// States a row `Σ squares ≤ a · b` as a cone, if it is one and the bounds give `a` and `b` one sign.
    pub(super) fn row_as_cone(&mut self, form: &Form, need: Need, row: &Row) -> bool {
        let (sign, bound) = if need == Need::AtLeast { (1.0, row.upper) } else { (-1.0, row.lower) };
        let (products, others) = self.products(form, sign);
        let (squares, mut rest): (Vec<Product>, Vec<Product>) =
            products.into_iter().map(|(_, product)| product).partition(Product::is_square);
        // A lone variable is a product with 1, as is left where the other factor was fixed.
        let lone = |&(var, c): &(Var, f64)| Product { weight: sign * c, a: Form::number(1.0), b: Form::variable(var) };
        rest.extend(form.linear.iter().map(lone));
        let (constant, [Product { weight, a, b }]) = (sign * (form.constant - bound), rest.as_slice()) else {
            return false;
        };
        if need == Need::Exact || !others.is_empty() || constant < 0.0 {
            return false;
        }
        let mut squares: Squares = squares.into_iter().map(|square| (square.weight, square.a)).collect();
        if constant > 0.0 {
            squares.push((constant, Form::number(1.0)));
        }
        let mut side = |form: &Form| {
            let range = self.analysis.range(form);
            (range.lower >= 0.0).then_some(1.0).or((range.upper <= 0.0).then_some(-1.0))
        };
        let (Some(side_a), Some(side_b)) = (side(a), side(b)) else { return false };
        if squares.is_empty() || weight * side_a * side_b >= 0.0 {
            return false;
        }
        self.builder.index_by(&[]);
        if a == b {
            let size = self.builder.magnitude(a);
            let parts = squares.iter().map(|(own, part)| part.times((own / -weight).sqrt() / size));
            self.builder.cone(
                ROW_CONE,
                ConeKind::SecondOrder,
                [a.times(side_a / size)].into_iter().chain(parts).collect(),
            );
        } else {
            self.rotated_cone(ROW_CONE, &squares, &a.times(side_a * weight.abs()), &b.times(side_b));
        }
        true
    }
}

/// A sum of products as squares and an affine rest, if its matrix is positive semidefinite.
fn complete_squares<'a>(products: impl Iterator<Item = &'a Product> + Clone) -> Option<(Squares, Form)> {
    let mut vars: Vec<Var> = products
        .clone()
        .flat_map(|product| product.a.linear.iter().chain(&product.b.linear))
        .map(|term| term.0)
        .collect();
    vars.sort_unstable();
    vars.dedup();
    if products.clone().map(|product| product.a.linear.len() * product.b.linear.len()).sum::<usize>()
        > MOST_COUPLED * MOST_COUPLED
    {
        return None;
    }
    let position = |var: Var| vars.partition_point(|&other| other < var);
    let mut entries = FxHashMap::<(usize, usize), f64>::default();
    let mut rest = Form::default();
    let mut coupled = UnionFind::new(vars.len());
    for Product { weight, a, b } in products {
        rest.append(a, weight * b.constant);
        rest.append(b, weight * a.constant);
        rest.constant -= weight * a.constant * b.constant;
        for (&(x, c), &(y, d)) in a.linear.iter().flat_map(|left| b.linear.iter().map(move |right| (left, right))) {
            let (i, j) = (position(x), position(y));
            coupled.union(i, j);
            for key in [(i, j), (j, i)] {
                *entries.entry(key).or_default() += weight * c * d / 2.0;
            }
        }
    }
    let mut blocks = indexmap::IndexMap::<usize, Vec<usize>>::new();
    for i in 0..vars.len() {
        blocks.entry(coupled.find(i)).or_default().push(i);
    }
    let mut squares = Vec::new();
    for block in blocks.values() {
        if block.len() > MOST_COUPLED {
            return None;
        }
        let matrix = block
            .iter()
            .map(|&i| block.iter().map(|&j| entries.get(&(i, j)).copied().unwrap_or(0.0)).collect())
            .collect();
        for factor in square_root(matrix)? {
            let linear = block.iter().zip(factor).filter(|&(_, c)| c != 0.0).map(|(&i, c)| (vars[i], c)).collect();
            squares.push((1.0, Form { linear, ..Form::default() }));
        }
    }
    Some((squares, rest))
}

/// Rows `r` with `Σ r rᵀ = matrix`, by Cholesky's method with diagonal pivoting, if the matrix is semidefinite.
fn square_root(mut matrix: Vec<Vec<f64>>) -> Option<Vec<Vec<f64>>> {
    let n = matrix.len();
    let sizes: Vec<f64> = (0..n).map(|i| matrix[i][i].max(0.0).sqrt()).collect();
    let mut factors = Vec::new();
    loop {
        let share = |i: usize| if sizes[i] > 0.0 { matrix[i][i] / (sizes[i] * sizes[i]) } else { 0.0 };
        let Some(pivot) = (0..n).filter(|&i| share(i) > NEGLIGIBLE).max_by(|&i, &j| share(i).total_cmp(&share(j)))
        else {
            break;
        };
        let root = matrix[pivot][pivot].sqrt();
        let factor: Vec<f64> = matrix[pivot].iter().map(|entry| entry / root).collect();
        for (row, &own) in matrix.iter_mut().zip(&factor).filter(|&(_, &own)| own != 0.0) {
            for (entry, other) in row.iter_mut().zip(&factor) {
                *entry -= own * other;
            }
            row[pivot] = 0.0;
        }
        matrix[pivot].fill(0.0);
        factors.push(factor);
    }
    (0..n).all(|i| (0..n).all(|j| matrix[i][j].abs() <= 10.0 * NEGLIGIBLE * sizes[i] * sizes[j])).then_some(factors)
}
