//! The finitely many realisations among which a convex value has its worst.

use crate::ir::{Problem, Var};
use crate::reformulate::robust::Support;
use crate::reformulate::{Geometry, Region};

/// A value for each of some uncertain variables.
pub type Realisation = Vec<(Var, f64)>;

/// A general polytope is listed by trying each choice of active conditions, if there are no more than this.
const MOST_BASES: f64 = 300_000.0;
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
    combinations(supports.iter().map(|support| of_support(support, read, most)).collect::<Option<Vec<_>>>()?, most)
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
        (Support::Spread { .. } | Support::Transport { norm: 2.0, .. }, _) | (_, Geometry::Ellipsoid(_)) => {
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
            integer_points(set, count, most)?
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

/// The integer points of a set of linear rows on its own values, by a search that drops what the rest cannot mend.
fn integer_points(set: &Problem, count: usize, most: usize) -> Option<Vec<Vec<f64>>> {
    if set.columns.len() > count
        || !set.cones.is_empty()
        || set.columns.iter().any(|column| column.upper - column.lower > most as f64)
    {
        return None;
    }
    let can_hold = |point: &Vec<f64>| {
        set.rows.iter().all(|row| {
            let ends = |&(var, c): &(Var, f64)| {
                point
                    .get(var.index())
                    .map_or([set.column(var).lower, set.column(var).upper], |&value| [value; 2])
                    .map(|end| c * end)
            };
            let (low, high) = row
                .form
                .linear
                .iter()
                .map(ends)
                .fold((0.0, 0.0), |(low, high), [a, b]| (low + a.min(b), high + a.max(b)));
            row.form.constant + low <= row.upper + ROUNDING && row.form.constant + high >= row.lower - ROUNDING
        })
    };
    set.columns.iter().try_fold(vec![Vec::new()], |points: Vec<Vec<f64>>, column| {
        let extended = points.iter().flat_map(|point| {
            (column.lower as i64..=column.upper as i64).map(|value| [point.as_slice(), &[value as f64]].concat())
        });
        Some(extended.filter(can_hold).take(most + 1).collect::<Vec<_>>()).filter(|points| points.len() <= most)
    })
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
