//! The solution methods. [`Method::select`] picks one from the model's properties, and `run`, `check` and `explain`
//! each match on it. Every method checks its answer against the model as written.

mod benders;
mod bound_log;
pub mod ccg;
pub mod extensive;
mod first_stage;
mod galerkin;
mod interval;
mod lazy_rows;
mod mean_scenario;
mod monte_carlo;
pub mod nonconvex_robust;
mod optimize;
mod out_of_sample;
mod power_flow;
pub mod propagation;
mod screening;
pub mod sddp;
mod security;
mod select;
pub mod surrogate;
pub mod swarm;
mod time_series;

pub use select::{Derivation, Method, whole};

use crate::diagnostic::Fallible;
use crate::evaluate::post_solve::PostSolve;
use crate::evaluate::{start, structure, undefined};
use crate::ir::Model;
use crate::results::Outcome;
use crate::runtime::Control;

/// Finds the errors that show only once a method is chosen, without a solve.
pub fn check(model: &Model) -> Fallible<()> {
    Method::select(model, Derivation::Dropped)?.validate(model)
}

pub fn run(model: &Model, control: &Control) -> Fallible<Outcome> {
    let gap = model.method.as_ref().and_then(|method| method.option("gap"));
    let control = &Control { gap: gap.unwrap_or(control.gap), ..control.clone() };
    // Newton's method finds its own way into the normal region, but an optimiser does not.
    let is_optimised = model.objective.is_some() || !model.inner.is_empty();
    let centred = is_optimised.then(|| start::centred(model)).flatten().map(|x| start::moved(model, &x));
    let model = centred.as_ref().unwrap_or(model);
    let mut outcome = match Method::select(model, Derivation::Dropped)? {
        Method::PowerFlow if let Some(block) = &model.step_block => time_series::solve(model, block, control),
        Method::PowerFlow => power_flow::solve(model),
        Method::Screening => screening::solve(model, control),
        Method::Security(objective) => security::solve(model, objective, control),
        Method::Interval(query) => query.answer(control, None),
        Method::MonteCarlo(query) => query.answer(control, Some(monte_carlo::fill)),
        Method::Galerkin(query) => query.answer(control, Some(galerkin::fill)),
        Method::Optimize(objective) => optimize::solve(model, objective, control, optimize::on_normal_branch),
        Method::LazyLimits(program, objective) => {
            optimize::solve(model, objective, control, |model, _, control| lazy_rows::limits(model, &program, control))
        }
        Method::Swarm(objective) => optimize::solve(model, objective, control, swarm::search),
        Method::Extensive(reformulation) => first_stage::solve(model, reformulation, control, |reformulation| {
            extensive::solve(reformulation, control, optimize::by_solver)
        }),
        Method::ExtensiveSwarm(reformulation) => first_stage::solve(model, reformulation, control, |reformulation| {
            extensive::solve(reformulation, control, swarm::search)
        }),
        Method::LazyRows(program, reformulation) => first_stage::solve(model, reformulation, control, |it| {
            lazy_rows::under_uncertainty(model, &program, it, control)
        }),
        Method::Ccg(reformulation) => {
            first_stage::solve(model, reformulation, control, |reformulation| ccg::solve(reformulation, control))
        }
        Method::Benders(program, reformulation) => {
            first_stage::solve(model, reformulation, control, |it| benders::solve(&program, it, control))
        }
        Method::Sddp(tree, objective) => sddp::solve(model, objective, &tree, control),
        Method::NonconvexRobust(program, reformulation) => first_stage::solve(model, reformulation, control, |it| {
            nonconvex_robust::solve(&program, &it.objective, control)
        }),
        Method::MeanScenario(program, reformulation) => first_stage::solve(model, reformulation, control, |it| {
            mean_scenario::solve(&program, &it.objective, control)
        }),
        Method::Surrogate(program, reformulation) => {
            first_stage::solve(model, reformulation, control, |it| surrogate::solve(&program, &it.objective, control))
        }
    }?;
    undefined::look_for(model, &mut outcome);
    Ok(outcome)
}

impl Method<'_> {
    /// Refuses, without a solve, what a run would refuse.
    pub fn validate(&self, model: &Model) -> Fallible<()> {
        PostSolve::of(model)?;
        match self {
            Method::PowerFlow => structure::require_square(model),
            Method::Interval(query) | Method::MonteCarlo(query) => structure::require_square(&query.model),
            Method::Galerkin(query) => galerkin::validate(model).and_then(|()| structure::require_square(&query.model)),
            Method::Screening => screening::validate(model),
            Method::Sddp(..) => Ok(()),
            Method::Optimize(_) | Method::LazyLimits(..) | Method::Security(_) => Ok(()),
            Method::Swarm(objective) => swarm::validate(model, objective),
            Method::Extensive(reformulation)
            | Method::ExtensiveSwarm(reformulation)
            | Method::LazyRows(_, reformulation)
            | Method::Ccg(reformulation)
            | Method::Benders(_, reformulation)
            | Method::NonconvexRobust(_, reformulation)
            | Method::MeanScenario(_, reformulation) => first_stage::validate(model, reformulation),
            Method::Surrogate(program, reformulation) => {
                surrogate::Setup::of(program)?;
                first_stage::validate(model, reformulation)
            }
        }
    }
}
