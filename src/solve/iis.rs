//! A small part of an infeasible problem that is infeasible by itself.
//!
//! The solver's proof of infeasibility names the rows and cones to start from. A deletion filter (Chinneck and
//! Dravnieks, 1991) then drops members, many at a time and those with least weight in the proof first, for as long as
//! the rest is shown to be infeasible. If the budget of work lasts, no member of the result can be spared.

use std::collections::BTreeMap;

use super::ContinuousSolver;
use super::branch_and_bound::Bounds;
use super::convex::Convex;
use super::convex::Resident;
use super::solution::Relaxation;
use super::{Member, Verdict, branch_and_bound};
use crate::ir::{Bound, Column, Form, Problem, Var};
use crate::runtime::Control;

/// The filter stops when the problems that it has solved have this many members in all.
const BUDGET: usize = 300_000;
/// A test from the last basis takes about this many times less work.
const WARM_SPEEDUP: usize = 10;
/// A test with integers or pairs that takes more nodes than this counts as feasible.
const MOST_NODES: usize = 500;

/// For an infeasible problem without atoms.
pub fn iis(problem: &Problem, control: &Control) -> Vec<Member> {
    let free = |end: f64| vec![end; problem.columns.len()];
    let resident = match ContinuousSolver::for_tree(problem, control.solver) {
        ContinuousSolver::Library(library) => {
            Resident::new(problem, library, &free(f64::NEG_INFINITY), &free(f64::INFINITY))
        }
        _ => None,
    };
    let mut filter = Filter { problem, control: control.quiet(), work: 0, resident };
    let whole = Bounds::of(problem);
    if let Some(j) = (0..problem.columns.len()).find(|&j| whole.lower[j] > whole.upper[j]) {
        let var = Var(j as u32);
        let (lower, upper) = (Member::Bound(var, Bound::Lower), Member::Bound(var, Bound::Upper));
        let integer = problem.column(var).integer.then_some(Member::Integer(var));
        return filter.reduce(integer.into_iter().chain([lower, upper]).collect(), |kept| kept.to_vec());
    }
    let rows = (0..problem.rows.len()).filter(|&i| !problem.rows[i].is_free()).map(Member::Row);
    let mut constraints: Vec<Member> = rows.chain((0..problem.cones.len()).map(Member::Cone)).collect();
    let proof = proof(problem, &filter.control);
    let is_proof_enough = !proof.is_empty() && filter.is_infeasible(&with_columns(problem, &proof, false));
    let is_discrete = !is_proof_enough && !filter.is_infeasible(&with_columns(problem, &constraints, false));
    if is_proof_enough {
        constraints = proof;
    } else if is_discrete {
        constraints.extend((0..problem.pairs.len()).map(Member::Pair));
    }
    let constraints = filter.reduce(constraints, |kept| with_columns(problem, kept, is_discrete));
    let of_columns = with_columns(problem, &constraints, is_discrete).split_off(constraints.len());
    let mut members = filter.reduce(of_columns, |kept| [&constraints, kept].concat());
    members.extend(constraints);
    members.sort_unstable();
    members
}

/// The rows and cones that prove the relaxation infeasible, from the lightest.
fn proof(problem: &Problem, control: &Control) -> Vec<Member> {
    let (lower, upper): (Vec<f64>, Vec<f64>) =
        problem.columns.iter().map(|column| (column.lower, column.upper)).unzip();
    let mut weights = BTreeMap::new();
    for (member, weight) in Convex::quick(problem).certificate(&lower, &upper, control) {
        *weights.entry(member).or_insert(0.0) += weight;
    }
    let mut members: Vec<Member> = weights.keys().copied().collect();
    members.sort_by(|a, b| f64::total_cmp(&weights[a], &weights[b]));
    members
}

fn columns_of(problem: &Problem, members: &[Member]) -> Vec<Var> {
    let vars_of = |form: &Form| form.linear.iter().map(|&(var, _)| var).collect::<Vec<Var>>();
    let read = |member: &Member| match *member {
        Member::Row(i) => vars_of(&problem.rows[i].form),
        Member::Cone(k) => problem.cones[k].entries.iter().flat_map(vars_of).collect(),
        Member::Pair(k) => problem.pairs[k].sides.iter().map(|side| side.0).collect(),
        Member::Bound(var, _) | Member::Integer(var) => vec![var],
    };
    let mut vars: Vec<Var> = members.iter().flat_map(read).collect();
    vars.sort_unstable();
    vars.dedup();
    vars
}

/// The constraints, and then the bounds and the integrality of the columns that they read.
fn with_columns(problem: &Problem, constraints: &[Member], is_discrete: bool) -> Vec<Member> {
    let of_column = |var: Var| {
        let column = problem.column(var);
        [
            (is_discrete && column.integer).then_some(Member::Integer(var)),
            column.lower.is_finite().then_some(Member::Bound(var, Bound::Lower)),
            column.upper.is_finite().then_some(Member::Bound(var, Bound::Upper)),
        ]
    };
    constraints
        .iter()
        .copied()
        .chain(columns_of(problem, constraints).into_iter().flat_map(of_column).flatten())
        .collect()
}

/// The problem that has these members alone, and only the columns that they read.
fn restricted(problem: &Problem, members: &[Member]) -> Problem {
    let vars = columns_of(problem, members);
    let position = |var: Var| vars.partition_point(|&other| other < var);
    let renumber = |form: &mut Form| form.linear.iter_mut().for_each(|(var, _)| *var = Var(position(*var) as u32));
    let free =
        |&var: &Var| Column { lower: f64::NEG_INFINITY, upper: f64::INFINITY, integer: false, ..*problem.column(var) };
    let mut part = Problem { columns: vars.iter().map(free).collect(), ..Problem::default() };
    let mut bound = |var: Var, side: Bound| match side {
        Bound::Lower => part.columns[position(var)].lower = problem.column(var).lower,
        Bound::Upper => part.columns[position(var)].upper = problem.column(var).upper,
    };
    let mut integers = Vec::new();
    for &member in members {
        match member {
            Member::Row(i) => part.rows.push(problem.rows[i].clone()),
            Member::Cone(k) => part.cones.push(problem.cones[k].clone()),
            Member::Pair(k) => {
                for &(var, side, _) in problem.pairs[k].sides.iter() {
                    bound(var, side);
                }
                part.pairs.push(problem.pairs[k]);
            }
            Member::Bound(var, side) => bound(var, side),
            Member::Integer(var) => integers.push(position(var)),
        }
    }
    for j in integers {
        part.columns[j].integer = true;
    }
    for row in &mut part.rows {
        renumber(&mut row.form);
    }
    part.cones.iter_mut().flat_map(|cone| &mut cone.entries).for_each(renumber);
    for side in part.pairs.iter_mut().flat_map(|pair| &mut pair.sides) {
        side.0 = Var(position(side.0) as u32);
    }
    part
}

struct Filter<'p> {
    problem: &'p Problem,
    control: Control,
    work: usize,
    /// The whole problem, where it is linear and a solver can keep it.
    resident: Option<Resident<'p>>,
}

impl Filter<'_> {
    fn is_infeasible(&mut self, members: &[Member]) -> bool {
        if let Some(is_infeasible) = self.by_resident(members) {
            self.work += members.len().div_ceil(WARM_SPEEDUP);
            return is_infeasible;
        }
        let part = restricted(self.problem, members);
        let bounds = Bounds::of(&part);
        let solution = if part.pairs.is_empty() && !part.columns.iter().any(|column| column.integer) {
            Convex::quick(&part).solve(&bounds.lower, &bounds.upper, None, &self.control, false)
        } else {
            branch_and_bound::convex(&part, &bounds, None, MOST_NODES, &self.control, false)
        };
        self.work += members.len() * solution.nodes.max(1);
        solution.verdict == Verdict::Infeasible
    }

    /// Gives nothing for discrete members, nor for crossed bounds and constant rows, which no solver sees.
    fn by_resident(&self, members: &[Member]) -> Option<bool> {
        let resident = self.resident.as_ref()?;
        let Problem { columns, rows, .. } = self.problem;
        let mut lower = vec![f64::NEG_INFINITY; columns.len()];
        let mut upper = vec![f64::INFINITY; columns.len()];
        let mut is_kept = vec![false; rows.len()];
        for &member in members {
            match member {
                Member::Row(i) if !rows[i].form.linear.is_empty() => is_kept[i] = true,
                Member::Bound(var, _) if columns[var.index()].lower > columns[var.index()].upper => return None,
                Member::Bound(var, Bound::Lower) => lower[var.index()] = columns[var.index()].lower,
                Member::Bound(var, Bound::Upper) => upper[var.index()] = columns[var.index()].upper,
                _ => return None,
            }
        }
        Some(resident.is_infeasible(&lower, &upper, |row| is_kept[row], &self.control))
    }

    /// The candidates that are needed. `complete` gives all the members that go with some of them.
    fn reduce(&mut self, mut kept: Vec<Member>, complete: impl Fn(&[Member]) -> Vec<Member>) -> Vec<Member> {
        let mut stride = kept.len();
        loop {
            stride = stride.min(kept.len()).div_ceil(2);
            let mut at = 0;
            while at < kept.len() && self.work < BUDGET && !self.control.should_stop() {
                let rest = [&kept[..at], &kept[kept.len().min(at + stride)..]].concat();
                if self.is_infeasible(&complete(&rest)) {
                    kept = rest;
                } else {
                    at += stride;
                }
            }
            if stride <= 1 {
                return kept;
            }
        }
    }
}
