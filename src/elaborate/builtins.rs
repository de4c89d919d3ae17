//! Sums and other reductions, and piecewise-linear functions.

use super::limits::LARGEST_SET;
use super::memo::Reads;
use super::value::Value::{self, Number};
use super::{BASE, Elaborator, too_large};
use crate::check::program::{Builtin, Clause, Expr, ExprKind, Reduction};
use crate::diagnostic::{Code, Diagnostic, Fallible, Span, count_of};
use crate::ir::{Binary, Unary};

/// Slopes that differ by less than this, relatively, are one line whose points were rounded.
const SAME_SLOPE: f64 = 1e-12;

/// A reduction under way.
#[derive(Default)]
struct Partial {
    total: Option<Value>,
    count: usize,
    items: Vec<Value>,
}

impl<'p> Elaborator<'p> {
    pub(super) fn comprehension(
        &mut self,
        reduction: Reduction,
        clauses: &'p [Clause],
        item: &'p Expr,
        span: Span,
    ) -> Fallible<Value> {
        let mut partial = Partial::default();
        if let Some(numbers) = self.fields_in_member(clauses, item) {
            numbers.into_iter().try_for_each(|number| self.absorb(reduction, &mut partial, Number(number), span))?;
            return self.conclude(reduction, partial, span);
        }
        self.for_each(clauses, &mut |this| {
            let item = this.eval(item)?;
            this.absorb(reduction, &mut partial, item, span)
        })?;
        self.conclude(reduction, partial, span)
    }

    pub(super) fn reduce_arguments(
        &mut self,
        reduction: Reduction,
        arguments: &'p [Expr],
        span: Span,
    ) -> Fallible<Value> {
        let mut partial = Partial::default();
        for argument in arguments {
            match self.eval(argument)? {
                Value::List(list) if reduction == Reduction::Count && arguments.len() == 1 => {
                    return Ok(Number(list.len() as f64));
                }
                list @ Value::List(_) => {
                    self.count_walk(list, span)?;
                    let mut items = Vec::new();
                    self.pool.flatten(list, &mut items);
                    items.into_iter().try_for_each(|item| self.absorb(reduction, &mut partial, item, span))?;
                }
                item => self.absorb(reduction, &mut partial, item, span)?,
            }
        }
        self.conclude(reduction, partial, span)
    }

    fn absorb(&mut self, reduction: Reduction, partial: &mut Partial, item: Value, span: Span) -> Fallible<()> {
        let (op, item) = match reduction {
            Reduction::Sum | Reduction::Mean => (Binary::Add, item),
            Reduction::Count => (Binary::Add, Number(1.0)),
            Reduction::Min => (Binary::Min, item),
            Reduction::Max => (Binary::Max, item),
            Reduction::Norm1 => (Binary::Add, self.unary(Unary::Abs, item, span)?),
            Reduction::Norm2 => (Binary::Hypot, item),
            Reduction::List | Reduction::Set if partial.items.len() >= LARGEST_SET => {
                return too_large("members in one set", LARGEST_SET, span);
            }
            Reduction::List | Reduction::Set => {
                let is_set = reduction == Reduction::Set;
                partial.items.push(if is_set { self.require_known(item, "a member of a set", span)? } else { item });
                return Ok(());
            }
        };
        partial.count += 1;
        partial.total = Some(match partial.total {
            Some(total) => self.binary(op, total, item, span)?,
            None => item,
        });
        Ok(())
    }

    fn conclude(&mut self, reduction: Reduction, partial: Partial, span: Span) -> Fallible<Value> {
        let is_norm = |this: &Self, value| match value {
            Value::Symbol(expr) => matches!(this.model.graph[expr], crate::ir::Node::Binary(Binary::Hypot, ..)),
            _ => false,
        };
        Ok(match (reduction, partial.total) {
            (Reduction::List, _) => Value::List(self.pool.add(partial.items)),
            (Reduction::Set, _) if partial.items.len() < 2 => Value::List(self.pool.add(partial.items)),
            (Reduction::Set, _) => {
                let members: indexmap::IndexSet<Value, rustc_hash::FxBuildHasher> = partial.items.into_iter().collect();
                Value::List(self.pool.add(members))
            }
            (Reduction::Norm2, Some(only)) if !is_norm(self, only) => self.unary(Unary::Abs, only, span)?,
            (Reduction::Mean, Some(sum)) => self.binary(Binary::Div, sum, Number(partial.count as f64), span)?,
            (Reduction::Mean, None) => {
                let error = Diagnostic::error(Code::NotANumber, "this is the mean of no values");
                return error.at(span).help("test it first, with `if count(…) > 0`").fail();
            }
            (_, Some(total)) => total,
            (Reduction::Min, None) => Number(f64::INFINITY),
            (Reduction::Max, None) => Number(f64::NEG_INFINITY),
            (_, None) => Value::ZERO,
        })
    }

    pub(super) fn builtin(&mut self, builtin: Builtin, arguments: &'p [Expr], span: Span) -> Fallible<Value> {
        match builtin {
            Builtin::First | Builtin::Last => {
                let list = self.eval(&arguments[0])?.list();
                let items = self.pool.items(list);
                let end = if builtin == Builtin::First { items.first() } else { items.last() };
                end.copied().ok_or_else(|| {
                    Box::new(
                        Diagnostic::error(Code::Index, "this set is empty")
                            .at(arguments[0].span)
                            .help("test it first, with `if count(…) > 0`"),
                    )
                })
            }
            Builtin::Floor => self.rounded(&arguments[0], f64::floor),
            Builtin::Ceil => self.rounded(&arguments[0], f64::ceil),
            Builtin::Round => self.rounded(&arguments[0], f64::round),
            Builtin::IsConstant => self.eval(&arguments[0]).map(|value| Value::flag(self.is_known(value))),
            Builtin::Splits => {
                let link = self.eval(&arguments[0])?;
                self.count_turns(1, span)?;
                self.splits(link).map(Value::flag)
            }
            Builtin::Solved => match &arguments[0].kind {
                ExprKind::InCase(case, keys, _) => {
                    let world = self.named_world(*case, keys, span)?;
                    self.is_solved(world, span)
                }
                _ => Ok(Value::flag(true)),
            },
            Builtin::Optimizing => self.is_optimizing().map(Value::flag),
            Builtin::InCase => {
                // Like a state, each case has its own.
                self.reads |= Reads::STATE;
                Ok(Value::flag(self.world != BASE))
            }
            Builtin::Piecewise => self.piecewise(&arguments[0], &arguments[1], &arguments[2], span),
            Builtin::Priorities | Builtin::ConsistencyRatio => self.of_comparisons(builtin, &arguments[0]),
            Builtin::Segments => self.segments(&arguments[0], &arguments[1], &arguments[2], &arguments[3]),
            _ => self.of_time(builtin, arguments, span),
        }
    }

    fn rounded(&mut self, written: &'p Expr, round: fn(f64) -> f64) -> Fallible<Value> {
        let value = [self.eval(written)?];
        let one =
            |this: &mut Self, now: &[Value]| Ok(Number(round(this.number(now[0], "what is rounded", written.span)?)));
        if self.are_series(&value) { self.step_by_step(&value, written.span, one) } else { one(self, &value) }
    }

    /// The lines through the points, and beyond the first and the last.
    fn piecewise(&mut self, x: &'p Expr, xs: &'p Expr, ys: &'p Expr, span: Span) -> Fallible<Value> {
        let x = self.eval(x)?;
        let corners = self.constants(xs, "a corner")?;
        let values = self.constants(ys, "a corner")?;
        let problem = match corners.len() {
            count if count != values.len() => {
                Some(format!("`xs` has {} and `ys` has {}", count_of(count, "item"), values.len()))
            }
            0 | 1 => Some("it has fewer than two points".to_owned()),
            _ if corners.iter().chain(&values).any(|number| !number.is_finite()) => {
                Some("a point is infinite".to_owned())
            }
            _ => corners
                .windows(2)
                .position(|pair| pair[0] >= pair[1])
                .map(|at| format!("`xs` does not rise after item {}", at + 1)),
        };
        if let Some(problem) = problem {
            let error = Diagnostic::error(Code::Type, format!("this piecewise function cannot be drawn: {problem}"));
            return error.at(span).help("give two or more points, in order of rising x").fail();
        }
        let mut pieces: Vec<(f64, f64, f64)> = (0..corners.len() - 1)
            .map(|k| (corners[k], values[k], (values[k + 1] - values[k]) / (corners[k + 1] - corners[k])))
            .collect();
        pieces.dedup_by(|next, last| (next.2 - last.2).abs() <= SAME_SLOPE * last.2.abs());
        let convex = pieces.windows(2).all(|pair| pair[0].2 < pair[1].2);
        let concave = pieces.windows(2).all(|pair| pair[0].2 > pair[1].2);
        let mut result = None;
        for (k, &(corner, value, slope)) in pieces.iter().enumerate() {
            let past = self.binary(Binary::Sub, x, Number(corner), span)?;
            // A convex curve is the highest of its lines. Any other is its first line, plus a hinge at each corner.
            let (op, term) = if k == 0 || convex || concave {
                let rise = self.binary(Binary::Mul, past, Number(slope), span)?;
                (if convex { Binary::Max } else { Binary::Min }, self.binary(Binary::Add, rise, Number(value), span)?)
            } else {
                let hinge = self.binary(Binary::Max, past, Value::ZERO, span)?;
                (Binary::Add, self.binary(Binary::Mul, hinge, Number(slope - pieces[k - 1].2), span)?)
            };
            result = Some(result.map_or(Ok(term), |so_far| self.binary(op, so_far, term, span))?);
        }
        Ok(result.unwrap_or(Value::ZERO))
    }
}
