//! A run of solves of one parametric program: on its tableau if it is small, and else by the usual solvers.

use super::{ParametricProgram, Placement, Plane, Sum};
use crate::ir::{Form, Problem, Row, Var};
use crate::runtime::{Control, SolverChoice};
use crate::solve::convex::{Pivoted, Tableau};
use crate::solve::{LiveSolver, Verdict};

/// Rows that are off by no more than this in all, as shares of their scales, are off by a master's rounding.
const ROUNDING: f64 = 1e-7;
/// Scaled bounds that cross by no more than this meet.
const TOUCHING: f64 = 1e-10;

pub enum Reply {
    Optimal,
    /// The plane is above 0 at these given values, and at none that have a solution. With integers it says nothing.
    Infeasible(Plane),
    Unbounded,
    /// Why nothing is known.
    Unknown(String),
}

/// The last optimum. Where there was none, `values` are those that break the rows least.
#[derive(Clone, Default)]
pub struct Optimum {
    pub cost: f64,
    /// It is below the cost by the gap of a search over integers.
    pub bound: f64,
    pub values: Vec<f64>,
    /// By row, the change in the cost per unit added to its bounds.
    pub duals: Vec<f64>,
}

impl Optimum {
    /// Puts its first values at these variables, as far as `x` reaches.
    pub fn write(&self, vars: &[Var], x: &mut [f64]) {
        let count = x.len();
        for (var, &value) in vars.iter().zip(&self.values).filter(|(var, _)| var.index() < count) {
            x[var.index()] = value;
        }
    }
}

pub struct Session<'p> {
    program: &'p ParametricProgram,
    pub optimum: Optimum,
    tableau: Option<Tableau>,
    live: LiveSolver,
    /// By column, the rows that give its lower and its upper bound.
    binding: Vec<[Option<usize>; 2]>,
    /// The tableau's rows at the present data, where they vary.
    matrix: Vec<Vec<(usize, f64)>>,
    elastic: Option<Box<Session<'p>>>,
}

impl<'p> Session<'p> {
    pub(super) fn new(program: &'p ParametricProgram, live: LiveSolver) -> Session<'p> {
        let is_continuous = program.columns.iter().all(|column| !column.integer);
        Session {
            program,
            optimum: Optimum::default(),
            tableau: program.tableau.clone().filter(|_| is_continuous),
            live,
            binding: vec![[None; 2]; program.columns.len()],
            matrix: if program.has_varying_matrix { program.matrix.clone() } else { Vec::new() },
            elastic: None,
        }
    }

    pub(super) fn finish(self) -> (Option<Tableau>, Optimum) {
        (self.tableau, self.optimum)
    }

    pub fn solve(&mut self, data: &[f64], given: &[f64], control: &Control) -> Reply {
        let program = self.program;
        let reply = self.attempt(data, given, 0.0, control);
        if !matches!(reply, Reply::Infeasible(_)) || program.columns.iter().any(|column| column.integer) {
            return reply;
        }
        let elastic = self.elastic.get_or_insert_with(|| Box::new(program.elastic().session()));
        match elastic.attempt(data, given, 0.0, control) {
            Reply::Optimal if elastic.optimum.cost > ROUNDING => {
                let mut plane = Plane::zero(given.len());
                elastic.add_cut(data, given, 1.0, &mut plane);
                self.optimum.values = elastic.optimum.values[..program.columns.len()].to_vec();
                Reply::Infeasible(plane)
            }
            // Wider rows only lower the optimum, so the cut stays below the true one.
            Reply::Optimal => {
                let margin = elastic.optimum.cost + ROUNDING / 100.0;
                match self.attempt(data, given, margin, control) {
                    Reply::Infeasible(_) => match self.by_solver(data, given, 2.0 * ROUNDING, control) {
                        Reply::Infeasible(_) => Reply::Unknown("the solver lost accuracy".to_owned()),
                        reply => reply,
                    },
                    reply => reply,
                }
            }
            // The columns' own bounds cross, whatever is given.
            Reply::Infeasible(_) => Reply::Infeasible(Plane { constant: 1.0, ..Plane::zero(given.len()) }),
            other => other,
        }
    }

    /// Adds a multiple of the plane that touches the last optimum from below.
    pub fn add_cut(&self, data: &[f64], given: &[f64], weight: f64, plane: &mut Plane) {
        let rows = self.program.rows.iter().zip(&self.optimum.duals).filter(|(_, dual)| **dual != 0.0);
        plane.constant += weight * self.optimum.cost;
        for (sum, factor) in rows.map(|(row, dual)| (&row.sum, -dual)).chain([(&self.program.cost, 1.0)]) {
            for (k, a) in &sum.given {
                let slope = weight * factor * a.at(data);
                plane.slopes[*k] += slope;
                plane.constant -= slope * given[*k];
            }
        }
    }

    /// Solves it with each row wider by a share of its scale. A claim that it is infeasible has no plane yet.
    fn attempt(&mut self, data: &[f64], given: &[f64], margin: f64, control: &Control) -> Reply {
        let is_ours = matches!(control.solver, SolverChoice::Automatic | SolverChoice::Builtin);
        match if is_ours { self.by_tableau(data, given, margin) } else { Pivoted::Failed } {
            Pivoted::Optimal => Reply::Optimal,
            Pivoted::Infeasible if self.program.has_rigid_rows => Reply::Infeasible(Plane::default()),
            _ => self.by_solver(data, given, margin, control),
        }
    }

    fn by_tableau(&mut self, data: &[f64], given: &[f64], margin: f64) -> Pivoted {
        let Session { program, tableau: Some(tableau), optimum, binding, matrix, .. } = self else {
            return Pivoted::Failed;
        };
        let width = program.columns.len();
        for (j, column) in program.columns.iter().enumerate() {
            (tableau.lower[j], tableau.upper[j]) = (column.lower / column.scale, column.upper / column.scale);
        }
        binding.fill([None; 2]);
        for (j, cost) in &program.cost.own {
            tableau.cost[*j] = cost.at(data) * program.columns[*j].scale / program.cost_scale;
        }
        for (at, (row, &(placement, scale))) in program.rows.iter().zip(&program.placements).enumerate() {
            let (known, unit) = (row.sum.known(data, given), scale.recip());
            let (lower, upper) = ((row.lower - known) * unit - margin, (row.upper - known) * unit + margin);
            match placement {
                Placement::Known if lower.max(-upper) > TOUCHING => return Pivoted::Infeasible,
                Placement::Known => {}
                Placement::Bound(j, inverse) => {
                    let (lower, upper) = if inverse > 0.0 { (lower, upper) } else { (upper, lower) };
                    if lower * inverse >= tableau.lower[j] {
                        (tableau.lower[j], binding[j][0]) = (lower * inverse, Some(at));
                    }
                    if upper * inverse <= tableau.upper[j] {
                        (tableau.upper[j], binding[j][1]) = (upper * inverse, Some(at));
                    }
                }
                Placement::Row(i) => {
                    (tableau.lower[width + i], tableau.upper[width + i]) = (lower, upper);
                    for (term, (j, a)) in matrix.get_mut(i).into_iter().flatten().zip(&row.sum.own) {
                        term.1 = a.at(data) * program.columns[*j].scale * unit;
                    }
                }
            }
        }
        for j in 0..width {
            if tableau.lower[j] > tableau.upper[j] + TOUCHING {
                return Pivoted::Infeasible;
            }
            tableau.upper[j] = tableau.upper[j].max(tableau.lower[j]);
        }
        if program.has_varying_matrix {
            tableau.restart(matrix);
        }
        let ending = tableau.solve(if program.has_varying_matrix { matrix } else { &program.matrix });
        if ending != Pivoted::Optimal {
            return ending;
        }
        let values = program.columns.iter().zip(&tableau.values);
        optimum.values.clear();
        optimum.values.extend(values.map(|(it, value)| (value * it.scale).max(it.lower).min(it.upper)));
        let dual = |(at, &(placement, scale)): (usize, &(Placement, f64))| match placement {
            Placement::Bound(j, inverse) if binding[j][usize::from(tableau.duals[j] < 0.0)] == Some(at) => {
                tableau.duals[j] * inverse * program.cost_scale / scale
            }
            Placement::Row(i) => tableau.duals[width + i] * program.cost_scale / scale,
            _ => 0.0,
        };
        optimum.duals.clear();
        optimum.duals.extend(program.placements.iter().enumerate().map(dual));
        let own: f64 = program.cost.own.iter().map(|(j, cost)| cost.at(data) * optimum.values[*j]).sum();
        optimum.cost = own + program.cost.known(data, given);
        optimum.bound = optimum.cost;
        Pivoted::Optimal
    }

    fn by_solver(&mut self, data: &[f64], given: &[f64], margin: f64, control: &Control) -> Reply {
        let program = self.program;
        let form = |sum: &Sum| {
            let linear = sum.own.iter().map(|(j, a)| (Var(*j as u32), a.at(data))).collect();
            Form { constant: sum.known(data, given), linear, atoms: Vec::new() }.times(1.0)
        };
        let row = |(row, &(_, scale)): (&super::ParametricRow, &(Placement, f64))| Row {
            origin: row.origin,
            form: form(&row.sum),
            lower: row.lower - margin * scale,
            upper: row.upper + margin * scale,
            scale,
        };
        let problem = Problem {
            columns: program.columns.clone(),
            rows: program.rows.iter().zip(&program.placements).map(row).collect(),
            objective: form(&program.cost),
            ..Problem::default()
        };
        let wants_duals = program.columns.iter().all(|column| !column.integer);
        let solution = match self.live.optimize(&problem, None, control, wants_duals) {
            Ok(solution) => solution,
            Err(refusal) => return Reply::Unknown(refusal.message),
        };
        match solution.verdict {
            Verdict::Optimal if !wants_duals || solution.duals.len() == problem.rows.len() => {
                let (cost, bound) = (solution.objective, solution.bound);
                self.optimum = Optimum { cost, bound, values: solution.x, duals: solution.duals };
                Reply::Optimal
            }
            Verdict::Infeasible => Reply::Infeasible(Plane::default()),
            Verdict::Unbounded => Reply::Unbounded,
            Verdict::Unknown(reason) => Reply::Unknown(reason),
            _ => Reply::Unknown(control.stop_reason().unwrap_or("the solver lost accuracy").to_owned()),
        }
    }
}
