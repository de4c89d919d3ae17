//! Whether the method that a model asks for fits it.

use crate::diagnostic::{Code, Diagnostic, Fallible};
use crate::ir::{MethodKind, Model};
use crate::stats::Distribution;

const DECIDING: &str = "use `extensive`, `ccg` or `affine`, or remove `solve with` to have one chosen";

pub fn require_fit(model: &Model) -> Fallible<()> {
    if model.test_samples.is_some() && (model.objective.is_none() || model.uncertainties.is_empty()) {
        let error = Diagnostic::error(
            Code::Usage,
            "`--test` tries a plan on other samples, and this model makes no plan under uncertainty",
        );
        return error.help("it needs an objective and an `uncertain` value").fail();
    }
    let Some(method) = &model.method else { return Ok(()) };
    let is_uncertain = !model.uncertainties.is_empty();
    let has_distribution = model.uncertainties.iter().any(|declared| declared.distribution.is_some());
    let has_parametric_distribution = model
        .uncertainties
        .iter()
        .any(|declared| matches!(declared.distribution, Some(Distribution::Parametric { .. })));
    let is_nested = !model.inner_in_problem().is_empty();
    let exact = "remove `solve with`, to have the exact method";
    let (reason, help) = match (method.kind, model.objective.is_some()) {
        (MethodKind::Galerkin | MethodKind::Ccg | MethodKind::BranchAndBound | MethodKind::MonteCarlo, true)
            if is_nested =>
        {
            return Ok(());
        }
        (_, true) if is_nested => ("its problem reads an inner one", exact),
        (MethodKind::Galerkin, false) if !model.inner.is_empty() => {
            ("a case has an objective, and the model has none", "use `monte_carlo`")
        }
        (MethodKind::BranchAndBound | MethodKind::Swarm, true) => return Ok(()),
        (MethodKind::Galerkin, true) if is_uncertain => {
            ("it has an objective, and no constraint on a case that has its own", DECIDING)
        }
        (MethodKind::MonteCarlo, true) if is_uncertain && !has_parametric_distribution => {
            ("there is no distribution such as `normal` to draw from", DECIDING)
        }
        (_, true) if is_uncertain => return Ok(()),
        (_, true) => ("nothing is uncertain", "remove `solve with`, or use `branch_and_bound`"),
        (_, false) if !is_uncertain => {
            ("it has no objective and nothing is uncertain", "remove `solve with`: Newton's method solves it")
        }
        (_, false) if !has_distribution => (
            "it has no objective and no uncertain value has a distribution",
            "remove `solve with`: a range is found by optimisation; or give a distribution, as in `~ uniform(0, 1)`",
        ),
        (MethodKind::MonteCarlo | MethodKind::Galerkin, false) => return Ok(()),
        (_, false) => ("it has no objective", "use `monte_carlo` or `galerkin`"),
    };
    let message = format!("`{}` does not fit this model: {reason}", method.name);
    Diagnostic::error(Code::Method, message).at(method.span).help(help).fail()
}
