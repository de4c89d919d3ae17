//! Groups the atoms of all rows into templates, each with tables of instances.

use indexmap::IndexMap;
use rustc_hash::FxBuildHasher;
use smallvec::SmallVec;

use super::buckets::{Buckets, accumulate};
use super::check_size;
use super::element::Element;
use super::slots::Columns;
use super::template::{Mix, Template};
use crate::diagnostic::Fallible;
use crate::ir::{Expr, Form, Graph};

/// Each element has its own copy of what it shares with others, which a long recurrence makes quadratic.
const MAX_COPIED_OPS: usize = 200_000_000;

/// The instances of a template that feed equally many rows, so that the processor foresees every inner loop.
#[derive(Default)]
pub struct OperandTable {
    pub instances: usize,
    /// How many rows use each of the template's mixes. Never zero.
    pub repeats: Vec<u32>,
    /// For each instance, its variables and then its rows.
    pub indices: Vec<u32>,
    /// For each instance, its constants and then the coefficients of each row.
    pub numbers: Vec<f64>,
}

impl OperandTable {
    /// The variables and the rows of each instance.
    pub fn records(&self, inputs: usize) -> impl Iterator<Item = (&[u32], &[u32])> + Clone {
        self.indices.chunks_exact(self.indices.len() / self.instances).map(move |record| record.split_at(inputs))
    }

    /// The numbers of each instance.
    pub fn number_records(&self) -> impl Iterator<Item = &[f64]> {
        self.numbers.chunks_exact(self.numbers.len() / self.instances)
    }

    /// The position among the template's mixes for each row of an instance.
    pub fn mix_of_rows(&self) -> impl Iterator<Item = usize> {
        self.repeats.iter().enumerate().flat_map(|(mix, &repeats)| std::iter::repeat_n(mix, repeats as usize))
    }
}

pub struct TemplateFamily {
    pub template: Template,
    pub tables: Vec<OperandTable>,
}

impl TemplateFamily {
    pub fn instances(&self) -> usize {
        self.tables.iter().map(|table| table.instances).sum()
    }
}

/// The families, with the most work first.
pub fn group(graph: &Graph, rows: &[Form], columns: &Columns) -> Fallible<Vec<TemplateFamily>> {
    let (atoms, terms) = terms_by_atom(graph, rows);
    // An atom made of leaves alone has nothing to share. It goes last, so that it does not part two that have.
    let is_flat = |atom: &usize| graph[atoms[*atom]].operands().all(|a| graph[a].operands().next().is_none());
    let (flat, deep): (Vec<usize>, Vec<usize>) = (0..atoms.len()).partition(is_flat);
    let mut queue = deep.into_iter().chain(flat).peekable();

    let mut element = Element::new(graph);
    let mut tables = Tables::default();
    let mut members = Vec::new();
    let mut copied = 0;
    while let Some(first) = queue.next() {
        element.start(atoms[first]);
        members.clear();
        members.push(terms.get(first));
        while let Some(next) = queue.next_if(|&next| element.join(atoms[next])) {
            members.push(terms.get(next));
        }
        element.finish(columns);
        tables.add(&mut element, &mut members);
        copied += element.template.ops.len();
        check_size(copied, MAX_COPIED_OPS, "the nonlinear expressions")?;
    }
    let mut families: Vec<_> =
        tables.of.into_iter().map(|(template, tables)| TemplateFamily { template, tables }).collect();
    families.sort_by_key(|family| std::cmp::Reverse(family.instances() * family.template.ops.len()));
    Ok(families)
}

/// An atom's place in a row.
#[derive(Clone, Copy, Default)]
#[repr(C, packed(4))]
struct AtomUse {
    row: u32,
    coefficient: f64,
}

/// The live atoms in node order, and the terms of each in row order.
fn terms_by_atom(graph: &Graph, rows: &[Form]) -> (Vec<Expr>, Buckets<AtomUse>) {
    let terms = rows.iter().zip(0..).flat_map(|(form, row)| {
        let live = form.atoms.iter().filter(|&&(_, coefficient)| coefficient != 0.0);
        live.map(move |&(atom, coefficient)| (atom.index(), AtomUse { row, coefficient }))
    });
    // Atoms are numbered by their rank in a bit set, which stays cheap for a few rows of a large graph.
    let mut words = vec![0u64; graph.len().div_ceil(64)];
    for (node, _) in terms.clone() {
        words[node / 64] |= 1 << (node % 64);
    }
    let mut ranks: Vec<u32> = std::iter::once(0).chain(words.iter().map(|word| word.count_ones())).collect();
    let mut atoms = Vec::with_capacity(accumulate(&mut ranks) as usize);
    for (mut word, base) in words.iter().copied().zip((0..).step_by(64)) {
        while word != 0 {
            atoms.push(Expr(base + word.trailing_zeros()));
            word &= word - 1;
        }
    }
    let rank = |node: usize| ranks[node / 64] + (words[node / 64] & ((1 << (node % 64)) - 1)).count_ones();
    let terms = Buckets::new(atoms.len(), terms.map(|(node, term)| (rank(node) as usize, term)));
    (atoms, terms)
}

/// A row that uses an element.
struct Output {
    mix: Mix,
    row: u32,
    /// Where its coefficients start.
    start: usize,
}

#[derive(Default)]
struct Tables {
    of: IndexMap<Template, Vec<OperandTable>, FxBuildHasher>,
    /// The last element's template. The next one mostly has it too, which saves hashing.
    recent: usize,
    outputs: Vec<Output>,
    coefficients: Vec<f64>,
}

impl Tables {
    /// Adds an element, given the terms of each of its atoms.
    fn add(&mut self, element: &mut Element, terms: &mut [&[AtomUse]]) {
        self.merge_by_row(terms);
        self.outputs.sort_by_key(|output| output.mix);
        element.template.mixes.clear();
        let mut repeats = SmallVec::<[u32; 8]>::new();
        for alike in self.outputs.chunk_by(|a, b| a.mix == b.mix) {
            element.template.mixes.push(alike[0].mix);
            repeats.push(alike.len() as u32);
        }

        self.find_template(&element.template);
        let tables = &mut self.of[self.recent];
        let position = tables.iter().position(|table| table.repeats.iter().eq(&repeats)).unwrap_or_else(|| {
            tables.push(OperandTable { repeats: repeats.to_vec(), ..OperandTable::default() });
            tables.len() - 1
        });
        let table = &mut tables[position];
        table.instances += 1;
        table.indices.extend(element.variables.iter().map(|var| var.0));
        table.numbers.extend(&element.constants);
        for output in &self.outputs {
            table.indices.push(output.row);
            table.numbers.extend(&self.coefficients[output.start..][..output.mix.atom_count()]);
        }
    }

    fn find_template(&mut self, template: &Template) {
        if self.of.get_index(self.recent).is_none_or(|(recent, _)| recent != template) {
            let known = self.of.get_index_of(template);
            self.recent = known.unwrap_or_else(|| self.of.insert_full(template.clone(), Vec::new()).0);
        }
    }

    fn merge_by_row(&mut self, terms: &mut [&[AtomUse]]) {
        self.outputs.clear();
        self.coefficients.clear();
        while let Some(row) = terms.iter().filter_map(|terms| Some(terms.first()?.row)).min() {
            let mut output = Output { mix: Mix(0), row, start: self.coefficients.len() };
            for (atom, terms) in terms.iter_mut().enumerate() {
                if let Some((first, rest)) = terms.split_first()
                    && first.row == row
                {
                    output.mix.0 |= 1 << atom;
                    self.coefficients.push(first.coefficient);
                    *terms = rest;
                }
            }
            self.outputs.push(output);
        }
    }
}
