//! An inner problem with one degree of freedom, such as a load's growth, as a curve to follow from its start.

use crate::diagnostic::Fallible;
use crate::evaluate::equations::{Equations, presolve_pinning};
use crate::ir::{Binary, Constraint, ConstraintKind, Form, Inner, Model, Origin, Role, Var, Variable};
use crate::kernel::{Derivatives, System};
use crate::reformulate::Row;
use crate::solve::{Curve, Lost, Top};

pub struct Continuation {
    equations: Equations,
    parameter: Var,
    tangent: Vec<Var>,
    level: Var,
    /// The objective, as it is to rise, and then the margin of each limit. All are scaled.
    watched: System,
    pub limits: Vec<Origin>,
}

impl Continuation {
    /// `model` has the inner problem alone. There is no path unless it has one choice, and curved equations fix the
    /// rest.
    pub fn of(model: &Model, inner: &Inner) -> Fallible<Option<Continuation>> {
        let &[parameter] = inner.choices.as_slice() else { return Ok(None) };
        let mut reduced = presolve_pinning(model, &[], &[parameter]);
        if inner.variables.iter().any(|&var| model.variable(var).integer)
            || !reduced.unknowns.contains(&parameter)
            || reduced.rows.len() + 1 != reduced.unknowns.len()
            || reduced.rows.iter().all(|row| row.form.is_affine())
        {
            return Ok(None);
        }
        let mut model = model.clone();
        let origin = inner.objective.origin;
        let known = Variable { role: Role::Afterwards, ..model.variable(parameter).clone() };
        let mut tangent: Vec<Var> =
            (0..=reduced.unknowns.len()).map(|at| Var((model.variables.len() + at) as u32)).collect();
        model.variables.extend(tangent.iter().map(|_| known.clone()));
        let level = tangent.remove(reduced.unknowns.len());
        let graph = &mut model.graph;
        let product = |(&weight, &var): (&Var, &Var)| {
            let weight = graph.variable(weight);
            let var = graph.variable(var);
            (graph.binary(Binary::Mul, weight, var), 1.0)
        };
        let form = Form {
            constant: 0.0,
            linear: vec![(level, -1.0)],
            atoms: tangent.iter().zip(&reduced.unknowns).map(product).collect(),
        };
        let (watched, limits) = watched(&model, inner);
        let body = model.graph.of_form(&form);
        reduced.rows.push(Row { form, source: model.constraints.len(), eliminable: false });
        model.constraints.push(Constraint { origin, kind: ConstraintKind::Require, body, lower: 0.0, upper: 0.0 });
        let watched = System::compile(&model.graph, &watched, &[], Derivatives::None)?;
        Ok(Some(Continuation {
            equations: Equations::of_reduced(&model, reduced)?,
            parameter,
            tangent,
            level,
            watched,
            limits,
        }))
    }

    /// Starts from `x`, and leaves it at the top.
    pub fn climb(&self, x: &mut [f64], visit: &mut dyn FnMut(&[f64])) -> Result<Top, Lost> {
        let mut longer = x.to_vec();
        longer.resize(self.level.index() + 1, 0.0);
        self.equations.complete_before(&mut longer);
        let watch = |x: &mut [f64]| {
            let mut values = vec![0.0; self.watched.residual_len()];
            self.equations.complete_after(x);
            self.watched.residual(x, &mut values);
            values
        };
        let curve = Curve { newton: self.equations.newton(), tangent: &self.tangent, level: self.level, watch: &watch };
        let top = curve.climb(self.parameter, &mut longer, visit);
        x.copy_from_slice(&longer[..x.len()]);
        top
    }
}

fn watched(model: &Model, inner: &Inner) -> (Vec<Form>, Vec<Origin>) {
    let objective = &inner.objective;
    let rising = Form::of(&model.graph, objective.value).times(-objective.sign() / model.scale(objective.origin));
    let rows = model.constraints.iter().filter(|row| !row.determines());
    let rows = rows.map(|row| (Form::of(&model.graph, row.body), row.lower, row.upper, row.origin));
    let bounds = inner.variables.iter().map(|&var| (var, model.variable(var)));
    let mut forms = vec![rising];
    let mut limits = Vec::new();
    for (form, lower, upper, origin) in
        rows.chain(bounds.map(|(var, it)| (Form::variable(var), it.lower, it.upper, it.origin)))
    {
        for (bound, sign) in [(lower, 1.0), (upper, -1.0)].into_iter().filter(|side| side.0.is_finite()) {
            forms.push(form.clone().plus(&Form::number(bound), -1.0).times(sign / model.scale(origin)));
            limits.push(origin);
        }
    }
    (forms, limits)
}
