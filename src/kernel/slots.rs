//! Finds the pattern of a sparse matrix, and the slot to which each contribution is added.
//!
//! Contributions are listed in the order in which the kernels make them, in runs that share a row. Visiting the runs
//! by rising row fills each column in order, so nothing is compared or searched.

use super::buckets::{Buckets, accumulate};
use super::check_size;
use super::program::{Program, RowUpdate, Updates};
use super::table::OperandTable;
use crate::diagnostic::Fallible;
use crate::ir::Var;
use crate::linalg::Pattern;

/// Derivatives by known variables go to spare slots after the matrix. There are several, so that one addition need
/// not wait for the last.
pub const SPARE_SLOTS: usize = 8;

/// The column of a known variable.
const KNOWN: u32 = u32::MAX;

/// Several gigabytes, and well within 32 bits.
const MAX_CONTRIBUTIONS: usize = 400_000_000;

/// The column of each variable.
pub struct Columns {
    of: Vec<u32>,
    pub count: usize,
}

impl Columns {
    pub fn new(unknowns: &[Var]) -> Columns {
        let mut of = vec![KNOWN; unknowns.iter().max().map_or(0, |last| last.index() + 1)];
        for (var, column) in unknowns.iter().zip(0..) {
            assert_eq!(of[var.index()], KNOWN, "an unknown is listed twice");
            of[var.index()] = column;
        }
        Columns { of, count: unknowns.len() }
    }

    fn get(&self, var: Var) -> u32 {
        self.of.get(var.index()).copied().unwrap_or(KNOWN)
    }

    pub fn is_unknown(&self, var: Var) -> bool {
        self.get(var) != KNOWN
    }
}

pub struct Contributions<'a> {
    unknowns: &'a Columns,
    columns: Vec<u32>,
    /// The row of each run, and where it starts in `columns`.
    runs: Vec<(u32, u32)>,
}

impl<'a> Contributions<'a> {
    pub fn new(unknowns: &'a Columns) -> Self {
        Contributions { unknowns, columns: Vec::new(), runs: Vec::new() }
    }

    pub fn count(&self) -> usize {
        self.columns.len()
    }

    pub fn add_entry(&mut self, row: u32, var: Var) {
        self.add_run(row, [self.unknowns.get(var)].into_iter());
    }

    /// Adds what a program contributes as it runs over a table.
    pub fn add_table(&mut self, program: &Program, table: &OperandTable) -> Fallible<()> {
        let unknowns = self.unknowns;
        match &program.updates {
            Updates::Rows(updates) => {
                let updates: Vec<&RowUpdate> = table.mix_of_rows().map(|mix| &updates[mix]).collect();
                self.reserve(table, updates.len(), updates.iter().map(|update| update.jacobian.len()).sum())?;
                for (variables, rows) in table.records(program.inputs) {
                    let column = |input: u32| unknowns.get(Var(variables[input as usize]));
                    for (&row, update) in rows.iter().zip(&updates) {
                        self.add_run(row, update.jacobian.iter().map(|&(input, _)| column(input)));
                    }
                }
            }
            Updates::Hessian { entries, .. } => {
                self.reserve(table, entries.len(), entries.len())?;
                for (variables, _) in table.records(program.inputs) {
                    for (inputs, _) in entries {
                        let [i, j] = inputs.map(|input| unknowns.get(Var(variables[input as usize])));
                        let (row, column) = if i.max(j) == KNOWN { (0, KNOWN) } else { (i.max(j), i.min(j)) };
                        self.add_run(row, [column].into_iter());
                    }
                }
            }
        }
        Ok(())
    }

    fn reserve(&mut self, table: &OperandTable, runs_each: usize, contributions_each: usize) -> Fallible<()> {
        check_size(self.count() + table.instances * contributions_each, MAX_CONTRIBUTIONS, "the derivatives")?;
        self.runs.reserve(table.instances * runs_each);
        self.columns.reserve(table.instances * contributions_each);
        Ok(())
    }

    fn add_run(&mut self, row: u32, columns: impl Iterator<Item = u32>) {
        self.runs.push((row, self.columns.len() as u32));
        self.columns.extend(columns);
    }

    /// The pattern, and the slot of each contribution.
    pub fn place(self, height: usize) -> (Pattern, Vec<u32>) {
        let Contributions { unknowns, columns, runs } = self;
        let ends = runs.iter().skip(1).map(|&(_, start)| start).chain([columns.len() as u32]);
        let spans = runs.iter().zip(ends).map(|(&(row, start), end)| (row as usize, (start, end)));
        // Runs with no entry stand in row 0, even where there is none.
        let by_row = Buckets::new(height.max(1), spans);
        drop(runs);

        // First each slot is counted from the top of its column.
        let mut slots = vec![0; columns.len()];
        let mut starts = vec![0; unknowns.count + 1];
        let mut last_row = vec![usize::MAX; unknowns.count];
        for row in 0..height {
            for &(start, end) in by_row.get(row) {
                for position in start as usize..end as usize {
                    let column = columns[position] as usize;
                    if let Some(last_row) = last_row.get_mut(column) {
                        starts[column + 1] += u32::from(*last_row != row);
                        *last_row = row;
                        slots[position] = starts[column + 1] - 1;
                    }
                }
            }
        }
        let entries = accumulate(&mut starts);
        for (position, (slot, &column)) in slots.iter_mut().zip(&columns).enumerate() {
            *slot += if column == KNOWN { entries + (position % SPARE_SLOTS) as u32 } else { starts[column as usize] };
        }

        let mut rows = vec![0; entries as usize + SPARE_SLOTS];
        for row in 0..height {
            for &(start, end) in by_row.get(row) {
                for &slot in &slots[start as usize..end as usize] {
                    rows[slot as usize] = row as u32;
                }
            }
        }
        rows.truncate(entries as usize);
        (Pattern { height, starts, rows }, slots)
    }
}
