//! A block's equations, compiled once, and each member as a change to a few of their rows.

use rustc_hash::{FxHashMap, FxHashSet};

use super::extract::{Extract, is_equation};
use crate::evaluate::equations::{self, Equations};
use crate::evaluate::structure;
use crate::ir::{Block, Flattener, Form, Member, Model, Role, RowRole, Var};
use crate::kernel::{Derivatives, System};
use crate::reformulate::{Row, eliminate};
use crate::solve::{Excerpt, RowChanges};

/// A member that the template's factorisation can solve.
pub struct Patch {
    pub changes: RowChanges,
    /// For each changed row, the number of the member's equation that stands there. The others hold an unknown that the
    /// member lacks.
    pub equations: Vec<Option<u32>>,
    /// The numbers of the other rows that it adds, and their bodies.
    pub checked: (Vec<u32>, Excerpt),
    /// Whether its equations read variables that the template does not.
    pub reads_more: bool,
    /// Where its rows start in the extract.
    pub first_row: usize,
}

pub struct Template {
    pub extract: Extract,
    pub equations: Equations,
    /// Whether all members have only one solution.
    pub is_unique: bool,
    /// The number of each of the system's rows, and the row itself if they are all linear.
    pub numbers: Vec<u32>,
    pub linear_rows: Option<Vec<Form>>,
    /// The numbers of the rows that are no equations, and their bodies.
    pub checked: (Vec<u32>, System),
    pub patches: Vec<Option<Patch>>,
}

pub enum NoTemplate {
    /// It has fewer equations than unknowns, or integers among them.
    FreeStates,
    Unfit,
}

/// What is added to the template's equation of some number, and the number of the member's that this gives.
type Change = (u32, Form, Option<u32>);

impl Template {
    pub fn compile(whole: &Model, block: &Block) -> Result<Template, NoTemplate> {
        let is_state = |var: &Var| whole.objective.is_none() || whole.variable(*var).role == Role::State;
        let fits = |member: &Member| !member.variables.iter().any(is_state);
        let added = block.members.iter().filter(|member| fits(member)).flat_map(|member| &member.added);
        let own = block.variables.iter().copied();
        let mut extract = Extract::of(whole, block.members[0].case, own, block.rows.iter().chain(added));
        extract.state(block.rows.len());
        let model = &extract.model;
        let is_constraint = |&at: &u32| matches!(block.rows[at as usize].role, RowRole::Constraint);
        let stated: Vec<u32> = (0..block.rows.len() as u32).filter(is_constraint).collect();
        let mut rows = equations::rows(model);
        let unknowns = structure::unknowns(model, &rows);
        if rows.len() < unknowns.len() || unknowns.iter().any(|&var| model.variable(var).integer) {
            return Err(NoTemplate::FreeStates);
        }

        let mut differ = Differ::new(&extract, &rows, &stated, &unknowns);
        let mut next_row = block.rows.len();
        let mut changes = Vec::new();
        for member in &block.members {
            let first_row = next_row;
            next_row += if fits(member) { member.added.len() } else { 0 };
            changes.push(fits(member).then(|| Some((first_row, differ.changes(block, member, first_row)?))).flatten());
        }

        // Presolve must leave what any member changes. Cuts need every row as it is written.
        let all_changes = || changes.iter().flatten().flat_map(|(_, changes)| changes);
        let atoms = all_changes().flat_map(|(_, form, _)| form.live_atoms()).map(|(atom, _)| atom);
        let mut is_pinned = model.graph.reads(atoms, model.variables.len());
        let complements = model.constraints.iter().filter_map(|row| Some(row.complement()?.0));
        for var in all_changes().flat_map(|(_, form, _)| &form.linear).map(|&(var, _)| var).chain(complements) {
            is_pinned[var.index()] = true;
        }
        let changed: FxHashSet<u32> = all_changes().map(|&(number, ..)| number).collect();
        let is_linear = whole.objective.is_some() && rows.iter().all(|row| row.eliminable && row.form.is_affine());
        for row in &mut rows {
            row.eliminable &= !is_linear && !changed.contains(&stated[row.source]);
        }
        let unknowns: Vec<_> = unknowns.iter().map(|&var| (var, model.scale_of(var), is_pinned[var.index()])).collect();
        let reduced = eliminate(&model.graph, model.variables.len(), rows, &unknowns);
        let numbers: Vec<u32> = reduced.rows.iter().map(|row| stated[row.source]).collect();
        let linear_rows = is_linear.then(|| reduced.rows.iter().map(|row| row.form.clone()).collect());
        let is_affine = |row: &Row| row.form.is_affine() && model.constraints[row.source].complement().is_none();
        let is_unique = reduced.rows.iter().all(is_affine) && all_changes().all(|(_, form, _)| form.is_affine());
        let equations = Equations::of_reduced(model, reduced).or(Err(NoTemplate::Unfit))?;

        let positions: FxHashMap<u32, usize> = numbers.iter().copied().zip(0..).collect();
        let is_read = model.graph.reads(model.constraints.iter().map(|row| row.body), model.variables.len());
        let patch = |(member, changes): (&Member, Option<(usize, Vec<Change>)>)| {
            let (first_row, changes) = changes?;
            let added = (block.rows.len() as u32..).zip(&extract.rows[first_row..][..member.added.len()]);
            let (numbers, bodies): (_, Vec<_>) =
                added.filter(|(_, row)| !is_equation(row)).map(|(number, row)| (number, row.constraint.body)).unzip();
            let reads_more = changes.iter().flat_map(|(_, form, _)| &form.linear).any(|(var, _)| !is_read[var.index()]);
            let (rows, equations) = changes.into_iter().map(|(at, form, own)| ((positions[&at], form), own)).unzip();
            let checked = (numbers, Excerpt::of(&model.graph, &bodies));
            Some(Patch { changes: RowChanges::new(&model.graph, rows), equations, checked, reads_more, first_row })
        };
        let patches = block.members.iter().zip(changes).map(patch).collect();
        let checked = (0..).zip(&extract.rows[..block.rows.len()]).filter(|(_, row)| !is_equation(row));
        let (checked, bodies): (_, Vec<_>) = checked.map(|(number, row)| (number, (row.constraint.body, 1.0))).unzip();
        let bodies = System::compile(&model.graph, &Form::of_many(&model.graph, &bodies), &[], Derivatives::None)
            .or(Err(NoTemplate::Unfit))?;
        Ok(Template { extract, equations, is_unique, numbers, linear_rows, checked: (checked, bodies), patches })
    }
}

/// Compares members' equations with the template's.
struct Differ<'t> {
    extract: &'t Extract,
    rows: FxHashMap<u32, &'t Row>,
    unknowns: &'t [Var],
    /// By variable, how many of the template's equations read it. It is counted when first needed.
    uses: Vec<i32>,
    flattener: Flattener,
}

impl<'t> Differ<'t> {
    fn new(extract: &'t Extract, rows: &'t [Row], stated: &[u32], unknowns: &'t [Var]) -> Differ<'t> {
        let rows = rows.iter().map(|row| (stated[row.source], row)).collect();
        Differ { extract, rows, unknowns, uses: Vec::new(), flattener: Flattener::default() }
    }

    /// There are none if the member changes a complementarity, or has not one equation for each unknown.
    fn changes(&mut self, block: &Block, member: &Member, first_row: usize) -> Option<Vec<Change>> {
        let Extract { model, rows: all, .. } = self.extract;
        let mut removed: Vec<(u32, &Row)> =
            member.removed.iter().filter_map(|number| Some((*number, *self.rows.get(number)?))).collect();
        let mut added = Vec::new();
        for (number, row) in (block.rows.len() as u32..).zip(&all[first_row..][..member.added.len()]) {
            let constraint = &row.constraint;
            if !is_equation(row) {
                continue;
            }
            let scale = model.scale(constraint.origin);
            let mut form = self.flattener.form(&model.graph, constraint.body, scale.recip());
            form.constant -= constraint.lower / scale;
            // A row that is stated again as it was may be a complementarity.
            let twin = removed.iter().position(|&(at, _)| all[at as usize].constraint.origin == constraint.origin);
            let is_same = |at: usize| {
                removed[at].1.form == form && all[removed[at].0 as usize].constraint.kind == constraint.kind
            };
            match twin {
                Some(at) if is_same(at) && !row.is_priced => _ = removed.remove(at),
                _ if constraint.complement().is_some() || form.as_number().is_some() => return None,
                Some(at) => added.push((number, form, Some(removed.remove(at)))),
                None => added.push((number, form, None)),
            }
        }
        let replaced = added.iter().filter_map(|(.., twin)| *twin).chain(removed.iter().copied());
        if !replaced.clone().all(|(_, row)| row.eliminable) {
            return None;
        }
        let vanished = match removed.len().checked_sub(added.iter().filter(|(.., twin)| twin.is_none()).count())? {
            0 => Vec::new(),
            count => {
                let gone: Vec<&Form> = replaced.map(|(_, row)| &row.form).collect();
                let new: Vec<&Form> = added.iter().map(|(_, form, _)| form).collect();
                Some(self.vanished(&gone, &new)).filter(|vanished| vanished.len() == count)?
            }
        };
        let held = vanished.into_iter().map(|var| {
            let scale = model.scale_of(var);
            (
                None,
                Form { constant: -model.variable(var).start / scale, ..Form::variable(var).times(scale.recip()) },
                None,
            )
        });
        let change = |(own, form, twin): (Option<u32>, Form, Option<(u32, &Row)>)| {
            let (number, old) = twin.or_else(|| removed.pop())?;
            Some((number, form.plus(&old.form, -1.0), own))
        };
        added.into_iter().map(|(number, form, twin)| (Some(number), form, twin)).chain(held).map(change).collect()
    }

    /// The unknowns that no equation reads any more.
    fn vanished(&mut self, gone: &[&Form], new: &[&Form]) -> Vec<Var> {
        let model = &self.extract.model;
        let read = |form: &Form| {
            let mut read = model.graph.variables_in(form.live_atoms().map(|(atom, _)| atom));
            read.extend(form.linear.iter().map(|&(var, _)| var));
            read
        };
        if self.uses.is_empty() {
            self.uses = vec![0; model.variables.len()];
            for var in self.rows.values().flat_map(|row| read(&row.form)) {
                self.uses[var.index()] += 1;
            }
        }
        let mut left = std::collections::BTreeMap::new();
        for (forms, count) in [(gone, -1), (new, 1)] {
            for var in forms.iter().flat_map(|form| read(form)) {
                *left.entry(var).or_insert(self.uses[var.index()]) += count;
            }
        }
        left.into_iter()
            .filter(|(var, uses)| *uses == 0 && self.unknowns.binary_search(var).is_ok())
            .map(|it| it.0)
            .collect()
    }
}
