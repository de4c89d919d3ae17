//! The master problem of a security-constrained optimisation: the model, and what of its cases has been found to bind.

use std::collections::BTreeMap;

use rustc_hash::FxHashMap;

use crate::evaluate::cases::Cut;
use crate::evaluate::verify::{Point, TOLERANCE};
use crate::ir::{Constraint, MemberId, Model, Origin, Role, SpelledOut, Var, Variable};
use crate::results::cases::BindingCase;

/// A row is free if moving it by its scale changes the objective by less than this share of that one's.
const NO_PRICE: f64 = 1e-7;

struct StatedCut {
    /// Its position among the master's rows.
    position: u32,
    /// By priced row of its member, that one's dual where its own is 1.
    duals: Vec<(u32, f64)>,
}

pub struct Master {
    pub model: Model,
    pub copies: BTreeMap<MemberId, SpelledOut>,
    /// By the member's row that each stands for.
    cuts: BTreeMap<(MemberId, u32), StatedCut>,
    /// The variables that hold the duals of rows, by position.
    duals: FxHashMap<u32, Var>,
}

impl Master {
    pub fn of(model: &Model) -> Master {
        let model = model.without_blocks();
        Master { model, copies: BTreeMap::new(), cuts: BTreeMap::new(), duals: FxHashMap::default() }
    }

    pub fn cut_count(&self) -> usize {
        self.cuts.len()
    }

    pub fn has_cut(&self, id: MemberId, number: u32) -> bool {
        self.cuts.contains_key(&(id, number))
    }

    pub fn add_cut(&mut self, whole: &Model, id: MemberId, number: u32, Cut { form, mut duals }: Cut) {
        let (block, member) = whole.member(id);
        let row = block.row(member, number);
        let position = self.model.constraints.len() as u32;
        let body = self.model.graph.of_form(&form);
        self.model.constraints.push(Constraint {
            origin: block.origin(member, number),
            body,
            ..row.constraint.clone()
        });
        duals.extend(row.is_priced.then_some((number, 1.0)));
        self.price(position);
        self.cuts.insert((id, number), StatedCut { position, duals });
    }

    /// Spells a member out, to start from these values of its variables if there are any.
    pub fn add_copy(&mut self, whole: &Model, id: MemberId, start: &[f64]) {
        let (block, member) = whole.member(id);
        let copy = block.spell_out(whole, member, &mut self.model);
        for (var, &start) in copy.variables.iter().zip(start) {
            let variable = &mut self.model.variables[var.index()];
            variable.start = start.max(variable.lower).min(variable.upper);
        }
        for &(_, position) in copy.rows.iter().filter(|&&(number, _)| block.row(member, number).is_priced) {
            self.price(position);
        }
        self.copies.insert(id, copy);
    }

    fn price(&mut self, position: u32) {
        let origin = self.model.constraints[position as usize].origin;
        self.duals.insert(position, Var(self.model.variables.len() as u32));
        self.model.variables.push(Variable::free(origin, Role::Dual(position)));
    }

    /// The duals of the members' priced rows, at an optimum of the master.
    pub fn duals(&self, x: &[f64]) -> FxHashMap<(MemberId, u32), f64> {
        let of = |position: u32| Some(x[self.duals.get(&position)?.index()]);
        let mut duals = FxHashMap::default();
        for (&id, copy) in &self.copies {
            duals.extend(copy.rows.iter().filter_map(|&(number, position)| Some(((id, number), of(position)?))));
        }
        for (&(id, _), cut) in &self.cuts {
            let Some(own) = of(cut.position).filter(|&dual| dual != 0.0) else { continue };
            for &(number, share) in &cut.duals {
                *duals.entry((id, number)).or_default() += own * share;
            }
        }
        duals
    }

    /// The cuts that have a price, and the inequalities of copies that are at a bound and are not so outside the cases.
    pub fn binding(&self, point: &Point) -> Vec<BindingCase> {
        let model = &self.model;
        let objective = model.objective.as_ref().map_or(1.0, |it| model.scale(it.origin));
        let reached = |row: &Constraint| {
            let value = point.nodes[row.body.index()];
            let is_at = |bound: &f64| (value - bound).abs() <= 10.0 * TOLERANCE * model.scale(row.origin);
            [row.lower, row.upper].into_iter().find(is_at).filter(|_| !row.is_equation())
        };
        let outside = model.constraints.iter().filter(|row| row.origin.case == 0);
        let outside: FxHashMap<Origin, f64> = outside.filter_map(|row| Some((row.origin, reached(row)?))).collect();
        let copied = self.copies.iter().flat_map(|(&id, copy)| copy.rows.iter().map(move |&(_, row)| (id, row, true)));
        let mut rows: Vec<_> =
            self.cuts.iter().map(|(&(id, _), cut)| (id, cut.position, false)).chain(copied).collect();
        rows.sort_unstable();
        let binding = |(_, position, is_copied): (MemberId, u32, bool)| {
            let row = &model.constraints[position as usize];
            let origin = Origin { case: 0, ..row.origin };
            let is_free =
                || (point.x[self.duals[&position].index()] * model.scale(origin)).abs() <= NO_PRICE * objective;
            let is_idle = |bound: &f64| if is_copied { outside.get(&origin) == Some(bound) } else { is_free() };
            let bound = reached(row).filter(|bound| !is_idle(bound))?;
            let unit = &model.names.family(origin).unit;
            Some(BindingCase {
                name: model.names.cases[row.origin.case as usize].clone(),
                constraint: model.names.title(origin),
                limit: bound / unit.size,
                unit: unit.name.to_string(),
            })
        };
        rows.into_iter().filter_map(binding).collect()
    }
}
