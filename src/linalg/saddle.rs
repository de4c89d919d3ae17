//! The pivots of a saddle-point matrix `[H Aᵀ; A C]`, chosen once.
//!
//! The diagonal of `C` is often zero, so each row of `A` is mated with a column in which it has a large entry. The
//! two make a 2×2 pivot `[h a; a c]`, which is regular even where `h` and `c` vanish (Duff and Pralet, 2005).

use std::collections::VecDeque;

use super::NONE;

/// One triangle of a symmetric matrix. Entries in one place add up.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Saddle {
    pub size: usize,
    /// The order of `H`.
    pub primal: usize,
    /// The row and the column of each entry, the larger first.
    pub entries: Vec<(u32, u32)>,
}

/// For each row of `A`, the sizes of its entries and their columns.
type Candidates = Vec<Vec<(f64, u32)>>;

impl Saddle {
    /// Each index's mate, or `NONE`.
    pub(super) fn mates(&self, values: &[f64]) -> Vec<u32> {
        let candidates = self.candidates(values);
        let mut mates = vec![NONE; self.size];
        let mut ranked = Vec::new();
        for (row, entries) in (0u32..).zip(&candidates).skip(self.primal) {
            let largest = entries.first().map_or(0.0, |entry| entry.0).max(f64::MIN_POSITIVE);
            ranked.extend(entries.iter().map(|&(size, column)| (size / largest, size, row, column)));
        }
        ranked.sort_unstable_by(|a, b| b.0.total_cmp(&a.0).then(b.1.total_cmp(&a.1)));
        for (_, _, row, column) in ranked {
            if mates[row as usize] == NONE && mates[column as usize] == NONE {
                mates[row as usize] = column;
                mates[column as usize] = row;
            }
        }
        let mut reached = vec![(NONE, NONE); self.primal];
        for row in self.primal..self.size {
            if mates[row] == NONE {
                augment(row as u32, &candidates, &mut mates, &mut reached);
            }
        }
        mates
    }

    /// The largest come first. A row with a slack has no other candidate, so that it takes no column from an equation.
    fn candidates(&self, values: &[f64]) -> Candidates {
        let mut candidates: Candidates = vec![Vec::new(); self.size];
        let mut degrees = vec![0; self.size];
        for (&(row, column), value) in self.entries.iter().zip(values).filter(|((row, column), _)| row != column) {
            degrees[column as usize] += 1;
            if (column as usize) < self.primal && row as usize >= self.primal {
                candidates[row as usize].push((value.abs(), column));
            }
        }
        // Slacks are the last columns, and stand in the last rows alone.
        for (row, slack) in (self.primal..self.size).rev().zip((0..self.primal as u32).rev()) {
            if degrees[slack as usize] != 1 || !candidates[row].contains(&(1.0, slack)) {
                break;
            }
            candidates[row].retain(|&(_, column)| column == slack);
        }
        for entries in &mut candidates {
            entries.sort_unstable_by(|a, b| b.0.total_cmp(&a.0));
        }
        candidates
    }
}

/// Mates `root` along a shortest alternating path, if there is one. `reached` holds, by column, the last search that
/// came to it and the row that it came from.
fn augment(root: u32, candidates: &Candidates, mates: &mut [u32], reached: &mut [(u32, u32)]) {
    let mut rows = VecDeque::from([root]);
    while let Some(row) = rows.pop_front() {
        for &(_, mut column) in &candidates[row as usize] {
            if reached[column as usize].0 == root {
                continue;
            }
            reached[column as usize] = (root, row);
            if mates[column as usize] != NONE {
                rows.push_back(mates[column as usize]);
                continue;
            }
            while column != NONE {
                let row = reached[column as usize].1;
                mates[column as usize] = row;
                column = std::mem::replace(&mut mates[row as usize], column);
            }
            return;
        }
    }
}
