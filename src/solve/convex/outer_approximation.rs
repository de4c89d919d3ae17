//! Outer approximation of a mixed-integer quadratic or conic program (Duran and Grossmann, 1986; Fletcher and Leyffer,
//! 1994).
//!
//! A mixed-integer linear master holds tangents in place of squares and cones, so its bound is valid. The convex
//! problem at its integers gives an incumbent, and the tangents there keep the master from undervaluing them again.

use super::backend::{Claim, ClaimedEnding, Request, Search};
use super::mixed_integer::{drowned_objective, for_search, with_integers_fixed};
use super::program::{Column, Cone, ConicProgram, Row, Terms, cone_excess, dot};
use super::{Convex, LiveSolver};
use crate::ir::{ConeKind, Problem};
use crate::runtime::{Control, Library, Progress};
use crate::solve::branch_and_bound::{Bounds, is_within_gap, negligible};
use crate::solve::solution::Relaxation;
use crate::solve::{Solution, Verdict};

/// The master's share of the gap. The rest is for the error of its tangents.
const GAP_SHARE: f64 = 0.8;
/// A bounded square starts with this many tangents, evenly spread.
const FIRST_TANGENTS: usize = 4;
/// Tangents are added to the master's relaxation this many times before its first search.
const RELAXED_ROUNDS: usize = 8;
const MOST_ROUNDS: usize = 100;
/// A tangent is added only where the master's point is off by this much.
const VIOLATED: f64 = 1e-9;
/// A cone this near its boundary at an incumbent gets a tangent there.
const ACTIVE: f64 = 1e-6;

/// `epigraph ≥ ½ curvature · column²`
struct Square {
    column: usize,
    epigraph: usize,
    curvature: f64,
    /// A binary, times a factor of which the column is at most. It makes each tangent a perspective cut (Frangioni and
    /// Gentile, 2006).
    switch: Option<(usize, f64)>,
    touched: Vec<f64>,
}

struct Master {
    /// Linear, with the original's columns first.
    program: ConicProgram,
    squares: Vec<Square>,
    cones: Vec<Cone>,
}

/// Where it does not close the gap, its verdict is `Feasible` or `Unknown`, with the bound that it reached.
pub fn outer_approximation(
    problem: &Problem,
    library: Library,
    earlier: Option<&Solution>,
    control: &Control,
    duals: bool,
) -> Option<Solution> {
    let Bounds { lower, upper } = Bounds::of(problem);
    let mut master = Master::of(for_search(problem)?);
    let live = LiveSolver::default();
    if !master.cones.is_empty() || master.squares.iter().any(|square| square.touched.is_empty()) {
        // The tangents at the relaxation's optimum are what bounds the master.
        let relaxed = Convex::quick(problem).solve(&lower, &upper, None, &control.quiet(), false);
        (relaxed.verdict == Verdict::Optimal).then_some(())?;
        master.touch(&master.lifted(&relaxed.x));
    }
    for _ in 0..RELAXED_ROUNDS {
        let ClaimedEnding::Optimal { x, .. } =
            live.solve(library, &mut master.program, &Request::Relaxation, control).ending
        else {
            break;
        };
        if !master.separate(&x) {
            break;
        }
    }

    let solver = format!("{} in outer approximation", library.name());
    let mut best = Solution { solver, ..Solution::empty(problem, Verdict::unknown(control)) };
    best.bound = earlier.map_or(best.bound, |earlier| earlier.bound);
    let mut start = earlier.map(|earlier| master.lifted(&earlier.x));
    for _ in 0..MOST_ROUNDS {
        let unit = master.program.objective_unit;
        let progress = |nodes: u64, _, bound: f64| {
            let done = best.nodes as u64 + nodes;
            let bound = Some(best.bound.max(bound * unit));
            (control.progress)(&Progress {
                unit: "nodes",
                done,
                best: Some(best.objective),
                bound,
                ..Progress::default()
            });
        };
        let search = Search {
            gap: GAP_SHARE * control.gap,
            start: start.as_deref(),
            is_strict: false,
            may_presolve: true,
            progress: &progress,
        };
        let Claim { ending, iterations, nodes } =
            live.solve(library, &mut master.program, &Request::Search(search), control);
        best.iterations += iterations;
        best.nodes += nodes;
        let ClaimedEnding::Incumbent { x, bound } = ending else { break };
        if drowned_objective(&master.program, &x).is_some() {
            break;
        }
        best.bound = best.bound.max(master.program.offset + unit * bound);
        let exact = with_integers_fixed(problem, &master.program.point(&x), control, duals);
        let mut has_grown = master.separate(&x);
        if exact.verdict == Verdict::Optimal {
            let point = master.lifted(&exact.x);
            has_grown |= master.touch(&point) && exact.objective != best.objective;
            if exact.objective < best.objective {
                best = Solution {
                    verdict: Verdict::Feasible,
                    x: exact.x,
                    objective: exact.objective,
                    duals: exact.duals,
                    ..best
                };
                start = Some(point);
            }
        }
        if best.verdict == Verdict::Feasible
            && is_within_gap(best.objective, best.bound, control.gap, negligible(problem))
        {
            return Some(Solution { verdict: Verdict::Optimal, bound: best.bound.min(best.objective), ..best });
        }
        if !has_grown || control.should_stop() {
            break;
        }
    }
    Some(if best.verdict == Verdict::Feasible { best } else { Solution { verdict: Verdict::unknown(control), ..best } })
}

impl Master {
    fn of(mut program: ConicProgram) -> Master {
        let switches = switches(&program);
        let mut squares = Vec::new();
        for (column, switch) in switches.into_iter().enumerate() {
            let curvature = std::mem::take(&mut program.columns[column].curvature);
            if curvature != 0.0 {
                squares.push(Square {
                    column,
                    epigraph: program.columns.len(),
                    curvature,
                    switch,
                    touched: Vec::new(),
                });
                program.columns.push(Column { unit: 1.0, upper: f64::INFINITY, cost: 1.0, ..Column::default() });
            }
        }
        for square in &mut squares {
            let Column { lower, upper, .. } = program.columns[square.column];
            let upper = square.switch.map_or(upper, |(_, most)| most.min(upper));
            for k in (1..=FIRST_TANGENTS).filter(|_| (upper - lower).is_finite()) {
                program.rows.extend(square.tangent(lower + (upper - lower) * k as f64 / FIRST_TANGENTS as f64));
            }
        }
        let cones = std::mem::take(&mut program.cones);
        for cone in &cones {
            let signed = match cone.kind {
                ConeKind::SecondOrder => 0..1,
                ConeKind::Rotated | ConeKind::Power(_) => 0..2,
                ConeKind::Exponential => 1..3,
            };
            for entry in signed {
                let weights: Vec<f64> = (0..cone.entries.len()).map(|at| f64::from(at == entry)).collect();
                program.rows.extend(weighted(cone, &weights));
            }
        }
        Master { program, squares, cones }
    }

    /// A point of the problem as one of the master.
    fn lifted(&self, point: &[f64]) -> Vec<f64> {
        let mut x = self.program.restricted(point);
        // A column that stands for a squared sum is the last term of its own row.
        for row in self.program.rows.iter().filter(|row| row.source.is_none() && row.lower == row.upper) {
            if let Some((&(own, a), others)) = row.terms.split_last() {
                x[own] = (row.lower - dot(others, &x)) / a;
            }
        }
        for square in &self.squares {
            x[square.epigraph] = 0.5 * square.curvature * x[square.column].powi(2);
        }
        x
    }

    /// Adds the tangents that a point of the master violates, and tells whether there were any.
    fn separate(&mut self, x: &[f64]) -> bool {
        self.add_tangents(x, VIOLATED)
    }

    /// Adds the tangents at a feasible point.
    fn touch(&mut self, x: &[f64]) -> bool {
        self.add_tangents(x, -ACTIVE)
    }

    fn add_tangents(&mut self, x: &[f64], least_excess: f64) -> bool {
        let before = self.program.rows.len();
        for square in &mut self.squares {
            let share = square.switch.map_or(1.0, |(switch, _)| x[switch]);
            let at = x[square.column] / share;
            if share > ACTIVE && 0.5 * square.curvature * at * at * share - x[square.epigraph] > least_excess {
                self.program.rows.extend(square.tangent(at));
            }
        }
        for cone in &self.cones {
            let entries: Vec<f64> = cone.entries.iter().map(|entry| entry.constant + dot(&entry.terms, x)).collect();
            if cone_excess(cone.kind, &entries) > least_excess {
                self.program.rows.extend(weighted(cone, &supporting_weights(cone.kind, &entries)));
            }
        }
        self.program.rows.len() > before
    }
}

impl Square {
    /// There is none where one touches already.
    fn tangent(&mut self, at: f64) -> Option<Row> {
        if at == 0.0 || self.touched.iter().any(|known| (known - at).abs() <= ACTIVE * at.abs()) {
            return None;
        }
        self.touched.push(at);
        let height = 0.5 * self.curvature * at * at;
        let mut terms = vec![(self.column, -self.curvature * at), (self.epigraph, 1.0)];
        terms.extend(self.switch.map(|(switch, _)| (switch, height)));
        Some(at_least(terms, if self.switch.is_some() { 0.0 } else { -height }))
    }
}

/// By column, a binary and a factor such that the rows say `0 ≤ column ≤ factor · binary`.
fn switches(program: &ConicProgram) -> Vec<Option<(usize, f64)>> {
    let is_binary = |j: usize| matches!(program.columns[j], Column { integer: true, lower: 0.0, upper: 1.0, .. });
    let mut is_signed: Vec<bool> = program.columns.iter().map(|column| column.lower >= 0.0).collect();
    let mut found = vec![None; program.columns.len()];
    for row in &program.rows {
        let [first, second] = row.terms[..] else { continue };
        let ((column, a), (binary, b)) = if is_binary(second.0) { (first, second) } else { (second, first) };
        // The row's sides, as bounds on `column + (b / a) · binary`.
        let (lower, upper) = if a > 0.0 { (row.lower, row.upper) } else { (-row.upper, -row.lower) };
        if is_binary(binary) && b / a <= 0.0 {
            is_signed[column] |= lower >= 0.0;
            found[column] = found[column].or((upper == 0.0).then_some((binary, -b / a)));
        }
    }
    found.into_iter().zip(is_signed).map(|(switch, is_signed)| switch.filter(|_| is_signed)).collect()
}

fn at_least(terms: Terms, lower: f64) -> Row {
    Row { source: None, unit: 1.0, terms, lower, upper: f64::INFINITY }
}

/// `weights · entries ≥ 0`, unless that reads no column.
fn weighted(cone: &Cone, weights: &[f64]) -> Option<Row> {
    let mut terms = std::collections::BTreeMap::<usize, f64>::new();
    let mut constant = 0.0;
    for (entry, weight) in cone.entries.iter().zip(weights).filter(|(_, weight)| **weight != 0.0) {
        constant += weight * entry.constant;
        for &(j, a) in &entry.terms {
            *terms.entry(j).or_default() += weight * a;
        }
    }
    let largest = terms.values().fold(0.0, |largest, a| a.abs().max(largest));
    let is_sound = largest.is_normal() && weights.iter().all(|weight| weight.is_finite());
    is_sound.then(|| at_least(terms.into_iter().map(|(j, a)| (j, a / largest)).collect(), -constant / largest))
}

/// A point of the dual cone, whose half-space touches the cone near these entries.
fn supporting_weights(kind: ConeKind, e: &[f64]) -> Vec<f64> {
    let norm = |e: &[f64]| crate::linalg::dot(e, e).sqrt().max(f64::MIN_POSITIVE);
    match kind {
        ConeKind::SecondOrder => [1.0].into_iter().chain(e[1..].iter().map(|entry| -entry / norm(&e[1..]))).collect(),
        ConeKind::Rotated => {
            let length = (e[0] - e[1]).hypot(std::f64::consts::SQRT_2 * norm(&e[2..]));
            let tilt = (e[0] - e[1]) / length;
            [1.0 - tilt, 1.0 + tilt].into_iter().chain(e[2..].iter().map(|entry| -2.0 * entry / length)).collect()
        }
        ConeKind::Exponential => {
            let ratio = (e[0] / e[1].max(VIOLATED)).clamp(-30.0, 30.0);
            vec![-ratio.exp(), (ratio - 1.0) * ratio.exp(), 1.0]
        }
        ConeKind::Power(alpha) => {
            let ratio = e[0].max(VIOLATED) / e[1].max(VIOLATED);
            vec![alpha * ratio.powf(alpha - 1.0), (1.0 - alpha) * ratio.powf(alpha), -e[2].signum()]
        }
    }
}
