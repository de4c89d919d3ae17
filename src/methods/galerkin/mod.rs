//! Statistics by intrusive polynomial chaos: the projection, tied to a model's distributions and measures.

mod germ;
mod statistics;
mod summary;
mod validation;

use self::germ::Germ;
use self::statistics::Wanted;
use self::summary::Evidence;
use self::validation::Validation;
use super::propagation::is_extreme;
use crate::diagnostic::{Code, Diagnostic, Fallible, count_of};
use crate::evaluate::batch::Batch;
use crate::evaluate::diagnosis;
use crate::evaluate::projection::Projection;
use crate::evaluate::projection::basis::Basis;
use crate::evaluate::structure;
use crate::evaluate::verify::Point;
use crate::ir::Model;
use crate::results::{Outcome, Status};
use crate::runtime::Control;
use crate::stats::{Rule, binomial, total_degree};

const DEFAULT_DEGREE: usize = 3;
/// Past these, Monte Carlo is far cheaper.
const MOST_TERMS: f64 = 2e4;
const MOST_NODES: f64 = 2e5;
/// The most numbers in the table of the nodes: under a gigabyte.
const MOST_NODE_ENTRIES: f64 = 5e7;
/// The iteration keeps some thirty copies of them: about two gigabytes.
const MOST_COEFFICIENTS: usize = 10_000_000;

/// Refuses what can be refused before anything is compiled.
pub fn validate(model: &Model) -> Fallible<()> {
    setup(model).map(|_| ())
}

/// The degree, and the values to expand in.
fn setup(model: &Model) -> Fallible<(usize, Germ<'_>)> {
    let option = |name| model.method.as_ref().and_then(|method| method.option(name));
    if let Some(name) = ["keep", "prune"].into_iter().find(|name| option(name).is_some()) {
        let message = format!("`{name}` belongs to optimisation, and this model has no objective");
        return model.at_method(Diagnostic::error(Code::Method, message).help("give `degree` alone")).fail();
    }
    let degree = option("degree").map_or(DEFAULT_DEGREE, |degree| degree as usize);
    let germ = Germ::of(model, degree)?;
    let values = germ.coordinates.len();
    let terms = binomial(values + degree, degree);
    let (_, nodes) = Rule::plan(values, degree);
    let at_a_node = binomial(values.min(degree) + degree, degree) + germ.inputs.len() as f64;
    if terms > MOST_TERMS || nodes > MOST_NODES || nodes * at_a_node > MOST_NODE_ENTRIES {
        let inputs = count_of(values, "uncertain value");
        return too_large(
            model,
            format!("degree {degree} in {inputs} needs {terms:.0} terms and up to {nodes:.0} nodes"),
        );
    }
    Ok((degree, germ))
}

/// Sets the variable of each statistic in `x`.
pub fn fill(model: &Model, control: &Control, x: &mut [f64], outcome: &mut Outcome) -> Fallible<()> {
    let (degree, germ) = setup(model)?;
    let wanted = Wanted::new(model, model.measures.iter().filter(|measure| !is_extreme(measure)).collect());
    let families: Vec<_> = germ.coordinates.iter().map(|one| one.family.clone()).collect();
    let rule = Rule::new(&families, degree);
    let indices = total_degree(families.len(), degree);
    let basis = Basis::new(families, indices);
    let batch = compile(model, x, &germ, &wanted, basis.indices.len())?;
    let scales = batch.unknowns().iter().map(|&var| model.scale_of(var));
    let projection = Projection::new(&batch, &basis, &rule, |point| germ.inputs_at(point), scales);
    let Some(expansion) = projection.solve(control) else {
        *outcome = Outcome::failed(Status::NotConverged, model.at_method(failure(&batch, control)));
        return Ok(());
    };
    let coefficients = projection.outputs(&expansion, wanted.expanded.len());
    let mut validation = Validation::run(&batch, &germ, &basis, &coefficients, model.seed);
    if let Some(point) = validation.example.take().map(|example| Point::new(model, example)) {
        let mismatches = point.violations(|row| row.determines());
        if !mismatches.is_empty() {
            *outcome = diagnosis::not_converged(&point, None, &mismatches);
            return Ok(());
        }
    }
    wanted.fill(&germ, &basis, &coefficients, x);
    if model.drawing.is_some() {
        wanted.draw(&germ, &basis, &coefficients, x, &mut outcome.pictures);
    }
    outcome.status = Status::Feasible;
    let evidence = Evidence {
        model,
        germ: &germ,
        basis: &basis,
        rule: &rule,
        wanted: &wanted,
        coefficients: &coefficients,
        validation: &validation,
        misfit: projection.misfit(&expansion, &validation.sites),
        switched_nodes: projection.misfit(&expansion, projection.nodes()).switched,
        degree,
        iterations: expansion.iterations,
    };
    evidence.add_to(outcome);
    Ok(())
}

fn compile(model: &Model, x: &[f64], germ: &Germ, wanted: &Wanted, terms: usize) -> Fallible<Batch> {
    let batch = Batch::compile(model, x, &germ.inputs, &wanted.expanded.iter().copied().collect::<Vec<_>>())?;
    if batch.chord().is_none() || model.variables.iter().any(|variable| variable.integer) {
        structure::require_square(model)?;
    }
    let width = batch.unknowns().len().max(wanted.expanded.len());
    if terms * width > MOST_COEFFICIENTS {
        return too_large(model, format!("{width} values need {terms} terms each"));
    }
    Ok(batch)
}

fn failure(batch: &Batch, control: &Control) -> Diagnostic {
    match (control.stop_reason(), batch.chord()) {
        (Some(reason), _) => {
            Diagnostic::error(Code::CutShort, format!("the projection was not solved before {reason}"))
                .help("allow more time, or lower `degree`")
        }
        (None, None) => Diagnostic::error(Code::NotConverged, "no regular solution was found at the mean inputs")
            .help("`galerkin` expands round one: give a nearer `start`, or use `monte_carlo`"),
        (None, Some(_)) => Diagnostic::error(Code::NotConverged, "the projected equations did not converge").help(
            "some inputs may have no solution: lower `degree`, bound the distributions with `in`, or use `monte_carlo`",
        ),
    }
}

fn too_large<T>(model: &Model, need: String) -> Fallible<T> {
    let error = Diagnostic::error(Code::TooLarge, format!("the expansion is too large: {need}"));
    model.at_method(error.help("lower `degree`, or use `monte_carlo`, whose cost does not grow so")).fail()
}
