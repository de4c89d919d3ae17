//! A linear program that is stated once, and solved for many values of its data and of variables that are given.
//!
//! Its optimum is convex in the given variables, so each solve also yields a cut: a [`Plane`] below that optimum, or
//! one that parts the given values from all those with a solution.

mod session;

use std::sync::OnceLock;

use serde::{Deserialize, Serialize};

pub use self::session::{Optimum, Reply, Session};
use super::LiveSolver;
use super::convex::Tableau;
use crate::ir::{Column, Origin};
use crate::runtime::Control;

/// A program that starts with more rows times columns than this is quicker by a sparse solver.
const MOST_DENSE_ENTRIES: usize = 100_000;

/// A number plus multiples of the data, by position.
#[derive(Clone, Debug, Default)]
pub struct Coefficient {
    pub fixed: f64,
    pub varying: Vec<(usize, f64)>,
}

impl Coefficient {
    pub fn number(fixed: f64) -> Coefficient {
        Coefficient { fixed, varying: Vec::new() }
    }

    #[inline]
    pub fn at(&self, data: &[f64]) -> f64 {
        self.varying.iter().fold(self.fixed, |sum, &(position, factor)| sum + factor * data[position])
    }
}

/// A sum over the program's own columns and the given variables, each by position.
#[derive(Clone, Debug, Default)]
pub struct Sum {
    pub own: Vec<(usize, Coefficient)>,
    pub given: Vec<(usize, Coefficient)>,
    pub constant: Coefficient,
}

impl Sum {
    /// All but its own terms.
    #[inline]
    fn known(&self, data: &[f64], given: &[f64]) -> f64 {
        self.given.iter().fold(self.constant.at(data), |sum, (k, a)| sum + a.at(data) * given[*k])
    }
}

#[derive(Clone, Debug)]
pub struct ParametricRow {
    pub origin: Origin,
    /// The constraint of the model that it states, or a side of which it states.
    pub source: Option<usize>,
    pub sum: Sum,
    pub lower: f64,
    pub upper: f64,
}

/// An affine function of the given variables.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Plane {
    pub constant: f64,
    pub slopes: Vec<f64>,
}

impl Plane {
    pub fn zero(width: usize) -> Plane {
        Plane { constant: 0.0, slopes: vec![0.0; width] }
    }

    pub fn at(&self, given: &[f64]) -> f64 {
        self.constant + self.slopes.iter().zip(given).map(|(slope, value)| slope * value).sum::<f64>()
    }

    /// The row that keeps it at most a column, or else at most 0. Each of its variables is a column of that row's
    /// program, or else given to it.
    pub fn cut(
        &self,
        origin: Origin,
        places: impl Iterator<Item = Result<usize, usize>>,
        column: Option<usize>,
    ) -> ParametricRow {
        let mut sum = Sum { constant: Coefficient::number(self.constant), ..Sum::default() };
        for (&slope, place) in self.slopes.iter().zip(places).filter(|(slope, _)| **slope != 0.0) {
            match place {
                Ok(j) => sum.own.push((j, Coefficient::number(slope))),
                Err(k) => sum.given.push((k, Coefficient::number(slope))),
            }
        }
        sum.own.extend(column.map(|j| (j, Coefficient::number(-1.0))));
        ParametricRow { origin, source: None, sum, lower: f64::NEG_INFINITY, upper: 0.0 }
    }

    pub fn add(&mut self, other: &Plane, weight: f64) {
        self.constant += weight * other.constant;
        for (slope, other) in self.slopes.iter_mut().zip(&other.slopes) {
            *slope += weight * other;
        }
    }
}

/// How the tableau holds a row.
#[derive(Clone, Copy)]
enum Placement {
    /// As bounds on a column, whose scaled coefficient has this inverse.
    Bound(usize, f64),
    Row(usize),
    /// It has none of the program's own columns.
    Known,
}

#[derive(Clone)]
pub struct ParametricProgram {
    /// Their bounds and integrality may change between solves.
    pub columns: Vec<Column>,
    cost: Sum,
    rows: Vec<ParametricRow>,
    given_scales: Vec<f64>,
    /// Data of an ordinary size, by which rows are scaled.
    usual_data: Vec<f64>,
    cost_scale: f64,
    /// By row, with the size of an ordinary value.
    placements: Vec<(Placement, f64)>,
    /// The scaled rows of the tableau, at the usual data.
    matrix: Vec<Vec<(usize, f64)>>,
    has_varying_matrix: bool,
    /// Otherwise it is elastic, and a claim that it has no solution needs a proof.
    has_rigid_rows: bool,
    /// Where each session starts, if the program is small.
    tableau: Option<Tableau>,
    elastic: OnceLock<Box<ParametricProgram>>,
}

impl ParametricProgram {
    pub fn new(
        columns: Vec<Column>,
        cost: Sum,
        rows: Vec<ParametricRow>,
        given_scales: Vec<f64>,
        usual_data: Vec<f64>,
    ) -> ParametricProgram {
        let sizes = cost.own.iter().map(|(j, c)| (c.at(&usual_data) * columns[*j].scale).abs());
        let height = rows.iter().filter(|row| row.sum.own.len() > 1).count();
        let is_small = !columns.is_empty() && height * columns.len() <= MOST_DENSE_ENTRIES;
        let mut program = ParametricProgram {
            cost_scale: sizes.filter(|size| size.is_normal()).reduce(f64::max).unwrap_or(1.0),
            tableau: is_small.then(|| Tableau::new(columns.len())),
            columns,
            cost,
            rows: Vec::new(),
            given_scales,
            usual_data,
            placements: Vec::new(),
            matrix: Vec::new(),
            has_varying_matrix: false,
            has_rigid_rows: true,
            elastic: OnceLock::new(),
        };
        rows.into_iter().for_each(|row| program.add_row(row));
        program
    }

    pub fn rows(&self) -> &[ParametricRow] {
        &self.rows
    }

    /// The size of the cost's largest term at ordinary values, in the given variables too.
    pub fn cost_size(&self) -> f64 {
        let own = self.cost.own.iter().map(|(j, c)| (c, self.columns[*j].scale));
        let terms = own.chain(self.cost.given.iter().map(|(k, c)| (c, self.given_scales[*k])));
        let sizes = terms.map(|(c, scale)| (c.at(&self.usual_data) * scale).abs());
        sizes.filter(|size| size.is_normal()).reduce(f64::max).unwrap_or(1.0)
    }

    pub fn add_row(&mut self, row: ParametricRow) {
        let term = |(j, a): &(usize, Coefficient)| (*j, a.at(&self.usual_data) * self.columns[*j].scale);
        let mut terms: Vec<(usize, f64)> = row.sum.own.iter().map(term).collect();
        let given = row.sum.given.iter().map(|(k, a)| a.at(&self.usual_data) * self.given_scales[*k]);
        let sizes = terms.iter().map(|term| term.1).chain(given).map(f64::abs);
        let scale = sizes.filter(|size| size.is_normal()).reduce(f64::max).unwrap_or(1.0);
        terms.iter_mut().for_each(|term| term.1 /= scale);
        let varies = row.sum.own.iter().any(|(_, a)| !a.varying.is_empty());
        let placement = match terms[..] {
            [] => Placement::Known,
            [(j, a)] if !varies && a.is_normal() => Placement::Bound(j, a.recip()),
            _ => {
                if let Some(tableau) = &mut self.tableau {
                    tableau.add_row(&terms);
                }
                self.has_varying_matrix |= varies;
                self.matrix.push(terms);
                Placement::Row(self.matrix.len() - 1)
            }
        };
        self.placements.push((placement, scale));
        self.rows.push(row);
        self.elastic = OnceLock::new();
    }

    /// Solves it, and lets later sessions start from that basis.
    pub fn solve(&mut self, live: &LiveSolver, data: &[f64], given: &[f64], control: &Control) -> (Reply, Optimum) {
        let mut session = Session::new(self, live.clone());
        let reply = session.solve(data, given, control);
        let (tableau, optimum) = session.finish();
        self.tableau = tableau.or(self.tableau.take());
        (reply, optimum)
    }

    /// Solves that each start from the one before. They leave the program as it is, so no answer depends on a thread.
    pub fn session(&self) -> Session<'_> {
        Session::new(self, LiveSolver::default())
    }

    /// The same with the given variables as further columns, so that its optimum is the least over all their values.
    pub fn with_given_free(&self, given: Vec<Column>) -> ParametricProgram {
        let freed = |sum: &Sum| {
            let moved = sum.given.iter().map(|(k, a)| (self.columns.len() + k, a.clone()));
            Sum {
                own: sum.own.iter().cloned().chain(moved).collect(),
                given: Vec::new(),
                constant: sum.constant.clone(),
            }
        };
        let rows = self.rows.iter().map(|row| ParametricRow { sum: freed(&row.sum), ..*row }).collect();
        let columns = [self.columns.clone(), given].concat();
        ParametricProgram::new(columns, freed(&self.cost), rows, Vec::new(), self.usual_data.clone())
    }

    /// The program of the least violation of the rows, each as a share of its scale.
    fn elastic(&self) -> &ParametricProgram {
        self.elastic.get_or_init(|| {
            let (mut columns, mut rows, mut cost) = (self.columns.clone(), self.rows.clone(), Sum::default());
            for (row, &(_, scale)) in rows.iter_mut().zip(&self.placements) {
                for (_, sign) in [(row.lower, 1.0), (row.upper, -1.0)].into_iter().filter(|side| side.0.is_finite()) {
                    row.sum.own.push((columns.len(), Coefficient::number(sign)));
                    cost.own.push((columns.len(), Coefficient::number(scale.recip())));
                    let origin = row.origin;
                    columns.push(Column {
                        origin,
                        lower: 0.0,
                        upper: f64::INFINITY,
                        start: 0.0,
                        integer: false,
                        scale,
                    });
                }
            }
            let program =
                ParametricProgram::new(columns, cost, rows, self.given_scales.clone(), self.usual_data.clone());
            Box::new(ParametricProgram { has_rigid_rows: false, ..program })
        })
    }
}
