//! Which variables the swarm moves, and which the equations then fix.
//!
//! Variables are offered to the equations in turn, and one is taken if a matching can hold it beside those taken
//! before. Such sets form a matroid, so this greedy choice releases as few decisions as can be, and the likeliest.

use indexmap::IndexSet;

use crate::diagnostic::{Code, Diagnostic, Fallible, list_some};
use crate::evaluate::{equations, structure};
use crate::ir::{ConstraintKind, Expr, Interval, Model, Problem, Role, Var};
use crate::reformulate::{Row, implied_bounds};

/// A bound this near an integer is that number, but for rounding.
const INTEGRALITY: f64 = 1e-9;

pub struct Roles {
    /// The model with no reports, in which the equations that fix `solved` are the only ones that are not limits.
    pub square: Model,
    /// The decisions that the swarm moves, each within its range.
    pub searched: Vec<(Var, Interval)>,
    pub solved: Vec<Var>,
    /// Every variable at its start, moved into its range.
    pub start: Vec<f64>,
}

impl Roles {
    pub fn of(model: &Model, objective: Expr) -> Fallible<Roles> {
        require_no_duals(model)?;
        let mut square = Model { reports: Vec::new(), checks: Vec::new(), measures: Vec::new(), ..model.clone() };
        for limit in square.constraints.iter_mut().filter(|row| row.kind == ConstraintKind::Limit && row.is_equation())
        {
            limit.kind = ConstraintKind::Require;
        }
        let rows = equations::rows(&square);
        let ranges = ranges(model);
        let switched = switched(model);
        let is_read = read(model, objective);
        let is_open = |var: &Var| {
            switched[var.index()] || is_read[var.index()] && model.variable(*var).lower != model.variable(*var).upper
        };
        let must_be_solved = |var: Var| switched[var.index()] || model.variable(var).role != Role::Decision;

        let mut matching = GreedyMatching::new(&square, &rows);
        let offered = in_turn(model, &rows, &ranges, model.vars().filter(is_open).collect(), must_be_solved);
        let (solved, mut free): (Vec<Var>, Vec<Var>) =
            offered.into_iter().partition(|&var| !model.variable(var).integer && matching.take(var));
        free.sort_unstable();
        require_searchable(model, &free, &ranges, must_be_solved)?;

        // What is left over depends on integers alone, or repeats other equations, so a point can meet it exactly.
        for (row, _) in rows.iter().zip(&matching.mates).filter(|(_, mate)| mate.is_none()) {
            square.constraints[row.source].kind = ConstraintKind::Limit;
        }
        let mut start = model.start();
        for (var, range) in model.vars().zip(&ranges).filter(|(var, _)| !matching.holds(*var)) {
            let inside = start[var.index()].max(range.lower).min(range.upper);
            start[var.index()] = if model.variable(var).integer { inside.round() } else { inside };
        }
        Ok(Roles { square, searched: free.into_iter().map(|var| (var, ranges[var.index()])).collect(), solved, start })
    }
}

/// By variable, whether the objective or a constraint reads it.
pub fn read(model: &Model, objective: Expr) -> Vec<bool> {
    let bodies = model.constraints.iter().map(|constraint| constraint.body);
    model.graph.reads(bodies.chain([objective]), model.variables.len())
}

/// By variable, whether a `while` bounds it.
fn switched(model: &Model) -> Vec<bool> {
    let mut switched = vec![false; model.variables.len()];
    for (var, ..) in model.constraints.iter().filter_map(|row| row.complement()) {
        switched[var.index()] = true;
    }
    switched
}

/// By variable, its bounds, tightened by what the linear constraints leave room for.
fn ranges(model: &Model) -> Vec<Interval> {
    let mut problem = Problem::of(model);
    let pairs = problem.rows.iter_mut().zip(&model.constraints).filter(|(_, stated)| stated.complement().is_some());
    for (row, _) in pairs {
        row.clear();
    }
    let integral = |range: Interval| {
        let lower = (range.lower - INTEGRALITY).ceil() + 0.0;
        Interval::new(lower, (range.upper + INTEGRALITY).floor().max(lower))
    };
    let ranges = implied_bounds(&problem).into_iter().zip(&model.variables);
    ranges.map(|(range, variable)| if variable.integer { integral(range) } else { range }).collect()
}

/// States come first, and then decisions that cannot be searched. Of the rest, one that the equations are linear in is
/// the easiest to solve for, and one with a wide range the least likely to be driven out of it.
/// Among states the linear ones come last, so that any left open are the likeliest to be meant as decisions.
fn in_turn(
    model: &Model,
    rows: &[Row],
    ranges: &[Interval],
    mut vars: Vec<Var>,
    is_state: impl Fn(Var) -> bool,
) -> Vec<Var> {
    let atoms = rows.iter().flat_map(|row| row.form.live_atoms()).map(|(atom, _)| atom);
    let is_curved = model.graph.reads(atoms, model.variables.len());
    let width = |var: Var| (model.variable(var).upper - model.variable(var).lower) / model.scale_of(var);
    let rank = |var: Var| (!is_state(var), is_bounded(ranges[var.index()]), is_curved[var.index()] != is_state(var));
    vars.sort_by(|&a, &b| rank(a).cmp(&rank(b)).then(width(b).total_cmp(&width(a))));
    vars
}

fn is_bounded(range: Interval) -> bool {
    (range.upper - range.lower).is_finite()
}

/// A matching of equations to variables, in which a variable that has been taken stays.
struct GreedyMatching {
    /// By variable, the rows that read it.
    rows_of: Vec<Vec<usize>>,
    /// By row.
    mates: Vec<Option<Var>>,
    /// By variable.
    row_of: Vec<Option<usize>>,
    /// By row, the variable from which a search reached it. Those of a search that failed lead nowhere, and stay
    /// marked.
    reached_from: Vec<Option<Var>>,
}

impl GreedyMatching {
    fn new(model: &Model, rows: &[Row]) -> GreedyMatching {
        let mut rows_of = vec![Vec::new(); model.variables.len()];
        for (position, row) in rows.iter().enumerate() {
            for var in structure::variables_of(model, row) {
                rows_of[var.index()].push(position);
            }
        }
        let none = vec![None; rows.len()];
        GreedyMatching { row_of: vec![None; rows_of.len()], rows_of, mates: none.clone(), reached_from: none }
    }

    fn holds(&self, var: Var) -> bool {
        self.row_of[var.index()].is_some()
    }

    /// Adds a variable, if an alternating path leads from it to a free row.
    fn take(&mut self, var: Var) -> bool {
        let mut reached = Vec::new();
        let mut next = 0;
        let mut from = var;
        let free = loop {
            let rows = &self.rows_of[from.index()];
            for &row in rows {
                if self.reached_from[row].is_none() {
                    self.reached_from[row] = Some(from);
                    reached.push(row);
                }
            }
            if let Some(&row) = rows.iter().find(|&&row| self.mates[row].is_none()) {
                break row;
            }
            let Some(mate) = reached.get(next).and_then(|&row| self.mates[row]) else { return false };
            from = mate;
            next += 1;
        };
        let mut given = Some(free);
        while let Some((row, taker)) = given.and_then(|row| Some((row, self.reached_from[row]?))) {
            self.mates[row] = Some(taker);
            given = self.row_of[taker.index()].replace(row);
        }
        for row in reached {
            self.reached_from[row] = None;
        }
        true
    }
}

fn require_no_duals(model: &Model) -> Fallible<()> {
    if let Some(dual) = model.variables.iter().find(|variable| matches!(variable.role, Role::Dual(_))) {
        let error = misfit(model, "it reports a `dual`, and a swarm finds no multipliers");
        let error = error.label(model.names.place(dual.origin), "");
        return error.help("remove the report, or remove `solve with` to have a solver that gives duals").fail();
    }
    Ok(())
}

fn require_searchable(
    model: &Model,
    free: &[Var],
    ranges: &[Interval],
    is_state: impl Fn(Var) -> bool,
) -> Fallible<()> {
    let refuse = |wrong: &dyn Fn(Var) -> bool, reason: &str, remedy: &str| {
        let origins = || free.iter().filter(|&&var| wrong(var)).map(|&var| model.variable(var).origin);
        let Some(first) = origins().next() else { return Ok(()) };
        let names: IndexSet<String> = origins().map(|origin| model.names.of(origin)).collect();
        let other = match free.iter().any(|&var| model.variable(var).integer) {
            true => "use `branch_and_bound`",
            false => "remove `solve with` to have a solver chosen",
        };
        let error = misfit(model, &format!("{reason} {}", list_some(names))).label(model.names.place(first), "");
        error.help(format!("{remedy}; or {other}")).fail()
    };
    refuse(
        &is_state,
        "with the decisions chosen, the equations must fix the rest, and they do not fix",
        "name each with `decide` and give it bounds, or add an equation for it",
    )?;
    refuse(
        &|var| !is_bounded(ranges[var.index()]),
        "a swarm searches between bounds, and one or both are missing for",
        "give each a range, as in `in [0, 10]`",
    )
}

pub fn misfit(model: &Model, reason: &str) -> Diagnostic {
    let error = Diagnostic::error(Code::Method, format!("`swarm` does not fit this model: {reason}"));
    model.at_method(error)
}
