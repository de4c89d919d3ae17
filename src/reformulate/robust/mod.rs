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

pub use ambiguity::{Adversary, Divergence};
pub use cells::{Area, Cell};
pub use doubt::Doubt;
pub use extend::Extender;
pub use linear::LinearRow;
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
    /// Whether the master leaves some scenarios' recourse merely feasible, and each can be chosen again by itself.
    pub has_slack_recourse: bool,
    /// Whether no scenario shares its recourse with another.
    pub is_two_stage: bool,
    /// How many terms of the objective are a `worst`, and what the first is of, with its sign.
    pub worst_terms: usize,
    pub worst_of: Option<(Expr, f64)>,
    /// For each variable that an affine rule replaces, that rule.
    pub rules: Vec<(Var, Expr)>,
    /// The problem with its rows "for every ξ", before they were dualised, if it had any.
    pub semi_infinite: Option<Problem>,
}

/// `keep_derivation` asks for `semi_infinite`.
pub fn reformulate(model: &Model, objective: &Objective, keep_derivation: bool) -> Fallible<Reformulation> {
    let method = model.method.as_ref().map(|method| method.kind);
    let doubt = Doubt::of(model);
    doubt.vet(model, objective)?;
    let mut master = Extender::new(model.clone());
    let rules = if method == Some(MethodKind::Affine) { affine::apply_rules(&mut master, &doubt)? } else { Vec::new() };
    let risks = measures::remove(&mut master, &doubt)?;
    let mut expansion = cells::expand(&mut master, &doubt, &risks)?;
    let adversaries = ambiguity::weigh(&mut master, &risks, &mut expansion, method != Some(MethodKind::Ccg))?;
    let semi_infinite = keep_derivation.then(|| sets::snapshot(&mut master, &expansion.open)).flatten();
    let (blocks, dualised) = sets::settle(&mut master, &doubt, expansion.open, method)?;
    let cells = expansion.cells;
    let sees_all = |var: Var| {
        let variable = master.model.variable(var);
        let is_seen =
            |(source, _): &(Var, f64)| master.model.information[variable.sees as usize].binary_search(source).is_ok();
        variable.role == Role::State || var.index() >= model.variables.len() || cells[0].values.iter().all(is_seen)
    };
    let is_two_stage = cells[0].copies.keys().all(|&var| sees_all(var));
    Ok(Reformulation {
        objective: master.model.objective.clone().unwrap_or(objective.clone()),
        has_slack_recourse: is_two_stage && !risks.couples_scenarios && (risks.is_tail || !adversaries.is_empty()),
        worst_terms: risks.worst.len(),
        worst_of: risks.worst_of,
        recourse_cost: risks.recourse_cost,
        is_extensive: false,
        is_two_stage,
        master,
        doubt,
        cells,
        blocks,
        adversaries,
        dualised,
        rules,
        semi_infinite,
    })
}

impl Reformulation {
    /// Whether worst cases or worst weights are still to be added to the master.
    pub fn needs_generation(&self) -> bool {
        let by_cuts = self.master.model.method.as_ref().is_some_and(|method| method.kind == MethodKind::Ccg);
        !self.blocks.is_empty() && !self.is_extensive || by_cuts && !self.adversaries.is_empty()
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
