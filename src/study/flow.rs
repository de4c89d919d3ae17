//! A model with no objective and no uncertainty: its equations are solved, and its limits checked.

use super::equations::Equations;
use super::inner::with_inner;
use super::outcome::{Outcome, Status};
use super::structure;
use super::verify::Point;
use crate::diagnostic::{Code, Diagnostic, Fallible, count_of};
use crate::ir::{ConstraintKind, Model, Var};
use crate::solve::Failure;

pub fn solve(model: &Model) -> Fallible<Outcome> {
    if model.variables.iter().any(|variable| variable.integer) {
        structure::require_square(model)?;
    }
    let equations = Equations::compile(model)?;
    let mut x = model.start();
    let mut work = equations.newton().workspace();
    let failure = equations.solve(&mut x, &mut work).err();
    let point = Point::new(model, x);
    let mismatches = point.violations(|constraint| constraint.determines());
    if work.unfixed.is_some() || matches!(failure, Some(Failure::Singular(_))) {
        structure::require_square(model)?;
    }
    if let (Some(var), true) = (work.unfixed, equations.is_linear) {
        return structure::dependent(model, &[var]);
    }
    if failure.is_some() || !mismatches.is_empty() {
        return Ok(not_converged(&point, failure, &mismatches));
    }
    let waits = model.reads_inner();
    let mut broken =
        point.violations(|row| row.kind == ConstraintKind::Require && !row.is_equation() && !waits[row.body.index()]);
    broken.extend(point.bound_violations());
    if !broken.is_empty() {
        // Linear equations have no other solution.
        let (status, code, help) = match equations.is_linear {
            true => (
                Status::Infeasible,
                Code::Infeasible,
                "relax it, or write `limit` in place of `require` to only be told",
            ),
            false => (
                Status::NotConverged,
                Code::NotConverged,
                "another solution may meet it: give a `start` nearer that one, or add `minimize 0`",
            ),
        };
        let error = Diagnostic::error(code, "the solution of the equations breaks what is required").help(help);
        return Ok(Outcome::failed(status, point.explain(error, &broken)));
    }
    let mut outcome = Outcome::new(Status::Solved);
    let core = equations.newton().unknowns().len();
    outcome.summary = match core {
        0 => format!("{}, by substitution", count_of(equations.stated, "equation")),
        _ => format!(
            "{}, {core} after presolve, in {}",
            count_of(equations.stated, "equation"),
            count_of(work.iterations, "Newton iteration")
        ),
    };
    outcome.fact("method", "newton");
    outcome.fact("iterations", work.iterations);
    outcome.fact("size", serde_json::json!({ "equations": equations.stated, "after_presolve": core }));
    outcome.diagnostics.extend(work.unfixed.map(|var| perhaps_not_unique(model, var)));
    let point = with_inner(point, &mut outcome)?;
    let unmet =
        point.violations(|row| row.kind == ConstraintKind::Require && !row.is_equation() && waits[row.body.index()]);
    if outcome.status != Status::Solved {
        return Ok(outcome);
    } else if !unmet.is_empty() {
        let error = Diagnostic::error(Code::Infeasible, "what is required of an inner problem does not hold");
        let help = "relax it, or write `limit` in place of `require` to only be told";
        return Ok(Outcome::failed(Status::Infeasible, point.explain(error.help(help), &unmet)));
    }
    outcome.read_reports(model, &point.nodes);
    outcome.pictures.read(model, &point.nodes);
    point.report_limits(&mut outcome);
    point.report_checks(&mut outcome);
    Ok(outcome)
}

pub fn perhaps_not_unique(model: &Model, var: Var) -> Diagnostic {
    let message = format!("the equations hold, but may not fix `{}`: their Jacobian is singular", model.name_of(var));
    Diagnostic::warning(Code::Underdetermined, message)
        .at(model.names.place(model.variable(var).origin))
        .help("look for equations that repeat each other, or try another `start`")
}

pub fn not_converged(point: &Point, failure: Option<Failure>, mismatches: &[super::verify::Violation]) -> Outcome {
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
