//! A master for what is decided now, and the recourse in the blocks into which it falls once that is given.

use indexmap::IndexMap;
use petgraph::unionfind::UnionFind;

use super::linear::{LinearModel, Term};
use super::{Fit, Misfit, Part, Table, cost_to_go, linear_model};
use crate::ir::{Model, Objective, Role, Var, Within};
use crate::reformulate::robust::{Divergence, Reformulation, Unmeasured, is_ambiguous};
use crate::solve::parametric::ParametricProgram;
use crate::stats::Distribution;

/// The master has about this many columns for the cost of the recourse. More give fewer iterations, and a larger master.
const COST_COLUMNS: usize = 32;

pub struct TwoStage {
    /// The master's first columns, which the blocks are given.
    pub first: Vec<Var>,
    /// Its further columns are the mean costs: by group of samples, and within that by share of the blocks.
    pub master: ParametricProgram,
    pub groups: usize,
    pub shares: usize,
    /// Each with the variables of its columns.
    pub blocks: Vec<(Vec<Var>, ParametricProgram)>,
    pub table: Table,
    /// Within which an adversary picks the samples' weights.
    pub divergence: Option<Divergence>,
    /// The model's constraints in the master, and those in the blocks.
    pub constraints: [Vec<usize>; 2],
    /// The variable that stands for the mean in the objective, and what it is the mean of.
    pub mean: Option<(Var, crate::ir::Expr)>,
    /// How many of the master's columns the blocks read.
    pub links: usize,
}

impl TwoStage {
    /// `sampled` has the scenarios of `unmeasured`.
    pub fn of(unmeasured: &Unmeasured, sampled: &Reformulation, objective: &Objective) -> Fit<TwoStage> {
        let Reformulation { scenarios, dependence, .. } = sampled;
        let model = &unmeasured.master.model;
        let linear = linear_model(unmeasured, objective)?;
        if let Some(&var) = scenarios[0].supports.iter().flat_map(|support| &support.region().vars).next() {
            return Err(Misfit::of_variable(model, var, "ranges over a set, and is not only sampled", "use `ccg`"));
        }
        let is_later = |var: Var| dependence.varies(var) || model.variable(var).sees > 0;
        let parts = linear.parts(model.vars().map(|var| usize::from(is_later(var))).collect(), 2);
        let (now, later) = (&parts[0], &parts[1]);
        linear.require_continuous(model, later)?;
        let revealed: Vec<Var> = scenarios[0].values.iter().map(|value| value.0).collect();
        require_one_recourse(
            model,
            &linear,
            later,
            &revealed,
            !sampled.master.model.steps.iter().all(|step| step.exact),
        )?;
        if let Some(var) = model.vars().find(|&var| matches!(model.variable(var).role, Role::Dual(_))) {
            return Err(Misfit::of_variable(model, var, "has its dual reported", "remove that report"));
        }
        let table = linear.table(model, later, scenarios.iter().map(|scenario| &scenario.values[..]))?;
        let program = |part: Part| (part.own.clone(), linear.program(&part, &now.own, &table, Vec::new()));
        let blocks: Vec<(Vec<Var>, ParametricProgram)> = independent(&linear, later).into_iter().map(program).collect();

        let divergence = divergence(model, &revealed)?;
        let shares = if divergence.is_some() { 1 } else { blocks.len().clamp(1, COST_COLUMNS) };
        let groups = if divergence.is_some() { 1 } else { (COST_COLUMNS / shares).min(scenarios.len()) };
        let costs = mean_costs(objective, &blocks, groups * shares);
        let master = linear.program(now, &[], &linear.table(model, now, [&[][..]].into_iter())?, costs);
        let given = linear.terms_of(later).filter_map(|term| term.var).filter(|var| now.own.binary_search(var).is_ok());
        Ok(TwoStage {
            links: given.collect::<indexmap::IndexSet<Var>>().len(),
            first: now.own.clone(),
            constraints: [linear.sources(now), linear.sources(later)],
            mean: unmeasured.risks.integrals.first().map(|integral| (integral.var, integral.of)),
            master,
            groups,
            shares,
            blocks,
            table,
            divergence,
        })
    }
}

fn mean_costs(
    objective: &Objective,
    blocks: &[(Vec<Var>, ParametricProgram)],
    count: usize,
) -> Vec<(crate::ir::Column, f64)> {
    let whole = blocks.iter().map(|(_, program)| program.cost_size()).reduce(f64::max).unwrap_or(1.0);
    vec![(cost_to_go(objective, whole / count as f64), 1.0); count]
}

/// Every later decision must see the whole sample. A row with no recourse must hold beyond samples that are drawn.
fn require_one_recourse(
    model: &Model,
    linear: &LinearModel,
    later: &Part,
    revealed: &[Var],
    is_drawn: bool,
) -> Fit<()> {
    let sees_all: Vec<bool> =
        model.information.iter().map(|seen| revealed.iter().all(|source| seen.binary_search(source).is_ok())).collect();
    let own = || later.own.iter().copied().filter(|var| var.index() < model.variables.len());
    let is_early =
        |&var: &Var| model.variable(var).role == Role::Decision && !sees_all[model.variable(var).sees as usize];
    if let Some(var) = own().find(is_early) {
        let fault = "is decided after some uncertain values and before others, so there are more than two stages";
        return Err(Misfit::of_variable(model, var, fault, "use `sddp`"));
    }
    let has_recourse = |body| model.graph.variables_in([body]).iter().any(|var| later.own.binary_search(var).is_ok());
    let mut rows = linear.sources(later).into_iter().map(|row| &model.constraints[row]);
    match rows.find(|row| is_drawn && !has_recourse(row.body)) {
        Some(row) => {
            let reason = format!("{} has no recourse, so it must hold beyond the draws", model.names.title(row.origin));
            Err(Misfit::new(reason, "write `samples(…, draw: 1000)`").at(model.names.place(row.origin)))
        }
        None => Ok(()),
    }
}

fn divergence(model: &Model, revealed: &[Var]) -> Fit<Option<Divergence>> {
    let declared: Vec<_> =
        model.uncertainties.iter().filter(|it| it.vars.iter().any(|var| revealed.contains(var))).collect();
    let Some(ambiguous) = declared.iter().find(|it| is_ambiguous(it)) else { return Ok(None) };
    match (&ambiguous.distribution, &ambiguous.within, declared.len()) {
        (Some(Distribution::Samples(_)), &Some(Within::Kl(radius)), 1) => Ok(Some(Divergence::Kl(radius))),
        (Some(Distribution::Samples(_)), &Some(Within::Jeffreys(radius)), 1) => Ok(Some(Divergence::Jeffreys(radius))),
        _ => {
            let fault = "has an ambiguous distribution, beside other distributions";
            Err(Misfit::of_variable(model, ambiguous.vars[0], fault, "declare all the values in one `uncertain`"))
        }
    }
}

/// Splits a part into those that share none of its own variables, such as steps with no storage.
fn independent(linear: &LinearModel, part: &Part) -> Vec<Part> {
    let position = |term: &Term| part.own.binary_search(&term.var?).ok();
    let mut linked = UnionFind::<usize>::new(part.own.len().max(1));
    let first = |row: usize| linear.rows[row].terms.iter().find_map(position).unwrap_or(0);
    for &row in &part.rows {
        for column in linear.rows[row].terms.iter().filter_map(position) {
            linked.union(first(row), column);
        }
    }
    let mut parts = IndexMap::<usize, Part>::new();
    for (column, &var) in part.own.iter().enumerate() {
        parts.entry(linked.find_mut(column)).or_default().own.push(var);
    }
    for &row in &part.rows {
        parts.entry(linked.find_mut(first(row))).or_default().rows.push(row);
    }
    for term in &part.cost {
        parts.entry(linked.find_mut(position(term).unwrap_or(0))).or_default().cost.push(*term);
    }
    parts.into_values().collect()
}
