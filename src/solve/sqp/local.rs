//! The quadratic program at one point, in steps that are scaled by each unknown's reach.
//!
//! Its Hessian is the Lagrangian's, at the last step's multipliers. Where that is not convex, the constraints that
//! were active add their squares, which changes nothing while they stay so. Only then is it shifted.

use std::rc::Rc;

use rustc_hash::FxHashMap;

use super::quadratic::{DenseRow, QpConstraint, Quadratic};
use super::{Bounds, Iterate, Sqp};
use crate::linalg::{Square, add_multiple, dot};

/// The move of a difference quotient, as a share of the reach.
const PROBE: f64 = 1e-4;
/// A row is kept for this many steps after it was last active.
const PATIENCE: usize = 4;
/// Over this many inputs, a curvature is so costly that it serves this many further steps, while they go well.
const REUSE: (usize, usize) = (100, 5);
/// The weights that are tried for the squares of the active constraints, once they have unit length.
const STIFFNESS: [f64; 2] = [1.0, 100.0];
/// The shift grows by this factor until the Hessian is convex, up to the second.
const SHIFTS: (f64, f64) = (4.0, 1e12);

/// What earlier steps have shown.
#[derive(Default)]
pub struct Memory {
    /// Of the rows that were active in the last step, by number.
    pub multipliers: FxHashMap<usize, f64>,
    /// The unknowns that it left at a bound, and whether that is the upper.
    bounded: Vec<(usize, bool)>,
    was_restoring: bool,
    /// For how many steps each recently active row has been idle.
    idle: FxHashMap<usize, usize>,
    /// The oracle's last curvature, the inputs that it is for, and how many more steps it may serve.
    curvature: Option<(Square, Vec<usize>, usize)>,
}

impl Memory {
    pub fn kept(&self) -> impl Iterator<Item = usize> {
        self.idle.keys().copied()
    }
}

pub struct SqpStep {
    /// The positions among the unknowns of its columns.
    pub open: Vec<usize>,
    /// Solved.
    pub program: Quadratic,
    /// How far the model says that the objective is from its optimum.
    pub promise: f64,
    /// If the linearised rows have no point, the least violation that they allow.
    pub left: Option<f64>,
}

impl Sqp<'_> {
    pub(super) fn step(&mut self, here: &Iterate, bounds: &Bounds) -> Option<SqpStep> {
        let column = |k: usize| self.unknowns[k].index();
        let open: Vec<usize> = (0..self.unknowns.len()).filter(|&k| !bounds.is_fixed(column(k))).collect();
        let room = |&k: &usize| {
            let to = |bound: &[f64]| (bound[column(k)] - here.x[column(k)]) / self.reaches[k];
            (to(&bounds.lower), to(&bounds.upper))
        };
        let room: Vec<(f64, f64)> = open.iter().map(room).collect();
        let (gradient, rows) = self.linearise(here, &open)?;
        let likely = self.likely(here, &open);
        let hessian = self.hessian(here, &open, &room)?;
        let flat = Square::zeros(open.len());
        let (ordinary, restoring) = if self.memory.was_restoring { (&flat, &hessian) } else { (&hessian, &flat) };

        let rows: Rc<[DenseRow]> = rows.into();
        let (factor, bent) = self.convexified(ordinary.clone(), gradient.clone(), &rows, &likely)?;
        let mut program = Quadratic::new(&factor, &bent, rows.clone(), room.clone());
        let mut left = None;
        if !program.solve(&likely) {
            program = self.least_violation(here, restoring, &rows, room)?;
            left = program.x.last().copied();
        }
        self.remember(here, &open, &program, left.is_some());
        let broken = |(side, multiplier): &(QpConstraint, f64)| match side {
            QpConstraint::Row(i) => multiplier * here.rows[*i].1.max(0.0),
            _ => 0.0,
        };
        let promise = program.active.iter().map(broken).sum::<f64>() - dot(&gradient, &program.x);
        Some(SqpStep { open, program, promise: promise.abs(), left })
    }

    /// The objective's gradient, and the rows.
    fn linearise(&self, here: &Iterate, open: &[usize]) -> Option<(Vec<f64>, Vec<DenseRow>)> {
        let system = &self.system;
        let own = self.sides.len();
        let mut values = vec![0.0; system.residual_len()];
        let mut entries = vec![0.0; system.jacobian_len()];
        system.jacobian(&here.x, &mut values, &mut entries);
        let mut by_row = vec![vec![0.0; open.len()]; values.len()];
        for (at, &k) in open.iter().enumerate() {
            for slot in system.pattern().slots(k) {
                by_row[system.pattern().rows[slot] as usize][at] = entries[slot] * self.reaches[k];
            }
        }
        let times = |slope: &[f64], factor: f64| slope.iter().map(|slope| factor * slope).collect::<Vec<f64>>();
        let mut slopes: Vec<Vec<f64>> = self.sides.iter().map(|side| times(&by_row[side.row], side.sign)).collect();
        let inputs = self.positions_among_inputs(open);
        let placed = |slope: Vec<f64>| {
            let entry = |(input, &k): (&Option<usize>, &usize)| input.map_or(0.0, |at| slope[at] * self.reaches[k]);
            inputs.iter().zip(open).map(entry).collect::<Vec<f64>>()
        };
        let numbers: Vec<usize> = here.rows[own..].iter().map(|row| row.0 - own).collect();
        slopes.extend(self.oracle.slopes(&numbers)?.into_iter().map(placed));
        let gradient = times(&by_row.pop()?, self.size.recip());
        let is_finite = slopes.iter().chain([&gradient]).flatten().all(|slope| slope.is_finite());
        // A row that nothing can move holds as it is judged at the end, and not to the program's tighter tolerance.
        let row = |(slope, &(_, value)): (Vec<f64>, &(usize, f64))| {
            let is_met = value <= super::FEASIBLE && dot(&slope, &slope) <= super::FEASIBLE;
            DenseRow { limit: if is_met { f64::INFINITY } else { -value }, slope }
        };
        is_finite.then(|| (gradient, slopes.into_iter().zip(&here.rows).map(row).collect()))
    }

    fn positions_among_inputs(&self, open: &[usize]) -> Vec<Option<usize>> {
        open.iter().map(|&k| self.oracle.inputs().binary_search(&self.unknowns[k]).ok()).collect()
    }

    /// The lower triangle of the Hessian of the last step's Lagrangian.
    fn hessian(&mut self, here: &Iterate, open: &[usize], room: &[(f64, f64)]) -> Option<Square> {
        let system = &self.system;
        let own = self.sides.len();
        let mut by_row = vec![0.0; system.residual_len()];
        let mut hidden = Vec::new();
        by_row[system.residual_len() - 1] = if self.memory.was_restoring { 0.0 } else { self.size.recip() };
        for (&row, &multiplier) in &self.memory.multipliers {
            match self.sides.get(row) {
                Some(side) => by_row[side.row] += side.sign * multiplier,
                None => hidden.push((row - own, multiplier)),
            }
        }
        let mut entries = vec![0.0; system.hessian_len()];
        let mut hessian = Square::zeros(open.len());
        system.hessian(&here.x, &by_row, &mut entries);
        let pattern = system.hessian_pattern();
        let reach = |at: usize| self.reaches[open[at]];
        for (j, &k) in open.iter().enumerate() {
            for slot in pattern.slots(k).filter(|&slot| entries[slot].is_finite()) {
                if let Ok(i) = open.binary_search(&(pattern.rows[slot] as usize)) {
                    hessian[i.max(j)][i.min(j)] += entries[slot] * reach(i) * reach(j);
                }
            }
        }
        let read =
            self.positions_among_inputs(open).into_iter().enumerate().filter_map(|(at, input)| Some((at, input?)));
        let probe = |(at, input)| (at, (input, PROBE * reach(at) * if room[at].1 < PROBE { -1.0 } else { 1.0 }));
        let (places, probes): (Vec<usize>, Vec<(usize, f64)>) = read.map(probe).unzip();
        if hidden.is_empty() {
            return Some(hessian);
        }
        hidden.sort_by_key(|row| row.0);
        let may_reuse =
            probes.len() >= REUSE.0 && self.damping < super::DAMPING[1] / 10.0 && !self.memory.was_restoring;
        let serves = |(_, inputs, steps): &(Square, Vec<usize>, usize)| {
            may_reuse && *steps > 0 && probes.iter().all(|probe| inputs.binary_search(&probe.0).is_ok())
        };
        let (curvature, inputs, steps) = match self.memory.curvature.take().filter(serves) {
            Some((curvature, inputs, steps)) => (curvature, inputs, steps - 1),
            None => (self.oracle.curvature(&hidden, &probes)?, probes.iter().map(|probe| probe.0).collect(), REUSE.1),
        };
        let known: Vec<usize> = probes.iter().map(|probe| inputs.partition_point(|&input| input < probe.0)).collect();
        for (&a, &i) in known.iter().zip(&places) {
            for (&b, &j) in known.iter().zip(&places).filter(|(_, j)| **j <= i) {
                hessian[i][j] += (curvature[a][b] + curvature[b][a]) / 2.0 * reach(i) * reach(j);
            }
        }
        self.memory.curvature = Some((curvature, inputs, steps));
        Some(hessian)
    }

    /// The constraints that were active in the last step, as this one numbers them.
    fn likely(&self, here: &Iterate, open: &[usize]) -> Vec<QpConstraint> {
        let rows = (0..here.rows.len()).filter(|&i| self.memory.multipliers.contains_key(&here.rows[i].0));
        let bound = |&(k, is_upper): &(usize, bool)| {
            open.binary_search(&k).ok().map(if is_upper { QpConstraint::Upper } else { QpConstraint::Lower })
        };
        self.memory.bounded.iter().filter_map(bound).chain(rows.map(QpConstraint::Row)).collect()
    }

    /// The Cholesky factor of a convex Hessian, and the gradient that goes with it.
    fn convexified(
        &self,
        mut hessian: Square,
        mut gradient: Vec<f64>,
        rows: &[DenseRow],
        likely: &[QpConstraint],
    ) -> Option<(Square, Vec<f64>)> {
        let mut factor = hessian.cholesky(self.damping);
        for stiffness in STIFFNESS {
            if factor.is_some() {
                break;
            }
            for &side in likely {
                match side {
                    QpConstraint::Lower(j) | QpConstraint::Upper(j) => hessian[j][j] += stiffness,
                    QpConstraint::Row(i) if rows[i].limit.is_finite() => {
                        let DenseRow { slope, limit } = &rows[i];
                        let weight = stiffness / dot(slope, slope).max(super::FEASIBLE);
                        hessian.add_outer(weight, slope);
                        add_multiple(&mut gradient, -weight * limit.min(0.0), slope);
                    }
                    QpConstraint::Row(_) => {}
                }
            }
            factor = hessian.cholesky(self.damping);
        }
        let shifts = std::iter::successors(Some(self.damping.max(super::DAMPING[1] / 10.0)), |it| Some(it * SHIFTS.0));
        let shifted = || shifts.skip(1).take_while(|&shift| shift < SHIFTS.1).find_map(|it| hessian.cholesky(it));
        Some((factor.or_else(shifted)?, gradient))
    }

    /// The program with one more column, by which every curved row may be broken, as its objective.
    fn least_violation(
        &self,
        here: &Iterate,
        hessian: &Square,
        rows: &[DenseRow],
        mut room: Vec<(f64, f64)>,
    ) -> Option<Quadratic> {
        let size = hessian.size();
        let violation = here.violation();
        let mut wider = Square::zeros(size + 1);
        for i in 0..size {
            wider[i][..size].copy_from_slice(&hessian[i]);
        }
        wider[size][size] = 0.1 / violation.max(super::FEASIBLE);
        let eased = |(row, &(number, _)): (&DenseRow, &(usize, f64))| {
            let is_firm = self.sides.get(number).is_some_and(|side| side.is_affine);
            DenseRow { slope: [&row.slope[..], &[f64::from(is_firm) - 1.0]].concat(), limit: row.limit }
        };
        let rows: Rc<[DenseRow]> = rows.iter().zip(&here.rows).map(eased).collect();
        let gradient = (0..=size).map(|j| f64::from(j == size)).collect();
        let (factor, gradient) = self.convexified(wider, gradient, &rows, &[])?;
        room.push((0.0, f64::INFINITY));
        let mut program = Quadratic::new(&factor, &gradient, rows, room);
        if !program.solve(&[]) {
            // The linear rows and the bounds contradict each other, so no step helps.
            program.x = (0..=size).map(|j| if j == size { violation } else { 0.0 }).collect();
            program.active.clear();
        }
        Some(program)
    }

    fn remember(&mut self, here: &Iterate, open: &[usize], program: &Quadratic, is_restoring: bool) {
        let memory = &mut self.memory;
        memory.multipliers.clear();
        memory.bounded.clear();
        memory.was_restoring = is_restoring;
        for steps in memory.idle.values_mut() {
            *steps += 1;
        }
        for &(side, multiplier) in &program.active {
            match side {
                QpConstraint::Row(i) => {
                    memory.multipliers.insert(here.rows[i].0, multiplier.max(0.0));
                    memory.idle.insert(here.rows[i].0, 0);
                }
                QpConstraint::Lower(j) | QpConstraint::Upper(j) => {
                    memory.bounded.extend(open.get(j).map(|&k| (k, side == QpConstraint::Upper(j))));
                }
            }
        }
        memory.idle.retain(|_, steps| *steps < PATIENCE);
    }
}
