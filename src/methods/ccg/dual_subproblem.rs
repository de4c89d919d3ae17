//! The realisation at which a linear recourse comes farthest from meeting its rows, as a mixed-integer program.
//!
//! The least total violation of rows `c + M ξ + A y ≤ 0` is `max π · (c + M ξ)` over `0 ≤ π ≤ 1` with `Aᵀ π = 0`. The
//! cost is one of those rows, bounded by the worst known so far, so every multiplier is bounded by construction, and no
//! big-M is guessed (Ayoub and Poss, 2016). The product `(Mᵀ π) · ξ` is linear once binaries pick a vertex.
//!
//! Where linear programs show that the multipliers of the least cost keep `Mᵀ π` finite, those bounds are used instead.
//! That finds the costliest realisation in one search, and with a far tighter relaxation.

use crate::diagnostic::Fallible;
use crate::ir::{Column, Form, Interval, Model, Origin, Problem, Row, Var};
use crate::reformulate::robust::{Block, LinearRow, Support};
use crate::reformulate::uncertainty_set::vertices::{Halfspaces, Realisation, halfspaces};
use crate::reformulate::{Geometry, Region};
use crate::runtime::Control;
use crate::solve;
use crate::solve::{LiveSolver, Verdict};

/// The search ends when the total violation, in rows of size 1, is known to within this.
const PRECISION: f64 = 1e-8;
/// Bounds on the slopes are sought only up to this many slopes times multipliers: some seconds of linear programs.
const MOST_PROBED: usize = 5_000_000;

type Slopes = indexmap::IndexMap<Var, Form>;

pub struct DualSubproblem {
    problem: Problem,
    origin: Origin,
    /// What is maximised.
    gain: Form,
    /// Each uncertain value in terms of the columns.
    decode: Vec<(Var, Form)>,
    /// Whether it finds the costliest realisation at once, and not only one that costs more than the first-stage
    /// decision allows.
    pub is_direct: bool,
}

impl DualSubproblem {
    /// `x` and `nodes` are the first-stage decision's values, and `cost` is the variable that bounds the recourse's
    /// cost. There is none for supports that have no vertices.
    pub fn new(
        model: &Model,
        block: &Block,
        cost: Option<Var>,
        x: &[f64],
        nodes: &[f64],
        control: &Control,
    ) -> Option<DualSubproblem> {
        let start = |cost| DualSubproblem::dual(model, block.linear.as_ref()?, cost, x, nodes);
        let (mut search, slopes) = cost
            .and_then(|_| start(cost))
            .and_then(|dual| DualSubproblem::bound_slopes(dual, control))
            .or_else(|| start(None))?;
        let slope = |var: &Var| slopes.get(var).map_or(Form::default(), |slope| slope.times(1.0));
        for support in &block.supports {
            let own: Vec<Form> = support.region().vars.iter().map(slope).collect();
            match support {
                Support::Region(region) => search.region(region, &own)?,
                Support::Transport { region, sample, norm: 1.0, distance } => {
                    search.transport(region, sample, &own, (*distance, slope(distance)))?;
                }
                _ => return None,
            }
        }
        // With a constant of 1, the solver's relative gap is an absolute one.
        search.problem.objective = Form::number(-1.0).plus(&search.gain, -1.0);
        Some(search)
    }

    /// The multipliers of the rows, and the slope that they give each uncertain value. With a `cost`, they are those
    /// of the least cost, and have no bounds of their own.
    fn dual(
        model: &Model,
        rows: &[LinearRow],
        cost: Option<Var>,
        x: &[f64],
        nodes: &[f64],
    ) -> Option<(DualSubproblem, Slopes)> {
        let origin = rows.first()?.origin;
        let is_direct = cost.is_some();
        let mut search = DualSubproblem {
            problem: Problem::default(),
            origin,
            gain: Form::default(),
            decode: Vec::new(),
            is_direct,
        };
        let mut balances = Slopes::new();
        let mut slopes = Slopes::new();
        let mut on_cost = Form::default();
        let most = if is_direct { f64::INFINITY } else { 1.0 };
        for row in rows {
            let terms = row.recourse.iter().map(|&(var, c)| (c * model.scale_of(var)).abs());
            let size = terms.reduce(f64::max).unwrap_or(model.scale(row.origin));
            let multiplier = search.column(if row.is_equation { -most } else { 0.0 }, most, false).times(size.recip());
            search.gain.append(&multiplier, row.base.evaluate(x, nodes));
            for &(var, c) in &row.recourse {
                balances.entry(var).or_default().append(&multiplier, c * model.scale_of(var));
            }
            for (var, slope) in &row.slopes {
                slopes.entry(*var).or_default().append(&multiplier, slope.evaluate(x, nodes));
            }
            for term in row.base.linear.iter().filter(|term| Some(term.0) == cost) {
                on_cost.append(&multiplier, term.1);
            }
        }
        for balance in balances.into_values() {
            search.row(balance, 0.0, 0.0);
        }
        if is_direct {
            search.row(on_cost.times(on_cost.size(|_| 1.0).recip()), -1.0, -1.0);
        }
        Some((search, slopes))
    }

    /// Gives each slope a column whose bounds are its least and its most, if all those are finite.
    fn bound_slopes(
        (mut search, slopes): (DualSubproblem, Slopes),
        control: &Control,
    ) -> Option<(DualSubproblem, Slopes)> {
        (slopes.len() * search.problem.columns.len() <= MOST_PROBED).then_some(())?;
        let (mut probe, live) = (search.problem.clone(), LiveSolver::default());
        let mut bounded = Slopes::new();
        for (var, slope) in slopes {
            let size = slope.times(1.0).size(|_| 1.0);
            let mut least = |sign: f64| {
                probe.objective = slope.times(sign / size);
                let found = live.optimize(&probe, None, control, false).ok()?;
                (found.verdict == Verdict::Optimal).then_some(sign * found.objective)
            };
            let (lower, upper) = (least(1.0)?, least(-1.0)?);
            let own = search.column(lower.min(upper), upper.max(lower), false);
            search.row(slope.times(size.recip()).plus(&own, -1.0), 0.0, 0.0);
            bounded.insert(var, own.times(size));
        }
        Some((search, bounded))
    }

    /// The realisation, or why none is known.
    pub fn run(&self, control: &Control) -> Fallible<Result<Realisation, String>> {
        let found = solve::optimize(&self.problem, &Control { gap: PRECISION, ..control.quiet() }, false)?;
        Ok(match found.verdict {
            Verdict::Optimal => {
                Ok(self.decode.iter().map(|(var, value)| (*var, value.evaluate(&found.x, &[]))).collect())
            }
            _ => Err(control.stop_reason().unwrap_or("the search for the worst case lost accuracy").to_owned()),
        })
    }

    pub fn binaries(&self) -> usize {
        self.problem.columns.iter().filter(|column| column.integer).count()
    }

    fn column(&mut self, lower: f64, upper: f64, integer: bool) -> Form {
        Form::variable(self.problem.add_column(Column {
            origin: self.origin,
            lower,
            upper,
            start: 0.0,
            integer,
            scale: 1.0,
        }))
    }

    fn row(&mut self, form: Form, lower: f64, upper: f64) {
        self.problem.rows.push(Row { origin: self.origin, form: form.times(1.0), lower, upper, scale: 1.0 });
    }

    fn range(&self, form: &Form) -> Interval {
        let term = |&(var, c): &(Var, f64)| {
            Interval::new(self.problem.column(var).lower, self.problem.column(var).upper) * Interval::point(c)
        };
        form.linear.iter().map(term).fold(Interval::point(form.constant), |sum, term| sum + term)
    }

    /// A binary for a move that gains `gain`, or 0 where it never gains and may be `skipped`.
    fn pick(&mut self, gain: &Form, skipped: bool) -> Form {
        let range = self.range(gain);
        if skipped && range.upper <= 0.0 {
            return Form::default();
        }
        let picked = self.column(0.0, 1.0, true);
        let gained = self.column(range.lower.min(0.0), range.upper.max(0.0), false);
        self.row(gained.clone().plus(&picked, -range.upper), f64::NEG_INFINITY, 0.0);
        self.row(gained.clone().plus(gain, -1.0).plus(&picked, -range.lower), f64::NEG_INFINITY, -range.lower);
        self.gain.append(&gained, 1.0);
        picked
    }

    /// Starts the values at a point, and gives their forms.
    fn start_at(&mut self, point: &[f64], slopes: &[Form]) -> Vec<Form> {
        for (slope, &value) in slopes.iter().zip(point) {
            self.gain.append(slope, value);
        }
        point.iter().map(|&value| Form::number(value)).collect()
    }

    /// Lets a value make one of several moves, and gives the binary of each.
    fn one_move(&mut self, value: &mut Form, moves: &[(f64, Form)]) -> Vec<Form> {
        let picks: Vec<Form> = moves.iter().map(|(_, gain)| self.pick(gain, true)).collect();
        for (pick, (step, _)) in picks.iter().zip(moves) {
            value.append(pick, *step);
        }
        self.row(Form::sum(picks.iter().map(|pick| (pick, 1.0))), f64::NEG_INFINITY, 1.0);
        picks
    }

    fn region(&mut self, region: &Region, slopes: &[Form]) -> Option<()> {
        let count = slopes.len();
        let reach = |k: usize| if slopes[k].linear.is_empty() { 0.0 } else { region.half_width(k) };
        (0..count).all(|k| reach(k).is_finite()).then_some(())?;
        let values = match &region.geometry {
            Geometry::Ellipsoid(_) | Geometry::Product(_) => return None,
            Geometry::Box => {
                let mut values =
                    self.start_at(&(0..count).map(|k| region.centre[k] - reach(k)).collect::<Vec<_>>(), slopes);
                for k in 0..count {
                    values[k].append(&self.pick(&slopes[k].times(2.0 * reach(k)), true), 2.0 * reach(k));
                }
                values
            }
            &Geometry::Budget(gamma) => {
                let mut values = self.start_at(&region.centre, slopes);
                let mut units = Form::default();
                let mut fractions = Form::default();
                for k in 0..count {
                    let moves = [1.0, -1.0, gamma.fract(), -gamma.fract()]
                        .map(|share| (share * reach(k), slopes[k].times(share * reach(k))));
                    for (at, pick) in self.one_move(&mut values[k], &moves).iter().enumerate() {
                        (if at < 2 { &mut units } else { &mut fractions }).append(pick, 1.0);
                    }
                }
                self.row(units, f64::NEG_INFINITY, gamma.floor());
                self.row(fractions, f64::NEG_INFINITY, 1.0);
                values
            }
            &Geometry::Parallelotope(own, other) => {
                let step = |k: usize, j: usize| 2.0 * region.half_width(k) * if j == k { own } else { other };
                let corner: Vec<f64> =
                    (0..count).map(|k| region.centre[k] - (0..count).map(|j| step(k, j) / 2.0).sum::<f64>()).collect();
                let mut values = self.start_at(&corner, slopes);
                for j in 0..count {
                    let pick = self.pick(&Form::sum((0..count).map(|k| (&slopes[k], step(k, j)))), true);
                    for (k, value) in values.iter_mut().enumerate().take(count) {
                        value.append(&pick, step(k, j));
                    }
                }
                values
            }
            Geometry::General(set) if set.columns[0].integer => self.integral(set, slopes)?,
            Geometry::General(set) if set.columns.iter().any(|column| column.integer) => return None,
            Geometry::General(set) => self.polytope(set, &halfspaces(set)?, region, slopes)?,
        };
        self.decode.extend(region.vars.iter().copied().zip(values));
        Some(())
    }

    fn transport(
        &mut self,
        region: &Region,
        sample: &[f64],
        slopes: &[Form],
        (distance, price): (Var, Form),
    ) -> Option<()> {
        let mut values = self.start_at(sample, slopes);
        let mut moved = Form::default();
        for k in (0..sample.len()).filter(|&k| !slopes[k].linear.is_empty()) {
            let steps = Some([region.upper[k] - sample[k], region.lower[k] - sample[k]])
                .filter(|_| region.half_width(k).is_finite())?;
            let moves = steps.map(|step| (step, slopes[k].times(step).plus(&price, step.abs())));
            for (pick, step) in self.one_move(&mut values[k], &moves).iter().zip(steps) {
                moved.append(pick, step.abs());
            }
        }
        self.decode.extend(region.vars.iter().copied().zip(values).chain([(distance, moved)]));
        Some(())
    }

    /// Integer values, digit by binary digit, under the set's own rows.
    fn integral(&mut self, set: &Problem, slopes: &[Form]) -> Option<Vec<Form>> {
        let (own, further) = set.columns.split_at(slopes.len());
        (set.cones.is_empty()
            && set.pairs.is_empty()
            && own.iter().all(|column| (column.upper - column.lower).is_finite()))
        .then_some(())?;
        let mut values = self.start_at(&own.iter().map(|column| column.lower).collect::<Vec<_>>(), slopes);
        for ((value, slope), column) in values.iter_mut().zip(slopes).zip(own) {
            for digit in (0..).map(|power| 2f64.powi(power)).take_while(|&digit| digit <= column.upper - column.lower) {
                value.append(&self.pick(&slope.times(digit), false), digit);
            }
            self.row(value.clone(), f64::NEG_INFINITY, column.upper);
        }
        let all: Vec<Form> = values
            .iter()
            .cloned()
            .chain(
                further
                    .iter()
                    .map(|column| self.column(column.lower, column.upper, column.integer))
                    .collect::<Vec<_>>(),
            )
            .collect();
        for row in &set.rows {
            self.row(
                Form::sum(row.form.linear.iter().map(|&(var, c)| (&all[var.index()], c)))
                    .plus(&Form::number(row.form.constant), 1.0),
                row.lower,
                row.upper,
            );
        }
        Some(values)
    }

    /// The optimality conditions of `max g · ξ` over a polytope. At a point where a condition has slack `s`, the gain
    /// is at least `λ s` below the best, which bounds its multiplier `λ`.
    fn polytope(
        &mut self,
        set: &Problem,
        conditions: &Halfspaces,
        region: &Region,
        slopes: &[Form],
    ) -> Option<Vec<Form>> {
        let ranges: Vec<Interval> = slopes.iter().map(|slope| self.range(slope)).collect();
        let widest: f64 = ranges
            .iter()
            .enumerate()
            .map(|(k, range)| range.upper.max(-range.lower) * 2.0 * region.half_width(k))
            .sum();
        let point: Vec<Form> =
            conditions.scales.iter().map(|_| self.column(f64::NEG_INFINITY, f64::INFINITY, false)).collect();
        let mut gradient: Vec<Form> = conditions
            .scales
            .iter()
            .enumerate()
            .map(|(k, &scale)| slopes.get(k).map_or(Form::default(), |slope| slope.times(scale)))
            .collect();
        let mut value = Form::default();
        for (row, bound) in &conditions.rows {
            let linear = row
                .iter()
                .zip(&conditions.scales)
                .zip((0..).map(Var))
                .map(|((c, scale), var)| (var, c / scale))
                .collect();
            let loosest = solve::optimize(
                &Problem { objective: Form { linear, ..Form::default() }.times(1.0), ..set.clone() },
                &Control::default(),
                false,
            )
            .ok()?;
            let most_slack = Some(bound - loosest.objective).filter(|_| loosest.verdict == Verdict::Optimal)?;
            let slack = Form::number(*bound).plus(&Form::sum(point.iter().zip(row.iter().copied())), -1.0);
            let multiplier = self.column(0.0, f64::INFINITY, false);
            self.row(slack.clone(), 0.0, f64::INFINITY);
            if most_slack > PRECISION {
                let is_tight = self.column(0.0, 1.0, true);
                self.row(multiplier.clone().plus(&is_tight, -widest / most_slack), f64::NEG_INFINITY, 0.0);
                self.row(slack.plus(&is_tight, most_slack), f64::NEG_INFINITY, most_slack);
            }
            for (sum, &c) in gradient.iter_mut().zip(row) {
                sum.append(&multiplier, -c);
            }
            value.append(&multiplier, *bound);
        }
        for sum in gradient {
            self.row(sum, 0.0, 0.0);
        }
        self.gain.append(&value, 1.0);
        let values: Vec<Form> = point
            .iter()
            .zip(&conditions.scales)
            .take(slopes.len())
            .map(|(scaled, &scale)| scaled.times(scale))
            .collect();
        // McCormick's planes over each product change no answer, but make the relaxation far tighter.
        for (k, (slope, range)) in slopes.iter().zip(&ranges).enumerate() {
            let product = self.column(f64::NEG_INFINITY, f64::INFINITY, false);
            for (g, end) in [(range.upper, region.lower[k]), (range.lower, region.upper[k])] {
                self.row(product.clone().plus(&values[k], -g).plus(slope, -end), f64::NEG_INFINITY, -g * end);
            }
            value.append(&product, -1.0);
        }
        self.row(value, f64::NEG_INFINITY, 0.0);
        Some(values)
    }
}
