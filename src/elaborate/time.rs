//! The functions of time.

use super::Elaborator;
use super::memo::Reads;
use super::value::Value::{self, Number};
use crate::check::program::{Builtin, Expr};
use crate::diagnostic::{Code, Diagnostic, Fallible, Span, count_of};
use crate::ir::{Binary, SAME_TIME, recent_steps};
use crate::stats::Segmentation;

/// A segmentation that tries this many runs takes some seconds.
const MOST_RUNS_TRIED: f64 = 5e9;

/// Which of `count` items that span the horizon evenly fall in a step.
pub fn items_during(count: usize, starts: &[f64], lengths: &[f64], step: usize) -> Option<std::ops::Range<usize>> {
    let len = count as f64;
    let duration = starts.last()? + lengths.last()?;
    let [from, to] = [starts[step], starts[step] + lengths[step]].map(|time| {
        let position = time / duration * len;
        if (position - position.round()).abs() <= SAME_TIME * len { position.round() } else { position }
    });
    let items = from.floor() as usize..to.ceil() as usize;
    // An item that is partly in the step would count for too much beside the others.
    (items.len() == 1 || (from.fract() == 0.0 && to.fract() == 0.0 && !items.is_empty())).then_some(items)
}

impl<'p> Elaborator<'p> {
    pub(super) fn of_time(&mut self, builtin: Builtin, arguments: &'p [Expr], span: Span) -> Fallible<Value> {
        match builtin {
            Builtin::HasHorizon => Ok(Value::flag(self.steps() > 0)),
            _ if self.steps() == 0 => Diagnostic::error(Code::Type, "this needs a horizon, and the model has none")
                .at(span)
                .help("add one, such as `horizon 24 steps of 1 h`")
                .fail(),
            _ if self.step_block.is_some() => self.of_time_in_block(builtin, arguments, span),
            Builtin::StepCount => Ok(Number(f64::from(self.steps()))),
            Builtin::StepNumber => Ok(Number(self.now() as f64 + 1.0)),
            Builtin::Step => {
                let now = self.now();
                Ok(Number(self.step_lengths[now]))
            }
            Builtin::Elapsed => {
                let now = self.now();
                Ok(Number(self.step_starts[now]))
            }
            Builtin::Series => self.series(&arguments[0]),
            Builtin::During => self.during(&arguments[0]),
            Builtin::Prev => self.prev(&arguments[0], &arguments[1], arguments.get(2)),
            Builtin::SumRecent => self.sum_recent(&arguments[0], &arguments[1], span),
            Builtin::FirstStep | Builtin::LastStep => {
                let step = if builtin == Builtin::FirstStep { 0 } else { self.steps() - 1 };
                self.hiding(Reads::STEP, |this| this.at_step(step, |this| this.eval(&arguments[0])))
            }
            Builtin::MaxSteps | Builtin::MinSteps => self.hiding(Reads::STEP, |this| {
                let op = if builtin == Builtin::MaxSteps { Binary::Max } else { Binary::Min };
                (1..this.steps()).try_fold(this.at_step(0, |this| this.eval(&arguments[0]))?, |so_far, step| {
                    this.count_turns(1, span)?;
                    let value = this.at_step(step, |this| this.eval(&arguments[0]))?;
                    this.binary(op, so_far, value, span)
                })
            }),
            _ => self.hiding(Reads::STEP, |this| {
                (0..this.steps()).try_fold(Value::ZERO, |total, step| {
                    this.count_turns(1, span)?;
                    let value = this.at_step(step, |this| this.eval(&arguments[0]))?;
                    let weight = if builtin == Builtin::Total { this.step_lengths[step as usize] } else { 1.0 };
                    let term = this.binary(Binary::Mul, value, Number(weight), span)?;
                    this.binary(Binary::Add, total, term, span)
                })
            }),
        }
    }

    /// The current step, on which the value being computed then depends.
    fn now(&mut self) -> usize {
        self.reads |= Reads::STEP;
        self.step as usize
    }

    fn series(&mut self, values: &'p Expr) -> Fallible<Value> {
        let list = self.eval(values)?.list();
        if list.len() != self.steps() as usize {
            let has = count_of(list.len(), "value");
            let needs = count_of(self.steps() as usize, "step");
            let error = Diagnostic::error(Code::Index, format!("this series has {has}, but the horizon has {needs}"));
            return error.at(values.span).help("give one value for each step").fail();
        }
        self.reads |= Reads::STEP;
        Ok(self.pool.item(list, self.step as usize))
    }

    /// The items that fall in this step, of a list that spans the horizon evenly.
    fn during(&mut self, values: &'p Expr) -> Fallible<Value> {
        let list = self.eval(values)?.list();
        let now = self.now();
        if let Some(items) = items_during(list.len(), &self.step_starts, &self.step_lengths, now) {
            return Ok(Value::List(list.part(items)));
        }
        let has = count_of(list.len(), "value");
        let step = now + 1;
        Diagnostic::error(Code::Index, format!("step {step} does not hold a whole number of this list's {has}"))
            .at(values.span)
            .help("the list spans the horizon evenly: give it a spacing that divides every step")
            .fail()
    }

    /// The durations of the runs of like values in a series.
    pub(super) fn segments(
        &mut self,
        series: &'p Expr,
        count: &'p Expr,
        every: &'p Expr,
        exact: &'p Expr,
    ) -> Fallible<Value> {
        let values = self.constants(series, "what is segmented")?;
        let wanted = self.eval_integer(count, "`count`")?;
        let spacing = self.constant(every, "`every`")?;
        let method = if self.constant(exact, "`exact`")? == 0.0 { Segmentation::TopDown } else { Segmentation::Exact };
        let split = format!("split {} into {wanted} segments", count_of(values.len(), "value"));
        let (code, at, problem, help) = if !(1..=values.len() as i64).contains(&wanted) {
            (Code::Index, count, format!("cannot {split}"), "ask for at least 1, and no more than there are values")
        } else if values.iter().any(|value| !value.is_finite()) {
            (Code::NotANumber, series, "a value of this series is infinite".into(), "give finite values")
        } else if !(spacing.is_finite() && spacing > 0.0) {
            (Code::Type, every, "`every` must be longer than zero".into(), "give the time between two values")
        } else if method.work(values.len(), wanted as usize) > MOST_RUNS_TRIED {
            let help = "use `exact: false`, fewer segments or a coarser series";
            (Code::TooLarge, series, format!("it would take too long to {split}"), help)
        } else {
            let lengths = method.split(&values, wanted as usize);
            return Ok(Value::List(self.pool.add(lengths.into_iter().map(|len| Number(len as f64 * spacing)))));
        };
        Diagnostic::error(code, problem).at(at.span).help(help).fail()
    }

    fn prev(&mut self, value: &'p Expr, steps: &'p Expr, initial: Option<&'p Expr>) -> Fallible<Value> {
        let back = self.eval_integer(steps, "`steps`")?;
        if back < 0 {
            let error = Diagnostic::error(Code::Index, format!("`prev` cannot look back {back} steps"));
            return error.at(steps.span).help("state the relation from the later step").fail();
        }
        match (self.now() as i64 - back, initial) {
            (..0, Some(initial)) => self.eval(initial),
            (step, _) => self.at_step(step.rem_euclid(self.steps().into()) as u32, |this| this.eval(value)),
        }
    }

    /// The sum over this step and those that began less than `within` before it.
    fn sum_recent(&mut self, value: &'p Expr, within: &'p Expr, span: Span) -> Fallible<Value> {
        let within = self.constant(within, "`within`")?;
        let now = self.now();
        recent_steps(&self.step_starts, now, within).try_fold(Value::ZERO, |total, step| {
            self.count_turns(1, span)?;
            let term = self.at_step(step as u32, |this| this.eval(value))?;
            self.binary(Binary::Add, total, term, span)
        })
    }
}
