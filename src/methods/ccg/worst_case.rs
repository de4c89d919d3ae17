//! The worst realisation of a block for a first-stage decision, by listing or by search.

use rand::RngExt;

use super::dual_subproblem::DualSubproblem;
use super::linear_recourse::{LinearRecourse, RecourseProgram, Trial};
use super::step_search::StepSearch;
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
use crate::stats::stream;

/// Up to this many candidates, solving the recourse at each is quicker than a search.
pub const FEW: usize = 100;
/// Where no search is possible, this many are listed.
pub const MANY: usize = 100_000;
/// So many vertices of a linear recourse are solved, each from the basis of the last, sooner than a search ends.
const MOST_WARM_SOLVES: usize = 50_000;
/// A climb also starts from this many of the realisations that were found last.
const RECENT_STARTS: usize = 3;
/// Further ones start at random, as many as hold this many rows in all, but no more than this.
const RANDOM_STARTS: (usize, usize) = (10_000, 32);
/// Eliminating the recourse may leave this many rows, each of which costs a solve in every iteration.
const MOST_STATIC_ROWS: usize = 1000;
/// A cost must be this much higher, relatively, to count as worse.
const WORSE: f64 = 1e-9;

#[derive(Clone)]
pub struct WorstCase {
    pub at: Realisation,
    /// The least value of the block's epigraph variable, or 0 if it has none; infinite where there is no recourse.
    pub cost: f64,
    /// No realisation costs more. It is infinite until that is proved.
    pub bound: f64,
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

/// Whether [`Oracle`] finds a block's worst case.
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

/// A convex block under one first-stage decision.
pub struct Oracle<'a> {
    point: &'a Point<'a>,
    block: &'a Block,
    epigraph: Option<Var>,
    stage: Subproblem<'a>,
    control: &'a Control,
}

/// A worst case, or why it is not known.
type Found = Fallible<Result<WorstCase, String>>;

/// The vertices of a block, if it is best to solve each of them.
fn few(model: &Model, block: &Block) -> Option<Vec<Realisation>> {
    listed(model, block, if block.linear.is_some() { FEW } else { MANY })
}

/// The recourse of a block whose worst case is first climbed to, and only later proved.
pub fn climbable<'a>(point: &Point, block: &'a Block) -> Option<LinearRecourse<'a>> {
    (block.linear.is_some() && few(point.model, block).is_none()).then_some(())?;
    LinearRecourse::at(point, block, epigraph(block).map(|(var, _)| var))
}

/// Whether a proof takes only a few linear programs, as a rule.
pub fn is_quick_to_prove(model: &Model, recourse: &LinearRecourse) -> bool {
    recourse.candidates(FEW).is_some() || StepSearch::new(model, recourse).is_some()
}

impl<'a> Oracle<'a> {
    /// `cost` is the node of the block's epigraph variable, or of 0.
    pub fn new(point: &'a Point, block: &'a Block, cost: Expr, control: &'a Control) -> Oracle<'a> {
        let epigraph = epigraph(block).map(|(var, _)| var);
        let mut free: Vec<Var> = block.recourse.iter().copied().chain(epigraph).collect();
        free.sort_unstable();
        let stage = Subproblem::new(point.model, &block.rows, free, cost, block.rows[0].origin);
        Oracle { point, block, epigraph, stage, control }
    }

    /// The worst case, or where that takes a search, the top of a few climbs. Some start from `earlier` realisations.
    pub fn find(&self, earlier: &[&Realisation]) -> Found {
        let Some(recourse) = climbable(self.point, self.block) else { return self.exactly(None) };
        let values = |at: &Realisation| at.iter().map(|value| value.1).collect::<Vec<f64>>();
        let ends = [1.0, -1.0].map(|sign| recourse.farthest(&vec![sign; recourse.uncertain.len()]));
        let recent = earlier.iter().rev().take(RECENT_STARTS).map(|at| values(at));
        let mut rng = stream(self.point.model.seed, earlier.len() as u64);
        let random = (0..(RANDOM_STARTS.0 / recourse.rows.len()).min(RANDOM_STARTS.1)).map(|_| {
            let slope = |&var: &Var| (rng.random::<f64>() - 0.5) / self.point.model.scale_of(var);
            recourse.farthest(&recourse.uncertain.iter().map(slope).collect::<Vec<f64>>())
        });
        let starts =
            [values(&vertices::middle(&self.block.supports))].into_iter().chain(recent).chain(ends).chain(random);
        let mut program = RecourseProgram::new(&recourse);
        let tops = starts.filter_map(|start| program.climb(start, self.control));
        match tops.reduce(|a, b| if b.cost > a.cost { b } else { a }) {
            Some(Trial { at, cost }) if cost < f64::INFINITY => {
                Ok(Ok(WorstCase { at: recourse.named(&at), cost, bound: f64::INFINITY, is_global: true }))
            }
            Some(top) => self.confirmed(&recourse, top, f64::INFINITY),
            None => self.exactly(None),
        }
    }

    /// Goes on from what [`Oracle::find`] gave, to a worst case whose cost is within `tolerance` of its bound.
    pub fn prove(&self, known: &WorstCase, tolerance: f64) -> Found {
        let is_settled = known.bound < f64::INFINITY || known.cost == f64::INFINITY;
        let Some(recourse) = (!is_settled).then(|| climbable(self.point, self.block)).flatten() else {
            return Ok(Ok(known.clone()));
        };
        let mut worst = Trial { at: known.at.iter().map(|value| value.1).collect(), cost: known.cost };
        let bound = self
            .by_vertices(&recourse, FEW, &mut worst)
            .or_else(|| StepSearch::new(self.point.model, &recourse)?.run(&mut worst, tolerance, self.control))
            .or_else(|| self.by_vertices(&recourse, MOST_WARM_SOLVES, &mut worst));
        self.confirmed(&recourse, worst, bound.unwrap_or(f64::INFINITY))
    }

    /// Raises `worst` to the costliest vertex and gives its cost, if there are at most `most`.
    fn by_vertices(&self, recourse: &LinearRecourse, most: usize, worst: &mut Trial) -> Option<f64> {
        let mut program = RecourseProgram::new(recourse);
        for at in recourse.candidates(most)? {
            (!self.control.should_stop()).then_some(())?;
            let (cost, _) = program.solve(&at, self.control)?;
            if cost > worst.cost {
                *worst = Trial { at, cost };
            }
            if cost == f64::INFINITY {
                break;
            }
        }
        Some(worst.cost)
    }

    /// Solves the rows as they are written at the worst that was found. With no finite bound, the exact search goes on.
    fn confirmed(&self, recourse: &LinearRecourse, worst: Trial, bound: f64) -> Found {
        // A bound is worth this one solve even when the time is up.
        let control = if bound.is_finite() { self.control.unlimited() } else { self.control.clone() };
        match self.judge(recourse.named(&worst.at), &LiveSolver::default(), &control)? {
            Ok(found) if found.cost < f64::INFINITY && bound == f64::INFINITY => self.exactly(Some(found)),
            Ok(found) if bound > worst.cost => Ok(Ok(WorstCase { bound: bound.max(found.cost), ..found })),
            other => Ok(other),
        }
    }

    fn judge(&self, at: Realisation, live: &LiveSolver, control: &Control) -> Found {
        if let Some(reason) = control.stop_reason() {
            return Ok(Err(reason.to_owned()));
        }
        let (response, is_global) = self.stage.solve(&self.point.x, &at, live, &control.quiet())?;
        let cost = match response {
            SubproblemResult::Optimal(cost, _) => cost,
            SubproblemResult::Infeasible => f64::INFINITY,
            SubproblemResult::Unbounded => f64::NEG_INFINITY,
            SubproblemResult::Unknown(reason) => return Ok(Err(reason)),
        };
        Ok(Ok(WorstCase { at, cost, bound: cost, is_global }))
    }

    /// By listing, or by the dual subproblem, which has a `known` realisation to beat.
    fn exactly(&self, known: Option<WorstCase>) -> Found {
        let Oracle { point, block, epigraph, control, .. } = *self;
        let model = point.model;
        let search = |cost: Option<f64>| {
            let mut x = point.x.clone();
            epigraph.zip(cost).inspect(|&(var, cost)| x[var.index()] = cost);
            DualSubproblem::new(model, block, epigraph, &x, &point.nodes, control)
        };
        let few = few(model, block);
        let Some(mut next) = few.is_none().then(|| search(known.as_ref().map(|it| it.cost))).flatten() else {
            let all = few.or_else(|| row_maximisers(point, block)).or_else(|| listed(model, block, MANY));
            return self.worst_of(&all.map_or_else(|| too_many(model, block), Ok)?);
        };
        let live = LiveSolver::default();
        let judge = |at| self.judge(at, &live, control);
        // Each round asks for a realisation that costs more than the worst so far, until there is none.
        let mut is_bounded_by_worst = epigraph.is_none() || known.is_some();
        let mut worst = match known.map_or_else(|| judge(vertices::middle(&block.supports)), |it| Ok(Ok(it)))? {
            Ok(worst_case) if worst_case.cost < f64::INFINITY => worst_case,
            other => return Ok(other),
        };
        loop {
            let found = match next.run(control)?.map_or_else(|reason| Ok(Err(reason)), judge)? {
                Ok(worst_case) if worst_case.cost < f64::INFINITY => worst_case,
                other => return Ok(other),
            };
            let is_worse = found.cost > worst.cost + WORSE * found.cost.abs();
            worst = if is_worse { found } else { worst };
            if next.is_direct || !is_worse && is_bounded_by_worst {
                return Ok(Ok(worst));
            }
            next = search(Some(worst.cost)).unwrap_or(next);
            is_bounded_by_worst = true;
        }
    }

    fn worst_of(&self, all: &[Realisation]) -> Found {
        let found = LiveSolver::map(all.len(), |live, at| self.judge(all[at].clone(), live, self.control));
        let found = found.into_iter().collect::<Fallible<Result<Vec<WorstCase>, String>>>()?;
        let worse = |a: WorstCase, b: WorstCase| WorstCase {
            is_global: a.is_global && b.is_global,
            ..if b.cost > a.cost { b } else { a }
        };
        Ok(found.and_then(|found| found.into_iter().reduce(worse).ok_or("the set is empty".to_owned())))
    }
}

/// How the worst case of a block is proved.
pub enum WorstCaseSearch {
    /// By solving the recourse at each of so many points.
    Enumeration(usize),
    /// By branching on a dual with so many copies of a step's multipliers.
    ByStep(usize),
    /// By maximising the dual of the least cost, with so many binaries.
    DualOfCost(usize),
    /// By maximising the dual of the least violation, with so many binaries.
    DualOfViolation(usize),
}

impl WorstCaseSearch {
    pub fn of(model: &Model, block: &Block) -> WorstCaseSearch {
        let point = Point::new(model, model.start());
        let by_structure = |recourse: LinearRecourse| {
            let listed = |most| recourse.candidates(most).map(|all| WorstCaseSearch::Enumeration(all.len()));
            let by_step = || StepSearch::new(model, &recourse).map(|search| WorstCaseSearch::ByStep(search.copies()));
            listed(FEW).or_else(by_step).or_else(|| listed(MOST_WARM_SOLVES))
        };
        if let Some(search) = climbable(&point, block).and_then(by_structure) {
            return search;
        }
        let cost = epigraph(block).map(|(var, _)| var);
        let dual = DualSubproblem::new(model, block, cost, &point.x, &point.nodes, &Control::default());
        match (listed(model, block, FEW), dual) {
            (None, Some(dual)) if dual.is_direct => WorstCaseSearch::DualOfCost(dual.binaries()),
            (None, Some(dual)) => WorstCaseSearch::DualOfViolation(dual.binaries()),
            (None, None) if let Some(rows) = static_rows(model, block) => WorstCaseSearch::Enumeration(rows.len()),
            _ => WorstCaseSearch::Enumeration(listed(model, block, MANY).map_or(0, |all| all.len())),
        }
    }
}

/// The node that each block's recourse keeps small.
pub fn costs(reformulation: &mut Reformulation) -> Vec<Expr> {
    let cost = |block| epigraph(block).map_or(Form::default(), |(var, _)| Form::variable(var));
    reformulation.blocks.iter().map(|block| reformulation.master.expr(&cost(block))).collect()
}
