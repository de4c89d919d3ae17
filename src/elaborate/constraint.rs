//! Constraints and balances as rows of the model.

use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use super::blocks::Mode;
use super::memo::Reads;
use super::read::Address;
use super::value::{Keys, Value};
use super::{BASE, Elaborator, WorldId};
use crate::check::program::{
    CompareOp, Complement, DeclRef, Expr, ExprKind, Program, Rule, RuleId, RuleRef, RuleTarget, Stmt,
};
use crate::diagnostic::{Code, Diagnostic, Fallible, Span};
use crate::ir::{Binary, Constraint, ConstraintKind, FamilyId, Node, Origin, Role, RowRole};
use crate::syntax::ast::Strength;

const INFINITY: f64 = f64::INFINITY;

const INFINITE_DATA: &str = "look for `inf` in the inputs and the data that it reads";

pub type SignedRows = SmallVec<[(u32, f64); 1]>;

/// One of the constraints of a name.
#[derive(Clone, PartialEq, Eq, Hash)]
pub struct RuleKey {
    pub target: RuleTarget,
    pub world: WorldId,
    pub owner: Value,
    pub keys: Keys,
}

/// The terms of a balance so far: those that are the same at every step, and the rest by step.
#[derive(Clone)]
struct BalanceSum {
    slot: u32,
    address: Address,
    steady: Value,
    by_step: Vec<Value>,
    reads: Reads,
}

/// What one statement adds to a balance, at one step or at all.
#[derive(Clone)]
pub struct BalanceTerm {
    pub slot: u32,
    address: Address,
    step: Option<usize>,
    sign: f64,
    value: Value,
    reads: Reads,
    span: Span,
}

/// A body and its bounds. `sign` is -1 where the body is the right side, whose dual has the other sign.
struct BoundedRow {
    body: Value,
    lower: f64,
    upper: f64,
    sign: f64,
}

#[derive(Clone)]
pub struct Constraints {
    families: Vec<Option<FamilyId>>,
    /// What the current world ignores, by name and instance: for all keys, or for some.
    pub ignored: FxHashMap<(RuleTarget, Value), Vec<Option<Keys>>>,
    sums: Vec<BalanceSum>,
    /// The rows whose dual may be asked for, by step, each with its sign.
    pub priced: FxHashMap<(RuleKey, u32), SignedRows>,
    /// The variable that stands for the dual of a row.
    pub duals: FxHashMap<u32, Value>,
    pub solved: bool,
}

impl Constraints {
    pub fn new(program: &Program) -> Constraints {
        Constraints {
            families: vec![None; program.rules.len()],
            ignored: FxHashMap::default(),
            sums: Vec::new(),
            priced: FxHashMap::default(),
            duals: FxHashMap::default(),
            solved: false,
        }
    }

    /// Drops what has been stated in a world.
    pub fn forget(&mut self, world: WorldId) {
        self.sums.clear();
        self.priced.retain(|(key, _), _| key.world != world);
    }
}

/// Whether it is written as the negative of something other than a number.
fn is_negated(expr: &Expr) -> bool {
    matches!(&expr.kind, ExprKind::Scale(of, -1.0) if !matches!(of.kind, ExprKind::Number(_)))
}

impl<'p> Elaborator<'p> {
    pub(super) fn rule_key(&mut self, rule: &'p RuleRef) -> Fallible<RuleKey> {
        let owner = rule.owner.as_deref().map_or(Ok(Value::Nothing), |owner| self.eval(owner))?;
        let keys = self.eval_all(rule.keys.as_deref().unwrap_or_default())?;
        Ok(RuleKey { target: rule.target, world: self.case(), owner, keys })
    }

    pub(super) fn find_ignored(&mut self) -> Fallible<()> {
        self.constraints.ignored.clear();
        self.walk_all(&|statement| matches!(statement, Stmt::Ignore(_)), &mut |this, statement, _| {
            this.note_ignored(statement).map(drop)
        })
    }

    /// Runs an `ignore`, and gives what it names.
    pub(super) fn note_ignored(&mut self, statement: &'p Stmt) -> Fallible<Option<(RuleTarget, Value)>> {
        let Stmt::Ignore(rule) = statement else { return Ok(None) };
        let RuleKey { target, owner, keys, .. } = self.rule_key(rule)?;
        if self.reads.any(Reads::STEP) {
            let error = Diagnostic::error(Code::NotConstant, "what is ignored cannot vary by step").at(rule.span);
            return error.help("make the limit itself a series, with `inf` where it does not apply").fail();
        }
        self.constraints.ignored.entry((target, owner)).or_default().push(rule.keys.is_some().then_some(keys));
        Ok(Some((target, owner)))
    }

    fn is_ignored(&self, target: RuleTarget, owner: Value, keys: &[Value]) -> bool {
        let mut entries = [Value::Nothing, owner]
            .into_iter()
            .filter_map(|owner| self.constraints.ignored.get(&(target, owner)))
            .flatten();
        !self.constraints.ignored.is_empty()
            && entries.any(|ignored| ignored.as_deref().is_none_or(|ignored| ignored == keys))
    }

    /// Whether a case has its own copy of a top-level constraint.
    pub(super) fn is_copied(&mut self, id: RuleId) -> Fallible<bool> {
        let (rows, reads) = self.tracked(|this| this.in_world(BASE, |this| this.rows(&this.program.rules[id.index()])));
        rows.map(|_| reads.copied_by_cases())
    }

    /// States a constraint. Unless it is `own` to the world, that is only where it differs from the outer one.
    pub(super) fn state_rule(&mut self, id: RuleId, own: bool) -> Fallible<()> {
        let rule = &self.program.rules[id.index()];
        let owner: Value = self.stack[self.frame];
        let keys: Keys = self.stack[self.frame + rule.first_key..].into();
        self.count_turns(1, rule.span)?;
        let target = rule.name.map(RuleTarget::Named);
        let rows = if target.is_some_and(|target| self.is_ignored(target, owner, &keys)) {
            SmallVec::new()
        } else {
            self.rows(rule)?
        };
        let complement = rule.complement.as_ref().filter(|_| !rows.is_empty());
        let bounds = complement.map(|complement| self.complement_bounds(complement)).transpose()?.flatten();
        let stepped = self.reads.any(Reads::STEP);
        if stepped && rule.once {
            let error = Diagnostic::error(Code::Type, "this constraint is marked `once`, but it varies by step");
            return error.at(rule.span).help("sum it with `total(…)` or `sum_steps(…)`, or remove `once`").fail();
        }
        let mut stated = SignedRows::new();
        for row in
            rows.into_iter().filter(|_| own || self.reads.any(Reads::OF_WORLD)).collect::<SmallVec<[BoundedRow; 2]>>()
        {
            let family = self.rule_family(id);
            let origin = self.origin(family, owner, &keys, stepped);
            if rule.strength == Strength::Prefer {
                self.add_preference(origin, &row, rule.span)?;
                continue;
            }
            let kind = match complement.zip(bounds) {
                Some((complement, bounds)) => self.complement(complement, bounds, origin)?,
                None if rule.strength == Strength::Limit => ConstraintKind::Limit,
                None => ConstraintKind::Require,
            };
            // Out of service, the body is a value that the row allows.
            let allowed = Value::Number(row.lower.max(0.0).min(row.upper));
            let row = match self.presence(owner)? {
                Value::Symbol(_) => {
                    let excess =
                        self.in_service_only(owner, |this| this.binary(Binary::Sub, row.body, allowed, rule.span))?;
                    BoundedRow { body: self.binary(Binary::Add, excess, allowed, rule.span)?, ..row }
                }
                _ => row,
            };
            stated.extend(self.add_row(origin, kind, &row).map(|position| (position, row.sign)));
        }
        if let Some(name) = rule.name.filter(|name| self.program.rule_names[name.index()].priced) {
            let key = RuleKey { target: RuleTarget::Named(name), world: self.case(), owner, keys };
            self.note_priced(key, if stepped { self.step + 1 } else { 0 }, stated);
        }
        Ok(())
    }

    fn note_priced(&mut self, key: RuleKey, step: u32, mut rows: SignedRows) {
        if self.blocks.is_open {
            self.blocks.priced.extend(rows.iter().map(|&(row, _)| row as usize));
        }
        self.constraints.priced.entry((key, step)).or_default().append(&mut rows);
    }

    fn rule_family(&mut self, id: RuleId) -> FamilyId {
        let rule = &self.program.rules[id.index()];
        let name = rule.name.map_or("", |name| &self.program.rule_names[name.index()].name);
        let family = self.constraints.families[id.index()].unwrap_or_else(|| {
            let family = self.add_family(name, rule.owner, rule.span, &rule.unit);
            self.model.names.families[family.0 as usize].text = rule.text.clone();
            family
        });
        *self.constraints.families[id.index()].insert(family)
    }

    /// Adds a row, unless it is of constants and holds.
    fn add_row(&mut self, origin: Origin, kind: ConstraintKind, row: &BoundedRow) -> Option<u32> {
        let plain = !matches!(kind, ConstraintKind::Complement { .. });
        if plain && matches!(row.body, Value::Number(value) if row.lower <= value && value <= row.upper) {
            return None;
        }
        let body = self.node(row.body);
        self.model.constraints.push(Constraint { origin, kind, body, lower: row.lower, upper: row.upper });
        Some(self.model.constraints.len() as u32 - 1)
    }

    fn add_preference(&mut self, origin: Origin, row: &BoundedRow, span: Span) -> Fallible<()> {
        let &BoundedRow { body, lower, upper, .. } = row;
        if !(lower < upper && (upper - lower).is_finite()) {
            let error = Diagnostic::error(Code::Type, "`prefer` takes a range between two finite constants");
            return error.at(span).help("write `prefer low <= value <= high`, with `low` below `high`").fail();
        }
        if let Value::Symbol(body) = body {
            let range = Constraint { origin, kind: ConstraintKind::Limit, body, lower, upper };
            if self.blocks.is_open {
                self.add_case_row(RowRole::Preference, range);
            } else {
                self.model.preferences.push(range);
            }
        }
        Ok(())
    }

    /// The rows of a chain of comparisons. A body between infinite bounds is not even evaluated.
    fn rows(&mut self, rule: &'p Rule) -> Fallible<SmallVec<[BoundedRow; 2]>> {
        let last = self.eval(&rule.rest[rule.rest.len() - 1].1)?;
        if let ([(op, _)], Value::Number(bound)) = (rule.rest.as_slice(), last)
            && matches!((op, bound), (CompareOp::LessEqual, INFINITY) | (CompareOp::GreaterEqual, f64::NEG_INFINITY))
        {
            return Ok(SmallVec::new());
        }
        let mut left = self.eval(&rule.first)?;
        if let ([(op, middle), (other, _)], Value::Number(a), Value::Number(b)) = (rule.rest.as_slice(), left, last)
            && op == other
            && *op != CompareOp::Equal
        {
            let (lower, upper) = if *op == CompareOp::LessEqual { (a, b) } else { (b, a) };
            let bounded = (lower, upper) != (-INFINITY, INFINITY);
            // In `-a <= e <= a`, more of `a` moves both ends outwards, so each needs a dual of its own.
            let is_priced = rule.name.is_some_and(|name| self.program.rule_names[name.index()].priced);
            let is_mirrored = *op == CompareOp::LessEqual && a == -b && b > 0.0 && is_negated(&rule.first);
            if bounded && is_priced && is_mirrored && rule.strength != Strength::Prefer {
                let body = self.eval(middle)?;
                return Ok(SmallVec::from_buf([
                    BoundedRow { body, lower, upper: INFINITY, sign: -1.0 },
                    BoundedRow { body, lower: -INFINITY, upper, sign: 1.0 },
                ]));
            }
            return bounded
                .then(|| Ok(BoundedRow { body: self.eval(middle)?, lower, upper, sign: 1.0 }))
                .into_iter()
                .collect();
        }
        let mut rows = SmallVec::new();
        for (at, (op, right)) in rule.rest.iter().enumerate() {
            let right = if at + 1 == rule.rest.len() { last } else { self.eval(right)? };
            let (body, bound, sign) = match (left, right) {
                (_, Value::Number(bound)) => (left, bound, 1.0),
                (Value::Number(bound), _) if rule.complement.is_none() => (right, bound, -1.0),
                _ => (self.binary(Binary::Sub, left, right, rule.span)?, 0.0, 1.0),
            };
            let (lower, upper) = match op {
                CompareOp::Equal => (bound, bound),
                _ if (*op == CompareOp::LessEqual) == (sign > 0.0) => (-INFINITY, bound),
                _ => (bound, INFINITY),
            };
            if lower == INFINITY || upper == -INFINITY {
                return Diagnostic::error(Code::NotANumber, format!("no value can meet a bound of {bound}"))
                    .at(rule.span)
                    .help(INFINITE_DATA)
                    .fail();
            }
            if (lower, upper) != (-INFINITY, INFINITY) {
                rows.push(BoundedRow { body, lower, upper, sign });
            }
            left = right;
        }
        Ok(rows)
    }

    /// The value and its bounds, unless they are both infinite, which leaves a plain equation.
    fn complement_bounds(&mut self, complement: &'p Complement) -> Fallible<Option<(Value, f64, f64)>> {
        let what = "a bound after `while`";
        let lower = self.constant(&complement.lower, what)?;
        let upper = self.constant(&complement.upper, what)?;
        if lower > upper {
            let error = Diagnostic::error(Code::Infeasible, "this lower bound is above its upper bound");
            return error.at(complement.lower.span.to(complement.upper.span)).help("check the two limits").fail();
        }
        ((lower, upper) != (-INFINITY, INFINITY)).then(|| Ok((self.eval(&complement.value)?, lower, upper))).transpose()
    }

    fn complement(
        &mut self,
        written: &Complement,
        (value, lower, upper): (Value, f64, f64),
        origin: Origin,
    ) -> Fallible<ConstraintKind> {
        let node = self.node(value);
        if let Node::Var(var) = self.model.graph[node] {
            return Ok(ConstraintKind::Complement { var, lower, upper });
        }
        let span = written.value.span;
        let of_rule = self.model.names.family(origin).clone();
        let known =
            self.model.names.families.iter().rposition(|family| family.span == span).map(|at| FamilyId(at as u32));
        let owner = of_rule.owner.map(crate::check::program::ComponentId);
        let family =
            known.unwrap_or_else(|| self.add_family(&format!("{}(while)", of_rule.name), owner, span, &written.unit));
        let origin = Origin { family, ..origin };
        let (var, state) = self.add_variable(origin, Role::State);
        let body = self.binary(Binary::Sub, state, value, span)?;
        self.add_row(origin, ConstraintKind::Require, &BoundedRow { body, lower: 0.0, upper: 0.0, sign: 1.0 });
        Ok(ConstraintKind::Complement { var, lower, upper })
    }

    pub(super) fn state_term(&mut self, balance: &'p DeclRef, sign: f64, value: &'p Expr) -> Fallible<()> {
        self.count_turns(1, value.span)?;
        let address = self.address(balance)?;
        if self.is_ignored(RuleTarget::Balance(address.decl), address.owner, &address.keys)
            || !self.is_active(address.owner)?
        {
            return Ok(());
        }
        let slot = self.slot(&address, value.span)?;
        let giver = self.stack[self.frame];
        let term = self.in_service_only(address.owner, |this| this.in_service_only(giver, |this| this.eval(value)))?;
        if matches!(term, Value::Number(number) if number.is_infinite()) {
            return Diagnostic::error(Code::NotANumber, "this term of a balance is infinite")
                .at(value.span)
                .help(INFINITE_DATA)
                .fail();
        }
        let step = self.reads.any(Reads::STEP).then_some(self.step as usize);
        let term = BalanceTerm { slot, address, step, sign, value: term, reads: self.reads, span: value.span };
        if self.trace.mode == Mode::Recording {
            self.trace.terms.push(term.clone());
        }
        self.add_term(term)
    }

    #[inline]
    pub(super) fn add_term(&mut self, term: BalanceTerm) -> Fallible<()> {
        let BalanceTerm { slot, address, step, sign, value, reads, span } = term;
        // A balance has no value of its own, so its slot records where its sum is, or was for another member.
        let recorded = self.recall(slot).map(|at| at.id() as usize);
        let is_open = |&at: &usize| self.constraints.sums.get(at).is_some_and(|sum| sum.slot == slot);
        let at = recorded.filter(is_open).unwrap_or(self.constraints.sums.len());
        if at == self.constraints.sums.len() {
            self.fill(slot, [Some(Value::Id(at as u32))].into_iter());
            let sum = BalanceSum { slot, address, steady: Value::ZERO, by_step: Vec::new(), reads: Reads::NOTHING };
            self.constraints.sums.push(sum);
        }
        let sum = &mut self.constraints.sums[at];
        sum.reads |= reads;
        if step.is_some() {
            sum.by_step.resize(self.step_lengths.len(), Value::ZERO);
        }
        let so_far = step.map_or(sum.steady, |step| sum.by_step[step]);
        let total = self.binary(if sign > 0.0 { Binary::Add } else { Binary::Sub }, so_far, value, span)?;
        let sum = &mut self.constraints.sums[at];
        *step.map_or(&mut sum.steady, |step| &mut sum.by_step[step]) = total;
        Ok(())
    }

    /// The slots of the balances that have terms and no rows yet.
    pub(super) fn open_balances(&self) -> impl Iterator<Item = u32> {
        self.constraints.sums.iter().map(|sum| sum.slot)
    }

    pub(super) fn close_balances(&mut self) -> Fallible<()> {
        let sums = std::mem::take(&mut self.constraints.sums);
        let mut ordered: Vec<&BalanceSum> = sums.iter().collect();
        ordered.sort_unstable_by_key(|sum| sum.slot);
        for BalanceSum { slot, address, steady, by_step, reads } in ordered {
            let decl = self.program.decl(address.decl);
            if self.world != BASE && !reads.any(Reads::OF_WORLD) && decl.case.is_none() && decl.owner.is_none() {
                continue;
            }
            let first_row = self.model.constraints.len();
            for step in 0..by_step.len().max(1) {
                let body = by_step
                    .get(step)
                    .map_or(Ok(*steady), |&varying| self.binary(Binary::Add, *steady, varying, decl.span))?;
                let origin = self.at_step(step as u32, |this| this.origin_at(address, !by_step.is_empty()));
                let row = self.add_row(
                    origin,
                    ConstraintKind::Balance,
                    &BoundedRow { body, lower: 0.0, upper: 0.0, sign: 1.0 },
                );
                if self.program.priced_balances.contains(&address.decl) {
                    let target = RuleTarget::Balance(address.decl);
                    let key = RuleKey { target, world: self.case(), owner: address.owner, keys: address.keys.clone() };
                    self.note_priced(key, origin.step, row.map(|row| (row, 1.0)).into_iter().collect());
                }
            }
            if self.trace.mode == Mode::Recording {
                self.trace.balance_rows.insert(*slot, first_row..self.model.constraints.len());
            }
        }
        Ok(())
    }
}
