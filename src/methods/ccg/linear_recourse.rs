//! A linear recourse under one first-stage decision, as numbers, and the quick climb to a costly realisation.

use indexmap::IndexSet;

use crate::evaluate::verify::Point;
use crate::ir::{Column, Form, Origin, Problem, Row, Var};
use crate::reformulate::robust::{Block, Support};
use crate::reformulate::uncertainty_set::budget::Budget;
use crate::reformulate::uncertainty_set::vertices::Realisation;
use crate::reformulate::{Geometry, Region};
use crate::runtime::Control;
use crate::solve::{LiveSolver, Verdict};

/// A decision that is on the edge of what is feasible may pass it by this share of a row's terms.
const MARGIN: f64 = 1e-10;
/// A sum this much smaller than its parts is rounding.
const ROUNDING: f64 = 1e-12;
/// A climb takes two or three.
const MOST_STRIDES: usize = 20;

/// `constant + slopes · ξ + terms · y`, which is at most 0, or for an equation, is 0. Its largest term is of size 1.
#[derive(Default)]
pub struct NumericRow {
    pub is_equation: bool,
    pub constant: f64,
    pub slopes: Vec<(usize, f64)>,
    pub terms: Vec<(usize, f64)>,
}

/// A realisation, by position among the uncertain values, and its least cost: infinite if there is no recourse.
#[derive(Clone)]
pub struct Trial {
    pub at: Vec<f64>,
    pub cost: f64,
}

pub struct LinearRecourse<'a> {
    pub origin: Origin,
    /// The values of all the regions, in order.
    pub uncertain: Vec<Var>,
    pub recourse: IndexSet<Var>,
    /// The last is no constraint, but the cost in multiples of `cost_unit`.
    pub rows: Vec<NumericRow>,
    pub cost_unit: f64,
    regions: Vec<&'a Region>,
    /// By region, if each is one, with only the moves that can raise the cost.
    pub budgets: Option<Vec<Budget>>,
}

impl<'a> LinearRecourse<'a> {
    /// There is none unless the sets are polytopes or finite, and at most one row bounds the `epigraph` variable.
    pub fn at(point: &Point, block: &'a Block, epigraph: Option<Var>) -> Option<LinearRecourse<'a>> {
        let Point { model, x, nodes, .. } = point;
        let regions: Vec<&Region> = block.supports.iter().map(polytope).collect::<Option<_>>()?;
        let uncertain: IndexSet<Var> = regions.iter().flat_map(|region| region.vars.iter().copied()).collect();
        let (mut recourse, mut rows, mut cost) = (IndexSet::new(), Vec::new(), None);
        for row in block.linear.as_ref()? {
            let sizes = row.recourse.iter().map(|&(var, c)| (c * model.scale_of(var)).abs());
            let size = sizes.reduce(f64::max).unwrap_or(model.scale(row.origin));
            let mut base = row.base.clone();
            let on_cost = base.linear.extract_if(.., |term| Some(term.0) == epigraph).next();
            let is_widened = on_cost.is_none() && !row.is_equation && base.as_number().is_none();
            let margin = if is_widened { MARGIN * base.magnitude(x, nodes) } else { 0.0 };
            let slope =
                |(var, slope): &(Var, Form)| Some((uncertain.get_index_of(var)?, slope.evaluate(x, nodes) / size));
            let term = |&(var, c): &(Var, f64)| (recourse.insert_full(var).0, c * model.scale_of(var) / size);
            let mut numeric = NumericRow {
                is_equation: row.is_equation,
                constant: (base.evaluate(x, nodes) - margin) / size,
                slopes: row.slopes.iter().map(slope).collect::<Option<_>>()?,
                terms: row.recourse.iter().map(term).collect(),
            };
            numeric.slopes.retain(|slope| slope.1 != 0.0);
            match on_cost {
                None => rows.push(numeric),
                Some((_, c)) if c < 0.0 && !row.is_equation && cost.is_none() => cost = Some((numeric, -size / c)),
                Some(_) => return None,
            }
        }
        (!recourse.is_empty() && cost.is_some() == epigraph.is_some()).then_some(())?;
        let (cost, cost_unit) = cost.unwrap_or((NumericRow::default(), 1.0));
        rows.push(cost);
        let (origin, uncertain) = (block.rows[0].origin, uncertain.into_iter().collect());
        let stage = LinearRecourse { origin, uncertain, recourse, rows, cost_unit, regions, budgets: None };
        Some(LinearRecourse { budgets: stage.narrowed_budgets(), ..stage })
    }

    /// A move is harmless if it tightens no row and raises no cost, perhaps once a single variable follows it, as
    /// curtailment follows more wind.
    fn narrowed_budgets(&self) -> Option<Vec<Budget>> {
        let mut of_value = vec![Vec::new(); self.uncertain.len()];
        let mut of_variable = vec![Vec::new(); self.recourse.len()];
        for (at, row) in self.rows.iter().enumerate() {
            row.slopes.iter().for_each(|&(k, slope)| of_value[k].push((at, slope)));
            row.terms.iter().for_each(|&(j, c)| of_variable[j].push((at, c)));
        }
        let entry = |column: &[(usize, f64)], at: usize| {
            column.binary_search_by_key(&at, |entry| entry.0).map_or(0.0, |found| column[found].1)
        };
        let holds = |at: usize, a: f64, b: f64| {
            (if self.rows[at].is_equation { (a + b).abs() } else { a + b }) <= ROUNDING * a.abs()
        };
        let is_harmless = |k: usize, sign: f64| {
            let moved = &of_value[k];
            let Some(&(tightened, slope)) = moved.iter().find(|&&(at, slope)| !holds(at, sign * slope, 0.0)) else {
                return true;
            };
            self.rows[tightened].terms.iter().any(|&(j, c)| {
                let (follower, by) = (&of_variable[j], -sign * slope / c);
                let mut touched = moved.iter().chain(follower);
                touched.all(|&(at, _)| holds(at, sign * entry(moved, at), by * entry(follower, at)))
            })
        };
        let mut first = 0;
        let narrowed = |region: &&Region| {
            let budget = Budget::of(region)?.narrowed(|k, sign| is_harmless(first + k, sign));
            first += region.vars.len();
            Some(budget)
        };
        self.regions.iter().map(narrowed).collect()
    }

    pub fn named(&self, at: &[f64]) -> Realisation {
        self.uncertain.iter().copied().zip(at.iter().copied()).collect()
    }

    /// The vertex that maximises `direction · ξ`.
    pub fn farthest(&self, direction: &[f64]) -> Vec<f64> {
        let mut point = Vec::new();
        for (at, region) in self.regions.iter().enumerate() {
            let own = &direction[point.len()..][..region.vars.len()];
            point.extend(match &self.budgets {
                Some(budgets) => budgets[at].farthest(own),
                None => region.farthest(own).unwrap_or_else(|| region.centre.clone()),
            });
        }
        point
    }

    /// The vertices that may be the worst, if they are at most `most`.
    pub fn candidates(&self, most: usize) -> Option<Vec<Vec<f64>>> {
        self.budgets.as_ref()?.iter().try_fold(vec![Vec::new()], |heads: Vec<Vec<f64>>, budget| {
            let moving = budget.moving();
            let choices = budget.choices(&moving, most / heads.len())?;
            let joined = |head: &Vec<f64>, values: &[f64]| {
                let mut point = [&head[..], &budget.base].concat();
                moving.iter().zip(values).for_each(|(k, &value)| point[head.len() + k] = value);
                point
            };
            Some(heads.iter().flat_map(|head| choices.iter().map(|choice| joined(head, &choice.values))).collect())
        })
    }
}

fn polytope(support: &Support) -> Option<&Region> {
    let Support::Region(region) = support else { return None };
    let is_flat = match &region.geometry {
        Geometry::Ellipsoid(_) => false,
        Geometry::General(set) => set.cones.is_empty(),
        _ => true,
    };
    (is_flat && (0..region.vars.len()).all(|k| region.half_width(k).is_finite())).then_some(region)
}

/// The recourse as a linear program, which is solved at one realisation after another from its last basis.
pub struct RecourseProgram<'a> {
    stage: &'a LinearRecourse<'a>,
    problem: Problem,
    /// By row of the problem, its position in the stage. The others are bounds.
    sources: Vec<usize>,
    live: LiveSolver,
}

impl<'a> RecourseProgram<'a> {
    pub fn new(stage: &'a LinearRecourse<'a>) -> RecourseProgram<'a> {
        let (origin, lower, upper) = (stage.origin, f64::NEG_INFINITY, f64::INFINITY);
        let column = Column { origin, lower, upper, start: 0.0, integer: false, scale: 1.0 };
        let mut problem = Problem { columns: vec![column; stage.recourse.len()], ..Problem::default() };
        let mut sources = Vec::new();
        for (at, row) in stage.rows.iter().enumerate() {
            let linear = row.terms.iter().map(|&(j, c)| (Var(j as u32), c)).collect();
            let form = Form { linear, ..Form::default() }.times(1.0);
            match row.terms[..] {
                _ if at + 1 == stage.rows.len() => problem.objective = form,
                [(j, c)] if row.slopes.is_empty() && !row.is_equation => {
                    let (column, bound) = (&mut problem.columns[j], -row.constant / c);
                    if c > 0.0 {
                        column.upper = column.upper.min(bound)
                    } else {
                        column.lower = column.lower.max(bound)
                    }
                }
                _ => {
                    let lower = if row.is_equation { 0.0 } else { lower };
                    problem.rows.push(Row { origin, form, lower, upper: 0.0, scale: 1.0 });
                    sources.push(at);
                }
            }
        }
        RecourseProgram { stage, problem, sources, live: LiveSolver::default() }
    }

    /// The least cost and its slope on each uncertain value, if the solver finds them.
    pub fn solve(&mut self, at: &[f64], control: &Control) -> Option<(f64, Vec<f64>)> {
        let LinearRecourse { rows, cost_unit, .. } = self.stage;
        let given = |row: &NumericRow| row.constant + row.slopes.iter().map(|&(k, slope)| slope * at[k]).sum::<f64>();
        for (row, &source) in self.problem.rows.iter_mut().zip(&self.sources) {
            row.form.constant = given(&rows[source]);
        }
        let cost = rows.last()?;
        let found = self.live.optimize(&self.problem, None, control, true).ok()?;
        let mut slopes = vec![0.0; at.len()];
        let priced = self.sources.iter().map(|&source| &rows[source]).zip(found.duals.iter().map(|dual| -dual));
        for (row, multiplier) in priced.chain([(cost, 1.0)]) {
            row.slopes.iter().for_each(|&(k, slope)| slopes[k] += multiplier * slope);
        }
        match found.verdict {
            Verdict::Optimal => Some((cost_unit * (found.objective + given(cost)), slopes)),
            Verdict::Infeasible => Some((f64::INFINITY, slopes)),
            _ => None,
        }
    }

    /// Alternates the best recourse at a realisation, and the worst realisation at its prices (Konno, 1976). The cost
    /// is convex, so it rises each time.
    pub fn climb(&mut self, at: Vec<f64>, control: &Control) -> Option<Trial> {
        let (cost, mut slopes) = self.solve(&at, control)?;
        let mut top = Trial { at, cost };
        for _ in 0..MOST_STRIDES {
            let at = self.stage.farthest(&slopes);
            if top.cost == f64::INFINITY || at == top.at {
                break;
            }
            match self.solve(&at, control) {
                Some((cost, own)) if cost > top.cost => (top, slopes) = (Trial { at, cost }, own),
                _ => break,
            }
        }
        Some(top)
    }
}
