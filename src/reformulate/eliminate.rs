//! Presolve by elimination, which makes generic equations as small as hand-written ones.
//!
//! - An affine equation in one unknown fixes it before the solve.
//! - An unknown that is in no atom, and in one equation alone, is computed from that equation after the solve.
//! - So is one that a short equation defines, once it is substituted in the other rows.

use crate::ir::{Form, Graph, Var};

/// Each round halves a chain of definitions, so few are needed, and stopping early only leaves a larger core.
const MOST_ROUNDS: usize = 30;
/// An equation with this many unknowns or fewer makes no row longer where it is substituted.
const SHORT_ROW: usize = 2;
/// How many copies of atoms one substitution may make.
const MOST_ATOM_COPIES: usize = 8;
/// A pivot this much smaller than its row's largest term would magnify rounding errors.
const SMALLEST_PIVOT: f64 = 1e-3;

pub struct Row {
    pub form: Form,
    /// The caller's name for it.
    pub source: usize,
    /// Whether it says `form == 0` and may be removed. Other rows are only substituted into.
    pub eliminable: bool,
}

/// `var = value`, which came from the row `source`.
pub struct Definition {
    pub var: Var,
    pub value: Form,
    pub source: usize,
}

pub struct Reduced {
    /// Affine in what is known and in those earlier in this list.
    pub before: Vec<Definition>,
    pub rows: Vec<Row>,
    pub unknowns: Vec<Var>,
    /// Each reads the solved unknowns and, outside its atoms, those earlier in this list.
    pub after: Vec<Definition>,
}

#[derive(Clone, Copy, Default)]
struct Column {
    unknown: bool,
    scale: f64,
    in_atom: bool,
    /// It must stay among the unknowns, as something else than these rows bounds it.
    pinned: bool,
    rows: usize,
    /// Its position in `after`, if this round chose it.
    chosen: Option<usize>,
    /// Whether a definition of this round reads it.
    read: bool,
}

/// `unknowns` gives each with its scale, and whether it must not be substituted. `count` is that of all variables.
pub fn eliminate(graph: &Graph, count: usize, mut rows: Vec<Row>, unknowns: &[(Var, f64, bool)]) -> Reduced {
    let in_atoms = graph.reads(rows.iter().flat_map(|row| row.form.live_atoms()).map(|(atom, _)| atom), count);
    let mut columns = vec![Column::default(); count];
    for &(var, scale, pinned) in unknowns {
        columns[var.index()] =
            Column { unknown: true, scale, pinned, in_atom: in_atoms[var.index()], ..Column::default() };
    }
    let mut before = Vec::new();
    let mut after = Vec::new();
    for _ in 0..MOST_ROUNDS {
        for column in columns.iter_mut() {
            (column.rows, column.chosen, column.read) = (0, None, false);
        }
        for (var, _) in rows.iter().flat_map(|row| &row.form.linear) {
            columns[var.index()].rows += 1;
        }
        let row_count = rows.len();
        rows.retain_mut(|row| !(row.eliminable && take_pivot(row, &mut columns, &mut before, &mut after)));
        if rows.len() == row_count {
            break;
        }
        for row in rows.iter_mut() {
            substitute(&mut row.form, &columns, &after);
        }
    }
    after.reverse();
    let unknowns = unknowns.iter().map(|&(var, ..)| var).filter(|var| columns[var.index()].unknown).collect();
    Reduced { before, rows, unknowns, after }
}

/// Makes a definition of a row, if it has a good pivot that no other definition of this round touches.
fn take_pivot(
    row: &mut Row,
    columns: &mut [Column],
    before: &mut Vec<Definition>,
    after: &mut Vec<Definition>,
) -> bool {
    let terms = row.form.linear.iter().map(|&(var, c)| (var, c, columns[var.index()]));
    if terms.clone().any(|(.., column)| column.chosen.is_some()) {
        return false;
    }
    let open = terms.filter(|(.., column)| column.unknown);
    let length = open.clone().count();
    let atoms = row.form.live_atoms().count();
    let largest = open.clone().map(|(_, c, column)| (c * column.scale).abs()).fold(0.0, f64::max);
    let fixes = length == 1 && atoms == 0;
    let usable = |&(_, c, column): &(Var, f64, Column)| {
        let short = length <= SHORT_ROW && atoms * (column.rows - 1) <= MOST_ATOM_COPIES;
        let cheap = column.rows == 1 || (short && (c * column.scale).abs() >= SMALLEST_PIVOT * largest);
        fixes || (cheap && !column.in_atom && !column.pinned && !column.read)
    };
    let Some((var, pivot, _)) = open.filter(usable).min_by_key(|(.., column)| column.rows) else { return false };
    let mut value = std::mem::take(&mut row.form);
    value.linear.retain(|&(other, _)| other != var);
    value.divide(-pivot);
    columns[var.index()].unknown = false;
    if fixes {
        before.push(Definition { var, value, source: row.source });
    } else {
        for (other, _) in &value.linear {
            columns[other.index()].read = true;
        }
        columns[var.index()].chosen = Some(after.len());
        after.push(Definition { var, value, source: row.source });
    }
    true
}

fn substitute(form: &mut Form, columns: &[Column], definitions: &[Definition]) {
    let chosen = |var: Var| columns[var.index()].chosen;
    if form.linear.iter().all(|&(var, _)| chosen(var).is_none()) {
        return;
    }
    for (var, weight) in std::mem::take(&mut form.linear) {
        match chosen(var) {
            Some(position) => form.append(&definitions[position].value, weight),
            None => form.linear.push((var, weight)),
        }
    }
    form.tidy();
}
