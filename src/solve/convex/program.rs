//! A problem without atoms, cut down to what a solver needs to see.
//!
//! Minimise `offset + Σ (cost·x + ½ curvature·x²)` subject to bounds, linear rows and cones. Fixed and unread columns
//! are gone, and so are free and constant rows. The square of a sum has a column of its own, so the Hessian is
//! diagonal.

use crate::ir::{ConeKind, Form, Problem, magnitude};

/// A constant row may miss its bounds by this share of its terms, which were rounded on the way.
const CONSTANT_SLACK: f64 = 1e-9;
/// A bound that should be 0 may be off by this share of its row's ordinary size, where larger numbers cancelled.
pub const ROUNDING: f64 = 1e-12;

/// An objective's terms count as at least this share of its constant, as the least of them may be only rounding.
const FLOOR_OF_CONSTANT: f64 = 1e-3;

pub type Terms = Vec<(usize, f64)>;

pub fn dot(terms: &[(usize, f64)], x: &[f64]) -> f64 {
    terms.iter().map(|&(j, a)| a * x[j]).sum()
}

/// The size of the largest term at `x`.
pub fn largest_term(terms: &[(usize, f64)], x: &[f64]) -> f64 {
    terms.iter().map(|&(j, a)| (a * x[j]).abs()).fold(0.0, f64::max)
}

#[derive(Clone, Debug, Default)]
pub struct Column {
    /// Its position in the problem, unless it stands for a sum that is squared.
    pub source: Option<usize>,
    /// The problem's value is this many times the program's.
    pub unit: f64,
    pub lower: f64,
    pub upper: f64,
    pub integer: bool,
    pub cost: f64,
    pub curvature: f64,
}

#[derive(Clone, Debug)]
pub struct Row {
    pub source: Option<usize>,
    pub unit: f64,
    pub terms: Terms,
    pub lower: f64,
    pub upper: f64,
}

#[derive(Clone, Debug)]
pub struct Affine {
    pub terms: Terms,
    pub constant: f64,
}

#[derive(Clone, Debug)]
pub struct Cone {
    pub kind: ConeKind,
    pub entries: Vec<Affine>,
}

#[derive(Clone, Debug, Default)]
pub struct ConicProgram {
    pub columns: Vec<Column>,
    pub rows: Vec<Row>,
    /// In the problem's order.
    pub cones: Vec<Cone>,
    /// In the problem's numbers.
    pub offset: f64,
    pub objective_unit: f64,
    /// In the problem's numbers, the size against which an objective near zero is judged.
    pub objective_floor: f64,
    /// By the problem's column, the value that it keeps if the program leaves it out.
    resting: Vec<f64>,
    /// By the problem's column, its position here.
    positions: Vec<Option<usize>>,
}

/// A constraint of a program.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Source {
    Row(usize),
    Bound,
    Cone(usize),
}

impl ConicProgram {
    /// Gives nothing if bounds cross or a constant row fails. The result is not yet scaled.
    pub fn of(problem: &Problem, lower: &[f64], upper: &[f64]) -> Option<ConicProgram> {
        if lower.iter().zip(upper).any(|(&lower, &upper)| is_empty(lower, upper)) {
            return None;
        }
        let mut program = ConicProgram {
            objective_unit: 1.0,
            objective_floor: problem.least_objective_term().unwrap_or(1.0),
            ..ConicProgram::default()
        };
        program.add_columns(problem, lower, upper);
        for (i, row) in problem.rows.iter().enumerate().filter(|(_, row)| !row.is_free()) {
            let Affine { terms, constant } = program.affine(&row.form);
            let (lower, upper) = (row.lower - constant, row.upper - constant);
            if is_empty(lower, upper) || terms.is_empty() && lower.max(-upper) > program.rounding(problem, &row.form) {
                return None;
            } else if !terms.is_empty() {
                program.rows.push(Row { source: Some(i), unit: 1.0, terms, lower, upper });
            }
        }
        for cone in &problem.cones {
            let entries = cone.entries.iter().map(|entry| program.affine(entry)).collect();
            program.cones.push(Cone { kind: cone.kind, entries });
        }
        let Affine { terms, constant } = program.affine(&problem.objective);
        program.offset = constant;
        program.objective_floor = program.objective_floor.max(FLOOR_OF_CONSTANT * constant.abs());
        for (j, cost) in terms {
            program.columns[j].cost = cost;
        }
        for (weight, form) in &problem.squares {
            program.add_square(*weight, program.affine(form), magnitude(&problem.columns, form));
        }
        Some(program)
    }

    fn add_columns(&mut self, problem: &Problem, lower: &[f64], upper: &[f64]) {
        let rows = problem.rows.iter().filter(|row| !row.is_free()).map(|row| &row.form);
        let entries = problem.cones.iter().flat_map(|cone| &cone.entries);
        let squares = problem.squares.iter().map(|(_, form)| form);
        let mut is_read = vec![false; lower.len()];
        for form in rows.chain(entries).chain(squares).chain([&problem.objective]) {
            for (var, _) in &form.linear {
                is_read[var.index()] = true;
            }
        }
        for (j, column) in problem.columns.iter().enumerate() {
            let lower = lower[j];
            let upper = upper[j];
            let integer = column.integer;
            let start = if integer { column.start.round() } else { column.start };
            let stays = is_read[j] && lower < upper;
            self.resting.push(start.max(lower).min(upper));
            self.positions.push(stays.then_some(self.columns.len()));
            if stays {
                let unit = if integer { 1.0 } else { column.scale };
                self.columns.push(Column { source: Some(j), unit, lower, upper, integer, ..Column::default() });
            }
        }
    }

    fn affine(&self, form: &Form) -> Affine {
        let mut affine = Affine { terms: Vec::with_capacity(form.linear.len()), constant: form.constant };
        for &(var, a) in &form.linear {
            match self.positions[var.index()] {
                Some(j) => affine.terms.push((j, a)),
                None => affine.constant += a * self.resting[var.index()],
            }
        }
        affine
    }

    fn rounding(&self, problem: &Problem, form: &Form) -> f64 {
        let sizes = form.linear.iter().map(|&(var, a)| (a * self.resting[var.index()]).abs());
        CONSTANT_SLACK * sizes.fold(form.constant.abs(), f64::max) + ROUNDING * magnitude(&problem.columns, form)
    }

    fn add_square(&mut self, weight: f64, Affine { mut terms, constant }: Affine, size: f64) {
        match terms[..] {
            [] => self.offset += weight * constant * constant,
            [(j, a)] if constant == 0.0 => self.columns[j].curvature += 2.0 * weight * a * a,
            _ => {
                terms.push((self.columns.len(), -1.0));
                self.rows.push(Row { source: None, unit: 1.0, terms, lower: -constant, upper: -constant });
                let lower = f64::NEG_INFINITY;
                let upper = f64::INFINITY;
                let curvature = 2.0 * weight;
                self.columns.push(Column { unit: size, lower, upper, curvature, ..Column::default() });
            }
        }
    }

    pub fn is_linear(&self) -> bool {
        self.cones.is_empty() && self.columns.iter().all(|column| column.curvature == 0.0)
    }

    /// The objective's constant, in the program's numbers.
    pub fn scaled_offset(&self) -> f64 {
        self.offset / self.objective_unit
    }

    /// A point of the problem as one of the program. It may lack the last columns.
    pub fn restricted(&self, point: &[f64]) -> Vec<f64> {
        let value = |column: &Column| {
            column
                .source
                .and_then(|j| point.get(j))
                .map_or(0.0, |x| x / column.unit)
                .max(column.lower)
                .min(column.upper)
        };
        self.columns.iter().map(value).collect()
    }

    /// The objective in the program's numbers, without its offset.
    pub fn objective(&self, x: &[f64]) -> f64 {
        self.columns.iter().zip(x).map(|(column, x)| (column.cost + 0.5 * column.curvature * x) * x).sum()
    }

    /// The same constraints with nothing to minimise.
    pub fn without_objective(mut self) -> ConicProgram {
        self.objective_floor = f64::INFINITY;
        for column in &mut self.columns {
            (column.cost, column.curvature) = (0.0, 0.0);
        }
        self
    }

    /// A point of the program as one of the problem.
    pub fn point(&self, x: &[f64]) -> Vec<f64> {
        self.spread(x, self.resting.clone())
    }

    pub fn direction(&self, x: &[f64]) -> Vec<f64> {
        self.spread(x, vec![0.0; self.resting.len()])
    }

    fn spread(&self, x: &[f64], mut all: Vec<f64>) -> Vec<f64> {
        for (column, x) in self.columns.iter().zip(x) {
            column.source.inspect(|&j| all[j] = x * column.unit);
        }
        all
    }

    /// The largest violation of a bound, row or cone, each as a share of its terms where those exceed 1.
    pub fn violation(&self, x: &[f64]) -> f64 {
        if !x.iter().all(|x| x.is_finite()) {
            return f64::INFINITY;
        }
        let excess = |value: f64, lower: f64, upper: f64, size: f64| (lower - value).max(value - upper) / size.max(1.0);
        let bounds = self.columns.iter().zip(x).map(|(column, &x)| excess(x, column.lower, column.upper, x.abs()));
        let rows = self.rows.iter();
        let rows = rows.map(|row| excess(dot(&row.terms, x), row.lower, row.upper, largest_term(&row.terms, x)));
        let cones = self.cones.iter().map(|cone| {
            let e: Vec<f64> = cone.entries.iter().map(|entry| entry.constant + dot(&entry.terms, x)).collect();
            cone_excess(cone.kind, &e) / e.iter().fold(1.0, |size, e| e.abs().max(size))
        });
        bounds.chain(rows).chain(cones).fold(0.0, f64::max)
    }
}

fn is_empty(lower: f64, upper: f64) -> bool {
    lower > upper || lower == f64::INFINITY || upper == f64::NEG_INFINITY
}

/// About how far the entries lie outside their cone; not positive inside it.
pub fn cone_excess(kind: ConeKind, e: &[f64]) -> f64 {
    let squares = |e: &[f64]| e.iter().map(|e| e * e).sum::<f64>();
    match kind {
        ConeKind::SecondOrder => squares(&e[1..]).sqrt() - e[0],
        ConeKind::Rotated => ((e[0] - e[1]).powi(2) + 2.0 * squares(&e[2..])).sqrt() - e[0] - e[1],
        ConeKind::Exponential => {
            let from_face = e[0].max(e[1].abs()).max(-e[2]);
            let from_above = if e[1] > 0.0 { e[1] * (e[0] / e[1]).exp() - e[2] } else { f64::INFINITY };
            let from_side = if e[1] > 0.0 && e[2] > 0.0 { e[0] - e[1] * (e[2] / e[1]).ln() } else { f64::INFINITY };
            from_face.min(from_above).min(from_side)
        }
        ConeKind::Power(alpha) => {
            let mean = e[0].max(0.0).powf(alpha) * e[1].max(0.0).powf(1.0 - alpha);
            (e[2].abs() - mean).max(-e[0]).max(-e[1])
        }
    }
}
