//! The worst case of a linear recourse over budgets, where each step has few uncertain values: a search with no big-M.
//!
//! The dual of the recourse gets a copy of a step's multipliers for each way that the step's values may lie, and a weight
//! that picks one copy (Balas, 1979). That linear program bounds the worst cost. It is the dual of a policy in which each
//! step sees only its own values, so it is tight unless steps lean on each other. Where they do, the search branches on
//! a value, and sets the copies that it rules out to zero. No multiplier needs a bound.

use std::collections::BTreeMap;

use super::linear_recourse::{LinearRecourse, RecourseProgram, Trial};
use crate::ir::{Column, Form, Model, Problem, Row, Var};
use crate::runtime::Control;
use crate::solve::{self, Verdict};

/// Each way that a step's values may lie takes a copy of its multipliers.
const MOST_OUTCOMES: usize = 100;
const MOST_COLUMNS: usize = 500_000;
/// After this many nodes whose dual is unbounded, the steps lean on each other too much for this search.
const MOST_UNBOUNDED_NODES: usize = 100;
/// A gain that is below this share of the cost is the solver's tolerance.
const NOISE: f64 = 1e-8;

#[derive(Clone)]
struct Outcome {
    /// By moving value of the step.
    values: Vec<f64>,
    /// By limit: two for each budget, on its whole moves and on its fractions.
    spent: Vec<(usize, usize)>,
    /// Its weight, and then its multipliers.
    columns: Vec<Var>,
    /// The multiplier, the position among the step's moving values, and the coefficient of their product.
    products: Vec<(Var, usize, f64)>,
}

struct Step {
    /// By position among all the uncertain values.
    moving: Vec<usize>,
    outcomes: Vec<Outcome>,
}

/// By step and outcome, whether it is still allowed.
type Allowed = Vec<Vec<bool>>;

pub struct StepSearch<'a> {
    stage: &'a LinearRecourse<'a>,
    steps: Vec<Step>,
    limits: Vec<usize>,
    dual: Problem,
}

/// The step of each recourse variable. One that has none, such as the bound on a `max`, takes that of its rows.
fn recourse_steps(model: &Model, stage: &LinearRecourse) -> Vec<usize> {
    let step = |var: Var| model.variable(var).origin.step as usize;
    let own: Vec<usize> = stage.recourse.iter().map(|&var| step(var)).collect();
    let mut spans = vec![(usize::MAX, 0); own.len()];
    for row in &stage.rows[..stage.rows.len() - 1] {
        let read =
            row.terms.iter().map(|term| own[term.0]).chain(row.slopes.iter().map(|it| step(stage.uncertain[it.0])));
        let (first, last) =
            read.filter(|&it| it > 0).fold((usize::MAX, 0), |span, it| (span.0.min(it), span.1.max(it)));
        for &(j, _) in &row.terms {
            spans[j] = (spans[j].0.min(first), spans[j].1.max(last));
        }
    }
    own.iter().zip(spans).map(|(&own, (first, last))| if own == 0 && first == last { first } else { own }).collect()
}

impl<'a> StepSearch<'a> {
    /// There is none unless the sets are budgets, with few outcomes in each step.
    pub fn new(model: &Model, stage: &'a LinearRecourse<'a>) -> Option<StepSearch<'a>> {
        let value_steps: Vec<usize> =
            stage.uncertain.iter().map(|&var| model.variable(var).origin.step as usize).collect();
        let variable_steps = recourse_steps(model, stage);
        let count = 1 + value_steps.iter().chain(&variable_steps).max()?;
        let rest = Outcome { values: Vec::new(), spent: Vec::new(), columns: Vec::new(), products: Vec::new() };
        let steps = (0..count).map(|_| Step { moving: Vec::new(), outcomes: vec![rest.clone()] }).collect();
        let mut search = StepSearch { stage, steps, limits: Vec::new(), dual: Problem::default() };
        let mut base = Vec::new();
        for budget in stage.budgets.as_ref()? {
            let (first, limit) = (base.len(), search.limits.len());
            for own in budget.moving().chunk_by(|a, b| value_steps[first + a] == value_steps[first + b]) {
                let step = &mut search.steps[value_steps[first + own[0]]];
                let choices = budget.choices(own, MOST_OUTCOMES / step.outcomes.len())?;
                let joined = step.outcomes.iter().flat_map(|outcome| {
                    choices.iter().map(|choice| Outcome {
                        values: [&outcome.values[..], &choice.values].concat(),
                        spent: outcome.spent.iter().copied().chain((limit..).zip(choice.spent)).collect(),
                        ..rest.clone()
                    })
                });
                step.outcomes = joined.collect();
                step.moving.extend(own.iter().map(|k| first + k));
            }
            search.limits.extend(budget.allowance());
            base.extend(&budget.base);
        }
        search.state_dual(&value_steps, &variable_steps, &base)?;
        Some(search)
    }

    fn state_dual(&mut self, value_steps: &[usize], variable_steps: &[usize], base: &[f64]) -> Option<()> {
        let StepSearch { stage, steps, limits, dual } = self;
        let origin = stage.origin;
        let row = |form: Form, lower: f64, upper: f64| Row { origin, form: form.times(1.0), lower, upper, scale: 1.0 };
        let mut balances: Vec<Vec<Form>> =
            variable_steps.iter().map(|&step| vec![Form::default(); steps[step].outcomes.len()]).collect();
        // The cost comes first, and is in every step. Its multipliers are the weights.
        for (number, source) in stage.rows.iter().rev().enumerate() {
            let mut parts = BTreeMap::<usize, (Vec<(usize, f64)>, Vec<(usize, f64)>)>::new();
            source.terms.iter().for_each(|&term| parts.entry(variable_steps[term.0]).or_default().0.push(term));
            source.slopes.iter().for_each(|&slope| parts.entry(value_steps[slope.0]).or_default().1.push(slope));
            (0..steps.len()).filter(|_| number == 0).for_each(|step| _ = parts.entry(step).or_default());
            let mut whole: Option<Form> = None;
            for (step, (terms, slopes)) in parts {
                let Step { moving, outcomes } = &mut steps[step];
                let mut sum = Form::default();
                for (at, outcome) in outcomes.iter_mut().enumerate() {
                    let lower = if source.is_equation { f64::NEG_INFINITY } else { 0.0 };
                    let column = Column { origin, lower, upper: f64::INFINITY, start: 0.0, integer: false, scale: 1.0 };
                    let multiplier = dual.add_column(column);
                    let mut gain = if whole.is_none() { source.constant } else { 0.0 };
                    for &(k, slope) in &slopes {
                        let position = moving.iter().position(|&other| other == k);
                        gain += slope * position.map_or(base[k], |position| outcome.values[position]);
                        outcome.products.extend(position.map(|position| (multiplier, position, slope)));
                    }
                    terms.iter().for_each(|&(j, c)| balances[j][at].linear.push((multiplier, c)));
                    dual.objective.linear.push((multiplier, -gain));
                    outcome.columns.push(multiplier);
                    sum.linear.push((multiplier, 1.0));
                }
                // A row that spans steps has the same multiplier in each.
                match &whole {
                    _ if number == 0 => dual.rows.push(row(sum.clone(), 1.0, 1.0)),
                    Some(whole) => dual.rows.push(row(sum.clone().plus(whole, -1.0), 0.0, 0.0)),
                    None => {}
                }
                whole.get_or_insert(sum);
            }
            (dual.columns.len() <= MOST_COLUMNS).then_some(())?;
        }
        dual.objective.tidy();
        dual.rows.extend(balances.into_iter().flatten().map(|balance| row(balance, 0.0, 0.0)));
        let mut spending = vec![Form::default(); limits.len()];
        for outcome in steps.iter().flat_map(|step| &step.outcomes) {
            outcome
                .spent
                .iter()
                .for_each(|&(limit, spent)| spending[limit].linear.push((outcome.columns[0], spent as f64)));
        }
        let binding = spending.into_iter().zip(limits.iter()).filter(|(_, limit)| (1..usize::MAX).contains(*limit));
        dual.rows.extend(binding.map(|(spent, &limit)| row(spent, f64::NEG_INFINITY, limit as f64)));
        Some(())
    }

    /// How many copies of a step's multipliers it holds in all.
    pub fn copies(&self) -> usize {
        self.steps.iter().filter(|step| !step.moving.is_empty()).map(|step| step.outcomes.len()).sum()
    }

    /// Raises `worst` until no realisation costs more than it by `tolerance`, or the time is up, and gives a bound on the
    /// cost of all. Gives nothing where this search cannot tell.
    pub fn run(&self, worst: &mut Trial, tolerance: f64, control: &Control) -> Option<f64> {
        let mut relaxation = solve::relaxation(&self.dual, control);
        let mut program = RecourseProgram::new(self.stage);
        let everything: Allowed = self.steps.iter().map(|step| vec![true; step.outcomes.len()]).collect();
        let mut open = vec![(f64::INFINITY, everything)];
        let (mut closed, mut unbounded, mut tried) = (worst.cost, 0, Vec::new());
        while let Some((inherited, allowed)) = open.pop() {
            let noise = NOISE * worst.cost.abs().max(self.stage.cost_unit);
            if inherited <= worst.cost + tolerance.max(noise) || control.should_stop() {
                closed = closed.max(inherited);
                continue;
            }
            let (lower, upper) = self.bounds(&allowed);
            let found = relaxation.solve(&lower, &upper, None, control, false);
            let bound = match found.verdict {
                Verdict::Optimal => inherited.min(-found.bound * self.stage.cost_unit),
                Verdict::Unbounded if unbounded < MOST_UNBOUNDED_NODES => inherited,
                Verdict::Infeasible if inherited.is_finite() => continue,
                _ if control.should_stop() => {
                    closed = closed.max(inherited);
                    continue;
                }
                _ => return None,
            };
            unbounded += usize::from(found.verdict == Verdict::Unbounded);
            let start = self.stage.farthest(&self.slopes(&found.x));
            if bound > worst.cost + tolerance.max(noise) && !tried.contains(&start) {
                tried.push(start.clone());
                if let Some(top) = program.climb(start.clone(), control).filter(|top| top.cost > worst.cost) {
                    *worst = top;
                }
                if worst.cost == f64::INFINITY {
                    return Some(f64::INFINITY);
                }
            }
            let ray_end = (found.verdict == Verdict::Unbounded).then_some(&start[..]);
            match self.branch(&allowed, &found.x, ray_end).filter(|_| bound > worst.cost + tolerance.max(noise)) {
                Some(children) => open.extend(children.into_iter().flatten().map(|child| (bound, child))),
                None if bound.is_finite() => closed = closed.max(bound),
                None => return None,
            }
        }
        let noise = NOISE * worst.cost.abs().max(self.stage.cost_unit);
        Some(if closed <= worst.cost + noise { worst.cost } else { closed })
    }

    fn bounds(&self, allowed: &Allowed) -> (Vec<f64>, Vec<f64>) {
        let (mut lower, mut upper): (Vec<f64>, Vec<f64>) =
            self.dual.columns.iter().map(|it| (it.lower, it.upper)).unzip();
        let outcomes = self.steps.iter().flat_map(|step| &step.outcomes).zip(allowed.iter().flatten());
        for column in outcomes.filter(|(_, is_allowed)| !**is_allowed).flat_map(|(outcome, _)| &outcome.columns) {
            (lower[column.index()], upper[column.index()]) = (0.0, 0.0);
        }
        (lower, upper)
    }

    /// The slope on each uncertain value, of the copies' multipliers together.
    fn slopes(&self, x: &[f64]) -> Vec<f64> {
        let mut slopes = vec![0.0; self.stage.uncertain.len()];
        for step in &self.steps {
            for &(multiplier, position, c) in step.outcomes.iter().flat_map(|outcome| &outcome.products) {
                slopes[step.moving[position]] += c * x[multiplier.index()];
            }
        }
        slopes
    }

    /// Splits on the value by which the copies gain most over what their sum gains at their mean, or along a ray, at
    /// its end. The child that is searched first comes last.
    fn branch(&self, allowed: &Allowed, x: &[f64], ray_end: Option<&[f64]>) -> Option<[Option<Allowed>; 2]> {
        let mut best: Option<(f64, usize, usize, f64, bool)> = None;
        for (at, step) in self.steps.iter().enumerate() {
            let live = || step.outcomes.iter().zip(&allowed[at]).filter(|(_, is_allowed)| **is_allowed).map(|it| it.0);
            for (position, &k) in step.moving.iter().enumerate() {
                let levels = || live().map(|outcome| outcome.values[position]);
                let (lowest, highest) = (levels().reduce(f64::min)?, levels().reduce(f64::max)?);
                let weighted = live().map(|outcome| x[outcome.columns[0].index()] * outcome.values[position]);
                let mean = ray_end.map_or_else(|| weighted.sum(), |end| end[k]);
                let gain = |outcome: &Outcome| {
                    let own = outcome.products.iter().filter(|product| product.1 == position);
                    own.map(|&(multiplier, _, c)| c * x[multiplier.index()]).sum::<f64>()
                        * (outcome.values[position] - mean)
                };
                let (gain, middle) = (live().map(gain).sum::<f64>(), (lowest + highest) / 2.0);
                if lowest < highest && best.is_none_or(|best| gain > best.0) {
                    best = Some((gain, at, position, middle, mean > middle));
                }
            }
        }
        let (_, at, position, middle, is_high) = best?;
        Some([!is_high, is_high].map(|keeps_high| {
            let mut child = allowed.clone();
            for (is_allowed, outcome) in child[at].iter_mut().zip(&self.steps[at].outcomes) {
                *is_allowed &= (outcome.values[position] > middle) == keeps_high;
            }
            self.affordable(child)
        }))
    }

    /// Rules out the outcomes that spend more than the other steps must leave, unless that is all of some step's.
    fn affordable(&self, mut allowed: Allowed) -> Option<Allowed> {
        let least = |step: &Step, allowed: &[bool], entry: usize| {
            let live = step.outcomes.iter().zip(allowed).filter(|(_, is_allowed)| **is_allowed);
            live.map(|(outcome, _)| outcome.spent[entry].1).min()
        };
        let mut left = self.limits.clone();
        for (step, own) in self.steps.iter().zip(&allowed) {
            for (entry, &(limit, _)) in step.outcomes[0].spent.iter().enumerate() {
                left[limit] = left[limit].checked_sub(least(step, own, entry)?)?;
            }
        }
        for (step, own) in self.steps.iter().zip(&mut allowed) {
            for (entry, &(limit, _)) in step.outcomes[0].spent.iter().enumerate() {
                let most = left[limit].saturating_add(least(step, own, entry)?);
                own.iter_mut().zip(&step.outcomes).for_each(|(it, outcome)| *it &= outcome.spent[entry].1 <= most);
            }
            own.contains(&true).then_some(())?;
        }
        Some(allowed)
    }
}
