//! Finding the memo slot of a declared value, and computing what belongs in it.

use super::memo::Reads;
use super::value::{Keys, Value};
use super::{BASE, Elaborator};
use crate::check::Type;
use crate::check::program::{Clause, Decl, DeclId, DeclKind, DeclRef, Expr, ExprKind};
use crate::diagnostic::{Code, Diagnostic, Fallible, Span, count_of};

/// The slots of one declaration in one world.
#[derive(Clone, Copy, Default)]
pub struct Store {
    /// The first of one slot for each instance: its value, or where it has a domain, the tree of its slots.
    pub slots: Option<u32>,
    pub edits: Option<u32>,
    /// The instances by the target of this reference, or the partition for this group's field. For whether instances
    /// are in service, the members that groups take out, and a group's bridges.
    pub lookup: Option<u32>,
}

/// One value of a declaration.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Address {
    pub decl: DeclId,
    pub owner: Value,
    pub keys: Keys,
}

impl<'p> Elaborator<'p> {
    pub(super) fn store(&mut self, decl: DeclId) -> &mut Store {
        let stores = &mut self.worlds[self.world.index()].stores;
        // Most members of a block never need their own.
        if stores.len() <= decl.index() {
            stores.resize(self.program.decls.len(), Store::default());
        }
        &mut stores[decl.index()]
    }

    pub(super) fn first_slot(&mut self, id: DeclId) -> Fallible<u32> {
        if let Some(first) = self.store(id).slots {
            return Ok(first);
        }
        let decl = self.program.decl(id);
        let count = decl.owner.map_or(Ok(1), |owner| self.instance_count(owner))?;
        let first = self.new_slots(count, decl.span)?;
        self.fill_from_tables(id, first);
        Ok(*self.store(id).slots.insert(first))
    }

    pub(super) fn address(&mut self, place: &'p DeclRef) -> Fallible<Address> {
        let owner = place.owner.as_deref().map_or(Ok(Value::Nothing), |owner| self.eval(owner))?;
        Ok(Address { decl: place.decl, owner, keys: self.eval_all(&place.keys)? })
    }

    #[inline]
    pub(super) fn read_place(&mut self, place: &'p DeclRef, span: Span) -> Fallible<Value> {
        if !self.program.decl(place.decl).domain.is_empty() {
            let address = self.address(place)?;
            if self.are_series(&address.keys) {
                let read = |this: &mut Self, keys: &[Value]| this.read(Address { keys: keys.into(), ..address }, span);
                return self.step_by_step(&address.keys, span, read);
            }
            return self.read(address, span);
        }
        let owner = place.owner.as_deref().map_or(Ok(Value::Nothing), |owner| self.eval(owner))?;
        self.read_plain(place.decl, owner)
    }

    /// Reads a declaration that has no domain.
    #[inline]
    pub(super) fn read_plain(&mut self, decl: DeclId, owner: Value) -> Fallible<Value> {
        if let Some(first) = self.store(decl).slots
            && self.edits.in_progress.is_none()
            && let Some(value) = self.recall(first + owner.id())
        {
            return Ok(value);
        }
        self.read_unknown(decl, owner)
    }

    fn read_unknown(&mut self, id: DeclId, owner: Value) -> Fallible<Value> {
        let decl = self.program.decl(id);
        let (DeclKind::Let(value), Some(_)) = (&decl.kind, decl.owner) else {
            return self.read(Address { decl: id, owner, keys: Keys::new() }, decl.span);
        };
        // A component's `let` is most of a large model's work, and needs none of what `read` sees to.
        let slot = self.first_slot(id)? + owner.id();
        let eval = |this: &mut Self| match this.stack[this.frame..] == [owner] {
            true => this.eval(value),
            false => this.in_frame(owner, &[], |this| this.eval(value)),
        };
        let result = self.memo(slot, id, |this| this.let_value(decl, owner, eval));
        result.map_err(|error| self.in_instance(error, owner))
    }

    /// The value at an address. With too few keys, or a set among them, that is a list.
    pub(super) fn read(&mut self, address: Address, span: Span) -> Fallible<Value> {
        let decl = self.program.decl(address.decl);
        if self.world != BASE && decl.owner.is_none() && !matches!(decl.kind, DeclKind::Hoisted { .. }) {
            let (shared, reads) = self.tracked(|this| this.in_world(BASE, |this| this.read(address.clone(), span)));
            if !(matches!(decl.kind, DeclKind::Let(_)) && decl.case.is_none() && reads.copied_by_cases()) {
                self.reads |=
                    if decl.case.is_some() { reads | Reads::CASE_OWN } else { reads.without(Reads::OF_WORLD) };
                return shared;
            }
        }
        if decl.domain.is_empty() && !matches!(decl.kind, DeclKind::Instance(_)) {
            let slot = self.first_slot(address.decl)? + address.owner.id();
            return self.read_slot(slot, &address);
        }
        let tree = self.domain(address.decl, address.owner)?;
        let wanted = address.keys.clone();
        self.read_below(tree, &wanted, &mut Address { keys: Keys::new(), ..address }, span)
    }

    /// The tree of a declaration's slots, or of the instances that it names.
    pub(super) fn domain(&mut self, id: DeclId, owner: Value) -> Fallible<Value> {
        let decl = self.program.decl(id);
        if let DeclKind::Instance(site) = decl.kind {
            return self.site_tree(site);
        }
        let slot = self.first_slot(id)? + owner.id();
        self.memo(slot, id, |this| {
            this.fixed_tree(owner, &decl.domain, decl.span, &mut |this| this.new_slots(1, decl.span).map(Value::Id))
        })
    }

    /// A tree whose keys must be the same at every step.
    pub(super) fn fixed_tree(
        &mut self,
        owner: Value,
        clauses: &'p [Clause],
        span: Span,
        leaf: &mut super::walk::Visit<'_, 'p, Value>,
    ) -> Fallible<Value> {
        let (tree, reads) = self.tracked(|this| this.in_frame(owner, &[], |this| this.tree(clauses, leaf)));
        if reads.any(Reads::STEP) {
            let error =
                Diagnostic::error(Code::NotConstant, "the index or condition of this declaration varies by step");
            return error.at(span).help("declare it for all steps, and put the condition in its value").fail();
        }
        tree
    }

    fn read_below(&mut self, tree: Value, wanted: &[Value], address: &mut Address, span: Span) -> Fallible<Value> {
        let Value::List(level) = tree else {
            return match tree {
                Value::Id(slot) => self.read_slot(slot, address),
                Value::Nothing => self.absent(address, span),
                instance => Ok(instance),
            };
        };
        let (keys, rest) = match wanted {
            [Value::List(slice), rest @ ..] => (*slice, rest),
            [key, rest @ ..] => return self.read_at(level, *key, rest, address, span),
            [] => (level.keys().unwrap_or(level), wanted),
        };
        self.count_turns(keys.len(), span)?;
        let read = |at| self.read_at(level, self.pool.item(keys, at), rest, address, span);
        let items = (0..keys.len()).map(read).collect::<Fallible<Vec<_>>>()?;
        Ok(Value::List(self.pool.add(items).with_keys(Some(keys))))
    }

    fn read_at(
        &mut self,
        level: super::value::List,
        key: Value,
        rest: &[Value],
        address: &mut Address,
        span: Span,
    ) -> Fallible<Value> {
        let below = self.child(level, key, address, span)?;
        address.keys.push(key);
        let value = self.read_below(below, rest, address, span);
        address.keys.pop();
        value
    }

    fn child(&mut self, level: super::value::List, key: Value, address: &Address, span: Span) -> Fallible<Value> {
        let key = self.require_known(key, "an index", span)?;
        match level.keys().and_then(|keys| self.pool.position(keys, key)) {
            Some(position) => Ok(self.pool.item(level, position)),
            None => self.no_such_key(&format!("`{}`", self.address_text(address)), level, key, span),
        }
    }

    /// The slot at a full address.
    pub(super) fn slot(&mut self, address: &Address, span: Span) -> Fallible<u32> {
        if self.program.decl(address.decl).domain.is_empty() {
            return Ok(self.first_slot(address.decl)? + address.owner.id());
        }
        let mut tree = self.domain(address.decl, address.owner)?;
        for (level, &key) in address.keys.iter().enumerate() {
            tree = self.child(tree.list(), key, &Address { keys: address.keys[..level].into(), ..*address }, span)?;
        }
        if tree == Value::Nothing { self.absent(address, span) } else { Ok(tree.id()) }
    }

    fn absent<T>(&self, address: &Address, span: Span) -> Fallible<T> {
        Diagnostic::error(Code::UnknownName, format!("`{}` does not exist here", self.address_text(address)))
            .at(span)
            .label(self.program.decl(address.decl).span, "it is declared under a condition that is false")
            .help("read it under the same condition, or declare it in the other branch too")
            .fail()
    }

    pub(super) fn read_either(&mut self, reads: &'p [Expr], span: Span) -> Fallible<Value> {
        for read in &reads[..reads.len() - 1] {
            let (ExprKind::Read(place) | ExprKind::Whole(place)) = &read.kind else { continue };
            let address = self.address(place)?;
            let decl = self.program.decl(place.decl);
            let mut tree = self.domain(place.decl, address.owner)?;
            for &key in &address.keys[..decl.outer_keys] {
                let position = tree.list().keys().and_then(|keys| self.pool.position(keys, key));
                tree = position.map_or(Value::Nothing, |position| self.pool.item(tree.list(), position));
            }
            if tree != Value::Nothing {
                return self.read(address, span);
            }
        }
        self.eval(&reads[reads.len() - 1])
    }

    pub(super) fn address_text(&self, address: &Address) -> String {
        let name = self.indexed_name(&self.program.decl(address.decl).name, &address.keys);
        match address.owner {
            Value::Instance(component, instance) => {
                format!("{}.{name}", self.model.names.components[component.index()].written(instance))
            }
            _ => name,
        }
    }

    fn read_slot(&mut self, slot: u32, address: &Address) -> Fallible<Value> {
        if let Some(value) = self.value_so_far(address)? {
            return Ok(value);
        }
        let result = self.memo(slot, address.decl, |this| {
            this.in_frame(address.owner, &address.keys, |this| match this.program.decl(address.decl).case {
                Some(case) => {
                    let world = this.enter(case);
                    if this.late.is_none() && this.overlay.is_some() {
                        this.blocks.own_lets.push(slot);
                    }
                    let compute = |this: &mut Self| this.compute(slot, address).map(|value| this.settled(value));
                    this.in_world(world, compute)
                }
                None => this.compute(slot, address),
            })
        });
        result.map_err(|error| self.in_instance(error, address.owner))
    }

    /// Adds to an error the instance in which it arose.
    #[cold]
    pub(super) fn in_instance(&self, mut error: Box<Diagnostic>, owner: Value) -> Box<Diagnostic> {
        if let Value::Instance(component, instance) = owner
            && error.labels.iter().all(|label| !label.text.starts_with("in `"))
        {
            let names = &self.model.names.components[component.index()];
            *error = error.label(names.instances[instance as usize].1, format!("in `{}`", names.written(instance)));
        }
        error
    }

    fn compute(&mut self, slot: u32, address: &Address) -> Fallible<Value> {
        let decl = self.program.decl(address.decl);
        self.count_turns(1, decl.span)?;
        match &decl.kind {
            DeclKind::Input { .. } => self.input(slot, address),
            DeclKind::Let(value) => self.let_value(decl, address.owner, |this| this.eval_for(value, address)),
            DeclKind::Var(unknown) => self.in_service_only(address.owner, |this| this.variable(slot, address, unknown)),
            DeclKind::Uncertain(declared) => self.uncertain_value(address, declared),
            DeclKind::Hoisted { value, frame } => {
                self.stack.resize(self.frame + frame, Value::Nothing);
                self.eval(value)
            }
            DeclKind::Active => self.compute_active(address.owner),
            DeclKind::GroupOf(group) => self.group_of(address.decl, *group, address.owner),
            _ => Diagnostic::error(Code::Internal, format!("`{}` has no value", decl.name)).at(decl.span).fail(),
        }
    }

    /// Out of service, a `let` that is a number reads 0. Where that is not known yet, only flows and costs are
    /// switched: constants stay what they are, so that conditions on them can still be settled.
    #[inline]
    fn let_value(
        &mut self,
        decl: &Decl,
        owner: Value,
        eval: impl FnOnce(&mut Self) -> Fallible<Value>,
    ) -> Fallible<Value> {
        match if matches!(decl.ty, Type::Number(..) | Type::Bool) { self.presence(owner)? } else { Value::Nothing } {
            Value::Number(0.0) => Ok(Value::ZERO),
            Value::Symbol(_) => match eval(self)? {
                unknown @ Value::Symbol(_) => self.in_service_only(owner, |_| Ok(unknown)),
                constant => Ok(constant),
            },
            _ => eval(self),
        }
    }

    /// Evaluates a value that is written for all of a declaration's keys, and picks this address's part of it.
    #[inline]
    pub(super) fn eval_for(&mut self, expr: &'p Expr, address: &Address) -> Fallible<Value> {
        match self.eval(expr)? {
            value @ Value::List(_) if !address.keys.is_empty() => self.spread(value, address, expr.span),
            value => Ok(value),
        }
    }

    /// Lists that are deeper than the declared type have an item for each key: by name if they have keys, else in
    /// order.
    pub(super) fn spread(&mut self, mut value: Value, address: &Address, span: Span) -> Fallible<Value> {
        let decl = self.program.decl(address.decl);
        let shared = decl.owner.is_none() && decl.case.is_some();
        let mut tree =
            self.in_world(if shared { BASE } else { self.world }, |this| this.domain(address.decl, address.owner))?;
        for (level, &key) in address.keys.iter().enumerate() {
            let members = tree.list();
            let position = members.keys().and_then(|keys| self.pool.position(keys, key)).unwrap_or_default();
            tree = self.pool.item(members, position);
            if level < decl.outer_keys || self.pool.depth(value) <= decl.ty.depth() {
                continue;
            }
            let list = value.list();
            let position = match list.keys() {
                Some(keys) => {
                    self.key_position(keys, key).map_or_else(|| self.no_such_key("this", list, key, span), Ok)?
                }
                None if list.len() == members.len() => position,
                None => {
                    let has = count_of(list.len(), "item");
                    let needs = count_of(members.len(), "key");
                    let error =
                        Diagnostic::error(Code::Index, format!("this list has {has}, but `{}` has {needs}", decl.name));
                    return error.at(span).help("give one item for each member of the index, in its order").fail();
                }
            };
            value = self.pool.item(list, position);
        }
        Ok(value)
    }
}
