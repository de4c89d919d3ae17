//! A model with no objective and no uncertainty: its equations are solved, and its limits checked.

use crate::diagnostic::{Code, Diagnostic, Fallible};
use crate::evaluate::adjoint::with_sensitivities;
use crate::evaluate::bilevel::with_inner;
use crate::evaluate::diagnosis::{not_converged, perhaps_not_unique};
use crate::evaluate::equations::Equations;
use crate::evaluate::verify::Point;
use crate::evaluate::{preference, structure};
use crate::ir::{ConstraintKind, Model};
use crate::results::{MethodResult, PowerFlowResult};
use crate::results::{Outcome, Status};
use crate::solve::Failure;

pub fn solve(model: &Model) -> Fallible<Outcome> {
    let (mut outcome, point) = find(model)?;
    if let Some(point) = point {
        point.read_reports(&mut outcome);
        outcome.pictures.read(model, &point.nodes);
        point.report_limits(&mut outcome);
        point.report_checks(&mut outcome);
    }
    Ok(outcome)
}

/// Gives the outcome without its reports, and the solution if there is one that meets what is required.
pub fn find(model: &Model) -> Fallible<(Outcome, Option<Point<'_>>)> {
    if model.variables.iter().any(|variable| variable.integer) {
        structure::require_square(model)?;
    }
    let equations = Equations::compile(model)?;
    let mut x = model.start();
    let mut work = equations.newton().workspace();
    let failure = equations.solve(&mut x, &mut work).err();
    let (unfixed, is_linear) = (work.unfixed, equations.is_linear);
    let result = PowerFlowResult {
        equations: equations.stated,
        after_presolve: equations.newton().unknowns().len(),
        iterations: work.iterations,
    };
    // The final check needs their room.
    drop((equations, work));
    let point = Point::new(model, x);
    let mismatches = point.violations(|constraint| constraint.determines());
    if unfixed.is_some() || matches!(failure, Some(Failure::Singular(_))) {
        structure::require_square(model)?;
    }
    if let (Some(var), true) = (unfixed, is_linear) {
        return structure::dependent(model, &[var]);
    }
    if failure.is_some() || !mismatches.is_empty() {
        return Ok((not_converged(&point, failure, &mismatches), None));
    }
    let waits = model.reads_inner();
    let mut broken =
        point.violations(|row| row.kind == ConstraintKind::Require && !row.is_equation() && !waits[row.body.index()]);
    broken.extend(point.bound_violations());
    if !broken.is_empty() {
        // Linear equations have no other solution.
        let (status, code, help) = match is_linear {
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
        return Ok((Outcome::failed(status, point.explain(error, &broken)), None));
    }
    let mut outcome = Outcome::new(Status::Solved);
    outcome.method = Some(MethodResult::PowerFlow(result));
    outcome.diagnostics.extend(unfixed.map(|var| perhaps_not_unique(model, var)));
    outcome.diagnostics.extend(preference::abnormal(&point));
    let point = with_inner(point, &mut outcome)?;
    let unmet =
        point.violations(|row| row.kind == ConstraintKind::Require && !row.is_equation() && waits[row.body.index()]);
    if outcome.status != Status::Solved {
        return Ok((outcome, None));
    } else if !unmet.is_empty() {
        let error = Diagnostic::error(Code::Infeasible, "what is required of an inner problem does not hold");
        let help = "relax it, or write `limit` in place of `require` to only be told";
        return Ok((Outcome::failed(Status::Infeasible, point.explain(error.help(help), &unmet)), None));
    }
    let point = with_sensitivities(point, &mut outcome.diagnostics);
    Ok((outcome, Some(point)))
}
