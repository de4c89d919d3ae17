//! From a model under uncertainty to a deterministic one, as far as that can be done in closed form.
//!
//! 1. [`dependence`] finds what varies with the uncertainty, and refuses what makes no sense.
//! 2. [`affine`] puts rules in place of recourse, if the model asks for that.
//! 3. [`measures`] turns each measure into an integrand, or into rows that must hold for every realisation.
//! 4. [`scenarios`] states those once for each sample. A scenario is a point, or a set such as a sample's box.
//! 5. [`ambiguity`] prices the adversary's choice of weights, by duality.
//! 6. Over a set, [`linear`] splits each row by what is uncertain, [`fourier`] eliminates the recourse where that is
//!    cheap, and [`counterpart`] replaces "for every ξ" by the dual of the inner problem.
//!
//! What is left are [`Block`]s, each "for every ξ in a set there is a recourse that meets these rows", which a study
//! settles by adding realisations. Where linear equations fix all that varies, [`lazy`] takes these steps only for the
//! objective and a few rows.

mod affine;
mod ambiguity;
mod chance;
mod counterpart;
mod dependence;
mod extend;
pub mod fourier;
mod indicators;
mod lazy;
mod linear;
mod measures;
mod scenarios;
mod sets;
mod states;

pub use self::ambiguity::{Adversary, Divergence, is_ambiguous};
pub use self::dependence::Dependence;
pub use self::extend::Extender;
pub use self::lazy::{Growth, LazyProgram, WorkingSet};
pub use self::linear::LinearRow;
pub use self::measures::{IntegralKind, Risks};
pub use self::scenarios::{MOST_SCENARIOS, Scenario, Support};
pub use self::sets::{Block, Group, Settled};
pub use self::states::LinearStates;
use crate::diagnostic::{Code, Diagnostic, Fallible, Span};
use crate::ir::{Expr, MethodKind, Model, Objective, Problem, Role, Step, Var};
use crate::ir::{Measure, MeasureKind, Variable};

pub struct Reformulation {
    /// Its model is deterministic, and starts with the original's variables. Those that vary are in none of its rows.
    pub master: Extender,
    pub dependence: Dependence,
    /// The scenarios of the recourse and of the measures.
    pub scenarios: Vec<Scenario>,
    pub blocks: Vec<Block>,
    /// Under `solve with ccg` they are left to the study; otherwise their duals are in the master.
    pub adversaries: Vec<Adversary>,
    /// All the rows that must hold throughout a set, to be checked without the master.
    pub settled: Vec<Settled>,
    /// Whether every block has been stated at all its vertices.
    pub is_extensive: bool,
    /// The master's.
    pub objective: Objective,
    /// What one realisation adds to the objective, as it is minimised: the recourse is chosen to make this least.
    pub recourse_cost: Expr,
    /// Whether each scenario's recourse can be chosen again by itself.
    is_separable: bool,
    /// Whether the objective looks only at the highest values of `recourse_cost`.
    is_tail: bool,
    /// Whether no scenario shares its recourse with another.
    pub is_two_stage: bool,
    /// Whether the equations alone fix all that varies, so that Newton's method finds it.
    pub is_state_fixed: bool,
    /// The factors of those equations, where they are linear and the master has none of their states.
    pub states: Option<std::sync::Arc<LinearStates>>,
    /// How many terms of the objective are a `worst`, and what the first is of, with its sign.
    pub worst_terms: usize,
    pub worst_of: Option<(Expr, f64)>,
    /// For each variable that an affine rule replaces, that rule.
    pub rules: Vec<(Var, Expr)>,
    /// The problem with its rows "for every ξ", before they were dualised, if it had any.
    pub semi_infinite: Option<Problem>,
}

/// A model whose measures are gone, and whose rows still hold for every realisation.
#[derive(Clone)]
pub struct Unmeasured {
    pub master: Extender,
    pub dependence: Dependence,
    pub risks: Risks,
    rules: Vec<(Var, Expr)>,
    /// How many variables the model itself has.
    own_variables: usize,
}

impl Unmeasured {
    pub fn of(model: &Model, objective: &Objective) -> Fallible<Unmeasured> {
        let wrapped = with_inner_epigraph(model);
        let model = wrapped.as_ref().unwrap_or(model);
        let objective = model.objective.as_ref().unwrap_or(objective);
        let dependence = Dependence::of(model);
        dependence.validate(model, objective)?;
        let mut master = Extender::new(model.clone());
        let rules = affine::apply_rules_if_asked(&mut master, &dependence)?;
        let risks = measures::remove(&mut master, &dependence)?;
        Ok(Unmeasured { master, dependence, risks, rules, own_variables: model.variables.len() })
    }

    /// The positions of the inner problems that a row or an integrand reads.
    pub fn inner_problems(&self) -> Vec<usize> {
        let model = &self.master.model;
        let nested = model.reads_inner();
        let roots = model.constraints.iter().map(|row| row.body).chain(self.risks.integrals.iter().map(|it| it.of));
        let read = model.graph.variables_in(roots.filter(|root| nested[root.index()]));
        (0..model.inner.len()).filter(|&at| model.inner[at].variables.iter().any(|var| read.contains(var))).collect()
    }

    /// States the rows in each scenario, and dualises what can be. `keep_derivation` asks for `semi_infinite`.
    pub fn expand(mut self, objective: &Objective, keep_derivation: bool) -> Fallible<Reformulation> {
        let Unmeasured { master, dependence, risks, own_variables, .. } = &mut self;
        let method = master.model.method_kind();
        let mut expansion = scenarios::expand(master, dependence, risks)?;
        let adversaries = ambiguity::weigh(master, risks, &mut expansion, method != Some(MethodKind::Ccg))?;
        let semi_infinite = keep_derivation.then(|| sets::snapshot(master, &expansion.open)).flatten();
        let (blocks, settled) = sets::settle(master, dependence, expansion.open, method)?;
        let sees_all = |var: Var| {
            let variable = master.model.variable(var);
            let is_seen = |(source, _): &(Var, f64)| {
                master.model.information[variable.sees as usize].binary_search(source).is_ok()
            };
            variable.role == Role::State
                || var.index() >= *own_variables
                || expansion.scenarios[0].values.iter().all(is_seen)
        };
        let is_two_stage = expansion.scenarios[0].copies.keys().all(|&var| sees_all(var));
        if is_two_stage && blocks.is_empty() {
            master.note_scenarios(&expansion.scenarios);
        }
        if let Some((of, _)) = risks.worst_of {
            let bounds: Vec<_> = risks.worst.iter().map(|&(var, _)| master.model.variable(var).origin.family).collect();
            master.size_as_sum(bounds, of);
        }
        let is_separable = is_two_stage && !risks.couples_scenarios;
        let whole = self.with_scenarios(objective, expansion.scenarios);
        Ok(Reformulation { is_separable, is_two_stage, blocks, adversaries, settled, semi_infinite, ..whole })
    }

    /// Finds the scenarios of everything that varies, and leaves the rows as they are, for a study that has its own
    /// way.
    pub fn unexpanded(mut self, objective: &Objective) -> Fallible<Reformulation> {
        let scenarios = scenarios::unexpanded(&mut self.master, &self.dependence, &self.risks)?;
        Ok(Reformulation { is_state_fixed: true, ..self.with_scenarios(objective, scenarios) })
    }

    /// The same for a study that finds the best recourse of each scenario.
    pub fn sampled(self, objective: &Objective) -> Fallible<Reformulation> {
        Ok(Reformulation { is_state_fixed: false, is_separable: true, ..self.unexpanded(objective)? })
    }

    fn with_scenarios(self, objective: &Objective, scenarios: Vec<Scenario>) -> Reformulation {
        let Unmeasured { master, dependence, risks, rules, .. } = self;
        Reformulation {
            objective: master.model.objective.clone().unwrap_or(objective.clone()),
            worst_terms: risks.worst.len(),
            worst_of: risks.worst_of,
            recourse_cost: risks.recourse_cost,
            is_extensive: false,
            is_two_stage: true,
            is_state_fixed: false,
            states: None,
            is_separable: false,
            is_tail: risks.is_tail,
            blocks: Vec::new(),
            adversaries: Vec::new(),
            settled: Vec::new(),
            semi_infinite: None,
            master,
            dependence,
            scenarios,
            rules,
        }
    }
}

impl Reformulation {
    /// Whether worst cases or worst weights are still to be added to the master.
    pub fn needs_generation(&self) -> bool {
        let by_cuts = self.master.model.method_kind() == Some(MethodKind::Ccg);
        !self.blocks.is_empty() && !self.is_extensive || by_cuts && !self.adversaries.is_empty()
    }

    /// Whether the master may leave a scenario's recourse merely feasible, given its worst weight, so that it is worth
    /// choosing again.
    pub fn has_slack_recourse(&self, scenario: &Scenario, weight: f64) -> bool {
        /// Below this share of an even weight, a scenario's cost is lost in the solver's tolerance.
        const SLIGHT: f64 = 0.05;
        let is_slighted = !self.adversaries.is_empty() && weight * (self.scenarios.len() as f64) < SLIGHT;
        self.is_separable && scenario.supports.is_empty() && (self.is_tail || is_slighted)
    }

    /// Whether some scenarios' recourse may be slack, and cannot be chosen again.
    pub fn keeps_slack_recourse(&self) -> bool {
        self.is_tail && !self.is_separable && self.scenarios.len() > 1
    }

    /// The rows of a block, as a problem to be shown.
    pub fn subproblem(&self, block: &Block) -> Problem {
        let families: indexmap::IndexSet<_> = block.rows.iter().map(|row| row.origin.family).collect();
        let reason = "With the plan fixed, the adversary picks the realisation at which the best recourse for these rows costs most, \
                      or at which there is none.";
        let steps = vec![Step::exact("Find the worst case", reason, families.into_iter().collect())];
        Problem::of(&Model { constraints: block.rows.clone(), cones: Vec::new(), steps, ..self.master.model.clone() })
    }
}

/// The same model with `worst` round an objective that reads an inner result, so that a row holds that instead.
fn with_inner_epigraph(model: &Model) -> Option<Model> {
    model.inner.first()?;
    let varies = Dependence::of(model).nodes(model);
    let objective =
        model.objective.as_ref().filter(|it| model.reads_inner()[it.value.index()] && !varies[it.value.index()])?;
    let (mut model, var) = (model.clone(), Var(model.variables.len() as u32));
    model.variables.push(Variable::free(objective.origin, Role::Measure(model.measures.len() as u32)));
    model.measures.push(Measure { var, kind: MeasureKind::Worst, of: objective.value });
    model.objective = Some(Objective { value: model.graph.variable(var), ..objective.clone() });
    Some(model)
}

fn refuse<T>(problem: impl Into<String>, span: Span, help: impl Into<String>) -> Fallible<T> {
    Diagnostic::error(Code::Uncertainty, problem).at(span).help(help).fail()
}

fn unsupported<T>(problem: impl Into<String>, span: Span, help: impl Into<String>) -> Fallible<T> {
    Diagnostic::error(Code::Unsupported, problem).at(span).help(help).fail()
}
