//! The master in the space of the decisions alone. The states are solved for, and adjoints give the rows' slopes.
//!
//! A row is one piece of a limit at one realisation, or for a mean, a weighted sum with one realisation and piece for
//! each scenario.

use indexmap::IndexSet;
use rustc_hash::FxHashMap;

use super::pessimize::WorstValue;
use super::physics::Physics;
use super::pool::ScenarioPool;
use super::program::{Requirement, SmoothPiece};
use super::{Incumbent, MasterResult};
use crate::diagnostic::Fallible;
use crate::ir::{Model, Objective, Var};
use crate::linalg::{Square, add_multiple};
use crate::reformulate::{Class, Curvature, smoothed};
use crate::results::optimize::ProblemSize;
use crate::runtime::{Control, parallel, ranks};
use crate::solve;
use crate::solve::{Oracle, Verdict};

/// Dense algebra on more unknowns than this is slower than sparse algebra on copies.
const MOST_UNKNOWNS: usize = 2500;
/// A limit within this share of its scale is shown to the solver, which then seldom steps past it.
const NEAR: f64 = 0.03;
/// A measure is taken to be at least this share of its terms.
const MOST_CANCELLED: f64 = 1e-2;

/// A requirement, and for each of its terms a realisation and a piece.
type ReducedRow = (usize, Vec<(u32, u32)>);

struct ReducedRows<'a, 't> {
    physics: &'a mut Physics<'t>,
    pool: &'a mut ScenarioPool,
    control: &'a Control,
    known: IndexSet<ReducedRow>,
    /// By requirement.
    scales: Vec<f64>,
    /// The first-stage decisions that a search has passed, with what it found.
    passed: Vec<(Vec<f64>, Vec<WorstValue>)>,
}

/// There is no answer if the rows that do not vary are not of a kind that this can take.
pub fn solve(
    physics: &mut Physics,
    pool: &mut ScenarioPool,
    start: &[f64],
    objective: &Objective,
    control: &Control,
) -> Fallible<Option<MasterResult>> {
    let program = physics.program;
    let certain = program.model.constraints.iter().zip(&program.structure.varies).filter(|(_, varies)| !**varies);
    let mut model = Model { constraints: certain.map(|(row, _)| row.clone()).collect(), ..program.model.clone() };
    for (variable, &start) in model.variables.iter_mut().zip(start) {
        variable.start = start;
    }
    for var in &program.uncertain {
        model.variables[var.index()].integer = false;
    }
    let mut problem = smoothed(&model, objective.origin);
    // The terms of a measure may nearly cancel, as flows do in a loss, so its value at the start sizes it better than
    // they do.
    let mut scales: Vec<f64> = program.requirements.iter().map(|requirement| requirement.scale).collect();
    for (requirement, scale) in program.requirements.iter().zip(&mut scales) {
        if let Some(var) = requirement.bound.filter(|var| start[var.index()].is_normal()) {
            *scale = start[var.index()].abs().clamp(MOST_CANCELLED * *scale, *scale);
            problem.columns[var.index()].scale = *scale;
        }
    }
    let mut is_read = problem.reads();
    for var in &program.decisions {
        is_read[var.index()] = true;
    }
    let unknowns =
        || problem.columns.iter().zip(&is_read).filter(|(column, read)| **read && column.lower < column.upper);
    if !problem.cones.is_empty() || !problem.pairs.is_empty() || unknowns().count() > MOST_UNKNOWNS {
        return Ok(None);
    }
    let mut rows = ReducedRows { physics, pool, control, scales, known: IndexSet::new(), passed: Vec::new() };
    let solution = solve::optimize_with(&problem, &mut rows, control)?;
    let integers = unknowns().filter(|(column, _)| column.integer).count();
    let found = rows.passed.into_iter().find(|(x, _)| *x == solution.x);
    let has_decision = matches!(solution.verdict, Verdict::Optimal | Verdict::Feasible);
    Ok(Some(MasterResult {
        decision: found.filter(|_| has_decision).map(|(x, worst_values)| Incumbent { x, worst_values }),
        failure: None,
        class: Class { curvature: Curvature::Nonlinear, integer: integers > 0, complementarity: false },
        size: ProblemSize {
            variables: unknowns().count(),
            integers,
            constraints: problem.size() + program.requirements.len(),
            cones: 0,
        },
        bounds: Default::default(),
        solution,
    }))
}

impl ReducedRows<'_, '_> {
    /// Each term's place and piece, and its weight in the scaled row.
    fn terms<'r>(&'r self, (requirement, terms): &'r ReducedRow) -> impl Iterator<Item = (usize, SmoothPiece, f64)> {
        let scale = self.scales[*requirement];
        let requirement = &self.physics.program.requirements[*requirement];
        terms.iter().map(move |&(place, piece)| {
            let weight =
                if requirement.is_mean { self.pool.weights[self.pool.realisations[place as usize].0] } else { 1.0 };
            (place as usize, requirement.pieces[piece as usize], weight / scale)
        })
    }

    /// The terms of a requirement's highest row.
    fn highest(&self, requirement: &Requirement, outputs: &[Vec<f64>]) -> Vec<(u32, u32)> {
        let mut best = vec![(f64::NEG_INFINITY, (0, 0)); if requirement.is_mean { self.pool.weights.len() } else { 1 }];
        for ((outputs, (scenario, _)), place) in outputs.iter().zip(&self.pool.realisations).zip(0..) {
            let best = &mut best[if requirement.is_mean { *scenario } else { 0 }];
            for (piece, number) in requirement.pieces.iter().zip(0..) {
                if piece.at(outputs) > best.0 {
                    *best = (piece.at(outputs), (place, number));
                }
            }
        }
        best.into_iter().map(|best| best.1).collect()
    }
}

impl Oracle for ReducedRows<'_, '_> {
    fn inputs(&self) -> &[Var] {
        &self.physics.program.decisions
    }

    fn rows(&mut self, x: &[f64], kept: &[usize]) -> Option<Vec<(usize, f64)>> {
        let realisations: Vec<&[f64]> = self.pool.realisations.iter().map(|place| &place.1[..]).collect();
        let outputs = self.physics.adopt(x).then(|| self.physics.outputs_at(&realisations))?;
        let outputs = outputs.into_iter().collect::<Option<Vec<Vec<f64>>>>()?;
        let requirements = &self.physics.program.requirements;
        let value = |this: &Self, row: &ReducedRow| {
            this.terms(row).map(|(at, piece, weight)| weight * piece.at(&outputs[at])).sum::<f64>()
        };
        let mut rows: FxHashMap<usize, f64> = kept.iter().map(|&row| (row, value(self, &self.known[row]))).collect();
        for row in parallel::map(requirements.len(), || (), |(), at| (at, self.highest(&requirements[at], &outputs))) {
            let value = value(self, &row);
            if value > -NEAR || requirements[row.0].bound.is_some() {
                rows.insert(self.known.insert_full(row).0, value);
            }
        }
        Some(rows.into_iter().collect())
    }

    fn slopes(&self, rows: &[usize]) -> Option<Vec<Vec<f64>>> {
        let mut wanted = vec![IndexSet::new(); self.pool.realisations.len()];
        let terms = |row: usize| self.terms(&self.known[row]);
        for (place, piece, _) in rows.iter().flat_map(|&row| terms(row)) {
            wanted[place].insert(piece.output);
        }
        let nominal = self.physics.state()?;
        let first = self.physics.program.uncertain.len();
        let differentiate = |(): &mut (), place: usize| {
            if wanted[place].is_empty() {
                return Some(Vec::new());
            }
            let mut state = nominal.clone();
            state.move_to(&self.pool.realisations[place].1).ok()?;
            wanted[place].iter().map(|&output| Some(state.gradient(output).ok()?.split_off(first))).collect()
        };
        let slopes: Vec<Vec<Vec<f64>>> =
            ranks::spread(wanted.len(), || (), differentiate).into_iter().collect::<Option<_>>()?;
        let of_row = |&row: &usize| {
            let mut sum = vec![0.0; self.inputs().len()];
            for (place, piece, weight) in terms(row) {
                add_multiple(&mut sum, weight * piece.sign, &slopes[place][wanted[place].get_index_of(&piece.output)?]);
            }
            Some(sum)
        };
        rows.iter().map(of_row).collect()
    }

    /// The curvature differs little between realisations, so that at the typical one stands for all.
    fn curvature(&self, weights: &[(usize, f64)], probes: &[(usize, f64)]) -> Option<Square> {
        let program = self.physics.program;
        let mut by_output = vec![0.0; self.physics.program.outputs.len()];
        for &(row, multiplier) in weights {
            for (_, piece, weight) in self.terms(&self.known[row]) {
                by_output[piece.output] += multiplier * weight * piece.sign;
            }
        }
        let outputs: Vec<(usize, f64)> = by_output.into_iter().enumerate().filter(|it| it.1 != 0.0).collect();
        let mut nominal = self.physics.state()?;
        let first = program.uncertain.len();
        let inputs: Vec<f64> =
            program.uncertain.iter().chain(&program.decisions).map(|var| self.physics.nominal()[var.index()]).collect();
        let before = nominal.gradient_of_sum(&outputs).ok()?;
        let column = |(): &mut (), at: usize| {
            let mut state = nominal.clone();
            let mut inputs = inputs.clone();
            let (input, step) = probes[at];
            inputs[first + input] += step;
            let after = state.move_to(&inputs).and_then(|()| state.gradient_of_sum(&outputs)).ok()?;
            Some(probes.iter().map(|&(k, _)| (after[first + k] - before[first + k]) / step).collect::<Vec<f64>>())
        };
        let mut curvature = Square::zeros(probes.len());
        for (at, column) in ranks::spread(probes.len(), || (), column).into_iter().enumerate() {
            column.inspect(|column| curvature[at].copy_from_slice(column));
        }
        Some(curvature)
    }

    fn is_complete(&mut self, x: &[f64]) -> Option<bool> {
        let review = self.pool.review(self.physics, x, self.control)?;
        let is_sound = review.is_complete || !review.has_grown && !review.breaks_limits;
        if is_sound {
            self.passed.push((x.to_vec(), review.worst_values));
        }
        (is_sound || review.has_grown).then_some(is_sound)
    }
}
