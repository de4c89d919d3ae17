//! The two projections: the inner optimum as a polynomial of the controls and the uncertainty, and then the worst of
//! that as a polynomial of the controls alone.

use super::FitOptions;
use super::polynomial::{FitInterval, KktSystem, Polynomial};
use crate::evaluate::bilevel::alone;
use crate::ir::{Inner, Model, Role, Var};
use crate::runtime::Control;

/// The move by which sensitivities are found, as a share of a control's range.
const PROBE: f64 = 1e-3;
/// Where a projection fails, its intervals are halved, at most this many times.
const MOST_HALVINGS: i32 = 6;

/// The worst uncertain values, as polynomials of the controls.
type Moving = Vec<(Var, Polynomial)>;

/// The worst inner cost near one worst case.
pub struct Surrogate {
    /// The inner problem's position.
    pub inner: usize,
    /// All the model's variables at the optimum whose active set it follows.
    pub reference: Vec<f64>,
    pub of_all: Polynomial,
    pub worst: Polynomial,
    pub worst_at: Moving,
    /// Of each level: how many terms it has.
    pub terms: [usize; 2],
}

/// How far a control can move: between its bounds, or else by its ordinary size.
pub fn range(model: &Model, var: Var) -> f64 {
    let variable = model.variable(var);
    Some(variable.upper - variable.lower)
        .filter(|width| width.is_finite())
        .unwrap_or(model.scale_of(var).max(variable.start.abs()))
}

/// By how much each control would change the inner cost over its whole range, to first order.
pub fn sensitivities(model: &Model, inner: &Inner, x: &[f64], controls: &[Var]) -> Option<Vec<f64>> {
    let level = KktSystem::at(&alone(model, inner), inner.objective.origin, x, controls, &[inner.cost])?;
    let moved = |k: usize, sign: f64| {
        let value =
            |(j, &var): (usize, &Var)| x[var.index()] + if j == k { sign * PROBE * range(model, var) } else { 0.0 };
        controls.iter().enumerate().map(value).collect::<Vec<f64>>()
    };
    let costs = level.costs(&(0..controls.len()).flat_map(|k| [moved(k, 1.0), moved(k, -1.0)]).collect::<Vec<_>>());
    Some(costs.chunks(2).map(|ends| ((ends[0] - ends[1]) / (2.0 * PROBE)).abs()).collect())
}

impl Surrogate {
    /// Fits round the inner optimum in `x`. Each control may move by `reach` of its range, and each uncertain value by
    /// `spread` of its own.
    pub fn fit(
        model: &Model,
        at: usize,
        x: &[f64],
        controls: &[Var],
        [reach, spread]: [f64; 2],
        options: &FitOptions,
        control: &Control,
    ) -> Option<Surrogate> {
        let inner = &model.inner[at];
        let is_uncertain = |var: &Var| model.uncertainty_of(*var).is_some() && range(model, *var) > 0.0;
        let uncertain: Vec<Var> = inner.shared.iter().copied().filter(is_uncertain).collect();
        let inputs = [controls, &uncertain].concat();
        let allowed = options.prune * model.names.family(inner.objective.origin).unit.size;
        let (of_all, terms) = (0..MOST_HALVINGS).take_while(|_| !control.should_stop()).find_map(|halvings| {
            let axis = |&var: &Var| {
                let variable = model.variable(var);
                let share = if uncertain.contains(&var) { spread } else { reach };
                let least = if variable.integer && halvings == 0 { options.integer_reach } else { 0.0 };
                let radius = (share * range(model, var) / 2f64.powi(halvings)).max(least);
                FitInterval {
                    var,
                    lower: variable.lower.max(x[var.index()] - radius),
                    upper: variable.upper.min(x[var.index()] + radius),
                }
            };
            let axes: Vec<FitInterval> = inputs.iter().map(axis).collect();
            let mut level = KktSystem::at(&alone(model, inner), inner.objective.origin, x, &inputs, &[inner.cost])?;
            let indices = level.recentre(&axes).then(|| level.pruned(&axes, options.degree, allowed))?;
            let terms = indices.len();
            Some((level.project(&axes, options.degree, indices, 1, control)?.pop()?, terms))
        })?;
        let (worst, worst_at, worst_terms) = [true, false].into_iter().find_map(|may_move| {
            let middle = Middle { model, inner, of_all: &of_all, control_count: controls.len() };
            middle.project(x, may_move, options.degree, allowed, control)
        })?;
        Some(Surrogate { inner: at, reference: x.to_vec(), of_all, worst, worst_at, terms: [terms, worst_terms] })
    }
}

struct Middle<'a> {
    model: &'a Model,
    inner: &'a Inner,
    of_all: &'a Polynomial,
    control_count: usize,
}

impl Middle<'_> {
    /// Projects the conditions of the polynomial's highest point over the uncertain values. Unless those `may_move`, as
    /// where the polynomial is flat in them, they stay where they are in `x`.
    fn project(
        &self,
        x: &[f64],
        may_move: bool,
        degree: usize,
        allowed: f64,
        control: &Control,
    ) -> Option<(Polynomial, Moving, usize)> {
        let (controls, uncertain) = self.of_all.axes.split_at(self.control_count);
        let mut model =
            Model { names: self.model.names.clone(), variables: self.model.variables.clone(), ..Model::default() };
        for variable in &mut model.variables {
            variable.role = Role::Afterwards;
        }
        for axis in uncertain.iter().filter(|_| may_move) {
            model.variables[axis.var.index()].role = Role::Decision;
        }
        let outputs: Vec<_> = [self.of_all.written(&mut model.graph)]
            .into_iter()
            .chain(uncertain.iter().map(|axis| model.graph.variable(axis.var)))
            .collect();
        let inputs: Vec<Var> = controls.iter().map(|axis| axis.var).collect();
        let mut level = KktSystem::at(&model, self.inner.objective.origin, x, &inputs, &outputs)?;
        let is_inside =
            |x: &[f64]| uncertain.iter().all(|axis| (axis.lower..=axis.upper).contains(&x[axis.var.index()]));
        let indices = (level.recentre(controls) && is_inside(level.batch.nominal()))
            .then(|| level.pruned(controls, degree, allowed))?;
        let terms = indices.len();
        let mut polynomials = level.project(controls, degree, indices, outputs.len(), control)?.into_iter();
        Some((polynomials.next()?, uncertain.iter().map(|axis| axis.var).zip(polynomials).collect(), terms))
    }
}
