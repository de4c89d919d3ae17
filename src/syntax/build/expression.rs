//! Expressions, by precedence climbing over the grammar's flat run of operands and operators.

use std::iter::Peekable;

use pest::iterators::Pairs;

use super::AstBuilder;
use crate::diagnostic::{Code, Diagnostic, Fallible, Span};
use crate::syntax::ast::*;
use crate::syntax::grammar::{Children, Pair, Rule};
use crate::syntax::{MAX_CHAIN, syntax_error};

type PairStream<'p> = Peekable<Pairs<'p, Rule>>;

/// How tightly an operator binds, from loosest to tightest.
#[derive(Clone, Copy, PartialEq, PartialOrd)]
enum Precedence {
    Choice,
    Or,
    And,
    Not,
    Comparison,
    Range,
    Sum,
    Product,
    Negation,
    Power,
}

#[derive(Clone, Copy)]
enum Infix {
    Binary(BinaryOp),
    Compare(CompareOp),
    In,
    NotIn,
    Range,
}

fn infix(symbol: &str) -> (Infix, Precedence) {
    match symbol {
        "or" => (Infix::Binary(BinaryOp::Or), Precedence::Or),
        "and" => (Infix::Binary(BinaryOp::And), Precedence::And),
        "==" => (Infix::Compare(CompareOp::Equal), Precedence::Comparison),
        "!=" => (Infix::Compare(CompareOp::NotEqual), Precedence::Comparison),
        "<" => (Infix::Compare(CompareOp::Less), Precedence::Comparison),
        "<=" => (Infix::Compare(CompareOp::LessEqual), Precedence::Comparison),
        ">" => (Infix::Compare(CompareOp::Greater), Precedence::Comparison),
        ">=" => (Infix::Compare(CompareOp::GreaterEqual), Precedence::Comparison),
        "in" => (Infix::In, Precedence::Comparison),
        "not in" => (Infix::NotIn, Precedence::Comparison),
        ".." => (Infix::Range, Precedence::Range),
        "+" => (Infix::Binary(BinaryOp::Add), Precedence::Sum),
        "-" => (Infix::Binary(BinaryOp::Subtract), Precedence::Sum),
        "*" => (Infix::Binary(BinaryOp::Multiply), Precedence::Product),
        "/" => (Infix::Binary(BinaryOp::Divide), Precedence::Product),
        "^" => (Infix::Binary(BinaryOp::Power), Precedence::Power),
        other => unreachable!("`{other}` is not an operator"),
    }
}

fn next_infix(run: &mut PairStream) -> Option<(Infix, Precedence)> {
    run.peek().map(|operator| infix(operator.as_str()))
}

fn next_of<'p>(run: &mut PairStream<'p>, rule: Rule) -> Option<Pair<'p>> {
    run.next_if(|pair| pair.as_rule() == rule)
}

pub(super) fn binary(op: BinaryOp, left: Expr, right: Expr) -> Expr {
    Expr { span: left.span.to(right.span), kind: ExprKind::Binary(op, Box::new(left), Box::new(right)) }
}

impl AstBuilder<'_> {
    pub fn expression(&mut self, pair: Pair) -> Fallible<Expr> {
        self.tighter_than(Precedence::Choice, &mut pair.into_inner().peekable())
    }

    /// The expression that `parent` must have.
    pub(super) fn value(&mut self, parent: &Pair) -> Fallible<Expr> {
        self.expression(parent.the(Rule::expression))
    }

    pub(super) fn optional_value(&mut self, parent: &Pair) -> Fallible<Option<Expr>> {
        self.optional(parent, Rule::expression, Self::expression)
    }

    fn tighter_than(&mut self, floor: Precedence, run: &mut PairStream) -> Fallible<Expr> {
        let tallest_sibling = std::mem::take(&mut self.height);
        let mut left = self.operand(run)?;
        while let Some((operator, level)) = next_infix(run).filter(|&(_, level)| level > floor) {
            run.next();
            let right = match level {
                Precedence::Power => {
                    self.nested(left.span, |builder| builder.tighter_than(Precedence::Negation, run))?
                }
                _ => self.tighter_than(level, run)?,
            };
            self.grow(right.span)?;
            left = self.join(left, operator, right, run)?;
        }
        self.height = self.height.max(tallest_sibling);
        Ok(left)
    }

    /// Counts one more operator above the operands built so far.
    pub(super) fn grow(&mut self, span: Span) -> Fallible<()> {
        self.height += 1;
        if self.height <= MAX_CHAIN {
            return Ok(());
        }
        self.height = 0;
        Diagnostic::error(Code::TooLarge, format!("this expression chains more than {MAX_CHAIN} operations"))
            .at(span)
            .help("write it over a set, as in `sum(x[i] for i in s)`, or name its parts with `let`")
            .fail()
    }

    fn join(&mut self, left: Expr, operator: Infix, right: Expr, run: &mut PairStream) -> Fallible<Expr> {
        let span = left.span.to(right.span);
        let kind = match operator {
            Infix::Binary(op) => return Ok(binary(op, left, right)),
            Infix::Compare(op) => return self.comparison(left, vec![(op, right)], run),
            Infix::In => ExprKind::In(Box::new(left), Box::new(right)),
            Infix::NotIn => ExprKind::Not(Box::new(Expr { kind: ExprKind::In(Box::new(left), Box::new(right)), span })),
            Infix::Range if matches!(left.kind, ExprKind::Range(..)) => {
                return syntax_error(span, "a range has two ends and no stride")
                    .help("for every other number, write `{2 * i for i in 1..n}`")
                    .fail();
            }
            Infix::Range => ExprKind::Range(Box::new(left), Box::new(right)),
        };
        Ok(Expr { kind, span })
    }

    fn comparison(&mut self, first: Expr, mut links: Vec<(CompareOp, Expr)>, run: &mut PairStream) -> Fallible<Expr> {
        while let Some((Infix::Compare(op), level)) = next_infix(run) {
            run.next();
            links.push((op, self.tighter_than(level, run)?));
        }
        let span = links.last().map_or(first.span, |(_, last)| first.span.to(last.span));
        Ok(Expr { kind: ExprKind::Compare(Box::new(first), links), span })
    }

    fn operand(&mut self, run: &mut PairStream) -> Fallible<Expr> {
        let first = run.next().expect("the grammar requires an operand");
        if matches!(first.as_rule(), Rule::unary | Rule::choice) {
            return self.nested(self.span(&first), |builder| builder.prefixed(&first, run));
        }
        let mut value = self.primary(first, run)?;
        while let Some(postfix) = run.next_if(|pair| matches!(pair.as_rule(), Rule::member | Rule::subscript)) {
            let span = value.span.to(self.span(&postfix));
            let kind = match postfix.as_rule() {
                Rule::member => ExprKind::Field(Box::new(value), self.name(postfix.the(Rule::word))),
                _ => ExprKind::Index(Box::new(value), self.each(&postfix, Rule::expression, Self::expression)?),
            };
            self.grow(span)?;
            value = Expr { kind, span };
        }
        Ok(value)
    }

    fn prefixed(&mut self, prefix: &Pair, run: &mut PairStream) -> Fallible<Expr> {
        let level = match prefix.as_str() {
            "-" | "+" => Precedence::Negation,
            "not" => Precedence::Not,
            _ => Precedence::Choice,
        };
        let last = self.tighter_than(level, run)?;
        let span = self.span(prefix).to(last.span);
        let kind = match prefix.as_str() {
            "+" => last.kind,
            "-" => ExprKind::Negate(Box::new(last)),
            "not" => ExprKind::Not(Box::new(last)),
            _ => {
                let condition = self.value(prefix)?;
                let then = self.expression(prefix.nth(Rule::expression, 1))?;
                ExprKind::If(Box::new(condition), Box::new(then), Box::new(last))
            }
        };
        Ok(Expr { kind, span })
    }

    fn primary(&mut self, pair: Pair, run: &mut PairStream) -> Fallible<Expr> {
        let mut span = self.span(&pair);
        let kind = match pair.as_rule() {
            Rule::number => {
                let unit = next_of(run, Rule::suffix).map(|unit| self.unit(unit)).transpose()?;
                span = unit.as_ref().map_or(span, |unit| span.to(unit.span));
                ExprKind::Number(self.number(&pair)?, unit)
            }
            Rule::name => match next_of(run, Rule::arguments) {
                Some(arguments) => {
                    let call = self.call(pair, Some(arguments))?;
                    span = call.span;
                    ExprKind::Call(call)
                }
                None => ExprKind::Name(pair.as_str().to_owned()),
            },
            Rule::infinite => ExprKind::Number(f64::INFINITY, Some(self.unit(pair.the(Rule::suffix))?)),
            Rule::boolean => ExprKind::Bool(pair.as_str() == "true"),
            Rule::text => ExprKind::Text(self.text(pair).value),
            Rule::parenthesis => self.value(&pair)?.kind,
            Rule::list => ExprKind::List(self.elements(&pair)?, self.optional(&pair, Rule::suffix, Self::unit)?),
            Rule::set_literal => ExprKind::Set(self.elements(&pair)?),
            other => unreachable!("{other:?} is not a value"),
        };
        Ok(Expr { kind, span })
    }

    fn elements(&mut self, pair: &Pair) -> Fallible<Vec<Expr>> {
        if pair.has(Rule::loops) {
            return Ok(vec![self.item(pair.clone())?]);
        }
        self.each(pair, Rule::expression, Self::expression)
    }

    /// An expression, or a comprehension if loops follow it.
    pub(super) fn item(&mut self, pair: Pair) -> Fallible<Expr> {
        let value = self.value(&pair)?;
        let Some(loops) = pair.find(Rule::loops) else { return Ok(value) };
        let span = value.span.to(self.span(&loops));
        Ok(Expr { kind: ExprKind::Comprehension(Box::new(value), self.index(loops)?), span })
    }

    /// The distribution, set or method that `parent` names, whose brackets are optional.
    pub(super) fn call_in(&mut self, parent: Pair) -> Fallible<Call> {
        let call = parent.the(Rule::call);
        self.call(call.the(Rule::name), call.find(Rule::arguments))
    }

    fn call(&mut self, name: Pair, arguments: Option<Pair>) -> Fallible<Call> {
        let name = self.name(name);
        let (span, arguments) = match arguments {
            Some(all) => (name.span.to(self.span(&all)), self.each(&all, Rule::argument, Self::argument)?),
            None => (name.span, Vec::new()),
        };
        Ok(Call { name, arguments, span })
    }

    fn argument(&mut self, pair: Pair) -> Fallible<Argument> {
        let value = match self.optional(&pair, Rule::unit, Self::unit)? {
            Some(unit) => Expr { span: unit.span, kind: ExprKind::Unit(unit) },
            None => self.item(pair.the(Rule::item))?,
        };
        Ok(Argument { name: pair.find(Rule::label).map(|label| self.name(label)), value })
    }
}
