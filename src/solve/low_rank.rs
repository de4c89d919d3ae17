//! Systems that differ from a solved one in a few rows, eight at a time and on its one factorisation.
//!
//! The changed rows enter the Jacobian by the Woodbury identity. On linear equations the first step is then exact, and
//! on a DC network it is the line outage distribution factor. On others, Broyden's updates follow (Kelley, 1995, 7.3).

use std::array::from_fn;

use super::chord::{Chord, largest};
use super::newton::Newton;
use super::row_changes::{RowChanges, RowSlopes};
use crate::ir::Var;
use crate::linalg::{LANES, Lanes, Lu, Pattern, vectorised};

/// With more changed rows, a factorisation of its own is cheaper.
const MOST_RANK: usize = 256;
/// The columns of `Z` have at most this many entries in all, which is 64 MB.
const MOST_RESPONSES: usize = 1 << 20;
/// By now, Newton's method would have been cheaper.
const MOST_STEPS: usize = 30;
/// A lane is given up after this many steps that do not lower its least mismatch.
const PATIENCE: usize = 4;
/// A change that magnifies errors by more than this leaves the system singular, but for rounding.
const MOST_MAGNIFICATION: f64 = 1e8;
/// A changed row is a difference of large terms, which leaves this much.
const ROUNDING: f64 = 1e-11;

/// With `J + E D` for the changed Jacobian and `Z = J⁻¹ E`: the rows of `D`, and the factors of `I + D Z`.
struct Correction {
    slopes: Vec<RowSlopes>,
    capacitance: Option<Lu>,
}

impl Correction {
    /// There is none if the changed Jacobian is singular. `response(k, column)` is an entry of `Z`.
    fn new(slopes: Vec<RowSlopes>, response: impl Fn(usize, usize) -> f64) -> Option<Correction> {
        let rank = slopes.len();
        if rank == 0 {
            return Some(Correction { slopes, capacitance: None });
        }
        let entry = |i: usize, k: usize| {
            f64::from(i == k) + slopes[i].1.iter().map(|&(column, slope)| slope * response(k, column)).sum::<f64>()
        };
        let values: Vec<f64> = (0..rank * rank).map(|at| entry(at % rank, at / rank)).collect();
        let starts = (0..=rank).map(|column| (column * rank) as u32).collect();
        let pattern = Pattern { height: rank, starts, rows: (0..rank * rank).map(|at| (at % rank) as u32).collect() };
        let lu = Lu::new(&pattern, &values).ok()?;
        let mut probe: Vec<f64> = (0..rank).map(|i| (1.0 + i as f64).sqrt().recip()).collect();
        lu.solve(&mut probe, &mut vec![0.0; rank]);
        probe.iter().all(|it| it.abs() < MOST_MAGNIFICATION).then_some(Correction { slopes, capacitance: Some(lu) })
    }
}

/// One thread's vectors, each with an entry for each unknown.
#[derive(Default)]
pub struct LowRankBuffers {
    residual: Vec<Lanes>,
    scratch: Vec<Lanes>,
    responses: Vec<Vec<Lanes>>,
    steps: Vec<Vec<Lanes>>,
}

pub struct LowRank<'s> {
    newton: &'s Newton,
    chord: Chord,
    /// The solution of the unchanged system, in all the model's variables.
    pub solution: Vec<f64>,
    columns: Vec<Option<usize>>,
    /// The inverse squares of the unknowns' scales, by which steps are measured.
    weights: Vec<f64>,
}

impl<'s> LowRank<'s> {
    pub fn new(newton: &'s Newton, chord: Chord, solution: Vec<f64>) -> LowRank<'s> {
        let mut columns = vec![None; solution.len()];
        for (column, var) in newton.unknowns.iter().enumerate() {
            columns[var.index()] = Some(column);
        }
        let weights = newton.scales.iter().map(|scale| scale.powi(-2)).collect();
        LowRank { newton, chord, solution, columns, weights }
    }

    pub fn column(&self, var: Var) -> Option<usize> {
        self.columns[var.index()]
    }

    /// Solves each lane that has changes, and tells which hold a solution. `x` must hold the known values.
    pub fn solve(
        &self,
        changes: [Option<&RowChanges>; LANES],
        x: &mut [Lanes],
        buffers: &mut LowRankBuffers,
    ) -> [bool; LANES] {
        let size = self.weights.len();
        for var in &self.newton.unknowns {
            x[var.index()] = Lanes::splat(self.solution[var.index()]);
        }
        buffers.scratch.resize(size, Lanes::default());
        let corrections = self.corrections(changes, buffers);
        let mut is_open = corrections.each_ref().map(Option::is_some);
        let mut is_solved = [false; LANES];
        let mut targets = [0.0; LANES];
        let mut least = [(f64::INFINITY, 0); LANES];
        let mut lengths = Vec::new();
        for step in 0..=MOST_STEPS {
            // At the start, only the changed rows are off.
            let mut settled = [true; LANES];
            if step == 0 {
                buffers.residual.clear();
                buffers.residual.resize(size, Lanes::default());
            } else {
                settled = self.chord.residual(self.newton, x, &mut buffers.residual);
            }
            for (lane, changes) in changes.iter().enumerate().filter(|&(lane, _)| is_open[lane]) {
                changes.inspect(|changes| changes.add_to(lane, x, &mut buffers.residual));
            }
            let mismatch = largest(&buffers.residual);
            for lane in 0..LANES {
                if step == 0 {
                    targets[lane] = self.chord.target(mismatch[lane]).max(ROUNDING);
                } else if is_open[lane] {
                    if mismatch[lane] < least[lane].0 {
                        least[lane] = (mismatch[lane], step);
                    }
                    is_solved[lane] = mismatch[lane] <= targets[lane] && settled[lane];
                    is_open[lane] = mismatch[lane] > targets[lane] && step < least[lane].1 + PATIENCE;
                }
            }
            if step == MOST_STEPS || !is_open.contains(&true) {
                break;
            }
            self.find_step(step, &corrections, &mut lengths, buffers);
            for (var, by) in self.newton.unknowns.iter().zip(&buffers.steps[step]) {
                let unknown = &mut x[var.index()];
                *unknown = Lanes(from_fn(|lane| unknown[lane] - if is_open[lane] { by[lane] } else { 0.0 }));
            }
        }
        is_solved
    }

    /// Leaves the columns of `Z` in the buffers.
    fn corrections(
        &self,
        changes: [Option<&RowChanges>; LANES],
        buffers: &mut LowRankBuffers,
    ) -> [Option<Correction>; LANES] {
        let size = self.weights.len();
        let most_rank = MOST_RANK.min(MOST_RESPONSES / size.max(1));
        let LowRankBuffers { residual: unit, scratch, responses, .. } = buffers;
        let slopes = changes.map(|it| {
            Some(it?.slopes(&self.solution, &self.columns, &self.newton.scales)).filter(|rows| rows.len() <= most_rank)
        });
        let rank = slopes.iter().flatten().map(Vec::len).max().unwrap_or(0);
        responses.resize(rank.max(responses.len()), vec![Lanes::default(); size]);
        for (k, response) in responses[..rank].iter_mut().enumerate() {
            unit.clear();
            unit.resize(size, Lanes::default());
            for (lane, (row, _)) in
                slopes.iter().enumerate().filter_map(|(lane, it)| Some((lane, it.as_ref()?.get(k)?)))
            {
                unit[*row][lane] = 1.0;
            }
            self.chord.lu().solve_lanes(unit, scratch, |column, value| response[column] = value);
        }
        let mut lanes = 0..;
        slopes.map(|slopes| {
            let lane = lanes.next()?;
            Correction::new(slopes?, |k, column| responses[k][column][lane])
        })
    }

    /// Turns the residual into the step of this number, with its sign reversed. `lengths` are the earlier steps'.
    fn find_step(
        &self,
        number: usize,
        corrections: &[Option<Correction>; LANES],
        lengths: &mut Vec<Lanes>,
        LowRankBuffers { residual, scratch, responses, steps }: &mut LowRankBuffers,
    ) {
        if steps.len() <= number {
            steps.push(vec![Lanes::default(); residual.len()]);
        }
        let (earlier, [step, ..]) = steps.split_at_mut(number) else { return };
        let rank = corrections.iter().flatten().map(|it| it.slopes.len()).max().unwrap_or(0);
        let mut amounts = vec![Lanes::default(); rank];
        let rows = |lane: usize| corrections[lane].iter().flat_map(|it| &it.slopes).map(|&(row, _)| row);
        // At first only changed rows are off, and the responses to most of those are at hand.
        if number == 0 {
            for lane in 0..LANES {
                for (amount, row) in amounts.iter_mut().zip(rows(lane)) {
                    amount[lane] = std::mem::take(&mut residual[row][lane]);
                }
            }
        }
        if number == 0 && largest(residual) == Lanes::default() {
            step.fill(Lanes::default());
        } else {
            self.chord.lu().solve_lanes(residual, scratch, |column, value| step[column] = value);
        }

        for (lane, correction) in corrections.iter().enumerate() {
            let Some(Correction { slopes, capacitance: Some(lu) }) = correction else { continue };
            // With `y` the step so far and `a` the amounts, `y + Z w` is the whole step if `(I + D Z) w = a - D y`.
            let along = |((_, row), amount): (&RowSlopes, &Lanes)| {
                amount[lane] - row.iter().map(|&(column, slope)| slope * step[column][lane]).sum::<f64>()
            };
            let mut own: Vec<f64> = slopes.iter().zip(&amounts).map(along).collect();
            lu.solve(&mut own, &mut [0.0; MOST_RANK][..slopes.len()]);
            for (amount, own) in amounts.iter_mut().zip(own) {
                amount[lane] = own;
            }
        }
        for (amounts, responses) in amounts.chunks(2).zip(responses.chunks(2)) {
            match (amounts, responses) {
                (&[a, b], [first, second]) => add_two_multiples(step, (a, first), (b, second)),
                _ => add_multiple(step, amounts[0], &responses[0]),
            }
        }
        let Some(last) = earlier.last() else { return };
        lengths.push(self.dot(last, last));

        let share = |k: usize, step: &[Lanes]| self.dot(&earlier[k], step).zip(lengths[k], |dot, length| dot / length);
        for (k, next) in earlier.iter().skip(1).enumerate() {
            let amount = share(k, step);
            add_multiple(step, amount, next);
        }
        let factor = Lanes(share(number - 1, step).0.map(|share| (1.0 - share).recip()));
        for entry in step.iter_mut() {
            *entry = *entry * factor;
        }
    }

    fn dot(&self, a: &[Lanes], b: &[Lanes]) -> Lanes {
        vectorised(
            #[inline(always)]
            || {
                let mut sum = Lanes::default();
                for ((&a, &b), &weight) in a.iter().zip(b).zip(&self.weights) {
                    sum += a * b * weight;
                }
                sum
            },
        )
    }

    /// Overwrites each of `gradients` with the `λ` of `(J + E D)ᵀ λ = gradient`, unless that matrix is singular.
    pub fn solve_adjoints(&self, changes: &RowChanges, gradients: &mut [Vec<f64>]) -> Option<()> {
        let size = self.weights.len();
        let lu = self.chord.lu();
        let mut scratch = vec![0.0; size];
        let slopes = changes.slopes(&self.solution, &self.columns, &self.newton.scales);
        let mut response = |(row, _): &(usize, _)| {
            let mut unit = vec![0.0; size];
            unit[*row] = 1.0;
            lu.solve(&mut unit, &mut scratch);
            unit
        };
        let responses: Vec<Vec<f64>> = slopes.iter().map(&mut response).collect();
        let Correction { slopes, capacitance } = Correction::new(slopes, |k, column| responses[k][column])?;
        for gradient in gradients {
            let mut amounts: Vec<f64> = responses.iter().map(|it| crate::linalg::dot(it, gradient)).collect();
            if let Some(capacitance) = &capacitance {
                capacitance.solve_transposed(&mut amounts, &mut scratch[..slopes.len()]);
            }
            for ((_, row), amount) in slopes.iter().zip(amounts) {
                for &(column, slope) in row {
                    gradient[column] -= amount * slope;
                }
            }
            lu.solve_transposed(gradient, &mut scratch);
        }
        Some(())
    }
}

fn add_multiple(to: &mut [Lanes], factor: Lanes, from: &[Lanes]) {
    vectorised(
        #[inline(always)]
        || {
            for (to, &from) in to.iter_mut().zip(from) {
                *to += from * factor;
            }
        },
    );
}

fn add_two_multiples(to: &mut [Lanes], (a, first): (Lanes, &[Lanes]), (b, second): (Lanes, &[Lanes])) {
    vectorised(
        #[inline(always)]
        || {
            for ((to, &first), &second) in to.iter_mut().zip(first).zip(second) {
                *to = *to + first * a + second * b;
            }
        },
    );
}
