//! Lagrangian cuts from scenarios searched one at a time (Carøe and Schultz, 1999; Zou, Ahmed and Sun, 2019).
//!
//! One tree over the integers of all scenarios grows as the product of theirs. So each scenario is given its own copy
//! of the shared columns `x`, at the price `π` that the incumbent's duals put on its use of them. A small search then
//! bounds its cost: `cᵀy + πᵀx ≥ bound`. That row holds for every integer solution whatever `π` is, and at these prices
//! the rows together close the gap unless some scenario can do better. What those searches choose makes the next
//! integer solution.

use super::Bounds;
use crate::ir::{Form, Problem, Row, magnitude};
use crate::runtime::Control;
use crate::solve::{Solution, Verdict};

/// The scenarios' searches together may leave this share of the gap. The rest is for what the prices miss.
const GAP_SHARE: f64 = 0.6;
/// A scenario's bound holds wherever its search stops.
const MOST_NODES: usize = 100;

/// Whose a column, a row or a cone is.
#[derive(Clone, Copy, PartialEq)]
enum Owner {
    Nobody,
    Scenario(usize),
    Several,
}

impl Owner {
    fn with(self, other: Owner) -> Owner {
        match (self, other) {
            (Owner::Nobody, one) | (one, Owner::Nobody) => one,
            _ if self == other => self,
            _ => Owner::Several,
        }
    }
}

pub struct ScenarioBlocks<'p> {
    problem: &'p Problem,
    /// By column. A shared one is nobody's.
    owners: Vec<Owner>,
}

fn vars(forms: &[Form]) -> impl Iterator<Item = usize> {
    forms.iter().flat_map(|form| &form.linear).map(|(var, _)| var.index())
}

/// The forms of each row, and then of each cone.
fn constraints(problem: &Problem) -> impl Iterator<Item = &[Form]> {
    let rows = problem.rows.iter().map(|row| std::slice::from_ref(&row.form));
    rows.chain(problem.cones.iter().map(|cone| &cone.entries[..]))
}

impl<'p> ScenarioBlocks<'p> {
    /// Gives nothing unless several scenarios have integers of their own.
    pub fn of(problem: &'p Problem) -> Option<ScenarioBlocks<'p>> {
        let mut owners: Vec<Owner> =
            problem.scenarios.iter().map(|s| s.map_or(Owner::Nobody, Owner::Scenario)).collect();
        owners.resize(problem.columns.len(), Owner::Nobody);
        let is_open = |j: usize| problem.columns[j].integer && problem.columns[j].lower < problem.columns[j].upper;
        let mut scenarios = ScenarioBlocks { problem, owners };
        while scenarios.adopt_columns() {}
        let choosers = (0..problem.columns.len()).filter(|&j| is_open(j)).map(|j| scenarios.owners[j]);
        (choosers.fold(Owner::Nobody, Owner::with) == Owner::Several).then_some(scenarios)
    }

    fn owner(&self, forms: &[Form]) -> Owner {
        vars(forms).map(|j| self.owners[j]).fold(Owner::Nobody, Owner::with)
    }

    /// Gives each scenario the columns of the lowering that only its constraints read. Tells whether there were any.
    fn adopt_columns(&mut self) -> bool {
        let mut readers = vec![Owner::Nobody; self.owners.len()];
        for forms in constraints(self.problem) {
            let owner = self.owner(forms);
            for j in vars(forms) {
                readers[j] = readers[j].with(owner);
            }
        }
        let mut any = false;
        for (owner, reader) in self.owners.iter_mut().zip(readers).skip(self.problem.scenarios.len()) {
            if let (Owner::Nobody, Owner::Scenario(_)) = (*owner, reader) {
                *owner = reader;
                any = true;
            }
        }
        any
    }

    /// What a scenario's own columns cost, and its use of the shared ones, at these duals.
    fn priced_cost(&self, scenario: Owner, duals: &[f64]) -> Form {
        let mut cost = Form::default();
        let mut add = |form: &Form, weight: f64, of: Owner| {
            let terms = form.linear.iter().filter(|(var, _)| self.owners[var.index()] == of);
            cost.linear.extend(terms.map(|&(var, a)| (var, weight * a)));
        };
        add(&self.problem.objective, 1.0, scenario);
        for (row, &dual) in self.problem.rows.iter().zip(duals) {
            match self.owner(std::slice::from_ref(&row.form)) {
                Owner::Several => add(&row.form, -dual, scenario),
                owner if owner == scenario => add(&row.form, dual, Owner::Nobody),
                _ => {}
            }
        }
        cost.tidy();
        cost
    }

    /// A scenario's constraints, and the shared ones that bring in no column without bounds.
    fn alone(&self, scenario: Owner, objective: Form) -> Problem {
        let Problem { columns, rows, cones, picks, .. } = self.problem;
        let mut is_held: Vec<bool> = columns.iter().map(|column| (column.upper - column.lower).is_finite()).collect();
        let own = constraints(self.problem).filter(|forms| self.owner(forms) == scenario);
        for j in own.flat_map(vars) {
            is_held[j] = true;
        }
        let is_kept = |forms: &[Form]| match self.owner(forms) {
            Owner::Nobody => vars(forms).all(|j| is_held[j]),
            owner => owner == scenario,
        };
        let mut columns = columns.clone();
        for (column, &owner) in columns.iter_mut().zip(&self.owners) {
            column.integer &= owner == scenario;
        }
        Problem {
            columns,
            rows: rows.iter().filter(|row| is_kept(std::slice::from_ref(&row.form))).cloned().collect(),
            cones: cones.iter().filter(|cone| is_kept(&cone.entries)).cloned().collect(),
            picks: picks.clone(),
            objective,
            ..Problem::default()
        }
    }

    /// A cut from each scenario that has a bound, and `best`'s point with each scenario's own best choices.
    pub fn branch_and_bound(&self, best: &Solution, control: &Control) -> (Vec<Row>, Vec<f64>) {
        let count = self.problem.scenarios.iter().flatten().max().map_or(0, |last| last + 1);
        let mut cuts = Vec::new();
        let mut x = best.x.clone();
        let start = Solution { bound: f64::NEG_INFINITY, ..best.clone() };
        let mut allowance = GAP_SHARE * control.gap * best.objective.abs();
        for (number, scenario) in (0..count).map(Owner::Scenario).enumerate() {
            let cost = self.priced_cost(scenario, &best.duals);
            // With this constant the cost is as large as the whole objective, so that their gaps compare.
            let objective = Form { constant: best.objective - cost.evaluate(&best.x, &[]), ..cost };
            let share = allowance / (count - number) as f64;
            let control = Control { gap: share / best.objective.abs().max(f64::MIN_POSITIVE), ..control.quiet() };
            let alone = self.alone(scenario, objective);
            let found = super::convex(&alone, &Bounds::of(&alone), Some(&start), MOST_NODES, &control, false);
            if matches!(found.verdict, Verdict::Optimal | Verdict::Feasible) && found.bound.is_finite() {
                allowance -= (found.objective - found.bound).min(share);
                for j in (0..x.len()).filter(|&j| self.owners[j] == scenario) {
                    x[j] = found.x[j];
                }
                let origin = self.problem.rows[0].origin;
                let scale = magnitude(&alone.columns, &alone.objective);
                cuts.push(Row { origin, form: alone.objective, lower: found.bound, upper: f64::INFINITY, scale });
            }
        }
        (cuts, x)
    }
}
