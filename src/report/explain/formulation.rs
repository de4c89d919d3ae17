//! The problems that a run would solve and the method that solves them, for `explain` and `emit`.

use super::{ccg, cuts, lazy_rows, nonconvex_robust};
use crate::diagnostic::{Code, Diagnostic, Fallible, count_of, excerpt};
use crate::evaluate::equations::presolve;
use crate::ir::{Form, Graph, Model, Objective, Problem, Var};
use crate::methods::propagation::{Query, is_extreme};
use crate::methods::swarm::{self, SwarmLayout};
use crate::methods::{self, Derivation, Method};
use crate::reformulate::robust::{Reformulation, Unmeasured};
use crate::reformulate::{Class, prepare};
use crate::report::details::swarm_title;
use crate::runtime::SolverChoice;
use crate::solve::{ContinuousSolver, Solver};

pub struct Formulation {
    pub stages: Vec<Stage>,
    /// Which method or solver, and why.
    pub method: String,
    /// Whether the last stage is the one problem that is solved.
    pub is_single: bool,
}

pub struct Stage {
    pub title: String,
    pub problem: Problem,
    /// A square system has none.
    pub class: Option<Class>,
    /// Whether it is only a statement on the way, which no solver gets.
    pub is_interim: bool,
    /// Whether its rows hold for every realisation of the uncertain values that they depend on.
    pub is_for_every: bool,
    /// The problem before its convex terms were lowered, where steps had been taken by then.
    pub stated: Option<Problem>,
    pub note: String,
}

impl Formulation {
    pub fn of(model: &Model) -> Fallible<Formulation> {
        Formulation::by(model, Method::select(model, Derivation::Kept)?)
    }

    fn by(model: &Model, method: Method) -> Fallible<Formulation> {
        method.validate(model)?;
        match method {
            Method::PowerFlow => Ok(equations(
                model,
                "Newton's method, since there is no objective and the equations fix every unknown.".into(),
            )),
            Method::Screening | Method::Security(_) => Formulation::of(&model.spelled_out(usize::MAX)?.0),
            Method::Interval(query) => Ok(propagation(model, &query, "")),
            Method::MonteCarlo(query) => Ok(propagation(
                model,
                &query,
                " Statistics come from Monte Carlo samples, each solved by Newton's method.",
            )),
            Method::Galerkin(query) => {
                let statistics =
                    " Statistics come from a Galerkin projection of the equations on orthogonal polynomials.";
                Ok(propagation(model, &query, statistics))
            }
            Method::Optimize(objective) => {
                Ok(one_problem(Vec::new(), Stage::optimization("The problem", model, objective)))
            }
            Method::Swarm(objective) => by_swarm(
                one_problem(Vec::new(), Stage::optimization("The problem", model, objective)),
                model,
                objective,
            ),
            Method::Extensive(mut reformulation) => Ok(equivalent(&mut reformulation)),
            Method::ExtensiveSwarm(mut reformulation) => {
                by_swarm(equivalent(&mut reformulation), &reformulation.master.model, &reformulation.objective)
            }
            Method::LazyRows(program, master) => Ok(lazy_rows::formulation(&program, &master)),
            Method::LazyLimits(program, _) => Ok(lazy_rows::formulation(&program, &program.master(&program.seeds())?)),
            Method::Ccg(reformulation) => Ok(ccg::formulation(reformulation)),
            Method::Benders(program, sampled) => Ok(cuts::benders(&program, &sampled)),
            Method::Sddp(tree, _) => Ok(cuts::sddp(model, &tree)),
            // Plain samples have a deterministic equivalent, however it is solved.
            Method::NonconvexRobust(program, Reformulation { objective, .. })
                if !program.has_sets() && program.inner.is_empty() =>
            {
                let objective = model.objective.as_ref().unwrap_or(&objective);
                let mut reformulation = Unmeasured::of(model, objective)?.expand(objective, true)?;
                Ok(Formulation {
                    method: nonconvex_robust::worst_case_method(&program),
                    ..equivalent(&mut reformulation)
                })
            }
            Method::NonconvexRobust(program, it) => Ok(nonconvex_robust::worst_cases(&program, &it.objective)),
            Method::MeanScenario(program, it) => Ok(nonconvex_robust::mean_scenario(&program, &it.objective)),
            Method::Surrogate(program, it) => nonconvex_robust::surrogate(&program, &it.objective),
        }
    }

    /// The one problem whose optimum is the model's, or else the first master of C&CG, with a remark that says so.
    pub fn single(model: &Model) -> Fallible<(Problem, &'static str)> {
        let Formulation { mut stages, is_single, .. } = match Method::select(model, Derivation::Kept)? {
            Method::LazyRows(program, _) => Formulation::by(model, lazy_rows::whole(model, &program)?)?,
            Method::LazyLimits(_, objective) => Formulation::by(model, Method::Optimize(objective))?,
            Method::Benders(..) | Method::Sddp(..) if let Some(objective) = &model.objective => {
                Formulation::by(model, methods::whole(model, objective, Derivation::Dropped)?)?
            }
            method => Formulation::by(model, method)?,
        };
        if let Some(master) = stages.iter().position(|stage| stage.title == ccg::MASTER) {
            return Ok((
                stages.swap_remove(master).problem,
                ". It is the first master of C&CG, so its optimum is only a bound",
            ));
        }
        match stages.pop().filter(|_| is_single) {
            Some(last) => Ok((last.problem, "")),
            _ => Diagnostic::error(
                Code::Unsupported,
                "this model is solved as a series of problems, so no one file holds it",
            )
            .help("`gridc explain` shows them")
            .fail(),
        }
    }
}

/// The graph, the rows and the unknowns that a run would compile kernels for.
pub fn kernel_rows(model: &Model) -> Fallible<(Graph, Vec<Form>, Vec<Var>)> {
    if model.objective.is_none() {
        methods::check(model)?;
        let reduced = presolve(model);
        return Ok((model.graph.clone(), reduced.rows.into_iter().map(|row| row.form).collect(), reduced.unknowns));
    }
    let (problem, _) = Formulation::single(model)?;
    let open = problem.columns.iter().zip((0..).map(Var)).filter(|(column, _)| column.lower != column.upper);
    let rows = problem.rows.into_iter().filter(|row| !row.is_free()).map(|row| row.form).chain([problem.objective]);
    Ok((problem.graph, rows.collect(), open.map(|(_, var)| var).collect()))
}

fn equations(model: &Model, mut method: String) -> Formulation {
    let stage = Stage { is_interim: false, ..Stage::interim("The equations", Problem::of(model), String::new()) };
    if !model.inner.is_empty() {
        method += " Each case with an objective is solved anew at every point: by continuation from its start if it has \
                   one choice and curved equations, and else by an optimiser.";
    }
    Formulation { stages: vec![stage], method, is_single: model.inner.is_empty() }
}

fn propagation(model: &Model, query: &Query, statistics: &str) -> Formulation {
    let mut method =
        "There is no objective, and the equations fix every unknown once the uncertain values are given.".to_owned();
    if query.model.measures.iter().any(is_extreme) {
        method += " Each end of a range is an optimum over the uncertain values, with the equations as constraints.";
    }
    equations(model, method + statistics)
}

fn equivalent(reformulation: &mut Reformulation) -> Formulation {
    let stages = reformulation.semi_infinite.take().map(Stage::semi_infinite).into_iter().collect();
    let Reformulation { master, objective, .. } = reformulation;
    one_problem(stages, Stage::optimization("The deterministic equivalent", &master.model, objective))
}

/// Adds the one deterministic problem that is solved to the stages that lead to it.
fn one_problem(mut stages: Vec<Stage>, last: Stage) -> Formulation {
    let solver = Solver::select(&last.problem, SolverChoice::Automatic);
    let reason = match solver {
        Solver::Continuous(ContinuousSolver::Microlp | ContinuousSolver::Library(_)) => {
            "The problem is linear, so the simplex method finds a global optimum at a vertex."
        }
        Solver::Continuous(ContinuousSolver::Clarabel) if last.problem.is_linear() => {
            "The problem is linear and large, so an interior-point method is the quickest way to its optimum."
        }
        Solver::Continuous(ContinuousSolver::Clarabel) => {
            "The problem is convex, so an interior-point method finds a global optimum."
        }
        Solver::OuterApproximation(_) => {
            "The problem is convex but for its integers, so branch and cut on its tangents proves a global optimum."
        }
        Solver::BranchAndCut(_) => {
            "The problem is linear but for its integers, so branch and cut proves a global optimum."
        }
        Solver::BranchAndBound(_) => {
            "The problem is convex but for its discrete choices, so a search over them proves a global optimum."
        }
        Solver::Nonlinear => {
            "The problem is not known to be convex, so an interior-point method finds a local optimum."
        }
        Solver::NonlinearBranchAndBound => {
            "The problem is not known to be convex, so the bounds that guide the search are local optima."
        }
    };
    let method = format!("{}. {reason}", solver.name());
    stages.push(last);
    Formulation { stages, method, is_single: true }
}

fn by_swarm(mut formulation: Formulation, model: &Model, objective: &Objective) -> Fallible<Formulation> {
    let SwarmLayout { options, decisions: [integers, narrow, wide], solved } = swarm::layout(model, objective)?;
    if let Some(last) = formulation.stages.last_mut() {
        last.note.clear();
    }
    formulation.method = format!(
        "It is {}, on the model with no convex term rewritten. It moves {}: {integers} whole, {narrow} in a narrow \
         range and {wide} in a wide one. At each position the equations fix {}. Of two positions, the better is the \
         one that breaks the limits less, or else has the better objective. The answer is checked, but not proved to \
         be the best.",
        swarm_title(options.is_hybrid, options.particles, options.iterations),
        count_of(integers + narrow + wide, "decision"),
        count_of(solved, "other variable"),
    );
    Ok(formulation)
}

impl Stage {
    pub fn interim(title: &str, problem: Problem, note: String) -> Stage {
        Stage {
            title: title.to_owned(),
            problem,
            class: None,
            is_interim: true,
            is_for_every: false,
            stated: None,
            note,
        }
    }

    pub fn semi_infinite(problem: Problem) -> Stage {
        let note = "Every row that depends on an uncertain value, here or in the model, must hold for every realisation: \
                    throughout the value's set, or wherever the row's own sample may be moved. Any recourse is chosen \
                    after the realisation.";
        Stage { is_for_every: true, ..Stage::interim("The problem for every realisation", problem, note.to_owned()) }
    }

    pub fn subproblem(problem: Problem, note: String) -> Stage {
        Stage::interim("The subproblem", problem, note)
    }

    pub fn optimization(title: &str, model: &Model, objective: &Objective) -> Stage {
        let prepared = prepare(model, objective.origin);
        let note = prepared.blocker.map_or(String::new(), |blocker| {
            let place = blocker.origin.map_or("the objective".to_owned(), |origin| model.names.title(origin));
            let term = excerpt(&model.written(blocker.atom));
            format!(
                "It is not shown to be convex, so its optimum is a local one: in {place}, the term {term} {}.",
                blocker.reason
            )
        });
        Stage {
            title: title.to_owned(),
            problem: prepared.problem,
            class: Some(prepared.class),
            is_interim: false,
            is_for_every: false,
            stated: (!model.steps.is_empty()).then(|| Problem::of(model)),
            note,
        }
    }
}
