//! The stages with their cuts, and the forward and backward passes that add to them.
//!
//! Every job starts from a stage's own basis, so what it decides depends on neither threads nor ranks.

use rand::RngExt;
use serde::{Deserialize, Serialize};

use crate::ir::{Model, Var};
use crate::reformulate::stages::{Multistage, Stage, resting_point};
use crate::results::decomposition::CutCounts;
use crate::runtime::{Control, ranks};
use crate::solve::LiveSolver;
use crate::solve::parametric::{Optimum, ParametricProgram, Plane, Reply};
use crate::stats;

/// The paths of one forward pass.
const PATHS: usize = 8;
/// The random streams of paths start here, far from those that draw outcomes.
const FIRST_STREAM: u64 = 1 << 61;
/// A state that an earlier feasibility cut already misses by this share of a new one's depth needs no other.
const ALREADY_CUT: f64 = 0.999;

/// By stage, states that it is given.
pub type Trials = Vec<Vec<Vec<f64>>>;

#[derive(Serialize, Deserialize)]
pub enum Halt {
    /// Some outcome of this stage has no solution from this state.
    Infeasible {
        stage: usize,
        state: Vec<f64>,
        plane: Plane,
    },
    Unbounded(usize),
    Unknown(String),
}

impl Halt {
    fn unless_optimal(reply: Reply, stage: usize, state: &[f64]) -> Result<(), Halt> {
        Err(match reply {
            Reply::Optimal => return Ok(()),
            Reply::Infeasible(plane) => Halt::Infeasible { stage, state: state.to_vec(), plane },
            Reply::Unbounded => Halt::Unbounded(stage),
            Reply::Unknown(reason) => Halt::Unknown(reason),
        })
    }
}

pub struct Policy<'a> {
    pub model: &'a Model,
    pub tree: &'a Multistage,
    pub programs: Vec<ParametricProgram>,
    /// By stage, the planes under its cost to go. With none, that cost is held at 0, and the optimum bounds nothing.
    planes: Vec<Vec<Plane>>,
    /// What is decided now, under the present cuts. It may have integers, so it is solved once.
    pub root: Optimum,
    paths_drawn: u64,
    pub counts: CutCounts,
}

impl Stage {
    /// The state that an optimum hands on, and what the cuts make of its cost to go.
    pub(super) fn hand_on(&self, state: &[f64], optimum: &Optimum) -> (Vec<f64>, f64) {
        let value = |place: &Result<usize, usize>| place.map_or_else(|at| state[at], |column| optimum.values[column]);
        (self.handed.iter().map(value).collect(), optimum.values[self.own.len()])
    }
}

impl<'a> Policy<'a> {
    /// Each cost to go starts at its least over all states, where that is finite.
    pub fn new(model: &'a Model, tree: &'a Multistage, control: &Control) -> Policy<'a> {
        let count = tree.stages.len();
        let mut policy = Policy {
            model,
            tree,
            programs: tree.stages.iter().map(|stage| stage.program.clone()).collect(),
            planes: vec![Vec::new(); count],
            root: Optimum::default(),
            paths_drawn: 0,
            counts: CutCounts::default(),
        };
        for (number, stage) in tree.stages.iter().enumerate().skip(1).rev() {
            let relaxed = |var: &Var| crate::ir::Column { integer: false, ..tree.columns[var.index()].clone() };
            let freed = policy.programs[number].with_given_free(stage.given.iter().map(relaxed).collect());
            let mut session = freed.session();
            let least = |(data, outcome): (&Vec<f64>, &(_, f64))| {
                matches!(session.solve(data, &[], control), Reply::Optimal).then_some(outcome.1 * session.optimum.cost)
            };
            let Some(constant) = stage.table.lines.iter().zip(&stage.outcomes).map(least).sum() else { break };
            policy.add_plane(number - 1, Plane { constant, ..Plane::zero(stage.given.len()) });
        }
        policy
    }

    pub fn cost_size(&self) -> f64 {
        self.programs[0].cost_size()
    }

    fn is_bounded(&self, stage: usize) -> bool {
        stage + 1 == self.programs.len() || !self.planes[stage].is_empty()
    }

    fn add_cut(&mut self, number: usize, plane: &Plane, is_of_cost: bool) {
        let (stage, program) = (&self.tree.stages[number], &mut self.programs[number]);
        let origin = program.columns[stage.own.len()].origin;
        program.add_row(plane.cut(origin, stage.handed.iter().copied(), is_of_cost.then_some(stage.own.len())));
    }

    fn add_plane(&mut self, number: usize, plane: Plane) {
        self.add_cut(number, &plane, true);
        self.planes[number].push(plane);
        let column = &mut self.programs[number].columns[self.tree.stages[number].own.len()];
        (column.lower, column.upper) = (f64::NEG_INFINITY, f64::INFINITY);
    }

    /// Solves every outcome of a stage from one state, and gives the plane of their mean cost.
    pub fn visit(
        &self,
        number: usize,
        state: &[f64],
        control: &Control,
        mut each: impl FnMut(usize, &Optimum),
    ) -> Result<Plane, Halt> {
        if let Some(reason) = control.stop_reason() {
            return Err(Halt::Unknown(reason.to_owned()));
        }
        if number == 0 {
            each(0, &self.root);
            return Ok(Plane { constant: self.root.cost, slopes: Vec::new() });
        }
        let stage = &self.tree.stages[number];
        let mut session = self.programs[number].session();
        let mut plane = Plane::zero(state.len());
        for (at, (data, outcome)) in stage.table.lines.iter().zip(&stage.outcomes).enumerate() {
            Halt::unless_optimal(session.solve(data, state, control), number, state)?;
            session.add_cut(data, state, outcome.1, &mut plane);
            each(at, &session.optimum);
        }
        Ok(plane)
    }

    /// For each of some fresh paths, its outcome in each stage.
    pub fn draw_paths(&mut self, count: usize) -> Vec<Vec<usize>> {
        let first = FIRST_STREAM + self.paths_drawn;
        self.paths_drawn += count as u64;
        let path = |number: u64| {
            let mut rng = stats::stream(self.model.seed, first + number);
            let pick = |stage: &Stage| {
                let mut level: f64 = rng.random();
                let is_reached = |outcome: &(_, f64)| {
                    level -= outcome.1;
                    level < 0.0
                };
                stage.outcomes.iter().position(is_reached).unwrap_or(stage.outcomes.len() - 1)
            };
            self.tree.stages.iter().map(pick).collect()
        };
        (0..count as u64).map(path).collect()
    }

    fn solve_root(&mut self, control: &Control) -> Result<(), Halt> {
        let control = Control { gap: control.gap / 4.0, ..control.clone() };
        let (reply, optimum) = self.programs[0].solve(&LiveSolver::default(), &[], &[], &control);
        Halt::unless_optimal(reply, 0, &[])?;
        self.root = optimum;
        Ok(())
    }

    /// By stage, the states that some fresh paths give it. A path ends where it has no solution.
    pub fn forward(&mut self, control: &Control) -> Result<Trials, Halt> {
        if self.root.values.is_empty() {
            self.solve_root(control)?;
        }
        let paths = self.draw_paths(PATHS);
        let stages = &self.tree.stages;
        let walk = |(): &mut (), at: usize| {
            let mut states = vec![Vec::new(), stages[0].hand_on(&[], &self.root).0];
            for (number, stage) in stages.iter().enumerate().take(stages.len() - 1).skip(1) {
                let mut session = self.programs[number].session();
                let Reply::Optimal = session.solve(&stage.table.lines[paths[at][number]], &states[number], control)
                else {
                    break;
                };
                states.push(stage.hand_on(&states[number], &session.optimum).0);
            }
            states
        };
        let mut trials = vec![Vec::new(); stages.len()];
        for states in ranks::spread(PATHS, || (), walk) {
            for (known, state) in trials.iter_mut().zip(states) {
                if !known.contains(&state) {
                    known.push(state);
                }
            }
        }
        Ok(trials)
    }

    /// Adds the cuts at these states that gain more than `slight`, from the last stage back. Gives the bound.
    pub fn backward(&mut self, trials: Trials, slight: f64, control: &Control) -> Result<f64, Halt> {
        for (number, states) in trials.iter().enumerate().skip(1).rev() {
            let Some(first) = states.first() else { continue };
            // Jobs start from this basis, which knows the newest cuts.
            let lines = &self.tree.stages[number].table.lines;
            self.programs[number].solve(&LiveSolver::default(), &lines[0], first, control);
            let visits =
                ranks::spread(states.len(), || (), |(), at| self.visit(number, &states[at], control, |_, _| {}));
            let mut walls: Vec<Plane> = Vec::new();
            for (state, visit) in states.iter().zip(visits) {
                let highest = |planes: &[Plane]| planes.iter().map(|it| it.at(state)).fold(f64::NEG_INFINITY, f64::max);
                match visit {
                    Ok(plane)
                        if self.is_bounded(number) && plane.at(state) > highest(&self.planes[number - 1]) + slight =>
                    {
                        self.counts.optimality += 1;
                        self.add_plane(number - 1, plane);
                    }
                    Err(Halt::Infeasible { plane, .. }) if highest(&walls) < ALREADY_CUT * plane.at(state) => {
                        self.counts.feasibility += 1;
                        self.add_cut(number - 1, &plane, false);
                        walls.push(plane);
                    }
                    Ok(_) | Err(Halt::Infeasible { .. }) => {}
                    Err(halt) => return Err(halt),
                }
            }
        }
        self.solve_root(control)?;
        Ok(if self.is_bounded(0) { self.root.bound } else { f64::NEG_INFINITY })
    }

    /// The model's variables along a path of any values. A stage with no solution breaks its rows least.
    pub fn follow(&self, values: &[(Var, f64)], control: &Control) -> Vec<f64> {
        let mut x = resting_point(self.model);
        values.iter().for_each(|&(var, value)| x[var.index()] = value);
        self.root.write(&self.tree.stages[0].own, &mut x);
        let mut state = self.tree.stages[0].hand_on(&[], &self.root).0;
        for (stage, program) in self.tree.stages.iter().zip(&self.programs).skip(1) {
            let mut session = program.session();
            session.solve(&stage.table.inputs.at(&self.tree.graph, |var| x[var.index()]), &state, control);
            session.optimum.values.resize(program.columns.len(), f64::NAN);
            session.optimum.write(&stage.own, &mut x);
            state = stage.hand_on(&state, &session.optimum).0;
        }
        x
    }
}
