//! The first stage with its cuts: whole, for the bound, and within a box round the best plan, for the next one to try.

use super::Halt;
use crate::reformulate::stages::TwoStage;
use crate::results::decomposition::CutCounts;
use crate::runtime::Control;
use crate::solve::LiveSolver;
use crate::solve::parametric::{Optimum, ParametricProgram, ParametricRow, Plane, Reply};

/// The box reaches this many scales from its centre: at first, at least, and at most.
const FIRST_RADIUS: f64 = 0.25;
const RADII: (f64, f64) = (1e-6, 1e9);
/// A plan becomes the centre if it gains this share of what the cuts promised, and the box grows from the second.
const SERIOUS: f64 = 1e-4;
const GOOD: f64 = 0.5;
/// A cut that lifts its column by less than this share of that column's size is left out.
const SLIGHT: f64 = 1e-10;

pub struct Proposal {
    pub plan: Vec<f64>,
    /// What the cuts make of each mean cost there, and of the whole.
    estimates: Vec<f64>,
    cost: f64,
    pub bound: f64,
}

pub struct Master<'a> {
    program: &'a TwoStage,
    /// Apart, so that each keeps its basis.
    whole: (ParametricProgram, LiveSolver),
    boxed: (ParametricProgram, LiveSolver),
    /// The best plan so far, and its cost.
    centre: Option<(Vec<f64>, f64)>,
    radius: f64,
    /// How many plans in a row were worse than the centre.
    setbacks: usize,
    pub cuts: CutCounts,
}

impl<'a> Master<'a> {
    /// It starts with its integers relaxed.
    pub fn new(program: &'a TwoStage) -> Master<'a> {
        let mut relaxed = program.master.clone();
        relaxed.columns.iter_mut().for_each(|column| column.integer = false);
        Master {
            program,
            whole: (relaxed.clone(), LiveSolver::default()),
            boxed: (relaxed, LiveSolver::default()),
            centre: None,
            radius: FIRST_RADIUS,
            setbacks: 0,
            cuts: CutCounts::default(),
        }
    }

    pub fn cost_size(&self) -> f64 {
        self.program.master.cost_size()
    }

    pub fn best(&self) -> Option<f64> {
        self.centre.as_ref().map(|centre| centre.1)
    }

    fn has_integers(program: &ParametricProgram) -> bool {
        program.columns.iter().any(|column| column.integer)
    }

    pub fn is_relaxed(&self) -> bool {
        Master::has_integers(&self.program.master) && !Master::has_integers(&self.whole.0)
    }

    pub fn require_integers(&mut self) {
        for program in [&mut self.whole.0, &mut self.boxed.0] {
            for (column, stated) in program.columns.iter_mut().zip(&self.program.master.columns) {
                column.integer = stated.integer;
            }
        }
        self.centre = None;
    }

    fn solve(&mut self, is_boxed: bool, control: &Control) -> Result<Proposal, Reply> {
        let (program, live) = if is_boxed { &mut self.boxed } else { &mut self.whole };
        let control = Control { gap: control.gap / 4.0, ..control.quiet() };
        let Optimum { mut values, cost, bound, .. } = match program.solve(live, &[], &[], &control) {
            (Reply::Optimal, optimum) => optimum,
            (reply, _) => return Err(reply),
        };
        let estimates = values.split_off(self.program.first.len());
        let bound = if self.cuts.optimality > 0 { bound } else { f64::NEG_INFINITY };
        Ok(Proposal { plan: values, estimates, cost, bound })
    }

    /// The optimum with no box, unless the cuts so far leave it unbounded.
    pub fn bound(&mut self, control: &Control) -> Result<Option<Proposal>, Halt> {
        match self.solve(false, control) {
            Ok(proposal) => Ok(Some(proposal)),
            Err(Reply::Unbounded) => Ok(None),
            Err(reply) => Err(reply.into()),
        }
    }

    /// The next plan to try. With integers, a box would only cost a second search.
    pub fn propose(&mut self, whole: Option<Proposal>, control: &Control) -> Result<Proposal, Halt> {
        match whole {
            Some(whole) if self.centre.is_none() || Master::has_integers(&self.whole.0) => return Ok(whole),
            _ => {}
        }
        while self.radius <= RADII.1 {
            let stated = &self.program.master.columns[..self.program.first.len()];
            for (j, (column, stated)) in self.boxed.0.columns.iter_mut().zip(stated).enumerate() {
                let middle = self.centre.as_ref().map_or(stated.start, |centre| centre.0[j]);
                let (middle, reach) = (middle.max(stated.lower).min(stated.upper), self.radius * stated.scale);
                (column.lower, column.upper) = (stated.lower.max(middle - reach), stated.upper.min(middle + reach));
            }
            let found = self.solve(true, control);
            let is_stuck =
                |it: &Proposal| self.best().is_some_and(|best| best - it.cost <= control.gap / 4.0 * best.abs());
            match found {
                Ok(proposal) if !is_stuck(&proposal) => return Ok(proposal),
                Ok(_) | Err(Reply::Infeasible(_)) => self.radius *= 4.0,
                Err(reply) => return Err(reply.into()),
            }
        }
        self.radius = FIRST_RADIUS;
        whole.ok_or(Reply::Unbounded.into())
    }

    fn add_row(&mut self, row: ParametricRow) {
        self.whole.0.add_row(row.clone());
        self.boxed.0.add_row(row);
    }

    pub fn add_feasibility_cut(&mut self, plane: &Plane) {
        self.cuts.feasibility += 1;
        self.add_row(plane.cut(self.origin(), (0..).map(Ok), None));
    }

    fn origin(&self) -> crate::ir::Origin {
        self.program.master.columns[self.program.first.len()].origin
    }

    /// Takes the plane of each mean cost at a plan, and gives what that plan costs.
    pub fn learn(&mut self, proposal: &Proposal, planes: &[Plane]) -> f64 {
        let is_first = self.cuts.optimality == 0;
        let mut cost = proposal.cost;
        for ((plane, estimate), j) in planes.iter().zip(&proposal.estimates).zip(proposal.plan.len()..) {
            let shortfall = plane.at(&proposal.plan) - estimate;
            cost += shortfall;
            if is_first || shortfall > SLIGHT * self.whole.0.columns[j].scale {
                self.cuts.optimality += 1;
                self.add_row(plane.cut(self.origin(), (0..).map(Ok), Some(j)));
                for column in [&mut self.whole.0.columns[j], &mut self.boxed.0.columns[j]] {
                    (column.lower, column.upper) = (f64::NEG_INFINITY, f64::INFINITY);
                }
            }
        }
        self.move_box(proposal, cost);
        cost
    }

    fn move_box(&mut self, proposal: &Proposal, cost: f64) {
        let Some((centre, best)) = &self.centre else {
            self.centre = Some((proposal.plan.clone(), cost));
            return;
        };
        let share = (best - cost) / (best - proposal.cost).max(f64::MIN_POSITIVE);
        if share >= SERIOUS {
            let moves = centre.iter().zip(&proposal.plan).zip(&self.whole.0.columns);
            let step = moves.map(|((from, to), column)| (to - from).abs() / column.scale).fold(0.0, f64::max);
            if share >= GOOD && step >= 0.99 * self.radius {
                self.radius *= 2.0;
            }
            (self.centre, self.setbacks) = (Some((proposal.plan.clone(), cost)), 0);
        } else if share < 0.0 {
            self.setbacks += 1;
            if share < -3.0 || self.setbacks >= 3 && share < -1.0 {
                (self.radius, self.setbacks) = ((self.radius / (-share).min(4.0)).max(RADII.0), 0);
            }
        }
    }
}
