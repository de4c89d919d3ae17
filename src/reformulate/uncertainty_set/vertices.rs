//! The finitely many realisations among which a convex value has its worst.

use crate::ir::{Column, Interval, Problem, Row, Var};
use crate::reformulate::robust::Support;
use crate::reformulate::{Geometry, Region};

/// A value for each of some uncertain variables.
pub type Realisation = Vec<(Var, f64)>;

/// A general polytope is listed by trying each choice of active conditions, if there are no more than this.
const MOST_BASES: f64 = 300_000.0;
/// A set of integers is listed by trying each next value after each start, if there are no more than this at a time.
const MOST_TRIALS: f64 = 1e7;
/// How far a solver may leave an integer from its value.
const INTEGRALITY: f64 = 1e-6;
/// How far outside a condition of size 1 a vertex may lie, by rounding.
const ROUNDING: f64 = 1e-9;

/// Every combination of one item from each list, unless there are more than `most`.
fn combinations<T: Clone>(choices: impl IntoIterator<Item = Vec<Vec<T>>>, most: usize) -> Option<Vec<Vec<T>>> {
    choices.into_iter().try_fold(vec![Vec::new()], |heads: Vec<Vec<T>>, tails| {
        (heads.len().checked_mul(tails.len())? <= most)
            .then(|| heads.iter().flat_map(|head| tails.iter().map(|tail| [head.as_slice(), tail].concat())).collect())
    })
}

/// The candidates of all supports together. Values that are not `read` may be left where they do least harm to the
/// rest.
pub fn candidates(supports: &[Support], read: &[Var], most: usize) -> Option<Vec<Realisation>> {
    let join =
        |heads: Vec<Realisation>, support: &Support| combinations([heads, of_support(support, read, most)?], most);
    supports.iter().try_fold(vec![Vec::new()], join)
}

/// A realisation to start from.
pub fn middle(supports: &[Support]) -> Realisation {
    let of_support = |support: &Support| -> Realisation {
        let (point, lifted): (&[f64], &[Var]) = match support {
            Support::Region(region) => (&region.centre, &[]),
            Support::Transport { sample, distance, .. } => (sample, std::slice::from_ref(distance)),
            Support::Spread { mean, squares, .. } => (mean, squares),
        };
        support
            .region()
            .vars
            .iter()
            .copied()
            .zip(point.iter().copied())
            .chain(lifted.iter().map(|&var| (var, 0.0)))
            .collect()
    };
    supports.iter().flat_map(of_support).collect()
}

fn of_support(support: &Support, read: &[Var], most: usize) -> Option<Vec<Realisation>> {
    let region = support.region();
    let count = region.vars.len();
    let moves = |k: usize| read.binary_search(&region.vars[k]).is_ok() && region.half_width(k) > 0.0;
    let named = |point: Vec<f64>| region.vars.iter().copied().zip(point).collect::<Realisation>();
    let product = |values: &dyn Fn(usize) -> Vec<f64>| {
        let distinct = |k: usize| {
            let mut values = values(k);
            values.dedup();
            values.into_iter().map(|value| vec![value]).collect()
        };
        combinations((0..count).map(distinct), most)
    };
    if (0..count).any(|k| moves(k) && region.half_width(k).is_infinite()) {
        return None;
    }
    let points = match (support, &region.geometry) {
        (Support::Spread { .. } | Support::Transport { norm: 2.0, .. }, _)
        | (_, Geometry::Ellipsoid(_) | Geometry::Product(_)) => {
            return None;
        }
        (&Support::Transport { ref sample, norm, distance, .. }, _) => {
            let within = |k: usize, reach: f64| {
                [sample[k] - reach, sample[k] + reach].map(|end| end.clamp(region.lower[k], region.upper[k]))
            };
            let points = if norm == 1.0 {
                product(&|k| {
                    if moves(k) { vec![region.lower[k], sample[k], region.upper[k]] } else { vec![sample[k]] }
                })?
            } else {
                // The cube round the sample grows, and changes shape each time that it meets a side of the support.
                let reaches = (0..count)
                    .filter(|&k| moves(k))
                    .flat_map(|k| [sample[k] - region.lower[k], region.upper[k] - sample[k]]);
                let corners = |reach: f64| product(&|k| within(k, if moves(k) { reach } else { 0.0 }).into());
                reaches.chain([0.0]).map(corners).collect::<Option<Vec<_>>>()?.concat()
            };
            let with_distance = |point: Vec<f64>| {
                let steps = point.iter().zip(sample).map(|(a, b)| (a - b).abs());
                let moved = if norm == 1.0 { steps.sum() } else { steps.fold(0.0, f64::max) };
                [named(point), vec![(distance, moved)]].concat()
            };
            return Some(points.into_iter().map(with_distance).collect());
        }
        (_, Geometry::Box) => {
            product(&|k| if moves(k) { vec![region.lower[k], region.upper[k]] } else { vec![region.centre[k]] })?
        }
        (_, &Geometry::Budget(gamma)) => {
            budget_vertices(region, &(0..count).filter(|&k| moves(k)).collect::<Vec<_>>(), gamma, most)?
        }
        (_, &Geometry::Parallelotope(own, other)) => {
            let corner = |y: Vec<f64>| {
                (0..count)
                    .map(|k| {
                        region.centre[k] + region.half_width(k) * ((own - other) * y[k] + other * y.iter().sum::<f64>())
                    })
                    .collect()
            };
            product(&|_| vec![-1.0, 1.0])?.into_iter().map(corner).collect()
        }
        (_, Geometry::General(set)) if set.columns.iter().any(|column| column.integer) => {
            integer_points(region, set, most)?
        }
        (_, Geometry::General(set)) => {
            polytope_vertices(&halfspaces(set)?, count).filter(|points| points.len() <= most)?
        }
    };
    Some(points.into_iter().map(named).collect())
}

/// Spends the budget on one value after another: a whole unit on each, and any fraction on one.
fn budget_vertices(region: &Region, moving: &[usize], gamma: f64, most: usize) -> Option<Vec<Vec<f64>>> {
    let gamma = gamma.min(moving.len() as f64);
    let mut partial = vec![(region.centre.clone(), gamma.floor() as usize, gamma.fract())];
    for (done, &k) in moving.iter().enumerate() {
        let mut next = Vec::new();
        for (point, units, fraction) in partial {
            let moved = |by: f64| {
                (0..point.len())
                    .map(|j| point[j] + if j == k { by * region.half_width(k) } else { 0.0 })
                    .collect::<Vec<f64>>()
            };
            next.extend([-1.0, 1.0].into_iter().filter(|_| units > 0).map(|sign| (moved(sign), units - 1, fraction)));
            next.extend([-fraction, fraction].into_iter().filter(|_| fraction > 0.0).map(|by| (moved(by), units, 0.0)));
            if units + usize::from(fraction > 0.0) < moving.len() - done {
                next.push((point, units, fraction));
            }
        }
        partial = Some(next).filter(|next| next.len() <= most)?;
    }
    Some(partial.into_iter().map(|(point, ..)| point).collect())
}

/// The points of a set of integers, by a search that drops what the remaining values cannot mend.
pub(super) fn integer_points(region: &Region, set: &Problem, most: usize) -> Option<Vec<Vec<f64>>> {
    let written = region.conditions.as_ref().filter(|written| written.columns.len() == region.vars.len())?;
    let whole = |(k, column): (usize, &Column)| {
        let (lower, upper) = (column.lower.max(region.lower[k]), column.upper.min(region.upper[k]));
        Interval::new((lower - INTEGRALITY).ceil(), (upper + INTEGRALITY).floor())
    };
    let bounds: Vec<Interval> = set.columns[..region.vars.len()].iter().enumerate().map(whole).collect();
    let has_atoms = written.rows.iter().any(|row| !row.form.is_affine());
    let can_hold = |point: &Vec<f64>| {
        let value = |k: usize| point.get(k).map_or(bounds[k], |&value| Interval::point(value));
        let nodes = match has_atoms {
            true => node_ranges(written, &(0..bounds.len()).map(value).collect::<Vec<_>>()),
            false => Vec::new(),
        };
        written.rows.iter().all(|Row { form, lower, upper, .. }| {
            let linear = form.linear.iter().map(|&(var, c)| (value(var.index()), c));
            let terms = linear.chain(form.live_atoms().map(|(atom, c)| (nodes[atom.index()], c)));
            let range = terms.fold(Interval::point(form.constant), |sum, (term, c)| sum + term * Interval::point(c));
            range.lower <= upper + ROUNDING && range.upper >= lower - ROUNDING
        })
    };
    bounds.iter().try_fold(vec![Vec::new()], |points: Vec<Vec<f64>>, &Interval { lower, upper }| {
        (points.len() as f64 * (upper - lower) <= MOST_TRIALS).then_some(())?;
        let extended = points
            .iter()
            .flat_map(|point| (lower as i64..=upper as i64).map(|value| [point.as_slice(), &[value as f64]].concat()));
        Some(extended.filter(can_hold).take(most + 1).collect::<Vec<_>>()).filter(|points| points.len() <= most)
    })
}

/// The range of each node: its very value where all is fixed, as intervals do not give that of a comparison.
fn node_ranges(problem: &Problem, bounds: &[Interval]) -> Vec<Interval> {
    if bounds.iter().any(|bound| bound.lower < bound.upper) {
        return problem.graph.ranges(bounds);
    }
    let point: Vec<f64> = bounds.iter().map(|bound| bound.lower).collect();
    let exact = |value: f64| if value.is_nan() { Interval::point(f64::INFINITY) } else { Interval::point(value) };
    problem.graph.evaluate(&point).into_iter().map(exact).collect()
}

/// `Σ coefficients · x / scales ≤ bound` for each condition of a polytope, with coefficients of size 1.
pub struct Halfspaces {
    pub rows: Vec<(Vec<f64>, f64)>,
    pub scales: Vec<f64>,
}

pub fn halfspaces(set: &Problem) -> Option<Halfspaces> {
    let scales: Vec<f64> = set.columns.iter().map(|column| column.scale).collect();
    let bounds = set
        .columns
        .iter()
        .zip((0..).map(Var))
        .map(|(column, var)| (crate::ir::Form::variable(var), column.lower, column.upper));
    let mut rows = Vec::new();
    for (form, lower, upper) in bounds
        .chain(set.rows.iter().map(|row| (row.form.clone(), row.lower, row.upper)))
        .filter(|(form, ..)| !form.linear.is_empty())
    {
        let size = crate::ir::magnitude(&set.columns, &form);
        for (bound, sign) in [(upper, 1.0), (lower, -1.0)].into_iter().filter(|(bound, _)| bound.is_finite()) {
            let mut dense = vec![0.0; scales.len()];
            for &(var, c) in &form.linear {
                dense[var.index()] = sign * c * scales[var.index()] / size;
            }
            rows.push((dense, sign * (bound - form.constant) / size));
        }
    }
    (set.cones.is_empty() && set.pairs.is_empty()).then_some(Halfspaces { rows, scales })
}

/// The first `count` coordinates of each vertex.
fn polytope_vertices(set: &Halfspaces, count: usize) -> Option<Vec<Vec<f64>>> {
    let conditions = set.rows.len();
    let dimension = set.scales.len();
    if conditions < dimension
        || (0..dimension).map(|k| (conditions - k) as f64 / (k + 1) as f64).product::<f64>() > MOST_BASES
    {
        return None;
    }
    let mut found: Vec<Vec<f64>> = Vec::new();
    // Each entry holds the next condition to try, and those chosen so far in reduced echelon form with their pivots.
    let mut pending = vec![(0, Vec::<(usize, Vec<f64>)>::new())];
    while let Some((next, chosen)) = pending.pop() {
        if chosen.len() == dimension {
            let mut point = vec![0.0; dimension];
            for (pivot, row) in chosen.iter() {
                point[*pivot] = row[dimension];
            }
            let holds = |(row, bound): &(Vec<f64>, f64)| {
                row.iter().zip(&point).map(|(a, x)| a * x).sum::<f64>() <= bound + ROUNDING * bound.abs().max(1.0)
            };
            let is_new = |known: &Vec<f64>| {
                (0..count).any(|k| (known[k] / set.scales[k] - point[k]).abs() > ROUNDING * point[k].abs().max(1.0))
            };
            if set.rows.iter().all(holds) && found.iter().all(is_new) {
                found.push((0..count).map(|k| point[k] * set.scales[k]).collect());
            }
            continue;
        }
        let reduce = |row: &[f64], (pivot, by): &(usize, Vec<f64>)| {
            row.iter().zip(by).map(|(a, b)| a - row[*pivot] * b).collect::<Vec<f64>>()
        };
        for (at, (row, bound)) in set.rows.iter().enumerate().take(conditions + chosen.len() + 1 - dimension).skip(next)
        {
            let row = chosen.iter().fold([row.as_slice(), &[*bound]].concat(), |row, by| reduce(&row, by));
            if let Some(pivot) = (0..dimension)
                .filter(|&k| row[k].abs() > ROUNDING)
                .max_by(|&a, &b| row[a].abs().total_cmp(&row[b].abs()))
            {
                let new = (pivot, row.iter().map(|entry| entry / row[pivot]).collect());
                pending.push((
                    at + 1,
                    chosen.iter().map(|(own, row)| (*own, reduce(row, &new))).chain([new.clone()]).collect(),
                ));
            }
        }
    }
    Some(found)
}
