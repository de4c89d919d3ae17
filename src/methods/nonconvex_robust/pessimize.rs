//! The worst realisations for a first-stage decision: of each limit over all scenarios, and of each mean within each
//! scenario.

use std::ops::Range;

use serde::{Deserialize, Serialize};

use super::physics::Physics;
use super::program::{Requirement, SemiInfiniteProgram, SmoothPiece};
use super::screen::{Screen, screen};
use crate::evaluate::adjoint::Linearisation;
use crate::evaluate::local_search::{LocalSearch, Peak, Unsolved, effort};
use crate::runtime::{Control, ranks};

/// A limit is broken by more than this share of its scale: half of what the final check allows.
pub const BROKEN: f64 = 5e-7;
/// What the equations' tolerance leaves unknown of an output, as a share of its scale.
const NOISE: f64 = 3e-8;

/// Why the worst cases are not known.
#[derive(Serialize, Deserialize)]
pub enum PessimizationFailure {
    /// The equations have no solution in this scenario, at these inputs.
    Unsolved(usize, Vec<f64>),
    CutShort,
}

impl PessimizationFailure {
    pub fn check(control: &Control) -> Result<(), PessimizationFailure> {
        if control.should_stop() { Err(PessimizationFailure::CutShort) } else { Ok(()) }
    }
}

/// A realisation, and the scenario that it lies in.
pub type PooledRealisation = (usize, Vec<f64>);

#[derive(Clone)]
pub struct WorstValue {
    pub requirement: usize,
    /// The requirement's value. For a limit that holds, it is only the highest that was seen.
    pub excess: f64,
    /// One, or for a mean one in each scenario.
    pub realisations: Vec<PooledRealisation>,
}

impl WorstValue {
    /// Whether the master must learn of it. The objective may be short by `slack`.
    pub fn is_violated(&self, program: &SemiInfiniteProgram, slack: f64) -> bool {
        let requirement = &program.requirements[self.requirement];
        self.excess
            > if requirement.bound.is_some() {
                slack.max(2.0 * NOISE * requirement.scale)
            } else {
                BROKEN * requirement.scale
            }
    }
}

struct Pessimizer<'a> {
    program: &'a SemiInfiniteProgram,
    screens: Vec<Screen>,
    state: Linearisation<'a>,
    control: &'a Control,
}

/// A finding for each of the `wanted` requirements.
pub fn pessimize(
    physics: &mut Physics,
    decision: &[f64],
    wanted: fn(&Requirement) -> bool,
    control: &Control,
) -> Result<Vec<WorstValue>, PessimizationFailure> {
    let program = physics.program;
    let state = physics.adopt(decision).then(|| physics.state()).flatten().ok_or_else(|| {
        let (scenario, inputs) = program.typical();
        PessimizationFailure::Unsolved(scenario, inputs)
    })?;
    let requirements =
        (0..program.requirements.len()).filter(|&requirement| wanted(&program.requirements[requirement]));
    let count = program.scenarios.len();
    if requirements.clone().next().is_none() && !program.requirements.is_empty() {
        return Ok(Vec::new());
    }
    let pessimizer = Pessimizer { program, screens: screen(physics, control)?, state, control };
    let parts = |requirement: usize| if program.requirements[requirement].is_mean { count } else { 1 };
    let spans = |requirement: usize| {
        (0..parts(requirement))
            .map(move |at| (requirement, if parts(requirement) == 1 { 0..count } else { at..at + 1 }))
    };
    let jobs: Vec<(usize, Range<usize>)> = requirements.clone().flat_map(spans).collect();
    let search = |(): &mut (), at: usize| pessimizer.highest(&program.requirements[jobs[at].0], jobs[at].1.clone());
    let mut found = ranks::spread(jobs.len(), || (), search).into_iter().collect::<Result<Vec<_>, _>>()?.into_iter();
    let worst_value = |requirement: usize| {
        let (values, realisations): (Vec<f64>, Vec<PooledRealisation>) =
            found.by_ref().take(parts(requirement)).unzip();
        let excess = if program.requirements[requirement].is_mean {
            crate::linalg::dot(&values, &program.weights)
        } else {
            values[0]
        };
        WorstValue { requirement, excess, realisations }
    };
    Ok(requirements.map(worst_value).collect())
}

impl Pessimizer<'_> {
    /// Climbs the most promising scenarios first, for as long as one may beat both the best so far and the limit.
    fn highest(
        &self,
        requirement: &Requirement,
        scenarios: Range<usize>,
    ) -> Result<(f64, PooledRealisation), PessimizationFailure> {
        let floor = if requirement.is_mean || requirement.bound.is_some() {
            f64::NEG_INFINITY
        } else {
            BROKEN * requirement.scale
        };
        let tolerance = NOISE * requirement.scale;
        let mut height = f64::NEG_INFINITY;
        let mut best = (scenarios.start, self.screens[scenarios.start].probes[0].0.clone());
        let mut candidates = Vec::new();
        for (scenario, &piece) in
            scenarios.flat_map(|scenario| requirement.pieces.iter().map(move |piece| (scenario, piece)))
        {
            let screen = &self.screens[scenario];
            for (at, outputs) in &screen.probes {
                if piece.at(outputs) > height {
                    height = piece.at(outputs);
                    best = (scenario, at.clone());
                }
            }
            let promise = piece.sign * screen.reach[piece.output][usize::from(piece.sign > 0.0)] - piece.offset;
            if promise > floor || promise.is_nan() {
                candidates.push((promise, scenario, piece));
            }
        }
        candidates.sort_by(|a, b| b.0.total_cmp(&a.0));
        for (promise, scenario, piece) in candidates {
            if promise <= height + tolerance {
                continue;
            }
            PessimizationFailure::check(self.control)?;
            let peak = self
                .climb(scenario, piece, tolerance)
                .map_err(|Unsolved(inputs)| PessimizationFailure::Unsolved(scenario, inputs))?;
            if peak.height - piece.offset > height {
                height = peak.height - piece.offset;
                best = (scenario, peak.at);
            }
        }
        PessimizationFailure::check(self.control)?;
        Ok((height, (best.0, self.program.scenarios[best.0].inputs(&best.1))))
    }

    fn climb(
        &self,
        scenario: usize,
        SmoothPiece { output, sign, .. }: SmoothPiece,
        tolerance: f64,
    ) -> Result<Peak, Unsolved> {
        let program = self.program;
        let control = self.control;
        let probes: Vec<_> =
            self.screens[scenario].probes.iter().map(|(at, outputs)| (&at[..], sign * outputs[output])).collect();
        let &(at, height) = probes.iter().max_by(|a, b| a.1.total_cmp(&b.1)).unwrap_or(&probes[0]);
        let mut search = LocalSearch {
            space: &program.scenarios[scenario],
            state: self.state.clone(),
            output,
            sign,
            tolerance,
            control,
        };
        search.multistart(
            probes,
            &[],
            Peak { at: at.to_vec(), height },
            effort(&program.model, 0, program.requirements.len() * program.scenarios.len()).1,
            &program.rough,
        )
    }
}

/// The first-stage decision with each variable of the objective at the value that it stands for.
pub fn settled(program: &SemiInfiniteProgram, decision: &[f64], worst_values: &[WorstValue]) -> Vec<f64> {
    let mut x = decision[..program.model.variables.len()].to_vec();
    for worst_value in worst_values {
        program.requirements[worst_value.requirement].bound.inspect(|var| x[var.index()] += worst_value.excess);
    }
    x
}
