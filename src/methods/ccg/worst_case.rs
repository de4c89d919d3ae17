//! The worst realisation for a first-stage decision: of a block, by listing or by search, and of a dualised row, in
//! closed form.

use super::dual_subproblem::DualSubproblem;
use crate::diagnostic::{Code, Diagnostic, Fallible};
use crate::evaluate::subproblem::{Subproblem, SubproblemResult};
use crate::evaluate::verify::Point;
use crate::ir::Form;
use crate::ir::{Expr, Model, Var};
use crate::methods::first_stage::FirstStage;
use crate::reformulate::robust::{Block, Dualised, Reformulation, Support};
use crate::reformulate::uncertainty_set::vertices;
use crate::reformulate::uncertainty_set::vertices::Realisation;
use crate::reformulate::{Geometry, Region};
use crate::runtime::{Control, parallel};

/// Up to this many candidates, solving the recourse at each is quicker than a search.
const FEW: usize = 100;
/// Where no search is possible, this many are listed.
pub const MANY: usize = 100_000;
/// A cost must be this much higher, relatively, to count as worse.
const WORSE: f64 = 1e-9;
/// How far a dualised row may be off at its worst realisation, as a share of the sizes of its terms.
const TOLERANCE: f64 = 1e-5;

pub struct WorstCase {
    pub at: Realisation,
    /// The least value of the block's epigraph variable, or 0 if it has none; infinite where there is no recourse.
    pub cost: f64,
    /// Whether each solve behind it holds globally.
    pub is_global: bool,
}

/// The one variable that a block's recourse keeps small, if there is just one.
pub fn epigraph(block: &Block) -> Option<(Var, f64)> {
    if let [only] = block.epigraphs[..] { Some(only) } else { None }
}

fn uncertain_read(model: &Model, block: &Block) -> Vec<Var> {
    let mut read = model.graph.variables_in(block.rows.iter().map(|row| row.body));
    read.retain(|&var| model.uncertainty_of(var).is_some());
    read
}

pub fn has_few(model: &Model, block: &Block) -> bool {
    vertices::candidates(&block.supports, &uncertain_read(model, block), FEW).is_some()
}

fn is_finite(support: &Support) -> bool {
    matches!(support, Support::Region(Region { geometry: Geometry::General(set), .. }) if set.columns[0].integer)
}

fn unsupported<T>(model: &Model, block: &Block, problem: &str, help: &str) -> Fallible<T> {
    // The rows fail together, so the set is named where there is one.
    let declared = uncertain_read(model, block).into_iter().find_map(|var| model.uncertainty_of(var));
    let origin = declared.map_or(block.rows[0].origin, |declared| declared.origin);
    let error = Diagnostic::error(Code::Unsupported, format!("{problem}, for `{}`", model.names.of(origin)));
    error.at(model.names.place(origin)).help(help).fail()
}

/// The candidates of a block, if its worst case is surely among them and they are at most `most`.
pub fn listed(
    model: &Model,
    block: &Block,
    stage: &Subproblem,
    x: &[f64],
    most: usize,
) -> Fallible<Option<Vec<Realisation>>> {
    let read = uncertain_read(model, block);
    if block.linear.is_none() && !block.supports.iter().all(is_finite) && !stage.is_convex_in(x, &read) {
        let problem = "over a set, the worst case is found only where the equations fix the recourse, or it is real and convex and the uncertainty multiplies none of it";
        return unsupported(
            model,
            block,
            problem,
            "`decide` now what the equations leave free, or describe the uncertainty by samples, where any recourse is solved exactly",
        );
    }
    Ok(vertices::candidates(&block.supports, &read, most))
}

pub fn too_many<T>(model: &Model, block: &Block) -> Fallible<T> {
    let problem = "this set is round, endless or has too many vertices for the recourse to be solved exactly";
    unsupported(
        model,
        block,
        problem,
        "use a bounded box, budget or polytope, or samples; `solve with affine` gives a bound for linear recourse",
    )
}

/// `cost` is the node of the block's epigraph variable, or of 0.
pub fn subproblem<'a>(model: &'a Model, block: &'a Block, cost: Expr) -> Subproblem<'a> {
    let mut free: Vec<Var> = block.recourse.iter().copied().chain(epigraph(block).map(|(var, _)| var)).collect();
    free.sort_unstable();
    Subproblem::new(model, &block.rows, free, cost, block.rows[0].origin)
}

/// The worst case of a block for the first-stage decision at `point`, or why it is not known.
pub fn of_block(point: &Point, block: &Block, cost: Expr, control: &Control) -> Fallible<Result<WorstCase, String>> {
    let model = point.model;
    let stage = subproblem(point.model, block, cost);
    let judge = |at: Realisation| -> Fallible<Result<WorstCase, String>> {
        if let Some(reason) = control.stop_reason() {
            return Ok(Err(reason.to_owned()));
        }
        let (response, is_global) = stage.solve(&point.x, &at, &control.quiet())?;
        Ok(match response {
            SubproblemResult::Optimal(cost, _) => Ok(WorstCase { at, cost, is_global }),
            SubproblemResult::Infeasible => Ok(WorstCase { at, cost: f64::INFINITY, is_global }),
            SubproblemResult::Unbounded => Ok(WorstCase { at, cost: f64::NEG_INFINITY, is_global }),
            SubproblemResult::Unknown(reason) => Err(reason),
        })
    };
    let mut x = point.x.clone();
    let search = |x: &[f64]| DualSubproblem::new(model, block, epigraph(block).map(|(var, _)| var), x, &point.nodes);
    let few = listed(model, block, &stage, &x, if block.linear.is_some() { FEW } else { MANY })?;
    let Some(mut next) = few.is_none().then(|| search(&x)).flatten() else {
        let all =
            few.map_or_else(|| listed(model, block, &stage, &x, MANY)?.map_or_else(|| too_many(model, block), Ok), Ok)?;
        let worst_cases = parallel::map(all.len(), || (), |(), at| judge(all[at].clone()));
        let worst_cases = worst_cases.into_iter().collect::<Fallible<Result<Vec<WorstCase>, String>>>()?;
        let worse = |a: WorstCase, b: WorstCase| WorstCase {
            is_global: a.is_global && b.is_global,
            ..if b.cost > a.cost { b } else { a }
        };
        return Ok(worst_cases
            .and_then(|worst_cases| worst_cases.into_iter().reduce(worse).ok_or("the set is empty".to_owned())));
    };
    // Each round asks for a realisation that costs more than the worst so far, until there is none.
    let mut worst = match judge(vertices::middle(&block.supports))? {
        Ok(worst_case) if worst_case.cost < f64::INFINITY => worst_case,
        other => return Ok(other),
    };
    let mut is_bounded_by_worst = epigraph(block).is_none();
    loop {
        let found = match next.run(control)?.map_or_else(|reason| Ok(Err(reason)), judge)? {
            Ok(worst_case) if worst_case.cost < f64::INFINITY => worst_case,
            other => return Ok(other),
        };
        if next.is_direct {
            return Ok(Ok(found));
        }
        let is_worse = found.cost > worst.cost + WORSE * found.cost.abs();
        if !is_worse && is_bounded_by_worst {
            return Ok(Ok(worst));
        }
        worst = if is_worse { found } else { worst };
        epigraph(block).inspect(|(var, _)| x[var.index()] = worst.cost);
        next = search(&x).unwrap_or(next);
        is_bounded_by_worst = true;
    }
}

/// Checks each dualised row at its worst realisation, found without its dual, and notes those of the objective.
pub fn verify_dualised(reformulation: &Reformulation, first_stage: &mut FirstStage) -> Fallible<()> {
    let model = &reformulation.master.model;
    let x = &mut first_stage.x;
    x.resize(model.variables.len(), 0.0);
    let nodes = if reformulation.dualised.is_empty() { Vec::new() } else { model.graph.evaluate(x) };
    let mut highest = vec![f64::NEG_INFINITY; first_stage.worst.len()];
    for Dualised { scenario, supports, rows } in &reformulation.dualised {
        for (row, bounds_objective, sign) in rows.iter().flat_map(|(row, bounds)| {
            [(row, *bounds, 1.0), (row, false, -1.0)].into_iter().take(1 + usize::from(row.is_equation))
        }) {
            let slope = |var: &Var| {
                row.slopes
                    .binary_search_by_key(var, |slope| slope.0)
                    .map_or(0.0, |at| sign * row.slopes[at].1.evaluate(x, &nodes))
            };
            let at: Realisation = supports.iter().flat_map(|support| farthest(support, &slope)).collect();
            let terms = at.iter().map(|(var, value)| slope(var) * value);
            let value = sign * row.base.evaluate(x, &nodes) + terms.clone().sum::<f64>();
            if value
                > TOLERANCE
                    * (row.base.magnitude(x, &nodes) + terms.map(f64::abs).sum::<f64>()).max(model.scale(row.origin))
            {
                let message =
                    format!("the solver's plan breaks {} at its worst realisation", model.names.title(row.origin));
                return Diagnostic::error(Code::NotConverged, message)
                    .at(model.names.place(row.origin))
                    .help("tighten very large bounds")
                    .fail();
            }
            if let Some(scenario) = scenario.filter(|&scenario| bounds_objective && value > highest[scenario]) {
                highest[scenario] = value;
                first_stage.worst[scenario] = at;
            }
        }
    }
    Ok(())
}

/// A point of a support that is worst for these slopes, or where that has no closed form, its middle.
fn farthest(support: &Support, slope: &dyn Fn(&Var) -> f64) -> Realisation {
    let region = support.region();
    let direction: Vec<f64> = region.vars.iter().map(slope).collect();
    match support {
        Support::Region(_) => region.farthest(&direction).map(|point| region.vars.iter().copied().zip(point).collect()),
        Support::Transport { sample, norm: 1.0, distance, .. } => {
            let end = |k: usize| if direction[k] > 0.0 { region.upper[k] } else { region.lower[k] };
            let point = (0..sample.len())
                .map(|k| if direction[k].abs() > -slope(distance) && end(k).is_finite() { end(k) } else { sample[k] });
            let moved = point.clone().zip(sample).map(|(a, b)| (a - b).abs()).sum();
            Some(region.vars.iter().copied().zip(point).chain([(*distance, moved)]).collect())
        }
        _ => None,
    }
    .unwrap_or_else(|| vertices::middle(std::slice::from_ref(support)))
}

/// How the worst case of a block is found.
pub enum WorstCaseSearch {
    /// By solving the recourse at each of so many points.
    Enumeration(usize),
    /// By maximising the dual of the least cost, with so many binaries.
    DualOfCost(usize),
    /// By maximising the dual of the least violation, with so many binaries.
    DualOfViolation(usize),
}

impl WorstCaseSearch {
    pub fn of(model: &Model, block: &Block) -> WorstCaseSearch {
        let x = model.start();
        let read = uncertain_read(model, block);
        let dual =
            DualSubproblem::new(model, block, epigraph(block).map(|(var, _)| var), &x, &model.graph.evaluate(&x));
        match (vertices::candidates(&block.supports, &read, FEW), dual) {
            (None, Some(dual)) if dual.is_direct => WorstCaseSearch::DualOfCost(dual.binaries()),
            (None, Some(dual)) => WorstCaseSearch::DualOfViolation(dual.binaries()),
            _ => WorstCaseSearch::Enumeration(
                vertices::candidates(&block.supports, &read, MANY).map_or(0, |all| all.len()),
            ),
        }
    }
}

/// The node that each block's recourse keeps small.
pub fn costs(reformulation: &mut Reformulation) -> Vec<Expr> {
    let cost = |block| epigraph(block).map_or(Form::default(), |(var, _)| Form::variable(var));
    reformulation.blocks.iter().map(|block| reformulation.master.expr(&cost(block))).collect()
}
