//! The master and the subproblem of column-and-constraint generation.

use super::formulation::{Formulation, Stage};
use crate::diagnostic::count_of;
use crate::methods::ccg;
use crate::methods::ccg::worst_case::WorstCaseSearch;
use crate::reformulate::robust::Reformulation;

pub const MASTER: &str = "The master problem";

const METHOD: &str = "Column-and-constraint generation (Zeng and Zhao). The master knows only the worst cases found so \
    far, so it gives a lower bound. For its plan, the subproblem finds the true worst case, which gives an upper bound \
    and joins the master. There are finitely many candidates, so the bounds meet.";

pub fn formulation(mut reformulation: Reformulation) -> Formulation {
    let mut stages: Vec<Stage> = reformulation.semi_infinite.take().map(Stage::semi_infinite).into_iter().collect();
    let taken = reformulation.master.model.steps.len();
    ccg::seed(&mut reformulation, &[]);
    // By itself, the first master is only a relaxation.
    for step in &mut reformulation.master.model.steps[taken..] {
        step.exact = false;
    }
    let model = &reformulation.master.model;
    stages.push(Stage::optimization(MASTER, model, &reformulation.objective));
    if let Some(block) = reformulation.blocks.first() {
        stages.push(Stage::subproblem(reformulation.subproblem(block), describe(WorstCaseSearch::of(model, block))));
    }
    Formulation { stages, method: METHOD.to_owned(), is_single: false }
}

fn describe(search: WorstCaseSearch) -> String {
    match search {
        WorstCaseSearch::ByStep(copies) => format!(
            "The set has too many vertices to list, but few in any one step. Alternating linear programs climb to a costly \
             one. The proof is the dual of the least cost, with a copy of a step's multipliers for each way that its values \
             may lie, {copies} in all. That linear program bounds the worst cost, and a search branches where it is not \
             tight. It is exact, and no multiplier needs a bound."
        ),
        WorstCaseSearch::DualOfCost(binaries) => format!(
            "The set has too many vertices to list. The least cost is a linear program, and further ones bound its dual \
             multipliers; maximising it over the vertices is then a mixed-integer program with {}. It is exact, with no \
             guessed big-M.",
            count_of(binaries, "binary variable")
        ),
        WorstCaseSearch::DualOfViolation(binaries) => format!(
            "The set has too many vertices to list. The least violation of these rows is a linear program, whose dual \
             multipliers lie in [0, 1]; maximising it over the vertices is a mixed-integer program with {}. That is \
             repeated, with the cost bounded by the worst found, until no violation is left. It is exact, with no \
             guessed big-M.",
            count_of(binaries, "binary variable")
        ),
        WorstCaseSearch::Enumeration(points) => format!(
            "The least cost is convex in the uncertainty, or the set is finite, so its worst is at one of {}, and each \
             is solved.",
            count_of(points, "point")
        ),
    }
}
