//! Reports that wait for the solve. They are run as any other, but what is read in a member becomes a number at once,
//! so that memory follows what is reported.

use std::fmt;
use std::sync::Arc;

use super::overlay::Differences;
use super::{Membership, Overlay};
use crate::check::program::{self, Clause, DeclRef, ExprKind, Program};
use crate::diagnostic::{Code, Diagnostic, Fallible, Span};
use crate::elaborate::memo::Reads;
use crate::elaborate::value::Value;
use crate::elaborate::{BASE, Elaborator, WorldId};
use crate::ir::{CaseResults, Expr, LateAnswer, LateReports, MemberId, Model, Node, Role, Var};

/// After this many reads of a member, a report is likely to go through all its values.
const MANY_READS: usize = 32;
const VALUES_IN_CACHE_LINE: usize = 8;

self_cell::self_cell!(
    /// An elaborator that has made its model, with the program that it runs.
    pub struct Suspended {
        owner: Program,
        #[covariant]
        dependent: Elaborator,
    }
);

impl fmt::Debug for Suspended {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.debug_struct("Suspended").finish_non_exhaustive()
    }
}

impl LateReports for Suspended {
    fn evaluate(&self, model: &Model, x: &[f64], cases: Option<&dyn CaseResults>) -> Fallible<Vec<LateAnswer>> {
        let mut elaborator: Elaborator = self.borrow_dependent().clone();
        elaborator.model = model.clone();
        let mut positions = vec![u32::MAX; x.len()];
        for block in model.blocks.iter() {
            let own = block.members.iter().flat_map(|it| it.variables.iter().zip(block.variables.len() as u32..));
            for (var, position) in block.variables.iter().zip(0..).chain(own) {
                positions[var.index()] = position;
            }
        }
        let unknown = elaborator.model.graph.variable(Var(u32::MAX));
        let position = |at: usize| {
            if let Node::Var(var) = model.graph[Expr(at as u32)] { positions[var.index()] } else { u32::MAX }
        };
        let own_nodes = (0..model.graph.len()).map(position).collect();
        elaborator.late = Some(Late { x, cases, positions, own_nodes, unknown, ..Late::EMPTY });
        elaborator.answer_late_reports()
    }
}

/// The solution, and the values of the nodes that have been needed.
#[derive(Clone)]
pub struct Late<'s> {
    x: &'s [f64],
    cases: Option<&'s dyn CaseResults>,
    /// By variable of a block, its position among a member's values.
    positions: Vec<u32>,
    /// The same by node, which spares a far read of the graph.
    own_nodes: Vec<u32>,
    /// The member that was read last, how many of its values have been read, and those if it has a solution.
    member: Option<(WorldId, MemberId)>,
    values_read: usize,
    own_values: Option<Arc<[f64]>>,
    /// By node, a value and the turn of the member for which it holds.
    values: Vec<(f64, u32)>,
    turn: u32,
    /// How many nodes and list items there were when that member was left.
    left_at: (usize, usize),
    /// It stands for a value that a case without a solution leaves unknown.
    unknown: Expr,
}

impl Late<'_> {
    const EMPTY: Self = Late {
        x: &[],
        cases: None,
        positions: Vec::new(),
        own_nodes: Vec::new(),
        member: None,
        values_read: 0,
        own_values: None,
        values: Vec::new(),
        turn: 1,
        left_at: (0, 0),
        unknown: Expr(0),
    };

    pub fn unknown(&self) -> Value {
        Value::Symbol(self.unknown)
    }

    /// A report that reads only duals needs no solution, so it is asked for here.
    #[inline]
    fn own_value(&mut self, position: u32) -> f64 {
        self.values_read += 1;
        if self.values_read == 1 {
            self.own_values = self.cases.zip(self.member).and_then(|(cases, (_, id))| cases.values(id));
        }
        let values = self.own_values.as_deref().unwrap_or_default();
        if self.values_read == MANY_READS {
            // One pass brings them into the cache far sooner than scattered reads would.
            std::hint::black_box(values.iter().step_by(VALUES_IN_CACHE_LINE).sum::<f64>());
        }
        values.get(position as usize).copied().unwrap_or(f64::NAN)
    }

    fn variable(&mut self, model: &Model, var: Var) -> f64 {
        match self.positions.get(var.index()) {
            Some(&u32::MAX) => self.x[var.index()],
            Some(&at) => self.own_value(at),
            // Nothing in the problem reads a variable that is new, so only an optimisation may leave it at its start.
            None if model.objective.is_some() => model.variables.get(var.index()).map_or(f64::NAN, |it| it.start),
            _ => f64::NAN,
        }
    }

    /// What is computed from an unknown value is unknown, comparisons too.
    fn evaluate(&mut self, model: &Model, expr: Expr) -> f64 {
        if let Some(&at) = self.own_nodes.get(expr.index()).filter(|&&at| at != u32::MAX) {
            return self.own_value(at);
        }
        let node = match model.graph[expr] {
            Node::Const(value) => return value,
            Node::Var(var) => return self.variable(model, var),
            node => node,
        };
        if self.values.len() <= expr.index() {
            self.values.resize(model.graph.len(), (0.0, 0));
        }
        if self.values[expr.index()].1 != self.turn {
            let mut operands = [(expr, 0.0); 3];
            for (known, operand) in operands.iter_mut().zip(node.operands()) {
                *known = (operand, self.evaluate(model, operand));
            }
            let of = |operand| operands.iter().find(|known| known.0 == operand).map_or(f64::NAN, |known| known.1);
            let decisive = if matches!(node, Node::Select(..)) { &operands[..1] } else { &operands[..] };
            let value = if decisive.iter().any(|known| known.1.is_nan()) { f64::NAN } else { node.evaluate(of, &[]) };
            self.values[expr.index()] = (value, self.turn);
        }
        self.values[expr.index()].0
    }
}

impl<'p> Elaborator<'p> {
    /// The number that a value has in the solution, which is NaN if it is unknown.
    pub(in crate::elaborate) fn solved_number(&mut self, value: Value) -> f64 {
        match (value, &mut self.late) {
            (Value::Number(number), _) => number,
            (Value::Symbol(expr), Some(late)) => late.evaluate(&self.model, expr),
            _ => f64::NAN,
        }
    }

    /// After the solve, a value with numbers in place of its expressions.
    pub(in crate::elaborate) fn settled(&mut self, value: Value) -> Value {
        match (value, self.late.as_ref().map(Late::unknown)) {
            (Value::Symbol(_), Some(unknown)) => match self.solved_number(value) {
                number if number.is_nan() => unknown,
                number => Value::Number(number),
            },
            (Value::List(list), Some(_)) if self.pool.holds_symbol(value) => {
                let items: Vec<Value> = (0..list.len()).map(|at| self.settled(self.pool.item(list, at))).collect();
                Value::List(self.pool.add(items).with_keys(list.keys()))
            }
            _ => value,
        }
    }

    /// Reads in a member of a block.
    pub(in crate::elaborate) fn in_member<T>(&mut self, world: WorldId, work: impl FnOnce(&mut Self) -> T) -> T {
        let outer = self.world;
        let Some(late) = &self.late else {
            // Only the member that is being stated is at hand.
            self.blocks.are_refused = true;
            return work(self);
        };
        let last = late.member.as_ref().map(|&(member, _)| member);
        let interrupted = last.filter(|&last| self.members_entered > 0 && last != world);
        let stashed = (last != Some(world)).then(|| self.turn_to(world, None, interrupted.is_none())).flatten();
        if self.members_entered == 0 && last == Some(world) {
            self.keep_what_came_between();
        }
        self.world = self.overlay.as_ref().map_or(world, |overlay| overlay.template);
        self.members_entered += 1;
        let result = work(self);
        self.members_entered -= 1;
        self.world = outer;
        if let Some(member) = interrupted {
            self.turn_to(member, stashed, false);
            self.keep_all();
        }
        let sizes = (self.model.graph.len(), self.pool.len());
        self.late.iter_mut().for_each(|late| late.left_at = sizes);
        result
    }

    /// Makes a member the present one, as it was `stashed` or else as it was stated, and gives the last as it is now.
    fn turn_to(&mut self, world: WorldId, stashed: Option<Differences<'p>>, may_free: bool) -> Option<Differences<'p>> {
        self.keep_what_came_between();
        let last = self.overlay.take().map(|overlay| {
            let differences = self.lift(&overlay);
            if may_free && !overlay.has_leaked {
                self.model.graph.truncate(overlay.kept_nodes);
                self.forget_items(overlay.kept_items);
            }
            differences
        });
        let Membership { id, patch, .. } = self.worlds[world.index()].membership.clone()?;
        if let Some((template, stated)) = patch {
            self.lay_over(template, world, stashed.as_ref().unwrap_or(&stated));
        }
        let late = self.late.as_mut()?;
        late.member = Some((world, id));
        late.values_read = 0;
        late.turn += 1;
        self.effort.forget_turns();
        last
    }

    fn keep_what_came_between(&mut self) {
        let (Some(overlay), Some(late)) = (&mut self.overlay, &self.late) else { return };
        let Overlay { kept_nodes, kept_items, has_leaked, .. } = overlay;
        if *has_leaked || self.model.graph.len() != late.left_at.0 {
            *kept_nodes = self.model.graph.len();
        }
        if *has_leaked || self.pool.len() != late.left_at.1 {
            *kept_items = self.pool.len();
        }
        *has_leaked = false;
    }

    /// For when something that was made in the present member goes on being used outside it.
    pub(in crate::elaborate) fn keep_all(&mut self) {
        if let Some(overlay) = &mut self.overlay {
            overlay.kept_nodes = self.model.graph.len();
            overlay.kept_items = self.pool.len();
        }
    }

    /// A value that is read in a member through its name.
    pub(in crate::elaborate) fn read_in_member(
        &mut self,
        world: WorldId,
        span: Span,
        read: impl FnOnce(&mut Self) -> Fallible<Value>,
    ) -> Fallible<Value> {
        if self.constraints.solved && self.late.is_none() {
            return self.wait_for_solve(span);
        }
        self.in_world(world, |this| {
            let value = read(this).map(|value| this.settled(value))?;
            if let (Value::List(list), Some(overlay)) = (value, &mut this.overlay)
                && list.start() as usize >= overlay.kept_items
            {
                overlay.kept_items = this.pool.len();
            }
            Ok(value)
        })
    }

    /// The items of the commonest loop by far, `b.vm for b in outage[k].bus`, if they are all known numbers.
    pub(in crate::elaborate) fn fields_in_member(
        &mut self,
        clauses: &'p [Clause],
        item: &'p program::Expr,
    ) -> Option<Vec<f64>> {
        self.late.as_ref()?;
        let ([Clause::For(set)], ExprKind::InCase(case, keys, field)) = (clauses, &item.kind) else { return None };
        let ExprKind::Read(DeclRef { decl, owner: Some(owner), .. }) = &field.kind else { return None };
        let own = self.stack.len() - self.frame;
        let is_outer = |key: &program::Expr| matches!(key.kind, ExprKind::Local(slot) if slot < own);
        let is_plain = matches!(owner.kind, ExprKind::Local(slot) if slot == own) && keys.iter().all(is_outer);
        if !is_plain || !self.program.decl(*decl).domain.is_empty() {
            return None;
        }
        // An error is met again the long way.
        let checkpoint = self.checkpoint();
        let found = self.eval(set).and_then(|members| Ok((members.list(), self.named_world(*case, keys, item.span)?)));
        self.roll_back_position(&checkpoint);
        let (members, world) = found.ok().filter(|(_, world)| self.worlds[world.index()].membership.is_some())?;
        let read = |this: &mut Self| {
            let first = this.store(*decl).slots?;
            let number = |at| {
                let value = this.recall(first + this.pool.item(members, at).id())?;
                Some(this.solved_number(value)).filter(|number| !number.is_nan())
            };
            (0..members.len()).map(number).collect()
        };
        self.reads |= Reads::NAMED_CASE;
        self.hiding(Reads::OF_WORLD, |this| this.in_member(world, read))
    }

    /// Gives up the present report until there is a solution.
    pub(in crate::elaborate) fn wait_for_solve<T>(&mut self, span: Span) -> Fallible<T> {
        self.is_waiting = true;
        Diagnostic::error(Code::NotConstant, "this is known only after the solve")
            .at(span)
            .help("use it in a `report` of a model with no uncertainty, inner problem or `sensitivity`")
            .fail()
    }

    /// `solved(case)`
    pub(in crate::elaborate) fn is_solved(&mut self, world: WorldId, span: Span) -> Fallible<Value> {
        let id = self.worlds[world.index()].membership.as_ref().map(|it| it.id);
        match (&self.late, id) {
            (None, _) => self.wait_for_solve(span),
            (Some(Late { cases: Some(cases), .. }), Some(id)) => Ok(Value::flag(cases.is_solved(id))),
            // It is solved with the model, which has a solution.
            _ => Ok(Value::flag(true)),
        }
    }

    pub(in crate::elaborate) fn dual_in_member(&self, id: MemberId, row: u32) -> Value {
        let dual = self.late.as_ref().and_then(|late| Some((late.cases?.dual(id, row), late.unknown())));
        dual.map_or(Value::ZERO, |(dual, unknown)| if dual.is_nan() { unknown } else { Value::Number(dual) })
    }

    /// Refuses a variable that only a late report reads, as nothing has fixed it.
    pub(in crate::elaborate) fn require_no_new_unknown(&mut self, span: Span) -> Fallible<()> {
        let first = self.late.as_ref().map_or(usize::MAX, |late| late.x.len());
        let is_open = |var: &Var| self.model.objective.is_none() && self.model.variable(*var).role == Role::State;
        self.world = BASE;
        let Some(var) = self.model.vars().skip(first).find(is_open) else { return Ok(()) };
        Diagnostic::error(Code::Underdetermined, format!("the equations leave {} open", self.model.name_of(var)))
            .at(span)
            .help("add an equation for it")
            .fail()
    }
}
