//! Adds named variables, rows and steps to a model.

use rustc_hash::FxHashMap;

use super::Scenario;
use crate::ir::{
    Cone, ConeKind, Constraint, ConstraintKind, Expr, Family, FamilyId, Form, Model, Origin, Role, Step, Var, Variable,
};

/// From this many terms, a sum is of another order than its largest term.
const LONG_SUM: usize = 100;

#[derive(Clone)]
pub struct Extender {
    pub model: Model,
    families: FxHashMap<(FamilyId, &'static str), FamilyId>,
    keys: FxHashMap<(u32, String), u32>,
    /// The step that new parts belong to.
    step: Option<usize>,
}

impl Extender {
    pub fn new(model: Model) -> Extender {
        Extender { model, families: FxHashMap::default(), keys: FxHashMap::default(), step: None }
    }

    /// What is added from now on is shown under this step.
    pub fn begin(&mut self, title: &str, reason: &str, exact: bool) {
        let steps = &mut self.model.steps;
        let known = steps.iter().position(|step| step.title == title);
        if known.is_none() {
            steps.push(Step { exact, ..Step::exact(title, reason, Vec::new()) });
        }
        self.step = Some(known.unwrap_or(steps.len() - 1));
    }

    /// Notes that the current step made or rewrote a part of this family.
    pub fn touch(&mut self, origin: Origin) {
        let is_objective = self.model.objective.as_ref().is_some_and(|objective| objective.origin == origin);
        let Some(step) = self.step.and_then(|step| self.model.steps.get_mut(step)) else { return };
        step.changes_objective |= is_objective;
        if !is_objective && !step.families.contains(&origin.family) {
            step.families.push(origin.family);
        }
    }

    /// The same place in a family called `name`, which has the unit and the scale of `source`'s.
    pub fn named(&mut self, source: Origin, name: &'static str) -> Origin {
        self.named_with_scale(source, name, self.model.scale(source))
    }

    /// The same for a price of one ordinary size of `amount`. It is shown per unit of `amount`, as in `USD/MW`.
    pub fn named_per(&mut self, source: Origin, name: &'static str, amount: Var) -> Origin {
        let origin = self.named(source, name);
        let model = &mut self.model;
        let [above, below] = [source, model.variable(amount).origin].map(|it| &model.names.family(it).unit);
        let name = match (&*above.name, &*below.name) {
            ("", _) | (_, "") => above.name.to_string(),
            (above, below) if below.chars().all(char::is_alphabetic) => format!("{above}/{below}"),
            (above, below) => format!("{above}/({below})"),
        };
        let size = above.size * model.scale_of(amount) / below.size;
        model.names.families[origin.family.0 as usize].unit =
            crate::units::Unit { name: name.into(), size, ..Default::default() };
        origin
    }

    pub fn named_with_scale(&mut self, source: Origin, name: &'static str, scale: f64) -> Origin {
        let count = self.families.keys().filter(|key| key.1 == name).count();
        let family = *self.families.entry((source.family, name)).or_insert_with(|| {
            let like = self.model.names.family(source).clone();
            let unit = if scale == like.scale {
                like.unit.clone()
            } else {
                crate::units::Unit { size: scale, ..Default::default() }
            };
            self.model.names.add(Family {
                name: if count == 0 { name.to_owned() } else { format!("{name}{}", count + 1) },
                scale,
                unit,
                ..like
            })
        });
        Origin { family, ..source }
    }

    /// Gives families that stand for a long sum the ordinary size of all its terms together.
    pub fn size_as_sum(&mut self, families: impl IntoIterator<Item = FamilyId>, sum: Expr) {
        let terms = Form::of(&self.model.graph, sum).linear;
        let size: f64 = terms.iter().map(|&(var, a)| a.abs() * self.model.scale_of(var)).sum();
        for family in families.into_iter().filter(|_| terms.len() >= LONG_SUM) {
            let scale = &mut self.model.names.families[family.0 as usize].scale;
            *scale = scale.max(size);
        }
    }

    /// Tells the model which scenario each copy of the recourse is for.
    pub fn note_scenarios(&mut self, scenarios: &[Scenario]) {
        self.model.scenarios = vec![None; self.model.variables.len()];
        for (number, scenario) in scenarios.iter().enumerate() {
            for copy in scenario.copies.values() {
                self.model.scenarios[copy.index()] = Some(number);
            }
        }
    }

    /// The same with one more key.
    pub fn keyed(&mut self, origin: Origin, key: &str) -> Origin {
        if key.is_empty() {
            return origin;
        }
        let keys = *self.keys.entry((origin.keys, key.to_owned())).or_insert_with(|| {
            let all = &mut self.model.names.keys;
            all.push([all[origin.keys as usize].clone(), vec![key.to_owned()]].concat());
            all.len() as u32 - 1
        });
        Origin { keys, ..origin }
    }

    /// The same with the keys and the step of a variable.
    pub fn keyed_like(&mut self, origin: Origin, var: Var) -> Origin {
        let other = self.model.variable(var).origin;
        let keys = self.model.names.path(other).into_iter().chain((other.step > 0).then(|| other.step.to_string()));
        keys.fold(origin, |origin, key| self.keyed(origin, &key))
    }

    pub fn add(&mut self, variable: Variable) -> Var {
        self.touch(variable.origin);
        self.model.variables.push(variable);
        Var(self.model.variables.len() as u32 - 1)
    }

    /// A new decision that is at least `lower`.
    pub fn variable(&mut self, origin: Origin, lower: f64) -> Var {
        self.add(Variable { lower, start: lower.max(0.0), ..Variable::free(origin, Role::Decision) })
    }

    pub fn expr(&mut self, form: &Form) -> Expr {
        self.model.graph.of_form(form)
    }

    /// `form ≤ 0`, not yet among the model's rows.
    pub fn at_most_zero(&mut self, origin: Origin, form: &Form) -> Constraint {
        self.touch(origin);
        Constraint {
            origin,
            kind: ConstraintKind::Require,
            body: self.expr(form),
            lower: f64::NEG_INFINITY,
            upper: 0.0,
        }
    }

    pub fn require_at_most_zero(&mut self, origin: Origin, form: &Form) {
        let row = self.at_most_zero(origin, form);
        self.model.constraints.push(row);
    }

    pub fn require_zero(&mut self, origin: Origin, form: &Form) {
        let row = self.at_most_zero(origin, form);
        self.model.constraints.push(Constraint { lower: 0.0, ..row });
    }

    /// The entries are affine, and of the scale of `origin`.
    pub fn cone(&mut self, origin: Origin, kind: ConeKind, entries: &[Form]) {
        self.touch(origin);
        let scale = self.model.scale(origin);
        self.model.cones.push(Cone {
            origin,
            kind,
            entries: entries.iter().map(|entry| entry.times(scale.recip())).collect(),
        });
    }

    /// A form with no atoms that equals this one, through a new variable if it has any.
    pub fn affine(&mut self, origin: Origin, form: &Form) -> Form {
        if form.is_affine() {
            return form.clone();
        }
        let origin = self.named(origin, "g");
        let named = Form::variable(self.variable(origin, f64::NEG_INFINITY));
        self.require_zero(origin, &form.clone().plus(&named, -1.0));
        named
    }
}
