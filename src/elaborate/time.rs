//! The functions of time.

use super::Elaborator;
use super::memo::Reads;
use super::value::Value::{self, Number};
use crate::check::program::{Builtin, Expr};
use crate::diagnostic::{Code, Diagnostic, Fallible, Span, count_of};
use crate::ir::Binary;

/// Times that differ by less than this, relatively, are one time that was reached by different sums.
const SAME_TIME: f64 = 1e-9;

impl<'p> Elaborator<'p> {
    pub(super) fn of_time(&mut self, builtin: Builtin, arguments: &'p [Expr], span: Span) -> Fallible<Value> {
        match builtin {
            Builtin::HasHorizon => Ok(Value::flag(self.steps() > 0)),
            _ if self.steps() == 0 => Diagnostic::error(Code::Type, "this needs a horizon, and the model has none")
                .at(span)
                .help("add one, such as `horizon 24 steps of 1 h`")
                .fail(),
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
            Builtin::Prev => self.prev(&arguments[0], &arguments[1], arguments.get(2)),
            Builtin::SumRecent => self.sum_recent(&arguments[0], &arguments[1], span),
            _ => self.hiding(Reads::STEP, |this| {
                (0..this.steps()).try_fold(Value::ZERO, |total, step| {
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
            let (has, needs) = (count_of(list.len(), "value"), count_of(self.steps() as usize, "step"));
            let error = Diagnostic::error(Code::Index, format!("this series has {has}, but the horizon has {needs}"));
            return error.at(values.span).help("give one value for each step").fail();
        }
        self.reads |= Reads::STEP;
        Ok(self.pool.item(list, self.step as usize))
    }

    fn prev(&mut self, value: &'p Expr, steps: &'p Expr, initial: Option<&'p Expr>) -> Fallible<Value> {
        let back = self.whole_number(steps, "`steps`")?;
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
        let (within, now) = (self.constant(within, "`within`")?, self.now());
        let is_past = |start: &f64| self.step_starts[now] - start >= within * (1.0 - SAME_TIME);
        (self.step_starts[..now].partition_point(is_past)..=now).try_fold(Value::ZERO, |total, step| {
            self.count_turn(span)?;
            let term = self.at_step(step as u32, |this| this.eval(value))?;
            self.binary(Binary::Add, total, term, span)
        })
    }
}
