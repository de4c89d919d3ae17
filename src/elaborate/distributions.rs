//! The distribution of an uncertain value: from parameters, from rows of data, or drawn from an expression of others.

use super::memo::Reads;
use super::uncertain::{UncertainBlock, refuse};
use super::value::Value;
use super::{Elaborator, too_large};
use crate::check::program::{CopulaKind, DistributionKind, Expr, Parametric, SampleOptions, UncertainDistribution};
use crate::diagnostic::{Code, Diagnostic, Fallible, Span, count_of, figure};
use crate::ir::{Role, Var};
use crate::stats::{self, Copula, Distribution, Marginal, Samples, Shape};

/// 800 MB of samples.
const MOST_DRAWN_VALUES: usize = 100_000_000;
/// Each sample is a list of its own, which takes as much room as several values.
const MOST_DRAWS: usize = 10_000_000;
/// The factor of a correlation matrix is dense.
const MOST_CORRELATED: usize = 3000;
/// Weights that were rounded to six digits pass.
const WEIGHT_ROUNDING: f64 = 1e-5;

type SampleRows = Vec<Vec<f64>>;

impl<'p> Elaborator<'p> {
    pub(super) fn distribution(
        &mut self,
        block: &UncertainBlock<'p>,
        distribution: &'p UncertainDistribution,
    ) -> Fallible<Distribution> {
        let draws = distribution.sample_options.draw.as_ref().map(|count| self.count(count, "`draw`")).transpose()?;
        // The samples of a test are the next ones in the same streams.
        let own = draws;
        let draws = draws.map(|count| count + self.model.test_samples.unwrap_or(0));
        if own.is_some_and(|count| count > MOST_DRAWS) {
            return too_large("drawn samples", MOST_DRAWS, distribution.span);
        }
        if draws.unwrap_or(0).saturating_mul(self.vars_of(block).len()) > MOST_DRAWN_VALUES {
            return too_large("drawn values", MOST_DRAWN_VALUES, distribution.span);
        }
        let (shapes, data) = match &distribution.kind {
            DistributionKind::Moments([mean, sd]) => return self.moments(block, mean, sd),
            DistributionKind::Rows { rows, per_key } => {
                return self
                    .data_rows(block, rows, *per_key)
                    .and_then(|rows| self.samples(block, rows, own, distribution));
            }
            DistributionKind::Random(value) => {
                return self
                    .drawn_rows(block, value, draws.unwrap_or(1))
                    .and_then(|rows| self.samples(block, rows, own, distribution));
            }
            DistributionKind::Parametric(shape, arguments) => (self.shapes(block, *shape, arguments)?, None),
            DistributionKind::Discrete { values, weights } => (self.discrete(block, values, weights.as_ref())?, None),
            DistributionKind::Kde { rows, per_key } => {
                let rows = self.data_rows(block, rows, *per_key)?;
                (
                    (0..rows[0].len())
                        .map(|k| Shape::kde(&rows.iter().map(|row| row[k]).collect::<Vec<_>>()))
                        .collect(),
                    Some(rows),
                )
            }
        };
        let marginals = self.marginals(block, shapes, distribution.span)?;
        let copula = |step: u32| self.at_step(step, |this| this.copula(block, &marginals, data.as_deref()));
        let copulas = (0..block.steps).map(copula).collect::<Fallible<_>>()?;
        let width = marginals.len();
        let parametric = Distribution::Parametric { marginals, copulas };
        let Some(draws) = draws else { return Ok(parametric) };
        let draw = |sample: usize| {
            let mut row = vec![0.0; width];
            parametric.draw(&mut self.stream(block.position, sample), &mut row);
            row
        };
        let rows = (0..draws).map(draw).collect();
        self.samples(block, rows, own, distribution)
    }

    /// Each declaration draws from streams of its own, apart from those that a study uses.
    fn stream(&self, block: usize, sample: usize) -> impl rand::Rng + use<> {
        stats::stream(self.model.seed, (block as u64 + 1) << 40 | sample as u64)
    }

    fn count(&mut self, expr: &'p Expr, what: &str) -> Fallible<usize> {
        match self.eval_integer(expr, what)? {
            count @ 1.. => Ok(count as usize),
            count => refuse(format!("{what} must be at least 1, not {count}"), expr.span, "give the number of samples"),
        }
    }

    fn moments(&mut self, block: &UncertainBlock, mean: &'p Expr, sd: &'p Expr) -> Fallible<Distribution> {
        let span = mean.span.to(sd.span);
        let mean = self.member_constants(block, mean)?;
        let sd = self.member_constants(block, sd)?;
        for ((var, &mean), &sd) in self.vars_of(block).into_iter().zip(&mean).zip(&sd) {
            let support = self.model.variable(var);
            let below = mean - support.lower;
            let above = support.upper - mean;
            // The Bhatia–Davis inequality.
            let room = if below > 0.0 && above > 0.0 { below * above } else { below.min(above) };
            if !(mean.is_finite() && sd >= 0.0 && sd * sd <= room && sd.is_finite()) {
                let problem = format!(
                    "no distribution of `{}` has this mean and `sd` within its support",
                    self.model.name_of(var)
                );
                return refuse(problem, span, "widen the support, or lower `sd`");
            }
        }
        Ok(Distribution::Moments { mean, sd })
    }

    fn shapes(&mut self, block: &UncertainBlock, shape: Parametric, arguments: &'p [Expr]) -> Fallible<Vec<Shape>> {
        let values = arguments
            .iter()
            .map(|argument| self.member_constants(block, argument))
            .collect::<Fallible<SampleRows>>()?;
        let at = |k: usize| match (shape, values[0][k], values[1][k]) {
            (Parametric::Normal, mean, sd) => Shape::Normal { mean, sd },
            (Parametric::Uniform, lower, upper) => Shape::Uniform { lower, upper },
            (Parametric::Weibull, shape, scale) => Shape::Weibull { shape, scale },
            (Parametric::Beta, a, b) => Shape::Beta { a, b, scale: values[2][k] },
            (Parametric::LogNormal, mu, sigma) => Shape::LogNormal { mu, sigma, scale: values[2][k] },
        };
        Ok((0..values[0].len()).map(at).collect())
    }

    fn discrete(
        &mut self,
        block: &UncertainBlock,
        values: &'p Expr,
        weights: Option<&'p Expr>,
    ) -> Fallible<Vec<Shape>> {
        let mut vars = self.vars_of(block).into_iter();
        self.for_each_member(block, |this, _| {
            let listed = this.constants(values, "a value of `discrete`")?;
            this.count_turns(listed.len(), values.span)?;
            if listed.is_empty() {
                return refuse("this distribution has no values", values.span, "list at least one");
            }
            let is_outside = |var: &Var| {
                let support = this.model.variable(*var);
                let can_be = |it: &f64| {
                    it.is_finite()
                        && (support.lower..=support.upper).contains(it)
                        && !(support.integer && it.fract() != 0.0)
                };
                !listed.iter().all(can_be)
            };
            if let Some(var) = vars.next().filter(is_outside) {
                let problem = format!("`{}` cannot take one of these values", this.model.name_of(var));
                return refuse(problem, values.span, "correct the value, or widen the type or the support after `in`");
            }
            let rows: SampleRows = listed.iter().map(|&value| vec![value]).collect();
            let samples = match weights {
                Some(weights) => this.weighted(rows, weights)?,
                None => Samples::equally_likely(rows),
            };
            Ok(Shape::discrete(listed.into_iter().zip(samples.weights)))
        })
    }

    /// Truncates each distribution to its variable's bounds, and narrows those to the distribution's own support.
    fn marginals(&mut self, block: &UncertainBlock, shapes: Vec<Shape>, span: Span) -> Fallible<Vec<Marginal>> {
        let mut marginals = Vec::new();
        for (var, shape) in self.vars_of(block).into_iter().zip(shapes) {
            let variable = &mut self.model.variables[var.index()];
            match Marginal::new(shape, variable.lower, variable.upper) {
                Ok(marginal) => {
                    (variable.lower, variable.upper) = marginal.support();
                    marginals.push(marginal);
                }
                Err(cause) => {
                    return refuse(
                        format!("this is no distribution for `{}`: {cause}", self.model.name_of(var)),
                        span,
                        "check its arguments",
                    );
                }
            }
        }
        Ok(marginals)
    }

    /// The copula of the current step.
    fn copula(
        &mut self,
        block: &UncertainBlock<'p>,
        marginals: &[Marginal],
        data: Option<&[Vec<f64>]>,
    ) -> Fallible<Copula> {
        let width = block.members.len();
        let first = self.step as usize * width;
        let (made, span) = match (&block.declared.dependence, data) {
            (None, _) => return Ok(Copula::Independent),
            (Some(CopulaKind::Nataf(written)), _) if width > MOST_CORRELATED => {
                return too_large("correlated values", MOST_CORRELATED, written.span);
            }
            (Some(CopulaKind::Nataf(written)), _) => {
                self.count_turns(width * width, written.span)?;
                let matrix = self.correlations(written, width)?;
                let wanted = |i: usize, j: usize| matrix[if matrix.len() == 1 { 0 } else { i * width + j }];
                let name = |k: usize| {
                    format!("`{}`", self.model.name_of(self.model.uncertainties[block.position].vars[first + k]))
                };
                (Copula::nataf(&marginals[first..][..width], wanted, name), written.span)
            }
            (Some(CopulaKind::Frank(Some(theta), span)), _) => {
                (Copula::frank(self.constant(theta, "`theta`")?, width), *span)
            }
            (Some(CopulaKind::Frank(None, span)), Some(rows)) => {
                let tau = |(i, j): (usize, usize)| {
                    stats::kendall_tau(&rows.iter().map(|row| (row[first + i], row[first + j])).collect::<Vec<_>>())
                };
                let taus: Vec<f64> = (0..width).flat_map(|i| (0..i).map(move |j| (i, j))).map(tau).collect();
                (Copula::frank(stats::frank_theta(taus.iter().sum::<f64>() / taus.len().max(1) as f64), width), *span)
            }
            (Some(CopulaKind::Frank(None, span)), None) => {
                (Err("`frank` needs `theta`, as only the data of a `kde` can be fitted".into()), *span)
            }
        };
        made.or_else(|problem| refuse(problem, span, "ask for a dependence that these distributions can have"))
    }

    /// One correlation for every pair, or a whole matrix by rows.
    fn correlations(&mut self, written: &'p Expr, width: usize) -> Fallible<Vec<f64>> {
        let value = self.eval(written)?;
        let mut leaves = Vec::new();
        self.count_walk(value, written.span)?;
        self.pool.flatten(value, &mut leaves);
        let matrix = leaves
            .into_iter()
            .map(|leaf| self.number(leaf, "a correlation", written.span))
            .collect::<Fallible<Vec<f64>>>()?;
        let is_matrix = matches!(value, Value::List(_));
        let entry_fits = |k: usize| {
            (matrix[k] - if k / width == k % width { 1.0 } else { matrix[k % width * width + k / width] }).abs() < 1e-9
        };
        if is_matrix && (matrix.len() != width * width || !(0..matrix.len()).all(entry_fits)) {
            let help = "give one number, or a row for each key";
            return refuse(
                format!("a correlation matrix must be {width} by {width}, symmetric, and have 1 on its diagonal"),
                written.span,
                help,
            );
        }
        Ok(matrix)
    }

    /// The samples in some data, each with a value for every step and key.
    pub(super) fn data_rows(
        &mut self,
        block: &UncertainBlock,
        written: &'p Expr,
        per_key: bool,
    ) -> Fallible<SampleRows> {
        let own_keys = block.members.first().map_or(0, |member| member.keys.len() - block.address.keys.len());
        let mut known = Value::Nothing;
        let mut records = Vec::new();
        let columns = self.for_each_member(block, |this, member| {
            let (data, reads) = this.tracked(|this| this.eval(written));
            let data = data?;
            if data != known {
                this.count_walk(data, written.span)?;
                known = data;
                records = this.records(data, if per_key { 0 } else { own_keys });
            }
            this.reads |= reads;
            // Data that does not vary by step itself has one record for each step of each sample.
            let (first, stride) =
                if reads.any(Reads::STEP) { (0, 1) } else { (this.step as usize, block.steps as usize) };
            if records.is_empty() || records.len() % stride != 0 {
                let problem = format!(
                    "these {} do not make whole samples of {}",
                    count_of(records.len(), "row"),
                    count_of(stride, "step")
                );
                return refuse(
                    problem,
                    written.span,
                    "give one row for each step of each sample, or mark the value `once`",
                );
            }
            if records.len() / stride * block.members.len() * block.steps as usize > MOST_DRAWN_VALUES {
                return too_large("values in its samples", MOST_DRAWN_VALUES, written.span);
            }
            let value = |&record: &Value| {
                this.spread(record, member, written.span).and_then(|value| this.number(value, "a sample", written.span))
            };
            records[first..].iter().step_by(stride).map(value).collect::<Fallible<Vec<f64>>>()
        })?;
        let count = columns.first().map_or(1, Vec::len);
        if columns.iter().any(|column| column.len() != count) {
            return refuse(
                "these samples are not equally many for every key and step",
                written.span,
                "give each the same number",
            );
        }
        Ok((0..count).map(|sample| columns.iter().map(|column| column[sample]).collect()).collect())
    }

    /// The parts of nested lists that are `depth` deep, in order.
    fn records(&self, data: Value, depth: usize) -> Vec<Value> {
        match data {
            Value::List(list) if self.pool.depth(data) > depth => {
                self.pool.items(list).iter().flat_map(|&item| self.records(item, depth)).collect()
            }
            record => vec![record],
        }
    }

    fn drawn_rows(&mut self, block: &UncertainBlock, written: &'p Expr, count: usize) -> Fallible<SampleRows> {
        let values =
            self.for_each_member(block, |this, member| this.eval_for(written, member).map(|value| this.node(value)))?;
        let mut sources = Vec::new();
        for var in self.model.graph.variables_in(values.iter().copied()) {
            let source =
                if let Role::Uncertain(source) = self.model.variable(var).role { Some(source as usize) } else { None };
            source.map_or(Ok(()), |source| self.at_step(0, |this| this.describe(source)))?;
            let has_distribution = |&source: &usize| {
                self.model.uncertainties[source].distribution.as_ref().is_some_and(Distribution::is_definite)
            };
            let Some(source) = source.filter(has_distribution) else {
                let problem = format!(
                    "samples cannot be drawn from `{}`, which has no one distribution",
                    self.model.name_of(var)
                );
                return refuse(
                    problem,
                    written.span,
                    "draw from an expression of constants and of other values that have a distribution",
                );
            };
            if !sources.contains(&source) {
                sources.push(source);
            }
        }
        let nodes = self.model.graph.nodes_in(values.iter().copied());
        let mut x = self.model.start();
        let draw = |sample: usize| {
            for &source in &sources {
                let source_values = &self.model.uncertainties[source];
                let mut row = vec![0.0; source_values.vars.len()];
                if let Some(distribution) = &source_values.distribution {
                    distribution.draw(&mut self.stream(source, sample), &mut row);
                }
                for (var, value) in source_values.vars.iter().zip(row) {
                    x[var.index()] = value;
                }
            }
            let at = self.model.graph.evaluate_nodes(&nodes, |var| x[var.index()]);
            let row: Vec<f64> = values.iter().map(|value| at[nodes.partition_point(|node| node < value)]).collect();
            if row.iter().all(|value| value.is_finite()) {
                return Ok(row);
            }
            let error = Diagnostic::error(Code::NotANumber, format!("sample {} is not a finite number", sample + 1))
                .at(written.span)
                .help("narrow the support of what it is drawn from, or guard it with `if`");
            self.model.trace(error, values.iter().copied(), &self.model.graph.evaluate(&x)).fail()
        };
        (0..count).map(draw).collect()
    }

    /// Where only the first rows are the model's `own`, the rest are for a test.
    fn samples(
        &mut self,
        block: &UncertainBlock,
        mut rows: SampleRows,
        own: Option<usize>,
        distribution: &'p UncertainDistribution,
    ) -> Fallible<Distribution> {
        self.model.uncertainties[block.position].test_rows =
            own.map(|own| rows.split_off(own)).filter(|rest| !rest.is_empty());
        let vars = self.vars_of(block);
        for (row, number) in rows.iter().zip(1..) {
            let is_outside = |&(&value, &var): &(&f64, &crate::ir::Var)| {
                let support = self.model.variable(var);
                !(value.is_finite() && (support.lower..=support.upper).contains(&value))
                    || support.integer && value.fract() != 0.0
            };
            if let Some((value, &var)) = row.iter().zip(&vars).find(is_outside) {
                let unit = &self.program.decl(block.address.decl).unit;
                let value = format!("{} {}", figure(value / unit.size), unit.name);
                let problem = format!(
                    "sample {number} of `{}` is {}, which it cannot be",
                    self.model.name_of(var),
                    value.trim_end()
                );
                return refuse(problem, distribution.span, "correct the sample, or widen the support after `in`");
            }
        }
        let SampleOptions { weights, reduce, medoids, .. } = &distribution.sample_options;
        let samples = match weights {
            Some(weights) => self.weighted(rows, weights)?,
            None => Samples::equally_likely(rows),
        };
        let Some(reduce) = reduce else { return Ok(Distribution::Samples(samples)) };
        if samples.rows.len() > stats::MOST_REDUCED {
            return too_large("samples to be clustered", stats::MOST_REDUCED, reduce.span);
        }
        let medoids = medoids.as_ref().map_or(Ok(block.declared.unknown.integer), |medoids| self.holds(medoids))?;
        Ok(Distribution::Samples(stats::reduce(&samples, self.count(reduce, "`reduce`")?, medoids)))
    }

    fn weighted(&mut self, rows: SampleRows, written: &'p Expr) -> Fallible<Samples> {
        let weights = self.constants(written, "a weight")?;
        let total: f64 = weights.iter().sum();
        let problem = match () {
            () if weights.len() != rows.len() => {
                format!("there are {} for {}", count_of(weights.len(), "weight"), count_of(rows.len(), "sample"))
            }
            () if weights.iter().any(|&weight| weight < 0.0) => "a weight is below zero".to_owned(),
            () if (total - 1.0).abs() > WEIGHT_ROUNDING => format!("these weights sum to {}, not to 1", figure(total)),
            () => return Ok(Samples::new(rows, &weights)),
        };
        refuse(problem, written.span, "give each sample its probability")
    }
}
