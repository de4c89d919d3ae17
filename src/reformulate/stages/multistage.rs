//! A chain of stages, one for each thing that decisions are made after, with outcomes that are independent of the past.
//!
//! The state that a stage hands on is whatever a later one reads of it, or of those before it: in practice, what
//! `prev` names.

use indexmap::IndexSet;

use super::linear::LinearModel;
use super::{Fit, Misfit, Part, Table, cost_to_go, linear_model};
use crate::ir::{Column, Expr, Graph, MeasureKind, Model, Objective, Role, Var};
use crate::reformulate::robust::Unmeasured;
use crate::solve::parametric::ParametricProgram;
use crate::stats::{self, Copula, Distribution};

/// A stage with more outcomes than this, or with a continuous distribution, has draws in their place.
const MOST_OUTCOMES: usize = 2000;
const DRAWS: usize = 100;

/// Values, and their probability.
type Outcome = (Vec<(Var, f64)>, f64);

pub struct Stage {
    /// The variables of its columns. One more column follows, for the cost to go.
    pub own: Vec<Var>,
    /// The state that it is given, sorted.
    pub given: Vec<Var>,
    /// The state that it hands on: each is one of its columns, or else the given value at that position.
    pub handed: Vec<Result<usize, usize>>,
    pub program: ParametricProgram,
    pub outcomes: Vec<Outcome>,
    pub table: Table,
    /// The positions of the model's constraints in it.
    pub constraints: Vec<usize>,
}

pub struct Multistage {
    /// The first has one outcome: it is what is decided now.
    pub stages: Vec<Stage>,
    /// Whether draws stand in for some stage's distribution.
    pub is_drawn: bool,
    /// That of the stages' inputs.
    pub graph: Graph,
    /// By variable.
    pub columns: Vec<Column>,
}

impl Multistage {
    pub fn of(unmeasured: &Unmeasured, objective: &Objective) -> Fit<Multistage> {
        let model = &unmeasured.master.model;
        let linear = linear_model(unmeasured, objective)?;
        let in_objective = model.read_through_measures([objective.value]);
        if let Some(risk) =
            model.measures.iter().find(|it| in_objective[it.var.index()] && it.kind != MeasureKind::Expect)
        {
            let fault = "ties the stages together, as only `expect` does not";
            return Err(Misfit::of_variable(model, risk.var, fault, "put a price on that risk under `expect`"));
        }
        let is_read = reads(model, &linear);
        let numbers = stage_numbers(unmeasured, &linear, &is_read)?;
        let count = numbers.iter().max().map_or(1, |last| last + 1);
        let parts = linear.parts(numbers.clone(), count);
        let (outcomes, is_drawn) = outcomes(model, &numbers, &is_read, count)?;

        let mut stages: Vec<Stage> = Vec::new();
        let mut later_costs = 0.0;
        for (number, (part, outcomes)) in parts.iter().zip(outcomes).enumerate().rev() {
            if number > 0 {
                linear.require_continuous(model, part)?;
            }
            require_no_memory(model, &linear, part, |var| numbers[var.index()] < number)?;
            let handed = stages.last().map_or(&[][..], |next| &next.given);
            let mut given: Vec<Var> =
                linear.terms_of(part).filter_map(|term| term.var).chain(handed.iter().copied()).collect();
            given.retain(|var| part.own.binary_search(var).is_err());
            given.sort_unstable();
            given.dedup();
            let place = |var: &Var| part.own.binary_search(var).map_err(|_| given.partition_point(|it| it < var));
            let table = linear.table(model, part, outcomes.iter().map(|outcome| &outcome.0[..]))?;
            let to_go = (
                cost_to_go(objective, if later_costs > 0.0 { later_costs } else { 1.0 }),
                f64::from(number + 1 < count),
            );
            let program = linear.program(part, &given, &table, vec![to_go]);
            later_costs = program.cost_size();
            let (own, constraints) = (part.own.clone(), linear.sources(part));
            stages.push(Stage {
                handed: handed.iter().map(place).collect(),
                own,
                given,
                program,
                outcomes,
                table,
                constraints,
            });
        }
        stages.reverse();
        Ok(Multistage { stages, is_drawn, graph: linear.graph, columns: linear.columns })
    }

    /// How many paths its tree has.
    pub fn paths(&self) -> f64 {
        self.stages.iter().map(|stage| stage.outcomes.len() as f64).product()
    }

    /// The columns and rows of all the nodes of its tree.
    pub fn tree_size(&self) -> f64 {
        let below =
            |size: f64, it: &Stage| it.outcomes.len() as f64 * (size + (it.own.len() + it.program.rows().len()) as f64);
        self.stages.iter().rev().fold(0.0, below)
    }
}

/// For each column, whether the problem reads it. A path also needs the uncertain values that only reports read.
fn reads(model: &Model, linear: &LinearModel) -> Vec<bool> {
    let conditions = model.checks.iter().flat_map(|check| &check.conditions).map(|condition| condition.0);
    let mut roots: Vec<Expr> = model.afterwards.iter().map(|row| row.body).chain(conditions).collect();
    model.reports.iter().for_each(|report| report.value.for_each(&mut |&expr| roots.push(expr)));
    let (mut is_read, is_shown) = (linear.reads(), model.read_through_measures(roots));
    for var in model.uncertainties.iter().flat_map(|declared| &declared.vars) {
        is_read[var.index()] |= is_shown[var.index()];
    }
    is_read
}

/// By variable, the stage in which it is decided or becomes known.
fn stage_numbers(unmeasured: &Unmeasured, linear: &LinearModel, is_read: &[bool]) -> Fit<Vec<usize>> {
    let model = &unmeasured.master.model;
    let decisions = || model.vars().filter(|&var| model.variable(var).role == Role::Decision && is_read[var.index()]);
    let mut sights: IndexSet<u32> = [0].into_iter().chain(decisions().map(|var| model.variable(var).sees)).collect();
    sights.sort_by_key(|&sees| model.information[sees as usize].len());
    let mut numbers = vec![0; model.variables.len()];
    for (number, &sees) in sights.iter().enumerate().skip(1) {
        let (before, seen) = (&model.information[sights[number - 1] as usize], &model.information[sees as usize]);
        let forgets = before.iter().any(|var| seen.binary_search(var).is_err());
        if let Some(var) = forgets.then(|| decisions().find(|&var| model.variable(var).sees == sees)).flatten() {
            let fault = "does not see all that an earlier decision sees";
            return Err(Misfit::of_variable(
                model,
                var,
                fault,
                "let each decision see the whole past, with `upto` or `past`",
            ));
        }
        for var in seen.iter().filter(|var| before.binary_search(var).is_err()) {
            numbers[var.index()] = number;
        }
    }
    for var in model.vars().filter(|var| is_read[var.index()]) {
        match model.variable(var).role {
            Role::Decision => numbers[var.index()] = sights.get_index_of(&model.variable(var).sees).unwrap_or(0),
            Role::Uncertain(_) if numbers[var.index()] == 0 => numbers[var.index()] = sights.len(),
            _ => {}
        }
    }
    // A component's variables follow once all else in the equations of their step is known.
    let follows = |var: &Var| {
        var.index() < model.variables.len()
            && model.variable(*var).role == Role::State
            && unmeasured.dependence.varies(*var)
    };
    let step = |var: Var| Some(model.variable(var).origin.step).filter(|&step| step > 0).unwrap_or(u32::MAX);
    let mut by_step = std::collections::BTreeMap::<u32, usize>::new();
    for row in linear.rows.iter().filter_map(|row| row.source).map(|row| &model.constraints[row]) {
        let read = model.graph.variables_in([row.body]);
        if let Some(last) = read.iter().copied().filter(follows).map(step).max().filter(|_| row.is_equation()) {
            let stage = by_step.entry(last).or_default();
            *stage = read.iter().map(|var| numbers[var.index()]).fold(*stage, usize::max);
        }
    }
    for var in model.vars().filter(follows) {
        numbers[var.index()] = by_step.range(..=step(var)).map(|(_, &stage)| stage).max().unwrap_or(0);
    }
    Ok(numbers)
}

/// A stage may read only its own uncertain values: the past reaches it through variables.
fn require_no_memory(model: &Model, linear: &LinearModel, part: &Part, is_earlier: impl Fn(Var) -> bool) -> Fit<()> {
    let read = linear.graph.variables_in(linear.terms_of(part).filter_map(|term| term.data));
    let Some(var) = read.into_iter().find(|&var| is_earlier(var)) else { return Ok(()) };
    let help = "keep it in a variable, as in `require inflow == 0.6 * prev(inflow, initial: 0) + noise`";
    Err(Misfit::of_variable(model, var, "is read in a later stage than the one that reveals it", help))
}

/// The outcomes of each stage, and whether any are drawn.
fn outcomes(model: &Model, numbers: &[usize], is_read: &[bool], count: usize) -> Fit<(Vec<Vec<Outcome>>, bool)> {
    // By stage: the declarations and positions of its values, and its independent factors if all are finite.
    let mut members = vec![Vec::<(usize, usize)>::new(); count];
    let mut factors = vec![Some(Vec::<Vec<Outcome>>::new()); count];
    for (at, declared) in model.uncertainties.iter().enumerate() {
        let vars = &declared.vars;
        let Some(&first) = vars.iter().find(|var| is_read[var.index()]) else { continue };
        let require_one_stage = |joined: &[Var]| {
            let stages: IndexSet<usize> = joined.iter().map(|var| numbers[var.index()]).filter(|&it| it > 0).collect();
            let fault = "has values that are drawn together and revealed in different stages";
            let help = "use a distribution such as `discrete`, which draws each step on its own";
            if stages.len() > 1 { Err(Misfit::of_variable(model, first, fault, help)) } else { Ok(()) }
        };
        let known = || (0..vars.len()).filter(|&k| numbers[vars[k].index()] > 0);
        known().for_each(|k| members[numbers[vars[k].index()]].push((at, k)));
        match (&declared.distribution, &declared.within) {
            (Some(Distribution::Samples(samples)), None) => {
                require_one_stage(vars)?;
                let outcome =
                    |(row, &weight): (&Vec<f64>, &f64)| (vars.iter().copied().zip(row.clone()).collect(), weight);
                let factor = samples.rows.iter().zip(&samples.weights).map(outcome).collect();
                if let Some(all) = &mut factors[numbers[first.index()]] {
                    all.push(factor);
                }
            }
            (Some(Distribution::Parametric { marginals, copulas }), None) => {
                for (copula, joined) in copulas.iter().zip(vars.chunks(vars.len() / copulas.len())) {
                    if *copula != Copula::Independent {
                        require_one_stage(joined)?;
                    }
                }
                for k in known() {
                    let own = &mut factors[numbers[vars[k].index()]];
                    match (marginals[k].atoms(), own.as_mut()) {
                        (Some(atoms), Some(all)) => {
                            all.push(atoms.iter().map(|&(value, p)| (vec![(vars[k], value)], p)).collect())
                        }
                        _ => *own = None,
                    }
                }
            }
            _ => {
                return Err(Misfit::of_variable(
                    model,
                    first,
                    "has no one distribution",
                    "give it one, such as `discrete`",
                ));
            }
        }
    }
    let mut is_drawn = false;
    let mut all = Vec::new();
    for (number, (factors, members)) in factors.into_iter().zip(members).enumerate() {
        let is_few = |all: &Vec<Vec<Outcome>>| {
            all.len() == 1 || all.iter().map(|it| it.len() as f64).product::<f64>() <= MOST_OUTCOMES as f64
        };
        let factors = factors.filter(is_few);
        is_drawn |= factors.is_none();
        all.push(factors.map_or_else(|| draws(model, &members, number), combinations));
    }
    Ok((all, is_drawn))
}

fn combinations(factors: Vec<Vec<Outcome>>) -> Vec<Outcome> {
    factors.iter().fold(vec![(Vec::new(), 1.0)], |all, factor| {
        all.iter().flat_map(|a| factor.iter().map(move |b| ([&a.0[..], &b.0].concat(), a.1 * b.1))).collect()
    })
}

fn draws(model: &Model, members: &[(usize, usize)], stage: usize) -> Vec<Outcome> {
    let draw = |sample: usize| {
        let mut rng = stats::stream(model.seed, (stage * DRAWS + sample) as u64);
        let mut values = Vec::new();
        for own in members.chunk_by(|a, b| a.0 == b.0) {
            let declared = &model.uncertainties[own[0].0];
            let mut row = vec![0.0; declared.vars.len()];
            declared.distribution.iter().for_each(|distribution| distribution.draw(&mut rng, &mut row));
            values.extend(own.iter().map(|&(_, k)| (declared.vars[k], row[k])));
        }
        (values, (DRAWS as f64).recip())
    };
    (0..DRAWS).map(draw).collect()
}
