//! The method and its problems, for `explain`.

use super::copies::{self, Nesting};
use super::held::Held;
use super::surrogate::Question;
use super::task::Task;
use crate::diagnostic::{Fallible, count_of};
use crate::ir::{MethodKind, Objective, Problem, Step};
use crate::stats::binomial;
use crate::study::inner::alone;
use crate::study::plan::{Plan, Stage};

pub fn describe(task: &Task) -> String {
    let master = match super::suits_reduced(task, &super::first_places(task)) {
        true => {
            "The equations fix the states, so it is solved in the space of the decisions alone, by sequential quadratic \
             programming with adjoint gradients."
        }
        false if task.inner.is_empty() => "It has a copy of the states for each.",
        false => {
            "For each it has a copy of the states, and of the inner problem's rows without their objective: an inner optimum \
             is good enough just if some point of that problem is. So the levels become one. The search solves the inner \
             problem again, which checks the copies."
        }
    };
    match task.model.method_kind() {
        Some(MethodKind::MeanScenario) => format!(
            "The mean-scenario scheme. The master knows only means of the samples' worst cases. {master} Its plan may break \
             limits in single samples, and the result lists those."
        ),
        Some(MethodKind::Galerkin) => "Galerkin projection, twice, leaves a single level. Its plan is checked on the exact model, \
             and the polynomials are shifted or fitted again round it until it holds. Their errors are measured on 1,000 fresh points."
            .to_owned(),
        _ => format!(
            "Worst cases are generated. The master knows only the realisations found so far. {master} For its plan, a local \
             search of every set finds the worst objective and the worst violation of each limit, and those join the master \
             until none is left."
        ),
    }
}

pub fn explained(task: &Task, objective: &Objective) -> Fallible<Plan> {
    let first = Held { weights: vec![1.0], places: vec![(0, task.typical().1)], is_closed: true, rounds: 0 };
    let is_projected = task.model.method_kind() == Some(MethodKind::Galerkin);
    let nesting = if is_projected { Nesting::Without } else { Nesting::Copied };
    let mut model = copies::master(task, &first, &task.model.start(), nesting, |_| None);
    // By itself, the first master is only a relaxation.
    for step in model.steps.last_mut() {
        step.exact = false;
    }
    let mut stages = if is_projected { levels(task, &Question::of(task)?) } else { Vec::new() };
    let title = if is_projected { "The three levels as one" } else { "The master problem, with one sample" };
    let mut stage = Stage::optimization(title, &model, objective);
    if is_projected {
        stage.note += " To these rows, each constraint on an inner objective is added with g(u) in that objective's place, and u stays \
                       within the intervals of the fit.";
    }
    stages.push(stage);
    Ok(Plan { stages, method: describe(task), is_single: false })
}

/// The inner and the middle level, each with the steps that make it a polynomial.
fn levels(task: &Task, Question { options, controls, demands }: &Question) -> Vec<Stage> {
    let model = &task.model;
    let degree = options.degree;
    let inner = &task.model.inner[demands[0].inner];
    let terms = |values: usize| count_of(binomial(values + degree, degree) as usize, "term");
    let step = |title: &str, reason: String| Step { exact: false, ..Step::exact(title, &reason, Vec::new()) };
    let origins = inner
        .variables
        .iter()
        .map(|&var| model.variable(var).origin)
        .chain(inner.constraints.iter().map(|row| row.origin));
    let families = origins.map(|origin| origin.family).collect::<indexmap::IndexSet<_>>().into_iter().collect();
    let best = if inner.objective.maximize { "highest" } else { "lowest" };
    let reason = format!(
        "For given controls u and uncertain values w, f(u, w) is the {best} value of the case's objective over its own variables z."
    );
    let mut first = vec![Step::exact("State the inner problem", &reason, families)];
    first.push(step(
        "Write its optimality conditions",
        "With E(z, u, w) = 0 for its equations and the constraints that are active at the worst case, they are E = 0 and \
         ∇f + Σ yᵢ ∇Eᵢ = 0: a square system G(z, y, u, w) = 0. It holds for as long as the same constraints stay active.".to_owned(),
    ));
    if options.keep < controls.len() {
        first.push({
            step(
                "Keep the most sensitive controls",
                format!(
                    "Of {}, the {} that move f most over their ranges are kept. The others stay as they are.",
                    count_of(controls.len(), "control"),
                    options.keep
                ),
            )
        });
    }
    if options.prune > 0.0 {
        first.push({
        step(
            "Drop cross terms",
            format!(
                "Those with the smallest mixed derivatives go, for as long as they add up to at most {} at a corner.",
                crate::diagnostic::figure(options.prune)
            ),
        )
    });
    }
    first.push(step(
        "Project the conditions",
        format!(
            "With (z, y) = Σ cₖ Ψₖ(u, w) over Legendre polynomials of degree {degree}, up to {}, the coefficients solve ∫ G Ψₖ = 0 for \
             every k. That gives f as a polynomial p(u, w).",
            terms(options.keep + task.uncertain.len())
        ),
    ));
    let second = vec![
        step(
            "Write its optimality conditions",
            "The worst of p(u, w) over the box has each value of w at a bound, or else ∂p/∂w = 0.".to_owned(),
        ),
        step(
            "Project the conditions",
            format!(
                "With w = Σ dₖ Ψₖ(u), up to {}, the same projection gives the worst f as a polynomial g(u).",
                terms(options.keep)
            ),
        ),
    ];
    let stage = |title: &str, steps| {
        Stage::interim(title, Problem { steps, ..Problem::of(&alone(model, inner)) }, String::new())
    };
    vec![stage("The inner level", first), stage("The middle level", second)]
}
