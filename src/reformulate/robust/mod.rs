//! From a model under uncertainty to a deterministic one, as far as that can be done in closed form.
//!
//! 1. [`doubt`] finds what varies with the uncertainty, and refuses what makes no sense.
//! 2. [`affine`] puts rules in place of recourse, if the model asks for that.
//! 3. [`measures`] turns each measure into an integrand, or into rows that must hold for every realisation.
//! 4. [`cells`] states those once for each sample. A cell is a point, or a set such as a sample's box.
//! 5. [`ambiguity`] prices the adversary's choice of weights, by duality.
//! 6. Over a set, [`linear`] splits each row by what is uncertain, [`fourier`] eliminates the recourse where that is
//!    cheap, and [`counterpart`] replaces "for every ξ" by the dual of the inner problem.
//!
//! What is left are [`Block`]s, each "for every ξ in a set there is a recourse that meets these rows", which a study
//! settles by adding realisations.

mod affine;
mod ambiguity;
mod cells;
mod chance;
mod counterpart;
mod doubt;
mod extend;
mod fourier;
mod linear;
mod measures;
mod sets;

pub use ambiguity::{Adversary, Divergence, is_ambiguous};
pub use cells::{Area, Cell};
pub use doubt::Doubt;
pub use extend::Extender;
pub use linear::LinearRow;
pub use measures::{IntegralKind, Risks};
pub use sets::{Block, Dualised};

use crate::diagnostic::{Code, Diagnostic, Fallible, Span};
use crate::ir::{Expr, MethodKind, Model, Objective, Problem, Role, Step, Var};

pub struct Reformulation {
    /// Its model is deterministic, and starts with the original's variables. Those that vary are in none of its rows.
    pub master: Extender,
    pub doubt: Doubt,
    /// The scenarios of the recourse and of the measures.
    pub cells: Vec<Cell>,
    pub blocks: Vec<Block>,
    /// Under `solve with ccg` they are left to the study; otherwise their duals are in the master.
    pub adversaries: Vec<Adversary>,
    /// The rows that were replaced by their duals, to be checked without them.
    pub dualised: Vec<Dualised>,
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
    pub doubt: Doubt,
    pub risks: Risks,
    rules: Vec<(Var, Expr)>,
    /// How many variables the model itself has.
    own_variables: usize,
}

impl Unmeasured {
    pub fn of(model: &Model, objective: &Objective) -> Fallible<Unmeasured> {
        let doubt = Doubt::of(model);
        doubt.validate(model, objective)?;
        let mut master = Extender::new(model.clone());
        let rules = match model.method_kind() {
            Some(MethodKind::Affine) => affine::apply_rules(&mut master, &doubt)?,
            _ => Vec::new(),
        };
        let risks = measures::remove(&mut master, &doubt)?;
        Ok(Unmeasured { master, doubt, risks, rules, own_variables: model.variables.len() })
    }

    /// States the rows in each cell, and dualises what can be. `keep_derivation` asks for `semi_infinite`.
    pub fn expand(mut self, objective: &Objective, keep_derivation: bool) -> Fallible<Reformulation> {
        let Unmeasured { master, doubt, risks, own_variables, .. } = &mut self;
        let method = master.model.method_kind();
        let mut expansion = cells::expand(master, doubt, risks)?;
        let adversaries = ambiguity::weigh(master, risks, &mut expansion, method != Some(MethodKind::Ccg))?;
        let semi_infinite = keep_derivation.then(|| sets::snapshot(master, &expansion.open)).flatten();
        let (blocks, dualised) = sets::settle(master, doubt, expansion.open, method)?;
        let sees_all = |var: Var| {
            let variable = master.model.variable(var);
            let is_seen = |(source, _): &(Var, f64)| {
                master.model.information[variable.sees as usize].binary_search(source).is_ok()
            };
            variable.role == Role::State
                || var.index() >= *own_variables
                || expansion.cells[0].values.iter().all(is_seen)
        };
        let is_two_stage = expansion.cells[0].copies.keys().all(|&var| sees_all(var));
        if is_two_stage && blocks.is_empty() {
            master.note_scenarios(&expansion.cells);
        }
        if let Some((of, _)) = risks.worst_of {
            let bounds: Vec<_> = risks.worst.iter().map(|&(var, _)| master.model.variable(var).origin.family).collect();
            master.size_as_sum(bounds, of);
        }
        let is_separable = is_two_stage && !risks.couples_scenarios;
        let whole = self.with_cells(objective, expansion.cells);
        Ok(Reformulation { is_separable, is_two_stage, blocks, adversaries, dualised, semi_infinite, ..whole })
    }

    /// Finds the cells of everything that varies, and leaves the rows as they are, for a study that has its own way.
    pub fn outline(mut self, objective: &Objective) -> Fallible<Reformulation> {
        let cells = cells::outline(&mut self.master, &self.doubt, &self.risks)?;
        Ok(Reformulation { is_state_fixed: true, ..self.with_cells(objective, cells) })
    }

    fn with_cells(self, objective: &Objective, cells: Vec<Cell>) -> Reformulation {
        let Unmeasured { master, doubt, risks, rules, .. } = self;
        Reformulation {
            objective: master.model.objective.clone().unwrap_or(objective.clone()),
            worst_terms: risks.worst.len(),
            worst_of: risks.worst_of,
            recourse_cost: risks.recourse_cost,
            is_extensive: false,
            is_two_stage: true,
            is_state_fixed: false,
            is_separable: false,
            is_tail: risks.is_tail,
            blocks: Vec::new(),
            adversaries: Vec::new(),
            dualised: Vec::new(),
            semi_infinite: None,
            master,
            doubt,
            cells,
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

    /// Whether the master may leave a cell's recourse merely feasible, given its worst weight, so that it is worth
    /// choosing again.
    pub fn has_slack_recourse(&self, cell: &Cell, weight: f64) -> bool {
        /// Below this share of an even weight, a scenario's cost is lost in the solver's tolerance.
        const SLIGHT: f64 = 0.05;
        let is_slighted = !self.adversaries.is_empty() && weight * (self.cells.len() as f64) < SLIGHT;
        self.is_separable && cell.areas.is_empty() && (self.is_tail || is_slighted)
    }

    /// Whether some scenarios' recourse may be slack, and cannot be chosen again.
    pub fn keeps_slack_recourse(&self) -> bool {
        self.is_tail && !self.is_separable && self.cells.len() > 1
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

fn refuse<T>(problem: impl Into<String>, span: Span, help: impl Into<String>) -> Fallible<T> {
    Diagnostic::error(Code::Uncertainty, problem).at(span).help(help).fail()
}

fn unsupported<T>(problem: impl Into<String>, span: Span, help: impl Into<String>) -> Fallible<T> {
    Diagnostic::error(Code::Unsupported, problem).at(span).help(help).fail()
}
