//! Rules that integrate over independent values: products of Gauss rules, and Smolyak's sparse sums of those.
//!
//! In `n` values at level `d`, Smolyak's rule is `Σ (-1)^(d-|l|) C(n-1, d-|l|) ⊗ᵢ Gauss(lᵢ + 1)` over `|l| ≤ d`
//! (Wasilkowski and Woźniakowski, 1995). Like the product of `Gauss(d + 1)`, it is exact to total degree `2d + 1`.

use indexmap::IndexMap;

use super::Family;

/// The degrees that are not zero, each after the position of its value, in the order of those.
pub type MultiIndex = Vec<(usize, usize)>;

pub fn binomial(n: usize, k: usize) -> f64 {
    (0..k).fold(1.0, |product, i| product * (n as f64 - i as f64) / (i + 1) as f64)
}

/// All those of total degree at most `degree`, lowest first.
pub fn total_degree(values: usize, degree: usize) -> Vec<MultiIndex> {
    let mut all = vec![MultiIndex::new()];
    let mut from = 0;
    for _ in 0..degree {
        for at in std::mem::replace(&mut from, all.len())..from {
            for value in all[at].last().map_or(0, |&(last, _)| last)..values {
                let mut raised = all[at].clone();
                match raised.last_mut() {
                    Some((last, degree)) if *last == value => *degree += 1,
                    _ => raised.push((value, 1)),
                }
                all.push(raised);
            }
        }
    }
    all
}

pub struct Rule {
    pub is_sparse: bool,
    pub nodes: Vec<Vec<f64>>,
    pub weights: Vec<f64>,
}

impl Rule {
    /// Whether the sparse rule is the smaller, and at most how many nodes the smaller has.
    pub fn plan(values: usize, level: usize) -> (bool, f64) {
        let sparse = binomial(2 * values + level, level);
        let tensor = (level as f64 + 1.0).powf(values as f64);
        (sparse < tensor, sparse.min(tensor))
    }

    /// The smaller rule that is exact to degree `2 level + 1`. The families reach the degree `level`.
    pub fn new(families: &[Family], level: usize) -> Rule {
        let values = families.len();
        let (is_sparse, _) = Rule::plan(families.len(), level);
        let gauss: Vec<Vec<_>> = families.iter().map(|one| (0..=level).map(|l| one.gauss(l + 1)).collect()).collect();
        let products =
            if is_sparse { total_degree(values, level) } else { vec![(0..values).map(|i| (i, level)).collect()] };
        // A node is known by the bits of its coordinates that are not zero.
        let mut merged = IndexMap::<Vec<(usize, u64)>, f64>::new();
        for levels in products {
            let short = level.saturating_sub(levels.iter().map(|(_, l)| l).sum());
            let factor = if is_sparse { (-1f64).powi(short as i32) * binomial(values - 1, short) } else { 1.0 };
            let mut nodes = if factor == 0.0 { Vec::new() } else { vec![(Vec::new(), factor)] };
            for (i, l) in levels {
                let extended = |(node, weight): &(Vec<(usize, u64)>, f64), &(xi, own): &(f64, f64)| {
                    (node.iter().copied().chain((xi != 0.0).then_some((i, xi.to_bits()))).collect(), weight * own)
                };
                nodes = nodes.iter().flat_map(|node| gauss[i][l].iter().map(move |own| extended(node, own))).collect();
            }
            for (node, weight) in nodes {
                *merged.entry(node).or_default() += weight;
            }
        }
        let dense = |node: &Vec<(usize, u64)>| {
            let mut point = vec![0.0; values];
            for &(i, bits) in node.iter() {
                point[i] = f64::from_bits(bits);
            }
            point
        };
        Rule { is_sparse, nodes: merged.keys().map(dense).collect(), weights: merged.into_values().collect() }
    }
}
