//! The inputs that `sensitivity` differentiates by.
//!
//! An input is folded into constants long before a report names it. So a first pass only notes which are named, and a
//! second adds to each of them a shift: an unknown that one equation holds at 0.

use rustc_hash::{FxHashMap, FxHashSet};

use super::read::Address;
use super::value::Value;
use super::{BASE, Elaborator};
use crate::check::program::{DeclId, DeclRef, EditKind, Expr};
use crate::diagnostic::{Code, Diagnostic, Fallible, Span};
use crate::ir::{Binary, Constraint, ConstraintKind, Role, Sensitivity, Var};

/// By declaration and then by name, each input with the first call that names it.
pub type Named = FxHashMap<DeclId, FxHashMap<String, Span>>;

#[derive(Clone, Default)]
pub struct Shifts {
    /// By the pass before this one.
    pub wanted: Named,
    pub named: Named,
    made: FxHashMap<Address, (Var, Value)>,
    vars: FxHashSet<Var>,
    /// Those that have been differentiated.
    results: FxHashSet<crate::ir::Expr>,
}

impl Shifts {
    pub fn of(wanted: Named) -> Shifts {
        Shifts { wanted, ..Shifts::default() }
    }
}

/// What the second pass ran into, as the reason that a sensitivity cannot be had.
pub fn blame(mut error: Diagnostic, named: &Named) -> Diagnostic {
    let first = named.values().flat_map(|inputs| inputs.values()).min();
    error.code = Code::Unsupported;
    error.message = format!("a `sensitivity` by an input that must be constant is not supported: {}", error.message);
    let error = error.help("solve at two values of that input, with `--set` or `gridc sweep`");
    first.into_iter().fold(error, |error, &span| error.label(span, "a sensitivity is asked for here"))
}

impl<'p> Elaborator<'p> {
    pub(super) fn sensitivity(&mut self, result: &'p Expr, input: &'p DeclRef, span: Span) -> Fallible<Value> {
        if !self.constraints.solved {
            let error = Diagnostic::error(Code::NotConstant, "a sensitivity is known only after the solve");
            return error.at(span).help("use it in a `report`").fail();
        }
        let refuse = |what: &str, help: &str| {
            Diagnostic::error(Code::Unsupported, format!("a `sensitivity` {what} is not supported"))
                .at(span)
                .help(help)
                .fail()
        };
        if self.is_optimizing()? {
            return refuse(
                "in a model with an objective",
                "`dual` gives that of the optimum; for others, state the operating point with no objective",
            );
        }
        let address = self.address(input)?;
        let edits = self.shared(|this| this.slot(&address, span).and_then(|_| this.edits_of(&address)))?;
        if edits.iter().any(|applied| !applied.in_case && matches!(applied.edit.change, EditKind::Decide(_))) {
            return refuse("by an input that is decided", "name an input that has a given value");
        }
        let of = self.eval(result).map(|value| self.node(value))?;
        let is_nested = |var: Var| self.model.variable(var).role == Role::Sensitivity;
        if self.shifts.results.insert(of) && self.model.graph.variables_in([of]).into_iter().any(is_nested) {
            return refuse("of another sensitivity", "solve at two values of the input, and take the difference");
        }
        if !self.shifts.made.contains_key(&address) {
            let name = self.address_text(&address);
            self.shifts.named.entry(address.decl).or_default().entry(name).or_insert(span);
        }
        let (by, _) = self.shift_of(&address);
        let (var, value) = self.add_variable(self.model.variable(by).origin, Role::Sensitivity);
        self.model.sensitivities.push(Sensitivity { var, of, by, span });
        self.reads |= super::memo::Reads::STATE;
        Ok(value)
    }

    fn shift_of(&mut self, address: &Address) -> (Var, Value) {
        if let Some(&made) = self.shifts.made.get(address) {
            return made;
        }
        let decl = self.program.decl(address.decl);
        let origin = self.in_world(BASE, |this| this.origin_at(address, false));
        let (var, value) = self.add_variable(origin, Role::Decision);
        let family = self.add_family(&decl.name, decl.owner, decl.span, &decl.unit);
        let (origin, body) = (crate::ir::Origin { family, ..origin }, self.node(value));
        self.model.constraints.push(Constraint { origin, kind: ConstraintKind::Require, body, lower: 0.0, upper: 0.0 });
        self.shifts.vars.insert(var);
        self.shifts.made.insert(address.clone(), (var, value));
        (var, value)
    }

    /// An input's value, with its shift if it has one.
    pub(super) fn shifted(&mut self, address: &Address, value: Value) -> Fallible<Value> {
        let is_finite =
            matches!(value, Value::Symbol(_)) || matches!(value, Value::Number(number) if number.is_finite());
        let inputs = self.shifts.wanted.get(&address.decl).filter(|_| is_finite);
        let Some(&span) = inputs.and_then(|inputs| inputs.get(&self.address_text(address))) else { return Ok(value) };
        let (_, shift) = self.shift_of(address);
        self.binary(Binary::Add, value, shift, span)
    }

    /// A condition on shifted inputs alone is settled by their own values.
    pub(super) fn unshifted(&self, condition: Value) -> Value {
        let Value::Symbol(expr) = condition else { return condition };
        let graph = &self.model.graph;
        if self.shifts.vars.is_empty() || !graph.variables_in([expr]).iter().all(|var| self.shifts.vars.contains(var)) {
            return condition;
        }
        graph.evaluate_nodes(&graph.nodes_in([expr]), |_| 0.0).pop().map_or(condition, Value::Number)
    }

    /// Only a plain system of equations has one solution to differentiate.
    pub(super) fn require_plain_equations(&self) -> Fallible<()> {
        match self.model.sensitivities.first() {
            Some(first) if self.model.has_uncertainty() || !self.model.inner.is_empty() => {
                let message = "a `sensitivity` in a model with uncertainty, or with a case that has an objective, is not supported";
                Diagnostic::error(Code::Unsupported, message)
                    .at(first.span)
                    .help("ask for it in a model of one operating point")
                    .fail()
            }
            _ => Ok(()),
        }
    }
}
