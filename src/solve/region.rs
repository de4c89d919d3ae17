//! The normal region of a system: ranges in which the wanted root lies, whose middles make a start.

use rustc_hash::FxHashMap;

use crate::diagnostic::Fallible;
use crate::ir::{Form, Graph, Var};
use crate::kernel::{Derivatives, System};
use crate::linalg::{Lu, Pattern};

/// The share added to the normal equations' diagonal, so that what the ranges leave open stays where it is.
const RIDGE: f64 = 1e-10;

/// Each range is an offset, which is 0 at its middle and ±1 at its ends.
pub struct Region {
    constants: Vec<f64>,
    /// The linear terms of all ranges, and where those of each start.
    linear: Vec<(Var, f64)>,
    starts: Vec<usize>,
    /// The ranges that have atoms, by position, and those atoms.
    curved: Option<(Vec<usize>, System)>,
    columns: Vec<Option<u32>>,
    unknowns: Vec<Var>,
    /// The ranges of one variable alone, by position.
    own: Vec<usize>,
}

impl Region {
    /// Keeps the ranges that have a linear term in an unknown. There is no region without one.
    pub fn compile(graph: &Graph, ranges: impl Iterator<Item = Form>, unknowns: &[Var]) -> Fallible<Option<Region>> {
        let mut columns = vec![None; unknowns.iter().map(|var| var.index() + 1).max().unwrap_or(0)];
        for (var, column) in unknowns.iter().zip(0..) {
            columns[var.index()] = Some(column);
        }
        let is_unknown = |(var, _): &(Var, f64)| matches!(columns.get(var.index()), Some(Some(_)));
        let mut constants = Vec::new();
        let mut linear = Vec::new();
        let mut starts = vec![0];
        let mut own = Vec::new();
        let mut curved = Vec::new();
        let mut atoms = Vec::new();
        for (at, range) in ranges.filter(|range| range.linear.iter().any(is_unknown)).enumerate() {
            constants.push(range.constant);
            linear.extend_from_slice(&range.linear);
            starts.push(linear.len());
            if !range.is_affine() {
                curved.push(at);
                atoms.push(Form { atoms: range.atoms, ..Form::default() });
            } else if range.linear.len() == 1 {
                own.push(at);
            }
        }
        let atoms = (!atoms.is_empty()).then(|| System::compile(graph, &atoms, &[], Derivatives::None)).transpose()?;
        let curved = atoms.map(|atoms| (curved, atoms));
        let region = Region { constants, linear, starts, curved, columns, unknowns: unknowns.to_vec(), own };
        Ok((!region.constants.is_empty()).then_some(region))
    }

    fn linear(&self, range: usize) -> &[(Var, f64)] {
        &self.linear[self.starts[range]..self.starts[range + 1]]
    }

    pub(super) fn offsets(&self, x: &[f64]) -> Vec<f64> {
        let offset = |(at, &constant): (usize, &f64)| {
            self.linear(at).iter().fold(constant, |sum, &(var, slope)| sum + slope * x[var.index()])
        };
        let mut offsets: Vec<f64> = self.constants.iter().enumerate().map(offset).collect();
        if let Some((curved, atoms)) = &self.curved {
            let mut values = vec![0.0; curved.len()];
            atoms.residual(x, &mut values);
            for (&at, value) in curved.iter().zip(values) {
                offsets[at] += value;
            }
        }
        offsets
    }

    /// A range's terms in the unknowns, by column.
    fn terms(&self, range: usize) -> impl Iterator<Item = (usize, f64)> + Clone {
        let term = |&(var, slope): &(Var, f64)| Some(((*self.columns.get(var.index())?)? as usize, slope));
        self.linear(range).iter().filter_map(term)
    }

    /// For each unknown that has a range of its own and an offset above `least`, its column and its move to the middle.
    pub(super) fn moves_to_middle(&self, offsets: &[f64], least: f64) -> Vec<(usize, f64)> {
        let far = self.own.iter().filter(|&&at| offsets[at].abs() > least);
        far.flat_map(|&at| self.terms(at).map(move |(column, slope)| (column, -offsets[at] / slope))).collect()
    }

    /// How strongly the equations tie each range's variables together: the largest slope that one row has in them all.
    pub(super) fn couplings(&self, pattern: &Pattern, jacobian: &[f64], scales: &[f64]) -> Vec<f64> {
        let coupling = |range: usize| {
            let columns = self.terms(range).map(|(column, _)| column);
            let Some(first) = columns.clone().next().filter(|_| self.linear(range).len() > 1) else {
                return 0.0;
            };
            let slope = |row: u32, column: usize| {
                pattern.slot(row as usize, column).map_or(0.0, |slot| (jacobian[slot] * scales[column]).abs())
            };
            let shared = |&row: &u32| columns.clone().map(|column| slope(row, column)).fold(f64::INFINITY, f64::min);
            pattern.column(first).iter().map(shared).filter(|slope| slope.is_finite()).fold(0.0, f64::max)
        };
        (0..self.constants.len()).map(coupling).collect()
    }

    /// Factors the normal equations, in which each range has a weight of 1 plus its coupling, if that is given.
    pub fn least_squares(&self, couplings: &[f64]) -> Option<LeastSquares<'_>> {
        let weights: Vec<f64> = (0..self.constants.len()).map(|at| 1.0 + couplings.get(at).unwrap_or(&0.0)).collect();
        let mut entries = vec![FxHashMap::<u32, f64>::default(); self.unknowns.len()];
        for (range, weight) in weights.iter().enumerate() {
            for (column, a) in self.terms(range) {
                for (row, b) in self.terms(range) {
                    *entries[column].entry(row as u32).or_default() += weight * a * b;
                }
            }
        }
        let mut pattern = Pattern { height: entries.len(), starts: vec![0], rows: Vec::new() };
        let mut values = Vec::new();
        for (mut column, at) in entries.into_iter().zip(0..) {
            *column.entry(at).or_insert(1.0) *= 1.0 + RIDGE;
            let mut column: Vec<(u32, f64)> = column.into_iter().collect();
            column.sort_unstable_by_key(|&(row, _)| row);
            pattern.rows.extend(column.iter().map(|&(row, _)| row));
            pattern.starts.push(pattern.rows.len() as u32);
            values.extend(column.iter().map(|&(_, value)| value));
        }
        Some(LeastSquares { region: self, weights, lu: Lu::new(&pattern, &values).ok()? })
    }
}

/// Moves a point so that its offsets come nearest to wanted ones. Only linear terms steer it.
pub struct LeastSquares<'a> {
    region: &'a Region,
    weights: Vec<f64>,
    lu: Lu,
}

impl LeastSquares<'_> {
    /// Aims every range at its middle.
    pub fn centre(&self, x: &mut [f64]) {
        self.cancel_beyond(0.0, x);
    }

    /// Aims the ranges that `x` is outside at their middles, and the others at where they stand.
    pub(super) fn pull_inside(&self, x: &mut [f64]) {
        self.cancel_beyond(1.0, x);
    }

    fn cancel_beyond(&self, least: f64, x: &mut [f64]) {
        let Region { unknowns, .. } = self.region;
        let mut step = vec![0.0; unknowns.len()];
        for (range, offset) in self.region.offsets(x).into_iter().enumerate().filter(|(_, it)| it.abs() > least) {
            for (column, slope) in self.region.terms(range) {
                step[column] += self.weights[range] * slope * offset;
            }
        }
        self.lu.solve(&mut step, &mut vec![0.0; unknowns.len()]);
        for (var, step) in unknowns.iter().zip(step) {
            x[var.index()] -= step;
        }
    }
}
