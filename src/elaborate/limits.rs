//! How large a model may grow. `docs/limits.md` lists the same numbers.
//!
//! All repeated work counts its turns, and every so many turns the size of all that has been made is audited.

use super::Elaborator;
use super::value::Value;
use crate::check::program::{Clause, Expr, ExprKind};
use crate::diagnostic::{Code, Diagnostic, Fallible, Span};
use crate::ir::{self, Binary, Flattener, Graph, Node};

/// Some seconds of work, and many times what the largest real models take.
const MOST_TURNS: usize = 200_000_000;
const TURNS_BETWEEN_AUDITS: usize = 1024;
pub const LARGEST_SET: usize = 10_000_000;
/// Far more than the outages of any network that could be solved with them all.
const MOST_CASES: usize = 100_000;

// Each of these takes from one to three gigabytes.
pub const MOST_NODES: usize = 100_000_000;
const MOST_ITEMS: usize = 60_000_000;
const MOST_INSTANCES: usize = 10_000_000;
const MOST_VARIABLES: usize = 20_000_000;
const MOST_CONSTRAINTS: usize = 40_000_000;
const MOST_KEYS: usize = 10_000_000;
pub const MOST_REPORTED: usize = 20_000_000;
const MOST_COEFFICIENTS: usize = 200_000_000;

/// How many constraints are written out, to count how many of their terms are repeats.
const ROWS_SAMPLED: usize = 32;

#[derive(Clone, Default)]
pub struct WorkCounters {
    turns: usize,
    next_audit: usize,
    reported: usize,
}

impl WorkCounters {
    /// The work on one member of a block takes no memory that lasts, so each has the whole allowance.
    pub fn forget_turns(&mut self) {
        self.next_audit = self.next_audit.saturating_sub(std::mem::take(&mut self.turns));
    }
}

pub fn too_large<T>(what: &str, limit: usize, span: Span) -> Fallible<T> {
    Diagnostic::error(Code::TooLarge, format!("this needs more than {limit} {what}"))
        .at(span)
        .help("check its ranges and its recursion, or make the sets smaller")
        .fail()
}

/// Whether an expression is plainly the same in every turn of the loops round it.
fn is_fixed(expr: &Expr) -> bool {
    match &expr.kind {
        ExprKind::Number(_) | ExprKind::Instances(_) => true,
        ExprKind::Read(place) => place.owner.is_none() && place.keys.is_empty(),
        ExprKind::Range(a, b) | ExprKind::Binary(_, a, b) => is_fixed(a) && is_fixed(b),
        _ => false,
    }
}

impl<'p> Elaborator<'p> {
    #[inline]
    pub(super) fn count_turns(&mut self, count: usize, span: Span) -> Fallible<()> {
        self.effort.turns = self.effort.turns.saturating_add(count);
        if self.effort.turns < self.effort.next_audit { Ok(()) } else { self.audit(span) }
    }

    #[cold]
    fn audit(&mut self, span: Span) -> Fallible<()> {
        self.effort.next_audit = self.effort.turns.saturating_add(TURNS_BETWEEN_AUDITS);
        let model = &self.model;
        let names = &self.model.names;
        let sizes = [
            ("turns of loops and calls", self.effort.turns, MOST_TURNS),
            ("items of lists", self.pool.len(), MOST_ITEMS),
            ("terms", model.graph.len(), MOST_NODES),
            ("cases", self.worlds.len() - 1, MOST_CASES),
            ("instances", names.components.iter().map(|one| one.instances.len()).sum(), MOST_INSTANCES),
            ("variables", model.variables.len(), MOST_VARIABLES),
            ("constraints", model.constraints.len(), MOST_CONSTRAINTS),
            ("different keys", names.keys.len() - 1, MOST_KEYS),
        ];
        sizes.iter().find(|(_, size, most)| size > most).map_or(Ok(()), |&(what, _, most)| too_large(what, most, span))
    }

    /// Counts a walk through a value before it is made. Lists that share their parts can be far larger than they look.
    pub(super) fn count_walk(&mut self, value: Value, span: Span) -> Fallible<()> {
        match self.pool.extent(value, MOST_ITEMS) {
            extent if extent > MOST_ITEMS => too_large("items of lists", MOST_ITEMS, span),
            extent => self.count_turns(extent, span),
        }
    }

    /// Counts a value that is reported at so many steps.
    pub(super) fn count_reported(&mut self, value: Value, steps: usize, span: Span) -> Fallible<()> {
        self.effort.reported += self.pool.extent(value, MOST_REPORTED).max(1) * steps;
        if self.effort.reported > MOST_REPORTED { too_large("reported values", MOST_REPORTED, span) } else { Ok(()) }
    }

    pub(super) fn foresee_variables(&mut self, count: usize, span: Span) -> Fallible<()> {
        if self.model.variables.len() + count > MOST_VARIABLES {
            return too_large("variables", MOST_VARIABLES, span);
        }
        self.count_turns(count, span)
    }

    /// Refuses at once the product of sets that would be refused after a long time. `is_kept` says whether each turn
    /// leaves a key and an item.
    pub(super) fn foresee_product(&mut self, clauses: &'p [Clause], is_kept: bool) -> Fallible<()> {
        let [Clause::For(first), Clause::For(_), ..] = clauses else { return Ok(()) };
        let is_kept = is_kept && !clauses.iter().any(|clause| matches!(clause, Clause::If(_)));
        let most = if is_kept { MOST_ITEMS / 2 } else { MOST_TURNS };
        let mut product = 1;
        for clause in clauses {
            match clause {
                Clause::For(set) if product > 0 && is_fixed(set) => {
                    product *= self.tracked(|this| this.size_of(set)).0?;
                    if product > most {
                        return too_large("combinations of keys", most, first.span.to(set.span));
                    }
                }
                _ => break,
            }
        }
        Ok(())
    }

    fn size_of(&mut self, set: &'p Expr) -> Fallible<usize> {
        match &set.kind {
            ExprKind::Range(first, last) => Ok(self.range(first, last)?.size_hint().0),
            _ => Ok(self.eval(set)?.list().len()),
        }
    }

    /// A sum that many constraints read is small in the graph, but a solver needs it written out in each.
    pub(super) fn foresee_coefficients(&self) -> Fallible<()> {
        let graph = &self.model.graph;
        let rows = &self.model.constraints;
        let lengths = sum_lengths(graph);
        let length = |body: ir::Expr| f64::from(lengths[body.index()]);
        let written: f64 = rows.iter().map(|row| length(row.body)).sum();
        if written <= MOST_COEFFICIENTS as f64 {
            return Ok(());
        }
        let mean = written / rows.len() as f64;
        let long = rows.iter().filter(|row| length(row.body) >= mean / 2.0);
        let sampled: Vec<_> = long.clone().step_by(long.count().div_ceil(ROWS_SAMPLED)).collect();
        let mut flattener = Flattener::default();
        let forms = sampled.iter().map(|row| flattener.form(graph, row.body, 1.0));
        let distinct: usize = forms.map(|form| form.linear.len() + form.atoms.len()).sum();
        let share = distinct as f64 / sampled.iter().map(|row| length(row.body)).sum::<f64>();
        if written * share <= MOST_COEFFICIENTS as f64 {
            return Ok(());
        }
        Diagnostic::error(Code::TooLarge, format!("the constraints have more than {MOST_COEFFICIENTS} coefficients"))
            .at(self.model.names.place(sampled[sampled.len() / 2].origin))
            .help("give a long sum that many of them read a `var` of its own, and `require` that they are equal")
            .fail()
    }
}

/// For each node, how many terms it has as a sum, with repeats.
fn sum_lengths(graph: &Graph) -> Vec<u32> {
    let mut lengths: Vec<u32> = Vec::with_capacity(graph.len());
    for at in 0..graph.len() as u32 {
        lengths.push(match graph[ir::Expr(at)] {
            Node::Scale(a, _) | Node::Shift(a, _) => lengths[a.index()],
            Node::Binary(Binary::Add | Binary::Sub, a, b) => lengths[a.index()].saturating_add(lengths[b.index()]),
            _ => 1,
        });
    }
    lengths
}
