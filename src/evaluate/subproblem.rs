//! The problem that is left once the first-stage decision is fixed and the uncertainty known.

use rustc_hash::FxHashMap;

use super::optimum::Optimum;
use crate::diagnostic::Fallible;
use crate::ir::{Constraint, Expr, Form, Model, Names, Objective, Origin, Role, Snippet, Var, Variable};
use crate::runtime::Control;
use crate::solve::{LiveSolver, Verdict};

/// For a first-stage decision on the edge of what is feasible, rows are widened by these shares of their scales: a
/// tenth of the final check's tolerance, and what rounding takes.
const MARGINS: [f64; 2] = [1e-7, 1e-12];

/// How the recourse fares at one realisation.
pub enum SubproblemResult {
    /// The least cost, and the value of each free variable.
    Optimal(f64, Vec<f64>),
    Infeasible,
    Unbounded,
    /// Why nothing is known.
    Unknown(String),
}

pub struct Subproblem<'a> {
    model: &'a Model,
    rows: &'a [Constraint],
    /// Sorted.
    pub free: Vec<Var>,
    /// The rows' bodies, then the cost.
    snippet: Snippet,
    origin: Origin,
    /// The families alone, for their scales: nothing in a second stage is ever named.
    names: Names,
}

impl<'a> Subproblem<'a> {
    pub fn new(model: &'a Model, rows: &'a [Constraint], free: Vec<Var>, cost: Expr, origin: Origin) -> Subproblem<'a> {
        let roots: Vec<Expr> = rows.iter().map(|row| row.body).chain([cost]).collect();
        let names = Names { families: model.names.families.clone(), ..Names::default() };
        Subproblem { model, rows, free, snippet: Snippet::cut(&model.graph, &roots, |_| false), origin, names }
    }

    /// A model of the free variables. All else is at `x`, or at `values`.
    fn model_at(&self, x: &[f64], values: &[(Var, f64)]) -> (Model, Objective) {
        let free = |&var: &Var| Variable { role: Role::Decision, sees: 0, ..self.model.variable(var).clone() };
        let variables = self.free.iter().map(free).collect();
        let mut model = Model { names: self.names.clone(), variables, ..Model::default() };
        let values: FxHashMap<Var, f64> = values.iter().copied().collect();
        let position = |var: Var| self.free.binary_search(&var).ok().map(|at| Var(at as u32));
        let mut bodies = self.snippet.paste(&mut model.graph, |graph, var| match position(var) {
            Some(own) => graph.variable(own),
            None => graph.constant(values.get(&var).copied().unwrap_or_else(|| x[var.index()])),
        });
        let objective = Objective { value: bodies.pop().unwrap_or(Expr(0)), maximize: false, origin: self.origin };
        for (row, body) in self.rows.iter().zip(bodies) {
            let fixed = row.complement().map(|(var, ..)| var).filter(|&var| position(var).is_none());
            model.variables.extend(fixed.map(|var| Variable {
                lower: x[var.index()],
                upper: x[var.index()],
                ..free(&var)
            }));
            let last = Var((model.variables.len() as u32).saturating_sub(1));
            model.constraints.push(row.restated(body, |var| position(var).unwrap_or(last)));
        }
        model.objective = Some(objective.clone());
        (model, objective)
    }

    /// The free variables where the rows are broken least, or nothing if not even that is found.
    pub fn least_violation(&self, x: &[f64], values: &[(Var, f64)], control: &Control) -> Fallible<Vec<f64>> {
        /// Equations are mostly physics, so a limit gives way first.
        const EQUATION_WEIGHT: f64 = 1000.0;
        let (mut model, objective) = self.model_at(x, values);
        let mut penalties = Vec::new();
        for row in model.constraints.iter_mut().filter(|row| row.complement().is_none()) {
            let weight = if row.is_equation() { EQUATION_WEIGHT } else { 1.0 } / model.names.family(row.origin).scale;
            for (_, sign) in [(row.lower, 1.0), (row.upper, -1.0)].into_iter().filter(|(bound, _)| bound.is_finite()) {
                let slack = model.graph.variable(Var(model.variables.len() as u32));
                model.variables.push(Variable { lower: 0.0, ..Variable::free(row.origin, Role::Decision) });
                row.body = model.graph.sum([(row.body, 1.0), (slack, sign)]);
                penalties.push((slack, weight));
            }
        }
        let objective = Objective { value: model.graph.sum(penalties), ..objective };
        model.objective = Some(objective.clone());
        let optimum = Optimum::find(&model, &objective, control)?;
        Ok(if optimum.has_point() { optimum.solution.x[..self.free.len()].to_vec() } else { Vec::new() })
    }

    /// Also tells whether the answer holds globally.
    pub fn solve(
        &self,
        x: &[f64],
        values: &[(Var, f64)],
        live: &LiveSolver,
        control: &Control,
    ) -> Fallible<(SubproblemResult, bool)> {
        let (mut model, objective) = self.model_at(x, values);
        // The first-stage decision holds only to a solver's tolerance, so a row of constants is judged as the final
        // check would.
        let point = crate::evaluate::verify::Point::new(&model, model.start());
        let is_constant = |row: &Constraint| model.graph.as_constant(row.body).is_some() && row.complement().is_none();
        if !point.violations(is_constant).is_empty() {
            return Ok((SubproblemResult::Infeasible, true));
        }
        let kept: Vec<Constraint> = model.constraints.iter().filter(|row| !is_constant(row)).cloned().collect();
        model.constraints = kept;
        let mut optimum = Optimum::find_on(live, &model, &objective, None, control)?;
        if !matches!(optimum.solution.verdict, Verdict::Optimal | Verdict::Unbounded) {
            // The narrower margin disturbs the cost less, but is only worth a solve if the wider leaves a recourse.
            for share in MARGINS {
                let Some(loose) = loosened(&model, share) else { break };
                let found = Optimum::find_on(live, &loose, &objective, None, control)?;
                let has_point = found.has_point();
                if has_point || share == MARGINS[0] {
                    optimum = found;
                }
                if !has_point {
                    break;
                }
            }
        }
        let response = match &optimum.solution.verdict {
            Verdict::Optimal | Verdict::Feasible => {
                let point = optimum.point(&model);
                SubproblemResult::Optimal(point.nodes[objective.value.index()], point.x[..self.free.len()].to_vec())
            }
            Verdict::Infeasible => SubproblemResult::Infeasible,
            Verdict::Unbounded => SubproblemResult::Unbounded,
            Verdict::Unknown(reason) => SubproblemResult::Unknown(reason.clone()),
        };
        Ok((response, optimum.prepared.class.is_global()))
    }
}

/// The same with each inequality and each linear equation widened by a share of its scale, if there is any.
fn loosened(model: &Model, share: f64) -> Option<Model> {
    let mut loose = model.clone();
    let mut any = false;
    // A curved equation may define a convex term, which a range would not.
    let can_widen = |row: &Constraint| {
        row.complement().is_none() && (!row.is_equation() || Form::of(&model.graph, row.body).is_affine())
    };
    for row in loose.constraints.iter_mut().filter(|row| can_widen(row)) {
        let margin = share * model.scale(row.origin);
        (row.lower, row.upper, any) = (row.lower - margin, row.upper + margin, true);
    }
    any.then_some(loose)
}
