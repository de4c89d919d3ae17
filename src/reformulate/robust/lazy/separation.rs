//! Evaluates every lazy row for a plan, and adds those that it breaks to the master's working set.

use std::collections::BTreeSet;

use super::super::states::{Affine, Plan, Response};
use super::LazyProgram;
use super::envelope::Piece;
use super::rows::{Entry, LazyRow};
use crate::ir::{Form, Origin, Row, Var};

/// A row is broken if it is off by this share of its size.
const BROKEN: f64 = 1e-8;
/// A solver may leave a cut off by this share of its terms, so a shallower one would change nothing.
const SHALLOW: f64 = 1e-9;
/// A row that no cut can mend may be off by this share of its size or of its terms, as in the final check.
const TOLERANCE: f64 = 1e-6;
/// Rows that bring binaries or cones for each sample enter this many at a time.
const MOST_WHOLE: usize = 20;

/// `form ≤ 0`, or for an equation `form = 0`, which its row implies.
#[derive(Clone)]
pub struct Cut {
    pub row: usize,
    pub form: Form,
}

/// What has entered the master.
#[derive(Clone, Default)]
pub struct WorkingSet {
    pub cuts: Vec<Cut>,
    /// Positions among the constraints.
    pub whole: BTreeSet<usize>,
}

/// What a plan did to the working set.
pub enum Growth {
    /// It holds every row.
    None,
    /// These rows join the master as it is.
    Cuts(Vec<Row>),
    /// Constraints entered whole, so the master must be stated again.
    Whole,
    /// This row is broken, and nothing that could enter would mend it.
    Stalled(Origin),
}

impl LazyProgram {
    /// The rows on few decisions, which are what keeps a master bounded. They are cut where every decision is at work.
    pub fn seeds(&self) -> WorkingSet {
        let model = &self.base.model;
        let inside = |var: Var| {
            let variable = model.variable(var);
            (variable.start + model.scale_of(var)).min(variable.start.midpoint(variable.upper))
        };
        let x: Vec<f64> = model.vars().map(inside).collect();
        let response = self.states.response(Plan { x: &x, constants: 1.0 });
        let mut working = WorkingSet::default();
        for (at, row) in self.rows.iter().enumerate() {
            let mut values = values(row, &response);
            if row.first().is_equation {
                values[0][0].slopes.clear();
            } else if !row.is_explicit {
                continue;
            }
            match row.entry {
                Entry::Whole => _ = working.whole.insert(row.constraint),
                _ => {
                    // A cut on no decision bounds nothing, and its constant may be only rounding.
                    let tangent =
                        self.tangent(row, &values, f64::NEG_INFINITY).flatten().filter(|it| !it.1.linear.is_empty());
                    working.cuts.extend(tangent.map(|(_, form)| Cut { row: at, form }));
                }
            }
        }
        working
    }

    /// The row's value and its tangent, if that value is above `least`. There is nothing if it cannot be found.
    fn tangent(&self, row: &LazyRow, values: &[Vec<Affine>], least: f64) -> Option<Option<(f64, Form)>> {
        let terms =
            || row.terms.iter().zip(values).map(|(term, values)| (term, &self.envelopes[term.envelope], values));
        if terms().map(|(_, envelope, values)| envelope.ceiling(&self.law, values)).sum::<f64>() <= least {
            return Some(None);
        }
        let mut value = 0.0;
        let mut masses = Vec::new();
        for (term, envelope, values) in terms() {
            let pieces: Vec<Piece> = values.iter().map(|value| Piece::of(&self.law, value)).collect();
            for mass in envelope.worst(&pieces)? {
                value += mass.value(&pieces);
                masses.push((&term.pieces[mass.piece], mass));
            }
        }
        let tangent = || {
            let mut form = Form::default();
            for (piece, mass) in masses {
                let moment = |var: Var| mass.moment[self.law.position(var)];
                form.append(&self.states.realised(&self.base.model, piece, mass.weight, moment), 1.0);
            }
            (value, form.times(1.0))
        };
        value.is_finite().then(|| (value > least).then(tangent))
    }

    /// Adds what the plan `x` breaks, or with `is_ray`, what ends that ray. Where cuts are `slow`, a row that has a
    /// small counterpart enters whole.
    pub fn separate(&self, x: &[f64], is_ray: bool, is_slow: bool, working: &mut WorkingSet) -> Growth {
        let plan = Plan { x, constants: f64::from(!is_ray) };
        let response = self.states.response(plan);
        // How far the solver has left each row's own cuts off.
        let mut slack = vec![0.0_f64; self.rows.len()];
        for Cut { row, form } in &working.cuts {
            let off = plan.value(form);
            slack[*row] = slack[*row].max(if self.rows[*row].first().is_equation { off.abs() } else { off });
        }
        let (mut cuts, mut whole, mut stalled) = (Vec::new(), Vec::new(), None);
        for (at, row) in self.rows.iter().enumerate().filter(|(_, row)| !working.whole.contains(&row.constraint)) {
            let is_equation = row.first().is_equation;
            let mut values = values(row, &response);
            let mut found = self.tangent(row, &values, BROKEN * row.size);
            if is_equation && found.is_some() {
                let Affine { constant, slopes } = &mut values[0][0];
                *constant = -*constant;
                slopes.iter_mut().for_each(|slope| slope.1 = -slope.1);
                let least = found.iter().flatten().map(|it| it.0).fold(BROKEN * row.size, f64::max);
                found = self.tangent(row, &values, least).map(|other| other.or(found.flatten()));
            }
            let (excess, form) = match found {
                None => return Growth::Stalled(row.first().origin),
                Some(None) => continue,
                Some(Some(broken)) => broken,
            };
            let terms = form.magnitude(x, &[]);
            let depth = if is_equation { plan.value(&form).abs() } else { plan.value(&form) };
            if row.entry == Entry::Whole {
                whole.push((excess / row.size, row.constraint));
            } else if depth > BROKEN * row.size + SHALLOW * terms + 2.0 * slack[at] {
                cuts.push(Cut { row: at, form });
            } else if excess > TOLERANCE * row.size.max(terms) {
                stalled = Some(row.first().origin);
            }
        }
        whole.sort_by(|a, b| b.0.total_cmp(&a.0));
        whole.truncate(MOST_WHOLE);
        let is_small = |row: &&LazyRow| is_slow && row.entry == Entry::CutsOrWhole && !row.first().is_equation;
        whole.extend(cuts.iter().map(|cut| &self.rows[cut.row]).filter(is_small).map(|row| (0.0, row.constraint)));
        let rows: Vec<Row> = cuts.iter().map(|cut| self.as_row(cut)).collect();
        working.cuts.extend(cuts);
        if !whole.is_empty() {
            working.whole.extend(whole.into_iter().map(|(_, constraint)| constraint));
            working.cuts.retain(|cut| !working.whole.contains(&self.rows[cut.row].constraint));
            return Growth::Whole;
        }
        if rows.is_empty() { stalled.map_or(Growth::None, Growth::Stalled) } else { Growth::Cuts(rows) }
    }

    fn as_row(&self, cut: &Cut) -> Row {
        let row = &self.rows[cut.row];
        let lower = if row.first().is_equation { 0.0 } else { f64::NEG_INFINITY };
        Row { origin: row.first().origin, form: cut.form.clone(), lower, upper: 0.0, scale: row.size }
    }

    /// How many rows have entered, in any way.
    pub fn entered(&self, working: &WorkingSet) -> usize {
        let cut: BTreeSet<usize> = working.cuts.iter().map(|cut| cut.row).collect();
        self.rows
            .iter()
            .enumerate()
            .filter(|(at, row)| cut.contains(at) || working.whole.contains(&row.constraint))
            .count()
    }
}

/// By term, the value of each piece.
fn values(row: &LazyRow, response: &Response) -> Vec<Vec<Affine>> {
    row.terms.iter().map(|term| term.pieces.iter().map(|piece| response.of(piece)).collect()).collect()
}
