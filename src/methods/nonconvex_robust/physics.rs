//! The equations, compiled once and solved for one first-stage decision at many realisations.

use super::program::SemiInfiniteProgram;
use crate::diagnostic::Fallible;
use crate::evaluate::adjoint::{Adjoint, Linearisation};
use crate::evaluate::batch::Batch;

/// The inputs of both are the uncertain values, and then the decisions.
pub struct Physics<'t> {
    pub program: &'t SemiInfiniteProgram,
    batch: Batch,
    adjoint: Adjoint,
    /// The realisation from whose solution all others start.
    typical: Vec<f64>,
}

impl<'t> Physics<'t> {
    pub fn compile(program: &'t SemiInfiniteProgram) -> Fallible<Physics<'t>> {
        let equations = program.structure.partition.equations_of(&program.model);
        let inputs = [&program.uncertain[..], &program.decisions].concat();
        Ok(Physics {
            batch: Batch::compile(&equations, &program.model.start(), &inputs, &program.outputs)?,
            adjoint: Adjoint::compile(&equations, &inputs, &program.outputs)?,
            typical: program.typical().1,
            program,
        })
    }

    /// Takes up a first-stage decision, and tells whether the equations have a solution under it at the typical
    /// realisation.
    pub fn adopt(&mut self, decision: &[f64]) -> bool {
        let program = self.program;
        [self.batch.nominal().to_vec(), program.model.start()].into_iter().any(|states| {
            let mut x = decision[..states.len()].to_vec();
            for var in &program.structure.partition.states {
                x[var.index()] = states[var.index()];
            }
            for (var, &value) in program.uncertain.iter().zip(&self.typical) {
                x[var.index()] = value;
            }
            self.batch.recentre(x)
        })
    }

    /// All the model's variables at the typical realisation.
    pub fn nominal(&self) -> &[f64] {
        self.batch.nominal()
    }

    pub fn outputs_at(&self, realisations: &[&[f64]]) -> Vec<Option<Vec<f64>>> {
        self.batch.outputs_at(realisations)
    }

    /// The solution at the typical realisation, factored, for clones to move on from.
    pub fn state(&self) -> Option<Linearisation<'_>> {
        let mut state = self.adjoint.state(self.nominal()).ok()?;
        // Where it is singular, a clone falls back on Newton's method.
        _ = state.linearise();
        Some(state)
    }
}
