//! The problems of Benders decomposition and of SDDP, and the cuts that join them.

use super::formulation::{Formulation, Stage};
use crate::diagnostic::{count_of, figure, list_some};
use crate::ir::{Model, Problem, Step, Var};
use crate::methods::sddp;
use crate::reformulate::robust::Reformulation;
use crate::reformulate::stages::{Multistage, TwoStage};

const FEASIBILITY: &str = "Where there is no solution, the duals of the least violation v give the feasibility cut \
    0 ≥ v(x̂) + g·(x − x̂).";

/// Some of a model's constraints, as a problem to be shown.
fn excerpt(model: &Model, rows: &[usize], title: &str, reason: &str) -> Problem {
    let constraints: Vec<_> = rows.iter().map(|&row| model.constraints[row].clone()).collect();
    let families: indexmap::IndexSet<_> = constraints.iter().map(|row| row.origin.family).collect();
    let steps = vec![Step::exact(title, reason, families.into_iter().collect())];
    Problem::of(&Model { constraints, steps, ..model.clone() })
}

fn names<'a>(model: &Model, vars: impl Iterator<Item = &'a Var>) -> String {
    let own = vars.filter_map(|var| model.variables.get(var.index()));
    let families: indexmap::IndexSet<String> = own.map(|it| model.names.of_family(it.origin.family)).collect();
    if families.is_empty() { "nothing".to_owned() } else { list_some(families) }
}

fn why(model: &Model, size: String) -> String {
    if model.method.is_some() { "The model asks for it.".to_owned() } else { size }
}

pub fn benders(program: &TwoStage, sampled: &Reformulation) -> Formulation {
    let model = &sampled.master.model;
    let (samples, recourse) = (sampled.scenarios.len(), program.blocks.iter().map(|it| it.0.len()).sum::<usize>());
    let weights = if program.divergence.is_some() { "the worst weights at x̂" } else { "the samples' weights" };
    let master = format!(
        "It decides x: {}. In place of the mean cost of the recourse it has {}, each for a part of that mean. At a plan \
         x̂, a sample's least cost is Qₛ(x̂), and its duals give the slopes gₛ. With pₛ {weights}, the optimality cut is \
         θ ≥ Σ pₛ (Qₛ(x̂) + gₛ·(x − x̂)). {FEASIBILITY}",
        names(model, program.first.iter()),
        count_of(program.groups * program.shares, "column") + " θ",
    );
    let block = format!(
        "It is a linear program that is stated once, and falls into {}. Each of {} is one line of a table of its data.",
        count_of(program.blocks.len(), "independent block"),
        count_of(samples, "sample"),
    );
    let [now, later] = &program.constraints;
    let stages = vec![
        Stage::interim("The master problem", excerpt(model, now, "Cuts for the recourse", &master), String::new()),
        Stage::subproblem(excerpt(model, later, "The recourse of one sample", &block), String::new()),
    ];
    let size = format!("The extensive form would have {} of recourse.", count_of(samples * recourse, "variable"));
    let method = format!(
        "Benders decomposition (Van Slyke and Wets). {} The master gives a lower bound, and the recourse at its plan an \
         upper one. Each plan is sought in a trust region round the best so far, until the bounds meet.",
        why(model, size)
    );
    Formulation { stages, method, is_single: false }
}

pub fn sddp(model: &Model, tree: &Multistage) -> Formulation {
    let state = names(model, tree.stages.iter().flat_map(|stage| &stage.given));
    let reason = format!(
        "Each stage is a linear program that is given a state x by the one before: {state}. A column θ stands for the \
         mean cost of all later stages. At a state x̂, outcome s of the next stage costs Qₛ(x̂), and its duals give the \
         slopes gₛ. With pₛ its probability, the optimality cut is θ ≥ Σ pₛ (Qₛ(x̂) + gₛ·(x − x̂)). {FEASIBILITY}"
    );
    let rows: Vec<usize> = tree.stages.iter().flat_map(|stage| stage.constraints.iter().copied()).collect();
    let stages =
        vec![Stage::interim("The stages", excerpt(model, &rows, "Cuts for the cost to go", &reason), String::new())];
    let choice =
        format!("It gives a policy with its duals, and never states the tree's {} paths.", figure(tree.paths()));
    let cost = match sddp::is_evaluated_whole(tree) {
        true => "The tree is small enough to evaluate whole, so the policy's cost is exact, and the bounds meet.",
        false => "The policy's cost is simulated, until the top of its 95% interval is within the gap of the bound.",
    };
    let method = format!(
        "Stochastic dual dynamic programming (Pereira and Pinto), in {}. {} Forward passes sample states, and backward \
         passes add cuts there, which prove a bound. {cost}",
        count_of(tree.stages.len() - 1, "stage"),
        why(model, choice)
    );
    Formulation { stages, method, is_single: false }
}
