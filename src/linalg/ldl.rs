//! `P K Pᵀ = L D Lᵀ` for a saddle-point matrix, in 2×2 blocks and with static pivots.
//!
//! The pivots, their order and the fill are found once, so a factorisation is arithmetic alone. An index with no mate
//! is padded with a 1. By Sylvester's law, `K` has the inertia of `D`. A pivot that vanishes is perturbed (Li and
//! Demmel, 1998), and nothing bounds the growth of the others: the caller must check and refine what it is given.

use super::ordering::minimum_degree;
use super::{NONE, Pattern, Saddle, inverse};

/// A determinant this small, in itself or beside its terms, is rounding. The matrix is taken to be scaled.
const VANISHING: f64 = 1e-16;
/// The square root of the precision, which balances the error of the perturbation against the growth that it allows.
const PERTURBATION: f64 = 1e-8;

/// By columns: `[a₀₀, a₁₀, a₀₁, a₁₁]`.
type LdlBlock = [f64; 4];

/// What all matrices of one pattern share.
pub struct SymbolicLdl {
    /// For each index, twice its block's step, plus 1 for a row of `A`.
    places: Vec<u32>,
    /// The places that no index has.
    padding: Vec<u32>,
    /// The blocks of `L`, with the diagonal.
    lower: Pattern,
    /// For each row of `L`, its blocks left of the diagonal: the slot, and the end of that slot's column.
    updates: Vec<(u32, u32)>,
    update_starts: Vec<u32>,
    /// For each entry of the matrix, its position among the numbers of the blocks.
    targets: Vec<u32>,
}

impl SymbolicLdl {
    /// The values guide the choice of pivots.
    pub fn new(matrix: &Saddle, values: &[f64]) -> SymbolicLdl {
        let (nodes, count) = nodes(&matrix.mates(values));
        let edges =
            |nodes: &[u32]| matrix.entries.iter().map(|&(i, j)| (nodes[i as usize], nodes[j as usize])).collect();
        let steps = inverse(&minimum_degree(&triangle(count, edges(&nodes))));
        let blocks: Vec<u32> = nodes.iter().map(|&node| steps[node as usize]).collect();
        let lower = with_fill(&triangle(count, edges(&blocks)));
        let places: Vec<u32> = (0..matrix.size).map(|i| 2 * blocks[i] + u32::from(i >= matrix.primal)).collect();
        let target = |&(i, j): &(u32, u32)| {
            let (a, b) = (places[i as usize], places[j as usize]);
            let (row, column) = (a.max(b), a.min(b));
            let slot = lower.slot(row as usize / 2, column as usize / 2).expect("the fill holds the matrix");
            4 * slot as u32 + 2 * (column % 2) + row % 2
        };
        let targets = matrix.entries.iter().map(target).collect();
        let mut taken = vec![false; 2 * count];
        for &place in &places {
            taken[place as usize] = true;
        }
        let padding = (0..2 * count as u32).filter(|&place| !taken[place as usize]).collect();
        let (update_starts, updates) = by_rows(&lower);
        SymbolicLdl { places, padding, lower, updates, update_starts, targets }
    }
}

/// Numbers the pivots: each index's, and how many there are.
fn nodes(mates: &[u32]) -> (Vec<u32>, usize) {
    let mut nodes = Vec::with_capacity(mates.len());
    let mut count = 0;
    for (index, &mate) in mates.iter().enumerate() {
        let is_second = (mate as usize) < index;
        nodes.push(if is_second { nodes[mate as usize] } else { count });
        count += u32::from(!is_second);
    }
    (nodes, count as usize)
}

/// The lower triangle of a graph, with the whole diagonal.
fn triangle(size: usize, edges: Vec<(u32, u32)>) -> Pattern {
    // Each column's edges form a list, so that only the few distinct rows of one column are ever sorted together.
    let mut first = vec![NONE; size];
    let link = |(at, &(i, j)): (usize, &(u32, u32))| std::mem::replace(&mut first[i.min(j) as usize], at as u32);
    let next: Vec<u32> = edges.iter().enumerate().map(link).collect();
    let mut seen_in = vec![NONE; size];
    let mut pattern = Pattern::empty(size);
    for column in 0..size as u32 {
        let start = pattern.rows.len();
        pattern.rows.push(column);
        seen_in[column as usize] = column;
        let mut at = first[column as usize];
        while at != NONE {
            let (i, j) = edges[at as usize];
            if std::mem::replace(&mut seen_in[i.max(j) as usize], column) != column {
                pattern.rows.push(i.max(j));
            }
            at = next[at as usize];
        }
        pattern.rows[start..].sort_unstable();
        pattern.close_column();
    }
    pattern
}

/// A column of `L` has the rows of the matrix's, and those of its children in the elimination tree.
fn with_fill(matrix: &Pattern) -> Pattern {
    let size = matrix.height;
    let mut lower = Pattern::empty(size);
    let mut first_child = vec![NONE; size];
    let mut sibling = vec![NONE; size];
    let mut seen_in = vec![NONE; size];
    for column in 0..size {
        lower.rows.extend(matrix.column(column));
        for &row in matrix.column(column) {
            seen_in[row as usize] = column as u32;
        }
        let mut child = first_child[column];
        while child != NONE {
            for slot in lower.slots(child as usize).skip(1) {
                let row = lower.rows[slot];
                if std::mem::replace(&mut seen_in[row as usize], column as u32) != column as u32 {
                    lower.rows.push(row);
                }
            }
            child = sibling[child as usize];
        }
        lower.close_column();
        if let Some(&parent) = lower.column(column).get(1) {
            sibling[column] = std::mem::replace(&mut first_child[parent as usize], column as u32);
        }
    }
    lower
}

fn by_rows(lower: &Pattern) -> (Vec<u32>, Vec<(u32, u32)>) {
    let below = || (0..lower.width()).flat_map(|column| lower.slots(column).skip(1).map(move |slot| (slot, column)));
    let mut starts = vec![0; lower.height + 1];
    for (slot, _) in below() {
        starts[lower.rows[slot] as usize + 1] += 1;
    }
    for row in 0..lower.height {
        starts[row + 1] += starts[row];
    }
    let mut next = starts.clone();
    let mut updates = vec![(0, 0); starts[lower.height] as usize];
    for (slot, column) in below() {
        let at = &mut next[lower.rows[slot] as usize];
        updates[*at as usize] = (slot as u32, lower.starts[column + 1]);
        *at += 1;
    }
    (starts, updates)
}

/// The factors of one matrix. Every call must be given the same [`SymbolicLdl`].
#[derive(Default)]
pub struct Ldl {
    /// `L`, with `D⁻¹` on its diagonal.
    factor: Vec<LdlBlock>,
    /// `L D`
    product: Vec<LdlBlock>,
    column: Vec<LdlBlock>,
    vector: Vec<[f64; 2]>,
}

impl Ldl {
    /// Gives the number of negative eigenvalues, or nothing where a pivot is not a number.
    pub fn factor(&mut self, analysis: &SymbolicLdl, values: &[f64]) -> Option<usize> {
        self.assemble(analysis, values);
        let Ldl { factor, product, column, .. } = self;
        let SymbolicLdl { lower, updates, update_starts, .. } = analysis;
        let mut negative = 0;
        for j in 0..lower.width() {
            let slots = lower.slots(j);
            for slot in slots.clone() {
                column[lower.rows[slot] as usize] = product[slot];
            }
            for &(first, end) in &updates[update_starts[j] as usize..update_starts[j + 1] as usize] {
                let below = first as usize..end as usize;
                let [a, b, c, d] = product[first as usize];
                for (&row, block) in lower.rows[below.clone()].iter().zip(&factor[below]) {
                    let target = &mut column[row as usize];
                    let update = times(block, &[a, c, b, d]);
                    *target = std::array::from_fn(|k| target[k] - update[k]);
                }
            }
            let (inverse, count) = invert(column[j])?;
            negative += count;
            factor[slots.start] = inverse;
            for slot in slots.skip(1) {
                product[slot] = column[lower.rows[slot] as usize];
                factor[slot] = times(&product[slot], &inverse);
            }
        }
        Some(negative)
    }

    fn assemble(&mut self, analysis: &SymbolicLdl, values: &[f64]) {
        let lower = &analysis.lower;
        self.product.clear();
        self.product.resize(lower.rows.len(), [0.0; 4]);
        self.factor.resize(lower.rows.len(), [0.0; 4]);
        self.column.resize(lower.height, [0.0; 4]);
        let numbers = self.product.as_flattened_mut();
        for (&target, value) in analysis.targets.iter().zip(values) {
            numbers[target as usize] += value;
        }
        for &place in &analysis.padding {
            self.product[lower.starts[place as usize / 2] as usize][3 * (place as usize % 2)] = 1.0;
        }
    }

    /// Replaces `b` with `K⁻¹ b`.
    pub fn solve(&mut self, analysis: &SymbolicLdl, b: &mut [f64]) {
        let SymbolicLdl { lower, places, .. } = analysis;
        let Ldl { factor, vector: x, .. } = self;
        x.clear();
        x.resize(lower.height, [0.0; 2]);
        for (&place, &value) in places.iter().zip(&*b) {
            x.as_flattened_mut()[place as usize] = value;
        }
        let below = |j: usize| lower.column(j)[1..].iter().zip(&factor[lower.slots(j)][1..]);
        for j in 0..lower.width() {
            let known = x[j];
            for (&row, block) in below(j) {
                let target = &mut x[row as usize];
                let update = apply(block, known);
                *target = [target[0] - update[0], target[1] - update[1]];
            }
            x[j] = apply(&factor[lower.starts[j] as usize], known);
        }
        for j in (0..lower.width()).rev() {
            x[j] = below(j).fold(x[j], |sum, (&row, &[a, b, c, d])| {
                let update = apply(&[a, c, b, d], x[row as usize]);
                [sum[0] - update[0], sum[1] - update[1]]
            });
        }
        for (&place, value) in places.iter().zip(b) {
            *value = x.as_flattened()[place as usize];
        }
    }
}

fn apply(a: &LdlBlock, x: [f64; 2]) -> [f64; 2] {
    [a[0] * x[0] + a[2] * x[1], a[1] * x[0] + a[3] * x[1]]
}

fn times(a: &LdlBlock, b: &LdlBlock) -> LdlBlock {
    let (left, right) = (apply(a, [b[0], b[1]]), apply(a, [b[2], b[3]]));
    [left[0], left[1], right[0], right[1]]
}

/// The inverse of the pivot with this lower triangle, and its number of negative eigenvalues.
fn invert([mut h, a, _, mut c]: LdlBlock) -> Option<(LdlBlock, usize)> {
    if (h * c - a * a).abs() <= VANISHING * (1.0 + a * a) {
        h += PERTURBATION * h.abs().max(1.0);
        c -= PERTURBATION * c.abs().max(1.0);
    }
    let determinant = h * c - a * a;
    let negative = if determinant < 0.0 { 1 } else { 2 * usize::from(h < 0.0) };
    determinant.is_normal().then(|| ([c, -a, -a, h].map(|entry| entry / determinant), negative))
}
