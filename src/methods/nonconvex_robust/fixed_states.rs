//! The structure of a model whose equations fix all that varies with the uncertainty.

use crate::evaluate::convexity;
use crate::evaluate::structure::StatePartition;
use crate::ir::{Binary, Constraint, ConstraintKind, Expr, Model, Origin, Role, Var};
use crate::reformulate::robust::{IntegralKind, Scenario, Unmeasured, is_ambiguous};

/// On plain samples, an extensive form with fewer copies than this, or fewer states, is solved as it stands.
const FEWEST_COPIES: (usize, usize) = (8, 1500);

pub struct FixedStates {
    pub partition: StatePartition,
    /// For each of the model's rows, whether it varies.
    pub varies: Vec<bool>,
    varying_rows: Vec<Constraint>,
    /// Each variable that stands for a mean, and what it is the mean of.
    pub means: Vec<(Var, Expr)>,
}

impl FixedStates {
    /// Or why the model does not have it.
    pub fn of(unmeasured: &Unmeasured) -> Result<FixedStates, &'static str> {
        let Unmeasured { master, dependence, risks, .. } = unmeasured;
        let model = &master.model;
        if !risks.indicators.is_empty() || risks.integrals.iter().any(|it| it.kind != IntegralKind::WorstMean) {
            return Err("it has a measure other than `expect`, `cvar` and `worst` as terms of their own");
        }
        if model.uncertainties.iter().any(is_ambiguous) {
            return Err("its ambiguity is not `boxes`");
        }
        let partition = StatePartition::of(model, |var| dependence.is_recourse(model, var))
            .ok_or("the equations do not fix all that is decided after the uncertainty")?;
        let varying = dependence.nodes(model);
        let nested = model.reads_inner();
        let varies = |row: &Constraint| varying[row.body.index()] || nested[row.body.index()];
        Ok(FixedStates {
            partition,
            varies: model.constraints.iter().map(varies).collect(),
            varying_rows: model.constraints.iter().filter(|row| varies(row)).cloned().collect(),
            means: risks.integrals.iter().map(|integral| (integral.var, integral.of)).collect(),
        })
    }

    /// The rows that vary, and for each mean a row that holds its integrand under a variable.
    pub fn rows_under(&self, model: &mut Model, bounds: impl IntoIterator<Item = Var>) -> Vec<Constraint> {
        let under = |(&(_, of), bound): (&(Var, Expr), Var)| {
            let origin = model.variable(bound).origin;
            let bound = model.graph.variable(bound);
            let body = model.graph.binary(Binary::Sub, of, bound);
            Constraint { origin, kind: ConstraintKind::Require, body, lower: f64::NEG_INFINITY, upper: 0.0 }
        };
        self.varying_rows.iter().cloned().chain(self.means.iter().zip(bounds).map(under)).collect()
    }

    /// Whether, for any first-stage decision and any uncertain integers, all is convex in the states and the other
    /// uncertain values.
    pub fn is_convex(&self, model: &Model, origin: Origin) -> bool {
        let mut model = model.clone();
        let rows = self.rows_under(&mut model, self.means.iter().map(|it| it.0));
        let is_real = |var: &Var| model.uncertainty_of(*var).is_some() && !model.variable(*var).integer;
        let uncertain: Vec<Var> = model.vars().filter(is_real).collect();
        convexity::is_convex(&model, &rows, &self.partition.states, &uncertain, origin)
    }

    /// Whether the realisations are few enough, or else finite, for each to have its copy.
    pub fn suits_extensive_form(&self, model: &Model, scenarios: &[Scenario]) -> bool {
        if !scenarios[0].supports.is_empty() {
            return scenarios[0]
                .supports
                .iter()
                .flat_map(|support| &support.region().vars)
                .all(|&var| model.variable(var).integer)
                && scenarios.len() == 1;
        }
        let roots = self.varying_rows.iter().map(|row| row.body).chain(self.means.iter().map(|it| it.1));
        let kinks = model.graph.nodes_in(roots).into_iter().filter(|&node| model.graph[node].is_kink());
        scenarios.len() < FEWEST_COPIES.0
            || scenarios.len() * self.partition.states.len() < FEWEST_COPIES.1
            || model.variables.iter().any(|variable| matches!(variable.role, Role::Dual(_)))
            || model.constraints.iter().any(|row| row.complement().is_some())
            || model.graph.variables_in(kinks).into_iter().any(|var| model.uncertainty_of(var).is_none())
    }
}
