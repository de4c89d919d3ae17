//! Benders decomposition and SDDP: where a model asks for one, or its extensive form would be large.

use super::Method;
use crate::diagnostic::{Code, Diagnostic, Fallible, figure};
use crate::evaluate::structure;
use crate::ir::{MethodKind, Model, Objective, Role, Uncertainty, Var};
use crate::reformulate::robust::{Dependence, MOST_SCENARIOS, Unmeasured};
use crate::reformulate::stages::{Fit, Misfit, Multistage, TwoStage};
use crate::stats::Distribution;

/// Benders decomposition is chosen from so many samples, with so many variables of recourse in all.
const MANY_SAMPLES: f64 = 200.0;
const LARGE_RECOURSE: f64 = 50_000.0;
/// With more first decisions than this in the recourse, it needs too many cuts to be chosen unasked.
const MOST_LINKS: usize = 100;
/// SDDP is chosen for a tree with more paths than this.
const MANY_PATHS: f64 = 1000.0;

pub fn asked<'m>(model: &Model, objective: &'m Objective) -> Fallible<Option<Method<'m>>> {
    let Some(request) = &model.method else { return Ok(None) };
    let method = match request.kind {
        MethodKind::Benders => benders(model, objective)?,
        MethodKind::Sddp => sddp(model, objective)?,
        _ => return Ok(None),
    };
    let lead = format!("`{}` does not fit this model", request.name);
    let placed = |misfit: Misfit| Misfit { span: misfit.span.or(Some(request.span)), ..misfit };
    method.map(Some).or_else(|misfit| refusal(Code::Method, &lead, placed(misfit), "remove `solve with`").fail())
}

pub fn by_size<'m>(model: &Model, objective: &'m Objective) -> Fallible<Option<Method<'m>>> {
    if model.method.is_some() {
        return Ok(None);
    }
    let count = |declared: &Uncertainty| match &declared.distribution {
        Some(Distribution::Samples(samples)) => samples.rows.len() as f64,
        Some(distribution) => distribution.combinations().unwrap_or(1.0),
        None => 1.0,
    };
    let scenarios: f64 = model.uncertainties.iter().map(count).product();
    let is_discrete = |it: &Uncertainty| it.distribution.as_ref().is_some_and(|it| it.combinations().is_some());
    if model.has_several_recourse_stages() && model.uncertainties.iter().any(is_discrete) {
        // The extensive form has no duals of what varies, and no policy for other paths.
        let has_duals = model.variables.iter().any(|variable| matches!(variable.role, Role::Dual(_)));
        if scenarios <= MANY_PATHS && !has_duals && model.test_samples.is_none() {
            return Ok(None);
        }
        return match sddp(model, objective)? {
            Err(misfit) if scenarios > MOST_SCENARIOS as f64 => {
                let lead =
                    format!("a tree of {} paths is too large to state, and `sddp` does not fit it", figure(scenarios));
                refusal(Code::TooLarge, &lead, misfit, "use fewer steps").fail()
            }
            method => Ok(method.ok()),
        };
    }
    if scenarios < MANY_SAMPLES || model.uncertainties.iter().any(|declared| count(declared) == 1.0) {
        return Ok(None);
    }
    let dependence = Dependence::of(model);
    let recourse = model.vars().filter(|&var| dependence.is_recourse(model, var)).count();
    if scenarios * (recourse as f64) < LARGE_RECOURSE {
        return Ok(None);
    }
    let is_narrow = |method: &Method| matches!(method, Method::Benders(program, _) if program.links <= MOST_LINKS);
    Ok(benders(model, objective).ok().and_then(Result::ok).filter(is_narrow))
}

fn benders<'m>(model: &Model, objective: &Objective) -> Fallible<Fit<Method<'m>>> {
    let unmeasured = Unmeasured::of(model, objective)?;
    let sampled = unmeasured.clone().sampled(objective)?;
    Ok(TwoStage::of(&unmeasured, &sampled, objective).map(|program| Method::Benders(Box::new(program), sampled)))
}

fn sddp<'m>(model: &Model, objective: &'m Objective) -> Fallible<Fit<Method<'m>>> {
    let unmeasured = Unmeasured::of(model, objective)?;
    let tree =
        Multistage::of(&unmeasured, objective).and_then(|tree| require_no_foresight(&unmeasured, &tree).map(|()| tree));
    Ok(tree.map(|tree| Method::Sddp(Box::new(tree), objective)))
}

/// A component's variables may react to everything, so a stage can have them only if its own equations fix them.
fn require_no_foresight(unmeasured: &Unmeasured, tree: &Multistage) -> Fit<()> {
    let model = &unmeasured.master.model;
    let follows = |var: Var| unmeasured.dependence.varies(var) && model.variable(var).role == Role::State;
    let mut part = model.clone();
    for stage in &tree.stages {
        part.constraints = stage.constraints.iter().map(|&row| model.constraints[row].clone()).collect();
        let equations = part.constraints.iter().filter(|row| row.is_equation());
        let read = model.graph.variables_in(equations.map(|row| row.body));
        let unread = stage.own.iter().copied().filter(|&var| follows(var) && read.binary_search(&var).is_err());
        let free = structure::left_free(&part, |var| follows(var) && stage.own.binary_search(&var).is_ok());
        if let Some(var) = free.into_iter().chain(unread).next() {
            let fault = "is neither decided in a stage nor fixed by that stage's equations";
            return Err(Misfit::of_variable(model, var, fault, "say when it is chosen, with `decide … after upto(…)`"));
        }
    }
    Ok(())
}

fn refusal(code: Code, lead: &str, Misfit { reason, help, span }: Misfit, otherwise: &str) -> Diagnostic {
    let error = Diagnostic::error(code, format!("{lead}: {reason}")).help(format!("{help}; or {otherwise}"));
    span.into_iter().fold(error, Diagnostic::at)
}
