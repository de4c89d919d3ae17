//! `--test`: how a first-stage decision fares on samples that it was not made for.

use indexmap::IndexMap;
use rand::{Rng, RngExt};
use rand_distr::StandardNormal;

use super::first_stage::FirstStage;
use super::first_stage::reports::{Outturn, measure_outturns};
use crate::diagnostic::{Code, Diagnostic, Fallible, count_of};
use crate::evaluate::bilevel::InnerProblems;
use crate::evaluate::recourse::Recourse;
use crate::evaluate::verify::Point;
use crate::ir::{MeasureKind, Model, Uncertainty, Var};
use crate::reformulate::robust::Reformulation;
use crate::reformulate::uncertainty_set::vertices::Realisation;
use crate::reformulate::{Geometry, Region};
use crate::results::Outcome;
use crate::results::recourse::OutOfSampleResult;
use crate::runtime::{Control, Progress, ranks};
use crate::solve::LiveSolver;
use crate::stats;
use crate::stats::Distribution;

/// The random streams of a test start here, far from those that made the first-stage decision.
const FIRST_STREAM: u64 = 1 << 62;

/// Where the test values of one declaration come from.
enum Supply<'m> {
    Rows(&'m [Vec<f64>]),
    Distribution(&'m Distribution),
    Set(Region),
}

fn supply<'m>(model: &'m Model, declared: &'m Uncertainty) -> Fallible<Supply<'m>> {
    match (&declared.test_rows, &declared.distribution) {
        (Some(rows), _) => Ok(Supply::Rows(rows)),
        (None, Some(distribution @ Distribution::Parametric { .. })) => Ok(Supply::Distribution(distribution)),
        (None, None) => Region::of(model, declared).map(Supply::Set),
        (None, Some(_)) => {
            let name = model.names.of(declared.origin);
            let error =
                Diagnostic::error(Code::Usage, format!("`{name}` has no distribution to draw fresh samples from"));
            error
                .at(model.names.family(declared.origin).span)
                .help(format!("give held-out ones, with `--test {name}=FILE.csv`"))
                .fail()
        }
    }
}

/// A uniform point of a box. In another set, a uniform point on the way from its middle to a random extreme point.
fn draw_in(region: &Region, is_integer: bool, rng: &mut impl Rng) -> Vec<f64> {
    if let Geometry::Product(factors) = &region.geometry {
        return factors.iter().flat_map(|factor| draw_in(factor, is_integer, rng)).collect();
    }
    if let Geometry::Box = region.geometry {
        return region
            .lower
            .iter()
            .zip(&region.upper)
            .map(|(low, high)| low + (high - low) * rng.random::<f64>())
            .collect();
    }
    let direction: Vec<f64> = (0..region.vars.len())
        .map(|k| rng.sample::<f64, _>(StandardNormal) / region.half_width(k).max(f64::MIN_POSITIVE.sqrt()))
        .collect();
    let share = if is_integer { 1.0 } else { rng.random::<f64>().powf((region.vars.len() as f64).recip()) };
    let end = region.farthest(&direction).unwrap_or_else(|| region.centre.clone());
    end.iter().zip(&region.centre).map(|(end, centre)| centre + share * (end - centre)).collect()
}

/// The supplies and the number of samples.
pub struct OutOfSample<'m> {
    supplies: Vec<(&'m Uncertainty, Supply<'m>)>,
    count: usize,
}

impl<'m> OutOfSample<'m> {
    /// There is none unless the command line asked for one.
    pub fn of(model: &'m Model) -> Fallible<Option<OutOfSample<'m>>> {
        let Some(fresh) = model.test_samples else { return Ok(None) };
        let roots = model
            .constraints
            .iter()
            .map(|row| row.body)
            .chain(model.measures.iter().flat_map(|measure| measure.arguments()));
        let mut read = model.graph.reads(roots, model.variables.len());
        for var in model.shared_with_inner() {
            read[var.index()] = true;
        }
        let used = model.uncertainties.iter().filter(|declared| declared.vars.iter().any(|var| read[var.index()]));
        let supplies = used.map(|declared| Ok((declared, supply(model, declared)?))).collect::<Fallible<Vec<_>>>()?;
        let mut counts = supplies.iter().filter_map(|(declared, _)| declared.test_rows.as_ref().map(Vec::len));
        let count = counts.next().unwrap_or(fresh);
        if counts.any(|other| other != count) {
            return Diagnostic::error(Code::Usage, "the test samples are not equally many")
                .help("give each file one row for each sample")
                .fail();
        }
        Ok(Some(OutOfSample { supplies, count }))
    }

    /// The same for a plan whose recourse is found anew for each sample.
    pub fn of_plan(model: &'m Model, reformulation: &Reformulation) -> Fallible<Option<OutOfSample<'m>>> {
        if model.test_samples.is_some() && !reformulation.is_two_stage {
            let error = Diagnostic::error(
                Code::Usage,
                "a plan on a scenario tree says nothing of other samples, so it cannot be tested on them",
            );
            return error.help("add `solve with affine`, whose rules hold for any sample").fail();
        }
        OutOfSample::of(model)
    }

    fn sample(&self, model: &Model, number: usize) -> Realisation {
        let mut rng = stats::stream(model.seed, FIRST_STREAM + number as u64);
        let values = |(declared, supply): &(&Uncertainty, Supply)| {
            let mut row = vec![0.0; declared.vars.len()];
            match supply {
                Supply::Rows(rows) => row.clone_from(&rows[number]),
                Supply::Distribution(distribution) => distribution.draw(&mut rng, &mut row),
                Supply::Set(region) => row = draw_in(region, model.variable(declared.vars[0]).integer, &mut rng),
            }
            declared.vars.clone().into_iter().zip(row)
        };
        self.supplies.iter().flat_map(values).collect()
    }

    pub fn run(
        &self,
        model: &Model,
        reformulation: &Reformulation,
        first_stage: &FirstStage,
        control: &Control,
        outcome: &mut Outcome,
    ) -> Fallible<()> {
        let recourse = Recourse::new(model, reformulation).with_equations();
        self.run_with(model, control, outcome, |live, values| {
            recourse.cope(&first_stage.x, values, live, &control.quiet())
        })
    }

    /// `respond` gives the model's variables in one sample.
    pub fn run_with(
        &self,
        model: &Model,
        control: &Control,
        outcome: &mut Outcome,
        respond: impl Fn(&LiveSolver, &[(Var, f64)]) -> Fallible<Vec<f64>> + Sync,
    ) -> Fallible<()> {
        let inner = InnerProblems::compile(model)?;
        let measured = model.reads_measure();
        let trial = |live: &LiveSolver, number: usize| -> Fallible<Option<(Vec<f64>, Vec<String>)>> {
            if control.should_stop() {
                return Ok(None);
            }
            (control.progress)(&Progress {
                unit: "test samples",
                done: number as u64,
                total: Some(self.count as u64),
                ..Progress::default()
            });
            let mut x = respond(live, &self.sample(model, number))?;
            inner.complete(&mut x);
            let point = Point::new(model, x);
            let rows = point
                .violations(|row| !measured[row.body.index()])
                .into_iter()
                .map(|broken| model.names.title(broken.origin));
            let bounds = point
                .bound_violations()
                .into_iter()
                .filter(|broken| model.uncertainties.iter().all(|it| it.origin.family != broken.origin.family));
            let names: indexmap::IndexSet<String> =
                rows.chain(bounds.map(|broken| model.names.of(broken.origin))).collect();
            Ok(Some((point.x, names.into_iter().collect())))
        };
        let batches = LiveSolver::batches(self.count);
        let trials: Vec<_> =
            ranks::spread(batches.len(), || (), |(), at| LiveSolver::run_batch(batches[at].clone(), trial))
                .into_iter()
                .flatten()
                .collect::<Fallible<Vec<_>>>()?
                .into_iter()
                .map_while(|trial| trial)
                .collect();
        if trials.len() < self.count {
            let message = format!("the test was cut short after {}", count_of(trials.len(), "sample"));
            outcome.diagnostics.push(Diagnostic::warning(Code::CutShort, message).help("give it more time"));
        }
        let weight = (trials.len() as f64).recip();
        let mut shares = IndexMap::<String, f64>::new();
        for name in trials.iter().flat_map(|trial| &trial.1) {
            *shares.entry(name.clone()).or_default() += weight;
        }
        shares.sort_by(|_, a, _, b| b.total_cmp(a));
        let any = trials.iter().filter(|trial| !trial.1.is_empty()).count() as f64 * weight;
        let mut outturns: Vec<Outturn> = trials.into_iter().map(|(x, _)| Outturn { weight, x }).collect();
        measure_outturns(model, &model.measures, &mut outturns);
        let (Some(first), Some(objective)) = (outturns.first(), &model.objective) else { return Ok(()) };
        let point = Point::new(model, first.x.clone());
        let unit = &model.names.family(objective.origin).unit;
        outcome.out_of_sample = Some(OutOfSampleResult {
            samples: outturns.len(),
            objective: point.nodes[objective.value.index()] / unit.size,
            unit: unit.name.to_string(),
            any_broken: any,
            broken: shares.into_iter().collect(),
            events: events(model, &measured).into_iter().map(|(var, name)| (name, point.x[var.index()])).collect(),
        });
        Ok(())
    }
}

/// Each probability, named after the first constraint, report or objective that reads it. Namesakes are numbered.
fn events(model: &Model, measured: &[bool]) -> Vec<(Var, String)> {
    let rows = model.constraints.iter().filter(|row| measured[row.body.index()]);
    let mut readers: Vec<_> = rows.map(|row| (model.names.title(row.origin), row.body)).collect();
    for report in &model.reports {
        report.value.for_each(&mut |&expr| readers.push((report.name.clone(), expr)));
    }
    readers.extend(model.objective.iter().map(|objective| ("objective".to_owned(), objective.value)));
    let is_chance = |var: Var| model.measures.iter().any(|it| it.var == var && it.kind == MeasureKind::Probability);
    let mut events = IndexMap::<Var, String>::new();
    let mut uses = IndexMap::<String, usize>::new();
    for (name, expr) in readers.into_iter().filter(|(_, expr)| measured[expr.index()]) {
        for var in model.graph.variables_in([expr]).into_iter().filter(|&var| is_chance(var)) {
            events.entry(var).or_insert_with(|| {
                let count = uses.entry(name.clone()).and_modify(|count| *count += 1).or_insert(1);
                if *count == 1 { name.clone() } else { format!("{name} ({count})") }
            });
        }
    }
    events.into_iter().collect()
}
