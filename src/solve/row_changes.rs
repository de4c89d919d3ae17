//! What sets a system apart from another in a few of its rows.

use crate::ir::{Expr, Form, Graph, Snippet, Var};
use crate::linalg::Lanes;

/// The step of a central difference, as a share of a scale. Its slopes only steer an iteration.
const DIFFERENCE: f64 = 1e-5;

/// A row, and its slopes by column.
pub(super) type RowSlopes = (usize, Vec<(usize, f64)>);

/// A few expressions, apart from their large graph.
pub struct Excerpt {
    graph: Graph,
    roots: Vec<Expr>,
    /// The variables that its own stand for.
    pub inputs: Vec<Var>,
}

impl Excerpt {
    pub fn of(whole: &Graph, roots: &[Expr]) -> Excerpt {
        let mut graph = Graph::default();
        let mut inputs = indexmap::IndexSet::<Var, rustc_hash::FxBuildHasher>::default();
        let snippet = Snippet::cut(whole, roots, |_| false);
        let roots = snippet.paste(&mut graph, |graph, var| graph.variable(Var(inputs.insert_full(var).0 as u32)));
        Excerpt { graph, roots, inputs: inputs.into_iter().collect() }
    }

    fn at(&self, inputs: &[f64]) -> Vec<f64> {
        let nodes = self.graph.evaluate(inputs);
        self.roots.iter().map(|root| nodes[root.index()]).collect()
    }

    pub fn evaluate(&self, value_of: impl Fn(Var) -> f64) -> Vec<f64> {
        self.at(&self.inputs.iter().map(|&var| value_of(var)).collect::<Vec<_>>())
    }
}

/// What is added to some rows of a system.
pub struct RowChanges {
    /// Each row's position, and what is added to it.
    pub rows: Vec<(usize, Form)>,
    /// The atoms of all of them, in order.
    atoms: Excerpt,
}

impl RowChanges {
    pub fn new(graph: &Graph, rows: Vec<(usize, Form)>) -> RowChanges {
        let atoms: Vec<Expr> = rows.iter().flat_map(|(_, form)| form.live_atoms()).map(|(atom, _)| atom).collect();
        RowChanges { atoms: Excerpt::of(graph, &atoms), rows }
    }

    /// For each row, the sum of its atoms at these values of them.
    fn sums(&self, atoms: Vec<f64>) -> impl Iterator<Item = f64> {
        let mut atoms = atoms.into_iter();
        self.rows.iter().map(move |(_, form)| form.live_atoms().zip(&mut atoms).map(|((_, c), atom)| c * atom).sum())
    }

    pub(super) fn add_to(&self, lane: usize, x: &[Lanes], residual: &mut [Lanes]) {
        let atoms = self.atoms.evaluate(|var| x[var.index()][lane]);
        for ((row, form), atoms) in self.rows.iter().zip(self.sums(atoms)) {
            let linear: f64 = form.linear.iter().map(|&(var, c)| c * x[var.index()][lane]).sum();
            residual[*row][lane] += form.constant + linear + atoms;
        }
    }

    /// The largest of them at a point.
    pub fn size_at(&self, x: &[f64]) -> f64 {
        let atoms = self.sums(self.atoms.evaluate(|var| x[var.index()]));
        let linear = |form: &Form| form.linear.iter().map(|&(var, c)| c * x[var.index()]).sum::<f64>();
        self.rows
            .iter()
            .zip(atoms)
            .fold(0.0, |most, ((_, form), atoms)| (form.constant + linear(form) + atoms).abs().max(most))
    }

    /// The rows whose slopes in the unknowns change, each with that change by column.
    pub(super) fn slopes(&self, x: &[f64], columns: &[Option<usize>], scales: &[f64]) -> Vec<RowSlopes> {
        let by_column = |&(var, slope): &(Var, f64)| Some((columns[var.index()]?, slope));
        let linear = |(row, form): &(usize, Form)| (*row, form.linear.iter().filter_map(by_column).collect());
        let mut slopes: Vec<RowSlopes> = self.rows.iter().map(linear).collect();
        let mut inputs: Vec<f64> = self.atoms.inputs.iter().map(|var| x[var.index()]).collect();
        for (at, var) in self.atoms.inputs.iter().enumerate() {
            let Some(column) = columns[var.index()] else { continue };
            let step = DIFFERENCE * scales[column];
            let [above, below] = [step, -step].map(|step| {
                inputs[at] = x[var.index()] + step;
                self.atoms.at(&inputs)
            });
            inputs[at] = x[var.index()];
            for ((_, row), (above, below)) in slopes.iter_mut().zip(self.sums(above).zip(self.sums(below))) {
                row.extend((above != below).then_some((column, (above - below) / (2.0 * step))));
            }
        }
        slopes.retain(|(_, row)| !row.is_empty());
        slopes
    }
}
