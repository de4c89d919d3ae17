//! Runs a checked program to spell out its model: each set is gone through, each edit applied, and each
//! component's body stated for each instance, step and case.
//!
//! Values are computed when first read, so declarations need no order, and what nothing reads costs nothing.

mod arithmetic;
mod builtins;
mod constraint;
mod data;
mod distributions;
mod drawing;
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
mod time;
mod uncertain;
mod value;
mod variables;
mod walk;

use rustc_hash::FxHashMap;

use crate::check::program::{CaseId, Program};
use crate::diagnostic::{Code, Diagnostic, Fallible};
use crate::import::data_file::Headings;
use crate::ir::Model;
use limits::too_large;
use memo::Reads;
use value::{Keys, Pool, Value};

/// A year of quarter hours has 35,040.
const MOST_STEPS: usize = 1_000_000;
/// After this many errors, more are mostly echoes.
const MOST_ERRORS: usize = 20;

/// The model outside every case, or one copy of a case.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
struct WorldId(u32);

const BASE: WorldId = WorldId(0);

struct World {
    case: Option<CaseId>,
    keys: Keys,
    stores: Vec<read::Store>,
}

struct Elaborator<'p> {
    program: &'p Program,
    model: Model,
    diagnostics: Vec<Diagnostic>,
    pool: Pool,
    memo_slots: Vec<memo::MemoSlot>,
    worlds: Vec<World>,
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
    program: &Program,
    seed: Option<u64>,
    test_samples: Option<usize>,
    is_drawn: bool,
    diagnostics: &mut Vec<Diagnostic>,
) -> Option<Model> {
    let (model, named) = pass(program, seed, test_samples, is_drawn, &sensitivity::Named::default(), diagnostics)?;
    if named.is_empty() {
        return Some(model);
    }
    drop(model);
    let mut found = Vec::new();
    let model = pass(program, seed, test_samples, is_drawn, &named, &mut found).map(|(model, _)| model);
    diagnostics.extend(found.into_iter().find(Diagnostic::is_error).map(|error| sensitivity::blame(error, &named)));
    model
}

/// With the inputs that sensitivities name, which must be `shifted` for those to mean anything.
fn pass(
    program: &Program,
    seed: Option<u64>,
    test_samples: Option<usize>,
    is_drawn: bool,
    shifted: &sensitivity::Named,
    diagnostics: &mut Vec<Diagnostic>,
) -> Option<(Model, sensitivity::Named)> {
    let mut elaborator = Elaborator {
        program,
        model: Model { test_samples, ..Model::default() },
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
        shifts: sensitivity::Shifts::of(shifted.clone()),
        sketch: drawing::Sketch::default(),
        step_lengths: Vec::new(),
        step_starts: Vec::new(),
        headings: FxHashMap::default(),
        optimizing: None,
        stack: vec![Value::Nothing],
        frame: 0,
        world: BASE,
        step: 0,
        reads: Reads::NOTHING,
        depth: 0,
        effort: limits::WorkCounters::default(),
    };
    if let Err(error) = elaborator.run(seed) {
        elaborator.diagnostics.push(*error);
    }
    let failed = elaborator.diagnostics.iter().any(Diagnostic::is_error);
    if is_drawn && !failed {
        elaborator.state_drawing();
    }
    for mut diagnostic in elaborator.diagnostics {
        // The user can act only on their own files, so the first label there is the place.
        let own = diagnostic.labels.iter().position(|label| !program.library_files.contains(&label.span.file));
        diagnostic.labels[..own.map_or(0, |own| own + 1)].rotate_right(usize::from(own.is_some()));
        diagnostics.push(diagnostic);
    }
    (!failed).then_some((elaborator.model, elaborator.shifts.named))
}

impl Elaborator<'_> {
    fn run(&mut self, seed: Option<u64>) -> Fallible<()> {
        self.model.names.keys.push(Vec::new());
        self.model.information.push(Vec::new());
        self.name_components();
        self.add_world(None, Keys::new(), String::new());
        self.set_horizon()?;
        self.open_cases()?;
        self.take_out_all_groups()?;
        self.attempt(Self::state_method)?;
        self.model.seed = seed
            .or(self.model.method.as_ref().and_then(|method| method.option("seed")).map(|seed| seed as u64))
            .unwrap_or(0);
        self.force_declarations()?;
        let mut world = 0;
        let mut inner_objectives = Vec::new();
        while world < self.worlds.len() {
            self.world = WorldId(world as u32);
            self.state_world()?;
            if self.world != BASE {
                inner_objectives.extend(self.state_objective()?);
            }
            world += 1;
        }
        self.world = BASE;
        self.model.objective = self.state_objective()?;
        self.bound_variables()?;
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
        self.worlds.push(World { case, keys, stores: vec![read::Store::default(); self.program.decls.len()] });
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
        Ok(())
    }
}
