//! A model whose states linear equations fix, as a master without them and rows that join it once they are broken.
//!
//! 1. [`LinearStates`] factors the equations.
//! 2. [`rows`] reads each constraint that varies as a sum of convex measures, each with its [`envelope`] under the
//!    [`law`] of the uncertain values.
//! 3. [`substitute`] takes the states out of the objective, and of constraints that are stated whole.
//! 4. [`separation`] evaluates every row for a plan, and gives cuts for those that are broken.

mod envelope;
mod law;
mod limits;
mod rows;
mod separation;
mod substitute;
mod tail;

use std::sync::Arc;

use self::envelope::Envelope;
use self::law::Law;
use self::rows::{Entry, LazyRow, RowReader};
pub use self::separation::{Growth, WorkingSet};
use self::substitute::Substitution;
use super::linear::Linearizer;
use super::{
    Dependence, Extender, LinearRow, LinearStates, Reformulation, Unmeasured, affine, chance, measures, scenarios,
};
use crate::diagnostic::Fallible;
use crate::ir::{Constraint, ConstraintKind, Expr, Form, MethodKind, Model, Objective, Role, Var, Variable};

/// With fewer implicit states than this, the whole formulation is as quick.
const FEWEST_STATES: usize = 20;
/// Unless it has measures, and this many copies of states.
const FEWEST_COPIES: usize = 1500;
/// A row on implicit states is dense once they are eliminated, so only this many are stated from the start.
const MOST_DENSE_ROWS: usize = 50;

pub struct LazyProgram {
    /// Without the equations of the states and the lazy rows, whose places are kept.
    base: Extender,
    /// The model's own, and then the bounds of its states.
    constraints: Vec<Constraint>,
    dependence: Dependence,
    rules: Vec<(Var, Expr)>,
    own_variables: usize,
    /// What the first `worst` of the objective is of, before the states are eliminated.
    worst_of: Option<Expr>,
    states: Arc<LinearStates>,
    law: Law,
    envelopes: Vec<Envelope>,
    rows: Vec<LazyRow>,
    has_measured_rows: bool,
    has_mean_squares: bool,
}

impl LazyProgram {
    /// There is none unless linear equations fix all that varies with the uncertainty, and eliminating it pays.
    pub fn under_uncertainty(model: &Model, objective: &Objective) -> Fallible<Option<LazyProgram>> {
        let is_open = matches!(
            model.method_kind(),
            None | Some(MethodKind::Affine | MethodKind::MonteCarlo | MethodKind::BranchAndBound)
        );
        if !is_open || !model.inner.is_empty() || !model.variables.iter().any(|it| it.role == Role::State) {
            return Ok(None);
        }
        let dependence = Dependence::of(model);
        dependence.validate(model, objective)?;
        let mut base = Extender::new(model.clone());
        let rules = affine::apply_rules_if_asked(&mut base, &dependence)?;
        let program = LazyProgram::of(base, dependence, rules, model.variables.len())?;
        Ok(program.filter(|program| program.pays() && !program.has_rows_that_need_draws()))
    }

    fn of(
        mut base: Extender,
        dependence: Dependence,
        rules: Vec<(Var, Expr)>,
        own_variables: usize,
    ) -> Fallible<Option<LazyProgram>> {
        let model = &mut base.model;
        let Some(objective) = model.objective.clone() else { return Ok(None) };
        let (varying, measured) = (dependence.nodes(model), model.reads_measure());
        let binds = |row: &Constraint| row.lower.is_finite() || row.upper.is_finite();
        let roots = model.constraints.iter().filter(|row| binds(row)).map(|row| row.body).chain([objective.value]);
        let is_read = model.read_through_measures(roots);
        let Some(states) = fixed_states(model, &dependence, &varying, &measured, &is_read) else { return Ok(None) };
        let law = Law::of(model, &is_read);

        let zero = model.graph.constant(0.0);
        let is_open = |row: &Constraint| varying[row.body.index()] || measured[row.body.index()];
        let is_factored = |at: usize, row: &Constraint| {
            row.is_equation() && !measured[row.body.index()] && states.surplus.binary_search(&at).is_err()
        };
        let (mut vacated, mut open): (Vec<usize>, Vec<usize>) = (0..model.constraints.len())
            .filter(|&at| is_open(&model.constraints[at]))
            .partition(|&at| is_factored(at, &model.constraints[at]) || !binds(&model.constraints[at]));
        for var in model.vars().filter(|&var| states.fixes(var)) {
            let Variable { origin, lower, upper, .. } = *model.variable(var);
            if lower.is_finite() || upper.is_finite() {
                open.push(model.constraints.len());
                let body = model.graph.variable(var);
                model.constraints.push(Constraint { origin, kind: ConstraintKind::Require, body, lower, upper });
            }
        }
        let measured = model.reads_measure();
        let linearizer = Linearizer { model, dependence: &dependence, varying: &varying, pieces: None };
        let mut reader = RowReader::new(linearizer, &law, &states, &measured);
        let (mut rows, mut kept) = (Vec::new(), Vec::new());
        for at in open {
            match reader.read(at)? {
                Some(own) => rows.extend(own.into_iter().inspect(|_| vacated.push(at))),
                None => kept.push(at),
            }
        }
        let RowReader { envelopes, has_draws, has_cvar_bound, .. } = reader;
        let is_dense = |&&at: &&usize| {
            let is_read = model.read_through_measures([model.constraints[at].body]);
            model.vars().any(|var| is_read[var.index()] && states.is_implicit(var))
        };
        if kept.iter().filter(is_dense).nth(MOST_DENSE_ROWS).is_some() {
            return Ok(None);
        }
        let has_measured_rows = model.constraints.iter().any(|row| measured[row.body.index()]);
        let constraints = model.constraints.clone();
        for at in vacated {
            model.constraints[at] = constraints[at].vacated(zero);
        }
        let worst_of = Form::of(&model.graph, objective.value).linear.into_iter().find_map(|(var, _)| {
            let Role::Measure(at) = model.variable(var).role else { return None };
            Some(model.measures[at as usize]).filter(|it| it.kind == crate::ir::MeasureKind::Worst).map(|it| it.of)
        });

        let reason = "Linear equations fix the states, so one sparse factorisation gives each as an affine function of the \
                      decisions, and of any uncertain values. On a network, those are its distribution factors.";
        base.begin("Eliminate the states", reason, true);
        base.touch(objective.origin);
        let roots: Vec<Expr> = kept.iter().map(|&at| constraints[at].body).chain([objective.value]).collect();
        let substitution = Substitution { states: &states, law: &law, dependence: &dependence };
        let has_mean_squares = substitution.take_mean_squares(&mut base, &roots);
        let mut bodies = substitution.apply(&mut base.model, &roots, objective.origin);
        base.model.objective = bodies.pop().map(|value| Objective { value, ..objective });
        for (at, body) in kept.into_iter().zip(bodies) {
            base.model.constraints[at].body = body;
        }
        if has_cvar_bound {
            chance::note_cvar_bound(&mut base);
        }
        if has_draws {
            scenarios::note_draws(&mut base);
        }
        let states = Arc::new(states);
        Ok(Some(LazyProgram {
            base,
            constraints,
            dependence,
            rules,
            own_variables,
            worst_of,
            states,
            law,
            envelopes,
            rows,
            has_measured_rows,
            has_mean_squares,
        }))
    }

    fn pays(&self) -> bool {
        let model = &self.base.model;
        let count = |is_counted: fn(&LinearStates, Var) -> bool| {
            model.vars().filter(|&var| is_counted(&self.states, var)).count()
        };
        let has_many_copies = count(LinearStates::fixes).saturating_mul(self.law.samples(model)) >= FEWEST_COPIES;
        count(LinearStates::is_implicit) >= FEWEST_STATES
            || self.has_measured_rows && (self.has_mean_squares || has_many_copies)
    }

    /// Whether states must keep a limit under distributions with no bounds, which they do only on draws.
    fn has_rows_that_need_draws(&self) -> bool {
        let model = &self.base.model;
        let is_unbounded = |row: &LazyRow| {
            let piece = row.first();
            let is_certain = || row.is_explicit && self.states.eliminated(model, piece).slopes.is_empty();
            let is_bounded = self.envelopes[row.terms[0].envelope].is_bounded();
            !(piece.is_equation || piece.recourse.is_empty() || is_bounded || is_certain())
        };
        self.law.is_parametric(model) && !model.measures.is_empty() && self.rows.iter().any(is_unbounded)
    }

    /// The deterministic problem of the rows that have entered.
    pub fn master(&self, working: &WorkingSet) -> Fallible<Reformulation> {
        let mut master = self.base.clone();
        let Some(objective) = master.model.objective.clone() else { unreachable!("a program has an objective") };
        let reason = "Few rows ever bind, so each is left out until a plan breaks it. It then enters as its tangent at that \
                      plan, which under uncertainty is the row at its worst realisation, or its mean under its worst weights.";
        master.begin("Rows enter when they are broken", reason, true);
        for cut in &working.cuts {
            let LinearRow { origin, is_equation, .. } = *self.rows[cut.row].first();
            if is_equation {
                master.require_zero(origin, &cut.form)
            } else {
                master.require_at_most_zero(origin, &cut.form)
            }
        }
        if !working.whole.is_empty() {
            let roots: Vec<Expr> = working.whole.iter().map(|&at| self.constraints[at].body).collect();
            let substitution = Substitution { states: &self.states, law: &self.law, dependence: &self.dependence };
            for (&at, body) in working.whole.iter().zip(substitution.apply(&mut master.model, &roots, objective.origin))
            {
                master.model.constraints[at] = Constraint { body, ..self.constraints[at] };
            }
        }
        let mut risks = measures::remove(&mut master, &self.dependence)?;
        risks.unstated = self.law.vars.clone();
        risks.measures_unstated = self.has_measured_rows;
        let (dependence, rules) = (self.dependence.clone(), self.rules.clone());
        let unmeasured = Unmeasured { master, dependence, risks, rules, own_variables: self.own_variables };
        let mut reformulation = unmeasured.expand(&objective, false)?;
        reformulation.worst_of = self.worst_of.zip(reformulation.worst_of).map(|(of, (_, sign))| (of, sign));
        reformulation.states = Some(self.states.clone());
        Ok(reformulation)
    }

    /// The working set of every row, if each has a small counterpart.
    pub fn everything(&self) -> Option<WorkingSet> {
        let whole = self.rows.iter().map(|row| (row.entry == Entry::CutsOrWhole).then_some(row.constraint));
        Some(WorkingSet { cuts: Vec::new(), whole: whole.collect::<Option<_>>()? })
    }

    /// About how many terms the formulation has with every row in it, unless it is sparse copies for samples.
    pub fn whole_size(&self) -> usize {
        let model = &self.base.model;
        let decisions = model.variables.iter().filter(|variable| variable.role == Role::Decision).count();
        let is_moved =
            self.law.declarations(model).any(|it| matches!(it.within, Some(crate::ir::Within::Wasserstein { .. })));
        let sources = |row: &LazyRow| row.first().recourse.iter().map(|term| self.states.sources(term.0).len()).max();
        let dense = |row: &LazyRow| {
            let sources = sources(row).unwrap_or(0);
            (1 + sources) * if row.is_explicit { 1 } else { decisions * (1 + sources) / (1 + self.law.vars.len()) }
        };
        let copies = self.law.samples(model);
        if copies > 1 && !is_moved { 0 } else { self.rows.iter().map(dense).sum::<usize>().saturating_mul(copies) }
    }

    pub fn row_count(&self) -> usize {
        self.rows.len()
    }
}

/// The equations that vary, if they are linear and fix all the recourse that is read.
fn fixed_states(
    model: &mut Model,
    dependence: &Dependence,
    varying: &[bool],
    measured: &[bool],
    is_read: &[bool],
) -> Option<LinearStates> {
    let mut linearizer = Linearizer { model, dependence, varying, pieces: None };
    let mut equations = Vec::new();
    for at in 0..linearizer.model.constraints.len() {
        let row = linearizer.model.constraints[at].clone();
        if row.complement().is_some_and(|(var, ..)| dependence.varies(var) || varying[row.body.index()]) {
            return None;
        }
        if row.is_equation() && varying[row.body.index()] && !measured[row.body.index()] {
            let mut form = Form::of(&linearizer.model.graph, row.body);
            form.constant -= row.lower;
            equations.push((at, linearizer.row(row.origin, &form, true).filter(LinearRow::is_affine)?));
        }
    }
    let states = LinearStates::of(model, equations)?;
    let is_fixed = |var: Var| {
        let Variable { role, integer, sees, .. } = model.variable(var);
        let is_seen = |source: &Var| model.information[*sees as usize].binary_search(source).is_ok();
        states.fixes(var) && !integer && (*role == Role::State || states.sources(var).iter().all(is_seen))
    };
    let mut recourse =
        model.vars().filter(|&var| is_read[var.index()] && dependence.is_recourse(model, var)).peekable();
    (recourse.peek().is_some() && recourse.all(is_fixed)).then_some(states)
}
