//! Why a solve has no answer, in the model's own words.

use indexmap::IndexMap;

use super::optimum::Optimum;
use super::verify::Violation;
use super::verify::{Point, one_of_each_kind_first};
use crate::diagnostic::{Code, Diagnostic, Span, list_some, quantity};
use crate::ir::Var;
use crate::ir::{Bound, Model, Origin, Problem, Role};
use crate::results::Cause;
use crate::results::{Outcome, Status};
use crate::runtime::Control;
use crate::solve;
use crate::solve::Failure;
use crate::solve::{Member, Verdict};

/// A variable whose share in the runaway direction is smaller than this only follows by rounding.
const RUNAWAY_SHARE: f64 = 1e-4;
/// An interior-point method stops about this share of a scale short of a bound.
const PRESSED: f64 = 1e-5;
/// More labels than this make a message hard to read.
const MOST_LABELS: usize = 8;

pub fn no_answer(model: &Model, optimum: &Optimum, control: &Control) -> Outcome {
    let crossed = crossed_bounds(&optimum.prepared.problem);
    let mut outcome = match &optimum.solution.verdict {
        Verdict::Infeasible if optimum.prepared.class.is_global() => {
            conflict(model, optimum, solve::iis(&optimum.prepared.problem, control))
        }
        Verdict::Infeasible | Verdict::Unknown(_) if !crossed.is_empty() => conflict(model, optimum, crossed),
        Verdict::Infeasible => least_violation(model, optimum),
        Verdict::Unbounded => runaway(model, optimum),
        Verdict::Unknown(reason) => {
            let help = match control.stop_reason() {
                Some(_) => "give it more time",
                None => "give a nearer `start`, or bounds that keep the variables where the model is defined",
            };
            let error = Diagnostic::error(Code::NotConverged, format!("no feasible point was found: {reason}"));
            let last = (optimum.solution.x.len() >= model.variables.len()).then(|| optimum.point(model));
            let error = last.iter().fold(error, |error, point| model.trace(error, model.stated(), &point.nodes));
            Outcome::failed(Status::NotConverged, error.help(help))
        }
        Verdict::Optimal | Verdict::Feasible => Outcome::new(Status::NotConverged),
    };
    outcome.method = Some(optimum.result(None));
    outcome.diagnostics.extend(optimum.advice(control));
    outcome
}

/// The first pair of bounds with no value between them. That is a proof, whatever else the problem holds.
fn crossed_bounds(problem: &Problem) -> Vec<Member> {
    let column = problem.columns.iter().position(|column| column.lower > column.upper);
    let row = problem.rows.iter().position(|row| row.lower > row.upper);
    match column {
        Some(at) => [Bound::Lower, Bound::Upper].map(|side| Member::Bound(Var(at as u32), side)).to_vec(),
        None => row.map(Member::Row).into_iter().collect(),
    }
}

/// What to add of a statement whose own two limits are the wrong way round.
fn crossing(model: &Model, origin: Origin) -> Option<String> {
    let rows = model.constraints.iter().map(|row| (row.origin, row.lower, row.upper));
    let bounds = model.variables.iter().map(|it| (it.origin, it.lower, it.upper));
    let (_, lower, upper) = rows.chain(bounds).find(|&(own, lower, upper)| own == origin && lower > upper)?;
    let unit = &model.names.family(origin).unit;
    let [lower, upper] = [lower, upper].map(|limit| quantity(limit / unit.size, &unit.name));
    Some(format!("; the limits are crossed, as the lower, {lower}, is above the upper, {upper}"))
}

fn conflict(model: &Model, optimum: &Optimum, members: Vec<Member>) -> Outcome {
    let problem = &optimum.prepared.problem;
    let members: IndexMap<String, Origin> =
        members.into_iter().map(|member| optimum.prepared.describe(member)).collect();
    if members.is_empty() {
        let error = Diagnostic::error(Code::Infeasible, "the constraints cannot all hold");
        return Outcome::failed(Status::Infeasible, error.help("`ignore` some limits, to find which are in conflict"));
    }
    // Balances are many and never at fault, so what can be relaxed comes first.
    let mut ordered: Vec<(&String, &Origin)> = members.iter().collect();
    let count = |origin: &Origin| members.values().filter(|other| other.family == origin.family).count();
    ordered.sort_by_cached_key(|(_, origin)| (count(origin), origin.family));
    let mut places = IndexMap::<Span, Vec<&String>>::new();
    for (name, origin) in ordered.iter() {
        places.entry(problem.names.place(**origin)).or_default().push(name);
    }
    let verb = if members.len() == 1 { "this cannot hold" } else { "these cannot all hold" };
    let mut error = Diagnostic::error(Code::Infeasible, verb).about(ordered.iter().map(|(name, _)| (*name).clone()));
    error.message.extend(members.values().take(1).find_map(|&origin| crossing(model, origin)));
    let error =
        places.into_iter().take(MOST_LABELS).fold(error, |error, (place, names)| error.label(place, list_some(names)));
    let mut outcome = Outcome::failed(
        Status::Infeasible,
        error.help("relax or `ignore` one of them, or add what would let them agree"),
    );
    outcome.cause = Some(Cause::Conflict(ordered.into_iter().map(|(name, _)| name.clone()).collect()));
    outcome
}

fn least_violation(model: &Model, optimum: &Optimum) -> Outcome {
    let help = "a solution far from the start may still exist: relax these, or give another `start`";
    let error = |message: &str| Diagnostic::error(Code::Infeasible, message).help(help);
    let point = (optimum.solution.x.len() >= model.variables.len()).then(|| optimum.point(model));
    let broken = point
        .iter()
        .flat_map(|point| point.violations(|_| true).into_iter().chain(point.bound_violations()))
        .collect::<Vec<_>>();
    let error = match point.filter(|_| !broken.is_empty()) {
        Some(point) => {
            let message = "the model is locally infeasible; at the least violation found";
            let pressed = pressed(&point);
            let help = format!(
                "these are at their limits there: {}; relax them, or give another `start`",
                list_some(&pressed)
            );
            point.explain(if pressed.is_empty() { error(message) } else { error(message).help(help) }, &broken)
        }
        None if optimum.prepared.class.integer => {
            error("the model is locally infeasible: no whole numbers that were tried fit")
        }
        None => error("the model is locally infeasible"),
    };
    Outcome::failed(Status::Infeasible, error)
}

/// The inequalities and bounds that a point is at. The solver keeps to those, so what it breaks is often only physics.
fn pressed(point: &Point) -> Vec<String> {
    let model = point.model;
    let rows = model.constraints.iter().map(|row| (row.origin, point.nodes[row.body.index()], row.lower, row.upper));
    let bounds = model.variables.iter().zip(&point.x).map(|(it, &value)| (it.origin, value, it.lower, it.upper));
    let is_at = |&(origin, value, lower, upper): &(Origin, f64, f64, f64)| {
        lower < upper && (value - lower).abs().min((upper - value).abs()) <= PRESSED * model.scale(origin)
    };
    let mut origins: Vec<Origin> = bounds.chain(rows).filter(is_at).map(|it| it.0).collect();
    one_of_each_kind_first(&mut origins, |origin| *origin);
    origins.into_iter().map(|origin| model.names.title(origin)).collect()
}

fn runaway(model: &Model, optimum: &Optimum) -> Outcome {
    let direction = model.vars().zip(&optimum.solution.x).map(|(var, step)| (var, step / model.scale_of(var)));
    let largest = direction.clone().map(|(_, share)| share.abs()).fold(0.0, f64::max);
    let mut moving: Vec<_> = direction.filter(|(_, share)| share.abs() > RUNAWAY_SHARE * largest).collect();
    moving.sort_by_key(|&(var, _)| (model.variable(var).role != Role::Decision, var));
    let phrases = moving
        .iter()
        .map(|&(var, share)| format!("{} {}", model.name_of(var), if share > 0.0 { "rises" } else { "falls" }));
    let message = match moving.is_empty() {
        true => "the objective improves without end".to_owned(),
        false => format!("the objective improves without end, as {}", list_some(phrases)),
    };
    let first = moving
        .first()
        .map(|&(var, _)| model.variable(var).origin)
        .or(model.objective.as_ref().map(|objective| objective.origin));
    let error = Diagnostic::error(Code::Unbounded, message)
        .help("add the bound or the constraint that is missing, or check the objective's signs");
    let mut outcome = Outcome::failed(
        Status::Unbounded,
        first.into_iter().fold(error, |error, origin| error.at(model.names.place(origin))),
    );
    outcome.cause = Some(Cause::Ray(moving.iter().map(|&(var, _)| model.name_of(var)).collect()));
    outcome
}

pub fn perhaps_not_unique(model: &Model, var: Var) -> Diagnostic {
    let message = format!("the equations hold, but may not fix `{}`: their Jacobian is singular", model.name_of(var));
    Diagnostic::warning(Code::Underdetermined, message)
        .at(model.names.place(model.variable(var).origin))
        .help("look for equations that repeat each other, or try another `start`")
}

pub fn not_converged(point: &Point, failure: Option<Failure>, mismatches: &[Violation]) -> Outcome {
    let model = point.model;
    let is_constant = |row: usize| model.graph.variables_in([model.constraints[row].body]).is_empty();
    if let Some(at) = mismatches.iter().position(|mismatch| mismatch.row.is_some_and(is_constant)) {
        let error = Diagnostic::error(Code::Infeasible, "an equation between constants does not hold")
            .help("correct the data that it reads");
        return Outcome::failed(Status::Infeasible, point.explain(error, &mismatches[at..=at]));
    }
    let (cause, help) = match failure {
        Some(Failure::Singular(var)) => (
            format!("the equations do not fix `{}` where the search stands", model.name_of(var)),
            "give another `start`, or look for equations that repeat each other",
        ),
        Some(Failure::NotANumber) => {
            ("an equation has no value at the start".to_owned(), "give its variables a `start` inside its domain")
        }
        _ => (
            "no solution was found".to_owned(),
            "there may be none, as when more is asked than the system can carry; else give a nearer `start`",
        ),
    };
    let error = Diagnostic::error(Code::NotConverged, cause).help(help);
    if mismatches.is_empty() {
        return Outcome::failed(Status::NotConverged, error);
    }
    let error = Diagnostic { message: format!("{}; the largest mismatches", error.message), ..error };
    Outcome::failed(Status::NotConverged, point.explain(error, mismatches))
}
