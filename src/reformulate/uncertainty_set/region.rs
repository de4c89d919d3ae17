//! The sets that uncertain values lie in, and the point of each that lies farthest in a direction.

use std::sync::Arc;

use super::structure::{by_step, written_budget};
use super::vertices::integer_points;
use crate::diagnostic::{Code, Diagnostic, Fallible};
use crate::ir::{
    Binary, Constraint, ConstraintKind, Expr, Form, Model, Problem, Role, Snippet, Unary, Uncertainty, Var, Variable,
    Within,
};
use crate::reformulate::prepare::prepare;
use crate::runtime::Control;
use crate::solve;
use crate::solve::{LiveSolver, Verdict};
use crate::stats::bisect;

const MOST_LISTED: usize = 1024;

/// What cuts a region out of its box. `u` is the box scaled to [-1, 1].
#[derive(Clone, Debug)]
pub enum Geometry {
    Box,
    /// `‖u‖₁ ≤ Γ`
    Budget(f64),
    /// `‖u‖₂ ≤ r`
    Ellipsoid(f64),
    /// `u = B y` with `y` in [-1, 1], where `B` has the first of these on its diagonal and the second elsewhere.
    Parallelotope(f64, f64),
    /// The feasible set of a problem with no atoms, whose first columns are the region's values. They may be integers.
    General(Arc<Problem>),
    /// A region for each step, none of which is a product itself. A [`Support`](crate::reformulate::robust::Support) holds
    /// one of those.
    Product(Vec<Region>),
}

#[derive(Clone, Debug)]
pub struct Region {
    pub vars: Vec<Var>,
    pub lower: Vec<f64>,
    pub upper: Vec<f64>,
    pub geometry: Geometry,
    /// A point of the region: its middle, where that is one.
    pub centre: Vec<f64>,
    /// For a set of integers, its conditions as they are written, with no columns for their norms.
    pub(super) conditions: Option<Arc<Problem>>,
    /// For a small set of integers, all its points, which are quicker to look through than to solve for.
    listed: Option<Arc<[Vec<f64>]>>,
}

impl Region {
    pub fn of_box(vars: Vec<Var>, lower: Vec<f64>, upper: Vec<f64>) -> Region {
        let middle = |(low, high): (&f64, &f64)| {
            Some((low + high) / 2.0).filter(|x| x.is_finite()).unwrap_or(low.max(0.0).min(*high))
        };
        let centre = lower.iter().zip(&upper).map(middle).collect();
        Region { centre, vars, lower, upper, geometry: Geometry::Box, conditions: None, listed: None }
    }

    /// The box round a declaration's values.
    pub fn round(model: &Model, declared: &Uncertainty) -> Region {
        let (lower, upper) =
            declared.vars.iter().map(|&var| (model.variable(var).lower, model.variable(var).upper)).unzip();
        Region::of_box(declared.vars.clone(), lower, upper)
    }

    /// The set of a declaration with no distribution, or the support of one that has a distribution. A support may be
    /// unbounded.
    pub fn of(model: &Model, declared: &Uncertainty) -> Fallible<Region> {
        let mut region = Region::round(model, declared);
        if let Some(steps) = by_step(model, declared) {
            let factors = steps.iter().map(|step| Region::of(model, step)).collect::<Fallible<Vec<Region>>>()?;
            let joined = |of: fn(&Region) -> &Vec<f64>| factors.iter().flat_map(of).copied().collect();
            let (lower, upper, centre) = (joined(|it| &it.lower), joined(|it| &it.upper), joined(|it| &it.centre));
            return Ok(Region { lower, upper, centre, geometry: Geometry::Product(factors), ..region });
        }
        let is_integer = declared.distribution.is_none() && region.vars.iter().any(|&var| model.variable(var).integer);
        let count = region.vars.len() as f64;
        if let Some(gamma) = written_budget(model, declared, &region).filter(|_| !is_integer) {
            return Ok(Region {
                geometry: if gamma < count { Geometry::Budget(gamma) } else { Geometry::Box },
                ..region
            });
        }
        region.geometry = match declared.within {
            Some(Within::Budget(gamma) | Within::StepBudget(gamma)) if gamma < count => Geometry::Budget(gamma),
            Some(Within::Ellipsoid(radius)) if radius * radius < count => Geometry::Ellipsoid(radius),
            Some(Within::Parallelotope(own, other)) if other.abs() > f64::EPSILON => {
                Geometry::Parallelotope(own, other)
            }
            _ => Geometry::Box,
        };
        if is_integer || !declared.conditions.is_empty() { region.general(model, declared) } else { Ok(region) }
    }

    /// The regions whose product it is.
    pub fn factors(&self) -> &[Region] {
        if let Geometry::Product(factors) = &self.geometry { factors } else { std::slice::from_ref(self) }
    }

    /// A point for each factor, from its own part of some values.
    fn by_factor(&self, values: &[f64], point: fn(&Region, &[f64]) -> Option<Vec<f64>>) -> Option<Vec<f64>> {
        self.factors().iter().try_fold(Vec::new(), |mut all, factor| {
            all.extend(point(factor, &values[all.len()..][..factor.vars.len()])?);
            Some(all)
        })
    }

    pub fn half_width(&self, k: usize) -> f64 {
        (self.upper[k] - self.lower[k]) / 2.0
    }

    fn general(mut self, model: &Model, declared: &Uncertainty) -> Fallible<Region> {
        let name = model.names.of(declared.origin);
        let refuse = |problem: String, help: &str| {
            Diagnostic::error(Code::Uncertainty, problem).at(model.names.family(declared.origin).span).help(help)
        };
        let written = self.as_model(model, declared);
        let is_integer = model.variable(declared.vars[0]).integer;
        self.conditions = is_integer.then(|| Arc::new(Problem::of(&written)));
        let prepared = prepare(&written, declared.origin);
        if let Some(blocker) = prepared
            .blocker
            .as_ref()
            .map(|blocker| blocker.reason)
            .or(prepared.removes_columns().then_some("is curved"))
        {
            return refuse(
                format!("the set of `{name}` is not shown to be convex: a term {blocker}"),
                "use linear conditions, norms and sums of squares",
            )
            .fail();
        }
        let found = solve::optimize(&prepared.problem, &Control::default(), false)?;
        if found.verdict != Verdict::Optimal {
            let members = solve::iis(&prepared.problem, &Control::default());
            let names: indexmap::IndexSet<String> =
                members.into_iter().map(|member| prepared.describe(member).0).collect();
            return refuse(format!("the set of `{name}` is empty, as these cannot all hold"), "relax one of them")
                .about(names)
                .fail();
        }
        let count = self.vars.len();
        self.centre = found.x[..count].to_vec();
        if (0..count).all(|k| self.half_width(k).is_finite() && prepared.problem.columns[k].integer) {
            self.listed = integer_points(&self, &prepared.problem, MOST_LISTED)
                .filter(|points| !points.is_empty())
                .map(Arc::from);
        }
        let (mut probe, live) = (prepared.problem.clone(), LiveSolver::default());
        self.geometry = Geometry::General(Arc::new(prepared.problem));
        // The points at both ends of each axis tighten the box, and their mean lies well inside.
        let mut inside = vec![0.0; count];
        for (k, sign) in (0..count).flat_map(|k| [(k, -1.0), (k, 1.0)]) {
            // For integers each takes a search, so only an end that is missing is looked for.
            if is_integer && self.half_width(k).is_finite() {
                continue;
            }
            let size = Some(self.half_width(k)).filter(|size| size.is_normal()).unwrap_or(1.0);
            probe.objective = Form::variable(Var(k as u32)).times(-sign / size);
            let Some(end) = self.optimum_on(&live, &probe) else {
                if is_integer {
                    continue;
                }
                return refuse(
                    format!("the set of `{name}` is unbounded"),
                    "add `in [lo, hi]`, or conditions that bound it",
                )
                .fail();
            };
            *(if sign < 0.0 { &mut self.lower[k] } else { &mut self.upper[k] }) = end[k];
            for (sum, value) in inside.iter_mut().zip(end) {
                *sum += value / (2 * count) as f64;
            }
            if (k, sign) == (count - 1, 1.0) && !is_integer {
                self.centre.clone_from(&inside);
            }
        }
        Ok(self)
    }

    /// A model of the region's values alone.
    fn as_model(&self, model: &Model, declared: &Uncertainty) -> Model {
        let own = |&var: &Var| Variable { role: Role::Decision, ..model.variable(var).clone() };
        let mut set =
            Model { names: model.names.clone(), variables: self.vars.iter().map(own).collect(), ..Model::default() };
        let bodies: Vec<Expr> = declared.conditions.iter().map(|condition| condition.body).collect();
        let position = |var: Var| Var(self.vars.partition_point(|&other| other < var) as u32);
        let bodies = Snippet::cut(&model.graph, &bodies, |_| false)
            .paste(&mut set.graph, |graph, var| graph.variable(position(var)));
        set.constraints = declared
            .conditions
            .iter()
            .zip(bodies)
            .map(|(condition, body)| Constraint { body, ..condition.clone() })
            .collect();
        let open = (0..self.vars.len()).filter(|&k| self.half_width(k) > 0.0);
        let scaled = |k: usize| {
            Form::variable(Var(k as u32)).plus(&Form::number(self.centre[k]), -1.0).times(self.half_width(k).recip())
        };
        let require = |set: &mut Model, body: Expr, lower: f64, upper: f64| {
            set.constraints.push(Constraint {
                origin: declared.origin,
                kind: ConstraintKind::Require,
                body,
                lower,
                upper,
            });
        };
        match self.geometry {
            Geometry::Budget(size) | Geometry::Ellipsoid(size) => {
                let op = if matches!(self.geometry, Geometry::Budget(_)) { Binary::Add } else { Binary::Hypot };
                // Conditions that tie the steps together keep a budget for each step from being a product.
                let is_by_step = matches!(declared.within, Some(Within::StepBudget(_)));
                let step = |k: usize| model.variable(self.vars[k]).origin.step;
                for own in open.collect::<Vec<usize>>().chunk_by(|&a, &b| !is_by_step || step(a) == step(b)) {
                    let sizes: Vec<Expr> = own.iter().map(|&k| set.graph.of_form(&scaled(k))).collect();
                    let sizes: Vec<Expr> = sizes
                        .into_iter()
                        .map(|u| if op == Binary::Add { set.graph.unary(Unary::Abs, u) } else { u })
                        .collect();
                    let zero = set.graph.constant(0.0);
                    let norm = sizes.into_iter().fold(zero, |norm, part| set.graph.binary(op, norm, part));
                    require(&mut set, norm, f64::NEG_INFINITY, size);
                }
            }
            Geometry::Parallelotope(own, other) => {
                let count = self.vars.len();
                set.variables.extend_from_within(..count);
                for y in set.variables[count..].iter_mut() {
                    (y.lower, y.upper, y.start, y.integer) = (-1.0, 1.0, 0.0, false);
                }
                for k in open {
                    let linear =
                        (0..count).map(|j| (Var((count + j) as u32), if j == k { own } else { other })).collect();
                    let body = set.graph.of_form(&scaled(k).plus(&Form { linear, ..Form::default() }, -1.0));
                    require(&mut set, body, 0.0, 0.0);
                }
            }
            Geometry::Box | Geometry::General(_) | Geometry::Product(_) => {}
        }
        set
    }

    /// The point that maximises `direction · ξ`: for a polytope, a vertex. There is none if the region is unbounded
    /// there.
    pub fn farthest(&self, direction: &[f64]) -> Option<Vec<f64>> {
        let count = self.vars.len();
        let slopes = || (0..count).map(|k| direction[k] * self.half_width(k)).collect::<Vec<f64>>();
        let sign = |slope: f64| if slope < 0.0 { -1.0 } else { 1.0 };
        let u: Vec<f64> = match &self.geometry {
            Geometry::Box => {
                let end = |k: usize| {
                    if direction[k] > 0.0 {
                        self.upper[k]
                    } else if direction[k] < 0.0 {
                        self.lower[k]
                    } else {
                        self.centre[k]
                    }
                };
                return Some((0..count).map(end).collect::<Vec<f64>>())
                    .filter(|point| point.iter().all(|x| x.is_finite()));
            }
            Geometry::General(set) => {
                // Only the direction counts, and the solver's tolerances suit an objective of about 1.
                let size = slopes().into_iter().filter(|slope| slope.is_normal()).map(f64::abs).reduce(f64::max);
                let terms = (0..).map(Var).zip(direction).filter(|(_, slope)| **slope != 0.0);
                let linear = terms.map(|(var, slope)| (var, -slope / size.unwrap_or(1.0))).collect();
                return self.optimum(&Problem { objective: Form { linear, ..Form::default() }, ..Problem::clone(set) });
            }
            &Geometry::Budget(gamma) => {
                let slopes = slopes();
                let mut u = vec![0.0; count];
                for (k, spent) in by_size(&slopes).into_iter().zip(0..) {
                    u[k] = sign(slopes[k]) * (gamma - f64::from(spent)).clamp(0.0, 1.0);
                }
                u
            }
            Geometry::Product(_) => return self.by_factor(direction, Region::farthest),
            &Geometry::Ellipsoid(radius) => on_ball(&slopes(), radius),
            &Geometry::Parallelotope(own, other) => {
                mixed(own, other, &mixed(own, other, &slopes()).into_iter().map(sign).collect::<Vec<f64>>())
            }
        };
        Some(self.unscaled(&u))
    }

    /// The values at a point of the box scaled to [-1, 1].
    pub fn unscaled(&self, u: &[f64]) -> Vec<f64> {
        let value = |k: usize| (self.centre[k] + self.half_width(k) * u[k]).clamp(self.lower[k], self.upper[k]);
        (0..u.len()).map(value).collect()
    }

    /// The point nearest to `target`, in the scaled box. A parallelotope has none: project on its cube.
    pub fn nearest(&self, target: &[f64]) -> Option<Vec<f64>> {
        let inverse_width = |k: usize| if self.half_width(k) > 0.0 { self.half_width(k).recip() } else { 0.0 };
        let axes = 0..target.len();
        let u = || axes.clone().map(|k| (target[k] - self.centre[k]) * inverse_width(k)).collect::<Vec<f64>>();
        match &self.geometry {
            Geometry::Box => Some(axes.map(|k| target[k].clamp(self.lower[k], self.upper[k])).collect()),
            Geometry::Budget(gamma) => Some(self.unscaled(&shrunk(&u(), |size, by| size - by, 1, *gamma))),
            Geometry::Ellipsoid(r) => Some(self.unscaled(&shrunk(&u(), |size, by| size / (1.0 + by), 2, r * r))),
            Geometry::Parallelotope(..) => None,
            Geometry::Product(_) => self.by_factor(target, Region::nearest),
            Geometry::General(set) => {
                let miss = |k: usize| Form { constant: -target[k], ..Form::variable(Var(k as u32)) };
                // Between two values a square is linear, so a set of binaries needs only linear programs.
                let is_binary = |&k: &usize| set.columns[k].integer && (self.lower[k], self.upper[k]) == (0.0, 1.0);
                let (binaries, others): (Vec<usize>, Vec<usize>) = axes.partition(is_binary);
                let squares = others.into_iter().map(|k| (1.0, miss(k).times(inverse_width(k)))).collect();
                let slope = |k: usize| (Var(k as u32), 4.0 * (1.0 - 2.0 * target[k]));
                let objective = Form { linear: binaries.into_iter().map(slope).collect(), ..Form::default() };
                self.optimum(&Problem { squares, objective, ..Problem::clone(set) })
            }
        }
    }

    fn optimum(&self, problem: &Problem) -> Option<Vec<f64>> {
        self.optimum_on(&LiveSolver::default(), problem)
    }

    fn optimum_on(&self, live: &LiveSolver, problem: &Problem) -> Option<Vec<f64>> {
        if let Some(points) = &self.listed {
            let squares = |x: &[f64]| {
                problem.squares.iter().map(|(weight, form)| weight * form.evaluate(x, &[]).powi(2)).sum::<f64>()
            };
            let valued = points.iter().map(|x| (problem.objective.evaluate(x, &[]) + squares(x), x));
            return valued.min_by(|a, b| a.0.total_cmp(&b.0)).map(|(_, x)| x.clone());
        }
        let found = live.optimize(problem, None, &Control::default(), false).ok()?;
        matches!(found.verdict, Verdict::Optimal | Verdict::Feasible).then(|| found.x[..self.vars.len()].to_vec())
    }
}

/// `B values`, where `B` has `own` on its diagonal and `other` elsewhere.
pub fn mixed(own: f64, other: f64, values: &[f64]) -> Vec<f64> {
    let sum: f64 = values.iter().sum();
    values.iter().map(|value| (own - other) * value + other * sum).collect()
}

/// Projects on `Σ |u|^power ≤ most` within the unit box. `shrink` gives an entry's size under a multiplier, of which
/// bisection finds the least that is enough.
fn shrunk(u: &[f64], shrink: impl Fn(f64, f64) -> f64, power: i32, most: f64) -> Vec<f64> {
    let entry = |value: f64, by: f64| shrink(value.abs(), by).clamp(0.0, 1.0).copysign(value);
    let fits = |by: f64| u.iter().map(|&value| entry(value, by).abs().powi(power)).sum::<f64>() <= most;
    let least = bisect((0.0, f64::INFINITY), |by| !fits(by));
    u.iter().map(|&value| entry(value, least)).collect()
}

/// Positions, from that of the largest magnitude down.
fn by_size(slopes: &[f64]) -> Vec<usize> {
    let mut order: Vec<usize> = (0..slopes.len()).collect();
    order.sort_by(|&a, &b| slopes[b].abs().total_cmp(&slopes[a].abs()));
    order
}

/// The best point of a ball cut by the unit box: the steepest axes are at their ends, and the rest follow their slopes.
fn on_ball(slopes: &[f64], radius: f64) -> Vec<f64> {
    let order = by_size(slopes);
    let mut tails = vec![0.0; order.len() + 1];
    for (rank, &k) in order.iter().enumerate().rev() {
        tails[rank] = tails[rank + 1] + slopes[k] * slopes[k];
    }
    let factor = |rank: usize| ((radius * radius - rank as f64).max(0.0) / tails[rank]).sqrt();
    let inside = (0..order.len()).find(|&rank| tails[rank] > 0.0 && factor(rank) * slopes[order[rank]].abs() <= 1.0);
    let factor = inside.map_or(f64::MAX, factor);
    slopes.iter().map(|slope| (factor * slope).clamp(-1.0, 1.0)).collect()
}
