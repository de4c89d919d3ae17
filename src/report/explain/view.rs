//! A problem made ready to be shown: in the user's units, with the columns that matter told apart.

use indexmap::IndexSet;
use rustc_hash::{FxHashMap, FxHashSet};

use super::fold::{Folder, NamedSet};
use crate::ir::{FamilyId, Form, Model, Origin, Problem, Var};
use crate::report::display::in_display_units;

pub struct View<'m> {
    model: &'m Model,
    sets: &'m [NamedSet],
    is_for_every: bool,
    pub problem: Problem,
    /// Those that are decided.
    pub columns: Vec<Var>,
}

impl<'m> View<'m> {
    pub fn new(model: &'m Model, sets: &'m [NamedSet], problem: &Problem, is_for_every: bool) -> Self {
        let problem = in_display_units(model, problem);
        let mut columns = problem.columns_in_use();
        if model.has_uncertainty() {
            // Recourse that copies or rules have replaced stays behind as columns that nothing reads.
            let read = problem.reads();
            columns.retain(|&var| read[var.index()] && uncertainty(model, &problem, var).is_none());
        }
        let mut view = View { model, sets, is_for_every, problem, columns };
        view.number_namesakes();
        view
    }

    pub fn folder(&self) -> Folder<'_> {
        Folder::new(&self.problem.names, self.sets)
    }

    pub fn read_by(&self, forms: &[Form]) -> impl Iterator<Item = Var> {
        let atoms: Vec<_> = forms.iter().flat_map(Form::live_atoms).map(|(atom, _)| atom).collect();
        let within = if atoms.is_empty() { Vec::new() } else { self.problem.graph.variables_in(atoms) };
        forms.iter().flat_map(|form| &form.linear).map(|&(var, _)| var).chain(within)
    }

    /// The uncertain values for all of which a row must hold: those that it reads, and those that its recourse sees.
    pub fn quantified(&self, form: &Form) -> Vec<FamilyId> {
        if !self.is_for_every {
            return Vec::new();
        }
        let seen = |var: Var| {
            let sees = self.model.variables.get(var.index()).map(|it| &self.model.information[it.sees as usize]);
            sees.into_iter().flat_map(|sources| sources.iter().copied()).chain([var])
        };
        let vars = self.read_by(std::slice::from_ref(form)).flat_map(seen);
        let mut families: IndexSet<_> = vars.filter_map(|var| uncertainty(self.model, &self.problem, var)).collect();
        families.sort();
        families.into_iter().collect()
    }

    /// A pass may give several columns one origin. Each column of such a family gets a number as a further key.
    fn number_namesakes(&mut self) {
        let problem = &mut self.problem;
        let mut seen = FxHashMap::<Origin, usize>::default();
        let place = |&var: &Var| *seen.entry(problem.column(var).origin).and_modify(|count| *count += 1).or_insert(1);
        let places: Vec<usize> = self.columns.iter().map(place).collect();
        let crowded: FxHashSet<FamilyId> =
            seen.iter().filter(|(_, count)| **count > 1).map(|(origin, _)| origin.family).collect();
        for (var, place) in self.columns.iter().zip(places) {
            let origin = &mut problem.columns[var.index()].origin;
            let keys = &mut problem.names.keys;
            if crowded.contains(&origin.family) {
                keys.push([keys[origin.keys as usize].clone(), vec![place.to_string()]].concat());
                origin.keys = keys.len() as u32 - 1;
            }
        }
    }
}

/// The declared uncertainty that a column is a value of, or is derived from, as a sample's distance is.
fn uncertainty(model: &Model, problem: &Problem, var: Var) -> Option<FamilyId> {
    let span = problem.names.family(problem.column(var).origin).span;
    model.uncertainties.iter().map(|it| it.origin).find(|&it| model.names.family(it).span == span).map(|it| it.family)
}
