//! Cones over single columns, which is the form in which Gurobi and SCIP recognise them.

use std::collections::BTreeMap;
use std::f64::consts::FRAC_1_SQRT_2;
use std::ops::RangeInclusive;

use crate::diagnostic::{Code, Diagnostic, Fallible};
use crate::ir::ConeKind;
use crate::runtime::Library;
use crate::solve::convex::program::{Affine, Column, Cone, ConicProgram, Row, Terms};

/// Beyond this scaled value, a slope may be lost in a solver's tolerances, so that it takes any point for an optimum.
const RUNAWAY: f64 = 1e4;

pub enum ColumnCone {
    /// `‖entries‖₂ ≤ bound`
    Norm { entries: Vec<usize>, bound: usize },
    /// `exp(argument) ≤ bound`. An equation would do as well.
    Exponential { argument: usize, bound: usize },
    /// `mean ≤ Π column^exponent`. An equation would do as well.
    GeometricMean { factors: [(usize, f64); 2], mean: usize },
}

/// A program's cones, with the columns and rows that they need after the program's own.
#[derive(Default)]
pub struct Lifted {
    first_column: usize,
    pub columns: Vec<Column>,
    pub rows: Vec<Row>,
    pub cones: Vec<ColumnCone>,
}

impl Lifted {
    pub fn of(program: &ConicProgram, library: Library) -> Fallible<Lifted> {
        let mut lifted = Lifted { first_column: program.columns.len(), ..Lifted::default() };
        for cone in &program.cones {
            let Some(cone) = lifted.lift(cone) else {
                let message = format!(
                    "this problem cannot go to {}: it has an exponential cone with a variable denominator",
                    library.name()
                );
                let help = "leave `--solver` out, to have one chosen";
                return Diagnostic::error(Code::Unsupported, message).help(help).fail();
            };
            lifted.cones.push(cone);
        }
        Ok(lifted)
    }

    /// Gives nothing for the perspective of an exponential, which neither solver knows to be convex.
    fn lift(&mut self, cone: &Cone) -> Option<ColumnCone> {
        const FREE: f64 = f64::NEG_INFINITY;
        Some(match (cone.kind, &cone.entries[..]) {
            (ConeKind::SecondOrder, [bound, entries @ ..]) => ColumnCone::Norm {
                entries: entries.iter().map(|entry| self.column_for(&[(1.0, entry)], FREE)).collect(),
                bound: self.column_for(&[(1.0, bound)], 0.0),
            },
            (ConeKind::Rotated, [first, second, entries @ ..]) => {
                let mut entries: Vec<usize> =
                    entries.iter().map(|entry| self.column_for(&[(1.0, entry)], FREE)).collect();
                entries.push(self.column_for(&[(FRAC_1_SQRT_2, first), (-FRAC_1_SQRT_2, second)], FREE));
                let bound = self.column_for(&[(FRAC_1_SQRT_2, first), (FRAC_1_SQRT_2, second)], 0.0);
                ColumnCone::Norm { entries, bound }
            }
            (ConeKind::Exponential, [argument, scale, limit]) if scale.terms.is_empty() && scale.constant > 0.0 => {
                let argument = self.column_for(&[(scale.constant.recip(), argument)], FREE);
                let bound = self.add_column(0.0);
                self.add_row(&[(scale.constant.recip(), limit)], bound, 0.0..=f64::INFINITY);
                ColumnCone::Exponential { argument, bound }
            }
            (ConeKind::Power(alpha), [first, second, bounded]) => {
                let factors = [(first, alpha), (second, 1.0 - alpha)]
                    .map(|(entry, exponent)| (self.column_for(&[(1.0, entry)], 0.0), exponent));
                let mean = self.add_column(0.0);
                for sign in [1.0, -1.0] {
                    self.add_row(&[(sign, bounded)], mean, f64::NEG_INFINITY..=0.0);
                }
                ColumnCone::GeometricMean { factors, mean }
            }
            _ => return None,
        })
    }

    fn add_column(&mut self, lower: f64) -> usize {
        self.columns.push(Column { unit: 1.0, lower, upper: f64::INFINITY, ..Column::default() });
        self.first_column + self.columns.len() - 1
    }

    /// A new column that equals a weighted sum of entries.
    fn column_for(&mut self, sum: &[(f64, &Affine)], lower: f64) -> usize {
        let column = self.add_column(lower);
        self.add_row(sum, column, 0.0..=0.0);
        column
    }

    /// Keeps a weighted sum of entries, less a column, within a range.
    fn add_row(&mut self, sum: &[(f64, &Affine)], column: usize, range: RangeInclusive<f64>) {
        let mut merged = BTreeMap::from([(column, -1.0)]);
        let mut constant = 0.0;
        for (weight, entry) in sum {
            constant += weight * entry.constant;
            for &(j, a) in &entry.terms {
                *merged.entry(j).or_default() += weight * a;
            }
        }
        let terms: Terms = merged.into_iter().filter(|&(_, a)| a != 0.0).collect();
        let (lower, upper) = (range.start() - constant, range.end() - constant);
        self.rows.push(Row { source: None, unit: 1.0, terms, lower, upper });
    }
}

/// Whether a solver may have stopped on an endless slope, as it does on a logarithm's. Integers are not scaled.
pub fn has_run_away(x: &[f64], is_integer: impl Fn(usize) -> bool) -> bool {
    x.iter().enumerate().any(|(j, x)| x.abs() > RUNAWAY && !is_integer(j))
}
