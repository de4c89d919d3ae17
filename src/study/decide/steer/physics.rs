//! The equations, compiled once and solved for one plan at many realisations.

use super::task::Task;
use crate::diagnostic::Fallible;
use crate::study::batch::Batch;
use crate::study::response::{Response, State};

/// The inputs of both are the uncertain values, and then the decisions.
pub struct Physics<'t> {
    pub task: &'t Task,
    batch: Batch,
    response: Response,
    /// The realisation from whose solution all others start.
    typical: Vec<f64>,
}

impl<'t> Physics<'t> {
    pub fn compile(task: &'t Task) -> Fallible<Physics<'t>> {
        let equations = task.split.equations_of(&task.model);
        let inputs = [&task.uncertain[..], &task.decisions].concat();
        Ok(Physics {
            batch: Batch::compile(&equations, &task.model.start(), &inputs, &task.outputs)?,
            response: Response::compile(&equations, &inputs, &task.outputs)?,
            typical: task.typical().1,
            task,
        })
    }

    /// Takes up a plan, and tells whether the equations have a solution under it at the typical realisation.
    pub fn adopt(&mut self, plan: &[f64]) -> bool {
        let task = self.task;
        [self.batch.nominal().to_vec(), task.model.start()].into_iter().any(|states| {
            let mut x = plan[..states.len()].to_vec();
            for var in &task.split.states {
                x[var.index()] = states[var.index()];
            }
            for (var, &value) in task.uncertain.iter().zip(&self.typical) {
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
    pub fn state(&self) -> Option<State<'_>> {
        let mut state = self.response.state(self.nominal()).ok()?;
        // Where it is singular, a clone falls back on Newton's method.
        _ = state.linearise();
        Some(state)
    }
}
