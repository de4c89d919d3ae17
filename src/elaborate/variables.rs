//! Making the model's variables, and giving them their bounds and starts.

use rustc_hash::FxHashMap;

use super::blocks::{Mode, UNTRACED};
use super::edits::Applied;
use super::memo::Reads;
use super::read::Address;
use super::value::{Keys, List, Value};
use super::{BASE, Elaborator, WorldId};
use crate::check::program::{ComponentId, DeclId, EditKind, ExprKind, Program, Unknown};
use crate::diagnostic::{Code, Diagnostic, Fallible, Span};
use crate::ir::{self, Binary, Constraint, ConstraintKind, Family, FamilyId, Origin, Role, RowRole, Var, Variable};
use crate::units::Unit;

/// Bounds and a start that are still to be read. They wait, as they may read other variables, and those this one.
#[derive(Clone)]
struct Unbounded<'p> {
    var: Var,
    slot: u32,
    address: Address,
    unknown: &'p Unknown,
    /// The frame of the `decide` that states them, and the value that it replaces.
    decided: Option<(List, Value)>,
    /// The instance whose stage it belongs to, if any.
    staged_with: Value,
    world: WorldId,
    steps: std::ops::Range<u32>,
}

#[derive(Clone)]
pub struct Variables<'p> {
    families: Vec<Option<FamilyId>>,
    key_ids: FxHashMap<Keys, u32>,
    /// The variables marked `once`, by their slot.
    once: FxHashMap<u32, Value>,
    waiting: Vec<Unbounded<'p>>,
    /// Starts that are given in terms of other variables.
    pub relative_starts: Vec<(Var, ir::Expr)>,
}

impl Variables<'_> {
    pub fn new(program: &Program) -> Self {
        Variables {
            families: vec![None; program.decls.len()],
            key_ids: FxHashMap::default(),
            once: FxHashMap::default(),
            waiting: Vec::new(),
            relative_starts: Vec::new(),
        }
    }

    pub fn is_once(&self, slot: u32) -> bool {
        self.once.contains_key(&slot)
    }

    /// Drops the bounds that are still to be read in some worlds.
    pub fn forget_waiting(&mut self, is_dropped: impl Fn(WorldId) -> bool) {
        self.waiting.retain(|waiting| !is_dropped(waiting.world));
    }
}

impl<'p> Elaborator<'p> {
    pub(super) fn add_family(&mut self, name: &str, owner: Option<ComponentId>, span: Span, unit: &Unit) -> FamilyId {
        let family = Family {
            name: name.to_owned(),
            text: String::new(),
            owner: owner.map(|owner| owner.0),
            span,
            unit: unit.clone(),
            scale: 1.0,
        };
        self.model.names.add(family)
    }

    pub(super) fn family_of(&mut self, id: DeclId) -> FamilyId {
        let decl = self.program.decl(id);
        let family = self.variables.families[id.index()];
        let family = family.unwrap_or_else(|| self.add_family(&decl.name, decl.owner, decl.span, &decl.unit));
        *self.variables.families[id.index()].insert(family)
    }

    pub(super) fn key_id(&mut self, keys: &[Value]) -> u32 {
        if keys.is_empty() {
            return 0;
        }
        if let Some(&id) = self.variables.key_ids.get(keys) {
            return id;
        }
        let id = self.model.names.keys.len() as u32;
        self.model.names.keys.push(keys.iter().map(|&key| self.key_text(key)).collect());
        self.variables.key_ids.insert(keys.into(), id);
        id
    }

    /// The origin of something in the current world, and at the current step if it has steps.
    pub(super) fn origin(&mut self, family: FamilyId, owner: Value, keys: &[Value], stepped: bool) -> Origin {
        let step = if stepped { self.step + 1 } else { 0 };
        Origin { family, instance: owner.id(), keys: self.key_id(keys), case: self.case().0, step }
    }

    pub(super) fn origin_at(&mut self, address: &Address, stepped: bool) -> Origin {
        let family = self.family_of(address.decl);
        let case_keys = self.program.decl(address.decl).case.map_or(0, |case| self.program.cases[case.index()].keys);
        self.origin(family, address.owner, &address.keys[case_keys..], stepped)
    }

    pub(super) fn add_variable(&mut self, origin: Origin, role: Role) -> (Var, Value) {
        let var = Var(self.model.variables.len() as u32);
        self.model.variables.push(Variable::free(origin, role));
        (var, Value::Symbol(self.model.graph.variable(var)))
    }

    /// The value of a `var`.
    pub(super) fn variable(&mut self, slot: u32, address: &Address, unknown: &'p Unknown) -> Fallible<Value> {
        let decisions = self.edits_of(address)?;
        if self.world != BASE
            && let Some(outer) = decisions.iter().find(|decision| !decision.in_case)
        {
            return self.shared(|this| this.read(address.clone(), outer.edit.span));
        }
        let is_state = matches!(address.owner, Value::Instance(..)) && decisions.is_empty();
        self.reads |= if is_state {
            Reads::STATE
        } else if self.world == BASE {
            Reads::NOTHING
        } else {
            Reads::CASE_OWN
        };
        let role = if is_state { Role::State } else { Role::Decision };
        Ok(self.new_unknown(slot, address, role, Some(unknown), &decisions, Value::Nothing))
    }

    /// The decision that stands for an input.
    pub(super) fn decide(&mut self, slot: u32, address: &Address, edits: &[Applied<'p>]) -> Fallible<Value> {
        let outer = edits.iter().filter(|applied| !applied.in_case);
        let given = self.tracked(|this| this.apply_all(address, None, outer)).0?;
        Ok(self.new_unknown(slot, address, Role::Decision, None, edits, given))
    }

    fn new_unknown(
        &mut self,
        slot: u32,
        address: &Address,
        role: Role,
        declared: Option<&'p Unknown>,
        edits: &[Applied<'p>],
        given: Value,
    ) -> Value {
        let decided = edits.iter().filter_map(|applied| match &applied.edit.change {
            EditKind::Decide(unknown) => Some((&**unknown, Some((applied.frame, given)))),
            EditKind::Assign(..) => None,
        });
        let statements = declared.map(|unknown| (unknown, None)).into_iter().chain(decided);
        let once = statements.clone().any(|(unknown, _)| unknown.once);
        if once && let Some(&known) = self.variables.once.get(&slot) {
            return known;
        }
        let stepped = self.steps() > 0 && !once;
        let origin = self.origin_at(address, stepped);
        let (var, value) = self.add_variable(origin, role);
        self.set_start(var, given);
        let steps = if stepped { self.step..self.step + 1 } else { 0..self.steps().max(1) };
        // The last `decide` says whose it is. One outside any component has no instance, and so overrules the stage.
        let mut deciders = statements.clone().filter_map(|(_, decided)| Some(self.pool.item(decided?.0, 0)));
        let staged_with = deciders.next_back().unwrap_or(address.owner);
        let is_settled = edits.is_empty() && declared.is_some_and(|it| self.settle_at_once(var, address.owner, it));
        for (unknown, decided) in statements.filter(|_| !is_settled) {
            let address = address.clone();
            let world = self.world;
            let steps = steps.clone();
            self.variables.waiting.push(Unbounded { var, slot, address, unknown, decided, staged_with, world, steps });
        }
        if once {
            self.variables.once.insert(slot, value);
        } else if stepped {
            self.reads |= Reads::STEP;
        }
        value
    }

    /// Spares the wait to most variables of a network, which have at most a start that a table gives.
    fn settle_at_once(&mut self, var: Var, owner: Value, unknown: &Unknown) -> bool {
        let is_free = unknown.lower.is_none() && unknown.upper.is_none() && !unknown.integer && !unknown.boolean;
        if !is_free || !unknown.after.is_empty() || self.world != BASE || self.stage_of(owner).is_some() {
            return false;
        }
        let Some(start) = &unknown.start else { return true };
        let ExprKind::Member(input) = start.kind else { return false };
        let (known, _) =
            self.tracked(|this| this.first_slot(input).ok().and_then(|first| this.recall(first + owner.id())));
        known.filter(|start| matches!(start, Value::Number(_))).map(|start| self.set_start(var, start)).is_some()
    }

    fn set_start(&mut self, var: Var, start: Value) {
        match start {
            Value::Number(start) if start.is_finite() => self.model.variables[var.index()].start = start,
            Value::Symbol(start) => self.variables.relative_starts.push((var, start)),
            _ => {}
        }
    }

    pub(super) fn bound_variables(&mut self) -> Fallible<()> {
        while !self.variables.waiting.is_empty() {
            for waiting in std::mem::take(&mut self.variables.waiting) {
                self.attempt(|this| {
                    let bounded =
                        this.in_world(waiting.world, |this| match this.blocks.is_open && this.world != BASE {
                            true => this.bound_in_block(&waiting),
                            false => this.bound_at_each_step(&waiting),
                        });
                    bounded.map_err(|error| this.in_instance(error, waiting.address.owner))
                })?;
            }
        }
        Ok(())
    }

    /// A member in which the bounds differ gets another variable, so they count as a part of its value.
    fn bound_in_block(&mut self, waiting: &Unbounded<'p>) -> Fallible<()> {
        let first_row = self.model.constraints.len();
        let outer_task = self.trace.open_value(waiting.slot, waiting.address.decl);
        let bounded = self.bound_at_each_step(waiting);
        self.trace.close_value(outer_task);
        let &Variable { origin, lower, upper, .. } = self.model.variable(waiting.var);
        if lower.is_finite() || upper.is_finite() {
            let body = self.model.graph.variable(waiting.var);
            self.add_case_row(RowRole::Bound, Constraint { origin, kind: ConstraintKind::Require, body, lower, upper });
        }
        if self.trace.mode == Mode::Recording && self.model.constraints.len() > first_row {
            self.trace.bound_rows.entry(waiting.slot).or_default().extend(first_row..self.model.constraints.len());
        }
        bounded
    }

    fn bound_at_each_step(&mut self, waiting: &Unbounded<'p>) -> Fallible<()> {
        let Unbounded { address, .. } = waiting;
        self.observe_stage(waiting.var, waiting.staged_with)?;
        for step in waiting.steps.clone() {
            let bound = |this: &mut Self| this.at_step(step, |this| this.bound(waiting));
            let (bounded, reads) = self.tracked(|this| match waiting.decided {
                Some((frame, given)) => this.while_editing(address, given, frame, bound),
                None => this.in_frame(address.owner, &address.keys, bound),
            });
            bounded?;
            if !reads.any(Reads::STEP) {
                break;
            }
        }
        Ok(())
    }

    fn bound(&mut self, &Unbounded { var, ref address, unknown, .. }: &Unbounded<'p>) -> Fallible<()> {
        let variable = &mut self.model.variables[var.index()];
        variable.integer |= unknown.integer;
        if unknown.boolean {
            (variable.lower, variable.upper) = (variable.lower.max(0.0), variable.upper.min(1.0));
        }
        if !unknown.after.is_empty() {
            self.observe(var, &unknown.after)?;
        }
        if let Some(start) = &unknown.start {
            let start = self.as_task(UNTRACED, |this| this.eval_for(start, address))?;
            self.set_start(var, start);
        }
        for (bound, is_upper) in [(&unknown.lower, false), (&unknown.upper, true)] {
            let Some(bound) = bound else { continue };
            let value = self.eval_for(bound, address)?;
            let variable = &mut self.model.variables[var.index()];
            match value {
                Value::Number(n) if n.is_infinite() && (n > 0.0) != is_upper => {
                    return Diagnostic::error(Code::NotANumber, format!("no value lies within a bound of {n}"))
                        .at(bound.span)
                        .fail();
                }
                Value::Number(upper) if is_upper => variable.upper = variable.upper.min(upper),
                Value::Number(lower) => variable.lower = variable.lower.max(lower),
                _ => {
                    let origin = variable.origin;
                    let own = Value::Symbol(self.model.graph.variable(var));
                    let body = self.binary(Binary::Sub, own, value, bound.span).map(|body| self.node(body))?;
                    let (lower, upper) = if is_upper { (f64::NEG_INFINITY, 0.0) } else { (0.0, f64::INFINITY) };
                    self.model.constraints.push(Constraint {
                        origin,
                        kind: ConstraintKind::Require,
                        body,
                        lower,
                        upper,
                    });
                }
            }
        }
        Ok(())
    }

    /// Reads the starts that depend on others, and moves every start within its bounds.
    pub(super) fn settle_starts(&mut self) {
        let clamp = |variable: &mut Variable| variable.start = variable.start.max(variable.lower).min(variable.upper);
        self.model.variables.iter_mut().for_each(clamp);
        if !self.variables.relative_starts.is_empty() {
            let values = self.model.graph.evaluate(&self.model.start());
            for &(var, start) in
                self.variables.relative_starts.iter().filter(|(_, start)| values[start.index()].is_finite())
            {
                self.model.variables[var.index()].start = values[start.index()];
                clamp(&mut self.model.variables[var.index()]);
            }
        }
    }
}
