//! A `case` with an objective of its own: a problem that is solved anew for each value of what it shares with the
//! model.

mod optima;
mod path;

pub use self::path::Continuation;
use super::start;
use super::subproblem::{Subproblem, SubproblemResult};
use super::verify::Point;
use crate::diagnostic::Fallible;
use crate::ir::{Inner, Model, Role, Var};
use crate::linalg::{LANES, Lanes};
use crate::results::Outcome;
use crate::runtime::Control;
use crate::solve::LiveSolver;
use crate::solve::{Lost, Top};

/// The solvers of all a model's inner problems.
#[derive(Default)]
pub struct InnerProblems(Vec<InnerSolver>);

struct InnerSolver {
    inner: Inner,
    /// With the inner problem's rows alone, and its variables as the only unknowns.
    model: Model,
    path: Option<Continuation>,
    /// Those of the shared values that are.
    uncertain: Vec<Var>,
}

/// How an inner problem was solved.
#[derive(Clone, Copy)]
enum InnerEnding {
    Top(Top),
    /// By an optimiser, and whether its optimum is a global one.
    Optimum(bool),
}

/// A model of an inner problem by itself, in which all that it shares is known.
pub fn alone(model: &Model, inner: &Inner) -> Model {
    let mut variables = model.variables.clone();
    for variable in variables.iter_mut() {
        variable.role = Role::Afterwards;
    }
    for var in &inner.variables {
        variables[var.index()].role = Role::Decision;
    }
    let graph = model.graph.clone();
    let names = model.names.clone();
    let constraints = inner.constraints.clone();
    let case = inner.objective.origin.case;
    let preferences = model.preferences.iter().filter(|row| row.origin.case == case).cloned().collect();
    Model { graph, names, variables, constraints, preferences, ..Model::default() }
}

/// The same point with its model's inner problems solved. Their optima join the outcome.
pub fn with_inner<'m>(mut point: Point<'m>, outcome: &mut Outcome) -> Fallible<Point<'m>> {
    if point.model.inner.is_empty() {
        return Ok(point);
    }
    InnerProblems::compile(point.model)?.add_optima(&mut point.x, outcome);
    Ok(Point::new(point.model, point.x))
}

impl InnerProblems {
    pub fn compile(model: &Model) -> Fallible<InnerProblems> {
        let solver = |inner: &Inner| {
            let uncertain = inner
                .shared
                .iter()
                .copied()
                .filter(|&var| matches!(model.variable(var).role, Role::Uncertain(_)))
                .collect();
            let model = alone(model, inner);
            Ok(InnerSolver { path: Continuation::of(&model, inner)?, inner: inner.clone(), model, uncertain })
        };
        model.inner.iter().map(solver).collect::<Fallible<_>>().map(InnerProblems)
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// Solves each at the shared values in `x`. The variables of one that has no solution are not numbers.
    pub fn complete(&self, x: &mut [f64]) {
        for solver in &self.0 {
            _ = solver.solve(x, &mut |_| {});
        }
    }

    /// The same in the `wanted` lanes. One that repeats the lane before it is copied.
    pub fn complete_lanes(&self, lanes: &mut [Lanes], wanted: [bool; LANES]) {
        for (solver, lane) in self.0.iter().flat_map(|solver| (0..LANES).map(move |lane| (solver, lane))) {
            let Inner { variables, shared, .. } = &solver.inner;
            if lane > 0
                && wanted[lane - 1]
                && shared.iter().all(|var| lanes[var.index()][lane] == lanes[var.index()][lane - 1])
            {
                for var in variables.iter() {
                    lanes[var.index()][lane] = lanes[var.index()][lane - 1];
                }
            } else if wanted[lane] {
                let mut x: Vec<f64> = lanes.iter().map(|value| value[lane]).collect();
                _ = solver.solve(&mut x, &mut |_| {});
                for var in variables.iter() {
                    lanes[var.index()][lane] = x[var.index()];
                }
            }
        }
    }
}

impl InnerSolver {
    /// Every solve begins at the model's own start, so that its answer depends on nothing but the shared values.
    fn solve(&self, x: &mut [f64], visit: &mut dyn FnMut(&[f64])) -> Result<InnerEnding, String> {
        let variables = &self.inner.variables;
        for &var in variables.iter() {
            x[var.index()] = self.model.variable(var).start;
        }
        let ending = match self.path.as_ref().map(|path| path.climb(&mut x[..self.model.variables.len()], visit)) {
            Some(Ok(top)) => Ok(InnerEnding::Top(top)),
            None | Some(Err(Lost::AtStart)) => self.optimise(x),
            Some(Err(Lost::OnTheWay)) => Err("its curve of solutions was lost".to_owned()),
            Some(Err(Lost::Unbounded)) => Err("its objective improves without end".to_owned()),
        };
        let checked = ending.and_then(|ending| {
            let holds = Point::new(&self.model, x.to_vec()).violations(|_| true).is_empty();
            holds.then_some(ending).ok_or("the point that was found does not hold in it".to_owned())
        });
        checked.inspect_err(|_| variables.iter().for_each(|var| x[var.index()] = f64::NAN))
    }

    fn optimise(&self, x: &mut [f64]) -> Result<InnerEnding, String> {
        let Inner { objective, variables, choices, cost, .. } = &self.inner;
        let is_state = |var: Var| variables.binary_search(&var).is_ok() && !choices.contains(&var);
        let solved = start::solved(&self.model, &x[..self.model.variables.len()], is_state);
        let moved = solved.map(|solved| start::moved(&self.model, &solved));
        let model = moved.as_ref().unwrap_or(&self.model);
        let stage = Subproblem::new(model, &model.constraints, variables.clone(), *cost, objective.origin);
        match stage.solve(x, &[], &LiveSolver::default(), &Control::default()).map_err(|error| error.message)? {
            (SubproblemResult::Optimal(_, found), is_global) => {
                for (var, value) in variables.iter().zip(found) {
                    x[var.index()] = value;
                }
                Ok(InnerEnding::Optimum(is_global))
            }
            (SubproblemResult::Infeasible, _) => Err("no point was found that meets its constraints".to_owned()),
            (SubproblemResult::Unbounded, _) => Err("its objective improves without end".to_owned()),
            (SubproblemResult::Unknown(reason), _) => Err(reason),
        }
    }
}
