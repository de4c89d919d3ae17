//! The worst realisation of a block for a first-stage decision, by listing or by search.

use super::dual_subproblem::DualSubproblem;
use crate::diagnostic::{Code, Diagnostic, Fallible};
use crate::evaluate::convexity;
use crate::evaluate::subproblem::{Subproblem, SubproblemResult};
use crate::evaluate::verify::Point;
use crate::ir::Form;
use crate::ir::{Expr, Model, Var};
use crate::reformulate::robust::{Block, LinearRow, Reformulation, Support, fourier};
use crate::reformulate::uncertainty_set::vertices::Realisation;
use crate::reformulate::uncertainty_set::{points, vertices};
use crate::reformulate::{Geometry, Region};
use crate::runtime::Control;
use crate::solve::LiveSolver;

/// Up to this many candidates, solving the recourse at each is quicker than a search.
pub const FEW: usize = 100;
/// Where no search is possible, this many are listed.
pub const MANY: usize = 100_000;
/// Eliminating the recourse may leave this many rows, each of which costs a solve in every iteration.
const MOST_STATIC_ROWS: usize = 1000;
/// A cost must be this much higher, relatively, to count as worse.
const WORSE: f64 = 1e-9;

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

/// The vertices of a block's sets, and all the points of its sets of integers, if they are at most `most`.
pub fn listed(model: &Model, block: &Block, most: usize) -> Option<Vec<Realisation>> {
    vertices::candidates(&block.supports, &uncertain_read(model, block), most)
}

/// Whether the least cost is convex in the real uncertain values for any first-stage decision, so that its worst is
/// among those that are listed.
fn is_convex(model: &Model, block: &Block) -> bool {
    if block.linear.is_some() || block.supports.iter().all(is_finite) {
        return true;
    }
    let is_listed = |var: &Var| block.supports.iter().any(|it| is_finite(it) && it.region().vars.contains(var));
    let mut read = uncertain_read(model, block);
    read.retain(|var| !is_listed(var));
    convexity::is_convex(model, &block.rows, &block.recourse, &read, block.rows[0].origin)
}

/// The rows of a block that is affine over plain sets, with any recourse eliminated. Each has its worst case in closed
/// form, and the block's is one of those.
fn static_rows(model: &Model, block: &Block) -> Option<Vec<LinearRow>> {
    let is_bounded = |support: &Support| matches!(support, Support::Region(it) if (0..it.vars.len()).all(|k| it.half_width(k).is_finite()));
    let rows = block.linear.as_deref().filter(|_| block.supports.iter().all(is_bounded))?;
    let rows = fourier::eliminate(rows, MOST_STATIC_ROWS.max(rows.len()), |var| model.scale_of(var))?;
    (!rows.is_empty()).then_some(rows)
}

/// Whether `of_block` finds a block's worst case.
pub fn is_tractable(model: &Model, block: &Block) -> bool {
    is_convex(model, block) && !matches!(WorstCaseSearch::of(model, block), WorstCaseSearch::Enumeration(0))
}

pub fn require_convex(model: &Model, block: &Block) -> Fallible<()> {
    if !is_convex(model, block) {
        let problem = "over a set, the worst case is found only where the equations fix the recourse, or it is real and convex and the uncertainty multiplies none of it";
        return unsupported(
            model,
            block,
            problem,
            "`decide` now what the equations leave free, or describe the uncertainty by samples, where any recourse is solved exactly",
        );
    }
    Ok(())
}

/// The worst realisation of each side of each row, if the block can be stated by static rows.
fn row_maximisers(point: &Point, block: &Block) -> Option<Vec<Realisation>> {
    let maximiser = |(row, sign): (&LinearRow, f64)| {
        let slope = |var: &Var| {
            let at = row.slopes.binary_search_by_key(var, |slope| slope.0);
            at.map_or(0.0, |at| sign * row.slopes[at].1.evaluate(&point.x, &point.nodes))
        };
        block.supports.iter().flat_map(|support| points::worst(point.model, support, &slope)).collect()
    };
    let rows = static_rows(point.model, block)?;
    let sides =
        rows.iter().flat_map(|row| [(row, 1.0), (row, -1.0)].into_iter().take(1 + usize::from(row.is_equation)));
    Some(sides.map(maximiser).collect())
}

pub fn too_many<T>(model: &Model, block: &Block) -> Fallible<T> {
    let problem = "this set is curved, unbounded or has too many vertices for the recourse to be solved exactly";
    unsupported(
        model,
        block,
        problem,
        "use a bounded box, budget or polytope, or samples; `solve with affine` gives a bound for linear recourse",
    )
}

/// `cost` is the node of the block's epigraph variable, or of 0.
fn subproblem<'a>(model: &'a Model, block: &'a Block, cost: Expr) -> Subproblem<'a> {
    let mut free: Vec<Var> = block.recourse.iter().copied().chain(epigraph(block).map(|(var, _)| var)).collect();
    free.sort_unstable();
    Subproblem::new(model, &block.rows, free, cost, block.rows[0].origin)
}

/// The worst case of a convex block for the first-stage decision at `point`, or why it is not known.
pub fn of_block(point: &Point, block: &Block, cost: Expr, control: &Control) -> Fallible<Result<WorstCase, String>> {
    let model = point.model;
    let stage = subproblem(point.model, block, cost);
    let judge_on = |live: &LiveSolver, at: Realisation| -> Fallible<Result<WorstCase, String>> {
        if let Some(reason) = control.stop_reason() {
            return Ok(Err(reason.to_owned()));
        }
        let (response, is_global) = stage.solve(&point.x, &at, live, &control.quiet())?;
        Ok(match response {
            SubproblemResult::Optimal(cost, _) => Ok(WorstCase { at, cost, is_global }),
            SubproblemResult::Infeasible => Ok(WorstCase { at, cost: f64::INFINITY, is_global }),
            SubproblemResult::Unbounded => Ok(WorstCase { at, cost: f64::NEG_INFINITY, is_global }),
            SubproblemResult::Unknown(reason) => Err(reason),
        })
    };
    let mut x = point.x.clone();
    let search = |x: &[f64]| DualSubproblem::new(model, block, epigraph(block).map(|(var, _)| var), x, &point.nodes);
    let few = listed(model, block, if block.linear.is_some() { FEW } else { MANY });
    let Some(mut next) = few.is_none().then(|| search(&x)).flatten() else {
        let all = few.or_else(|| row_maximisers(point, block)).or_else(|| listed(model, block, MANY));
        let all = all.map_or_else(|| too_many(model, block), Ok)?;
        let worst_cases = LiveSolver::map(all.len(), |live, at| judge_on(live, all[at].clone()));
        let worst_cases = worst_cases.into_iter().collect::<Fallible<Result<Vec<WorstCase>, String>>>()?;
        let worse = |a: WorstCase, b: WorstCase| WorstCase {
            is_global: a.is_global && b.is_global,
            ..if b.cost > a.cost { b } else { a }
        };
        return Ok(worst_cases
            .and_then(|worst_cases| worst_cases.into_iter().reduce(worse).ok_or("the set is empty".to_owned())));
    };
    let live = LiveSolver::default();
    let judge = |at| judge_on(&live, at);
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
            (None, None) if let Some(rows) = static_rows(model, block) => WorstCaseSearch::Enumeration(rows.len()),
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
