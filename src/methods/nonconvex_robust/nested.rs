//! How a first-stage decision may depend on inner problems.
//!
//! An inner optimum is at least `r` just if some point of that problem is. So where the model only ever wants an inner
//! objective to be good, a copy of the inner rows can stand for the optimum, and the levels become one.

use crate::diagnostic::{Code, Diagnostic, Fallible};
use crate::ir::{Form, Model, Origin, Role, Var};

/// `rest + Σ weight · cost`, over the costs of inner problems, by their positions.
pub struct Use {
    pub rest: Form,
    pub weights: Vec<(usize, f64)>,
}

impl Use {
    /// Refuses a value that is to be small, unless better inner optima only make it smaller.
    pub fn of(model: &Model, mut rest: Form, origin: Origin) -> Fallible<Use> {
        let is_inner = |var: Var| matches!(model.variable(var).role, Role::Inner(_));
        let inner_read = |form: &Form| {
            let in_atoms = model.graph.variables_in(form.live_atoms().map(|(atom, _)| atom));
            form.linear.iter().map(|term| term.0).chain(in_atoms).find(|&var| is_inner(var))
        };
        let mut weights = Vec::new();
        for (at, inner) in model.inner.iter().enumerate() {
            let cost = Form::of(&model.graph, inner.cost);
            let by_variable = cost
                .linear
                .iter()
                .filter(|term| is_inner(term.0))
                .find_map(|term| Some(rest.linear.iter().find(|own| own.0 == term.0)?.1 / term.1));
            let is_own = |atom| model.graph.variables_in([atom]).into_iter().any(is_inner);
            let by_atom = || {
                cost.live_atoms()
                    .filter(|term| is_own(term.0))
                    .find_map(|term| Some(rest.live_atoms().find(|own| own.0 == term.0)?.1 / term.1))
            };
            if let Some(weight) = by_variable.or_else(by_atom) {
                rest = rest.plus(&cost, -weight);
                weights.push((at, weight));
            }
        }
        let refuse = |reason: String, help: &str| {
            let message = format!("a copy of the inner problem cannot stand for its optimum here: {reason}");
            Diagnostic::error(Code::Unsupported, message).at(model.names.place(origin)).help(help).fail()
        };
        if let Some(var) = inner_read(&rest) {
            let reason = format!(
                "this reads `{}` other than as a multiple of the inner objective, and a copy is free to choose it",
                model.name_of(var)
            );
            return refuse(
                reason,
                "use the inner objective itself, by the `let` or `var` that it is; other results can be reported",
            );
        }
        match weights.iter().find(|weight| weight.1 < 0.0).map(|weight| &model.inner[weight.0].objective) {
            Some(objective) => {
                let name = &model.names.cases[objective.origin.case as usize];
                let way = if objective.maximize { "low" } else { "high" };
                let reason = format!(
                    "this wants the objective of `{name}` {way}, against that problem's own aim, and a copy would simply stop short"
                );
                refuse(reason, "bound it from the other side only, and report it")
            }
            None => Ok(Use { rest, weights }),
        }
    }
}
