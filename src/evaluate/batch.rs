//! A model's equations, solved for a block of inputs at a time.
//!
//! All lanes start at the nominal solution and share its factorisation. One that does not converge so is solved on its
//! own by Newton's method. A block's result depends on its inputs alone, never on the blocks before it.

use super::bilevel::InnerProblems;
use super::equations::Equations;
use crate::diagnostic::Fallible;
use crate::ir::{Expr, Form, Model, Var};
use crate::kernel::{Derivatives, System};
use crate::linalg::{LANES, Lanes};
use crate::runtime::ranks;
use crate::solve::{Chord, Workspace};

/// Shared by all threads.
pub struct Batch {
    equations: Equations,
    inner: InnerProblems,
    inputs: Vec<Var>,
    outputs: System,
    /// The solution at the start's inputs, or the start itself if there is none.
    nominal: Vec<f64>,
    work: Workspace,
    chord: Option<Chord>,
}

/// One thread's buffers.
pub struct LaneBlock {
    /// All the model's variables.
    pub x: Vec<Lanes>,
    /// In a lane that did not converge, they mean nothing.
    pub outputs: Vec<Lanes>,
    pub converged: [bool; LANES],
    /// Which lanes needed Newton's method.
    pub retried: [bool; LANES],
    chord: [Vec<Lanes>; 2],
    atoms: Vec<Lanes>,
}

impl LaneBlock {
    /// All the model's variables in one lane.
    pub fn point(&self, lane: usize) -> Vec<f64> {
        self.x.iter().map(|value| value[lane]).collect()
    }
}

impl Batch {
    /// `inputs` are uncertain values, or decisions to be held. `start` has all the variables: the nominal inputs, the
    /// known values that are no inputs, and where the search for the unknowns begins.
    pub fn compile(model: &Model, start: &[f64], inputs: &[Var], outputs: &[Expr]) -> Fallible<Batch> {
        let equations = Equations::holding(model, inputs)?;
        let forms = Form::of_many(&model.graph, &outputs.iter().map(|&output| (output, 1.0)).collect::<Vec<_>>());
        let outputs = System::compile(&model.graph, &forms, &[], Derivatives::None)?;
        let nominal = start.to_vec();
        let work = equations.newton().workspace();
        let mut batch = Batch {
            equations,
            inner: InnerProblems::compile(model)?,
            inputs: inputs.to_vec(),
            outputs,
            nominal,
            work,
            chord: None,
        };
        batch.recentre(start.to_vec());
        Ok(batch)
    }

    /// Makes the solution from another start the nominal one, and tells whether there is one. If not, nothing changes.
    pub fn recentre(&mut self, mut start: Vec<f64>) -> bool {
        let mut work = self.work.clone();
        let is_solved = self.equations.solve(&mut start, &mut work).is_ok();
        if is_solved {
            self.chord = Chord::at(self.equations.newton(), &start, &mut work);
            self.nominal = start;
            self.work = work;
        }
        is_solved
    }

    /// All the model's variables at the nominal solution.
    pub fn nominal(&self) -> &[f64] {
        &self.nominal
    }

    /// The outputs at each of many inputs, of which the first few may be given alone, in parallel. There are none where
    /// the equations are not solved or an output is not a number.
    pub fn outputs_at(&self, inputs: &[&[f64]]) -> Vec<Option<Vec<f64>>> {
        let solve = |block: &mut LaneBlock, at: usize| {
            let own = &inputs[at * LANES..inputs.len().min((at + 1) * LANES)];
            for lane in 0..LANES {
                self.set_inputs(block, lane, own[lane.min(own.len() - 1)]);
            }
            self.solve(block);
            let outputs = |lane: usize| {
                let values: Vec<f64> = block.outputs.iter().map(|output| output[lane]).collect();
                (block.converged[lane] && !values.iter().any(|value| value.is_nan())).then_some(values)
            };
            (0..own.len()).map(outputs).collect::<Vec<_>>()
        };
        ranks::spread(inputs.len().div_ceil(LANES), || self.block(), solve).into_iter().flatten().collect()
    }

    pub fn equations(&self) -> &Equations {
        &self.equations
    }

    /// As the nominal solution left it.
    pub fn workspace(&self) -> &Workspace {
        &self.work
    }

    /// An unknown that the Jacobian leaves open at the nominal solution.
    pub fn unfixed(&self) -> Option<Var> {
        self.work.unfixed
    }

    /// Those that presolve leaves.
    pub fn unknowns(&self) -> &[Var] {
        self.equations.newton().unknowns()
    }

    pub fn nominal_unknowns(&self) -> impl Iterator<Item = f64> {
        self.unknowns().iter().map(|var| self.nominal[var.index()])
    }

    /// The factorisation at the nominal solution, if that is regular.
    pub fn chord(&self) -> Option<&Chord> {
        self.chord.as_ref()
    }

    pub fn block(&self) -> LaneBlock {
        let zeros = |count| vec![Lanes::default(); count];
        LaneBlock {
            x: self.nominal.iter().map(|&value| Lanes::splat(value)).collect(),
            outputs: zeros(self.outputs.residual_len()),
            converged: [false; LANES],
            retried: [false; LANES],
            chord: [(); 2].map(|()| zeros(self.equations.newton().unknowns().len())),
            atoms: zeros(self.equations.defined_after()),
        }
    }

    /// Sets the inputs of one lane. They stay until they are set again, and are nominal at first.
    pub fn set_inputs(&self, block: &mut LaneBlock, lane: usize, values: &[f64]) {
        for (var, &value) in self.inputs.iter().zip(values) {
            block.x[var.index()][lane] = value;
        }
    }

    /// Solves every lane. Only a retry allocates.
    pub fn solve(&self, block: &mut LaneBlock) {
        let newton = self.equations.newton();
        self.start(block);
        block.converged = match &self.chord {
            _ if newton.unknowns().is_empty() => [true; LANES],
            Some(chord) => chord.solve(newton, &mut block.x, &mut block.chord),
            None => [false; LANES],
        };
        block.retried = block.converged.map(|converged| !converged);
        for lane in 0..LANES {
            block.converged[lane] = block.converged[lane] || self.retry(&mut block.x, lane);
        }
        self.finish(block);
    }

    /// Puts the unknowns at the nominal solution, and computes what the inputs alone fix.
    pub fn start(&self, block: &mut LaneBlock) {
        for var in self.unknowns().iter() {
            block.x[var.index()] = Lanes::splat(self.nominal[var.index()]);
        }
        self.equations.define_before(&mut block.x);
    }

    /// Sets the residual, with switches in their nominal modes. Gives its largest entry, and where those are right.
    pub fn residual(&self, block: &LaneBlock, residual: &mut [Lanes]) -> (Lanes, [bool; LANES]) {
        let mismatch = |chord: &Chord| chord.mismatch(self.equations.newton(), &block.x, residual);
        self.chord().map_or((Lanes::default(), [true; LANES]), mismatch)
    }

    /// Computes the other variables and the outputs from the unknowns.
    pub fn finish(&self, block: &mut LaneBlock) {
        let defined = self.equations.define_after(&mut block.x, &mut block.atoms);
        for (converged, defined) in block.converged.iter_mut().zip(defined) {
            *converged &= defined;
        }
        self.inner.complete_lanes(&mut block.x, block.converged);
        self.outputs.residual_lanes(&block.x, &mut block.outputs);
        for lane in (0..LANES).filter(|_| !self.inner.is_empty()) {
            block.converged[lane] &= block.outputs.iter().all(|output| !output[lane].is_nan());
        }
    }

    fn retry(&self, lanes: &mut [Lanes], lane: usize) -> bool {
        let newton = self.equations.newton();
        let mut x: Vec<f64> = lanes.iter().map(|value| value[lane]).collect();
        for var in newton.unknowns().iter() {
            x[var.index()] = self.nominal[var.index()];
        }
        let solved = match self.chord {
            Some(_) => newton.solve_nearby(&mut x, &mut self.work.clone()).is_ok(),
            None => newton.solve(&mut x, &mut self.work.clone()).is_ok(),
        };
        for var in newton.unknowns().iter() {
            lanes[var.index()][lane] = x[var.index()];
        }
        solved
    }
}
