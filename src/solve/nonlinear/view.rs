//! A task as POUNCE sees it: scaled columns, without those that are fixed and the rows that are free or constant.
//!
//! For [`Aim::LeastViolation`], each bound of a row gains an elastic column: `l ≤ g(x) + under - over ≤ u`.

use std::sync::Arc;

use pounce_rs::{
    BoundsInfo, IndexStyle, IpoptCq, IpoptData, IterStats, NlpInfo, Solution, SparsityRequest, StartingPoint, TNLP,
};

use super::program::{FEASIBLE, FREE, Nlp, entries, excess, violation};
use super::request::{Aim, Effort, End, PrimalDual, Ranges, Request, Run};
use crate::linalg::Pattern;
use crate::runtime::Control;

/// A hasty run is lost if, after this many iterations, a row is still off by more than its whole scale.
const PATIENCE: usize = 40;

/// An entry of a derivative: its place in the view, its slot in the program, and the scales of its columns.
struct DerivativeEntry {
    row: i32,
    column: i32,
    slot: u32,
    factor: f64,
}

pub struct TnlpView {
    program: Arc<Nlp>,
    control: Control,
    region: Ranges,
    aim: Aim,
    effort: Effort,
    /// The program's unknowns and rows that are seen.
    columns: Vec<usize>,
    rows: Vec<usize>,
    /// The row of each elastic column, and its sign there.
    elastics: Vec<(usize, f64)>,
    gradient: Vec<DerivativeEntry>,
    jacobian: Vec<DerivativeEntry>,
    hessian: Vec<DerivativeEntry>,
    /// The latest point, and the program's values and derivatives there.
    point: PrimalDual,
    values: Vec<f64>,
    first: Vec<f64>,
    second: Vec<f64>,
    /// How many of the values and the first derivatives, in that order, are up to date.
    fresh: u8,
    iterations: usize,
    best: Option<(Vec<f64>, f64)>,
}

/// The position of each index among those that are kept.
fn positions(kept: &[usize], count: usize) -> Vec<Option<i32>> {
    let mut positions = vec![None; count];
    for (&index, position) in kept.iter().zip(0..) {
        positions[index] = Some(position);
    }
    positions
}

fn select(
    pattern: &Pattern,
    rows: &[Option<i32>],
    columns: &[Option<i32>],
    factor: impl Fn(usize, usize) -> f64,
) -> Vec<DerivativeEntry> {
    let entry = |(slot, i, j): (usize, usize, usize)| {
        Some(DerivativeEntry { row: rows[i]?, column: columns[j]?, slot: slot as u32, factor: factor(i, j) })
    };
    entries(pattern).filter_map(entry).collect()
}

/// The unknowns that can move and that a row or the objective reads, and the bounded rows that read them.
fn seen(program: &Nlp, request: &Request) -> (Vec<usize>, Vec<usize>) {
    let is_bounded = |i: usize| request.region.rows[i] != FREE;
    let mut columns = Vec::new();
    let mut moves = vec![false; program.objective_row() + 1];
    for (j, var) in program.unknowns.iter().enumerate() {
        let (lower, upper) = request.region.columns[var.index()];
        let rows = program.system.pattern().column(j);
        if lower < upper && rows.iter().any(|&i| i as usize == program.objective_row() || is_bounded(i as usize)) {
            columns.push(j);
            for &i in rows.iter() {
                moves[i as usize] = true;
            }
        }
    }
    (columns, (0..program.objective_row()).filter(|&i| moves[i] && is_bounded(i)).collect())
}

impl TnlpView {
    pub fn new(program: &Arc<Nlp>, request: &Request, control: &Control) -> TnlpView {
        let system = &program.system;
        let (columns, rows) = seen(program, request);
        let column_at = positions(&columns, program.unknowns.len());
        let first = |rows: &[usize]| {
            select(system.pattern(), &positions(rows, system.residual_len()), &column_at, |_, j| program.scale(j))
        };
        let sides = rows.iter().enumerate().filter(|_| request.aim == Aim::LeastViolation).flat_map(|(at, &i)| {
            let (lower, upper) = request.region.rows[i];
            [lower.is_finite().then_some((at, 1.0)), upper.is_finite().then_some((at, -1.0))]
        });
        let mut point = PrimalDual { x: request.region.clamp(&request.start.x), ..request.start.clone() };
        point.row_multipliers.resize(program.objective_row(), 0.0);
        point.bound_multipliers.resize(program.unknowns.len(), [0.0; 2]);
        TnlpView {
            program: program.clone(),
            control: control.clone(),
            region: request.region.clone(),
            aim: request.aim,
            effort: request.effort,
            elastics: sides.flatten().collect(),
            gradient: first(&[program.objective_row()]),
            jacobian: first(&rows),
            hessian: select(system.hessian_pattern(), &column_at, &column_at, |i, j| {
                program.scale(i) * program.scale(j)
            }),
            values: program.values(&point.x),
            first: vec![0.0; system.jacobian_len()],
            second: vec![0.0; system.hessian_len()],
            fresh: 0,
            iterations: 0,
            best: None,
            point,
            columns,
            rows,
        }
    }

    /// Whether nothing is left to choose.
    pub fn is_empty(&self) -> bool {
        self.columns.is_empty()
    }

    pub fn finish(&mut self, end: End) -> Run {
        self.point.x = self.region.clamp(&self.point.x);
        self.update_values();
        Run {
            end,
            last: self.point.clone(),
            objective: self.values[self.program.objective_row()],
            violation: violation(&self.values, &self.region.rows),
            iterations: self.iterations,
            best: self.best.take(),
        }
    }

    fn weight(&self) -> f64 {
        if let Aim::Objective(weight) = self.aim { weight } else { 0.0 }
    }

    fn move_to(&mut self, scaled: &[f64]) {
        for (&j, value) in self.columns.iter().zip(scaled) {
            let var = self.program.unknowns[j].index();
            let value = value * self.program.scales[var];
            if std::mem::replace(&mut self.point.x[var], value) != value {
                self.fresh = 0;
            }
        }
    }

    fn update_values(&mut self) {
        self.program.system.residual(&self.point.x, &mut self.values);
        let objective = self.values[self.program.objective_row()];
        let is_better = objective < self.best.as_ref().map_or(f64::INFINITY, |best| best.1);
        let holds = |(&value, &range)| excess(value, range) <= FEASIBLE;
        if is_better && self.values.iter().zip(&self.region.rows).all(holds) {
            self.best = Some((self.region.clamp(&self.point.x), objective));
        }
    }

    /// Brings the values up to date, and for `order` 1 the first derivatives too.
    fn evaluate(&mut self, scaled: &[f64], order: u8) {
        self.move_to(scaled);
        match order {
            _ if order < self.fresh => return,
            0 => self.update_values(),
            _ => self.program.system.jacobian(&self.point.x, &mut self.values, &mut self.first),
        }
        self.fresh = order + 1;
    }
}

fn write_places(
    entries: &[DerivativeEntry],
    more: impl Iterator<Item = (usize, usize)>,
    rows: &mut [i32],
    columns: &mut [i32],
) {
    let places = entries.iter().map(|entry| (entry.row, entry.column)).chain(more.map(|(i, j)| (i as i32, j as i32)));
    for ((row, column), place) in rows.iter_mut().zip(columns).zip(places) {
        (*row, *column) = place;
    }
}

/// Gives whether all are finite.
fn write_values(entries: &[DerivativeEntry], source: &[f64], more: impl Iterator<Item = f64>, out: &mut [f64]) -> bool {
    let (own, rest) = out.split_at_mut(entries.len());
    for (out, entry) in own.iter_mut().zip(entries) {
        *out = entry.factor * source[entry.slot as usize];
    }
    for (out, value) in rest.iter_mut().zip(more) {
        *out = value;
    }
    are_finite(out)
}

fn are_finite(values: &[f64]) -> bool {
    values.iter().fold(true, |all, value| all & value.is_finite())
}

impl TNLP for TnlpView {
    fn get_nlp_info(&mut self) -> Option<NlpInfo> {
        Some(NlpInfo {
            n: (self.columns.len() + self.elastics.len()) as i32,
            m: self.rows.len() as i32,
            nnz_jac_g: (self.jacobian.len() + self.elastics.len()) as i32,
            nnz_h_lag: self.hessian.len() as i32,
            index_style: IndexStyle::C,
        })
    }

    fn get_bounds_info(&mut self, bounds: BoundsInfo<'_>) -> bool {
        bounds.x_l.fill(0.0);
        bounds.x_u.fill(f64::INFINITY);
        for (at, &j) in self.columns.iter().enumerate() {
            let (lower, upper) = self.region.columns[self.program.unknowns[j].index()];
            let scale = self.program.scale(j);
            bounds.x_l[at] = lower / scale;
            bounds.x_u[at] = upper / scale;
        }
        for (at, &i) in self.rows.iter().enumerate() {
            (bounds.g_l[at], bounds.g_u[at]) = self.region.rows[i];
        }
        true
    }

    fn get_starting_point(&mut self, start: StartingPoint<'_>) -> bool {
        let stretch = |&(at, sign): &(usize, f64)| {
            let value = self.values[self.rows[at]];
            let (lower, upper) = self.region.rows[self.rows[at]];
            let stretch = if sign > 0.0 { lower - value } else { value - upper };
            if stretch.is_finite() { stretch.max(0.0) } else { 0.0 }
        };
        let scaled = |&j: &usize| self.point.x[self.program.unknowns[j].index()] / self.program.scale(j);
        let x = self.columns.iter().map(scaled).chain(self.elastics.iter().map(stretch));
        for (out, value) in start.x.iter_mut().zip(x) {
            *out = value;
        }
        for ((lower, upper), &j) in start.z_l.iter_mut().zip(start.z_u).zip(&self.columns) {
            [*lower, *upper] = self.point.bound_multipliers[j].map(|z| self.weight() * z);
        }
        let multipliers = self.rows.iter().map(|&i| self.weight() * self.point.row_multipliers[i]);
        for (out, value) in start.lambda.iter_mut().zip(multipliers) {
            *out = value;
        }
        true
    }

    fn eval_f(&mut self, x: &[f64], _: bool) -> Option<f64> {
        self.evaluate(x, 0);
        Some(match self.aim {
            Aim::Objective(weight) => weight * self.values[self.program.objective_row()],
            Aim::LeastViolation => x[self.columns.len()..].iter().sum(),
        })
    }

    fn eval_grad_f(&mut self, x: &[f64], _: bool, out: &mut [f64]) -> bool {
        self.evaluate(x, 1);
        out.fill(0.0);
        match self.aim {
            Aim::Objective(weight) => self.gradient.iter().for_each(|entry| {
                out[entry.column as usize] = weight * entry.factor * self.first[entry.slot as usize];
            }),
            Aim::LeastViolation => out[self.columns.len()..].fill(1.0),
        }
        are_finite(out)
    }

    fn eval_g(&mut self, x: &[f64], _: bool, out: &mut [f64]) -> bool {
        self.evaluate(x, 0);
        for (out, &i) in out.iter_mut().zip(&self.rows) {
            *out = self.values[i];
        }
        for (&(at, sign), stretch) in self.elastics.iter().zip(&x[self.columns.len()..]) {
            out[at] += sign * stretch;
        }
        true
    }

    fn eval_jac_g(&mut self, x: Option<&[f64]>, _: bool, request: SparsityRequest<'_>) -> bool {
        match request {
            SparsityRequest::Structure { irow, jcol } => {
                let elastics = self.elastics.iter().map(|&(at, _)| at).zip(self.columns.len()..);
                write_places(&self.jacobian, elastics, irow, jcol);
                true
            }
            SparsityRequest::Values { values } => {
                self.evaluate(x.unwrap_or_default(), 1);
                write_values(&self.jacobian, &self.first, self.elastics.iter().map(|&(_, sign)| sign), values)
            }
        }
    }

    fn eval_h(
        &mut self,
        x: Option<&[f64]>,
        _: bool,
        factor: f64,
        multipliers: Option<&[f64]>,
        _: bool,
        request: SparsityRequest<'_>,
    ) -> bool {
        match request {
            SparsityRequest::Structure { irow, jcol } => {
                write_places(&self.hessian, std::iter::empty(), irow, jcol);
                true
            }
            SparsityRequest::Values { values } => {
                self.move_to(x.unwrap_or_default());
                let mut weights = vec![0.0; self.values.len()];
                for (&i, &weight) in self.rows.iter().zip(multipliers.unwrap_or_default()) {
                    weights[i] = weight;
                }
                weights[self.program.objective_row()] = factor * self.weight();
                self.program.system.hessian(&self.point.x, &weights, &mut self.second);
                write_values(&self.hessian, &self.second, std::iter::empty(), values)
            }
        }
    }

    fn intermediate_callback(&mut self, stats: IterStats, _: &IpoptData, _: &IpoptCq) -> bool {
        self.iterations = self.iterations.max(stats.iter as usize);
        let is_lost = self.effort == Effort::Hasty && self.iterations >= PATIENCE && stats.inf_pr > 1.0;
        !is_lost && !self.control.should_stop()
    }

    fn finalize_solution(&mut self, solution: Solution<'_>, _: &IpoptData, _: &IpoptCq) {
        self.move_to(solution.x);
        let Aim::Objective(weight) = self.aim else { return };
        self.point.row_multipliers.fill(0.0);
        for (&i, y) in self.rows.iter().zip(solution.lambda) {
            self.point.row_multipliers[i] = y / weight;
        }
        for ((&j, lower), upper) in self.columns.iter().zip(solution.z_l).zip(solution.z_u) {
            self.point.bound_multipliers[j] = [lower / weight, upper / weight];
        }
    }
}
