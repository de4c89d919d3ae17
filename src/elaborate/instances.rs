//! The instances of each component: who they are, what they were given, and how they refer to each other.

use rustc_hash::FxHashMap;

use super::memo::Reads;
use super::read::Address;
use super::value::{List, Value};
use super::{BASE, Elaborator, WorldId};
use crate::check::program::{
    ComponentId, DeclId, DeclKind, Expr, ExprKind, InputColumn, Observation, Program, SiteId, SiteKind,
};
use crate::diagnostic::{Code, Diagnostic, Fallible, Span, list_some};
use crate::ir::{Binary, ComponentNames, InstanceName, Node, Var};

#[derive(Clone, Copy)]
struct InstanceRecord {
    site: SiteId,
    /// The frame in which its fields are read.
    frame: List,
    /// An instance declared in a case exists only there.
    world: WorldId,
}

#[derive(Clone, Default)]
struct InstanceTable {
    records: Vec<InstanceRecord>,
    numbers: FxHashMap<i64, u32>,
    all: Option<List>,
    started: bool,
    /// Whether some exist only in a case.
    local: bool,
}

#[derive(Clone)]
pub struct Instances {
    tables: Vec<InstanceTable>,
    /// For each site, the position of its first instance, and its instances by their keys.
    sites: Vec<(u32, Value)>,
}

impl Instances {
    pub fn new(program: &Program) -> Instances {
        let tables = program.components.iter().map(|_| InstanceTable::default()).collect();
        Instances { tables, sites: vec![(0, Value::Nothing); program.sites.len()] }
    }
}

impl<'p> Elaborator<'p> {
    pub(super) fn name_components(&mut self) {
        let named = |component: &crate::check::program::Component| ComponentNames {
            name: component.name.clone(),
            instances: Vec::new(),
        };
        self.model.names.components = self.program.components.iter().map(named).collect();
    }

    /// All of a component's instances, in any world. A group has one for each member that could lead it.
    fn listed(&mut self, id: ComponentId) -> Fallible<List> {
        if let Some(all) = self.instances.tables[id.index()].all {
            return Ok(all);
        }
        let component = self.program.component(id);
        if std::mem::replace(&mut self.instances.tables[id.index()].started, true) {
            let error = Diagnostic::error(
                Code::Cycle,
                format!("which `{0}`s there are depends on the `{0}`s themselves", component.name),
            );
            let unfinished = component.sites.iter().find(|site| self.instances.sites[site.index()].1 == Value::Nothing);
            let span = unfinished
                .map_or(self.program.decl(component.active).span, |site| self.program.sites[site.index()].span);
            return error.at(span).help("index it by another set, or edit the existing ones").fail();
        }
        let count = match &component.group {
            Some(group) => self.listed(group.of)?.len(),
            None => {
                self.hiding(Reads::OF_WORLD, |this| component.sites.iter().try_for_each(|&site| this.add_site(site)))?;
                self.instances.tables[id.index()].records.len()
            }
        };
        if let Some(group) = &component.group {
            self.model.names.components[id.index()].instances =
                self.model.names.components[group.of.index()].instances.clone();
        }
        let all = self.pool.add((0..count as u32).map(|instance| Value::Instance(id, instance)));
        self.note_kept();
        Ok(*self.instances.tables[id.index()].all.insert(all))
    }

    fn add_site(&mut self, id: SiteId) -> Fallible<()> {
        let site = &self.program.sites[id.index()];
        let first = self.instances.tables[site.component.index()].records.len() as u32;
        let mut add = |this: &mut Self| match &site.kind {
            SiteKind::Named { name, .. } => {
                let name = InstanceName::Text(this.indexed_name(name, &this.stack[this.frame + 1..]).into());
                let frame = this.capture();
                this.add_instance(id, name, site.span, frame)
            }
            SiteKind::Numbered { number, .. } => {
                let name = InstanceName::Number(this.eval_integer(number, "an instance's key")?);
                let frame = this.capture();
                this.add_instance(id, name, site.span, frame)
            }
            SiteKind::Table { numbers, spans, .. } => {
                this.instances.tables[site.component.index()].numbers.reserve(numbers.len());
                let add =
                    |(&number, &span)| this.add_instance(id, InstanceName::Number(number), span, List::EMPTY).map(drop);
                numbers.iter().zip(spans).try_for_each(add).map(|()| Value::Id(0))
            }
        };
        let tree = self.in_world(BASE, |this| this.fixed_tree(Value::Nothing, &site.domain, site.span, &mut add))?;
        self.instances.sites[id.index()] = (first, tree);
        Ok(())
    }

    fn add_instance(&mut self, site: SiteId, name: InstanceName, span: Span, frame: List) -> Fallible<Value> {
        let component = self.program.sites[site.index()].component;
        let table = &mut self.instances.tables[component.index()];
        let names = &mut self.model.names.components[component.index()];
        let instance = table.records.len() as u32;
        if let InstanceName::Number(number) = name
            && let Some(first) = table.numbers.insert(number, instance)
        {
            let error = Diagnostic::error(Code::Duplicate, format!("there are two of `{}`", names.written(first)));
            let error = error.label(span, "again here").label(names.instances[first as usize].1, "first here");
            return error.help("give one another number, or a name").fail();
        }
        table.local |= self.world != BASE;
        table.records.push(InstanceRecord { site, frame, world: self.world });
        names.instances.push((name, span));
        Ok(Value::Instance(component, instance))
    }

    /// Lets a variable see what the stage round an instance's statement sees.
    pub(super) fn observe_stage(&mut self, var: Var, instance: Value) -> Fallible<()> {
        let Some((after, frame)) = self.stage_of(instance) else { return Ok(()) };
        self.in_captured(frame, |this| this.observe(var, after))
    }

    /// What the stages round an instance's statement are after, if anything, and the frame in which to read it.
    pub(super) fn stage_of(&self, instance: Value) -> Option<(&'p [Observation], List)> {
        let Value::Instance(component, instance) = instance else { return None };
        let record = self.instances.tables[component.index()].records.get(instance as usize)?;
        let after = &self.program.sites[record.site.index()].after;
        (!after.is_empty()).then_some((after, record.frame))
    }

    pub(super) fn instance_count(&mut self, component: ComponentId) -> Fallible<usize> {
        Ok(self.listed(component)?.len())
    }

    pub(super) fn site_tree(&mut self, site: SiteId) -> Fallible<Value> {
        self.listed(self.program.sites[site.index()].component)?;
        Ok(self.instances.sites[site.index()].1)
    }

    fn exists(&self, component: ComponentId, instance: u32) -> bool {
        let record = self.instances.tables[component.index()].records.get(instance as usize);
        record.is_none_or(|record| record.world == BASE || record.world == self.world)
    }

    /// The instances that exist in this world, and for a group, all that could.
    pub(super) fn possible_instances(&mut self, component: ComponentId) -> Fallible<Vec<u32>> {
        let count = self.instance_count(component)? as u32;
        Ok((0..count).filter(|&instance| self.exists(component, instance)).collect())
    }

    /// The set that a component's name stands for.
    pub(super) fn all_instances(&mut self, component: ComponentId) -> Fallible<List> {
        let all = self.listed(component)?;
        let is_group = self.program.component(component).group.is_some();
        if !is_group && !self.instances.tables[component.index()].local {
            return Ok(all);
        }
        let mut present = Vec::new();
        for instance in self.possible_instances(component)? {
            let instance = Value::Instance(component, instance);
            if !is_group || self.is_active(instance)? {
                present.push(instance);
            }
        }
        Ok(self.pool.add(present))
    }

    pub(super) fn numbered(&mut self, component: ComponentId, key: &'p Expr) -> Fallible<Value> {
        let number = self.eval_integer(key, "an instance's key")?;
        self.with_number(component, number, key.span)
    }

    fn with_number(&mut self, component: ComponentId, number: i64, span: Span) -> Fallible<Value> {
        self.listed(component)?;
        let numbered = self.program.component(component).group.as_ref().map_or(component, |group| group.of);
        if let Some(&instance) = self.instances.tables[numbered.index()].numbers.get(&number) {
            return Ok(Value::Instance(component, instance));
        }
        let names = &self.model.names.components[component.index()];
        let help = match names.instances.len() as u32 {
            0 => format!("there is no `{}` at all", names.name),
            count => format!(
                "the keys of `{}` are {}",
                names.name,
                list_some((0..count).map(|instance| names.key(instance)))
            ),
        };
        Diagnostic::error(Code::Index, format!("there is no `{}[{number}]`", names.name)).at(span).help(help).fail()
    }

    /// Fills at once the memo slots of an input that no statement edits, where a table or a literal default gives it.
    pub(super) fn fill_from_tables(&mut self, id: DeclId, first_slot: u32) {
        let decl = self.program.decl(id);
        let (DeclKind::Input { value: default, .. }, Some(owner)) = (&decl.kind, decl.owner) else { return };
        let literal = default
            .as_ref()
            .and_then(|default| if let ExprKind::Number(number) = default.kind { Some(number) } else { None });
        for &site in self.program.component(owner).sites.iter().filter(|_| !decl.edited && decl.domain.is_empty()) {
            let SiteKind::Table { numbers, columns, .. } = &self.program.sites[site.index()].kind else { continue };
            let first = first_slot + self.instances.sites[site.index()].0;
            match columns.get(decl.position) {
                Some(Some(InputColumn::Numbers(cells))) => {
                    self.fill(first, cells.iter().map(|cell| cell.or(literal).map(Value::Number)))
                }
                Some(Some(InputColumn::References(target, rows))) => {
                    let component = self.program.sites[target.index()].component;
                    let (offset, tree) = self.instances.sites[target.index()];
                    self.fill(
                        first,
                        rows.iter()
                            .map(|row| (tree != Value::Nothing).then_some(Value::Instance(component, offset + row))),
                    );
                }
                Some(Some(InputColumn::Keys(target, keys))) => {
                    let numbers = &self.instances.tables[target.index()].numbers;
                    let find = |(key, _): &(i64, Span)| numbers.get(key).map(|&it| Value::Instance(*target, it));
                    let found: Vec<Option<Value>> = keys.iter().map(find).collect();
                    self.fill(first, found.into_iter());
                }
                Some(None) => self.fill(first, numbers.iter().map(|_| literal.map(Value::Number))),
                _ => {}
            }
        }
    }

    /// What an input's instance gives it, or else its default, or else `Nothing`.
    pub(super) fn declared_value(&mut self, address: &Address) -> Fallible<Value> {
        let decl = self.program.decl(address.decl);
        if let Value::Instance(component, instance) = address.owner
            && let Some(&InstanceRecord { site, frame, .. }) =
                self.instances.tables[component.index()].records.get(instance as usize)
        {
            let row = (instance - self.instances.sites[site.index()].0) as usize;
            match &self.program.sites[site.index()].kind {
                SiteKind::Named { fields, .. } | SiteKind::Numbered { fields, .. } => {
                    if let Some((_, value)) = fields.iter().find(|(field, _)| *field == address.decl) {
                        return self.in_captured(frame, |this| this.eval_for(value, address));
                    }
                }
                SiteKind::Table { columns, .. } => {
                    if let Some(Some(column)) = columns.get(decl.position)
                        && let Some(value) = self.table_cell(column, row)?
                    {
                        return Ok(value);
                    }
                }
            }
        }
        let DeclKind::Input { value: Some(default), .. } = &decl.kind else { return Ok(Value::Nothing) };
        self.in_frame(address.owner, &address.keys, |this| this.eval_for(default, address))
    }

    fn table_cell(&mut self, column: &InputColumn, row: usize) -> Fallible<Option<Value>> {
        Ok(match column {
            InputColumn::Numbers(cells) => cells[row].map(Value::Number),
            InputColumn::Lists(cells) => {
                cells[row].as_ref().map(|list| Value::List(self.pool.add(list.iter().copied().map(Value::Number))))
            }
            InputColumn::Keys(target, keys) => Some(self.with_number(*target, keys[row].0, keys[row].1)?),
            InputColumn::References(target, rows) => {
                let component = self.program.sites[target.index()].component;
                self.listed(component)?;
                Some(Value::Instance(component, self.instances.sites[target.index()].0 + rows[row]))
            }
        })
    }

    #[inline]
    pub(super) fn is_active(&mut self, owner: Value) -> Fallible<bool> {
        Ok(self.presence(owner)? != Value::ZERO)
    }

    pub(super) fn compute_active(&mut self, owner: Value) -> Fallible<Value> {
        let Value::Instance(id, instance) = owner else { return Ok(Value::flag(true)) };
        let component = self.program.component(id);
        if let Some(group) = &component.group {
            let leader = Value::Instance(group.of, instance);
            let leads = self.read_plain(group.field, leader)? == owner;
            return Ok(Value::flag(leads && self.is_active(leader)?));
        }
        if self.instances.tables[id.index()].records[instance as usize].world != BASE {
            self.reads |= Reads::CASE_OWN;
        }
        let is_there = self.exists(id, instance) && !self.is_taken_out(id, instance)?;
        let mut presence = if is_there { self.read_plain(component.in_service, owner)? } else { Value::ZERO };
        for &support in &component.supports {
            if presence != Value::ZERO {
                let target = self.read_plain(support, owner)?;
                presence = self.in_service_only(target, |_| Ok(presence))?;
            }
        }
        self.require_steady(presence)
    }

    /// 1 where an instance is in service and 0 where it is not, which may be known only after the solve.
    #[inline]
    pub(super) fn presence(&mut self, owner: Value) -> Fallible<Value> {
        let Value::Instance(component, _) = owner else { return Ok(Value::flag(true)) };
        self.read_plain(self.program.component(component).active, owner)
    }

    /// A quantity that reads 0 where an instance is out of service.
    #[inline]
    pub(super) fn in_service_only(
        &mut self,
        owner: Value,
        quantity: impl FnOnce(&mut Self) -> Fallible<Value>,
    ) -> Fallible<Value> {
        match self.presence(owner)? {
            Value::Number(0.0) => Ok(Value::ZERO),
            Value::Symbol(presence) => Ok(match quantity(self)? {
                Value::Number(1.0) => Value::Symbol(presence),
                // Bounds that are absent stay so, and what is already switched is not switched again.
                same @ Value::Number(n) if n == 0.0 || n.is_infinite() => same,
                same @ Value::Symbol(expr)
                    if matches!(self.model.graph[expr],
                        Node::Binary(Binary::Mul, first, _) if first == presence) =>
                {
                    same
                }
                value => {
                    let value = self.node(value);
                    Value::Symbol(self.model.graph.binary(Binary::Mul, presence, value))
                }
            }),
            _ => quantity(self),
        }
    }

    pub(super) fn lookup_slot(&mut self, decl: DeclId, which: usize) -> Fallible<u32> {
        let first = match self.store(decl).lookup {
            Some(first) => first,
            None => self.new_slots(2, self.program.decl(decl).span)?,
        };
        Ok(*self.store(decl).lookup.insert(first) + which as u32)
    }

    /// The instances whose `field` is `target`.
    pub(super) fn referring(&mut self, field: DeclId, target: Value) -> Fallible<Value> {
        let (Some(owner), Value::Instance(component, instance)) = (self.program.decl(field).owner, target) else {
            return Ok(Value::List(List::EMPTY));
        };
        let slot = self.lookup_slot(field, 0)?;
        let by_target = self.memo(slot, field, |this| {
            let referrers = this.all_instances(owner)?;
            let pair =
                |at| Ok((this.read_plain(field, this.pool.item(referrers, at))?.id(), this.pool.item(referrers, at)));
            let mut pairs = (0..referrers.len()).map(pair).collect::<Fallible<Vec<_>>>()?;
            pairs.sort_by_key(|&(target, _)| target);
            let sorted = this.pool.add(pairs.iter().map(|&(_, referrer)| referrer));
            let mut end = 0;
            let runs = (0..this.instance_count(component)? as u32).map(|target| {
                let start = end;
                end += pairs[start..].iter().take_while(|pair| pair.0 == target).count();
                Value::List(sorted.part(start..end))
            });
            Ok(Value::List(this.pool.add(runs)))
        })?;
        Ok(self.pool.item(by_target.list(), instance as usize))
    }
}
