//! The functions of time, in a block of steps.

use super::unfit;
use crate::check::program::{Builtin, Expr};
use crate::diagnostic::{Fallible, Span};
use crate::elaborate::Elaborator;
use crate::elaborate::memo::Reads;
use crate::elaborate::time::items_during;
use crate::elaborate::value::Value::{self, Number};
use crate::ir::{Binary, Fold, OverSteps};

impl<'p> Elaborator<'p> {
    pub(in crate::elaborate) fn of_time_in_block(
        &mut self,
        builtin: Builtin,
        arguments: &'p [Expr],
        span: Span,
    ) -> Fallible<Value> {
        let steps = self.block().steps();
        let fold = match builtin {
            Builtin::StepCount => return Ok(Number(steps as f64)),
            Builtin::FirstStep => Fold::First,
            Builtin::LastStep => Fold::Last,
            Builtin::MaxSteps => Fold::Max,
            Builtin::MinSteps => Fold::Min,
            Builtin::SumSteps => Fold::Sum,
            Builtin::Total => Fold::Total,
            _ => {
                self.reads |= Reads::STEP;
                return self.at_this_step(builtin, arguments, span);
            }
        };
        let value = self.hiding(Reads::STEP, |this| this.eval(&arguments[0]))?;
        self.over_steps(OverSteps::Fold(fold), value, span)
    }

    fn at_this_step(&mut self, builtin: Builtin, arguments: &'p [Expr], span: Span) -> Fallible<Value> {
        let steps = self.block().steps();
        let values: Vec<Value> = match builtin {
            Builtin::StepNumber => (1..=steps).map(|number| Number(number as f64)).collect(),
            Builtin::Step => self.block().lengths.iter().copied().map(Number).collect(),
            Builtin::Elapsed => self.block().starts.iter().copied().map(Number).collect(),
            Builtin::Series | Builtin::During => {
                let (list, reads) = self.tracked(|this| this.eval(&arguments[0]));
                let list = list?.list();
                if reads.any(Reads::STEP) || builtin == Builtin::Series && list.len() != steps {
                    return unfit();
                } else if builtin == Builtin::Series {
                    self.pool.items(list).to_vec()
                } else {
                    let block = self.block();
                    let part = |step| items_during(list.len(), &block.starts, &block.lengths, step);
                    let parts = (0..steps).map(|step| part(step).map(|items| Value::List(list.part(items))));
                    parts.collect::<Option<_>>().map_or_else(unfit, Ok)?
                }
            }
            Builtin::SumRecent => {
                let within = self.constant(&arguments[1], "`within`")?;
                let value = self.eval(&arguments[0])?;
                return self.over_steps(OverSteps::Recent(within), value, span);
            }
            _ => return self.prev_in_block(arguments, span),
        };
        self.gather(&values, span)
    }

    fn prev_in_block(&mut self, arguments: &'p [Expr], span: Span) -> Fallible<Value> {
        let Ok(back) = usize::try_from(self.eval_integer(&arguments[1], "`steps`")?) else { return unfit() };
        let value = self.eval(&arguments[0])?;
        let earlier = self.over_steps(OverSteps::Prev(back), value, span)?;
        let Some(initial) = arguments.get(2) else { return Ok(earlier) };
        let initial = self.eval(initial)?;
        let number = self.at_this_step(Builtin::StepNumber, &[], span)?;
        match self.binary(Binary::Less, Number(back as f64), number, span)? {
            Value::Symbol(has_earlier) => self.choose(has_earlier, earlier, initial, span),
            has_earlier => Ok(if has_earlier == Value::ZERO { initial } else { earlier }),
        }
    }

    /// Computes it if the value is known, and else gives a variable that stands for it.
    fn over_steps(&mut self, function: OverSteps, value: Value, span: Span) -> Fallible<Value> {
        let numbers = match (value, self.series_of(value).cloned()) {
            (_, Some(series)) => self.block().apply(function, |step| series.at(step)),
            (Number(number), _) => self.block().apply(function, |_| number),
            (Value::Symbol(result), _) => {
                let (var, summary) = self.add_step_variable(span);
                self.block().summaries.insert(var, (function, result));
                return Ok(summary);
            }
            _ => return unfit(),
        };
        if !numbers.iter().all(|number| number.is_finite()) {
            return unfit();
        }
        self.gather(&numbers.into_iter().map(Number).collect::<Vec<_>>(), span)
    }
}
