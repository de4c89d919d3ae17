//! Measures, what each variable is decided after, and the method that the model asks for.

use rustc_hash::FxHashMap;

use super::Elaborator;
use super::memo::Reads;
use super::uncertain::refuse;
use super::value::Value;
use crate::check::program::{Expr, MeasureCall, Observation, Sight, Stmt};
use crate::diagnostic::{Code, Diagnostic, Fallible, Span, figure};
use crate::ir::{FamilyId, Measure, MeasureKind, MethodRequest, Node, Role, Var};
use crate::units::Unit;

#[derive(Clone, Default)]
pub struct Measures {
    families: FxHashMap<Span, FamilyId>,
    /// Positions in the model's `information`: by what is in it, and by how an `after` began and where it ended.
    information: FxHashMap<Vec<Var>, u32>,
    observed: FxHashMap<Vec<(Span, Value, u32)>, u32>,
}

impl MeasureCall {
    fn name(self) -> &'static str {
        match self {
            MeasureCall::Expect => "expect",
            MeasureCall::Std => "std",
            MeasureCall::Quantile => "quantile",
            MeasureCall::Cvar => "cvar",
            MeasureCall::Correlation => "correlation",
            MeasureCall::Probability => "probability",
            MeasureCall::Worst => "worst",
            MeasureCall::Range => "range",
        }
    }
}

impl<'p> Elaborator<'p> {
    pub(super) fn measure(
        &mut self,
        call: MeasureCall,
        arguments: &'p [Expr],
        unit: &Unit,
        span: Span,
    ) -> Fallible<Value> {
        let (of, reads) = self.tracked(|this| this.eval(&arguments[0]));
        self.reads |= reads;
        let kinds = match call {
            MeasureCall::Expect => vec![MeasureKind::Expect],
            MeasureCall::Std => vec![MeasureKind::Std],
            MeasureCall::Quantile => vec![MeasureKind::Quantile(self.level(&arguments[1], true)?)],
            MeasureCall::Cvar => vec![MeasureKind::Cvar(self.level(&arguments[1], false)?)],
            MeasureCall::Correlation => {
                vec![MeasureKind::Correlation(self.eval(&arguments[1]).map(|other| self.node(other))?)]
            }
            MeasureCall::Probability => vec![MeasureKind::Probability],
            MeasureCall::Worst => vec![MeasureKind::Worst],
            MeasureCall::Range => vec![MeasureKind::Lowest, MeasureKind::Highest],
        };
        let known = self.measures.families.get(&span).copied();
        let family = known.unwrap_or_else(|| self.add_family(call.name(), None, span, unit));
        self.measures.families.insert(span, family);
        let keys: Vec<Value> = self.stack[self.frame..]
            .iter()
            .copied()
            .filter(|key| matches!(key, Value::Number(_) | Value::Label(_) | Value::Instance(..)))
            .collect();
        let origin = self.origin(family, Value::Nothing, &keys, reads.any(Reads::STEP));
        self.map_leaves(of?, span, &mut |this, of| {
            let measured = |&kind: &MeasureKind| match (of, kind) {
                (Value::Number(_), MeasureKind::Std) => Value::ZERO,
                (Value::Number(_), kind) if !matches!(kind, MeasureKind::Correlation(_)) => of,
                _ => {
                    let of = this.node(of);
                    let (var, value) = this.add_variable(origin, Role::Measure(this.model.measures.len() as u32));
                    this.model.measures.push(Measure { var, kind, of });
                    value
                }
            };
            let values: Vec<Value> = kinds.iter().map(measured).collect();
            Ok(if let [only] = values[..] { only } else { Value::List(this.pool.add(values).marked_as_range()) })
        })
    }

    fn level(&mut self, written: &'p Expr, may_be_one: bool) -> Fallible<f64> {
        match self.constant(written, "a level")? {
            level if (0.0..1.0).contains(&level) || may_be_one && level == 1.0 => Ok(level),
            level => refuse(
                format!("this level must lie between 0 and 1, not at {}", figure(level)),
                written.span,
                "write it as 0.95 or 95%; for the very highest, use `worst`",
            ),
        }
    }

    /// Notes what a variable sees, on top of what other statements let it see.
    pub(super) fn observe(&mut self, var: Var, observations: &'p [Observation]) -> Fallible<()> {
        if observations.iter().any(|seen| seen.is_optimum) {
            // With no objective, all is solved for at once.
            if self.is_optimizing()? {
                self.model.variables[var.index()].role = Role::Afterwards;
            }
            return Ok(());
        }
        let own_step = self.model.variable(var).origin.step;
        let ends: Vec<u32> = observations
            .iter()
            .map(|seen| match seen.sight {
                Sight::All => self.steps().max(1),
                Sight::Past => own_step.saturating_sub(1),
                Sight::UpTo => own_step.max(1),
            })
            .collect();
        let mut key = vec![(Span::default(), Value::Nothing, self.model.variable(var).sees)];
        for (seen, &end) in observations.iter().zip(&ends) {
            if seen.sight != Sight::All && self.steps() == 0 {
                let word = if seen.sight == Sight::Past { "past" } else { "upto" };
                return refuse(
                    format!("`{word}` needs a horizon, and the model has none"),
                    seen.of.span,
                    "name what is seen, as in `after demand[1..t-1]`",
                );
            }
            key.push((seen.of.span, self.tracked(|this| this.at_step(0, |this| this.eval(&seen.of))).0?, end));
        }
        if !self.measures.observed.contains_key(&key) {
            let mut vars = self.model.information[self.model.variable(var).sees as usize].clone();
            for (seen, &end) in observations.iter().zip(&ends) {
                (0..end).try_for_each(|step| {
                    self.tracked(|this| this.at_step(step, |this| this.add_seen(seen, &mut vars))).0
                })?;
            }
            vars.sort_unstable();
            vars.dedup();
            let information = &mut self.model.information;
            let position = if vars.is_empty() {
                0
            } else {
                *self.measures.information.entry(vars.clone()).or_insert(information.len() as u32)
            };
            if position as usize == information.len() {
                information.push(vars);
            }
            self.measures.observed.insert(key.clone(), position);
        }
        self.model.variables[var.index()].sees = self.measures.observed[&key];
        Ok(())
    }

    fn add_seen(&mut self, seen: &'p Observation, vars: &mut Vec<Var>) -> Fallible<()> {
        let (value, reads) = self.tracked(|this| this.eval(&seen.of));
        let mut leaves = Vec::new();
        if seen.sight == Sight::Past && !reads.any(Reads::STEP) {
            return refuse("this is uncertain `once`, so it has no past", seen.of.span, "remove `past`");
        }
        let value = value?;
        self.count_turns(1, seen.of.span)?;
        self.count_walk(value, seen.of.span)?;
        self.pool.flatten(value, &mut leaves);
        for leaf in leaves {
            match if let Value::Symbol(expr) = leaf { Some(self.model.graph[expr]) } else { None } {
                Some(Node::Var(var)) if matches!(self.model.variable(var).role, Role::Uncertain(_)) => vars.push(var),
                // A model may make a value certain in one branch of an `if`.
                None => {}
                Some(_) => {
                    return refuse(
                        "`after` names uncertain values, and this is not one",
                        seen.of.span,
                        "name the `uncertain` that it follows from",
                    );
                }
            }
        }
        Ok(())
    }

    pub(super) fn state_method(&mut self) -> Fallible<()> {
        self.walk_all(&|statement| matches!(statement, Stmt::Solve(_)), &mut |this, statement, _| {
            let Stmt::Solve(solve) = statement else { return Ok(()) };
            let mut options = Vec::new();
            for &((name, least, most, is_integer), ref written) in &solve.options {
                let value = this.constant(written, "an option")?;
                if !(least..=most).contains(&value) || is_integer && value.fract() != 0.0 {
                    let help = format!(
                        "give a {}number from {} to {}",
                        if is_integer { "whole " } else { "" },
                        figure(least),
                        figure(most)
                    );
                    return Diagnostic::error(Code::Method, format!("`{name}` cannot be {}", figure(value)))
                        .at(written.span)
                        .help(help)
                        .fail();
                }
                options.push((name, value));
            }
            let Some(first) = this.model.method.replace(MethodRequest {
                kind: solve.kind,
                name: solve.name,
                options,
                span: solve.span,
            }) else {
                return Ok(());
            };
            let error = Diagnostic::error(Code::Duplicate, "a model has one method")
                .label(solve.span, "a second")
                .label(first.span, "the first");
            error.help("remove one, or choose between them with `if`").fail()
        })
    }
}
