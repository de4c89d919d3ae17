//! How a first-stage decision responds to one realisation: by its rules, and by the best recourse that is left.

use super::equations::Equations;
use super::structure::StatePartition;
use super::subproblem::{Subproblem, SubproblemResult};
use crate::diagnostic::Fallible;
use crate::ir::{Binary, Constraint, ConstraintKind, Expr, Measure, Model, Report, Role, Shape, Source, Var};
use crate::reformulate::robust::Reformulation;
use crate::runtime::Control;
use crate::solve::LiveSolver;

pub struct Recourse<'a> {
    model: &'a Model,
    reformulation: &'a Reformulation,
    /// The model's rows that vary, but for those on measures, and equations that the plan alone keeps.
    pub rows: Vec<Constraint>,
    /// The recourse that no rule gives, sorted.
    pub free: Vec<Var>,
    /// The nodes of all the rules, in order.
    rule_nodes: Vec<Expr>,
    /// Compiled, where they alone fix the recourse.
    equations: Option<Equations>,
}

impl<'a> Recourse<'a> {
    pub fn new(model: &'a Model, reformulation: &'a Reformulation) -> Recourse<'a> {
        let varying = reformulation.dependence.nodes(model);
        let measured = model.reads_measure();
        let nested = model.reads_inner();
        let is_surplus =
            |at: &usize| reformulation.states.as_ref().is_some_and(|it| it.surplus.binary_search(at).is_ok());
        let rows = (0..model.constraints.len())
            .filter(|at| !is_surplus(at))
            .map(|at| &model.constraints[at])
            .filter(|row| varying[row.body.index()] && !measured[row.body.index()] && !nested[row.body.index()])
            .cloned()
            .collect();
        let has_rule = |var: &Var| reformulation.rules.binary_search_by_key(var, |rule| rule.0).is_ok();
        let is_inner = |var: &Var| matches!(model.variable(*var).role, Role::Inner(_));
        let free = model
            .vars()
            .filter(|var| reformulation.dependence.is_recourse(model, *var) && !has_rule(var) && !is_inner(var))
            .collect();
        let rule_nodes = reformulation.master.model.graph.nodes_in(reformulation.rules.iter().map(|rule| rule.1));
        let recourse = Recourse { model, reformulation, rows, free, rule_nodes, equations: None };
        if reformulation.is_state_fixed { recourse.with_equations() } else { recourse }
    }

    /// The same, by Newton's method if the equations leave nothing to choose.
    pub fn with_equations(self) -> Recourse<'a> {
        if self.reformulation.states.is_some() {
            return self;
        }
        let compile = |partition: StatePartition| {
            let fixed: Vec<Var> =
                self.model.vars().filter(|var| partition.states.binary_search(var).is_err()).collect();
            Equations::holding(&partition.equations_of(self.model), &fixed).ok()
        };
        let is_free = |var: Var| self.free.binary_search(&var).is_ok();
        Recourse {
            equations: self.equations.or_else(|| StatePartition::of(self.model, is_free).and_then(compile)),
            ..self
        }
    }

    /// The values of the model's variables where `values` holds, with the first-stage decision's decisions and its
    /// rules. Other recourse is still at its start.
    pub fn apply(&self, decision: &[f64], values: &[(Var, f64)]) -> Vec<f64> {
        let mut x = decision[..self.model.variables.len()].to_vec();
        for &(var, value) in values.iter().filter(|(var, _)| var.index() < self.model.variables.len()) {
            x[var.index()] = value;
        }
        let nodes = self
            .reformulation
            .master
            .model
            .graph
            .evaluate_nodes(&self.rule_nodes, |var| *x.get(var.index()).unwrap_or(&decision[var.index()]));
        for &(var, rule) in &self.reformulation.rules {
            x[var.index()] = nodes[self.rule_nodes.partition_point(|&node| node < rule)];
        }
        x
    }

    /// The same with the best recourse for all that `values` leaves open. Where there is none, that is not a number.
    pub fn respond(
        &self,
        decision: &[f64],
        values: &[(Var, f64)],
        live: &LiveSolver,
        control: &Control,
    ) -> Fallible<Result<Vec<f64>, Vec<f64>>> {
        let mut x = self.apply(decision, values);
        if let Some(states) = &self.reformulation.states {
            // The equations may read the coefficients of rules.
            x.extend_from_slice(&decision[x.len()..]);
            states.complete(&mut x);
            x.truncate(self.model.variables.len());
            return Ok(Ok(x));
        }
        let given: rustc_hash::FxHashSet<Var> = values.iter().map(|&(var, _)| var).collect();
        let free: Vec<Var> = self.free.iter().copied().filter(|var| !given.contains(var)).collect();
        if free.is_empty() {
            return Ok(Ok(x));
        }
        if let Some(equations) = &self.equations {
            let mut solved = x.clone();
            let variables = &self.model.variables;
            let is_solved = equations.solve(&mut solved, &mut equations.newton().workspace()).is_ok();
            // Bounds may be there to choose among roots, which only an optimiser does.
            let is_inside = |var: &Var| {
                (variables[var.index()].lower..=variables[var.index()].upper).contains(&solved[var.index()])
            };
            if is_solved && (self.reformulation.is_state_fixed || free.iter().all(is_inside)) {
                return Ok(Ok(solved));
            }
        }
        let Reformulation { master, recourse_cost, objective, .. } = self.reformulation;
        let stage = Subproblem::new(&master.model, &self.rows, free, *recourse_cost, objective.origin);
        let known: Vec<(Var, f64)> = self.model.vars().zip(x.iter().copied()).collect();
        let (found, is_answer) = match stage.solve(decision, &known, live, control)?.0 {
            SubproblemResult::Optimal(_, found) => (found, true),
            _ => (vec![f64::NAN; stage.free.len()], false),
        };
        for (var, value) in stage.free.iter().zip(found) {
            x[var.index()] = value;
        }
        Ok(if is_answer { Ok(x) } else { Err(x) })
    }

    /// The best recourse, or where there is none, the one that breaks the rows least.
    pub fn cope(
        &self,
        decision: &[f64],
        values: &[(Var, f64)],
        live: &LiveSolver,
        control: &Control,
    ) -> Fallible<Vec<f64>> {
        let mut x = match self.respond(decision, values, live, control)? {
            Ok(x) => return Ok(x),
            Err(x) => x,
        };
        let Reformulation { master, recourse_cost, objective, .. } = self.reformulation;
        let stage = Subproblem::new(&master.model, &self.rows, self.free.clone(), *recourse_cost, objective.origin);
        let known: Vec<(Var, f64)> = self.model.vars().zip(x.iter().copied()).collect();
        for (var, value) in self.free.iter().zip(stage.least_violation(decision, &known, control)?) {
            x[var.index()] = value;
        }
        Ok(x)
    }

    /// A model with no objective, in which the first-stage decision is fixed and each measure is a report in base
    /// units.
    pub fn fixed_decision(&self, decision: &[f64], measures: &[Measure]) -> Model {
        let master = &self.reformulation.master.model;
        let mut fixed = Model {
            graph: master.graph.clone(),
            names: master.names.clone(),
            variables: master.variables.clone(),
            preferences: master.preferences.clone(),
            ..Model::default()
        };
        fixed.uncertainties = self.model.uncertainties.clone();
        fixed.information = vec![Vec::new()];
        fixed.seed = self.model.seed;
        fixed.constraints = self.rows.iter().filter(|row| row.determines()).cloned().collect();
        let equate = |fixed: &mut Model, var: Var, value: Expr| {
            let own = fixed.graph.variable(var);
            let origin = fixed.variable(var).origin;
            let body = fixed.graph.binary(Binary::Sub, own, value);
            fixed.constraints.push(Constraint { origin, kind: ConstraintKind::Require, body, lower: 0.0, upper: 0.0 });
        };
        for &(var, rule) in &self.reformulation.rules {
            equate(&mut fixed, var, rule);
        }
        let roots = fixed.constraints.iter().map(|row| row.body).chain(measures.iter().flat_map(Measure::arguments));
        let mut read = fixed.graph.reads(roots, fixed.variables.len());
        fixed.inner.clone_from(&master.inner);
        for var in master.shared_with_inner() {
            read[var.index()] = true;
        }
        for var in fixed.vars().filter(|&var| !matches!(master.variable(var).role, Role::Uncertain(_) | Role::Inner(_)))
        {
            let variable = &mut fixed.variables[var.index()];
            variable.role = Role::State;
            variable.sees = 0;
            variable.integer = false;
            (variable.lower, variable.upper) = (f64::NEG_INFINITY, f64::INFINITY);
            if let Some(at) = measures.iter().position(|measure| measure.var == var) {
                variable.role = Role::Measure(at as u32);
            } else if read[var.index()] && !self.reformulation.dependence.varies(var) {
                let value = fixed.graph.constant(decision[var.index()]);
                equate(&mut fixed, var, value);
            }
        }
        for measure in measures {
            let value = Shape::One(fixed.graph.variable(measure.var));
            let family = master.names.family(master.variable(measure.var).origin);
            fixed.reports.push(Report {
                name: family.name.clone(),
                unit: Default::default(),
                headings: Vec::new(),
                value,
                span: family.span,
                source: Source::Model,
            });
        }
        Model { measures: measures.to_vec(), ..fixed }
    }
}
