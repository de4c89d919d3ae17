use std::collections::BTreeMap;
use std::sync::Arc;

use super::matching::match_rows;
use super::{LANES, Lanes, Ldl, Lu, Pattern, Saddle, Singular, SymbolicLdl};

/// Row, column and value. Repeats add up.
type Entries = Vec<(usize, usize, f64)>;

/// A linear congruential generator, with Knuth's constants.
struct Random(u64);

impl Random {
    fn below(&mut self, n: usize) -> usize {
        self.0 = self.0.wrapping_mul(6364136223846793005).wrapping_add(1442695040888963407);
        (self.0 >> 33) as usize % n
    }

    /// Between -1 and 1, and never 0.
    fn value(&mut self) -> f64 {
        (self.below(1 << 30) as f64 + 0.5) / f64::from(1 << 29) - 1.0
    }

    fn permutation(&mut self, n: usize) -> Vec<usize> {
        let mut items: Vec<usize> = (0..n).collect();
        for i in 1..n {
            items.swap(i, self.below(i + 1));
        }
        items
    }

    fn sparse(&mut self, n: usize, extra: usize) -> Entries {
        let mut entries: Entries = (0..n).map(|i| (i, i, self.value())).collect();
        entries.extend((0..n * extra).map(|_| (self.below(n), self.below(n), self.value())));
        entries
    }

    fn dense(&mut self, n: usize) -> Entries {
        (0..n * n).map(|k| (k / n, k % n, self.value())).collect()
    }

    /// Shuffles rows and columns independently, and scales the columns over sixteen orders of magnitude.
    fn disguise(&mut self, n: usize, entries: &Entries) -> TestMatrix {
        let rows = self.permutation(n);
        let columns = self.permutation(n);
        let scales: Vec<f64> = (0..n).map(|_| 1e8_f64.powf(self.value())).collect();
        TestMatrix::new(n, &entries.iter().map(|&(i, j, value)| (rows[i], columns[j], value * scales[j])).collect())
    }
}

struct TestMatrix {
    pattern: Pattern,
    values: Vec<f64>,
}

impl TestMatrix {
    fn new(n: usize, entries: &Entries) -> TestMatrix {
        let mut columns = vec![BTreeMap::new(); n];
        for &(row, column, value) in entries {
            *columns[column].entry(row as u32).or_insert(0.0) += value;
        }
        let mut matrix = TestMatrix { pattern: Pattern::empty(n), values: Vec::new() };
        for column in columns {
            matrix.pattern.rows.extend(column.keys());
            matrix.pattern.close_column();
            matrix.values.extend(column.values());
        }
        matrix
    }

    fn square(rows: [[f64; 3]; 3]) -> TestMatrix {
        TestMatrix::new(3, &(0..9).map(|k| (k / 3, k % 3, rows[k / 3][k % 3])).collect())
    }

    fn factor(&self) -> Result<Lu, Singular> {
        Lu::new(&self.pattern, &self.values)
    }

    /// Checks both solves by their residuals, on the matrix with its columns scaled to a 1-norm of 1.
    fn assert_solved_by(&self, lu: &Lu, tolerance: f64) {
        let pattern = &self.pattern;
        let n = self.pattern.height;
        let norms: Vec<f64> = (0..n).map(|j| self.values[pattern.slots(j)].iter().map(|a| a.abs()).sum()).collect();
        let rhs: Vec<f64> = (0..n).map(|i| (i as f64).cos()).collect();
        let mut x = rhs.clone();
        let mut y: Vec<f64> = (0..n).map(|j| rhs[j] * norms[j]).collect();
        let mut work = vec![f64::NAN; n];
        lu.solve(&mut x, &mut work);
        lu.solve_transposed(&mut y, &mut work);
        let mut residual = rhs.clone();
        let mut transposed_residual = rhs;
        for j in 0..n {
            for (&i, value) in pattern.column(j).iter().zip(&self.values[pattern.slots(j)]) {
                residual[i as usize] -= value * x[j];
                transposed_residual[j] -= value / norms[j] * y[i as usize];
            }
            x[j] *= norms[j];
        }
        for (residual, solution) in [(residual, x), (transposed_residual, y)] {
            let [error, size] = [residual, solution].map(|vector| vector.iter().map(|v| v.abs()).sum::<f64>());
            assert!(size.is_finite() && error <= tolerance * size, "residual {error:e}, solution {size:e}, n = {n}");
        }
    }
}

/// Factors a disguised matrix, checks the solves, and returns the number of blocks in the factors.
fn check(n: usize, entries: &Entries) -> usize {
    let matrix = Random(n as u64).disguise(n, entries);
    let lu = matrix.factor().unwrap();
    matrix.assert_solved_by(&lu, 1e-12);
    lu.layout().blocks.rows.len()
}

/// A ring with short chords and `width` unknowns at each node, with a strong diagonal.
fn network(random: &mut Random, nodes: usize, width: usize) -> Entries {
    let mut entries: Entries = (0..nodes * width).map(|i| (i, i, 8.0)).collect();
    for from in 0..nodes {
        for to in [from, (from + 1) % nodes, (from + random.below(6)) % nodes] {
            for k in 0..width * width {
                let (i, j) = (from * width + k / width, to * width + k % width);
                entries.extend([(i, j, random.value()), (j, i, random.value())]);
            }
        }
    }
    entries
}

#[test]
fn solves_a_known_system() {
    let lu = TestMatrix::square([[0.0, 2.0, 1.0], [1.0, 0.0, 0.0], [4.0, 1.0, -1.0]]).factor().unwrap();
    let (mut x, mut y) = ([7.0, 1.0, 3.0], [14.0, 5.0, -2.0]);
    lu.solve(&mut x, &mut [0.0; 3]);
    lu.solve_transposed(&mut y, &mut [0.0; 3]);
    for solution in [x, y] {
        assert!(solution.iter().zip([1.0, 2.0, 3.0]).all(|(found, truth)| (found - truth).abs() < 1e-14));
    }
}

#[test]
fn solves_random_matrices_from_size_zero() {
    let mut random = Random(1);
    for round in 0..600 {
        let n = round % 100;
        check(n, &random.sparse(n, round / 100));
    }
}

#[test]
fn solves_a_dense_matrix_in_full_blocks() {
    assert_eq!(check(300, &Random(2).dense(300)), 150 * 150);
}

#[test]
fn twins_cost_no_more_blocks_than_lone_columns() {
    let blocks = [1, 2].map(|width| check(500 * width, &network(&mut Random(3), 500, width)));
    assert!(blocks.iter().all(|&blocks| blocks < 10 * 500), "{blocks:?}");
}

#[test]
fn a_large_bordered_matrix_fills_in_linearly() {
    let mut random = Random(4);
    let n = 50_000;
    let mut entries = network(&mut random, n / 2 - 1, 2);
    for border in [n - 2, n - 1] {
        for i in 0..n {
            entries.extend([(border, i, 20.0 * random.value()), (i, border, random.value())]);
        }
    }
    assert!(check(n, &entries) < 8 * n);
}

#[test]
fn a_triangular_matrix_has_no_fill() {
    let mut random = Random(5);
    let n = 3000;
    let mut entries: Entries = (0..n).map(|i| (i, i, 2.0)).collect();
    entries.extend((0..3 * n).map(|k| (k / 3, random.below(k / 3 + 1), 0.5 * random.value())));
    assert!(check(n, &entries) <= entries.len());
}

#[test]
fn solves_a_block_triangular_matrix() {
    let mut random = Random(6);
    let n = 500;
    let mut entries = Entries::new();
    for start in (0..n).step_by(5) {
        entries.extend(random.dense(5).iter().map(|&(i, j, value)| (start + i, start + j, value)));
        entries.push((start, random.below(start + 1), 0.1));
    }
    assert!(check(n, &entries) < 3 * n);
}

#[test]
fn pivots_where_the_matched_diagonal_cancels() {
    // Each pair of neighbours is a singular block, but the whole is not singular.
    for n in [3, 4, 6, 7, 99, 100] {
        let neighbours = (1..n).flat_map(|i| [(i, i - 1, 1.0), (i - 1, i, 1.0)]);
        check(n, &(0..n).map(|i| (i, i, 1.0 + 1e-13)).chain(neighbours).collect());
    }
}

#[test]
fn the_matching_has_the_largest_product() {
    fn best(sizes: &[f64], n: usize, column: usize, used: u32) -> f64 {
        let free = (0..n).filter(|row| used >> row & 1 == 0);
        let products = free.map(|row| sizes[column * n + row] * best(sizes, n, column + 1, used | 1 << row));
        products.reduce(f64::max).unwrap_or(1.0)
    }
    let mut random = Random(7);
    let n = 6;
    for _ in 0..200 {
        // The matching's logarithm is exact on powers of two.
        let mut size = || if random.below(2) == 0 { 0.0 } else { f64::from(1 << random.below(12)) };
        let matrix = TestMatrix::new(n, &(0..n * n).map(|k| (k / n, k % n, size())).collect());
        let product = |rows: Vec<u32>| (0..n).map(|j| matrix.values[j * n + rows[j] as usize]).product();
        assert_eq!(match_rows(&matrix.pattern, &matrix.values).map_or(0.0, product), best(&matrix.values, n, 0, 0));
    }
}

#[test]
fn names_a_column_without_a_pivot() {
    let column = |matrix: TestMatrix| matrix.factor().err().map(|singular| singular.column);
    assert_eq!(column(TestMatrix::new(1, &vec![])), Some(0));
    assert_eq!(column(TestMatrix::square([[1.0, 0.0, 2.0], [3.0, 0.0, 4.0], [5.0, 0.0, 7.0]])), Some(1));
    assert!(matches!(column(TestMatrix::square([[1.0, 2.0, 3.0], [4.0, 0.0, 0.0], [5.0, 0.0, 0.0]])), Some(1 | 2)));
    assert!(matches!(column(TestMatrix::square([[0.1, 1.0, 0.3], [0.2, 0.0, 0.6], [0.3, 5.0, 0.9]])), Some(0 | 2)));
}

#[test]
fn a_repeated_column_is_singular_and_a_nearly_repeated_one_is_not() {
    let mut random = Random(8);
    for nodes in 2..60 {
        let mut entries = network(&mut random, nodes, 2);
        entries.retain(|&(_, j, _)| j != 0);
        let repeated: Entries = entries.iter().filter(|entry| entry.1 == 1).map(|&(i, _, a)| (i, 0, a)).collect();
        entries.extend(repeated);
        assert!(random.disguise(2 * nodes, &entries).factor().is_err());
        entries.push((0, 0, 1e-9));
        check(2 * nodes, &entries);
    }
}

#[test]
fn refactoring_keeps_good_pivots_and_leaves_clones_alone() {
    let mut random = Random(9);
    let entries = network(&mut random, 200, 2);
    let (first, mut second) = (Random(0).disguise(400, &entries), Random(0).disguise(400, &entries));
    for value in &mut second.values {
        *value *= 1.0 + 0.3 * random.value();
    }
    let original = first.factor().unwrap();
    let mut clone = original.clone();
    std::thread::scope(|scope| scope.spawn(|| clone.refactor(&second.pattern, &second.values)).join())
        .unwrap()
        .unwrap();
    assert!(Arc::ptr_eq(original.layout(), clone.layout()));
    first.assert_solved_by(&original, 1e-14);
    second.assert_solved_by(&clone, 1e-14);
}

#[test]
fn refactoring_replaces_pivots_that_go_bad() {
    for small in [0.0, 1e-11] {
        let mut lu = TestMatrix::square([[1.0, 0.0, 0.0], [0.0, 1.0, 0.0], [0.0, 0.0, 1.0]]).factor().unwrap();
        let matrix = TestMatrix::square([[small, 1.0, 0.7], [0.3, small, 1.0], [1.0, 0.9, small]]);
        lu.refactor(&matrix.pattern, &matrix.values).unwrap();
        matrix.assert_solved_by(&lu, 1e-14);
    }
}

#[test]
fn refactoring_follows_rows_that_switch() {
    let mut random = Random(10);
    let nodes = 60;
    let switches = 20;
    let fixed = network(&mut random, nodes, 2);
    let mut switched = || {
        let mut entries = fixed.clone();
        for k in 0..switches {
            let regulated = 6 * k + 1;
            let extra = 2 * nodes + k;
            let on = random.below(2) as f64;
            entries.extend([(regulated, extra, -1.0), (extra, regulated, on), (extra, extra, 1.0 - on)]);
        }
        Random(0).disguise(2 * nodes + switches, &entries)
    };
    let mut lu = switched().factor().unwrap();
    for _ in 0..30 {
        let matrix = switched();
        lu.refactor(&matrix.pattern, &matrix.values).unwrap();
        matrix.assert_solved_by(&lu, 1e-12);
    }
}

#[test]
fn refactoring_orders_again_where_new_pivots_would_fill_in() {
    // An arrow, whose dense row becomes the only pivot for one of the sparse columns.
    let n = 400;
    for lost in [1, n / 2, n - 1] {
        let arrow = |pivot| {
            let spokes = (1..n).flat_map(|i| [(i, i, if i == lost { pivot } else { 2.0 }), (0, i, 1.0), (i, 0, 1.0)]);
            TestMatrix::new(n, &spokes.chain([(0, 0, 2.0)]).collect())
        };
        let mut lu = arrow(2.0).factor().unwrap();
        let matrix = arrow(0.0);
        lu.refactor(&matrix.pattern, &matrix.values).unwrap();
        matrix.assert_solved_by(&lu, 1e-12);
        assert!(lu.layout().blocks.rows.len() < 4 * n);
    }
}

#[test]
fn refactoring_to_unrelated_values_stays_accurate() {
    let mut random = Random(11);
    let mut matrix = TestMatrix::new(80, &random.sparse(80, 4));
    let mut lu = matrix.factor().unwrap();
    for _ in 0..200 {
        matrix.values.fill_with(|| random.value());
        lu.refactor(&matrix.pattern, &matrix.values).unwrap();
        matrix.assert_solved_by(&lu, 1e-10);
    }
}

#[test]
fn a_value_that_is_not_finite_is_an_error_to_recover_from() {
    let matrix = TestMatrix::new(20, &Random(12).sparse(20, 1));
    let mut lu = matrix.factor().unwrap();
    for column in 0..20 {
        for (slot, bad) in matrix.pattern.slots(column).flat_map(|slot| [(slot, f64::NAN), (slot, f64::INFINITY)]) {
            let mut values = matrix.values.clone();
            values[slot] = bad;
            assert_eq!(lu.refactor(&matrix.pattern, &values), Err(Singular { column }));
            lu.refactor(&matrix.pattern, &matrix.values).unwrap();
            matrix.assert_solved_by(&lu, 1e-12);
        }
    }
}

/// A random `[H Aᵀ; A 0]`, in which `H` is indefinite and `A` has full rank.
fn random_saddle(random: &mut Random) -> (Saddle, Vec<f64>) {
    let primal = 1 + random.below(25);
    let size = primal + random.below(primal + 1);
    let columns = random.permutation(primal);
    let mut entries: Entries = (0..primal).map(|i| (i, i, 3.0 * random.value())).collect();
    entries.extend((primal..size).map(|row| (row, columns[row - primal], 2.0 + random.value())));
    entries.extend((0..2 * size).map(|_| (random.below(size), random.below(primal), random.value())));
    let places = entries.iter().map(|&(i, j, _)| (i.max(j) as u32, i.min(j) as u32)).collect();
    (Saddle { size, primal, entries: places }, entries.iter().map(|entry| entry.2).collect())
}

/// By Jacobi's rotations, which share nothing with elimination.
fn negative_eigenvalues(mut a: Vec<Vec<f64>>) -> usize {
    let n = a.len();
    for (p, q) in (0..12).flat_map(|_| (0..n).flat_map(|p| (0..p).map(move |q| (p, q)))) {
        if a[p][q] == 0.0 {
            continue;
        }
        let (sin, cos) = ((2.0 * a[p][q] / (a[q][q] - a[p][p])).atan() / 2.0).sin_cos();
        let rotate = |x: f64, y: f64| (cos * x - sin * y, sin * x + cos * y);
        for row in &mut a {
            (row[p], row[q]) = rotate(row[p], row[q]);
        }
        (a[p], a[q]) = a[p].iter().zip(&a[q]).map(|(&x, &y)| rotate(x, y)).unzip();
    }
    (0..n).filter(|&i| a[i][i] < 0.0).count()
}

#[test]
fn ldl_has_the_inertia_and_the_solutions_of_the_dense_matrix() {
    let mut random = Random(7);
    let mut factors = Ldl::default();
    for _ in 0..100 {
        let (matrix, mut values) = random_saddle(&mut random);
        let analysis = SymbolicLdl::new(&matrix, &values);
        for value in &mut values {
            *value *= 1.0 + 0.2 * random.value();
        }
        let mut dense = vec![vec![0.0; matrix.size]; matrix.size];
        for (&(i, j), value) in matrix.entries.iter().zip(&values) {
            dense[i as usize][j as usize] += value;
            dense[j as usize][i as usize] = dense[i as usize][j as usize];
        }
        let x: Vec<f64> = (0..matrix.size).map(|_| random.value()).collect();
        let mut b: Vec<f64> = dense.iter().map(|row| row.iter().zip(&x).map(|(a, x)| a * x).sum()).collect();
        assert_eq!(factors.factor(&analysis, &values), Some(negative_eigenvalues(dense)));
        factors.solve(&analysis, &mut b);
        assert!(b.iter().zip(&x).all(|(found, x)| (found - x).abs() < 1e-7), "{b:?} against {x:?}");
    }
}

#[test]
fn ldl_needs_no_diagonal_and_refuses_what_is_no_number() {
    let matrix = Saddle { size: 2, primal: 1, entries: vec![(1, 0)] };
    let analysis = SymbolicLdl::new(&matrix, &[2.0]);
    let mut factors = Ldl::default();
    let mut b = [2.0, 6.0];
    assert_eq!(factors.factor(&analysis, &[2.0]), Some(1));
    factors.solve(&analysis, &mut b);
    assert_eq!(b, [3.0, 1.0]);
    assert_eq!(factors.factor(&analysis, &[f64::NAN]), None);
}

#[test]
fn each_lane_is_solved_as_it_would_be_alone() {
    let mut random = Random(7);
    for n in 1..40 {
        let entries = random.sparse(n, 3);
        let matrix = random.disguise(n, &entries);
        let lu = Lu::new(&matrix.pattern, &matrix.values).unwrap();
        let rhs: Vec<Lanes> = (0..n).map(|_| Lanes([(); LANES].map(|()| random.value()))).collect();
        let mut x = rhs.clone();
        lu.solve_lanes(&rhs, &mut rhs.clone(), |column, value| x[column] = value);
        for lane in 0..LANES {
            let mut alone: Vec<f64> = rhs.iter().map(|value| value[lane]).collect();
            lu.solve(&mut alone, &mut vec![0.0; n]);
            assert_eq!(x.iter().map(|value| value[lane]).collect::<Vec<_>>(), alone);
        }
    }
}
