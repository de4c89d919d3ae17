//! The worst realisation for a plan: of a block, by listing or by search, and of a dualised row, in closed form.

use super::Decided;
use super::search::Search;
use super::vertices::{self, Realisation};
use crate::diagnostic::{Code, Diagnostic, Fallible, count_of};
use crate::ir::{Expr, Model, Var};
use crate::reformulate::robust::{Area, Block, Dualised, Reformulation};
use crate::reformulate::{Outline, Region};
use crate::solve::Control;
use crate::study::parallel;
use crate::study::plan::Stage;
use crate::study::second_stage::{Response, SecondStage};
use crate::study::verify::Point;

/// Up to this many candidates, solving the recourse at each is quicker than a search.
const FEW: usize = 100;
/// Where no search is possible, this many are listed.
pub const MANY: usize = 100_000;
/// A cost must be this much higher, relatively, to count as worse.
const WORSE: f64 = 1e-9;
/// How far a dualised row may be off at its worst realisation, as a share of the sizes of its terms.
const TOLERANCE: f64 = 1e-5;

pub struct Finding {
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
    vertices::candidates(&block.areas, &uncertain_read(model, block), FEW).is_some()
}

fn is_finite(area: &Area) -> bool {
    matches!(area, Area::Region(Region { outline: Outline::General(set), .. }) if set.columns[0].integer)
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
    stage: &SecondStage,
    x: &[f64],
    most: usize,
) -> Fallible<Option<Vec<Realisation>>> {
    let read = uncertain_read(model, block);
    if block.linear.is_none() && !block.areas.iter().all(is_finite) && !stage.is_convex_in(x, &read) {
        let problem = "over a set, the worst case is found only where the equations fix the recourse, or it is real and convex and the uncertainty multiplies none of it";
        return unsupported(
            model,
            block,
            problem,
            "`decide` now what the equations leave free, or describe the uncertainty by samples, where any recourse is solved exactly",
        );
    }
    Ok(vertices::candidates(&block.areas, &read, most))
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
pub fn second_stage<'a>(model: &'a Model, block: &'a Block, cost: Expr) -> SecondStage<'a> {
    let mut free: Vec<Var> = block.recourse.iter().copied().chain(epigraph(block).map(|(var, _)| var)).collect();
    free.sort_unstable();
    SecondStage::new(model, &block.rows, free, cost, block.rows[0].origin)
}

/// The worst case of a block for the plan at `point`, or why it is not known.
pub fn of_block(point: &Point, block: &Block, cost: Expr, control: &Control) -> Fallible<Result<Finding, String>> {
    let model = point.model;
    let stage = second_stage(point.model, block, cost);
    let judge = |at: Realisation| -> Fallible<Result<Finding, String>> {
        if let Some(reason) = control.stop_reason() {
            return Ok(Err(reason.to_owned()));
        }
        let (response, is_global) = stage.solve(&point.x, &at, &control.quiet())?;
        Ok(match response {
            Response::Optimal(cost, _) => Ok(Finding { at, cost, is_global }),
            Response::Infeasible => Ok(Finding { at, cost: f64::INFINITY, is_global }),
            Response::Unbounded => Ok(Finding { at, cost: f64::NEG_INFINITY, is_global }),
            Response::Unknown(reason) => Err(reason),
        })
    };
    let mut x = point.x.clone();
    let search = |x: &[f64]| Search::new(model, block, epigraph(block).map(|(var, _)| var), x, &point.nodes);
    let few = listed(model, block, &stage, &x, if block.linear.is_some() { FEW } else { MANY })?;
    let Some(mut next) = few.is_none().then(|| search(&x)).flatten() else {
        let all =
            few.map_or_else(|| listed(model, block, &stage, &x, MANY)?.map_or_else(|| too_many(model, block), Ok), Ok)?;
        let findings = parallel::map(all.len(), || (), |(), at| judge(all[at].clone()));
        let findings = findings.into_iter().collect::<Fallible<Result<Vec<Finding>, String>>>()?;
        let worse = |a: Finding, b: Finding| Finding {
            is_global: a.is_global && b.is_global,
            ..if b.cost > a.cost { b } else { a }
        };
        return Ok(
            findings.and_then(|findings| findings.into_iter().reduce(worse).ok_or("the set is empty".to_owned()))
        );
    };
    // Each round asks for a realisation that costs more than the worst so far, until there is none.
    let mut worst = match judge(vertices::middle(&block.areas))? {
        Ok(finding) if finding.cost < f64::INFINITY => finding,
        other => return Ok(other),
    };
    let mut is_bounded_by_worst = epigraph(block).is_none();
    loop {
        let found = match next.run(control)?.map_or_else(|reason| Ok(Err(reason)), judge)? {
            Ok(finding) if finding.cost < f64::INFINITY => finding,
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
pub fn verify_dualised(reformulation: &Reformulation, decided: &mut Decided) -> Fallible<()> {
    let model = &reformulation.master.model;
    let x = &mut decided.x;
    x.resize(model.variables.len(), 0.0);
    let nodes = if reformulation.dualised.is_empty() { Vec::new() } else { model.graph.evaluate(x) };
    let mut highest = vec![f64::NEG_INFINITY; decided.worst.len()];
    for Dualised { cell, areas, rows } in &reformulation.dualised {
        for (row, bounds_objective, sign) in rows.iter().flat_map(|(row, bounds)| {
            [(row, *bounds, 1.0), (row, false, -1.0)].into_iter().take(1 + usize::from(row.is_equation))
        }) {
            let slope = |var: &Var| {
                row.slopes
                    .binary_search_by_key(var, |slope| slope.0)
                    .map_or(0.0, |at| sign * row.slopes[at].1.evaluate(x, &nodes))
            };
            let at: Realisation = areas.iter().flat_map(|area| farthest(area, &slope)).collect();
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
            if let Some(cell) = cell.filter(|&cell| bounds_objective && value > highest[cell]) {
                highest[cell] = value;
                decided.worst[cell] = at;
            }
        }
    }
    Ok(())
}

/// A point of an area that is worst for these slopes, or where that has no closed form, its middle.
fn farthest(area: &Area, slope: &dyn Fn(&Var) -> f64) -> Realisation {
    let region = area.region();
    let direction: Vec<f64> = region.vars.iter().map(slope).collect();
    match area {
        Area::Region(_) => region.farthest(&direction).map(|point| region.vars.iter().copied().zip(point).collect()),
        Area::Transport { sample, norm: 1.0, distance, .. } => {
            let end = |k: usize| if direction[k] > 0.0 { region.upper[k] } else { region.lower[k] };
            let point = (0..sample.len())
                .map(|k| if direction[k].abs() > -slope(distance) && end(k).is_finite() { end(k) } else { sample[k] });
            let moved = point.clone().zip(sample).map(|(a, b)| (a - b).abs()).sum();
            Some(region.vars.iter().copied().zip(point).chain([(*distance, moved)]).collect())
        }
        _ => None,
    }
    .unwrap_or_else(|| vertices::middle(std::slice::from_ref(area)))
}

/// How the worst case is found, for `explain`.
pub fn explained(reformulation: &Reformulation) -> Option<Stage> {
    let model = &reformulation.master.model;
    let block = reformulation.blocks.first()?;
    let x = model.start();
    let read = uncertain_read(model, block);
    let search = || Search::new(model, block, epigraph(block).map(|(var, _)| var), &x, &model.graph.evaluate(&x));
    let how = match (vertices::candidates(&block.areas, &read, FEW), search()) {
        (None, Some(search)) if search.is_direct => format!(
            "The set has too many vertices to list. The least cost is a linear program, and further ones bound its dual \
             multipliers; maximising it over the vertices is then a mixed-integer program with {}. It is exact, with no \
             guessed big-M.",
            count_of(search.binaries(), "binary variable")
        ),
        (None, Some(search)) => format!(
            "The set has too many vertices to list. The least violation of these rows is a linear program, whose dual multipliers \
             lie in [0, 1]; maximising it over the vertices is a mixed-integer program with {}. That is repeated, with the cost \
             bounded by the worst found, until no violation is left. It is exact, with no guessed big-M.",
            count_of(search.binaries(), "binary variable")
        ),
        _ => {
            let count = vertices::candidates(&block.areas, &read, MANY).map_or(0, |all| all.len());
            format!(
                "The least cost is convex in the uncertainty, or the set is finite, so its worst is at one of {}, and each is solved.",
                count_of(count, "point")
            )
        }
    };
    Some(Stage::subproblem(reformulation.subproblem(block), how))
}
