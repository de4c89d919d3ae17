//! Runs a checked program to spell out its model: each set is gone through, each edit applied, and each
//! component's body stated for each instance and step. A family of cases is stated once, as a block.
//!
//! Values are computed when first read, so declarations need no order, and what nothing reads costs nothing.

mod arithmetic;
mod blocks;
mod builtins;
mod constraint;
mod data;
mod distributions;
mod drawing;
mod duals;
mod edits;
mod eval;
mod group_service;
mod groups;
mod instances;
mod limits;
mod measures;
mod memo;
mod outline;
mod pairwise;
mod partition;
mod read;
mod reports;
mod sensitivity;
mod statements;
mod steps;
mod time;
mod uncertain;
mod value;
mod variables;
mod walk;

use std::sync::Arc;

use rustc_hash::FxHashMap;

use crate::check::program::{CaseId, DeclKind, Program, Report, Stmt};
use crate::diagnostic::{Code, Diagnostic, Fallible};
use crate::import::data_file::Headings;
use crate::ir::{MethodKind, Model, Objective, Role};
use limits::too_large;
use memo::Reads;
pub use steps::as_step_block;
use value::{Keys, Pool, Value};

/// A year of quarter hours has 35,040.
const MOST_STEPS: usize = 1_000_000;
/// After this many errors, more are mostly echoes.
const MOST_ERRORS: usize = 20;

/// The model outside every case, or one copy of a case.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
struct WorldId(u32);

impl WorldId {
    fn index(self) -> usize {
        self.0 as usize
    }
}

const BASE: WorldId = WorldId(0);

#[derive(Clone, Default)]
struct World<'p> {
    case: Option<CaseId>,
    keys: Keys,
    stores: Vec<read::Store>,
    /// Whether something has read into it by its name.
    is_named: bool,
    has_judged_groups: bool,
    /// Whether its rows are among the model's own.
    is_stated: bool,
    /// Whether it stands for all the members of a block, and which block that has become.
    is_template: bool,
    template_of: Option<usize>,
    membership: Option<blocks::Membership<'p>>,
}

#[derive(Clone)]
struct Elaborator<'p> {
    program: &'p Program,
    model: Model,
    diagnostics: Vec<Diagnostic>,
    pool: Pool,
    memo_slots: Vec<memo::MemoSlot>,
    worlds: Vec<World<'p>>,
    world_ids: FxHashMap<(CaseId, Keys), WorldId>,
    instances: instances::Instances,
    edits: edits::Edits<'p>,
    variables: variables::Variables<'p>,
    constraints: constraint::Constraints,
    assertions: statements::Assertions<'p>,
    uncertain_values: uncertain::UncertainValues<'p>,
    measures: measures::Measures,
    shifts: sensitivity::Shifts,
    sketch: drawing::Sketch,
    /// The length of each step; empty with no horizon.
    step_lengths: Vec<f64>,
    /// When each step begins.
    step_starts: Vec<f64>,
    /// The keys of tables that have been searched, by where they start in the pool.
    headings: FxHashMap<u32, Headings>,
    optimizing: Option<bool>,
    blocks: blocks::Blocks,
    trace: blocks::Trace<'p>,
    overlay: Option<blocks::Overlay<'p>>,
    /// The reports that wait for the solve, each with its position in the model. There is no list where none may.
    late_reports: Option<Vec<(usize, &'p Report)>>,
    /// Whether the present report has met something that only a solution can tell.
    is_waiting: bool,
    late: Option<blocks::Late<'p>>,
    /// How many reads into members are under way.
    members_entered: usize,
    /// Where one step is stated for all, the true horizon and what varies over it.
    step_block: Option<crate::ir::StepBlock>,

    /// The frames of the calls under way, and where the innermost starts.
    stack: Vec<Value>,
    frame: usize,
    world: WorldId,
    step: u32,
    /// What the value being computed has depended on so far.
    reads: Reads,
    depth: usize,
    effort: limits::WorkCounters,
}

/// Gives no model if it adds an error to `diagnostics`.
pub fn elaborate(
    program: Program,
    seed: Option<u64>,
    test_samples: Option<usize>,
    is_drawn: bool,
    diagnostics: &mut Vec<Diagnostic>,
) -> Option<Model> {
    let mut model = None;
    let suspended = blocks::Suspended::new(program, |program| {
        let pass = |is_plain, shifted: &sensitivity::Named| {
            Elaborator::finished(program, seed, test_samples, is_plain, shifted)
        };
        let mut elaborator = pass(is_plain(program), &sensitivity::Named::default());
        if elaborator.needs_spelling_out() {
            elaborator = pass(false, &sensitivity::Named::default());
        }
        model = elaborator.take_model(is_drawn, diagnostics);
        // The inputs that sensitivities name must be shifted for those to mean anything.
        let named = std::mem::take(&mut elaborator.shifts.named);
        if !named.is_empty() && model.take().is_some() {
            let mut found = Vec::new();
            model = pass(false, &named).take_model(is_drawn, &mut found);
            diagnostics.extend(found.into_iter().find(Diagnostic::is_error).map(|it| sensitivity::blame(it, &named)));
        }
        elaborator
    });
    let mut model = model?;
    if suspended.borrow_dependent().has_late_reports() {
        model.late_reports = Some(Arc::new(suspended));
    }
    Some(model)
}

/// Whether cases may be blocks and reports may wait for the solve: nothing is uncertain or differentiated, and no case
/// has an objective.
fn is_plain(program: &Program) -> bool {
    fn has_inner(statements: &[Stmt], in_case: bool) -> bool {
        statements.iter().any(|statement| match statement {
            Stmt::Objective { .. } => in_case,
            Stmt::Block(_, body) => has_inner(body, in_case),
            Stmt::Case(_, _, body) => has_inner(body, true),
            _ => false,
        })
    }
    !program.reads_sensitivity
        && !has_inner(&program.body, false)
        && !program.decls.iter().any(|decl| matches!(decl.kind, DeclKind::Uncertain(_)))
}

impl<'p> Elaborator<'p> {
    fn new(program: &'p Program, test_samples: Option<usize>) -> Elaborator<'p> {
        Elaborator {
            program,
            model: Model { test_samples, reads_solved: program.reads_solved, ..Model::default() },
            diagnostics: Vec::new(),
            pool: Pool::default(),
            memo_slots: Vec::new(),
            worlds: Vec::new(),
            world_ids: FxHashMap::default(),
            instances: instances::Instances::new(program),
            edits: edits::Edits::default(),
            variables: variables::Variables::new(program),
            constraints: constraint::Constraints::new(program),
            assertions: statements::Assertions::default(),
            uncertain_values: uncertain::UncertainValues::default(),
            measures: measures::Measures::default(),
            shifts: sensitivity::Shifts::default(),
            sketch: drawing::Sketch::default(),
            step_lengths: Vec::new(),
            step_starts: Vec::new(),
            headings: FxHashMap::default(),
            optimizing: None,
            blocks: blocks::Blocks::default(),
            trace: blocks::Trace::default(),
            overlay: None,
            late_reports: None,
            is_waiting: false,
            late: None,
            members_entered: 0,
            step_block: None,
            stack: vec![Value::Nothing],
            frame: 0,
            world: BASE,
            step: 0,
            reads: Reads::NOTHING,
            depth: 0,
            effort: limits::WorkCounters::default(),
        }
    }

    fn finished(
        program: &'p Program,
        seed: Option<u64>,
        test_samples: Option<usize>,
        is_plain: bool,
        shifted: &sensitivity::Named,
    ) -> Elaborator<'p> {
        let mut elaborator = Elaborator::new(program, test_samples);
        elaborator.shifts = sensitivity::Shifts::of(shifted.clone());
        elaborator.late_reports = is_plain.then(Vec::new);
        elaborator.blocks.are_allowed = is_plain;
        if let Err(error) = elaborator.run(seed) {
            elaborator.diagnostics.push(*error);
        }
        elaborator
    }

    fn has_late_reports(&self) -> bool {
        self.late_reports.as_ref().is_some_and(|reports| !reports.is_empty())
    }

    /// Whether blocks or late reports were made, and the model has turned out to be of a kind that has neither.
    fn needs_spelling_out(&self) -> bool {
        let model = &self.model;
        let is_deferred = !model.blocks.is_empty() || self.has_late_reports();
        let has_stages = || model.has_uncertainty() || model.variables.iter().any(|it| it.role == Role::Afterwards);
        self.blocks.are_refused || is_deferred && has_stages()
    }

    fn take_model(&mut self, is_drawn: bool, diagnostics: &mut Vec<Diagnostic>) -> Option<Model> {
        let failed = self.diagnostics.iter().any(Diagnostic::is_error);
        if is_drawn && !failed {
            // Drawing leaves values in the memo slots that late reports must not find there.
            let undrawn = self.has_late_reports().then(|| self.clone());
            self.state_drawing();
            if let Some(undrawn) = undrawn {
                let drawn = std::mem::replace(self, undrawn);
                (self.model, self.diagnostics) = (drawn.model, drawn.diagnostics);
            }
        }
        for mut diagnostic in std::mem::take(&mut self.diagnostics) {
            // The user can act only on their own files, so the first label there is the place.
            let own = diagnostic.labels.iter().position(|label| !self.program.library_files.contains(&label.span.file));
            diagnostic.labels[..own.map_or(0, |own| own + 1)].rotate_right(usize::from(own.is_some()));
            diagnostics.push(diagnostic);
        }
        (!failed).then(|| std::mem::take(&mut self.model))
    }

    fn run(&mut self, seed: Option<u64>) -> Fallible<()> {
        self.model.names.keys.push(Vec::new());
        self.model.information.push(Vec::new());
        self.name_components();
        self.add_world(None, Keys::new(), String::new());
        self.set_horizon()?;
        self.open_cases()?;
        self.take_out_outer_groups()?;
        self.attempt(Self::state_method)?;
        self.model.seed = seed
            .or(self.model.method.as_ref().and_then(|method| method.option("seed")).map(|seed| seed as u64))
            .unwrap_or(0);
        self.force_declarations()?;
        // A swarm judges each particle by one system of equations.
        self.blocks.are_allowed &= self.model.method_kind() != Some(MethodKind::Swarm);
        let inner_objectives = self.state_coupled_worlds()?;
        self.model.objective = self.state_objective()?;
        self.bound_variables()?;
        if self.blocks.are_allowed && self.worlds.len() > 1 {
            self.index_case_declarations();
            self.state_coupled_worlds()?;
            self.bound_variables()?;
            self.state_blocks()?;
            self.model.blocks = std::mem::take(&mut self.blocks.done).into();
        }
        self.state_reports()?;
        self.bound_variables()?;
        self.describe_uncertainties()?;
        self.foresee_coefficients()?;
        self.partition_rows(inner_objectives)?;
        self.require_plain_equations()?;
        self.conclude_assertions();
        self.settle_starts();
        self.model.infer_scales();
        self.outline();
        Ok(())
    }

    /// States the model and the cases that are solved with it, and gives the objectives of those.
    fn state_coupled_worlds(&mut self) -> Fallible<Vec<Objective>> {
        let mut inner_objectives = Vec::new();
        loop {
            let coupled = self.coupled_worlds().into_iter().zip((0..).map(WorldId));
            let is_due = |&(is_coupled, world): &(bool, WorldId)| {
                (is_coupled || world == BASE) && !self.worlds[world.index()].is_stated
            };
            let due: Vec<WorldId> = coupled.filter(is_due).map(|(_, world)| world).collect();
            if due.is_empty() {
                self.world = BASE;
                return Ok(inner_objectives);
            }
            for world in due {
                self.world = world;
                self.worlds[world.index()].is_stated = true;
                self.state_world()?;
                if world != BASE {
                    inner_objectives.extend(self.state_objective()?);
                }
            }
        }
    }

    /// Notes an error and goes on, so that one run shows several.
    fn attempt(&mut self, work: impl FnOnce(&mut Self) -> Fallible<()>) -> Fallible<()> {
        let before = (self.stack.len(), self.frame, self.world, self.step, self.depth);
        let Err(error) = work(self) else { return Ok(()) };
        if error.code == Code::TooLarge || self.diagnostics.len() >= MOST_ERRORS {
            return Err(error);
        }
        self.stack.truncate(before.0);
        (_, self.frame, self.world, self.step, self.depth) = before;
        self.edits.in_progress = None;
        if !self.diagnostics.iter().any(|known| known.span() == error.span()) {
            self.diagnostics.push(*error);
        }
        Ok(())
    }

    fn add_world(&mut self, case: Option<CaseId>, keys: Keys, name: String) -> WorldId {
        self.worlds.push(World { case, keys, ..World::default() });
        self.model.names.cases.push(name);
        WorldId(self.worlds.len() as u32 - 1)
    }

    /// The copy of a case whose keys are the current frame's.
    fn enter(&mut self, case: CaseId) -> WorldId {
        let declared = &self.program.cases[case.index()];
        let keys: Keys = self.stack[self.frame + 1..][..declared.keys].into();
        if let Some(&world) = self.world_ids.get(&(case, keys.clone())) {
            return world;
        }
        let world = self.add_world(Some(case), keys.clone(), self.indexed_name(&declared.name, &keys));
        self.world_ids.insert((case, keys), world);
        world
    }

    fn steps(&self) -> u32 {
        self.step_lengths.len() as u32
    }

    fn set_horizon(&mut self) -> Fallible<()> {
        let Some(horizon) = &self.program.horizon else { return Ok(()) };
        let lengths = match &horizon.count {
            Some(count) => {
                let steps = self.eval_integer(count, "the number of steps")?;
                if !(1..=MOST_STEPS as i64).contains(&steps) {
                    let message = format!("a horizon has from 1 to {MOST_STEPS} steps, not {steps}");
                    return Diagnostic::error(Code::TooLarge, message)
                        .at(count.span)
                        .help("use fewer, longer steps")
                        .fail();
                }
                vec![self.constant(&horizon.length, "a step's length")?; steps as usize]
            }
            None => self.constants(&horizon.length, "a step's length")?,
        };
        if lengths.is_empty() || lengths.iter().any(|length| !(length.is_finite() && *length > 0.0)) {
            return Diagnostic::error(Code::Type, "a horizon needs steps that are longer than zero")
                .at(horizon.length.span)
                .help("give each a length, such as `1 h`")
                .fail();
        }
        self.step_starts =
            lengths.iter().scan(0.0, |now, length| Some(std::mem::replace(now, *now + length))).collect();
        self.step_lengths = lengths;
        self.fold_horizon()
    }
}
