//! From a deterministic model to the simplest class of problem that states it exactly.

use std::fmt;

use super::bounds::{BoundSources, absorb_bounds, implied_bounds};
use super::complement::lower_complements;
use super::convex::{self, Blocker, Target};
use super::eliminate::Definition;
use super::smooth::{remove_defined, square_norms};
use crate::diagnostic::figure;
use crate::ir::{Bound, ConeKind, Model, Origin, Problem, Role};
use crate::solve::Member;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Curvature {
    Linear,
    Quadratic,
    SecondOrderCone,
    Conic,
    Nonlinear,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Class {
    pub curvature: Curvature,
    pub integer: bool,
    pub complementarity: bool,
}

impl Class {
    pub fn of(problem: &Problem) -> Class {
        let is_quadratic = |kind| matches!(kind, ConeKind::SecondOrder | ConeKind::Rotated);
        let curvature = match problem {
            _ if !problem.is_conic() => Curvature::Nonlinear,
            _ if !problem.cones.iter().all(|cone| is_quadratic(cone.kind)) => Curvature::Conic,
            _ if !problem.cones.is_empty() => Curvature::SecondOrderCone,
            _ if !problem.squares.is_empty() => Curvature::Quadratic,
            _ => Curvature::Linear,
        };
        let integer = problem.columns.iter().any(|column| column.integer && column.lower != column.upper);
        Class { curvature, integer, complementarity: !problem.pairs.is_empty() }
    }

    /// Whether a solver's optimum, or its proof that there is none, holds globally.
    pub fn is_global(self) -> bool {
        self.curvature != Curvature::Nonlinear
    }
}

impl fmt::Display for Class {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let curvature = match self.curvature {
            Curvature::Linear => "linear",
            Curvature::Quadratic => "quadratic",
            Curvature::SecondOrderCone => "second-order cone",
            Curvature::Conic => "conic",
            Curvature::Nonlinear => "nonlinear",
        };
        let integer = if self.integer { "mixed-integer " } else { "" };
        write!(f, "{integer}{curvature} program{}", if self.complementarity { " with complementarity" } else { "" })
    }
}

pub struct Prepared {
    pub problem: Problem,
    pub class: Class,
    /// Why it is not convex, where it is not.
    pub blocker: Option<Blocker>,
    pub bound_sources: BoundSources,
    removed: Vec<Definition>,
}

/// `objective` is the origin of the model's objective.
pub fn prepare(model: &Model, objective: Origin) -> Prepared {
    let mut kept: Vec<bool> = model.constraints.iter().map(|constraint| constraint.complement().is_some()).collect();
    for variable in &model.variables {
        if let Role::Dual(row) = variable.role {
            kept[row as usize] = true;
        }
    }
    let mut problem = Problem::of(model);
    if problem.has_unlike_members() {
        let mut plain = Problem { columns: problem.columns.clone(), rows: problem.rows.clone(), ..Problem::default() };
        // A complementarity's equation may give way, so it implies no bound.
        for (row, _) in plain.rows.iter_mut().zip(&model.constraints).filter(|(_, row)| row.complement().is_some()) {
            row.clear();
        }
        problem.rescale_members(&implied_bounds(&plain));
    }
    let bound_sources = absorb_bounds(&mut problem, &kept);
    lower_complements(&mut problem, model);
    let mut removed = Vec::new();
    // An equation may only name a convex term, as in `cost == a * p^2`, so a second try follows its removal.
    let lowered = convex::lower(&problem, Target::Conic, &kept, objective).or_else(|_| {
        removed = remove_defined(&mut problem, &kept);
        convex::lower(&problem, Target::Conic, &kept, objective)
    });
    let blocker = lowered.map(|patch| patch.apply(&mut problem)).err();
    if blocker.is_some() {
        smooth(&mut problem, &kept, objective);
    }
    Prepared { class: Class::of(&problem), problem, blocker, bound_sources, removed }
}

/// A model with the kinks of its rows and objective removed where they can be, and with all its columns.
pub fn smoothed(model: &Model, objective: Origin) -> Problem {
    let mut problem = Problem::of(model);
    let kept = vec![false; model.constraints.len()];
    absorb_bounds(&mut problem, &kept);
    lower_complements(&mut problem, model);
    smooth(&mut problem, &kept, objective);
    problem
}

fn smooth(problem: &mut Problem, kept: &[bool], objective: Origin) {
    if let Ok(patch) = convex::lower(problem, Target::Smooth, kept, objective) {
        patch.apply(problem);
    }
    square_norms(problem);
}

impl Prepared {
    /// The size of the objective's smallest term at ordinary values, against which an optimum of zero is judged.
    pub fn objective_size(&self) -> f64 {
        self.problem.least_objective_term().unwrap_or(1.0)
    }

    /// A member of a conflict as the user knows it, and the origin of its statement.
    pub fn describe(&self, member: Member) -> (String, Origin) {
        let problem = &self.problem;
        let titled = |origin: Origin| (problem.names.title(origin), origin);
        match member {
            Member::Row(row) => titled(problem.rows[row].origin),
            Member::Cone(cone) => titled(problem.cones[cone].origin),
            Member::Pair(pair) => titled(problem.pairs[pair].origin),
            Member::Integer(var) => {
                (format!("{} being whole", problem.names.of(problem.column(var).origin)), problem.column(var).origin)
            }
            Member::Bound(var, side) => self.bound_sources.get(&(var, side)).copied().map_or_else(
                || {
                    let column = problem.column(var);
                    let unit = &problem.names.family(column.origin).unit;
                    let (sign, bound) = if side == Bound::Lower { (">=", column.lower) } else { ("<=", column.upper) };
                    let text = format!(
                        "{} {sign} {} {}",
                        problem.names.of(column.origin),
                        figure(bound / unit.size),
                        unit.name
                    );
                    (text.trim_end().to_owned(), column.origin)
                },
                titled,
            ),
        }
    }

    pub fn removes_columns(&self) -> bool {
        !self.removed.is_empty()
    }

    /// Computes the columns that were removed, from the others.
    pub fn complete(&self, x: &mut [f64]) {
        let has_atoms = self.removed.iter().any(|definition| !definition.value.is_affine());
        let nodes = if has_atoms { self.problem.graph.evaluate(x) } else { Vec::new() };
        for definition in &self.removed {
            x[definition.var.index()] = definition.value.evaluate(x, &nodes);
        }
    }
}
