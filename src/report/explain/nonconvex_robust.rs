//! The masters of the methods for nonconvex equations and for inner problems.

use super::formulation::{Formulation, Stage};
use crate::diagnostic::{Fallible, count_of};
use crate::evaluate::bilevel::alone;
use crate::ir::{Objective, Problem, Step};
use crate::methods::nonconvex_robust::copies::{self, Nesting};
use crate::methods::nonconvex_robust::pool::ScenarioPool;
use crate::methods::nonconvex_robust::{SemiInfiniteProgram, starts_reduced};
use crate::methods::surrogate::Setup;
use crate::stats::binomial;

const MASTER_TITLE: &str = "The master problem, with one sample";

fn master_method(program: &SemiInfiniteProgram) -> &'static str {
    if starts_reduced(program) {
        "The equations fix the states, so it is solved in the space of the decisions alone, by sequential quadratic \
         programming with adjoint gradients."
    } else if program.inner.is_empty() {
        "It has a copy of the states for each."
    } else {
        "For each it has a copy of the states, and of the inner problem's rows without their objective: an inner \
         optimum is good enough just if some point of that problem is. So the levels become one. The search solves the \
         inner problem again, which checks the copies."
    }
}

pub fn worst_case_method(program: &SemiInfiniteProgram) -> String {
    format!(
        "Worst cases are generated. The master knows only the realisations found so far. {} For its plan, a local \
         search of every set finds the worst objective and the worst violation of each limit, and those join the \
         master until none is left.",
        master_method(program)
    )
}

pub fn worst_cases(program: &SemiInfiniteProgram, objective: &Objective) -> Formulation {
    let stages = vec![first_master(MASTER_TITLE, program, objective, Nesting::Copied)];
    Formulation { stages, method: worst_case_method(program), is_single: false }
}

pub fn mean_scenario(program: &SemiInfiniteProgram, objective: &Objective) -> Formulation {
    let method = format!(
        "The mean-scenario scheme. The master knows only means of the samples' worst cases. {} Its plan may break \
         limits in single samples, and the result lists those.",
        master_method(program)
    );
    Formulation { method, ..worst_cases(program, objective) }
}

pub fn surrogate(program: &SemiInfiniteProgram, objective: &Objective) -> Fallible<Formulation> {
    let mut stages = levels(program, &Setup::of(program)?);
    let mut single = first_master("The three levels as one", program, objective, Nesting::Without);
    single.note += " To these rows, each constraint on an inner objective is added with g(u) in that objective's place, \
                    and u stays within the intervals of the fit.";
    stages.push(single);
    let method = "Galerkin projection, twice, leaves a single level. Its plan is checked on the exact model, and the \
                  polynomials are shifted or fitted again round it until it holds. Their errors are measured on 1,000 \
                  fresh points.";
    Ok(Formulation { stages, method: method.to_owned(), is_single: false })
}

fn first_master(title: &str, program: &SemiInfiniteProgram, objective: &Objective, nesting: Nesting) -> Stage {
    let pool =
        ScenarioPool { weights: vec![1.0], realisations: vec![(0, program.typical().1)], is_closed: true, rounds: 0 };
    let mut model = copies::master(program, &pool, &program.model.start(), nesting, |_| None);
    // By itself, the first master is only a relaxation.
    if let Some(step) = model.steps.last_mut() {
        step.exact = false;
    }
    Stage::optimization(title, &model, objective)
}

/// The inner and the middle level, each with the steps that make it a polynomial.
fn levels(program: &SemiInfiniteProgram, Setup { options, controls, demands }: &Setup) -> Vec<Stage> {
    let model = &program.model;
    let degree = options.degree;
    let inner = &program.model.inner[demands[0].inner];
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
            terms(options.keep + program.uncertain.len())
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
