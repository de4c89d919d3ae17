//! The one place where a method is chosen: from the model's properties, and from its `solve with` if it has one.

mod decomposition;
mod fit;

use super::ccg::worst_case;
use super::nonconvex_robust::{FixedStates, SemiInfiniteProgram};
use super::propagation::{self, Query};
use super::{extensive, lazy_rows, swarm};
use crate::diagnostic::{Code, Diagnostic, Fallible};
use crate::ir::{MethodKind, Model, Objective};
use crate::reformulate::robust::{LazyProgram, Reformulation, Unmeasured};
use crate::reformulate::stages::{Multistage, TwoStage};

/// A method, with the form of the model that it works on.
pub enum Method<'m> {
    /// Newton's method on a square system.
    PowerFlow,
    /// The same, and then each case on its own.
    Screening,
    /// An optimisation that its cases enter only where they are broken.
    Security(&'m Objective),
    /// Ranges over uncertainty sets, and no statistics.
    Interval(Query<'m>),
    MonteCarlo(Query<'m>),
    Galerkin(Query<'m>),
    /// One deterministic problem, for a solver.
    Optimize(&'m Objective),
    /// The same with integers, where limits on states enter as they are broken.
    LazyLimits(Box<LazyProgram>, &'m Objective),
    Swarm(&'m Objective),
    /// One deterministic equivalent: the extensive form, with robust counterparts for sets.
    Extensive(Reformulation),
    ExtensiveSwarm(Reformulation),
    /// Row generation, with the states eliminated. The reformulation is its first master.
    LazyRows(Box<LazyProgram>, Reformulation),
    /// Column-and-constraint generation.
    Ccg(Reformulation),
    /// Two stages on many samples. The reformulation has those, and no row stated in them.
    Benders(Box<TwoStage>, Reformulation),
    /// Stochastic dual dynamic programming.
    Sddp(Box<Multistage>, &'m Objective),
    /// Local worst cases of nonconvex equations or of inner problems.
    NonconvexRobust(Box<SemiInfiniteProgram>, Reformulation),
    MeanScenario(Box<SemiInfiniteProgram>, Reformulation),
    /// Polynomials in place of an inner problem.
    Surrogate(Box<SemiInfiniteProgram>, Reformulation),
}

/// Whether a reformulation keeps the problems on its way, which only `explain` shows.
#[derive(Clone, Copy, PartialEq)]
pub enum Derivation {
    Kept,
    Dropped,
}

impl<'m> Method<'m> {
    pub fn select(model: &'m Model, derivation: Derivation) -> Fallible<Method<'m>> {
        fit::require_fit(model)?;
        let asked = model.method_kind();
        Ok(match &model.objective {
            None if !model.blocks.is_empty() => Method::Screening,
            Some(objective) if !model.blocks.is_empty() => Method::Security(objective),
            None if !model.has_uncertainty() => Method::PowerFlow,
            None if asked == Some(MethodKind::Galerkin) => Method::Galerkin(Query::of(model)?),
            None => match Query::of(model)? {
                query if propagation::needs_distributions(&query.model) => Method::MonteCarlo(query),
                query => Method::Interval(query),
            },
            Some(objective) if model.has_uncertainty() || !model.inner_in_problem().is_empty() => {
                under_uncertainty(model, objective, derivation)?
            }
            Some(objective) if asked == Some(MethodKind::Swarm) => Method::Swarm(objective),
            Some(objective) => match LazyProgram::of_limits(model, objective)? {
                Some(program) => Method::LazyLimits(Box::new(program), objective),
                None => Method::Optimize(objective),
            },
        })
    }
}

/// A problem that reads an inner one takes the same methods.
fn under_uncertainty<'m>(model: &Model, objective: &'m Objective, derivation: Derivation) -> Fallible<Method<'m>> {
    if let Some(method) = decomposition::asked(model, objective)? {
        return Ok(method);
    }
    if let Some(program) = LazyProgram::under_uncertainty(model, objective)? {
        let master = program.master(&program.seeds())?;
        if lazy_rows::suits(&program, &master) {
            return Ok(Method::LazyRows(Box::new(program), master));
        }
    }
    decomposition::by_size(model, objective)?.map_or_else(|| whole(model, objective, derivation), Ok)
}

/// The method for a model under uncertainty that states all its rows.
pub fn whole<'m>(model: &Model, objective: &Objective, derivation: Derivation) -> Fallible<Method<'m>> {
    let asked = model.method_kind();
    let unmeasured = Unmeasured::of(model, objective)?;
    if let Some((program, reformulation)) = semi_infinite(&unmeasured)? {
        return Ok(match asked {
            Some(MethodKind::MeanScenario) => Method::MeanScenario(program, reformulation),
            Some(MethodKind::Galerkin) => Method::Surrogate(program, reformulation),
            _ => Method::NonconvexRobust(program, reformulation),
        });
    }
    let mut reformulation = unmeasured.expand(objective, derivation == Derivation::Kept)?;
    if asked == Some(MethodKind::Extensive) {
        extensive::realise_vertices(&mut reformulation)?;
    }
    Ok(if asked == Some(MethodKind::Swarm) {
        swarm::validate_equivalent(model, &reformulation)?;
        Method::ExtensiveSwarm(reformulation)
    } else if reformulation.needs_generation() {
        Method::Ccg(reformulation)
    } else {
        Method::Extensive(reformulation)
    })
}

/// The model as a semi-infinite program, where its equations fix all that varies and no exact method suits it.
fn semi_infinite(unmeasured: &Unmeasured) -> Fallible<Option<(Box<SemiInfiniteProgram>, Reformulation)>> {
    let model = &unmeasured.master.model;
    let asked = model.method_kind();
    let Some(objective) = &model.objective else { return Ok(None) };
    if matches!(asked, Some(MethodKind::Affine | MethodKind::Extensive | MethodKind::Swarm)) {
        return Ok(None);
    }
    let inner = unmeasured.inner_problems();
    let is_forced = asked == Some(MethodKind::MeanScenario) || !inner.is_empty();
    let structure = match FixedStates::of(unmeasured) {
        Ok(structure) => structure,
        Err(reason) if is_forced => return refusal(model, inner.first().copied(), reason).fail(),
        Err(_) => return Ok(None),
    };
    if !is_forced && structure.is_convex(model, objective.origin) && has_exact_worst_cases(unmeasured, objective) {
        return Ok(None);
    }
    let mut reformulation = unmeasured.clone().unexpanded(objective)?;
    if !is_forced && structure.suits_extensive_form(model, &reformulation.scenarios) {
        return Ok(None);
    }
    let program = SemiInfiniteProgram::new(unmeasured, structure, &mut reformulation)?;
    Ok(Some((Box::new(program), reformulation)))
}

/// Whether a convex model's uncertain integers, if it has any, still let its worst cases be found exactly.
fn has_exact_worst_cases(unmeasured: &Unmeasured, objective: &Objective) -> bool {
    let model = &unmeasured.master.model;
    let is_exact = |it: Reformulation| it.blocks.iter().all(|block| worst_case::is_tractable(&it.master.model, block));
    !model.vars().any(|var| model.uncertainty_of(var).is_some() && model.variable(var).integer)
        || unmeasured.clone().expand(objective, false).is_ok_and(is_exact)
}

fn refusal(model: &Model, inner: Option<usize>, reason: &str) -> Diagnostic {
    if let Some(at) = inner {
        return Diagnostic::error(Code::Unsupported, format!("a plan cannot be made on this inner problem: {reason}"))
            .at(model.names.place(model.inner[at].objective.origin))
            .help("change that, or only report the inner result");
    }
    let error = Diagnostic::error(Code::Method, format!("`mean_scenario` does not fit this model: {reason}"));
    model.at_method(error).help("use `ccg` or `extensive`, or remove `solve with` to have one chosen")
}
