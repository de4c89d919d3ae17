//! Rows that must hold throughout a set: those that can be are dualised, and the rest are left as blocks.

use indexmap::IndexMap;
use petgraph::unionfind::UnionFind;
use rustc_hash::FxHashMap;

use super::linear::Linearizer;
use super::scenarios::RobustRows;
use super::{Dependence, Extender, LinearRow, Support, counterpart, fourier};
use crate::diagnostic::Fallible;
use crate::ir::{Constraint, Expr, Form, MethodKind, Model, Problem, Row, Snippet, Var, Variable};
use crate::reformulate::Geometry;

/// Where realisations can be added one by one instead, elimination may leave this many rows, or twice those it had.
const FEW_ROWS: usize = 64;
/// Where they cannot, it may leave this many.
const MANY_ROWS: usize = 5000;

/// "For every ξ in the supports, there is a recourse that meets the rows."
#[derive(Clone, Debug)]
pub struct Block {
    /// Its position among the reformulation's scenarios, unless it has no recourse.
    pub scenario: Option<usize>,
    pub label: String,
    pub supports: Vec<Support>,
    pub rows: Vec<Constraint>,
    /// Sorted. Their bounds hold too.
    pub recourse: Vec<Var>,
    /// The same rows and bounds, if they are linear with constant coefficients on real recourse. They may have further
    /// recourse, one for each `max`.
    pub linear: Option<Vec<LinearRow>>,
    /// The variables of the objective that bound a value here, each with its weight there.
    pub epigraphs: Vec<(Var, f64)>,
}

/// Rows that share recourse, as they stood before they were settled.
pub struct Group {
    pub rows: Vec<Constraint>,
    pub recourse: Vec<Var>,
    /// The variable of the objective that the recourse keeps small, if there is just one. Integer recourse has none, as
    /// its least cost is known only within a gap.
    pub epigraph: Option<Var>,
}

/// Rows that must hold throughout some supports.
pub struct Settled {
    pub scenario: Option<usize>,
    pub supports: Vec<Support>,
    pub groups: Vec<Group>,
    /// The rows with no recourse that were replaced by their duals, each with whether it bounds a term of the
    /// objective.
    pub dualised: Vec<(LinearRow, bool)>,
}

impl Block {
    /// Rows to be realised at places that a study chooses.
    pub fn of(rows: Vec<Constraint>, recourse: Vec<Var>) -> Block {
        Block {
            scenario: None,
            label: String::new(),
            supports: Vec::new(),
            rows,
            recourse,
            linear: None,
            epigraphs: Vec::new(),
        }
    }

    /// Adds a copy of the rows and the recourse at one realisation, and gives the copy of each recourse variable.
    pub fn realise(&self, master: &mut Extender, values: &[(Var, f64)], label: &str) -> Vec<Var> {
        let mut copy = |&var: &Var| {
            let variable = master.model.variable(var).clone();
            let origin =
                [self.label.as_str(), label].iter().fold(variable.origin, |origin, key| master.keyed(origin, key));
            master.add(Variable { origin, sees: 0, ..variable })
        };
        let copies: Vec<Var> = self.recourse.iter().map(&mut copy).collect();
        let copy = |var: Var| self.recourse.binary_search(&var).map_or(var, |at| copies[at]);
        let values: FxHashMap<Var, f64> = values.iter().copied().collect();
        let bodies: Vec<Expr> = self.rows.iter().map(|row| row.body).collect();
        let bodies =
            Snippet::cut(&master.model.graph, &bodies, |_| false).paste(&mut master.model.graph, |graph, var| {
                match values.get(&var) {
                    Some(&value) => graph.constant(value),
                    None => graph.variable(copy(var)),
                }
            });
        for (row, body) in self.rows.iter().zip(bodies) {
            let origin = master.keyed(row.origin, label);
            master.touch(origin);
            master.model.constraints.push(Constraint { origin, ..row.restated(body, copy) });
        }
        copies
    }
}

/// The master together with its rows "for every ξ". It takes the steps so far with it.
pub fn snapshot(master: &mut Extender, open: &[RobustRows]) -> Option<Problem> {
    open.iter().find(|open| !open.rows.is_empty())?;
    let mut model = master.model.clone();
    model.constraints.extend(open.iter().flat_map(|open| open.rows.iter().cloned()));
    master.model.steps.clear();
    Some(Problem::of(&model))
}

/// Splits rows into the groups that share no recourse.
fn independent_groups(
    model: &Model,
    dependence: &Dependence,
    rows: Vec<Constraint>,
) -> Vec<(Vec<Constraint>, Vec<Var>)> {
    let mut linked = UnionFind::new(rows.len());
    let mut first_rows = IndexMap::<Var, usize>::new();
    for (at, row) in rows.iter().enumerate() {
        let read = model.graph.variables_in([row.body]).into_iter().chain(row.complement().map(|(var, ..)| var));
        for var in read.filter(|&var| dependence.is_recourse(model, var)) {
            _ = linked.union(at, *first_rows.entry(var).or_insert(at));
        }
    }
    let mut groups = IndexMap::<usize, (Vec<Constraint>, Vec<Var>)>::new();
    for (at, row) in rows.into_iter().enumerate() {
        groups.entry(linked.find_mut(at)).or_default().0.push(row);
    }
    first_rows.sort_unstable_keys();
    for (var, row) in first_rows {
        groups[&linked.find_mut(row)].1.push(var);
    }
    groups.into_values().collect()
}

fn linear_rows(
    model: &mut Model,
    dependence: &Dependence,
    varying: &[bool],
    rows: &[Constraint],
    recourse: &[Var],
) -> Option<Vec<LinearRow>> {
    let mut linear = Vec::new();
    for &var in recourse {
        let &Variable { origin, lower, upper, integer: false, .. } = model.variable(var) else { return None };
        let side = |(bound, sign): (f64, f64)| LinearRow {
            origin,
            is_equation: false,
            base: Form::number(-sign * bound),
            slopes: Vec::new(),
            recourse: vec![(var, sign)],
        };
        linear.extend([(upper, 1.0), (lower, -1.0)].into_iter().filter(|(bound, _)| bound.is_finite()).map(side));
    }
    let mut linearizer = Linearizer { model, dependence, varying, pieces: None };
    rows.iter().try_for_each(|row| linearizer.rows(row, &mut linear))?;
    Some(linear)
}

/// Whether the worst realisations of a convex value lie among finitely many points.
fn has_vertices(support: &Support) -> bool {
    let region = support.region();
    let is_bounded = (0..region.vars.len()).all(|k| region.half_width(k).is_finite());
    is_bounded
        && match (support, &region.geometry) {
            (Support::Spread { .. } | Support::Transport { norm: 2.0, .. }, _) | (_, Geometry::Ellipsoid(_)) => false,
            (_, Geometry::General(set)) => set.cones.is_empty(),
            _ => true,
        }
}

/// Integers leave gaps in a set, so it has no dual, unless its vertices are integral even without that demand.
fn has_dual(support: &Support) -> bool {
    let Geometry::General(set) = &support.region().geometry else { return true };
    set.pairs.is_empty() && (set.columns.iter().all(|column| !column.integer) || only_counts(set))
}

/// Whether a set is a box with whole corners, cut by at most one count, as "up to k outages" is. That is totally
/// unimodular, so every vertex is integral.
fn only_counts(set: &Problem) -> bool {
    let are_integral = |ends: [f64; 2]| ends.iter().all(|&end| end == end.round());
    let is_count = |row: &Row| {
        let size = row.form.linear.first().map_or(1.0, |term| term.1.abs());
        row.form.linear.iter().all(|term| term.1.abs() == size)
            && are_integral([row.lower, row.upper].map(|end| (end - row.form.constant) / size))
    };
    let mut rows = set.rows.iter().filter(|row| !row.is_free());
    set.cones.is_empty()
        && set.columns.iter().all(|column| are_integral([column.lower, column.upper]))
        && rows.next().is_none_or(is_count)
        && rows.next().is_none()
}

pub fn settle(
    master: &mut Extender,
    dependence: &Dependence,
    open: Vec<RobustRows>,
    method: Option<MethodKind>,
) -> Fallible<(Vec<Block>, Vec<Settled>)> {
    let model = &master.model;
    let varying =
        model.graph.depends_on(|var| dependence.is_recourse(model, var) || model.uncertainty_of(var).is_some());
    let mut blocks = Vec::new();
    let mut settled = Vec::new();
    for RobustRows { scenario, label, supports, rows, epigraphs } in open {
        let can_list = supports.iter().all(has_vertices);
        let can_dualise = supports.iter().all(has_dual);
        let mut dualised = Vec::new();
        let mut groups = Vec::new();
        for (rows, recourse) in independent_groups(&master.model, dependence, rows) {
            let linear = linear_rows(&mut master.model, dependence, &varying, &rows, &recourse);
            let by_realisations = can_list
                && (method == Some(MethodKind::Extensive) || method == Some(MethodKind::Ccg) && !recourse.is_empty());
            let is_certain = !rows.iter().any(|row| varying[row.body.index()]);
            let static_rows =
                linear.as_ref().filter(|_| is_certain || can_dualise && !by_realisations).and_then(|linear| {
                    let most_rows =
                        if can_list { FEW_ROWS.max(2 * linear.len()) } else { MANY_ROWS.max(2 * linear.len()) };
                    fourier::eliminate(linear, most_rows, |var| master.model.scale_of(var))
                });
            let is_static = recourse.is_empty() && static_rows.is_some();
            let read = master.model.graph.variables_in(rows.iter().filter(|_| !is_static).map(|row| row.body));
            let own: Vec<_> = epigraphs.iter().copied().filter(|(var, _)| read.binary_search(var).is_ok()).collect();
            let is_real = recourse.iter().all(|&var| !master.model.variable(var).integer);
            let epigraph = if let ([(only, _)], true) = (&own[..], is_real) { Some(*only) } else { None };
            groups.push(Group { rows: rows.clone(), recourse: recourse.clone(), epigraph });
            let Some(static_rows) = static_rows else {
                blocks.push(Block {
                    scenario,
                    label: label.clone(),
                    supports: supports.clone(),
                    rows,
                    recourse,
                    linear,
                    epigraphs: own,
                });
                continue;
            };
            let was_eliminated = linear.iter().flatten().any(|row| !row.recourse.is_empty());
            for (row, number) in static_rows.iter().zip(1..) {
                let mut row = row.clone();
                if was_eliminated {
                    let reason = "A recourse exists just if each of its lower bounds is at most each of its upper bounds (Fourier and \
                                  Motzkin). A `max` is the same: each piece gives a row. What is left is affine in the uncertainty.";
                    master.begin("Eliminate the recourse", reason, true);
                    row.origin = master.keyed(row.origin, &format!("k{number}"));
                    master.touch(row.origin);
                }
                counterpart::robustify(master, &row, &supports)?;
                let bounds_objective =
                    row.base.linear.iter().any(|term| epigraphs.iter().any(|epigraph| epigraph.0 == term.0));
                dualised.push((row, bounds_objective));
            }
        }
        settled.push(Settled { scenario, supports, groups, dualised });
    }
    Ok((blocks, settled))
}
