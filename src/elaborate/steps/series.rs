//! Known values that vary by step. Arithmetic on them is done at once, at each step, just as it is on constants.

use super::unfit;
use crate::diagnostic::{Fallible, Span};
use crate::elaborate::Elaborator;
use crate::elaborate::value::{Keys, Value};
use crate::ir::{Binary, Node, Origin, Role, Series, StepBlock, Var};
use crate::units::Unit;

impl Elaborator<'_> {
    fn input_of(&self, value: Value) -> Option<Var> {
        let (Some(block), Value::Symbol(expr)) = (&self.step_block, value) else { return None };
        let Node::Var(var) = self.model.graph[expr] else { return None };
        block.inputs.contains_key(&var).then_some(var)
    }

    pub(in crate::elaborate) fn series_of(&self, value: Value) -> Option<&Series> {
        self.step_block.as_ref()?.inputs.get(&self.input_of(value)?)
    }

    /// Whether a value does not depend on the solution.
    pub(in crate::elaborate) fn is_known(&self, value: Value) -> bool {
        !matches!(value, Value::Symbol(_)) || self.input_of(value).is_some()
    }

    /// Whether some of the values are series, and none depends on the solution.
    #[inline]
    pub(in crate::elaborate) fn are_series(&self, values: &[Value]) -> bool {
        self.step_block.is_some()
            && values.iter().all(|&value| self.is_known(value))
            && values.iter().any(|value| matches!(value, Value::Symbol(_)))
    }

    pub(super) fn block(&mut self) -> &mut StepBlock {
        self.step_block.get_or_insert_default()
    }

    /// Does `work` on the values that some series and constants have at each step.
    pub(in crate::elaborate) fn step_by_step(
        &mut self,
        operands: &[Value],
        span: Span,
        mut work: impl FnMut(&mut Self, &[Value]) -> Fallible<Value>,
    ) -> Fallible<Value> {
        let series: Vec<Option<Series>> = operands.iter().map(|&value| self.series_of(value).cloned()).collect();
        let mut now: Keys = operands.into();
        let at_step = |step: usize| {
            for (value, series) in now.iter_mut().zip(&series) {
                *value = series.as_ref().map_or(*value, |series| Value::Number(series.at(step)));
            }
            work(self, &now)
        };
        let steps = 0..series.iter().flatten().next().map_or(1, |series| series.values.len());
        let values = steps.map(at_step).collect::<Fallible<Vec<Value>>>()?;
        self.gather(&values, span)
    }

    /// One value that stands for those at each step.
    pub(super) fn gather(&mut self, values: &[Value], span: Span) -> Fallible<Value> {
        self.count_turns(values.len(), span)?;
        if values.iter().all(|&value| value == values[0]) {
            return Ok(values[0]);
        }
        if let Value::List(first) = values[0] {
            let keys = |value: &Value| value.list().keys().map(|keys| self.pool.items(keys));
            if values.iter().any(|value| value.list().len() != first.len() || keys(value) != keys(&values[0])) {
                return unfit();
            }
            let item = |at: usize| {
                let items: Vec<Value> = values.iter().map(|value| self.pool.item(value.list(), at)).collect();
                self.gather(&items, span)
            };
            let items = (0..first.len()).map(item).collect::<Fallible<Vec<Value>>>()?;
            return Ok(Value::List(self.pool.add(items).with_keys(first.keys())));
        }
        let finite = |value: &Value| match *value {
            Value::Number(number) if number.is_finite() => Some(number),
            _ => None,
        };
        let Some(numbers) = values.iter().map(finite).collect::<Option<Vec<f64>>>() else { return unfit() };
        let [lower, upper] = [f64::min, f64::max].map(|pick| numbers.iter().copied().fold(numbers[0], pick));
        let mean = numbers.iter().map(|number| number / numbers.len() as f64).sum();
        Ok(self.add_input(Series { values: numbers.into(), factor: 1.0 }, [lower, mean, upper], span))
    }

    /// Each has a family of its own, and so a scale of its own.
    pub(super) fn add_step_variable(&mut self, span: Span) -> (Var, Value) {
        let family = self.add_family("series", None, span, &Unit::default());
        self.add_variable(Origin { family, instance: 0, keys: 0, case: 0, step: 1 }, Role::OfSteps)
    }

    fn add_input(&mut self, series: Series, [lower, mean, upper]: [f64; 3], span: Span) -> Value {
        let (var, value) = self.add_step_variable(span);
        let variable = &mut self.model.variables[var.index()];
        (variable.lower, variable.start, variable.upper) = (lower.min(upper), mean, lower.max(upper));
        self.block().inputs.insert(var, series);
        value
    }

    #[cold]
    pub(in crate::elaborate) fn series_binary(
        &mut self,
        op: Binary,
        a: Value,
        b: Value,
        span: Span,
    ) -> Fallible<Value> {
        let multiple = match (op, a, b) {
            (Binary::Mul, series, Value::Number(factor)) | (Binary::Mul, Value::Number(factor), series) => {
                self.input_of(series).filter(|_| factor != 0.0).map(|var| (var, factor))
            }
            _ => None,
        };
        let Some((var, factor)) = multiple else {
            return self.step_by_step(&[a, b], span, |this, now| this.binary(op, now[0], now[1], span));
        };
        let variable = self.model.variable(var);
        let range = [variable.lower, variable.start, variable.upper].map(|value| value * factor);
        if !range.iter().all(|value| value.is_finite()) {
            return unfit();
        }
        // A product of the two factors would round otherwise.
        let series = &mut self.block().inputs[&var];
        if series.factor != 1.0 {
            *series = Series { values: series.iter().collect(), factor: 1.0 };
        }
        let values = series.values.clone();
        Ok(self.add_input(Series { values, factor }, range, span))
    }

    /// Leaves a series that is 0 at some step, as a divisor, to the error that its step gives.
    pub(in crate::elaborate) fn require_divisor(&self, divisor: Value) -> Fallible<()> {
        if self.series_of(divisor).is_some_and(|all| all.iter().any(|one| one == 0.0)) { unfit() } else { Ok(()) }
    }
}
