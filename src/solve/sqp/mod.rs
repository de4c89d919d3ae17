//! Sequential quadratic programming over few unknowns, where an [`Oracle`] knows most of the rows.
//!
//! Each step minimises a [`local`] quadratic model within the linearised rows, and is cut back until the objective plus
//! the weighted violations falls (Powell, 1978). Where the linearised rows have no point, it lowers the largest
//! violation instead.

mod local;
mod quadratic;
mod rounding;

use rustc_hash::FxHashMap;

use self::local::{Memory, SqpStep};
use super::branch_and_bound::Bounds;
use super::solution::Relaxation;
use super::{Solution, Verdict, branch_and_bound};
use crate::diagnostic::Fallible;
use crate::ir::{Form, Problem, Var};
use crate::kernel::{Derivatives, System};
use crate::linalg::Square;
use crate::runtime::Control;

const NAME: &str = "sequential quadratic programming";
/// A scaled row holds if it is off by no more than this.
const FEASIBLE: f64 = 1e-7;
/// What an oracle's tolerances leave unknown of a scaled row.
const NOISE: f64 = 1e-8;
/// A solve stops when the model promises less than this share of the gap.
const GAP_SHARE: f64 = 0.02;
/// Smooth problems take under thirty from a cold start.
const MOST_ITERATIONS: usize = 150;
/// A search that finds new rows this many times is not closing in.
const MOST_ROUNDS: usize = 100;
/// After this many steps that had to be given up, the rows are taken to have a kink here.
const MOST_FAILURES: usize = 4;
/// The share of the predicted fall that a step must achieve.
const SUFFICIENT_FALL: f64 = 0.01;
const STEP_SHARES: [f64; 6] = [1.0, 0.5, 0.2, 0.05, 0.01, 0.002];
/// A violation that the model cannot lower by this share is the least there is.
const STUCK: f64 = 1e-3;
/// So is one that this many steps in a row, all spent on it, have not lowered by this share.
const CREEPING: (usize, f64) = (10, 0.1);
/// The damping at a cold start, that below which a short step shows an optimum, and the least.
const DAMPING: [f64; 3] = [0.1, 1e-4, 1e-7];

/// Rows `g(x) ≤ 0`, each divided by its scale, that are too many to state and costly to evaluate.
pub trait Oracle {
    /// The columns that its rows read.
    fn inputs(&self) -> &[Var];

    /// Moves to `x`. Gives the values of the `kept` rows, and of any others that are broken or nearly so, by their
    /// lasting numbers. Gives nothing where the rows are not defined.
    fn rows(&mut self, x: &[f64], kept: &[usize]) -> Option<Vec<(usize, f64)>>;

    /// The gradients of rows in the inputs, where it stands.
    fn slopes(&self, rows: &[usize]) -> Option<Vec<Vec<f64>>>;

    /// About the Hessian of a weighted sum of rows, by differences: each probe is an input's position and a small move.
    fn curvature(&self, weights: &[(usize, f64)], probes: &[(usize, f64)]) -> Option<Square>;

    /// Searches for broken rows that it does not know yet. Tells whether there are none, unless it cannot tell.
    fn is_complete(&mut self, x: &[f64]) -> Option<bool>;
}

/// A local optimum of a problem without cones, squares and pairs, under an oracle's rows too.
pub fn optimize_with(problem: &Problem, oracle: &mut dyn Oracle, control: &Control) -> Fallible<Solution> {
    let mut solver = Sqp::new(problem, oracle)?;
    let bounds = Bounds::of(problem);
    Ok(match solver.integers(&bounds.lower, &bounds.upper).next() {
        Some(_) => branch_and_bound::local(problem, solver, NAME, control, false),
        None => solver.solve(&bounds.lower, &bounds.upper, None, control, false),
    })
}

struct Sqp<'a> {
    problem: &'a Problem,
    oracle: &'a mut dyn Oracle,
    /// The problem's rows, each divided by its scale, and last the objective.
    system: System,
    /// Its own rows `sign · (row - bound) ≤ 0`. They have the first numbers, and the oracle's follow.
    sides: Vec<OwnSide>,
    unknowns: Vec<Var>,
    /// How far each unknown may move, as its bounds or its size suggest. Steps are in these units.
    reaches: Vec<f64>,
    /// The objective is in this unit.
    size: f64,
    damping: f64,
    memory: Memory,
    /// The last quadratic program, from which rounding starts.
    last: Option<SqpStep>,
    /// The objective of the incumbent that the oracle has passed.
    best: f64,
    iterations: usize,
}

#[derive(Clone, Copy)]
struct OwnSide {
    row: usize,
    sign: f64,
    bound: f64,
    is_affine: bool,
}

#[derive(Clone)]
struct Iterate {
    x: Vec<f64>,
    objective: f64,
    /// By number, in order.
    rows: Vec<(usize, f64)>,
}

impl Iterate {
    fn violation(&self) -> f64 {
        self.rows.iter().map(|row| row.1).fold(0.0, f64::max)
    }
}

impl<'a> Sqp<'a> {
    fn new(problem: &'a Problem, oracle: &'a mut dyn Oracle) -> Fallible<Sqp<'a>> {
        let mut forms: Vec<Form> = Vec::new();
        let mut sides = Vec::new();
        for row in problem.rows.iter().filter(|row| !row.is_free()) {
            let side = |(bound, sign): (f64, f64)| OwnSide {
                row: forms.len(),
                sign,
                bound: bound / row.scale,
                is_affine: row.form.is_affine(),
            };
            sides.extend([(row.upper, 1.0), (row.lower, -1.0)].into_iter().filter(|it| it.0.is_finite()).map(side));
            forms.push(row.form.times(row.scale.recip()));
        }
        forms.push(problem.objective.clone());
        let mut is_read = problem.reads();
        for var in oracle.inputs().iter() {
            is_read[var.index()] = true;
        }
        let unknowns: Vec<Var> = (0..is_read.len() as u32).map(Var).filter(|var| is_read[var.index()]).collect();
        let reach = |&var: &Var| {
            let column = problem.column(var);
            let ordinary = column.scale.max(column.start.abs());
            Some(column.upper - column.lower)
                .filter(|width| (f64::MIN_POSITIVE..10.0 * ordinary).contains(width))
                .unwrap_or(ordinary)
        };
        let start: Vec<f64> = problem.columns.iter().map(|column| column.start).collect();
        let size = problem.objective.magnitude(&start, &problem.graph.evaluate(&start));
        Ok(Sqp {
            system: System::compile(&problem.graph, &forms, &unknowns, Derivatives::Second)?,
            size: if size.is_normal() { size } else { crate::ir::magnitude(&problem.columns, &problem.objective) },
            reaches: unknowns.iter().map(reach).collect(),
            damping: DAMPING[0],
            memory: Memory::default(),
            last: None,
            best: f64::INFINITY,
            iterations: 0,
            problem,
            oracle,
            sides,
            unknowns,
        })
    }

    /// The integer columns that these bounds leave open.
    fn integers(&self, lower: &[f64], upper: &[f64]) -> impl Iterator<Item = usize> + use<> {
        let open = (0..lower.len()).filter(|&j| self.problem.columns[j].integer && lower[j] < upper[j]);
        open.collect::<Vec<usize>>().into_iter()
    }

    fn evaluate(&mut self, x: Vec<f64>) -> Option<Iterate> {
        let mut values = vec![0.0; self.system.residual_len()];
        let own = self.sides.len();
        self.system.residual(&x, &mut values);
        let mut rows: Vec<(usize, f64)> =
            self.sides.iter().map(|side| side.sign * (values[side.row] - side.bound)).enumerate().collect();
        let kept: Vec<usize> = self.memory.kept().filter_map(|row| row.checked_sub(own)).collect();
        rows.extend(self.oracle.rows(&x, &kept)?.into_iter().map(|(row, value)| (own + row, value)));
        rows.sort_by_key(|row| row.0);
        let objective = values.pop()? / self.size;
        (objective.is_finite() && rows.iter().all(|row| row.1.is_finite())).then_some(Iterate { x, objective, rows })
    }

    /// A local optimum under the rows that the oracle knows now, each broken by `slack` at most. The point comes with
    /// any verdict, if there is one.
    fn descend(&mut self, bounds: &Bounds, start: &[f64], slack: f64, control: &Control) -> (Verdict, Option<Iterate>) {
        let inside = |(j, value): (usize, &f64)| value.max(bounds.lower[j]).min(bounds.upper[j]);
        let Some(mut here) = self.evaluate(start.iter().enumerate().map(inside).collect()) else {
            return (Verdict::Unknown("the equations have no solution at the start".to_owned()), None);
        };
        let mut weights = FxHashMap::<usize, f64>::default();
        let mut failures = 0;
        let mut restorations = Vec::new();
        for _ in 0..MOST_ITERATIONS {
            if control.should_stop() || failures > MOST_FAILURES {
                break;
            }
            self.iterations += 1;
            let Some(step) = self.step(&here, bounds) else { break };
            let violation = here.violation();
            let is_undamped = self.damping <= DAMPING[1];
            let multipliers = &self.memory.multipliers;
            for weight in weights.values_mut() {
                *weight /= 2.0;
            }
            for (&row, &multiplier) in multipliers {
                let weight = weights.entry(row).or_default();
                *weight = multiplier.max(*weight + multiplier / 2.0);
            }
            let noise = NOISE * (1.0 + multipliers.values().sum::<f64>());
            let is_short = match step.left {
                Some(left) => violation - left <= STUCK * violation,
                None => step.promise <= noise.max(GAP_SHARE * control.gap * here.objective.abs()),
            };
            restorations.push(violation);
            restorations.retain(|_| step.left.is_some());
            let is_creeping =
                restorations.iter().rev().nth(CREEPING.0).is_some_and(|then| violation > (1.0 - CREEPING.1) * then);
            if is_creeping || is_short && is_undamped && (step.left.is_some() || violation <= slack) {
                let verdict = match step.left {
                    None => Verdict::Optimal,
                    Some(_) if violation <= FEASIBLE => Verdict::Feasible,
                    Some(_) => Verdict::Infeasible,
                };
                self.last = Some(step);
                return (verdict, Some(here));
            }
            let merit = |at: &Iterate| match step.left {
                Some(_) => at.violation(),
                None => {
                    let penalty = |&(row, value): &(usize, f64)| Some(weights.get(&row)? * value.max(0.0));
                    at.objective + at.rows.iter().filter_map(penalty).sum::<f64>()
                }
            };
            let before = merit(&here);
            let fall = step.left.map_or(step.promise, |left| violation - left);
            let taken = STEP_SHARES.into_iter().find_map(|share| {
                let trial = self.evaluate(self.moved(&here.x, &step, share, bounds))?;
                (merit(&trial) <= before - SUFFICIENT_FALL * share * fall + noise).then_some((share, trial))
            });
            let share = taken.as_ref().map_or(0.0, |taken| taken.0);
            failures += usize::from(share <= STEP_SHARES[4]);
            self.damping = match share {
                1.0 => (self.damping / 10.0).max(DAMPING[2]),
                _ => (self.damping.max(DAMPING[1] / 10.0) * 2.0 / share.max(0.02)).min(1.0 / DAMPING[1]),
            };
            let Some(next) = taken.map(|taken| taken.1).or_else(|| self.evaluate(here.x.clone())) else { break };
            here = next;
        }
        (if here.violation() <= FEASIBLE { Verdict::Feasible } else { Verdict::unknown(control) }, Some(here))
    }

    fn moved(&self, x: &[f64], step: &SqpStep, share: f64, bounds: &Bounds) -> Vec<f64> {
        let mut x = x.to_vec();
        for (&k, change) in step.open.iter().zip(&step.program.x) {
            let j = self.unknowns[k].index();
            x[j] = (x[j] + share * change * self.reaches[k]).max(bounds.lower[j]).min(bounds.upper[j]);
        }
        x
    }
}

impl Relaxation for Sqp<'_> {
    /// Rows that are not known yet only raise a bound, so the oracle searches for them only at the root and for better
    /// integer solutions.
    fn solve(&mut self, lower: &[f64], upper: &[f64], start: Option<&[f64]>, control: &Control, _: bool) -> Solution {
        let bounds = Bounds { lower: lower.to_vec(), upper: upper.to_vec() };
        let before = self.iterations;
        let is_integral = self.integers(lower, upper).next().is_none();
        let mut solution = Solution::empty(self.problem, Verdict::unknown(control));
        start.inspect(|start| solution.x = start.to_vec());
        for round in 0..MOST_ROUNDS {
            if start.is_some() || round > 0 {
                self.damping = self.damping.min(DAMPING[1]);
            }
            let (verdict, reached) = self.descend(&bounds, &solution.x, FEASIBLE, control);
            let objective = reached.as_ref().map_or(f64::INFINITY, |reached| reached.objective * self.size);
            solution.x = reached.map_or(solution.x, |reached| reached.x);
            let holds = matches!(verdict, Verdict::Optimal | Verdict::Feasible);
            let must_hold = start.is_none() || is_integral && objective < self.best;
            match if holds && must_hold { self.oracle.is_complete(&solution.x) } else { Some(true) } {
                Some(false) => continue,
                Some(true) => {
                    solution.objective = if holds { objective } else { f64::INFINITY };
                    if matches!(verdict, Verdict::Optimal | Verdict::Infeasible) {
                        solution.bound = solution.objective;
                    }
                    self.best = if is_integral { self.best.min(solution.objective) } else { self.best };
                    solution.verdict = verdict;
                }
                None => solution.verdict = Verdict::unknown(control),
            }
            break;
        }
        Solution { solver: NAME.to_owned(), iterations: self.iterations - before, ..solution }
    }

    fn unseen_inputs(&self) -> &[Var] {
        self.oracle.inputs()
    }

    fn suggest(&mut self, lower: &[f64], upper: &[f64], x: &[f64], control: &Control) -> Option<Vec<f64>> {
        self.round(Bounds { lower: lower.to_vec(), upper: upper.to_vec() }, x.to_vec(), control)
    }
}
